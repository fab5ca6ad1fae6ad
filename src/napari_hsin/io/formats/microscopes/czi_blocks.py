"""The blocks of a CZI file, through either interface of czifile.

Its current releases need Python 3.12. That of 2019 runs anywhere, but cannot decode LZW or Zstandard.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

#: czifile's letters for the samples of a colour camera's pixel, now and in 2019.
SAMPLE = "S"
_OLD_SAMPLE = "0"
_OLD_SCENE = "S"
_LZW, _ZSTD_0, _ZSTD_1 = 2, 5, 6

#: czifile's ``CziFile`` and the entries of its directory. The library is imported late, and has two interfaces.
_File: TypeAlias = Any
_Entry: TypeAlias = Any


class Block(NamedTuple):
    #: In the file's list of blocks.
    number: int
    scene: int
    start: np.ndarray
    end: np.ndarray


def _is_current(entry: _Entry) -> bool:
    return hasattr(entry, "read_segment_data")


def list_blocks(file: _File) -> tuple[list[str], np.dtype, list[Block]]:
    """The letters of the axes, the type of the values, and the blocks of full resolution."""
    entries = file.filtered_subblock_directory
    first = entries[0]
    letters = list(first.dims if _is_current(first) else first.axes)
    old_scenes = letters.index(_OLD_SCENE) if not _is_current(first) and _OLD_SCENE in letters else None
    blocks = []
    for number, entry in enumerate(entries):
        if entry.stored_shape == entry.shape:  # the others are coarser copies
            scene = getattr(entry, "scene_index", 0) if old_scenes is None else entry.start[old_scenes]
            blocks.append(Block(number, max(0, scene), np.array(entry.start), np.add(entry.start, entry.shape)))
    if not _is_current(first):
        letters = [{_OLD_SCENE: "scene", _OLD_SAMPLE: SAMPLE}.get(letter, letter) for letter in letters]
    return letters, np.result_type(*{np.dtype(entry.dtype).base for entry in entries}), blocks


def block_values(file: _File, number: int) -> np.ndarray:
    entry = file.filtered_subblock_directory[number]
    if _is_current(entry):
        return entry.read_segment_data(file).data()
    if entry.compression not in (_LZW, _ZSTD_0, _ZSTD_1):
        return entry.data_segment().data()
    data = _decoded(entry.data_segment().data(raw=True), entry.compression)
    values = np.frombuffer(data, np.dtype(entry.dtype).base).reshape(entry.stored_shape)
    samples = values.shape[-1]
    return values if samples < 3 else values[..., [2, 1, 0, 3][:samples]]  # they are stored as blue, green, red


def _decoded(data: bytes, compression: int) -> bytes:
    from imagecodecs import lzw_decode, zstd_decode

    if compression == _LZW:
        return bytes(lzw_decode(data))
    if compression == _ZSTD_0:
        return bytes(zstd_decode(data))
    # Its first byte is the length of a header, which may say that all low bytes come before all high ones.
    header, plain = data[: data[0]], bytes(zstd_decode(data[data[0] :]))
    is_split = len(header) == 3 and header[1] == 1 and header[2] & 1
    return np.frombuffer(plain, np.uint8).reshape(2, -1).T.tobytes() if is_split else plain
