"""Exports of every released version open whole."""

from pathlib import Path

import numpy as np
import pytest
from rasterio.crs import CRS
from support import reference_hsin

import napari_hsin as hsin

STORED = Path(__file__).parents[1] / "stored"
TRANSFORM = (30, 0, 380000, 0, -30, 5820000)
pytestmark = pytest.mark.parametrize("ending", ["tif", "ome.tif", "hdr", "zarr"])


def scene():
    """The synthetic cube that the files were made from."""
    values = (np.arange(60, dtype="u2") ** 2 % 997).reshape(5, 3, 4)
    coords = {"good": [True, True, False, True, True], "fwhm": [10, 11, 12, 13, 14], "band_name": list("vwxyz")}
    attrs = {"nodata": 0, "white_level": 1000, "crs": CRS.from_epsg(32633).to_wkt(), "transform": TRANSFORM}
    return hsin.make_cube(values, wavelengths="450-650", coords=coords, **attrs)


def check_map(attrs):
    assert (CRS.from_wkt(attrs["crs"]).to_epsg(), tuple(attrs["transform"])) == (32633, TRANSFORM)


def test_a_cube_of_version_1(ending):
    cube = hsin.read(STORED / f"export_1/cube.{ending}")
    expected = scene()
    np.testing.assert_array_equal(cube, expected)
    for name in ("wavelength", "fwhm", "good", "band_name"):
        assert cube[name].values.tolist() == expected[name].values.tolist()
    assert (cube.nodata, cube.white_level) == (0, 1000)
    check_map(cube.attrs)


def test_a_decomposition_of_version_1(ending):
    parts = hsin.read_decomposition(STORED / f"export_1/parts.{ending}").compute()
    expected = np.array(reference_hsin(np.moveaxis(scene().values[[0, 1, 3, 4]], 0, -1), "centroid", 1000))
    expected[:, 0, 0] = np.nan, np.nan, np.nan, 0
    np.testing.assert_allclose(parts, expected, 1e-5)
    info = parts.info
    assert (info.method, info.bands, info.white_level, info.wavelengths) == ("centroid", 4, 1000, (450, 500, 600, 650))
    check_map(info.attrs)


def test_a_fitted_decomposition_of_version_2(ending):
    parts = hsin.read_decomposition(STORED / f"export_2/fitted.{ending}").compute()
    values = np.moveaxis(scene().values[[0, 1, 3, 4]], 0, -1)
    z = (values @ parts.info.fit.weights / values.sum(axis=-1)).ravel()[1:]
    np.testing.assert_allclose(parts.hue.ravel()[1:], np.angle(z, deg=True) % 360, atol=0.01)
    np.testing.assert_allclose(hsin.decompose(scene(), method="fitted", fit=parts.info.fit), parts, 1e-4)


def test_a_scaled_cube_of_version_2(ending):
    cube = hsin.read(STORED / f"export_2/cube.{ending}")
    np.testing.assert_array_equal(cube, scene())
    wanted = scene().where(scene() > 0).values * np.reshape([1, 2, 3, 4, 5], (5, 1, 1)) / 10000 - 0.1
    np.testing.assert_allclose(hsin.physical(cube), wanted, atol=1e-6)
    check_map(cube.attrs)
