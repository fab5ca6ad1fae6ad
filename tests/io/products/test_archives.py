import gc
import io
import shutil
import tarfile
import tempfile
import zipfile

import numpy as np
import pytest
from instrument_files import counts, geotiff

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
