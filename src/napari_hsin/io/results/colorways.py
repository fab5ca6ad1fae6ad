"""One object in each colour of a list, as pictures, as files and as a labelled sheet."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from PIL import Image, ImageDraw

from ...core.color.hex_codes import Color, color_code
from ...core.cube.bands import Bands, as_picture
from ...core.cube.cube import is_cube
from ...core.cube.pyramid import plane_level
from ...core.engine.arrays import Array, ImageLike
from ...core.engine.lazy import load
from ...core.engine.progress import reporter, watch
from ...core.palette.packed import pack, picture_view, unpack
from ...core.regions.patch import Patch
from ...core.retint.retint import in_each_color
from ...core.retint.tint import Tint
from ..files.paths import PathLike, as_path
from .fonts import label_font
from .palettes import color_names, read_palette
from .pictures import for_format, write_picture, write_picture_of

ColorList: TypeAlias = "Sequence[Color] | Mapping[str, Color] | np.ndarray | PathLike"
_SIDE = 480
_GAP = 12
_LABEL = 22


class NamedColor(NamedTuple):
    code: str
    name: str = ""

    @property
    def label(self) -> str:
        return self.code if self.name.lower().lstrip("#") in ("", self.code[1:]) else f"{self.name}  {self.code}"


def named_colors(colors: ColorList) -> list[NamedColor]:
    """Text is the path of a palette file, or else colours with commas between them."""
    if isinstance(colors, os.PathLike) or (isinstance(colors, str) and re.search(r"\.[a-zA-Z]{3,4}$", colors)):
        palette, names = read_palette(colors), color_names(as_path(colors))
        pairs = zip(names if len(names) == len(palette) else [""] * len(palette), palette, strict=True)
        named = [(name, color[:3]) for name, color in pairs if color[3:].all()]
    elif isinstance(colors, Mapping):
        named = list(colors.items())
    else:
        listed = re.findall(r"[^\s,;]+", colors) if isinstance(colors, str) else list(colors)
        named = [(color if isinstance(color, str) else "", color) for color in listed]
    if not named:
        raise ValueError("colors is empty: give at least one colour")
    return [NamedColor(color_code(color, "each of colors"), str(name)) for name, color in named]


def colorways(
    image: ImageLike | Bands, tint: Tint | Sequence[Tint], colors: ColorList, *, which: int = 0, channel_axis: int = -1
) -> list[Array]:
    """Paint one object in each of several colours. It is selected just once.

    Parameters
    ----------
    image : array or cube
        As for `retint`.
    tint : Tint or list of Tint
        What to paint. Its own colour or hue is not used.
    colors : list, dict or path
        Colours as `Tint` takes them, a dict of those by their names, or a palette file.
    which : int, default 0
        Of several tints, the one that takes the colours. The others are painted as they are.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    list of arrays
        What `retint` gives for each colour.

    Raises
    ------
    ValueError
        If there is no colour, one is not known, or the tint cannot be applied.

    See Also
    --------
    write_colorways : Saves them, with a labelled sheet.

    Examples
    --------
    >>> [picture.tolist() for picture in colorways(np.uint8([[[200, 30, 30]]]), Tint([[True]]), ["navy", "teal"])]
    [[[[0, 0, 128]]], [[[0, 128, 128]]]]
    """
    return list(in_each_color(image, tint, which, [color.code for color in named_colors(colors)], channel_axis))


def write_colorways(
    path: PathLike,
    image: ImageLike,
    tint: Tint | Sequence[Tint],
    colors: ColorList,
    *,
    which: int = 0,
    format: str | None = None,
    overwrite: bool = True,
) -> list[Path]:
    """Save a labelled sheet of one object in each colour, and beside it a picture for each.

    Parameters
    ----------
    path : str or path
        The sheet, such as "cars.png". The pictures are then "cars_01_navy.png" and so on.
    image, tint, colors, which
        As for `colorways`. A plain array has its bands last. Of a stack, the sheet shows the first frame.
    format : str, optional
        The ending of the pictures. By default it is the sheet's, or "ome.tif" for a stack that is no animation.
    overwrite : bool, default True
        Without it, nothing is written if one of the files exists.

    Returns
    -------
    list of Path
        The sheet, and then the pictures.

    Raises
    ------
    ValueError
        As `colorways` does, and if an ending is not known.
    OSError
        If a file cannot be written.

    See Also
    --------
    colorways : Gives the pictures.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     paths = write_colorways(f"{folder}/cap.png", np.uint8([[[200, 30, 30]]]), Tint([[True]]), ["navy"])
    >>> [path.name for path in paths]
    ['cap.png', 'cap_01_navy.png']
    """
    sheet, named, view = as_path(path), named_colors(colors), as_picture(image, -1)
    is_stack = math.prod(view.shape[:-2]) > 1 and "delays" not in view.attrs
    ending = format or ("ome.tif" if is_stack else sheet.suffix[1:])
    words = (re.sub(r"\W+", "_", color.name or color.code).strip("_") for color in named)
    paths = [sheet.with_name(f"{sheet.stem}_{number:02}_{word}.{ending}") for number, word in enumerate(words, 1)]
    if not overwrite and (taken := [each for each in (sheet, *paths) if each.exists()]):
        raise FileExistsError(f"{taken[0]} exists already")
    white = painted_white(view)
    pictures = in_each_color(image, tint, which, [color.code for color in named])
    recolored = tint if isinstance(tint, Tint) else tint[which]
    prints: list[Image.Image] = []
    report = reporter()
    for own, picture in zip(paths, pictures, strict=True):
        with watch(lambda fraction: report((len(prints) + fraction) / len(paths))):
            stored = for_format(own, picture, white)
            write_picture_of(own, stored, image) if is_cube(image) else write_picture(own, stored)
            prints.append(small_print(picture, white, _SIDE, marked_frame(recolored, view.shape)))
        report(len(prints) / len(paths))
    return [write_picture(sheet, np.asarray(_sheet(prints, named))), *paths]


def painted_white(view: Bands) -> float:
    """A picture is painted in its own values, and anything else on its rendering."""
    return view.plain().white_level if view.is_rgb else 255.0


def marked_frame(tint: Tint, shape: Sequence[int]) -> tuple[int, ...]:
    """Give the first frame that an object is marked on. It may be out of sight on the others."""
    first = (0,) * (len(shape) - 2)
    marked = () if tint.sample is None else Patch.of(tint.sample, shape).tight().corner[:-2]
    return (*first[len(marked) :], *marked)


def small_print(picture: Array, white: float, side: int, place: tuple[int, ...]) -> Image.Image:
    """Give one frame, with at most so many pixels a side."""
    frame = picture[place] if place else picture
    thinned = load(plane_level(frame, max(1, max(frame.shape[:2]) // (2 * side)), rgb=True))
    result = Image.fromarray(unpack(pack(picture_view(thinned, -1, white))))
    result.thumbnail((side, side), Image.Resampling.LANCZOS)
    return result


def _sheet(prints: Sequence[Image.Image], colors: Sequence[NamedColor]) -> Image.Image:
    font = label_font(14)
    widest_label = max(round(font.getlength(color.label)) for color in colors) + _LABEL + _GAP // 2
    width, height = max(prints[0].width, widest_label) + _GAP, prints[0].height + _LABEL + 2 * _GAP
    across = math.ceil(math.sqrt(len(prints)))
    sheet = Image.new("RGB", (across * width + _GAP, math.ceil(len(prints) / across) * height + _GAP), "white")
    pen = ImageDraw.Draw(sheet)
    for place, (picture, color) in enumerate(zip(prints, colors, strict=True)):
        left, top = _GAP + place % across * width, _GAP + place // across * height
        sheet.paste(picture, (left, top), picture)
        top += picture.height + _GAP // 2
        pen.rectangle((left, top, left + _LABEL, top + _LABEL), color.code, "#888888")
        pen.text((left + _LABEL + _GAP // 2, top + _LABEL // 2), color.label, "black", font, "lm")
    return sheet
