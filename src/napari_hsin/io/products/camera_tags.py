"""What a drone's multispectral camera records of a band in EXIF and XMP."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.wavelengths.units import NUMBER
from ..files.errors import naming

#: XMP is looked for in so many of the first bytes of a file that is not a TIFF.
_XMP_BYTES = 1 << 18
_TIFF_TAGS = ("BitsPerSample", "BlackLevel", "Model", "Software")


@dataclass(frozen=True)
class CameraTags:
    path: Path
    xmp: str
    #: TIFF's tags and EXIF's, by name.
    exif: dict[str, Any]

    @classmethod
    def of(cls, path: Path) -> "CameraTags":
        from tifffile import DATATYPE

        from ..rasters.tiff_file import open_tiff

        if path.suffix.lower() not in (".tif", ".tiff"):
            with path.open("rb") as stream:
                return cls(path, stream.read(_XMP_BYTES).decode("latin-1"), {})
        with naming(path), open_tiff(path) as tiff:
            tags = tiff.pages.first.tags
            packet = tags.valueof("XMP", b"")
            exif = {name: tags.valueof(name) for name in _TIFF_TAGS if name in tags}
            exif |= tags.valueof("ExifTag", {}) | tags.valueof("GPSTag", {})
            if "BlackLevel" in tags and tags["BlackLevel"].dtype == DATATYPE.RATIONAL:
                exif["BlackLevel"] = np.divide(exif["BlackLevel"][::2], exif["BlackLevel"][1::2])
        return cls(path, packet.decode("latin-1") if isinstance(packet, bytes) else str(packet), exif)

    def text(self, tag: str) -> str:
        """An XMP value, whether an attribute, an element or a list; empty if there is none."""
        match = re.search(rf'{tag}="([^"]*)"|<{tag}(?:\s[^>]*)?>(.*?)</{tag}>', self.xmp, re.DOTALL)
        return "" if match is None else " ".join(re.sub(r"<[^>]*>", " ", match[1] or match[2] or "").split())

    def numbers(self, tag: str) -> list[float]:
        return [float(number) for number in re.findall(rf"[-+]?{NUMBER}", self.text(tag))]

    def number(self, *tags: str) -> float | None:
        """Take it from the first of these XMP tags that is there."""
        return next((numbers[0] for numbers in map(self.numbers, tags) if numbers), None)

    def fraction(self, name: str) -> float | None:
        """Take it from EXIF, where it may be a numerator and a denominator."""
        value = self.exif.get(name)
        if isinstance(value, tuple):
            return value[0] / value[1] if len(value) == 2 and value[1] else None
        return None if value is None else float(value)

    def degrees(self, name: str) -> float | None:
        """GPSLatitude or GPSLongitude, negative to the south and the west."""
        parts = self.exif.get(name)
        if not isinstance(parts, tuple) or len(parts) != 6 or not all(parts[1::2]):
            return None
        size = float(np.divide(parts[::2], parts[1::2]) @ [1, 1 / 60, 1 / 3600])
        return -size if self.exif.get(f"{name}Ref") in ("S", "W") else size

    @property
    def firmware(self) -> tuple[int, ...]:
        return tuple(int(number) for number in re.findall(r"\d+", str(self.exif.get("Software", "")))[:3])

    @property
    def time(self) -> str:
        """When it was taken, in ISO 8601 by the camera's own clock; empty if that is not recorded."""
        return str(self.exif.get("DateTimeOriginal", "")).replace(":", "-", 2).replace(" ", "T")

    @property
    def band_name(self) -> str:
        return self.text("Camera:BandName")

    @property
    def centre(self) -> float | None:
        return self.number("Camera:CentralWavelength")
