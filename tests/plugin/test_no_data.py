"""Results that show no-data as black still know where it is."""

import numpy as np
import pytest
import rasterio
from PIL import Image
from support import box

import napari_hsin as hsin
from napari_hsin.core.cube import pyramid
from napari_hsin.core.cube.bands import as_bands
from napari_hsin.plugin import add_cube, cube_of
from napari_hsin.plugin.layers import enhanced
from napari_hsin.plugin.layers.retinting import RetintSession
from napari_hsin.plugin.layers.tint_stores import ListedTints
from napari_hsin.plugin.viewer import results
from napari_hsin.plugin.viewer.inputs import layer_input

HOLE = box((20, 30), (0, 5), (0, 30))


def retinted(source):
    tints = ListedTints([hsin.Tint(arc=(0, 180), hue=240)])
    return RetintSession(source).picture(tints.request(source, (0,) * source.layer.ndim))[0]


RESULTS = {
    "rendering": None,
    "composite": lambda source: enhanced.composite_layer(
        source, "C", hsin.steps.Composite("4,3,2").rendering(source.bands)
    ),
    "hsin": lambda source: enhanced.hsin_composite_layer(source, "centroid", None),
    "bit": lambda source: enhanced.bit_layer(source, as_bands(source.cube, bands=[2]), 1),
    "retinted": retinted,
}


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("kind", RESULTS)
def test_in_statistics_and_files(model, random, tmp_path, monkeypatch, kind, large):
    monkeypatch.setattr(pyramid, "IN_MEMORY_BYTES", 0 if large else 1 << 28)
    values = np.where(HOLE, 255, random.integers(0, 99, (6, 20, 30))).astype("u1")
    stack, layer = add_cube(model, hsin.make_cube(values, wavelengths="landsat-etm", nodata=255).chunk())
    if RESULTS[kind]:
        (layer,) = results.show(model, {kind: RESULTS[kind](layer_input(stack))}, stack, ())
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
    (layer,) = results.show(model, {"hsin": RESULTS["hsin"](layer_input(stack, 1))}, stack, ())
    np.testing.assert_array_equal(np.isnan(hsin.decompose(cube_of(layer)).intensity), [[HOLE]] * 2)


def test_floats_without_holes_get_no_mask(model, random):
    assert "alpha" not in cube_of(add_cube(model, hsin.make_cube(random.random((6, 20, 30))))[1]).coords
