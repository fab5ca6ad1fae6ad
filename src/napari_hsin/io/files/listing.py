"""Look files up by name in any case, without listing their folder anew for each."""

import bisect
import itertools
import operator
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

#: Each name in lower case and as it is, in order.
_Listing = list[tuple[str, str]]
_listings: ContextVar[dict[Path, _Listing] | None] = ContextVar("listings", default=None)


@contextmanager
def listing_once() -> Iterator[None]:
    """Inside the block, a folder is taken to stay as it was when it was first listed."""
    outer = _listings.get()
    token = _listings.set({} if outer is None else outer)
    try:
        yield
    finally:
        _listings.reset(token)


def starting_with(folder: Path, start: str) -> list[Path]:
    """What is in a folder and has a name that begins so, in any case."""
    return _from(folder, start, str.startswith)


def named(folder: Path, name: str) -> list[Path]:
    """What is in a folder and has this name, in any case."""
    return _from(folder, name, operator.eq)


def _from(folder: Path, start: str, fits: Callable[[str, str], bool]) -> list[Path]:
    listings = _listings.get()
    if listings is None:
        listings = {}
    if folder not in listings:
        listings[folder] = sorted((name.lower(), name) for name in os.listdir(folder))
    names = listings[folder]
    start = start.lower()
    following = (names[place] for place in range(bisect.bisect_left(names, (start,)), len(names)))
    return [folder / name for _, name in itertools.takewhile(lambda pair: fits(pair[0], start), following)]
