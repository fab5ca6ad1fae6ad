"""What was learnt from bands finds the same bands in another order."""

import numpy as np
import pytest
from skimage.data import camera

import napari_hsin as hsin

NM = [560, 650, 730, 840]
ORDER = [0, 3, 2, 1]
SHIFTED = np.stack([np.roll(camera(), shift, (0, 1))[20:280, 20:280] for shift in [(0, 0), (3, 4), (-5, 2), (6, -6)]])


@pytest.mark.parametrize("labels", [{"wavelengths": NM}, {"coords": {"band_name": list("abcd")}}])
def test_an_alignment(labels):
    cube = hsin.make_cube(SHIFTED.astype("f4"), **labels)
    found = hsin.find_alignment(cube, 0, method="shift")
    aligned = hsin.align(cube.isel(band=ORDER), alignment=found, crop=True)
    assert np.abs(aligned - aligned[0]).mean() < 1


def test_an_alignment_refuses_other_bands():
    found = hsin.find_alignment(hsin.make_cube(SHIFTED, wavelengths=NM), method="shift")
    with pytest.raises(ValueError, match="has none at 450 nm"):
        hsin.align(hsin.make_cube(SHIFTED, wavelengths=[450, 560, 650, 840]), alignment=found)


@pytest.mark.parametrize(("dtype", "white"), [("u2", 4095), ("f4", 1.0)])
def test_aligning_passes_neither_black_nor_a_stated_white(dtype, white):
    halved = SHIFTED[:, 1::2, ::2] * 1.0  # the shifts are now fractions of a pixel
    cube = hsin.make_cube((np.clip(halved / 50 - 2, 0, 1) * white).astype(dtype), white_level=white)
    aligned = hsin.align(cube, 0, method="shift", crop=True)
    assert (aligned.min(), aligned.max()) == (0, white)


def test_a_white_reference():
    cube = hsin.make_cube(np.arange(1.0, 5).reshape(4, 1, 1), wavelengths=NM)
    np.testing.assert_allclose(hsin.calibrate(cube, white=cube.isel(band=ORDER)), 1)


def test_components_apply_to_cubes_and_arrays():
    cube = hsin.make_cube(SHIFTED, wavelengths=NM)
    found = hsin.fit_components(cube)
    wanted = np.moveaxis((np.moveaxis(SHIFTED, 0, -1) - found.mean) @ found.loadings.T, -1, 0)
    for result in (found.apply(cube), found.apply(cube.isel(band=ORDER)), found.apply(SHIFTED, channel_axis=0)):
        np.testing.assert_allclose(result, wanted, atol=1e-3)
    with pytest.raises(ValueError, match="needs a band at 840 nm"):
        found.apply(cube[:3])


@pytest.mark.parametrize("ending", ["tif", "hdr", "ome.tif", "zarr"])
@pytest.mark.parametrize("name", ["Material {} ({} nm)", "dye {} at {}nm"])
def test_amounts_come_back_in_their_order(tmp_path, random, ending, name):
    names = tuple(name.format(*pair) for pair in enumerate([465, 717, 662], 1))
    amounts = hsin.unmix(hsin.make_cube(random.random((4, 5, 6))), hsin.Spectra(names, random.random((3, 4))))
    saved = hsin.read(hsin.write(tmp_path / f"x.{ending}", amounts))
    np.testing.assert_array_equal(saved, amounts)
    assert "wavelength" not in saved.coords
