"""Progress reports and cancellation for long computations."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[float], None]
_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def watch(callback: Watcher | None) -> Iterator[None]:
    """Call ``callback(fraction)`` as each pass of the work inside the block advances.

    An exception raised by the callback cancels the work and comes out of the block. The callback
    may be called from another thread.
    """
    token = _watcher.set(callback)
    try:
        yield
    finally:
        _watcher.reset(token)


def reporter() -> Watcher:
    """The callback in force here, in a form that can be handed to other threads."""
    return _watcher.get() or (lambda fraction: None)
