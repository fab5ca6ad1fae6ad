"""The ``.hsin`` file."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..io.files.atomic import replacing
from ..io.files.errors import FileError, naming
from ..io.files.paths import PathLike, as_path
from .analysis import Analysis
from .loading import loaded_step
from .packing import Unpacker, pack

FORMAT = "napari-hsin analysis"
VERSION = 2
ENDING = ".hsin"


def write_analysis(path: PathLike, analysis: Analysis) -> Path:
    """Save an analysis, with what it has learnt, as a zip of JSON and arrays. The file holds no code.

    Parameters
    ----------
    path : path
        Ends in .hsin.
    analysis : Analysis
        Its references and marks are stored inside. The scene that it was fitted on is referred to by a relative
        path and a fingerprint.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ValueError
        If the ending is another, or a setting cannot be stored.

    See Also
    --------
    read_analysis : Opens it again.
    napari_hsin.plugin.save_analysis : Saves the work in a viewer, with its layers.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import steps
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_analysis(write_analysis(f"{folder}/hues.hsin", Analysis([steps.Decompose()])))
    <Analysis: decompose>
    """
    if not isinstance(analysis, Analysis):
        raise ValueError(f"analysis must be an Analysis; got {type(analysis).__name__}")
    return write_file(as_path(path), analysis, {})


def write_file(path: Path, analysis: Analysis, others: Mapping[str, object]) -> Path:
    """``others`` are entries that only the viewer reads."""
    if path.suffix.lower() != ENDING:
        raise FileError(path, f"the name of an analysis must end in {ENDING}")
    origin = None if analysis.origin is None else analysis.origin.stored_in(path.parent)
    steps = [loaded_step(step) for step in analysis.steps]
    content: dict[str, object] = {"steps": steps, "plans": analysis.plans, "bands": analysis.bands, "origin": origin}
    content |= {"taught": analysis.taught, **others}
    with naming(path), replacing(path) as partial, partial.open("wb") as file:
        pack(file, {"format": FORMAT, "version": VERSION}, content)
    return path


def read_analysis(path: PathLike) -> Analysis:
    """Open an analysis that `write_analysis` or the viewer has saved.

    Parameters
    ----------
    path : path
        The .hsin file. If a viewer saved the work on several scenes, this is that of the one that was chosen.

    Returns
    -------
    Analysis

    Raises
    ------
    OSError
        If the file is missing.
    ValueError
        If it is damaged, too large, or of a newer version.

    See Also
    --------
    write_analysis : Saves one.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import steps
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_analysis(write_analysis(f"{folder}/dyes.hsin", Analysis([steps.Unmix(3)]))).steps
    (Unmix(count=3),)
    """
    path = as_path(path)
    with opened(path) as file:
        return analysis_in(file, path.parent)


def analysis_in(file: Unpacker, folder: Path) -> Analysis:
    analysis = Analysis(*(file.decode(file.index[name]) for name in ("steps", "plans", "bands", "origin")))
    analysis = replace(analysis, taught=file.decode(file.index.get("taught")))
    return analysis if analysis.origin is None else replace(analysis, origin=analysis.origin.found_from(folder))


@contextmanager
def opened(path: Path) -> Iterator[Unpacker]:
    """Whatever is wrong with the file becomes an error that names it."""
    try:
        with naming(path), zipfile.ZipFile(path) as archive:
            file = Unpacker(archive)
            if not isinstance(file.index, dict) or file.index.get("format") != FORMAT:
                raise FileError(path, "is not an analysis of napari-hsin")
            if file.index["version"] > VERSION:
                found = file.index["version"]
                raise FileError(
                    path, f"has format version {found}, and this napari-hsin reads up to {VERSION}; upgrade it"
                )
            yield file
    except FileError as error:
        if isinstance(error.__cause__, zipfile.BadZipFile | zlib.error | EOFError | json.JSONDecodeError):
            raise FileError(path, f"is damaged, or is not an analysis ({error.__cause__})") from None
        raise
