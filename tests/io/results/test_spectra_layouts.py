"""Tables of spectra that are laid out by band or by name, or that have gaps."""

import itertools

import numpy as np
import pytest

import napari_hsin as hsin


@pytest.fixture
def read(tmp_path):
    def read(*lines):
        (tmp_path / "x.csv").write_text("\n".join(lines))
        return hsin.read_spectra(tmp_path / "x.csv")

    return read


@pytest.mark.parametrize(
    ("bands", "wavelengths"),
    [
        ("B1,B2,B8A", None),
        ("Band 1,Band 2,Band 7", None),
        ("blue,green,nir", None),
        ("b417,b550,b900", [417, 550, 900]),
    ],
)
def test_a_row_for_each_spectrum_under_the_names_of_bands(read, bands, wavelengths):
    spectra = read(f"class,{bands}", "water,60,50,30", "forest,20,40,90")
    assert spectra.names == ("water", "forest")
    assert spectra.values.tolist() == [[60, 50, 30], [20, 40, 90]]
    assert (None if spectra.wavelengths is None else spectra.wavelengths.tolist()) == wavelengths


def test_spectra_that_are_called_as_bands_are(read):
    assert read("wavelength,blue,green,red", "450,0.5,0.1,0.1", "550,0.1,0.5,0.1").names == ("blue", "green", "red")


def test_a_long_table(read):
    rows = [f"{name},{nm},{value}" for name, value in (("ink", 10), ("paper", 80)) for nm in (450, 550, 650)]
    spectra = read("name,wavelength,reflectance (%)", *rows)
    assert spectra.names == ("ink", "paper")
    np.testing.assert_allclose(spectra.values, [[0.1] * 3, [0.8] * 3])
    with pytest.raises(ValueError, match="each wavelength several times"):
        read("wavelength,reflectance", *(row.partition(",")[2] for row in rows))


def test_a_marker_of_no_value_is_a_gap(read):
    with pytest.warns(UserWarning, match="-9999 is taken to mean no value"):
        spectra = read("wavelength,ink", "450,0.1", "550,-9999", "650,0.3")
    np.testing.assert_array_equal(spectra.values, [[0.1, np.nan, 0.3]])


@pytest.mark.parametrize("missing", ["", "n/a"])
def test_a_first_row_without_its_wavelength_is_no_heading(read, missing):
    spectra = read("wavelength,ink,paper", f"{missing},0.11,0.2", "550,0.3,0.4", "650,0.5,0.6")
    assert spectra.names == ("ink", "paper")
    assert spectra.values.tolist() == [[0.3, 0.5], [0.4, 0.6]]


@pytest.mark.parametrize("names", [("a", "b"), ("7", "8")])
def test_a_long_table_with_a_counter_and_a_note(read, names):
    cells = itertools.product(names, (450, 550, 650))
    rows = [f"{n},{name},1,{nm},0.{n}" for n, (name, nm) in enumerate(cells, 1)]
    spectra = read("id,plot,rep,wavelength,value", *(row.replace(",1,", ",2,") for row in rows))
    assert spectra.names == names
    assert spectra.values.tolist() == [[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]]


def test_a_long_table_whose_spectra_have_their_own_wavelengths(read):
    rows = ["a,450,0.1", "a,550,0.2", "a,650,0.3", "b,455,0.4", "b,555,0.5", "b,655,0.6"]
    assert read("name,wavelength,value", *rows).names == ("a", "b")


@pytest.mark.parametrize("bands", ["B11,B2,B8A,B8", "nir,blue,red,yellow"])
def test_bands_are_put_in_the_order_of_their_names(read, bands):
    assert read(f"name,{bands}", "a,4,1,3,2", "b,8,5,7,6").values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]


def test_wavelengths_under_another_title_are_no_names(read):
    assert read("id,B1,B2", "400,0.1,0.2", "500,0.3,0.4", "600,0.5,0.6").wavelengths.tolist() == [400, 500, 600]
