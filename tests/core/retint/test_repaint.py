"""New colours, and whole objects. The truth is a synthetic scene that is made again with the new paint."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.color import deltaE_ciede2000, rgb2lab
from support import box, lazy

import napari_hsin as hsin
from napari_hsin import Tint

SIZE = (160, 200)
SAMPLE = box(SIZE, (70, 105), (55, 90))
ROWS, COLUMNS = np.indices(SIZE)
BALL = np.hypot(ROWS - 80, COLUMNS - 65) < 48
TWIN = np.hypot(ROWS - 50, COLUMNS - 165) < 22
YELLOW, NAVY, SKY = (0.8, 0.6, 0.03), (0.02, 0.04, 0.25), (0.1, 0.2, 0.45)


def scene(body, wall=SKY, shape=BALL):
    """Shaded and glossy, with a soft edge. Colours are in linear light."""
    cover = ndimage.gaussian_filter(shape.astype(float), 1)[..., None]
    shade = 0.75 + 0.2 * np.sin(ROWS / 17) * np.cos(COLUMNS / 23)
    gloss = 0.5 * np.exp(-((ROWS - 52) ** 2 + (COLUMNS - 50) ** 2) / 40)
    light = np.clip(cover * (shade[..., None] * body + gloss[..., None]) + (1 - cover) * np.array(wall), 0, 1)
    encoded = np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, 12.92 * light)
    return np.uint8(np.clip(np.rint(255 * encoded + np.random.default_rng(3).normal(0, 0.6, light.shape)), 0, 255))


def overlap(weights, wanted):
    return ((weights > 0.5) & wanted).sum() / ((weights > 0.5) | wanted).sum()


@pytest.mark.parametrize("scope", ["image", "object"])
@pytest.mark.parametrize(
    ("old", "new"), [(YELLOW, NAVY), ((0.5, 0.02, 0.03), (0.75, 0.75, 0.75)), ((0.05, 0.4, 0.05), (0.015,) * 3)]
)
def test_it_is_as_if_the_object_had_been_made_in_that_colour(old, new, scope):
    before, after = scene(old), scene(new)
    color = np.median(after[SAMPLE], axis=0).round().astype(int)
    painted = hsin.retint(before, [Tint(SAMPLE, color=color, scope=scope)])
    error = deltaE_ciede2000(rgb2lab(painted), rgb2lab(after))
    inside, near = ndimage.binary_erosion(BALL, iterations=3), ndimage.binary_dilation(BALL, iterations=3)
    assert error[inside].mean() < 2
    assert error[near & ~inside].mean() < 2.5
    assert error[49:56, 47:54].mean() < 5  # the highlight
    far = ~ndimage.binary_dilation(BALL, iterations=9)
    np.testing.assert_array_equal(painted[far], before[far])


def test_a_colour_is_hex_a_name_or_a_triple():
    assert {Tint(color=color).color for color in ("navy", "#000080", (0, 0, 128), (0.0, 0.0, 0.502))} == {"#000080"}
    for options, message in [({"color": "navvy"}, "navvy"), ({"color": "red", "hue": 9}, "either")]:
        with pytest.raises(ValueError, match=message):
            Tint(**options)


@pytest.mark.parametrize("body", [YELLOW, (0.8,) * 3, (0.3,) * 3, (0.01,) * 3])
def test_an_object_is_taken_without_its_twin_whatever_its_colour(body):
    weights = hsin.select(scene(body, shape=BALL | TWIN), SAMPLE, scope="object")
    assert overlap(weights, BALL) > 0.93
    assert weights[TWIN].max() == 0
    assert ((weights > 0) & (weights < 1)).any()


def test_samples_add_and_protection_takes_away():
    picture = scene(YELLOW, shape=BALL | TWIN)
    kept = box(SIZE, (110, 160), (0, 200))
    weights = hsin.select(picture, SAMPLE | box(SIZE, (44, 56), (159, 171)), scope="object", protect=kept)
    assert overlap(weights, (BALL | TWIN) & ~kept) > 0.93
    assert weights[kept].max() == 0


@pytest.mark.parametrize("scope", ["image", "object"])
def test_lazy_and_16_bit_pictures_are_painted_alike(scope):
    picture = scene(YELLOW)
    tints = [Tint(SAMPLE, color="teal", scope=scope)]
    painted = hsin.retint(picture, tints)
    np.testing.assert_allclose(hsin.retint(lazy(picture, (50, 70, 3)), tints).compute(), painted, atol=1)
    assert np.abs(hsin.retint(picture.astype("u2") * 257, tints) / 257 - painted).mean() < 0.2


def test_the_bands_of_a_cube_take_the_colour(page, pigments):
    cube = hsin.retint(page, [Tint(pigments["azurite"], color="#7a4a20", by="spectrum")], output="cube")
    np.testing.assert_allclose(np.median(hsin.render(cube)[pigments["azurite"]], axis=0), (122, 74, 32), atol=4)
    assert (cube.dtype, cube.shape) == (page.dtype, page.shape)


@pytest.mark.parametrize("body", [YELLOW, (0.8,) * 3])
def test_a_recipe_holds_a_painted_object(tmp_path, body):
    tints = [Tint(SAMPLE, color="navy", scope="object")]
    recipe = hsin.read_recipe(hsin.write_recipe(tmp_path / "r.json", hsin.measure(scene(body), tints)))
    np.testing.assert_array_equal(hsin.retint(scene(body), recipe), hsin.retint(scene(body), tints))


def test_a_stored_recipe_of_version_2_paints_as_it_did():
    stored = Path(__file__).parents[2] / "stored"
    painted = hsin.retint(scene(YELLOW), hsin.read_recipe(stored / "recipe_2_color.json"))
    assert np.abs(painted.astype(int) - Image.open(stored / "recipe_2_color.png")).mean() < 0.05
