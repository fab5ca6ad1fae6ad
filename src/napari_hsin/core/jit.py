"""The numba settings that every kernel shares."""

from collections.abc import Callable
from typing import Any

import numba

# No "nnan" or "ninf": the kernels test for NaN. No "reassoc": results must not depend on vector width.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "contract"}}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first call, without the GIL, and cache on disk wherever a folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper that is compiled into its callers, so that their loops still vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
