"""Objects and tables, by command and over many files."""

import numpy as np
import pandas as pd
import pytest

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Tray n has n seeds, of which the kth is k bright in its last band."""
    monkeypatch.chdir(tmp_path)
    for count in (0, 2, 3):
        values = np.zeros((2, 20, 60), np.float32)
        for seed in range(count):
            values[:, 5:10, 15 * seed + count : 15 * seed + count + 6] = [[[1]], [[seed + 1]]]
        hsin.write(f"tray{count}.tif", hsin.make_cube(values, wavelengths=[500, 800]))


def test_objects_are_found_and_measured():
    assert main(["objects", "tray3.tif", "--band", "1", "--from", "0.5", "-o", "seeds.tif"]) == 0
    assert main(["measure", "tray3.tif", "--regions", "seeds.tif", "--wide", "-o", "seeds.csv"]) == 0
    table = pd.read_csv("seeds.csv")
    assert table[["region", "pixels", "mean 800 nm"]].values.tolist() == [[1, 30, 1], [2, 30, 2], [3, 30, 3]]


def test_each_file_of_a_run_has_its_own_objects():
    analysis = hsin.Analysis([steps.Objects(0.5, band=0), steps.RegionTable(regions_from="objects", wide=True)])
    hsin.write_analysis("seeds.hsin", analysis.fit("tray2.tif"))
    assert main(["run", "seeds.hsin", "tray0.tif", "tray2.tif", "tray3.tif", "-o", "out"]) == 0
    summary = pd.read_csv("out/summary.csv")
    assert summary["count"].dropna().tolist() == [0, 2, 3]
    assert summary["mean 800 nm"].dropna().tolist() == [1, 2, 1, 2, 3]


def test_regions_from_a_step_that_is_not_there_are_refused():
    with pytest.raises(ValueError, match="no step before it makes"):
        hsin.Analysis([steps.RegionTable(regions_from="objects")])
