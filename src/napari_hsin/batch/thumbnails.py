"""A small picture of each result, and the sheet of them all."""

from __future__ import annotations

import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from PIL import Image, ImageDraw

from ..core.cube.pyramid import plane_level
from ..core.engine.late import xr
from ..core.engine.lazy import load, regrid
from ..io.figures.content import Key
from ..io.figures.results import picture_with_keys
from ..io.files.atomic import write_bytes
from ..io.read import as_decomposition
from ..io.report.pictures import resized
from ..io.results.fonts import label_font
from ..steps.step import Kind
from .figures import FIGURE_KINDS

OVERVIEW_SIDE = 1000
_MOST_VALUES = 1 << 24
_SIDE = 160
_GAP = 6
_LINE = 16
_WIDEST_SHEET = 2000
_FILES_A_SHEET = 300


def overview(cube: xr.DataArray, kind: Kind, title: str) -> tuple[Image.Image, Sequence[Key]]:
    """Paint the first frame of a scene or of a saved result at the size of a screen, and give its keys."""
    values = math.prod(cube.shape[-3:])
    step = math.ceil(max(max(cube.shape[-2:]) / OVERVIEW_SIDE, math.sqrt(values / _MOST_VALUES)))
    frame = cube[(0,) * (cube.ndim - 3)]
    small = frame[:, ::step, ::step].copy(deep=False, data=load(regrid(frame.data, (1, step, step)))).compute()
    if kind == "planes":
        small = small[:3].assign_attrs(default_bands=(0, 1, 2)) if len(small) > 2 else small[:1]
    if kind == "values":
        small, title = small[:1], str(small["band_name"].values[0]) if "band_name" in small.coords else title
    result = as_decomposition(small) if kind == "parts" else small
    pixels, keys, *_ = picture_with_keys(result, FIGURE_KINDS.get(kind), title)
    return Image.fromarray(load(plane_level(pixels, 1, rgb=True))).convert("RGBA"), keys


def thumbnail(picture: Image.Image, is_map: bool) -> Image.Image:
    return resized(picture, _SIDE, is_map)


def as_png(picture: Image.Image) -> bytes:
    picture.save(buffer := io.BytesIO(), "PNG", compress_level=1)
    return buffer.getvalue()


def sheet_suffixes(files: int) -> list[str]:
    return [f"_{number}" * (number > 1) for number in range(1, math.ceil(files / _FILES_A_SHEET) + 1)]


def write_sheets(paths: Sequence[Path], files: Mapping[str, Mapping[str, Path]]) -> None:
    """``files`` has, for the name of each, the path of a thumbnail by its heading. One that failed has none."""
    names = list(files)
    for path, start in zip(paths, range(0, len(names), _FILES_A_SHEET), strict=True):
        write_bytes(path, as_png(_sheet({name: files[name] for name in names[start : start + _FILES_A_SHEET]})))


def _sheet(files: Mapping[str, Mapping[str, Path]]) -> Image.Image:
    headings = list(dict.fromkeys(heading for own in files.values() for heading in own)) or [""]
    tallest = max((_height(path) for own in files.values() for path in own.values()), default=_LINE)
    width, height = len(headings) * (_SIDE + _GAP) + 3 * _GAP, tallest + _LINE + 2 * _GAP
    across = max(1, min(_WIDEST_SHEET // width, math.ceil(math.sqrt(len(files) * height / width))))
    sheet = Image.new("RGB", (across * width, _LINE + _GAP + math.ceil(len(files) / across) * height), "white")
    pen = ImageDraw.Draw(sheet)
    font = label_font(12)
    for column in range(across):
        for place, heading in enumerate(headings):
            pen.text((column * width + _GAP + place * (_SIDE + _GAP), _GAP), heading, "#555555", font)
    for number, (name, own) in enumerate(files.items()):
        left, top = number % across * width + _GAP, _LINE + 2 * _GAP + number // across * height
        title = " ".join(name.split())
        pen.text((left, top), title if own else f"{title}: failed", "black" if own else "#b00000", font)
        _paste(sheet, [own.get(heading) for heading in headings], left, top + _LINE)
    return sheet


def _height(path: Path) -> int:
    with Image.open(path) as picture:
        return picture.height


def _paste(sheet: Image.Image, paths: Sequence[Path | None], left: int, top: int) -> None:
    for place, path in enumerate(paths):
        if path is not None:
            with Image.open(path) as picture:
                sheet.paste(picture, (left + place * (_SIDE + _GAP), top), picture)
