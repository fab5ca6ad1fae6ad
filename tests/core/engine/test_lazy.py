import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback

import napari_hsin as hsin
from napari_hsin.core.engine.lazy import from_source, load, load_window, stream
from napari_hsin.core.engine.windowed import ArraySource


@pytest.mark.parametrize(
    "job",
    [
        lambda image: hsin.equalize(image, adaptive=True),
        lambda image: hsin.calibrate(image, white=[9, 9, 9]),
        lambda image: hsin.compose(image[..., 0], 0.5, 0.5),
    ],
    ids=["equalize", "calibrate", "compose"],
)
def test_a_large_result_carries_no_pixels(job):
    large = da.zeros((4096, 4096, 3), dtype="u1", chunks=(1024, 1024, 3))
    assert len(cloudpickle.dumps(job(large))) < 1 << 20


def test_streaming_does_not_copy_its_source():
    values = np.ones(1 << 27, "u1")[::2]
    sizes = []
    tracemalloc.start()
    stream(from_source(ArraySource(values), [1 << 20]), lambda region, piece: sizes.append(piece.size))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(sizes) == values.size
    assert peak < values.nbytes / 4


def test_an_edit_to_a_lazy_part_counts(astronaut):
    parts = hsin.decompose(da.from_array(astronaut[:9, :9]))
    parts.hue[5:] = 7
    assert parts.compute().hue[5:].tolist() == [[7] * 9] * 4


def test_an_empty_chunk(astronaut):
    ragged = da.from_array(astronaut[:9, :9], ((4, 0, 5), -1, -1))
    np.testing.assert_array_equal(hsin.quantize(ragged, 4).indices, hsin.quantize(astronaut[:9, :9], 4).indices)


def test_a_copy_still_reads_only_its_window():
    class Counting(ArraySource):
        values_read = 0

        def read(self, window):
            values = super().read(window)
            Counting.values_read += values.size
            return values

    hue = hsin.decompose(from_source(Counting(np.ones((64, 64, 3))), [64, 64, 3])).hue
    load_window(hue.copy(), np.s_[3:4, 5:6])
    assert Counting.values_read == 3


@pytest.mark.parametrize("chunk", [4, 2], ids=["one chunk", "several"])
def test_work_in_the_background_leaves_the_main_threads_callbacks_alone(chunk):
    array = da.arange(4, chunks=chunk) + 1
    started = []
    with Callback(start=started.append), ThreadPoolExecutor(1) as background:
        assert background.submit(load, array).result().tolist() == [1, 2, 3, 4]
        assert not started
        load(array)
        assert len(started) == 1
