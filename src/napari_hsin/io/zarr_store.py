"""Zarr: plain arrays, xarray's groups, OME-Zarr, and our own exports."""

import base64
import re
import struct
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import zarr

from ..core.windowed import ArraySource, Transposed
from .record import apply_record, find_record
from .scene import Options, Scene
from .variables import Variable, scene_from


def _variable(name: str, array: Any) -> Variable:
    attrs = dict(array.attrs)
    dims = attrs.get("_ARRAY_DIMENSIONS") or getattr(array.metadata, "dimension_names", None) or ()
    if "_ARRAY_DIMENSIONS" in attrs and array.metadata.fill_value is not None:  # xarray's no-data in version 2
        attrs.setdefault("_FillValue", array.metadata.fill_value)
    if isinstance(fill := attrs.get("_FillValue"), str) and re.fullmatch(r"[\w+/]{11}=", fill):  # and in version 3
        (attrs["_FillValue"],) = struct.unpack("<d", base64.b64decode(fill))
    return Variable(
        name, array.shape, array.dtype, partial(ArraySource, array), tuple(dim or "" for dim in dims), attrs
    )


def read_zarr(path: Path, options: Options) -> Scene:
    root = zarr.open(zarr.storage.LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        return scene_from(path, [_variable(path.stem, root)], options)
    attrs: dict[str, Any] = dict(root.attrs)
    if pyramids := attrs.get("ome", attrs).get("multiscales"):
        return _read_ome(path, root, pyramids[0], attrs.get("ome", attrs), options)
    arrays = {name: node for name, node in root.members(max_depth=None) if isinstance(node, zarr.Array)}
    variables = [_variable(name, array) for name, array in sorted(arrays.items()) if array.dtype.kind in "buifc"]
    ours = "hsin_version" in attrs and options.variable is None
    scene = scene_from(path, variables, replace(options, variable="cube") if ours else options)
    if len(names := attrs.get("band_names", ())) == scene.count:
        scene.names = list(names)
    if ours and "alpha" in arrays:
        lead = len(scene.leading)
        scene.alpha = Transposed(ArraySource(arrays["alpha"]), [*range(lead), None, lead, lead + 1])
    apply_record(scene, find_record(scene, attrs))
    return scene


def _read_ome(path: Path, root: Any, pyramid: dict[str, Any], attrs: dict[str, Any], options: Options) -> Scene:
    level = pyramid["datasets"][0]
    axes = [axis if isinstance(axis, dict) else {"name": axis} for axis in pyramid.get("axes", "tczyx")]
    variable = replace(_variable(level["path"], root[level["path"]]), dims=tuple(axis["name"] for axis in axes))
    scene = scene_from(path, [variable], options)
    if len(channels := attrs.get("omero", {}).get("channels", ())) == scene.count:
        scene.names = [str(channel.get("label", i)) for i, channel in enumerate(channels, 1)]
    scale: list[float] = next(
        (step["scale"] for step in level.get("coordinateTransformations", ()) if "scale" in step), []
    )
    sizes = {axis["name"]: size for axis, size in zip(axes, scale, strict=False) if axis["name"] in ("z", "y", "x")}
    if axes[-1].get("unit") and {"y", "x"} <= sizes.keys():
        scene.attrs |= {"pixel_size": sizes, "pixel_unit": axes[-1]["unit"]}
    return scene
