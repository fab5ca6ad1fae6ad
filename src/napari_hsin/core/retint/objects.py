"""Select the thing under a sample, by its colours and its edges."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..color.cie import decode_srgb
from ..color.spaces import transform
from ..cube.bands import Bands
from ..cube.patch import Patch
from ..engine.arrays import Array
from ..engine.lazy import Once, from_source, is_lazy
from ..engine.tiles import Region, ceil_div, overlap, relative_to, run_tasks, square_tiles
from ..engine.windowed import Source
from .matte import Matte, voted
from .object_cut import cut_object
from .selection_kernels import FULL
from .superpixels import Superpixels
from .tint import Selector, Tint

#: The longest side on which superpixels are found, and that on which their outline is refined.
_COARSE_SIDE = 320
_FINE_SIDE = 1024
#: An object that spans less of the picture than this is looked at again, closer.
_SMALL_SHARE = 0.25
_MOST_LOOKS = 4
_TILE_SIDE = 128
_LAZY_TILE_SIDE = 1024
#: So much more tolerance doubles the odds that a superpixel is of the object.
_DOUBLING_TOLERANCE = 4
#: Each unit of softness fades the matte over this share of an edge's contrast.
_FADE_A_DEGREE = 0.09
#: A lightness far from any other, so that no-data is like nothing else.
_NO_DATA_LIGHTNESS = -50
#: About the standard deviation of a channel of a photograph in CIELAB.
_SPREAD = 20.0
_MOST_COLOR_CHANNELS = 3
#: A component this much weaker than the first is mostly noise, and is not raised to its level.
_WEAKEST_SHARE = 0.25
_MIDDLE_LIGHTNESS = 50


@dataclass(frozen=True, eq=False)
class Appearance:
    """CIELAB for a picture. For a cube, a lightness and the leading components of what is left."""

    #: From the square roots of a cube's values to the channels; None for a picture.
    weights: np.ndarray | None = None

    @classmethod
    def of(cls, view: Bands) -> "Appearance":
        if view.is_rgb:
            return cls()
        roots = _roots(view.sample().astype(float))
        if len(roots) < 2:
            return cls(np.zeros((view.count, 3), np.float32))
        mean = roots.mean(axis=0)
        grey = mean / max(np.linalg.norm(mean), 1e-30)
        lightness = roots @ grey
        colors = roots - lightness[:, None] * grey
        variances, directions = np.linalg.eigh(np.cov(colors.T))
        count = min(_MOST_COLOR_CHANNELS, view.count - 1)
        spreads = np.sqrt(np.maximum(variances[::-1][:count], 0))
        spreads = np.maximum(spreads, _WEAKEST_SHARE * max(spreads[0], _WEAKEST_SHARE * lightness.std()))
        color_weights = directions[:, ::-1][:, :count] * _SPREAD / np.maximum(spreads, 1e-30)
        lightness_weights = grey * _MIDDLE_LIGHTNESS / max(lightness.mean(), 1e-30)
        return cls(np.column_stack([lightness_weights, color_weights]).astype(np.float32))

    def channels(self, piece: Bands) -> np.ndarray:
        """float32 ``(..., channel)``, lightness first, with NaN for no-data."""
        values = piece.values(np.float32)
        if self.weights is not None:
            return _roots(values) @ self.weights
        linear = decode_srgb(np.clip(np.moveaxis(values, -1, 0) / np.float32(piece.white_level), 0, 1))
        return np.moveaxis(transform(linear, "linear-rgb", "lab"), 0, -1).astype(np.float32, order="C")


def _roots(values: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(values, 0))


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
    """uint8 weights, where 255 is full weight. Each frame has its own outline."""
    if selector.sample is None or len(view.shape) < 2:
        raise ValueError("scope='object' needs an image, and a sample that lies on the object")
    weights = _ObjectWeights(view, selector, selector.sample.flattened())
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
        find = partial(_find_matte, view, self._appearance, selector, sample)
        self._mattes = {frame: Once(partial(find, frame)) for frame in np.ndindex(view.shape[:-2])}

    def read(self, window: Region) -> np.ndarray:
        box = tuple(slice(part.start, part.stop) for part in window[-2:])
        frames = [range(part.start, part.stop, part.step) for part in window[:-2]]
        result = np.zeros([*map(len, frames), *(part.stop - part.start for part in box)], np.uint8)
        for place in np.ndindex(result.shape[:-2]):
            self._fill(result[place], tuple(indices[i] for indices, i in zip(frames, place, strict=True)), box)
        return result[..., :: window[-2].step, :: window[-1].step]

    def _fill(self, weights: np.ndarray, frame: tuple[int, ...], box: Region) -> None:
        matte = self._mattes[frame]()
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
    whole = tuple(slice(0, length) for length in view.shape[-2:])
    window = whole
    for _ in range(_MOST_LOOKS):
        look = _look(view, appearance, selector, sample, frame, window)
        box = _enclosing(look.object_box(), sample.box)
        if _side(box) > _SMALL_SHARE * _side(window) or _side(window) <= _COARSE_SIDE:
            break
        margin = max(_side(box), _COARSE_SIDE // 4)
        window = overlap(whole, tuple(slice(part.start - margin, part.stop + margin) for part in box)) or whole
    return Matte.of(voted(look.pieces, look.chosen, look.picture), look.picture, look.grid)


def _look(
    view: Bands, appearance: Appearance, selector: Selector, sample: Patch, frame: tuple[int, ...], window: Region
) -> _Look:
    step = ceil_div(_side(window), _FINE_SIDE)
    grid = tuple(slice(part.start, part.stop, step) for part in window)
    picture = appearance.channels(view.frame_window(frame, grid))
    barred = np.isnan(picture[..., 0])
    picture[barred] = [_NO_DATA_LIGHTNESS] + [0] * (picture.shape[-1] - 1)
    if selector.protect is not None:
        barred |= _on_grid(selector.protect, frame, grid)
    seeds = _on_grid(sample, frame, grid) & ~barred
    if not seeds.any():  # it falls between the pixels of the grid, or is barred all over
        first = np.argwhere(sample.mask)[0] + sample.corner
        seeds[tuple((index - part.start) // step for index, part in zip(first, grid, strict=True))] = True
    pieces = Superpixels.of(_shrunk(picture))
    bias = np.log(2) * (selector.tolerance - Tint.tolerance) / _DOUBLING_TOLERANCE
    chosen = cut_object(pieces, pieces.shares(_shrunk(seeds)), pieces.shares(_shrunk(barred)), bias)
    return _Look(grid, picture, pieces, chosen)


def _on_grid(patch: Patch, frame: tuple[int, ...], grid: Region) -> np.ndarray:
    return patch.on_grid((*(slice(index, index + 1, 1) for index in frame), *grid))[(0,) * len(frame)].copy()


def _shrunk(values: np.ndarray) -> np.ndarray:
    """Averaged down to the coarse side."""
    from PIL import Image

    if values.ndim == 3:
        return np.stack([_shrunk(plane) for plane in np.moveaxis(values, -1, 0)], axis=-1)
    zoom = min(1, _COARSE_SIDE / max(values.shape))
    height, width = (max(1, round(length * zoom)) for length in values.shape)
    return np.asarray(Image.fromarray(values.astype(np.float32)).resize((width, height), Image.Resampling.BOX))


def _side(box: Region) -> int:
    return max(part.stop - part.start for part in box)


def _enclosing(one: Region, other: Region) -> Region:
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(one, other, strict=True))
