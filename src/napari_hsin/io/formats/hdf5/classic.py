"""NetCDF-3, which SciPy reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ....core.engine.tiles import Region
from ...files.errors import FileError
from ...files.sources import FileSource
from ...variables.cf_grids import is_grid_mapping
from ...variables.cf_values import IS_NETCDF
from ...variables.variable import Variable

if TYPE_CHECKING:
    from scipy.io import netcdf_file

CLASSIC_SIGNATURES = (b"CDF\x01", b"CDF\x02")


class _ClassicSource(FileSource):
    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        super().__init__(path, shape, dtype)
        self.name = name

    def fetch(self, window: Region) -> np.ndarray:
        with _opened(self.path) as file:
            return np.array(file.variables[self.name].data[window], self.dtype)


@contextmanager
def _opened(path: Path) -> Iterator["netcdf_file"]:
    """Its arrays are views of the mapped file, so none may outlive the block."""
    from scipy.io import netcdf_file

    with path.open("rb") as stream:
        try:
            file = netcdf_file(stream, mmap=True)
        except (ValueError, TypeError, IndexError) as error:
            cause = str(error)
        else:
            with file:
                yield file
            return
    raise FileError(path, f"is a truncated or damaged NetCDF-3 file ({cause})")


def is_classic(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in CLASSIC_SIGNATURES


def classic_variables(path: Path) -> list[Variable]:
    """The arrays of numbers, and any grid mapping."""
    with _opened(path) as file:
        found = [_variable(path, name, file) for name in file.variables]
    return [v for v in found if v.dtype.kind in "iuf" or is_grid_mapping(v)]


def _variable(path: Path, name: str, file: "netcdf_file") -> Variable:
    stored = file.variables[name]
    attrs: dict[str, Any] = {IS_NETCDF: True}
    for key, value in stored._attributes.items():
        attrs[key] = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    shape, dtype = stored.shape, stored.data.dtype
    return Variable(name, shape, dtype, partial(_ClassicSource, path, name, shape, dtype), stored.dimensions, attrs)
