"""Every function sees a scaled cube as it sees the same physical values in floats."""

import warnings

import dask.array as da
import numpy as np
import pytest
from support import write_envi

import napari_hsin as hsin

NM = [450, 500, 550, 600, 650, 700, 850]
COUNTS = np.random.default_rng(1).integers(8000, 40000, (7, 20, 24)).astype(np.uint16)
COUNTS[:, 0, 0] = 0
NUMBERS = {
    "offset": (np.full(7, 2.75e-5), np.full(7, -0.2)),
    "by band": (np.linspace(1e-5, 2e-5, 7), np.linspace(-0.05, -0.01, 7)),
    "factor": (np.full(7, 2e-5), np.zeros(7)),
}
PATCH = np.zeros((20, 24), bool)
PATCH[3:9, 3:9] = True


def scaled(kind="offset", counts=COUNTS):
    scale, offset = NUMBERS[kind]
    return hsin.make_cube(counts, wavelengths=NM, coords={"scale": scale, "offset": offset}, nodata=0)


def truth(kind="offset"):
    scale, offset = NUMBERS[kind]
    return np.where(COUNTS == 0, np.nan, COUNTS * scale[:, None, None] + offset[:, None, None])


FUNCTIONS = {
    "peak": lambda cube: hsin.decompose(cube).stack()[1:3],
    "centroid": lambda cube: hsin.decompose(cube, method="centroid").stack()[:3],
    "physical": hsin.physical,
    "NDVI": lambda cube: hsin.normalized_difference(cube, "NDVI"),
    "render": hsin.render,
    "composite": lambda cube: hsin.composite(cube, "colour infrared"),
    "hsin_composite": hsin.hsin_composite,
    "mean_spectrum": lambda cube: hsin.mean_spectrum(cube, [PATCH]),
    "statistics": lambda cube: hsin.region_statistics(cube, PATCH.astype(int))[0].spectrum,
    "equalize": lambda cube: hsin.decompose(hsin.equalize(cube)).intensity,
    "levels": lambda cube: hsin.reduce_levels(cube, 64),
    "retint": lambda cube: hsin.retint(cube, [hsin.Tint(within=PATCH, hue=120)]),
    "retint bands": lambda cube: hsin.physical(hsin.retint(cube, [hsin.Tint(within=PATCH, hue=120)], output="cube")),
    "calibrate": lambda cube: hsin.calibrate(cube, white=0.8, dark=0.01),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", NUMBERS)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_functions_work_on_the_physical_values(name, kind, lazy):
    found = np.asarray(FUNCTIONS[name](scaled(kind, da.from_array(COUNTS, (7, 8, 24)) if lazy else COUNTS)))
    wanted = np.asarray(FUNCTIONS[name](hsin.make_cube(truth(kind).astype(np.float32), wavelengths=NM)))
    tolerance = 1 if found.dtype == np.uint8 else {"centroid": 0.05, "equalize": 0.01}.get(name, 1e-4)
    np.testing.assert_allclose(found.astype(float), wanted.astype(float), atol=tolerance)


@pytest.mark.parametrize("kind", NUMBERS)
def test_three_scaled_bands_are_a_picture_of_their_physical_values(kind):
    cube = hsin.set_wavelengths(scaled(kind)[:3], None)
    floats = np.moveaxis(truth(kind)[:3], 0, -1)
    np.testing.assert_allclose(hsin.convert(cube, "rgb", "lab"), hsin.convert(floats, "rgb", "lab"), atol=1e-2)
    found, wanted = (hsin.quantize(image, 8, method="uniform").to_image() for image in (cube, floats))
    assert np.mean(found != wanted) < 0.01


@pytest.mark.parametrize(
    "change",
    [
        lambda cube: cube.astype("float32"),
        lambda cube: cube.astype("int32"),
        lambda cube: cube.where(cube > 0),
        lambda cube: cube.transpose("y", "x", "band"),
        lambda cube: cube.chunk(),
        lambda cube: cube * 2.75e-5 - 0.2,
        lambda cube: cube * cube.scale + cube.offset,
        lambda cube: (cube * 2.75e-5 - 0.2).assign_attrs(white_level=36364),
        hsin.physical,
    ],
)
def test_values_are_scaled_exactly_once(change):
    changed = change(scaled())[{"y": slice(2, 15)}]
    np.testing.assert_allclose(hsin.decompose(changed).intensity, truth()[:, 2:15].mean(axis=0), rtol=1e-5)


def test_floats_that_are_stored_with_a_scale_are_scaled_once():
    cube = scaled(counts=COUNTS + np.float32(0.25))[:, 1:]
    wanted = (truth()[:, 1:] + 0.25 * 2.75e-5).mean(axis=0)
    for given in (cube, cube * 2.75e-5 - 0.2):
        np.testing.assert_allclose(hsin.decompose(given).intensity, wanted, rtol=1e-5)


def test_averaged_counts_keep_their_scale_with_a_warning():
    averaged = scaled()[:, 2:].coarsen(y=2, x=2).mean()
    with pytest.warns(UserWarning, match="still of the size of stored ones"):
        found = hsin.physical(averaged)
    np.testing.assert_allclose(found, truth()[:, 2:].reshape(7, 9, 2, 12, 2).mean(axis=(2, 4)), rtol=1e-5)


def test_a_choice_of_bands_keeps_each_one_s_numbers():
    np.testing.assert_allclose(hsin.physical(scaled("by band")[[5, 1]]), truth("by band")[[5, 1]], rtol=1e-5)


@pytest.mark.parametrize("white", [42000, np.full(7, 42000.5), np.full((7, 20, 24), 42000, np.uint16)])
def test_references_in_stored_counts_are_compared_with_counts(white):
    result = hsin.calibrate(scaled(), white=white, dark=7500)
    np.testing.assert_allclose(hsin.physical(result)[:, 1:], (COUNTS[:, 1:] - 7500.0) / 34500, atol=1e-4)
    assert "scale" not in result.coords


def test_a_reference_cube_is_read_by_its_own_scale():
    white = scaled("factor", np.full_like(COUNTS, 40000))
    np.testing.assert_allclose(hsin.calibrate(scaled(), white=white), truth() / 0.8, rtol=1e-5)


def test_a_white_level_may_be_stored_or_physical():
    for white in (40000, 0.9):
        found = hsin.decompose(scaled(), white_level=white).intensity
        np.testing.assert_allclose(found, truth().mean(axis=0) / 0.9, rtol=1e-5)
    with pytest.raises(ValueError, match="physical value of white_level 255"):
        hsin.decompose(scaled(), white_level=255)


def test_numbers_may_vary_over_the_image():
    gain = np.linspace(1e-5, 2e-5, 24)
    cube = hsin.make_cube(COUNTS).assign_coords(scale=("x", gain))
    np.testing.assert_allclose(hsin.physical(cube[:, :, 5:]), (COUNTS * gain)[:, :, 5:], rtol=1e-5)
    np.testing.assert_allclose(hsin.physical(hsin.calibrate(cube, white=50000)), COUNTS / 50000, rtol=1e-5)


def test_physical_leaves_an_unscaled_image_as_it_is():
    cube = hsin.make_cube(COUNTS, nodata=0)
    with warnings.catch_warnings(action="error"):
        floats = hsin.physical(cube)
    np.testing.assert_array_equal(floats, np.where(COUNTS == 0, np.nan, COUNTS))
    np.testing.assert_allclose(hsin.decompose(floats).intensity, hsin.decompose(cube).intensity, rtol=1e-6)


def test_a_scale_of_zero_is_refused():
    with pytest.raises(ValueError, match="finite and not 0"):
        hsin.make_cube(COUNTS, coords={"scale": np.zeros(7)})


def radiance():
    counts = (COUNTS[:, 1:] // 200).astype(np.uint8)
    return hsin.make_cube(counts, coords={"scale": np.geomspace(1.3, 0.07, 7), "offset": np.full(7, -0.2)})


def by_column():
    return hsin.make_cube(COUNTS[:, 1:]).assign_coords(scale=("x", np.linspace(1e-5, 2e-5, 24)))


@pytest.mark.parametrize("make", [lambda: scaled()[:, 1:], radiance, by_column])
@pytest.mark.parametrize("reference", ["spectrum", "counts", "physical"])
def test_a_patch_is_white_in_whatever_form_it_is_given(make, reference):
    cube = make()
    patch = cube[:, 2:6, 7]
    white = {
        "spectrum": patch[:, 0],
        "counts": patch.values[:, 0] + 0.01,
        "physical": hsin.physical(patch).values[:, 0],
    }
    np.testing.assert_allclose(hsin.physical(hsin.calibrate(cube, white=white[reference]))[:, 2, 7], 1, atol=1e-3)


def test_references_of_mixed_kinds():
    np.testing.assert_allclose(hsin.calibrate(by_column(), white=by_column(), dark=4800), 1)
    np.testing.assert_allclose(hsin.calibrate(radiance(), dark=2), (radiance() - 2) / 253, rtol=1e-4)
    by_script = hsin.calibrate(scaled()[:, 1:] * 2.75e-5 - 0.2, white=40000, dark=7300)
    np.testing.assert_allclose(by_script, (COUNTS[:, 1:] - 7300) / 32700, atol=1e-6)


def test_radiance_is_told_from_averaged_counts():
    cube = radiance()
    np.testing.assert_allclose(hsin.physical(cube * cube.scale + cube.offset), hsin.physical(cube), rtol=1e-5)
    with pytest.warns(UserWarning, match="still of the size"):
        found = hsin.physical(cube.coarsen(x=2).mean())
    np.testing.assert_allclose(found, hsin.physical(cube).coarsen(x=2).mean(), rtol=1e-5)


def test_one_band_and_a_relabelled_cube_keep_their_scale():
    np.testing.assert_allclose(hsin.physical(scaled()[3]), truth()[3], rtol=1e-5)
    np.testing.assert_allclose(hsin.reduce_levels(scaled()[3], 8), hsin.reduce_levels(scaled()[3:4], 8))
    np.testing.assert_allclose(hsin.physical(hsin.make_cube(scaled(), wavelengths=NM)), truth(), rtol=1e-5)


def test_a_stored_white_level_holds_for_numbers_that_vary():
    found = hsin.decompose(by_column(), white_level=65535).intensity
    assert found.mean() == pytest.approx(COUNTS.mean() / 65535, rel=0.05)


def floats_with_a_dark_corner(folder, gain=0.01):
    values = np.full((4, 200, 200), 5000.5, "<f4")
    values[:, :40, :40] = 300.5
    return hsin.read(write_envi(folder, values, f"data gain values = {{{gain}, {gain}, {gain}, {gain}}}"))


def test_a_dark_crop_keeps_its_gain(tmp_path):
    cube = floats_with_a_dark_corner(tmp_path)
    np.testing.assert_allclose(hsin.physical(cube[1:, :40, :40]), 3.005, rtol=1e-6)
    with pytest.warns(UserWarning, match="are applied"):  # in memory, it could have been scaled in place
        np.testing.assert_allclose(hsin.physical(cube.compute()[:, :40, :40]), 3.005, rtol=1e-6)


@pytest.mark.parametrize("gain", [0.01, 0.5, 3])
def test_whole_floats_are_scaled_once_however_small_the_gain(tmp_path, gain):
    cube = floats_with_a_dark_corner(tmp_path, gain)
    in_place = cube.compute()
    in_place *= gain
    for given in (cube, cube.astype(float), cube * gain, in_place):
        np.testing.assert_allclose(hsin.physical(given)[:, 0, 0], 300.5 * gain, rtol=1e-6)


def test_a_guess_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="are not applied"):
        hsin.physical(floats_with_a_dark_corner(tmp_path)[:, :40, :40].astype(float))
    doubled = hsin.make_cube(COUNTS // 4, coords={"scale": np.full(7, 2.0)})
    with pytest.warns(UserWarning, match="are applied"):
        hsin.physical(doubled * doubled.scale)
