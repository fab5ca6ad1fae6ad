"""Units of length, as microscopes' files spell them."""

import re
import unicodedata

_NANOMETRES = {"p": 1e-3, "n": 1, "u": 1e3, "m": 1e6, "c": 1e7, "d": 1e8, "": 1e9, "k": 1e12}
_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "μ": "u", "milli": "m", "centi": "c", "deci": "d", "kilo": "k"}
_OTHERS = {"inch": 25.4e6, "in": 25.4e6, "å": 0.1, "angstrom": 0.1, "micron": 1e3}


def convert_length(length: float, unit: str, target: str) -> float:
    """Give 0, which is no size, if the two differ and either is not a unit of length.

    >>> convert_length(500, "nanometer", "µm"), convert_length(2, "pixel", "um")
    (0.5, 0.0)
    """
    if unit == target:
        return length
    given, wanted = _nanometres_in(unit), _nanometres_in(target)
    return length * given / wanted if given and wanted else 0.0


def _nanometres_in(unit: str) -> float | None:
    word = unicodedata.normalize("NFKC", unit).lower().removesuffix("s")
    if metric := re.fullmatch(r"(.*?)m(?:eter|etre)?", word):
        prefix = _PREFIXES.get(metric[1], metric[1])
        if prefix in _NANOMETRES:
            return _NANOMETRES[prefix]
    return _OTHERS.get(word)
