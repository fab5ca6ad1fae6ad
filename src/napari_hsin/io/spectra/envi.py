"""ENVI's spectral libraries, and its images of a single pixel."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...core.cube.bands import as_bands, invalid
from ...core.cube.library import Spectra
from ...core.wavelengths.units import to_nanometres
from ..files.errors import check_layout
from ..files.sources import RawSource
from ..files.text import read_text
from ..formats.envi.header import header_integer, header_number, list_items, parse_header
from ..formats.envi.reading import stored_dtype
from ..read import read
from .values import as_fractions, is_percent, with_gaps

LIBRARY_ENDINGS = (".sli", ".lib", ".slb", ".spec")


def read_library(path: Path) -> Spectra:
    header_path, data_path = _library_files(path)
    header = parse_header(read_text(header_path))
    count, length = (header_integer(header, key) for key in ("lines", "samples"))
    if "spectral library" not in " ".join(header.get("file type", "").lower().split()):
        if count * length > 1:
            raise ValueError("is an image, not an ENVI spectral library; open it as a scene, and mark its materials")
        view = as_bands(read(header_path)).loaded()
        return Spectra((data_path.stem,), view.each_value(np.float64).reshape(1, -1), view.all_wavelengths)
    check_layout(path, (1, count, length), stored_dtype(header))
    stored = RawSource(data_path, (count, length), stored_dtype(header), header_integer(header, "header offset", 0))[()]
    values = with_gaps(np.where(invalid(stored, header_number(path, header, "data ignore value")), np.nan, stored))
    y_title = header.get("z plot titles", "").rpartition(",")[2]
    titled = re.search(r"[*x×] ?(10+)\b", y_title)
    factor = header_number(path, header, "reflectance scale factor") or (float(titled[1]) if titled else 1)
    values = as_fractions(values / factor, [factor == 1 and is_percent(y_title)] * count)
    if "bbl" in header:
        values[:, np.array(list_items(header["bbl"], length), float) == 0] = np.nan
    names = [" ".join(name.split()) for name in header.get("spectra names", "").rstrip(", \n").split(",")]
    if len(names) != count or not all(names):
        names = [f"Material {number}" for number in range(1, count + 1)]
    unit = header.get("wavelength units", "")
    listed = list_items(header["wavelength"], length) if "wavelength" in header and unit.lower() != "index" else None
    return Spectra(tuple(names), values, None if listed is None else to_nanometres(listed, unit))


def _library_files(path: Path) -> tuple[Path, Path]:
    """The header and the data."""
    is_header = path.suffix.lower() == ".hdr"
    if is_header:
        partners = [*(path.with_suffix(ending) for ending in LIBRARY_ENDINGS), path.with_suffix("")]
    else:
        partners = [path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")]
    path.stat()  # so that a missing file is named itself
    partner = next((file for file in partners if file.is_file()), None)
    if partner is None:
        raise ValueError(f"needs {partners[0].name} beside it")
    return (path, partner) if is_header else (partner, path)
