"""A product is known by what identifies it, and a quality band is never part of the spectrum."""

import numpy as np
import pytest
from instrument_files import geotiff
from support import write_envi, write_gdal

import napari_hsin as hsin

#: Landsat 8's bands 1 to 7 over plants.
LEAF = np.array([0.02, 0.03, 0.06, 0.04, 0.36, 0.16, 0.06])
COLLECTION_2 = np.rint((LEAF + 0.2) / 2.75e-5)
OLI_NM = [443, 482, 561.5, 654.5, 865, 1608.5, 2200.5]
MODIS_ORDER = [3, 4, 1, 2, 5, 5, 6]


def planes(values, dtype):
    return np.broadcast_to(np.reshape(values, (-1, 1, 1)), (len(values), 6, 8)).astype(dtype)


def stack(path, values, dtype, names, tags=()):
    def describe(dataset):
        dataset.descriptions = names
        for band, own in enumerate(tags, 1):
            dataset.update_tags(band, **own)

    return write_gdal(path, planes(values, dtype), describe)


def ndvi(cube):
    return float(hsin.normalized_difference(cube, "NDVI")[0, 0])


@pytest.mark.parametrize(
    ("name", "values", "dtype"),
    [
        ("HLS.L30.T18NVK.2019335T151900.v2.0.B0{}.subset.tif", LEAF * 1e4, "i2"),
        ("clip_HLS.L30.T18NVK.2019335T151900.v2.0.B0{} (1).tif", LEAF * 1e4, "i2"),
        ("HLSL30.020_B0{}_doy2019335_aid0001_18N.tif", LEAF * 1e4, "i2"),
        ("field_LC08_L2SP_008059_20191201_20200825_02_T1_SR_B{}_masked.tif", COLLECTION_2, "u2"),
        ("LC08_044034_20140318.SR_B{}.tif", COLLECTION_2, "u2"),
        ("L08.002_SR_B{}_doy2019335_aid0001.tif", COLLECTION_2, "u2"),
    ],
)
def test_landsat_band_files_with_additions_to_their_names(tmp_path, name, values, dtype):
    for number, plane in enumerate(planes(np.rint(values), dtype), 1):
        geotiff(tmp_path / name.format(number), plane)
    geotiff(tmp_path / name.replace("B0{}", "Fmask").replace("SR_B{}", "QA_PIXEL"), planes([64], "u1"))
    cube = hsin.read(tmp_path)
    assert cube.wavelength.values.tolist() == OLI_NM
    np.testing.assert_allclose(hsin.physical(cube)[:, 0, 0], LEAF, atol=1e-4)
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path / name.format(5))), 0.36, atol=1e-4)


def test_hls_bands_by_their_words_and_two_dates(tmp_path):
    for word, value in {"BLUE": 300, "GREEN": 600, "RED": 400, "RED-EDGE1": 900, "NIR1": 3600, "FMASK": 64}.items():
        geotiff(tmp_path / f"HLS.S30.T18NVK.2019335T151900.v2.0.{word}.subset.tif", planes([value], "i2"))
    assert hsin.read(tmp_path).wavelength.values.tolist() == [492, 560, 665, 704, 865]
    geotiff(tmp_path / "HLS.S30.T18NVK.2019340T151900.v2.0.SWIR1.subset.tif", planes([1], "i2"))
    with pytest.raises(ValueError, match="several scenes"):
        hsin.read(tmp_path)


@pytest.mark.parametrize(
    "name", ["MCD43A4.A2015258.h19v12.006_B0{}.TIF", "MOD09A1.061_sur_refl_b0{}_doy2019335_aid0001.tif"]
)
def test_modis_band_files(tmp_path, name):
    for number, band in enumerate(MODIS_ORDER, 1):
        geotiff(tmp_path / name.format(number), planes([round(LEAF[band] * 1e4)], "i2"))
    cube = hsin.read(tmp_path)
    assert cube.wavelength.values.tolist() == [469, 555, 645, 858.5, 1240, 1640, 2130]
    np.testing.assert_allclose(hsin.physical(cube)[:4, 0, 0], LEAF[1:5], atol=1e-6)


@pytest.mark.parametrize(("values", "dtype"), [(COLLECTION_2, "u2"), (COLLECTION_2 + 0.5, "f4"), (LEAF, "f4")])
def test_an_earth_engine_export_of_landsat(tmp_path, values, dtype):
    names = [*(f"SR_B{number}" for number in range(1, 8)), "ST_B10", "QA_PIXEL"]
    cube = hsin.read(stack(tmp_path / "export.tif", [*values, 44000, 21824], dtype, names))
    assert cube.good.values.tolist() == [True] * 7 + [False] * 2
    assert ndvi(cube) == pytest.approx(0.8, abs=1e-3)


def test_an_export_that_was_rescaled_is_not_scaled_as_the_product(tmp_path):
    with pytest.warns(UserWarning, match="too low to be its values"):
        cube = hsin.read(stack(tmp_path / "x.tif", LEAF * 1e4, "i2", [f"SR_B{number}" for number in range(1, 8)]))
    assert ndvi(cube) == pytest.approx(0.8, abs=1e-3)


def test_the_tags_of_earth_engine_s_catalogue(tmp_path):
    tags = [{"center_wavelength": um, "wavelength": "620-670nm", "scale": 1e-4} for um in (0.645, 0.8585, 0.469)]
    cube = hsin.read(stack(tmp_path / "x.tif", [400, 3600, 300, 1], "i2", ["a", "b", "c", "FILL_MASK"], tags))
    np.testing.assert_array_equal(cube.wavelength, [469, 645, 858.5, np.nan])
    np.testing.assert_allclose(hsin.physical(cube)[:3, 0, 0], [0.03, 0.04, 0.36], rtol=1e-6)


@pytest.mark.parametrize("name", ["LC3_B2.tif", "LT5_B3_well.tif", "MODEL_B01.tif"])
def test_a_stain_is_no_satellite(tmp_path, name):
    cube = hsin.read(geotiff(tmp_path / name, planes([0], "u2")))
    assert not {"nodata", "scale"} & {*cube.attrs, *cube.coords}


@pytest.mark.parametrize(
    ("names", "good"),
    [
        (["B2", "B4", "B8A", "SCL", "QA60"], [1, 1, 1, 0, 0]),
        (["1_NIR", "1_RED", "1_GREEN", "cloud_mask", "Fmask"], [1, 1, 1, 0, 0]),
        (["Hoechst", "Cell Mask", "CellMask", "Golgi", "Lyso"], [1, 1, 1, 1, 1]),
        ([f"mask_{number}" for number in range(5)], [1, 1, 1, 1, 1]),
    ],
)
def test_quality_bands_are_not_in_use(tmp_path, names, good):
    assert hsin.read(stack(tmp_path / "x.tif", range(5), "u2", names)).good.values.tolist() == good


@pytest.mark.parametrize("names", [["1_NIR", "1_RED"], ["plot 4 near-infrared", "B3 (Red)"]])
def test_a_word_in_a_name_suffices_for_ndvi(tmp_path, names):
    assert ndvi(hsin.read(stack(tmp_path / "x.tif", [90, 10], "u2", names))) == pytest.approx(0.8)


@pytest.mark.parametrize(
    "make",
    [
        lambda folder: stack(folder / "x.tif", range(4), "u2", ["450 nm", "550 nm", "650 nm", "height"]),
        lambda folder: stack(
            folder / "x.tif", range(4), "u2", list("abcd"), [{"wavelength": nm} for nm in (450, 550, 650)]
        ),
        lambda folder: write_envi(folder, planes(range(4), "u2"), "wavelength = {450, 550, 650, 0}"),
    ],
)
def test_one_band_without_a_wavelength_leaves_the_others_theirs(tmp_path, make):
    with pytest.warns(UserWarning, match="without a wavelength are kept, but not used: 4"):
        cube = hsin.read(make(tmp_path))
    assert hsin.decompose(cube).info.wavelengths == (450, 550, 650)
