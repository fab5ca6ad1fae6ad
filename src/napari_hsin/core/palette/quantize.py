"""Reduce a picture to a palette."""

from __future__ import annotations

import math
from collections.abc import Sized
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from ..choices import Dither, Metric, PaletteMethod
from ..cube.attrs import geo_attrs
from ..cube.bands import Bands
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer, check_number
from ..engine.lazy import Once, is_lazy, load, stream
from ..engine.progress import reporter
from ..engine.tiles import Region, run_tasks
from ..regions.patch import Patch
from . import palettes
from .histogram import Histogram
from .indexed import MOST_COLORS, Colors, Indexed, Score, as_palette, trimmed, with_alpha
from .mapping import Mapper, packed_lazily, pieces
from .mapping_kernels import TALLY_ERROR, TALLY_LENGTH, TALLY_VISIBLE, prepare, tally
from .packed import check_scale, pack, pack_palette, picture_view

PALETTE_METHODS: tuple[PaletteMethod, ...] = get_args(PaletteMethod)
METRICS: tuple[Metric, ...] = get_args(Metric)
DITHERS: tuple[Dither | None, ...] = (None, *get_args(Dither))

_TRANSPARENT_ENTRY = np.zeros((1, 4), np.uint8)
_NO_ENTRIES = np.zeros((0, 4), np.uint8)
_FULL_DEPTH = 8
USUAL_REFINE_STEPS = 20
#: Favoured pixels are counted again, as this share of the picture, or at least so many times each.
_FAVOR = 0.4
_LEAST_FAVOR = 2


def quantize(
    image: ImageLike | Bands,
    colors: int = 256,
    *,
    method: PaletteMethod = "best",
    metric: Metric = "rgb",
    dither: Dither | None = None,
    strength: float = 1.0,
    palette: Colors | Indexed | None = None,
    palette_is_fitted: bool = False,
    locked: Colors | Indexed | None = None,
    favor: ImageLike | Patch | None = None,
    refine: int = 0,
    depth: int = 8,
    channel_axis: int | None = None,
    white_level: float | None = None,
) -> Indexed:
    """Reduce a picture to indices into a palette.

    A picture with no more than ``colors`` colours is kept exactly. Transparent and NaN pixels share one entry.
    The result's ``error`` is taken at 8 bits, with colours multiplied by their alpha::

        D = Σ ‖pixel − palette[index]‖²

    Parameters
    ----------
    image : array or cube
        A grey, RGB or RGBA picture, or a stack of them. A cube stands for its rendering.
    colors : int
        The most entries that the palette may have, from 2 to 256.
    method : {"best", "median-cut", "variance-cut", "popularity", "uniform"}
        How the palette is chosen. "best" searches for the least error with k-means. "median-cut" halves boxes of
        colours along their widest channel, and "variance-cut" along that of greatest variance. "popularity" takes
        the commonest colours, and "uniform" an even grid.
    metric : {"rgb", "lab"}
        The space in which the distance between colours is measured.
    dither : {"floyd-steinberg", "heckbert", "ordered"}, optional
        How entries are mixed to imitate the colours between them. "floyd-steinberg" and "heckbert" (3/8, 3/8, 1/4)
        pass each pixel's error to its neighbours; "ordered" uses a fixed pattern. Without a dither, each pixel
        gets the nearest entry.
    strength : float
        The strength of the dither, from 0 to 1.
    palette : array, list of hex codes or Indexed, optional
        A palette to use instead of choosing one. It is used exactly and in its order, unless it is refined, with a
        transparent entry added if one is needed.
    palette_is_fitted : bool, default False
        Whether ``palette`` was chosen for pictures like this one. It is then dithered as a chosen one is.
    locked : array or list of hex codes, optional
        Colours that come first in the palette, after any transparent entry, and stay as they are.
    favor : boolean array, optional
        A mask of what must keep its colour. Those pixels count for more, and the rest pay a little for it.
    refine : int or bool
        The most steps of Lloyd's iteration that are added to improve the palette, up to 1000. True is 20.
    depth : int
        The bits a channel of the palette's colours, from 1 to 8.
    channel_axis : int, optional
        The axis of an array's channels. By default a last axis of up to 4 is the channels, except that a
        two-dimensional array is grey unless it has three columns.
    white_level : float, optional
        The value of white. By default it is the cube's own, or follows from the data type.

    Returns
    -------
    Indexed
        uint8 indices, the palette and the error. Lazy data is read once for its histogram, and gives lazy indices.

    Raises
    ------
    ValueError
        If an argument is out of range; if the image is empty, has more than four channels, or has values far from
        its white level; if ``palette`` comes with ``locked`` or ``depth``; or if the palette has no room for the
        locked and transparent entries.

    See Also
    --------
    write_indexed : Saves the result.
    compare_quantizers : Tries every method.

    References
    ----------
    Heckbert, P. (1982). Color image quantization for frame buffer display. Computer Graphics 16(3), 297-307.

    Examples
    --------
    >>> indexed = quantize(np.uint8([[[250, 0, 0], [240, 0, 0], [0, 0, 9]]]), 2)
    >>> indexed.indices.tolist(), indexed.palette.tolist(), indexed.error
    ([[1, 1, 0]], [[0, 0, 9], [245, 0, 0]], 50.0)
    """
    check_integer("colors", colors, 2, MOST_COLORS)
    check_choice("method", method, PALETTE_METHODS)
    check_choice("metric", metric, METRICS)
    check_choice("dither", dither, DITHERS)
    check_number("strength", strength, 0, 1)
    steps = USUAL_REFINE_STEPS if refine is True else check_integer("refine", refine, 0, 1000)
    depth = check_integer("depth", depth, 1, _FULL_DEPTH)
    lab = metric == "lab"

    picture = picture_view(image, channel_axis, white_level)
    if 0 in picture.shape:
        raise ValueError(f"image has no pixels: its shape is {picture.shape}")
    check_scale(picture)
    view = _with_rows_and_columns(picture)

    favored = None if favor is None else Patch.of(favor, view.shape, "favor")
    if palette is None:
        locked_rgba = _locked_entries(locked)
        binary_alpha = False
        rgba = _choose(_histogram(view, binary_alpha, favored), colors, method, locked_rgba, steps, lab, depth)
        fitted = method != "uniform"
        keeps_alpha = False
    else:
        if locked is not None or depth != _FULL_DEPTH:
            raise ValueError("a given palette is used as it is, so locked and depth cannot go with it")
        given = as_palette(palette)
        binary_alpha = bool(np.isin(given[:, 3:], (0, 255)).all())
        rgba = _adopt(given, view, favored, binary_alpha, steps, lab)
        fitted = palette_is_fitted
        keeps_alpha = given.shape[1] == 4

    entries = pack_palette(rgba)
    indices = Mapper(prepare(entries, lab, fitted), dither, strength, binary_alpha).apply(view)
    score = Once(partial(_score, view, indices, entries))
    if not is_lazy(indices):
        score()  # now, before the caller can change the image
    return Indexed(indices.reshape(picture.shape), rgba if keeps_alpha else trimmed(rgba), geo_attrs(view.attrs), score)


def _with_rows_and_columns(view: Bands) -> Bands:
    """A single colour, or a list of them, as a picture of one row."""
    if len(view.shape) >= 2:
        return view
    new_axes = (None,) * (2 - len(view.shape))
    alpha = None if view.alpha is None else view.alpha[new_axes]
    return replace(view, data=view.data[new_axes], alpha=alpha)


def _locked_entries(locked: Colors | Indexed | None) -> np.ndarray:
    if locked is None or (isinstance(locked, Sized) and len(locked) == 0):
        return _NO_ENTRIES
    return with_alpha(as_palette(locked, "locked"))


def _histogram(view: Bands, binary_alpha: bool, favored: Patch | None) -> Histogram:
    histogram = Histogram()
    if favored is not None and favored.mask.any():
        share = np.count_nonzero(favored.mask) / math.prod(view.shape[-favored.mask.ndim :])
        for _, block, mask in favored.strips(view):
            histogram.add(pack(block, binary_alpha)[mask], max(_LEAST_FAVOR, round(_FAVOR / share)))
    if is_lazy(view.data):
        stream(packed_lazily(view, binary_alpha), lambda region, packed: histogram.add(np.ascontiguousarray(packed)))
        return histogram
    report = reporter()
    regions = pieces(view)
    for done, region in enumerate(regions, 1):
        histogram.add(pack(view.window(region), binary_alpha))
        report(done / len(regions))
    return histogram


def _choose(
    histogram: Histogram, count: int, method: PaletteMethod, locked: np.ndarray, steps: int, lab: bool, depth: int
) -> np.ndarray:
    """A whole RGBA palette: any transparent entry, the locked ones, and those that are chosen."""
    cells = histogram.cells()
    if histogram.transparent and locked[:, 3].all():
        locked = np.concatenate([_TRANSPARENT_ENTRY, locked])
    free = count - len(locked)
    if free < 0:
        raise ValueError(f"{len(locked)} entries are locked or transparent, which is more than colors={count}")
    if free == 0 or len(cells.counts) == 0:
        return locked

    own_colors = palettes.snap(cells.colors[: count + 1], depth)
    is_locked = np.isin(pack_palette(own_colors), pack_palette(locked))
    own_colors = palettes.distinct(own_colors[~is_locked])
    if len(cells.counts) <= count and len(own_colors) <= free:
        chosen = own_colors
    else:
        visible_locked = locked[locked[:, 3] > 0]
        chosen = palettes.choose(cells, free, method, visible_locked, steps, lab, depth)
    return np.concatenate([locked, _sorted_for_compression(chosen)])


def _sorted_for_compression(rgba: np.ndarray) -> np.ndarray:
    """Translucent entries first keep a PNG's tRNS short, and dark to light makes the indices compress."""
    brightness = rgba[:, :3] @ [3, 6, 1]
    opaque = rgba[:, 3] == 255
    return rgba[np.lexsort((brightness, opaque))]


def _adopt(
    palette: np.ndarray, view: Bands, favored: Patch | None, binary_alpha: bool, steps: int, lab: bool
) -> np.ndarray:
    """A given palette as RGBA, refined if that is asked for, and with a place for transparent pixels."""
    rgba = with_alpha(palette)
    visible = rgba[:, 3] > 0
    may_need_transparent_entry = view.may_have_holes and visible.all()
    if not steps and not may_need_transparent_entry:
        return rgba
    histogram = _histogram(view, binary_alpha, favored)
    if steps and visible.any():
        cells = histogram.cells()
        if len(cells.counts):
            rgba[visible] = palettes.Fitter(cells, _NO_ENTRIES, lab, _FULL_DEPTH).refine(rgba[visible], steps)
    if not histogram.transparent or not visible.all():
        return rgba
    if len(rgba) == MOST_COLORS:
        raise ValueError("the image has transparent pixels, and a palette of 256 opaque colours has no place for them")
    return np.concatenate([rgba, _TRANSPARENT_ENTRY])


def _score(view: Bands, indices: Array, entries: np.ndarray) -> Score:
    tallies = _tallies(view, indices, entries)
    counts = tallies[:, : len(entries)].sum(axis=0)
    visible = int(tallies[:, TALLY_VISIBLE].sum())
    error = sum(tallies[:, TALLY_ERROR].tolist())  # as Python's integers, which cannot overflow
    return Score(counts, visible, error / 255**2)


def _tallies(view: Bands, indices: Array, entries: np.ndarray) -> np.ndarray:
    """A row from `tally` for each piece of the picture."""

    def tally_piece(packed: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return tally(np.ravel(packed), np.ravel(chosen), entries)

    def tally_region(region: Region) -> np.ndarray:
        return tally_piece(pack(view.window(region)), indices[region])

    if not is_lazy(indices):
        return np.array(run_tasks(tally_region, pieces(view)))
    block_shape = (1,) * indices.ndim + (TALLY_LENGTH,)
    blocks = packed_lazily(view, binary_alpha=False).rechunk(indices.chunks)
    tallies = blocks.map_blocks(
        lambda packed, chosen: tally_piece(packed, chosen).reshape(block_shape),
        indices,
        chunks=block_shape,
        new_axis=indices.ndim,
        dtype=np.int64,
    )
    return load(tallies).reshape(-1, TALLY_LENGTH)
