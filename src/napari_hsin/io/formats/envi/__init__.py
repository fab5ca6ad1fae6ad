"""A text header beside a raw data file, as ENVI and ESRI write them."""

from pathlib import Path

from ...scenes.format import Format
from .pairs import DATA_SUFFIXES, header_of
from .reading import read_pair
from .writing import envi_paths, write_envi

_PLAIN_ENDINGS = tuple(suffix for suffix in DATA_SUFFIXES if suffix)
_PACKED_ENDINGS = (".img.gz", ".dat.gz", ".raw.gz", ".bsq.gz", ".bil.gz", ".bip.gz")


def _has_header(path: Path) -> bool:
    return path.is_file() and (path.suffix.lower() == ".hdr" or header_of(path) is not None)


FORMATS = (
    Format(
        "ENVI, ESRI",
        (".hdr",),
        read_pair,
        claims=_has_header,
        data_endings=_PLAIN_ENDINGS + _PACKED_ENDINGS,
        write=write_envi,
        holds_profile=False,
        write_endings=(".hdr", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip"),
        written_paths=envi_paths,
    ),
)
