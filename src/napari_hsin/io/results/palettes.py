"""Palettes as GIMP .gpl, Adobe .act and .ase, JASC and raw .pal, hex lists and pictures."""

from __future__ import annotations

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.color.cie import adaptation, white_xyz
from ...core.color.hex_codes import parse_hex
from ...core.color.spaces import WHITE, transform
from ...core.palette.indexed import MOST_COLORS, Colors, Indexed, as_palette, trimmed, with_alpha
from ..files.atomic import write_bytes
from ..files.errors import FileError, naming, warn
from ..files.paths import PathLike, as_path
from ..files.text import read_text
from ..read import read
from . import indexed_images

SUFFIXES = (".gpl", ".act", ".pal", ".hex", ".txt")

_ACT_TABLE_BYTES = 3 * MOST_COLORS
#: It may follow the table, with the number of colours and the transparent entry.
_ACT_TRAILER = struct.Struct(">HH")
_ACT_NO_ENTRY = 0xFFFF

_GIMP_COMMENT_OR_HEADER = re.compile(r"#|[A-Za-z]+\s*:")
_GIMP_ALPHA_HEADER = re.compile(r"^\s*channels\s*:\s*rgba", re.IGNORECASE | re.MULTILINE)
_LIST_COMMENT = re.compile(r"^;|\s;|//|#(?:\s|$)")
_LIST_DECIMAL_COLOR = re.compile(r"\d{1,3}([\s,;]+\d{1,3}){2,3}")
_LIST_WORD = re.compile(r"[^\s,;\"'\[\]]+")
_HEADER = struct.Struct(">4sHHI")
_BLOCK = struct.Struct(">HI")
_COLOR_BLOCK = 1
_CHANNELS = {b"RGB ": 3, b"LAB ": 3, b"CMYK": 4, b"Gray": 1}
#: The white of the Lab in these files.
_D50 = (0.3457, 0.3585)


def _color_blocks(data: bytes) -> list[bytes]:
    """Those of all the groups of an Adobe Swatch Exchange file, in order."""
    if not data.startswith(b"ASEF"):
        raise ValueError("is not an Adobe Swatch Exchange file; save an Aseprite palette as .gpl or .png")
    blocks = []
    at = _HEADER.size
    for _ in range(_HEADER.unpack_from(data)[-1]):
        kind, length = _BLOCK.unpack_from(data, at)
        at += _BLOCK.size
        if kind == _COLOR_BLOCK:
            blocks.append(data[at : at + length])
        at += length
    return blocks


def read_swatch_exchange(data: bytes) -> list[list[int]]:
    try:
        return [_color(block) for block in _color_blocks(data)]
    except struct.error:
        raise ValueError("is truncated: it ends within its colours") from None


def color_names(path: Path) -> list[str]:
    """Give the name of each colour of a GIMP or an Adobe palette that has been read, and none for any other."""
    if path.suffix.lower() == ".ase":
        names = (block[2 : 2 + 2 * int.from_bytes(block[:2])] for block in _color_blocks(path.read_bytes()))
        return [name.decode("utf-16-be", "replace").rstrip("\0") for name in names]
    if path.suffix.lower() != ".gpl":
        return []
    text = read_text(path)
    channels = 4 if _GIMP_ALPHA_HEADER.search(text) else 3
    entries = (line.split() for line in text.splitlines() if line.strip()[:1].isdigit())
    return [" ".join(words[channels:]).removeprefix("Untitled") for words in entries]


def _color(block: bytes) -> list[int]:
    (name_length,) = struct.unpack_from(">H", block)
    at = 2 + 2 * name_length
    (model,) = struct.unpack_from("4s", block, at)
    if model not in _CHANNELS:
        raise ValueError(f"has a swatch in the unknown colour model {model.decode('latin-1')!r}")
    values = np.nan_to_num(struct.unpack_from(f">{_CHANNELS[model]}f", block, at + 4))
    return np.rint(255 * np.clip(_as_srgb(model, values), 0, 1)).astype(int).tolist()


def _as_srgb(model: bytes, values: np.ndarray) -> np.ndarray:
    if model == b"CMYK":
        warnings.warn("CMYK swatches name no press, so their colours on screen are approximate", stacklevel=2)
        return (1 - values[:3]) * (1 - values[3])
    if model == b"LAB ":
        relative = transform(values * [100, 1, 1], "lab", "xyz") / WHITE
        return transform(adaptation(white_xyz(_D50), WHITE) @ (relative * white_xyz(_D50)), "xyz", "rgb")
    return np.broadcast_to(values, 3)


class _Line(NamedTuple):
    number: int
    text: str


def read_palette(path: PathLike) -> np.ndarray:
    """Read the colours of a palette file or an indexed image.

    Parameters
    ----------
    path : str or path
        A GIMP .gpl, an Adobe .act or .ase, a JASC or raw .pal, a list of hex codes or of numbers from 0 to 255,
        or a PNG, GIF, TIFF or BMP: indexed, or a strip of swatches. The black that pads an image's palette is left out.

    Returns
    -------
    ndarray
        uint8 RGB ``(k, 3)``, or RGBA ``(k, 4)`` if some entry is not opaque.

    Raises
    ------
    ValueError
        If the file does not hold 1 to 256 colours in one of these formats.
    OSError
        If it cannot be opened.

    See Also
    --------
    quantize : Takes a palette.
    write_palette : Saves one.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "warm.hex")
    ...     _ = path.write_text("#ff0011, #fa0")
    ...     read_palette(path).tolist()
    [[255, 0, 17], [255, 170, 0]]
    """
    path = as_path(path)
    suffix = path.suffix.lower()
    if suffix in indexed_images.SUFFIXES:
        try:
            return _without_padding(indexed_images.read_indexed(path), suffix)
        except indexed_images.NotIndexedError:
            return _from_swatches(path)
    with naming(path):
        colors = _from_file(path)
        if not 1 <= len(colors) <= MOST_COLORS:
            raise ValueError(f"holds {len(colors)} colours, and a palette has 1 to {MOST_COLORS}")
        return trimmed(as_palette(colors))


def _without_padding(indexed: Indexed, suffix: str) -> np.ndarray:
    """Some formats pad a palette with black. A PNG states its length, so there one last black is a colour."""
    last_not_black = int(np.flatnonzero(indexed.palette[:, :3].any(axis=1)).max(initial=0))
    count = max(last_not_black, int(indexed.indices.max())) + 1
    return indexed.palette if suffix == ".png" and count + 1 == len(indexed.palette) else indexed.palette[:count]


def _from_swatches(path: Path) -> np.ndarray:
    """The colours of a picture, in the order in which they first appear. Transparent pixels are its background."""
    from ...core.palette.packed import pack, picture_view, unpack

    packed = pack(picture_view(read(path), None, None).loaded()).ravel()
    colors, first_places = np.unique(packed[packed != 0], return_index=True)
    if not 1 <= len(colors) <= MOST_COLORS:
        raise FileError(
            path, f"is not an indexed image, and has {len(colors)} colours, where a palette has 1 to {MOST_COLORS}"
        )
    return trimmed(unpack(colors[np.argsort(first_places)]))


def _from_file(path: Path) -> np.ndarray | list[list[int]]:
    suffix = path.suffix.lower()
    if suffix == ".act":
        return _from_act(path)
    if suffix == ".ase":
        return read_swatch_exchange(path.read_bytes())
    if suffix == ".pal" and _is_raw_table(data := path.read_bytes()):
        return np.frombuffer(data, np.uint8).reshape(-1, 3)
    return _from_text(read_text(path))


def _is_raw_table(data: bytes) -> bool:
    """Three bytes a colour, as emulators keep them. It has no heading, and is not plain text."""
    is_other_format = data.startswith((b"RIFF", b"\xff\xfeJ\0", b"\xfe\xff\0J", b"J\0A\0", b"\0J\0A", b"JASC", b"GIMP"))
    unlike_text = re.search(rb"[\0-\x08\x0e-\x19]", data) or "\ufffd" in data.decode(errors="replace")
    return len(data) % 3 == 0 and not is_other_format and bool(unlike_text)


def _from_act(path: Path) -> np.ndarray:
    size = path.stat().st_size
    if size not in (_ACT_TABLE_BYTES, _ACT_TABLE_BYTES + _ACT_TRAILER.size):
        raise ValueError(f"an Adobe colour table has 768 or 772 bytes; found {size}")
    data = path.read_bytes()
    colors = with_alpha(np.frombuffer(data[:_ACT_TABLE_BYTES], np.uint8).reshape(-1, 3))
    if size == _ACT_TABLE_BYTES:
        return colors
    count, clear = _ACT_TRAILER.unpack(data[_ACT_TABLE_BYTES:])
    if clear < len(colors):
        colors[clear, 3] = 0
    return colors[:count] if count else colors


def _from_text(text: str) -> list[list[int]]:
    lines = [_Line(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    heading = lines[0].text.upper() if lines else ""
    if heading.startswith("RIFF"):
        raise ValueError("is a Microsoft RIFF palette; save it as a JASC .pal or a GIMP .gpl")
    if heading.startswith("GIMP PALETTE"):
        # An entry's name may be a number, so its fourth is alpha only where the header says so.
        channels = 4 if _GIMP_ALPHA_HEADER.search(text) else 3
        entries = [line for line in lines[1:] if not _GIMP_COMMENT_OR_HEADER.match(line.text)]
        return _decimal_colors(entries, channels)
    if heading.startswith("JASC-PAL"):
        return _from_jasc(lines)
    return _from_list(lines, alpha_first=_has_alpha_first(text, lines))


def _has_alpha_first(text: str, lines: list[_Line]) -> bool:
    """Paint.NET writes AARRGGBB. Without its comment, such a list is known by the FF that most codes begin with."""
    if "paint.net" in text.lower():
        return True
    codes = [word for line in lines for word in _LIST_WORD.findall(_LIST_COMMENT.split(line.text)[0])]
    if not all(re.fullmatch("[0-9a-fA-F]{8}", code) for code in codes):
        return False
    opaque_first = sum(code[:2].lower() == "ff" for code in codes)
    opaque_last = sum(code[6:].lower() == "ff" for code in codes)
    # `write_palette` uses eight digits only for what is not opaque, in lower case and with no comment.
    may_be_ours = opaque_last == 0 and text == text.lower() and ";" not in text
    return opaque_first > max(opaque_last, len(codes) / 2) and not may_be_ours


def _from_jasc(lines: list[_Line]) -> list[list[int]]:
    colors = _decimal_colors(lines[3:], channels=4)
    promised = lines[2].text if len(lines) > 2 else "no"
    if promised != str(len(colors)):
        raise ValueError(f"its third line promises {promised[:20]} colours, and it holds {len(colors)}")
    return colors


def _from_list(lines: list[_Line], alpha_first: bool) -> list[list[int]]:
    """Each line is one colour in decimal numbers, or any number of hex codes."""
    colors = []
    for line in lines:
        content = _LIST_COMMENT.split(line.text)[0].strip()
        with _naming_line(line):
            if _LIST_DECIMAL_COLOR.fullmatch(content):
                colors.append(_decimal_color(content, channels=4))
            else:
                colors += [_hex_color(code, alpha_first) for code in _LIST_WORD.findall(content)]
    return colors


def _decimal_colors(lines: list[_Line], channels: int) -> list[list[int]]:
    colors = []
    for line in lines:
        with _naming_line(line):
            colors.append(_decimal_color(line.text, channels))
    return colors


@contextmanager
def _naming_line(line: _Line) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"line {line.number}: {error}") from None


def _decimal_color(text: str, channels: int) -> list[int]:
    """RGBA from the first three numbers, and a fourth if there is one and ``channels`` allows it."""
    words = re.split(r"[\s,;]+", text)[:channels]
    values = [int(word) for word in words if word.isdecimal()]
    if len(words) < 3 or not all(word.isdecimal() for word in words[:3]) or max(values) > 255:
        raise ValueError(f"{text[:30]!r} does not begin with three numbers from 0 to 255")
    return values if len(values) == 4 else [*values, 255]


def _hex_color(code: str, alpha_first: bool) -> list[int]:
    if alpha_first and len(code) == 8:
        code = code[2:] + code[:2]
    return parse_hex(code)


def write_palette(path: PathLike, palette: Colors | Indexed) -> Path:
    """Save a palette in the format of the name's ending.

    Only a list keeps all alpha; an .act keeps one transparent entry. Alpha that is lost gives a warning.

    Parameters
    ----------
    path : str or path
        The file to write: a GIMP .gpl, an Adobe .act, a JASC .pal, or a list of hex codes in .hex or .txt.
    palette : array, list of hex codes or Indexed
        From 1 to 256 colours.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If the ending is none of these, or ``palette`` is not a palette.

    See Also
    --------
    read_palette : Opens it again.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_palette(f"{folder}/warm.hex", [[255, 0, 17], [255, 170, 0]]).read_text().split()
    ['ff0011', 'ffaa00']
    """
    path = as_path(path)
    rgba = with_alpha(as_palette(palette))
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FileError(path, f"the ending of a palette must be one of {', '.join(SUFFIXES)}")
    if _loses_alpha(suffix, rgba):
        warn(path, "this format cannot hold the palette's alpha, so that is lost; a .hex list keeps it")
    if suffix == ".act":
        data = _as_act(rgba)
    elif suffix == ".gpl":
        data = _as_gimp(rgba, name=" ".join(path.stem.split()))
    elif suffix == ".pal":
        data = _as_jasc(rgba)
    else:
        data = _as_list(rgba)
    write_bytes(path, data)
    return path


def _loses_alpha(suffix: str, rgba: np.ndarray) -> bool:
    if suffix in (".hex", ".txt"):
        return False
    keeps_one = suffix == ".act" and _act_transparent_entry(rgba) != _ACT_NO_ENTRY
    kept = 1 if keeps_one else 0
    return int(np.count_nonzero(rgba[:, 3] < 255)) > kept


def _act_transparent_entry(rgba: np.ndarray) -> int:
    """The first entry that is not opaque, if it is wholly transparent."""
    translucent = np.flatnonzero(rgba[:, 3] < 255)
    if translucent.size and rgba[translucent[0], 3] == 0:
        return int(translucent[0])
    return _ACT_NO_ENTRY


def _as_act(rgba: np.ndarray) -> bytes:
    table = rgba[:, :3].tobytes().ljust(_ACT_TABLE_BYTES, b"\0")
    return table + _ACT_TRAILER.pack(len(rgba), _act_transparent_entry(rgba))


def _as_gimp(rgba: np.ndarray, name: str) -> bytes:
    entries = [f"{r:3} {g:3} {b:3}\t#{r:02x}{g:02x}{b:02x}" for r, g, b in rgba[:, :3].tolist()]
    return "\n".join(["GIMP Palette", f"Name: {name}", "#", *entries, ""]).encode()


def _as_jasc(rgba: np.ndarray) -> bytes:
    entries = [f"{r} {g} {b}" for r, g, b in rgba[:, :3].tolist()]
    return "\r\n".join(["JASC-PAL", "0100", str(len(entries)), *entries, ""]).encode()


def _as_list(rgba: np.ndarray) -> bytes:
    colors = [color[:3] if color[3] == 255 else color for color in rgba]
    return "".join(f"{color.tobytes().hex()}\n" for color in colors).encode()
