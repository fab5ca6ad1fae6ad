"""Select the thing under a sample, by its colours and its edges."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.lazy import from_source, is_lazy
from ..engine.progress import reporter
from ..engine.recent import Recent
from ..engine.tiles import Region, overlap, relative_to, run_tasks, square_tiles
from ..engine.windowed import Source
from ..regions.patch import Patch
from .appearance import Appearance, fine_grid
from .matte import Matte, voted
from .object_cut import cut_object
from .selection_kernels import FULL
from .shadow import without_shadow
from .superpixels import COARSE_SIDE, Superpixels, shrunk
from .tint import Selector, Tint
from .tracks import Track, marked_frames

#: An object that spans less of the picture than this is looked at again, closer.
_SMALL_SHARE = 0.25
_MOST_LOOKS = 4
#: A shadow is looked for this share of an object's size inside its outline.
_SHADOW_SHARE = 0.2
_KEPT_MATTES = 3
_TILE_SIDE = 128
_LAZY_TILE_SIDE = 1024
#: So much more tolerance doubles the odds that a superpixel is of the object.
_DOUBLING_TOLERANCE = 4
#: Each unit of softness fades the matte over this share of an edge's contrast.
_FADE_A_DEGREE = 0.09


class _Look(NamedTuple):
    """A window of a frame, and what is the object in it."""

    grid: Region
    picture: np.ndarray
    pieces: Superpixels
    chosen: np.ndarray

    def object_box(self) -> Region:
        found = ndimage.find_objects(self.chosen[self.pieces.labels].astype(np.uint8))[0]
        box = []
        for part, along, length in zip(found, self.grid, self.pieces.labels.shape, strict=True):
            zoom = (along.stop - along.start) / length
            box.append(slice(along.start + int(part.start * zoom), along.start + int(np.ceil(part.stop * zoom))))
        return tuple(box)


def by_object(view: Bands, selector: Selector) -> Array:
    """uint8 weights, where 255 is full weight. An object that is marked on some frames is followed to the rest."""
    if selector.sample is None or len(view.shape) < 2:
        raise ValueError("scope='object' needs an image, and a sample that lies on the object")
    weights = _ObjectWeights(view, selector, selector.sample)
    if is_lazy(view.data):
        return from_source(weights, [1] * (len(view.shape) - 2) + [_LAZY_TILE_SIDE] * 2)
    return weights[()]


class _ObjectWeights(Source):
    def __init__(self, view: Bands, selector: Selector, sample: Patch) -> None:
        self.shape = view.shape
        self.dtype = np.dtype(np.uint8)
        self._view = view
        self._appearance = Appearance.of(view)
        self._fade = max(selector.softness * _FADE_A_DEGREE, 1e-6)
        self._find = partial(_find_matte, view, self._appearance, selector, sample)
        self._mattes = Recent(self._matte_of, _KEPT_MATTES)
        self._track: Track | None = None
        marked = marked_frames(sample, view.shape)
        if len(marked) < math.prod(view.shape[:-2]):
            self._track = Track(view, self._appearance, marked, self._inside, selector.protect)

    def _inside(self, frame: tuple[int, ...], grid: Region) -> np.ndarray:
        return self.read((*(slice(index, index + 1, 1) for index in frame), *grid))[(0,) * len(frame)] > FULL // 2

    def _matte_of(self, frame: tuple[int, ...]) -> Matte:
        track = self._track
        if track is None or frame in track.marked:
            return self._find(frame)
        return Matte.of(track.shares(frame), self._appearance.picture(self._view, frame, track.grid)[0], track.grid)

    def read(self, window: Region) -> np.ndarray:
        box = tuple(slice(part.start, part.stop) for part in window[-2:])
        frames = [range(part.start, part.stop, part.step) for part in window[:-2]]
        result = np.zeros([*map(len, frames), *(part.stop - part.start for part in box)], np.uint8)
        places, report = list(np.ndindex(result.shape[:-2])), reporter()
        for done, place in enumerate(places):
            if done:
                report(done / len(places))
            self._fill(result[place], tuple(indices[i] for indices, i in zip(frames, place, strict=True)), box)
        return result[..., :: window[-2].step, :: window[-1].step]

    def _fill(self, weights: np.ndarray, frame: tuple[int, ...], box: Region) -> None:
        matte = self._mattes(frame)
        covered = overlap(box, matte.grid)
        if covered is None:
            return
        pixels = self._view.frame_window(frame, covered)

        def fill(tile: Region) -> None:
            piece = pixels.window(relative_to(covered, tile))
            shares: np.ndarray | float | None = matte.level(tile)
            if shares is None:
                shares = matte.shares(tile, self._appearance.channels(piece))
            elif piece.may_have_holes:
                shares = np.where(np.isnan(piece.values()[..., 0]), 0, shares)
            firm = np.clip(0.5 + (np.nan_to_num(shares) - 0.5) / min(self._fade, 0.98), 0, 1)
            weights[relative_to(box, tile)] = np.rint(FULL * firm)

        run_tasks(fill, square_tiles(covered, _TILE_SIDE))


def _find_matte(
    view: Bands, appearance: Appearance, selector: Selector, sample: Patch, frame: tuple[int, ...]
) -> Matte:
    sample = sample.of_frame(frame)
    whole = tuple(slice(0, length) for length in view.shape[-2:])
    window = whole
    for _ in range(_MOST_LOOKS):
        look = _look(view, appearance, selector, sample, frame, window)
        box = _enclosing(look.object_box(), sample.box)
        if _side(box) > _SMALL_SHARE * _side(window) or _side(window) <= COARSE_SIDE:
            break
        margin = max(_side(box), COARSE_SIDE // 4)
        window = overlap(whole, tuple(slice(part.start - margin, part.stop + margin) for part in box)) or whole
    shares = voted(look.pieces, look.chosen, look.picture)
    if selector.spares_shadow and (seeds := sample.on_frame_grid(frame, look.grid)).any():
        shares = without_shadow(shares, look.picture, seeds, _SHADOW_SHARE * math.sqrt(shares.sum()))
    return Matte.of(shares, look.picture, look.grid)


def _look(
    view: Bands, appearance: Appearance, selector: Selector, sample: Patch, frame: tuple[int, ...], window: Region
) -> _Look:
    grid = fine_grid(window)
    picture, barred = appearance.picture(view, frame, grid)
    if selector.protect is not None:
        barred |= selector.protect.on_frame_grid(frame, grid)
    seeds = sample.on_frame_grid(frame, grid) & ~barred
    if not seeds.any():  # it falls between the pixels of the grid, or is barred all over
        first = np.argwhere(sample.mask)[0] + sample.corner
        seeds[tuple((index - part.start) // part.step for index, part in zip(first, grid, strict=True))] = True
    pieces = Superpixels.of(shrunk(picture))
    bias = np.log(2) * (selector.tolerance - Tint.tolerance) / _DOUBLING_TOLERANCE
    chosen = cut_object(pieces, pieces.shares(shrunk(seeds)), pieces.shares(shrunk(barred)), bias)
    return _Look(grid, picture, pieces, chosen)


def _side(box: Region) -> int:
    return max(part.stop - part.start for part in box)


def _enclosing(one: Region, other: Region) -> Region:
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
