"""Tell a click on the canvas from a drag."""

from collections.abc import Generator

import numpy as np
from napari.utils.events import Event
from vispy.app import MouseEvent


def travel(event: Event | MouseEvent) -> Generator[None, None, float]:
    """Wait, in a mouse callback, for the release, and give the screen pixels that the pointer moved."""
    start = np.array(event.pos)
    yield
    while event.type == "mouse_move":
        yield
    return float(np.abs(event.pos - start).max())
