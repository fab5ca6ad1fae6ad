"""Draw a figure a strip of rows at a time, so that a large one needs little memory."""

import math
import tempfile
import weakref
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from PIL import Image

from ...core.color.profiles import named_profile
from ...core.engine.arrays import Array
from ...core.engine.pieces import load_in_pieces
from ...core.engine.progress import reporter, watch

_STRIP_PIXELS = 1 << 23
_MOST_DRAWN_DPI = 600


def strips_of(height: int, width: int) -> Iterator[range]:
    step, report = max(1, _STRIP_PIXELS // width), reporter()
    for top in range(0, height, step):
        report(top / height)
        yield range(top, min(top + step, height))


def _rows_of(pixels: Array, first: int, last: int) -> np.ndarray:
    with watch(None):
        rows = slice(first, min(last + 1, len(pixels)))
        return load_in_pieces(pixels, (rows, *(slice(0, length) for length in pixels.shape[1:])), axis=0)


def enlarged_rows(pixels: Array, size: tuple[int, int], rows: np.ndarray) -> Image.Image:
    """Give some rows of a picture that has been brought to a width and a height, by its nearest pixels."""
    own = (2 * rows + 1) * len(pixels) // (2 * size[1])
    picked = _rows_of(pixels, int(own[0]), int(own[-1]))[own - own[0]]
    return Image.fromarray(picked).resize((size[0], len(rows)), Image.Resampling.NEAREST)


class Overlay:
    """What matplotlib draws of a figure, on a clear ground. For a very large one it is drawn smaller, and enlarged."""

    def __init__(self, figure: Figure) -> None:
        self._zoom = max(1, math.ceil(figure.dpi / _MOST_DRAWN_DPI - 1e-6))
        figure.set(facecolor="none", dpi=figure.dpi / self._zoom)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        self._drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
        # matplotlib counts from the bottom, and rounds the height of its canvas down.
        self._lost = int(figure.bbox.height * self._zoom) - self._drawn.height * self._zoom

    def rows(self, rows: range, width: int) -> Image.Image:
        zoom, start = self._zoom, rows.start - self._lost
        first = start // zoom - 1
        own = self._drawn.crop((0, first, math.ceil(width / zoom), first + len(rows) // zoom + 4))
        enlarged = own.resize((own.width * zoom, own.height * zoom), Image.Resampling.BILINEAR)
        return enlarged.crop((0, start - first * zoom, width, start - first * zoom + len(rows)))


class _OnDisk:
    """It stands in for pixels, which matplotlib would hold until the end of a PDF and then take by a slice."""

    def __init__(self, pixels: np.ndarray) -> None:
        self.shape = pixels.shape
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        np.save(self._file, pixels)

    def __getitem__(self, key: slice) -> np.ndarray:
        self._file.seek(0)
        return np.load(self._file)[key]


class _PdfStrip(AxesImage):
    def make_image(self, renderer: RendererBase, magnification: float = 1.0, unsampled: bool = False) -> Any:
        pixels, *place = super().make_image(renderer, magnification, unsampled)
        return _OnDisk(pixels), *place


class PictureInStrips(Artist):
    """Each strip has the first row of the next too, so that no reader shows a seam between them."""

    def __init__(self, pixels: Array, extent: tuple[float, float, float, float], name: str, is_pdf: bool) -> None:
        super().__init__()
        self._kind = _PdfStrip if is_pdf and math.prod(pixels.shape[:2]) > _STRIP_PIXELS else AxesImage
        self._pixels, self._extent, self._name = pixels, extent, name
        self.set_zorder(AxesImage.zorder)

    def draw(self, renderer: RendererBase) -> None:
        assert isinstance(self.axes, Axes)
        left, right, bottom, top = self._extent
        height, width = self._pixels.shape[:2]
        for rows in strips_of(height, width):
            own = _rows_of(self._pixels, rows.start, rows.stop)
            upper, lower = np.interp((rows.start, rows.start + len(own)), (0, height), (top, bottom))
            image = self._kind(self.axes, interpolation="none", extent=(left, right, lower, upper))
            image.set(data=own, transform=self.axes.transData, figure=self.figure)
            image.set_gid(f"{self._name}-from-{rows.start}" if rows.start else self._name)
            image.draw(renderer)
            image.set_data(own[:1, :1])  # it is in a cycle of references, and so may stay for long


def write_tiff(
    path: Path, size: tuple[int, int], strips: Iterable[np.ndarray], dpi: float, notes: Mapping[str, str]
) -> None:
    """Write uint8 sRGB that comes in the `strips_of` its size, straight into ``path``."""
    import tifffile

    tifffile.imwrite(
        path,
        (zlib.compress(strip.tobytes()) for strip in strips),
        shape=(size[1], size[0], 3),
        dtype=np.uint8,
        photometric="rgb",
        compression="zlib",
        rowsperstrip=len(next(iter(strips_of(*size[::-1])))),
        resolution=(dpi, dpi),
        iccprofile=named_profile("sRGB"),
        description=f"{notes['Title']}. {notes['Description']}".encode(),
        software=notes["Software"],
        metadata=None,
    )
