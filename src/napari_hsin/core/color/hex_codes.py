"""Colours as hex codes."""

import re
from collections.abc import Sequence

import numpy as np


def parse_hex(code: str) -> list[int]:
    """RGBA from 3, 6 or 8 hex digits."""
    match = re.fullmatch(r"(?:#|0x)?([0-9a-f]{3}|[0-9a-f]{6}|[0-9a-f]{8})", code.strip().lower())
    if not match:
        raise ValueError(f"{code[:20]!r} is not a hex colour such as #d9531e")
    digits = "".join(2 * digit for digit in match[1]) if len(match[1]) == 3 else match[1]
    return list(bytes.fromhex(digits.ljust(8, "f")))


def hex_code(rgb: Sequence[float] | np.ndarray) -> str:
    """Of red, green and blue from 0 to 1."""
    return "#" + bytes(np.rint(255 * np.clip(rgb, 0, 1)).astype(np.uint8)).hex()
