"""OME-Zarr: the finest level of a pyramid, with its axes by their types."""

from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr

from ...files.errors import ambiguous
from ...files.lengths import convert_length
from ...files.name_order import name_order
from ...files.text import read_text
from ...scenes.axes import arrange, named_band_axis
from ...scenes.scene import Options, Scene
from ...variables.cf_values import apply_packing
from .arrays import zarr_variable

#: Of a store that holds several images, as bioformats2raw writes it and as plates are.
_COLLECTIONS = ("bioformats2raw.layout", "plate", "well")
#: A plate has rows, wells in those, and fields in those.
_DEEPEST_IMAGE = 2
_EARLY_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}

#: JSON, as the specification has it.
_Entry = dict[str, Any]


def _ome_attrs(group: zarr.Group) -> _Entry:
    attrs: _Entry = dict(group.attrs)
    return attrs.get("ome", attrs)


def find_pyramids(root: zarr.Group) -> dict[str, zarr.Group]:
    """The images of a store, by their paths in it; none if it is not OME-Zarr."""
    attrs = _ome_attrs(root)
    if attrs.get("multiscales"):
        return {"": root}
    if not attrs.keys() & set(_COLLECTIONS):
        return {}
    members = sorted(root.members(max_depth=_DEEPEST_IMAGE), key=lambda member: name_order(member[0]))
    groups = {name: node for name, node in members if isinstance(node, zarr.Group) and "labels" not in name.split("/")}
    return {name: group for name, group in groups.items() if _ome_attrs(group).get("multiscales")}


def read_ome_zarr(path: Path, pyramids: dict[str, zarr.Group], options: Options) -> Scene:
    name = _choose(path, list(pyramids), options.variable)
    attrs = _ome_attrs(pyramids[name])
    pyramid = attrs["multiscales"][0]
    level = pyramid["datasets"][0]
    stored = cast("zarr.Array", pyramids[name][level["path"]])
    array = zarr_variable(level["path"], stored)
    if "_FillValue" not in stored.attrs:  # here the fill value is only what an unwritten chunk holds
        array.attrs.pop("_FillValue", None)
    axes = _axes(pyramid)
    dims = _dims(axes)
    band = _band_axis(dims, array.shape) if options.channel_axis is None else options.channel_axis
    scene = arrange(path, array.open(), band, dims)
    apply_packing(scene, array)
    channels = attrs.get("omero", {}).get("channels", ())
    if len(channels) == scene.count:
        scene.names = [str(channel.get("label", i)) for i, channel in enumerate(channels, 1)]
    description = path / "OME" / "METADATA.ome.xml"
    if name.isdigit() and description.is_file():
        from ..tiff.microscopy import apply_ome_metadata

        apply_ome_metadata(scene, read_text(description), int(name))
    steps = level.get("coordinateTransformations", [])
    if "coordinateSystems" not in pyramid:  # where it has, its own steps lead on to other systems
        steps = [*steps, *pyramid.get("coordinateTransformations", [])]
    _apply_scale(scene, dict(zip(dims, axes, strict=True)), _scale(steps, len(axes)))
    return scene


def _choose(path: Path, names: list[str], wanted: str | int | None) -> str:
    if str(wanted).strip("/") in names:
        return str(wanted).strip("/")
    if len(names) == 1 and (wanted is None or not names[0]):
        return names[0]
    raise ambiguous(path, "holds several images" if wanted is None else f"has no image {wanted!r}", "variable", names)


def _axes(pyramid: _Entry) -> list[_Entry]:
    """From version 0.6 they are those of the system that the levels map to. Early ones give bare names, or none."""
    if systems := pyramid.get("coordinateSystems"):
        output = (pyramid["datasets"][0].get("coordinateTransformations") or [{}])[0].get("output")
        name = output.get("name") if isinstance(output, dict) else output
        return next((system for system in systems if system["name"] == name), systems[0])["axes"]
    return [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx")]


def _dims(axes: list[_Entry]) -> list[str]:
    """Our names for the axes of the usual types, and the file's for any other."""
    types = [axis.get("type", _EARLY_TYPES.get(axis["name"])) for axis in axes]
    dims = [kind if kind in ("time", "channel") else axis["name"] for axis, kind in zip(axes, types, strict=True)]
    spatial = [place for place, kind in enumerate(types) if kind == "space"]
    named = [dims[place].lower() for place in spatial]
    by_place = list("zyx"[-len(spatial) :])
    for place, name in zip(spatial, named if set(named) == set(by_place) else by_place, strict=False):
        dims[place] = name
    return dims


def _band_axis(dims: list[str], shape: tuple[int, ...]) -> int | None:
    """The channels; or, where there is only one of those, an axis of another type that is named like bands."""
    longer = named_band_axis([dim if length > 1 else "time" for dim, length in zip(dims, shape, strict=True)])
    return dims.index("channel") if longer is None and "channel" in dims else longer


def _scale(steps: list[_Entry], count: int) -> np.ndarray:
    """Give the scale of transformations in turn, which may be sequences of others."""
    scale = np.ones(count)
    for step in steps:
        scale *= step.get("scale", 1) * _scale(step.get("transformations", []), count)
    return scale


def _apply_scale(scene: Scene, axes: dict[str, _Entry], scale: np.ndarray) -> None:
    """Every size is given in the unit of x."""
    if "time" in axes:
        scene.take_time(step=scale[list(axes).index("time")], unit=axes["time"].get("unit", "unknown"))
    unit: str = axes.get("x", {}).get("unit", "")
    if unit:
        sizes = dict(zip(axes, scale.tolist(), strict=True))
        spatial = [dim for dim in "zyx" if dim in axes]
        scene.set_pixel_size(
            {dim: convert_length(sizes[dim], axes[dim].get("unit", unit), unit) for dim in spatial}, unit
        )
