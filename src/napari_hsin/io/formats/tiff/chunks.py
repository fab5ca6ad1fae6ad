"""Windows of a tiled TIFF, through tifffile's Zarr store."""

import numpy as np
import zarr
from tifffile import TiffPageSeries
from zarr.abc.store import ByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import WrapperStore

from ....core.engine.tiles import Region


class _ServingRanges(WrapperStore[Store]):
    """zarr 3.5 asks for the rows of a chunk that it needs, and tifffile serves only whole chunks."""

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        if not isinstance(byte_range, RangeByteRequest):
            return await super().get(key, prototype, byte_range)
        whole = await super().get(key, prototype)
        return None if whole is None else whole[byte_range.start : byte_range.end]


def read_window(series: TiffPageSeries, window: Region) -> np.ndarray:
    with series.aszarr(level=0) as store:
        return np.asarray(zarr.open_array(_ServingRanges(store), mode="r")[window], series.dtype)
