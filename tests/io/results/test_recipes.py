import json
from pathlib import Path

import numpy as np
import pytest
from mixtures import LABELS, field
from support import box

import napari_hsin as hsin
from napari_hsin import Tint

STORED = Path(__file__).parents[2] / "stored/recipe_1.json"
SIZE = (512, 512)
TINTS = [
    Tint(box(SIZE, (300, 400), (50, 110)), np.float32(200), mode="shift", scope="connected", tolerance=6),
    Tint(within=box(SIZE, (10, 40), (300, 340)), protect=np.eye(512, k=300, dtype=bool), hue=90, saturation=0.3),
]


def test_round_trip(astronaut, tmp_path):
    path = hsin.write_recipe(tmp_path / "r.json", hsin.measure(astronaut, TINTS))
    np.testing.assert_array_equal(hsin.retint(astronaut, hsin.read_recipe(path)), hsin.retint(astronaut, TINTS))
    with pytest.raises(ValueError, match=r"belongs to an image of \(512, 512\)"):
        hsin.retint(astronaut[:99], hsin.read_recipe(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_opens_whole(astronaut, tmp_path, encoding):
    (tmp_path / "r.json").write_text(STORED.read_text(), encoding, newline="\r\n")
    tinted = hsin.retint(astronaut, hsin.read_recipe(tmp_path / "r.json"))
    np.testing.assert_allclose(tinted, hsin.retint(astronaut, TINTS), atol=1)


@pytest.mark.parametrize("output", ["picture", "cube"])
def test_version_1_paints_the_stored_values_of_a_scaled_cube_as_it_did(astronaut, tmp_path, output):
    counts = hsin.make_cube(astronaut.astype("u2") * 257, channel_axis=-1)
    scaled = counts.assign_coords(scale=("band", [1e-5, 2e-5, 3e-5]), offset=-0.1)
    again = hsin.write_recipe(tmp_path / "r.json", hsin.read_recipe(STORED))
    for recipe in (STORED, again):
        found, wanted = (hsin.retint(cube, hsin.read_recipe(recipe), output=output) for cube in (scaled, counts))
        np.testing.assert_array_equal(found, wanted)


def test_version_2_selects_by_spectrum_as_it_did():
    changed = (hsin.retint(field(), hsin.read_recipe(STORED.with_name("recipe_2.json"))) != hsin.render(field())).any(
        -1
    )
    assert np.mean(changed == (LABELS == 2)) > 0.99


def test_it_applies_to_another_image(astronaut, tmp_path):
    tints = [Tint(TINTS[0].sample, 240)]
    recipe = hsin.read_recipe(hsin.write_recipe(tmp_path / "r.json", hsin.measure(astronaut, tints)))
    other = hsin.retint(astronaut[:, 300::-1].astype("u2") * 257, recipe)
    np.testing.assert_allclose(other[:, :20:-1] / 257, hsin.retint(astronaut, tints)[:, :280], atol=2)


def test_unmeasured_tints_are_refused(tmp_path):
    with pytest.raises(ValueError, match="tint 1 has not been measured"):
        hsin.write_recipe(tmp_path / "r.json", TINTS)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r.update(version=5), "version 5.*upgrade"),
        (lambda r: r.pop("format"), "is not a recipe"),
        (lambda r: r["tints"][0].update(hue="blue"), "tint 1: hue must be"),
        (lambda r: r["tints"][1].update(colour=3), "tint 2: .*unknown entry 'colour'"),
        (lambda r: r["tints"][0]["measured"].pop("end"), "measured lacks 'end'"),
        (lambda r: r["tints"][1]["within"].update(shape=[10**7, 10**7]), "impossible shape"),
        (lambda r: r["tints"][1]["within"].update(shape=[99, 99]), "do not fill"),
    ],
)
def test_bad_recipes(tmp_path, change, message):
    recipe = json.loads(STORED.read_text())
    change(recipe)
    (tmp_path / "r.json").write_text(json.dumps(recipe))
    with pytest.raises(ValueError, match=f"r.json: .*{message}"):
        hsin.read_recipe(tmp_path / "r.json")


@pytest.mark.parametrize("name", ["recipe_3", "recipe_4"])
def test_a_stored_recipe_with_a_primer_paints_the_same_picture(astronaut, name):
    painted = hsin.retint(astronaut[::4, ::4], hsin.read_recipe(STORED.with_name(f"{name}.json")))
    np.testing.assert_allclose(painted, hsin.read(STORED.with_name(f"{name}.png")).transpose(..., "band"), atol=1)
