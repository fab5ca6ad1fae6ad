import numpy as np
import pytest
from PIL import Image
from support import lazy

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_indexed


def saved(layer, path):
    assert layer.save(str(path), plugin="napari-hsin") == [str(path)]
    with Image.open(path) as picture:
        assert picture.mode == "P"
        return np.asarray(picture.convert("RGBA"))


@pytest.mark.parametrize("name", ["x.png", "x.gif", "x.bmp", "x.pal.tif"])
def test_a_photograph_gets_256_colours_dithered(model, tmp_path, astronaut, name):
    expected = hsin.quantize(astronaut[:99], dither="floyd-steinberg").to_image()
    np.testing.assert_array_equal(saved(model.add_image(astronaut[:99]), tmp_path / name)[..., :3], expected)


def test_a_scalar_layer_as_it_is_seen(model, tmp_path):
    values = np.tile(np.linspace(0, 40, 100), (5, 1))
    values[0, 0] = np.nan
    picture = saved(model.add_image(values, contrast_limits=(10, 30), gamma=2, colormap="red"), tmp_path / "x.png")
    np.testing.assert_allclose(picture[1, :, 0], 255 * np.clip((values[1] - 10) / 20, 0, 1) ** 2, atol=0.51)
    assert not picture[..., 1:3].any()
    assert picture[:2, 0, 3].tolist() == [0, 255]


def test_rgb_goes_through_its_contrast_limits(model, tmp_path):
    layer = model.add_image(np.full((5, 5, 3), [100, 400, 2000], "u2"), rgb=True, contrast_limits=(0, 1000))
    assert saved(layer, tmp_path / "x.png")[0, 0].tolist() == [26, 102, 255, 255]


def test_labels_in_exactly_their_colours(model, tmp_path, random):
    layer = model.add_labels(random.choice([0, 1, 7, 300, 70000], (20, 20)))
    np.testing.assert_array_equal(saved(layer, tmp_path / "x.png"), np.rint(255 * layer.colormap.map(layer.data)))
    many = model.add_labels(
        np.arange(400).reshape(20, 20), colormap={None: "red"} | dict(enumerate(random.random((400, 3))))
    )
    with pytest.raises(OSError, match="shows 400 colours"):
        many.save(str(tmp_path / "y.png"), plugin="napari-hsin")
    assert [path.name for path in tmp_path.iterdir()] == ["x.png"]


def test_opened_indices_keep_their_numbers(model, tmp_path):
    indexed = hsin.Indexed(np.uint8([[2, 0], [3, 3]]), ["f00", "0f0", "00f", "00f"])
    saved(add_indexed(model, indexed), tmp_path / "x.png")
    back = hsin.read_indexed(tmp_path / "x.png")
    assert (back.indices.tolist(), back.palette.tolist()) == (indexed.indices.tolist(), indexed.palette.tolist())


def test_a_cube_gives_its_rendering(model, tmp_path, page):
    stack, rendering = add_cube(model, page[:, :200, :200])
    np.testing.assert_array_equal(saved(stack, tmp_path / "x.png"), saved(rendering, tmp_path / "y.png"))


@pytest.mark.parametrize("channels", [3, 4])
def test_a_lazy_16_bit_picture(model, tmp_path, random, channels):
    colours = random.choice(np.uint8([51, 153, 255]), (9, 11, channels))
    layer = model.add_image(lazy(colours * np.uint16(257), 4), rgb=True, contrast_limits=(0, 65535))
    np.testing.assert_array_equal(saved(layer, tmp_path / "x.png")[..., :channels], colours)
