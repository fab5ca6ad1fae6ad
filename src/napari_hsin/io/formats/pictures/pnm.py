"""PGM and PPM of more than 8 bits, which Pillow would rescale."""

import re
from functools import partial
from pathlib import Path

import numpy as np

from ....core.engine.windowed import Source, Transposed
from ...base.errors import FileError
from ...base.scene import Scene
from ...base.sources import RawSource, WholeSource

_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")
_MOST_HEADER_BYTES = 1 << 14
_TOP_LEVEL = 65535


def read_deep_pnm(path: Path) -> Scene | None:
    """None for any other picture."""
    with path.open("rb") as file:
        header = _HEADER.match(file.read(_MOST_HEADER_BYTES))
    if header is None:
        return None
    kind, width, height, white = map(int, header.groups())
    if not 255 < white <= _TOP_LEVEL:
        return None
    shape = (height, width, 3 if kind in (3, 6) else 1)
    stored: Source
    if kind in (5, 6):
        stored = RawSource(path, shape, np.dtype(">u2"), header.end())
    else:
        stored = WholeSource(path, shape, np.dtype("u2"), partial(_decode_text, path.absolute(), header.end(), shape))
    scene = Scene(path, Transposed(stored, (2, 0, 1)))
    if white < _TOP_LEVEL:
        scene.attrs["white_level"] = float(white)
    if shape[-1] == 3:
        scene.attrs["rgb"] = True
    return scene


def _decode_text(path: Path, offset: int, shape: tuple[int, ...]) -> np.ndarray:
    words = re.sub(rb"#[^\r\n]*", b"", path.read_bytes()[offset:]).split()
    count = int(np.prod(shape))
    if len(words) < count:
        raise FileError(path, f"is truncated: it has {len(words)} of its {count} values")
    return np.array(words[:count]).astype(np.uint16)
