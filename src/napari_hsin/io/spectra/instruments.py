"""The formats that are no tables: ASD's own, JCAMP-DX, and the single columns of the USGS library."""

from __future__ import annotations

import re
import struct
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ...core.cube.library import Spectra, joined
from ...core.wavelengths.lists import unit_in
from ...core.wavelengths.units import to_nanometres
from ..files.text import read_text
from .values import as_fractions, is_percent, with_gaps

ASD_SIGNATURE = re.compile(rb"ASD|as[d2-8]")
_ASD_HEADER = 484
_ASD_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_ASD_REFLECTANCE = 1
USGS_TITLE = re.compile(r"\s*\w+ Record=\d+: *(.*)")
#: Its files of wavelengths and of band widths are no materials.
USGS_AXIS = re.compile(r"wavelengths?|wavenumbers?|bandpass|resolution", re.IGNORECASE)
#: JCAMP-DX writes a sign and a first digit as one letter: of a value, of a difference, or of a count of repeats.
_VALUE_LETTERS, _DIFFERENCE_LETTERS, _REPEAT_LETTERS = "ihgfedcba@ABCDEFGHI", "rqponmlkj%JKLMNOPQR", "STUVWXYZs"
_JCAMP_TOKEN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]\d{2,3})?|[@%A-Za-s]\d*\.?\d*|\?")
_OCEAN_BLOCK = re.compile(r"SPECTRA: (PROCESSED|DARK|REFERENCE) SPECTRUM", re.IGNORECASE)
_MOST_POINTS = 1 << 22


def read_asd(data: bytes, name: str) -> Spectra:
    """Give the target over the white reference. The first version of the format holds that ratio itself."""
    start, step, kind = struct.unpack_from("<ffB", data, 191)
    (count,) = struct.unpack_from("<H", data, 204)
    dtype = np.dtype(_ASD_TYPES[kind])
    values = np.frombuffer(data, dtype, count, _ASD_HEADER).astype(float)
    is_ratio = data[186] == _ASD_REFLECTANCE
    if data[:3] != b"ASD":
        end = _ASD_HEADER + count * dtype.itemsize
        has_reference, _, _, length = struct.unpack_from("<HddH", data, end)
        reference = np.frombuffer(data, dtype, count, end + 20 + length)
        is_ratio |= bool(has_reference and reference.any())
        values = values / np.where(reference > 0, reference, np.nan) if is_ratio else values
    if not is_ratio:
        raise ValueError("is an ASD file without a white reference; export it as calibrated text with ViewSpec")
    return Spectra((name,), values[None], start + step * np.arange(count))


def read_usgs(path: Path, text: str) -> Spectra:
    """The wavelengths are in the file of its spectrometer, which lies beside it or one folder up."""
    title, _, column = text.strip().partition("\n")
    words = USGS_TITLE.sub(r"\1", title).split()
    if not words or USGS_AXIS.match(words[0]):
        raise ValueError("lists a spectrometer's bands, and no spectrum; open a material's file, or the whole folder")
    values = with_gaps(np.array(column.split(), float))
    folders = path.absolute().parents
    files = [file for folder in list(folders)[:2] for file in sorted(folder.glob("*[Ww]avelengths*.txt"))]
    fitting = {file: nm for file in files if len(nm := _usgs_wavelengths(file, file.stat().st_mtime)) == len(values)}
    has_codes = len(words) > 2 and words[-1].isupper()
    own = [file for file in fitting if has_codes and words[-2][:3].upper() in file.name.upper()] or list(fitting)
    if not own or any(not np.array_equal(fitting[file], fitting[own[0]]) for file in own):
        raise ValueError(f"needs the one Wavelengths file of its {len(values)} channels, beside it or one folder up")
    return Spectra((" ".join(words[:-2] if has_codes else words),), values[None], fitting[own[0]])


@lru_cache(16)
def _usgs_wavelengths(path: Path, modified: float) -> np.ndarray:
    return to_nanometres(np.array(read_text(path).strip().partition("\n")[2].split(), float), "um")


def read_jcamp(text: str, name: str) -> Spectra:
    """Each block is a spectrum."""
    blocks = {}
    for number, block in enumerate(re.split(r"(?im)^(?=\s*##TITLE)", re.sub(r"\$\$.*", "", text))):
        records = re.findall(r"(?ms)^\s*##([^=\n]*)=(.*?)(?=^\s*##|\Z)", block)
        entries = {re.sub(r"[\W_]", "", key).upper(): value.strip() for key, value in records}
        if entries.keys() & {"XYDATA", "XYPOINTS"}:
            reading = _OCEAN_BLOCK.search(entries.get("TITLE", ""))
            blocks[reading[1].lower() if reading else str(number)] = entries
    if not blocks:
        raise ValueError("is JCAMP-DX without XYDATA or XYPOINTS; export the spectrum as a table")
    if blocks.keys() == {"processed", "dark", "reference"}:
        return _ocean_ratio(blocks, name)
    return joined([_jcamp_block(entries, name) for entries in blocks.values()])


def _ocean_ratio(blocks: dict[str, dict[str, str]], name: str) -> Spectra:
    """Its "processed" block holds the sample's counts, whatever unit it states."""
    sample, dark, white = (
        _jcamp_block(blocks[key] | {"YUNITS": ""}, name) for key in ("processed", "dark", "reference")
    )
    if not white.values.any():
        raise ValueError("is Ocean's JCAMP-DX without a reference, so it holds only raw counts")
    span = np.where(white.values > dark.values, white.values - dark.values, np.nan)
    return replace(sample, names=(name,), values=(sample.values - dark.values) / span)


def _jcamp_block(entries: dict[str, str], name: str) -> Spectra:
    form, _, table = (entries.get("XYDATA") or entries["XYPOINTS"]).partition("\n")
    if "++" in form:
        y = _unpacked(table)
        x = np.linspace(float(entries["FIRSTX"]), float(entries["LASTX"]), len(y))
    else:
        table = re.sub(r"(?<=\d),(?=\d)", ".", table) if re.search(r"\d,\d+, ", table) else table  # decimal commas
        x, y = np.array(re.split(r"[\s,;]+", table.strip(" \n;").replace("?", "nan")), float).reshape(-1, 2).T
        x = x * float(entries.get("XFACTOR", 1))
    if len(y) != float(entries.get("NPOINTS", len(y))):
        raise ValueError(f"is truncated or damaged: a JCAMP-DX block has {len(y)} of its {entries['NPOINTS']} points")
    values = as_fractions(y[None] * float(entries.get("YFACTOR", 1)), [_is_in_percent(entries, y)])
    unit = entries.get("XUNITS", "")
    title = " ".join(entries.get("TITLE", "").split()) or name
    return Spectra((title,), values[:, x > 0], to_nanometres(x[x > 0], unit_in(unit) or unit))


def _is_in_percent(entries: dict[str, str], stored: np.ndarray) -> bool:
    """The standard asks for fractions, but many programs write percent under the bare word."""
    unit, largest = entries.get("YUNITS", ""), np.nanmax(stored, initial=0) * float(entries.get("YFACTOR", 1))
    return is_percent(unit) or (unit.upper() in ("TRANSMITTANCE", "REFLECTANCE") and 2 < largest < 150)


def _unpacked(table: str) -> np.ndarray:
    """Each line begins with an x. After one that ends in a difference, the next repeats its last value as a check."""
    values: list[float] = []
    difference: float | None = None
    for line in filter(str.strip, table.splitlines()):
        is_check = difference is not None
        for token in _JCAMP_TOKEN.findall(line)[1:]:
            letter, rest = token[0], token[1:]
            if letter in _REPEAT_LETTERS:
                count = min(_MOST_POINTS - len(values), int(f"{_REPEAT_LETTERS.index(letter) + 1}{rest}"))
                values += (values[-1] + (difference or 0) * np.arange(1, count)).tolist()
            elif letter in _DIFFERENCE_LETTERS:
                difference = float(f"{_DIFFERENCE_LETTERS.index(letter) - 9}{rest}")
                values.append(values[-1] + difference)
            else:
                digits = f"{_VALUE_LETTERS.index(letter) - 9}{rest}" if letter in _VALUE_LETTERS else token
                values += [] if is_check else [float(digits.replace("?", "nan"))]
                difference, is_check = None, False
    return np.array(values)
