"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import struct
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tokenize import TokenError
from typing import IO, NamedTuple

import numpy as np

from ...core.engine.windowed import Source, Transposed
from ..files.errors import FileError, check_length
from ..files.sources import RawSource, WholeSource
from ..scenes.format import Format
from ..scenes.scene import Options, Scene
from ..variables.reading import scene_from
from ..variables.variable import Variable

#: What stands before each member of a ZIP file. It ends in the lengths of the name and extra field that follow.
_LOCAL_HEADER = struct.Struct("<26xHH")


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype
    #: Where the values begin.
    length: int


def _read_header(file: IO[bytes]) -> _Header:
    version = np.lib.format.read_magic(file)
    read = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
    try:
        shape, fortran_order, dtype = read(file)
    except (SyntaxError, TokenError):
        raise ValueError("its array header is damaged") from None
    return _Header(shape, fortran_order, dtype, file.tell())


def _mapped(path: Path, header: _Header, header_offset: int = 0) -> Source:
    offset = header_offset + header.length
    if header.fortran_order:
        stored = RawSource(path, header.shape[::-1], header.dtype, offset)
        return Transposed(stored, range(stored.ndim)[::-1])
    return RawSource(path, header.shape, header.dtype, offset)


def npy_variables(path: Path) -> list[Variable]:
    with path.open("rb") as file:
        header = _read_header(file)
    if header.dtype.hasobject:
        raise FileError(path, "holds pickled Python objects, which are never loaded; save a plain array")
    return [Variable(path.stem, header.shape, header.dtype, partial(_mapped, path, header))]


def _unpack(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)


def npz_variables(path: Path) -> list[Variable]:
    if not zipfile.is_zipfile(path):
        raise FileError(path, f"is truncated or not an archive: its {path.stat().st_size} bytes hold no index")
    found = []
    has_pickles = False
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            with archive.open(member) as file:
                header = _read_header(file)
            if header.dtype.hasobject:
                has_pickles = True
            elif header.dtype.kind in "buifc":
                found.append(_member_variable(path, member, header))
    if has_pickles and not any(variable.rank > 1 for variable in found):
        raise FileError(path, "holds pickled Python objects, which are never loaded; save plain arrays")
    return found


def _member_variable(path: Path, member: zipfile.ZipInfo, header: _Header) -> Variable:
    check_length(path, header.length + math.prod(header.shape) * header.dtype.itemsize, member.file_size)
    open_source: Callable[[], Source]
    if member.compress_type == zipfile.ZIP_STORED and header.shape:
        open_source = partial(_mapped, path, header, _member_offset(path, member))
    else:
        decode = partial(_unpack, path.absolute(), member.filename)
        open_source = partial(WholeSource, path, header.shape, header.dtype, decode)
    return Variable(member.filename.removesuffix(".npy"), header.shape, header.dtype, open_source)


def _member_offset(path: Path, member: zipfile.ZipInfo) -> int:
    with path.open("rb") as file:
        file.seek(member.header_offset)
        name_length, extra_length = _LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))
        return file.tell() + name_length + extra_length


def read_numpy(path: Path, options: Options) -> Scene:
    variables = npz_variables(path) if path.suffix.lower() == ".npz" else npy_variables(path)
    return scene_from(path, variables, options)


FORMATS = (Format("NumPy", (".npy", ".npz"), read_numpy, (b"\x93NUMPY",)),)
