"""The values are those of the makers' product guides."""

import shutil

import numpy as np
import pytest
import rasterio
from support import write_gdal

import napari_hsin as hsin
from napari_hsin.cli import main

LANDSAT = "LC08_L2SP_008059_{}_20200825_02_T1_"
#: Clear land, water and snow; then fill, dilated cloud, cloud, shadow and cirrus.
QA_PIXEL = [21824, 21952, 30048, 1, 21826, 22280, 23888, 54596]
CLEAR = [True] * 3 + [False] * 5


def write(path, row, dtype="u2", **options):
    return write_gdal(path, np.array([[row, row]], dtype), **options)


@pytest.fixture
def landsat(tmp_path):
    (folder := tmp_path / "scene").mkdir()
    for band in range(1, 8):
        write(folder / f"{LANDSAT.format(20191201)}SR_B{band}.TIF", [9000 + band] * 8)
    write(folder / f"{LANDSAT.format(20191201)}QA_PIXEL.TIF", QA_PIXEL, nodata=1)
    return folder


def test_landsat_from_a_folder_an_archive_and_a_crop(landsat):
    for path in (landsat, shutil.make_archive(landsat, "tar", landsat)):
        cube = hsin.read(path)
        assert np.asarray(hsin.clear_sky(cube))[0].tolist() == CLEAR
        assert np.asarray(hsin.clear_sky(cube[:, :1, 2:5].compute())).tolist() == [CLEAR[2:5]]


def test_another_date_s_quality_is_never_taken(landsat):
    (own,) = landsat.glob("*QA_PIXEL*")
    cube = hsin.read(landsat)
    own.rename(landsat / f"{LANDSAT.format(20191115)}QA_PIXEL.TIF")
    with pytest.raises(ValueError, match="has no QA_PIXEL"):
        hsin.clear_sky(cube)


def test_the_command_masks_them(landsat, tmp_path):
    assert main(["prepare", str(landsat), "--clear-sky", "-o", str(tmp_path / "x.tif"), "-q"]) == 0
    assert np.isfinite(hsin.physical(hsin.read(tmp_path / "x.tif")))[0, 0].values.tolist() == CLEAR


def test_hls_whose_clear_value_is_0(tmp_path):
    start = "HLS.L30.T18NVK.2019335T151900.v2.0"
    for band in ("B02", "B03", "B04", "B05", "B06", "B07", "B01"):
        write(tmp_path / f"{start}.{band}.tif", [500] * 8, "i2")
    write(tmp_path / f"{start}.Fmask.tif", [0, 96, 80, 255, 66, 68, 72, 194], "u1", nodata=0)
    assert np.asarray(hsin.clear_sky(hsin.read(tmp_path)))[0].tolist() == CLEAR


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_sentinel_s_coarser_classes_are_placed_on_the_bands(tmp_path):
    for band in ("B02", "B03", "B04", "B08"):
        write(tmp_path / f"T01KAB_20230821T221941_{band}_10m.tif", [1500] * 16)
    coarse = rasterio.Affine(60, 0, 380000, 0, -60, 5820000)
    write(tmp_path / "T01KAB_20230821T221941_SCL_20m.tif", [4, 6, 11, 0, 3, 8, 9, 10], "u1", transform=coarse)
    assert np.asarray(hsin.clear_sky(hsin.read(tmp_path)))[0].tolist() == np.repeat(CLEAR, 2).tolist()


def test_a_quality_band_that_has_been_calibrated_is_refused():
    cube = hsin.make_cube(np.uint16([[[900] * 8], [QA_PIXEL]]), coords={"band_name": ["SR_B4", "QA_PIXEL"]})
    assert hsin.clear_sky(cube).tolist() == [CLEAR]
    with pytest.raises(ValueError, match="has been scaled"):
        hsin.clear_sky(hsin.calibrate(cube, white=5000))
