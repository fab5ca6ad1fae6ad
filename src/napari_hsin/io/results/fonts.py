"""The font of the labels that Pillow draws."""

from pathlib import Path

from PIL import ImageFont


def label_font(size: int) -> ImageFont.FreeTypeFont:
    """Pillow's own font has no letters beyond Latin."""
    from matplotlib import get_data_path

    return ImageFont.truetype(Path(get_data_path(), "fonts/ttf/DejaVuSans.ttf"), size)
