import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.correct.calibrate import References
from napari_hsin.core.cube.bands import as_bands
from napari_hsin.core.cube.pyramid import band_level


@pytest.mark.parametrize("shape", [(4, 5, 6), (4, 9, 6)])
def test_reference_images(random, shape):
    image = random.integers(0, 900, (4, 5, 6), "u2")
    white = random.integers(1000, 2000, shape, "u2")
    top = white if shape == image.shape else white.mean(axis=1, keepdims=True)
    result = hsin.calibrate(image, white=white, dark=[1, 2, 3, 40], channel_axis=0)
    dark = np.array([1.0, 2, 3, 40])[:, None, None]
    np.testing.assert_allclose(result, (image - dark) / (top - dark), 1e-5)


def test_a_cube_keeps_its_labels_and_loses_a_dead_band():
    cube = hsin.make_cube(np.full((4, 2, 2), 50, "i2"), wavelengths="400-700", nodata=-1)
    cube[0, 0, 0] = -1
    result = hsin.calibrate(cube.chunk(), white=[100, 0, 200, 50])
    assert result.good.values.tolist() == [True, False, True, True]
    np.testing.assert_array_equal(result[:, 0, 0], [np.nan, np.nan, 0.25, 1])
    assert result.attrs == {"white_level": 1}


@pytest.mark.parametrize(
    ("white", "message"),
    [(np.ones(5), "5 bands"), (np.ones((3, 7, 3)), r"size \(3, 7\)"), ([1, 0, 1], "in band 2")],
)
def test_references_that_do_not_fit(white, message):
    with pytest.raises(ValueError, match=message):
        hsin.calibrate(np.ones((4, 4, 3)), white=white)


def test_references_follow_a_level_of_a_pyramid(random):
    white = random.uniform(1, 9, (12, 10, 3))
    view = as_bands(white / 2)
    level = References.fit(view, white, None).apply(band_level(view, 4))
    np.testing.assert_allclose(level.data, np.full((3, 3, 3), 0.5))


def test_panels_in_the_wrong_order_are_refused_and_a_saturated_one_is_warned_of():
    panels = np.array([[1, 2, 3]])
    scene = np.array([[[150.0] * 2, [600] * 2, [1000] * 2]])
    with pytest.raises(ValueError, match="panels' order"):
        hsin.empirical_line(scene, panels, [0.5, 0.05, 0.9])
    with pytest.warns(UserWarning, match="off the line"):
        hsin.empirical_line(np.minimum(scene, 700), panels, [0.05, 0.5, 0.9])
