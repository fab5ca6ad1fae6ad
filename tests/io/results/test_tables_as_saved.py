"""Tables of spectra and of lab values, as spreadsheets, R and instruments save them."""

import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.io.results.positions import read_positions


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "x.csv").write_text(text, encoding="utf-8")
        return tmp_path / "x.csv"

    return save


@pytest.mark.parametrize("title", ["Wavelength", "Central wavelength", "nm"])
def test_wavelengths_may_be_in_a_sensors_order(saved, title):
    found = hsin.read_spectra(saved(f"Band,{title},soil\n1,475,.1\n2,668,.3\n3,840,.4\n4,717,.35\n"))
    assert (found.names, found.wavelengths.tolist()) == (("soil",), [475, 668, 840, 717])


def test_a_material_that_rises_steadily_is_no_axis(saved):
    found = hsin.read_spectra(saved("Band,soil,leaf\n1,.1,.03\n2,.2,.08\n3,.3,.04\n"))
    assert (found.names, found.wavelengths) == (("soil", "leaf"), None)


@pytest.mark.parametrize("gap", ["NA", "NaN", ""])
def test_a_row_may_begin_with_a_gap(saved, gap):
    found = hsin.read_spectra(saved(f"name,400,500,600\na,.1,.2,.3\nb,{gap},.3,.4\nc,.3,.4,.5\nd,.4,.5,.6\n"))
    assert (found.names, found.wavelengths.tolist()) == (tuple("abcd"), [400, 500, 600])
    np.testing.assert_array_equal(found.values[:, 0], [0.1, np.nan, 0.3, 0.4])


@pytest.mark.parametrize(
    "text", ["Reflectance (%)\nWavelength,a\n400,10\n500,20\n", "name,400nm (%),500nm (%)\na,10,20\n"]
)
def test_percent_may_be_said_above_or_in_each_title(saved, text):
    found = hsin.read_spectra(saved(text))
    assert (found.values.tolist(), found.wavelengths.tolist()) == ([[0.1, 0.2]], [400, 500])


def test_an_instruments_footer_is_not_the_table(saved):
    table = "".join(f"{nm},{nm / 1000}\n" for nm in range(400, 800, 50))
    with pytest.warns(UserWarning, match="under the table: 'Data points'"):
        found = hsin.read_spectra(saved(f"nm,leaf\n{table}[Details]\nData points,8\nModel,V-670\n"))
    np.testing.assert_allclose(found.values[0], np.arange(400, 800, 50) / 1000)


def test_a_band_that_comes_twice_is_refused(saved):
    with pytest.raises(ValueError, match="'B2' several times"):
        hsin.read_spectra(saved("class,band,value\nsea,B2,.1\nsea,B3,.2\nsoil,B2,.3\nsoil,B3,.4\n"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id;yield\nA;850\nB;1,250\n", [850, 1250]),
        ("id;yield\nA;2.300,5\nB;1.250\n", [2300.5, 1250]),
        ("id,yield\nA,850\nB,1.250\n", [850, 1.25]),
        ("id;yield\nA;850\nB;1.250\nC;2.5\n", [850, 1.25, 2.5]),
        ("id;yield;N\nA;2,300;2,5\nB;1,250;3\n", [2.3, 1.25]),
    ],
)
def test_a_mark_between_thousands_is_told_from_a_decimal_one(saved, text, expected):
    assert hsin.read_values(saved(text))["yield"].tolist() == expected


@pytest.mark.parametrize(
    "text", ["id;yield\nA;850\nB;1.250\n", "id;yield;N\nB;1.250;2,5\n", "id\tyield\tN\nB\t1,250\t2.5\n"]
)
def test_a_mark_that_may_be_either_is_warned_of(saved, text):
    with pytest.warns(UserWarning, match="in 1.250 is taken for a decimal one"):
        assert hsin.read_values(saved(text))["yield"]["B"] == 1.25


@pytest.mark.parametrize("value", ["5.714", "5,714"])
def test_wavelengths_in_the_heading_do_not_make_thousands(saved, value):
    assert hsin.read_spectra(saved(f"name;400;500\na;{value};{value}\n")).values.tolist() == [[5.714, 5.714]]


@pytest.mark.parametrize("heading", ["#2024 harvest, lab B\nsample,N", "Probe:,N", "Code,N,BDL"])
def test_a_heading_may_look_like_something_else(saved, heading):
    assert hsin.read_values(saved(f"{heading}\nA,2.5\nB,3\n"))["N"].to_dict() == {"A": 2.5, "B": 3}


def test_positions_have_thousands_too(saved):
    path = saved("file;x;y\na.tif;1.843,5;0\nb.tif;3.686;8,5\n")
    assert read_positions(path, "ab").tolist() == [[0, 1843.5], [8.5, 3686]]


def test_a_name_may_begin_as_a_comment_does(saved):
    assert hsin.read_values(saved("Sample,N\n# dried\n#1,2.5\nB,3.5\n"))["N"].to_dict() == {"#1": 2.5, "B": 3.5}
    assert hsin.read_spectra(saved("nm,a\n400,.1\n#450,9\n500,.2\n")).values.tolist() == [[0.1, 0.2]]


@pytest.mark.parametrize(
    "text",
    ["Client:,Farm,\nReport no:,2301,\nSample,Variety,N\nA,x,n.d.\nB,y,2.5\n", "Code,Variety,N\nA,x,n.d.\nB,y,2.5\n"],
)
def test_the_heading_is_neither_a_letterhead_nor_a_sample(saved, text):
    assert hsin.read_values(saved(text))["N"].to_dict() == {"A": "n.d.", "B": 2.5}


def test_a_marker_is_no_lab_value(saved):
    with pytest.warns(UserWarning, match="-9999 under 'N'"):
        np.testing.assert_array_equal(hsin.read_values(saved("id,N\n1,2.5\n2,-9999\n"))["N"], [2.5, np.nan])
