"""Let the next click on the canvas choose a colour."""

from collections.abc import Callable, Iterator

from napari.components import ViewerModel
from napari.components._viewer_constants import CursorStyle
from napari.layers import Layer
from napari.utils.events import Event
from qtpy.QtWidgets import QPushButton

from ...plugin.viewer.picking import color_at
from .clicks import travel

#: A click may move so far.
_CLICK_PIXELS = 4


class Dropper:
    """It waits for the click while its checkable button is down."""

    def __init__(self, viewer: ViewerModel, button: QPushButton, picked: Callable[[str], None]) -> None:
        self._viewer = viewer
        self._button = button
        self._picked = picked
        #: The active layer and its tool, which would otherwise take the click to draw.
        self._paused: tuple[Layer, str] | None = None
        button.toggled.connect(self._on_toggled)

    def _on_toggled(self, down: bool) -> None:
        if not down:
            self.stop()
            return
        if (active := self._viewer.layers.selection.active) is not None:
            self._paused = (active, active.mode)
            active.mode = "pan_zoom"
        self._viewer.mouse_drag_callbacks.append(self._on_press)
        self._viewer.cursor.style = CursorStyle.CROSS

    def stop(self) -> None:
        if self._on_press in self._viewer.mouse_drag_callbacks:
            self._viewer.mouse_drag_callbacks.remove(self._on_press)
            self._viewer.cursor.style = CursorStyle.STANDARD
        if self._paused is not None:
            layer, mode = self._paused
            layer.mode = mode
            self._paused = None

    def _on_press(self, viewer: ViewerModel, event: Event) -> Iterator[None]:
        """A drag pans, and picks nothing."""
        position = event.position
        moved = yield from travel(event)
        if moved <= _CLICK_PIXELS and (color := color_at(self._viewer, position)) is not None:
            self._button.setChecked(False)
            self._picked(color)
