import dask.array as da
import numpy as np
import pytest
from support import hue_distance, reference_hsin

import napari_hsin as hsin


@pytest.mark.parametrize(
    ("parts", "gamut", "bands", "tolerance"),
    [  # Alonso Pérez (2009), sections 5.1 and 8.1
        ((199.1066, 0.1923, 0.8667), None, [0.7, 0.9, 1.0], 1e-4),
        ((32.2536, 0.2308, 0.65), None, [0.858873, 0.741166, 0.49998, 0.49998], 2e-6),
        ((107.3292, 0.1195, 0.2112), None, [0.185961, 0.260203, 0.212672, 0.1859616], 2e-6),
        ((226.2296, 0.559, 0.7143), "spill", [0.315006, 0.542194, 1.0, 1.0], 2e-6),
    ],
)
def test_published_values(parts, gamut, bands, tolerance):
    np.testing.assert_allclose(hsin.compose(*parts, bands=len(bands), gamut=gamut), bands, 0, tolerance)


# The thesis's figures 6.1 to 6.8; the last two are the corrected values of its misprints.
@pytest.mark.parametrize(
    ("hue", "n", "t"),
    [
        (180, 3, 0.5),
        (320, 3, 0.6051),
        (318, 3, 0.5938),
        (5, 3, 0.0877),
        (310, 3, 0.5509),
        (184, 3, 0.520186),
        (226.2296, 4, 0.509231),
    ],
)
def test_published_edge_parameter(hue, n, t):
    assert hsin.compose(hue, 1, 1 / n, bands=n)[(int(hue * n / 360) + 1) % n] == pytest.approx(t, abs=1e-4)


@pytest.mark.parametrize("method", ["peak", "centroid"])
@pytest.mark.parametrize("n", [3, 4, 16, 1000])
def test_a_metamer_has_the_same_parts(random, method, n):
    hue, saturation, intensity = random.uniform(0.01, 0.99, (3, 300)) * [[360], [1], [1]]
    back = reference_hsin(hsin.compose(hue, saturation, intensity, bands=n, method=method), method)
    assert hue_distance(back[0], hue).max() < 1e-4
    np.testing.assert_allclose(back[1:3], [saturation, intensity], atol=1e-9)


@pytest.mark.parametrize("gamut", ["desaturate", "spill"])
@pytest.mark.parametrize("n", [3, 4, 9])
def test_gamut_rules_keep_intensity(random, gamut, n):
    hue, saturation, intensity = random.uniform(0.01, 0.99, (3, 2000)) * [[360], [1], [1]]
    free, bands = (hsin.compose(hue, saturation, intensity, bands=n, gamut=rule) for rule in (None, gamut))
    outside = free.max(axis=1) > 1
    np.testing.assert_allclose(bands.mean(axis=1), intensity)
    np.testing.assert_allclose(bands[outside].max(axis=1), 1)
    np.testing.assert_array_equal(bands[~outside], free[~outside])
    if gamut == "desaturate":
        assert hue_distance(reference_hsin(bands, "peak")[0], hue).max() < 1e-4


def test_spill_goes_outward_starting_before_the_pair():
    np.testing.assert_allclose(hsin.compose(157.5, 1, 4.5 / 8, bands=8, gamut="spill"), [0, 0.5, 1, 1, 1, 1, 0, 0])


def test_undefined_and_wrapped_hues():
    np.testing.assert_array_equal(hsin.compose([np.nan, 10], [0, np.nan], 0.5), [[0.5] * 3, [np.nan] * 3])
    np.testing.assert_allclose(hsin.compose([-120, 600, 360], 1, 1 / 3), [[0, 0, 1], [0, 0, 1], [1, 0, 0]], atol=1e-12)


def test_lazy_and_float32(random):
    hue = random.uniform(0, 360, (9, 8)).astype("f4")
    lazy = hsin.compose(da.from_array(hue, 4), 0.5, np.full(8, 0.25, "f4"), bands=5)
    assert (type(lazy), lazy.dtype) == (da.Array, np.float32)
    np.testing.assert_array_equal(lazy, hsin.compose(hue, 0.5, 0.25, bands=5))


def test_bad_arguments():
    with pytest.raises(ValueError, match=r"matching shapes; got \(2,\), \(3,\)"):
        hsin.compose(np.ones(2), np.ones(3), 1)
    with pytest.raises(ValueError, match="bands must be"):
        hsin.compose(0, 0, 0, bands=2)
    with pytest.raises(ValueError, match="gamut must be"):
        hsin.compose(0, 0, 0, gamut="clip")
