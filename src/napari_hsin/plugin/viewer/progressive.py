"""Levels of a pyramid that never keep the window waiting.

napari reads what it shows in the window's own thread. A level that is slow to compute gives it the top level instead,
enlarged, computes the real pixels in the background from the middle out, and has the layer drawn again. Anyone else
who reads the level always gets the real ones.
"""

from __future__ import annotations

import inspect
import itertools
import math
import sys
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import dask.array as da
import numpy as np
from napari.layers import Layer
from napari.utils.events import EventEmitter

from ...core.engine.arrays import Array
from ...core.engine.lazy import from_source, is_lazy, load, load_window, sliced
from ...core.engine.tiles import Region, run_tasks, thread_count
from ...core.engine.windowed import Source

#: The module in which napari cuts out what it shows. If that moves, the window just waits for the real pixels again.
_SLICER = "napari.layers._scalar_field._slice"
_KEPT_VIEWS = 2
_TILE_SIDE, _SECONDS_BETWEEN_DRAWING = 320, 0.7
#: Emitted with the ``pyramid`` that has pixels to show now.
sharpened = EventEmitter(type_name="sharpened")


def progressive(levels: Sequence[Array]) -> list[Array]:
    """Levels are left as they are unless the top one is in memory."""
    *finer, top = levels
    if is_lazy(top):
        return list(levels)
    pyramid = _Pyramid()
    rough = [from_source(_Enlarged(top, level.shape), level.chunks) if is_lazy(level) else None for level in finer]
    own = [
        level if stand_in is None else _Level.of(level, stand_in, pyramid, (place,))
        for place, (level, stand_in) in enumerate(zip(finer, rough, strict=True))
    ]
    return [*own, top]


def shows(layer: Layer, pyramid: object) -> bool:
    return getattr(layer, "multiscale", False) and getattr(layer.data[0], "pyramid", None) is pyramid


def _is_for_the_screen() -> bool:
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != _SLICER:
        frame = frame.f_back
    window = sys.modules.get("napari.viewer")
    is_in_window = threading.current_thread() is threading.main_thread() and window and window.current_viewer()
    return frame is not None and bool(is_in_window)


class _Enlarged(Source):
    def __init__(self, top: np.ndarray, shape: tuple[int, ...]) -> None:
        self._top = top
        self.shape, self.dtype = shape, top.dtype

    def read(self, window: Region) -> np.ndarray:
        factors = 2 ** np.rint(np.log2(np.divide(self.shape, self._top.shape))).astype(int)
        values = self._top
        for axis, (part, factor) in enumerate(zip(window, factors, strict=True)):
            indices = np.r_[part] // factor
            own = values[(slice(None),) * axis + (slice(indices[0], indices[-1] + 1),)]
            values = own if len(indices) == own.shape[axis] else own.take(indices - indices[0], axis, mode="clip")
        return values


class _Level(da.Array):
    _exact: da.Array
    _rough: da.Array
    pyramid: _Pyramid
    #: Which level it is, and how that has been cut.
    _view: tuple[Hashable, ...]

    @classmethod
    def of(cls, exact: Any, rough: da.Array, pyramid: _Pyramid, view: tuple[Hashable, ...]) -> _Level:
        level = cls(exact.dask, exact.name, exact.chunks, meta=exact._meta)
        level._exact, level._rough, level.pyramid, level._view = exact, rough, pyramid, view
        return level

    def __getitem__(self, key: Any) -> da.Array:
        if not _is_for_the_screen():
            return self._exact[key]
        return _Level.of(sliced(self._exact, key), self._rough[key], self.pyramid, (*self._view, repr(key)))

    def __array__(self, dtype: Any = None, copy: bool | None = None, **options: Any) -> np.ndarray:
        if not _is_for_the_screen():
            return np.asarray(self._exact, dtype)
        return np.asarray(self.pyramid.best(self._view, self._exact, self._rough), dtype)


class _Asked(NamedTuple):
    view: Hashable
    exact: da.Array
    #: Rough pixels, in whose place the real ones are put, and the tiles that are still rough.
    values: np.ndarray
    tiles: list[Region]


class _Pyramid:
    #: The last view that each pyramid was asked for. The newest comes first, since napari asks from the bottom up.
    _waiting: ClassVar[dict[_Pyramid, _Asked]] = {}
    _is_computing: ClassVar[bool] = False
    _newest: ClassVar[_Asked | None] = None

    def __init__(self) -> None:
        self._views: dict[Hashable, np.ndarray] = {}

    def best(self, view: Hashable, exact: da.Array, rough: da.Array) -> np.ndarray:
        """Give what there is so far, and have the rest computed."""
        if view in self._views:
            self._waiting.pop(self, None)
            return self._views[view]
        if (asked := self._waiting.get(self)) is None or asked.view != view:
            self._waiting.pop(self, None)
            asked = _Asked(view, exact, np.array(load(rough)), _from_the_middle(exact.shape))
            self._waiting[self] = _Pyramid._newest = asked
            self._go_on()
        return asked.values.copy()

    @staticmethod
    def _go_on() -> None:
        from napari.qt import create_worker

        if _Pyramid._is_computing:
            return
        _Pyramid._newest = None
        if _Pyramid._waiting:
            pyramid, _Pyramid._newest = next(reversed(_Pyramid._waiting.items()))
            _Pyramid._is_computing = True
            worker = create_worker(_sharpen, _Pyramid._newest, _start_thread=False)  # type: ignore[arg-type]
            worker.yielded.connect(lambda _: sharpened(pyramid=pyramid))
            worker.errored.connect(lambda _: _Pyramid._waiting.pop(pyramid, None))
            worker.finished.connect(partial(pyramid._on_finished, _Pyramid._newest))
            worker.start()

    def _on_finished(self, asked: _Asked) -> None:
        _Pyramid._is_computing = False
        if not asked.tiles:
            self._views = dict(list((self._views | {asked.view: asked.values}).items())[-_KEPT_VIEWS:])
            if self._waiting.get(self) is asked:
                del self._waiting[self]
            sharpened(pyramid=self)
        self._go_on()


def _sharpen(asked: _Asked) -> Iterator[None]:
    """It yields when there is more to show, and pauses once a newer view is wanted."""

    def fill(tile: Region) -> None:
        asked.values[tile] = load_window(asked.exact, tile)

    shown_at, batch = -math.inf, thread_count()
    while asked.tiles and _Pyramid._newest is asked:
        run_tasks(fill, asked.tiles[:batch])
        del asked.tiles[:batch]
        if asked.tiles and time.monotonic() > shown_at + _SECONDS_BETWEEN_DRAWING:
            shown_at = time.monotonic()
            yield


def _from_the_middle(shape: Sequence[int]) -> list[Region]:
    def cuts(length: int) -> list[slice]:
        edges = np.linspace(0, length, max(1, round(length / _TILE_SIDE)) + 1).astype(int).tolist()
        return [slice(*ends) for ends in itertools.pairwise(edges)]

    def away(tile: Region) -> float:
        return math.hypot(*(part.start + part.stop - length for part, length in zip(tile, shape, strict=True)))

    return sorted(itertools.product(*map(cuts, shape)), key=away)


def is_sharpening() -> bool:
    return _Pyramid._is_computing
