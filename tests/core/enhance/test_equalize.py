import numpy as np
import pytest
from skimage import color, exposure
from support import hue_distance, lazy, reference_hsin

import napari_hsin as hsin

MEASURES = {
    "I": lambda rgb: rgb.mean(axis=-1),
    "V": lambda rgb: rgb.max(axis=-1),
    "L*": lambda rgb: color.rgb2lab(rgb)[..., 0] / 100,
    "Y": lambda rgb: color.rgb2yuv(rgb)[..., 0],
}


@pytest.fixture
def dim(random):
    return 0.6 * random.random((64, 80, 3)) ** 2


@pytest.mark.parametrize("channel", MEASURES)
def test_the_measure_becomes_its_rank_and_the_hue_stays(dim, channel):
    result = hsin.equalize(dim, channel)
    measure = MEASURES[channel]
    ranks = measure(dim).ravel().argsort().argsort() / (64 * 80 - 1)
    np.testing.assert_allclose(measure(result).ravel(), ranks, atol=1e-3)
    assert 0 <= result.min() <= result.max() <= 1
    for picture in (result, hsin.equalize(dim, channel, adaptive=True)):
        assert np.nanmax(hue_distance(reference_hsin(picture, "peak")[0], reference_hsin(dim, "peak")[0])) < 1e-4


def test_clahe_is_close_to_scikit_images(astronaut):
    grey = astronaut[..., 1] / 255
    theirs = exposure.equalize_adapthist(grey, 64, clip_limit=3 / 256)
    ours = hsin.equalize(grey, adaptive=True, channel_axis=None)
    assert np.abs(ours - theirs).mean() < np.abs(grey - theirs).mean() / 3


@pytest.mark.parametrize("adaptive", [False, True])
def test_holes_do_not_count(dim, adaptive):
    framed = np.concatenate([dim, np.full_like(dim, np.nan)], axis=1)
    result = hsin.equalize(framed, adaptive=adaptive, tiles=1)
    np.testing.assert_allclose(result[:, :80], hsin.equalize(dim, adaptive=adaptive, tiles=1))
    assert np.isnan(result[:, 80:]).all()


@pytest.mark.parametrize("adaptive", [False, True])
def test_types_stacks_and_laziness(astronaut, adaptive):
    rgba = np.stack([np.dstack([astronaut // 2, astronaut[..., :1] | 1])[::4, ::4]] * 2)
    result = hsin.equalize(rgba, adaptive=adaptive)
    assert result.dtype == np.uint8
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3])
    np.testing.assert_allclose(result[1], hsin.equalize(rgba[0], adaptive=adaptive), atol=1)
    np.testing.assert_array_equal(hsin.equalize(lazy(rgba, (1, 50, 70, 2)), adaptive=adaptive), result)


def test_a_cube_is_scaled_spectrum_by_spectrum(page):
    values = page.values[:, :99, :99].copy()
    values[3, 5, 5] = 65535
    result = hsin.equalize(page[:, :99, :99].copy(data=values).assign_attrs(nodata=65535))
    gain = result.values / np.maximum(values, 1)
    assert np.isnan(gain[:, 5, 5]).all()
    np.testing.assert_allclose(gain[0, 60:], gain[9, 60:], 1e-6)
    assert np.nanmedian(hsin.decompose(result).intensity) == pytest.approx(0.5, abs=0.01)
    with pytest.raises(ValueError, match="needs an RGB picture"):
        hsin.equalize(page, "L*")


def test_a_flat_image_stays():
    assert np.unique(hsin.equalize(np.full((4, 4, 3), 77, "u1"))).tolist() == [77]


def test_wide_integers_and_plain_grey(astronaut):
    small = astronaut[::8, ::8]
    np.testing.assert_array_equal(hsin.equalize(small.astype(int)), hsin.equalize(small))
    np.testing.assert_allclose(hsin.equalize(small[..., 0]), hsin.equalize(small[..., [0, 0, 0]])[..., 0], atol=1)
