import numpy as np
import pytest
import spectral
from support import lazy

import napari_hsin as hsin
from napari_hsin.core.cube import neighborhoods
from napari_hsin.core.engine.lazy import regrid


def scene(random, bands, side=64):
    """Four smooth spectra, in blocks with sharp edges, under uneven light."""
    spectra = 0.5 + 0.3 * np.sin(np.linspace(0, 4, bands) * np.arange(1, 5)[:, None] + random.uniform(0, 6, (4, 1)))
    blocks = random.integers(4, size=(4, 4)).repeat(side // 4, 0).repeat(side // 4, 1)
    return spectra[blocks] * np.linspace(0.5, 1, side)[:, None, None]


def psnr(image, clean):
    return -10 * np.log10(np.mean((np.real(image) - clean) ** 2))


@pytest.mark.parametrize("bands", [4, 30, 500])
@pytest.mark.parametrize("kind", ["sensor", "photons"])
def test_denoising_beats_mnf_at_its_best_and_keeps_means(random, bands, kind):
    clean = scene(random, bands)
    noisy = (
        random.poisson(clean * 30) / 30 if kind == "photons" else random.normal(clean, random.uniform(0.02, 0.1, bands))
    )
    mnf = spectral.mnf(spectral.calc_stats(noisy), spectral.noise_from_diffs(noisy))
    result = hsin.denoise(noisy)
    assert psnr(result, clean) > 4 + max(psnr(mnf.denoise(noisy, num=count), clean) for count in (3, 4, min(8, bands)))
    np.testing.assert_allclose(result.mean(axis=(0, 1)), noisy.mean(axis=(0, 1)), atol=0.003)


@pytest.mark.parametrize("bands", [8, 100])
def test_edges_and_a_rare_material_survive(random, bands):
    clean = scene(random, bands, 128)
    rare = 0.25 * np.cos(np.arange(bands) * 2.5)
    clean[10, 10] += rare
    clean[80:83, 40:43] += rare / 2
    result = hsin.denoise(random.normal(clean, 0.03))
    assert (result[10, 10] - clean[10, 12]) @ rare / (rare @ rare) > 0.7
    assert (result[81, 41] - clean[81, 46]) @ rare / (rare @ rare) > 0.7 / 2
    assert np.abs(result - clean)[:, 63:65].mean() < 0.012


def test_an_image_without_noise_stays_as_it_is(random):
    clean = scene(random, 12)
    np.testing.assert_allclose(hsin.denoise(clean), clean, atol=1e-3)


@pytest.mark.parametrize("clean", [hsin.denoise, hsin.mend_pixels, hsin.destripe, hsin.flatten])
def test_tiles_chunks_and_thinning_change_nothing(random, monkeypatch, clean):
    noisy = random.normal(np.stack([scene(random, 6)] * 2), 0.05)
    noisy[0, 20:30, 20:30] = np.nan
    whole = clean(noisy)
    monkeypatch.setattr(neighborhoods, "_MOST_SIDE", 17)
    in_tiles = clean(lazy(noisy, (1, 20, 25, 6)))
    np.testing.assert_allclose(in_tiles, whole, atol=1e-4)
    for step in (3, 30):
        np.testing.assert_allclose(regrid(in_tiles, [1, step, step, 1]), whole[:, ::step, ::step], atol=1e-4)
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(noisy))


def test_what_is_masked_colours_no_neighbour(random):
    noisy = random.normal(scene(random, 6), 0.05)
    keep = np.hypot(*np.ogrid[-32:32, -32:32]) > 9
    np.testing.assert_array_equal(*(hsin.denoise(hsin.mask(x, keep)) for x in (noisy, noisy + 9 * ~keep[..., None])))


def test_dead_and_hot_pixels_and_columns_are_mended_and_nothing_else(random):
    good = np.rint(random.normal(1000 * scene(random, 10), 5)).astype("u2")
    good[40, 2:60] //= 3  # a real line, one pixel wide
    faults = np.zeros(good.shape, bool)
    faults[5, 5] = faults[20, 23, 4] = faults[:38, 9, 7] = True
    broken = np.where(faults, 0, good)
    broken[50, 55, 2], faults[50, 55, 2] = 4095, True
    mended = hsin.mend_pixels(broken)
    assert np.abs(mended - good)[faults].mean() < 15
    assert np.mean(mended[~faults] != good[~faults]) < 1e-4
    np.testing.assert_array_equal(mended[40], good[40])


@pytest.mark.parametrize("kind", ["gain", "offset"])
@pytest.mark.parametrize("along", ["columns", "rows"])
def test_stripes_go_and_an_image_without_them_stays(random, kind, along):
    clean = random.normal(scene(random, 5, 128), 0.003)
    stripes = random.normal(0, 0.04, (128, 5)) * (random.random((128, 5)) < 0.3)
    if along == "rows":
        clean, stripes = clean.swapaxes(0, 1), stripes[:, None]
    striped = clean * (1 + stripes) if kind == "gain" else clean + stripes
    assert psnr(hsin.destripe(striped, along), clean) > psnr(striped, clean) + 7
    assert psnr(hsin.destripe(clean, along), clean) > 55


def test_noisy_bands_are_those_without_signal(random):
    clean = scene(random, 40)
    assert hsin.noisy_bands(random.normal(clean, 0.005)) == []
    clean[..., [0, 17, 18]] = 0.01
    assert hsin.noisy_bands(random.normal(clean, 0.005)) == [0, 17, 18]


@pytest.mark.parametrize("bands", [slice(None), 3])
def test_a_dead_column_is_mended_also_where_the_scene_is_dark(random, bands):
    good = np.rint(random.normal(3000, 300, (40, 40, 6)))
    good[:, :20] = np.rint(random.normal(60, 3, (40, 20, 6)))
    broken = good.copy()
    broken[:, 10, bands] = 0
    assert np.abs(hsin.mend_pixels(broken) - good)[:, 10].max() < 15


def test_a_slope_at_the_border_is_no_stripe():
    ramp = np.tile(np.linspace(1, 5, 40)[:, None], (20, 1, 2))
    np.testing.assert_allclose(hsin.destripe(ramp), ramp)
