"""A film as one colour picture a frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.cube.attrs import CubeAttrs
from ...core.cube.band_matching import BandList
from ...core.cube.bands import nominal_white
from ...core.engine.windowed import ArraySource
from ..files.errors import FileError
from ..formats.pictures.writing import USUAL_DELAY
from ..scenes.combined import Frames
from ..scenes.scene import Options, Scene
from ..scenes.stacking import check_ground
from .band_names import band_order, check_numbering
from .satellites import open_file

FRAMES = "frames"
_JOIN = "open them one by one, and stack them with Join scenes or hsin stack"


def are_named_as_frames(folder: Path, files: Sequence[Path]) -> bool:
    """A folder of photographs looks just the same, so a name must say so."""
    return len(files) > 1 and ("frame" in folder.name.lower() or all("frame" in file.stem.lower() for file in files))


def read_frames(folder: Path, files: Sequence[Path]) -> Scene:
    """They come in the order of their numbers."""
    ordered = sorted(files, key=band_order)
    frames = [open_file(file, Options()) for file in ordered]
    first = frames[0]
    for frame in frames:
        if frame.leading or (frame.source.shape, frame.source.dtype) != (first.source.shape, first.source.dtype):
            raise FileError(frame.path, f"is not a frame like {first.path.name}: its size, bands or type differ")
        if _meaning(frame) != _meaning(first):
            raise FileError(frame.path, f"has other wavelengths, band names or scaling than {first.path.name}; {_JOIN}")
    check_ground(frames, _JOIN)
    check_numbering(folder, ordered)
    captures = tuple((frame.path.stem, frame.attrs.get("date", "")) for frame in frames)
    timing: CubeAttrs = {"delays": (USUAL_DELAY,)} if first.attrs.get("rgb") else {"captures": captures}
    alpha = None
    if some := next((frame.alpha for frame in frames if frame.alpha is not None), None):
        opaque = ArraySource(np.broadcast_to(some.dtype.type(nominal_white(some.dtype)), some.shape))
        alpha = Frames([frame.alpha or opaque for frame in frames])
    return replace(
        first,
        path=folder,
        source=Frames([frame.source for frame in frames]),
        leading=("time",),
        alpha=alpha,
        attrs=first.attrs | timing,
        files=ordered,
    )


def _meaning(frame: Scene) -> list[object]:
    scaling = frame.scaling if frame.scaling is not None and frame.scaling.dims == ("band",) else None
    numbers = (frame.wavelengths, scaling and scaling.scale, scaling and scaling.offset)
    return [
        BandList(frame.names).telling_names,
        *(None if each is None else np.asarray(each).tobytes() for each in numbers),
    ]
