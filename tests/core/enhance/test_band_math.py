import numpy as np
import pytest
import rasterio
import spyndex
from rasterio.warp import reproject
from support import unreadable

import napari_hsin as hsin
from napari_hsin.core.cube.bands import as_bands
from napari_hsin.core.enhance.band_math import KNOWN_INDICES, offered_indices

NAMES = ["B02", "B03", "B04", "B05", "B08", "B11", "B12"]
PLACE = {"crs": "EPSG:32633", "transform": (30.0, 0.0, 380000.0, 0.0, -30.0, 5820000.0)}


@pytest.fixture
def cube(random):
    coords = {"band_name": NAMES, "scale": [1e-4] * 7, "offset": [-0.1] * 7}
    values = random.integers(1500, 5000, (7, 20, 30), "u2")
    return hsin.make_cube(values, wavelengths="sentinel-2", coords=coords, nodata=0, **PLACE)


@pytest.mark.parametrize("name", KNOWN_INDICES)
def test_each_index_is_as_its_catalogue_has_it(cube, name):
    bands = dict(zip(["B", "G", "R", "RE1", "N", "S1", "S2"], hsin.physical(cube).values, strict=True))
    constants = {"g": 2.5, "C1": 6, "C2": 7.5, "L": 0.5 if name == "SAVI" else 1}
    expected = spyndex.computeIndex({"NDRE": "NDREI"}.get(name, name), bands | constants)
    np.testing.assert_allclose(hsin.band_math(name, cube)[0], expected, 1e-3, 1e-5)


@pytest.mark.parametrize("red", ["red", "B4", "b04", "'B04'", "band3", "665nm", "664.6 nm", "R665"])
def test_a_band_by_name_number_or_wavelength(cube, red):
    np.testing.assert_allclose(hsin.band_math(f"2 * {red}", cube)[0], 2 * hsin.physical(cube)[2])


def test_a_code_that_the_cube_lacks_is_not_taken_for_a_number(cube):
    with pytest.raises(ValueError, match="no band is called B6"):
        hsin.band_math("B6", cube)


def test_comparisons_functions_and_no_data(cube):
    cube[2, 0, 0] = cube[6, 1, 1] = 0
    _, green, red, _, nir, *_ = hsin.physical(cube).values
    result = hsin.band_math("where(0.1 < red < 0.3 and not nir > 0.2, sqrt(green), -max(red, nir) ** 2)", cube)
    expected = np.where((red > 0.1) & (red < 0.3) & ~(nir > 0.2), np.sqrt(green), -(np.maximum(red, nir) ** 2))
    np.testing.assert_allclose(result[0], expected, 1e-6)
    assert np.isnan(hsin.band_math("1 / (red - red)", cube)).all()
    masked = hsin.physical(hsin.mask(cube, hsin.band_math("red > 0.2", cube)))
    np.testing.assert_array_equal(np.isfinite(masked[0]), red > 0.2)


@pytest.mark.parametrize(
    ("formula", "cause", "pointed"),
    [
        ("(nri - red) / 2", "did you mean nir", "nri"),
        ("nir − sqr(red)", "no function 'sqr'", "sqr"),
        ("nir ^ 2", "write \\*\\*", "nir ^ 2"),
        ("(nir - red", "never closed", "("),
        ("850nm - 1200nm", "near 1200 nm", "1200nm"),
        ("__import__('os')", "no function", "__import__"),
        ("nir.real.imag", "only bands", "nir.real.imag"),
        ("[x for x in nir]", "only bands", "[x for x in nir]"),
        ("nir > 1 & red > 2", "brackets", "nir > 1 & red > 2"),
    ],
)
def test_a_mistake_is_pointed_at(cube, formula, cause, pointed):
    with pytest.raises(ValueError, match=cause) as error:
        hsin.band_math(formula, cube)
    _, shown, marks = str(error.value).splitlines()
    assert shown[marks.index("^") : len(marks)] == pointed


@pytest.mark.parametrize("formula", ["", "1 + 2", "-" * 900 + "nir", "(" * 400 + "nir" + ")" * 400, "nir" + "+1" * 900])
def test_an_empty_or_endless_formula_is_refused(cube, formula):
    with pytest.raises(ValueError, match="formula"):
        hsin.band_math(formula, cube)


def test_indices_are_offered_where_the_bands_allow_and_evi_refuses_counts(cube):
    assert {"NDVI", "EVI"} <= set(offered_indices(as_bands(cube[:5]))) <= set(KNOWN_INDICES) - {"NBR", "NDMI"}
    with pytest.raises(ValueError, match="EVI holds only for reflectance"):
        hsin.band_math("EVI", cube.drop_vars(["scale", "offset"]))


def test_two_scenes_are_placed_by_their_georeferencing(cube):
    change = hsin.band_math("before.nir - after.nir", before=cube[:, :15, :20], after=cube[:, 5:, 8:].chunk())
    assert np.isnan(change[0, :5]).all()
    assert np.isnan(change[0, :, :8]).all()
    assert (change[0, 5:, 8:] == 0).all()
    with pytest.raises(ValueError, match="covers none"):
        hsin.band_math("a.nir - b.nir", a=cube[:, :5], b=cube[:, 10:])


def test_another_crs_is_placed_as_gdal_places_it(cube, random):
    transform = rasterio.Affine(0.0005, 0, 13.23, 0, -0.0004, 52.52)
    other = hsin.make_cube(random.random((1, 40, 40)), crs="EPSG:4326", transform=tuple(transform)[:6])
    expected = np.full((20, 30), np.nan)
    places = {"dst_transform": rasterio.Affine(*PLACE["transform"]), "dst_crs": PLACE["crs"], "dst_nodata": np.nan}
    reproject(other.values[0], expected, src_transform=transform, src_crs="EPSG:4326", **places)
    assert np.mean(hsin.band_math("other + 0 * red", cube, other=other).values[0] == expected) > 0.98


def test_lazy_stays_lazy_and_an_array_keeps_its_band_axis():
    assert hsin.band_math("b1 / b2", unreadable((3, 8, 9), "f4", 4), channel_axis=0).shape == (1, 8, 9)
