"""Lay a figure out, and save it as PNG, TIFF, SVG or PDF."""

import math
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import get_font_names
from PIL import Image

from ... import __version__
from ...core.cube.pyramid import plane_level
from ...core.engine.arrays import Array
from ..files.atomic import replacing
from ..files.errors import FileError
from ..files.paths import PathLike, as_path
from ..files.png_chunks import write_png
from .annotations import SCALE_BAR_HEIGHT, draw_marks, draw_numbers, draw_scale_bar
from .content import Content, Legend
from .keys import COLUMN_WIDTH, Block, key_blocks, spectra_blocks
from .page import TEXT_POINTS, Box, Page, line_height, printable, wrapped
from .strips import Overlay, PictureInStrips, enlarged_rows, strips_of, write_tiff

ENDINGS = (".png", ".tif", ".tiff", ".svg", ".pdf")
#: A longer picture is thinned, since few programs could open its figure.
LONGEST_SIDE = 12_000
_LEAST_DPI = 300
_LETTERS, _ACROSS = "abcdefgh", 2
# In inches. With its keys, a figure is as wide as two columns of a journal.
_PICTURE_SIDE = 4.7
_SHARED_SIDE = 2.8
_LEAST_WIDTH = 4.0
_MARGIN = 0.1
_GAP = 0.2
_BLOCK_GAP = 0.08
_TITLE_POINTS = 10
_STEP_POINTS = 6.5
_SOFTWARE = f"napari-hsin {__version__}"
#: For the letters that matplotlib's own font lacks.
_SPARE_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC", "Arial Unicode MS")
_STYLE = {
    "font.size": TEXT_POINTS,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "axes.labelpad": 2,
    "axes.linewidth": 0.5,
    "text.parse_math": False,
    # Text stays text, which can be searched and edited.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "hsin",
}
#: matplotlib's settings belong to the whole process.
_drawing = threading.Lock()


def save_figure(path: PathLike, *contents: Content) -> Path:
    """Several stand side by side, under the letters a, b and so on."""
    path = as_path(path)
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise FileError(path, f"a figure's name must end in {', '.join(ENDINGS)}")
    if not 0 < len(contents) <= len(_LETTERS):
        raise ValueError(f"a figure has room for 1 to {len(_LETTERS)} results; got {len(contents)}")
    longest = LONGEST_SIDE // min(len(contents), _ACROSS)
    step = math.ceil(max(max(content.picture.shape[:2]) for content in contents) / longest)
    steps = _joint_steps(contents)
    if step > 1:
        steps.append(f"One row and column in {step} is shown.")
        warnings.warn(f"{path}: the picture is over {longest} pixels long, so it is thinned by {step}", stacklevel=2)
    method = " ".join([*steps, f"Made with {_SOFTWARE}."])
    pictures = [plane_level(content.picture, step, rgb=True) for content in contents]
    fonts = ["DejaVu Sans", *sorted(set(_SPARE_FONTS) & set(get_font_names())), "sans-serif"]
    with _drawing, matplotlib.style.context(["default", _STYLE, {"font.family": fonts}]), replacing(path) as partial:
        sheet = _Sheet(contents, method, pictures)
        if ending in (".png", ".tif", ".tiff"):
            sheet.save_pixels(partial, write_png if ending == ".png" else write_tiff)
        else:
            sheet.save_vectors(partial, ending[1:])
    return path


def _joint_steps(contents: Sequence[Content]) -> list[str]:
    """What all of them share is said once."""
    shared = [step for step in contents[0].steps if all(step in content.steps for content in contents)]
    own = [" ".join(step for step in content.steps if step not in shared) for content in contents]
    return [*shared, *(f"({letter}) {words}" for letter, words in zip(_LETTERS, own, strict=False) if words)]


def _column(content: Content) -> list[Block]:
    blocks = [block for key in content.keys for block in key_blocks(key)]
    if content.spectra is None:
        return blocks
    listed = {name: color for key in content.keys if isinstance(key, Legend) for name, color in key.entries}
    named_already = all(np.allclose(listed.get(mark.name, -1), mark.color, atol=0.01) for mark in content.spectra.marks)
    return blocks + spectra_blocks(content.spectra, with_legend=not named_already)


class _Part:
    """One result with its title, its keys and its scale bar, measured in inches."""

    def __init__(self, content: Content, title: str, pixels: Array, side: float) -> None:
        self.content, self.pixels = content, pixels
        rows, columns = content.picture.shape[:2]
        self.extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        size = content.pixel_size
        tallness = rows / columns * (1 if size is None else size.height / size.width)
        picture_width = side / max(1, tallness)
        self._blocks = _column(content)
        self.width = max(
            _LEAST_WIDTH * side / _PICTURE_SIDE, picture_width + (_GAP + COLUMN_WIDTH if self._blocks else 0)
        )
        self._title = wrapped(title, 0.88 * self.width, _TITLE_POINTS)
        self.title_height = len(self._title) * line_height(_TITLE_POINTS) + (_BLOCK_GAP if self._title else 0)
        self.box = Box(0, 0, picture_width, picture_width * tallness)
        picture_height = self.box.height + (0 if size is None else SCALE_BAR_HEIGHT)
        self.body_height = max(picture_height, sum(block.height + _BLOCK_GAP for block in self._blocks)) + _BLOCK_GAP

    def dpi(self) -> float:
        """Find the resolution at which each of the picture's pixels is a whole number of dots."""
        rows, columns = self.pixels.shape[:2]
        own = max(columns / self.box.width, rows / self.box.height)
        return own * math.ceil(_LEAST_DPI / own)

    def draw(self, page: Page, left: float, top: float) -> None:
        """``top`` is the picture's, and the title stands over it."""
        self.box = box = self.box._replace(left=left, top=top)
        page.write(left, top - self.title_height, self._title, _TITLE_POINTS, "bold")
        for block in self._blocks:
            block.draw(page, Box(left + box.width + _GAP, top, COLUMN_WIDTH, block.height))
            top += block.height + _BLOCK_GAP
        self.axes = page.axes(box)
        self.axes.set(xlim=self.extent[:2], ylim=self.extent[2:])
        self.axes.set_axis_off()
        if self.content.spectra is not None:
            draw_marks(self.axes, self.content.spectra.marks)
        draw_numbers(self.axes, self.content.numbers)
        if self.content.pixel_size is not None:
            draw_scale_bar(page, box, self.content.picture.shape[1], self.content.pixel_size)


class _Sheet:
    """All of a figure but the pictures' own pixels, which each format takes in its own way."""

    def __init__(self, contents: Sequence[Content], method: str, pictures: Sequence[Array]) -> None:
        self._title = printable("; ".join(content.title for content in contents))
        self._method = printable(method)
        is_alone = len(contents) == 1
        self._parts = [
            _Part(
                content,
                content.title if is_alone else f"({letter}) {content.title}",
                pixels,
                _PICTURE_SIDE if is_alone else _SHARED_SIDE,
            )
            for content, letter, pixels in zip(contents, _LETTERS, pictures, strict=False)
        ]
        rows = [self._parts[start : start + _ACROSS] for start in range(0, len(contents), _ACROSS)]
        pitch = max(part.width for part in self._parts) + _GAP
        inner_width = len(rows[0]) * pitch - _GAP
        titles = [max(part.title_height for part in row) for row in rows]
        bodies = [max(part.body_height for part in row) for row in rows]
        tops = np.cumsum([_MARGIN, *np.add(titles, bodies)]).tolist()
        lines = wrapped(method, inner_width, _STEP_POINTS)
        height = tops[-1] + len(lines) * line_height(_STEP_POINTS) + _MARGIN
        self._page = Page(inner_width + 2 * _MARGIN, height, max(part.dpi() for part in self._parts))
        for top, title_height, row in zip(tops, titles, rows, strict=False):
            for place, part in enumerate(row):
                part.draw(self._page, _MARGIN + place * pitch, top + title_height)
        self._page.write(_MARGIN, tops[-1], lines, _STEP_POINTS)

    def save_pixels(self, path: Path, write: Callable[..., None]) -> None:
        """Pillow puts the pictures in: matplotlib would resample them, in many times the memory."""
        figure, dpi = self._page.figure, self._page.figure.dpi
        size = FigureCanvasAgg(figure).get_width_height()
        overlay = Overlay(figure)

        def strip(rows: range) -> np.ndarray:
            sheet = Image.new("RGB", (size[0], len(rows)), "white")
            for part in self._parts:
                left, top, across, down = (max(1, round(inches * dpi)) for inches in part.box)
                if own := range(max(rows.start, top), min(rows.stop, top + down)):
                    picture = enlarged_rows(part.pixels, (across, down), np.array(own) - top)
                    sheet.paste(picture, (left, own.start - rows.start), picture if picture.mode == "RGBA" else None)
            drawn = overlay.rows(rows, size[0])
            sheet.paste(drawn, (0, 0), drawn)
            return np.asarray(sheet)

        notes = {"Title": self._title, "Description": self._method, "Software": _SOFTWARE}
        write(path, size, map(strip, strips_of(*size[::-1])), dpi, notes)

    def save_vectors(self, path: Path, kind: str) -> None:
        """Save it with no date, so that the same figure is the same file."""
        for place, part in enumerate(self._parts):
            name = f"picture-{_LETTERS[place]}" if place else "picture"
            part.axes.add_artist(PictureInStrips(part.pixels, part.extent, name, kind == "pdf"))
        own = (
            {"Description": self._method, "Date": None}
            if kind == "svg"
            else {"Subject": self._method, "CreationDate": None}
        )
        metadata = {"Title": self._title, "Creator": _SOFTWARE, **own}
        self._page.figure.savefig(path, format=kind, dpi=_LEAST_DPI, metadata=metadata)
