import numpy as np
import pytest
from qtpy.QtCore import Qt
from support import box, dock, layer_named, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import save_analysis


@pytest.fixture
def panel(viewer, qtbot, astronaut):
    viewer.add_image(astronaut[::2, ::2])
    panel = dock(viewer, "Palette")
    panel.settings["colors"].value = 12
    settle(qtbot, panel)
    return panel


def test_preview_figures_and_saving(viewer, panel, qtbot, tmp_path):
    photo = viewer.layers[0].data
    panel.settings["method"].value = "median-cut"
    panel.settings["dither"].value = "ordered"
    panel.settings["error_map"].value = True
    settle(qtbot, panel)
    expected, layer = (
        hsin.quantize(photo, 12, metric="lab", method="median-cut", dither="ordered"),
        layer_named(viewer, "Palette ·"),
    )
    np.testing.assert_array_equal(layer.data, expected.to_image())
    assert (layer_named(viewer, "Palette error").data.astype(float) ** 2).sum() == pytest.approx(expected.error, 1e-5)
    panel.save(tmp_path / "a.png")
    settle(qtbot, panel)
    assert f"{expected.psnr:.2f} dB" in panel.figures.text()
    assert f"{(tmp_path / 'a.png').stat().st_size / 1e3:.1f} kB" in panel.figures.text()
    layer.save(str(tmp_path / "b.tif"), plugin="napari-hsin")
    for name in ("a.png", "b.tif"):
        np.testing.assert_array_equal(hsin.read_indexed(tmp_path / name).indices, expected.indices)
    panel.open_indexed(tmp_path / "a.png")
    settle(qtbot, panel)
    np.testing.assert_array_equal(viewer.layers["a"].data, expected.indices)


def test_editing_locking_and_loading(viewer, panel, qtbot, tmp_path):
    swatches = panel.swatches

    def click(index):
        qtbot.mouseClick(swatches, Qt.MouseButton.LeftButton, pos=swatches.cell(index).center().toPoint())

    click(5)
    kept = swatches.colors[5].tolist()
    press(qtbot, panel, panel.lock)
    click(8)
    panel.edit_button.click()
    for code in ("#123456", "#00ff00"):
        panel.picker.editor.hex.setText(code)
        panel.picker.editor.hex.editingFinished.emit()
        settle(qtbot, panel)
    panel.picker.hide()
    panel.settings["colors"].value = 5
    settle(qtbot, panel)
    assert (swatches.colors[swatches.locked].tolist(), swatches.current) == ([kept, [0, 255, 0]], 1)
    assert swatches.shares.sum() == pytest.approx(1)
    panel.load_palette(hsin.write_palette(tmp_path / "x.gpl", ["fff", "000"]))
    settle(qtbot, panel)
    assert set(np.unique(layer_named(viewer, "Palette ·").data)) == {0, 255}


def test_comparison(panel, qtbot):
    press(qtbot, panel, panel.compare_button)
    psnr = {panel.table.item(i, 0).text(): float(panel.table.item(i, 1).text()) for i in range(5)}
    assert max(psnr, key=psnr.get) == "best"


def test_a_shape_keeps_its_colours_also_in_a_saved_analysis(viewer, qtbot, astronaut, tmp_path):
    viewer.add_image(astronaut)
    panel = dock(viewer, "Palette")
    panel.settings["colors"].value = 8
    panel.draw_button.click()
    panel.kept.layer().add_rectangles([[-0.5, 9.5], [59.5, 69.5]])
    expected = hsin.quantize(astronaut, 8, metric="lab", favor=box((512, 512), (0, 60), (10, 70))).to_image()
    qtbot.waitUntil(lambda: any(np.array_equal(layer.data, expected) for layer in viewer.layers), timeout=60_000)
    assert viewer.layers.selection.active is panel.kept.layer()
    analysis = hsin.read_analysis(save_analysis(viewer, tmp_path / "a.hsin"))
    cube = hsin.make_cube(astronaut, channel_axis=-1, rgb=True)
    np.testing.assert_array_equal(analysis.fit(cube).run(cube)["quantize"].to_image(), expected)
