"""The steps that say what a material is, and where there is more of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..core.regions.marks import Marks
from .mapping import MAP_FORMATS
from .marks import Samples, union_of, view_of
from .options import data, numbers, switch, text
from .step import Command, Plan, Result, Step

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.attrs import Classes
    from ..core.cube.library import Spectra
    from ..core.identify.detection import Detector
    from ..core.identify.naming import Matcher


def chosen_spectra(spectra: Any, words: str | None) -> Any:
    """A whole name takes just its own spectra."""
    if not words:
        return spectra
    if not hasattr(spectra, "search"):
        raise ValueError(f"'{words}' would choose among named spectra, and there are none")
    same = [place for place, name in enumerate(spectra.names) if name == words]
    return spectra[same] if same else spectra.search(words)


def _one_material(marks: Samples, words: str | None) -> Samples:
    """Marks that have only numbers are taken together, unless one is asked for. Several names are refused."""
    from ..core.regions.classes import class_title

    if not isinstance(marks, Marks | Mapping):
        if words:
            raise ValueError(f"'{words}' would choose among named samples, and these have no names")
        return marks
    regions, titles = (marks.regions, marks.titles) if isinstance(marks, Marks) else (marks, {})
    if not words and not any(isinstance(titles.get(key, key), str) for key in regions):
        return marks
    names = {key: class_title(titles.get(key, key)) for key in regions}
    chosen = [key for key, name in names.items() if words in (name, str(key))]
    chosen = chosen or [key for key, name in names.items() if (words or "").lower() in name.lower()]
    if len({names[key] for key in chosen}) != 1:
        raise ValueError(f"one material is detected at a time; choose among {', '.join(names.values())} with 'only'")
    own: Any = {key: regions[key] for key in chosen}
    return replace(marks, regions=own) if isinstance(marks, Marks) else own


@dataclass(frozen=True, eq=False, repr=False)
class Match(Step):
    """Give each pixel the entry of a library that it is most like.

    Parameters
    ----------
    library
        A file, a folder or a zip of spectra; or "pigments" or "colorchecker", which are there to try.
    only
        Take just the spectra with these words in their names. Commas stand between alternatives.
    leave_unlike
        Pixels that no entry is close to get none.
    """

    library: Spectra = data("spectra", required=True)
    only: str | None = text(example="words in their names")
    leave_unlike: bool = switch(label="leave unlike pixels unassigned")

    title = "Matches"
    makes = "map"
    command = Command("match", "matches", MAP_FORMATS)

    def fit(self, cube: DataArray) -> Matcher:
        from ..core.identify.naming import Matcher

        return Matcher.of(view_of(cube), chosen_spectra(self.library, self.only))

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.apply(view_of(cube), self.leave_unlike)

    def classes(self, plan: Plan) -> Classes:
        from ..core.color.legend import as_classes

        return as_classes(dict(zip(plan.numbers.tolist(), plan.names, strict=True)))


@dataclass(frozen=True, eq=False, repr=False)
class Absorption(Step):
    """Map the position, the depth and the width of an absorption feature.

    Parameters
    ----------
    wavelength_range
        From one shoulder of the feature to the other, in nm.
    """

    wavelength_range: tuple[float, float] = numbers((2150, 2250), label="between", unit="nm", flags=("--between",))

    title = "Absorption"
    makes = "planes"
    function = "absorption"
    suits_any_bands = True
    command = Command("absorption", "absorption", chooses_bands=False)


@dataclass(frozen=True, eq=False, repr=False)
class Detect(Step):
    """Score each pixel by how much of one material it holds.

    Parameters
    ----------
    target
        Its spectrum, or a library that has it. A script may give whatever `detect` takes.
    only
        Its name in that library, or words of it.
    samples
        Or else shapes or labels on some of it.
    """

    target: Spectra | Samples | None = data("spectra", in_form=False)
    only: str | None = text(example="its name")
    samples: Samples | None = data("labels")

    title = "Detected"
    makes = "values"
    command = Command("detect", "detected")

    def __post_init__(self) -> None:
        if (self.target is None) == (self.samples is None):
            raise ValueError("detecting needs one of target and samples")
        super().__post_init__()

    def fit(self, cube: DataArray) -> Detector:
        from ..core.identify.detection import Detector

        view = view_of(cube)
        marks = self.target if isinstance(self.target, Marks) else self.samples
        if marks is None:
            target = chosen_spectra(self.target, self.only)
        else:
            target = union_of(_one_material(marks, self.only), view, "samples")
        return Detector.of_target(view, target)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.scores(cube)


@dataclass(frozen=True, eq=False, repr=False)
class Anomalies(Step):
    """Score each pixel by how unlike the scene and its own surroundings it is."""

    title = "Anomalies"
    makes = "values"
    command = Command("anomalies", "anomalies")

    def fit(self, cube: DataArray) -> Detector:
        from ..core.identify.detection import Detector

        return Detector.of(view_of(cube))

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.scores(cube)
