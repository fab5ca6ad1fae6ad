"""The one place where text files are decoded."""

import re
from pathlib import Path
from xml.etree import ElementTree

from .errors import FileError

MAX_TEXT_BYTES = 16 << 20
#: Any bytes are text in the last of these.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
#: Padding, the end-of-file mark of DOS and byte order marks go; a no-break space becomes a plain one.
_TIDYING = {0x00: None, 0x1A: None, 0xFEFF: None, 0xA0: " "}


def decode(data: bytes) -> str:
    """Give the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends."""
    from charset_normalizer import from_bytes

    text = str(from_bytes(data, threshold=1, cp_isolation=_ENCODINGS).best())
    return re.sub(r"\r\r?\n|\r", "\n", text).translate(_TIDYING)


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
