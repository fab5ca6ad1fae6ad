"""Small jobs run without the compiler. Which way a job goes must not change a bit of its result."""

import sys

import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.hsin import uncompiled


@pytest.mark.parametrize("method", ["peak", "centroid", "fitted"])
@pytest.mark.parametrize("dtype", ["u2", "i2", "f4", "f8"])
@pytest.mark.parametrize(("count", "axis"), [(3, 2), (4, 1), (7, 0), (16, 2)])
def test_both_ways_agree(monkeypatch, random, method, dtype, count, axis):
    values = random.random((130, 300, count)) * 3000 - (100 if dtype != "u2" else 0)
    values[:20] = random.integers(0, 3, (20, 300, count))  # ties, greys, and hues on the borders of areas
    stored = np.ascontiguousarray(np.moveaxis(values.astype(dtype), -1, axis))
    scaling = {"scale": random.random(count) + 1, "offset": random.random(count)} if dtype == "i2" else {}
    cube = hsin.make_cube(stored, channel_axis=axis, coords=scaling, nodata=None if dtype == "u2" else 2)
    results = []
    for small in (True, False):
        monkeypatch.setattr(uncompiled, "takes_on", lambda values, small=small: small)
        results.append(hsin.decompose(cube, method=method))
    last_bits = 1e-15 if sys.platform == "win32" else 0  # numba has a hypot of its own there
    np.testing.assert_allclose(*results, rtol=last_bits)
