"""A satellite's bands after a user has clipped, resampled, stacked or renamed them."""

import numpy as np
import pytest
from support import write_gdal

import napari_hsin as hsin

LANDSAT = "LC08_L2SP_193024_20230601_20230607_02_T1"
SENTINEL = "S2B_MSIL2A_20230601T100559_N0509_R022_T33UUU_20230601T130000"


def folder_of(folder, names, values):
    for name in names:
        write_gdal(folder / f"{name}.tif", values[None])
    return folder


@pytest.mark.parametrize(("count", "expected"), [(10000, 10000 * 2.75e-5 - 0.2), (0.3, 0.3)])
def test_floats_are_scaled_if_they_are_counts_wherever_they_lie(tmp_path, count, expected):
    values = np.full((40, 6), np.nan, "f4")
    values[-1] = count
    cube = hsin.read(folder_of(tmp_path, [f"{LANDSAT}_SR_B{band}_clip" for band in range(1, 8)], values))
    np.testing.assert_allclose(hsin.physical(cube).values[:, -1], expected, 1e-5)


def test_high_fractions_may_be_resampled_counts_or_not(tmp_path):
    folder_of(tmp_path, [f"{LANDSAT}_SR_B{band}" for band in range(1, 8)], np.full((4, 4), 3000.5, "f4"))
    with pytest.warns(UserWarning, match="scale is not applied"):
        np.testing.assert_array_equal(hsin.physical(hsin.read(tmp_path)), 3000.5)


def test_earth_engines_file_for_each_band_is_scaled(tmp_path):
    cube = hsin.read(
        folder_of(tmp_path, [f"download.SR_B{band}" for band in range(2, 8)], np.full((4, 4), 10000, "u2"))
    )
    np.testing.assert_allclose(hsin.physical(cube), 0.075, 1e-5)


@pytest.mark.parametrize(
    ("name", "bands"), [(f"{LANDSAT}_stack", None), (f"{SENTINEL}_merged", None), ("field", ("B2", "B4", "B8", "B8A"))]
)
def test_a_stack_whose_offset_is_not_applied_says_so(tmp_path, name, bands):
    def describe(dataset):
        dataset.descriptions = bands or dataset.descriptions

    write_gdal(tmp_path / f"{name}.tif", np.full((4, 4, 4), 9000, "u2"), describe)
    with pytest.warns(UserWarning, match="raw counts"):
        hsin.read(tmp_path / f"{name}.tif")


@pytest.mark.parametrize(
    "name",
    [
        "HLS.S30.T33UUU.2023152T100601.v2.0.stack",
        "MOD13Q1.A2023152.h18v03.061",
        "MOD13Q1.061_NDVI_doy2023152_aid0001",
        "LC08_193024_20230601",
        "20230601_093012_12_2479_3B_AnalyticMS_SR",
    ],
)
def test_the_date_is_in_the_name(tmp_path, name):
    write_gdal(tmp_path / f"{name}.tif", np.full((1, 4, 4), 0.5, "f4"))
    assert hsin.read(tmp_path / f"{name}.tif").attrs["date"] == "2023-06-01"


@pytest.mark.parametrize("dyes", ["DAPI AF Opal480 Opal520 Opal570", "DAPI AF488 AF555 AF647", "DAPI FITC Cy3 Cy5 Cy7"])
def test_every_dye_of_a_folder_opens(tmp_path, dyes):
    cube = hsin.read(folder_of(tmp_path, dyes.split(), np.ones((4, 4), "u2")))
    assert set(cube["band_name"].values) == set(dyes.split())
