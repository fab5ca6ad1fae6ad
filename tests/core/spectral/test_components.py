import dask.array as da
import numpy as np
import pytest
import spectral
from mixtures import field, field_cube
from sklearn.decomposition import PCA, FastICA

import napari_hsin as hsin


def correlations(first, second):
    first, second = (np.reshape(planes, (-1, planes.shape[-1])) for planes in (first, second))
    return np.abs(np.corrcoef(first.T, second.T)[: first.shape[1], first.shape[1] :])


def test_pca_is_scikit_learn_s():
    peer = PCA(4, svd_solver="full").fit(field().reshape(-1, 12))
    found = hsin.components(field_cube(pixel_size={"y": 2, "x": 2}), "pca", 4)
    np.testing.assert_allclose(found.loadings, peer.components_, atol=1e-8)
    np.testing.assert_allclose(found.variance_share, peer.explained_variance_ratio_)
    np.testing.assert_allclose(found.values.reshape(4, -1).T, peer.transform(field().reshape(-1, 12)), atol=1e-8)
    assert (found.band_name.values[0], found.pixel_size) == ("PC 1", {"y": 2, "x": 2})


def test_mnf_is_spy_s():
    peer = spectral.mnf(spectral.calc_stats(field()), spectral.noise_from_diffs(field()))
    np.testing.assert_allclose(
        np.abs(hsin.components(field(), "mnf", 4)), np.abs(peer.reduce(field(), num=4)), atol=1e-3
    )
    shares = peer.napc.eigenvalues / peer.napc.eigenvalues.sum()
    np.testing.assert_allclose(hsin.fit_components(field(), "mnf", 4).shares, shares[:4].real, rtol=1e-4)


def test_ica_finds_the_sources_that_scikit_learn_does():
    random = np.random.default_rng(0)
    sources = np.stack([random.exponential(size=(60, 60)), random.random((60, 60)), random.laplace(size=(60, 60))], -1)
    image = sources @ random.random((3, 8))
    found = hsin.components(image, "ica", 3)
    peer = FastICA(3, random_state=0).fit_transform(image.reshape(-1, 8))
    assert correlations(found, peer).max(axis=1).min() > 0.999
    assert correlations(found, sources).max(axis=0).min() > 0.99
    assert hsin.fit_components(image, "ica", 3).shares.sum() == pytest.approx(1)


@pytest.mark.parametrize("method", ["pca", "mnf", "ica"])
def test_lazy_bands_first_with_no_data_and_a_constant_band(method):
    image = np.moveaxis(field(), -1, 0).copy()
    image[:, 5, 6:9] = np.nan
    image[2] = 0.5
    lazy = hsin.components(da.from_array(image, (4, 20, 30)), method, channel_axis=0)
    assert isinstance(lazy, da.Array)
    np.testing.assert_allclose(lazy, hsin.components(image, method, channel_axis=0), atol=1e-4)
    assert np.isnan(lazy.compute()).sum() == 3 * 3


@pytest.mark.parametrize("method", ["pca", "mnf", "ica"])
def test_more_bands_than_pixels(method):
    assert np.isfinite(hsin.components(np.random.default_rng(0).random((3, 4, 50)), method)).all()


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.ones((4, 4, 2)), {}, "count must be a whole number from 1 to 2"),
        (np.ones((1, 1, 5)), {}, "at least two valid pixels"),
        (np.eye(5), {"method": "mnf"}, "neighbouring pixels"),
        (np.ones((4, 4, 5)), {"method": "ica"}, "only 0 axes"),
        (np.ones((4, 4, 5)), {"method": "lda"}, "method must be one of"),
    ],
)
def test_what_has_no_components(image, options, message):
    with pytest.raises(ValueError, match=message):
        hsin.components(image, **options)


def test_it_reports_progress_and_can_be_stopped():
    def stop(fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), hsin.watch(stop):
        hsin.components(da.from_array(field(), (10, 64, 12)))
