"""The colours of a picture and their counts, in bounded memory."""

from typing import NamedTuple

import numpy as np

from ..engine.jit import inline, kernel

MOST_CELLS = 1 << 17
#: 2³² over the golden ratio. Multiplying by it scatters keys that are close together.
HASH_FACTOR = 0x9E3779B1
_SLOT_BITS = 18
_SLOT_MASK = (1 << _SLOT_BITS) - 1
# The columns of a cell's row. The sums are four: of R, G, B and A.
_KEY = 0
_COUNT = 1
_SUMS = 2
_COLUMNS = 6


class Cells(NamedTuple):
    """Groups of colours, ordered along a Z curve so that neighbours in the list are near in colour."""

    #: The mean RGBA of each, as floats.
    colors: np.ndarray
    counts: np.ndarray
    #: The bits of a colour of each, interleaved.
    codes: np.ndarray

    def merged(self, bits: int) -> "Cells":
        """Merge the cells, with that many of the lowest bits of ``codes`` ignored."""
        codes = self.codes >> bits
        starts = np.flatnonzero(np.diff(codes, prepend=-1))
        counts = np.add.reduceat(self.counts, starts)
        sums = np.add.reduceat(self.colors * self.counts[:, None], starts)
        return Cells(sums / counts[:, None], counts, codes[starts])

    def at_most(self, count: int) -> "Cells":
        """Merged by as few bits as leave no more than ``count`` cells."""
        changed_bits = self.codes[1:] ^ self.codes[:-1]
        if len(changed_bits) < count:
            return self
        greatest_to_merge = int(np.partition(changed_bits, -count)[-count])
        return self.merged(greatest_to_merge.bit_length())


class Histogram:
    """Exact up to `MOST_CELLS` colours. Beyond that, low bits are dropped but each cell keeps its true mean.

    The result does not depend on the order in which the pixels arrive.
    """

    def __init__(self) -> None:
        # A hash table of row numbers, in which 0 is a free slot.
        self._slots = np.zeros(1 << _SLOT_BITS, np.int32)
        # A row a cell, after row 0, which counts the transparent pixels.
        self._rows = np.zeros((MOST_CELLS + 1, _COLUMNS), np.int64)
        self._used_rows = 0
        self._dropped_bits = 0

    def add(self, packed: np.ndarray, weight: int = 1) -> None:
        waiting = packed.reshape(-1)
        while waiting.size:
            done, self._used_rows = _count(
                waiting, weight, self._slots, self._rows, self._used_rows, self._dropped_bits
            )
            waiting = waiting[done:]
            if waiting.size:
                self._drop_a_bit()

    def _drop_a_bit(self) -> None:
        cells = self._rows[1 : self._used_rows + 1].copy()
        self._slots[:] = 0
        self._rows[1:] = 0
        self._dropped_bits += 1
        self._used_rows = _refill(cells, self._slots, self._rows, self._dropped_bits)

    @property
    def transparent(self) -> bool:
        """Whether any pixel was transparent."""
        return bool(self._rows[0, _COUNT])

    def cells(self) -> Cells:
        rows = self._rows[1 : self._used_rows + 1]
        codes = _interleaved(rows[:, _KEY].copy())
        # Sorting with each row's number in the low bits is faster than argsort.
        order = np.sort(codes << _SLOT_BITS | np.arange(len(rows))) & _SLOT_MASK
        rows = rows.take(order, axis=0)
        counts = rows[:, _COUNT]
        return Cells(rows[:, _SUMS:] / counts[:, None], counts.astype(float), codes[order])


@inline
def _key_and_slot(color: np.int64, dropped: int) -> tuple[np.int64, np.int64]:
    kept_bits = (0xFF << dropped & 0xFF) * 0x01010101
    key = color & kept_bits
    key |= np.int64(color >> 24 == 255) << 32  # opaque colours never share a cell with others
    return key, (key * HASH_FACTOR >> (32 - _SLOT_BITS)) & _SLOT_MASK


@inline
def _row_of(color: np.int64, slots: np.ndarray, rows: np.ndarray, used: int, dropped: int) -> int:
    """The row of a colour's cell, which may be the next free one; 0 if there is no room."""
    key, slot = _key_and_slot(color, dropped)
    while slots[slot] and rows[slots[slot], _KEY] != key:
        slot = (slot + 1) & _SLOT_MASK
    if not slots[slot] and used < MOST_CELLS:
        slots[slot] = used + 1
        rows[used + 1, _KEY] = key
    return slots[slot]


@kernel
def _refill(cells: np.ndarray, slots: np.ndarray, rows: np.ndarray, dropped: int) -> int:
    """Fill an empty table from the rows of a finer one, and return the number of rows in use."""
    used = 0
    for cell in range(len(cells)):
        opaque = cells[cell, _KEY] >> 32
        color = cells[cell, _KEY] & 0xFFFFFFFF | (0xFF000000 if opaque else 0)
        row = _row_of(color, slots, rows, used, dropped)
        used += row > used
        for column in range(_COUNT, _COLUMNS):
            rows[row, column] += cells[cell, column]
    return used


@kernel
def _count(
    packed: np.ndarray, weight: int, slots: np.ndarray, rows: np.ndarray, used: int, dropped: int
) -> tuple[int, int]:
    """Add pixels to the table until it is full. Returns how many were added, and the number of rows in use."""
    for j in range(packed.size):
        color = np.int64(packed[j])
        row = _row_of(color, slots, rows, used, dropped) if color else 0
        if color and not row:
            return j, used
        used += row > used
        rows[row, _COUNT] += weight
        for channel in range(4):
            rows[row, _SUMS + channel] += weight * (color >> 8 * channel & 255)
    return packed.size, used


def _interleaved(keys: np.ndarray) -> np.ndarray:
    """Give each key's place on the Z curve. Alpha counts most, then green, red and blue."""
    spread = sum((np.arange(256) >> bit & 1) << 4 * bit for bit in range(8))
    red, green, blue, alpha = (np.take(spread, keys >> shift & 255) for shift in (0, 8, 16, 24))
    return keys >> 32 << 32 | alpha << 3 | green << 2 | red << 1 | blue
