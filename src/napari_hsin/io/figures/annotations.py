"""What is drawn on and under a figure's picture: the outlines of its marks, and its scale bar."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle
from matplotlib.textpath import TextPath
from matplotlib.transforms import Bbox
from skimage.measure import find_contours

from .content import Mark, PixelSize
from .page import Box, Page, printable

SCALE_BAR_HEIGHT = 0.24
_METRES = {"km": 1e3, "m": 1.0, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9}
_OTHER_METRES = {"um": 1e-6, "μm": 1e-6, "cm": 1e-2}
#: A scale bar takes at most this share of the picture's width.
_MOST_BAR = 0.3
_MANY_NUMBERS = 100
_NAME_POINTS, _MOST_LINES_AWAY = 6.5, 12


def draw_marks(axes: Axes, marks: Sequence[Mark]) -> None:
    """Draw them on axes that count the picture's pixels.

    A white rim sets each outline off from whatever is under it.
    """
    taken: list[Bbox] = []
    for mark in (mark for mark in marks if mark.patch.mask.any()):
        corner = np.subtract(mark.patch.corner, 1)
        outlines = [(line + corner)[:, ::-1] for line in find_contours(np.pad(mark.patch.mask, 1), 0.5)]
        axes.add_collection(LineCollection(outlines, colors="white", linewidths=2), autolim=False)
        axes.add_collection(LineCollection(outlines, colors=[tuple(mark.color)], linewidths=1.2), autolim=False)
        _name_outline(axes, printable(mark.name), max(outlines, key=len), taken)


def _name_outline(axes: Axes, name: str, outline: np.ndarray, taken: list[Bbox]) -> None:
    """Write it on the side that has more room, and up or down from there until it is clear of those ``taken``."""
    (left, top), (right, bottom) = outline.min(axis=0), outline.max(axis=0)
    on_right = left + right < sum(axes.get_xlim())
    anchor = (right if on_right else left, (top + bottom) / 2)
    in_points = 72 / axes.figure.dpi
    (x, y), frame = axes.transData.transform(anchor) * in_points, axes.bbox.intervaly * in_points
    width = TextPath((0, 0), name.replace("$", "S") + "l", size=_NAME_POINTS).get_extents().width + 3
    across, line = 4 if on_right else -4, 1.5 * _NAME_POINTS

    def box_at(rise: float) -> Bbox:
        return Bbox.from_bounds(x + across - (0 if on_right else width), y + rise - line / 2, width, line - 0.1)

    rises = (line * step for count in range(_MOST_LINES_AWAY) for step in (count, -count))
    inside = (own for own in rises if not own or frame[0] < y + own - line / 2 < frame[1] - line)
    rise = next((own for own in inside if not box_at(own).count_overlaps(taken)), 0)
    taken.append(box_at(rise))
    axes.annotate(
        name,
        anchor,
        (across, rise),
        textcoords="offset points",
        ha="left" if on_right else "right",
        va="center",
        size=_NAME_POINTS,
        bbox={"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.85},
        arrowprops={"arrowstyle": "-", "color": "white", "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}
        if rise
        else None,
    )


def draw_numbers(axes: Axes, numbers: Sequence[tuple[int, float, float]]) -> None:
    style = {"boxstyle": "round,pad=0.1", "facecolor": "white", "edgecolor": "none", "alpha": 0.7}
    for number, row, column in numbers:
        size = 7 if len(numbers) <= _MANY_NUMBERS else 4
        axes.annotate(str(number), (column, row), ha="center", va="center", size=size, bbox=style)


def round_length(most: float, unit: str) -> tuple[float, str]:
    """The longest of 1, 2 or 5 times a power of ten that fits, and that length in words."""
    power = 10.0 ** math.floor(math.log10(most))
    length = max(digit * power for digit in (1, 2, 5) if digit * power <= most * (1 + 1e-9))
    metres_per_unit = (_METRES | _OTHER_METRES).get(unit)
    if metres_per_unit is None:
        return length, f"{length:g} {unit}"
    metres = length * metres_per_unit
    shown = next((name for name, size in _METRES.items() if metres > 0.99 * size), "nm")
    return length, f"{metres / _METRES[shown]:g} {shown}"


def draw_scale_bar(page: Page, picture: Box, columns: int, size: PixelSize) -> None:
    """Draw it under the picture, where it hides none of it."""
    length, words = round_length(_MOST_BAR * columns * size.width, size.unit)
    inches = picture.width * length / (columns * size.width)
    top = picture.top + picture.height
    axes = page.canvas(Box(picture.left, top, picture.width, SCALE_BAR_HEIGHT))
    axes.add_patch(Rectangle((0, 0.1), inches, 0.04, facecolor="black", linewidth=0, gid="scale-bar"))
    page.write(picture.left + inches + 0.06, top + 0.04, [words])
