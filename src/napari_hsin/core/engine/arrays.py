"""The kinds of array that pass through the core."""

from typing import TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

#: Values in memory, or lazy ones.
Array: TypeAlias = np.ndarray | da.Array
#: What a user may pass as an image: also a cube, a Zarr array or a nested list.
ImageLike: TypeAlias = ArrayLike | da.Array | xr.DataArray
