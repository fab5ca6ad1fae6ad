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


LONG = [f"{name},{nm},{value}" for name, value in (("ink", 10), ("paper", 80)) for nm in (450, 550, 650)]


@pytest.mark.parametrize("units", ["-,nm,%", ",(nm),[%]"])
def test_a_long_table_with_a_row_of_units(read, units):
    spectra = read("name,wavelength,reflectance", units, *LONG)
    assert spectra.names == ("ink", "paper")
    np.testing.assert_allclose(spectra.values, [[0.1] * 3, [0.8] * 3])


@pytest.mark.parametrize("incomplete", ["ink,,5", "ink,700"])
def test_a_long_table_with_an_incomplete_row(read, incomplete):
    spectra = read("name,wavelength,value", *LONG[:3], incomplete, *LONG[3:])
    assert spectra.names == ("ink", "paper")
    assert spectra.values[:, :3].tolist() == [[10] * 3, [80] * 3]


def test_a_long_table_without_a_heading_is_not_taken_for_one_spectrum(read):
    with pytest.raises(ValueError, match="each wavelength several times"):
        read(*LONG)


@pytest.mark.parametrize(
    "lines",
    [
        ("wavelength,20%,99%", "450,20.5%,99%", "550,21%,98%"),
        ("wavelength;20%;99%", "450;20,5 %;99 %", "550;21 %;98 %"),
        ("name,450,550", "20%,20.5%,21%", "99%,99%,98%"),
    ],
)
def test_cells_in_percent_are_fractions_and_names_in_percent_are_names(read, lines):
    spectra = read(*lines)
    assert spectra.names == ("20%", "99%")
    np.testing.assert_allclose(spectra.values, [[0.205, 0.21], [0.99, 0.98]])


def test_files_of_one_stem_get_names_that_differ(tmp_path):
    for name in ("oak/001.txt", "pine/001.txt", "pine/002.txt", "soil.001", "soil.002"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("450 0.1\n550 0.2\n")
    assert hsin.read_spectra(tmp_path).names == ("oak/001", "pine/001", "002", "soil.001", "soil.002")


@pytest.mark.parametrize(("title", "levels"), [("name", (400, 300, 200)), ("patch", (0.9, 0.5, 0.1))])
def test_rows_of_falling_values_are_not_taken_for_wavelengths(read, title, levels):
    names = ("white", "grey", "black")
    spectra = read(f"{title},450,550,650", *(f"{name},{x},{x},{x}" for name, x in zip(names, levels, strict=True)))
    assert (spectra.names, spectra.wavelengths.tolist()) == (names, [450, 550, 650])
    assert spectra.values[:, 0].tolist() == list(levels)
