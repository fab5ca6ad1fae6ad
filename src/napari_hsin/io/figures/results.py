"""The figure of a result that a script has made."""

from __future__ import annotations

import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from ...core.color.key_colors import class_colors
from ...core.correct.physical import describe_values
from ...core.cube.attrs import GeoAttrs, geo_attrs
from ...core.cube.bands import Bands, as_bands, as_picture
from ...core.cube.cube import is_cube, is_scaled_plane
from ...core.engine.arrays import Array, ImageLike
from ...core.engine.checks import check_choice, check_integer
from ...core.engine.late import xr
from ...core.engine.lazy import as_array, load, new_axis
from ...core.hsin.decompose import HSIn
from ...core.identify.unmix import RESIDUAL
from ...core.palette.indexed import Indexed
from ...core.regions.classes import class_names
from ...core.regions.maps import ClassMap
from ...core.regions.masks import Name, as_regions
from ...core.regions.patch import Patch
from ..files.paths import PathLike
from .content import (
    ColorBar,
    Content,
    Key,
    Legend,
    MarkedSpectra,
    PaletteKey,
    PixelSize,
    describe_frame,
    describe_record,
    in_detail,
    object_numbers,
)
from .painting import Painted, paint_amounts, paint_classes, paint_decomposition, paint_picture, paint_values

FigureKind = Literal["picture", "classes", "values", "index", "amounts", "objects"]
Drawable: TypeAlias = "HSIn | Indexed | ImageLike"
#: A plane of integers with more values than this is a grey picture, and not a map of classes.
_MOST_CLASSES = 32


def write_figure(
    path: PathLike,
    result: Drawable | Mapping[str, Drawable],
    *,
    source: xr.DataArray | ImageLike | None = None,
    title: str = "",
    kind: FigureKind | None = None,
    names: Mapping[int, str] | Sequence[str] | None = None,
    limits: tuple[float, float] | None = None,
    marks: Mapping[Name, ImageLike | Patch] | ImageLike | None = None,
    settings: str = "",
    frame: int | Sequence[int] | None = None,
    detail: Sequence[int] | None = None,
) -> Path:
    """Save a result as a figure: the picture at full resolution, with its key, a scale bar and how it was made.

    Parameters
    ----------
    path : str or path
        Ends in .png, .tif, .svg or .pdf. In the last two, text stays text.
    result : HSIn, Indexed, cube or array
        A decomposition gets a hue wheel, a map of classes a legend, a plane of values a colour bar, and a
        palette image its swatches. A picture or a cube is shown as `render` shows it. A plain array has its
        bands last. Up to eight results, in a dict by their titles, stand side by side. ``kind``, ``names`` and
        ``limits`` are then for them all.
    source : cube or array, optional
        The image that the result was made from. It gives the size of a pixel, and the spectra of the marks.
    title : str
        Stands above the picture, and names a colour bar.
    kind : {"picture", "classes", "values", "index", "amounts", "objects"}, optional
        What a cube or an array holds. "objects" get their numbers in place of a legend.
        "index" has colours that are even about 0, for NDVI and its kin, and "amounts"
        adds up the bands of `unmix`, each in a colour; from a plain array, cut any residual off first. By default
        several bands are a picture, a plane of a few whole numbers is classes, and any other plane is values.
    names : mapping or list of str, optional
        Of the classes, by their numbers or in order from 1; or of the amounts. By default a cube's amounts have
        its bands' names.
    limits : (float, float), optional
        The ends of the colour bar, for values and indices.
    marks : integer array, or mapping of boolean arrays, optional
        Labels, or masks by name. They are outlined, and their mean spectra in ``source`` are plotted.
    settings : str
        Words on how the result was made, for the lines under the picture. A decomposition adds its own.
    frame : int or sequence of int, optional
        Which frame of a stack; by default the first.
    detail : (top, bottom, left, right), optional
        Show just these rows and columns, in the colours that the whole would have.

    Returns
    -------
    Path
        The file that was written. A picture longer than 12,000 pixels is thinned, with a warning.

    Raises
    ------
    ValueError
        If the ending is unknown, the result does not suit ``kind``, it has another size than ``source``, or
        there are marks and no source.

    See Also
    --------
    napari_hsin.plugin.write_viewer_figure : Saves what a viewer shows.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import decompose
    >>> parts = decompose(np.random.default_rng(0).random((20, 30, 6)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_figure(f"{folder}/noise.pdf", parts, title="Noise").name
    'noise.pdf'
    """
    from .saving import save_figure  # matplotlib is slow to import

    named = dict(names) if isinstance(names, Mapping) else dict(enumerate(names or (), 1))
    contents = [
        _content(each, source, kind, _Choices(own_title, named, limits, frame, None), marks, settings)
        for own_title, each in (result if isinstance(result, Mapping) else {title: result}).items()
    ]
    if detail is not None:
        if np.shape(detail) != (4,):
            raise ValueError(f"detail must be top, bottom, left and right; got {detail}")
        top, bottom, left, right = (check_integer("each side of detail", side, 0, 1 << 40) for side in detail)
        contents = [in_detail(content, (slice(top, bottom), slice(left, right))) for content in contents]
    return save_figure(path, *contents)


def _content(
    result: Drawable,
    source: ImageLike | None,
    kind: FigureKind | None,
    choices: _Choices,
    marks: Mapping[Name, ImageLike | Patch] | ImageLike | None,
    settings: str,
) -> Content:
    if source is None and marks is not None and not is_cube(result):
        raise ValueError("marks need source=, the image whose spectra they are to show")
    source = result if source is None and is_cube(result) else source
    image = None if source is None else as_bands(source)
    if is_cube(result) and not choices.names and kind in (None, "classes"):
        choices = choices._replace(names=class_names(as_bands(result).attrs))
    painted, place = _paint(result, kind, choices._replace(source_shape=None if image is None else image.shape))
    steps = describe_record(_attrs_of(result).get("steps") or _attrs_of(source).get("steps"))
    steps += [settings] if settings else []
    spectra = None
    if image is not None:
        _check_sizes(painted.picture, image)
        if is_cube(source) and (applied := describe_values(source)):
            steps.insert(0, f"Values: {applied}.")
        if marks is not None:
            spectra = _marked_spectra(image, as_regions(marks, image.shape), place, painted.keys)
    steps += [
        *painted.steps,
        *describe_frame(place, getattr(result.info if isinstance(result, HSIn) else image, "leading", None)),
    ]
    size = PixelSize.of(_attrs_of(result)) or PixelSize.of(_attrs_of(source))
    return Content(painted.picture, choices.title, painted.keys, steps, size, spectra, painted.numbers)


def picture_with_keys(result: Drawable, kind: FigureKind | None, title: str) -> Painted:
    """Paint just the picture of a result's figure, and give its keys."""
    names = class_names(as_bands(result).attrs) if kind == "classes" and is_cube(result) else {}
    return _paint(result, kind, _Choices(title, names, None, None, None))[0]


class _Choices(NamedTuple):
    title: str
    names: dict[int, str]
    limits: tuple[float, float] | None
    frame: int | Sequence[int] | None
    #: Of the source's pixels.
    source_shape: tuple[int, ...] | None

    def frame_in(self, shape: Sequence[int]) -> tuple[int, ...]:
        """Choose the frame for pixels of this shape."""
        if len(shape) < 2 or not all(shape):
            raise ValueError(f"a figure needs rows and columns of pixels; got the shape {tuple(shape)}")
        frames = tuple(shape[:-2])
        place = (0,) * len(frames) if self.frame is None else tuple(np.atleast_1d(self.frame).tolist())
        if len(place) != len(frames) or not all(0 <= index < count for index, count in zip(place, frames, strict=True)):
            raise ValueError(f"frame must be an index into the frames {frames}; got {self.frame}")
        return place


def _paint(result: Drawable, kind: FigureKind | None, choices: _Choices) -> tuple[Painted, tuple[int, ...]]:
    """Paint a result, and say which frame it is of."""
    check_choice("kind", kind, (None, *get_args(FigureKind)))
    if isinstance(result, HSIn):
        place = choices.frame_in(result.hue.shape)
        return paint_decomposition(result, place), place
    if isinstance(result, Indexed):
        place = choices.frame_in(result.indices.shape)
        return Painted(Indexed(result.indices[place], result.palette).to_image(), [PaletteKey(result.palette)]), place
    view = _as_view(result, kind, choices)
    place = choices.frame_in(view.shape)
    return _paint_view(_one_frame(view, place), kind or _likely_kind(view, choices), choices), place


def _as_view(result: ImageLike, kind: FigureKind | None, choices: _Choices) -> Bands:
    """A plain array has its bands last, unless something says that it is a stack of planes."""
    if is_scaled_plane(result):
        result = result.expand_dims("band", -3)
    if is_cube(result):
        return as_bands(result)
    array = as_array(result, "result")
    if kind == "amounts":
        return as_bands(array, bands=range(array.shape[-1]))
    has_one_frame_axis = array.ndim == 3 and choices.frame is not None
    is_planes = array.ndim < 3 or has_one_frame_axis or array.shape == choices.source_shape
    return as_bands(new_axis(array)) if is_planes or kind not in (None, "picture") else as_picture(array)


def _likely_kind(view: Bands, choices: _Choices) -> FigureKind:
    if view.count > 1:
        return "picture"
    if view.data.dtype.kind not in "biu" or view.scaling is not None or choices.limits is not None:
        return "values"
    if choices.names:
        return "classes"
    sample = view.sample()
    return "classes" if (sample >= 0).all() and len(np.unique(sample)) <= _MOST_CLASSES else "values"


def _paint_view(view: Bands, kind: FigureKind, choices: _Choices) -> Painted:
    if choices.names and kind not in ("classes", "amounts"):
        warnings.warn(f'names are for the kinds "classes" and "amounts", and this figure is of {kind}', stacklevel=2)
    if kind == "picture":
        return paint_picture(view)
    if kind == "amounts":
        own = [f"Material {band + 1}" if view.all_names is None else str(view.all_names[band]) for band in view.use]
        kept = [place for place, name in enumerate(own) if name != RESIDUAL]
        names = [choices.names.get(place + 1, own[place]) for place in kept]
        return paint_amounts(replace(view, use=view.use[kept]), names)
    if view.count != 1:
        raise ValueError(f"a figure of {kind} needs one band; got {view.count}")
    if kind == "objects":
        return Painted(
            paint_classes(view, {}).picture, [], numbers=object_numbers(load(ClassMap.of(view).view.data)[..., 0])
        )
    if kind == "classes":
        return paint_classes(view, choices.names)
    if choices.limits is not None and not -math.inf < choices.limits[0] < choices.limits[1] < math.inf:
        raise ValueError(f"limits must be a low number and a higher one; got {choices.limits}")
    return paint_values(view, choices.title or "Value", choices.limits, is_index=kind == "index")


def _one_frame(view: Bands, place: tuple[int, ...]) -> Bands:
    if not place:
        return view
    alpha = None if view.alpha is None else view.alpha[place]
    return replace(view, data=view.data[place], alpha=alpha, leading=None if view.leading is None else ())


def _check_sizes(picture: Array, image: Bands) -> None:
    if tuple(picture.shape[:2]) != tuple(image.shape[-2:]):
        raise ValueError(f"the result has {picture.shape[:2]} pixels, but source has {image.shape[-2:]}")


def _marked_spectra(
    image: Bands, patches: Mapping[Hashable, Patch], place: tuple[int, ...], keys: Sequence[Key]
) -> MarkedSpectra:
    """A mark has the colour of its number, or of the entry in the key that has its name, or else a new one."""
    in_keys = {name: color for key in keys if isinstance(key, Legend) for name, color in key.entries}
    in_keys |= {key.label: key.colors[-1] for key in keys if isinstance(key, ColorBar) and len(keys) > 1}
    colors = {
        name: class_colors(name) if isinstance(name, int) else in_keys.get(str(name), class_colors(order))
        for order, name in enumerate(patches, len(in_keys) + 1)
    }
    frame = place if len(place) == len(image.shape) - 2 else (0,) * (len(image.shape) - 2)
    return MarkedSpectra.of(image, patches, frame, colors.__getitem__)


def _attrs_of(thing: Drawable | None) -> GeoAttrs:
    if isinstance(thing, HSIn):
        return {} if thing.info is None else thing.info.attrs
    if isinstance(thing, Indexed):
        return thing.attrs
    return geo_attrs(as_bands(thing).attrs) if is_cube(thing) else {}
