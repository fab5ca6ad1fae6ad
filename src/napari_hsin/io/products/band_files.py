"""One file a band, as a folder or a selection."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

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
    PREVIEW,
    band_order,
    check_numbering,
    counters,
    file_kind,
    is_cave,
    named_series,
    varying_numbers,
    without_strays,
)
from .satellites import BandFiles, is_mtl, landsat_from_mtl, landsat_from_names, sentinel_from_names

_NOTES = (".txt", ".csv", ".tsv", ".db", ".xml", ".ini")
_WAVELENGTH_FILE = re.compile(r"(.*(wavelength|lambda).*|wl|wvl|bands)\.(txt|csv|tsv)", re.IGNORECASE)


def read_folder(folder: Path, options: Options) -> Scene:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    files = [entry for entry in entries if entry.is_file()]
    if len(lists := [file for file in files if is_mtl(file)]) == 1:
        return read_mtl(lists[0])
    granules = [*folder.glob("GRANULE/*/IMG_DATA/**/*.jp2"), *folder.glob("R[126]0m/*.jp2")]
    if known := landsat_from_names(files, True) or sentinel_from_names(files + sorted(granules), True):
        return _from_sensor(folder, known)
    readable = without_strays([file for file in files if file.suffix.lower() in known_endings()])
    if not readable:
        if len(inner := [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]) == 1:
            return read_folder(inner[0], options)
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
    images = [file for file in images if not PREVIEW.search(file.name)] or images
    images = [file for file in images if file.suffix.lower() == ".hdr" or header_of(file) not in images]
    if not images:
        raise FileError(folder, "none of the selected files is an image")
    ordered = sorted(images, key=band_order)
    if wavelengths is not None and len(wavelengths) == len(images) and ordered != images:
        # Rising wavelengths beside numbered files that are out of order: the list came from a glob.
        if not (counters(images) and list(wavelengths) == sorted(wavelengths)):
            return _from_files(folder, [_open_band(file) for file in images])
        warn(folder, "the wavelengths go to the files in the order of their numbers, not in the order given")
    if known := landsat_from_names(files, False) or sentinel_from_names(files, False):
        return _from_sensor(folder, known)
    scenes = [_open_band(file) for file in ordered]
    return _from_files(folder, scenes if wavelengths is not None else _as_picture(scenes))


def _as_picture(scenes: list[Scene]) -> list[Scene]:
    """Just a red, a green and a blue file are a picture's channels, and take its order."""
    order = color_bands([scene.path.stem for scene in scenes]) if len(scenes) == 3 else None
    return scenes if order is None or counters([scene.path for scene in scenes]) else [scenes[i] for i in order]


def read_mtl(path: Path) -> Scene:
    return _from_sensor(path, landsat_from_mtl(path))


def _open_band(path: Path, options: Options | None = None) -> Scene:
    """A file, with a grey picture that was saved as RGB reduced to its one band."""
    scene = read_file(path, options or Options())
    if scene.attrs.get("rgb") and not scene.leading:
        values = scene.source[:, :: -(-scene.source.shape[1] // 64)]
        if np.all(values == values[0]):
            scene.source, scene.attrs["rgb"] = Picked(scene.source, [0]), None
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
    for rank, group in enumerate(ranked):
        others = [file for file in files if file_kind(file) == file_kind(group[0]) and file not in group]
        if len(group) >= (2 if len(group) > len(others) else 3) and _is_band(first := _open_band(group[0])):
            rival = ranked[rank + 1] if rank + 1 < len(ranked) else []
            if len(rival) == len(group) and rival[0] in others and _is_band(_open_band(rival[0])):
                raise FileError(
                    folder, f"holds several series, such as {group[0].name} and {rival[0].name}; select one"
                )
            alike = [file for file in others if _fits(file, first)]
            if color_bands([file.stem for file in alike]):  # such as rededge1-3 among bands named by colour
                return [_open_band(file) for file in sorted(group + alike, key=band_order)]
            if alike:
                names = ", ".join(file.name for file in alike[:8])
                warn(
                    folder, f"left out, being named unlike {group[0].name}: {names}. To have them, select all the files"
                )
            return [first, *map(_open_band, group[1:])]
    headers = {file.stem.lower() for file in files if file.suffix.lower() == ".hdr"}
    unpaired = [f for f in files if f.suffix.lower() == ".hdr" or not {f.stem.lower(), f.name.lower()} & headers]
    scenes = [_open_band(file, options) for file in sorted(unpaired, key=band_order)]
    cubes = [scene for scene in scenes if not _is_band(scene) and not scene.attrs.get("rgb")]
    bands = [scene for scene in scenes if _is_band(scene)]
    if len(bands) >= 3:
        cubes = [scene for scene in cubes if "decomposition" not in scene.attrs]  # a result, saved beside its bands
    if len(cubes) == 1 or (not cubes and bands):
        return cubes or bands
    names = ", ".join(scene.path.name for scene in (cubes or scenes)[:8])
    raise FileError(folder, f"holds several separate images, not one file a band; open one of them: {names}")


def _stack(path: Path, scenes: Sequence[Scene], resample: bool = False) -> Scene:
    usual = Counter(scene.source.shape for scene in scenes).most_common(1)[0][0]
    finest = max(scenes, key=lambda scene: scene.source.shape[-1])
    for scene in scenes:
        if not _is_band(scene):
            raise FileError(scene.path, f"has the shape {scene.source.shape}, so it cannot be one band of a cube")
        (_, rows, columns), (_, all_rows, all_columns) = scene.source.shape, finest.source.shape
        same_area = abs(all_rows * columns / all_columns - rows) <= 1
        if not (same_area if resample else scene.source.shape == usual):
            raise FileError(
                scene.path,
                f"is {rows} x {columns} pixels, but the other bands' size is {usual[1]} x {usual[2]}",
            )
    attrs = dict(finest.attrs)
    markers = Counter(str(value) for scene in scenes if (value := scene.attrs.get("nodata")) is not None)
    attrs["nodata"] = float(markers.most_common(1)[0][0]) if markers else None
    source = Stacked(
        [scene.source for scene in scenes], [scene.attrs.get("nodata") for scene in scenes], attrs["nodata"]
    )
    return Scene(path, source, alpha=finest.alpha, attrs=attrs, files=[scene.path for scene in scenes])


def _from_sensor(path: Path, known: BandFiles) -> Scene:
    files, bands = zip(*known, strict=True)
    # Thermal bands of old Landsat products are on a coarser grid, like many of Sentinel-2's.
    scenes = [read_file(file, Options()) for file in files]
    if not (sentinel := not files[0].name.upper().startswith("L")):
        _stack(path, [scene for scene, band in zip(scenes, bands, strict=True) if band.reflective] or scenes)
    scene = _stack(path, scenes, resample=sentinel or not all(band.reflective for band in bands))
    scene.names, scene.good = [band.name for band in bands], np.array([band.reflective for band in bands])
    scene.wavelengths, scene.widths = np.array([(band.centre, band.width) for band in bands], float).T
    if scene.attrs["nodata"] is None and scene.source.dtype.kind == "u":
        scene.attrs["nodata"] = 0.0  # both missions fill with 0
    return scene


def _from_files(folder: Path, scenes: Sequence[Scene]) -> Scene:
    scene, files = _stack(folder, scenes), [band.path for band in scenes]
    scene.names = [file.stem for file in files]
    lists = sorted(file for file in folder.iterdir() if _WAVELENGTH_FILE.fullmatch(file.name) and file.name[0] != ".")
    if lists:
        try:
            scene.wavelengths, scene.widths = parse_list(_rows_for(read_text(lists[0]), files), len(files))
            return scene
        except ValueError as error:
            warn(lists[0], f"the wavelengths are ignored: {error}")
    if all(band.wavelengths is not None for band in scenes):
        scene.wavelengths = np.concatenate([np.asarray(band.wavelengths) for band in scenes])
    elif (tagged := _from_xmp(files)) is not None:
        scene.names = [name or stem for name, stem in zip(tagged[0], scene.names, strict=True)]
        scene.take_wavelengths(tagged[1], None, tagged[2])
    elif is_cave(files) and len(files) == CAVE_BANDS:
        scene.wavelengths = np.linspace(400, 700, CAVE_BANDS)
    elif from_names(scene.names) is None:
        found = [from_names([f"{number:g}" for number in column]) for column in varying_numbers(files)]
        scene.wavelengths = next((values for values in found if values is not None), None)
    if scene.wavelengths is not None:
        scene.good = scene.wavelengths < 3000 if scene.wavelengths.min() < 3000 else None
    return scene


def _rows_for(text: str, files: Sequence[Path]) -> str:
    """A list that names the files, with its rows in their order; any other list as it is."""
    lines = text.split("\n")
    patterns = [re.compile(rf"(?<![\w.]){re.escape(file.stem)}(?![\w]|\.\d)", re.IGNORECASE) for file in files]
    rows = [next((line for line in lines if pattern.search(line)), None) for pattern in patterns]
    if None in rows or len(set(rows)) < len(rows) or files[0].stem.isdigit():
        return text
    return "\n".join([*lines[: min(lines.index(row) for row in rows if row)][:1], *map(str, rows)])


def _from_xmp(files: Sequence[Path]) -> list[list[str]] | None:
    """Band names, centres and widths, as MicaSense, Parrot and DJI cameras record them."""
    from ..base.tiff_file import open_tiff

    found = []
    for file in files:
        if file.suffix.lower() in (".tif", ".tiff"):
            with open_tiff(file) as tiff:
                packet = tiff.pages.first.tags.valueof("XMP", b"")
        else:
            with file.open("rb") as stream:
                packet = stream.read(1 << 18)
        text = packet.decode("latin-1") if isinstance(packet, bytes) else str(packet)
        tags = ("BandName", "CentralWavelength", "WavelengthFWHM")
        hits = [re.search(rf'Camera:{tag}(?:="|>(?:\s*<rdf:\w+>)*)([^"<]+)', text) for tag in tags]
        if not hits[1]:
            return None
        found.append([hit[1].strip() if hit else "" for hit in hits])
    return [list(column) for column in zip(*found, strict=True)]
