"""Give objects a new colour, darker or lighter, with their shading, texture and gloss."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..color.cie import decode_srgb, encode_srgb
from ..color.hex_codes import parse_hex
from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.late import da
from ..engine.lazy import from_source, is_lazy
from ..engine.tiles import Region, overlap, relative_to, run_tasks, serial, square_tiles
from ..engine.windowed import Source
from .coat import Coat, margin_for
from .finish import Finish, linear_light
from .selection_kernels import FULL

_TILE_SIDE = 256
_PREVIEW_CHUNK_SIDE = 1024
#: Linear light is rounded to a level from 0 to this, and then looked up in a table of the sRGB curve.
_TOP_LEVEL = 16383


@dataclass(frozen=True, eq=False)
class Surface:
    """What is to be painted, in whatever colour."""

    #: uint8, where 255 is full weight.
    weights: Array
    #: uint8: how much of the new paint each pixel may show. None is all of it.
    room: Array | None
    finish: Finish
    #: Whether pixels of quite another colour stay as they are.
    spare_strange: bool
    #: If it is kept, the coat of each tile that has been painted, by its frame and corner.
    coats: dict[tuple[int, ...], Coat | None] | None = None


#: A surface, and its new colour in hex.
PaintJob = tuple[Surface, str]


def repaint(original: Bands, base: Array, jobs: Sequence[PaintJob], reach: int, *, on_demand: bool = False) -> Array:
    """Give ``base``, which is the RGB(A) ``original`` or a tinted copy, with each job done. A later covers an earlier.

    ``on_demand`` gives a lazy result of an image in memory too.
    """
    if len(original.shape) < 2:
        rows = [(_with_planes(surface, [np.atleast_2d(p) for p in _planes(surface)]), color) for surface, color in jobs]
        as_row = replace(original, data=np.asarray(original.data).reshape(1, -1, base.shape[-1]))
        return repaint(as_row, np.asarray(base).reshape(as_row.data.shape), rows, 0).reshape(base.shape)
    if is_lazy(base):
        return _repaint_lazily(original, base, jobs, reach)
    source = _Repainted(original, base, jobs, reach)
    frames = [1] * (base.ndim - 3)
    return from_source(source, [*frames, _PREVIEW_CHUNK_SIDE, _PREVIEW_CHUNK_SIDE, -1]) if on_demand else source[()]


def _planes(surface: Surface) -> list[Array]:
    return [surface.weights] if surface.room is None else [surface.weights, surface.room]


def _with_planes(surface: Surface, planes: Sequence[Array]) -> Surface:
    return Surface(planes[0], planes[1] if len(planes) > 1 else None, surface.finish, surface.spare_strange)


def _repaint_lazily(original: Bands, base: da.Array, jobs: Sequence[PaintJob], reach: int) -> da.Array:
    planes = [da.asarray(plane)[..., None] for surface, _ in jobs for plane in _planes(surface)]
    layout = (*base.chunks[:-1], -1)
    arrays = [da.asarray(array).rechunk(layout) for array in (base, original.data, *planes)]
    # The graph must not hold the planes a second time.
    bare = [(_with_planes(surface, [np.empty(0)] * len(_planes(surface))), color) for surface, color in jobs]
    run = partial(_repaint_block, replace(original, data=np.empty(0), alpha=None), bare, reach)
    depth = {axis: min(margin_for(reach), base.shape[axis]) for axis in (base.ndim - 3, base.ndim - 2)}
    return da.map_overlap(run, *arrays, depth=depth, boundary="none", align_arrays=False, meta=base._meta)


def _repaint_block(
    original: Bands, jobs: Sequence[PaintJob], reach: int, base: np.ndarray, data: np.ndarray, *planes: np.ndarray
) -> np.ndarray:
    waiting = (plane[..., 0] for plane in planes)
    filled = [(_with_planes(surface, [next(waiting) for _ in _planes(surface)]), color) for surface, color in jobs]
    with serial():
        return _Repainted(replace(original, data=data), base, filled, reach)[()]


class _Repainted(Source):
    def __init__(self, original: Bands, base: np.ndarray, jobs: Sequence[PaintJob], reach: int) -> None:
        self.shape = base.shape
        self.dtype = base.dtype
        self._original = original
        self._base = base
        self._reach = reach
        self._jobs = [(surface, _linear_color(color)) for surface, color in jobs]
        self._whole = tuple(slice(0, length) for length in base.shape[-3:-1])

    def read(self, window: Region) -> np.ndarray:
        box = tuple(slice(part.start, part.stop) for part in window[-3:-1])
        frames = [range(part.start, part.stop, part.step) for part in window[:-3]]
        result = np.array(self._base[(*window[:-3], *box)], order="C")

        def fill(task: tuple[tuple[int, ...], Region]) -> None:
            place, wanted = task
            frame = tuple(indices[i] for indices, i in zip(frames, place, strict=True))
            tile = self._tile_around(wanted)
            if (painted := self._painted(frame, tile)) is not None:
                result[place][relative_to(box, wanted)] = painted[relative_to(tile, wanted)]

        tiles = square_tiles(box, _TILE_SIDE)
        run_tasks(fill, [(place, tile) for place in np.ndindex(result.shape[:-3]) for tile in tiles])
        return result[..., :: window[-3].step, :: window[-2].step, window[-1]]

    def _tile_around(self, part: Region) -> Region:
        starts = [along.start - along.start % _TILE_SIDE for along in part]
        return overlap(self._whole, tuple(slice(start, start + _TILE_SIDE) for start in starts)) or part

    def _painted(self, frame: tuple[int, ...], tile: Region) -> np.ndarray | None:
        """Give None if nothing in the tile changes."""
        coats = [(coat, *job) for job in self._jobs if (coat := self._coat(job[0], frame, tile)) is not None]
        if not coats:
            return None
        before = replace(self._original, data=self._original.data[frame][tile])
        result = np.array(self._base[frame][tile], order="C")
        pixels = result.reshape(-1, result.shape[-1])
        covered = np.zeros(len(pixels), np.float32)
        for coat, surface, color in coats:
            light = coat.painted(color)
            if surface.room is not None or len(coats) > 1 or self._base is not self._original.data:
                room = None if surface.room is None else np.asarray(surface.room[frame][tile])
                light = _over_earlier(light, coat, before, pixels, covered, room)
            stored = _encoded(light, before)
            for channel in range(3):
                pixels[:, channel][coat.places] = stored[channel]
        return before.off_nodata(result)

    def _coat(self, surface: Surface, frame: tuple[int, ...], tile: Region) -> Coat | None:
        if surface.coats is None:
            return self._strip(surface, frame, tile)
        key = (*frame, *(part.start for part in tile))
        if key not in surface.coats:
            surface.coats[key] = self._strip(surface, frame, tile)
        return surface.coats[key]

    def _strip(self, surface: Surface, frame: tuple[int, ...], tile: Region) -> Coat | None:
        margin = margin_for(self._reach)
        around = overlap(self._whole, tuple(slice(part.start - margin, part.stop + margin) for part in tile)) or tile
        weights = np.asarray(surface.weights[frame][around])
        if not weights.any():
            return None
        piece = self._original.frame_window(frame, around)
        light = linear_light(np.moveaxis(np.asarray(piece.data)[..., :3], -1, 0), piece)
        inner = relative_to(around, tile)
        coat = Coat.of(light, weights / np.float32(FULL), inner, surface.finish, self._reach, surface.spare_strange)
        allowed = ~np.isnan(piece.window(inner).values()[..., 0]) if piece.may_have_holes else None
        if surface.room is not None:
            has_room = np.asarray(surface.room[frame][tile]) > 0
            allowed = has_room if allowed is None else has_room & allowed
        coat = coat if allowed is None else coat.only(allowed.take(coat.places))
        return coat if coat.places.size else None


def _over_earlier(
    light: np.ndarray, coat: Coat, before: Bands, pixels: np.ndarray, covered: np.ndarray, room: np.ndarray | None
) -> np.ndarray:
    """Combine it with what earlier tints did to the part of each pixel that this coat leaves.

    ``covered`` is updated.
    """
    original = linear_light(np.asarray(before.data).reshape(pixels.shape)[coat.places, :3].T, before)
    present = linear_light(pixels[coat.places, :3].T, before)
    earlier = np.where(covered[coat.places] > 0, covered[coat.places], 1)
    light = light + np.minimum((1 - coat.cover) / earlier, 1) * (present - original)
    covered[coat.places] = np.minimum(covered[coat.places] + coat.cover, 1)
    return light if room is None else present + room.take(coat.places) / np.float32(FULL) * (light - present)


def _linear_color(code: str) -> np.ndarray:
    return decode_srgb(np.array(parse_hex(code)[:3]) / 255).astype(np.float32)[:, None]


def _encoded(light: np.ndarray, picture: Bands) -> np.ndarray:
    dtype = picture.data.dtype
    if dtype == np.uint8:
        levels = np.clip(light * _TOP_LEVEL + 0.5, 0, _TOP_LEVEL).astype(np.int32)
        return _byte_table(picture.white_level).take(levels)
    values = encode_srgb(np.clip(light, 0, 1).astype(float)) * picture.white_level
    return values if dtype.kind == "f" else np.rint(values)


@cache
def _byte_table(white_level: float) -> np.ndarray:
    return np.rint(min(white_level, 255) * encode_srgb(np.arange(_TOP_LEVEL + 1) / _TOP_LEVEL)).astype(np.uint8)
