"""What a run says of its files is true, and its tables are fit for use."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr
from support import box
from two_scenes import SHAPE, page, samples, saved_page, truth

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main

LAST = hsin.Analysis([steps.BandMath("band10")])


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def means(report):
    """By the folder and the name of each file."""
    rows = pd.read_csv(report.table).itertuples()
    listed = [("/".join(Path(row.file).parts[-2:]), getattr(row, "mean", np.nan)) for row in rows]
    assert len(dict(listed)) == len(listed)
    return {name: round(mean / float(page()[-1].mean()), 2) for name, mean in listed if not np.isnan(mean)}


def test_files_in_doubt_are_marked_and_stay_so(tmp_path, out):
    learnt = hsin.Analysis([steps.Classify(samples())]).fit(page())
    files = [saved_page(tmp_path / f"{name}.tif", 1, gain) for name, gain in (("a", 1), ("b", 0.8), ("c", 0.5))]
    for statuses in (["written", "check", "check"], ["skipped"] * 3):
        report = hsin.run_analysis(learnt, files, out)
        assert [outcome.status for outcome in report.outcomes] == statuses
        assert [outcome.path.stem for outcome in report.to_check] == ["c", "b"]
        assert pd.read_csv(report.tables["classify"])["status"].tolist() == ["done", "check", "check"]
    report = hsin.run_analysis(learnt, files, out, match_light=True, existing="replace")
    assert str(report) == "3 written"
    assert pd.read_csv(report.tables["classify"])["share Material 2"].tolist() == pytest.approx([1 / 3] * 3, abs=0.01)


def test_a_result_that_has_lost_its_data_file_is_not_called_done(tmp_path, out):
    scene = saved_page(tmp_path / "p.tif")
    hsin.run_analysis(LAST, scene, out, format="hdr")
    assert str(hsin.run_analysis(LAST, scene, out, format="hdr")) == "1 skipped"
    (values,) = (file for file in out.glob("p_*") if file.suffix != ".hdr")
    values.unlink()
    (outcome,) = hsin.run_analysis(LAST, scene, out, format="hdr").outcomes
    assert outcome.status == "failed"
    assert "overwrite it" in outcome.messages[0]


def test_a_file_never_gets_the_numbers_of_its_namesake(tmp_path, out):
    first, second = saved_page(tmp_path / "a/p.tif"), saved_page(tmp_path / "b/p.tif", gain=0.5)
    hsin.run_analysis(LAST, first, out)
    report = hsin.run_analysis(LAST, second, out, existing="keep")
    assert means(report) == {"a/p.tif": 1}
    assert pd.read_csv(report.table)["status"].tolist() == ["done", "kept"]
    assert means(hsin.run_analysis(LAST, [first, second], out)) == {"a/p.tif": 1, "b/p.tif": 0.5}
    assert means(hsin.run_analysis(LAST, second, out)) == {"a/p.tif": 1, "b/p.tif": 0.5}


def test_a_moved_file_counts_once(tmp_path, out):
    hsin.run_analysis(LAST, saved_page(tmp_path / "a/p.tif"), out)
    shutil.move(tmp_path / "a", tmp_path / "b")
    assert means(hsin.run_analysis(LAST, tmp_path / "b/p.tif", out)) == {"b/p.tif": 1}


def test_changed_values_are_done_again_or_said_to_be_old(tmp_path, out):
    store = saved_page(tmp_path / "a/p.zarr")
    hsin.run_analysis(LAST, store, out)
    array = next(each for _, each in zarr.open_group(store, mode="r+").arrays() if each.ndim == 3)
    array[:] = array[:] / 2
    later = hsin.run_analysis(LAST, saved_page(tmp_path / "a/q.tif"), out)
    assert pd.read_csv(later.table)["status"].tolist() == ["check", "done"]
    assert means(hsin.run_analysis(LAST, store, out)) == {"a/p.zarr": 0.5, "a/q.tif": 1}


def test_tables_that_are_not_the_runs_own_are_spared(tmp_path, out):
    file = saved_page(tmp_path / "p.tif")
    first = hsin.run_analysis(LAST, file, out).table
    assert hsin.run_analysis(LAST, file, out).table == first
    assert hsin.run_analysis(hsin.Analysis([steps.Index("NDVI")]), file, out).table.name == "summary-2.csv"
    first.write_text("my own notes")
    assert hsin.run_analysis(LAST, file, out).table.name == "summary-3.csv"
    assert first.read_text() == "my own notes"
    assert hsin.run_analysis(LAST, file, out, existing="replace").table.name == "summary-2.csv"
    assert first.read_text() == "my own notes"


def test_results_of_two_files_never_share_a_name(tmp_path, out):
    analysis = hsin.Analysis([steps.BandMath("band1", name="wet_soil"), steps.BandMath("band2", name="soil")])
    files = [saved_page(tmp_path / "plot.tif"), saved_page(tmp_path / "plot_wet.tif")]
    report = hsin.run_analysis(analysis, files, out, existing="replace")
    assert len({path for outcome in report.outcomes for path in outcome.outputs}) == 4


def test_a_cancelled_run_leaves_a_table_of_what_is_there(tmp_path, out):
    files = [saved_page(tmp_path / f"a/{name}.tif") for name in "pq"]
    hsin.run_analysis(LAST, files, out)
    saved_page(files[0], gain=0.5)

    def cancel(outcome):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hsin.run_analysis(LAST, files, out, on_file=cancel)
    assert sorted(pd.read_csv(out / "summary.csv")["mean"] / float(page()[-1].mean())) == pytest.approx([0.5, 1])


def test_a_region_has_one_row_with_all_its_layers(tmp_path, out):
    tables = [steps.RegionTable(regions_from="classify", of=of) for of in ("index", "band_math", None)]
    analysis = hsin.Analysis([steps.Classify(samples()), steps.Index("NDVI"), *LAST.steps, *tables])
    report = hsin.run_analysis(analysis, [saved_page(tmp_path / f"{seed}.tif", seed) for seed in (0, 1)], out)
    table = pd.read_csv(report.tables["region_table"])
    assert len(table) == 6
    assert not table.isna().any().any()
    expected = [page(seed).values[-1][truth() == number].mean() for seed in (0, 1) for number in (1, 2, 3)]
    assert table["mean 900 nm"].tolist() == pytest.approx(expected, abs=2e-3)
    assert len(table.filter(regex="^mean").columns) == 12


def test_each_file_has_its_own_regions_and_a_change_of_them_counts(tmp_path, out):
    def save_regions(name, columns):
        (tmp_path / "marks").mkdir(exist_ok=True)
        np.save(tmp_path / f"marks/{name}_mask.npy", box(SHAPE, (0, 10), columns).astype("u1"))

    files = [saved_page(tmp_path / f"{name}.tif") for name in ("p", "q", "r")]
    save_regions("p", (0, 5))
    analysis = hsin.Analysis([steps.RegionTable(samples())])
    for columns, pixels in (((0, 7), 70), ((0, 9), 90)):
        save_regions("q", columns)
        report = hsin.run_analysis(analysis, files, out, own_regions=tmp_path / "marks")
        assert pd.read_csv(report.tables["region_table"])["pixels"].tolist() == [50, pixels]
        assert "needs one file of its name" in report.failed[0].in_words()


def test_the_command_writes_figures_and_prepared_cubes(tmp_path, out):
    analysis = hsin.write_analysis(tmp_path / "a.hsin", hsin.Analysis([steps.Calibrate(white=2.0), *LAST.steps]))
    file = saved_page(tmp_path / "p.tif")
    assert main(["run", str(analysis), str(file), "-o", str(out), "--figure", "svg", "--prepared"]) == 0
    np.testing.assert_allclose(hsin.read(out / "p_prepared.tif"), page() / 2, rtol=1e-6)
    assert "p.tif" in (out / "p_band_math.figure.svg").read_text()
