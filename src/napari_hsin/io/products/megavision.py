"""MegaVision's shots of a manuscript, named like ``Codex_12r+MB450RB_001_F.tif``: object, light, number, state."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..files.errors import ambiguous, warn
from ..formats.registry import read_file
from ..scenes.scene import Options, Scene
from ..scenes.stacking import check_stackable, stack
from .band_names import check_one_scene, file_kind, without_flats

REFLECTANCE = "reflectance"
#: How the code of a light begins, for each kind of shot.
_KINDS = {REFLECTANCE: r"MB\d", "fluorescence": r"W", "transmissive": r"TX", "raking": r"R[A-Z]"}
_NAME = re.compile(
    r"(?P<object>.+)\+(?P<light>[A-Z]+\d{2,4}[A-Z\d]*|W[A-Z]{4,})_\d+(?:_(?P<state>[A-Z]))?", re.IGNORECASE
)
_FLATTENED = "F"


class _Shot(NamedTuple):
    path: Path
    object: str
    light: str
    state: str

    @property
    def kind(self) -> str:
        return next((kind for kind, start in _KINDS.items() if re.match(start, self.light, re.IGNORECASE)), "other")

    @property
    def nm(self) -> float | None:
        """This is the wavelength of the light. In fluorescence, that is not what is recorded."""
        number = re.match(r"[A-Z]+(\d{3,4})", self.light, re.IGNORECASE)
        return float(number[1]) if number and self.kind != "fluorescence" else None


def read_shots(folder: Path, files: Sequence[Path], kind: str | None) -> Scene | None:
    """Read the shots of one ``kind``, or with None all of them. None if the files are not MegaVision's."""
    shots = _shots(without_flats(list(files)))
    if len(shots) < 2 or (kind is None and len(shots) < len(without_flats(list(files)))):
        return None
    check_one_scene(folder, {shot.object for shot in shots})
    if kind is not None:
        shots = _of_kind(folder, shots, kind.lower())
    scenes = [read_file(shot.path, Options()) for shot in shots]
    check_stackable(scenes)
    scene = stack(folder, scenes)
    scene.names = [shot.path.stem for shot in shots]
    wavelengths = [shot.nm for shot in shots if shot.nm is not None]
    if len(wavelengths) == len(shots):
        scene.take_wavelengths(wavelengths, "nm")
    return scene


def _shots(files: Sequence[Path]) -> list[_Shot]:
    matches = [(file, _NAME.fullmatch(file.stem)) for file in sorted(files) if file_kind(file) != ".jpg"]
    return [_Shot(file, name["object"], name["light"], (name["state"] or "").upper()) for file, name in matches if name]


def _of_kind(folder: Path, shots: list[_Shot], kind: str) -> list[_Shot]:
    """Where shots come both raw and evened out by their flats, take the latter."""
    flattened = [shot for shot in shots if shot.state == _FLATTENED]
    counts = Counter(shot.kind for shot in (flattened or shots))
    if kind == REFLECTANCE and len(counts) == 1:
        (kind,) = counts
    if kind not in counts:
        raise ambiguous(folder, f"has no {kind} shots", "variable", list(counts))
    if kind == REFLECTANCE and len(counts) > 1:
        others = ", ".join(f"{count} {other}" for other, count in counts.items() if other != kind)
        warn(folder, f"its reflectance shots are the bands. Left out, and to be chosen with variable=: {others}")
    return [shot for shot in (flattened or shots) if shot.kind == kind]
