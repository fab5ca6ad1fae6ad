"""A film as one colour picture a frame."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.cube.bands import nominal_white
from ...core.engine.windowed import ArraySource
from ..files.errors import FileError
from ..formats.pictures.writing import USUAL_DELAY
from ..scenes.combined import Frames
from ..scenes.scene import Options, Scene
from .band_names import band_order, check_numbering
from .satellites import open_file

FRAMES = "frames"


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
    check_numbering(folder, ordered)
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
        attrs=first.attrs | ({"delays": (USUAL_DELAY,)} if first.attrs.get("rgb") else {}),
        files=ordered,
    )
