"""Reduce a picture to a palette."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from ..cube.attrs import geo_attrs
from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.checks import check_choice, check_integer, check_number
from ..engine.lazy import Once, is_lazy, load, stream
from ..engine.progress import reporter
from ..engine.tiles import run_tasks
from . import palettes
from .histogram import Histogram
from .indexed import MOST_COLORS, Indexed, Score, as_palette, trimmed, with_alpha
from .mapping import Mapper, packed_lazily, pieces
from .mapping_kernels import prepare, tally
from .packed import check_scale, pack, pack_palette, picture_view

PaletteMethod = Literal["best", "median-cut", "variance-cut", "popularity", "uniform"]
Metric = Literal["rgb", "lab"]
Dither = Literal["floyd-steinberg", "heckbert", "ordered"]
PALETTE_METHODS: tuple[PaletteMethod, ...] = get_args(PaletteMethod)
METRICS: tuple[Metric, ...] = get_args(Metric)
DITHERS: tuple[Dither | None, ...] = (None, *get_args(Dither))
_CLEAR = np.zeros((1, 4), np.uint8)


def quantize(
    image: Array,
    colors: int = 256,
    *,
    method: str = "best",
    metric: str = "rgb",
    dither: str | None = None,
    strength: float = 1.0,
    palette: Any = None,
    locked: Any = None,
    refine: int = 0,
    depth: int = 8,
    channel_axis: int | None = None,
    white_level: float | None = None,
) -> Indexed:
    """Indices into a palette of at most ``colors`` colours, for a grey, RGB or RGBA picture or a stack.

    A picture with no more colours than that is kept exactly. Transparent and NaN pixels share one
    entry. A cube stands for its rendering. Without ``channel_axis``, a last axis of up to 4 is the
    channels, except that a two-dimensional array is grey unless it has three columns.

    ``method`` chooses the palette: "best", "median-cut", "variance-cut", "popularity" or "uniform".
    ``refine`` adds up to that many Lloyd steps (True is 20), and ``depth`` limits it to that many bits
    a channel. ``locked`` colours come first, after any transparent entry, and stay as they are. A given
    ``palette`` is used exactly and in its order, with a transparent entry added if one is needed.

    Each pixel gets the nearest entry by ``metric``, "rgb" or "lab", unless ``dither`` is
    "floyd-steinberg", "heckbert" (3/8, 3/8, 1/4) or "ordered", with a ``strength`` up to 1.

    Lazy data is read once for its histogram, and gives lazy indices.

    >>> indexed = quantize(np.uint8([[[250, 0, 0], [240, 0, 0], [0, 0, 9]]]), 2)
    >>> indexed.indices.tolist(), indexed.palette.tolist(), indexed.error
    ([[1, 1, 0]], [[0, 0, 9], [245, 0, 0]], 50.0)
    """
    check_integer("colors", colors, 2, MOST_COLORS)
    check_choice("method", method, PALETTE_METHODS)
    check_choice("metric", metric, METRICS)
    check_choice("dither", dither, DITHERS)
    check_number("strength", strength, 0, 1)
    steps, depth = (
        20 if refine is True else check_integer("refine", refine, 0, 1000),
        check_integer("depth", depth, 1, 8),
    )
    given = picture_view(image, channel_axis, white_level)
    if 0 in given.shape:
        raise ValueError(f"image has no pixels: its shape is {given.shape}")
    check_scale(given)
    grow = (None,) * max(0, 2 - len(given.shape))
    view = (
        replace(given, data=given.data[grow], alpha=None if given.alpha is None else given.alpha[grow])
        if grow
        else given
    )
    lab, binary = metric == "lab", False
    if palette is None:
        kept = with_alpha(as_palette(locked, "locked")) if locked is not None and len(locked) else _CLEAR[:0]
        rgba = _choose(_histogram(view, binary), colors, method, kept, steps, lab, depth)
    elif locked is not None or depth != 8:
        raise ValueError("a given palette is used as it is, so locked and depth cannot go with it")
    else:
        rgba = with_alpha(as_palette(palette))
        binary = bool(np.isin(rgba[:, 3], (0, 255)).all())
        rgba = _adopt(rgba, view, binary, steps, lab)
    entries = pack_palette(rgba)
    indices = Mapper(prepare(entries, lab, palette is None and method != "uniform"), dither, strength, binary).apply(
        view
    )
    score = Once(partial(_score, view, indices, entries))
    if not is_lazy(indices):
        score()
    attrs = geo_attrs(view.attrs)
    same_width = palette is not None and as_palette(palette).shape[1] == 4
    return Indexed(indices.reshape(given.shape), rgba if same_width else trimmed(rgba), attrs, score)


def _histogram(view: Bands, binary: bool) -> Histogram:
    histogram, report = Histogram(), reporter()
    if is_lazy(view.data):
        stream(packed_lazily(view, binary), lambda region, packed: histogram.add(np.ascontiguousarray(packed)))
        return histogram
    for done, region in enumerate(parts := pieces(view), 1):
        histogram.add(pack(view.window(region), binary))
        report(done / len(parts))
    return histogram


def _choose(
    histogram: Histogram, count: int, method: str, locked: np.ndarray, steps: int, lab: bool, depth: int
) -> np.ndarray:
    cells = histogram.cells()
    if histogram.transparent and locked[:, 3].all():
        locked = np.concatenate([_CLEAR, locked])
    if (free := count - len(locked)) < 0:
        raise ValueError(f"{len(locked)} entries are locked or transparent, which is more than colors={count}")
    if not free or not len(cells.counts):
        return locked
    own = palettes.snap(cells.colors[: count + 1], depth)
    own = palettes.distinct(own[~np.isin(pack_palette(own), pack_palette(locked))])
    if len(cells.counts) <= count and len(own) <= free:
        chosen = own
    else:
        chosen = palettes.choose(cells, free, method, locked[locked[:, 3] > 0], steps, lab, depth)
    # Translucent entries first keep a PNG's tRNS short, and dark to light makes the indices compress.
    return np.concatenate([locked, chosen[np.lexsort((chosen[:, :3] @ [3, 6, 1], chosen[:, 3] == 255))]])


def _adopt(rgba: np.ndarray, view: Bands, binary: bool, steps: int, lab: bool) -> np.ndarray:
    """A given palette, refined if that is asked for, and with a place for transparent pixels."""
    if not steps and not (view.may_have_holes and rgba[:, 3].all()):
        return rgba
    histogram, visible = _histogram(view, binary), rgba[:, 3] > 0
    if steps and visible.any() and len((cells := histogram.cells()).counts):
        rgba[visible] = palettes.Fitter(cells, _CLEAR[:0], lab, 8).refine(rgba[visible], steps)
    if not histogram.transparent or not visible.all():
        return rgba
    if len(rgba) == MOST_COLORS:
        raise ValueError("the image has transparent pixels, and a palette of 256 opaque colours has no place for them")
    return np.concatenate([rgba, _CLEAR])


def _score(view: Bands, indices: Array, entries: np.ndarray) -> Score:
    def count(packed: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        return tally(np.ascontiguousarray(packed).reshape(-1), np.ascontiguousarray(chosen).reshape(-1), entries)

    if is_lazy(indices):
        lead = (None,) * indices.ndim
        blocks = packed_lazily(view, False).rechunk(indices.chunks)
        options = {"chunks": (*[1] * indices.ndim, 258), "new_axis": indices.ndim, "dtype": np.int64}
        parts = load(blocks.map_blocks(lambda *pair: count(*pair)[lead], indices, **options)).reshape(-1, 258)
    else:
        parts = np.array(run_tasks(lambda region: count(pack(view.window(region)), indices[region]), pieces(view)))
    totals = parts[:, :257].sum(axis=0)
    return Score(totals[: len(entries)], int(totals[256]), sum(parts[:, 257].tolist()) / 255**2)
