"""HDF5, and with it NetCDF-4 and the inside of MATLAB v7.3."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...core.engine.tiles import Region
from ..base.errors import FileError
from ..base.format import Format
from ..base.scene import Options, Scene
from ..base.sources import FileSource
from ..base.variables import Variable, scene_from


class _DatasetSource(FileSource):
    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype, grain: Any) -> None:
        super().__init__(path, shape, dtype)
        self.name, self.grain = name, grain

    def fetch(self, window: Region) -> np.ndarray:
        import h5py

        with h5py.File(self.path, "r") as file:
            dataset = file[self.name]
            _check_parts(self.path, dataset)
            return np.asarray(dataset[window], self.dtype)


def _check_parts(path: Path, dataset: Any) -> None:
    """A virtual dataset reads as its fill value where the file that it refers to has gone."""
    for part in dataset.virtual_sources() if dataset.is_virtual else ():
        named = Path(part.file_name)
        places = (path.parent / named, path.parent / named.name, named)
        if "%" not in part.file_name and not any(place.exists() for place in places):
            raise FileError(path, f"a part of it is in the file {named}, which is missing")


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for name in node.attrs:
        if name not in ("DIMENSION_LIST", "REFERENCE_LIST", "MATLAB_fields"):
            value = node.attrs[name]
            if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind in "SUO":
                value = value.item()
            found[name] = value.decode("utf-8", "replace") if isinstance(value, bytes) else value
    return found


def _dimension_names(dataset: Any) -> tuple[str, ...]:
    names = tuple(dim.label or (dim[0].name.rsplit("/", 1)[-1] if len(dim) else "") for dim in dataset.dims)
    return names if any(names) else ()


def hdf5_variables(path: Path) -> list[Variable]:
    import h5py

    found = []

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape is not None and not name.startswith("#"):
            dtype = np.dtype(complex) if node.dtype.names == ("real", "imag") else node.dtype
            inherited = {key: value for key, value in _attributes(node.parent).items() if "wavelength" in key.lower()}
            source = partial(_DatasetSource, path, name, node.shape, dtype, node.chunks)
            found.append(
                Variable(name, node.shape, dtype, source, _dimension_names(node), inherited | _attributes(node))
            )

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return [v for v in found if v.dtype.kind in "buifc" or "crs_wkt" in v.attrs]


def read_hdf5(path: Path, options: Options) -> Scene:
    with path.open("rb") as file:
        older = {b"CDF": "NetCDF-3", b"\x0e\x03\x13": "HDF4"}.get(file.read(3))
    if older:
        raise FileError(path, f"is {older}, which is not supported; convert it to NetCDF-4 or HDF5")
    return scene_from(path, hdf5_variables(path), options)


FORMATS = (Format("HDF5, NetCDF-4", (".h5", ".hdf5", ".he5", ".hdf", ".nc", ".nc4"), read_hdf5, (b"\x89HDF",)),)
