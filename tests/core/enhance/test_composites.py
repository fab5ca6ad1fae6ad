import numpy as np
import pytest
from support import hue_distance

import napari_hsin as hsin


@pytest.fixture
def landsat(random):
    values = random.integers(1, 4000, (6, 40, 50), "u2")
    values[:, :9] = 0
    return hsin.make_cube(values, wavelengths="landsat-etm", nodata=0)


@pytest.mark.parametrize(
    ("choice", "bands"),
    [
        ({"preset": "natural color"}, [2, 1, 0]),
        ({"preset": "colour infrared"}, [3, 2, 1]),
        ({"preset": "swir"}, [5, 3, 2]),
        ({"wavelengths": [1600, 480, 480]}, [4, 0, 0]),
        ({"bands": [0, -1, 2]}, [0, 5, 2]),
    ],
)
def test_composites(landsat, choice, bands):
    picture = hsin.composite(landsat, **choice)
    valid = np.moveaxis(landsat.values[bands, 9:], 0, -1)
    low, high = np.percentile(valid, [2, 98], axis=(0, 1))
    np.testing.assert_allclose(picture[9:], 255 * np.clip((valid - low) / (high - low), 0, 1), atol=0.51)
    assert not picture[:9].any()


@pytest.mark.parametrize(("preset", "bands"), [("NDVI", [3, 2]), ("ndwi", [1, 3])])
def test_indices(landsat, preset, bands):
    index = hsin.normalized_difference(landsat, preset)
    a, b = landsat.values[bands, 9:].astype(float)
    np.testing.assert_allclose(index[9:], (a - b) / (a + b), 1e-6)
    assert np.isnan(index[:9]).all()


def test_missing_bands_are_named(page, astronaut):
    for image, choice, message in [
        (page, {"preset": "colour infrared"}, "needs a near-infrared band.*span 418.*717"),
        (page, {"wavelengths": [450, 550, 900]}, "near 900 nm"),
        (astronaut, {"preset": "SWIR"}, "no wavelengths"),
        (page, {"bands": [1, 2]}, "3 bands are needed"),
        (page, {}, "give one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            hsin.composite(image, **choice)


def test_the_hsin_composite_parts_look_alike_pigments(page, pigments):
    def parting(picture):
        return hue_distance(*(np.median(hsin.decompose(picture[pigments[n]]).hue) for n in ("azurite", "ultramarine")))

    assert parting(hsin.render(page)) < 2 < 25 < parting(hsin.hsin_composite(page))
