"""From lab values to a map of a quantity."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.gaussian_process.kernels import Matern

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.core.predict import learning
from napari_hsin.core.predict.members import likeness

WET = "moisture (%)"
pytestmark = pytest.mark.filterwarnings("ignore:these regions have no lab value")


def tray(seed=0):
    cube, values = hsin.seed_tray(seed)
    return cube, hsin.split_objects(cube.values[10] > 0.2, order="rows"), pd.DataFrame(values).T


def as_samples(spectra, values):
    return spectra[None], np.arange(1, len(spectra) + 1)[None], dict(enumerate(values, 1))


def rms(misses):
    return np.sqrt(np.mean(np.square(misses)))


@pytest.fixture(scope="module")
def model():
    with pytest.warns(UserWarning, match="have no lab value: 41, 42"):
        return hsin.fit_regression(*tray(), quantity=WET)


def test_likeness_is_materns(random):
    points = random.normal(size=(30, 4)) * 3
    np.testing.assert_allclose(likeness(points, points), Matern(5**0.5, nu=2.5)(points), atol=1e-7)


def test_a_members_error_is_that_of_learning_without_each_group(random, monkeypatch):
    monkeypatch.setattr(learning, "_NOISES", np.array([0.1]))
    points, values, groups = random.normal(size=(12, 3)), random.normal(size=12), np.repeat(range(4), [1, 2, 4, 5])
    similar = likeness(points, points)
    noisy = similar + 0.1 * (np.trace(similar) - similar.sum() / 12) / 11 * np.eye(12)
    misses = []
    for out in groups == np.arange(4)[:, None]:
        kriging = np.pad(noisy[~out][:, ~out], (0, 1), constant_values=1)
        kriging[-1, -1] = 0
        *weights, mean = np.linalg.solve(kriging, [*values[~out], 0])
        misses += [*(values[out] - similar[out][:, ~out] @ weights - mean)]
    error = learning._fitted(similar, learning.Lesson(points, values, groups, np.zeros(0)))[2]
    assert error == pytest.approx(rms(misses) ** 2, rel=1e-4)


def test_another_tray_is_predicted_as_well_as_it_says(model):
    cube, seeds, values = tray(1)
    table = model.table(cube, seeds)[:40]
    misses = table[WET] - values[WET].to_numpy()
    assert 0.15 < rms(misses) < 0.35
    assert model.rows()[0]["error"] == pytest.approx(rms(misses), rel=0.4)
    assert np.mean(abs(misses) <= table[f"± {WET}"]) >= 0.85


def test_a_maps_mean_over_a_seed_is_that_seeds_prediction_and_the_tray_has_none(model):
    cube, seeds, _ = tray(1)
    mapped = model.apply(cube.chunk({"y": 100}))
    assert mapped.chunks
    assert mapped["band_name"].values.tolist() == [WET]
    np.testing.assert_allclose(hsin.region_table(mapped, seeds)["mean"], model.table(cube, seeds)[WET], atol=0.15)
    np.testing.assert_array_equal(np.isnan(mapped[0]), seeds == 0)
    np.testing.assert_array_equal(model.unlike(cube)[0], seeds == 0)
    assert np.nanmin(model.uncertainty(cube)) > model.rows()[0]["margin"]


def test_the_water_band_matters_most(model):
    assert abs(model.samples.wavelengths[model.band_weights()[0].argmax()] - 1450) < 90


def test_pls_is_scikit_learns(random):
    spectra = random.random((40, 30))
    values = spectra[:, :4].sum(axis=1) + random.normal(0, 0.05, 40)
    fitted = hsin.fit_regression(*as_samples(spectra, values), method="pls", components=6)
    expected = PLSRegression(6, scale=False).fit(spectra, values).predict(spectra)
    np.testing.assert_allclose(fitted.apply(spectra)[:, 0], expected, atol=1e-9)


def test_a_curved_relation_is_learnt_far_better_than_by_pls(random):
    spectra = random.random((90, 2)) @ random.random((2, 30))
    samples = as_samples(spectra, np.sin(5 * spectra[:, 0]) + spectra[:, 9] ** 2)
    ours, plain = (hsin.fit_regression(*samples, method=method).rows()[0]["error"] for method in ("auto", "pls"))
    assert ours < plain / 4


def test_no_relation_and_too_few_samples_are_told_of(random):
    with pytest.warns(UserWarning, match="little or nothing"):
        hsin.fit_regression(*as_samples(random.random((40, 50)), random.random(40)))
    spectra = random.random((12, 3))
    with pytest.warns(UserWarning, match="too few to trust"):
        hsin.fit_regression(*as_samples(spectra, spectra[:, 0]))
    with pytest.raises(ValueError, match="at least 6 regions"):
        hsin.fit_regression(*as_samples(spectra[:5], spectra[:5, 0]))


def test_leaving_out_whole_days_unmasks_a_model_that_has_only_learnt_the_day(random):
    days = np.arange(48) // 6
    samples = as_samples(random.random((8, 6))[days] + random.normal(0, 0.01, (48, 6)), random.random(8)[days])
    assert hsin.fit_regression(*samples).rows()[0]["r2"] > 0.9
    with pytest.warns(UserWarning, match="little or nothing"):
        hsin.fit_regression(*samples, groups=dict(enumerate(days, 1)))


def test_one_sheet_serves_several_scans_only_if_it_names_them():
    cubes, seeds, values = zip(*map(tray, (0, 1, 2)), strict=True)
    sheet = pd.concat([own.assign(scan=place) for place, own in enumerate(values, 1)])
    figures = hsin.fit_regression(cubes, seeds, sheet, quantity=WET, groups="scan", method="pls").rows()[0]
    assert (figures["samples"], figures["error"] < 0.4) == (120, True)
    with pytest.raises(ValueError, match="say in a column 'scan'"):
        hsin.fit_regression(cubes, seeds, values[0])
    analysis = hsin.Analysis([steps.Objects(order="rows"), steps.Predict(steps.ResultOf("objects"), sheet, WET, "pls")])
    assert analysis.fit(list(cubes)).plans[1].rows()[0]["samples"] == 120


@pytest.mark.parametrize(
    "text",
    [
        "id,fat (%)\n1,3.5\n2,4.25\n3,\n",
        "Lab report\n\nSample;fat (%);\n001;3,5;\n002;4,25;\n003;n/a;\n",
        "fat\tID\n3.5%\t1\n4.25%\t2.0\n\t3\n",
        "#,fat\n,%\n1,3.5\n2,4.25\n3,-\n",
    ],
)
def test_a_sheet_is_read_however_it_is_saved(tmp_path, text):
    (tmp_path / "lab.csv").write_text(text)
    read = hsin.read_values(tmp_path / "lab.csv")
    pd.testing.assert_series_equal(read["fat (%)"], pd.Series([3.5, 4.25, np.nan], list("123")), check_names=False)


def test_rows_that_match_nothing_and_words_are_named(random):
    spectra = random.random((25, 3))
    image, regions, values = as_samples(spectra, spectra[:, 0])
    with pytest.warns(UserWarning) as heard:  # noqa: PT030
        hsin.fit_regression(image, regions, values | {99: 1.0, 3: "<0.1"})
    words = " ".join(str(each.message) for each in heard)
    assert all(
        each in words for each in ("match no region: 99", "no numbers, and are left out: '<0.1'", "no lab value: 3")
    )


def test_a_saved_model_is_repeated_with_each_seeds_value_and_never_relearnt(tmp_path):
    (cube, _, values), (other, _, truth) = tray(), tray(1)
    analysis = hsin.Analysis([steps.Objects(order="rows"), steps.Predict(steps.ResultOf("objects"), values=values)])
    learnt = hsin.read_analysis(hsin.write_analysis(tmp_path / "a.hsin", analysis.fit(cube)))
    report = hsin.run_analysis(learnt, hsin.write(tmp_path / "b.tif", other), tmp_path / "out", figure="png")
    table = pd.read_csv(report.tables["predict"])[:40]
    assert rms(table[[WET, "oil (%)"]].to_numpy() - truth.to_numpy()) < 0.3
    with pytest.raises(ValueError, match="of another scan"):
        learnt.run(other, refit=True)


def test_the_command_learns_from_the_first_scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (cube, seeds, values), (other, their_seeds, truth) = tray(), tray(1)
    hsin.write("a.tif", cube), hsin.write("b.tif", other), np.save("seeds.npy", seeds)
    values[[WET]].to_csv("lab.csv", index_label="seed")
    assert main(["predict", "a.tif", "b.tif", "--regions", "seeds.npy", "--values", "lab.csv", "-o", "out"]) == 0
    means = hsin.region_table(hsin.read("out/b_predicted.tif"), their_seeds)["mean"][:40]
    assert rms(means - truth[WET].to_numpy()) < 0.35


def test_the_further_transforms_agree_with_their_formulas(random):
    nm, spectra = np.linspace(900, 1700, 41), random.uniform(0.2, 0.8, (5, 41))
    cube = hsin.make_cube(spectra[None], channel_axis=-1, wavelengths=nm)
    lines = [np.polyfit(spectra.mean(axis=0), own, 1) for own in spectra]
    expected = {
        "absorbance": np.log10(1 / spectra),
        "second_derivative": savgol_filter(spectra, 9, 2, deriv=2, delta=20),
        "detrend": [own - np.polyval(np.polyfit(nm, own, 2), nm) for own in spectra],
        "msc": [(own - offset) / gain for own, (gain, offset) in zip(spectra, lines, strict=True)],
    }
    for method, values in expected.items():
        np.testing.assert_allclose(hsin.transform_spectra(cube, method)[:, 0].T, values, atol=1e-8)
    learnt = hsin.Analysis([steps.TransformSpectra("msc")]).fit(cube)
    np.testing.assert_allclose(learnt.prepare(cube * 0.5 + 0.1)[:, 0].T, expected["msc"], atol=1e-8)


SPECTRA = np.random.default_rng(0).random((24, 5))
NM = np.arange(1000, 1050, 10)


def scan(path):
    return hsin.read(hsin.write(path, hsin.make_cube(SPECTRA[None], channel_axis=-1, wavelengths=NM)))


def measured(images, values):
    model = hsin.fit_regression(images, np.arange(1, 25)[None], values, method="pls")
    return model.quantities[0].measured


def sheet_of(*scans):
    frames = [{"id": range(1, 25), "scan": name, "fat": SPECTRA[:, place]} for place, name in enumerate(scans)]
    return pd.concat(map(pd.DataFrame, frames))


@pytest.mark.parametrize(
    ("files", "names"),
    [
        (["2", "3"], [2, 3]),
        (["a", "b"], [1, 2]),
        (["tray_1.5h", "tray_1.8h"], ["tray_1.5h", "C:\\scans\\tray_1.8h.tif"]),
        (["2024_05_01", "2024_05_02"], ["2024_05_01", "2024_05_02"]),
    ],
)
def test_each_scan_gets_its_own_rows(tmp_path, files, names):
    scans = [scan(tmp_path / f"{name}.tif") for name in files]
    sheet_of(*names).to_csv(tmp_path / "lab.csv", index=False)
    for values in (sheet_of(*names), hsin.read_values(tmp_path / "lab.csv")):
        np.testing.assert_allclose(measured(scans, values), SPECTRA[:, :2].T.ravel())


def test_the_rows_of_another_scan_are_not_taken_silently(tmp_path):
    first, second = scan(tmp_path / "a.tif"), scan(tmp_path / "b.tif")
    with pytest.warns(UserWarning, match="are of the scan a, and are used for b"):
        measured(second, sheet_of("a"))
    for scans, names in (([first, second], ["a"]), (second, [1, 2])):
        with pytest.raises(ValueError, match="no row is of the scan b"):
            measured(scans, sheet_of(*names))


def test_a_filtered_table_goes_by_its_ids():
    table = sheet_of("a").drop(columns="scan")
    np.testing.assert_allclose(measured(SPECTRA[None], table[table["id"] != 3]), np.delete(SPECTRA[:, 0], 2))


@pytest.mark.parametrize(
    ("text", "title", "cells"),
    [
        ("id,fat\n1.1,3\n1.10,5", "fat", {"1.1": 3, "1.10": 5}),
        ("seed,fat\n1_1,3\n11,5", "fat", {"1_1": 3, "11": 5}),
        ("id,fat\n1A,3\n2A,5", "fat", {"1A": 3, "2A": 5}),
        ("seed,fat\na,<0.1\nb,5", "fat", {"a": "<0.1", "b": 5}),
        ("seed,fat\n1,lost\n2,5\n3,6", "fat", {"1": "lost", "2": 5, "3": 6}),
        ("kind,id,fat\nA,a,n.d.\nB,b,5", "fat", {"a": "n.d.", "b": 5}),
        ("id,15N,2024\n1,3,4\n2,5,6", "2024", {"1": 4, "2": 6}),
        ("id,region,fat" + "".join(f"\n{n},north,{n}" for n in range(6)), "fat", {str(n): n for n in range(6)}),
        ("no,region,fat\n1,7,3\n2,7,3\n3,8,5", "fat", {"7": 3, "8": 5}),
        (",seed,fat\n0,1,3\n1,2,5", "fat", {"1": 3, "2": 5}),
        ("id,fat,ash\n-,%,%\n1,3,4\n2,5,6", "fat (%)", {"1": 3, "2": 5}),
    ],
)
def test_ids_and_headings_are_as_they_were_typed(tmp_path, text, title, cells):
    (tmp_path / "lab.csv").write_text(text)
    assert hsin.read_values(tmp_path / "lab.csv")[title].to_dict() == cells


def test_shifted_bands_are_warned_of_or_refused(tmp_path):
    cube = scan(tmp_path / "a.tif")
    model = hsin.fit_regression(cube, np.arange(1, 25)[None], dict(enumerate(SPECTRA[:, 0], 1)), method="pls")
    with pytest.warns(UserWarning, match="lie 3 nm from those"):
        model.apply(hsin.set_wavelengths(cube, NM + 3))
    with pytest.raises(ValueError, match="needs a band at 1000 nm"):
        model.apply(hsin.set_wavelengths(cube, NM + 10))


def test_a_region_is_left_out_by_its_name_and_a_mistyped_one_is_named():
    with pytest.warns(UserWarning, match="no sample has such a name: 1O$"):
        model = hsin.fit_regression(*tray(), quantity=WET, method="pls", without=["03", "1O"])
    assert np.flatnonzero(np.isnan(model.quantities[0].left_out)).tolist() == [2]


def test_regions_that_are_averaged_over_a_series_are_warned_of():
    series = hsin.make_cube(np.stack([SPECTRA, SPECTRA / 2])[:, None], channel_axis=-1, leading=["time"])
    regions, values = np.arange(1, 25)[None], dict(enumerate(SPECTRA[:, 0], 1))
    with pytest.warns(UserWarning, match="several frames"):
        hsin.fit_regression(series, regions, values, method="pls")
    first = np.stack([regions, 0 * regions])
    assert set(hsin.fit_regression(series, first, values, method="pls").table(series, first)["t"]) == {0}
