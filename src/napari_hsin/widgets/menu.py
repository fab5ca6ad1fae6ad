"""Commands of the Layers menu that open a panel."""

from typing import TypeVar

import napari

from ..plugin.viewer.watcher import unwrapped
from .base.docking import MENU_NAMES
from .base.image_panel import ImagePanel
from .panels.enhancing.ndvi import IndexPanel
from .panels.mapping.panel import MaterialsPanel

PanelT = TypeVar("PanelT", bound=ImagePanel)


def open_materials(viewer: "napari.viewer.Viewer") -> None:
    _in_front(viewer, MaterialsPanel)


def open_indices(viewer: "napari.viewer.Viewer") -> None:
    _in_front(viewer, IndexPanel)


def _in_front(viewer: "napari.viewer.Viewer", kind: type[PanelT]) -> PanelT:
    """The one that is open, or else a new one."""
    window = unwrapped(viewer).window
    panel = next((widget for widget in window.dock_widgets.values() if isinstance(widget, kind)), None)
    if panel is None:
        panel = kind(viewer)
        window.add_dock_widget(panel, name=f"{MENU_NAMES[kind.title]} (HSIn)")  # as the Plugins menu names it
    panel.parent().show()
    panel.parent().raise_()
    return panel
