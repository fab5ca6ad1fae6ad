"""Known warps of a photograph's channels, made by SciPy, are undone."""

import numpy as np
import pytest
from scipy import ndimage
from skimage.data import astronaut
from support import lazy

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.core.correct.glance import plain_misalignment
from napari_hsin.core.cube.bands import as_bands
from napari_hsin.core.engine.lazy import from_source
from napari_hsin.core.engine.windowed import ArraySource

RED, GREEN, BLUE = np.moveaxis(astronaut(), -1, 0).astype("f4") * 100 + 3000
#: The last has its contrast reversed, as the near-infrared has.
TRUE = np.array([BLUE, GREEN, RED, 32000 - RED])
INNER = np.s_[..., 40:-40, 40:-40]
MOVES = {
    "shift": lambda y, x: (11.3 + 0 * y, -6.6 + 0 * x),
    "homography": lambda y, x: (7 + 0.015 * x - 0.008 * y + 1e-5 * x * y, -9 - 0.015 * y - 0.008 * x + 1e-5 * x * x),
    "local": lambda y, x: (6 + 0.01 * x + 1.5 * np.sin(x / 90), -12 + 1.5 * np.cos(y / 80)),
}


def capture(kind="local", bands=TRUE):
    places = np.indices(bands.shape[1:], float)
    moves = np.array(MOVES[kind](*places))
    moved = [
        ndimage.map_coordinates(band, places + share * moves, mode="mirror") if share else band
        for band, share in zip(bands, (1, 0, -0.6, -1), strict=True)
    ]
    return np.array(moved)


def error(bands):
    return np.abs(np.asarray(bands)[INNER] - TRUE[INNER]).mean(axis=(-2, -1))


#: What a shift of a quarter of a pixel does to the values.
QUARTER_PIXEL = error(ndimage.shift(TRUE, (0, 0.25, 0.25))).max()


@pytest.mark.parametrize("method", MOVES)
def test_a_known_warp_is_undone(method):
    bands = capture(method)
    aligned = hsin.align(bands, 1, method=method, channel_axis=0)
    assert error(aligned).max() < QUARTER_PIXEL < error(bands)[0] / 5
    np.testing.assert_array_equal(aligned[1], bands[1])
    assert np.isnan(aligned[0, :3]).all()


def test_a_cube_keeps_what_is_known_of_it_and_reports():
    attrs = {"transform": (2, 0, 100, 0, -2, 900), "wavelengths": [475, 560, 668, 840]}
    cube = hsin.make_cube(capture("shift").astype("u2"), coords={"scale": [2e-5] * 4, "offset": [0.1] * 4}, **attrs)
    aligned = hsin.align(cube)
    np.testing.assert_allclose(aligned.shift_before, np.hypot(11.3, 6.6) * np.array([1, 0, 0.6, 1]), atol=0.1)
    assert aligned.shift_after.max() < 0.1
    assert (aligned.dtype, aligned.scale[0], aligned.wavelength[3]) == (np.uint16, 2e-5, 840)
    assert np.isnan(hsin.decompose(aligned).intensity[[2, 256], 256]).tolist() == [True, False]
    marked = hsin.align(cube.assign_attrs(nodata=7))
    assert (marked[0, 2, 256], marked[1, 2, 256]) == (7, cube[1, 2, 256])


def test_a_crop_has_no_holes_and_keeps_its_place(tmp_path):
    cube = hsin.make_cube(capture("shift"), transform=(2, 0, 100, 0, -2, 900), crs="EPSG:32633")
    cropped = hsin.align(cube, 1, crop=True)
    assert cropped.shape[1:] == pytest.approx((512 - 22, 512 - 14), abs=1)
    assert not np.isnan(cropped).any()
    top, left = int(cropped.row[0]), int(cropped.column[0])
    assert hsin.read(hsin.write(tmp_path / "x.tif", cropped)).transform == (2, 0, 100 + 2 * left, 0, -2, 900 - 2 * top)


def test_vignetting_moves_with_its_band():
    falloff = np.broadcast_to(np.linspace(1, 3, 512, dtype="f4")[:, None], TRUE.shape)
    cube = hsin.make_cube((capture("shift") / falloff).round().astype("u2"))
    aligned = hsin.align(cube.assign_coords(scale=(cube.dims, falloff)), 1)
    assert error(hsin.physical(aligned)).max() < QUARTER_PIXEL


def test_aligned_bands_come_back_as_they_are(page):
    np.testing.assert_array_equal(hsin.align(TRUE, channel_axis=0), TRUE)
    np.testing.assert_array_equal(hsin.align(page), page)
    assert plain_misalignment(as_bands(page)) is None
    assert plain_misalignment(as_bands(capture("shift"), 0)) == pytest.approx(13, abs=0.5)


def test_bands_with_nothing_to_match_are_left_and_named(random):
    bands = np.concatenate([capture(), [np.full_like(RED, 9), random.random(RED.shape, "f4"), np.roll(RED, 5)]])
    cube = hsin.make_cube(bands, wavelengths=[475, 560, 668, 840, 900, 950, 11000])
    with pytest.warns(UserWarning, match=r"in band 5 \(900 nm\), band 6 \(950 nm\), band 7 \(11000 nm\):"):
        aligned = hsin.align(cube)
    np.testing.assert_array_equal(aligned[4:], bands[4:])
    assert error(aligned[:4]).max() < QUARTER_PIXEL


def test_a_hole_moves_with_its_band_and_does_not_spread():
    bands = capture("shift")
    bands[0, 200:210, 300:310] = np.nan
    rows, columns = np.nonzero(np.isnan(hsin.align(bands, 1, channel_axis=0)[0][INNER]))
    assert (rows.min() + 40, rows.max() + 40, columns.min() + 40, columns.max() + 40) == (211, 221, 293, 303)


def test_an_alignment_applies_to_another_capture():
    found = hsin.find_alignment(capture(bands=TRUE[:, ::-1]), 1, channel_axis=0)
    assert error(hsin.align(capture(), alignment=found, channel_axis=0)).max() < 1.2 * QUARTER_PIXEL
    with pytest.raises(ValueError, match=r"is for .* \(4, 512, 512\); the image has \(4, 99, 512\)"):
        hsin.align(TRUE[:, :99], alignment=found, channel_axis=0)


def test_each_frame_of_a_lazy_flight_has_its_own_alignment():
    flight = np.array([capture("shift"), capture("local")]).astype("u2")
    eager = hsin.align(hsin.make_cube(flight, channel_axis=1), 1)
    aligned = hsin.align(hsin.make_cube(lazy(flight, (1, 1, 200, 300)), channel_axis=1), 1)
    assert aligned.chunks is not None
    np.testing.assert_allclose(aligned, eager, atol=1)
    np.testing.assert_array_equal(aligned.alpha, eager.alpha)
    assert error(eager).max() < QUARTER_PIXEL


def test_a_large_cube_is_measured_on_tiles(random):
    class Counted(ArraySource):
        values_read = 0

        def read(self, window):
            values = super().read(window)
            self.values_read += values.size
            return values

    ground = ndimage.zoom(random.integers(0, 60000, (1010, 1010)).astype("u2"), 6, order=1)
    source = Counted(np.array([ground[:6000, :6000], ground[21:6021, 14:6014]]))
    aligned = hsin.align(hsin.make_cube(from_source(source)), 0)
    assert source.values_read < source.array.size / 4
    wanted = ground[900:1000, 900:1000].astype(int)
    assert np.abs(aligned[1, 900:1000, 900:1000].values - wanted).mean() < 0.2 * np.abs(np.diff(wanted)).mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": 4}, "reference must be"),
        ({"method": "affine"}, "method must be"),
        ({"channel_axis": 1}, "32 rows"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        hsin.align(TRUE, **{"channel_axis": 0} | options)


def test_the_command(tmp_path, capsys):
    source = str(hsin.write(tmp_path / "in.tif", hsin.make_cube(capture("shift").astype("u2"))))
    assert main(["align", source, "--reference", "2", "-o", str(tmp_path / "a.tif")]) == 0
    assert "band 1  13.0" in capsys.readouterr().err.replace("13.1", "13.0")
    assert error(hsin.read(tmp_path / "a.tif")).max() < QUARTER_PIXEL
    assert main(["decompose", source, "--align-from", source, "-o", str(tmp_path / "d.tif")]) == 0
    wanted = hsin.decompose(hsin.read(tmp_path / "a.tif")).intensity
    np.testing.assert_allclose(hsin.read_decomposition(tmp_path / "d.tif").intensity, wanted, atol=1e-4)


def test_a_real_capture(data):
    aligned = hsin.align(hsin.read(data / "scenes/micasense_rededge"))
    assert aligned.shift_before.max() == pytest.approx(14, abs=1.5)
    assert aligned.shift_after.max() < 0.4
