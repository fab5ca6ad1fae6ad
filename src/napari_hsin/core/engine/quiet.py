"""Silence a library's warning for a moment, from any thread."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import cast


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """Add one filter, and take that one away again.

    ``warnings.catch_warnings`` saves and restores all the filters, so two threads in it leave each other's behind.
    """
    entry = ("ignore", None, category, None, 0)
    filters = cast("list[object]", warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the program has reset its filters meanwhile
            filters.remove(entry)
