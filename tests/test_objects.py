"""Objects that are counted, told apart and followed."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from skimage import draw, measure, segmentation
from support import box, svg_words
from trays import MOULDY, tray

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main


def ball(shape, centre, radius, spacing=1):
    offsets = np.moveaxis(np.indices(shape), 0, -1) - centre
    return np.linalg.norm(offsets * spacing, axis=-1) <= radius


def noisy(light, seed=0):
    return np.random.default_rng(seed).poisson(2 + np.asarray(light, float)).astype("u2")


@pytest.mark.parametrize("tilt", [-12, 0, 9])
def test_a_tray_is_numbered_as_one_reads_it(tilt):
    _, truth = tray(tilt)
    np.testing.assert_array_equal(hsin.split_objects(truth > 0, order="rows"), truth)
    by_columns = np.array([0, *np.arange(1, 13).reshape(4, 3).T.ravel()])
    np.testing.assert_array_equal(hsin.split_objects(truth > 0, order="columns"), by_columns[truth])


def test_shapes_agree_with_scikit_image_in_physical_units():
    labels = np.zeros((200, 300), "u1")
    labels[draw.ellipse(60, 70, 20, 50, rotation=0.5)] = 1
    labels[draw.disk((140, 220), 30)] = 4
    like = hsin.make_cube(labels[None], pixel_size={"y": 0.5, "x": 0.5}, pixel_unit="mm")
    table = hsin.object_table(labels, like)
    known = [
        [each.label, *each.centroid, each.area, each.axis_major_length, each.axis_minor_length]
        for each in measure.regionprops(labels, spacing=0.5)
    ]
    np.testing.assert_allclose(table[["region", "y", "x", "area", "length", "width"]], known, rtol=0.03)
    assert table["roundness"].tolist() == pytest.approx([0.4, 1], abs=0.04)
    assert table.loc[0, ["unit", "length unit"]].tolist() == ["mm²", "mm"]


def test_a_ruler_gives_the_size_of_a_pixel_also_on_the_next_file():
    ruler = steps.Marks({1: [steps.Outline(((10, 10), (40, 50)), width=1)]})
    analysis = hsin.Analysis([steps.SetPixelSize(25.0, "mm", ruler), steps.Objects(), steps.ObjectTable(of="objects")])
    cube, truth = tray(5)
    row = analysis.fit(tray()[0]).run(cube)["object_table"][0]
    assert row["area"] == pytest.approx(0.25 * row["pixels"])
    assert row["pixels"] == np.sum(truth == truth[int(row["row"]), int(row["column"])])


def test_a_map_gives_shares_and_the_largest_class():
    classes = hsin.make_cube(
        np.uint8([[[1, 3, 3, 3, 2, 0]]]), classes=((1, "a", "#ff0000"), (2, "b", "#00ff00"), (3, "c", "#0000ff"))
    )
    objects = [[1, 1, 1, 1, 2, 2]]
    for table in (hsin.object_table(objects, classes=classes), hsin.region_table(classes, objects, wide=True)):
        assert table[["share a", "share b", "share c", "class"]].values.tolist() == [
            [0.25, 0, 0.75, "c"],
            [0, 1, 0, "b"],
        ]


def test_two_marked_kernels_tell_which_are_mouldy_and_a_run_counts_them(tmp_path):
    cube, truth = tray()
    clicked = {"sound": truth == 1, "mouldy": truth == MOULDY[0]}
    analysis = hsin.Analysis(
        [
            steps.Objects(order="rows"),
            steps.ObjectMeans(steps.ResultOf("objects")),
            steps.Classify(clicked),
            steps.ObjectTable(classes=steps.ResultOf("classify"), of="objects"),
            steps.RegionTable(regions_from="objects", statistics="mean"),
        ]
    ).fit(cube)
    other = hsin.write(tmp_path / "two.tif", tray(7, mouldy=(1, 2, 12), seed=1)[0])
    report = hsin.run_analysis(analysis, [hsin.write(tmp_path / "one.tif", cube), other], tmp_path / "out")
    table = pd.read_csv(report.tables["object_table"])
    assert table.query("`class` == 'mouldy'")["region"].tolist() == [*MOULDY, 1, 2, 12]
    assert (len(table), len(table.filter(regex="^mean").columns), len(table.filter(regex="^std").columns)) == (
        24,
        20,
        0,
    )
    assert pd.read_csv(report.tables["object_table_counts"])["count mouldy"].tolist() == [4, 3]


def test_object_means_are_those_of_scipy_and_stay_lazy():
    cube, truth = tray()
    means = hsin.object_means(cube.chunk({"y": 50}), truth)
    assert means.chunks is not None
    expected = np.array([np.nan, *ndimage.mean(cube.values[3], truth, range(1, 13))])[truth]
    np.testing.assert_allclose(means[3], expected, rtol=1e-5)


def test_nuclei_are_found_in_3_d_with_their_volumes():
    shape, spacing = (9, 80, 80), np.array([3, 1, 1])
    balls = [ball(shape, centre, 11, spacing) for centre in ((4, 20, 20), (4, 20, 39), (3, 58, 50))]
    sizes = {"z": 1.5, "y": 0.5, "x": 0.5}
    cube = hsin.make_cube(
        noisy(80 * np.any(balls, axis=0))[:, None], channel_axis=1, leading=["z"], pixel_size=sizes, pixel_unit="um"
    )
    table = steps.RegionTable(regions_from="objects", volumes=True)
    results = hsin.Analysis([steps.Objects(), steps.ObjectTable(of="objects"), table]).run(cube)
    for key in ("object_table", "region_table"):
        assert [row["volume"] for row in results[key]] == pytest.approx([4 / 3 * np.pi * 5.5**3] * 3, rel=0.06)
    taught_flat = hsin.Analysis([steps.Objects(), steps.RegionTable(regions_from="objects", shape=True)])
    assert [row["region"] for row in taught_flat.run(cube)["region_table"]] == [1, 2, 3]
    assert sorted(row["z"] for row in results["object_table"]) == pytest.approx([4.5, 6, 6], abs=0.1)
    assert [row["depth"] for row in results["object_table"]] == [1.5 * balls[0].any(axis=(1, 2)).sum()] * 3


def test_cells_keep_their_numbers_while_they_move_and_bleach():
    frames = [
        gain * (ball((70, 70), (15 + 9 * t, 15), 9) + ball((70, 70), (50 - 9 * t, 50), 9))
        for t, gain in enumerate((90, 70, 50, 35))
    ]
    cube = hsin.make_cube(noisy(frames)[:, None], channel_axis=1, leading=["time"])
    rows = hsin.Analysis([steps.Objects(follow=True, smooth=1), steps.ObjectTable(of="objects")]).run(cube)[
        "object_table"
    ]
    table = pd.DataFrame(rows)
    assert table["region"].tolist() == [1] * 4 + [2] * 4
    assert table["x"].tolist() == pytest.approx([15] * 4 + [50] * 4, abs=0.5)
    assert table["pixels"].tolist() == pytest.approx([np.pi * 81] * 8, rel=0.06)


def test_dividing_and_touching_are_told_of():
    frames = [[[1, 1, 1, 1, 0, 2, 2, 0, 3]], [[5, 0, 4, 4, 0, 6, 6, 6, 6]]]
    with pytest.warns(UserWarning, match="1 objects split off.*1 ran into another"):
        assert hsin.link_objects(frames)[1].tolist() == [[4, 0, 1, 1, 0, 2, 2, 2, 2]]


def test_growing_agrees_with_scikit_image_and_never_jumps_a_gap():
    _, truth = tray()
    np.testing.assert_array_equal(hsin.grow_objects(truth, 14), segmentation.expand_labels(truth, 14))
    grown = hsin.grow_objects([[0, 0, 0, 1, 0, 0, 0]], 3, within=[[1, 1, 1, 1, 1, 0, 1]], ring=True)
    assert grown.tolist() == [[1, 1, 1, 0, 1, 0, 0]]


@pytest.mark.parametrize("smooth", [0, 2])
def test_noise_has_no_objects_and_a_lone_nucleus_is_still_found(smooth):
    analysis = hsin.Analysis([steps.Objects(smooth=smooth)])
    for light, count in ((np.zeros((500, 500)), 0), (14 * ball((500, 500), (90, 90), 6), 1)):
        with pytest.warns(UserWarning, match="stands out") if not (count and smooth) else np.errstate():
            assert analysis.run(noisy(light)[..., None])["objects"].max() == count


def test_objects_are_refused_after_snv_and_found_before_it():
    cube, _ = tray()
    with pytest.raises(ValueError, match="before that step"):
        hsin.Analysis([steps.TransformSpectra("snv"), steps.Objects()]).run(cube)
    assert hsin.Analysis([steps.Objects(), steps.TransformSpectra("snv")]).run(cube)["objects"].max() == 12


def test_controls_give_spectra_without_their_backgrounds(tmp_path):
    dyes = {"blue": np.array([1, 0.5, 0.1, 0]), "red": np.array([0, 0.1, 0.6, 1])}
    cell = ball((60, 60), (30, 30), 14)[..., None]
    (tmp_path / "controls").mkdir()
    for seed, (name, dye) in enumerate(dyes.items()):
        hsin.write(
            tmp_path / f"controls/{name}.tif", hsin.make_cube(noisy(30 + 200 * cell * dye, seed), channel_axis=-1)
        )
    mixed = hsin.write(
        tmp_path / "mixed.tif", hsin.make_cube(cell * (30 * dyes["blue"] + 70 * dyes["red"]), channel_axis=-1)
    )
    assert main(["unmix", str(mixed), "--controls", str(tmp_path / "controls"), "-o", str(tmp_path / "a.tif")]) == 0
    amounts = hsin.read(tmp_path / "a.tif")
    assert amounts["band_name"].values.tolist() == ["blue", "red"]
    assert amounts[:, 30, 30].values.tolist() == pytest.approx([30, 70], rel=0.03)


def test_the_commands_number_grow_and_measure(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, truth = tray()
    hsin.write("tray.tif", cube)
    for line in (
        "prepare tray.tif --pixel-size 2 --pixel-unit mm -o sized.tif",
        "objects sized.tif --order rows -o objects.tif --figure svg",
        "grow objects.tif --distance 3 --ring -o rings.tif",
        "shapes rings.tif -o rings.csv",
    ):
        assert main(line.split()) == 0
    rings = segmentation.expand_labels(truth, 3) * (truth == 0)
    assert pd.read_csv("rings.csv")["area"].tolist() == (4 * np.bincount(rings.ravel())[1:]).tolist()
    assert {str(number) for number in range(1, 13)} <= set(svg_words(next(tmp_path.glob("*.svg"))).split())


def on_the_map(values, east=0, **attrs):
    place = {"crs": "EPSG:32633", "transform": (10, 0, 5e5 + 10 * east, 0, -10, 5e6)}
    return hsin.make_cube(np.asarray(values)[None], **place | attrs)


TWO = (box((30, 30), (5, 10), (5, 10)) + 2 * box((30, 30), (15, 25), (15, 25))).astype("i2")


def test_the_background_is_no_object_whatever_the_no_data():
    objects = on_the_map(TWO, nodata=-9999)
    assert hsin.object_table(objects)["pixels"].tolist() == [25, 100]
    np.testing.assert_array_equal(hsin.grow_objects(objects, 2)[0], segmentation.expand_labels(TWO, 2))


def test_a_map_a_mask_and_a_scene_meet_objects_by_their_ground():
    objects, halves = on_the_map(TWO), np.repeat([[1] * 12 + [2] * 28], 30, axis=0).astype("u1")
    assert hsin.object_table(objects, classes=on_the_map(halves, east=-10))["share 2"].tolist() == [1, 1]
    assert hsin.object_table(objects, on_the_map(halves[:, :30], east=-3))["column"].tolist() == [10, 22.5]
    grown = hsin.grow_objects(objects, 2, within=on_the_map(halves - 1, east=-10))
    np.testing.assert_array_equal(grown[0], segmentation.expand_labels(TWO, 2))
    with pytest.raises(ValueError, match="lies elsewhere"):
        hsin.object_table(objects, classes=on_the_map(halves, east=1000))


def test_no_object_grows_through_the_reach_of_another():
    nuclei, within = np.zeros((20, 40), "u1"), ~box((20, 40), (7, 8), (0, 40))
    nuclei[5, 5], nuclei[9, 13], nuclei[9, 21] = 1, 2, 3
    expected = ball((20, 40), (5, 5), 6) & box((20, 40), (0, 7), (0, 40))
    np.testing.assert_array_equal(hsin.grow_objects(nuclei, 6, within=within) == 1, expected)


def test_lengths_are_true_where_pixels_are_not_square():
    bar = hsin.make_cube(
        box((30, 30), (2, 22), (3, 5)).astype("u1")[None], pixel_size={"y": 1, "x": 4}, pixel_unit="mm"
    )
    assert hsin.object_table(bar).loc[0, ["length", "width"]].tolist() == pytest.approx([20, 8])
    # At 60° north a degree is 111,412 m along a meridian, and 55,800 m along the parallel.
    degrees = on_the_map(TWO, crs="EPSG:4326", transform=(1e-4, 0, 10, 0, -1e-4, 60))
    row = hsin.object_table(degrees).loc[1]
    assert row[["length", "width"]].tolist() == pytest.approx([111.412, 55.8], 1e-3)
    assert row["length unit"] == "m"


def test_regions_that_overlap_or_have_names_get_their_whole_shapes():
    scene = on_the_map(np.ones((30, 30)))
    masks = {"inner": TWO == 1, "outer": box((30, 30), (0, 12), (0, 20))}
    named = on_the_map(TWO, classes=((1, "wheat", "#ff0000"), (2, "rye", "#00ff00")))
    for regions, lengths in ((masks, {"inner": 50, "outer": 200}), (named, {"wheat": 50, "rye": 100})):
        rows = steps.RegionTable(regions, shape=True).run(scene)
        assert {row["region"]: row["length"] for row in rows} == pytest.approx(lengths, 1e-3)


def test_means_leave_masked_pixels_out_and_keep_a_covered_region():
    values = np.where(box((30, 30), (15, 20), (0, 30)), np.nan, TWO)
    np.testing.assert_array_equal(hsin.object_means(values[..., None], TWO)[..., 0], np.where(TWO, values, np.nan))
    step = steps.ObjectMeans({"seed": TWO == 1, "tray": np.ones((30, 30), bool)})
    with pytest.warns(UserWarning, match="some regions overlap"):
        assert step.run(on_the_map(values))[0, 7, 7] == 1
