"""Products give the physical values that their metadata states."""

import math

import h5py
import numpy as np
import pytest
from instrument_files import GRID, counts, geotiff
from rasterio import Affine

import napari_hsin as hsin

SCENE = "LC08_L2SP_017036_20130419_20200913_02_T1"
VALUES = counts(8, 6, 7)


def landsat(folder, level, mtl=True):
    numbers = [1, 2, 3, 4, 5, 6, 7, 10]
    kinds = {number: "" if level == 1 else "ST_" if number == 10 else "SR_" for number in numbers}
    lines = ['SPACECRAFT_ID = "LANDSAT_8"', "SUN_ELEVATION = 30.0"]
    for number, values in zip(numbers, VALUES, strict=True):
        name = geotiff(folder / f"{SCENE}_{kinds[number]}B{number}.TIF", values).name
        lines.append(f'FILE_NAME_BAND_{"ST_B" * (kinds[number] == "ST_")}{number} = "{name}"')
    if level == 2:
        lines += [f"REFLECTANCE_MULT_BAND_{n} = 2.75e-05\nREFLECTANCE_ADD_BAND_{n} = -0.2" for n in numbers[:7]]
        lines += ["TEMPERATURE_MULT_BAND_ST_B10 = 0.00341802", "TEMPERATURE_ADD_BAND_ST_B10 = 149.0"]
    lines += ["GROUP = LEVEL1_PROCESSING_RECORD", "RADIANCE_MULT_BAND_10 = 3.342E-04", "RADIANCE_ADD_BAND_10 = 0.1"]
    lines += [f"REFLECTANCE_MULT_BAND_{n} = 2.0000E-05\nREFLECTANCE_ADD_BAND_{n} = -0.1" for n in numbers[:7]]
    if mtl:
        (folder / f"{SCENE}_MTL.txt").write_text("\n".join(lines))
    return folder


@pytest.mark.parametrize("mtl", [True, False])
def test_landsat_level_2_is_surface_reflectance_and_kelvin(tmp_path, mtl):
    cube = hsin.read(landsat(tmp_path, 2, mtl))
    np.testing.assert_array_equal(cube, VALUES)
    found = hsin.physical(cube)
    np.testing.assert_allclose(found[:7], VALUES[:7] * 2.75e-5 - 0.2, atol=1e-6)
    np.testing.assert_allclose(found[7], VALUES[7] * 0.00341802 + 149, rtol=1e-6)


def test_landsat_level_1_allows_for_the_sun_however_it_is_opened(tmp_path):
    files = sorted(landsat(tmp_path, 1).glob("*_B[2-4].TIF"))
    wanted = (VALUES * 2e-5 - 0.1) / math.sin(math.radians(30))
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path))[:7], wanted[:7], atol=1e-6)
    np.testing.assert_allclose(hsin.physical(hsin.read(files)), wanted[1:4], atol=1e-6)
    np.testing.assert_allclose(hsin.physical(hsin.read(files[0])), wanted[1:2], atol=1e-6)


def test_level_1_without_its_metadata_is_called_raw(tmp_path):
    with pytest.warns(UserWarning, match="raw counts.*_MTL.txt"):
        assert "scale" not in hsin.read(landsat(tmp_path, 1, mtl=False)).coords


def test_bands_that_another_program_has_saved_again(tmp_path):
    landsat(tmp_path, 2)
    geotiff(tmp_path / f"{SCENE}_SR_B4.TIF", VALUES[3], [2.75e-5], [-0.2])
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path))[:7], VALUES[:7] * 2.75e-5 - 0.2, atol=1e-6)
    cast = geotiff(tmp_path / f"clips/{SCENE}_SR_B2_clip.tif", VALUES[1].astype(np.float32))
    np.testing.assert_allclose(hsin.physical(hsin.read(cast))[0], VALUES[1] * 2.75e-5 - 0.2, atol=1e-6)


def sentinel(folder, xml):
    for name, values in zip(["B02", "B03", "B04", "B8A"], VALUES, strict=False):
        geotiff(folder / f"GRANULE/L1C/IMG_DATA/T33UUU_20230821_{name}.jp2", values)
    if xml is not None:
        (folder / "MTD_MSIL1C.xml").write_text(f'<n1:Product xmlns:n1="urn:s2"><Info>{xml}</Info></n1:Product>')
    return folder


def test_sentinel_2_takes_each_band_s_offset_from_its_xml(tmp_path):
    offsets = "".join(f'<RADIO_ADD_OFFSET band_id="{i}">{-1000 - i}</RADIO_ADD_OFFSET>' for i in range(13))
    folder = sentinel(tmp_path / "x.SAFE", f"<QUANTIFICATION_VALUE>10000</QUANTIFICATION_VALUE>{offsets}")
    wanted = (VALUES[:4] - np.reshape([1001, 1002, 1003, 1008], (4, 1, 1))) / 10000
    for path in (folder, folder / "MTD_MSIL1C.xml", folder / "GRANULE/L1C/IMG_DATA"):
        np.testing.assert_allclose(hsin.physical(hsin.read(path)), wanted, atol=1e-6)


@pytest.mark.parametrize(("baseline", "offset"), [("0301", 0), ("0400", 1000)])
def test_without_its_xml_the_baseline_gives_sentinel_2_s_offset(tmp_path, baseline, offset):
    cube = hsin.read(sentinel(tmp_path / f"S2A_MSIL1C_20190101T000000_N{baseline}_R029.SAFE", None))
    np.testing.assert_allclose(hsin.physical(cube), (VALUES[:4] - offset) / 10000, atol=1e-6)


def test_sentinel_2_with_neither_is_called_raw(tmp_path):
    with pytest.warns(UserWarning, match="raw counts.*MTD_MSIL"):
        hsin.read(sentinel(tmp_path, None))


def test_planetscope(tmp_path):
    geotiff(tmp_path / "a/20230701_2489_3B_AnalyticMS_SR_8b_clip_file_format.tif", VALUES)
    geotiff(tmp_path / "a/20230701_2489_3B_udm2_clip.tif", VALUES.astype(np.uint8))
    cube = hsin.read(tmp_path / "a")
    assert cube.wavelength.values.tolist() == [443, 490, 531, 565, 610, 665, 705, 865]
    np.testing.assert_allclose(hsin.physical(cube), VALUES / 10000, rtol=1e-6)

    path = geotiff(tmp_path / "20200701_0f15_3B_AnalyticMS.tif", VALUES[:4])
    with pytest.warns(UserWarning, match="radiance and not reflectance"):
        hsin.read(path)
    listed = "".join(f"<ps:reflectanceCoefficient>{n}e-5</ps:reflectanceCoefficient>" for n in (1, 2, 3, 4))
    (tmp_path / "20200701_0f15_3B_AnalyticMS_metadata.xml").write_text(f'<a xmlns:ps="urn:ps">{listed}</a>')
    red, infrared = VALUES[2] * 3e-5, VALUES[3] * 4e-5
    found = hsin.normalized_difference(hsin.read(path), "NDVI")
    np.testing.assert_allclose(found, (infrared - red) / (infrared + red), atol=1e-6)


def test_enmap(tmp_path):
    image = geotiff(tmp_path / "ENMAP01-____L1C-DT01-SPECTRAL_IMAGE.TIF", VALUES[:3])
    geotiff(tmp_path / "ENMAP01-____L1C-DT01-QL_VNIR.TIF", VALUES[:3])
    with pytest.warns(UserWarning, match="raw counts"):
        hsin.read(image)
    band = (
        "<bandID><wavelengthCenterOfBand>{}</wavelengthCenterOfBand><FWHMOfBand>8</FWHMOfBand>"
        "<GainOfBand>{}</GainOfBand><OffsetOfBand>0.5</OffsetOfBand></bandID>"
    )
    bands = band.format(500, 1e-5) + band.format(990, 2e-5) + band.format(905, 3e-5)
    xml = tmp_path / "ENMAP01-____L1C-DT01-METADATA.XML"
    xml.write_text(f"<level_X><bandCharacterisation>{bands}</bandCharacterisation></level_X>")
    for path in (image, xml, tmp_path):
        cube = hsin.read(path)
        assert cube.wavelength.values.tolist() == [500, 905, 990]
        np.testing.assert_allclose(hsin.physical(cube)[1], VALUES[2] * 3e-5 + 0.5, rtol=1e-6)


def test_prisma(tmp_path):
    visible, infrared = counts(5, 3, 6), counts(5, 2, 6)
    with h5py.File(tmp_path / "PRS.he5", "w") as file:
        file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/VNIR_Cube"] = visible
        file["HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/SWIR_Cube"] = infrared
        file.attrs.update(
            List_Cw_Vnir=[0, 900, 500], List_Cw_Swir=[2000, 1000], List_Fwhm_Vnir=[0, 9, 9], List_Fwhm_Swir=[11, 11]
        )
        file.attrs.update(L2ScaleVnirMin=0.1, L2ScaleVnirMax=0.9, L2ScaleSwirMin=0, L2ScaleSwirMax=1, Epsg_Code=32633)
        file.attrs.update(Product_ULcorner_easting=500_015, Product_LRcorner_easting=500_165)
        file.attrs.update(Product_ULcorner_northing=4_199_985, Product_LRcorner_northing=4_199_865)
    cube = hsin.read(tmp_path / "PRS.he5")
    assert cube.wavelength.values.tolist() == [500, 900, 1000, 2000]
    assert cube.transform == GRID[:6]
    found = hsin.physical(cube)
    np.testing.assert_allclose(found[0], 0.1 + visible[:, 2] * 0.8 / 65535, rtol=1e-6)
    np.testing.assert_allclose(found[3], infrared[:, 0] / 65535, rtol=1e-6)


def test_neon(tmp_path):
    values = counts(5, 6, 4, dtype=np.int16)
    with h5py.File(tmp_path / "neon.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        group.create_dataset("Reflectance_Data", data=values).attrs.update(
            Scale_Factor=10000.0, Data_Ignore_Value=-9999.0
        )
        group["Metadata/Ancillary_Imagery/Weather"] = np.zeros((5, 6, 3), np.uint8)
        group["Metadata/Spectral_Data/Wavelength"] = [500.0, 900, 1400, 2000]
        group["Metadata/Coordinate_System/EPSG Code"] = "32633"
        group["Metadata/Coordinate_System/Map_Info"] = "UTM, 1.0, 1.0, 500000.0, 4200000.0, 30.0, 30.0, 33, North"
    cube = hsin.read(tmp_path / "neon.h5")
    assert cube.good.values.tolist() == [True, True, False, True]
    assert cube.transform == GRID[:6]
    assert "33N" in cube.crs
    np.testing.assert_allclose(hsin.physical(cube), np.moveaxis(values, -1, 0) / 10000, rtol=1e-6)


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ({"transform": GRID * Affine.translation(1, 0)}, "covers other ground"),
        ({"transform": GRID * Affine.scale(2)}, "covers other ground"),
        ({"crs": "EPSG:32634"}, "has another coordinate system"),
    ],
)
def test_bands_on_different_grids_are_refused(tmp_path, other, cause):
    for nm, values in zip((450, 550, 650), VALUES, strict=False):
        geotiff(tmp_path / f"field_{nm}nm.tif", values, **(other if nm == 450 else {}))
    with pytest.raises(ValueError, match=f"field_450nm.tif: {cause}"):
        hsin.read(tmp_path)
