"""Bands that are no part of a spectrum, as their names tell."""

import re
from collections.abc import Sequence

import numpy as np

from ...core.wavelengths.units import from_names

#: What microscopes call a channel of transmitted light.
_TRANSMITTED = re.compile(
    r"(?<![a-z])(t[ _-]?pmt|esid|chd|td\d?|tl|dic|bf|bright[ _-]?field|trans\w*|phase)(?![a-z])", re.IGNORECASE
)
#: CellMask is a dye.
_QUALITY = re.compile(r"(?<![a-z])(b?qa|quality|(?<!cell.)(f|c|data)?mask|udm2?)(?![a-z])", re.IGNORECASE)
#: Outside a map, these short words could be a stain or a sample.
_BESIDE_A_MAP = re.compile(
    r"(?<![a-z])(qc|msk|scl|aot|wvp|tci|cl[mp]|cs(_cdf)?$|flags?|[sv][za]a|\w*(zenith|azimuth)|state_\w+|atmos_opacity"
    r"|cloud_?(prob|dist|score)\w*|st_(atran|cdist|drad|emis|emsd|trad|urad))(?![a-z])",
    re.IGNORECASE,
)


def transmitted_bands(names: Sequence[str]) -> np.ndarray:
    return np.array([_TRANSMITTED.search(name) is not None for name in names], bool)


def quality_bands(names: Sequence[str], is_map: bool) -> np.ndarray:
    """Flags, masks and angles. A word that all the names have is the scene's, and marks none of them."""
    patterns = (_QUALITY, _BESIDE_A_MAP) if is_map else (_QUALITY,)
    words = [{found[0].lower() for pattern in patterns for found in pattern.finditer(name)} for name in names]
    shared = set.intersection(*words)
    marked = [bool(own - shared) and from_names([name]) is None for name, own in zip(names, words, strict=True)]
    return np.array(marked) & ~np.all(marked)
