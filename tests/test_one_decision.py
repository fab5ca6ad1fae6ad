"""Scripts, the command and the viewer give one answer to one question."""

import numpy as np
import pytest
import tifffile
from support import lazy

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.plugin import add_cube, cube_of

JOBS = {
    "render": hsin.render,
    "decompose": lambda picture: hsin.decompose(picture).intensity,
    "convert": lambda picture: hsin.convert(picture, "rgb", "lab"),
    "equalize": hsin.equalize,
    "quantize": lambda picture: hsin.quantize(picture, 8).to_image(),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("wide", ["i4", "u4", "i8"])
@pytest.mark.parametrize("factor", [np.uint8(1), np.uint16(257)])
def test_wide_integers_hold_the_picture_that_they_look_like(astronaut, job, wide, factor):
    picture = astronaut[::16, ::16] * factor
    for held in (picture.astype(wide), lazy(picture.astype(wide), 9)):
        np.testing.assert_allclose(JOBS[job](held), JOBS[job](picture), atol=1e-3)


def test_a_cube_of_wide_integers_keeps_the_white_of_its_type():
    assert hsin.decompose(np.ones((2, 2, 5), "i4")).info.white_level == 2**31 - 1


@pytest.mark.parametrize(("level", "shown"), [(0.3, 149), (1e-4, 255), (500, 255)])
def test_a_flat_cube_on_screen_and_in_a_script(model, level, shown):
    cube = hsin.make_cube(np.full((31, 4, 5), level, "f4"), wavelengths="400-700")
    assert set(hsin.render(cube).ravel()) == set(add_cube(model, cube)[1].data.ravel()) == {shown}


@pytest.mark.parametrize(("shape", "bands"), [((40, 50, 16), 16), ((16, 40, 50), 16), ((40, 40, 200), 200)])
def test_the_band_axis_of_a_bare_stack(model, tmp_path, shape, bands):
    values = np.ones(shape, "u1")
    np.save(tmp_path / "x.npy", values)
    tifffile.imwrite(tmp_path / "x.tif", values)
    cubes = [hsin.read(tmp_path / "x.npy"), hsin.read(tmp_path / "x.tif"), cube_of(model.add_image(values))]
    assert [cube.sizes["band"] for cube in cubes] == [bands] * 3


@pytest.mark.parametrize("hole", [np.nan, -9, 0.5])
def test_no_data_is_alpha_in_the_command_as_in_a_layer(model, tmp_path, random, hole):
    values = random.random((5, 6, 7))
    values[:, 0, 0] = hole
    path = hsin.write(tmp_path / "x.tif", hsin.make_cube(values, nodata=-9 if hole == -9 else None))
    assert main(["render", str(path), "-o", str(tmp_path / "command.tif")]) == 0
    add_cube(model, hsin.read(path))[1].save(str(tmp_path / "layer.tif"), plugin="napari-hsin")
    command, layer = hsin.read(tmp_path / "command.tif"), hsin.read(tmp_path / "layer.tif")
    assert command.equals(layer)
    assert ("alpha" in command.coords) == (hole != 0.5)
