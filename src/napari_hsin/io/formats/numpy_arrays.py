"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import zipfile
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ...core.engine.windowed import Source, Transposed
from ..base.errors import FileError, check_length
from ..base.format import Format
from ..base.scene import Options, Scene
from ..base.sources import RawSource, WholeSource
from ..base.variables import Variable, scene_from


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    first = np.lib.format.read_magic(file) == (1, 0)
    try:
        return (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)
    except (SyntaxError, TokenError):
        raise ValueError("its array header is damaged") from None


def _mapped(path: Path, shape: tuple[int, ...], fortran: bool, dtype: np.dtype, offset: int) -> Source:
    if fortran:
        return Transposed(RawSource(path, shape[::-1], dtype, offset), range(len(shape))[::-1])
    return RawSource(path, shape, dtype, offset)


def npy_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise FileError(path, "holds pickled Python objects, which are never loaded; save a plain array")
    return [Variable(path.stem, shape, dtype, partial(_mapped, path, shape, fortran, dtype, offset))]


def _unpack(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def npz_variables(path: Path) -> list[Variable]:
    if not zipfile.is_zipfile(path):
        raise FileError(path, f"is truncated or not an archive: its {path.stat().st_size} bytes hold no index")
    found, pickled = [], False
    with zipfile.ZipFile(path) as archive, path.open("rb") as raw:
        for member in (member for member in archive.infolist() if member.filename.endswith(".npy")):
            with archive.open(member) as file:
                shape, fortran, dtype = _header(file)
                start = file.tell()
            pickled |= dtype.hasobject
            if dtype.kind not in "buifc":
                continue
            check_length(path, start + math.prod(shape) * dtype.itemsize, member.file_size)
            source: Any = partial(WholeSource, path, shape, dtype, partial(_unpack, path.absolute(), member.filename))
            if member.compress_type == zipfile.ZIP_STORED and shape:
                raw.seek(member.header_offset + 26)  # the lengths of the name and extra fields before the data
                start += member.header_offset + 30 + int(np.frombuffer(raw.read(4), "<u2").sum())
                source = partial(_mapped, path, shape, fortran, dtype, start)
            found.append(Variable(member.filename[:-4], shape, dtype, source))
    if pickled and not any(variable.rank > 1 for variable in found):
        raise FileError(path, "holds pickled Python objects, which are never loaded; save plain arrays")
    return found


def read_numpy(path: Path, options: Options) -> Scene:
    variables = npz_variables(path) if path.suffix.lower() == ".npz" else npy_variables(path)
    return scene_from(path, variables, options)


FORMATS = (Format("NumPy", (".npy", ".npz"), read_numpy, (b"\x93NUMPY",)),)
