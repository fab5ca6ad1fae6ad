"""The kinds of array that pass through the core."""

from typing import TYPE_CHECKING, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import dask.array
    import xarray

#: Values in memory, or lazy ones.
Array: TypeAlias = Union[np.ndarray, "dask.array.Array"]
#: What a user may pass as an image: also a cube, a Zarr array or a nested list.
ImageLike: TypeAlias = Union[ArrayLike, "dask.array.Array", "xarray.DataArray"]
