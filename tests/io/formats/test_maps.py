"""Scales, offsets and control points through the formats of maps; VRT and ERDAS Imagine."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from instrument_files import GRID, counts, envi, geotiff
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

import napari_hsin as hsin

VALUES = counts(3, 8, 10)
SCALES, OFFSETS = [1e-5, 2e-5, 3e-5], [-0.1, 0.0, 0.1]
PHYSICAL = VALUES * np.reshape(SCALES, (3, 1, 1)) + np.reshape(OFFSETS, (3, 1, 1))


@pytest.mark.parametrize("alpha", [False, True])
@pytest.mark.parametrize("ending", ["tif", "ome.tif", "img", "zarr"])
def test_exports_keep_the_stored_values_and_their_scaling(tmp_path, ending, alpha):
    cube = hsin.read(geotiff(tmp_path / "x.tif", VALUES, SCALES, OFFSETS))
    if alpha:
        cube = cube.assign_coords(alpha=(("y", "x"), np.full((8, 10), 255, np.uint8)))
    path = hsin.write(tmp_path / f"saved.{ending}", cube)
    back = hsin.read(path)
    np.testing.assert_array_equal(back, VALUES)
    np.testing.assert_allclose(hsin.physical(back), PHYSICAL, atol=1e-6)
    if ending in ("tif", "img"):
        with rasterio.open(path) as saved:
            assert (list(saved.scales[:3]), list(saved.offsets[:3])) == (SCALES, OFFSETS)


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "img", "zarr"])
def test_an_export_of_values_that_a_script_scaled_has_no_scale(tmp_path, ending):
    cube = hsin.read(geotiff(tmp_path / "x.tif", VALUES, [1e-5] * 3))
    with xr.set_options(keep_attrs=True):
        scaled = cube * 1e-5
    for given in (cube, scaled):
        back = hsin.read(hsin.write(tmp_path / f"saved.{ending}", given))
        np.testing.assert_allclose(hsin.decompose(back).intensity, VALUES.mean(axis=0) * 1e-5, rtol=1e-5)


def test_envi_prefers_reflectance_to_radiance(tmp_path):
    radiance = "data gain values = {1e-5, 2e-5, 3e-5}\ndata offset values = {-0.1, 0, 0.1}\n"
    np.testing.assert_allclose(
        hsin.physical(hsin.read(envi(tmp_path / "a.hdr", VALUES, radiance))), PHYSICAL, atol=1e-6
    )
    both = envi(tmp_path / "b.hdr", VALUES, radiance + "data reflectance gain values = {1e-4, 1e-4, 1e-4}")
    np.testing.assert_allclose(hsin.physical(hsin.read(both)), VALUES / 1e4, rtol=1e-6)


@pytest.mark.parametrize("gains", ["1e-4, 1e-4", "1e-4, 0, 1e-4", "a, b, c"])
def test_unusable_gains_are_warned_of(tmp_path, gains):
    with pytest.warns(UserWarning, match="raw counts"):
        assert "scale" not in hsin.read(envi(tmp_path / "a.hdr", VALUES, f"data gain values = {{{gains}}}")).coords


def test_control_points_follow_a_crop_into_geotiff(tmp_path):
    points = [
        GroundControlPoint(row, column, 11 + column / 100, 46 - row / 100) for row in (0, 8) for column in (0, 10)
    ]
    cube = hsin.read(geotiff(tmp_path / "x.tif", VALUES, transform=None, crs="EPSG:4326", gcps=points))[:, 2:, 3:]
    for name, result in {"cube.tif": cube, "parts.tif": hsin.decompose(cube)}.items():
        with rasterio.open(hsin.write(tmp_path / name, result)) as saved:
            found, crs = saved.gcps
        assert [(p.row + 2, p.col + 3, p.x, p.y) for p in found] == [(p.row, p.col, p.x, p.y) for p in points]
        assert crs.to_epsg() == 4326
    with pytest.warns(UserWarning, match="does not keep ground control points"):
        hsin.write(tmp_path / "x.zarr", cube)


def test_rpcs_follow_a_crop_into_geotiff(tmp_path):
    one, longitude, latitude = np.eye(20)[:3].tolist()
    model = RPC(0, 100, 46, 0.1, one, latitude, 4, 4, 11, 0.1, one, longitude, 5, 5)
    cube = hsin.read(geotiff(tmp_path / "x.tif", VALUES, transform=None, crs=None, rpcs=model))
    crop = hsin.write(tmp_path / "crop.tif", cube[:, 2::2, 3:])
    with rasterio.open(crop) as saved, RPCTransformer(saved.rpcs) as cropped, RPCTransformer(model) as whole:
        np.testing.assert_allclose(cropped.xy(1, 1), whole.xy(4, 4))


def test_erdas_imagine(tmp_path):
    path = geotiff(tmp_path / "x.img", VALUES, driver="HFA")
    for given in (path, tmp_path):
        cube = hsin.read(given)
        np.testing.assert_array_equal(cube, VALUES)
        assert cube.transform == GRID[:6]


def vrt(path, source, band="", inside=""):
    path.write_text(
        f'<VRTDataset rasterXSize="10" rasterYSize="8"><VRTRasterBand dataType="UInt16" band="1" {band}>{inside}'
        f'<Scale>0.5</Scale><SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename>'
        "<SourceBand>1</SourceBand></SimpleSource></VRTRasterBand></VRTDataset>"
    )
    return path


def test_a_vrt_of_local_files_opens(tmp_path):
    geotiff(tmp_path / "x.tif", VALUES)
    vrt(tmp_path / "inner.vrt", "x.tif")
    np.testing.assert_array_equal(hsin.physical(hsin.read(vrt(tmp_path / "outer.vrt", "inner.vrt"))), VALUES[:1] / 2)


@pytest.mark.parametrize(
    ("source", "band", "inside", "cause"),
    [
        ("/vsimem/x.tif", "", "", "only files on this computer"),
        ("GTIFF_DIR:1:x.tif", "", "", "only files on this computer"),
        ("vrt://x.tif", "", "", "only files on this computer"),
        ("gone.tif", "", "", "gone.tif, which is missing"),
        ("service.tif", "", "", "is not a TIFF"),
        ("inner.vrt", "", "", "refers to itself"),
        ("x.tif", 'subClass="VRTDerivedRasterBand"', "", "a pixel function"),
        ("x.tif", "", "<pixelfunctioncode>pass</pixelfunctioncode>", "a pixel function"),
    ],
)
def test_a_vrt_that_does_more_is_refused_even_inside_another(tmp_path, source, band, inside, cause):
    geotiff(tmp_path / "x.tif", VALUES)
    (tmp_path / "service.tif").write_text("<GDAL_WMS></GDAL_WMS>")
    for path in (vrt(tmp_path / "inner.vrt", source, band, inside), vrt(tmp_path / "outer.vrt", "inner.vrt")):
        with pytest.raises(ValueError, match=cause):
            hsin.read(path)


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("x.hdf", b"\x0e\x03\x13\x01", "is HDF4, which is not read; convert"),
        ("x.jpg", b"\0\0\0\x18ftypheic", "is HEIC, which is not read; export"),
        ("x.vsi", b"data", "Olympus OIR or VSI.*OME-TIFF"),
        ("x.ecw", b"data", "is ECW.*gdal_translate"),
    ],
)
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start + bytes(99))
    with pytest.raises(ValueError, match=words):
        hsin.read(tmp_path / name)
