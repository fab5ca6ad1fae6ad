"""The .hsin file, and an analysis as a script."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support import as_values, box, svg_words

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import analysis_of
from napari_hsin.steps import packing

STORED = Path(__file__).parents[1] / "stored"


def square(top, left):
    return steps.Outline(((top, left), (top, left + 4), (top + 4, left + 4), (top + 4, left)))


@pytest.fixture
def learnt(page, tmp_path):
    scene = hsin.write(tmp_path / "page.tif", page[:, ::8, ::8])
    white = hsin.write(tmp_path / "white.tif", page[:, ::8, ::8].copy(data=np.full((16, 90, 120), 50000, "u2")))
    marks = steps.Marks({"paper": [square(2, 2)], "blue": [square(21, 20)]}, {"paper": (1, 1, 0), "blue": (0, 0, 1)})
    return hsin.Analysis(
        [
            steps.Calibrate(white=white, dark=50),
            steps.ChooseBands("440-680nm"),
            steps.Decompose(samples=marks),
            steps.Components("mnf", 2),
            steps.Unmix(3, residual=True),
            steps.Classify({"a": box((90, 120), (2, 8), (2, 8)), "b": box((90, 120), (21, 25), (20, 24))}),
            steps.Retint([hsin.Tint(box((90, 120), (21, 25), (20, 24)), 100)]),
            steps.Palette(8, of="retint"),
            steps.RegionStatistics(marks),
        ]
    ).fit(scene)


def assert_same_results(first, second):
    assert list(first) == list(second)
    for key in first:
        np.testing.assert_equal(as_values(first[key]), as_values(second[key]), err_msg=key)


def test_it_comes_back_with_what_it_learnt_and_needs_no_reference_file(learnt, page, tmp_path):
    path = hsin.write_analysis(tmp_path / "pages.hsin", learnt)
    other = page[:, 4::8, 3::8]
    expected = learnt.run(other)
    (tmp_path / "white.tif").unlink()
    assert_same_results(hsin.read_analysis(path).run(other), expected)
    with zipfile.ZipFile(path) as archive:
        assert {Path(name).suffix for name in archive.namelist()} == {".json", ".npy"}
        assert str(tmp_path) not in archive.read("analysis.json").decode()


def test_its_script_gives_the_same_results(learnt, tmp_path):
    script, names = learnt.script(), {}
    exec(script, names)
    assert_same_results(names["results"], learnt.run(tmp_path / "page.tif"))
    assert "steps.Components(method='mnf', count=2)" in script.replace('"', "'")


def test_version_1_gives_the_results_that_it_gave():
    analysis = hsin.read_analysis(STORED / "analysis_1.hsin")
    with np.load(STORED / "analysis_1_results.npz") as expected:
        results = analysis.run(hsin.make_cube(expected["scene"], wavelengths="400-700"))
        assert {"scene", *results} == set(expected)
        for key, result in results.items():
            np.testing.assert_allclose(as_values(result), expected[key], atol=1e-3, rtol=1e-4, err_msg=key)


def test_a_viewer_s_version_1_opens_whole(model):
    model.open(STORED / "analysis_1_of_a_viewer.hsin", plugin="napari-hsin")
    with np.load(STORED / "analysis_1_results.npz") as expected:
        np.testing.assert_array_equal(model.layers["page"].data, expected["scene"])
        np.testing.assert_array_equal(model.layers["Materials · page"].data, expected["classify"])
        np.testing.assert_allclose(model.layers["Hue · page"].data, expected["decompose"][0], atol=0.01)
    assert model.layers["Hue · page"].opacity == 0.5
    assert list(model.layers["Samples"].features["name"]) == ["paper", "blue"]


@pytest.mark.parametrize(
    ("folder", "kinds"),
    [
        ("job_1", "BinBands Unmix Objects RegionTable Cluster Index"),
        ("job_2", "BinBands Index Threshold Index Classify Cluster Cluster RegionTable"),
    ],
)
def test_a_viewer_s_job_opens_with_its_steps_layers_and_strokes(model, folder, kinds):
    model.open(STORED / folder / "job.hsin", plugin="napari-hsin")
    assert sorted(type(step).__name__ for step in analysis_of(model).steps) == sorted(kinds.split())
    with np.load(STORED / folder / "layers.npz") as expected:
        assert [layer.name for layer in model.layers] == list(expected)
        for layer in model.layers:
            np.testing.assert_allclose(layer.data, expected[layer.name], atol=1e-4, rtol=1e-4, err_msg=layer.name)


def rewritten(path, change=lambda index: None, **members):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(content["analysis.json"])
    change(index)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (content | {"analysis.json": json.dumps(index)} | members).items():
            archive.writestr(name, data)
    return path


def npy(array, **options):
    np.save(buffer := io.BytesIO(), array, **options)
    return buffer.getvalue()


@pytest.fixture
def small(tmp_path):
    analysis = hsin.Analysis([steps.Components("pca", 2)]).fit(np.random.default_rng(0).random((9, 9, 5)))
    return hsin.write_analysis(tmp_path / "small.hsin", analysis)


@pytest.mark.parametrize(
    ("change", "members", "message"),
    [
        (lambda index: index.update(version=3), {}, "format version 3.*upgrade"),
        (lambda index: index.update(format="other"), {}, "is not an analysis"),
        (lambda index: index.pop("plans"), {}, "damaged"),
        (lambda index: index["steps"][0].update(step="Popen"), {}, "the step 'Popen'"),
        (lambda index: index["plans"][0].update({"class": "Path"}), {}, "the class 'Path'"),
        (lambda index: index["steps"][0]["settings"].update(count=-1), {}, "count"),
        (lambda index: index["steps"][0]["settings"].update(size=1), {}, "damaged"),
        (lambda index: None, {"arrays/0.npy": npy(np.array([{}]), allow_pickle=True)}, "not the array of numbers"),
        (lambda index: None, {"arrays/0.npy": npy(np.ones(10**5))[:200]}, "not the array of numbers"),
        (lambda index: None, {"analysis.json": "[" * 100_000}, "damaged"),
    ],
)
def test_a_wrong_file_is_refused_by_name(small, change, members, message):
    with pytest.raises(ValueError, match=f"small.hsin.*{message}"):
        hsin.read_analysis(rewritten(small, change, **members))


def test_a_flipped_bit_or_a_cut_never_gives_other_numbers(small, random):
    whole = small.read_bytes()
    scene = random.random((4, 4, 5))
    expected = hsin.read_analysis(small).run(scene)
    refusals = []
    for place in random.integers(len(whole), size=150):
        flipped = whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        small.write_bytes(whole[:place] if place % 5 == 0 else flipped)
        try:
            analysis = hsin.read_analysis(small)
        except ValueError as error:
            refusals.append(str(error))
        else:
            assert_same_results(analysis.run(scene), expected)
    assert len(refusals) > 75
    assert all("small.hsin" in refusal for refusal in refusals)


def test_an_oversized_file_is_refused_before_it_is_unpacked(small, monkeypatch):
    monkeypatch.setattr(packing, "MAX_ARRAY_BYTES", 0)
    monkeypatch.setattr(packing, "MAX_JSON_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="small.hsin.*too large"):
        hsin.read_analysis(rewritten(small, **{"arrays/99.npy": bytes(3 << 20)}))


def test_an_export_and_a_figure_record_their_steps(learnt, tmp_path):
    parts = learnt.run(tmp_path / "page.tif")["decompose"]
    record = json.loads(hsin.read(hsin.write(tmp_path / "parts.tif", parts)).attrs["steps"])
    assert [entry["step"] for entry in record] == ["Calibrate", "ChooseBands", "Decompose"]
    words = svg_words(hsin.write_figure(tmp_path / "parts.svg", parts))
    assert "white.tif" in words
    assert "440-680nm" in words
