"""The datasets of an HDF5 file, and with it of NetCDF-4 and MATLAB v7.3."""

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
    import h5py

#: How NetCDF-4 names the dataset that stands in for a dimension without coordinates.
_PLACEHOLDER = "This is a netCDF dimension but not a netCDF variable"
#: These refer to other parts of the file, and say nothing of the image.
_STRUCTURAL_ATTRIBUTES = ("DIMENSION_LIST", "REFERENCE_LIST", "MATLAB_fields")


class _DatasetSource(FileSource):
    def __init__(
        self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, grain: tuple[int, ...] | None
    ) -> None:
        super().__init__(path, shape, dtype)
        self.name = name
        self.grain = grain

    def fetch(self, window: Region) -> np.ndarray:
        import h5py

        with h5py.File(self.path, "r") as file:
            dataset = file[self.name]
            _check_parts(self.path, dataset)
            return np.asarray(dataset[window], self.dtype)


def _check_parts(path: Path, dataset: "h5py.Dataset") -> None:
    """A virtual dataset reads as its fill value where the file that it refers to has gone."""
    if not dataset.is_virtual:
        return
    for part in dataset.virtual_sources():
        named = Path(part.file_name)
        places = (path.parent / named, path.parent / named.name, named)
        is_pattern = "%" in part.file_name
        if not is_pattern and not any(place.exists() for place in places):
            raise FileError(path, f"a part of it is in the file {named}, which is missing")


def attributes_of(node: "h5py.HLObject") -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        if name not in _STRUCTURAL_ATTRIBUTES:
            value = node.attrs[name]
            if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "SUO":
                value = value.item()
            found[name] = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return found


def _dimension_names(dataset: "h5py.Dataset") -> tuple[str, ...]:
    names = tuple(map(_dimension_name, dataset.dims))
    return names if any(names) else ()


def _dimension_name(dimension: "h5py._hl.dims.DimensionProxy") -> str:
    """Give its label, or else the name of its first scale."""
    if dimension.label:
        return dimension.label
    return dimension[0].name.rsplit("/", 1)[-1] if len(dimension) else ""


def _variable(path: Path, name: str, dataset: "h5py.Dataset") -> Variable:
    dtype = np.dtype(complex) if dataset.dtype.names == ("real", "imag") else dataset.dtype
    inherited = {key: value for key, value in attributes_of(dataset.parent).items() if "wavelength" in key.lower()}
    open_source = partial(_DatasetSource, path, name, dataset.shape, dtype, dataset.chunks)
    dims = _dimension_names(dataset)
    return Variable(name, dataset.shape, dtype, open_source, dims, inherited | attributes_of(dataset))


def hdf5_variables(path: Path) -> list[Variable]:
    """The arrays of numbers in every group, and any grid mapping."""
    import h5py

    found = []

    def visit(name: str, node: h5py.HLObject) -> None:
        is_matlab_internal = name.startswith("#")
        if isinstance(node, h5py.Dataset) and node.shape is not None and not is_matlab_internal:
            found.append(_variable(path, name, node))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        is_netcdf = "_NCProperties" in file.attrs or any("_Netcdf4Dimid" in v.attrs for v in found)
    for variable in found:
        variable.attrs[IS_NETCDF] = is_netcdf
    real = [v for v in found if not str(v.attrs.get("NAME")).startswith(_PLACEHOLDER)]
    return [v for v in real if v.dtype.kind in "buifc" or is_grid_mapping(v)]
