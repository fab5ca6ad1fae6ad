"""Keeps napari from crashing when several layers are deleted at once, as the four of a decomposition often are.

After a removal, napari 0.9 runs its pending OpenGL commands in whichever context is current. If that
is not the canvas's, the next layer to be drawn can bring the process down.
"""

import weakref
from contextlib import suppress

from napari.components import ViewerModel
from napari.utils.events import Event


def guard_canvas(viewer: ViewerModel) -> None:
    alive = weakref.ref(viewer)

    def make_current(event: Event) -> None:
        # A viewer without a window has no canvas, and that of a closed one is gone.
        with suppress(AttributeError, RuntimeError):
            alive().window._qt_viewer.canvas.native.makeCurrent()  # type: ignore[union-attr]

    viewer.layers.events.removing.connect(make_current)
