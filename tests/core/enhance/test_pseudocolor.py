import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.enhance.pseudocolor import even_thresholds

GREY = np.array([[0, 0.25, 0.5], [0.7, 1, np.nan]], "f4")


def test_slices():
    picture = hsin.slice_intensity(GREY, [0.25, 0.7], ["100", "020", "003"]).to_image()
    assert picture[..., :3].sum(axis=-1).tolist() == [[17, 34, 34], [51, 51, 0]]
    assert picture[1, :, 3].tolist() == [255, 255, 0]
    assert even_thresholds(np.arange(1001), 3) == pytest.approx([250, 500, 750], abs=1)
    for thresholds, colors, message in [([2, 1], None, "ascending"), ([1], ["000"], "need 2 colors")]:
        with pytest.raises(ValueError, match=message):
            hsin.slice_intensity(GREY, thresholds, colors)


def test_sinusoids_and_levels():
    expected = (1 + np.sin(4 * np.pi * GREY[..., None] + np.radians([10, 20, 90]))) / 2
    np.testing.assert_allclose(hsin.sinusoid_colors(GREY, cycles=2, phases=(10, 20, 90)), expected, atol=1e-6)
    np.testing.assert_array_equal(hsin.reduce_levels(GREY, 3), [[0, 0, 0.5], [1, 1, np.nan]])
    assert np.unique(hsin.reduce_levels(np.arange(256), 4), return_counts=True)[1].tolist() == [64] * 4


def test_no_data_stays_out_of_the_range():
    cube = hsin.make_cube(np.int16([[[-999, 10, 14, 20]]]), nodata=-999)
    np.testing.assert_array_equal(hsin.reduce_levels(cube, 2), [[np.nan, 10, 10, 20]])
    assert hsin.bit_plane(cube, 0).tolist() == [[0, 0, 0, 0]]


def test_bit_planes_add_up(random):
    band = random.integers(0, 65536, (9, 9), "u2")
    np.testing.assert_array_equal(sum(hsin.bit_plane(band, k).astype(int) << k for k in range(16)), band)
    with pytest.raises(ValueError, match="integers"):
        hsin.bit_plane(GREY, 0)
