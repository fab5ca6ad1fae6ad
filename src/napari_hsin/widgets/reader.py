"""The reader as napari gets it: the plugin's own, with a dialog for an image that has been moved."""

from collections.abc import Callable, Sequence
from pathlib import Path

from napari.layers import Layer

from ..plugin import reader
from ..plugin.viewer.notes import LayerData


def get_reader(path: reader.Paths) -> Callable[[reader.Paths], Sequence[LayerData | Layer]] | None:
    return reader.get_reader(path, _ask_for)


def _ask_for(missing: Path) -> Path | None:
    """A script gets an error instead, since nobody may be there to answer."""
    try:
        from qtpy.QtCore import QThread
        from qtpy.QtWidgets import QApplication, QFileDialog
    except ImportError:
        return None
    if QApplication.instance() is None or not QThread.currentThread().loopLevel():
        return None
    title = f"{missing.name} has been moved. Where is it now?"
    window = QApplication.activeWindow()
    is_folder = missing.suffix.lower() in ("", ".zarr", ".safe")
    found = (
        QFileDialog.getExistingDirectory(window, title) if is_folder else QFileDialog.getOpenFileName(window, title)[0]
    )
    return Path(found) if found else None
