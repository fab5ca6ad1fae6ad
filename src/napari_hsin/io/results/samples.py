"""Samples from other programs, and for them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.color.legend import as_classes, label_marks
from ...core.cube.attrs import Classes, geo_attrs, map_place
from ...core.cube.bands import Bands, as_bands
from ...core.cube.cube import make_cube
from ...core.engine.arrays import ImageLike
from ...core.engine.late import xr
from ...core.engine.lazy import load, move_axis
from ...core.regions.classes import CodedName, class_numbers, class_title
from ...core.regions.laying import laid_on, patches_on
from ...core.regions.maps import doubtful_zeros
from ...core.regions.marks import Marks, Outline
from ...core.regions.masks import labels_on, regions_on
from ...core.regions.patch import ellipse_in
from ...core.regions.window import Window
from ..files.errors import FileError, naming, warn
from ..files.name_order import natural_order
from ..files.paths import PathLike, as_path
from ..files.text import read_text
from ..read import read
from ..scenes.classes import read_categories
from ..spectra.cells import is_number, number_in, rows_of
from ..vectors.features import VECTOR_ENDINGS, holds_shapes
from ..vectors.marks import read_vector_marks, write_vector_marks
from ..write import write

_MOST_COLORS = 64


def read_samples(
    path: PathLike, like: xr.DataArray | ImageLike, field: str | None = None
) -> dict[Hashable, np.ndarray]:
    """Read marked regions, and lay them on the pixels of an image.

    Parameters
    ----------
    path : path
        Polygons, lines or points in GeoJSON, a GeoPackage, a shapefile (also zipped) or KML, in any CRS; ImageJ's
        regions; napari's CSV of shapes or points; or an image of labels, with a number or a colour for each region
        and 0 or black elsewhere.
    like : cube or array
        The image. What has georeferencing is placed by it. A plain array has its bands last.
    field : str, optional
        The field that names each feature. By default several layers are named after themselves, and a single one by
        a field such as "class" or "name", or by its only one.

    Returns
    -------
    dict
        A boolean mask for each name, or for each number if the file has no names.

    Raises
    ------
    ValueError
        If the file is damaged, its field is in doubt, or all of it misses the image. A part that does is warned of.

    See Also
    --------
    write_samples : Saves them.
    classify, unmix, region_statistics : Take them.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import make_cube
    >>> cube = make_cube(np.ones((4, 2, 2)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write_samples(f"{folder}/ink.geojson", {"ink": np.eye(2, dtype=bool)}, like=cube)
    ...     read_samples(path, like=cube)["ink"].tolist()
    [[True, False], [False, True]]
    """
    path, view = as_path(path), as_bands(like)
    marks = read_marks(path, field)
    with naming(path):
        patches = patches_on(view, marks)
    masks: dict[Hashable, np.ndarray] = {}
    for key, patch in patches.items():
        name = class_title(marks.titles.get(key, key)) if marks.titles else key
        name = CodedName.of(name, key) if isinstance(name, str) and isinstance(key, int) else name
        masks.setdefault(name, np.zeros(view.shape[-patch.mask.ndim :], bool))[patch.box] |= patch.mask
    return masks


def write_samples(
    path: PathLike, samples: Mapping[Hashable, ImageLike] | ImageLike, like: xr.DataArray | ImageLike
) -> Path:
    """Save marked regions with their names, in their place on the map.

    Parameters
    ----------
    path : path
        ``.gpkg``, ``.geojson`` or ``.shp`` for polygons, or an ending of `write` for an image of labels.
    samples : mapping of boolean arrays, or integer array
        Masks by name, or labels in which 0 is unmarked.
    like : cube or array
        The image that they were marked on. Without georeferencing, polygons are in its columns and rows.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ValueError
        If the samples do not fit the image, or they overlap and the file is an image.

    See Also
    --------
    read_samples : Reads them.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_samples(f"{folder}/marks.gpkg", np.eye(2, dtype=int), like=np.ones((2, 2, 4))).name
    'marks.gpkg'
    """
    view = as_bands(like)
    return write_marks(as_path(path), Marks(regions_on(view, samples, "samples"), size=view.shape[-2:]), view)


def write_marks(path: Path, marks: Marks, view: Bands) -> Path:
    """Save marks of an image, in its place."""
    grid = geo_attrs(view.attrs)
    marks = laid_on(view, marks)
    if (window := Window.of(view)).size != window.scene:
        marks = replace(marks, regions=patches_on(view, marks), size=window.size)
    if path.suffix.lower() in VECTOR_ENDINGS:
        write_vector_marks(path, marks, grid)
        return path
    patches = marks.patches(view.shape)
    numbers = dict(zip(patches, class_numbers(list(patches)).tolist(), strict=True))
    axes = max(patch.mask.ndim for patch in patches.values())
    labels = np.zeros(view.shape[-axes:], np.min_scalar_type(max(numbers.values())))
    for key, patch in patches.items():
        before = np.count_nonzero(labels)
        patch.paint(labels, numbers[key])
        if np.count_nonzero(labels) - before < np.count_nonzero(patch.mask):
            raise FileError(path, f"{key!r} overlaps another sample, which an image cannot hold; use .gpkg")
    names = {number: class_title(marks.titles.get(key, key)) for key, number in numbers.items()}
    colors = {numbers[key]: color for key, color in marks.colors.items() if key in numbers}
    cube = make_cube(labels[..., None], channel_axis=-1, leading=view.leading if axes > 2 else None, **grid)
    return write(path, cube, names=names, colors=colors)


def read_marks(path: Path, field: str | None = None, needs_names: bool = True, keeps_unnamed: bool = False) -> Marks:
    """Read them with their own place, for any image."""
    if holds_shapes(path):
        return read_vector_marks(path, field, needs_names, keeps_unnamed)
    if field is not None:
        raise FileError(path, f"has no fields, so it has none called {field!r}")
    with naming(path):
        return replace(_read_table(path) if path.suffix.lower() == ".csv" else _read_labels(path), layer=path.name)


def _read_table(path: Path) -> Marks:
    """Each of napari's shapes is a region. Its points are, too, unless they have names."""
    heading, *body = rows_of(read_text(path)) or [[]]
    rows = [dict(zip([title.lower() for title in heading], row, strict=False)) for row in body]
    axes = sorted((title for title in (rows[0] if rows else ()) if title.startswith("axis-")), key=natural_order)
    if len(axes) < 2 or "index" not in rows[0]:
        raise FileError(path, "is not a table of shapes or points as napari saves them, with index, axis-0 and axis-1")
    shapes = defaultdict(list)
    for row in (row for row in rows if is_number(row["index"])):
        shapes[row["index"]].append(row)
    regions: dict[Hashable, tuple[Outline, ...]] = defaultdict(tuple)
    for number, own in enumerate(shapes.values(), 1):
        points = np.array([[number_in(row.get(axis, "")) for axis in axes[-2:]] for row in own], float)
        if not np.isfinite(points).all():
            raise FileError(path, f"the shape or point with the index {own[0]['index']} lacks a coordinate")
        kind = own[0].get("shape-type")
        points = ellipse_in(points) if kind == "ellipse" else points
        outline = Outline(tuple(map(tuple, points.tolist())), float(kind in ("line", "path")))
        regions[own[0].get("name") or own[0].get("label") or number] += (outline,)
    return Marks(dict(regions))


def _read_labels(path: Path) -> Marks:
    cube = read(path)
    view = as_bands(cube)
    if view.is_rgb:
        labels, classes = _of_palette(path) or (_numbered_colors(path, view), ())
    else:
        labels, classes = _whole_numbers(path, view), view.attrs.get("classes", ())
    marks = label_marks(labels, classes)
    has_other_nodata = view.nodata and not np.isnan(view.nodata)
    if has_other_nodata and len(marks.regions) > 1 and (share := doubtful_zeros(view)):
        warn(path, f"{share:.0%} of it is 0, which marks nothing here; if 0 is a class, give that another number")
    titles = dict(marks.titles) if "classes" in view.attrs else {}
    titles |= {number: name for number, name in enumerate(read_categories(path)) if name and number in marks.regions}
    return replace(marks, titles=titles, place=map_place(view.attrs))


def _not_labels(path: Path) -> FileError:
    return FileError(path, "is not an image of labels: one band of whole numbers, or a picture in a few colours")


def _whole_numbers(path: Path, view: Bands) -> np.ndarray:
    """The pages of a plain stack are read as bands, and are here its slices."""
    if view.data.shape[-1] > 1 and not view.leading and view.all_wavelengths is None and view.data.dtype.kind in "iu":
        view = replace(view, data=move_axis(view.data, -1, 0)[..., None], use=np.arange(1), alpha=None, scaling=None)
    with suppress(ValueError):
        if (labels := labels_on(view, view, "labels")).min() >= 0:
            return labels
    raise _not_labels(path)


def _of_palette(path: Path) -> tuple[np.ndarray, Classes] | None:
    """The indices are the numbers, unless the palette's black is not its first entry."""
    from .indexed_images import read_indexed  # it imports the compiler

    try:
        indexed = read_indexed(path)
    except ValueError:
        return None
    indices, palette = load(indexed.indices), indexed.palette
    used = np.flatnonzero(np.bincount(indices.ravel()))
    is_clear = palette[:, 3] == 0 if palette.shape[1] > 3 else np.zeros(len(palette), bool)
    is_unmarked = is_clear | ~palette[:, :3].any(axis=1)
    if used[0] == 0 and not is_unmarked[0] and is_unmarked[used].any() and not is_clear[used].any():
        return None
    classes = as_classes({number: "" for number in used.tolist() if number}, dict(enumerate(palette[:, :3])))
    return np.where(is_clear[indices], 0, indices), classes


def _numbered_colors(path: Path, view: Bands) -> np.ndarray:
    """Number the colours but black in ascending order. Greys keep their values."""
    view = view.loaded()
    if view.data.dtype not in (np.uint8, np.uint16):
        raise _not_labels(path)
    red, green, blue = np.moveaxis(
        load(view.data if view.alpha is None else view.data * (view.alpha > 0)[..., None]), -1, 0
    )
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red
    bits = 8 * red.itemsize
    codes = red.astype(f"u{4 * red.itemsize}") << bits
    codes |= green
    codes <<= bits
    codes |= blue
    flat = codes.ravel()
    colors = np.unique(np.r_[flat[:1] * 0, flat[:1], flat[1:][flat[1:] != flat[:-1]]])  # the first of each run
    if len(colors) > _MOST_COLORS:
        raise FileError(path, f"has {len(colors)} colours, so it is not an image of labels; save it without smoothing")
    labels = np.empty(codes.shape, np.uint8)
    for own, numbers in zip(codes, labels, strict=True):
        numbers[...] = np.searchsorted(colors, own)
    return labels
