"""One file a band, as a folder or a selection."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.wavelengths import from_names, parse_list
from ..core.windowed import Picked
from .errors import FileError, warn
from .formats import SUFFIXES, read_file
from .satellites import BandFiles, is_mtl, landsat_from_mtl, landsat_from_names, sentinel_from_names
from .scene import Options, Scene
from .sources import Stacked
from .text import read_text

_STRAY = re.compile(r"^[.~]|preview|thumb|quicklook|browse|(^|[_ -])(s?rgb|mask|qa|bqa)([_ .-]|$)", re.IGNORECASE)
_WAVELENGTH_FILE = re.compile(r"(.*(wavelength|lambda).*|wl|wvl|bands)\.(txt|csv|tsv)", re.IGNORECASE)
_COLOUR_ORDER = ("coastal", "blue", "green", "yellow", "red", "rededge", "nir", "swir")
_CAVE_BANDS = 31


def read_folder(folder: Path, options: Options) -> Scene:
    entries = sorted(entry for entry in folder.iterdir() if not entry.name.startswith((".", "__MACOSX")))
    files = [entry for entry in entries if entry.is_file()]
    if len(lists := [file for file in files if is_mtl(file)]) == 1:
        return read_mtl(lists[0])
    granules = [*folder.glob("GRANULE/*/IMG_DATA/**/*.jp2"), *folder.glob("R[126]0m/*.jp2")]
    if known := landsat_from_names(files, True) or sentinel_from_names(files + sorted(granules), True):
        return _from_sensor(folder, known)
    readable = [file for file in files if file.suffix.lower() in SUFFIXES]
    # A folder may itself be named like a stray, and so may all its bands.
    readable = [file for file in readable if not _STRAY.search(file.name)] or readable
    if not readable:
        if len(inner := [entry for entry in entries if entry.is_dir() and not entry.is_symlink()]) == 1:
            return read_folder(inner[0], options)
        raise FileError(folder, "holds no images" if entries else "is an empty folder")
    if len(readable) == 1:
        return read_file(readable[0], options)
    scenes = _choose_bands(folder, readable, options)
    if len(scenes) == 1:
        return scenes[0]
    _check_numbering(folder, [scene.path for scene in scenes])
    return _from_files(folder, scenes)


def read_selection(files: Sequence[Path]) -> Scene:
    if known := landsat_from_names(files, False) or sentinel_from_names(files, False):
        return _from_sensor(files[0].parent, known)
    others = [file for file in files if file.suffix.lower() in (".txt", ".csv", ".tsv", ".db", ".xml", ".ini")]
    if not (images := [file for file in files if file not in others and not file.name.startswith(".")]):
        raise FileError(files[0].parent, "none of the selected files is an image")
    return _from_files(files[0].parent, [_open_band(file) for file in sorted(images, key=_natural)])


def read_mtl(path: Path) -> Scene:
    return _from_sensor(path, landsat_from_mtl(path))


def _natural(path: Path) -> list:
    """A sort key: 2 before 10, and blue before green."""
    words = re.findall("[a-z]+", re.sub(r"red[_ -]edge", "rededge", path.stem.lower()))
    rank = next((_COLOUR_ORDER.index(word) for word in reversed(words) if word in _COLOUR_ORDER), 0)
    parts = re.split(r"(\d+(?:\.\d+)?)", path.stem.lower())
    key = [float(part) if i % 2 else part for i, part in enumerate(parts)]
    # Only a number in the prefix that all the names share may come before the colour.
    return [[part for part in key if isinstance(part, float)][: 0 if "swir" in words else None], rank, key]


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


def _choose_bands(folder: Path, files: list[Path], options: Options) -> list[Scene]:
    """The largest series of like-named single-band files; failing that, the folder's one image."""
    series = defaultdict(list)
    for file in sorted(files, key=_natural):
        stem = "nm" if from_names([file.stem]) is not None else re.sub(r"\d+(\.\d+)?", "#", file.stem.lower())
        series[stem, file.suffix.lower()].append(file)
    ranked = sorted(series.values(), key=len, reverse=True)
    for rank, group in enumerate(ranked):
        alike = sum(file.suffix.lower() == group[0].suffix.lower() for file in files)
        if len(group) >= (2 if 2 * len(group) > alike else 3) and _is_band(first := _open_band(group[0])):
            rival = ranked[rank + 1] if rank + 1 < len(ranked) else []
            if len(rival) == len(group) and rival[0].suffix == group[0].suffix and _is_band(_open_band(rival[0])):
                raise FileError(
                    folder, f"holds several series, such as {group[0].name} and {rival[0].name}; select one"
                )
            return [first, *map(_open_band, group[1:])]
    headers = {file.stem.lower() for file in files if file.suffix.lower() == ".hdr"}
    unpaired = [f for f in files if f.suffix.lower() == ".hdr" or not {f.stem.lower(), f.name.lower()} & headers]
    scenes = [_open_band(file, options) for file in sorted(unpaired, key=_natural)]
    cubes = [scene for scene in scenes if not _is_band(scene) and not scene.attrs.get("rgb")]
    bands = [scene for scene in scenes if _is_band(scene)]
    if len(cubes) == 1 or (not cubes and bands):
        return cubes or bands
    names = ", ".join(scene.path.name for scene in (cubes or scenes)[:8])
    raise FileError(folder, f"holds several separate images, not one file a band; open one of them: {names}")


def _numbers(files: Sequence[Path]) -> list[np.ndarray]:
    """Each number in the names that is not the same in all of them."""
    rows = [re.findall(r"\d+(?:\.\d+)?", file.stem) for file in files]
    if len({len(row) for row in rows}) > 1:
        return []
    return [column for column in np.array(rows, float).reshape(len(rows), -1).T if len(set(column)) > 1]


def _is_cave(files: Sequence[Path]) -> bool:
    return all(re.search(r"_ms_(0[1-9]|[12]\d|3[01])$", file.stem) for file in files)


def _check_numbering(folder: Path, files: Sequence[Path]) -> None:
    columns = _numbers(files)
    if not (counters := [column for column in columns if len(set(column)) == len(files)]):
        if len(columns) > 1:
            raise FileError(folder, f"holds several captures ({files[0].name} … {files[-1].name}); select one's files")
        return
    numbers = np.sort(counters[0])
    step, times = Counter(np.diff(numbers).round(6)).most_common(1)[0]
    if numbers[-1] >= 200 and step != 1 and (times < 4 or times < len(files) - 3):
        return  # wavelengths of filters, which need not be evenly spaced
    step = 1 if numbers[-1] < 200 and np.diff(numbers).min() == 1 else step
    ends = (1, _CAVE_BANDS) if _is_cave(files) and len(files) > 24 else (numbers[0], numbers[-1])
    if (ends[1] - ends[0]) / step > 3 * len(files) or np.any(np.abs((np.diff(numbers) / step + 0.5) % 1 - 0.5) > 1e-6):
        return
    if missing := sorted(set(np.arange(ends[0], ends[1] + step / 2, step).round(6)) - set(numbers.round(6))):
        cause = f"the file of band {', '.join(f'{number:g}' for number in missing)} is missing"
        if step == 1:
            raise FileError(folder, f"{cause}. To open the others alone, select their files")
        warn(folder, f"{cause}, to judge by the even spacing of the others")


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
    return Scene(path, Stacked([scene.source for scene in scenes]), alpha=finest.alpha, attrs=attrs)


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
    elif _is_cave(files) and len(files) == _CAVE_BANDS:
        scene.wavelengths = np.linspace(400, 700, _CAVE_BANDS)
    elif from_names(scene.names) is None:
        found = [from_names([f"{number:g}" for number in column]) for column in _numbers(files)]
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
    import tifffile

    found = []
    for file in files:
        if file.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(file) as tiff:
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
