"""The commands give what the functions do."""

import numpy as np
import pytest
from mixtures import NM, SAMPLES, SPECTRA, field_cube
from PIL import Image

import napari_hsin as hsin
from napari_hsin.cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsin.write("scene.tif", field_cube())
    hsin.write("page.tif", field_cube()[:, :30, :40])
    Image.fromarray(SAMPLES.astype(np.uint8)).save("labels.png")
    Image.fromarray(np.uint8([[0, 0, 0], [0, 0, 9], [0, 9, 0], [9, 0, 0], [9, 9, 0]])[SAMPLES]).save("painted.png")
    Image.fromarray(SAMPLES == 2).save("sample.png")
    hsin.write_spectra("spectra.csv", hsin.Spectra(tuple("abcd"), SPECTRA, NM))


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("components --method mnf -n 2", lambda cube: hsin.components(cube, "mnf", 2)),
        ("classify --samples labels.png", lambda cube: hsin.classify(cube, SAMPLES)),
        ("classify --samples painted.png --leave-unlike", lambda cube: hsin.classify(cube, SAMPLES, leave_unlike=True)),
        ("unmix --spectra spectra.csv --residual", lambda cube: hsin.unmix(cube, SPECTRA, residual=True)),
        ("unmix --samples labels.png --sum-to-one", lambda cube: hsin.unmix(cube, SAMPLES, sum_to_one=True)),
        ("unmix -n 3 --bands 1-8", lambda cube: hsin.unmix(cube[:8], 3)),
        ("select --samples sample.png", lambda cube: hsin.select(cube, SAMPLES == 2, by="spectrum")),
        ("decompose --method fitted", lambda cube: hsin.decompose(cube, method="fitted").stack()),
        (
            "decompose --samples labels.png",
            lambda cube: hsin.decompose(cube, method="fitted", fit=hsin.fit(cube, SAMPLES)).stack(),
        ),
    ],
)
def test_a_command(command, function):
    assert main([*command.split(), "scene.tif", "-o", "out.tif"]) == 0
    np.testing.assert_allclose(hsin.read("out.tif").values.squeeze(), function(field_cube()), atol=1e-4)


def test_pages_share_the_fit_of_an_image_or_of_a_result(capsys):
    assert main(["decompose", "scene.tif", "--method", "fitted", "-o", "fitted.tif"]) == 0
    whole = hsin.read("fitted.tif").values
    for source in ("scene.tif", "fitted.tif"):
        assert main(["decompose", "page.tif", "--fit-from", source, "-o", "out.tif", "--overwrite"]) == 0
        np.testing.assert_array_equal(hsin.read("out.tif"), whole[:, :30, :40])
    assert main(["decompose", "page.tif", "--fit-from", "fitted.tif", "-o", "fitted.tif", "--overwrite"]) == 1
    assert "inputs are never replaced" in capsys.readouterr().err


def test_a_scene_is_no_image_of_labels(capsys):
    assert main(["classify", "scene.tif", "--samples", "scene.tif"]) != 0
    assert "scene.tif: is not an image of labels" in capsys.readouterr().err
