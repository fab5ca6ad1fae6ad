import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image
from support import write_gdal

import napari_hsin as hsin
from napari_hsin.core.engine.lazy import load_window, regrid

VALUES = np.random.default_rng(1).integers(0, 4000, (5, 40, 50), "u2")


@pytest.mark.parametrize("interleave", ["band", "pixel"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"endianness": "big"},
        {"compress": "lzw", "blockysize": 2},
        {"compress": "zstd", "tiled": True, "blockxsize": 16, "blockysize": 16},
    ],
)
def test_geotiff(tmp_path, interleave, options):
    cube = hsin.read(write_gdal(tmp_path / "x.tif", VALUES, interleave=interleave, nodata=7, **options))
    np.testing.assert_array_equal(cube, VALUES)
    np.testing.assert_array_equal(regrid(cube.data, (2, 7, 3)), VALUES[::2, ::7, ::3])
    np.testing.assert_array_equal(cube[1:3, 19:22, 5:9], VALUES[1:3, 19:22, 5:9])
    assert (cube.attrs["nodata"], cube.attrs["pixel_size"]) == (7, {"y": 30, "x": 30})


@pytest.mark.parametrize(
    "describe",
    [
        lambda d, i, nm: d.update_tags(i, wavelength=nm / 1000, wavelength_units="Micrometers"),
        lambda d, i, nm: d.update_tags(i, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=nm / 1000),
        lambda d, i, nm: d.set_band_description(i, f"band {i} ({nm} Nanometers)"),
    ],
)
def test_wavelengths_in_gdal_metadata(tmp_path, describe):
    nm = [800, 700, 600, 500, 400]
    cube = hsin.read(write_gdal(tmp_path / "x.tif", VALUES, lambda d: [describe(d, i, v) for i, v in enumerate(nm, 1)]))
    np.testing.assert_allclose(cube.wavelength, nm[::-1])
    np.testing.assert_array_equal(cube, VALUES[::-1])


def test_only_a_declared_alpha_is_a_mask(tmp_path):
    values = VALUES[:4].astype("u1")
    assert hsin.read(write_gdal(tmp_path / "bands.tif", values, photometric="minisblack")).shape == (4, 40, 50)
    picture = hsin.read(write_gdal(tmp_path / "rgba.tif", values, photometric="rgb", alpha="yes"))
    assert picture.attrs["rgb"]
    np.testing.assert_array_equal(picture, values[:3])
    np.testing.assert_array_equal(np.isnan(hsin.decompose(picture).intensity), values[3] == 0)


def test_an_internal_mask(tmp_path):
    cube = hsin.read(write_gdal(tmp_path / "x.tif", VALUES, lambda dataset: dataset.write_mask(VALUES[0] > 999)))
    np.testing.assert_array_equal(cube.alpha > 0, VALUES[0] > 999)


@pytest.mark.parametrize("ending", ["tif", "png", "gif", "bmp"])
def test_a_palette_picture_is_its_colors(tmp_path, astronaut, ending):
    picture = Image.fromarray(astronaut[:60, :70]).quantize(20)
    picture.save(tmp_path / f"x.{ending}")
    np.testing.assert_array_equal(
        np.moveaxis(hsin.read(tmp_path / f"x.{ending}").values, 0, -1), picture.convert("RGB")
    )


def test_sixteen_bit_color_png(tmp_path):
    (tmp_path / "x.png").write_bytes(imagecodecs.png_encode(np.moveaxis(VALUES[:3], 0, -1).copy()))
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.png"), VALUES[:3])


def test_jpeg_2000(tmp_path):
    path = write_gdal(tmp_path / "x.jp2", VALUES, driver="JP2OpenJPEG", reversible=True, quality=100)
    np.testing.assert_array_equal(hsin.read(path), VALUES)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_pages_are_bands(tmp_path, compression):
    tifffile.imwrite(tmp_path / "first.tif", VALUES, compression=compression)
    tifffile.imwrite(tmp_path / "last.tif", np.moveaxis(VALUES, 0, -1), compression=compression)
    with tifffile.TiffWriter(tmp_path / "apart.tif") as tiff:
        for band in VALUES:
            tiff.write(band, compression=compression)
    for name in ("first.tif", "last.tif", "apart.tif"):
        np.testing.assert_array_equal(hsin.read(tmp_path / name), VALUES)


def test_a_codec_that_gdal_lacks(tmp_path):
    tifffile.imwrite(tmp_path / "x.tif", VALUES[0], compression="png")
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.tif"), VALUES[:1])


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_ome_keeps_time_z_size_and_wavelengths(tmp_path, random, compression):
    values = random.integers(0, 255, (2, 3, 4, 6, 7), "u1")
    metadata = {
        "axes": "TCZYX", "PhysicalSizeX": 200, "PhysicalSizeXUnit": "nm", "PhysicalSizeY": 0.2, "PhysicalSizeZ": 1.5,
        "Channel": {"EmissionWavelength": [600, 500, 550], "Name": ["a", "b", "c"]},
    }  # fmt: skip
    tifffile.imwrite(
        tmp_path / "x.ome.tif", values, metadata=metadata, compression=compression, photometric="minisblack"
    )
    cube = hsin.read(tmp_path / "x.ome.tif")
    assert cube.dims == ("time", "z", "band", "y", "x")
    np.testing.assert_array_equal(cube, values.swapaxes(1, 2)[:, :, [1, 2, 0]])
    assert cube.attrs["pixel_size"] == pytest.approx({"z": 1.5, "y": 0.2, "x": 0.2})
    assert cube.band_name.values.tolist() == ["b", "c", "a"]


def test_ome_with_two_images_asks(tmp_path):
    with tifffile.TiffWriter(tmp_path / "x.ome.tif") as tiff:
        for name, values in (("left", VALUES), ("right", VALUES + 1)):
            tiff.write(values, metadata={"axes": "CYX", "Name": name})
    with pytest.raises(ValueError, match="variable=.*left.*right"):
        hsin.read(tmp_path / "x.ome.tif")
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.ome.tif", variable="right"), VALUES + 1)


def test_imagej(tmp_path):
    metadata = {
        "axes": "ZCYX",
        "unit": "micron",
        "spacing": 2,
        "Labels": [f"{nm} nm" for nm in range(400, 900, 100)] * 2,
    }
    tifffile.imwrite(tmp_path / "x.tif", np.stack([VALUES] * 2), imagej=True, resolution=(4, 4), metadata=metadata)
    cube = hsin.read(tmp_path / "x.tif")
    assert cube.dims == ("z", "band", "y", "x")
    assert (cube.attrs["pixel_size"], cube.wavelength[-1]) == ({"z": 2, "y": 0.25, "x": 0.25}, 800)
    tifffile.imwrite(tmp_path / "z.tif", VALUES, imagej=True, metadata={"axes": "ZYX"})
    assert hsin.read(tmp_path / "z.tif").shape == (5, 1, 40, 50)
    assert hsin.read(tmp_path / "z.tif", channel_axis=0).shape == (5, 40, 50)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("x.tif", lambda path: write_gdal(path, VALUES, compress="lzw")),
        ("x.tif", lambda path: tifffile.imwrite(path, VALUES)),
        ("x.tif", lambda path: tifffile.imwrite(path, VALUES, imagej=True)),
        ("x.ome.tif", lambda path: tifffile.imwrite(path, VALUES)),
        ("x.jp2", lambda path: write_gdal(path, VALUES, driver="JP2OpenJPEG", quality=100)),
        ("x.png", lambda path: Image.fromarray(VALUES[0]).save(path)),
    ],
)
def test_truncated_files(tmp_path, name, save):
    path = tmp_path / name
    save(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=f"{name}: is truncated"):
        hsin.read(path)


def test_absurd_size_and_complex(tmp_path):
    path = tmp_path / "x.tif"
    tifffile.imwrite(path, VALUES[0], metadata=None)
    with tifffile.TiffFile(path) as tiff:
        place = tiff.pages.first.tags["ImageWidth"].valueoffset
    with path.open("r+b") as file:
        file.seek(place)
        file.write(struct.pack("<I", 2**31))
    with pytest.raises(ValueError, match="beyond the limits"):
        hsin.read(path)
    tifffile.imwrite(path, np.ones((4, 4), "c8"))
    with pytest.raises(ValueError, match="complex"):
        hsin.read(path)


@pytest.mark.parametrize("rows", [1, 3, 16])
def test_windows_of_compressed_pages(tmp_path, random, rows):
    values = random.integers(0, 999, (2, 5, 23, 40), "u2")
    tifffile.imwrite(tmp_path / "x.tif", values, compression="zlib", rowsperstrip=rows, photometric="minisblack")
    data = hsin.read(tmp_path / "x.tif").data
    for step in (1, 2, 7):
        window = (slice(1, 2), slice(None, None, 2), slice(4, 22, step), slice(3, None, step))
        np.testing.assert_array_equal(load_window(data, window), values[window])
    np.testing.assert_array_equal(data, values)


def test_more_bands_than_rows_on_the_last_axis(tmp_path):
    tifffile.imwrite(tmp_path / "x.tif", np.ones((40, 40, 50), "u1"))
    assert hsin.read(tmp_path / "x.tif").shape == (50, 40, 40)


def test_a_band_that_was_declared_alpha_by_default(tmp_path, random):
    values = random.integers(0, 255, (4, 5, 6), "u1")
    path = write_gdal(tmp_path / "x.tif", values)
    assert hsin.read(path).shape[0] == 3
    for cube in (hsin.read(path, alpha=False), hsin.read(path, wavelengths=[450, 550, 650, 850])):
        np.testing.assert_array_equal(cube, values)
        assert ("alpha" in cube.coords, "crs" in cube.attrs) == (False, True)


@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, -1), (8, 1)])
def test_a_photograph_opens_upright(tmp_path, astronaut, orientation, turns):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    Image.fromarray(astronaut[:30, :50]).save(tmp_path / "x.jpg", exif=exif)
    with Image.open(tmp_path / "x.jpg") as stored:
        np.testing.assert_array_equal(hsin.render(hsin.read(tmp_path / "x.jpg")), np.rot90(stored, turns))


def test_a_scale_with_an_offset_is_no_white_level(tmp_path):
    def describe(dataset):
        dataset.scales = [2.75e-5] * 3
        dataset.offsets = [-0.2] * 3

    assert "white_level" not in hsin.read(write_gdal(tmp_path / "x.tif", np.ones((3, 4, 5), "u2"), describe)).attrs
