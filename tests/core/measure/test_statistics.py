import csv

import numpy as np
import pytest
from scipy import stats
from support import box, hue_distance, reference_hsin

import napari_hsin as hsin
from napari_hsin.core.color.light import colour_science
from napari_hsin.core.regions import patch


@pytest.fixture
def cube(random):
    values = 0.5 + 0.2 * np.cos(np.arange(9) * np.pi / 4)[:, None, None] + random.normal(0, 0.1, (9, 30, 40))
    values[2, 4, 4] = np.nan
    values[8] = np.nan
    return hsin.make_cube(values, coords={"good": np.arange(9) < 8})


def test_regions_strip_by_strip(cube, monkeypatch):
    monkeypatch.setattr(patch, "_STRIP_VALUES", 500)
    labels = 70 * box((30, 40), (2, 25), (3, 30))
    (found,) = hsin.region_statistics(cube.chunk(y=7), labels)
    labels[4, 4] = 0
    spectra = cube.values[:8, labels > 0].T
    hue, saturation, intensity, area = reference_hsin(spectra, "centroid")
    assert (found.name, found.pixels, found.area) == (70, 620, stats.mode(area).mode)
    assert hue.min() < 5 < 355 < hue.max()
    assert hue_distance(found.hue, stats.circmean(hue, 360)) < 1e-3
    np.testing.assert_allclose(
        [found.hue_spread, found.saturation, found.saturation_spread, found.intensity, found.intensity_spread],
        [stats.circstd(hue, 360), saturation.mean(), saturation.std(), intensity.mean(), intensity.std()],
        1e-5,
    )
    np.testing.assert_allclose(found.spectrum, [*spectra.mean(axis=0), np.nan])
    np.testing.assert_allclose(found.spectrum_spread, [*spectra.std(axis=0), np.nan])


def test_empty_and_grey_regions():
    empty, grey = hsin.region_statistics(np.ones((2, 2, 3)), {"a": np.zeros((2, 2)), "b": np.eye(2)})
    assert (empty.pixels, grey.pixels, grey.intensity, grey.area) == (0, 2, 1, 0)
    assert np.isnan([empty.intensity, grey.hue, grey.hue_spread]).all()
    with pytest.raises(ValueError, match="no regions"):
        hsin.region_statistics(np.ones((2, 2, 3)), np.zeros((2, 2), int))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-é", "@b", " =c"])
def test_pixel_tables_keep_names_as_text(cube, tmp_path, name):
    path = hsin.write_table(tmp_path / "t.csv", hsin.pixel_rows(cube, {name: box((30, 40), (4, 5), (4, 6))}))
    (row,) = csv.DictReader(path.read_text("utf-8-sig").splitlines())
    assert list(row) == ["region", "row", "column", "hue", "saturation", "intensity", "area"]
    assert row.pop("region") == f"'{name}"
    np.testing.assert_allclose(
        np.array([*row.values()], float), [4, 5, *reference_hsin(cube.values[:8, 4, 5], "centroid")], 1e-6
    )


def test_a_polar_diagram(cube):
    plot = hsin.diagram(cube)
    hue, saturation, *_ = hsin.decompose(cube, method="centroid")
    assert plot.density().sum() == pytest.approx(1199, abs=2)
    x = saturation * np.cos(np.radians(hue))
    y = saturation * np.sin(np.radians(hue))
    expected = (x > 0.2) & (x < 0.5) & (y > 0) & (y < 0.5)
    assert 100 < expected.sum() < 1000
    np.testing.assert_array_equal(plot.inside([(0.2, 0), (0.5, 0), (0.5, 0.5), (0.2, 0.5)]), expected)
    with pytest.raises(ValueError, match="CIE diagram needs"):
        hsin.diagram(cube, "xy")


def test_cie_diagrams():
    colour = colour_science()
    flat = hsin.make_cube(np.ones((31, 1, 1)), wavelengths="400-700")
    plot = hsin.diagram(flat, "xy")
    np.testing.assert_allclose(plot.points(plot.view)[:, 0], [0.3127, 0.329], atol=2e-4)
    np.testing.assert_allclose(plot.srgb_triangle(), colour.RGB_COLOURSPACES["sRGB"].primaries)
    expected = colour.xy_to_Luv_uv(colour.XYZ_to_xy(colour.wavelength_to_XYZ([450, 520, 600])))
    np.testing.assert_allclose(hsin.diagram(flat, "uv").locus(np.array([450, 520, 600])), expected, atol=1e-4)
