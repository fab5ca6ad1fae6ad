"""Spectra of materials, in a table or an ENVI spectral library."""

from __future__ import annotations

import csv
import itertools
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from ...core.cube.bands import invalid
from ...core.cube.library import Spectra
from ...core.cube.wavelength_lists import unit_in, with_thousands
from ...core.cube.wavelengths import to_nanometres
from ..files.errors import check_layout, naming
from ..files.paths import PathLike, as_path
from ..files.sources import RawSource
from ..files.text import read_text
from ..formats.envi.header import header_integer, header_number, list_items, parse_header
from ..formats.envi.reading import stored_dtype
from .tables import write_table

_LIBRARY_ENDINGS = (".sli", ".lib", ".slb")
_BAND_NUMBER = re.compile(r"(band|channel)[ _]?(number|no\.?)?|index", re.IGNORECASE)
_WAVELENGTH = re.compile(r"(wave_? ?length|lambda|λ|wl)s?([\W_].*)?|nm|[uμ]m", re.IGNORECASE)
#: USGS marks a missing value with -1.23e34.
_LEAST_VALUE = -1e30


def read_spectra(path: PathLike) -> Spectra:
    """Read the spectra of materials, for `unmix`.

    Parameters
    ----------
    path : str or path
        An ENVI spectral library (``.sli`` or its ``.hdr``), or a table. A table has a column of wavelengths
        or band numbers and then a column for each material, under its name; or the same with rows for columns.

    Returns
    -------
    Spectra

    Raises
    ------
    ValueError
        If the file is neither. The message names it and the cause.
    OSError
        If it cannot be opened.

    See Also
    --------
    write_spectra : Saves spectra.
    unmix : Uses them.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "inks.csv").write_text("nm,iron gall,carbon\\n450,0.1,0.04\\n900,0.6,0.05")
    ...     read_spectra(f"{folder}/inks.csv").names
    ('iron gall', 'carbon')
    """
    path = as_path(path)
    with naming(path):
        is_envi = path.suffix.lower() in (".hdr", *_LIBRARY_ENDINGS)
        return _read_library(path) if is_envi else _read_table(read_text(path))


def write_spectra(path: PathLike, spectra: Spectra) -> Path:
    """Save spectra as a CSV table that `read_spectra` opens.

    Parameters
    ----------
    path : str or path
    spectra : Spectra

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If two spectra have one name.

    See Also
    --------
    read_spectra : Opens them again.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_spectra(write_spectra(f"{folder}/x.csv", Spectra(("ink",), np.array([[0.1, 0.2]])))).values
    array([[0.1, 0.2]])
    """
    nm = spectra.wavelengths
    titles = ["band" if nm is None else "wavelength (nm)", *spectra.names]
    if len(set(titles)) < len(titles):
        raise ValueError(f"each spectrum needs a name of its own; got {', '.join(spectra.names)}")
    places = range(1, spectra.values.shape[1] + 1) if nm is None else nm.tolist()
    rows = zip(places, *spectra.values.tolist(), strict=True)
    return write_table(path, (dict(zip(titles, row, strict=True)) for row in rows))


def _read_table(text: str) -> Spectra:
    rows = _cells(text)
    if len(rows) < 2 or len(rows[0]) < 2:
        raise ValueError("is not a table of spectra, with a column of wavelengths and a column for each material")
    if len(set(map(len, rows))) > 1:
        line = next(row for row in rows if len(row) != len(rows[0]))
        raise ValueError(
            f"the row that begins {line[0][:20]!r} has {len(line)} cells, and the first has {len(rows[0])}"
        )
    if all(_number(row[0]) is None for row in rows[1:]):  # a row for each material
        rows = [list(column) for column in zip(*rows, strict=True)]
    headings = list(itertools.takewhile(lambda row: _number(row[0] or "?") is None, rows))
    titles = headings[0] if headings else ["", *(f"Material {n}" for n in range(1, len(rows[0])))]
    body = rows[len(headings) :]
    if bad := [cell for row in body for cell in row if _number(cell) is None]:
        raise ValueError(f"has {bad[0][:20]!r} where a number should be")
    columns = np.array([[_number(cell) for cell in row] for row in body], float).reshape(-1, len(titles)).T
    first = next((i for i, title in enumerate(titles) if _WAVELENGTH.fullmatch(title)), 0)
    materials = [i for i, title in enumerate(titles) if i != first and not _BAND_NUMBER.fullmatch(title)]
    title = " ".join(row[first] for row in headings)
    wavelengths = _wavelengths(columns[first], title, text)
    return Spectra(tuple(titles[i] for i in materials), _with_gaps(columns[materials]), wavelengths)


def _wavelengths(places: np.ndarray, title: str, text: str) -> np.ndarray | None:
    """Give None if the column counts the bands."""
    counts = any(np.array_equal(places, np.arange(len(places)) + start) for start in (0, 1))
    if counts or _BAND_NUMBER.fullmatch(title):
        return None
    return to_nanometres(with_thousands(places, unit_in(title), text), unit_in(title))


def _cells(text: str) -> list[list[str]]:
    """Give the cells without comments, empty rows, and any title above the table."""
    lines = unicodedata.normalize("NFKC", text).splitlines()
    lines = [line.strip(" ") for line in lines if line.strip(" \t,;") and not re.match(r"\s*#|sep=", line)]
    delimiter = next((mark for mark in "\t;," if lines and mark in lines[-1]), None)
    if delimiter is None:
        return [line.split() for line in lines]
    rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True)]
    rows = list(itertools.dropwhile(lambda row: not any(row[1:]), rows))
    ends_in_delimiter = all(len(row) > 2 and not row[-1] for row in rows)
    return [row[:-1] for row in rows] if ends_in_delimiter else rows


def _number(cell: str) -> float | None:
    """A missing value is NaN, and a word None."""
    try:
        return math.nan if cell.lower() in ("", "na", "n/a") else float(cell.replace(",", ".").replace(" ", ""))
    except ValueError:
        return None


def _with_gaps(values: np.ndarray) -> np.ndarray:
    return np.where(values > _LEAST_VALUE, values, np.nan)


def _read_library(path: Path) -> Spectra:
    header_path, data_path = _library_files(path)
    header = parse_header(read_text(header_path))
    if "spectral library" not in " ".join(header.get("file type", "").lower().split()):
        raise ValueError("is not an ENVI spectral library")
    count, length = (header_integer(header, key) for key in ("lines", "samples"))
    check_layout(path, (1, count, length), stored_dtype(header))
    stored = RawSource(data_path, (count, length), stored_dtype(header), header_integer(header, "header offset", 0))[()]
    values = np.where(invalid(stored, header_number(path, header, "data ignore value")), np.nan, stored)
    values = _with_gaps(values) / (header_number(path, header, "reflectance scale factor") or 1)
    if "bbl" in header:
        values[:, np.array(list_items(header["bbl"], length), float) == 0] = np.nan
    names = [" ".join(name.split()) for name in header.get("spectra names", "").rstrip(", \n").split(",")]
    if len(names) != count or not all(names):
        names = [f"Material {number}" for number in range(1, count + 1)]
    listed = list_items(header["wavelength"], length) if "wavelength" in header else None
    return Spectra(
        tuple(names), values, None if listed is None else to_nanometres(listed, header.get("wavelength units"))
    )


def _library_files(path: Path) -> tuple[Path, Path]:
    """The header and the data."""
    is_header = path.suffix.lower() == ".hdr"
    if is_header:
        partners = [*(path.with_suffix(ending) for ending in _LIBRARY_ENDINGS), path.with_suffix("")]
    else:
        partners = [path.with_suffix(".hdr"), path.with_name(f"{path.name}.hdr")]
    path.stat()  # so that a missing file is named itself
    partner = next((file for file in partners if file.is_file()), None)
    if partner is None:
        raise ValueError(f"needs {partners[0].name} beside it")
    return (path, partner) if is_header else (partner, path)
