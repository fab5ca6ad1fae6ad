"""What each format calls no-data is that, and nothing else is."""

import h5py
import numpy as np
import pytest
import zarr
from instrument_files import geotiff
from support import write_envi

import napari_hsin as hsin
from napari_hsin.cli import main


def vrt(folder, bands):
    text = ""
    for number, (values, kind, nodata) in enumerate(bands, 1):
        geotiff(folder / f"{number}.tif", values)
        marker = "" if nodata is None else f"<NoDataValue>{nodata}</NoDataValue>"
        source = f'<SourceFilename relativeToVRT="1">{number}.tif</SourceFilename><SourceBand>1</SourceBand>'
        text += f'<VRTRasterBand dataType="{kind}" band="{number}">{marker}'
        text += f"<SimpleSource>{source}</SimpleSource></VRTRasterBand>"
    (folder / "x.vrt").write_text(f'<VRTDataset rasterXSize="3" rasterYSize="1">{text}</VRTDataset>')
    return hsin.read(folder / "x.vrt")


def test_each_band_of_a_vrt_has_its_own_type_and_marker(tmp_path):
    byte, word = np.uint8([[0, 100, 255]]), np.uint16([[0, 3000, 255]])
    assert vrt(tmp_path, [(byte, "Byte", None), (word, "UInt16", None)]).values.tolist() == [
        byte.tolist(),
        word.tolist(),
    ]
    cube = vrt(tmp_path, [(byte, "Byte", 255), (word, "UInt16", 0), (word, "UInt16", None)])
    np.testing.assert_array_equal(hsin.physical(cube)[:, 0], [[0, 100, np.nan], [np.nan, 3000, 255], [0, 3000, 255]])
    assert cube.white_level == 65535


def test_one_band_file_s_marker_is_another_s_value(tmp_path):
    for nm, nodata in {450: 0, 550: 0, 650: 9}.items():
        geotiff(tmp_path / f"x_{nm}nm.tif", np.uint16([[0, 9]]), nodata=nodata)
    np.testing.assert_array_equal(hsin.physical(hsin.read(tmp_path))[:, 0], [[np.nan, 9], [np.nan, 9], [1, np.nan]])


def test_prisma_s_border_is_no_data_and_an_absorbed_band_is_not(tmp_path):
    with h5py.File(tmp_path / "x.he5", "w") as file:
        for name, nm in {"Vnir": [700, 600, 500], "Swir": [2000, 1400, 1200]}.items():
            values = np.full((1, 3, 3), 9000, "u2")
            values[0, :, 0] = values[0, 1, 1] = 0
            file[f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{name.upper()}_Cube"] = values
            file.attrs.update({f"List_Cw_{name}": nm, f"List_Fwhm_{name}": [10] * 3})
            file.attrs.update({f"L2Scale{name}Min": 0.0, f"L2Scale{name}Max": 1.0})
    assert np.isnan(hsin.decompose(hsin.read(tmp_path / "x.he5")).compute().intensity).tolist() == [
        [True, False, False]
    ]


def test_the_fill_value_of_ome_zarr_is_a_count(tmp_path):
    pyramid = {"version": "0.3", "axes": list("cyx"), "datasets": [{"path": "0"}]}
    group = zarr.create_group(tmp_path / "x.zarr", zarr_format=2, attributes={"multiscales": [pyramid]})
    group.create_array("0", data=np.zeros((3, 4, 5), "u2"), fill_value=0, attributes={"_ARRAY_DIMENSIONS": list("cyx")})
    np.testing.assert_array_equal(hsin.physical(hsin.read(tmp_path / "x.zarr")), 0)


def lab_cube(folder):
    values = np.full((40, 20, 20), 500, "u2")
    values[0, :4] = values[38, 2:5] = 0
    values[:, 19] = 0
    return write_envi(folder, values, "data ignore value = 0")


def test_zeros_in_a_few_bands_are_warned_of_and_can_be_left_out(tmp_path):
    with pytest.warns(UserWarning, match="25% of the pixels are blank only because .* bands 1, 39; drop_patchy"):
        hsin.read(lab_cube(tmp_path))
    cube = hsin.read(tmp_path / "x.hdr", drop_patchy=True)
    assert np.flatnonzero(~cube.good).tolist() == [0, 38]
    assert main(["decompose", str(tmp_path / "x.hdr"), "--drop-patchy", "-o", str(tmp_path / "parts.tif")]) == 0
    assert np.isnan(hsin.read_decomposition(tmp_path / "parts.tif").compute().intensity).sum() == 20
