"""One analysis, repeated on a folder."""

import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main

RUN = ["run", "pages.hsin", "pages", "-o", "out"]


@pytest.fixture
def learnt(page, pigments, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("pages").mkdir()
    for number in range(3):
        hsin.write(f"pages/p{number}.tif", page[:, number::12, :: 12 - number])
    samples = {name: mask[::12, ::12] for name, mask in list(pigments.items())[:3]}
    analysis = hsin.Analysis([steps.Calibrate(white=60000), steps.Decompose("fitted"), steps.Classify(samples)])
    hsin.write_analysis("pages.hsin", analysis := analysis.fit("pages/p0.tif"))
    return analysis


def summary():
    with open("out/summary.csv", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def ages():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").glob("p*.tif")}


def test_each_file_gets_the_learnt_results_and_all_share_a_table_and_a_sheet(learnt):
    assert main(RUN) == 0
    rows = summary()
    for number in range(3):
        expected = learnt.run(f"pages/p{number}.tif")
        labels = hsin.read(f"out/p{number}_classify.tif").values[0]
        np.testing.assert_array_equal(labels, expected["classify"])
        assert hsin.read_decomposition(f"out/p{number}_decompose.tif").info.fit == learnt.plans[1]
        own = [row for row in rows if row["file"].endswith(f"p{number}.tif") and row["result"] == "classify"]
        assert [int(row["pixels"]) for row in own] == np.bincount(labels.ravel())[1:].tolist()
    with Image.open("out/thumbnails.png") as sheet:
        assert len(sheet.convert("RGB").getcolors(1 << 24)) > 100


def test_it_goes_on_past_bad_files_and_names_them(learnt, page, capsys):
    Path("pages/broken.tif").write_bytes(b"II*\0" + bytes(20))
    hsin.write("pages/other.tif", page[:8, ::12, ::12])
    assert main(RUN) == 1
    assert {Path(row["file"]).stem for row in summary() if row["status"] == "failed"} == {"broken", "other"}
    assert len(ages()) == 6
    assert "other.tif: its bands" in capsys.readouterr().err


def test_a_cancelled_run_goes_on_where_it_stopped(learnt):
    def cancel(fraction):
        if fraction > 0.4:
            raise InterruptedError

    with pytest.raises(InterruptedError), hsin.watch(cancel):
        hsin.run_analysis(learnt, "pages", "out")
    before = {name: age for name, age in ages().items() if name.startswith("p0")}
    assert not list(Path("out").glob(".*partial"))

    report = hsin.run_analysis(hsin.read_analysis("pages.hsin"), "pages", "out")
    assert [outcome.status for outcome in report.outcomes] == ["skipped", "written", "written"]
    assert len(before) == 2
    assert before.items() <= ages().items()
    assert len({row["file"] for row in summary()}) == 3


def test_a_changed_input_is_not_taken_for_done(learnt, page):
    assert main(RUN) == 0
    hsin.write("pages/p1.tif", page[:, ::20, ::20])
    assert main([*RUN, "--overwrite"]) == 0
    assert hsin.read("out/p1_classify.tif").shape[1:] == (36, 48)
    hsin.write("pages/p1.tif", page[:, ::24, ::24])
    statuses = [outcome.status for outcome in hsin.run_analysis(learnt, "pages", "out").outcomes]
    assert statuses == ["skipped", "written", "skipped"]
    assert hsin.read("out/p1_classify.tif").shape[1:] == (30, 40)


def test_the_results_of_another_analysis_are_kept_unless_overwritten(learnt):
    assert main(RUN) == 0
    before = ages()
    hsin.write_analysis("pages.hsin", hsin.Analysis([steps.Decompose("centroid")]))
    assert main(RUN) == 1
    assert ages() == before
    assert main([*RUN, "--overwrite"]) == 0
    assert hsin.read_decomposition("out/p2_decompose.tif").info.method == "centroid"


def test_refitting_is_a_choice(learnt):
    hsin.write_analysis("pages.hsin", hsin.Analysis([steps.Decompose("fitted")]).fit("pages/p0.tif"))
    assert main([*RUN, "--refit"]) == 0
    assert hsin.read_decomposition("out/p2_decompose.tif").info.fit == hsin.fit(hsin.read("pages/p2.tif"))


def test_results_beside_the_inputs_are_not_taken_for_inputs(learnt):
    for _ in range(2):
        report = hsin.run_analysis(learnt, "pages", "pages")
    assert [outcome.path.name for outcome in report.outcomes] == ["p0.tif", "p1.tif", "p2.tif"]


def test_a_run_does_not_go_on_with_what_another_scene_had_taught(page, tmp_path):
    first, second = page[:, ::8, ::8], page[:, 300:700:4, 100:900:5]
    path, job = hsin.write(tmp_path / "page.tif", first), hsin.Analysis([steps.Components("pca", 2)])
    hsin.run_analysis(job.fit(first), path, tmp_path / "out")
    assert str(hsin.run_analysis(job.fit(first), path, tmp_path / "out")) == "1 skipped"
    assert "skipped" not in str(hsin.run_analysis(job.fit(second), path, tmp_path / "out"))
