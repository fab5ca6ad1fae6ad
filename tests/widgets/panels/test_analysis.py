"""A whole job in the viewer: prepare, analyse, change a step, save, reopen and repeat."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication
from support import dock, hue_distance, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import add_cube, cube_of, save_analysis, set_layer_wavelengths
from napari_hsin.plugin.viewer.naming import describe_layer
from napari_hsin.plugin.work.reopening import reopened_layers
from napari_hsin.steps.step import KINDS
from napari_hsin.widgets.base.step_editor import StepEditor

LAMP = np.linspace(0.2, 1, 16)[:, None, None]
SHAPES = [[[1, 1], [6, 6]], [[22, 21], [24, 23]]]


@pytest.fixture
def folder(page, tmp_path, monkeypatch):
    """Pages under a reddish lamp, and a picture of a white card."""
    monkeypatch.chdir(tmp_path)
    Path("job/pages").mkdir(parents=True)
    for name, values in {"pages/first": page[:, ::8, ::8], "pages/second": page[:, ::-8, ::8]}.items():
        hsin.write(f"job/{name}.tif", values.copy(data=(values.data * LAMP).astype("u2")))
    hsin.write("job/white.tif", page[:, ::8, ::8].copy(data=(np.full((16, 90, 120), 60000) * LAMP).astype("u2")))
    return tmp_path / "job"


def reflectance(name="first"):
    return hsin.calibrate(hsin.read(f"job/pages/{name}.tif"), white=hsin.read("job/white.tif"))[2:14].compute()


def plane(viewer, name):
    return np.squeeze(np.asarray(layer_named(viewer, name).data))


@pytest.fixture
def worked(viewer, qtbot, folder):
    white, _ = viewer.open(folder / "white.tif", plugin="napari-hsin")
    scene, _ = viewer.open(folder / "pages/first.tif", plugin="napari-hsin")
    panel = dock(viewer, "Decompose")
    panel.image.set_layer(scene)
    page = panel.decompose
    page.white.set_layer(white)
    page.preparation.settings["bands"].value = "3-14"
    page.settings["method"].value = "centroid"
    press(qtbot, panel, page.run_button)
    page.settings["method"].value = "pca"
    press(qtbot, panel, page.run_button)
    return panel


def lines(panel):
    return [panel.steps.list.item(row).text().partition("\n")[0] for row in range(panel.steps.list.count())]


def test_a_preparation_holds_for_the_other_panels_and_each_says_so(worked, viewer, qtbot):
    materials = dock(viewer, "Map and unmix")
    press(qtbot, materials, materials.amounts.unmix_button)
    expected = hsin.unmix(reflectance(), 3)
    for name, amounts in zip(expected.band_name.values, expected.values, strict=True):
        np.testing.assert_allclose(plane(viewer, name), amounts, atol=1e-4)
    assert "Calibrated (white reference: 'white')." in describe_layer(
        layer_named(viewer, "Residual"), viewer.layers["first"]
    )

    for name in ("Inspect", "Enhance", "Palette"):
        panel = dock(viewer, name)
        panel.image.set_layer(viewer.layers["first"])
        settle(qtbot, panel)
        np.testing.assert_allclose(panel.input_of(panel.image.layer()).cube[2:14], reflectance())
        assert any("Prepared: " in label.text() for label in panel.findChildren(type(panel.status)))


def test_the_steps_are_listed_and_a_change_redoes_what_follows(worked, viewer, qtbot):
    panel = dock(viewer, "Analysis")
    settle(qtbot, panel)
    assert lines(panel) == ["1. Calibrated", "2. Bands chosen", "3. HSIn", "4. PCA"]

    panel.steps.list.setCurrentRow(1)
    panel.steps.editor.settings["bands"].value = "3-8"
    assert press(qtbot, panel, panel.steps.apply_button) == "Changed."
    fewer = reflectance()[:6]
    assert np.nanmax(hue_distance(plane(viewer, "Hue"), hsin.decompose(fewer, method="centroid").hue)) < 0.01
    np.testing.assert_allclose(plane(viewer, "PCA stack")[0], hsin.components(fewer, "pca")[0], atol=1e-4)
    assert worked.decompose.preparation.settings["bands"].value == "3-8"

    panel.steps.list.item(0).setCheckState(Qt.CheckState.Unchecked)
    settle(qtbot, panel)
    raw = hsin.read("job/pages/first.tif")[2:8]
    assert np.nanmax(hue_distance(plane(viewer, "Hue"), hsin.decompose(raw, method="centroid").compute().hue)) < 0.01

    panel.steps.list.setCurrentRow(2)
    panel.steps.editor.settings["method"].value = "peak"
    press(qtbot, panel, panel.steps.apply_button)
    assert np.nanmax(hue_distance(plane(viewer, "Hue"), hsin.decompose(raw).compute().hue)) < 0.01

    panel.steps.list.setCurrentRow(3)
    press(qtbot, panel, panel.steps.remove_button)
    assert lines(panel) == ["1. Calibrated", "2. Bands chosen", "3. HSIn"]
    assert not [layer for layer in viewer.layers if layer.name.startswith("PC")]


def test_every_kind_of_step_has_a_form(viewer):
    panel = dock(viewer, "Analysis")
    for kind in KINDS.values():
        editor = panel.steps.forms.add(None, StepEditor(panel, kind))
        assert editor.rows.rowCount() == sum(setting.option.in_form for setting in kind.settings())


def test_a_step_that_cannot_apply_changes_nothing(worked, viewer, qtbot):
    panel = dock(viewer, "Analysis")
    settle(qtbot, panel)
    before = plane(viewer, "Hue")
    panel.steps.list.setCurrentRow(1)
    panel.steps.editor.settings["bands"].value = "30-40"
    assert "16" in press(qtbot, panel, panel.steps.apply_button)
    assert panel.analysis().steps[1].bands == "3-14"
    np.testing.assert_array_equal(plane(viewer, "Hue"), before)


def test_the_script_and_the_repeat_give_what_is_on_screen(worked, viewer, qtbot):
    panel = dock(viewer, "Analysis")
    settle(qtbot, panel)
    panel.script_button.click()
    script, names = QApplication.clipboard().text(), {}
    exec(script, names)
    assert len(script.splitlines()) < 30
    np.testing.assert_allclose(names["results"]["components"][0], plane(viewer, "PCA stack")[0], atol=1e-5)

    panel.repeat.settings.show(files="job/pages", folder="out")
    assert press(qtbot, panel, panel.repeat.run_button).startswith("2 written")
    carried = hsin.fit_components(reflectance(), "pca").apply(reflectance("second"))
    np.testing.assert_allclose(hsin.read("out/second_components.tif"), carried, atol=1e-4)


def test_a_saved_analysis_can_be_applied_to_another_image(worked, viewer, qtbot):
    save_analysis(viewer, "job/a.hsin")
    viewer.layers.clear()
    viewer.open("job/pages/second.tif", plugin="napari-hsin")
    panel = dock(viewer, "Analysis")
    panel.carry("job/a.hsin")
    settle(qtbot, panel)
    carried = hsin.fit_components(reflectance(), "pca").apply(reflectance("second"))
    np.testing.assert_allclose(plane(viewer, "PCA stack")[1], carried[1], atol=1e-4)


def looks(viewer):
    names = ("name", "visible", "opacity", "blending", "contrast_limits", "gamma")
    return [[type(layer), *(getattr(layer, name, None) for name in names)] for layer in viewer.layers]


def test_the_work_comes_back_from_a_folder_that_was_handed_on(worked, viewer, qtbot, model):
    shapes = viewer.add_shapes(SHAPES, name="Samples", edge_color=["red", "blue"], features={"name": ["paper", "ink"]})
    materials = dock(viewer, "Map and unmix")
    materials.samples.layer.set_layer(shapes)
    press(qtbot, materials, materials.map.map_button)
    layer_named(viewer, "PCA stack").name = "Handwriting"
    viewer.layers["Handwriting"].gamma = 0.5
    viewer.add_image(np.arange(12.0).reshape(3, 4), name="No file", opacity=0.3)
    save_analysis(viewer, "job/a.hsin")
    shutil.move("job", "theirs")

    model.open("theirs/a.hsin", plugin="napari-hsin")
    assert looks(model) == looks(viewer)
    for name in ("Hue", "Handwriting", "Materials", "No file"):
        np.testing.assert_array_equal(plane(model, name), plane(viewer, name))
    assert list(model.layers["Samples"].features["name"]) == ["paper", "ink"]
    np.testing.assert_array_equal(model.layers["Samples"].edge_color, shapes.edge_color)
    np.testing.assert_array_equal(*(layer_named(each, "Materials").get_color(2) for each in (model, viewer)))

    save_analysis(model, "theirs/again.hsin")
    assert str(hsin.read_analysis("theirs/again.hsin")) == str(hsin.read_analysis("theirs/a.hsin"))
    assert hsin.read_analysis("theirs/again.hsin").keys[2:] == ["decompose", "components", "classify"]


def test_tints_and_palettes_come_back(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut[::4, ::4], name="photo")
    panel = dock(viewer, "Retint")
    settle(qtbot, panel)
    panel.samples.layer().name = "Objects"
    panel.samples.layer().add_rectangles([[75, 15], [85, 28]])
    settle(qtbot, panel)
    palette = dock(viewer, "Palette")
    palette.image.set_layer(layer_named(viewer, "Retint preview"))
    palette.settings["dither"].value = "floyd-steinberg"
    palette.preview()
    settle(qtbot, palette)
    before = {layer.name: np.array(layer.data) for layer in viewer.layers}
    features = viewer.layers["Objects"].features.copy()

    save_analysis(viewer, tmp_path / "a.hsin")
    assert hsin.read_analysis(tmp_path / "a.hsin").keys == ["retint", "quantize"]
    viewer.layers.clear()
    viewer.open(tmp_path / "a.hsin", plugin="napari-hsin")
    settle(qtbot, panel)
    assert [layer.name for layer in viewer.layers] == list(before)
    assert viewer.layers["Objects"].features.astype(str).equals(features.astype(str))
    for name, values in before.items():
        np.testing.assert_array_equal(viewer.layers[name].data, values, err_msg=name)


class TestSources:
    @pytest.fixture
    def saved(self, model, tmp_path, random):
        np.save(tmp_path / "scene.npy", random.random((20, 30, 6)))
        stack, _ = model.open(tmp_path / "scene.npy", plugin="napari-hsin")
        set_layer_wavelengths(model, stack, "450-700")
        path = save_analysis(model, tmp_path / "a.hsin")
        model.layers.clear()
        return path

    def test_typed_wavelengths_come_back_and_the_image_is_not_stored(self, saved, model):
        model.open(saved, plugin="napari-hsin")
        assert cube_of(model.layers[0]).wavelength.values.tolist() == [450, 500, 550, 600, 650, 700]
        assert saved.stat().st_size < 20 * 30 * 6 * 4

    def test_a_moved_image_is_asked_for(self, saved, model, tmp_path):
        moved = (tmp_path / "scene.npy").rename(tmp_path / "renamed.npy")
        with pytest.raises(OSError, match="has been moved.*scene.npy"):
            model.open(saved, plugin="napari-hsin")
        asked = []
        layers = reopened_layers(saved, lambda path: asked.append(path.name) or moved)
        assert asked == ["scene.npy"]
        np.testing.assert_array_equal(cube_of(layers[0]), hsin.read(moved))

    def test_a_changed_image_is_warned_of(self, saved, model, tmp_path, random):
        np.save(tmp_path / "scene.npy", random.random((20, 30, 6)))
        with pytest.warns(UserWarning, match="scene.npy.*has changed since a.hsin"):
            model.open(saved, plugin="napari-hsin")

    def test_an_edited_image_is_stored_inside(self, model, page, tmp_path):
        stack, _ = add_cube(model, hsin.read(hsin.write(tmp_path / "x.tif", page[:, ::20, ::20])))
        stack.data = np.asarray(stack.data) // 2
        save_analysis(model, tmp_path / "a.hsin")
        model.layers.clear()
        model.open(tmp_path / "a.hsin", plugin="napari-hsin")
        np.testing.assert_array_equal(cube_of(model.layers[0]), page[:, ::20, ::20] // 2)

    def test_an_analysis_of_a_script_opens_with_its_results(self, model, page, tmp_path):
        scene = hsin.write(tmp_path / "x.tif", page[:, ::20, ::20])
        learnt = hsin.Analysis([steps.ChooseBands("1-8"), steps.Components("pca", 2)]).fit(scene)
        model.open(hsin.write_analysis(tmp_path / "a.hsin", learnt), plugin="napari-hsin")
        np.testing.assert_allclose(plane(model, "PCA stack")[1], learnt.run(scene)["components"][1], rtol=1e-5)
