"""A second scene that differs from the taught one is right, or is said to be in doubt."""

import warnings

import numpy as np
import pytest
from support import box
from two_scenes import NM, SHAPE, page, samples, truth

import napari_hsin as hsin
from napari_hsin import steps

MAP = hsin.Analysis([steps.Classify(samples())])


def agreement(labels, expected):
    return np.mean(np.asarray(labels) == expected)


def quietly(action):
    with warnings.catch_warnings(action="error", category=UserWarning):
        return action()


@pytest.mark.parametrize(
    ("other", "words"),
    [
        (page(1, gain=0.6), "40% darker"),
        (page(1, gain=1.4), "40% brighter"),
        (page(1, gain=10000), "another unit"),
        (page(1, gain=np.linspace(0.75, 1.3, len(NM))), "its light is"),
        (page(1, strange=0.5), "unlike anything that was taught"),
    ],
)
def test_an_unlike_scene_is_warned_of(other, words):
    with pytest.warns(UserWarning, match=words):
        MAP.fit(page()).run(other)


def test_a_like_scene_with_other_shares_is_not():
    labels = quietly(lambda: MAP.fit(page()).run(page(1, edges=(6, 12)))["classify"])
    assert agreement(labels, truth((6, 12))) > 0.99


def test_a_formula_needs_no_check():
    learnt = hsin.Analysis([steps.Index("NDVI")]).fit(page())
    assert learnt.taught is None
    quietly(lambda: learnt.run(page(1, gain=0.5)))


@pytest.mark.parametrize(("gain", "haze"), [(0.6, 0), (np.linspace(0.7, 1.2, len(NM)), 0), (0.8, 0.06)])
def test_matching_the_light_gives_the_taught_values_with_other_shares(gain, haze):
    matched = hsin.match_light(page(1, gain=gain, haze=haze, edges=(8, 45)), like=page())
    assert np.abs(matched - page(1, edges=(8, 45))).mean() < 0.006


def test_overlapping_ground_serves_where_most_materials_are_new():
    place = {"crs": "EPSG:32630", "transform": (10, 0, 5e5, 0, -10, 58e5)}
    random = np.random.default_rng(0)
    ground = random.random((len(NM), 40, 120)).astype("f4")
    ground[:, :, 60:] = ground[:, :, 60:] * 3 + 1
    taught = hsin.make_cube(ground[:, :, :60], wavelengths=NM, **place)
    place["transform"] = (10, 0, 5e5 + 400, 0, -10, 58e5)
    later = hsin.make_cube(ground[:, :, 40:] * 0.7 + 0.1, wavelengths=NM, **place)
    np.testing.assert_allclose(hsin.match_light(later, like=taught), ground[:, :, 40:], atol=1e-3)


def test_a_saved_analysis_still_checks_and_matches(tmp_path):
    learnt = hsin.read_analysis(hsin.write_analysis(tmp_path / "a.hsin", MAP.fit(page())))
    with pytest.warns(UserWarning, match="darker"):
        learnt.run(page(1, gain=0.6))
    assert agreement(quietly(lambda: learnt.with_light_matched().run(page(1, gain=0.6)))["classify"], truth()) > 0.99


def test_a_white_patch_is_read_anew_and_nothing_else_is_relearnt():
    patch = steps.Marks({1: [steps.Outline(((2, 22), (2, 36), (8, 36), (8, 22)))]}, size=SHAPE)
    learnt = hsin.Analysis([steps.Calibrate(white=patch, per_file=True), *MAP.steps]).fit(page())
    other = page(1, gain=0.5, edges=(5, 50))
    assert agreement(quietly(lambda: learnt.run(other))["classify"], truth((5, 50))) > 0.99
    assert learnt.prepare(other)[:, 3:8, 23:36].mean() == pytest.approx(1, abs=0.01)


def test_a_map_learns_from_two_scenes():
    second, on_second = page(1, strange=0.5), 4 * box(SHAPE, (4, 14), (10, 50)).astype(int)
    learnt = hsin.Analysis([steps.Classify([samples(), on_second])]).fit([page(), second])
    labels = quietly(lambda: learnt.run(page(2, strange=0.5)))["classify"]
    assert agreement(labels[:22], 4) > 0.99
    assert agreement(labels[26:], truth()[26:]) > 0.99


def test_the_areas_of_olofsson_et_al():
    """Tables 8 and 9 of Remote Sensing of Environment 148, 42-57, on a map of a tenth of their pixels."""
    counts = np.array([[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]])
    sizes = [20_000, 15_000, 320_000, 645_000]
    mapped, known = np.repeat([1, 2, 3, 4], sizes), np.zeros(sum(sizes), int)
    for start, row in zip(np.cumsum([0, *sizes]), counts, strict=False):
        known[start : start + row.sum()] = np.repeat([1, 2, 3, 4], row)
    rows = hsin.estimate_areas(mapped.reshape(1000, 1000), known.reshape(1000, 1000))
    hectares = 0.9
    assert [row["estimated area"] * hectares for row in rows] == pytest.approx([21158, 11686, 285770, 581386], abs=1)
    assert [row["margin"] * hectares for row in rows] == pytest.approx([6158, 3756, 15510, 16282], abs=1)
    assert (rows[0]["overall accuracy"], rows[0]["overall margin"]) == pytest.approx((0.95, 0.02), abs=0.005)
    assert [row["producer's accuracy"] for row in rows] == pytest.approx([0.75, 0.85, 0.93, 0.96], abs=0.005)


def test_validation_points_are_spread_over_each_class():
    points = hsin.validation_points(truth(), 30)
    assert np.bincount(truth()[tuple(points.T)]).tolist() == [0, 30, 30, 30]
    assert len(np.unique(points, axis=0)) == 90
    assert len(set(truth()[tuple(points[:15].T)])) == 3


def test_a_map_of_change_names_each_change():
    changes = hsin.change_map(truth(), truth((10, 40)))
    names = {number: name for number, name, _ in changes.attrs["classes"]}
    assert [names[int(number)] for number in changes[0, 0, [5, 15, 30]]] == ["unchanged", "1 to 2", "unchanged"]


def test_more_cells_on_a_dark_ground_are_not_another_unit(random):
    def well(share):
        values = random.normal(20, 1, (4, 100, 100))
        values[:, : int(100 * share)] += np.array([1000, 500, 200, 100])[:, None, None]
        return hsin.make_cube(values)

    taught = hsin.Analysis([steps.Cluster(2)]).fit(well(0.03))
    quietly(lambda: taught.run(well(0.2)))


@pytest.mark.parametrize("rows", [slice(None), slice(0, 1)], ids=["a whole frame", "a line"])
@pytest.mark.parametrize("box", [(5, 15, 0, 30), (5, 15, 10, 20)])
def test_a_reference_is_cut_as_its_scene_was(random, rows, box):
    white = random.uniform(500, 1000, (4, 20, 30))[:, rows]
    cropped = hsin.crop(hsin.make_cube(np.broadcast_to(white / 2, (4, 20, 30))), box)
    np.testing.assert_allclose(hsin.calibrate(cropped, white=hsin.make_cube(white)), 0.5)


def test_an_uneven_white_of_another_height_is_no_line_scanners():
    white = hsin.make_cube(np.broadcast_to(np.linspace(500, 1000, 20)[:, None], (4, 20, 30)))
    with pytest.warns(UserWarning, match="averaged as a line scanner's"):
        hsin.calibrate(white[:, :12], white=white)
