"""A matplotlib figure on which things are placed in inches from its top left corner."""

import re
import textwrap
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

TEXT_POINTS = 8
#: The height of a line of text, and the width of a wide letter, over the size of its font.
_LINE_SPACING = 1.4
_LETTER_WIDTH = 0.58


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float


class Page:
    def __init__(self, width: float, height: float, dpi: float) -> None:
        self.figure = Figure((width, height), dpi)
        self._width = width
        self._height = height

    def axes(self, box: Box) -> Axes:
        bottom = self._height - box.top - box.height
        return self.figure.add_axes(
            (box.left / self._width, bottom / self._height, box.width / self._width, box.height / self._height)
        )

    def canvas(self, box: Box) -> Axes:
        """Axes that show nothing of their own, and count inches from the top left of the box."""
        axes = self.axes(box)
        axes.set(xlim=(0, box.width), ylim=(box.height, 0))
        axes.set_axis_off()
        return axes

    def write(
        self,
        left: float,
        top: float,
        lines: list[str],
        points: float = TEXT_POINTS,
        weight: Literal["normal", "bold"] = "normal",
    ) -> None:
        for number, line in enumerate(lines):
            baseline = top + (number + 0.75) * line_height(points)
            self.figure.text(left / self._width, 1 - baseline / self._height, line, size=points, weight=weight)


def line_height(points: float = TEXT_POINTS) -> float:
    return _LINE_SPACING * points / 72


def printable(text: str) -> str:
    """Give the text with a space for each control character, which XML cannot hold and no font can show."""
    return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", " ", text)


def wrapped(text: str, width: float, points: float = TEXT_POINTS) -> list[str]:
    """Lines that are at most ``width`` inches long. Flags are not broken at their hyphens."""
    return textwrap.wrap(printable(text), int(width * 72 / (_LETTER_WIDTH * points)), break_on_hyphens=False)
