import pickle

import dask.array as da
import numpy as np
import pytest
from mixtures import LABELS, NM, SAMPLES, SPECTRA, field, field_cube, hue_distance
from skimage.color import rgb2lab

import napari_hsin as hsin
from napari_hsin.datasets.manuscript import manuscript


def fitted(image, **options):
    return hsin.decompose(image, method="fitted", **options)


def least_color_distance(picture, labels):
    lab = rgb2lab(picture)
    colors = np.array([np.median(lab[labels == k], axis=0) for k in np.unique(labels) if k])
    return np.linalg.norm(colors[:, None] - colors, axis=-1)[np.triu_indices(len(colors), 1)].min()


@pytest.mark.parametrize("dtype", ["u2", "f4", "f8"])
@pytest.mark.parametrize("bands", [3, 5, 12])
def test_it_follows_its_equations(dtype, bands):
    image = (field()[..., :bands] * 60000).astype(dtype)
    parts = fitted(image)
    weights = np.array(parts.info.fit.weights)
    z = image @ weights / image.sum(axis=-1, dtype=float)
    np.testing.assert_allclose(parts.saturation, abs(z) / np.sqrt(abs(z) ** 2 + 2), atol=1e-4)
    assert hue_distance(parts.hue, np.angle(z, deg=True))[abs(z) > 0.05].max() < 0.05
    np.testing.assert_allclose(parts.intensity, hsin.decompose(image).intensity, rtol=1e-6)
    nearest = hue_distance(parts.hue[..., None], np.angle(weights, deg=True)).argmin(axis=-1) + 1
    assert np.mean(parts.area == nearest) > 0.999


def test_it_parts_materials_that_the_polygon_does_not():
    distances = [least_color_distance(hsin.hsin_composite(field(), method=m), LABELS) for m in ("centroid", "fitted")]
    assert distances[0] < 30 < 45 < distances[1]


def test_the_manuscript_s_two_blues_come_apart():
    blues = np.zeros((720, 960), int)
    blues[175:200, 165:185] = 1
    blues[339:359, 335:355] = 2
    assert least_color_distance(hsin.hsin_composite(manuscript(), method="fitted"), blues) > 25


def test_hue_and_saturation_ignore_brightness_and_are_continuous():
    fit = hsin.fit(field())
    path = np.linspace(SPECTRA[0], SPECTRA[1], 2000)
    bright, dim = (fitted(path * gain, fit=fit) for gain in (1, 1e-3))
    np.testing.assert_allclose(bright[:2], dim[:2], atol=1e-8)
    assert np.abs(np.diff(bright.saturation * np.exp(1j * np.radians(bright.hue)))).max() < 0.005


def test_like_scenes_get_like_colours():
    whole = fitted(field()).hue
    assert np.median(hue_distance(fitted(field(seed=1)).hue, whole)) < 15
    assert np.median(hue_distance(fitted(field()[4:, :-6]).hue, whole[4:, :-6])) < 20
    np.testing.assert_allclose(hue_distance(fitted(field() * 1000).hue, whole), 0, atol=0.01)


def test_a_reused_fit_paints_a_part_as_it_paints_the_whole():
    fit = pickle.loads(pickle.dumps(hsin.fit(field_cube())))
    whole, part = (
        hsin.hsin_composite(cube, method="fitted", fit=fit) for cube in (field_cube(), field_cube()[:, :20, :30])
    )
    np.testing.assert_array_equal(part, whole[:20, :30])


def test_a_fit_finds_its_own_bands_or_says_which_is_missing():
    fit = hsin.fit(field_cube(), wavelength_range=(500, 800))
    np.testing.assert_array_equal(fitted(field_cube(), fit=fit), fitted(field_cube(), wavelength_range=(500, 800)))
    with pytest.raises(ValueError, match="needs a band at 507"):
        fitted(field_cube()[3:], fit=fit)
    with pytest.raises(ValueError, match="is for 7 bands; the image has 12"):
        fitted(field(), fit=fit)
    with pytest.raises(ValueError, match="for method='fitted'"):
        hsin.decompose(field(), fit=fit)


def test_lazy_frames_give_the_same():
    frames = np.stack([field(), field(seed=1)])
    lazy = fitted(da.from_array(frames, (1, 20, 30, 5)))
    assert isinstance(lazy.hue, da.Array)
    np.testing.assert_array_equal(lazy.compute(), fitted(frames))


@pytest.mark.parametrize("others", [[], [3]])
def test_samples_part_what_the_scene_does_not(others):
    image = field(0.001)
    image[24:] *= np.random.default_rng(0).uniform(0.5, 1.5, (8, 12)).repeat(8, axis=0)  # much else to show
    faint = np.zeros_like(LABELS)
    faint[2:6, 2:22] = 2
    faint[14:18, 2:22] = 1
    image[faint == 2] *= 1 + 0.03 * np.cos(np.arange(12) * 2.5)
    samples = faint + SAMPLES * np.isin(SAMPLES, others)
    plain, parted = (hsin.hsin_composite(image, method="fitted", fit=hsin.fit(image, s)) for s in (None, samples))
    assert least_color_distance(plain, faint) < 25 < 60 < least_color_distance(parted, faint)


def test_compose_gives_back_a_spectrum_with_the_same_parts():
    parts = fitted(field())
    fit = parts.info.fit
    bands = hsin.compose(*parts[:3], bands=12, method="fitted", fit=fit)
    np.testing.assert_allclose(fitted(bands, fit=fit)[1:3], parts[1:3], atol=1e-9)
    assert np.abs(bands - field()).mean() < 0.01
    brighter = hsin.compose(parts.hue, parts.saturation, 0.9, method="fitted", fit=fit, gamut="desaturate")
    assert brighter.max() <= 1 + 1e-12
    np.testing.assert_allclose(brighter.mean(axis=-1), 0.9)
    with pytest.raises(ValueError, match="go together"):
        hsin.compose(*parts[:3], method="fitted")


def test_compose_keeps_sparse_spectra_above_zero():
    dyes = np.random.default_rng(0).dirichlet([0.2] * 4, (40, 40)) @ np.kron(np.eye(4), [1, 3, 1])
    parts = fitted(dyes)
    bands = hsin.compose(*parts[:3], method="fitted", fit=parts.info.fit)
    assert bands.min() >= 0
    assert hue_distance(fitted(bands, fit=parts.info.fit).hue, parts.hue).max() < 0.01


AWKWARD = {
    "flat": np.ones((9, 9, 5)),
    "black": np.zeros((9, 9, 5)),
    "only shaded": np.linspace(1, 2, 81).reshape(9, 9, 1) * SPECTRA[0],
    "one pixel": SPECTRA[0],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_a_scene_of_one_material_is_grey(name):
    assert fitted(AWKWARD[name]).saturation.max() < 1e-3


def test_constant_bands_few_pixels_and_no_data():
    image = field()
    image[..., 3] = 0.5
    image[..., 4] = 0
    image[:3] = np.nan
    parts = fitted(image)
    assert np.isnan(parts.intensity[:3]).all()
    assert not parts.area[:3].any()
    assert least_color_distance(hsin.hsin_composite(image, method="fitted"), LABELS) > 30
    wide = np.random.default_rng(0).random((2, 3, 300))
    assert np.isfinite(fitted(wide, fit=hsin.fit(wide, [[1, 0, 0], [0, 0, 2]])).hue).all()


@pytest.mark.parametrize(
    ("image", "samples", "message"),
    [
        (np.ones((4, 4, 2)), None, "at least 3 bands"),
        (np.ones((1, 1, 3000)), None, "at most 2048 bands"),
        (np.full((4, 4, 5), np.nan), None, "only no-data"),
        (field(), SAMPLES == 1, "at least two materials"),
        (field(), SAMPLES[1:], "samples must be integer labels of the shape"),
    ],
)
def test_what_cannot_be_fitted(image, samples, message):
    with pytest.raises(ValueError, match=message):
        hsin.fit(image, samples)


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "hdr", "zarr"])
def test_an_export_stores_the_fit(tmp_path, ending):
    parts = fitted(field_cube())
    assert hsin.read_decomposition(hsin.write(tmp_path / f"x.{ending}", parts)).info.fit == parts.info.fit
    assert parts.info.fit.wavelengths == pytest.approx(NM)


def test_tables_and_plots_use_one_fit_for_the_whole_image():
    parts = fitted(field())
    rows = list(hsin.pixel_rows(field(), SAMPLES == 4, method="fitted"))
    np.testing.assert_allclose([row["hue"] for row in rows], parts.hue[SAMPLES == 4])
    (region,) = hsin.region_statistics(field(), SAMPLES == 4, method="fitted")
    assert region.saturation == pytest.approx(parts.saturation[SAMPLES == 4].mean())
    upper_half = hsin.diagram(field(), method="fitted").inside([(-1, 0), (1, 0), (1, 1), (-1, 1)])
    assert np.mean(upper_half == (parts.hue < 180)) > 0.99
