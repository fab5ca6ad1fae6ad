"""An object is followed through synthetic films, in which its place on every frame is known."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import lazy

import napari_hsin as hsin

SHAPE = (72, 120)


def film(columns, twin=False):
    """A red, mottled ball before a drifting green wall, and where it is. A twin of the ball stays in a corner."""
    random = np.random.default_rng(3)
    wall, skin = (1 + 1.5 * ndimage.gaussian_filter(random.normal(size=SHAPE), 2, mode="wrap") for _ in range(2))
    y, x = np.indices(SHAPE)
    frames, truth = [], []
    for number, column in enumerate(columns):
        truth.append(np.hypot(y - 44, x - column) < 16)
        frame = np.roll(wall, -number, axis=1)[..., None] * (60, 130, 70)
        frame[(np.hypot(y - 10, x - 20) < 8) & twin] = (190, 40, 40)
        frames.append(np.where(truth[-1][..., None], np.roll(skin, column, axis=1)[..., None] * (190, 40, 40), frame))
    return np.clip(frames, 0, 255).astype(np.uint8), np.array(truth)


def marked(truth, *frames):
    sample = np.zeros_like(truth)
    for frame in frames:
        sample[frame] = ndimage.binary_erosion(truth[frame], iterations=6)
    return sample


def overlaps(weights, truth):
    taken = np.asarray(weights) > 0.5
    return (taken & truth).sum(axis=(-2, -1)) / (taken | truth).sum(axis=(-2, -1))


@pytest.mark.parametrize("scope", ["object", "connected"])
def test_it_is_followed_forward_and_back_and_its_twin_is_not_taken(scope):
    clip, truth = film(range(22, 100, 7), twin=True)
    weights = hsin.select(clip, marked(truth, 4), scope=scope)
    assert overlaps(weights, truth).min() > 0.88
    np.testing.assert_array_equal(hsin.select(lazy(clip, (1, 40, 50, 3)), marked(truth, 4), scope=scope), weights)


def test_one_that_has_left_paints_nothing_until_a_later_shape_finds_it_again():
    clip, truth = film([80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 30, 36, 42])
    painted = hsin.retint(clip, [hsin.Tint(marked(truth, 0), color="gold", scope="object")])
    np.testing.assert_array_equal(painted[8:], clip[8:])
    assert overlaps(hsin.select(clip, marked(truth, 0, 12), scope="object")[11:], truth[11:]).min() > 0.88


def test_a_protecting_shape_holds_from_its_frame_on():
    clip, truth = film(range(30, 70, 6))
    protect = np.zeros_like(truth)
    protect[3, :44] = True
    weights = hsin.select(clip, marked(truth, 0), scope="object", protect=protect)
    assert overlaps(weights[:3], truth[:3]).min() > 0.88
    assert not (weights[3:, :41] > 0.5).any()
    assert overlaps(weights[3:, 47:], truth[3:, 47:]).min() > 0.8


def test_a_still_object_does_not_flicker(random):
    clip, truth = film([60])
    clip = np.clip(clip + random.normal(0, 3, (12, *clip.shape[1:])), 0, 255).astype(np.uint8)
    weights = hsin.select(clip, marked(truth.repeat(12, axis=0), 0), scope="object")
    assert np.abs(np.diff(weights, axis=0)).sum(axis=(1, 2)).max() < 0.02 * truth.sum()


def test_a_series_of_cubes_is_followed_through_time_and_depth():
    clip, truth = film(range(30, 60, 6))
    bands = np.stack([clip @ np.random.default_rng(0).random((3, 8))] * 2, axis=1)
    sample = np.stack([marked(truth, 0), np.zeros_like(truth)], axis=1)
    weights = hsin.select(hsin.make_cube(bands, channel_axis=-1, leading=["time", "z"]), sample, scope="object")
    assert overlaps(weights, truth[:, None]).min() > 0.88


def test_it_can_be_cancelled_and_its_memory_does_not_grow():
    def peak(count):
        clip, truth = film([60] * count)
        frames, sample = lazy(clip, (1, -1, -1, -1)), marked(truth, 0)
        tracemalloc.start()
        hsin.select(frames, sample, scope="object")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    def cancel(fraction):
        if 0.2 < fraction < 0.8:
            raise InterruptedError

    assert peak(4) + 3e5 > peak(40)
    clip, truth = film([60] * 8)
    with pytest.raises(InterruptedError), hsin.watch(cancel):
        hsin.select(lazy(clip, (1, -1, -1, -1)), marked(truth, 0), scope="object")


@pytest.mark.parametrize("name", ["out.gif", "out.webp", "out.ome.tif", "frames/%03d.png"])
def test_a_folder_of_frames_is_painted_into_each_kind_of_film(tmp_path, name):
    clip, truth = film(range(30, 96, 6))
    for folder in ("shot", "frames"):
        (tmp_path / folder).mkdir()
    for number, frame in enumerate(clip, 1):
        Image.fromarray(frame).save(tmp_path / f"shot/{number}.png")
    with pytest.raises(ValueError, match="variable='frames'"):
        hsin.read(tmp_path / "shot")
    cube = hsin.read(tmp_path / "shot", variable="frames")
    np.testing.assert_array_equal(cube.transpose(..., "band"), clip)
    painted = hsin.retint(cube, [hsin.Tint(marked(truth, 0), color="blue", scope="object")])
    path = hsin.write_picture(tmp_path / name, painted, like=cube)
    saved = hsin.read(path.parent if "%" in name else path).values.astype(int)
    assert overlaps(saved[:, 2] > saved[:, 1] + 30, truth).min() > 0.85


@pytest.mark.parametrize("gain", [0, 0.5])
def test_one_dark_frame_does_not_lose_it(gain):
    clip, truth = film(range(40, 58, 3))
    clip[2] = clip[2] * gain
    found = overlaps(hsin.select(clip, marked(truth, 0), scope="object"), truth)
    assert found[2 if gain else 3 :].min() > 0.85


def test_frames_may_fade_in_and_differ_in_alpha(tmp_path):
    clip, _ = film([30, 36, 42])
    clear = np.dstack([clip[2], np.tri(*SHAPE, dtype=np.uint8) * 255])
    for number, frame in enumerate([clip[0] * 0, clip[1], clear]):
        Image.fromarray(frame).save(tmp_path / f"frame_{number}.png")
    cube = hsin.read(tmp_path)
    assert cube.shape == (3, 3, *SHAPE)
    np.testing.assert_array_equal(cube["alpha"], [np.full(SHAPE, 255), np.full(SHAPE, 255), clear[..., 3]])
