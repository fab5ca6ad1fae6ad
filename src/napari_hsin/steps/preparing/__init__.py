"""The steps that make a cube, which feeds all the steps after them."""

from collections.abc import Sequence

from ..colorimetry import Chart
from ..step import KINDS, Step
from .bands import BinBands, ChooseBands, MatchBands, ResampleBands, TransformSpectra
from .light import Calibrate, EmpiricalLine, Flatten, MatchLight, SubtractBackground
from .noise import Denoise, Destripe, MendPixels
from .place import Align, Crop, Mask, MaskClouds, SetPixelSize, Threshold

#: In the order in which they are best done. References and faults have their bands where the camera put them, so they
#: come before aligning. Panels may lie outside the crop. Noise is measured best before bands are mixed.
_BEST_ORDER: tuple[type[Step], ...] = (
    SetPixelSize,
    *(MaskClouds, Calibrate, MendPixels, Destripe, Align, EmpiricalLine, SubtractBackground, Chart),
    *(Crop, Mask, ChooseBands),
    *(Denoise, Flatten, Threshold, BinBands, ResampleBands, TransformSpectra, MatchLight),
)


def preparing_kinds() -> list[type[Step]]:
    """List the steps that a user can prepare a scene with, in their best order. One that has no place there is last."""
    others = [kind for kind in KINDS.values() if kind.makes == "cube" and kind not in (*_BEST_ORDER, MatchBands)]
    return [*_BEST_ORDER, *(kind for kind in others if not kind.makes_new_scene)]


def place_for(kind: type[Step], steps: Sequence[Step]) -> int:
    """Find where a new step goes among a scene's: before the first that is best done after it."""
    kinds: list[type[Step]] = [MatchBands, *preparing_kinds()]
    later = tuple(kinds[kinds.index(kind) + 1 :])
    return next((place for place, step in enumerate(steps) if isinstance(step, later)), len(steps))


__all__ = [
    "Align",
    "BinBands",
    "Calibrate",
    "ChooseBands",
    "Crop",
    "Denoise",
    "Destripe",
    "EmpiricalLine",
    "Flatten",
    "Mask",
    "MaskClouds",
    "MatchBands",
    "MatchLight",
    "MendPixels",
    "ResampleBands",
    "SetPixelSize",
    "SubtractBackground",
    "Threshold",
    "TransformSpectra",
    "place_for",
    "preparing_kinds",
]
