"""Zeiss CZI: blocks of pixels, each with its place along every axis."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ....core.engine.tiles import Region
from ...base.scene import Options, Scene
from ...base.sources import FileSource, window_shape
from .common import choose_image, library, scene_of

#: czifile's letters for the scenes of a file, and for the samples of a colour camera's pixel.
_SCENE = "S"
_SAMPLE = "0"


class _Block(NamedTuple):
    #: In the file's list of blocks.
    number: int
    start: np.ndarray
    end: np.ndarray


class _CziSource(FileSource):
    """One scene, with the axes ``kept``. Where no tile of a mosaic lies, it is 0."""

    def __init__(self, path: Path, blocks: Sequence[_Block], kept: list[int], dtype: np.dtype) -> None:
        origin = np.min([block.start for block in blocks], axis=0)
        self.blocks = [_Block(number, (start - origin)[kept], (end - origin)[kept]) for number, start, end in blocks]
        super().__init__(path, np.max([block.end for block in self.blocks], axis=0), dtype)
        self.grain = tuple((self.blocks[0].end - self.blocks[0].start).tolist())

    def fetch(self, window: Region) -> np.ndarray:
        result = np.zeros(window_shape(window), self.dtype)
        indices = [np.r_[part] for part in window]
        with library("czifile", self.path).CziFile(self.path) as file:
            for number, start, end in self.blocks:
                inside = [
                    (wanted >= low) & (wanted < high) for wanted, low, high in zip(indices, start, end, strict=True)
                ]
                if all(hits.any() for hits in inside):
                    values = file.filtered_subblock_directory[number].data_segment().data().reshape(end - start)
                    own = [wanted[hits] - low for wanted, hits, low in zip(indices, inside, start, strict=True)]
                    result[np.ix_(*inside)] = values[np.ix_(*own)]
        return result


def read_czi(path: Path, options: Options) -> Scene:
    with library("czifile", path).CziFile(path) as file:
        axes, dtype = file.axes, file.dtype
        blocks = [
            _Block(number, np.array(entry.start), np.add(entry.start, entry.shape))
            for number, entry in enumerate(file.filtered_subblock_directory)
            if entry.stored_shape == entry.shape  # the others are coarser copies
        ]
        description = ElementTree.fromstring(file.metadata() or "<none/>")
    if _SCENE in axes:
        scenes = sorted({block.start[axes.index(_SCENE)] for block in blocks})
        chosen = scenes[choose_image(path, [f"scene {number + 1}" for number in scenes], options.variable)]
        blocks = [block for block in blocks if block.start[axes.index(_SCENE)] == chosen]
    lengths = np.max([block.end for block in blocks], axis=0) - np.min([block.start for block in blocks], axis=0)
    kept = [axis for axis, letter in enumerate(axes) if lengths[axis] > 1 or letter in "YX"]
    letters = [axes[axis] for axis in kept]
    scene = scene_of(path, _CziSource(path, blocks, kept, dtype), letters, (_SAMPLE, "C"), options)
    if _SAMPLE not in letters:
        _apply_channels(scene, description.findall(".//Information/Image/Dimensions/Channels/Channel"))
    elif scene.count == 3:
        scene.attrs["rgb"] = True
    distances = description.findall(".//Scaling/Items/Distance")
    scene.set_pixel_size({d.get("Id", "").lower(): float(d.findtext("Value") or 0) * 1e6 for d in distances}, "um")
    bits = int(description.findtext(".//Information/Image/ComponentBitCount") or 0)
    scene.take_significant_bits(bits)
    return scene


def _apply_channels(scene: Scene, channels: list[ElementTree.Element]) -> None:
    if len(channels) != scene.count:
        return
    scene.names = [channel.get("Name", f"band {number}") for number, channel in enumerate(channels, 1)]
    centres, widths = zip(*map(_detected, channels), strict=True)
    scene.take_channel_wavelengths(centres, widths)


def _detected(channel: ElementTree.Element) -> tuple[float, float]:
    """The centre and width of what a channel detects; failing that, its dye's emission. 0 is unknown."""
    if edges := re.fullmatch(r"([\d.]+)-([\d.]+)", channel.findtext("DetectionWavelength/Ranges", "").strip()):
        low, high = map(float, edges.groups())
        return (low + high) / 2, high - low
    return float(channel.findtext("EmissionWavelength") or 0), 0
