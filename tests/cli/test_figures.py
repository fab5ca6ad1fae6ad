"""The command's figures."""

import re
import shlex

import numpy as np
import pytest
from mixtures import SAMPLES, field_cube
from support import svg_picture, svg_words

import napari_hsin as hsin
from napari_hsin.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsin.write("my field.tif", field_cube(pixel_size={"y": 30, "x": 30}, pixel_unit="m"))
    hsin.write("marks.tif", hsin.make_cube(SAMPLES[None].astype("u1"), channel_axis=0))
    hsin.write_recipe("recipe.json", hsin.measure(field_cube(), [hsin.Tint(SAMPLES == 1, hue=20, by="spectrum")]))
    return tmp_path


@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("decompose --method fitted --bands 2-9", "Bands in nm"),
        ("components --method mnf", "MNF 3"),
        ("components -n 1", "PCA"),
        ("classify --samples marks.tif --marks marks.tif", "Wavelength (nm)"),
        ("unmix -n 2 --residual", "Material 2"),
        ("select --samples marks.tif", "Selection"),
        ("index --index 9,2", "Difference"),
        ("render", "colour"),
        ("retint -r recipe.json", "Retinted"),
        ("quantize -n 5 --no-alpha", "The 5 colours"),
    ],
)
def test_the_command_under_a_figure_makes_it_again(folder, command, key):
    name, *flags = command.split()
    assert main([name, "my field.tif", *flags, "--figure", "svg", "-o", "first"]) == 0
    (figure,) = folder.glob("first/*_figure.svg")
    words = svg_words(figure)
    assert key in words
    assert "500 m" in words
    program, *arguments = shlex.split(re.search("“(.*)”", words)[1])
    assert (program, main([*arguments, "-o", "again"])) == ("hsin", 0)
    np.testing.assert_array_equal(svg_picture(folder / "again" / figure.name), svg_picture(figure))


def test_a_figure_is_spared_as_any_output_is(folder, capsys):
    (folder / "out_figure.png").write_text("mine")
    arguments = ["decompose", "my field.tif", "-o", "out.ome.tif", "--figure", "png"]
    assert main(arguments) == 1
    assert "out_figure.png exists" in capsys.readouterr().err
    assert not (folder / "out.ome.tif").exists()
    assert main([*arguments, "--overwrite"]) == 0
    assert (folder / "out_figure.png").read_bytes().startswith(b"\x89PNG")


def test_marks_need_a_figure(capsys):
    assert main(["decompose", "my field.tif", "--marks", "marks.tif"]) == 2
    assert "--figure" in capsys.readouterr().err


def test_an_index_is_written_with_its_name(random):
    cube = hsin.make_cube(random.random((6, 8, 9)), channel_axis=0, wavelengths="landsat-etm")
    hsin.write("scene.tif", cube)
    assert main(["index", "scene.tif"]) == 0
    index = hsin.read("scene_index.tif")
    assert index.band_name.values.tolist() == ["NDVI"]
    np.testing.assert_allclose(index[0], (cube[3] - cube[2]) / (cube[3] + cube[2]))


def test_skip_existing_makes_whichever_of_result_and_figure_is_missing(tmp_path):
    scene = hsin.write(tmp_path / "scene.tif", hsin.make_cube(np.arange(60.0).reshape(3, 4, 5)))
    words = ["decompose", str(scene), "-o", str(tmp_path / "out.tif"), "--figure", "svg", "--skip-existing"]
    assert main(words) == 0
    for missing, kept in (("out_figure.svg", "out.tif"), ("out.tif", "out_figure.svg")):
        (tmp_path / missing).unlink()
        (tmp_path / kept).write_text("as it was")
        assert main(words) == 0
        assert (tmp_path / missing).stat().st_size > 100
        assert (tmp_path / kept).read_text() == "as it was"
