"""Learning once, judging a map, clustering, and change."""

import numpy as np
import pytest
from mixtures import LABELS, SAMPLES, field_cube
from sklearn import metrics
from support import lazy

import napari_hsin as hsin
from napari_hsin.core.cube.pyramid import plane_level


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_accuracy_agrees_with_scikit_learn(random):
    truth = random.integers(0, 5, (40, 50))
    labels = np.where(random.random(truth.shape) < 0.7, truth, random.integers(0, 6, truth.shape))
    report, pair = hsin.accuracy(labels, truth), (truth[truth > 0], labels[truth > 0])
    assert report.overall == pytest.approx(metrics.accuracy_score(*pair))
    assert report.balanced == pytest.approx(metrics.balanced_accuracy_score(*pair))
    assert report.kappa == pytest.approx(metrics.cohen_kappa_score(*pair))
    np.testing.assert_array_equal(report.confusion, metrics.confusion_matrix(*pair))
    np.testing.assert_allclose(report.recall, metrics.recall_score(*pair, average=None, zero_division=np.nan))
    np.testing.assert_allclose(report.precision, metrics.precision_score(*pair, average=None, zero_division=np.nan))


def test_whole_shapes_are_left_out(random):
    """Each shape has a colour of its own, so left-out pixels of the same shapes would all be right."""
    image = random.random((6, 6, 8)).repeat(8, axis=0).repeat(8, axis=1) + random.normal(0, 0.002, (48, 48, 8))
    samples = np.kron(random.integers(1, 3, (6, 6)), np.pad(np.ones((4, 4), int), 2))
    assert hsin.accuracy(hsin.classify(image, samples), samples).overall > 0.99
    report = hsin.cross_validate(image, samples)
    assert report.overall < 0.75
    assert report.hard_pairs[0][:2] == ("Material 1", "Material 2")


def test_one_shape_a_material_cannot_be_judged():
    with pytest.raises(ValueError, match="cannot be known"):
        hsin.cross_validate(field_cube(), SAMPLES)
    report = hsin.cross_validate(field_cube(), SAMPLES + np.roll(SAMPLES == 1, 8, axis=0))
    assert (report.overall, len(report.unjudged)) == (1, 3)


def test_a_classifier_learns_from_several_scenes_and_maps_another(tmp_path):
    cube = field_cube()
    halves = [{"a": SAMPLES == 1, "b": SAMPLES == 2}, {"c": SAMPLES[::-1] == 3, "d": SAMPLES[::-1] == 4}]
    learnt = hsin.fit_classifier([cube, cube[:, ::-1]], halves)
    path = hsin.write_analysis(tmp_path / "a.hsin", hsin.Analysis([hsin.steps.Classify(learnt)]).fit(cube))
    assert np.mean(hsin.read_analysis(path).run(cube[:, :, ::-1])["classify"] == LABELS[:, ::-1]) > 0.99


def test_a_correction_is_learnt(random):
    """Two stains of one material lie either side of the other, where one centre for each cannot tell them apart."""
    shares = np.repeat([0.2, 0.5, 0.8], 20)[None, :, None] + random.normal(0, 0.01, (30, 60, 1))
    image = shares * [1, 0.2, 0.5, 0.1] + (1 - shares) * [0.1, 0.6, 0.5, 1]
    samples = np.zeros((30, 60), int)
    samples[5:10, 5:10], samples[5:10, 28:33] = 1, 2
    assert np.mean(hsin.classify(image, samples)[:, 40:] == 1) < 0.5
    samples[5:10, 48:53] = 1
    assert np.mean(hsin.classify(image, samples) == np.repeat([1, 2, 1], 20)) > 0.98


def test_a_map_is_the_same_in_tiles_and_zoomed_out(random):
    image = random.random((50, 45, 6), np.float32).repeat(9, axis=0).repeat(9, axis=1)
    image += random.normal(0, 0.1, image.shape)
    samples = np.zeros(image.shape[:2], int)
    samples[:30, :30], samples[50:80, 50:80] = 1, 2
    learnt = hsin.fit_classifier(image, samples)
    whole, tiled = learnt.apply(image), learnt.apply(lazy(image, (70, 110, 2)))
    np.testing.assert_array_equal(tiled, whole)
    for step in (2, 32):
        np.testing.assert_array_equal(plane_level(tiled, step), whole[::step, ::step])


def test_clusters_are_the_materials_whatever_their_shade():
    assert metrics.adjusted_rand_score(LABELS.ravel(), hsin.cluster(field_cube(), 4).ravel()) > 0.99


def test_change_is_counted_by_pairs():
    rows = hsin.change_table([[1, 1, 2, 0]], [[1, 2, 2, 2]], names=["wood", "field"])
    assert [tuple(row.values()) for row in rows] == [
        ("wood", "wood", 1, 0.5),
        ("wood", "field", 1, 0.5),
        ("field", "field", 1, 1),
    ]
