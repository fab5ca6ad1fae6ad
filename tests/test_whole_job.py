"""A job by script, with its files open all the while. Windows lets nothing replace a file that is held open."""

import numpy as np
import pandas as pd
import pytest
from napari.components import ViewerModel

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import analysis_of, cube_of, run_step, save_analysis


def two_halves(gain):
    spectra = np.array([[100, 200, 900, 300, 50], [700, 100, 100, 400, 600]], np.uint16) * gain
    values = np.repeat(spectra, [30, 50], axis=0)[None].repeat(60, axis=0)
    return hsin.make_cube(values, channel_axis=-1, wavelengths=[450, 500, 550, 600, 650])


def opened(path):
    viewer = ViewerModel()
    viewer.open(path, plugin="napari-hsin")
    return viewer


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "hdr", "zarr"])
def test_save_over_an_open_file_reopen_and_repeat(model, tmp_path, ending):
    folder = tmp_path / "Pages é 1"
    folder.mkdir()
    scene, job, results = folder / f"page.{ending}", folder / "job.hsin", folder / "results"
    hsin.write(scene, two_halves(1))
    before, lazy = opened(scene), hsin.read(scene)
    assert lazy[0, 0, 0] == cube_of(before.layers[0])[0, 0, 0] == 100
    hsin.write(scene, two_halves(2))

    model.open(scene, plugin="napari-hsin")
    (classes,) = run_step(model, steps.Cluster(2))
    save_analysis(model, job)
    again = opened(job)
    run_step(again, steps.RegionTable(again.layers[classes.name]))
    save_analysis(again, job)
    assert analysis_of(opened(job)).keys == ["cluster", "region_table"]

    hsin.run_analysis(hsin.read_analysis(job), scene, results)
    shown = opened(results / "page_cluster.tif")
    hsin.write(scene, two_halves(2)[:, :30])
    hsin.run_analysis(hsin.read_analysis(job), scene, results)
    assert shown.layers[0].data.shape == (60, 80)
    assert hsin.read(results / "page_cluster.tif").shape[-2:] == (30, 80)
    table = pd.read_csv(results / "page_region_table.csv").groupby("pixels")["mean"].apply(list)
    assert table.to_dict() == {900: [200, 400, 1800, 600, 100], 1500: [1400, 200, 200, 800, 1200]}
