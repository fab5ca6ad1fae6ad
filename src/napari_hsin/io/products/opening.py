"""What a path is: an archive, a folder, a product's metadata or a file, and who reads it."""

from pathlib import Path

from ..files.errors import FileError, SeveralScenesError
from ..formats.erdas import is_imagine
from ..formats.registry import claiming_format, known_endings
from ..scenes.scene import Options, Scene
from .archives import is_archive, may_hold_images, read_archive
from .band_files import read_band_folder
from .band_names import without_strays
from .drones import read_flight
from .enmap import enmap_image, is_enmap_xml
from .landsat import is_mtl
from .megavision import REFLECTANCE, read_shots
from .satellites import open_file, read_mtl, read_satellite_bands
from .sentinel2 import granule_files, is_product_xml
from .specim import read_specim


def open_path(path: Path, options: Options) -> Scene:
    if is_archive(path):
        return read_archive(path, lambda folder: _open_unpacked(folder, options))
    return _open_unpacked(path, options)


def is_readable(path: Path) -> bool:
    """Whether its name, or a header beside it, says that it is worth trying to read."""
    if is_archive(path):
        return may_hold_images(path)
    return path.is_dir() or _is_image(path) or _is_metadata(path) or claiming_format(path) is not None


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in known_endings() or is_imagine(path)


def _is_metadata(path: Path) -> bool:
    return is_mtl(path) or is_product_xml(path) or is_enmap_xml(path)


def _open_unpacked(path: Path, options: Options) -> Scene:
    if path.is_dir() and claiming_format(path) is None:
        return _read_folder(path, options)
    if is_mtl(path):
        return read_mtl(path)
    if is_product_xml(path):
        return _read_folder(path.parent, options)
    return open_file(enmap_image(path) if is_enmap_xml(path) else path, options)


def _read_folder(folder: Path, options: Options) -> Scene:
    """An instrument's product, a series of band files, or the one image that is in it or in its one subfolder."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    files = [entry for entry in entries if entry.is_file()]
    mtl_files = [file for file in files if is_mtl(file)]
    if len(mtl_files) == 1:
        return read_mtl(mtl_files[0])
    if product := read_satellite_bands(folder, files + granule_files(folder), whole_folder=True):
        return product
    if capture := read_specim(folder, options):
        return capture
    images = [file for file in files if _is_image(file)]
    if flight := read_flight(folder, images, whole_folder=True):
        return flight
    if shots := read_shots(folder, images, str(options.variable or REFLECTANCE)):
        return shots
    if images:
        return read_band_folder(folder, without_strays(images), options)
    subfolders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
    if len(subfolders) == 1:
        return _open_unpacked(subfolders[0], options)
    if subfolders:
        raise SeveralScenesError(folder, "holds no images, but several folders; open one of them")
    raise FileError(folder, "holds no images" if entries else "is an empty folder")
