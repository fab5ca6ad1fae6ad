"""Panels and the canvas follow the user."""

import numpy as np
import pytest
from mixtures import field_cube
from support import dock, layer_named, press, settle, settle_all

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, add_decomposition
from napari_hsin.plugin.viewer.seen import seen_layers
from napari_hsin.plugin.work.workspace import workspace_of
from napari_hsin.widgets.base.docking import MENU_NAMES

FILES = "Open, wavelengths, export"
#: The widgets of the first release, by their commands.
MENU = {
    "files": FILES,
    "join": "Join scenes (register, stitch, stack)",
    "prepare": "Prepare",
    "decompose": "Decompose",
    "materials_panel": "Map and unmix",
    "identify": "Identify and detect",
    "ndvi": "NDVI and formulas",
    "measure": "Measure",
    "predict": "Predict lab values (regression)",
    "inspect": "Inspect",
    "enhance": "Enhance",
    "colorimetry": "Colorimetry (chart, Lab, difference)",
    "colour": "Colour spaces",
    "retint": "Retint",
    "palette": "Palette",
    "analysis": "Analysis",
}


@pytest.fixture
def scene(random):
    values = random.integers(1, 99, (6, 40, 50), "u2")
    return hsin.make_cube(values, wavelengths="landsat-etm", pixel_size={"y": 30, "x": 30}, pixel_unit="m")


def opened(qtbot, viewer, name):
    panel = dock(viewer, name)
    settle(qtbot, panel)
    return panel


def raised(qtbot, panel):
    panel.parent().raise_()
    qtbot.waitUntil(lambda: panel.is_in_front)
    settle(qtbot, panel)


def caption(viewer):
    return viewer.canvas.overlays.text.text


def menu_entries(viewer, *path):
    menu = viewer.window._qt_window.menuBar()
    for title in path:
        (menu,) = (action.menu() for action in menu.actions() if action.text().replace("&", "") == title)
    return {action.text().removesuffix(" (HSIn hyperspectral)"): action for action in menu.actions()}


def test_the_menu_is_in_the_order_of_the_work_and_its_panels_are_tabs(viewer, qtbot):
    def in_front():
        panels = viewer.window.dock_widgets.values()
        return [(MENU_NAMES[panel.title], panel.height() > 640) for panel in panels if panel.is_in_front]

    entries = menu_entries(viewer, "Plugins", "HSIn hyperspectral")
    assert list(entries) == list(MENU.values())
    for (command, name), action in zip(MENU.items(), entries.values(), strict=True):
        assert action.objectName() == f"napari-hsin.{command}"
        action.trigger()
        qtbot.waitUntil(lambda name=name: in_front() == [(name, True)])


@pytest.mark.parametrize(
    ("menu", "entry", "page"),
    [("Segment", "Map and unmix materials", "map"), ("Measure", "NDVI and other indices", "indices")],
)
def test_the_layers_menu_opens_a_page(viewer, qtbot, astronaut, menu, entry, page):
    viewer.add_image(astronaut[::8, ::8])
    for _ in range(2):
        menu_entries(viewer, "Layers", menu)[entry].trigger()
        settle_all(qtbot)
    (panel,) = viewer.window.dock_widgets.values()
    assert panel.pages.currentWidget() is getattr(panel, page)


def test_measure_takes_the_shapes_just_drawn_and_no_other_panel_renames_them(viewer, qtbot, scene):
    add_cube(viewer, scene)
    first = opened(qtbot, viewer, "Decompose")
    press(qtbot, first, first.decompose.run_button)
    panel = opened(qtbot, viewer, "Inspect")
    shapes = viewer.add_shapes(ndim=2, scale=(30, 30), units=("m", "m"))
    shapes.mode = "add_rectangle"
    shapes.add_rectangles([[4.5, 4.5], [9.5, 9.5]])
    settle(qtbot, panel)
    press(qtbot, panel, panel.regions.measure_button)
    assert [panel.regions.table.item(0, column).text() for column in (0, 1)] == ["1", "25"]


def test_export_offers_the_selected_result(viewer, qtbot, scene, tmp_path):
    stack, rendering = add_cube(viewer, scene)
    enhance = opened(qtbot, viewer, "Enhance")
    press(qtbot, enhance, enhance.indices.run_button)
    assert enhance.image.layer() is stack
    panel = opened(qtbot, viewer, FILES)
    assert panel.export_button.isVisible()
    panel.export(tmp_path / "a.tif")
    settle(qtbot, panel)
    np.testing.assert_array_equal(hsin.read(tmp_path / "a.tif")[0], hsin.normalized_difference(scene, "NDVI"))
    viewer.layers.selection.active = rendering
    assert panel.exported.layer() is stack


def test_a_map_of_materials_is_exported_in_its_place(viewer, qtbot, scene, tmp_path):
    add_cube(viewer, scene)
    panel = opened(qtbot, viewer, "Map and unmix")
    panel.samples.draw()
    viewer.layers.selection.active.add_rectangles([[[1, 1], [9, 9]], [[20, 20], [30, 30]]])
    settle(qtbot, panel)
    press(qtbot, panel, panel.map.map_button)
    files = opened(qtbot, viewer, FILES)
    files.export(tmp_path / "a.tif")
    settle(qtbot, files)
    saved = hsin.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(saved[0], layer_named(viewer, "Materials").data)
    assert saved.attrs["pixel_size"] == {"y": 30, "x": 30}


def retinted(viewer, qtbot, picture):
    photo = viewer.add_image(picture, name="photo")
    panel = opened(qtbot, viewer, "Retint")
    panel.samples.layer().add_rectangles([[75, 12], [100, 27]])
    settle(qtbot, panel)
    return photo, panel


def test_palette_takes_the_retinted_picture_and_retint_keeps_its_own(viewer, qtbot, astronaut):
    photo, retint = retinted(viewer, qtbot, astronaut[::4, ::4])
    panel = opened(qtbot, viewer, "Palette")
    settle(qtbot, panel)
    expected = hsin.quantize(layer_named(viewer, "Retint preview").data, 64, metric="lab").to_image()
    np.testing.assert_array_equal(viewer.layers["Palette · photo"].data, expected)
    raised(qtbot, retint)
    assert (retint.image.layer(), caption(viewer)) == (photo, "Retint preview · photo")


def test_deleting_the_source_of_retint_starts_no_other_preview(viewer, qtbot, astronaut):
    other = viewer.add_image(astronaut[::-4, ::4], name="other")
    photo, panel = retinted(viewer, qtbot, astronaut[::4, ::4])
    viewer.layers.selection.active = photo
    viewer.layers.remove_selected()
    settle(qtbot, panel)
    assert panel.image.layer() is None
    assert [layer.name for layer in viewer.layers] == ["other", "Retint preview · photo", "Retint shapes"]
    viewer.layers.selection.active = viewer.layers[-1]
    viewer.layers.selection.active = other
    assert panel.image.layer() is other


def test_a_panel_behind_another_waits_and_then_catches_up(viewer, qtbot, astronaut, scene):
    _, retint = retinted(viewer, qtbot, astronaut[::4, ::4])
    front = opened(qtbot, viewer, "Inspect")
    stack, _ = add_cube(viewer, scene)
    settle(qtbot, front)
    assert len(viewer.layers) == 5
    raised(qtbot, retint)
    assert retint.image.layer() is stack


def test_selecting_the_hue_of_another_scene_takes_decompose_there(viewer, qtbot, scene):
    panel = opened(qtbot, viewer, "Decompose")
    for name, cube in {"first": scene, "second": field_cube()}.items():
        add_cube(viewer, cube.assign_attrs(scene.attrs), name=name)
        press(qtbot, panel, panel.decompose.run_button)
    for name, bands in {"first": 6, "second": 12}.items():
        viewer.layers.selection.active = viewer.layers[f"Hue · {name}"]
        assert (panel.image.layer().name, panel.decompose.key.info.bands) == (name, bands)


def test_the_caption_says_what_is_seen_and_the_slider_shows_the_band(viewer, scene):
    stack, rendering = add_cube(viewer, scene)
    assert caption(viewer) == "cube (natural colour)"
    hue, saturation, intensity, area = add_decomposition(viewer, hsin.decompose(scene), source=stack)
    assert caption(viewer) == "HSIn · cube"
    viewer.dims.set_current_step(0, 3)
    assert caption(viewer) == "Band 4 of 6 · 835 nm"
    assert [layer for layer in viewer.layers if layer.visible] == [stack]
    viewer.layers.selection.active = hue
    assert [layer for layer in viewer.layers if not layer.visible] == [area]
    saturation.visible = intensity.visible = False
    assert caption(viewer) == "Hue · cube"
    viewer.add_image(np.ones((40, 50)), scale=rendering.scale, units=rendering.units)
    assert caption(viewer) == ""


def test_the_time_slider_hides_nothing(viewer, scene):
    add_cube(viewer, hsin.make_cube(np.stack([scene] * 3), channel_axis=1))
    viewer.dims.set_current_step(1, 2)
    assert all(layer.visible for layer in viewer.layers)


@pytest.mark.parametrize("unit", ["m", "um"])
def test_a_second_scene_is_brought_into_view_with_a_band_that_it_has(viewer, qtbot, scene, unit):
    first = field_cube(pixel_size={"y": 300, "x": 300}, pixel_unit="m")
    add_cube(viewer, first)
    viewer.dims.set_current_step(0, 11)
    stack, rendering = add_cube(viewer, scene.assign_attrs(pixel_size={"y": 0.1, "x": 0.1}, pixel_unit=unit))
    assert viewer.dims.point[0] == 2
    np.testing.assert_allclose(viewer.scene.camera.center[-2:], rendering.extent.world.mean(axis=0))
    assert 0.8 < 5 * viewer.scene.camera.zoom / viewer.canvas.size[1] < 1
    viewer.dims.set_current_step(0, 10)
    assert (viewer.dims.point[0], stack.visible, rendering.visible) == (5, True, False)


def test_saturation_alone_is_seen_in_the_light_theme(viewer, scene):
    viewer.theme = "light"
    parts = hsin.decompose(scene)
    hue, saturation, intensity, _ = add_decomposition(viewer, parts)
    viewer.canvas.overlays.text.opacity = 0
    together = viewer.export_figure(flash=False)
    hue.visible = intensity.visible = False
    viewer.canvas.overlays.text.visible = False
    alone = viewer.export_figure(flash=False)[..., 0]
    expected = 255 * np.clip(parts.saturation / saturation.contrast_limits[1], 0, 1)
    assert np.abs(alone - expected).mean() < 2
    hue.visible = intensity.visible = True
    np.testing.assert_array_equal(viewer.export_figure(flash=False), together)


def test_results_have_short_names_that_tell_scenes_apart(model, scene):
    names = ["LC08_L2SP_190024_20200101_02_T1", "LC08_L2SP_190024_20200117_02_T1", "cells, five dyes"]
    stacks = [add_cube(model, scene, name=name)[0] for name in names]
    assert [workspace_of(model).input_of(stack).name for stack in stacks] == ["20200101", "20200117", "cells"]


@pytest.mark.parametrize("name", ["Map and unmix", "Inspect", "Retint"])
@pytest.mark.parametrize("is_behind", [False, True])
def test_the_shapes_of_one_scene_are_not_used_on_the_next(viewer, qtbot, scene, name, is_behind):
    first, _ = add_cube(viewer, scene, name="first")
    panel = opened(qtbot, viewer, name)
    page, choice = {
        "Map and unmix": lambda: (panel.samples, panel.samples.layer),
        "Inspect": lambda: (panel.regions, panel.regions.regions),
        "Retint": lambda: (panel, panel.samples),
    }[name]()
    page.draw()
    shapes = choice.layer()
    shapes.add_rectangles([[[1, 1], [9, 9]], [[20, 20], [30, 30]]])
    settle(qtbot, panel)
    if is_behind:
        opened(qtbot, viewer, FILES)
    add_cube(viewer, scene[:, ::-1], name="second")
    raised(qtbot, panel)
    assert choice.layer() is None or not choice.layer().nshapes
    if name == "Map and unmix":
        assert panel.amounts.settings.value("origin") == "scene"
    viewer.layers.selection.active = first
    settle(qtbot, panel)
    assert choice.layer() is shapes


@pytest.mark.filterwarnings("ignore:Inconsistent units")
def test_a_photograph_after_a_cube_is_brought_into_view(viewer, scene):
    add_cube(viewer, scene)
    (photo,) = viewer.open_sample("napari-hsin", "astronaut")
    assert viewer.layers.selection.active is photo
    assert viewer.scene.camera.center[-2:] == (255.5, 255.5)


def test_the_view_moves_to_a_scene_in_another_unit(viewer, scene):
    add_cube(viewer, scene.assign_attrs(pixel_size={"y": 1, "x": 1}, pixel_unit="um"))
    add_cube(viewer, scene.assign_attrs(pixel_size={"y": 1, "x": 1}, pixel_unit="mm"))
    camera = viewer.scene.camera
    own = (camera.center, camera.zoom)
    viewer.reset_view()
    np.testing.assert_allclose([*own[0], own[1]], [*camera.center, camera.zoom], rtol=1e-3)


def test_a_dye_does_not_mix_with_the_rendering_when_the_first_is_hidden(viewer, qtbot):
    add_cube(viewer, field_cube())
    panel = opened(qtbot, viewer, "Map and unmix")
    press(qtbot, panel, panel.amounts.unmix_button)
    first, second, third, residual = viewer.layers[2:]
    first.visible = False
    assert seen_layers(viewer) == [third, second]
    first.visible = True
    assert seen_layers(viewer) == [third, second, first]
    residual.visible = True
    assert seen_layers(viewer) == [residual]


def test_a_panel_that_is_brought_back_from_the_menu_is_in_front(viewer, qtbot):
    entries = menu_entries(viewer, "Plugins", "HSIn hyperspectral")
    for name in ("Decompose", "Inspect", "Decompose", "Decompose"):
        entries[name].trigger()
        settle_all(qtbot)
    assert [panel.title for panel in viewer.window.dock_widgets.values() if panel.is_in_front] == ["Decompose"]


def test_a_fit_gives_up_the_shapes_of_the_last_scene(viewer, qtbot, scene):
    add_cube(viewer, scene, name="first")
    panel = opened(qtbot, viewer, "Decompose")
    panel.decompose.fit_to.set_layer(viewer.add_shapes([[[1, 1], [9, 9]]], scale=(30, 30), units="m"))
    add_cube(viewer, scene[:, ::-1], name="second")
    assert panel.decompose.fit_to.layer() is None
