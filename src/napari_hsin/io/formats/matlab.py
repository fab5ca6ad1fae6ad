"""MATLAB files, with their arrays in MATLAB's own axis order."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from ...core.engine.windowed import Source, Transposed
from ..files.errors import check_length
from ..scenes.format import Format
from ..scenes.scene import Options, Scene
from ..variables.reading import scene_from
from ..variables.variable import Variable, in_memory
from .hdf5.datasets import hdf5_variables

_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}
_HEADER_BYTES = 128
#: Four bytes of type, then four of length.
_TAG_BYTES = 8
#: By the last two bytes of the header.
_BYTE_ORDERS: dict[bytes, Literal["little", "big"]] = {b"IM": "little", b"MI": "big"}


def read_matlab(path: Path, options: Options) -> Scene:
    import h5py

    variables = _version_7_3(path) if h5py.is_hdf5(path) else _version_5(path)
    return scene_from(path, variables, options, matlab=True)


def _reversed(variable: Variable) -> Source:
    return Transposed(variable.open(), range(len(variable.shape))[::-1])


def _version_7_3(path: Path) -> list[Variable]:
    return [
        Variable(stored.name, stored.shape[::-1], stored.dtype, partial(_reversed, stored))
        for stored in hdf5_variables(path)
        if stored.attrs.get("MATLAB_class", "double") in _NUMERIC
        and not stored.attrs.keys() & {"MATLAB_empty", "MATLAB_object_decode"}
    ]


def _version_5(path: Path) -> list[Variable]:
    """This format compresses each variable as one stream, so it is loaded whole."""
    from scipy.io import loadmat

    _check_elements(path)
    contents = loadmat(path)
    return [found for name, value in contents.items() if not name.startswith("__") for found in _walk(name, value)]


def _walk(name: str, value: object) -> Iterator[Variable]:
    """The arrays of numbers in whatever `loadmat` gives, those in structs included."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _walk(f"{name}/{field}", value[field].item())
    elif value.dtype.kind in "buifc":
        yield in_memory(name, value)


def _check_elements(path: Path) -> None:
    """Each element states its length, so a cut file is seen without decoding it."""
    with path.open("rb") as file:
        byte_order = _BYTE_ORDERS.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :])
        if byte_order is None:
            return
        end = _HEADER_BYTES
        while True:
            tag = file.read(_TAG_BYTES)
            if len(tag) < _TAG_BYTES:
                return
            end += _TAG_BYTES + int.from_bytes(tag[4:], byte_order)
            check_length(path, end)
            file.seek(end)


FORMATS = (Format("MATLAB v5 and v7.3", (".mat",), read_matlab, (b"MATLAB", b"\x89HDF")),)
