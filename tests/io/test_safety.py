"""Nothing that the user has is lost, and nothing that is lost passes for data."""

import gzip
import json
import os
import shutil
import stat
import subprocess
import sys
import tracemalloc
import zlib
from base64 import b64encode
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from PIL import Image
from support import write_envi, write_gdal

import napari_hsin as hsin

VALUES = np.random.default_rng(1).integers(1, 255, (3, 200, 240), "u1")
CUBE = hsin.make_cube(VALUES, wavelengths=[450, 550, 650])
INDEXED = hsin.Indexed(VALUES[0], VALUES[1, :128, :6].reshape(-1, 3))
WRITERS = {
    **{f"x.{end}": lambda path: hsin.write(path, CUBE) for end in ("tif", "ome.tif", "hdr", "zarr")},
    **{f"x.{end}": lambda path: hsin.write_picture(path, np.moveaxis(VALUES, 0, -1)) for end in ("png", "jpg")},
    **{f"i.{end}": lambda path: hsin.write_indexed(path, INDEXED) for end in ("png", "gif", "bmp", "tif")},
    "x.gpl": lambda path: hsin.write_palette(path, INDEXED),
    "x.csv": lambda path: hsin.write_table(path, [{"value": number} for number in range(999)]),
    "x.json": lambda path: hsin.write_recipe(path, [hsin.Tint(arc=(0, 9), hue=9)] * 9),
}
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="POSIX limits and modes")


def contents(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}


@posix_only
@pytest.mark.parametrize("name", WRITERS)
def test_a_disk_that_fills_at_the_last_byte(tmp_path, name):
    import resource

    WRITERS[name](tmp_path / name)
    before = contents(tmp_path)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    longest = max(len(data) for data in before.values() if data)
    resource.setrlimit(resource.RLIMIT_FSIZE, (longest - 1, limits[1]))
    try:
        with pytest.raises(OSError, match="File too large"):
            WRITERS[name](tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert contents(tmp_path) == before


@posix_only
@pytest.mark.parametrize("name", WRITERS)
def test_permissions_are_kept_and_respected(tmp_path, name):
    path = WRITERS[name](tmp_path / name)
    path.chmod(0o750)
    WRITERS[name](path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o750
    path.chmod(0o550)
    identity = path.stat().st_ino
    with pytest.raises(PermissionError, match=f"write-protected.*{name}"):
        WRITERS[name](path)
    assert path.stat().st_ino == identity


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("start", ["~", "紅" * 80 + "a"], ids=["tilde", "long"])
def test_awkward_names(tmp_path, monkeypatch, name, start):
    monkeypatch.chdir(tmp_path)
    assert WRITERS[name](start + name) == Path(start + name)
    assert (tmp_path / (start + name)).exists()
    if not name.endswith(("gpl", "csv", "json")):
        assert hsin.read(start + name).shape == VALUES.shape


def test_the_home_folder_is_still_expanded(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert hsin.write("~/x.tif", CUBE) == tmp_path / "x.tif"


@pytest.mark.parametrize("name", ["s.xlsx", "s.dat", "s"])
def test_a_header_that_lost_its_data_adopts_no_other_file(tmp_path, name):
    hsin.write(tmp_path / "s.hdr", CUBE[:2])
    (tmp_path / "s.img").unlink()
    (tmp_path / name).write_bytes(b"mine" * 99999)
    if name == "s.xlsx":
        with pytest.raises(FileNotFoundError, match="no data file.*s.xlsx does not have"):
            hsin.read(tmp_path / "s.hdr")
    hsin.write(tmp_path / "s.hdr", CUBE)
    assert (tmp_path / name).read_bytes() == b"mine" * 99999
    np.testing.assert_array_equal(hsin.read(tmp_path / "s.hdr"), VALUES)


def test_a_new_header_does_not_take_the_data_of_another(tmp_path):
    write_envi(tmp_path, VALUES[:1], header="s.img.hdr", data="s.img")
    with pytest.raises(ValueError, match="would replace s.img"):
        hsin.write(tmp_path / "s.hdr", CUBE)
    np.testing.assert_array_equal(hsin.read(tmp_path / "s.img"), VALUES[:1])


@pytest.mark.parametrize("version", [None, 2, 3])
@pytest.mark.parametrize("replaced", [False, True])
def test_a_zarr_that_is_moved_or_replaced(tmp_path, version, replaced):
    def make(path, values):
        if version is None:
            return hsin.write(path, hsin.make_cube(values))
        return zarr.create_array(path, data=values, zarr_format=version)

    make(tmp_path / "x.zarr", VALUES)
    cube = hsin.read(tmp_path / "x.zarr")
    (tmp_path / "x.zarr").rename(tmp_path / "moved.zarr")
    if replaced:
        make(tmp_path / "x.zarr", VALUES[:1, :9])
    with pytest.raises((OSError, ValueError), match="since it was opened") as caught:
        hsin.write(tmp_path / "out.tif", cube)
    assert "x.zarr" in str(caught.value)
    assert not (tmp_path / "out.tif").exists()


@pytest.mark.parametrize("opened", ["x.zarr", "x.zarr/cube"])
@pytest.mark.parametrize(("kept", "message"), [(None, "is missing"), (0, "truncated"), (999, "truncated")])
def test_a_lost_or_cut_chunk_of_an_export(tmp_path, opened, kept, message):
    chunk = hsin.write(tmp_path / "x.zarr", CUBE) / "cube/1.0.0"
    if kept is None:
        chunk.unlink()
    else:
        os.truncate(chunk, kept)
    with pytest.raises(ValueError, match=f"1.0.0: this chunk .*{message}"):
        hsin.read(tmp_path / opened).compute()


def test_other_stores_may_leave_out_empty_chunks(tmp_path):
    zarr.create_array(tmp_path / "x.zarr", shape=(3, 9, 9), chunks=(1, 9, 9), dtype="u1", fill_value=4)[0] = 1
    assert hsin.read(tmp_path / "x.zarr").values[:, 0, 0].tolist() == [1, 4, 4]


def test_a_virtual_dataset_that_lost_a_part(tmp_path):
    with h5py.File(tmp_path / "part.h5", "w") as part, h5py.File(tmp_path / "x.h5", "w") as whole:
        layout = h5py.VirtualLayout(VALUES.shape, "u1")
        layout[:] = h5py.VirtualSource(part.create_dataset("data", data=VALUES))
        whole.create_virtual_dataset("data", layout)
    np.testing.assert_array_equal(hsin.read(tmp_path / "x.h5"), VALUES)
    (tmp_path / "part.h5").unlink()
    with pytest.raises(ValueError, match="part.h5, which is missing"):
        hsin.read(tmp_path / "x.h5").compute()


@pytest.mark.parametrize(
    ("text", "value"),
    [("-3,4028235e+38", -3.4028235e38), ("0,001", 0.001), ("10 000", 1e4), ("1,000,000", 1e6), ("{7, 7, 7}", 7)],
)
def test_numbers_with_commas_in_a_header(tmp_path, text, value):
    assert hsin.read(write_envi(tmp_path, VALUES.astype("f4"), f"data ignore value = {text}")).nodata == value


def test_a_comma_that_could_be_either_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="10,000' is taken as 10000"):
        assert hsin.read(write_envi(tmp_path, VALUES, "reflectance scale factor = 10,000")).white_level == 1e4


def test_decimal_commas_in_lists(tmp_path):
    lines = "wavelength = {450,5, 550,\n 1,650}\nmap info = {UTM, 1,0, 1,0, 380000,5, 5820000,0, 2,5, 2,5, 33, North}"
    cube = hsin.read(write_envi(tmp_path, VALUES, lines))
    assert cube.wavelength.values.tolist() == [450.5, 550, 1650]
    assert cube.transform == (2.5, 0, 380000.5, 0, -2.5, 5820000)


@pytest.mark.parametrize("kind", ["raw", "gzip", "esri"])
def test_a_slip_in_the_width(tmp_path, kind):
    header = write_envi(tmp_path, VALUES, "file compression = 1" if kind == "gzip" else "")
    if kind == "gzip":
        (tmp_path / "x.img").write_bytes(gzip.compress(VALUES.tobytes()))
    if kind == "esri":
        header.write_text("NROWS 200\nNCOLS 240\nNBANDS 3\nNBITS 8\nLAYOUT BSQ\n")
    header.write_text(header.read_text().replace("240", "204"))
    with pytest.warns(UserWarning, match="may be skewed; it would fit 240 samples"):
        hsin.read(header)


@pytest.mark.parametrize("lost", [1, 30, 600])
def test_a_tiff_that_is_cut_in_its_description(tmp_path, lost):
    ome = hsin.write(tmp_path / "x.ome.tif", CUBE)
    geotiff = write_gdal(tmp_path / "x.tif", VALUES)
    with rasterio.open(geotiff, "r+") as dataset:
        dataset.update_tags(1, wavelength="450", note="long " * 200)
    for path in (ome, geotiff):
        os.truncate(path, path.stat().st_size - lost)
        with pytest.raises(ValueError, match=f"{path.name}: is truncated"):
            hsin.read(path)


def test_ome_xml_without_its_end(tmp_path):
    path = hsin.write(tmp_path / "x.ome.tif", CUBE)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path)[:-200].encode())
    with pytest.raises(ValueError, match="OME-XML.*cut short"):
        hsin.read(path)


def test_the_limit_on_pictures(tmp_path):
    Image.new("1", (14000, 14000), 1).save(tmp_path / "scan.png")
    assert hsin.read(tmp_path / "scan.png").shape == (1, 14000, 14000)
    (tmp_path / "huge.pgm").write_bytes(b"P5 50000 50000 255 ")
    with pytest.raises(ValueError, match="2,500,000,000 pixels, beyond the limit of 2,000,000,000"):
        hsin.read(tmp_path / "huge.pgm")


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_recipe_costs_what_its_image_warrants(tmp_path):
    size = [20000, 20000]
    mask = {
        "image": size,
        "corner": [0, 0],
        "shape": size,
        "bits": b64encode(zlib.compress(bytes(50_000_000))).decode(),
    }
    recipe = {"format": "napari-hsin recipe", "version": 1, "tints": [{"hue": 9, "within": mask}] * 3}
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    # Imported now, so that the import is not measured.
    retint = hsin.retint
    read_recipe = hsin.read_recipe

    def apply():
        with pytest.raises(ValueError, match=r"belongs to an image of \(20000, 20000\)"):
            retint(np.ones((4, 4, 3)), read_recipe(tmp_path / "r.json"))

    assert peak_bytes(apply) < 30e6


def test_a_number_too_large_for_a_float(tmp_path):
    with pytest.raises(ValueError, match="hue must be a finite number; got a number of 401 digits"):
        hsin.Tint(hue=10**400)
    with pytest.raises(ValueError, match="wavelengths must be numbers"):
        hsin.make_cube(VALUES, wavelengths=[1, 2, 10**400])


def test_rendering_very_many_bands():
    cube = hsin.make_cube(np.full((65535, 4, 4), 0.5, "f4"), wavelengths="400-700", coords={"fwhm": np.ones(65535)})
    assert hsin.render(cube).ravel().tolist() == [188] * 48
    assert peak_bytes(lambda: hsin.render(cube)) < 100e6


def test_reading_leaves_no_filters_behind(tmp_path):
    for name in ("x.tif", "x.png"):
        WRITERS[name](tmp_path / name)
    script = """
import logging, warnings, dask.array, rasterio, xarray
from napari_hsin import read, write
before = list(warnings.filters)
write("y.tif", read("x.tif") + read("x.png").values)
assert warnings.filters == before and not logging.getLogger("tifffile").filters
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_changed_helper_is_compiled_again(tmp_path):
    jit = next(Path(hsin.__file__).parent.rglob("jit.py"))
    package = tmp_path / "trial"
    package.mkdir()
    shutil.copy(jit, package)
    (package / "helper.py").write_text("from .jit import inline\nfrom .number import STEP\nstep = inline(lambda: STEP)")
    (package / "main.py").write_text(
        "from .helper import step\nfrom .jit import kernel\n@kernel\ndef f(): return step()"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for step in ("1", "22"):
        (package / "number.py").write_text(f"STEP = {step}")
        command = [sys.executable, "-c", "from trial.main import f; print(f())"]
        assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip() == step
    assert list((tmp_path / "cache").rglob("*.nbc"))


@pytest.mark.parametrize("name", ["bands 2024.txt", "/missing/file"])
def test_a_missing_list_of_wavelengths_is_named(tmp_path, name):
    WRITERS["x.tif"](tmp_path / "x.tif")
    with pytest.raises(OSError, match=Path(name).name):
        hsin.read(tmp_path / "x.tif", wavelengths=name)
