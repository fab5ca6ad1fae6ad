"""The formats of microscope makers. Their libraries are in the package's ``microscopy`` extra."""

from ...scenes.format import Format
from .czi import read_czi
from .lif import read_lif
from .nd2 import read_nd2
from .oif import read_oif

FORMATS = (
    Format("Zeiss CZI", (".czi",), read_czi, (b"ZISRAWFILE",)),
    Format("Leica LIF", (".lif",), read_lif),
    Format("Nikon ND2", (".nd2",), read_nd2, (b"\xda\xce\xbe\x0a",)),
    Format("Olympus OIB, OIF", (".oib", ".oif"), read_oif),
)
