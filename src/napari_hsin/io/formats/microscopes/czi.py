"""Zeiss CZI: blocks of pixels, each with its place along every axis."""

import re
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ....core.engine.tiles import Region
from ...files.sources import FileSource, window_shape
from ...scenes.scene import Options, Scene
from .common import choose_image, library, scene_of
from .czi_blocks import SAMPLE, Block, block_values, list_blocks


class _CziSource(FileSource):
    """This is one scene, with the axes ``kept``. Where no tile of a mosaic lies, it is 0."""

    def __init__(self, path: Path, blocks: Sequence[Block], kept: list[int], dtype: np.dtype) -> None:
        origin = np.min([block.start for block in blocks], axis=0)
        self.blocks = [
            block._replace(start=(block.start - origin)[kept], end=(block.end - origin)[kept]) for block in blocks
        ]
        super().__init__(path, np.max([block.end for block in self.blocks], axis=0), dtype)
        self.grain = tuple((self.blocks[0].end - self.blocks[0].start).tolist())

    def fetch(self, window: Region) -> np.ndarray:
        result = np.zeros(window_shape(window), self.dtype)
        indices = [np.r_[part] for part in window]
        with library("czifile", self.path).CziFile(self.path) as file:
            for number, _, start, end in self.blocks:
                inside = [
                    (wanted >= low) & (wanted < high) for wanted, low, high in zip(indices, start, end, strict=True)
                ]
                if all(hits.any() for hits in inside):
                    values = block_values(file, number).reshape(end - start)
                    own = [wanted[hits] - low for wanted, hits, low in zip(indices, inside, start, strict=True)]
                    result[np.ix_(*inside)] = values[np.ix_(*own)]
        return result


def read_czi(path: Path, options: Options) -> Scene:
    with library("czifile", path).CziFile(path) as file:
        axes, dtype, blocks = list_blocks(file)
        description = ElementTree.fromstring(file.metadata() or "<none/>")
    scenes = sorted({block.scene for block in blocks})
    if len(scenes) > 1 or options.variable is not None:
        chosen = scenes[choose_image(path, [f"scene {number + 1}" for number in scenes], options.variable)]
        blocks = [block for block in blocks if block.scene == chosen]
    lengths = np.max([block.end for block in blocks], axis=0) - np.min([block.start for block in blocks], axis=0)
    kept = [axis for axis, letter in enumerate(axes) if lengths[axis] > 1 or letter in ("Y", "X")]
    letters = [axes[axis] for axis in kept]
    scene = scene_of(path, _CziSource(path, blocks, kept, dtype), letters, (SAMPLE, "C"), options)
    if SAMPLE not in letters:
        _apply_channels(scene, description.findall(".//Information/Image/Dimensions/Channels/Channel"))
    elif scene.count == 3:
        scene.attrs["rgb"] = True
    distances = description.findall(".//Scaling/Items/Distance")
    scene.set_pixel_size({d.get("Id", "").lower(): float(d.findtext("Value") or 0) * 1e6 for d in distances}, "um")
    bits = int(description.findtext(".//Information/Image/ComponentBitCount") or 0)
    scene.take_significant_bits(bits)
    scene.take_time(
        description.findtext(".//Information/Image/AcquisitionDateAndTime"),
        description.findtext(".//Information/Image/Dimensions/T/Positions/Interval/Increment"),
    )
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
