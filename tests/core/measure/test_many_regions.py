import numpy as np
import pytest
from scipy import stats

import napari_hsin as hsin


def test_scattered_classes_over_several_strips(random, monkeypatch):
    monkeypatch.setattr("napari_hsin.core.regions.patch._STRIP_VALUES", 2000)
    image = 1e6 + random.random((2, 40, 50, 5))
    image[0, 3] = np.nan
    labels = random.integers(0, 30, (40, 50)) * 1000
    hue = hsin.decompose(image, method="centroid").hue
    found = hsin.region_statistics(image, labels)
    assert [region.name for region in found] == list(range(1000, 30000, 1000))
    for region in found:
        inside = (labels == region.name) & ~np.isnan(hue)
        assert region.pixels == inside.sum()
        np.testing.assert_allclose(region.spectrum, image[inside].mean(axis=0), 1e-13)
        np.testing.assert_allclose(region.spectrum_spread, image[inside].std(axis=0), 1e-7)
        assert region.hue == pytest.approx(stats.circmean(hue[inside], 360), abs=1e-3)
        assert region.hue_spread == pytest.approx(stats.circstd(hue[inside], 360))
