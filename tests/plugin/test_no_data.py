"""Results that show no-data as black still know where it is."""

import numpy as np
import pytest
import rasterio
from PIL import Image
from support import box

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.core.cube import pyramid
from napari_hsin.plugin import add_cube, cube_of, run_step

HOLE = box((20, 30), (0, 5), (0, 30))


RESULTS = {
    "rendering": None,
    "composite": steps.Composite("4,3,2"),
    "hsin": steps.HueComposite(),
    "bit": steps.BitPlane(1, band=2),
    "retinted": steps.Retint([hsin.Tint(arc=(0, 180), hue=240)]),
}


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("kind", RESULTS)
def test_in_statistics_and_files(model, random, tmp_path, monkeypatch, kind, large):
    monkeypatch.setattr(pyramid, "IN_MEMORY_BYTES", 0 if large else 1 << 28)
    values = np.where(HOLE, 255, random.integers(0, 99, (6, 20, 30))).astype("u1")
    _, layer = add_cube(model, hsin.make_cube(values, wavelengths="landsat-etm", nodata=255).chunk())
    if RESULTS[kind]:
        (layer,) = run_step(model, RESULTS[kind])
    if layer.rgb:
        assert hsin.region_statistics(cube_of(layer), np.ones((20, 30), int))[0].pixels == 450
    layer.save(str(tmp_path / "x.tif"), plugin="napari-hsin")
    with rasterio.open(tmp_path / "x.tif") as file:
        np.testing.assert_array_equal(file.dataset_mask() == 0, HOLE)
    layer.save(str(tmp_path / "x.png"), plugin="napari-hsin")
    with Image.open(tmp_path / "x.png") as picture:
        np.testing.assert_array_equal(np.asarray(picture.convert("RGBA"))[..., 3] == 0, HOLE)


def test_a_picture_with_a_no_data_value(model, tmp_path):
    (layer,) = add_cube(model, hsin.make_cube(np.uint8([9 * ~HOLE] * 3), nodata=0, rgb=True))
    layer.save(str(tmp_path / "x.png"), plugin="napari-hsin")
    with Image.open(tmp_path / "x.png") as picture:
        np.testing.assert_array_equal(np.asarray(picture.convert("RGBA"))[..., 3] == 0, HOLE)


def test_a_stack_with_time_before_its_bands(model, random):
    stack = model.add_image(np.where(HOLE, np.nan, random.random((2, 6, 20, 30))))
    (layer,) = run_step(model, RESULTS["hsin"], stack)
    np.testing.assert_array_equal(np.isnan(hsin.decompose(cube_of(layer)).intensity), [[HOLE]] * 2)


def test_floats_without_holes_get_no_mask(model, random):
    assert "alpha" not in cube_of(add_cube(model, hsin.make_cube(random.random((6, 20, 30))))[1]).coords
