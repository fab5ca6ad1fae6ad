"""The results of a function for the few arguments that it was last asked about."""

import threading
from collections.abc import Callable, Hashable
from functools import partial
from typing import Generic, TypeVar

from .lazy import Once

K = TypeVar("K", bound=Hashable)
T = TypeVar("T")


class Recent(Generic[K, T]):
    """Unlike with `functools.lru_cache`, threads that ask the same share one computation, and it can be pickled."""

    def __init__(self, compute: Callable[[K], T], most: int) -> None:
        self._compute, self._most = compute, most
        self._lock = threading.Lock()
        self._kept: dict[K, Once[T]] = {}

    def __call__(self, key: K) -> T:
        with self._lock:
            self._kept[key] = result = self._kept.pop(key, None) or Once(partial(self._compute, key))
            if len(self._kept) > self._most:
                del self._kept[next(iter(self._kept))]
        return result()

    def __reduce__(self) -> tuple[type, tuple[Callable[[K], T], int]]:
        return Recent, (self._compute, self._most)
