import colorsys

import numpy as np
import pytest
from skimage import color
from support import hue_distance, lazy, reference_hsin, unreadable

import napari_hsin as hsin
from napari_hsin.core.color.light import colour_science
from napari_hsin.core.color.spaces import SPACES

colour = colour_science()


def each(function):
    return lambda rgb: np.array([function(*pixel) for pixel in rgb])


def xyz(rgb):
    return (
        colour.models.eotf_sRGB(rgb)
        @ colour.normalised_primary_matrix([0.64, 0.33, 0.3, 0.6, 0.15, 0.06], [0.3127, 0.329]).T
    )


REFERENCES = {
    "linear-rgb": (colour.models.eotf_sRGB, 1e-9),
    "hsi": (lambda rgb: np.column_stack(reference_hsin(rgb, "peak")[:3]), 1e-6),
    "hsv": (lambda rgb: each(colorsys.rgb_to_hsv)(rgb) * [360, 1, 1], 1e-9),
    "hsl": (lambda rgb: each(colorsys.rgb_to_hls)(rgb)[:, [0, 2, 1]] * [360, 1, 1], 1e-9),
    "cmy": (colour.RGB_to_CMY, 1e-9),
    "cmyk": (lambda rgb: colour.CMY_to_CMYK(1 - rgb), 1e-9),
    "cmyk-undivided": (each(lambda *rgb: [*(max(rgb) - value for value in rgb), 1 - max(rgb)]), 1e-9),
    "yiq": (color.rgb2yiq, 1e-4),
    "yuv": (color.rgb2yuv, 1e-6),
    "ycbcr": (color.rgb2ycbcr, 1e-3),
    "xyz": (color.rgb2xyz, 5e-4),
    "xyy": (lambda rgb: colour.XYZ_to_xyY(xyz(rgb)), 1e-9),
    "uvy": (lambda rgb: np.column_stack([colour.xy_to_Luv_uv(colour.XYZ_to_xy(xyz(rgb))), xyz(rgb)[:, 1]]), 1e-9),
    "lab": (lambda rgb: colour.XYZ_to_Lab(xyz(rgb)), 1e-9),
    "lch": (lambda rgb: colour.Lab_to_LCHab(colour.XYZ_to_Lab(xyz(rgb))), 1e-8),
    "luv": (lambda rgb: colour.XYZ_to_Luv(xyz(rgb)), 1e-9),
}


@pytest.mark.parametrize("space", list(SPACES)[1:])
def test_against_other_libraries(random, space):
    rgb = random.random((500, 3)) ** 3
    reference, tolerance = REFERENCES[space]
    np.testing.assert_allclose(hsin.convert(rgb, "rgb", space), reference(rgb), atol=tolerance)


@pytest.mark.parametrize("first", SPACES)
def test_round_trips_through_every_other_space(random, first):
    rgb = np.vstack([random.random((50, 3)), list(np.ndindex(2, 2, 2)), [[0.5] * 3], [[np.nan] * 3]])
    for second in SPACES:
        there = hsin.convert(hsin.convert(rgb, "rgb", first), first, second)
        np.testing.assert_allclose(hsin.convert(there, second, "rgb"), rgb, atol=1e-6, err_msg=second)


@pytest.mark.parametrize(("space", "tolerance"), [("hsv", 1e-4), ("lab", 5e-4)])
def test_the_compiled_paths(random, space, tolerance):
    rgb = np.vstack([random.integers(0, 256, (99999, 3)), np.arange(256).repeat(3).reshape(-1, 3)]).astype("u1")
    fast = hsin.convert(rgb, "RGB", space.upper())
    assert fast.dtype == np.float32
    np.testing.assert_allclose(fast, hsin.convert(rgb / 255, "rgb", space), atol=tolerance)


def test_grey_has_no_hue():
    grey = np.float32([[0.3] * 3, [0] * 3, [1] * 3])
    assert np.isnan([hsin.convert(grey, "rgb", name)[:, i] for name, i in [("hsi", 0), ("hsv", 0), ("lch", 2)]]).all()
    assert hue_distance(hsin.convert(np.float32([1, 0, 1e-9]), "rgb", "hsv")[0], 0) == 0


@pytest.mark.parametrize("space", ["lab", "hsl"])
def test_layouts_alpha_and_laziness(astronaut, space):
    expected = hsin.convert(astronaut, "rgb", space)
    np.testing.assert_array_equal(hsin.convert(astronaut.T, "rgb", space, channel_axis=0), expected.T)
    np.testing.assert_array_equal(hsin.convert(lazy(astronaut, (200, 300, 1)), "rgb", space), expected)
    assert hsin.convert(unreadable((9, 9, 3), "u1", 4), "rgb", space).shape == (9, 9, 3)
    assert np.isnan(hsin.convert(np.uint8([[9, 8, 7, 0], [9, 8, 7, 1]]), "rgb", space)[:, 1]).tolist() == [True, False]


def test_bad_input(page):
    for image, source, message in [
        (np.ones((5, 5)), "rgb", "needs 3 colour channels; the image has 5"),
        (page, "rgb", "16 bands: render it first"),
        (np.ones(3), "cmyk", "needs 4"),
        (np.ones(3), "hsb", "source must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            hsin.convert(image, source, "lab")


@pytest.mark.parametrize("adapt", [False, True])
def test_displays(random, adapt):
    rgb = random.random((99, 3))
    adobe = colour.RGB_COLOURSPACES["Adobe RGB (1998)"]
    ntsc = colour.RGB_COLOURSPACES["NTSC (1953)"]
    expected = colour.RGB_to_RGB(adobe.cctf_decoding(rgb), adobe, ntsc, "Bradford" if adapt else None)
    target = hsin.Display(*map(tuple, ntsc.primaries), tuple(ntsc.whitepoint), 1.0)
    np.testing.assert_allclose(hsin.convert_display(rgb, "Adobe RGB", target, adapt=adapt), expected, atol=2e-4)


def test_color_temperature():
    # Illuminants A and D65 by CIE 15, a green, and black.
    chromaticities = [[0.44757, 0.40745, 1], [0.31272, 0.32903, 1], [0.3, 0.6, 1], [0.3, 0.3, 0]]
    np.testing.assert_allclose(hsin.color_temperature(chromaticities, "xyY"), [2856, 6503, np.nan, np.nan], atol=2)
