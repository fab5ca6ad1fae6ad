import numpy as np
import pytest

import napari_hsin as hsin
from napari_hsin.core.wavelengths.lists import parse_list
from napari_hsin.core.wavelengths.units import from_names, to_nanometres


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


@pytest.mark.parametrize(
    "text",
    [
        "band,nm\n2,450\n3,550\n8,1650",
        "2 450\n3 550\n8 1650",
        "channel,exposure (ms),nm\n1,320,450\n2,310,550\n3,330,1650",
        'band,nm\n1,450\n2,550\n3,"1,650"',
        "band;nm\n1;450\n2;550\n3;1.650",
        "# slit 25 µm\nwavelength (nm)\n450\n550\n1650",
        "# slit 25 µm\n450\n550\n1650",
        "# gain wavelength(Å)\n300 4500\n310 5500\n320 16500",
        "fwhm (nm),wavelength (um)\n10,0.45\n10,0.55\n10,1.65",
        "wavelength (nm),wavelength (µm)\n450,0.45\n550,0.55\n1650,1.65",
        "Wavelength (Å)\n4500\n5500\n16500",
        "band,min wavelength,max wavelength,center\n1,400,480,450\n2,530,590,550\n3,1600,1710,1650",
        "Band,Wavelength (nm),Peak transmission (%)\n1,450,91\n2,550,93\n3,1650,95",
        "Wavelength,Percent\n450,91\n550,93\n1650,95",
        "Band Number Wavelength FWHM\n1 450 10\n2 550 10\n3 1650 20",
        "from (nm),to (nm)\n440,460\n530,570\n1600,1700",
    ],
)
def test_a_table_s_column_and_unit_come_from_its_heading(text):
    np.testing.assert_allclose(parse_list(text, 3)[0], [450, 550, 1650])


def test_widths_have_a_unit_of_their_own():
    assert parse_list("fwhm (nm),wavelength (um)\n10,0.45\n12,0.55", 2)[1].tolist() == [10, 12]


@pytest.mark.parametrize("text", ["wavelength a,wavelength b\n450,460\n550,560", "450 300\n550 310"])
def test_an_ambiguous_table_is_refused(text):
    with pytest.raises(ValueError, match="two columns could be the wavelengths"):
        parse_list(text, 2)


@pytest.mark.parametrize(
    ("preset", "names", "nm"),
    [
        ("micasense-rededge", "Red Green Blue NIR RedEdge", [668, 560, 475, 840, 717]),
        ("sentinel-2", "B8A B4 B11", [865, 665, 1614]),
        ("sentinel-2", "red green blue nir", [665, 560, 492, 833]),
        ("landsat-oli", "SR_B5 SR_B4 ST_B10", [865, 654.5, 10895]),
        ("sentinel-2", "B2 B8A B11 SCL", [492, 865, 1614, np.nan]),
        ("landsat-etm", "B1 B2 B3 B4 B5 B6", [485, 560, 660, 835, 1650, 2220]),
    ],
)
def test_band_names_outrank_a_preset_s_order(preset, names, nm):
    cube = hsin.make_cube(np.zeros((len(nm), 2, 2)), coords={"band_name": names.split()})
    np.testing.assert_array_equal(hsin.set_wavelengths(cube, preset, sort=False).wavelength, nm)


def test_the_eighth_band_of_a_landsat_stack_is_thermal():
    cube = hsin.make_cube(np.zeros((8, 2, 2)), wavelengths="landsat-oli")
    assert (cube.wavelength.values[-1], cube.good.values[-1]) == (10895, False)


def test_band_names_suffice_for_ndvi():
    cube = hsin.make_cube(
        np.reshape([0.1, 0.2, 0.3, 0.7], (4, 1, 1)), coords={"band_name": ["Red", "Red edge", "Blue", "NIR"]}
    )
    assert hsin.normalized_difference(cube, "NDVI").item() == pytest.approx(0.75)
