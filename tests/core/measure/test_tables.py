"""Tables of regions, and numbered objects, against SciPy and scikit-image."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from scipy.stats import circstd
from skimage.draw import disk
from skimage.measure import label
from support import box, lazy

import napari_hsin as hsin

LABELS = np.kron([[1, 0, 3], [2, 2, 0]], np.ones((15, 10), int))


def discs(*circles, shape=(80, 120)):
    mask = np.zeros(shape, bool)
    for row, column, radius in circles:
        mask[disk((row, column), radius, shape=shape)] = True
    return mask


@pytest.mark.parametrize("wrap", [np.asarray, lambda values: lazy(values, (7, 11, 2))])
def test_every_statistic_is_scipys(random, wrap):
    values = random.normal(1e6, 1, (30, 30, 2))
    table = hsin.region_table(wrap(values), LABELS)
    peers = {"mean": ndimage.mean, "std": ndimage.standard_deviation, "sum": ndimage.sum_labels}
    for name, peer in (peers | {"min": ndimage.minimum, "max": ndimage.maximum}).items():
        expected = np.transpose([peer(values[..., band], LABELS, [1, 2, 3]) for band in (0, 1)])
        np.testing.assert_allclose(table[name].to_numpy().reshape(3, 2), expected, rtol=1e-9)
    assert table["region"].tolist() == [1, 1, 2, 2, 3, 3]


def test_one_value_a_pixel_is_measured_without_its_no_data(random):
    ndvi = random.random((30, 30))
    ndvi[:5] = np.nan
    table = hsin.region_table(ndvi, {"plot": LABELS == 1, "cloud": box((30, 30), (0, 3), (0, 3))})
    assert table["pixels"].tolist() == [100, 0]
    np.testing.assert_allclose(table["mean"], [ndvi[5:15, :10].mean(), np.nan])


def test_a_series_has_physical_values_areas_and_times(random):
    stored = random.integers(1, 1000, (3, 2, 30, 30)).astype(np.uint16)
    cube = hsin.make_cube(stored, channel_axis=1, leading=["time"], wavelengths=[500, 600])
    cube = cube.assign_coords(scale=("band", [0.01] * 2), offset=("band", [-1.0] * 2))
    cube.attrs |= {"pixel_size": {"y": 2.0, "x": 3.0}, "pixel_unit": "m", "time_step": 30.0, "date": "2024-05-17"}
    wide = hsin.region_table(cube, LABELS, wide=True)
    own = wide[wide["region"] == 3]
    np.testing.assert_allclose(own["mean 600 nm"], stored[:, 1, :15, 20:].mean(axis=(1, 2)) * 0.01 - 1, rtol=1e-6)
    assert own[["t", "seconds", "area", "unit", "date"]].values.tolist() == [
        [t, 30 * t, 900, "m²", "2024-05-17"] for t in range(3)
    ]


def test_regions_that_do_not_fit_are_refused():
    with pytest.raises(ValueError, match="regions"):
        hsin.region_table(np.ones((20, 20)), LABELS)


def test_connected_parts_are_scikit_images(random):
    mask = random.random((40, 50)) > 0.7
    np.testing.assert_array_equal(hsin.split_objects(mask, separate=False), label(mask))


def test_touching_kernels_are_separated_and_a_long_one_is_not():
    mask = discs((20, 20, 12), (20, 42, 12), (38, 31, 10))
    mask[60:70, 20:100] = True
    objects = hsin.split_objects(mask)
    assert objects[[20, 20, 38, 65, 65], [20, 42, 31, 25, 95]].tolist() == [1, 2, 3, 4, 4]
    np.testing.assert_array_equal(objects > 0, mask)


def test_specks_are_left_out_holes_filled_and_numbers_go_on_through_frames():
    ring = discs((30, 30, 20), (70, 100, 2)) & ~discs((30, 30, 8))
    objects = hsin.split_objects(np.stack([ring, ring]), fill=True, least=20)
    np.testing.assert_array_equal(objects, np.multiply.outer([1, 2], discs((30, 30, 20))))


@pytest.mark.filterwarnings("ignore:little or nothing")
def test_smoothing_keeps_noisy_objects_whole(random):
    truth = discs((30, 30, 20), (45, 90, 15))
    cube = hsin.make_cube((truth + random.normal(0, 0.7, truth.shape))[None])
    rough, smooth = (hsin.Analysis([hsin.steps.Objects(low=0.5, smooth=by)]).run(cube)["objects"] for by in (0, 3))
    assert np.max(rough) > 5
    assert np.max(smooth) == 2
    assert np.mean((np.squeeze(smooth) > 0) == truth) > 0.97


def test_every_pixel_has_its_bands(random):
    values = random.random((30, 30, 3))
    row = next(
        hsin.pixel_rows(hsin.make_cube(values, channel_axis=-1, wavelengths=[450, 550, 650]), LABELS, bands=True)
    )
    assert [row[f"value {nm} nm"] for nm in (450, 550, 650)] == pytest.approx(values[0, 0])


def test_three_named_bands_keep_their_names():
    cube = hsin.make_cube(np.ones((3, 30, 30)), coords={"band_name": ["DAPI", "GFP", "mCherry"]})
    assert hsin.region_table(cube, LABELS == 1)["band"].tolist() == ["DAPI", "GFP", "mCherry"]


def test_a_mask_of_a_scaled_cube_is_not_scaled():
    cube = hsin.make_cube((1000 * discs((20, 20, 8), (50, 80, 8)))[None].astype(np.uint16))
    mask = cube.assign_coords(scale=("band", [2.75e-5]), offset=("band", [-0.2])) > 500
    np.testing.assert_array_equal(hsin.split_objects(mask), label(cube.values[0]))


def test_hues_are_averaged_as_angles():
    hues = np.resize([350.0, 20.0], (1, 30, 30))
    table = hsin.region_table(hsin.make_cube(hues, coords={"band_name": ["hue"]}), LABELS == 1)
    np.testing.assert_allclose(table.loc[0, ["mean", "std"]].astype(float), [5, circstd(hues, 360)])


def test_classes_of_one_name_are_one_region_and_named_axes_are_matched(random):
    cube = hsin.make_cube(random.random((1, 30, 30)))
    classes = ((1, "field", "#000000"), (2, "road", "#000000"), (3, "field", "#000000"))
    table = hsin.region_table(cube, hsin.make_cube(LABELS[None], classes=classes), wide=True)
    assert table[["region", "pixels"]].values.tolist() == [["field", 300], ["road", 300]]
    turned = hsin.region_table(cube, xr.DataArray(LABELS.T, dims=("x", "y")))
    np.testing.assert_allclose(turned["mean"], ndimage.mean(cube.values[0], LABELS, [1, 2, 3]))


def test_every_second_frame_has_twice_the_time_step():
    series = hsin.make_cube(np.ones((6, 1, 30, 30)), channel_axis=1, leading=["time"], time_step=10)
    assert hsin.region_table(series[::2], LABELS == 1)["seconds"].tolist() == [0, 20, 40]
    assert "seconds" not in hsin.region_table(series[[0, 1, 5]], LABELS == 1)
