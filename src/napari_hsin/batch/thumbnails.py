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
from ..io.figures.results import FigureKind, picture_of
from ..io.files.atomic import write_bytes
from ..io.read import as_decomposition
from ..io.results.fonts import label_font
from ..steps.step import Kind

_SIDE = 160
_GAP = 6
_LINE = 16
_WIDEST_SHEET = 2000
_FILES_A_SHEET = 300
FIGURE_KINDS: dict[Kind, FigureKind] = {
    "map": "classes",
    "objects": "classes",
    "amounts": "amounts",
    "index": "index",
    "values": "values",
}


def thumbnail(cube: xr.DataArray, kind: Kind) -> Image.Image:
    """Paint the first frame of a scene or of a saved result."""
    step = max(1, max(cube.shape[-2:]) // (2 * _SIDE))
    frame = cube[(0,) * (cube.ndim - 3)]
    small = frame[:, ::step, ::step].copy(deep=False, data=load(regrid(frame.data, (1, step, step)))).compute()
    if kind == "planes":
        small = small[:3].assign_attrs(default_bands=(0, 1, 2)) if len(small) > 2 else small[:1]
    pixels = picture_of(as_decomposition(small) if kind == "parts" else small, FIGURE_KINDS.get(kind))
    picture = Image.fromarray(load(plane_level(pixels, 1, rgb=True))).convert("RGBA")
    zoom = _SIDE / max(picture.size)
    size = (max(1, round(picture.width * zoom)), max(1, round(picture.height * zoom)))
    return picture.resize(
        size, Image.Resampling.NEAREST if kind in ("map", "objects") or zoom > 1 else Image.Resampling.BOX
    )


def as_png(picture: Image.Image) -> bytes:
    picture.save(buffer := io.BytesIO(), "PNG")
    return buffer.getvalue()


def write_sheets(folder: Path, files: Mapping[str, Mapping[str, Path]]) -> list[Path]:
    """``files`` has, for the name of each, the path of a thumbnail by its heading. One that failed has none."""
    names = list(files)
    paths = []
    for number, start in enumerate(range(0, len(names), _FILES_A_SHEET), 1):
        paths.append(folder / ("thumbnails.png" if number == 1 else f"thumbnails_{number}.png"))
        write_bytes(paths[-1], as_png(_sheet({name: files[name] for name in names[start : start + _FILES_A_SHEET]})))
    return paths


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
        pen.text((left, top), name if own else f"{name}: failed", "black" if own else "#b00000", font)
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
