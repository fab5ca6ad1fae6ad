"""Nikon ND2: a sequence of frames, each with all its channels."""

import math
from pathlib import Path

import numpy as np

from ....core.engine.tiles import Region
from ....core.engine.windowed import Picked
from ...files.sources import FileSource, window_shape
from ...scenes.scene import Options, Scene
from .common import library, scene_of

_SAMPLE = "S"
#: The axes that a frame has; the others count the frames.
_OF_A_FRAME = ("C", "Y", "X", _SAMPLE)


class _Nd2Source(FileSource):
    def __init__(self, path: Path, sizes: dict[str, int], dtype: np.dtype) -> None:
        super().__init__(path, list(sizes.values()), dtype)
        self.loops = len([letter for letter in sizes if letter not in _OF_A_FRAME])
        self.grain = (*[1] * self.loops, *self.shape[self.loops :])

    def fetch(self, window: Region) -> np.ndarray:
        loops, frame_shape = self.shape[: self.loops], self.shape[self.loops :]
        numbers = np.arange(math.prod(loops)).reshape(loops)[window[: self.loops]].ravel().tolist()
        with library("nd2", self.path).ND2File(self.path) as file:
            frames = [file.read_frame(number).reshape(frame_shape)[window[self.loops :]].copy() for number in numbers]
        return np.array(frames, self.dtype).reshape(window_shape(window))


def read_nd2(path: Path, options: Options) -> Scene:
    with library("nd2", path).ND2File(path) as file:
        sizes = dict(file.sizes)
        scene = scene_of(path, _Nd2Source(path, sizes, file.dtype), list(sizes), (_SAMPLE, "C"), options)
        channels = [] if file.is_legacy else file.metadata.channels or []
        scene.take_significant_bits(file.attributes.bitsPerComponentSignificant)
        for timing in (loop.parameters for loop in file.experiment if loop.type == "TimeLoop"):
            scene.take_time(step=timing.periodDiff.avg or timing.periodMs, unit="ms")
    if sizes.get(_SAMPLE) == scene.count == 3:
        scene.source = Picked(scene.source, [2, 1, 0])  # they are stored as blue, green, red
        scene.attrs["rgb"] = True
    elif len(channels) == scene.count:
        scene.names = [entry.channel.name for entry in channels]
        scene.take_channel_wavelengths([entry.channel.emissionLambdaNm for entry in channels])
    if channels:
        volume = channels[0].volume
        steps = zip("xyz", volume.axesCalibration, volume.axesCalibrated, strict=True)
        scene.set_pixel_size({axis: size for axis, size, is_known in steps if is_known}, "um")
    return scene
