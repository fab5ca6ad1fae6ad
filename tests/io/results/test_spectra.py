"""Spectra as libraries, spectrometers and people write them. The files are synthetic, in the makers' layouts."""

import shutil
import struct

import numpy as np
import pytest

import napari_hsin as hsin

NM = [450, 550, 1650]
LEAF = [0.05, 0.12, 0.31]


def opened(tmp_path, text, name="leaf.txt"):
    (tmp_path / name).write_text(text, "utf-8")
    return hsin.read_spectra(tmp_path / name)


@pytest.mark.parametrize(
    "text",
    [
        "Name: leaf\nX Units: Wavelength (micrometers)\nY Units: Reflectance (percent)\n\n0.45\t5\n0.55\t12\n1.65\t31",
        "Version: 2.0\nData:\nWvl\tNorm. DN (Ref.)\tNorm. DN (Target)\tReflect. %\n"
        "450\t9\t8\t5\n550\t9\t8\t12\n1650\t9\t8\t31",
        "Version: 2.0\nData:\nWvl\tRad. (Ref.)\tRad. (Target)\n450\t200\t10\n550\t100\t12\n1650\t100\t31",
        "/*** Spectra Vista SIG Data ***/\ntemp= 1, 2\ndata= \n450  9  8  5\n550  9  8  12\n1650  9  8  31",
        "Scans: 10\nWave ;Sample ;Dark ;Reflectance\n[nm] ;[counts] ;[counts] ;[%]\n\n"
        "450;7;1;5\n550;7;1;12\n1650;7;1;31",
        "SpectraSuite\n>>>>>Begin<<<<<\n450,0\t0,05\n550,0\t0,12\n1650,0\t0,31\n>>>>>End<<<<<",
        "ENVI ASCII Plot File\nColumn 1: Wavelength\nColumn 2: leaf~~2##0,9,0\n 450 0.05\n 550 0.12\n 1650 0.31",
        "##TITLE= leaf\n##XUNITS= NANOMETERS\n##YFACTOR= 0.01\n##XYPOINTS= (XY..XY)\n450, 5; 550, 12\n1650, 31\n##END=",
        ",wavelength,fwhm,leaf,note\n0,450,10,.05,wet\n1,550,10,.12,\n2,1650,12,.31,dry",
        '"wl" "leaf"\n"1" 450 0.05\n"2" 550 0.12\n"3" 1650 0.31',
        "# nm,leaf\n450,.05\n550,.12\n1650,.31",
        "plot,name,X450,X550,X1650\n7,leaf,.05,.12,.31",
        'name,450,550,"1,650"\nleaf,.05,.12,.31',
        "Operator,A\nnm,leaf\n450,.05\n550,.12\n1650,.31",
    ],
)
@pytest.mark.filterwarnings("ignore:.*left out, as")
def test_a_layout_gives_the_leaf(tmp_path, text):
    found = opened(tmp_path, text)
    assert (found.names, found.wavelengths.tolist()) == (("leaf",), NM)
    np.testing.assert_allclose(found.values, [LEAF])


def test_paired_columns_are_put_on_one_list_of_wavelengths(tmp_path):
    found = opened(tmp_path, "a,,b,\nWavelength (nm),%R,Wavelength (nm),%R\n400,10,450,30\n500,20,550,50")
    assert found.names == ("a", "b")
    np.testing.assert_allclose(found.values, [[0.1, 0.15, 0.2, np.nan], [np.nan, 0.3, 0.4, 0.5]])


def test_jcamp_s_compressed_forms_give_the_values_of_its_standard(tmp_path):
    """The example is that of McDonald and Wilks (1988), Applied Spectroscopy 42, 151-162."""
    for data in ("1 1 2 3 3 2 1 0 -1 -2 -3", "1ABCCBA@abc", "1AJJ%jjjjjj", "1AJT%jX", "1AJT%j\n5BjW"):
        text = "##TITLE=x\n##XUNITS=NANOMETERS\n##FIRSTX=401\n##LASTX=410\n##NPOINTS=10\n"
        text += f"##XYDATA=(X++(Y..Y))\n{data}\n##END="
        assert opened(tmp_path, text).values.tolist() == [[1, 2, 3, 3, 2, 1, 0, -1, -2, -3]]


def test_asd_is_the_target_over_the_reference(tmp_path):
    header = bytearray(b"as7".ljust(484, b"\0"))
    header[186] = 1
    struct.pack_into("<ffB", header, 191, 350, 1, 2)
    struct.pack_into("<H", header, 204, 3)
    between = struct.pack("<HddH", 0xFFFF, 0, 0, 2) + b"ok"
    (tmp_path / "a.asd").write_bytes(header + np.array([1.0, 2, 3]).tobytes() + between + np.full(3, 4.0).tobytes())
    found = hsin.read_spectra(tmp_path / "a.asd")
    assert (found.values.tolist(), found.wavelengths.tolist()) == ([[0.25, 0.5, 0.75]], [350, 351, 352])


def test_a_workbook_is_read(data):
    found = hsin.read_spectra(data / "cases/xlsx/spectra.xlsx")
    assert found.values[1, found.wavelengths == 530] == pytest.approx(0.45)


@pytest.mark.parametrize("is_zipped", [False, True])
def test_the_usgs_library_opens_as_downloaded_and_what_fails_is_named(tmp_path, is_zipped):
    files = {
        "lib_Wavelengths_ASD.txt": "Wavelengths ASD\n0.45\n0.55\n1.65",
        "lib_Wavelengths_BECK.txt": "Wavelengths BECK\n0.45\n0.55\n2.5",
        "ChapterV/lib_Leaf_ASDFRa_AREF.txt": "Leaf A1  ASDFRa AREF\n0.05\n-1.23e34\n0.31",
        "ChapterM/lib_Talc_BECKb_AREF.txt": "Talc  BECKb AREF\n0.8\n0.9\n0.6",
        "ChapterM/lib_Cut_BECKb_AREF.txt": "Cut  BECKb AREF\n0.8",
        "errorbars/errorbars_for_Talc.txt": "errorbars BECKb AREF\n0\n0\n0",
    }
    for name, text in files.items():
        (path := tmp_path / "lib" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f" lib Record=1: {text}")
    with pytest.warns(UserWarning, match="1 of 3 are left out: lib_Cut.*Wavelengths file"):
        found = hsin.read_spectra(
            shutil.make_archive(tmp_path / "z", "zip", tmp_path / "lib") if is_zipped else tmp_path / "lib"
        )
    assert (found.names, found.wavelengths.tolist()) == (("Talc", "Leaf A1"), [*NM, 2500])
    np.testing.assert_array_equal(found.values[1], [0.05, np.nan, 0.31, np.nan])


def test_percent_that_plainly_is_none_is_warned_of_and_a_name_is_no_unit(tmp_path):
    with pytest.warns(UserWarning, match=r"leaf\.txt.*said to be in percent"):
        assert opened(tmp_path, "nm,R (%)\n450,0.1\n550,0.4").values.tolist() == [[0.1, 0.4]]
    assert opened(tmp_path, "nm,18% grey\n450,18\n550,19").values.tolist() == [[18, 19]]


def test_a_dye_s_blank_tails_are_zero_and_a_pigment_s_are_missing(tmp_path):
    found = opened(tmp_path, "nm,GFP EM,ochre\n450,,\n500,0.9,0.2\n550,,0.3\n600,0.1,0.4\n650,,")
    np.testing.assert_array_equal(found.values, [[0, 0.9, np.nan, 0.1, 0], [np.nan, 0.2, 0.3, 0.4, np.nan]])


def test_any_names_come_back(tmp_path):
    names = ("-OH", "CO₂", "two\nlines", "Index", "soil", "soil", "450")
    spectra = hsin.Spectra(names, np.random.default_rng(0).random((7, 3)), np.array(NM))
    assert hsin.read_spectra(hsin.write_spectra(tmp_path / "s.csv", spectra)).names == names


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x01\x02\x03binary", "export it from its program"),
        (b"nm,a\n450,1\n500,2\nnm,b\n450,1\n500,2", "only one table"),
    ],
)
def test_what_is_not_read_says_what_to_do(tmp_path, content, message):
    (tmp_path / "x.spc").write_bytes(content)
    with pytest.raises(ValueError, match=f"x.spc: .*{message}"):
        hsin.read_spectra(tmp_path / "x.spc")
