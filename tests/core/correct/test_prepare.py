import numpy as np
import pytest
import spectral
from scipy import signal, stats
from support import box, unreadable

import napari_hsin as hsin

PLACE = {"crs": "EPSG:32633", "transform": (30.0, 0.0, 380000.0, 0.0, -30.0, 5820000.0)}
KEEP = box((20, 24), (2, 15), (4, 20))
STEPS = {
    "mask": lambda image: hsin.mask(image, KEEP),
    "flatten": hsin.flatten,
    "denoise": hsin.denoise,
    "mend": hsin.mend_pixels,
    "destripe": hsin.destripe,
    "smooth": lambda image: hsin.transform_spectra(image, window=5),
    "bin": lambda image: hsin.bin_bands(image, 1),
}


@pytest.fixture
def cube(random):
    values = random.integers(3000, 3100, (12, 20, 24), "u2")
    coords = {"scale": [1e-4] * 12, "offset": [-0.1] * 12}
    return hsin.make_cube(values, wavelengths="400-950", coords=coords, nodata=0, **PLACE)


@pytest.mark.parametrize("name", STEPS)
def test_a_cube_keeps_its_meaning_and_its_place(cube, name, tmp_path):
    before = cube.copy(deep=True)
    result = hsin.read(hsin.write(tmp_path / "x.tif", STEPS[name](cube)))
    assert cube.identical(before)
    assert tuple(result.attrs["transform"]) == PLACE["transform"]
    np.testing.assert_allclose(result.wavelength, cube.wavelength)
    assert np.nanmean(hsin.physical(result)) == pytest.approx(0.205, abs=0.002)


@pytest.mark.parametrize("name", STEPS)
def test_lazy_stays_lazy(name):
    assert STEPS[name](hsin.make_cube(unreadable((12, 20, 24), "f4", 8))).shape == (12, 20, 24)


@pytest.mark.parametrize("name", STEPS)
def test_twelve_bit_counts_are_shown_as_bright_as_before(page, name, tmp_path):
    counts = hsin.make_cube(page.values[:, 562:582, 650:674] // 32, wavelengths=page.wavelength.values)
    result = hsin.read(hsin.write(tmp_path / "x.tif", STEPS[name](counts)))
    assert np.asarray(hsin.render(result))[KEEP].mean() == pytest.approx(hsin.render(counts)[KEEP].mean(), rel=0.1)


def test_what_is_masked_counts_in_no_fit(cube):
    spoilt = cube.copy(data=np.where(KEEP, cube, 60000).astype("u2"))
    for image in (spoilt, hsin.physical(spoilt)):
        np.testing.assert_allclose(
            hsin.fit_components(hsin.mask(image, KEEP)).mean, hsin.physical(cube).values[:, KEEP].mean(axis=1), 1e-5
        )
    with pytest.raises(ValueError, match=r"keep must be a mask of the image's shape \(20, 24\)"):
        hsin.mask(cube, KEEP.T)


def test_a_crop_keeps_its_place_on_the_map(cube, tmp_path):
    for region in (KEEP, (2, 15, 4, 20)):
        saved = hsin.read(hsin.write(tmp_path / "x.tif", hsin.crop(cube, region)))
        np.testing.assert_array_equal(saved, cube[:, 2:15, 4:20])
        assert tuple(saved.attrs["transform"]) == (30, 0, 380120, 0, -30, 5819940)
    with pytest.raises(ValueError, match="no pixel"):
        hsin.crop(cube, (30, 40, 0, 5))


def test_marks_keep_their_pixels_when_a_crop_comes_before_them(cube):
    region = hsin.steps.Outline(((4.5, 6.5), (4.5, 9.5), (8.5, 9.5), (8.5, 6.5)))
    for marks in (hsin.steps.Marks({"a": [region]}, size=(20, 24)), {"a": box((20, 24), (5, 9), (7, 10))}):
        table = hsin.steps.RegionStatistics(marks)
        cropped = [hsin.steps.Crop(KEEP), hsin.steps.Crop(box=(1, 10, 1, 10)), table]
        assert hsin.Analysis(cropped).run(cube) == hsin.Analysis([table]).run(cube)


class TestLight:
    def test_a_grey_panel_as_a_number_or_a_spectrum(self, random):
        true, lamp = random.random((6, 4, 5)), np.linspace(500, 900, 6)
        cube = hsin.make_cube(20 + true * lamp[:, None, None], wavelengths="400-900")
        np.testing.assert_allclose(hsin.calibrate(cube, white=20 + 0.5 * lamp, dark=20, reflectance=0.5), true)
        certificate = hsin.Spectra(("panel",), np.array([[0.3, 0.7, 1.0]]), np.array([300.0, 700, 1000]))
        white = 20 + np.linspace(0.4, 0.9, 6) * lamp
        np.testing.assert_allclose(hsin.calibrate(cube, white=white, dark=20, reflectance=certificate), true)
        with pytest.raises(ValueError, match="not in percent"):
            hsin.calibrate(cube, white=white, reflectance=50)

    def test_an_empirical_line_is_the_least_squares_line(self, random):
        known, panels = np.array([0.05, 0.3, 0.6]), np.array([[1, 2, 3, 0]])
        image = (np.array([[*known, 0.4]])[..., None] * [900, 700] + [80, 30]) + random.normal(0, 3, (1, 4, 2))
        result = hsin.empirical_line(image, panels, known)
        for band in range(2):
            slope, haze = np.polyfit(known, image[0, :3, band], 1)
            np.testing.assert_allclose(result[..., band], (image[..., band] - haze) / slope)
        with pytest.raises(ValueError, match="in the panels' order"):
            hsin.empirical_line(image, panels, known[::-1])

    def test_flattening_removes_a_lamp_and_keeps_large_materials(self, page, random):
        true = page.values[::4, ::3, ::3].astype(float)
        true[:, :, 200:] *= 0.5
        y, x = np.mgrid[-1:1:240j, -1:1:320j]
        lamps = np.exp(np.array([0.5, 0.3, -0.2, 0.4])[:, None, None] * x - 0.5 * (y - 0.3) ** 2)
        even, flattened = (hsin.flatten(image, channel_axis=0) for image in (true, true * lamps))
        assert np.log(flattened / even).std(axis=(1, 2)).max() < 0.02 < 0.2 < np.log(lamps).std(axis=(1, 2)).min()
        step = [image[:, :, 205:215].mean() / image[:, :, 185:195].mean() for image in (flattened, true)]
        assert step[0] == pytest.approx(step[1], rel=0.05)

    def test_a_background_is_subtracted_and_its_noise_keeps_its_sign(self, cube):
        values = hsin.physical(cube).values
        expected = values - values[:, KEEP].mean(axis=1)[:, None, None]
        np.testing.assert_allclose(hsin.subtract_background(cube, KEEP), expected, atol=1e-6)


class TestBands:
    def test_ranges_are_left_out(self, cube):
        chosen = hsin.choose_bands(cube, without="1, 540-610, 890-960 nm")
        assert cube.wavelength.values[~chosen.good.values].tolist() == [400, 550, 600, 900, 950]

    def test_no_bin_reaches_across_a_gap(self, cube):
        binned = hsin.bin_bands(hsin.choose_bands(cube, without=[4]), 3)
        assert binned.wavelength.values.tolist() == [450, 550, 700, 850, 950]
        assert binned.fwhm.values.tolist() == [150, 50, 150, 150, 50]
        np.testing.assert_allclose(binned[2], hsin.physical(cube)[5:8].mean("band"), 1e-5)

    def test_resampling_agrees_with_spy_and_names_what_it_lacks(self):
        nm = np.arange(400.0, 1001, 2)
        spectrum = 0.4 + 0.3 * np.sin(nm / 70)
        with pytest.warns(UserWarning, match="no bands near 137"):
            made = hsin.resample_bands(hsin.make_cube(spectrum[:, None, None], wavelengths=nm), "sentinel-2")
        resampler = spectral.BandResampler(nm, made.wavelength.values, np.full(len(nm), 2), made.fwhm.values)
        np.testing.assert_allclose(made.values.ravel(), resampler(spectrum), atol=0.03)
        assert made.band_name.values[3] == "B04"


class TestSpectra:
    @pytest.fixture
    def values(self, cube):
        return hsin.physical(cube).values.astype(float)

    def test_they_agree_with_scipy_and_spy(self, cube, values):
        continuum = spectral.remove_continuum(np.moveaxis(values, 0, -1).copy(), cube.wavelength.values)
        for method, expected in {
            "smooth": signal.savgol_filter(values, 7, 2, axis=0),
            "derivative": signal.savgol_filter(values, 7, 2, deriv=1, delta=50, axis=0),
            "snv": stats.zscore(values),
            "continuum": np.moveaxis(continuum, -1, 0),
        }.items():
            result = hsin.transform_spectra(cube, method, window=7)
            np.testing.assert_allclose(result, expected, atol=1e-4 * np.abs(expected).max(), err_msg=method)

    def test_a_filter_does_not_reach_across_bands_that_are_left_out(self, cube, values):
        smooth = hsin.transform_spectra(hsin.choose_bands(cube, without=[5]), window=5)
        np.testing.assert_allclose(smooth[6:], signal.savgol_filter(values[6:], 5, 2, axis=0), 1e-5)

    @pytest.mark.parametrize("method", ["derivative", "snv"])
    def test_signed_values_have_no_hue_even_after_an_export(self, cube, method, tmp_path):
        saved = hsin.read(hsin.write(tmp_path / "x.tif", hsin.transform_spectra(cube, method, window=5)))
        for hue in ("peak", "fitted"):
            with pytest.raises(ValueError, match="negative as often as not"):
                hsin.decompose(saved, method=hue)
        assert np.isfinite(hsin.components(saved)).all()
        assert set(np.unique(np.asarray(hsin.classify(saved, KEEP + 1))).tolist()) == {1, 2}

    @pytest.mark.parametrize("window", [4, 13, 1])
    def test_a_wrong_window_is_refused(self, cube, window):
        with pytest.raises(ValueError, match="window"):
            hsin.transform_spectra(cube, window=window)
