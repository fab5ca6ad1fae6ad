import os
import threading

import numpy as np
import pytest
import rasterio
import tifffile

import napari_hsin as hsin
from napari_hsin.cli.process import main
from napari_hsin.core.color.cie import SRGB
from napari_hsin.core.color.profiles import display_profile


@pytest.fixture
def stripes():
    """Columns with hues on either side of 0°, whose mean would be cyan."""
    values = np.zeros((3, 600, 700), np.uint8)
    values[0] = 200
    values[1, :, ::2] = values[2, :, 1::2] = 20
    return hsin.make_cube(values, wavelengths=[450, 550, 650], crs="EPSG:32633", transform=(30, 0, 0, 0, -30, 0))


def first_overview(path):
    with rasterio.open(path) as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert dataset.compression.name == "deflate"
    with rasterio.open(path, overview_level=0) as dataset:
        return dataset.read()


def test_overviews_average_light_but_never_hue_or_area(tmp_path, stripes):
    assert first_overview(hsin.write(tmp_path / "light.tif", stripes, compress=True))[:, 9, 9].tolist() == [200, 10, 10]
    parts = hsin.decompose(stripes)
    hue, _, _, area = first_overview(hsin.write(tmp_path / "parts.tif", parts, compress=True))
    assert np.isin(hue, parts.hue).all()
    assert np.isin(area, parts.area).all()
    np.testing.assert_array_equal(hsin.read_decomposition(tmp_path / "parts.tif").hue, parts.hue)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["light.tif", "parts.tif"]


def test_ome_tiff_has_compressed_tiles(tmp_path, random):
    values = random.integers(0, 9, (2, 3, 300, 530), np.uint16)
    path = hsin.write(tmp_path / "x.ome.tif", hsin.make_cube(values, channel_axis=1, leading=["z"]), compress=True)
    assert path.stat().st_size < values.nbytes / 2
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_ome
        assert tiff.pages.first.is_tiled
        np.testing.assert_array_equal(tiff.asarray(), values)


@pytest.mark.parametrize("name", ["x.tif", "x.ome.tif"])
def test_a_picture_keeps_its_profile_and_resolution(tmp_path, astronaut, name):
    profile = display_profile(SRGB, 1.8, False)
    cube = hsin.make_cube(astronaut, channel_axis=-1, rgb=True, icc_profile=profile, dpi=(600, 600))
    back = hsin.read(hsin.write(tmp_path / name, cube, compress=True))
    assert (back.icc_profile, back.dpi, back.rgb) == (profile, (600, 600), True)


@pytest.mark.parametrize("name", ["x.tif", "x.ome.tif"])
@pytest.mark.parametrize("lacking", [1, 300, 3000])
def test_a_full_disk_leaves_the_old_file(tmp_path, random, name, lacking):
    resource = pytest.importorskip("resource")
    noise = hsin.make_cube(random.integers(0, 256, (3, 600, 600), np.uint8))
    path = hsin.write(tmp_path / name, noise, compress=True)
    before = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) - lacking, limits[1]))
    try:
        with pytest.raises(OSError, match=name):
            hsin.write(path, noise, compress=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_the_command_compresses_but_not_envi(tmp_path, stripes, capsys):
    source = str(hsin.write(tmp_path / "x.tif", stripes))
    assert main(["decompose", source, "--compress", "-o", str(tmp_path / "y.tif")]) == 0
    assert first_overview(tmp_path / "y.tif").shape == (4, 300, 350)
    assert main(["decompose", source, "--compress", "-o", str(tmp_path / "y.hdr")]) == 1
    assert "cannot be compressed" in capsys.readouterr().err


def test_the_last_step_of_a_geotiff_can_be_cancelled(tmp_path, random, monkeypatch):
    def truncate(path, length, real=os.truncate):
        # GDAL may hang if its overviews are emptied while it writes them, which it does before the target.
        target = path.with_name(path.name.removesuffix(".ovr.tmp"))
        assert path == target or (target.exists() and target.stat().st_size)
        real(path, length)

    def cancel(fraction):
        if threading.current_thread() is threading.main_thread() and list(tmp_path.glob(".*.tmp")):
            raise InterruptedError

    monkeypatch.setattr(os, "truncate", truncate)
    cube = hsin.make_cube(random.random((8, 1500, 1500), np.float32))
    with pytest.raises(InterruptedError), hsin.watch(cancel):
        hsin.write(tmp_path / "x.tif", cube, compress=True)
    assert not list(tmp_path.iterdir())
