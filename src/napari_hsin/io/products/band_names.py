"""What the names of band files say: which belong together, in what order, and whether one is missing."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.cube.wavelengths import from_names
from ..base.errors import FileError, warn
from ..formats.pictures import PICTURE_ENDINGS

CAVE_BANDS = 31
PREVIEW = re.compile(r"^[.~]|preview|thumb|quicklook|browse", re.IGNORECASE)
_BYPRODUCT = re.compile(r"(^|[_ -])(s?rgb|mask|qa|bqa|dark(?![_ -](red|green|blue))|white)([_ .-]|$)", re.IGNORECASE)
_COLOUR_ORDER = ("coastal", "blue", "green", "yellow", "red", "rededge", "nir", "cirrus", "swir", "lwir")
_NUMBER = r"\d+(?:\.\d+)?"


def without_strays(files: list[Path]) -> list[Path]:
    """A scene may itself be named like a stray, and with it all its bands."""
    images = [file for file in files if not PREVIEW.search(file.name)] or files
    kept = [file for file in images if not _BYPRODUCT.search(file.name)]
    lone_picture = len(kept) == 1 and kept[0].suffix.lower() in PICTURE_ENDINGS and len(images) > 3
    return images if not kept or lone_picture else kept


def band_order(path: Path) -> list:
    """A sort key: 2 before 10, and blue before green."""
    stem = re.sub(r"red[_ -]edge", "rededge", path.stem.lower())
    words = re.findall("[a-z]+", stem)
    rank = next((_COLOUR_ORDER.index(word) for word in reversed(words) if word in _COLOUR_ORDER), 0)
    # The number in "swir16" or "rededge2" counts only within its colour.
    numbers = re.findall(_NUMBER, re.sub(r"(?<![a-z])(?:(?:rededge|nir)\d\d?|[sl]wir[_ -]?\d\d?)(?!\d)", "", stem))
    parts = [float(part) if i % 2 else part for i, part in enumerate(re.split(f"({_NUMBER})", stem))]
    return [[float(number) for number in numbers], rank, parts]


def file_kind(path: Path) -> str:
    return {".tiff": ".tif", ".jpeg": ".jpg"}.get(path.suffix.lower(), path.suffix.lower())


def named_series(files: Sequence[Path]) -> list[list[Path]]:
    """Groups of like-named files, each in band order, the largest first."""
    families = defaultdict(list)
    for file in sorted(files, key=band_order):
        start = "nm" if from_names([file.stem]) is not None else re.split(r"\d", file.stem.lower())[0]
        families[start, file_kind(file)].append(file)
    series = defaultdict(list)
    for key, family in families.items():
        # Names that one number tells apart are one series, whatever words follow it: 450_blue, 940_IR.
        whole = key[0] == "nm" or bool(counters(family))
        for file in family:
            series[*key, "" if whole else re.sub(_NUMBER, "#", file.stem.lower())].append(file)
    return sorted(series.values(), key=len, reverse=True)


def counters(files: Sequence[Path]) -> list[np.ndarray]:
    """Each number in the names that is different in all of them."""
    return [column for column in varying_numbers(files) if len(set(column)) == len(files)]


def varying_numbers(files: Sequence[Path]) -> list[np.ndarray]:
    """Each number in the names that is not the same in all of them."""
    rows = [re.findall(_NUMBER, file.stem) for file in files]
    if len({len(row) for row in rows}) > 1:
        return []
    return [column for column in np.array(rows, float).reshape(len(rows), -1).T if len(set(column)) > 1]


def is_cave(files: Sequence[Path]) -> bool:
    return all(re.search(r"_ms_(0[1-9]|[12]\d|3[01])$", file.stem) for file in files)


def check_numbering(folder: Path, files: Sequence[Path]) -> None:
    if not (found := counters(files)):
        if len(varying_numbers(files)) > 1:
            raise FileError(folder, f"holds several captures ({files[0].name} … {files[-1].name}); select one's files")
        return
    numbers = np.sort(found[0])
    step, times = Counter(np.diff(numbers).round(6)).most_common(1)[0]
    if numbers[-1] >= 200 and step != 1 and (times < 4 or times < len(files) - 3):
        return  # wavelengths of filters, which need not be evenly spaced
    step = 1 if numbers[-1] < 200 and np.diff(numbers).min() == 1 else step
    ends = (1, CAVE_BANDS) if is_cave(files) and len(files) > 24 else (numbers[0], numbers[-1])
    if (ends[1] - ends[0]) / step > 3 * len(files) or np.any(np.abs((np.diff(numbers) / step + 0.5) % 1 - 0.5) > 1e-6):
        return
    if missing := sorted(set(np.arange(ends[0], ends[1] + step / 2, step).round(6)) - set(numbers.round(6))):
        cause = f"the file of band {', '.join(f'{number:g}' for number in missing)} is missing"
        if step == 1:
            raise FileError(folder, f"{cause}. To open the others alone, select their files")
        warn(folder, f"{cause}, to judge by the even spacing of the others")
