"""A dask array whose slices read only their own values. dask would read each chunk whole, with all its bands."""

import dask.array as da

from .lazy import sliced


class SlicedArray(da.Array):
    __slots__ = ()

    def __getitem__(self, key: object) -> da.Array:
        return sliced(self, key, super().__getitem__(key))
