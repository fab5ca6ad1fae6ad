"""The numba settings that every kernel shares."""

import hashlib
import inspect
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import ParamSpec, TypeVar

import numba
import numba.extending

# No "nnan" or "ninf": the kernels test for NaN. No "reassoc": results must not depend on vector width.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nsz", "contract"}, "no_cfunc_wrapper": True}
_EXACT_OPTIONS = _OPTIONS | {"fastmath": {"nsz"}}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]+) import", re.MULTILINE)
P = ParamSpec("P")
R = TypeVar("R")


def kernel(function: Callable[P, R]) -> Callable[P, R]:
    """Compile on first call, without the GIL, and cache on disk wherever a folder is writable."""
    return _cached(function, _OPTIONS)


def exact_kernel(function: Callable[P, R]) -> Callable[P, R]:
    """A `kernel` that rounds each step as NumPy does."""
    return _cached(function, _EXACT_OPTIONS)


def _cached(function: Callable[P, R], options: Mapping[str, object]) -> Callable[P, R]:
    # numba names its cache after the function, and looks for changes in that function's own file only.
    function.__qualname__ += f"_{_fingerprint(Path(inspect.getfile(function)))}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def inline(function: Callable[P, R]) -> Callable[P, R]:
    """A helper that is compiled into its callers, so that their loops still vectorise."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def share(function: Callable[..., object], compiled_as: Callable[..., object] | None = None) -> None:
    """Let an `exact_kernel` call a function that NumPy also runs, on whole arrays."""
    body = compiled_as or function
    numba.extending.overload(function, jit_options=_EXACT_OPTIONS | {"forceinline": True}, strict=False)(
        lambda *arguments: body
    )


@cache
def _fingerprint(module: Path) -> str:
    """A hash of the modules whose helpers and constants can be compiled into those of ``module``."""
    sources: dict[Path, bytes] = {}
    waiting = [module]
    while waiting:
        path = waiting.pop()
        if path not in sources and path.is_file():
            sources[path] = path.read_bytes()
            for dots, name in _RELATIVE_IMPORT.findall(sources[path].decode()):
                package = path.parents[len(dots) - 1]
                waiting.append(package.joinpath(*name.split(".")).with_suffix(".py"))
    return hashlib.sha256(b"".join(sources[path] for path in sorted(sources))).hexdigest()[:12]
