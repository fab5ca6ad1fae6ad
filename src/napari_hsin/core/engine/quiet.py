"""Silence or collect warnings for a moment, from any thread."""

import sys
import threading
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar, cast

T = TypeVar("T")


@contextmanager
def ignoring(category: type[Warning], matcher: object = None) -> Iterator[None]:
    """Add one filter, and take that one away again.

    ``warnings.catch_warnings`` saves and restores all the filters, so two threads in it leave each other's behind.
    """
    entry = ("ignore", matcher, category, None, 0)
    filters = cast("list[object]", warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program has reset its filters meanwhile
            filters.remove(entry)


class _NeverGivenWarning(Warning):
    """Setting a filter for it makes Python forget which warnings it has already shown once."""


class _Listener:
    """It stands in a filter for the pattern of the message, and takes the warnings of just one thread."""

    def __init__(self) -> None:
        self.heard: dict[str, None] = {}
        self._thread = threading.get_ident()

    def match(self, message: str) -> bool:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if is_ours := threading.get_ident() == self._thread and caller.startswith("napari_hsin"):
            self.heard[message] = None
        return is_ours


@contextmanager
def hearing_warnings() -> Iterator[Collection[str]]:
    """Keep what this package warns of on this thread, in place of showing it."""
    listener = _Listener()
    warnings.simplefilter("default", _NeverGivenWarning)
    with ignoring(UserWarning, listener):
        yield listener.heard


def with_warnings(work: Callable[[], T]) -> tuple[T, list[str]]:
    """Give a result with what was warned of meanwhile, as sentences for a status line."""
    with hearing_warnings() as heard:
        result = work()
    return result, [f"{text[0].upper()}{text[1:].rstrip('.')}." for text in heard]
