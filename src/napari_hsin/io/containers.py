"""Which reader lists the arrays of a MATLAB, HDF5, NumPy or Zarr file. Each library loads on first use."""

from pathlib import Path

from .errors import FileError
from .scene import Options, Scene
from .variables import scene_from


def read_container(path: Path, options: Options) -> Scene:
    suffix = path.suffix.lower()
    if path.is_dir():
        from .zarr_store import read_zarr

        return read_zarr(path, options)
    if suffix in (".npy", ".npz"):
        from .npy import npy_variables, npz_variables

        return scene_from(path, (npy_variables if suffix == ".npy" else npz_variables)(path), options)
    if suffix == ".mat":
        from .matlab import matlab_variables

        return scene_from(path, matlab_variables(path), options, matlab=True)
    with path.open("rb") as file:
        older = {b"CDF": "NetCDF-3", b"\x0e\x03\x13": "HDF4"}.get(file.read(3))
    if older:
        raise FileError(path, f"is {older}, which is not supported; convert it to NetCDF-4 or HDF5")
    from .hdf5 import hdf5_variables

    return scene_from(path, hdf5_variables(path), options)
