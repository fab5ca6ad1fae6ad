from pathlib import Path

import numpy as np
import pytest
from support import box

import napari_hsin as hsin
from napari_hsin.cli import main

MARKS = box((90, 120), (30, 40), (30, 60)) + 2 * box((90, 120), (22, 24), (21, 23))


@pytest.fixture
def cube(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsin.write("marks.tif", hsin.make_cube(MARKS[None].astype("u1")))
    return hsin.read(hsin.write("x.tif", page[:, ::8, ::8])).compute()


@pytest.mark.parametrize(
    ("flags", "function"),
    [
        ("--denoise --mend-pixels", lambda cube: hsin.denoise(hsin.mend_pixels(cube))),
        ("--flatten-degree 2 --destripe", lambda cube: hsin.flatten(hsin.destripe(cube), degree=2)),
        ("--crop 5,50,10,70 --mask marks.tif", lambda cube: hsin.mask(cube, MARKS > 0)[:, 5:50, 10:70]),
        ("--mask marks.tif --mask-invert", lambda cube: hsin.mask(cube, MARKS == 0)),
        ("--threshold band2 --keep-from 9000", lambda cube: hsin.mask(cube, cube.values[1] >= 9000)),
        ("--background marks.tif", lambda cube: hsin.subtract_background(cube, MARKS > 0)),
        ("--panels marks.tif --panel-reflectance 0.6,0.1", lambda cube: hsin.empirical_line(cube, MARKS, [0.6, 0.1])),
        ("--white x.tif --reflectance 0.5", lambda cube: hsin.calibrate(cube, white=cube, reflectance=0.5)),
        ("--without 1-4 --bin-size 3", lambda cube: hsin.bin_bands(cube[4:], 3)),
        ("--resample 500,550,600", lambda cube: hsin.resample_bands(cube, [500, 550, 600])),
        ("--transform-method continuum", lambda cube: hsin.transform_spectra(cube, "continuum")),
    ],
)
def test_the_flags_do_what_the_functions_do(cube, flags, function):
    assert main(["prepare", "x.tif", *flags.split(), "-q"]) == 0
    expected = hsin.physical(function(cube))
    # Mixing bands in float32 rounds dark values as coarsely as bright ones, in an order that BLAS chooses.
    rounding = 1e-5 * float(expected.max())
    np.testing.assert_allclose(hsin.physical(hsin.read("x_prepared.tif")), expected, 1e-4, rounding)


def test_no_step_and_a_step_that_cannot_apply_write_nothing(cube, capsys):
    assert main(["prepare", "x.tif"]) == 2
    assert main(["prepare", "x.tif", "--clear-sky"]) == 1
    assert "has no QA_PIXEL" in capsys.readouterr().err
    assert not Path("x_prepared.tif").exists()


def test_a_formula_of_two_scenes_with_its_figure(cube):
    hsin.write("y.tif", cube.copy(data=cube.values // 2))
    assert main(["math", "x.tif", "--formula", "red - other.red", "--other", "y.tif", "--figure", "png", "-q"]) == 0
    np.testing.assert_allclose(hsin.read("x_formula.tif"), hsin.band_math("red / 2", cube), atol=0.5)
    assert Path("x_formula_figure.png").exists()


def test_bands_out_of_register_are_warned_of(page, tmp_path, capsys):
    shifted = page[::4].copy()
    shifted[0] = np.roll(shifted[0], 6, axis=1)
    for image, flags, is_warned in ((shifted, [], True), (shifted, ["--align"], False), (page[::4], [], False)):
        source = hsin.write(tmp_path / "x.tif", image)
        assert main(["decompose", str(source), "-o", str(tmp_path), "--overwrite", *flags]) == 0
        assert ("about 6 px apart" in capsys.readouterr().err) == is_warned
