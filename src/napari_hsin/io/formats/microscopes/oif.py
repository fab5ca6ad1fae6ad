"""Olympus FluoView: a TIFF for each plane, in a folder beside an OIF file or inside one OIB file."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...files.errors import FileError
from ...files.lengths import convert_length
from ...files.sources import PlaneSource
from ...scenes.scene import Options, Scene
from .common import library, scene_of

#: The letter that a plane's name has for the wavelength.
_LAMBDA = "L"

#: The sections of the main file, by their titles.
_Settings = dict[str, dict[str, Any]]


class _OifSource(PlaneSource):
    def __init__(self, path: Path, shape: Sequence[int], dtype: np.dtype, files: dict[tuple[int, ...], str]) -> None:
        super().__init__(path, shape, dtype)
        self.files = files

    def planes(self, places: Sequence[tuple[int, ...]]) -> Iterator[np.ndarray]:
        with library("oiffile", self.path).OifFile(self.path) as file:
            for place in places:
                yield file.asarray(self.files[place])


def read_oif(path: Path, options: Options) -> Scene:
    with library("oiffile", path).OifFile(path) as file:
        settings: _Settings = dict(file.mainfile)
        planes = _planes(file.glob("*.tif"))
        if not planes:
            raise FileError(path, f"has no planes; an OIF file needs its folder {path.name}.files beside it")
        first = file.asarray(next(iter(planes)))
    letters = list(next(iter(planes.values())))
    numbers = {letter: sorted({place[letter] for place in planes.values()}) for letter in letters}
    axes = [letter for letter in letters if len(numbers[letter]) > 1]
    files = {tuple(numbers[letter].index(place[letter]) for letter in axes): name for name, place in planes.items()}
    shape = [len(numbers[letter]) for letter in axes]
    if len(files) < math.prod(shape):
        raise FileError(path, f"is incomplete: it has {len(files)} of its {math.prod(shape)} planes")
    source = _OifSource(path, [*shape, *first.shape], first.dtype, files)
    scene = scene_of(path, source, [*axes, "Y", "X"], (_LAMBDA, "C"), options)
    if _LAMBDA in axes:
        start, end = _span(settings, _LAMBDA, "nm")
        scene.take_wavelengths(np.linspace(start, end, scene.count).tolist(), "nm")
    elif len(numbers.get("C", ())) == scene.count:
        _apply_channels(scene, [settings.get(f"Channel {number} Parameters", {}) for number in numbers["C"]])
    lengths = dict(zip([*axes, "Y", "X"], source.shape, strict=True))
    spans = {letter: _span(settings, letter, "um") for letter in "ZYX" if lengths.get(letter, 1) > 1}
    scene.set_pixel_size({c.lower(): abs(end - start) / (lengths[c] - 1) for c, (start, end) in spans.items()}, "um")
    scene.take_significant_bits(int(settings.get("Reference Image Parameter", {}).get("ValidBitCounts", 0)))
    return scene


def _planes(names: Iterable[str]) -> dict[str, dict[str, int]]:
    """The place of each file that is named like "s_C001Z003.tif". A reference image has more in its name."""
    matches = {name: re.search(r"s_((?:[A-Z]\d+)+)\.tif$", name) for name in sorted(names)}
    return {
        name: {letter: int(number) for letter, number in re.findall(r"([A-Z])(\d+)", match[1])}
        for name, match in matches.items()
        if match
    }


def _span(settings: _Settings, letter: str, unit: str) -> tuple[float, float]:
    """The positions of the first and the last plane along an axis; zeros if they are not known."""
    for title, axis in settings.items():
        if re.fullmatch(r"Axis \d+ Parameters Common", title) and axis.get("AxisCode") == letter:
            start, end = (float(axis.get(name, 0)) for name in ("StartPosition", "EndPosition"))
            stated = str(axis.get("PixUnit", unit))
            return convert_length(start, stated, unit), convert_length(end, stated, unit)
    return 0.0, 0.0


def _apply_channels(scene: Scene, channels: list[dict[str, Any]]) -> None:
    dyes = [str(channel.get("DyeName", "")) for channel in channels]
    scene.names = [
        str(channel.get("CH Name", number)) if dye in ("", "(null)", "None") else dye
        for number, (channel, dye) in enumerate(zip(channels, dyes, strict=True), 1)
    ]
    scene.take_channel_wavelengths([_emission_nm(channel) for channel in channels])


def _emission_nm(channel: dict[str, Any]) -> float:
    """Give that of its dye, or else the middle of its barrier filter, which is named like "BA505-525"; or else 0."""
    edges = re.search(r"(\d{3})-(\d{3})", str(channel.get("BF Name", "")))
    return float(channel.get("EmissionWavelength", 0)) or (
        np.mean(np.array(edges.groups(), float)).item() if edges else 0
    )
