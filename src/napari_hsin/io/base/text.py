"""The one place where text files are decoded."""

import codecs
from pathlib import Path

from .errors import FileError

MAX_TEXT_BYTES = 16 << 20


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32 with or without a mark, else from Windows-1252."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        text = data.decode("utf-32", "replace")
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif len(data) >= 4 and (data[1] == data[3] == 0) != (data[0] == data[2] == 0):
        text = data.decode("utf-16-le" if data[1] == 0 else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.translate({0: None, 0x1A: None, 0xFEFF: None, 0xA0: " "})


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(path, f"is too large for a text file of this kind (over {MAX_TEXT_BYTES >> 20} MiB)")
    return decode(data)
