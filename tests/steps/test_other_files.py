"""Steps and runs beside other files, sensors and runs than those that they were made with."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import UTM, box, svg_picture
from two_scenes import page, saved_page, truth

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.plugin import add_cube, analysis_of, run_step


@pytest.fixture
def cube(random):
    values = random.normal(1, 0.01, (4, 20, 30)).astype("f4")
    values[:2, :, :10] *= 3
    return hsin.make_cube(values, wavelengths=[450, 550, 650, 850], crs=UTM["crs"], transform=UTM["transform"][:6])


@pytest.fixture
def samples():
    return {
        "ink": box((20, 30), (0, 5), (0, 6)) | box((20, 30), (10, 16), (0, 6)),
        "paper": box((20, 30), (0, 5), (20, 26)) | box((20, 30), (10, 16), (20, 26)),
    }


def test_the_summary_has_all_that_an_analysis_has_done_in_a_folder(cube, tmp_path):
    first, second, tenth = (hsin.write(tmp_path / f"p{number}.tif", cube) for number in (1, 2, 10))
    analysis = hsin.Analysis([steps.Components("pca", 1)]).fit(cube)
    hsin.run_analysis(analysis, tmp_path / "p*.tif", tmp_path / "all")
    assert pd.read_csv(tmp_path / "all/summary.csv")["file"].tolist() == list(map(str, (first, second, tenth)))
    hsin.run_analysis(analysis, first, tmp_path / "out")
    table = hsin.run_analysis(analysis, second, tmp_path / "out").table
    assert pd.read_csv(table)["file"].tolist() == [str(first), str(second)]
    before = table.read_bytes()
    assert hsin.run_analysis(hsin.Analysis([steps.Components("pca", 2)]), first, tmp_path / "out").failed
    assert table.read_bytes() == before


def test_the_figure_of_a_saved_map_has_its_colors(cube, tmp_path):
    labels = np.where(box((20, 30), (0, 20), (0, 10)), 3, 7).astype("u1")
    path = hsin.write(tmp_path / "map.tif", labels, like=cube, names={3: "a", 7: "b"}, colors={3: "red", 7: "navy"})
    picture = svg_picture(hsin.write_figure(tmp_path / "map.svg", hsin.read(path)))
    assert picture[0, [0, -1], :3].tolist() == [[255, 0, 0], [0, 0, 128]]


def test_the_red_of_landsat_serves_for_that_of_sentinel_2():
    nm, widths = [482, 561.5, 654.5, 865], [60, 57, 37, 28]  # USGS, for OLI
    landsat = hsin.make_cube(np.arange(4.0)[:, None, None], wavelengths=nm, coords={"fwhm": widths})
    with pytest.warns(UserWarning, match="no bands near"):
        made = hsin.resample_bands(landsat, "sentinel-2")
    assert hsin.band_math("red", made).item() == 2


def test_a_threshold_on_an_index_suits_another_sensor(cube):
    learnt = hsin.Analysis([steps.Threshold("NDVI", low=0.5)]).fit(cube)
    other = hsin.make_cube(np.array([[[0.1, 0.4]], [[0.9, 0.5]]]), wavelengths=[665, 842])
    assert np.isnan(learnt.run(other)["prepared"].values[0]).tolist() == [[False, True]]


def test_calibrating_needs_a_reference(cube):
    with pytest.raises(ValueError, match="white reference"):
        steps.Calibrate().run(cube)


def test_named_truth_against_a_map_without_names_is_warned_of(cube, samples):
    labels, truth = hsin.classify(cube, samples), dict(reversed(samples.items()))
    with pytest.warns(UserWarning, match="1 for paper, 2 for ink"):
        hsin.accuracy(labels, truth)
    assert hsin.accuracy(labels, truth, names=list(samples)).overall == 1


def test_one_of_several_samples_is_detected(cube, samples):
    np.testing.assert_allclose(steps.Detect(samples=samples, only="ink").run(cube), hsin.detect(cube, samples["ink"]))
    with pytest.raises(ValueError, match="choose among ink, paper"):
        steps.Detect(samples=samples).run(cube)


def test_a_library_of_mixtures_gives_the_few_that_a_pixel_needs(random):
    pure = random.uniform(0.1, 1, (6, 50))
    library = np.vstack([pure, random.dirichlet(np.ones(6), 60) @ pure])
    pixels = random.dirichlet(np.full(6, 0.3), (20, 20)) @ pure
    names = tuple(f"entry {number}" for number in range(len(library)))
    amounts = hsin.unmix(pixels, hsin.Spectra(names, library), most=3, residual=True)
    assert amounts[..., -1].mean() < 0.05 * pixels.mean()


def test_the_command_tells_the_accuracy_of_what_it_learns_once(cube, samples, tmp_path, capsys):
    inputs = [str(hsin.write(tmp_path / f"p{number}.tif", cube)) for number in (1, 2)]
    marks = hsin.write_samples(tmp_path / "samples.gpkg", samples, like=cube)
    assert main(["classify", *inputs, "--samples", str(marks), "--accuracy", "-o", str(tmp_path / "out")]) == 0
    assert "100.0% right" in capsys.readouterr().err


def test_the_command_gives_each_polygon_its_row(cube, tmp_path):
    ring = "[[[{0},5819990],[{1},5819990],[{1},5819900],[{0},5819900],[{0},5819990]]]".format
    feature = '{{"type":"Feature","properties":{{"class":"wheat"}},"geometry":{{"type":"Polygon","coordinates":{}}}}}'
    features = ",".join(feature.format(ring(*sides)) for sides in ((380000, 380060), (380600, 380720)))
    crs = '{"type":"name","properties":{"name":"EPSG:32633"}}'
    (plots := tmp_path / "plots.geojson").write_text(
        f'{{"type":"FeatureCollection","crs":{crs},"features":[{features}]}}'
    )
    command = ["measure", str(hsin.write(tmp_path / "x.tif", cube)), "--regions", str(plots), "--wide", "-o"]
    for flags, pixels in (([], {"wheat": 6, "wheat (2)": 12}), (["--field", "class"], {"wheat": 18})):
        assert main([*command, str(table := tmp_path / f"{len(flags)}.csv"), *flags]) == 0
        assert pd.read_csv(table).set_index("region")["pixels"].to_dict() == pixels


def test_the_colorways_of_a_film_show_the_frame_that_is_marked(tmp_path):
    film = np.full((3, 40, 40, 3), 128, np.uint8)
    film[2, 10:30, 10:30] = 200, 30, 30
    sample = np.zeros(film.shape[:3], bool)
    sample[2, 15:25, 15:25] = True
    sheet, _ = hsin.write_colorways(tmp_path / "cap.png", film, hsin.Tint(sample), ["#00c000"])
    pixels = np.asarray(Image.open(sheet))[:50].astype(int)
    assert np.count_nonzero(pixels[..., 1] - pixels[..., 0] > 100) > 300


NAMES = ["blue", "green", "red", "nir"]


def named(cube, order, **labels):
    return hsin.make_cube(cube.values[[1, 3, 5, 8]][order], coords={"band_name": np.take(NAMES, order)}, **labels)


@pytest.mark.parametrize("refit", [False, True])
@pytest.mark.parametrize("index", ["NDVI", "4,3"])
def test_another_file_s_bands_go_by_their_names(index, refit):
    taught = named(page(), [0, 1, 2, 3], wavelengths=[480, 560, 660, 840])
    found = hsin.Analysis([steps.Index(index)]).fit(taught).run(named(page(), [3, 2, 1, 0]), refit=refit)["index"]
    red, infrared = taught.values[2:]
    np.testing.assert_allclose(np.squeeze(found), (infrared - red) / (infrared + red), atol=1e-6)


@pytest.mark.parametrize(
    "chain",
    [
        [steps.Threshold("850nm", low=0.35), steps.Index("NDVI")],
        [steps.Threshold("(850nm + 850nm) / 2", low=0.35), steps.Index("NDVI")],
        [steps.BandMath("850nm"), steps.Objects(low=0.35, join=True, of="band_math")],
        [steps.Decompose(), steps.Objects(low=0.2, join=True, of="decompose.intensity")],
    ],
)
def test_fixed_limits_are_checked_and_the_light_is_matched_before_them(chain, model):
    add_cube(model, page())
    for step in chain:
        run_step(model, step)
    for analysis in (hsin.Analysis(chain).fit(page()), analysis_of(model)):
        with pytest.warns(UserWarning, match="darker"):
            analysis.run(page(1, 0.5))
        *_, last = analysis.with_light_matched().run(page(1, 0.5)).values()
        np.testing.assert_array_equal(np.nan_to_num(np.squeeze(last)) != 0, truth() < 3)


def test_a_limit_on_a_ratio_needs_no_check():
    assert hsin.Analysis([steps.Threshold("NDVI", low=0.3), steps.Index("NDVI")]).fit(page()).taught is None
    assert hsin.Analysis([steps.Decompose(), steps.Objects(low=0.3, of="decompose.hue")]).fit(page()).taught is None


def test_own_masks_do_not_take_the_place_of_two(tmp_path):
    chain = [steps.Mask(truth() == 1), steps.Mask(truth() == 2, invert=True), steps.Index()]
    with pytest.raises(ValueError, match="several masks of different shapes"):
        hsin.run_analysis(hsin.Analysis(chain), saved_page(tmp_path / "a.tif"), tmp_path / "out", own_masks=tmp_path)


def files_in(report):
    return sorted(Path(file).stem for file in pd.read_csv(report.table)["file"])


@pytest.fixture
def job():
    return hsin.Analysis([steps.Index()]).fit(page())


def test_a_changed_companion_file_is_noticed(tmp_path):
    (tmp_path / "masks").mkdir()
    for name in "abcd":
        saved_page(tmp_path / f"in/{name}.tif")
        hsin.write(tmp_path / f"masks/{name}_mask.hdr", hsin.make_cube((truth() == 1).astype("u1")[None]))
    analysis = hsin.Analysis([steps.Mask(truth() == 1), steps.Index()]).fit(page())

    def run():
        report = hsin.run_analysis(analysis, tmp_path / "in", tmp_path / "out", own_masks=tmp_path / "masks")
        return str(report), pd.read_csv(report.table)["pixels"].tolist()

    run()
    for file in tmp_path.glob("masks/*.img"):
        (truth() > 1).astype("u1").tofile(file)
    assert run() == ("4 written", [1920] * 4)
    (tmp_path / "in/a.tif.aux.xml").write_text("<PAMDataset/>")
    assert run()[0].startswith("1 written")


def test_neither_old_results_nor_a_renamed_file_count_as_scenes(tmp_path, job):
    for seed, name in enumerate("ab"):
        saved_page(tmp_path / f"{name}.tif", seed)
    hsin.run_analysis(hsin.Analysis([steps.Index(), steps.Components("pca", 4)]).fit(page()), tmp_path, tmp_path)
    hsin.run_analysis(job, tmp_path, tmp_path, existing="replace")
    (tmp_path / "b.tif").rename(tmp_path / "control.tif")
    for _ in range(2):
        assert files_in(hsin.run_analysis(job, tmp_path, tmp_path)) == ["a", "control"]


def test_later_runs_lose_nothing_in_the_folder(tmp_path, job):
    first, second = (saved_page(tmp_path / f"day{day}/plot.tif", day) for day in (1, 2))
    (out := tmp_path / "out").mkdir()
    (out / "summary.csv").write_text("my own notes")
    hsin.run_analysis(job, first, out)
    assert files_in(hsin.run_analysis(job, second, out)) == ["plot", "plot"]
    assert files_in(hsin.run_analysis(job, second, out, figure="png")) == ["plot", "plot"]
    assert (out / "plot_2_index.figure.png").exists()
    for figure in (None, "png"):
        assert str(hsin.run_analysis(job, second, out, figure=figure)) == "1 written"
    copied = saved_page(tmp_path / "copy/plot.tif", 1)
    assert hsin.run_analysis(job, copied, out).outcomes[0].status == "failed"
    assert hsin.run_analysis(job, first, out, existing="replace").table.name == "summary-2.csv"
    assert (out / "summary.csv").read_text() == "my own notes"


def test_what_a_threshold_masks_is_not_checked_and_matching_after_it_is_doubted():
    analysis = hsin.Analysis([steps.Threshold("850nm", low=0.35), steps.Cluster(2)]).fit(page())
    other_ground = page(1)
    other_ground.values[:, truth() == 3] *= 2
    for own in (analysis, analysis.with_light_matched()):
        assert np.count_nonzero(own.run(other_ground)["cluster"]) == 1920
    with pytest.warns(UserWarning, match="matched only after a threshold"):
        analysis.with_light_matched().run(page(1, 0.75))


@pytest.mark.parametrize("labels", [{"wavelengths": [480, 560, 660, 840]}, {}])
def test_learning_anew_uses_a_band_that_was_bad_in_the_taught_scene(labels):
    cube = hsin.make_cube(page().values[:4], **labels)
    analysis = hsin.Analysis([steps.Decompose()]).fit(cube.assign_coords(good=("band", [True] * 3 + [False])))
    np.testing.assert_allclose(analysis.run(cube, refit=True)["decompose"].intensity, cube.mean("band"), 1e-5)


def test_what_is_learnt_finds_its_bands_by_their_codes():
    cube = hsin.make_cube(page().values[[1, 3, 5, 8]], coords={"band_name": ["B2", "B3", "B4", "B8"]})
    np.testing.assert_array_equal(hsin.fit_classifier(cube, truth()).apply(cube[::-1]), truth())
    np.testing.assert_array_equal(
        hsin.Analysis([steps.Classify(truth())]).fit(cube).run(cube[::-1])["classify"], truth()
    )
