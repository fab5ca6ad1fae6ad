import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.hsin.hue_meaning import describe_hue

NM = np.arange(400.0, 701, 20)


def bumps(centres):
    return 0.1 + np.exp(-(((NM - np.asarray(centres)[..., None]) / 25) ** 2))


@pytest.mark.parametrize(("method", "slack"), [("centroid", 1), ("peak", 16)])
def test_a_narrow_bump_is_read_at_its_own_wavelength(method, slack):
    centres = [[480, 530, 600]]
    parts = hsin.decompose(hsin.make_cube(bumps(centres), channel_axis=-1, wavelengths=NM), method=method)
    np.testing.assert_allclose(hsin.hue_wavelength(parts.hue, parts.info), centres, atol=slack)


def test_a_fitted_hue_is_read_where_its_material_is_high(random):
    centres = np.repeat([440, 540, 660], 10)[:, None] * np.ones(30)
    cube = hsin.make_cube(bumps(centres) + random.normal(0, 0.01, (30, 30, 16)), channel_axis=-1, wavelengths=NM)
    parts = hsin.decompose(cube, method="fitted")
    np.testing.assert_array_equal(hsin.hue_wavelength(parts.hue, parts.info), centres)
    assert np.isnan(hsin.hue_wavelength(np.nan, parts.info))


def test_a_hue_without_a_wavelength_is_not_given_one():
    info = hsin.HSInInfo("centroid", 4, 1.0, wavelengths=(450, 550, 650, 850))
    assert describe_hue(300, info) == "300.0°, a mix of 850 and 450 nm"
    assert describe_hue(300, hsin.HSInInfo("centroid", 4, 1.0)) == "300.0°"
