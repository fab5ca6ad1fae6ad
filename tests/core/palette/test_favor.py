"""What is marked keeps its colour."""

import numpy as np
import pytest
from support import box, lazy

import napari_hsin as hsin

FLAG = box((512, 512), (0, 60), (10, 70))


def errors(photo, **options):
    return np.square(np.asarray(hsin.quantize(photo, 16, **options).to_image(), float) - photo).sum(axis=-1)


def test_the_error_there_falls_for_a_little_more_overall(astronaut):
    plain, favored = errors(astronaut), errors(astronaut, favor=FLAG)
    assert favored[FLAG].mean() < 0.6 * plain[FLAG].mean()
    assert favored.mean() < 1.15 * plain.mean()
    np.testing.assert_array_equal(errors(lazy(astronaut, (100, 200, 3)), favor=FLAG), favored)


def test_an_empty_mask_changes_nothing_and_a_wrong_one_is_refused(astronaut):
    np.testing.assert_array_equal(errors(astronaut, favor=FLAG & False), errors(astronaut))
    with pytest.raises(ValueError, match="favor must be a mask"):
        hsin.quantize(astronaut, favor=FLAG[:9])
