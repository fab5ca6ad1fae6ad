"""Leica LIF: a project of several images."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ...files.errors import FileError
from ...files.sources import PlaneSource
from ...scenes.scene import Options, Scene
from .common import choose_image, library, scene_of

#: liffile's letters for a sweep of the emission and one of the excitation.
_SWEEPS = ("λ", "Λ")
_SAMPLE = "S"


class _LifSource(PlaneSource):
    def __init__(self, path: Path, number: int, sizes: dict[str, int], dtype: np.dtype) -> None:
        self.number = number
        self.axes = [letter for letter in sizes if letter not in "YX"] + ["Y", "X"]
        super().__init__(path, [sizes[letter] for letter in self.axes], dtype)

    def planes(self, places: Sequence[tuple[int, ...]]) -> Iterator[np.ndarray]:
        with library("liffile", self.path).LifFile(self.path) as file:
            image = file.images[self.number]
            for place in places:
                indices = dict(zip(self.axes, place, strict=False))
                sample = indices.pop(_SAMPLE, None)
                frame = image.frame(**indices)
                yield frame if sample is None else frame[..., sample]


def read_lif(path: Path, options: Options) -> Scene:
    with library("liffile", path).LifFile(path) as file:
        number = choose_image(path, [image.name for image in file.images], options.variable)
        image = file.images[number]
        sizes, coords, description = dict(image.sizes), image.coords, image.xml_element
        if not {"Y", "X"} <= sizes.keys():
            raise FileError(path, f"its image {image.name!r} has the axes {', '.join(sizes)}, and not both Y and X")
        source = _LifSource(path, number, sizes, image.dtype)
    scene = scene_of(path, source, source.axes, (*_SWEEPS, _SAMPLE, "C"), options)
    sweep = next((letter for letter in _SWEEPS if sizes.get(letter) == scene.count), None)
    if sweep is not None:
        scene.take_wavelengths(coords[sweep].tolist(), None)
    elif sizes.get(_SAMPLE) == scene.count == 3:
        scene.attrs["rgb"] = True
    else:
        _apply_detectors(scene, description)
    steps = {
        letter.lower(): abs(coords[letter][1] - coords[letter][0])
        for letter in "ZYX"
        if len(coords.get(letter, ())) > 1
    }
    scene.set_pixel_size({axis: float(metres) * 1e6 for axis, metres in steps.items()}, "um")
    if len(coords.get("T", ())) > 1:
        scene.take_time(step=coords["T"][1] - coords["T"][0])
    channel = description.find(".//ChannelDescription")
    scene.take_significant_bits(0 if channel is None else int(channel.get("Resolution", 0)))
    return scene


def _apply_detectors(scene: Scene, description: ElementTree.Element) -> None:
    """The window of each active detector, where all channels were recorded at once."""
    settings = description.find("./Data/Image/Attachment/ATLConfocalSettingDefinition")
    if settings is None or description.find(".//LDM_Block_Sequential") is not None:
        return
    windows = {
        band.get("Channel"): (float(band.get("LeftWorld", 0)), float(band.get("RightWorld", 0)))
        for band in settings.findall("./Spectro/MultiBand")
    }
    detectors = settings.findall("./DetectorList/Detector[@IsActive='1']")
    if len(detectors) == scene.count:
        scene.names = [detector.get("Name", "") for detector in detectors]
        edges = np.array([windows.get(detector.get("Channel"), (0, 0)) for detector in detectors])
        scene.take_channel_wavelengths(edges.mean(axis=1).tolist(), np.ptp(edges, axis=1))
