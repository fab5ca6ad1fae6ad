"""Lay a figure out, and save it as PNG, SVG or PDF."""

import math
import threading
import warnings
from pathlib import Path

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.font_manager import get_font_names
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from ... import __version__
from ...core.cube.pyramid import plane_level
from ...core.engine.lazy import load
from ..files.atomic import replacing
from ..files.errors import FileError
from ..files.paths import PathLike, as_path
from .annotations import SCALE_BAR_HEIGHT, draw_marks, draw_scale_bar
from .content import Content, Legend
from .keys import COLUMN_WIDTH, Block, key_blocks, spectra_blocks
from .page import TEXT_POINTS, Box, Page, line_height, printable, wrapped

ENDINGS = (".png", ".svg", ".pdf")
#: A longer picture is thinned, since its figure would take several gigabytes to draw.
LONGEST_SIDE = 12_000
_LEAST_DPI = 300
# In inches. With its keys, a figure is as wide as two columns of a journal.
_PICTURE_SIDE = 4.7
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


def save_figure(path: PathLike, content: Content) -> Path:
    path = as_path(path)
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise FileError(path, f"a figure's name must end in {', '.join(ENDINGS)}")
    step = math.ceil(max(content.picture.shape[:2]) / LONGEST_SIDE)
    steps = list(content.steps)
    if step > 1:
        steps.append(f"One row and column in {step} is shown.")
        warnings.warn(
            f"{path}: the picture is over {LONGEST_SIDE} pixels long, so it is thinned by {step}", stacklevel=2
        )
    method = " ".join([*steps, f"Made with {_SOFTWARE}."])
    pixels = load(plane_level(content.picture, step, rgb=True))
    fonts = ["DejaVu Sans", *sorted(set(_SPARE_FONTS) & set(get_font_names())), "sans-serif"]
    with _drawing, matplotlib.style.context(["default", _STYLE, {"font.family": fonts}]), replacing(path) as partial:
        sheet = _Sheet(content, method, pixels)
        if ending == ".png":
            sheet.save_png(partial)
        else:
            sheet.save_vectors(partial, ending[1:])
    return path


def _column(content: Content) -> list[Block]:
    blocks = [block for key in content.keys for block in key_blocks(key)]
    if content.spectra is None:
        return blocks
    listed = {name: color for key in content.keys if isinstance(key, Legend) for name, color in key.entries}
    named_already = all(np.allclose(listed.get(mark.name, -1), mark.color, atol=0.01) for mark in content.spectra.marks)
    return blocks + spectra_blocks(content.spectra, with_legend=not named_already)


class _Sheet:
    """All of a figure but the picture's own pixels, which each format takes in its own way."""

    def __init__(self, content: Content, method: str, pixels: np.ndarray) -> None:
        self._title = printable(content.title)
        self._method = printable(method)
        self._pixels = pixels
        rows, columns = content.picture.shape[:2]
        size = content.pixel_size
        tallness = rows / columns * (1 if size is None else size.height / size.width)
        picture_width = _PICTURE_SIDE / max(1, tallness)
        blocks = _column(content)
        inner_width = max(_LEAST_WIDTH, picture_width + (_GAP + COLUMN_WIDTH if blocks else 0))

        title = wrapped(content.title, 0.88 * inner_width, _TITLE_POINTS)
        top = _MARGIN + len(title) * line_height(_TITLE_POINTS) + (_BLOCK_GAP if title else 0)
        self._box = Box(_MARGIN, top, picture_width, picture_width * tallness)
        picture_height = self._box.height + (0 if size is None else SCALE_BAR_HEIGHT)
        method_top = top + max(picture_height, sum(block.height + _BLOCK_GAP for block in blocks)) + _BLOCK_GAP
        lines = wrapped(method, inner_width, _STEP_POINTS)
        height = method_top + len(lines) * line_height(_STEP_POINTS) + _MARGIN

        self._page = Page(inner_width + 2 * _MARGIN, height, self._dpi())
        self._page.write(_MARGIN, _MARGIN, title, _TITLE_POINTS, "bold")
        self._page.write(_MARGIN, method_top, lines, _STEP_POINTS)
        for block in blocks:
            block.draw(self._page, Box(_MARGIN + picture_width + _GAP, top, COLUMN_WIDTH, block.height))
            top += block.height + _BLOCK_GAP
        self._extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        self._axes = self._page.axes(self._box)
        self._axes.set(xlim=self._extent[:2], ylim=self._extent[2:])
        self._axes.set_axis_off()
        if content.spectra is not None:
            draw_marks(self._axes, content.spectra.marks)
        if size is not None:
            draw_scale_bar(self._page, self._box, columns, size)

    def _dpi(self) -> float:
        """Find the resolution at which each of the picture's pixels is a whole number of dots."""
        rows, columns = self._pixels.shape[:2]
        own = max(columns / self._box.width, rows / self._box.height)
        return own * math.ceil(_LEAST_DPI / own)

    def save_png(self, path: Path) -> None:
        """Pillow puts the picture in: matplotlib would resample it, in many times the memory."""
        figure = self._page.figure
        figure.set_facecolor("none")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        left, top, width, height = (max(1, round(inches * figure.dpi)) for inches in self._box)
        picture = Image.fromarray(self._pixels).resize((width, height), Image.Resampling.NEAREST)
        sheet = Image.new("RGB", drawn.size, "white")
        sheet.paste(picture, (left, top), picture if picture.mode == "RGBA" else None)
        sheet.paste(drawn, (0, 0), drawn)
        notes = PngInfo()
        for name, text in {"Title": self._title, "Description": self._method, "Software": _SOFTWARE}.items():
            notes.add_text(name, text)
        sheet.save(path, "PNG", pnginfo=notes, dpi=(figure.dpi, figure.dpi), compress_level=3)

    def save_vectors(self, path: Path, kind: str) -> None:
        """Save it with no date, so that the same figure is the same file."""
        self._axes.imshow(self._pixels, extent=self._extent, interpolation="none", aspect="auto", gid="picture")
        own = (
            {"Description": self._method, "Date": None}
            if kind == "svg"
            else {"Subject": self._method, "CreationDate": None}
        )
        metadata = {"Title": self._title, "Creator": _SOFTWARE, **own}
        self._page.figure.savefig(path, format=kind, dpi=_LEAST_DPI, metadata=metadata)
