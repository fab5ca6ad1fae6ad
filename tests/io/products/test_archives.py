import gc
import gzip
import io
import shutil
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest
import tifffile
from instrument_files import counts, geotiff
from support import write_envi

import napari_hsin as hsin
from napari_hsin.io.products import archives
from napari_hsin.plugin.reader import get_reader

VALUES = counts(3, 5, 6)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def packed(folder, kind):
    for nm, values in zip((450, 550, 650), VALUES, strict=True):
        geotiff(folder / "files/scene" / f"{nm}nm.tif", values)
    return shutil.make_archive(str(folder / "scene"), kind, folder / "files")


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_an_archive_opens_as_its_folder_and_leaves_nothing(tmp_path, scratch, kind):
    crop = hsin.read(packed(tmp_path, kind))[:, 1:]
    gc.collect()
    np.testing.assert_array_equal(crop, VALUES[:, 1:])
    del crop
    gc.collect()
    assert not any(scratch.iterdir())


@pytest.mark.parametrize("name", ["../../escaped.tif", "..\\..\\escaped.tif", "{}/escaped.tif", "C:/escaped.tif"])
def test_nothing_is_unpacked_outside_the_temporary_folder(tmp_path, scratch, name):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as file:
        file.writestr(name.format(tmp_path), b"data")
    with pytest.raises(ValueError, match="x.zip: has a file that would be unpacked outside"):
        hsin.read(tmp_path / "x.zip")
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["scratch", "x.zip"]


def test_links_are_not_made(tmp_path, scratch):
    with tarfile.open(tmp_path / "x.tar", "w") as file:
        link = tarfile.TarInfo("out")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path)
        file.addfile(link)
        file.addfile(tarfile.TarInfo("out/escaped.tif"), io.BytesIO())
    with pytest.raises(ValueError, match=r"x.tar.out.escaped.tif: is an empty file"):
        hsin.read(tmp_path / "x.tar")
    assert not (tmp_path / "escaped.tif").exists()


def test_the_unpacked_size_is_limited(tmp_path, scratch, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 500)
    with pytest.raises(ValueError, match="unpacks to more than"):
        hsin.read(packed(tmp_path, "zip"))
    assert not any(scratch.iterdir())


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_a_cut_archive_is_refused(tmp_path, kind):
    path = tmp_path / packed(tmp_path, kind)
    data = path.read_bytes().rstrip(b"\0")
    path.write_bytes(data[: len(data) - 100])
    with pytest.raises(ValueError, match=path.name):
        hsin.read(path)


def test_napari_is_offered_only_a_zip_with_images(tmp_path):
    with zipfile.ZipFile(tmp_path / "letters.zip", "w") as file:
        file.writestr("letter.txt", "Dear all")
    assert get_reader(tmp_path / "letters.zip") is None
    assert get_reader(packed(tmp_path, "zip")) is not None


def band_tar(folder, mode):
    bands = np.random.default_rng(0).integers(0, 4096, (6, 64, 80), dtype="u2")
    path = folder / f"scene.tar{mode and '.'}{mode}"
    with tarfile.open(path, f"w:{mode}") as tar:
        for nm, band in zip(range(450, 750, 50), bands, strict=True):
            tifffile.imwrite(folder / f"b_{nm}nm.tif", band)
            tar.add(folder / f"b_{nm}nm.tif", f"scene/b_{nm}nm.tif")
    return path, bands


@pytest.mark.parametrize("mode", ["gz", "bz2", "xz"])
def test_one_flipped_bit_is_refused(tmp_path, mode):
    path, bands = band_tar(tmp_path, mode)
    np.testing.assert_array_equal(hsin.read(path), bands)
    good = path.read_bytes()
    for place in np.linspace(2000, len(good) - 2000, 8).astype(int):
        path.write_bytes(good[:place] + bytes([good[place] ^ 4]) + good[place + 1 :])
        with pytest.raises(ValueError, match="download it again"):
            hsin.read(path)


@pytest.mark.parametrize("rest", [b"", b"x" * 100, b"x" * 9000, bytes(5 << 20)], ids=len)
def test_a_tar_that_ends_between_its_files_is_refused(tmp_path, rest):
    path, _ = band_tar(tmp_path, "")
    with tarfile.open(path) as tar:
        cut = tar.getmembers()[4].offset
    path.write_bytes(path.read_bytes()[:cut] + rest)
    with pytest.raises(ValueError, match="download it again"):
        hsin.read(path)


def test_nothing_is_unpacked_of_an_archive_over_the_limits(tmp_path, monkeypatch):
    path, _ = band_tar(tmp_path, "gz")
    copied = []
    monkeypatch.setattr(archives, "MAX_MEMBERS", 5)
    monkeypatch.setattr(archives.shutil, "copyfileobj", lambda *files: copied.append(files))
    with pytest.raises(ValueError, match="unpacks to more than"):
        hsin.read(path)
    assert not copied


def test_a_zipped_product_fits_the_path_limit_of_windows_and_ignores_the_files_of_macos(tmp_path, monkeypatch):
    name = "S2A_MSIL2A_20230821T221941_N0509_R029_T01KAB_20230822T021825.SAFE"
    inside = f"{name}/GRANULE/L2A_T01KAB_A042640_20230821T221944/IMG_DATA/R10m/"
    band = geotiff(tmp_path / "band.jp2", np.full((64, 64), 2000, "u2"), driver="JP2OpenJPEG")
    with zipfile.ZipFile(tmp_path / f"{name}.zip", "w") as zipped:
        for code in ("B02", "B03", "B04"):
            zipped.write(band, f"{inside}T01KAB_20230821T221941_{code}_10m.jp2")
            zipped.writestr(f"{inside}._T01KAB_20230821T221941_{code}_10m.jp2", bytes(4096))
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(archives.tempfile, "tempdir", str(temporary))
    cube = hsin.read(tmp_path / f"{name}.zip")
    np.testing.assert_allclose(hsin.physical(cube), np.full((3, 64, 64), 0.1), rtol=1e-6)
    assert (
        max(len(f"C:/Users/someone/AppData/Local/Temp/{file.relative_to(temporary)}") for file in temporary.rglob("*"))
        < 260
    )


def test_gzipped_raw_data_is_checked_too(tmp_path):
    header = write_envi(tmp_path, np.arange(60, dtype="u2").reshape(3, 4, 5), "file compression = 1")
    packed = bytearray(gzip.compress((tmp_path / "x.img").read_bytes(), compresslevel=0))
    packed[40] ^= 4
    (tmp_path / "x.img").write_bytes(packed)
    with pytest.raises(ValueError, match="CRC"):
        hsin.read(header).compute()
