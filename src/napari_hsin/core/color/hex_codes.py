"""Colours as hex codes."""

import re
from collections.abc import Sequence

import numpy as np

#: A hex code, a CSS name, or red, green and blue.
Color = str | Sequence[float] | np.ndarray


def parse_hex(code: str) -> list[int]:
    """RGBA from 3, 6 or 8 hex digits."""
    match = re.fullmatch(r"(?:#|0x)?([0-9a-f]{3}|[0-9a-f]{6}|[0-9a-f]{8})", code.strip().lower())
    if not match:
        raise ValueError(f"{code[:20]!r} is not a hex colour such as #d9531e")
    digits = "".join(2 * digit for digit in match[1]) if len(match[1]) == 3 else match[1]
    return list(bytes.fromhex(digits.ljust(8, "f")))


def hex_code(rgb: Sequence[float] | np.ndarray) -> str:
    """Give the hex code of red, green and blue from 0 to 1."""
    return "#" + bytes(np.rint(255 * np.clip(rgb, 0, 1)).astype(np.uint8)).hex()


def color_code(color: Color, argument: str = "color") -> str:
    """The hex code of a colour that is given in hex, by its CSS name, or as red, green and blue."""
    if isinstance(color, str):
        from PIL import ImageColor

        named = ImageColor.colormap.get(color.lower().replace(" ", ""))
        try:
            return hex_code(
                np.array(parse_hex(color)[:3] if named is None else ImageColor.getrgb(color.replace(" ", ""))) / 255
            )
        except ValueError:
            raise ValueError(
                f"{argument} must be a hex code or a CSS name, such as '#1b2a6b' or 'navy'; got {color[:40]!r}"
            ) from None
    parts = np.asarray(color)
    if parts.shape == (3,) and parts.dtype.kind in "iuf":
        white = 1 if parts.dtype.kind == "f" and parts.max() <= 1 else 255
        if parts.min() >= 0 and parts.max() <= white:
            return hex_code(parts / white)
    raise ValueError(f"{argument} must be red, green and blue, from 0 to 255 or as floats from 0 to 1; got {color!r}")
