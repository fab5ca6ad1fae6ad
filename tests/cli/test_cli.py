import errno
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import rasterio
from PIL import Image
from support import UTM, box, write_envi, write_gdal

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.io.rasters import raw_writing

HSIN = [sys.executable, "-m", "napari_hsin"]
HEADLESS = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}


@pytest.fixture
def scene(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    cube = page[:, 150:250, 150:280]
    hsin.write("scene.hdr", cube)
    return cube


def run(line):
    return main(line.split())


def names(folder="."):
    return sorted(os.listdir(folder))


def test_info(scene, capsys):
    assert run("info scene.hdr scene.img") == 0
    printed = capsys.readouterr().out
    assert printed.count("band 16, y 100, x 130") == 1
    assert all(fact in printed for fact in ("uint16, white level 38160", "717 nm", "true colour"))


@pytest.mark.parametrize("name", ["x.tif", "x.ome.tif", "x.hdr", "x.zarr"])
def test_decompose(scene, name):
    assert run(f"decompose scene.hdr -o {name} --method centroid --bands 450-700nm") == 0
    expected = hsin.decompose(scene, method="centroid", wavelength_range=(450, 700))
    np.testing.assert_array_equal(hsin.read_decomposition(name).stack(), expected.stack())


def test_render_retint_and_quantize(scene):
    tints = [hsin.Tint(box((100, 130), (25, 50), (15, 35)), 100)]
    hsin.write_recipe("r.json", hsin.measure(scene, tints))
    for line, name, expected in [
        ("render --illuminant 3000 --format png", "scene_rgb.png", hsin.render(scene, illuminant=3000)),
        ("retint -r r.json", "scene_retinted.tif", hsin.retint(scene, tints)),
        ("retint -r r.json --cube -o c.hdr", "c.hdr", hsin.retint(scene, tints, output="cube").transpose(..., "band")),
        ("quantize -n 9 --dither ordered", "scene_palette.png", hsin.quantize(scene, 9, dither="ordered").to_image()),
    ]:
        assert run(f"{line} scene.hdr") == 0
        np.testing.assert_array_equal(hsin.read(name).transpose(..., "band"), expected)


def test_a_rendering_keeps_its_place_on_the_map(scene):
    write_gdal("map.tif", scene.values[:6])
    assert run("render map.tif --wavelengths landsat-etm") == 0
    with rasterio.open("map_rgb.tif") as dataset:
        assert (dataset.crs, dataset.transform, dataset.colorinterp[0].name) == (UTM["crs"], UTM["transform"], "red")


def test_many_inputs_with_a_bad_one(scene, tmp_path, capsys):
    (tmp_path / "a.tif").write_bytes(b"II*\0 broken")
    hsin.write("z.tif", scene)
    assert run("decompose --each . -o out") == 1
    assert names("out") == ["scene_hsin.tif", "z_hsin.tif"]
    assert capsys.readouterr().err.splitlines()[-1] == "2 written, 1 failed: a.tif"
    (tmp_path / "out/z_hsin.tif").write_text("mine")
    (tmp_path / "out/scene_hsin.tif").unlink()
    assert run("decompose z.tif -o out") == 1
    assert "give --overwrite" in capsys.readouterr().err
    assert run("decompose z.tif *.hdr -o out --skip-existing") == 0
    assert "1 skipped, 1 written" in capsys.readouterr().err
    assert (tmp_path / "out/z_hsin.tif").read_text() == "mine"
    assert run("decompose z.tif -o out --overwrite") == 0
    assert hsin.read("out/z_hsin.tif").shape == (4, 100, 130)


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("decompose scene.hdr -o scene.img --overwrite", 1, "inputs are never replaced"),
        ("decompose scene.hdr scene.tif -o x.tif", 2, "need a folder"),
        ("decompose scene.hdr scene.tif --overwrite", 1, "would be written to scene_hsin.tif, as scene.hdr is"),
        ("decompose missing.hdr", 1, "missing.hdr"),
        ("decompose scene.hdr --bands 1,2", 1, "scene.hdr: a decomposition needs at least 3"),
        ("decompose scene.hdr -o x.tif --scheduler nowhere", 1, "Zarr only"),
        ("retint scene.hdr -r scene.hdr", 2, "is not a recipe"),
    ],
)
def test_refusals(scene, capsys, line, status, message):
    hsin.write("scene.tif", scene)
    assert run(line) == status
    assert message in capsys.readouterr().err
    np.testing.assert_array_equal(hsin.read("scene.hdr"), scene)


def test_a_full_disk_spoils_nothing(scene, tmp_path, monkeypatch, capsys):
    def fill_up(array, sink):
        sink((slice(0, 1), slice(0, 9), slice(0, 130)), np.ones((1, 9, 130), "f4"))
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "x.tif").write_text("mine")
    monkeypatch.setattr(raw_writing, "stream", fill_up)
    assert run("decompose scene.hdr -o x.tif --overwrite") == 1
    assert "No space left on device: '" in capsys.readouterr().err
    assert (tmp_path / "x.tif").read_text() == "mine"
    assert names() == ["scene.hdr", "scene.img", "x.tif"]


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_in_mid_write(tmp_path, name):
    header = write_envi(tmp_path, np.ones((32, 1, 8192), "u2"))
    header.write_text(header.read_text().replace("lines = 1", "lines = 8192"))
    os.truncate(tmp_path / "x.img", 1 << 32)  # sparse
    target = tmp_path / "out.tif"
    target.write_text("mine")
    command = [*HSIN, "decompose", header, "-o", target, "--overwrite"]
    # A shell that runs the tests in the background has them ignore these.
    with subprocess.Popen(
        command,
        env=HEADLESS,
        preexec_fn=lambda: [signal.signal(stop, signal.SIG_DFL) for stop in (signal.SIGINT, signal.SIGHUP)],
    ) as process:
        while process.poll() is None and not any(path.stat().st_blocks > 9999 for path in tmp_path.glob(".*.partial")):
            time.sleep(0.005)
        process.send_signal(getattr(signal, name))
    assert process.returncode == (-9 if name == "SIGKILL" else 130)
    assert target.read_text() == "mine"
    left = [path.suffix for path in tmp_path.iterdir() if path.stem not in ("x", "out")]
    assert left == ([".partial"] if name == "SIGKILL" else [])


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_the_demo_without_a_display(tmp_path):
    done = subprocess.run([*HSIN, "demo"], cwd=tmp_path, env=HEADLESS, capture_output=True, text=True, check=True)
    reason, overview, cube, parts = done.stdout.splitlines()
    assert "no display" in reason
    assert hsin.read(overview).shape[0] == 3
    np.testing.assert_array_equal(
        hsin.read_decomposition(parts).hue, hsin.decompose(hsin.read(cube), method="fitted").hue
    )


def test_a_band_file_is_an_input_too(scene, capsys):
    os.mkdir("bands")
    for i in range(3):
        hsin.write(f"bands/b{i}.tif", scene[i : i + 1])
    assert run("decompose bands -o bands/b1.tif --overwrite") == 1
    assert "inputs are never replaced" in capsys.readouterr().err
    np.testing.assert_array_equal(hsin.read("bands"), scene[:3])


def test_a_second_run_in_place_has_nothing_to_do(scene):
    assert run("decompose . --each") == run("decompose . --each --skip-existing") == 0
    assert names() == ["scene.hdr", "scene.img", "scene_hsin.tif"]


def test_no_data_in_a_rendered_map_is_masked(scene):
    write_gdal("map.tif", np.uint16([[[0, 5, 9]]] * 4), nodata=0)
    assert run("render map.tif -o rgb.tif") == 0
    with rasterio.open("rgb.tif") as dataset:
        assert dataset.dataset_mask().tolist() == [[0, 255, 255]]


def test_an_animation_keeps_its_pace(scene, astronaut):
    hsin.write_indexed("slow.gif", hsin.quantize(astronaut[:8].reshape(2, -1, 512, 3)), duration=700)
    assert run("quantize slow.gif -o few.gif -n 4") == 0
    with Image.open("few.gif") as animation:
        assert animation.info["duration"] == 700


def test_a_closed_pipe_is_no_fault_of_the_input(scene):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-u", *HSIN[1:], "info", "scene.hdr"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, check=False)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")


@pytest.mark.parametrize(
    "line",
    [
        "decompose z.zarr/cube -o z.zarr",
        "decompose z.zarr -o z.zarr/inside.zarr",
        "quantize scene.hdr --palette p.png -o p.png",
    ],
)
def test_an_output_never_holds_or_enters_an_input(scene, capsys, line):
    hsin.write("z.zarr", scene)
    hsin.write_indexed("p.png", hsin.Indexed([[0, 1]], ["000", "fff"]))
    assert run(f"{line} --overwrite") == 1
    assert "inputs are never" in capsys.readouterr().err
    np.testing.assert_array_equal(hsin.read("z.zarr"), scene)
    assert hsin.read_indexed("p.png").indices.shape == (1, 2)


@pytest.mark.parametrize("command", ["info", "render"])
def test_a_name_that_the_console_cannot_show(scene, command):
    hsin.write("紅.tif", scene)
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert subprocess.check_output([*HSIN, command, "紅.tif"], env=environment).startswith(rb"\u7d05")
