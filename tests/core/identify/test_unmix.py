import dask.array as da
import numpy as np
import pytest
import spectral.io.envi
from mixtures import NM, SAMPLES, SPECTRA, field, field_cube
from scipy import ndimage, optimize

import napari_hsin as hsin


@pytest.mark.parametrize(("materials", "bands"), [(1, 1), (2, 2), (4, 12), (12, 12), (20, 60)])
def test_it_is_scipy_s_nnls(materials, bands):
    random = np.random.default_rng(materials)
    spectra = random.random((materials, bands))
    pixels = random.normal(0.2, 0.5, (200, materials)) @ spectra + random.normal(0, 0.1, (200, bands))
    amounts, norms = zip(*(optimize.nnls(spectra.T, pixel) for pixel in pixels), strict=True)
    found = hsin.unmix(pixels, spectra, residual=True)
    np.testing.assert_allclose(found[:, :-1], amounts, atol=1e-7)
    np.testing.assert_allclose(found[:, -1], np.divide(norms, np.sqrt(bands)), atol=1e-7)


@pytest.mark.parametrize("spectra", [SPECTRA, np.vstack([SPECTRA, np.zeros(12)])])
def test_amounts_that_sum_to_one_are_those_of_a_heavily_weighted_nnls(spectra):
    pixels = field(0.02)[::4, ::4].reshape(-1, 12)
    weighted = np.vstack([spectra.T, np.full(len(spectra), 1e4)])
    wanted = [optimize.nnls(weighted, np.append(pixel, 1e4))[0] for pixel in pixels]
    found = hsin.unmix(pixels, spectra, sum_to_one=True)
    np.testing.assert_allclose(found, wanted, atol=1e-5)
    np.testing.assert_allclose(found.sum(axis=1), 1)


def test_a_lazy_cube_with_a_bad_band_and_no_data_from_samples():
    values = field(0)
    values[..., 3] = 9
    values[0, 0, 5] = np.nan
    cube = hsin.make_cube(da.from_array(values, (20, 30, 12)), channel_axis=-1, coords={"good": np.arange(12) != 3})
    found = hsin.unmix(cube, SAMPLES, residual=True)
    assert isinstance(found.data, da.Array)
    assert found.band_name.values.tolist() == ["Material 1", "Material 2", "Material 3", "Material 4", "residual"]
    np.testing.assert_allclose(found[:, 34, 46], [0, 0, 0, 1, 0], atol=1e-6)
    assert np.isnan(found[:, 0, 0]).all()
    np.testing.assert_allclose(hsin.unmix(cube, SPECTRA)[:, 1, 0], [1, 0, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("spectra", "message"),
    [
        (SPECTRA[:, :5], "5 values each, but the image has 12 bands"),
        (SPECTRA[[0, 1, 0]], "cannot be separated: Material 1, Material 3$"),
        (np.random.default_rng(0).random((13, 12)), "12 bands cannot separate 13 materials"),
        (np.where(np.eye(4, 12), np.nan, SPECTRA), "finite value"),
        (13, "count must be a whole number from 1 to 12"),
    ],
)
def test_spectra_that_do_not_fit(spectra, message):
    with pytest.raises(ValueError, match=message):
        hsin.unmix(field(), spectra)


@pytest.mark.parametrize("photons", [None, 60])
def test_dyes_are_found_in_the_scene(photons):
    random = np.random.default_rng(0)
    dyes = np.array([np.exp(-(((NM - centre) / 70) ** 2)) for centre in (460, 560, 680, 830)])
    amounts = np.maximum(ndimage.gaussian_filter(random.normal(size=(96, 96, 4)), (3, 3, 0)), 0)
    image = amounts / amounts.max() @ dyes
    if photons:
        image = random.poisson(photons * image).astype(np.uint16)
    found = hsin.find_spectra(image, 4).values
    cosines = (found * dyes).sum(axis=1) / np.linalg.norm(found, axis=1) / np.linalg.norm(dyes, axis=1)
    assert cosines.min() > 0.98
    planes = hsin.unmix(image, 4)
    assert min(np.corrcoef(planes[..., k].ravel(), amounts[..., k].ravel())[0, 1] for k in range(4)) > 0.93


def test_a_scene_with_fewer_spectra_than_asked_for():
    with pytest.raises(ValueError, match="only 1 spectra"):
        hsin.find_spectra(np.ones((8, 8, 5)), 2)


FINE = np.arange(400.0, 1001)
CURVES = np.array([np.sin(FINE / 40) + 2, FINE / 1000])


def table(path, delimiter=",", title="wavelength (nm)", nm=FINE, transposed=False):
    rows = [[title, "sine", "ramp"], *np.column_stack([nm, *CURVES]).astype(str).tolist()]
    text = "\n".join(map(delimiter.join, zip(*rows, strict=True) if transposed else rows))
    path.write_text(text.replace(".", ",") if delimiter == ";" else text, "utf-8")
    return path


def library(path):
    header = {
        "wavelength": (FINE / 1000).tolist(),
        "wavelength units": "Micrometers",
        "spectra names": ["sine", "ramp"],
    }
    spectral.io.envi.SpectralLibrary(CURVES, header).save(str(path.with_suffix("")))
    return path


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: table(folder / "x.csv"),
        lambda folder: table(folder / "x.csv", ";", "µm", FINE / 1000),
        lambda folder: table(folder / "x.tsv", "\t", "name", transposed=True),
        lambda folder: library(folder / "x.sli"),
        lambda folder: library(folder / "x.hdr"),
    ],
)
def test_a_library_is_resampled_to_the_bands(tmp_path, make):
    centres = np.array([480.0, 560, 660, 830])
    # A band with a flat top damps a sine by the Fourier transform of a box.
    damping = np.sin(30 / 40) / (30 / 40)
    pixel = 0.3 * (damping * np.sin(centres / 40) + 2) + 0.5 * centres / 1000
    cube = hsin.make_cube(pixel.reshape(4, 1, 1), wavelengths=centres, coords={"fwhm": [60] * 4})
    found = hsin.unmix(cube, hsin.read_spectra(make(tmp_path)))
    assert found.band_name.values.tolist() == ["sine", "ramp"]
    np.testing.assert_allclose(found.values.ravel(), [0.3, 0.5], atol=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "ink,Wavelength (nm)\n0.1,450\n0.4,1650",
        'nm,ink\n450,0.1\n"1,650",0.4',
        "nm;ink\n450;0,1\n1.650;0,4",
        "Measured in May,,\n\nband,wavelength,ink\n-,µm,%\n1,0.45,10\n2,1.65,40",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    (tmp_path / "x.csv").write_text(text, "utf-8")
    found = hsin.read_spectra(tmp_path / "x.csv")
    assert (found.names, found.values.tolist(), found.wavelengths.tolist()) == (("ink",), [[0.1, 0.4]], [450, 1650])


def test_bands_beyond_a_library_are_left_out_with_a_warning():
    short = hsin.Spectra(("a", "b"), SPECTRA[:2, :8], NM[:8])
    with pytest.warns(UserWarning, match="4 of 12 bands are left out"):
        np.testing.assert_allclose(hsin.unmix(field_cube(), short)[:, 5, 0], [1, 0], atol=0.1)


def test_written_spectra_come_back(tmp_path):
    found = hsin.find_spectra(field_cube(), 4)
    back = hsin.read_spectra(hsin.write_spectra(tmp_path / "x.csv", found))
    assert back.names == found.names
    np.testing.assert_allclose(hsin.unmix(field_cube(), back), hsin.unmix(field_cube(), found), atol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("just words", "not a table"),
        ("nm,a\n450,1\n550,1,2", "has 3 cells"),
        ("nm,a\n450,x\n550,1", "'x' where a number"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(ValueError, match=f"x.csv: .*{message}"):
        hsin.read_spectra(tmp_path / "x.csv")
