import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from support import hue_distance, reference_hsin, unreadable

import napari_hsin as hsin

METHODS = ["peak", "centroid"]
# Alonso Pérez (2009): tables 7.1 and 7.2, section 8.1 and section 5.1.
PUBLISHED = [
    ([8832, 14784, 19872, 19008, 21456, 20464, 24688, 25648, 24368, 25456, 24192, 25488, 24256, 20736, 20752, 15552],
     38160, (153.656431, 0.578867, 0.549581, 7), 1e-6),
    ([7232, 12976, 17184, 16688, 19744, 18880, 22128, 23872, 23248, 24224, 23680, 24272, 22720, 19920, 20784, 15760],
     38160, (243.379306, 0.630681, 0.513155, 11), 1e-6),
    ([0.8, 0.6, 0.7, 0.5], 1, (32.2536, 0.2308, 0.65, 1), 1e-4),
    ([0.186, 0.254, 0.193, 0.212], 1, (107.3292, 0.1195, 0.2112, 2), 1e-4),
    ([0.315, 0.542, 1.0, 1.0], 1, (226.2296, 0.559, 0.7143, 3), 1e-4),
    ([0.7, 0.9, 1.0], 1, (199.1066, 0.1923, 0.8667, 2), 1e-4),
]  # fmt: skip


def assert_matches(parts, bands, method, white):
    hue, saturation, intensity, area = reference_hsin(bands, method, white)
    np.testing.assert_array_equal(parts.area, area)
    np.testing.assert_array_equal(np.isnan(parts.hue), np.isnan(hue))
    assert np.nanmax(hue_distance(parts.hue, hue), initial=0) < 0.01
    assert not np.any((parts.hue < 0) | (parts.hue >= 360))
    np.testing.assert_allclose(parts.saturation, saturation, atol=1e-5)
    np.testing.assert_allclose(parts.intensity, intensity, rtol=1e-5)


@pytest.mark.parametrize(("bands", "white", "expected", "tolerance"), PUBLISHED)
def test_published_values(bands, white, expected, tolerance):
    np.testing.assert_allclose(hsin.decompose(np.array(bands, float), white_level=white), expected, 0, tolerance)


@given(
    seed=st.integers(0, 2**31),
    n=st.sampled_from([3, 4, 5, 6, 16, 31, 257]),
    dtype=st.sampled_from(["u1", "u2", ">u2", "i2", "i4", "f2", "f4", "f8"]),
    layout=st.sampled_from(["last", "first", "middle", "strided", "fortran"]),
    spread=st.sampled_from([2, 5, 250, 30000]),
    method=st.sampled_from(METHODS),
)
def test_matches_the_reference(seed, n, dtype, layout, spread, method):
    top = {"u1": 255, "i2": 32767, "f2": 2000}.get(dtype, 65535)
    bands = (top - np.random.default_rng(seed).integers(0, min(spread, top), (23, 29, n))).astype(dtype)
    axis = {"first": 0, "middle": 1}.get(layout, -1)
    image = np.ascontiguousarray(np.moveaxis(bands, -1, axis))
    if layout == "strided":
        image = np.repeat(image[::-1], 2, axis=2)[::-1, :, ::2]
    image = np.asfortranarray(image) if layout == "fortran" else image
    image.flags.writeable = False
    parts = hsin.decompose(image, channel_axis=axis, method=method, white_level=top)
    assert parts.hue.dtype == (np.float64 if dtype == "f8" else np.float32)
    assert_matches(parts, bands, method, top)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("n", "dtype", "pixels"), [(16, "u2", 400_000), (7, "f4", 100_000), (3000, "u2", 700)])
def test_many_random_spectra(random, method, n, dtype, pixels):
    bands = (random.random((pixels, n)) * 65535).astype(dtype)
    assert_matches(hsin.decompose(bands, method=method, white_level=65535), bands, method, 65535)


def test_every_rgb_colour_survives_a_round_trip():
    for red in range(0, 256, 32):
        rgb = np.stack(np.meshgrid(*map(np.uint8, (range(red, red + 32), range(256), range(256))), indexing="ij"), -1)
        back = hsin.compose(*hsin.decompose(rgb)[:3])
        assert np.array_equal(np.rint(back * 255), rgb)


@pytest.mark.parametrize("method", METHODS)
def test_undefined_cases(method):
    bands = np.array(
        [
            [5, 5, 5, 5],
            [0, 0, 0, 0],
            [-1, -2, 0, -3],
            [1, np.nan, 2, 3],
            [1, np.inf, 2, 3],
            [1, -np.inf, 2, 3],
        ]
    )
    hue, saturation, intensity, area = hsin.decompose(bands, method=method)
    assert np.isnan(hue).all()
    assert not area.any()
    np.testing.assert_array_equal(saturation, [0, 0, 0, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(intensity, [5, 0, 0, np.nan, np.nan, np.nan])


def test_ties_and_overshoot():
    assert hsin.decompose([1, 4, 1, 4, 0]).area == 2  # equal sums: the larger first band, then the lowest
    overshoot = hsin.decompose([1, 10, 0, 5, 5, 5, 5, 5, 0])
    assert overshoot.area == 1
    assert overshoot.hue > 40
    assert hsin.decompose([1, 0, 1, 0], method="centroid")[1::2] == (0, 0)


@pytest.mark.parametrize("scale", [1e-300, 1e300])
@pytest.mark.parametrize("method", METHODS)
def test_hue_does_not_depend_on_scale(scale, method):
    bands = np.array([0.8, 0.6, 0.7, 0.5])
    assert hsin.decompose(bands * scale, method=method).hue == pytest.approx(reference_hsin(bands, method)[0])


def test_a_cube_brings_its_own_settings(random):
    values = random.integers(1, 1000, (5, 6, 7)).astype("i2")
    values[1] = -9
    values[3, 0, 0] = -9
    alpha = np.ones((6, 7), "u1")
    alpha[1, 1] = 0
    cube = hsin.make_cube(values, coords={"good": [1, 0, 1, 1, 1], "alpha": alpha}, nodata=-9, white_level=2000)
    parts = hsin.decompose(cube)
    expected = reference_hsin(np.moveaxis(values[[0, 2, 3, 4]], 0, -1), "peak", 2000)[2]
    expected[0, 0] = expected[1, 1] = np.nan
    np.testing.assert_allclose(parts.intensity, expected, 1e-6)
    assert (parts.info.bands, parts.info.white_level) == (4, 2000)
    assert pickle.loads(pickle.dumps(parts)).info == parts._replace(hue=None).info == parts.info


def test_choosing_bands(page):
    corner = page[:, :20, :20]
    chosen = hsin.decompose(corner, wavelength_range=(450, 550))
    np.testing.assert_array_equal(chosen.hue, hsin.decompose(corner.values[2:8], channel_axis=0).hue)
    np.testing.assert_array_equal(chosen.hue, hsin.decompose(corner, bands=range(2, 8)).hue)


def test_dask_stays_lazy_and_agrees(random):
    assert isinstance(hsin.decompose(unreadable((9, 9, 5), "u2", 4)).hue, da.Array)
    bands = random.integers(0, 999, (2, 5, 30, 40), "u2")
    lazy = hsin.decompose(da.from_array(bands, (1, 2, 7, 16)), channel_axis=1)
    for part, together, expected in zip(lazy, lazy.compute(), hsin.decompose(bands, channel_axis=1), strict=True):
        assert part.dtype == together.dtype == expected.dtype
        np.testing.assert_array_equal(part.compute(), expected)
        np.testing.assert_array_equal(together, expected)


def test_threads_do_not_disturb_each_other(random):
    cubes = [random.integers(0, 999, (400, 700, 8), "u2") for _ in range(6)]
    with ThreadPoolExecutor(6) as pool:
        for cube, parts in zip(cubes, pool.map(hsin.decompose, cubes), strict=True):
            np.testing.assert_array_equal(parts.hue, hsin.decompose(cube).hue)


def test_no_cube_sized_temporary(monkeypatch):
    monkeypatch.setenv("HSIN_NUM_THREADS", "2")
    monkeypatch.setattr("napari_hsin.core.hsin.uncompiled.takes_on", lambda values: False)
    cube = np.ones((64, 1024, 1024), ">u2")[:, ::-1]
    hsin.decompose(cube[:, :2], channel_axis=0)
    tracemalloc.start()
    hsin.decompose(cube, channel_axis=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < cube.nbytes / 4


def test_empty_image():
    assert hsin.decompose(np.zeros((0, 4, 3))).hue.shape == (0, 4)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones((4, 2)), {}, "at least 3 bands; got 2"),
        (np.ones(3, complex), {}, "real numbers"),
        (np.ones(3), {"method": "mean"}, "'centroid', 'fitted'; got 'mean'"),
        (np.ones(3), {"white_level": 0}, "white_level"),
        (np.ones(3), {"channel_axis": 2}, "channel_axis"),
        (np.ones(3), {"bands": [0, 1, 5]}, "got 5"),
        (np.ones(3), {"wavelength_range": (1, 2)}, "has none"),
    ],
)
def test_bad_arguments(image, options, message):
    with pytest.raises(ValueError, match=message):
        hsin.decompose(image, **options)


def test_the_toy_scene(data):
    """Nose, face and trousers share one peak hue, and the centroid tells them apart."""
    cube = hsin.read(data / "scenes/cave_chart_and_stuffed_toy_ms").compute()
    shoe = cube[:, 446:466, 262:292].mean(["y", "x"])
    trousers = cube[:, 380:400, 275:295].mean(["y", "x"])
    assert hue_distance(hsin.decompose(shoe).hue, hsin.decompose(trousers).hue) < 5
    assert hue_distance(hsin.decompose(shoe, method="centroid").hue, 301) < 8
    assert hue_distance(hsin.decompose(trousers, method="centroid").hue, 29) < 12


@pytest.mark.parametrize("hold", [np.ma.copy, da.from_array, lambda masked: hsin.make_cube(masked, channel_axis=-1)])
def test_masked_integers_keep_their_white(hold):
    image = hold(np.ma.masked_equal(np.uint8([[[255, 51, 153], [0, 9, 9]]]), 0))
    np.testing.assert_allclose(hsin.decompose(image).intensity, [[0.6, np.nan]], 1e-6)
    assert np.asarray(hsin.quantize(image).to_image()).tolist() == [[[255, 51, 153, 255], [0, 0, 0, 0]]]


def test_cubes_that_xarray_has_rearranged(page):
    with pytest.raises(ValueError, match="name its band axis 'band'"):
        hsin.decompose(page.rename(band="nm"))
    cube = hsin.make_cube(page.values, transform=(1, 0, 0, 0, -1, 0))
    points = cube.isel(y=xr.Variable("point", [200, 300]), x=xr.Variable("point", [180, 500]))
    expected = reference_hsin(page.values[:, [200, 300], [180, 500]].T, "peak")[0]
    np.testing.assert_allclose(hsin.decompose(points).hue, expected, atol=0.01)
