"""xarray and dask, imported when they are first used. They take longer to import than a small job takes to run.

A module that names them in annotations needs ``from __future__ import annotations``.
"""

import importlib
import sys
from typing import TYPE_CHECKING

__all__ = ["da", "is_imported", "xr"]


class _LateModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> object:
        if attribute.startswith("_"):  # as pickle and doctest ask for
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


def is_imported(name: str) -> bool:
    """If a library is not imported, no object can be of its types."""
    return name in sys.modules


if TYPE_CHECKING:
    import dask.array as da
    import xarray as xr
else:
    da = _LateModule("dask.array")
    xr = _LateModule("xarray")
