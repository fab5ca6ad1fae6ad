"""Tell a click on the canvas from a drag."""

from collections.abc import Generator

import numpy as np
from napari.components import ViewerModel
from napari.utils.events import Event
from vispy.app import MouseEvent

#: A press that moves fewer screen pixels than this is a click.
_CLICK_SLACK = 3


def travel(event: Event | MouseEvent) -> Generator[None, None, float]:
    """Wait, in a mouse callback, for the release, and give the screen pixels that the pointer moved."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        yield
    return float(np.abs(event.pos - start).max())


def is_click(event: MouseEvent) -> Generator[None, None, bool]:
    return (yield from travel(event)) < _CLICK_SLACK


class Clicks:
    """The viewer's mouse callbacks, with the face of a signal."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.connect = viewer.mouse_drag_callbacks.append
        self.disconnect = viewer.mouse_drag_callbacks.remove
