"""What the names of band files say: which belong together, in what order, and whether one is missing."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.wavelengths.sensors import Band
from ...core.wavelengths.units import from_names
from ..files.errors import FileError, warn
from ..files.name_order import NUMBER_IN_NAME, name_order
from ..formats.pictures import PICTURE_ENDINGS

#: The files of a known sensor, each with its band.
BandFiles = list[tuple[Path, Band]]


class NamedBand(NamedTuple):
    path: Path
    band: Band
    #: The file's name without its band: the scene, and whatever a user or a portal has added.
    rest: str


_RASTER_ENDINGS = (".tif", ".tiff", ".jp2", ".img")
_DATE_OR_PLACE = r"\d{6,}|\d\d[A-Z]{3}|h\d\dv\d\d"
#: How Landsat, Sentinel-2 and Planet give the date in a name; and HLS, MODIS and AppEEARS the day of the year.
_DATES = {
    "%Y%m%d": re.compile(
        r"L[COTEM]0\d_(?:L\w{3}_)?\d{6}_(\d{8})|T\d\d[A-Z]{3}_(\d{8})T\d{6}|^(\d{8})_\d{6}_.*Analytic"
    ),
    "%Y%j": re.compile(r"T\d\d[A-Z]{3}\.(\d{7})T\d{6}|\.A(\d{7})\.|_doy(\d{7})"),
}
CAVE_BANDS = 31
_MOST_NAMES_LISTED = 8
#: With more files than this, a CAVE scene is taken to be meant whole.
_MOST_OF_CAVE = 24
_PREVIEW = re.compile(r"^[.~]|preview|thumb|quicklook|browse", re.IGNORECASE)
_BYPRODUCT = re.compile(
    r"(^|[_ -])(s?rgb|f?mask|qa|bqa|ql|udm2?|dark(?![_ -](red|green|blue))|white)([_ .-]|$)", re.IGNORECASE
)
_FLAT = re.compile(r"(?<![a-z])flat(s|[_ -]?fields?)?(?![a-z])", re.IGNORECASE)
_DYE = re.compile(r"(?<![a-z])(cy[2357]|(af|alexa|atto|opal)[ _-]?\d{3})", re.IGNORECASE)
_COUNTERSTAIN = re.compile(r"dapi|hoechst", re.IGNORECASE)
#: Numbers in names that reach this may be nanometres.
_SHORTEST_WAVELENGTH = 200


def without_previews(files: list[Path]) -> list[Path]:
    """All of them, if all are named like previews."""
    images = [file for file in files if not _PREVIEW.search(file.name)]
    return images if images else files


def without_flats(files: list[Path]) -> list[Path]:
    """Shots of a blank sheet, taken to even out the light. All of them, if all are named so."""
    images = [file for file in files if not _FLAT.search(file.stem)]
    return images if images else files


def without_strays(files: list[Path]) -> list[Path]:
    """A scene may itself be named like a stray, and with it all its bands."""
    images = without_flats(without_previews(files))
    kept = [file for file in images if not _BYPRODUCT.search(file.name)]
    lone_picture = len(kept) == 1 and kept[0].suffix.lower() in PICTURE_ENDINGS and len(images) > 3
    return images if not kept or lone_picture else kept


def is_raster(path: Path) -> bool:
    """Whether it may be a satellite's band. macOS leaves hidden namesakes on other file systems, and in archives."""
    return (
        path.suffix.lower() in _RASTER_ENDINGS and not path.name.startswith("MSK_") and not _PREVIEW.search(path.name)
    )


def date_in(name: str) -> datetime | None:
    for layout, pattern in _DATES.items():
        if found := pattern.search(name):
            with suppress(ValueError):
                return datetime.strptime(next(filter(None, found.groups())), layout)
    return None


def band_order(path: Path) -> tuple[list[float], int, list[str | float]]:
    return name_order(path.stem)


def file_kind(path: Path) -> str:
    """The ending, in one spelling."""
    return {".tiff": ".tif", ".jpeg": ".jpg"}.get(path.suffix.lower(), path.suffix.lower())


def named_series(files: Sequence[Path]) -> list[list[Path]]:
    """Groups of like-named files, each in band order, the largest first."""
    families = defaultdict(list)
    for file in sorted(files, key=band_order):
        start = "nm" if from_names([file.stem]) is not None else re.split(r"\d", file.stem.lower())[0]
        families[start, file_kind(file)].append(file)
    series = defaultdict(list)
    for (start, kind), family in families.items():
        # Names that one number tells apart are one series, whatever words follow it: 450_blue, 940_IR.
        is_one_series = start == "nm" or bool(counters(family))
        for file in family:
            pattern = "" if is_one_series else re.sub(NUMBER_IN_NAME, "#", file.stem.lower())
            series[start, kind, pattern].append(file)
    return sorted(series.values(), key=len, reverse=True)


def counters(files: Sequence[Path]) -> list[np.ndarray]:
    """List each number in the names that is different in all of them."""
    return [column for column in varying_numbers(files) if len(set(column)) == len(files)]


def varying_numbers(files: Sequence[Path]) -> list[np.ndarray]:
    """List each number in the names that is not the same in all of them."""
    rows = [re.findall(NUMBER_IN_NAME, file.stem) for file in files]
    if len({len(row) for row in rows}) > 1:
        return []
    return [column for column in np.array(rows, float).reshape(len(rows), -1).T if len(set(column)) > 1]


def are_markers(files: Sequence[Path]) -> bool:
    """Whether they are named after antibodies, such as CD45, whose numbers count nothing."""
    found = {match[0] for file in files if (match := re.search(r"(?<![a-z])cd\d+", file.stem.lower()))}
    return len(found) > 1


def are_stains(series: Sequence[Path], others: Sequence[Path]) -> bool:
    """Whether the series is of dyes, such as Cy3 and Cy5, and the stain of the nuclei is among the others."""
    return all(_DYE.search(file.stem) for file in series) and any(_COUNTERSTAIN.search(file.stem) for file in others)


def is_cave(files: Sequence[Path]) -> bool:
    """Whether they are named like those of Columbia's CAVE database."""
    return all(re.search(r"_ms_(0[1-9]|[12]\d|3[01])$", file.stem) for file in files)


def check_one_scene(folder: Path, scenes: Collection[str]) -> None:
    if len(scenes) > 1:
        raise FileError(folder, f"holds several scenes; select the files of one: {', '.join(sorted(scenes))}")


def one_file_a_band(named: Sequence[NamedBand]) -> BandFiles:
    """Choose the files of one scene.

    Where a folder has a band twice, as beside its clipped copy, the fuller set of files is taken.
    """
    folder = named[0].path.parent
    by_scene = {tuple(re.findall(_DATE_OR_PLACE, file.rest)): file.rest for file in named}
    check_one_scene(folder, by_scene.values())
    if len({file.band.name for file in named}) < len(named):
        (fullest, count), *others = Counter(file.rest for file in named).most_common()
        check_one_scene(folder, [fullest, *(rest for rest, other in others if other == count)])
        named = [file for file in named if file.rest == fullest]
    return [(file.path, file.band) for file in named]


def without_match(path: Path, band: re.Match[str]) -> str:
    """The stem of a file's name without the part that names its band."""
    return (path.stem[: band.start()] + path.stem[band.end() :]).strip("_.- ")


def some_names(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES_LISTED} more" if len(names) > _MOST_NAMES_LISTED else ""
    return ", ".join(names[:_MOST_NAMES_LISTED]) + more


def warn_of_raw_counts(path: Path, lacking: str) -> None:
    warn(path, f"these are raw counts, so hues, saturations and indices may be off: {lacking}")


def warn_of_missing(folder: Path, band_names: Sequence[str]) -> None:
    if band_names:
        warn(folder, f"bands are missing: {', '.join(band_names)}")


def check_numbering(folder: Path, files: Sequence[Path]) -> None:
    """A gap in a count is an error, and one in evenly spaced wavelengths a warning."""
    if are_markers(files):
        return
    found = counters(files)
    if not found:
        if len(varying_numbers(files)) > 1:
            raise FileError(folder, f"holds several captures ({files[0].name} … {files[-1].name}); select one's files")
        return
    numbers = np.sort(found[0])
    step = _even_step(numbers)
    if step is None:
        return
    is_whole_cave = is_cave(files) and len(files) > _MOST_OF_CAVE
    first = 1 if is_whole_cave else numbers[0]
    last = CAVE_BANDS if is_whole_cave else numbers[-1]
    is_sparse = (last - first) / step > 3 * len(files)
    if is_sparse:
        return
    expected = np.arange(first, last + step / 2, step)
    if missing := sorted(set(expected.round(6)) - set(numbers.round(6))):
        cause = f"the file of band {', '.join(f'{number:g}' for number in missing)} is missing"
        if step == 1:
            raise FileError(folder, f"{cause}. To open the others alone, select their files")
        warn(folder, f"{cause}, to judge by the even spacing of the others")


def _even_step(numbers: np.ndarray) -> float | None:
    """The step of which every gap between ascending numbers is a multiple, if they seem meant to have one."""
    gaps = np.diff(numbers)
    step, times = Counter(gaps.round(6)).most_common(1)[0]
    if numbers[-1] < _SHORTEST_WAVELENGTH:
        if gaps.min() == 1:
            step = 1
    elif step != 1 and times < max(4, len(numbers) - 3):
        return None  # wavelengths of filters, which need not be evenly spaced
    remainders = np.abs((gaps / step + 0.5) % 1 - 0.5)
    return None if np.any(remainders > 1e-6) else step
