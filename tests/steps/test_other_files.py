"""Steps and runs beside other files, sensors and runs than those that they were made with."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from support import UTM, box, svg_picture

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main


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
