"""Open a picture with Pillow."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from PIL import Image

from ....core.engine.quiet import ignoring
from ...files.errors import FileError

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "AVIF", "PPM")
#: Of all the frames together. These formats are decoded whole, at up to eight bytes a pixel.
MAX_PIXELS = 2_000_000_000


@contextmanager
def open_picture(path: Path) -> Iterator[Image.Image]:
    """Call ``Image.open`` with `MAX_PIXELS` in place of Pillow's limit, which belongs to the whole process."""
    with path.open("rb") as file, ignoring(Image.DecompressionBombWarning), _identify(path, file) as image:
        pixels = getattr(image, "n_frames", 1) * image.width * image.height
        if pixels > MAX_PIXELS:
            raise FileError(
                path, f"has {pixels:,} pixels, beyond the limit of {MAX_PIXELS:,} for this format; save it as a TIFF"
            )
        try:
            yield image
        except Image.DecompressionBombError:
            raise FileError(path, "is an animation with frames of over 178 million pixels; save it as a TIFF") from None


def _identify(path: Path, file: IO[bytes]) -> Image.Image:
    Image.preinit()
    from PIL import AvifImagePlugin, WebPImagePlugin  # noqa: F401  (importing them registers the formats)

    start = file.read(16)
    file.seek(0)
    for name in _FORMATS:
        factory, accepts = Image.OPEN[name]
        if accepts is not None and accepts(start):
            return factory(file, str(path))
    raise FileError(path, f"is none of the picture formats {', '.join(_FORMATS)}")
