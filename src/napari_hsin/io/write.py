"""Save a cube or a decomposition."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..core.color.hex_codes import Color, color_code
from ..core.color.legend import as_classes, label_marks
from ..core.color.profiles import in_srgb
from ..core.cube.attrs import geo_attrs
from ..core.cube.bands import as_bands, with_values
from ..core.cube.cube import current_attrs, is_cube, make_cube
from ..core.cube.grid import OF_THE_GRID
from ..core.cube.timing import CAPTURE, SECONDS
from ..core.engine.arrays import ImageLike
from ..core.engine.late import xr
from ..core.engine.lazy import as_array, is_lazy, load, new_axis
from ..core.hsin.decompose import HSIn
from ..core.regions.classes import class_names, class_title
from ..core.spectral.results import like_input
from .files.errors import FileError, check_layout, naming, warn
from .files.paths import PathLike, as_path
from .formats.registry import write_endings, writing_format
from .scenes.record import PARTS
from .scenes.storable import storable
from .vectors.features import VECTOR_ENDINGS
from .vectors.marks import write_vector_marks

#: Integers without names are taken for counts if they have more different values.
_MOST_CLASSES = 256


def write(
    path: PathLike,
    data: xr.DataArray | HSIn | ImageLike,
    *,
    like: xr.DataArray | None = None,
    names: Sequence[str] | Mapping[int, str] | None = None,
    colors: Sequence[Color] | Mapping[int, Color] | None = None,
    compress: bool = False,
    scheduler: str | None = None,
) -> Path:
    """Save a cube, a decomposition, a map or an index, a block at a time, in the format of the name's ending.

    Wavelengths, band names, no-data, scale and offset, and georeferencing are kept. An existing file is
    replaced only once the new one is complete.

    Parameters
    ----------
    path : path
        Where to save. ``.tif`` is GeoTIFF, ``.ome.tif`` OME-TIFF, ``.hdr`` or ``.img`` ENVI, and ``.zarr``
        Zarr. Only OME-TIFF and Zarr hold time and z. A map can also be saved as polygons, in ``.gpkg``,
        ``.geojson`` or ``.shp``.
    data : xarray.DataArray, HSIn or array
        A cube with the dims band, y and x, or a decomposition with its ``info``. Or one value a pixel, as `classify`
        and `normalized_difference` give: integers are then a map, in which 0 is no-data.
    like : xarray.DataArray, optional
        The cube that an array was made from, whose georeferencing it takes.
    names, colors : sequence or mapping, optional
        Of a map's numbers, from 1; or of the bands of amounts, whose colours OME-TIFF keeps.
    compress : bool, default False
        Compress without loss. GeoTIFF is then cloud-optimised: tiled, and with overviews in which only bands that
        have wavelengths, and a picture's colours, are averaged. A TIFF needs room for a plain copy meanwhile.
        Zarr is always compressed, and ENVI cannot be.
    scheduler : str, optional
        The address of a dask.distributed cluster that shares the file system. It writes Zarr only.

    Returns
    -------
    pathlib.Path
        ``path``, with a leading ``~`` expanded.

    Raises
    ------
    OSError
        If the folder does not exist, the disk is full, or what is there is write-protected.
    ValueError
        If the ending is unknown, the format cannot hold the data, or an attribute could not be read back.

    See Also
    --------
    read : Opens a cube.
    write_picture : Saves a colour picture.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import read
    >>> cube = make_cube(np.ones((3, 4, 5), np.uint16), wavelengths=[450, 550, 650])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write(f"{folder}/scene.tif", cube)
    ...     read(path).wavelength.values
    array([450., 550., 650.])
    """
    path = as_path(path)
    if not isinstance(data, HSIn) and not is_cube(data) and (like is not None or np.ndim(data) == 2):
        data = plane_cube(data, like)
        names = {} if names is None and data.dtype.kind in "iu" else names
    if is_cube(data) and data.dtype.kind == "f" and (names is not None or colors is not None):
        data = _with_band_looks(data, names, colors)
    elif names is not None or colors is not None:
        data = with_classes(_as_cube(data), names, colors)
    if path.suffix.lower() in VECTOR_ENDINGS:
        _write_polygons(path, _as_cube(data))
        return path
    target = writing_format(path)
    if scheduler is not None and (target is None or target.write_on_cluster is None):
        raise FileError(path, "a cluster writes Zarr only; end the name with .zarr")
    if target is None or target.write is None:
        raise FileError(path, f"the ending must be one of {', '.join(write_endings())}")
    write_file = target.write_compressed if compress else target.write
    if write_file is None:
        raise FileError(path, "this format cannot be compressed; use .tif, .ome.tif or .zarr")
    if "row" in getattr(data, "coords", ()) and not cast("xr.DataArray", data).attrs.keys() & set(OF_THE_GRID):
        warn(path, "the cube has lost the attributes that place it; xarray keeps them with keep_attrs=True")
    cube = _as_cube(data)
    check_layout(path, cube.shape, cube.dtype)
    with naming(path):
        cube = storable(cube)
    if not target.holds_frames:
        if any(length > 1 for length in cube.shape[:-3]):
            raise FileError(path, f"this format cannot hold the axes {cube.dims[:-3]}; use .ome.tif or .zarr")
        cube = cube[(0,) * (cube.ndim - 3)]
    if cube.attrs.keys() & {"gcps", "rpcs"} and not target.holds_control:
        warn(path, "this format does not keep ground control points or RPCs; use .tif")
    if "icc_profile" in cube.attrs and not target.holds_profile:
        warn(path, "this format holds no colour profile, so the colours are converted to sRGB; .tif keeps them")
        cube = with_values(cube, in_srgb(as_bands(cube)))
    if scheduler is not None and target.write_on_cluster is not None:
        target.write_on_cluster(path, cube, scheduler)
    else:
        write_file(path, cube)
    return path


def written_paths(path: Path) -> tuple[Path, ...]:
    """The files that writing to ``path`` makes: two for ENVI."""
    target = writing_format(path)
    return target.written_paths(path) if target and target.written_paths else (path,)


def plane_cube(values: ImageLike, like: xr.DataArray | None, name: str | None = None) -> xr.DataArray:
    """Label one value a pixel as a cube of one band, in the place of ``like``."""
    plane = new_axis(as_array(values, "data"))
    view = as_bands(make_cube(plane, channel_axis=-1) if like is None else like)
    if view.leading is None or view.shape != plane.shape[:-1]:
        raise ValueError(f"like must be a cube with the pixels of the data, {plane.shape[:-1]}; it has {view.shape}")
    name = name or ("material" if plane.dtype.kind in "iu" else "value")
    return cast("xr.DataArray", like_input(view, view, plane, -1, [name]))


def _with_band_looks(
    cube: xr.DataArray, names: Collection[object] | None, colors: Collection[Any] | None
) -> xr.DataArray:
    if any(
        given is not None and (isinstance(given, Mapping) or len(given) != cube.sizes["band"])
        for given in (names, colors)
    ):
        raise ValueError(f"names and colors must be lists, with one for each of the {cube.sizes['band']} bands")
    cube = cube if names is None else cube.assign_coords(band_name=("band", list(names)))
    return (
        cube
        if colors is None
        else cube.assign_attrs(band_colors=tuple(color_code(color, "each of colors") for color in colors))
    )


def with_classes(
    cube: xr.DataArray,
    names: Sequence[str] | Mapping[int, str] | None,
    colors: Sequence[Color] | Mapping[int, Color] | None,
) -> xr.DataArray:
    """A lazy map is not computed to find its numbers, if some have names."""
    if cube.sizes["band"] != 1 or cube.dtype.kind not in "iu":
        raise ValueError(
            f"names and colors are for a map, which is one band of integers; got {cube.dtype} {cube.shape}"
        )
    titles = class_names({}, names) or class_names(current_attrs(cube))
    if not (titles and is_lazy(cube.data) and cube.dtype.kind == "u"):
        present = load(np.unique(cube.data)).tolist()
        if not titles and (present[0] < 0 or len(present) > _MOST_CLASSES):
            return cube
        if present[0] < 0:
            raise ValueError(f"a map has no negative numbers; got {present[0]}")
        titles = {number: class_title(number) for number in present if number} | titles
        cube = cube.copy(data=cube.data.astype(np.min_scalar_type(present[-1]), copy=False), deep=False)
    own = {number: code for number, _, code in cube.attrs.get("classes", ())}
    given = (
        colors
        if isinstance(colors, Mapping)
        else dict(zip(sorted(titles), () if colors is None else colors, strict=False))
    )
    return cube.assign_attrs(classes=as_classes(titles, {**own, **given}), nodata=0)


def _write_polygons(path: Path, cube: xr.DataArray) -> None:
    if cube.size != cube.sizes["y"] * cube.sizes["x"] or cube.dtype.kind not in "iub":
        raise FileError(path, "polygons are made of a map: one band of integers, with one frame")
    labels = load(cube.data).reshape(cube.shape[-2:])
    with naming(path):
        marks = label_marks(labels, cube.attrs.get("classes", ()))
    write_vector_marks(path, marks, geo_attrs(cube.attrs))


def _as_cube(data: xr.DataArray | HSIn | ImageLike) -> xr.DataArray:
    if isinstance(data, HSIn):
        return decomposition_cube(data)
    if not {"band", "y", "x"} <= set(getattr(data, "dims", ())):
        raise ValueError(
            f"data must be a decomposition or a cube with the dims band, y and x; got {type(data).__name__}. "
            "make_cube labels an array as a cube, and like= places one value a pixel"
        )
    cube = cast("xr.DataArray", data).transpose(..., "band", "y", "x")
    cube.attrs = current_attrs(cube)
    if "time" in cube.coords and cube["time"].dtype.kind == "M" and not np.isnat(cube["time"].values).any():
        times = np.atleast_1d(cube["time"].values)
        steps = np.unique(np.diff(times)) / np.timedelta64(1, "s")
        cube.attrs["date"] = str(times[0].astype("M8[s]"))
        cube.attrs |= {"time_step": float(steps[0])} if steps.size == 1 and steps[0] > 0 else {}
    return cube.drop_vars(["row", "column", SECONDS, CAPTURE], errors="ignore")


def decomposition_cube(parts: HSIn) -> xr.DataArray:
    if parts.info is None:
        raise ValueError("the decomposition has no info to store; attach one with with_info(HSInInfo(...))")
    shapes = {as_array(part).shape for part in parts}
    if len(shapes) > 1 or len(parts.hue.shape) < 2:
        raise ValueError(f"the four parts must be images of one shape; got {', '.join(map(str, shapes))}")
    decomposition = asdict(replace(parts.info, fit=None))
    del decomposition["fit"]
    if parts.info.fit is not None:
        decomposition["fit"] = parts.info.fit.to_numbers()
    elif parts.info.method == "fitted":
        raise ValueError("the decomposition is fitted, but its info has no fit to store")
    attrs = decomposition.pop("attrs")
    leading = decomposition.pop("leading")
    if leading is not None and len(leading) != parts.hue.ndim - 2:
        leading = None
    return make_cube(
        parts.stack(),
        leading=leading,
        coords={"band_name": PARTS},
        nodata=np.nan,
        decomposition=decomposition,
        **attrs,
    )
