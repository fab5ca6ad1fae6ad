"""With this plugin installed, napari opens and saves other people's things as it does without."""

import ntpath
import os
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from napari.plugins import _npe2
from npe2 import PluginManager
from PIL import Image
from qtpy.QtWidgets import QFileDialog
from support import write_envi

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_decomposition, add_indexed, writer_choice

RANDOM = np.random.default_rng(5)
LAYERS = {
    "photograph": [("image", RANDOM.integers(0, 255, (40, 40, 3), "u1"))],
    "16-bit": [("image", RANDOM.integers(0, 65535, (40, 40), "u2"))],
    "stack": [("image", RANDOM.random((40, 40, 8)))],
    "4-D": [("image", RANDOM.integers(0, 255, (2, 5, 9, 9), "u1"))],
    "labels": [("labels", RANDOM.choice([0, 1, 7, 300], (40, 40)))],
    "many labels": [("labels", np.arange(1024).reshape(32, 32))],
    "points": [("points", RANDOM.random((3, 2)))],
    "shapes": [("shapes", [RANDOM.random((4, 2))])],
    "two images": [("image", RANDOM.random((9, 9)))] * 2,
    "images and labels": [("image", RANDOM.random((9, 9)))] * 2 + [("labels", np.eye(9, dtype=int))],
}
ENDINGS = ["", ".tif", ".tiff", ".ome.tif", ".pal.tif", ".png", ".gif", ".bmp", ".jpg", ".hdr", ".img", ".zarr", ".csv"]


@contextmanager
def without_us():
    PluginManager.instance().disable("napari-hsin")
    try:
        yield
    finally:
        PluginManager.instance().enable("napari-hsin")


@pytest.fixture(params=["found first", "found last"])
def any_order(request, model):
    """Plugins are found in the order in which the disk lists them."""
    manager = PluginManager.instance()
    for name in ("napari", "napari-svg") if request.param == "found first" else ("napari-hsin",):
        manager.disable(name)
        manager.enable(name)
    add_cube(model, hsin.make_cube(np.ones((5, 2, 2))))  # the plugin has been in use
    model.layers.clear()


def outcome(save, folder):
    """What a save returns or raises, and the files that it leaves."""
    folder.mkdir()
    with warnings.catch_warnings(action="ignore"):
        try:
            result = len(save(folder))
        except Exception as error:
            result = type(error)
    files = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    # An OME-TIFF has a new identifier each time.
    return result, {name: data.split(b"urn:uuid:")[0] for name, data in files.items()}


@pytest.mark.parametrize("layers", LAYERS)
def test_a_script_saves_as_without_us(model, any_order, tmp_path, layers):
    for kind, data in LAYERS[layers]:
        getattr(model, f"add_{kind}")(data)
    for ending in ENDINGS:

        def save(folder, ending=ending):
            return model.layers.save(str(folder / f"x{ending}"))

        with without_us():
            expected = outcome(save, tmp_path / f"without{ending}")
        assert outcome(save, tmp_path / f"with{ending}") == expected, ending


@pytest.mark.parametrize("layers", LAYERS)
def test_the_dialog_starts_as_without_us(model, any_order, layers):
    for kind, data in LAYERS[layers]:
        getattr(model, f"add_{kind}")(data)
    with without_us():
        expected = _npe2.file_extensions_string_for_layers(model.layers)[0].split(";;")[0]
    assert _npe2.file_extensions_string_for_layers(model.layers)[0].split(";;")[0] == expected


def save_in_dialog(viewer, monkeypatch, layer, path, choice=""):
    """Type a name, and take the first kind of file that has ``choice`` in its title."""

    def answer(*_, filter, **options):
        return str(path), next(title for title in filter.split(";;") if choice in title)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", answer)
    viewer.layers.selection.active = layer
    viewer.window._qt_viewer._save_layers_dialog(selected=True)
    return path


def test_the_dialog_in_a_window(viewer, monkeypatch, tmp_path, astronaut, page):
    photograph = viewer.add_image(astronaut)
    stack, rendering = add_cube(viewer, page[:, :50, :50])
    with Image.open(save_in_dialog(viewer, monkeypatch, photograph, tmp_path / "hats.png")) as saved:
        np.testing.assert_array_equal(saved, astronaut)
    with Image.open(save_in_dialog(viewer, monkeypatch, photograph, tmp_path / "few.png", "palette")) as saved:
        assert saved.mode == "P"
    with Image.open(save_in_dialog(viewer, monkeypatch, rendering, tmp_path / "seen.png")) as saved:
        np.testing.assert_array_equal(saved, rendering.data)
    save_in_dialog(viewer, monkeypatch, stack, tmp_path / "cube")
    np.testing.assert_array_equal(hsin.read(tmp_path / "cube.tif").wavelength, page.wavelength)


@pytest.mark.parametrize("ending", [".tif", ".ome.tif", ".hdr", ".zarr"])
def test_our_layers_keep_their_metadata_unasked(model, any_order, tmp_path, page, ending):
    stack, _ = add_cube(model, page[:, :9, :9])
    stack.save(str(tmp_path / f"cube{ending}"))
    np.testing.assert_array_equal(hsin.read(tmp_path / f"cube{ending}").wavelength, page.wavelength)
    model.layers.selection = set(add_decomposition(model, hsin.decompose(page[:, :9, :9])))
    model.layers.save(str(tmp_path / f"parts{ending}"), selected=True)
    assert hsin.read_decomposition(tmp_path / f"parts{ending}").info.bands == 16


def test_only_a_palette_result_is_indexed_unasked(model, any_order, tmp_path, page):
    indexed = hsin.Indexed(np.uint8([[2, 0], [1, 1]]), ["f00", "0f0", "00f"])
    add_indexed(model, indexed).save(str(tmp_path / "indices.png"))
    np.testing.assert_array_equal(hsin.read_indexed(tmp_path / "indices.png").indices, indexed.indices)
    _, rendering = add_cube(model, page[:, :99, :99])
    rendering.save(str(tmp_path / "seen.png"))
    np.testing.assert_array_equal(hsin.read(tmp_path / "seen.png").transpose(..., "band"), rendering.data)
    area = add_decomposition(model, hsin.decompose(page[:, :99, :99]))[3]
    area.save(str(tmp_path / "area.tif"))
    np.testing.assert_array_equal(hsin.read(tmp_path / "area.tif")[0], area.data)


def test_a_writer_command_still_takes_one_layer(model, tmp_path, astronaut):
    data, state, _ = model.add_image(astronaut).as_layer_data_tuple()
    for command, name in (("write_cube", "x.tif"), ("write_palette_image", "x.png")):
        PluginManager.instance().get_command(f"napari-hsin.{command}").exec(args=(str(tmp_path / name), data, state))
        assert hsin.read(tmp_path / name).shape == (3, 512, 512)


@pytest.mark.parametrize("name", ["points.csv", "script.py", "notes.txt", "x.parquet", "x.nii.gz"])
def test_the_reader_is_not_offered_for(model, name):
    assert "napari-hsin" not in _npe2.get_readers(name)


@pytest.mark.parametrize("name", ["A.TIF", "a.b.ome.tiff", "x.img.gz", "LC08_L2SP_T1_MTL.txt", "lt05_mtl.txt"])
def test_the_reader_is_offered_for(model, name):
    assert "napari-hsin" in _npe2.get_readers(name)


@pytest.mark.parametrize("name", ["x", "scene_7", "twelve_chars", "f080611t01p00r07rdn_c_sc01_ort_img"])
def test_raw_data_with_no_ending(model, tmp_path, name):
    write_envi(tmp_path, np.ones((5, 4, 6), "u2"), header=f"{name}.hdr", data=name)
    assert model.open(tmp_path / name, plugin="napari-hsin")[0].data.shape == (5, 4, 6)


@pytest.mark.parametrize(
    "path",
    [
        "/data/ENMAP01-____L2A-DT0000008422_20230228T023738Z_014_V010402_20240423T233856Z-METADATA.XML",
        "C:\\data\\S2A_MSIL2A.SAFE\\MTD_MSIL2A.xml",
        "C:\\data\\ENMAP01-____L2A-DT0000008422-METADATA.XML",
        "C:\\scan.v2\\raw_0",
    ],
)
def test_the_reader_is_offered_for_whole_paths(model, monkeypatch, path):
    if path.startswith("C:"):
        monkeypatch.setattr(os.path, "normcase", ntpath.normcase)
    assert "napari-hsin" in _npe2.get_readers(path)


def test_another_napari_keeps_its_own_functions(monkeypatch):
    def write_layers(path, layers, *, options=None):
        return [], ""

    monkeypatch.setattr(_npe2, "write_layers", write_layers)
    monkeypatch.delattr(_npe2, "file_extensions_string_for_layers")
    writer_choice.prefer_own_writers.__wrapped__()
    assert _npe2.write_layers is write_layers


def test_a_failure_of_our_choice_leaves_napari_s(model, monkeypatch, tmp_path, page):
    stack, _ = add_cube(model, page[:, :9, :9])
    monkeypatch.setattr(writer_choice, "_prefers", None)
    assert stack.save(str(tmp_path / "x.tif"))
    assert _npe2.file_extensions_string_for_layers([stack])[0]


def test_with_another_npe2_other_layers_are_still_handed_on(model, monkeypatch, tmp_path):
    layer = model.add_image(LAYERS["stack"][0][1])

    def save(folder):
        return layer.save(str(folder / "x.ome.tif"))

    with without_us():
        expected = outcome(save, tmp_path / "without")
    monkeypatch.setattr(writer_choice, "_parameters", lambda *_: ())
    monkeypatch.setattr(writer_choice.inspect, "currentframe", lambda: None)
    assert outcome(save, tmp_path / "with") == expected
