"""Which reader opens a single file."""

from pathlib import Path

from . import headers, picture
from .errors import FileError, naming
from .gdal import read_gdal
from .satellites import is_mtl
from .scene import Options, Scene

_TIFF = (".tif", ".tiff", ".gtiff", ".btf", ".tf8", ".lsm")
_GDAL = (".jp2", ".j2k", ".lan", ".gis")
_ARRAYS = (".mat", ".h5", ".hdf5", ".he5", ".hdf", ".nc", ".nc4", ".npy", ".npz")
#: The endings by which a folder's images are recognised. A raw data file goes by its header.
SUFFIXES = (".hdr", *_TIFF, *_GDAL, *_ARRAYS, *picture.SUFFIXES)
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SIDECARS = (".sta", ".stx", ".prj", ".xml", ".txt", ".csv", ".tsv", ".json", ".clr", ".ovr", ".aux")


def is_readable(path: Path) -> bool:
    """Whether its name, or a header beside it, says that it is worth trying to read."""
    return (
        path.is_dir()
        or path.suffix.lower() in SUFFIXES
        or is_mtl(path)
        or bool(path.is_file() and headers.header_of(path))
    )


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def read_file(path: Path, options: Options) -> Scene:
    suffix = path.suffix.lower()
    with naming(path):
        with path.open("rb") as file:
            start = file.read(8)
        if not start:
            raise FileError(path, "is an empty file")
        if suffix == ".hdr":
            return headers.read_pair(path)
        if suffix in _SIDECARS:
            raise FileError(path, "is not an image; open the image that it describes")
        if suffix not in SUFFIXES and (header := headers.header_of(path)):
            return headers.read_pair(header, path)
        if suffix in _TIFF or start.startswith(_TIFF_STARTS):
            return _read_tiff(path, options)
        if suffix in _GDAL:
            return read_gdal(path)
        if suffix in picture.SUFFIXES:
            return picture.read_picture(path)
        if suffix in _ARRAYS or start.startswith(b"\x89HDF"):
            from .containers import read_container

            return read_container(path, options)
        if suffix in headers.DATA_SUFFIXES:
            raise FileError(path, f"has no header beside it; raw data needs {path.stem}.hdr")
        raise FileError(path, f"has no .hdr header beside it, and is not of a known format ({', '.join(SUFFIXES)})")


def _read_tiff(path: Path, options: Options) -> Scene:
    from .tiff import read_tiff

    scene = read_tiff(path, options)
    # ENVI keeps what it knows of a TIFF in a header beside it.
    if scene.wavelengths is None and (header := headers.header_of(path)):
        headers.describe_from(header, scene)
    return scene
