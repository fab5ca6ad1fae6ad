"""The reader as napari gets it: the plugin's own, which here leaves the window alive, and asks for moved images."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from pathlib import Path

import napari
from napari.layers import Layer

from ..plugin import reader
from ..plugin.viewer.notes import LayerData

_UNNOTICED_SECONDS = 0.1


def get_reader(path: reader.Paths) -> Callable[[reader.Paths], Sequence[LayerData | Layer]] | None:
    read = reader.get_reader(path, _ask_for, _with_window_alive)
    is_analysis = str(path if isinstance(path, str | Path) else path[0]).lower().endswith(".hsin")
    if is_analysis and (viewer := napari.current_viewer()) is not None:
        from .base.window_work import window_work

        window_work(viewer)  # so that the work is looked after even if no panel is opened
    return read


def _with_window_alive(work: Callable[[], list[LayerData]]) -> list[LayerData]:
    """napari calls a reader in the window's own thread."""
    if napari.current_viewer() is None or threading.current_thread() is not threading.main_thread():
        return work()
    from qtpy.QtCore import QCoreApplication

    with ThreadPoolExecutor(1, "hsin") as pool:
        reading, pause = pool.submit(copy_context().run, work), _UNNOTICED_SECONDS
        while wait([reading], pause).not_done:
            QCoreApplication.processEvents()
            pause = _UNNOTICED_SECONDS / 10
    return reading.result()


def _ask_for(missing: Path) -> Path | None:
    """A script gets an error instead, since nobody may be there to answer."""
    try:
        from .base.controls import ask_for_moved
    except ImportError:
        return None
    return ask_for_moved(missing)
