"""Layers keep a cube's stored values, and panels and exports work on the physical ones."""

import numpy as np
import pytest
from instrument_files import counts
from support import dock

import napari_hsin as hsin
from napari_hsin.plugin import add_cube, cube_of

VALUES = counts(5, 20, 30)
PHYSICAL = VALUES * 2.75e-5 - 0.2
NUMBERS = {"scale": [2.75e-5] * 5, "offset": [-0.2] * 5}


def test_a_stack_and_single_bands_keep_their_scaling(viewer, tmp_path):
    cube = hsin.make_cube(VALUES, coords=NUMBERS)
    stack, _ = add_cube(viewer, cube)
    np.testing.assert_array_equal(stack.data, VALUES)
    np.testing.assert_allclose(hsin.physical(cube_of(stack)), PHYSICAL, atol=1e-6)
    viewer.layers.clear()
    for band in range(5):
        add_cube(viewer, cube[band : band + 1], name=f"b{band}")
    viewer.layers.save(str(tmp_path / "x.tif"), plugin="napari-hsin")
    np.testing.assert_allclose(hsin.physical(hsin.read(tmp_path / "x.tif")), PHYSICAL, atol=1e-6)


@pytest.mark.parametrize("name", ["Decompose", "Retint", "Inspect"])
def test_a_panel_says_what_is_applied(viewer, name):
    from napari_hsin.widgets.base.values_note import ValuesNote

    add_cube(viewer, hsin.make_cube(VALUES, coords=NUMBERS))
    note = dock(viewer, name).findChild(ValuesNote)
    assert note.text() == "Values: multiplied by 2.75e-05, minus 0.2."
    add_cube(viewer, hsin.make_cube(VALUES), name="plain")
    assert note.text() == "Values as stored."
