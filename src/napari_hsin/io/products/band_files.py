"""One file a band, as a folder or a selection."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.engine.windowed import Picked
from ...core.wavelengths.lists import parse_list
from ...core.wavelengths.units import from_names
from ..files.errors import FileError, SeveralScenesError, warn
from ..files.text import read_text
from ..formats.envi.pairs import header_of
from ..scenes.scene import Options, Scene, color_bands
from ..scenes.stacking import check_stackable, is_band, stack
from .band_names import (
    CAVE_BANDS,
    are_markers,
    are_stains,
    band_order,
    check_numbering,
    counters,
    file_kind,
    is_cave,
    named_series,
    some_names,
    varying_numbers,
    without_flats,
    without_previews,
)
from .drones import read_capture, read_flight
from .frames import FRAMES, are_named_as_frames, read_frames
from .megavision import read_shots
from .named_stacks import apply_band_names
from .satellites import open_file, read_satellite_bands

_NOTES = (".txt", ".csv", ".tsv", ".db", ".xml", ".ini")
_WAVELENGTH_FILE = re.compile(r"(.*(wavelength|lambda).*|wl|wvl|bands)\.(txt|csv|tsv)", re.IGNORECASE)
#: From here on a band shows heat, not reflected light.
_THERMAL_NM = 3000
#: So many rows are compared to tell whether a picture is grey.
_PROBED_ROWS = 64


def read_band_folder(folder: Path, files: list[Path], options: Options) -> Scene:
    """A series of band files, or the one image among them."""
    if len(files) == 1:
        return open_file(files[0], options)
    if options.variable == FRAMES or (are_named_as_frames(folder, files) and _are_in_color(files)):
        return read_frames(folder, files)
    scenes = _choose_bands(folder, files, options)
    if len(scenes) == 1:
        return scenes[0]
    check_numbering(folder, [scene.path for scene in scenes])
    return _from_files(folder, _as_picture(scenes))


def read_selection(files: Sequence[Path], wavelengths: Sequence[float] | None = None) -> Scene:
    """With ``wavelengths``, one a file, the bands come in the order that those belong to."""
    folder = files[0].parent
    images = [file for file in files if file.suffix.lower() not in _NOTES and not file.name.startswith(".")]
    images = without_flats(without_previews(images))
    selected = set(images)
    images = [file for file in images if file.suffix.lower() == ".hdr" or header_of(file) not in selected]
    if not images:
        raise FileError(folder, "none of the selected files is an image")
    ordered = sorted(images, key=band_order)
    if wavelengths is not None and len(wavelengths) == len(images) and ordered != images:
        # Rising wavelengths beside numbered files that are out of order: the list came from a glob.
        is_from_glob = bool(counters(images)) and list(wavelengths) == sorted(wavelengths)
        if not is_from_glob:
            return _in_given_order(folder, images)
        warn(folder, "the wavelengths go to the files in the order of their numbers, not in the order given")
    if product := read_satellite_bands(folder, files, whole_folder=False):
        return product
    if flight := read_flight(folder, images, whole_folder=False) if wavelengths is None else None:
        return flight
    if shots := read_shots(folder, images, kind=None) if wavelengths is None else None:
        return shots
    if wavelengths is not None:
        return _in_given_order(folder, ordered)
    if len(ordered) > 1 and _are_in_color(ordered):
        return read_frames(folder, ordered)
    return _from_files(folder, _as_picture([_open_band(file) for file in ordered]))


def _are_in_color(files: Sequence[Path]) -> bool:
    """Judge by a few, of which some may be black or grey, as in a fade."""
    few = [files[place] for place in np.unique(np.linspace(0, len(files) - 1, 5).astype(int))]
    with suppress(OSError, ValueError):
        are_pictures = all(open_file(file, Options()).attrs.get("rgb") for file in few)
        return are_pictures and any(_open_band(file).attrs.get("rgb") for file in few)
    return False


def _in_given_order(folder: Path, files: Sequence[Path]) -> Scene:
    capture = read_capture(folder, files)
    return _from_files(folder, [_open_band(file) for file in files]) if capture is None else capture


def _as_picture(scenes: list[Scene]) -> list[Scene]:
    """Only a red, a green and a blue file are a picture's channels, and take its order."""
    order = color_bands([scene.path.stem for scene in scenes]) if len(scenes) == 3 else None
    if order is None or counters([scene.path for scene in scenes]):
        return scenes
    return [scenes[i] for i in order]


def _open_band(path: Path, options: Options | None = None) -> Scene:
    """A file, with a grey picture that was saved as RGB reduced to its one band."""
    scene = open_file(path, Options() if options is None else options)
    if scene.attrs.get("rgb") and not scene.leading:
        step = math.ceil(scene.source.shape[1] / _PROBED_ROWS)
        values = scene.source[:, ::step]
        if np.all(values == values[0]):
            scene.source = Picked(scene.source, [0])
            del scene.attrs["rgb"]
    return scene


def _fits(path: Path, band: Scene) -> bool:
    """Whether a file could be another band beside this one."""
    with suppress(OSError, ValueError):
        other = _open_band(path).source
        return (other.shape, other.dtype) == (band.source.shape, band.source.dtype)
    return False


def _choose_bands(folder: Path, files: list[Path], options: Options) -> list[Scene]:
    """The largest series of like-named single-band files; failing that, the folder's one image."""
    ranked = [] if are_markers(files) else named_series(files)
    for rank, series in enumerate(ranked):
        if len(series) < 2:
            break
        members = set(series)
        others = [file for file in files if file_kind(file) == file_kind(series[0]) and file not in members]
        fewest = 2 if len(series) > len(others) else 3
        if len(series) < fewest:
            continue
        first = _open_band(series[0])
        if not is_band(first):
            continue
        rival = ranked[rank + 1] if rank + 1 < len(ranked) else []
        if len(rival) == len(series) and rival[0] in others and is_band(_open_band(rival[0])):
            raise FileError(folder, f"holds several series, such as {series[0].name} and {rival[0].name}; select one")
        alike = [file for file in others if _fits(file, first)]
        are_few = len(series) < len(alike) and from_names([file.stem for file in series]) is None
        # As H3 and H4 among markers, or rededge1-3 among colours.
        if are_few or are_stains(series, alike) or color_bands([file.stem for file in alike]):
            return [_open_band(file) for file in sorted(series + alike, key=band_order)]
        if alike:
            names = some_names([file.name for file in alike])
            warn(folder, f"left out, being named unlike {series[0].name}: {names}. To have them, select all the files")
        return [first, *map(_open_band, series[1:])]
    return _choose_without_series(folder, files, options)


def _choose_without_series(folder: Path, files: list[Path], options: Options) -> list[Scene]:
    """The one cube, or all single bands if there is no cube."""
    header_stems = {file.stem.lower() for file in files if file.suffix.lower() == ".hdr"}

    def goes_by_its_header(file: Path) -> bool:
        return file.suffix.lower() != ".hdr" and bool({file.stem.lower(), file.name.lower()} & header_stems)

    scenes = [_open_band(file, options) for file in sorted(files, key=band_order) if not goes_by_its_header(file)]
    cubes = [scene for scene in scenes if not is_band(scene) and not scene.attrs.get("rgb")]
    bands = [scene for scene in scenes if is_band(scene)]
    if len(bands) >= 3:
        cubes = [scene for scene in cubes if "decomposition" not in scene.attrs]  # a result, saved beside its bands
    if len(cubes) == 1:
        return cubes
    if bands and not cubes:
        return _with_color_shots(folder, [scene for scene in scenes if is_band(scene) or scene.attrs.get("rgb")])
    rivals = cubes if cubes else scenes
    names = some_names([scene.path.name for scene in rivals])
    advice = f"open one of them: {names}. If they are the frames of a film, give variable={FRAMES!r}"
    raise SeveralScenesError(folder, f"holds several separate images, not one file a band; {advice}")


def _with_color_shots(folder: Path, scenes: list[Scene]) -> list[Scene]:
    """A colour picture belongs with grey shots if it has their size, and its name begins as theirs do."""
    bands = [scene for scene in scenes if is_band(scene)]
    starts = {_first_word(scene.path) for scene in bands}

    def belongs(scene: Scene) -> bool:
        own, grey = scene.source, bands[0].source
        is_alike = (own.shape[1:], own.dtype, file_kind(scene.path)) == (
            grey.shape[1:],
            grey.dtype,
            file_kind(bands[0].path),
        )
        return is_band(scene) or (is_alike and starts == {_first_word(scene.path)})

    if others := [scene.path.name for scene in scenes if not belongs(scene)]:
        warn(folder, f"left out, being in colour: {some_names(others)}. To have them, select all the files")
    return [scene for scene in scenes if belongs(scene)]


def _first_word(path: Path) -> str:
    return re.split(r"[\W_]", path.stem.lower())[0]


def _channels(scene: Scene) -> dict[str, Scene]:
    """Give a file's band by its name, or the three of a colour picture."""
    if not scene.attrs.get("rgb") or scene.leading:
        return {scene.path.stem: scene}
    attrs = scene.attrs.copy()
    del attrs["rgb"]
    return {
        f"{scene.path.stem} {color}": replace(scene, source=Picked(scene.source, [band]), attrs=attrs, scaling=None)
        for band, color in enumerate("RGB")
    }


def _from_files(folder: Path, scenes: Sequence[Scene]) -> Scene:
    names, scenes = zip(*(band for scene in scenes for band in _channels(scene).items()), strict=True)
    check_stackable(scenes)
    scene = stack(folder, scenes)
    files = [band.path for band in scenes]
    unscaled = [band.path.name for band in scenes if band.scaling is None]
    if unscaled and scene.scaling is not None:
        warn(folder, f"some files have a scale or an offset, but these have none: {some_names(unscaled)}")
    scene.names = list(names)
    if listed := _listed_wavelengths(folder, files):
        scene.wavelengths, scene.widths = listed
        return scene
    own_wavelengths = [None if band.wavelengths is None else band.wavelengths[0] for band in scenes]
    if 2 * own_wavelengths.count(None) < len(scenes):
        scene.take_wavelengths(own_wavelengths, "nm")
    elif is_cave(files) and len(files) == CAVE_BANDS:
        scene.wavelengths = np.linspace(400, 700, CAVE_BANDS)
    elif from_names(scene.names) is None:
        found = [from_names([f"{number:g}" for number in column]) for column in varying_numbers(files)]
        scene.wavelengths = next((values for values in found if values is not None), None)
    if scene.wavelengths is not None and np.nanmin(scene.wavelengths) < _THERMAL_NM:
        scene.good = scene.wavelengths < _THERMAL_NM
    apply_band_names(scene)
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
