"""Tell what kind of spectra a path holds, and gather those of a folder or an archive."""

from __future__ import annotations

import codecs
import csv
import io
import re
import tempfile
from collections import Counter
from pathlib import Path

from ...core.cube.library import Spectra, joined
from ...core.engine.progress import reporter
from ...core.engine.quiet import hearing_warnings
from ..files.errors import FileError, naming, warn
from ..files.text import decode
from ..products.archives import is_archive, unpack
from .cells import WORKBOOKS, rows_of, sheets_of
from .envi import LIBRARY_ENDINGS, read_library
from .instruments import ASD_SIGNATURE, USGS_AXIS, USGS_TITLE, read_asd, read_jcamp, read_usgs
from .table import read_own_table, read_table

#: In a folder, only these are tried.
_ENDINGS = {
    *WORKBOOKS,
    *LIBRARY_ENDINGS,
    ".txt",
    ".csv",
    ".tsv",
    ".sig",
    ".sed",
    ".asd",
    ".jdx",
    ".dx",
    ".trt",
    ".ttt",
}
#: What the libraries of the USGS and ECOSTRESS have beside their spectra.
_NOT_SPECTRA = re.compile(r"(^|/)(\.|__MACOSX|errorbars|readme)|\.ancillary\.", re.IGNORECASE)
_MOST_BYTES = 512 << 20
_MOST_NAMED = 5


def open_spectra(path: Path) -> Spectra:
    if path.is_dir():
        return _of_folder(path, path)
    if path.suffix.lower() not in WORKBOOKS and is_archive(path):
        with tempfile.TemporaryDirectory() as folder, naming(path):
            return _of_folder(unpack(path, Path(folder)), path)
    return _of_file(path, path.stem, is_alone=True)


def _of_file(path: Path, name: str, is_alone: bool) -> Spectra:
    """``name`` is for a spectrum that has none of its own."""
    with naming(path), hearing_warnings() as heard:
        spectra = _by_its_kind(path, name.removesuffix(".spectrum"), is_alone)
    for message in heard:
        warn(path, message.removeprefix(f"{path}: "))
    return spectra


def _by_its_kind(path: Path, name: str, is_alone: bool) -> Spectra:
    if path.suffix.lower() in (".hdr", *LIBRARY_ENDINGS):
        return read_library(path)
    if path.suffix.lower() in WORKBOOKS:
        return _of_workbook(path, is_alone)
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError(f"is too large for a file of spectra (over {_MOST_BYTES >> 20} MiB)")
    data = path.read_bytes()
    if ASD_SIGNATURE.match(data) and b"\0" in data[:484]:
        return read_asd(data, name)
    text = decode(data)
    if re.search(r"[\x01-\x08\x0e-\x19]", text[:4096]):
        raise ValueError("is in a binary format that is not known here; export it from its program as text or CSV")
    if USGS_TITLE.match(text):
        return read_usgs(path, text)
    if re.match(r"\s*##TITLE", text, re.IGNORECASE):
        return read_jcamp(text, name)
    own = read_own_table(list(csv.reader(io.StringIO(text)))) if data.startswith(codecs.BOM_UTF8) else None
    return own or read_table(rows_of(text), text, name, is_alone)


def _of_workbook(path: Path, is_alone: bool) -> Spectra:
    parts, problems = [], []
    for name, rows in (sheets := sheets_of(path)).items():
        try:
            parts += [read_table(rows, "", name, is_alone and len(sheets) == 1)] if rows else []
        except ValueError as error:
            problems.append(f"the sheet '{name}' {error}")
    return _gathered(path, parts, problems)


def _of_folder(folder: Path, shown: Path) -> Spectra:
    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and _may_be_spectra(file.relative_to(folder))]
    parts, problems = [], []
    report = reporter()
    for done, (file, name) in enumerate(zip(files, _own_names(files, folder), strict=True)):
        report(done / len(files))
        try:
            parts.append(_of_file(file, name, is_alone=False))
        except FileError as error:
            problems.append(f"{file.name} {error.cause}")
    with naming(shown):
        return _gathered(shown, parts, problems)


def _own_names(files: list[Path], folder: Path) -> list[str]:
    """Files that share a stem keep their folders or endings, since spectra of one name count as one material."""
    paths = [file.relative_to(folder) for file in files]
    choices = [(path.stem, path.with_suffix("").as_posix(), path.as_posix()) for path in paths]
    uses = [Counter(names) for names in zip(*choices, strict=True)]
    return [next(name for name, used in zip(own, uses, strict=True) if used[name] == 1) for own in choices]


def _may_be_spectra(file: Path) -> bool:
    is_axis = USGS_AXIS.match(file.name.partition("_")[2]) or re.search(
        r"_(wavelengths|resolutions?)_", file.name, re.IGNORECASE
    )
    is_known = file.suffix.lower() in _ENDINGS or file.suffix[1:].isdigit()  # ASD's files may be numbered
    return is_known and not is_axis and not _NOT_SPECTRA.search(file.as_posix())


def _gathered(path: Path, parts: list[Spectra], problems: list[str]) -> Spectra:
    listed = "; ".join(problems[:_MOST_NAMED]) + ("; …" if len(problems) > _MOST_NAMED else "")
    if not parts:
        raise FileError(path, f"has no spectra that can be read{': ' * bool(problems)}{listed}")
    if problems:
        warn(path, f"{len(problems)} of {len(problems) + len(parts)} are left out: {listed}")
    return joined(parts)
