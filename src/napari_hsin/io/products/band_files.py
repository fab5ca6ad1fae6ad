"""One file a band, as a folder or a selection."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.cube.wavelengths import from_names, parse_list
from ...core.engine.windowed import Picked
from ..base.errors import FileError, warn
from ..base.scene import Options, Scene, color_bands
from ..base.sources import Stacked
from ..base.text import read_text
from ..formats.envi.pairs import header_of
from ..formats.registry import known_endings, read_file
from .band_names import (
    CAVE_BANDS,
    BandFiles,
    band_order,
    check_numbering,
    counters,
    file_kind,
    is_cave,
    named_series,
    varying_numbers,
    without_previews,
    without_strays,
)
from .landsat import is_mtl, landsat_from_mtl, landsat_from_names
from .sentinel2 import granule_files, sentinel_from_names

_NOTES = (".txt", ".csv", ".tsv", ".db", ".xml", ".ini")
_WAVELENGTH_FILE = re.compile(r"(.*(wavelength|lambda).*|wl|wvl|bands)\.(txt|csv|tsv)", re.IGNORECASE)
#: From here on a band shows heat, not reflected light.
_THERMAL_NM = 3000
#: So many rows are compared to tell whether a picture is grey.
_PROBED_ROWS = 64
#: XMP is looked for in so many of the first bytes of a file that is not a TIFF.
_XMP_BYTES = 1 << 18
_MOST_NAMES_LISTED = 8


class _CameraBand(NamedTuple):
    """As MicaSense, Parrot and DJI cameras record it in XMP. What is not recorded is empty."""

    name: str
    centre: str
    width: str


def read_folder(folder: Path, options: Options) -> Scene:
    """A satellite's product, a series of band files, or the one image that is in it or in its one subfolder."""
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    files = [entry for entry in entries if entry.is_file()]
    mtl_files = [file for file in files if is_mtl(file)]
    if len(mtl_files) == 1:
        return read_mtl(mtl_files[0])
    if known := landsat_from_names(files, whole_folder=True):
        return _from_sensor(folder, known)
    if known := sentinel_from_names(files + granule_files(folder), whole_folder=True):
        return _from_sensor(folder, known)
    readable = without_strays([file for file in files if file.suffix.lower() in known_endings()])
    if not readable:
        subfolders = [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]
        if len(subfolders) == 1:
            return read_folder(subfolders[0], options)
        raise FileError(folder, "holds no images" if entries else "is an empty folder")
    if len(readable) == 1:
        return read_file(readable[0], options)
    scenes = _choose_bands(folder, readable, options)
    if len(scenes) == 1:
        return scenes[0]
    check_numbering(folder, [scene.path for scene in scenes])
    return _from_files(folder, _as_picture(scenes))


def read_selection(files: Sequence[Path], wavelengths: Sequence[float] | None = None) -> Scene:
    """With ``wavelengths``, one a file, the bands come in the order that those belong to."""
    folder = files[0].parent
    images = [file for file in files if file.suffix.lower() not in _NOTES and not file.name.startswith(".")]
    images = without_previews(images)
    images = [file for file in images if file.suffix.lower() == ".hdr" or header_of(file) not in images]
    if not images:
        raise FileError(folder, "none of the selected files is an image")
    ordered = sorted(images, key=band_order)
    if wavelengths is not None and len(wavelengths) == len(images) and ordered != images:
        # Rising wavelengths beside numbered files that are out of order: the list came from a glob.
        is_from_glob = bool(counters(images)) and list(wavelengths) == sorted(wavelengths)
        if not is_from_glob:
            return _from_files(folder, [_open_band(file) for file in images])
        warn(folder, "the wavelengths go to the files in the order of their numbers, not in the order given")
    if known := landsat_from_names(files, whole_folder=False):
        return _from_sensor(folder, known)
    if known := sentinel_from_names(files, whole_folder=False):
        return _from_sensor(folder, known)
    scenes = [_open_band(file) for file in ordered]
    return _from_files(folder, scenes if wavelengths is not None else _as_picture(scenes))


def _as_picture(scenes: list[Scene]) -> list[Scene]:
    """Just a red, a green and a blue file are a picture's channels, and take its order."""
    order = color_bands([scene.path.stem for scene in scenes]) if len(scenes) == 3 else None
    if order is None or counters([scene.path for scene in scenes]):
        return scenes
    return [scenes[i] for i in order]


def read_mtl(path: Path) -> Scene:
    return _from_sensor(path, landsat_from_mtl(path))


def _open_band(path: Path, options: Options | None = None) -> Scene:
    """A file, with a grey picture that was saved as RGB reduced to its one band."""
    scene = read_file(path, Options() if options is None else options)
    if scene.attrs.get("rgb") and not scene.leading:
        step = math.ceil(scene.source.shape[1] / _PROBED_ROWS)
        values = scene.source[:, ::step]
        if np.all(values == values[0]):
            scene.source = Picked(scene.source, [0])
            del scene.attrs["rgb"]
    return scene


def _is_band(scene: Scene) -> bool:
    return scene.count == 1 and not scene.leading


def _fits(path: Path, band: Scene) -> bool:
    """Whether a file could be another band beside this one."""
    with suppress(OSError, ValueError):
        other = _open_band(path).source
        return (other.shape, other.dtype) == (band.source.shape, band.source.dtype)
    return False


def _choose_bands(folder: Path, files: list[Path], options: Options) -> list[Scene]:
    """The largest series of like-named single-band files; failing that, the folder's one image."""
    ranked = named_series(files)
    for rank, series in enumerate(ranked):
        others = [file for file in files if file_kind(file) == file_kind(series[0]) and file not in series]
        fewest = 2 if len(series) > len(others) else 3
        if len(series) < fewest:
            continue
        first = _open_band(series[0])
        if not _is_band(first):
            continue
        rival = ranked[rank + 1] if rank + 1 < len(ranked) else []
        if len(rival) == len(series) and rival[0] in others and _is_band(_open_band(rival[0])):
            raise FileError(folder, f"holds several series, such as {series[0].name} and {rival[0].name}; select one")
        alike = [file for file in others if _fits(file, first)]
        if color_bands([file.stem for file in alike]):  # such as rededge1-3 among bands named by colour
            return [_open_band(file) for file in sorted(series + alike, key=band_order)]
        if alike:
            names = _some_names(alike)
            warn(folder, f"left out, being named unlike {series[0].name}: {names}. To have them, select all the files")
        return [first, *map(_open_band, series[1:])]
    return _choose_without_series(folder, files, options)


def _choose_without_series(folder: Path, files: list[Path], options: Options) -> list[Scene]:
    """The one cube, or all single bands if there is no cube."""
    header_stems = {file.stem.lower() for file in files if file.suffix.lower() == ".hdr"}

    def goes_by_its_header(file: Path) -> bool:
        return file.suffix.lower() != ".hdr" and bool({file.stem.lower(), file.name.lower()} & header_stems)

    scenes = [_open_band(file, options) for file in sorted(files, key=band_order) if not goes_by_its_header(file)]
    cubes = [scene for scene in scenes if not _is_band(scene) and not scene.attrs.get("rgb")]
    bands = [scene for scene in scenes if _is_band(scene)]
    if len(bands) >= 3:
        cubes = [scene for scene in cubes if "decomposition" not in scene.attrs]  # a result, saved beside its bands
    if len(cubes) == 1:
        return cubes
    if bands and not cubes:
        return bands
    rivals = cubes if cubes else scenes
    names = _some_names([scene.path for scene in rivals])
    raise FileError(folder, f"holds several separate images, not one file a band; open one of them: {names}")


def _some_names(files: Sequence[Path]) -> str:
    return ", ".join(file.name for file in files[:_MOST_NAMES_LISTED])


def _finest(scenes: Sequence[Scene]) -> Scene:
    return max(scenes, key=lambda scene: scene.source.shape[-1])


def _check_stackable(scenes: Sequence[Scene], resample: bool = False) -> None:
    """Single bands of one size; or, to ``resample``, of one area."""
    usual_shape, _ = Counter(scene.source.shape for scene in scenes).most_common(1)[0]
    finest_rows, finest_columns = _finest(scenes).source.shape[-2:]
    for scene in scenes:
        if not _is_band(scene):
            raise FileError(scene.path, f"has the shape {scene.source.shape}, so it cannot be one band of a cube")
        _, rows, columns = scene.source.shape
        same_area = abs(finest_rows * columns / finest_columns - rows) <= 1
        fits = same_area if resample else scene.source.shape == usual_shape
        if not fits:
            raise FileError(
                scene.path,
                f"is {rows} x {columns} pixels, but the other bands' size is {usual_shape[1]} x {usual_shape[2]}",
            )


def _stack(path: Path, scenes: Sequence[Scene], resample: bool = False) -> Scene:
    _check_stackable(scenes, resample)
    finest = _finest(scenes)
    markers = [scene.attrs.get("nodata") for scene in scenes]
    nodata = _commonest(markers)
    attrs = finest.attrs.copy()
    if nodata is not None:
        attrs["nodata"] = nodata
    source = Stacked([scene.source for scene in scenes], markers, nodata)
    return Scene(path, source, alpha=finest.alpha, attrs=attrs, files=[scene.path for scene in scenes])


def _commonest(markers: Sequence[float | None]) -> float | None:
    counts = Counter(str(marker) for marker in markers if marker is not None)  # as text, NaN equals NaN
    return float(counts.most_common(1)[0][0]) if counts else None


def _from_sensor(path: Path, known: BandFiles) -> Scene:
    files, bands = zip(*known, strict=True)
    scenes = [read_file(file, Options()) for file in files]
    # Thermal bands of old Landsat products are on a coarser grid, like many of Sentinel-2's.
    is_landsat = files[0].name.upper().startswith("L")
    reflective = [scene for scene, band in zip(scenes, bands, strict=True) if band.reflective]
    if is_landsat:
        _check_stackable(reflective if reflective else scenes)
    has_thermal = len(reflective) < len(scenes)
    scene = _stack(path, scenes, resample=has_thermal or not is_landsat)
    scene.names = [band.name for band in bands]
    scene.good = np.array([band.reflective for band in bands])
    scene.wavelengths = np.array([band.centre for band in bands], float)
    scene.widths = np.array([band.width for band in bands], float)
    if scene.source.dtype.kind == "u":
        scene.attrs.setdefault("nodata", 0.0)  # both missions fill with 0
    return scene


def _from_files(folder: Path, scenes: Sequence[Scene]) -> Scene:
    scene = _stack(folder, scenes)
    files = scene.files
    scene.names = [file.stem for file in files]
    if listed := _listed_wavelengths(folder, files):
        scene.wavelengths, scene.widths = listed
        return scene
    own_wavelengths = [band.wavelengths for band in scenes if band.wavelengths is not None]
    if len(own_wavelengths) == len(scenes):
        scene.wavelengths = np.concatenate(own_wavelengths)
    elif recorded := _camera_bands(files):
        scene.names = [band.name if band.name else file.stem for band, file in zip(recorded, files, strict=True)]
        scene.take_wavelengths([band.centre for band in recorded], None, [band.width for band in recorded])
    elif is_cave(files) and len(files) == CAVE_BANDS:
        scene.wavelengths = np.linspace(400, 700, CAVE_BANDS)
    elif from_names(scene.names) is None:
        found = [from_names([f"{number:g}" for number in column]) for column in varying_numbers(files)]
        scene.wavelengths = next((values for values in found if values is not None), None)
    if scene.wavelengths is not None and scene.wavelengths.min() < _THERMAL_NM:
        scene.good = scene.wavelengths < _THERMAL_NM
    return scene


def _listed_wavelengths(folder: Path, files: Sequence[Path]) -> tuple[np.ndarray, np.ndarray | None] | None:
    """Centres and widths from a file such as wavelengths.txt, if there is a usable one."""
    lists = sorted(file for file in folder.iterdir() if _WAVELENGTH_FILE.fullmatch(file.name) and file.name[0] != ".")
    if not lists:
        return None
    try:
        return parse_list(_rows_for(read_text(lists[0]), files), len(files))
    except ValueError as error:
        warn(lists[0], f"the wavelengths are ignored: {error}")
        return None


def _rows_for(text: str, files: Sequence[Path]) -> str:
    """A list that names the files, with its rows in their order; any other list as it is."""
    lines = text.split("\n")
    rows = []
    for file in files:
        name = re.compile(rf"(?<![\w.]){re.escape(file.stem)}(?![\w]|\.\d)", re.IGNORECASE)
        row = next((line for line in lines if name.search(line)), None)
        if row is None:
            return text
        rows.append(row)
    if len(set(rows)) < len(rows) or files[0].stem.isdigit():
        return text
    heading = [] if lines[0] in rows else [lines[0]]
    return "\n".join(heading + rows)


def _camera_bands(files: Sequence[Path]) -> list[_CameraBand] | None:
    """None unless every file records its centre."""
    bands = []
    for file in files:
        xmp = _xmp_text(file)
        centre = _camera_tag(xmp, "CentralWavelength")
        if centre is None:
            return None
        name = _camera_tag(xmp, "BandName")
        width = _camera_tag(xmp, "WavelengthFWHM")
        bands.append(_CameraBand(name if name else "", centre, width if width else ""))
    return bands


def _xmp_text(file: Path) -> str:
    from ..base.tiff_file import open_tiff

    if file.suffix.lower() in (".tif", ".tiff"):
        with open_tiff(file) as tiff:
            packet = tiff.pages.first.tags.valueof("XMP", b"")
    else:
        with file.open("rb") as stream:
            packet = stream.read(_XMP_BYTES)
    return packet.decode("latin-1") if isinstance(packet, bytes) else str(packet)


def _camera_tag(xmp: str, tag: str) -> str | None:
    """Its value as an attribute, an element or the first item of a list."""
    match = re.search(rf'Camera:{tag}(?:="|>(?:\s*<rdf:\w+>)*)([^"<]+)', xmp)
    return match[1].strip() if match else None
