"""A pixel is exported to the ground that it came from, whatever was done to the cube's grid."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import napari_hsin as hsin

PLACE = {"crs": "EPSG:32633", "transform": (10, 0, 500000, 0, -20, 4000000)}
VALUES = np.random.default_rng(0).random((4, 12, 16)).astype("f4")
VALUES[:, 4, 6] = 9
CUBE = hsin.make_cube(VALUES, **PLACE)
CHANGES = {
    "transpose": lambda cube: cube.transpose("band", "x", "y"),
    "pad": lambda cube: cube.pad(y=(3, 1), x=2),
    "crop, flip, pad and transpose": lambda cube: cube[:, 2:, ::-1].pad(x=(2, 0)).transpose("x", "band", "y"),
    "lose the coordinates": lambda cube: cube.drop_vars(["row", "column"]),
}
JOBS = {
    "cube": lambda cube: cube,
    "amounts": lambda cube: hsin.unmix(cube, np.ones((1, 4))),
    "decomposition": hsin.decompose,
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("change", CHANGES)
def test_the_bright_pixel_stays_in_its_place(tmp_path, change, job):
    with rasterio.open(hsin.write(tmp_path / "x.tif", JOBS[job](CHANGES[change](CUBE)))) as saved:
        plane = saved.read(3 if job == "decomposition" else 1)
        assert saved.xy(*np.unravel_index(np.nanargmax(plane), plane.shape)) == (500065, 3999910)


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube.pad(y=2, mode="reflect"),
        lambda cube: cube.isel(x=[0, 1, 5]),
        lambda cube: cube.drop_vars(["row", "column"])[:, 3:],
        lambda cube: xr.DataArray(cube.values[:, 3:], dims=cube.dims, attrs=cube.attrs),
        lambda cube: cube.drop_attrs(),
    ],
)
def test_a_place_that_is_lost_is_warned_of(tmp_path, change):
    with pytest.warns(UserWarning, match="georeferencing is dropped|lost the attributes"):
        path = hsin.write(tmp_path / "x.tif", change(CUBE))
    assert "transform" not in hsin.read(path).attrs


def test_attributes_that_are_copied_to_a_crop_are_warned_of():
    with pytest.warns(UserWarning, match="a cube of another size"):
        hsin.make_cube(VALUES[:, 3:], **CUBE.attrs)


def test_areas_need_the_map_of_that_cube():
    values = np.ones((3, 40, 40), "u2")
    values[:, :10] = 0
    cube = hsin.make_cube(values, nodata=0)
    with pytest.raises(ValueError, match=r"shape \(10, 10\), but like has \(40, 40\)"):
        hsin.class_areas(np.ones((10, 10), int), cube)
    assert hsin.class_areas(np.ones((40, 40), int), cube)[0]["share"] == 1
    assert hsin.class_areas(values[:1], cube)[0]["share"] == 1


OF_TWO = {
    "difference": hsin.color_difference,
    "calibration": lambda first, second: hsin.calibrate(first, white=second),
    "bands": lambda *both: hsin.stack(both),
    "series": lambda *both: hsin.stack(both, "t"),
    "mask": lambda first, second: hsin.mask(first, second[:1] > 0.5),
    "formula": lambda first, second: hsin.band_math("a.b1 - b.b2", a=first, b=second),
}


@pytest.mark.parametrize("job", OF_TWO)
@pytest.mark.parametrize("place", [{}, PLACE])
def test_two_cubes_meet_by_the_names_of_their_axes(random, job, place):
    cubes = [hsin.make_cube(random.uniform(0.1, 0.9, (31, 6, 6)), wavelengths="400-700", **place) for _ in "ab"]
    expected = OF_TWO[job](*cubes)
    turned = [cube.transpose("band", "x", "y") for cube in cubes]
    for pair in ((turned[0], cubes[1]), (cubes[0], turned[1]), turned):
        np.testing.assert_allclose(OF_TWO[job](*pair).transpose(*expected.dims), expected)
