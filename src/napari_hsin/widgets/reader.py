"""The reader as napari gets it: the plugin's own, with a dialog for an image that has been moved."""

from collections.abc import Callable, Sequence
from pathlib import Path

import napari
from napari.layers import Layer

from ..plugin import reader
from ..plugin.viewer.notes import LayerData


def get_reader(path: reader.Paths) -> Callable[[reader.Paths], Sequence[LayerData | Layer]] | None:
    read = reader.get_reader(path, _ask_for)
    is_analysis = str(path if isinstance(path, str | Path) else path[0]).lower().endswith(".hsin")
    if is_analysis and (viewer := napari.current_viewer()) is not None:
        from .base.window_work import window_work

        window_work(viewer)  # so that the work is looked after even if no panel is opened
    return read


def _ask_for(missing: Path) -> Path | None:
    """A script gets an error instead, since nobody may be there to answer."""
    try:
        from .base.controls import ask_for_moved
    except ImportError:
        return None
    return ask_for_moved(missing)
