"""Levels of a pyramid that never keep the window waiting.

napari reads what it shows in the window's own thread. A level that is slow to compute gives it the top level instead,
enlarged, computes the real pixels in the background, and then has the layer drawn again. Anyone else who reads the
level always gets the real ones.
"""

from __future__ import annotations

import inspect
import sys
import threading
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, ClassVar

import dask.array as da
import numpy as np
from napari.layers import Layer
from napari.utils.events import EventEmitter

from ...core.engine.arrays import Array
from ...core.engine.lazy import from_source, is_lazy, load
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source

#: The module in which napari cuts out what it shows. If that moves, the window just waits for the real pixels again.
_SLICER = "napari.layers._scalar_field._slice"
_KEPT_VIEWS = 2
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
        return _Level.of(self._exact[key], self._rough[key], self.pyramid, (*self._view, repr(key)))

    def __array__(self, dtype: Any = None, copy: bool | None = None, **options: Any) -> np.ndarray:
        if not _is_for_the_screen():
            return np.asarray(self._exact, dtype)
        values = self.pyramid.ready(self._view, self._exact)
        return np.asarray(load(self._rough) if values is None else values, dtype)


class _Pyramid:
    #: The last view that each pyramid was asked for. The newest comes first, since napari asks from the bottom up.
    _waiting: ClassVar[dict[_Pyramid, tuple[Hashable, da.Array]]] = {}
    _computing: ClassVar[tuple[_Pyramid, Hashable] | None] = None

    def __init__(self) -> None:
        self._views: dict[Hashable, np.ndarray] = {}

    def ready(self, view: Hashable, exact: da.Array) -> np.ndarray | None:
        """Give None, and have it computed, if it is not there yet."""
        self._waiting.pop(self, None)
        if view not in self._views and _Pyramid._computing != (self, view):
            self._waiting[self] = (view, exact)
            self._go_on()
        return self._views.get(view)

    @staticmethod
    def _go_on() -> None:
        from napari.qt import create_worker

        if _Pyramid._computing is None and _Pyramid._waiting:
            pyramid, (view, exact) = _Pyramid._waiting.popitem()
            _Pyramid._computing = (pyramid, view)
            worker = create_worker(load, exact, _start_thread=False)  # type: ignore[arg-type]
            worker.returned.connect(partial(pyramid._keep, view))
            worker.finished.connect(_Pyramid._on_finished)
            worker.start()

    def _keep(self, view: Hashable, values: np.ndarray) -> None:
        self._views = dict(list((self._views | {view: values}).items())[-_KEPT_VIEWS:])
        sharpened(pyramid=self)

    @staticmethod
    def _on_finished() -> None:
        _Pyramid._computing = None
        _Pyramid._go_on()


def is_sharpening() -> bool:
    return _Pyramid._computing is not None
