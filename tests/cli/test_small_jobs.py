"""What keeps small files and large folders quick changes no result."""

import os
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_hsin as hsin
from napari_hsin.cli.inputs import find_inputs
from napari_hsin.cli.process import main
from napari_hsin.io.formats.tiff import reading


def test_pictures_side_by_side_come_out_as_from_a_script(tmp_path, astronaut, capsys, monkeypatch):
    monkeypatch.setenv("HSIN_NUM_THREADS", "3")
    names = [tmp_path / f"{number}.png" for number in range(6)]
    for number, name in enumerate(names):
        crop = astronaut[60 * number :][:50, :70]
        Image.fromarray(np.dstack([crop, crop[..., 0]]) if number % 2 else crop).save(name, dpi=(300, 300))
    names[2].write_bytes(b"not a picture")
    assert main(["quantize", *map(str, names), "-n", "9", "-o", str(tmp_path / "out")]) == 1
    written = capsys.readouterr().out.split()
    del names[2]
    assert written == [str(tmp_path / "out" / f"{name.stem}_palette.png") for name in names]
    for name, result in zip(names, written, strict=True):
        expected = hsin.write_indexed(tmp_path / "x.png", hsin.quantize(hsin.read(name), 9))
        assert expected.read_bytes() == (tmp_path / result).read_bytes()


def test_quantizing_a_photograph_imports_no_slow_library(tmp_path, astronaut):
    Image.fromarray(astronaut[:40]).save(tmp_path / "x.png")
    code = "import sys; from napari_hsin.cli.process import main; main(['quantize', 'x.png']); print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert printed[0] == "x_palette.png"
    assert not {"xarray", "dask", "pandas", "scipy.ndimage", "scipy.fft"} & set(printed)


@pytest.mark.parametrize("use", [hsin.read, lambda folder: find_inputs([folder], each=True)])
def test_a_folder_is_not_listed_for_each_file(tmp_path, monkeypatch, use):
    for number in range(1, 31):
        tifffile.imwrite(tmp_path / f"band_{number}.tif", np.ones((4, 4), np.uint8))
    listed = []
    listdir = os.listdir
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(str(folder)) or listdir(folder))
    assert len(use(tmp_path)) == 30
    assert listed.count(str(tmp_path)) < 6


@pytest.mark.parametrize("key", [7, (slice(2, 9, 3), slice(5, None)), (-1, ..., 3), (slice(None, None, -1), 0)])
def test_a_slice_decodes_only_its_own_pages(tmp_path, monkeypatch, random, key):
    values = random.integers(0, 999, (12, 20, 30), np.uint16)
    tifffile.imwrite(tmp_path / "x.tif", values, photometric="minisblack", compression="zlib")
    cube = hsin.read(tmp_path / "x.tif")
    decoded = []
    read_strips = reading._read_strips
    monkeypatch.setattr(reading, "_read_strips", lambda *given: decoded.append(1) or read_strips(*given))
    np.testing.assert_array_equal(cube[key].values, values[key])
    assert len(decoded) == np.arange(12)[key if isinstance(key, int) else key[0]].size
