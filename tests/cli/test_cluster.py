"""A scheduler and two worker processes on loopback."""

import contextlib
import logging
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support import box

import napari_hsin as hsin
from napari_hsin.cli import main
from napari_hsin.core.engine import lazy


@pytest.fixture
def cluster():
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=0, **options) as local, contextlib.ExitStack() as stack:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, "--no-nanny"]
        command += ["--nthreads", "1", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        workers = [stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL)) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        with Client(local, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield local.scheduler_address, workers


@pytest.fixture
def scene(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lazy, "CHUNK_BYTES", 1 << 19)
    hsin.write("scene.hdr", page)
    return page


def test_every_job_gives_what_it_gives_here(cluster, scene):
    address, _ = cluster
    tints = [hsin.Tint(box((720, 960), (175, 200), (165, 185)), 100)]
    hsin.write_recipe("r.json", hsin.measure(scene, tints))
    for line, name, expected in [
        ("decompose", "scene_hsin.zarr", hsin.decompose(scene).stack()),
        ("render --white-level auto", "scene_rgb.zarr", np.moveaxis(hsin.render(scene, white_level="auto"), -1, 0)),
        ("retint -r r.json", "scene_retinted.zarr", np.moveaxis(hsin.retint(scene, tints), -1, 0)),
    ]:
        assert main([*line.split(), "scene.hdr", "--scheduler", address]) == 0
        np.testing.assert_array_equal(hsin.read(name), expected)

    learnt = hsin.Analysis([hsin.steps.Calibrate(white=60000), hsin.steps.Unmix(3)]).fit(scene)
    hsin.write_analysis("a.hsin", learnt)
    assert main(["run", "a.hsin", "scene.hdr", "-o", "run", "--scheduler", address]) == 0
    np.testing.assert_allclose(hsin.read("run/scene_unmix.zarr"), learnt.run(scene)["unmix"], atol=1e-6)


def test_a_worker_killed_in_mid_run(cluster, scene, tmp_path):
    address, workers = cluster
    killed_at = []

    def kill_one(fraction):
        if not killed_at:
            workers[0].kill()
            killed_at.append(len(list(tmp_path.glob(".*.partial/cube/0.*"))))

    def slowly(block):
        time.sleep(0.05)
        return block

    cube = hsin.read("scene.hdr")
    with hsin.watch(kill_one):
        hsin.write("x.zarr", hsin.decompose(cube.copy(data=cube.data.map_blocks(slowly))), scheduler=address)
    assert 0 < killed_at[0] < cube.data.npartitions
    np.testing.assert_array_equal(hsin.read("x.zarr"), hsin.decompose(scene).stack())
