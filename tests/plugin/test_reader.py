import functools
import hashlib
import http.server
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from support import write_envi, write_gdal

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_decomposition, cube_of, samples
from napari_hsin.plugin.reader import get_reader

SAMPLES = Path(__file__).parents[2] / "sample_data"


@pytest.mark.parametrize("name", ["initial.hdr", "initial.img", "initial_geotiff.tif", "initial_bands"])
def test_a_cube_opens_as_a_stack_and_its_rendering(model, page, name):
    stack, rendering = model.open(SAMPLES / name, plugin="napari-hsin")
    assert (stack.data.shape, stack.rgb, rendering.rgb) == ((16, 94, 86), False, True)
    assert rendering.name.endswith("(true colour)")
    np.testing.assert_array_equal(cube_of(stack).wavelength, page.wavelength)


def test_a_selection_of_files(model):
    stack, _ = model.open(sorted((SAMPLES / "initial_bands").iterdir()), plugin="napari-hsin", stack=True)
    assert stack.data.shape == (16, 94, 86)


def test_no_data_and_byte_order(model, tmp_path, random):
    values = random.integers(1000, 2000, (4, 9, 3)).astype(">i2")
    values[:, :4] = -9999
    stack, rendering = model.open(write_envi(tmp_path, values, "data ignore value = -9999"), plugin="napari-hsin")
    assert stack.data.dtype.isnative
    assert not stack.rgb
    assert 1000 <= stack.contrast_limits[0] < stack.contrast_limits[1] <= 2000
    assert rendering.name == "x (false colour)"


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("name", ["x.png", "x.tif"])
def test_a_picture_opens_as_itself(model, tmp_path, random, channels, name):
    Image.fromarray(picture := random.integers(0, 255, (8, 9, channels), "u1")).save(tmp_path / name)
    (layer,) = model.open(tmp_path / name, plugin="napari-hsin")
    assert layer.rgb
    np.testing.assert_array_equal(layer.data, picture)


def test_files_of_others_are_declined(tmp_path):
    (tmp_path / "points.csv").write_text("1,2")
    assert get_reader(str(tmp_path / "points.csv")) is None


def test_the_caption_follows_the_slider(model, page):
    add_cube(model, page[:, :9, :9])
    model.dims.set_point(0, 2)
    assert model.canvas.overlays.text.text == "Band 3 of 16 · 465 nm"
    model.layers.clear()
    assert not model.canvas.overlays.text.visible


def test_time_lines_up_across_layers(model, random):
    cube = hsin.make_cube(
        random.random((2, 5, 6, 7)),
        channel_axis=1,
        leading=["time"],
        pixel_size={"y": 2, "x": 2},
        pixel_unit="um",
    )
    stack, rendering = add_cube(model, cube)
    assert (stack.data.shape, rendering.data.shape) == ((5, 2, 6, 7), (2, 6, 7, 3))
    assert str(rendering.units[-1]) == "micrometer"
    np.testing.assert_array_equal(cube_of(stack), cube)


@pytest.mark.parametrize("name", ["x.tif", "x.ome.tif", "x.hdr", "x.zarr"])
def test_saving_and_reopening(model, tmp_path, random, name):
    values = random.integers(1, 999, (5, 8, 9), "u2")
    stack, _ = add_cube(model, hsin.read(write_gdal(tmp_path / "in.tif", values), wavelengths="400-800"))
    stack.save(str(tmp_path / f"cube_{name}"), plugin="napari-hsin")
    saved = hsin.read(tmp_path / f"cube_{name}")
    np.testing.assert_array_equal(saved, values)
    assert (saved.wavelength[1], saved.attrs["transform"][0]) == (500, 30)

    made = add_decomposition(model, hsin.decompose(cube_of(stack)), source=stack)
    model.layers.selection = set(made)
    model.layers.save(str(tmp_path / name), selected=True, plugin="napari-hsin")
    for before, after in zip(made, model.open(tmp_path / name, plugin="napari-hsin"), strict=True):
        np.testing.assert_array_equal(after.data, before.data)
        np.testing.assert_array_equal(after.colormap.map(before.data[0]), before.colormap.map(before.data[0]))
        assert (type(after), after.blending, *after.scale) == (type(before), before.blending, 30, 30)


@pytest.mark.parametrize("with_shapes", [False, True])
def test_a_folder_from_save_all_layers_gives_each_layer_back(model, tmp_path, with_shapes):
    model.open(SAMPLES / "initial.hdr", plugin="napari-hsin")
    model.add_image(np.linspace(0, 1, 94 * 86, dtype="f4").reshape(94, 86), name="Amount")
    model.add_labels(np.eye(94, 86, dtype="u1"), name="A map")
    if with_shapes:
        model.add_shapes([[[1, 1], [9, 9]]], name="Samples")
    saved = list(model.layers)
    model.layers.save(str(tmp_path / "all"))
    model.layers.clear()
    with pytest.warns(UserWarning, match="keeps no wavelengths"):
        opened = model.open(tmp_path / "all", plugin="napari-hsin")
    assert [(layer.name, type(layer)) for layer in opened] == [(layer.name, type(layer)) for layer in saved]
    for before, after in zip(saved, opened, strict=True):
        np.testing.assert_array_equal(after.data, before.data)


def test_offline_samples(model):
    assert model.open_sample("napari-hsin", "manuscript")[0].data.shape == (16, 720, 960)
    assert model.open_sample("napari-hsin", "astronaut")[0].rgb


def test_downloads(model, tmp_path, monkeypatch):
    """A stand-in scene, served on loopback."""
    monkeypatch.setenv("HSIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    scene = write_gdal(tmp_path / "scene.tif", np.arange(96, dtype="u1").reshape(6, 4, 4))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        url, digest = (
            f"http://127.0.0.1:{server.server_port}/scene.tif",
            hashlib.sha256(scene.read_bytes()).hexdigest(),
        )
        monkeypatch.setitem(samples.DOWNLOADS, "olinda", samples.Download(url, digest, "a credit"))
        monkeypatch.setitem(samples.DOWNLOADS, "cells", samples.Download(url.replace("scene", "absent"), digest, ""))
        try:
            assert model.open_sample("napari-hsin", "olinda")[1].metadata["credit"] == "a credit"
        finally:
            server.shutdown()
    assert "natural colour" in model.open_sample("napari-hsin", "olinda")[1].name
    with pytest.raises(OSError, match="are you offline"):
        model.open_sample("napari-hsin", "cells")


def test_the_real_scenes_match_their_checksums(model, data, tmp_path, monkeypatch):
    monkeypatch.setenv("HSIN_CACHE", str(tmp_path))
    for key, scene in samples.DOWNLOADS.items():
        (found,) = data.glob(f"scenes/*/{scene.url.rsplit('/', 1)[1]}")
        assert hashlib.sha256(found.read_bytes()).hexdigest() == scene.sha256
        (tmp_path / found.name).write_bytes(found.read_bytes())
        assert "wavelength" in cube_of(model.open_sample("napari-hsin", key)[0]).coords
