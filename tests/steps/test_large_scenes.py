"""What is done otherwise for a scene that is too large for memory."""

import numpy as np
import pytest
from mixtures import NM, SAMPLES, SPECTRA, field
from scipy import ndimage
from sklearn.decomposition import PCA

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.batch import one_pass
from napari_hsin.core.cube import pyramid
from napari_hsin.core.engine import windowed
from napari_hsin.core.engine.lazy import from_source, regrid, sliced
from napari_hsin.core.engine.windowed import ArraySource
from napari_hsin.io.files.sources import RawSource


class Counted(ArraySource):
    values_read = 0

    def read(self, window):
        self.values_read += (values := super().read(window)).size
        return values


@pytest.fixture
def all_are_large(monkeypatch):
    for module in (pyramid, windowed):
        monkeypatch.setattr(module, "IN_MEMORY_BYTES", 1000)


@pytest.mark.parametrize("frames", [(), (2,)])
def test_a_run_reads_its_input_once_and_gives_what_memory_does(tmp_path, monkeypatch, all_are_large, frames):
    values = np.tile(1000 * field(), (*frames, 10, 8, 1)).astype(np.uint16)
    cube = hsin.make_cube(values, channel_axis=-1, wavelengths=NM, leading=["time"] * len(frames))
    samples = np.pad(SAMPLES, ((0, 432), (0, 448)))
    chain = [steps.Calibrate(900, 5), steps.Decompose(), steps.Classify(samples), steps.Unmix(spectra=SPECTRA)]
    analysis = hsin.Analysis(chain).fit(cube)
    path = hsin.write(tmp_path / ("x.ome.tif" if frames else "x.hdr"), cube)
    counts, fetch = [], RawSource.fetch

    def counted(source, window):
        result = fetch(source, window)
        counts.append(result.size * (source.path.name == "x.img"))
        return result

    monkeypatch.setattr(RawSource, "fetch", counted)
    monkeypatch.setattr(one_pass, "_STRIP_BYTES", 1 << 21)
    (outcome,) = hsin.run_analysis(analysis, path, tmp_path / "out").outcomes
    # Opening it, its overview, and the checks of its light and its register take a fixed number of pixels besides.
    assert frames or values.size <= sum(counts) < 3 * values.size
    for saved, expected in zip(outcome.outputs, analysis.run(cube).values(), strict=True):
        expected = np.moveaxis(expected.stack(), 0, -3) if isinstance(expected, hsin.HSIn) else np.asarray(expected)
        np.testing.assert_allclose(hsin.read(saved).values.squeeze(), expected.squeeze(), atol=1e-5)
    assert not list((tmp_path / "out").glob("*.partial"))


@pytest.mark.parametrize("prepare", ["align", "denoise"])
def test_an_overview_of_a_prepared_scene_reads_little_and_is_near_the_truth(random, all_are_large, prepare):
    scene = ndimage.gaussian_filter(random.normal(size=(540, 540)), 4) * 10 + 5
    values = np.array([scene[at : at + 512, at : at + 512] for at in (0, 12, 24)], np.float32)
    values += random.normal(0, 0.01, values.shape)
    options = {"alignment": hsin.find_alignment(hsin.make_cube(values), 1)} if prepare == "align" else {}
    source = Counted(values)
    prepared = getattr(hsin, prepare)(hsin.make_cube(from_source(source)), **options)
    exact = prepared.values
    np.testing.assert_array_equal(prepared[:, ::8, ::8], exact[:, ::8, ::8])
    source.values_read = 0
    overview = regrid(prepared.data, (1, 8, 8)).compute()
    assert source.values_read < 0.05 * values.size
    assert np.nanmedian(np.abs(overview - exact[:, ::8, ::8]), axis=(1, 2)).max() < 0.02
    odd = regrid(sliced(prepared.data, np.s_[:, 5:, 5:]), (1, 8, 8)).compute()
    assert np.nanmedian(np.abs(odd - exact[:, 5::8, 5::8]), axis=(1, 2)).max() < 0.02


def test_the_components_of_a_large_cube_are_scikit_learns(random):
    mixed = random.random((330_000, 4)) ** [1, 2, 4, 8] @ random.random((4, 60)) * 3000 + 20_000
    cube = (mixed + random.normal(0, 5, mixed.shape)).astype(np.uint16).reshape(550, 600, 60)
    cube[..., 7] = cube[..., 6]
    peer = PCA(4).fit(cube.reshape(-1, 60).astype(float))
    found = hsin.fit_components(cube, "pca", 4)
    np.testing.assert_allclose(found.shares, peer.explained_variance_ratio_, rtol=1e-4)
    np.testing.assert_allclose(np.abs(found.apply(cube)[0]), np.abs(peer.transform(cube[0].astype(float))), atol=0.1)
    exact = hsin.fit_components(cube.astype(float), "mnf", 3)
    np.testing.assert_allclose(hsin.fit_components(cube, "mnf", 3).shares, exact.shares, rtol=0.01)
