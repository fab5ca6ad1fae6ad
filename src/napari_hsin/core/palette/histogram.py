"""The colours of a picture and their counts, in bounded memory."""

from typing import Any, NamedTuple

import numpy as np

from ..engine.jit import inline, kernel

MOST_CELLS = 1 << 17
_SLOT_BITS = 18


class Cells(NamedTuple):
    """Groups of colours, ordered along a Z curve so that neighbours in the list are near in colour."""

    #: The mean RGBA of each, as floats.
    colors: np.ndarray
    counts: np.ndarray
    #: The bits of a colour of each, interleaved.
    codes: np.ndarray

    def merged(self, bits: int) -> "Cells":
        """With that many of the lowest bits of ``codes`` ignored."""
        codes = self.codes >> bits
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        counts = np.add.reduceat(self.counts, starts)
        return Cells(
            np.add.reduceat(self.colors * self.counts[:, None], starts) / counts[:, None], counts, codes[starts]
        )

    def at_most(self, count: int) -> "Cells":
        steps = self.codes[1:] ^ self.codes[:-1]
        if len(steps) < count:
            return self
        return self.merged(int(np.partition(steps, -count)[-count]).bit_length())


class Histogram:
    """Exact up to `MOST_CELLS` colours. Beyond that, low bits are dropped but each cell keeps its true mean.

    The result does not depend on the order in which the pixels arrive.
    """

    def __init__(self) -> None:
        self._slots = np.zeros(1 << _SLOT_BITS, np.int32)
        # Key, count and the sums of R, G, B and A; row 0 counts the transparent pixels.
        self._rows = np.zeros((MOST_CELLS + 1, 6), np.int64)
        self._state = np.zeros(2, np.int64)  # rows in use, and bits dropped

    def add(self, packed: np.ndarray) -> None:
        _count(packed.reshape(-1), self._slots, self._rows, self._state)

    @property
    def transparent(self) -> bool:
        return bool(self._rows[0, 1])

    def cells(self) -> Cells:
        rows = self._rows[1 : self._state[0] + 1]
        codes = _interleaved(rows[:, 0].copy())
        order = np.sort(codes << 18 | np.arange(len(rows))) & (1 << 18) - 1
        rows = rows.take(order, axis=0)
        return Cells(rows[:, 2:] / rows[:, 1:2], rows[:, 1].astype(float), codes[order])


@inline
def _key_and_slot(color: Any, dropped: int) -> Any:
    key = color & (0xFF << dropped & 0xFF) * 0x01010101
    key |= np.int64(color >> 24 == 255) << 32  # opaque colours never share a cell with others
    return key, (key * 0x9E3779B1 >> 14) & (1 << _SLOT_BITS) - 1


@inline
def _row_of(color: Any, slots: Any, rows: Any, used: int, dropped: int) -> Any:
    """The row of a colour's cell, which may be the next free one; 0 if there is no room."""
    key, slot = _key_and_slot(color, dropped)
    while slots[slot] and rows[slots[slot], 0] != key:
        slot = (slot + 1) & (1 << _SLOT_BITS) - 1
    if not slots[slot] and used < MOST_CELLS:
        slots[slot], rows[used + 1, 0] = used + 1, key
    return slots[slot]


@kernel
def _coarsen(slots: Any, rows: Any, used: int, dropped: int) -> int:
    old, used = rows[1 : used + 1].copy(), 0
    slots[:], rows[1:] = 0, 0
    for cell in old:
        row = _row_of(cell[0] & 0xFFFFFFFF | (0xFF000000 if cell[0] >> 32 else 0), slots, rows, used, dropped)
        used = max(used, row)
        for column in range(1, 6):
            rows[row, column] += cell[column]
    return used


@kernel
def _count(packed: Any, slots: Any, rows: Any, state: Any) -> None:
    used, dropped = state[0], state[1]
    for j in range(packed.size):
        color = np.int64(packed[j])
        key, slot = _key_and_slot(color, dropped)
        row = slots[slot] if color else 0
        if color and (not row or rows[row, 0] != key):
            row = _row_of(color, slots, rows, used, dropped)
            while not row:
                dropped += 1
                used = _coarsen(slots, rows, used, dropped)
                row = _row_of(color, slots, rows, used, dropped)
        used = max(used, row)
        rows[row, 1] += 1
        for channel in range(4):
            rows[row, 2 + channel] += color >> 8 * channel & 255
    state[0], state[1] = used, dropped


@kernel
def _interleaved(keys: Any) -> Any:
    for j in range(keys.size):
        code = keys[j] >> 32
        for bit in range(7, -1, -1):
            spread = keys[j] >> bit
            code = code << 4 | (spread >> 24 & 1) << 3 | (spread >> 8 & 1) << 2 | (spread & 1) << 1 | spread >> 16 & 1
        keys[j] = code
    return keys
