import dask.array as da
import numpy as np
import pytest
import rasterio
import spectral
import tifffile
import xarray as xr
from PIL import Image
from support import UTM, write_gdal

import napari_hsin as hsin

NAMES = ["x.tif", "x.ome.tif", "x.hdr", "x.bil", "x.bip", "x.zarr"]
VALUES = np.random.default_rng(3).integers(1, 4000, (5, 20, 30)).astype("i2")
NM = [450.25, 550, 650, 750, 2200]


@pytest.fixture
def cube(tmp_path):
    (tmp_path / "in").mkdir()
    opened = hsin.read(write_gdal(tmp_path / "in/in.tif", VALUES, nodata=-9), wavelengths=NM)
    coords = {
        "band_name": ["a", "b é", "c", "d", "e"],
        "fwhm": [5.0] * 5,
        "good": [True, True, False, True, True],
    }
    return (
        opened.assign_coords({k: ("band", v) for k, v in coords.items()})
        .assign_attrs(white_level=4000.0)
        .chunk({"y": 7, "x": 16})
    )


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


@pytest.mark.parametrize("name", NAMES)
def test_a_cube_comes_back_whole(tmp_path, cube, name):
    back = hsin.read(hsin.write(tmp_path / name, cube))
    xr.testing.assert_equal(back, cube)
    assert rasterio.CRS.from_wkt(back.attrs.pop("crs")).to_epsg() == 32633
    assert back.attrs == {key: value for key, value in cube.attrs.items() if key != "crs"}


@pytest.mark.parametrize("name", NAMES)
def test_a_decomposition_comes_back_whole(tmp_path, cube, name):
    parts = hsin.decompose(cube, method="centroid")
    path = hsin.write(tmp_path / name, parts)
    assert hsin.read(path).band_name.values.tolist() == ["hue", "saturation", "intensity", "area"]
    back = hsin.read_decomposition(path)
    for ours, theirs in zip(parts, back, strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    assert (back.info.method, back.info.bands, back.info.white_level) == ("centroid", 4, 4000)
    assert back.info.wavelengths == (450.25, 550, 750, 2200)
    assert back.info.attrs["transform"] == tuple(UTM["transform"])[:6]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("count", [1, 3, 4])
def test_a_mask_comes_back(tmp_path, name, count):
    masked = hsin.make_cube(
        VALUES[:count], coords={"alpha": (VALUES[4] % 2 * 255).astype("u1")}, wavelengths=NM[:count]
    )
    back = hsin.read(hsin.write(tmp_path / name, masked))
    xr.testing.assert_equal(back, masked)


@pytest.mark.parametrize(
    ("name", "opened"), [("x.tif", "x.tif"), ("x.hdr", "x.img"), ("x.bip", "x.bip"), ("x.zarr", "x.zarr")]
)
def test_gdal_reads_it(tmp_path, cube, name, opened):
    hsin.write(tmp_path / name, cube)
    with rasterio.open(f'ZARR:"{tmp_path / opened}":/cube' if name == "x.zarr" else tmp_path / opened) as dataset:
        np.testing.assert_array_equal(dataset.read(), VALUES)
        assert (dataset.crs.to_epsg(), dataset.transform, dataset.nodata) == (32633, UTM["transform"], -9)
        if name != "x.zarr":
            assert [float(dataset.tags(i)["wavelength"]) for i in dataset.indexes] == NM
            assert dataset.descriptions[1].startswith("b é")


def test_other_readers(tmp_path, cube):
    image = spectral.envi.open(hsin.write(tmp_path / "x.hdr", cube))
    np.testing.assert_array_equal(image.open_memmap(interleave="bsq"), VALUES)
    assert (image.bands.centers, image.metadata["bbl"]) == (NM, [1, 1, 0, 1, 1])
    image.fid.close()
    with tifffile.TiffFile(hsin.write(tmp_path / "x.ome.tif", cube)) as tiff:
        np.testing.assert_array_equal(tiff.asarray(), VALUES)
        pixels = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [channel["EmissionWavelength"] for channel in pixels["Channel"]] == NM
    opened = xr.open_zarr(hsin.write(tmp_path / "x.zarr", cube)).cube
    np.testing.assert_array_equal(opened, VALUES)
    assert opened.wavelength.values.tolist() == NM


def test_cropping_moves_the_georeferencing(tmp_path, cube):
    with rasterio.open(hsin.write(tmp_path / "x.tif", cube[:, 4::2, 10:])) as dataset:
        assert dataset.xy(1, 1) == rasterio.transform.xy(UTM["transform"], 6, 11)


def test_time_and_z(tmp_path, random):
    stack = hsin.make_cube(random.random((2, 3, 4, 5, 6), "f4"), channel_axis=2, leading=("time", "z"))
    for name in ("x.ome.tif", "x.zarr"):
        xr.testing.assert_equal(hsin.read(hsin.write(tmp_path / name, stack)), stack)
        parts = hsin.decompose(stack)
        np.testing.assert_array_equal(hsin.read_decomposition(hsin.write(tmp_path / name, parts)).hue, parts.hue)
    with pytest.raises(ValueError, match="use .ome.tif or .zarr"):
        hsin.write(tmp_path / "x.tif", stack)


@pytest.mark.parametrize("name", NAMES)
def test_a_failed_or_cancelled_write_changes_nothing(tmp_path, cube, name):
    hsin.write(tmp_path / name, cube)
    before = contents(tmp_path)

    def fail(block, block_id):
        if block_id[1] == 2:
            raise OSError(28, "No space left on device")
        return block + 1

    def cancel(fraction):
        if fraction > 0.4:
            raise KeyboardInterrupt

    with pytest.raises(OSError, match=r"No space.*x\."):
        hsin.write(tmp_path / name, cube.copy(data=da.map_blocks(fail, cube.data, dtype="i2")))
    with pytest.raises(KeyboardInterrupt), hsin.watch(cancel):
        hsin.write(tmp_path / name, cube.copy(data=cube.data + 1))
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", NAMES)
def test_writing_over_the_source(tmp_path, cube, name):
    path = hsin.write(tmp_path / name, cube)
    hsin.write(path, hsin.read(path)[:2])
    np.testing.assert_array_equal(hsin.read(path), VALUES[:2])


def test_an_envi_namesake_is_left_alone(tmp_path, cube):
    hsin.write(tmp_path / "x.img", cube)
    hsin.write(tmp_path / "x.dat", cube[:2])
    assert (len(hsin.read(tmp_path / "x.img")), len(hsin.read(tmp_path / "x.dat"))) == (5, 2)


def test_refusals(tmp_path, cube):
    with pytest.raises(ValueError, match="ending must be"):
        hsin.write(tmp_path / "x.png", cube)
    with pytest.raises(ValueError, match="make_cube"):
        hsin.write(tmp_path / "x.tif", VALUES)
    with pytest.raises(FileNotFoundError, match="absent"):
        hsin.write(tmp_path / "absent/x.tif", cube)
    (tmp_path / "x.zarr/thesis").mkdir(parents=True)
    with pytest.raises(ValueError, match="something other than Zarr"):
        hsin.write(tmp_path / "x.zarr", cube)


def test_format_version_1_and_a_later_one(tmp_path):
    """These entries are what released versions wrote: they must always open."""
    tags = {"hsin_version": "1", "hsin_method": "centroid", "hsin_bands": "3", "hsin_white_level": "255.0",
            "hsin_source_wavelengths": "450.0, 550.0, 650.0", "hsin_rgb": "0"}  # fmt: skip

    def describe(dataset):
        dataset.update_tags(**tags)
        dataset.descriptions = ("hue", "saturation", "intensity", "area")

    info = hsin.read_decomposition(write_gdal(tmp_path / "x.tif", np.ones((4, 2, 2), "f4"), describe)).info
    assert (info.method, info.bands, info.white_level, info.wavelengths) == (
        "centroid",
        3,
        255,
        (450, 550, 650),
    )
    tags["hsin_version"] = "3"
    with pytest.raises(ValueError, match="version 3.*upgrade"):
        hsin.read(write_gdal(tmp_path / "x.tif", np.ones((4, 2, 2), "f4"), describe))


def test_the_sidecar_of_a_replaced_file_goes(tmp_path):
    values = np.ones((3, 4, 5), "u2")
    path = write_gdal(tmp_path / "x.tif", values, profile="BASELINE", crs="EPSG:4326")
    hsin.write(path, hsin.read(write_gdal(tmp_path / "utm.tif", values)))
    with rasterio.open(path) as dataset:
        assert dataset.crs == UTM["crs"]


def test_gdal_finds_the_map_of_an_ome_tiff(tmp_path):
    cube = hsin.read(write_gdal(tmp_path / "x.tif", np.ones((3, 4, 5), "u2"), nodata=7))
    with rasterio.open(hsin.write(tmp_path / "x.ome.tif", cube)) as dataset:
        assert (dataset.crs, dataset.transform, dataset.nodata) == (UTM["crs"], UTM["transform"], 7)


def test_a_grid_that_envi_cannot_hold(tmp_path):
    sheared = rasterio.Affine(10, 4, 5e5, 1, -20, 4e6)
    cube = hsin.read(write_gdal(tmp_path / "x.tif", np.ones((3, 4, 5), "u2"), transform=sheared))
    with pytest.warns(UserWarning, match="cannot hold this rotated or sheared grid"):
        again = hsin.read(hsin.write(tmp_path / "y.img", cube))
    assert (again.transform, again.pixel_size) == (sheared[:6], cube.pixel_size)


def test_a_cancel_while_a_picture_is_encoded_keeps_the_old_file(tmp_path, astronaut, monkeypatch):
    (tmp_path / "x.webp").write_bytes(b"old")
    encoded, save = [], Image.Image.save
    monkeypatch.setattr(Image.Image, "save", lambda *given, **options: encoded.append(save(*given, **options)))

    def cancel_once_encoded(fraction):
        if encoded:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), hsin.watch(cancel_once_encoded):
        hsin.write_picture(tmp_path / "x.webp", astronaut[:20, :20])
    assert (tmp_path / "x.webp").read_bytes() == b"old"
