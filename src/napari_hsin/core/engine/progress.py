"""Progress reports and cancellation for long computations."""

from __future__ import annotations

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

    Parameters
    ----------
    callback : callable or None
        Takes the fraction of the present pass that is done, from 0 to 1. None silences an outer `watch`.

    Returns
    -------
    context manager
        For a ``with`` statement.

    Examples
    --------
    >>> from napari_hsin import convert
    >>> fractions = []
    >>> with watch(fractions.append):
    ...     lab = convert([1.0, 0.0, 0.0], "rgb", "lab")
    >>> fractions[-1]
    1.0
    """
    token = _watcher.set(callback)
    try:
        yield
    finally:
        _watcher.reset(token)


def reporter() -> Watcher:
    """The callback in force here, in a form that can be handed to other threads."""
    callback = _watcher.get()
    return _ignore if callback is None else callback


def _ignore(fraction: float) -> None:
    pass
