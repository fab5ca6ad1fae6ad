"""The one place where text files are decoded."""

import codecs
import re
from pathlib import Path
from xml.etree import ElementTree

from .errors import FileError

MAX_TEXT_BYTES = 16 << 20
#: Padding, the end-of-file mark of DOS and byte order marks go; a no-break space becomes a plain one.
_TIDYING = {0x00: None, 0x1A: None, 0xFEFF: None, 0xA0: " "}


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16 or UTF-32 with or without a mark, else from Windows-1252."""
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, "replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.decode("cp1252", "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.translate(_TIDYING)


def _wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(data) < 4:
        return None
    # Without a mark, the zero halves of the first two letters show the byte order.
    even_are_zero = data[0] == data[2] == 0
    odd_are_zero = data[1] == data[3] == 0
    if even_are_zero == odd_are_zero:
        return None
    return "utf-16-le" if data[1] == 0 else "utf-16-be"


def read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise FileError(path, f"is too large for a text file of this kind (over {MAX_TEXT_BYTES >> 20} MiB)")
    return decode(data)


def read_xml(path: Path) -> ElementTree.Element:
    """The declaration is left out, since the text is already decoded, whatever that says."""
    try:
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", read_text(path), flags=re.DOTALL))
    except ElementTree.ParseError as error:
        raise FileError(path, f"is truncated, or is not XML: {error}") from None
