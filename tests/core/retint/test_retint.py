from dataclasses import fields

import numpy as np
import pytest
from scipy import ndimage
from support import box, hue_distance, lazy, reference_hsin, unreadable

import napari_hsin as hsin
from napari_hsin import Tint

SUIT = box((512, 512), (300, 400), (50, 110))


def hue_of(rgb):
    return reference_hsin(rgb, "peak")[0]


def test_the_astronauts_suit(astronaut):
    weights = hsin.select(astronaut, SUIT)
    tinted = hsin.retint(astronaut, [Tint(sample=SUIT, hue=240)])
    assert (tinted.dtype, weights.dtype) == (np.uint8, np.float32)
    np.testing.assert_array_equal(tinted[weights == 0], astronaut[weights == 0])
    assert np.abs(tinted.mean(axis=-1) - astronaut.mean(axis=-1)).max() <= 1
    cloth = box(SUIT.shape, (300, 450), (55, 125))
    creases = cloth & (astronaut.mean(axis=-1) < 60)
    assert creases.sum() > 100
    assert np.mean(hue_distance(hue_of(tinted[cloth]), 240) < 3) > 0.99
    assert np.mean(hue_distance(hue_of(tinted[creases]), 240) < 10) > 0.97
    for rows, columns in [((30, 175), (160, 290)), ((0, 200), (300, 345)), ((0, 220), (0, 85))]:
        assert weights[box(SUIT.shape, rows, columns)].mean() < 0.002


def test_the_published_method(astronaut):
    hue = hsin.decompose(astronaut).hue
    expected = (hue >= np.nanmin(hue[SUIT])) & (hue <= np.nanmax(hue[SUIT]))
    assert expected.mean() == pytest.approx(0.85, abs=0.01)
    np.testing.assert_array_equal(hsin.select(astronaut, SUIT, published=True), expected)


def test_the_toys_red_cloth(data):
    toy = hsin.read(data / "scenes/cave_chart_and_stuffed_toy_ms")
    weights = np.asarray(hsin.select(toy, box((512, 512), (446, 466), (262, 292))))
    nose = weights[190:212, 312:332]
    other_shoe = weights[446:466, 345:380]
    trousers = weights[375:425, 275:300]
    chart = weights[:, 440:]
    face = weights[195:220, 275:295]
    assert min(nose.mean(), other_shoe.mean()) > 0.98
    assert max(trousers.max(), chart.max(), face.mean()) < 0.02


def test_one_of_two_look_alike_pigments(page, pigments):
    sample = pigments["azurite"] & box(page.shape[1:], (149, 391), (149, 367))
    before = hsin.render(page)
    after = hsin.retint(page, [Tint(sample, 30)])
    assert np.mean(hue_distance(hue_of(after[pigments["azurite"]]), 30) < 3) > 0.99
    assert np.mean(after[pigments["ultramarine"]] == before[pigments["ultramarine"]]) > 0.999


@pytest.mark.parametrize(("noise", "floor", "radius"), [(0.004, 0.12, 40), (0.015, 0.2, 40), (0.01, 0.1, 15)])
def test_a_shaded_red_ball_on_a_reddish_floor(random, noise, floor, radius):
    y, x = np.mgrid[:160, :200]
    ball = np.hypot(y - 80, x - 70) < radius
    hue = np.where(ball, 4 * np.sin(y / 5), np.where(x > 170, 130, 0))
    level = np.where(ball, 0.12 + 0.28 * np.clip((x - 70 + radius) / (2 * radius), 0, 1), np.where(y < 20, 0.01, 0.5))
    scene = hsin.compose(hue, np.where(ball | (x > 170), 0.7, floor), level) + random.normal(0, noise, (160, 200, 3))
    chosen = hsin.select(np.rint(255 * scene.clip(0, 1)).astype("u1"), box(ball.shape, (72, 88), (66, 80))) > 0.5
    assert (chosen & ball).sum() / (chosen | ball).sum() >= 0.95


def test_blurred_borders_keep_little_of_the_old_colour():
    disc = ndimage.gaussian_filter((np.hypot(*np.mgrid[-40:40, -40:40]) < 25) * 1.0, 1)[..., None]
    scene = disc * [0.8, 0.2, 0.1] + (1 - disc) * 0.7
    sample = box(scene.shape, (35, 45), (35, 45))
    soft, hard = (hsin.retint(scene, [Tint(sample, 240, softness=softness)]) for softness in (5, 0))
    assert (soft[..., 0] - soft[..., 2]).max() < (hard[..., 0] - hard[..., 2]).max() / 3


def test_the_edge_is_soft_and_strays_do_not_widen_the_arc():
    ramp = hsin.compose(np.tile(np.arange(360.0), (40, 1)), 0.6, 0.4)
    sample = box(ramp.shape, (0, 40), (100, 111)) | box(ramp.shape, (0, 20), (250, 251))
    weights = hsin.select(ramp, sample, tolerance=10, softness=20)[20]
    assert np.all(weights[90:121] == 1)
    assert np.all(np.diff(weights[121:140]) <= 0)
    assert np.count_nonzero(weights[121:140] % 1) >= 10
    assert not weights[140:].any()
    assert set(np.unique(hsin.select(ramp, sample, softness=0))) == {0, 1}
    typed = hsin.select(ramp, None, arc=(350, 20), tolerance=0, softness=0)[20]
    assert np.flatnonzero(typed).tolist() == [*range(21), *range(350, 360)]


@pytest.fixture
def squares():
    """Three red squares on grey: the first two touch at a corner."""
    scene = np.full((60, 90, 3), 128, np.uint8)
    for top, left in [(5, 5), (25, 25), (5, 60)]:
        scene[top : top + 20, left : left + 20] = [180, 40, 30]
    return scene


FIRST = box((60, 90), (8, 12), (8, 12))


@pytest.mark.parametrize(
    ("options", "taken"),
    [
        ({}, [1, 1, 1]),
        ({"scope": "connected"}, [1, 1, 0]),
        ({"scope": "connected", "connectivity": 4}, [1, 0, 0]),
        ({"within": box((60, 90), (0, 25), (0, 90))}, [1, 0, 1]),
        ({"protect": box((60, 90), (0, 25), (50, 90))}, [1, 1, 0]),
    ],
)
def test_scopes(squares, options, taken):
    weights = hsin.select(squares, FIRST, **options)
    assert weights[[15, 35, 15], [15, 35, 70]].tolist() == taken
    assert weights.sum() == 400 * sum(taken)
    np.testing.assert_array_equal(hsin.select(lazy(squares, (17, 31, 1)), FIRST, **options), weights)


def test_a_later_tint_covers_and_all_are_judged_on_the_original(squares):
    later = Tint(FIRST, 120, within=box((60, 90), (0, 25), (50, 90)))
    tinted = hsin.retint(squares, [Tint(FIRST, 240), later, Tint(arc=(230, 250), hue=60)])
    np.testing.assert_allclose(hue_of(tinted[15, [15, 70]]), [240, 120])


def test_set_shift_and_saturation(random):
    hue = random.uniform(-8, 8, (30, 30))
    saturation = random.uniform(0.3, 0.4, (30, 30))
    scene = hsin.compose(hue, saturation, 0.3)
    whole = np.ones((30, 30), bool)
    for options, (new_hue, new_saturation) in [
        ({"hue": 100}, (100, saturation)),
        ({"hue": 100, "mode": "shift", "saturation": 0.8}, (100 + hue - hue.mean(), 0.8)),
        ({"saturation_scale": 0.5}, (hue, saturation / 2)),
    ]:
        h, s, i, _ = reference_hsin(hsin.retint(scene, [Tint(whole, **options)]), "peak")
        assert hue_distance(h, new_hue).max() < 0.01
        np.testing.assert_allclose(s, new_saturation, 1e-6)
        np.testing.assert_allclose(i, 0.3)


def test_out_of_gamut_is_desaturated():
    yellow = np.tile([0.95, 0.9, 0.1], (4, 4, 1))
    expected = hsin.compose(250, *hsin.decompose(yellow)[1:3], gamut="desaturate")
    np.testing.assert_allclose(hsin.retint(yellow, [Tint(np.ones((4, 4), bool), 250)]), expected)


@pytest.mark.parametrize("dtype", ["u2", ">u2", "f2", "f4", "f8"])
def test_types_alpha_frames_and_layouts(squares, random, dtype):
    white = 65535 if "u" in dtype else 1
    rgba = np.dstack([squares, random.integers(1, 256, FIRST.shape)])
    stack = (np.stack([rgba, rgba[::-1]]) / 255 * white).astype(dtype)
    tinted = hsin.retint(stack, [Tint(np.stack([FIRST, FIRST & False]), 200)])
    assert tinted.dtype == stack.dtype
    np.testing.assert_array_equal(tinted[..., 3], stack[..., 3])
    expected = hsin.retint(squares, [Tint(FIRST, 200)])
    np.testing.assert_allclose(tinted[1, ::-1, :, :3] / white * 255, expected, atol=0.7)
    first = hsin.retint(np.moveaxis(squares, -1, 0), [Tint(FIRST, 200)], channel_axis=0)
    np.testing.assert_array_equal(np.moveaxis(first, 0, -1), expected)


def test_holes_stay_holes(squares):
    scene = squares / 255
    scene[10, 10, 1] = np.nan
    tinted = hsin.retint(scene, [Tint(FIRST, 200)])
    np.testing.assert_array_equal(tinted[10, 10], scene[10, 10])
    assert np.isnan(tinted).sum() == 1
    assert hue_of(tinted[10, 11]) == pytest.approx(200)


def test_a_grey_object(squares):
    grey = box(FIRST.shape, (50, 58), (0, 20))
    with pytest.raises(ValueError, match="grey.*scope='object'"):
        hsin.select(squares, grey)
    tinted = hsin.retint(squares, [Tint(within=grey, hue=120, saturation=0.25)])
    assert np.unique(tinted[grey], axis=0).tolist() == [[96, 192, 96]]
    np.testing.assert_array_equal(tinted[~grey], squares[~grey])


@pytest.mark.parametrize("level", [2, 128])
def test_noisy_grey_is_grey(random, level):
    with pytest.raises(ValueError, match="grey"):
        hsin.select(random.normal(level, 3, (40, 40, 3)).clip(0).astype("u1"), np.ones((40, 40), bool))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample": FIRST & False}, "empty"),
        ({"sample": FIRST.T}, r"sample must be a mask of the image's shape \(60, 90\)"),
        ({"hue": 3}, "needs a sample"),
        ({"sample": FIRST, "hue": np.nan}, "hue must be"),
        ({"sample": FIRST, "scope": "near"}, "scope must be one of"),
        ({"arc": (0, 10), "scope": "connected"}, "connected"),
    ],
)
def test_bad_tints(squares, options, message):
    with pytest.raises(ValueError, match=message):
        hsin.retint(squares, [Tint(**options)])


@pytest.mark.parametrize("option", [field.name for field in fields(Tint)])
def test_help_explains_every_option(option):
    assert f"{option} : " in Tint.__doc__


def test_a_retinted_cube_keeps_its_mean_and_texture(random):
    angles = np.arange(12) * np.pi / 6
    spectra = 0.4 + 0.1 * np.cos(angles - 1) + random.normal(0, 0.004, (20, 20, 12))
    cube = hsin.make_cube(spectra, channel_axis=-1, wavelengths="400-700")
    turned = hsin.retint(cube, [Tint(np.ones((20, 20), bool), 200)], output="cube")
    assert turned.wavelength.equals(cube.wavelength)
    before, after = (np.fft.rfft(values, axis=0) for values in (cube.values, turned.values))
    np.testing.assert_allclose(np.delete(after, 1, 0), np.delete(before, 1, 0), atol=1e-12)
    np.testing.assert_allclose(after[1], abs(before[1]) * np.exp(-1j * np.radians(200)))


def test_a_retinted_cube_stays_in_range(page, pigments):
    red = pigments["vermilion"]
    turned = hsin.retint(page, [Tint(red, 120)], output="cube")
    hue, _, intensity, _ = hsin.decompose(turned, method="centroid")
    assert turned.dtype == page.dtype
    assert np.mean(hue_distance(hue[red], 120) < 0.1) > 0.99
    np.testing.assert_allclose(intensity, hsin.decompose(page).intensity, atol=2e-5)


@pytest.mark.parametrize("output", ["picture", "cube"])
def test_lazy_is_the_same(page, pigments, output):
    tints = [Tint(pigments["ultramarine"], 30), Tint(pigments["gold"], 300, mode="shift", scope="connected")]
    tinted = hsin.retint(page.chunk(band=5, y=250, x=500), tints, output=output)
    assert tinted.chunks
    np.testing.assert_array_equal(tinted, hsin.retint(page, tints, output=output))


def test_a_measured_tint_reads_nothing(astronaut):
    tints = hsin.measure(astronaut, [Tint(SUIT, 240)])
    assert hsin.retint(unreadable((900, 700, 3), "u1", 300), tints).shape == (900, 700, 3)
    with pytest.raises(ValueError, match="measured in 3 bands; the image has 5"):
        hsin.retint(np.ones((9, 9, 5)), tints)
