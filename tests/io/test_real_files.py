import json
import warnings

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import napari_hsin as hsin


def test_expected_values(data):
    for name, expected in json.loads((data / "expected.json").read_text()).items():
        cube = hsin.read(data / name)
        values = cube.values.astype(float).ravel()
        assert list(cube.shape) == expected["shape"], name
        checksum = np.nansum(values * (np.arange(values.size) % 251 + 1))
        assert checksum == pytest.approx(expected["checksum"], 1e-12), name
        if ends := expected.get("wavelength_ends_nm"):
            tabled = "landsat" in name or "sentinel" in name
            assert cube.wavelength.values[[0, -1]] == pytest.approx(ends, 0.02 if tabled else 1e-6), name
        assert cube.good.sum() == expected.get("good_bands", cube.sizes["band"]), name


def test_every_file_opens_or_is_refused_by_name(data):
    opened = 0
    for path in sorted(path for path in data.rglob("*") if path.is_file() and "toy_ms" not in path.name):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                picture = np.asarray(hsin.render(hsin.read(path)))
        except (OSError, ValueError) as error:
            message = str(error)
            assert path.stem in message
            assert "damaged or unsupported" not in message
        else:
            assert picture.shape[-1] == 3
            opened += 1
    assert opened >= 150


def test_tiffs_agree_with_gdal(data):
    for path in sorted(data.glob("formats/geotiff/gdal/*.tif")):
        if path.stem not in ("jxl-rgbi", "twoimages"):
            cube = hsin.read(path)
            with rasterio.open(path) as dataset:
                np.testing.assert_array_equal(cube, dataset.read()[: len(cube)], path.name)
                assert len(cube) + ("alpha" in cube.coords) == dataset.count


def test_each_of_five_dyes_gets_an_image(data):
    amounts = hsin.unmix(hsin.read(data / "scenes/lsm_cells_5dyes"), 5).values
    smooth = ndimage.gaussian_filter(amounts, (0, 2, 2)).reshape(5, -1)
    assert np.corrcoef(smooth)[np.triu_indices(5, 1)].max() < 0.6  # no structure is shown twice
