import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage.color import rgb2lab
from support import lazy

import napari_hsin as hsin
from napari_hsin.core.palette.quantize import DITHERS, PALETTE_METHODS


@pytest.fixture
def photo(astronaut):
    return astronaut[::4, ::4]


def squared_distances(pixels, palette):
    return ((pixels.astype(float)[..., None, :] - palette) ** 2).sum(axis=-1)


@pytest.mark.parametrize("method", PALETTE_METHODS)
@pytest.mark.parametrize("colors", [2, 7, 256])
def test_mapping_is_exhaustive_search_and_the_figures_are_right(photo, method, colors):
    indexed = hsin.quantize(photo, colors=colors, method=method)
    distances = squared_distances(photo, indexed.palette)
    assert 2 <= len(indexed.palette) <= colors
    np.testing.assert_array_equal(indexed.indices, distances.argmin(axis=-1))
    assert indexed.error == distances.min(axis=-1).sum()
    assert indexed.psnr == pytest.approx(
        10 * np.log10(255**2 / np.mean((indexed.to_image() - photo.astype(float)) ** 2))
    )
    assert indexed.counts.tolist() == np.bincount(indexed.indices.ravel(), minlength=len(indexed.palette)).tolist()
    errors = [hsin.quantize(photo, colors, method=method, refine=steps).error for steps in (0, 1, 5)]
    assert errors == sorted(errors, reverse=True)
    assert method == "best" or errors[2] < errors[0]


def test_best_beats_the_published_methods_and_pillow(photo):
    errors = [hsin.quantize(photo, 32, method=method, refine=True).error for method in PALETTE_METHODS]
    pillow = np.asarray(Image.fromarray(photo).quantize(32, kmeans=1).convert("RGB"), float)
    assert errors[0] < min(*errors[1:], ((pillow - photo) ** 2).sum())


def test_lab_maps_to_the_nearest_in_lab(photo):
    indexed = hsin.quantize(photo, 40, metric="lab")
    distances = np.sqrt(squared_distances(rgb2lab(photo), rgb2lab(indexed.palette)))
    chosen = np.take_along_axis(distances, indexed.indices[..., None], -1)[..., 0]
    np.testing.assert_allclose(chosen, distances.min(axis=-1), atol=0.02)


def test_the_published_palettes_by_hand(photo):
    uniform = hsin.quantize(photo, method="uniform").palette
    assert [np.unique(channel).tolist() for channel in uniform.T] == [[*range(16, 256, 32)]] * 2 + [[32, 96, 160, 224]]
    # Red is widest; green varies most.
    pixels = np.repeat(np.uint8([[0, 0, 0], [0, 160, 0], [8, 160, 0], [200, 0, 0]]), [50, 30, 19, 1], axis=0)
    expected = {
        "popularity": [[0, 0, 0], [0, 160, 0]],
        "median-cut": [[0, 60, 0], [18, 152, 0]],
        "variance-cut": [[4, 0, 0], [3, 160, 0]],
    }
    for method, palette in expected.items():
        assert hsin.quantize(pixels, 2, method=method).palette.tolist() == palette


@pytest.mark.parametrize("method", PALETTE_METHODS)
@pytest.mark.parametrize("dither", DITHERS)
def test_few_colours_are_kept_exactly(random, method, dither):
    image = random.integers(100, 108, (50, 4), "u1")[random.integers(0, 50, (30, 30))]
    indexed = hsin.quantize(image, 50, method=method, dither=dither, metric="lab")
    np.testing.assert_array_equal(indexed.to_image(), image)
    assert indexed.psnr == np.inf


def test_a_given_palette_and_locked_colours(photo):
    given = [[255, 255, 255], [252, 252, 252], [0, 0, 0], [0, 0, 0], [200, 90, 40]]
    indexed = hsin.quantize(photo, palette=given)
    assert indexed.palette.tolist() == given
    np.testing.assert_array_equal(indexed.indices, squared_distances(photo, given).argmin(axis=-1))
    for method in PALETTE_METHODS:
        found = hsin.quantize(photo, 9, method=method, locked=["#00ff00", "#c85a28"], refine=True, depth=5)
        assert found.palette[:2].tolist() == [[0, 255, 0], [200, 90, 40]]
        assert 6 <= len(found.palette) <= 9


@pytest.mark.parametrize(("depth", "count"), [(1, 4), (4, 200), (6, 256)])
def test_depth(photo, depth, count):
    palette = hsin.quantize(photo, count, depth=depth).palette
    assert np.isin(palette, np.rint(np.linspace(0, 255, 2**depth))).all()
    assert len(np.unique(palette, axis=0)) == count


@pytest.mark.parametrize("method", PALETTE_METHODS)
def test_alpha(photo, random, method):
    rgba = np.dstack([photo, np.full(photo.shape[:2], 255, np.uint8)])
    plain, opaque = (hsin.quantize(image, 16, method=method) for image in (photo, rgba))
    np.testing.assert_array_equal(plain.to_image(), opaque.to_image())
    rgba[:40] = random.integers(0, 256, (40, 128, 4)) * [1, 1, 1, 0]
    holed = hsin.quantize(rgba, 17, method=method)
    assert not holed.indices[:40].any()
    np.testing.assert_array_equal(holed.palette[1:, :3], hsin.quantize(photo[40:], 16, method=method).palette)
    rgba[40:80, :, 3] = 128
    alpha = hsin.quantize(rgba, 64, method=method, dither="floyd-steinberg").to_image()[..., 3]
    np.testing.assert_array_equal(alpha, rgba[..., 3])


def test_an_opaque_palette_gains_a_transparent_entry():
    indexed = hsin.quantize(np.uint8([[[250, 0, 0, 0], [250, 0, 0, 140]]]), palette=["#800000", "#ff0000"])
    assert indexed.to_image().tolist() == [[[0, 0, 0, 0], [255, 0, 0, 255]]]


def test_other_types_and_shapes(photo, page):
    expected = hsin.quantize(photo, 16).to_image()
    for image in (photo.astype("u2") * 257, photo / 255, photo.astype(int), np.stack([photo, photo])):
        np.testing.assert_array_equal(hsin.quantize(image, 16).to_image(), np.broadcast_to(expected, image.shape))
    np.testing.assert_array_equal(hsin.quantize(photo.T, 16, channel_axis=0).to_image(), expected.swapaxes(0, 1))
    grey = photo[..., 0] / 255
    grey[0, 0] = np.nan
    shown = hsin.quantize(grey).to_image()
    assert shown[0, 0, 3] == 0
    assert np.abs(shown[1:, :, :3] - photo[1:, :, :1].astype(int)).max() <= 1
    assert hsin.quantize([0.0, 1.0, 0.0]).indices.shape == ()
    np.testing.assert_array_equal(hsin.quantize(page, 8).indices, hsin.quantize(hsin.render(page), 8).indices)


@pytest.mark.parametrize(
    ("dither", "taps"),
    [
        ("heckbert", {(0, 1): 3 / 8, (1, 0): 3 / 8, (1, 1): 1 / 4}),
        ("floyd-steinberg", {(0, 1): 7 / 16, (1, -1): 3 / 16, (1, 0): 5 / 16, (1, 1): 1 / 16}),
    ],
)
def test_diffusion_follows_its_kernel(random, dither, taps):
    grey = random.integers(0, 256, (12, 14), "u1")
    work = np.pad(grey.astype(float), 1)
    expected = np.zeros_like(grey)
    for y in range(12):
        step = -1 if dither == "floyd-steinberg" and y % 2 else 1
        for x in range(14)[::step]:
            expected[y, x] = work[y + 1, x + 1] > 127.5
            error = work[y + 1, x + 1] - 255 * expected[y, x]
            for (down, across), share in taps.items():
                work[y + 1 + down, x + 1 + step * across] += 0.8 * share * error
    indexed = hsin.quantize(grey, palette=["000", "fff"], dither=dither, strength=0.8)
    np.testing.assert_array_equal(indexed.indices, expected)


@pytest.mark.parametrize("dither", DITHERS[1:])
def test_dithering_keeps_the_local_mean(dither):
    y, x = np.mgrid[:96, :256]
    ramp = np.dstack([x, 2 * y, 255 - x]).astype("u1")
    corners = 255 * np.array(list(np.ndindex(2, 2, 2)))
    shown = hsin.quantize(ramp, palette=corners, dither=dither).to_image()
    assert np.abs(ndimage.uniform_filter(shown - ramp.astype(float), (16, 16, 1))).mean() < 3  # 64 without
    plain = hsin.quantize(ramp, palette=corners, dither=dither, strength=0)
    np.testing.assert_array_equal(plain.indices, hsin.quantize(ramp, palette=corners).indices)


@pytest.mark.parametrize("dither", DITHERS)
def test_the_same_on_one_thread_and_streamed(random, monkeypatch, dither):
    noise = random.integers(0, 256, (2, 610, 450, 3), "u1")  # more colours than the histogram holds
    expected = hsin.quantize(noise, 12, dither=dither)
    streamed = hsin.quantize(lazy(noise, (2, 250, 301, 1)), 12, dither=dither)
    assert streamed.indices.chunks
    monkeypatch.setenv("HSIN_NUM_THREADS", "1")
    for found in (streamed, hsin.quantize(noise, 12, dither=dither)):
        np.testing.assert_array_equal(found.palette, expected.palette)
        np.testing.assert_array_equal(found.indices, expected.indices)
        assert found.error == expected.error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colors": 257}, "colors must be"),
        ({"dither": "yes"}, "dither must be one of"),
        ({"palette": [[0, 0, 300]]}, "0 to 255"),
        ({"palette": ["red"]}, "not a hex colour"),
        ({"palette": ["000"], "depth": 6}, "cannot go with it"),
        ({"colors": 2, "locked": ["000", "111", "222"]}, "more than colors=2"),
        ({"image": np.full((9, 9, 3), 200.0)}, "give white_level"),
        ({"image": np.zeros((0, 9, 3))}, "no pixels"),
    ],
)
def test_bad_arguments(photo, options, message):
    with pytest.raises(ValueError, match=message):
        hsin.quantize(**{"image": photo} | options)


def test_the_colours_of_another_result_can_be_locked(astronaut):
    first = hsin.quantize(astronaut[::8, ::8], 3)
    np.testing.assert_array_equal(hsin.quantize(astronaut[::8, ::8], 9, locked=first).palette[:3], first.palette)
