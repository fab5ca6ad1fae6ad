import dask.array as da
import numpy as np
import pytest
from support import hue_distance, unreadable

import napari_hsin as hsin
from napari_hsin.core.color import cie
from napari_hsin.core.color.light import colour_science
from napari_hsin.core.color.render import plan_rendering
from napari_hsin.core.hsin.hue_colors import hue_colors
from napari_hsin.core.wavelengths.sensors import SENSORS

colour = colour_science()
OBSERVER = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
FINE = np.arange(380, 781)
PATCHES = np.array(
    [np.interp(FINE, sd.wavelengths, sd.values) for sd in colour.SDS_COLOURCHECKERS["BabelColor Average"].values()]
)


def checker_srgb():
    light = colour.SDS_ILLUMINANTS["D65"]
    weights = OBSERVER[FINE] * np.interp(FINE, light.wavelengths, light.values)[:, None]
    return 255 * np.clip(colour.XYZ_to_sRGB(PATCHES @ weights / weights[:, 1].sum()), 0, 1)


def test_the_shipped_table_is_the_cie_s():
    nm = FINE[::5]
    np.testing.assert_allclose(cie.observer(nm), OBSERVER[nm], 1e-6)
    np.testing.assert_allclose(cie.daylight(nm), colour.SDS_ILLUMINANTS["D65"][nm], 1e-6)


@pytest.mark.parametrize("nm", [np.arange(400, 701, 10), np.r_[400:520:3, 520:721:12], np.arange(380, 781)[::-1]])
def test_color_checker(nm):
    assert np.abs(hsin.render(PATCHES[:, nm - 380], wavelengths=nm) - checker_srgb()).max() < 3


def test_band_widths_are_respected():
    nm = np.arange(410.0, 711, 20)
    width = np.full(16, 45.0)
    response = np.exp(-4 * np.log(2) * ((FINE - nm[:, None]) / width[:, None]) ** 2)
    cube = hsin.make_cube((PATCHES @ response.T / response.sum(axis=1))[None], channel_axis=-1, wavelengths=nm)
    blind, aware = (
        np.abs(hsin.render(c)[0] - checker_srgb()).mean() for c in (cube, cube.assign_coords(fwhm=("band", width)))
    )
    assert aware < 1 < blind


def test_a_flat_spectrum_is_grey():
    cube = hsin.make_cube(np.linspace(0, 1, 200) * np.ones((16, 1, 1)), wavelengths="camera-16")
    assert not np.ptp(hsin.render(cube), axis=-1).any()


@pytest.mark.parametrize(
    ("wavelengths", "count", "name", "bands"),
    [
        ("landsat-etm", 6, "natural colour", [2, 1, 0]),
        ("sentinel-2", 13, "natural colour", [3, 2, 1]),
        ("900-1700", 6, "false colour", [5, 3, 1]),
        (None, 6, "false colour", [5, 3, 1]),
        (None, 1, "grey", [0, 0, 0]),
        ("400-1000", 61, "true colour", range(40)),
    ],
)
def test_the_kind_of_rendering_is_named(random, wavelengths, count, name, bands):
    plan = plan_rendering(hsin.make_cube(random.random((count, 4, 4)), wavelengths=wavelengths))
    assert (plan.name, list(plan.use)) == (name, list(bands))


def test_no_data_does_not_move_the_stretch(random):
    values = random.integers(1000, 2000, (5, 40, 40)).astype("i2")
    padded = np.concatenate([values, np.full_like(values, -9999)], axis=1)
    picture = hsin.render(hsin.make_cube(padded, nodata=-9999))
    np.testing.assert_array_equal(picture[:40], hsin.render(values, channel_axis=0))
    assert not picture[40:].any()
    assert (picture[:40].min(), picture[:40].max()) == (0, 255)


def test_exposure_of_data_on_another_scale(page):
    bare = hsin.make_cube(page.values[:, ::8, ::8], wavelengths=page.wavelength.values)
    for cube in (bare // 16, bare.astype("f4")):
        assert 200 < np.median(hsin.render(cube)[..., 0]) < 255


def test_lazy(page, astronaut):
    assert hsin.render(unreadable((9, 9, 5), "u2", 4)).shape == (9, 9, 3)
    for cube in (page, page.drop_vars("wavelength")):
        lazy = hsin.render(cube.chunk({"band": 5, "y": 200}))
        assert isinstance(lazy, da.Array)
        np.testing.assert_array_equal(lazy, hsin.render(cube))
    np.testing.assert_array_equal(hsin.render(astronaut), astronaut)


def test_the_two_blues_look_alike_and_come_apart(page, pigments):
    picture = hsin.render(page)
    parts = hsin.decompose(page, method="centroid")
    first = pigments["ultramarine"]
    second = pigments["azurite"]
    assert np.abs(picture[first].mean(axis=0) - picture[second].mean(axis=0)).max() < 3
    assert hue_distance(parts.hue[first], np.median(parts.hue[second])).min() > 25
    assert page.wavelength.values.tolist() == [band.centre for band in SENSORS["camera-16"]]


@pytest.mark.parametrize("method", ["peak", "centroid"])
@pytest.mark.parametrize(("peak", "channel"), [(430, 2), (460, 2), (530, 1), (650, 0)])
def test_hues_are_shown_in_the_color_of_the_object(method, peak, channel):
    spectrum = np.exp(-(((np.arange(400, 701, 10) - peak) / 30) ** 2))
    parts = hsin.decompose(hsin.make_cube(spectrum[:, None, None], wavelengths="cave"), method=method)
    assert hue_colors(parts.hue, parts.info).argmax() == channel


def test_wavelengths_in_micrometres():
    assert hsin.render(np.full(31, 0.5), wavelengths=np.linspace(0.4, 0.7, 31)).tolist() == [188] * 3


def test_daylight_in_any_case():
    assert hsin.render(np.full(31, 0.5), wavelengths=range(400, 701, 10), illuminant="d65").tolist() == [188] * 3
