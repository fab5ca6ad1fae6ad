"""Colourways, by script and by command."""

import numpy as np
import pytest
from PIL import Image
from support import box

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.core.retint import retinter

SLEEVE = box((128, 128), (75, 100), (12, 28))


@pytest.fixture
def photo(astronaut):
    return astronaut[::4, ::4]


def test_each_is_what_retint_gives_from_one_selection(photo, monkeypatch):
    colors = ["navy", "#ffd700", (0, 128, 0)]
    expected = [hsin.retint(photo, [hsin.Tint(SLEEVE, color=color, scope="object")]) for color in colors]
    calls, select = [], retinter.by_object
    monkeypatch.setattr(retinter, "by_object", lambda *given: calls.append(given) or select(*given))
    np.testing.assert_array_equal(hsin.colorways(photo, hsin.Tint(SLEEVE, 120, scope="object"), colors), expected)
    assert len(calls) == 2  # one of them is of a small picture, to find the lit side


def test_the_command_names_its_files_after_a_palettes_colours(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hsin.write_picture("suit.png", photo)
    tints = hsin.measure(photo, [hsin.Tint(SLEEVE, color="red", scope="object")])
    hsin.write_recipe("suit.json", tints)
    (tmp_path / "paints.gpl").write_text("GIMP Palette\nName: x\n#\n 10 20 90\tDeep sea/2\n200 200 0\tUntitled\n")
    command = ["colorways", "suit.png", "-r", "suit.json", "--colors", "paints.gpl", "-o", "out"]
    assert main(command) == 0
    sheet, *files = sorted((tmp_path / "out").iterdir())
    assert [file.name for file in files] == ["suit_colorways_01_Deep_sea_2.png", "suit_colorways_02_c8c800.png"]
    np.testing.assert_array_equal([Image.open(file) for file in files], hsin.colorways(photo, tints, "paints.gpl"))
    np.testing.assert_array_equal(np.asarray(Image.open(sheet))[12:140, 12:140], Image.open(files[0]))
    assert main(command) == 2


@pytest.mark.parametrize(("colors", "words"), [([], "empty"), (["navy", "nvy"], "nvy")])
def test_bad_colours_write_nothing(photo, tmp_path, colors, words):
    with pytest.raises(ValueError, match=words):
        hsin.write_colorways(tmp_path / "x.png", photo, hsin.Tint(SLEEVE), colors)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["bands", "twelve bits"])
def test_the_sheet_has_the_white_of_the_picture(photo, tmp_path, kind):
    image = hsin.make_cube(photo.astype(np.uint16) * 16, channel_axis=-1, white_level=4080, rgb=True)
    image = np.repeat(photo / 255, 2, axis=-1) if kind == "bands" else image
    sheet, _ = hsin.write_colorways(tmp_path / "x.png", image, hsin.Tint(SLEEVE, scope="object"), ["navy"])
    shown = hsin.render(image) if kind == "bands" else photo
    np.testing.assert_allclose(np.asarray(Image.open(sheet))[12:24, 12:140], shown[:12], atol=1)
