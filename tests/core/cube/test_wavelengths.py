import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.cube.wavelengths import from_names, parse_list, to_nanometres


@pytest.mark.parametrize(
    ("value", "unit"),
    [
        (500, "Nanometers"),
        (500, "NM"),
        (0.5, "µm"),
        (0.5, "μm"),
        (0.5, "Microns"),
        (0.5, "micrometres"),
        (5e-4, "mm"),
        (5e-7, "Meters"),
        (5000, "Angstroms"),
        (20000, "Wavenumber"),
        (20000, "cm-1"),
        (0.5, "Unknown"),
        (500, None),
        (5e-7, ""),
    ],
)
def test_units(value, unit):
    assert to_nanometres([value], unit) == pytest.approx([500])


@pytest.mark.parametrize(
    ("values", "unit"), [([1984.2], "decimal year"), ([1, 2, 3], None), ([5], "Index"), ([0], "nm")]
)
def test_what_is_not_a_wavelength(values, unit):
    with pytest.raises(ValueError, match="wavelength"):
        to_nanometres(values, unit)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["band 1 (418.24 Nanometers)", "band 2 (0.5 um)"], [418.24, 500]),
        (["ex405nm_em450nm", "ex405nm_em500nm"], [450, 500]),
        (["423", "433", "443"], [423, 433, 443]),
        (["B02", "B8A", "B09"], [492, 865, 945]),
        (["B01", "B02", "B03"], None),
        (["1984", "1985", "1990"], None),
        (["Band 1", "Band 2"], None),
    ],
)
def test_names(names, expected):
    np.testing.assert_equal(from_names(names), expected)


@pytest.mark.parametrize(
    "text",
    [
        "450.5, 550, 650",
        "450.5 nm\n550 nm\n650 nm\n",
        "450,5\n550\n650",
        "wavelength = {0.4505, 0.55, 0.65}",
        "# filters\nband,wavelength\n1,450.5\n2,550\n3,650\n,\n",
        "Band;Wavelength (µm)\n1;0,4505\n2;0,55\n3;0,65",
        '"file","fwhm","centre"\n"a.png",10,"450,5"\n"b.png",10,550\n"c.png",10,650',
        "1\t450.5\n2\t550\n3\t650",
        "Filters of 2024\nband,wavelength\n1,450.5\n2,550\n3,650",
    ],
)
def test_lists(text):
    np.testing.assert_allclose(parse_list(text, 3)[0], [450.5, 550, 650])


def test_a_row_of_units_keeps_the_titles():
    centres, widths = parse_list("fwhm,wavelength\nnm,nm\n10,450\n12,５５０", 2)
    assert (centres.tolist(), widths.tolist()) == ([450, 550], [10, 12])


@pytest.mark.parametrize("hole", ["", "NaN", "n/a", "#REF!"])
def test_a_hole_is_not_filled_from_another_column(hole):
    with pytest.raises(ValueError, match="wavelength of band 2"):
        parse_list(f"band,wavelength,gain\n1,450,300\n2,{hole},310\n3,650,320", 3)


def test_a_list_of_the_wrong_length():
    with pytest.raises(ValueError, match="3 wavelengths for 6 bands"):
        parse_list("1,450\n2,550\n3,650", 6)


def test_setting_wavelengths_sorts_the_bands_and_leaves_the_cube():
    cube = hsin.make_cube(np.arange(7)[:, None, None])
    landsat = hsin.set_wavelengths(cube, "landsat-tm")
    assert landsat.values.ravel().tolist() == [0, 1, 2, 3, 4, 6, 5]
    assert landsat.good.values.tolist() == [True] * 6 + [False]
    assert cube.good.all()
    assert "wavelength" not in cube.coords
    with pytest.raises(ValueError, match="31 bands, but the image has 7"):
        hsin.set_wavelengths(cube, "cave")
    with pytest.raises(ValueError, match="the presets are"):
        hsin.set_wavelengths(cube, "modis")


def test_given_widths_stay_with_their_bands():
    cube = hsin.make_cube(np.zeros((3, 1, 1)), wavelengths=[650, 450, 550], coords={"fwhm": [30, 10, 20]})
    assert cube.fwhm.values.tolist() == [10, 20, 30]
