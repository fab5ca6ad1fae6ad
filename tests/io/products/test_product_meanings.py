"""Values, clouds and spectra mean what their makers' documents say."""

import tarfile
import zipfile

import numpy as np
import pytest
from support import box, write_gdal

import napari_hsin as hsin
from napari_hsin import steps

S2 = "S2B_MSIL2A_20230905T101031_N0509_R022_T32TQM_20230905T150000"


def described(path, values, names):
    cube = np.asarray(values, "u2")[:, None] * np.ones((1, 3, 1), "u2")
    return hsin.read(write_gdal(path, cube, lambda file: setattr(file, "descriptions", names)))


def test_clouds_are_those_of_the_scene_s_own_date(tmp_path):
    for date, kind in {"2023-06-07": 4, "2023-07-06": 9}.items():
        write_gdal(tmp_path / f"field_{date}_SCL.tif", np.full((1, 3, 3), kind, "u1"))
        write_gdal(tmp_path / f"field_{date}_bands.tif", np.ones((4, 3, 3), "u2"))
    assert hsin.clear_sky(hsin.read(tmp_path / "field_2023-06-07_bands.tif")).all()
    assert not hsin.clear_sky(hsin.read(tmp_path / "field_2023-07-06_bands.tif")).any()


@pytest.mark.parametrize(
    ("name", "flags", "clear"),
    [("oa_fmask", [1, 2, 3, 5], [1, 0, 0, 1]), ("BQA", [2720, 2800, 2976, 1], [1, 0, 0, 0])],
)
def test_a_quality_band_is_read_by_its_own_code(tmp_path, name, flags, clear):
    cube = described(tmp_path / "x.tif", [[900] * 4, flags], ["red", name])
    np.testing.assert_array_equal(hsin.clear_sky(cube)[0], clear)


def test_a_quality_band_that_cannot_be_trusted_says_so(tmp_path):
    with pytest.raises(ValueError, match="number in different ways"):
        hsin.clear_sky(described(tmp_path / "x.tif", [[900] * 3, [0, 2, 4]], ["red", "Fmask"]))
    with pytest.warns(UserWarning, match="left blank"):
        hsin.clear_sky(described(tmp_path / f"{S2}.tif", [[1900], [1900], [0]], ["B4", "B8", "QA60"]))


def test_a_stack_of_sentinel_2_loses_its_offset_unless_it_has_already(tmp_path):
    cube = described(tmp_path / f"{S2}_a.tif", [[1500], [4000]], ["B04", "B08"])
    np.testing.assert_allclose(hsin.physical(cube)[:, 0, 0], [0.05, 0.3], 1e-5)
    with pytest.warns(UserWarning, match="too low"):
        described(tmp_path / f"{S2}_b.tif", [[500], [3000]], ["B04", "B08"])


def test_modis_s_scale_divides(tmp_path):
    def scaled(file):
        file.scales = [10000]

    path = write_gdal(tmp_path / "MYD09GA.A2020001_sur_refl_b02.tif", np.full((1, 2, 2), 2500, "i2"), scaled)
    np.testing.assert_allclose(hsin.physical(hsin.read(path)), 0.25)


def test_a_fill_that_is_not_declared_is_left_out(tmp_path):
    values = np.where(box((9, 9), (0, 2), (0, 9)), -9999, 0.25).astype("f4")[None]
    with pytest.warns(UserWarning, match="-9999"):
        cube = hsin.read(write_gdal(tmp_path / "x.tif", values))
    assert hsin.region_table(cube, np.ones((9, 9), int))["mean"].tolist() == [0.25]


def test_a_tar_that_was_padded_with_zeros_is_refused_and_a_zip_may_have_colons(tmp_path):
    bands = [write_gdal(tmp_path / f"b{k}.tif", np.ones((1, 90, 90), "u2")) for k in range(5)]
    with tarfile.open(tmp_path / "x.tar", "w") as archive, zipfile.ZipFile(tmp_path / "x.zip", "w") as zipped:
        for band in bands:
            archive.add(band, band.name)
            zipped.write(band, f"12:30_{band.name}")
    whole = (tmp_path / "x.tar").read_bytes()
    (tmp_path / "x.tar").write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\0"))
    with pytest.raises(ValueError, match="download it again"):
        hsin.read(tmp_path / "x.tar")
    assert hsin.read(tmp_path / "x.zip").band_name.values[0] == "12-30_b0"


def test_flattening_keeps_a_white_patch_at_its_reflectance():
    lamp = np.exp(np.linspace(0, 0.5, 80))
    cube = hsin.make_cube(np.where(box((60, 80), (5, 15), (65, 75)), 800, 300) * lamp * np.ones((4, 1, 1)))
    white = steps.Marks({1: [steps.Outline(((6, 66), (6, 73), (13, 73), (13, 66)))]})
    flat = hsin.Analysis([steps.Calibrate(white, reflectance=0.8), steps.Flatten()]).run(cube)["prepared"]
    np.testing.assert_allclose(flat.values[:, [10, 40], [70, 10]], [[0.8, 0.3]] * 4, 0.01)


def test_a_ground_that_is_a_little_below_0_has_a_hue_but_a_difference_has_none(random):
    values = np.where(box((40, 40), (5, 15), (5, 15))[..., None], random.random((40, 40, 5)), -1e-4)
    assert np.isfinite(hsin.decompose(values, method="fitted").hue[10, 10])
    with pytest.raises(ValueError, match="negative"):
        hsin.fit(random.normal(size=(40, 40, 5)))


def spectra(tmp_path, text, name="x.txt"):
    (tmp_path / name).write_text(text)
    return hsin.read_spectra(tmp_path / name)


@pytest.mark.parametrize("names", [("centre", "edge", "index"), ("dark", "sample", "white"), ("450", "wl", "Total")])
@pytest.mark.parametrize("nm", [None, np.array([450.0, 550, 650])])
def test_our_own_table_always_opens_as_it_was_written(tmp_path, names, nm):
    written = hsin.Spectra(names, np.array([[1, 2, 3], [0.5, 0.25, 0.75], [100, 200, 300]]), nm)
    read = hsin.read_spectra(hsin.write_spectra(tmp_path / "x.csv", written))
    np.testing.assert_equal((read.names, read.values, read.wavelengths), (names, written.values, nm))


def test_tables_as_people_type_them(tmp_path):
    assert spectra(tmp_path, "nm,rim,centre\n450,.5,.1\n550,.4,.2\n650,.6,.3\n").names == ("rim", "centre")
    assert spectra(tmp_path, 'nm,a\n450,750\n550,"3,200"\n').values.tolist() == [[750, 3200]]
    with pytest.warns(UserWarning, match="left out.*'Sum'"):
        assert spectra(tmp_path, "name,450,550,650\na,1,2,2\nb,2,1,4\nSum,3,3,6\n").names == ("a", "b")
    with pytest.warns(UserWarning, match="left out.*'note'"):
        spectra(tmp_path, "nm,a,note\n450,.1,dry\n550,.2,wet\n")
    matrix = spectra(tmp_path, ",Er166,Er167,Er168\nEr166,1,.02,0\nEr168,0,.01,1\n")
    assert (matrix.names, matrix.band_names) == (("Er166", "Er168"), ("Er166", "Er167", "Er168"))


def jcamp(title, y_unit, *values, x_unit="NANOMETERS"):
    points = "\n".join(f"{500 + 100 * place},0, {value}" for place, value in enumerate(values))
    return f"##TITLE={title}\n##XUNITS={x_unit}\n##YUNITS={y_unit}\n##XYPOINTS=(XY..XY)\n{points}\n##END=\n"


@pytest.mark.parametrize(
    "text",
    [
        "Dark Spectrum Present: Yes\nReference Spectrum Present: Yes\n>>>>>Begin<<<<<\n500\t40\n600\t20\n",
        "Version: 2.3\nData:\nChan.#\tWvl\tRad. (Ref.)\tRad. (Target)\tTgt./Ref. %\n"
        "1\t500\t10\t4\t40\n2\t600\t10\t2\t20\n",
        jcamp("glass", "TRANSMITTANCE", "40,0", "20,0", x_unit="Wavelength (nm)"),
        "".join(
            jcamp(f"SPECTRA: {kind} SPECTRUM", "Transmission (%)", *counts)
            for kind, counts in {"PROCESSED": (500, 300), "DARK": (100, 100), "REFERENCE": (1100, 1100)}.items()
        ),
    ],
)
def test_a_spectrometer_s_file_gives_one_spectrum_as_a_fraction(tmp_path, text):
    found = spectra(tmp_path, text)
    np.testing.assert_allclose([*found.values, found.wavelengths], [[0.4, 0.2], [500, 600]])
