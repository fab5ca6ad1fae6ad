import numpy as np
from support import dock, press, settle

import napari_hsin as hsin
from napari_hsin.plugin import add_decomposition, cube_of


def test_open_with_a_choice_set_wavelengths_and_export(viewer, qtbot, tmp_path, random):
    values = random.integers(0, 999, (6, 30, 40), "u2")
    np.savez(tmp_path / "x.npz", first=values, second=values + 1)
    panel = dock(viewer, "Open, wavelengths, export")
    panel.opening["path"].value = str(tmp_path / "x.npz")
    assert "'first' (6, 30, 40), 'second'" in press(qtbot, panel, panel.open_button)
    panel.opening["variable"].value = "first"
    press(qtbot, panel, panel.open_button)
    panel.labelling["wavelengths"].value = "450, 550"
    assert "2 wavelengths for 6 bands" in press(qtbot, panel, panel.apply_button)
    panel.labelling["wavelengths"].value = "landsat-etm"
    press(qtbot, panel, panel.apply_button)
    assert [layer.name for layer in viewer.layers] == ["x", "x (natural colour)"]
    panel.export(tmp_path / "cube.hdr")
    settle(qtbot, panel)
    assert hsin.read(tmp_path / "cube.hdr").equals(
        hsin.make_cube(values).assign_coords(cube_of(viewer.layers[0]).coords)
    )
    panel.exported.set_layer(add_decomposition(viewer, parts := hsin.decompose(values, channel_axis=0))[1])
    panel.export(tmp_path / "parts.tif")
    settle(qtbot, panel)
    np.testing.assert_array_equal(hsin.read_decomposition(tmp_path / "parts.tif").stack(), parts.stack())
