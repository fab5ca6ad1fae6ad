"""The steps that tell materials apart."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral
from typing import TYPE_CHECKING

from ..core.choices import By, Scope
from ..core.regions.marks import Marks
from .marks import Samples, masks_in, union_of, view_of
from .naming import chosen_spectra
from .options import choice, data, integer, number, scripted, switch, text
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.library import Spectra
    from ..core.identify.unmix import Unmixer
    from ..core.retint.hue_range import HueRange
    from ..core.retint.tint import Connectivity, Mask, Tint
    from ..core.spectral.matching import SpectrumRange

_MOST_MATERIALS = 32


@dataclass(frozen=True, eq=False, repr=False)
class Unmix(Step):
    """Find how much of each material a pixel holds.

    Parameters
    ----------
    spectra
        The materials: a file, a folder or a zip of spectra. A script may give whatever `unmix` takes.
    samples
        Marked materials, whose mean spectra are taken. As a file, an image of labels.
    count
        How many materials or dyes to find in the scene itself. 0 finds as many as there seem to be.
    sum_to_one
        For shares of a pixel's area. Leave it off for dyes, and under uneven light.
    residual
        Add a band of what is not explained.
    only
        Take just the spectra with these words in their names. Commas stand between alternatives.
    unknown
        Find so many further materials in the scene, such as the autofluorescence under known dyes.
    most
        A pixel holds at most so many of the spectra, of which there may then be thousands.
    grouped
        Spectra with one name are one material, and so are the shapes of one sample.
    by_noise
        Let a band count for less the noisier it is.
    controls
        A folder of images that each have one dye, and are named for it. They give the spectra.
    """

    spectra: Spectra | Samples | int | None = data("spectra", in_form=False)
    samples: Samples | None = data("labels")
    count: int | None = integer(None, 0, _MOST_MATERIALS, flags=("-n", "--count"), label="materials", unit="materials")
    sum_to_one: bool = switch(label="amounts sum to 1")
    residual: bool = switch(in_form=False)
    only: str | None = text(label="only", example="words in their names")
    unknown: int | None = integer(None, 1, _MOST_MATERIALS, label="also find")
    most: int | None = integer(None, 1, 8, label="in one pixel", unset="any number")
    grouped: bool = switch(label="several spectra a material")
    by_noise: bool = switch(label="weigh bands by their noise")
    controls: Spectra | None = data("controls", in_form=False, label="single-dye controls")

    title = "Amounts"
    makes = "amounts"
    command = Command("unmix", "amounts")

    def __post_init__(self) -> None:
        for name, kind in {"count": Integral, "samples": Marks}.items():
            if isinstance(self.spectra, kind) and getattr(self, name) is None:
                object.__setattr__(self, name, self.spectra)
                object.__setattr__(self, "spectra", None)
        if len(self.unused()) != 3:
            raise ValueError("unmixing needs one of spectra, samples and count, or controls")
        super().__post_init__()

    def unused(self) -> set[str]:
        return {name for name in ("spectra", "samples", "count", "controls") if getattr(self, name) is None}

    def fit(self, cube: DataArray) -> Unmixer:
        from ..core.identify.unmix import Unmixer
        from ..core.regions.classes import class_title

        view = view_of(cube)
        given = (
            self.count or chosen_spectra(self.spectra if self.controls is None else self.controls, self.only)
            if self.samples is None
            else masks_in(self.samples, view)
        )
        options = {"unknown": self.unknown or 0, "grouped": self.grouped, "most": self.most, "by_noise": self.by_noise}
        unmixer = Unmixer.of(view, given, self.sum_to_one, **options)  # type: ignore[arg-type]
        titles = {class_title(key): title for key, title in getattr(self.samples, "titles", {}).items()}
        if self.count == 0:
            remark(lambda: f"There seem to be about {len(unmixer.names)} materials.")
        return replace(unmixer, names=tuple(titles.get(name, name) for name in unmixer.names))

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.amounts(cube, self.residual)

    def apply_with_side_planes(self, cube: DataArray, plan: Plan) -> tuple[Result, dict[str, DataArray]]:
        """Give the residual too, also if the result has no band for it."""
        from ..core.identify.unmix import RESIDUAL

        amounts = plan.amounts(cube, residual=True)
        result = amounts if self.residual else amounts.isel(band=slice(len(plan.names)))
        return result, {RESIDUAL: amounts.isel(band=slice(len(plan.names), None))}


@dataclass(frozen=True, eq=False, repr=False)
class Select(Step):
    """Weigh each pixel by how like a sample it is.

    Parameters
    ----------
    sample
        A mask on part of one material. As a file, an image that is 0 but on the sample.
    by
        Whether pixels are compared by their hue or by their whole spectrum.
    scope
        All over the image, only where it touches the sample, or the one object under it.
    tolerance
        More takes more.
    softness, connectivity, within, protect, published, arc, measured, matched
        As in `select`.
    """

    sample: Samples = data("labels", required=True, flags=("--samples",))
    by: By = choice("spectrum", By)
    scope: Scope = choice("image", Scope)
    tolerance: float = number(4.0, 0, 180)
    softness: float = scripted(5.0)
    connectivity: Connectivity = scripted(8)
    within: Mask | None = scripted()
    protect: Mask | None = scripted()
    published: bool = scripted(False)
    arc: tuple[float, float] | None = scripted()
    measured: HueRange | None = scripted()
    matched: SpectrumRange | None = scripted()

    title = "Selection"
    makes = "values"
    command = Command("select", "selection")

    def fit(self, cube: DataArray) -> Tint:
        from ..core.retint.retint import measure
        from ..core.retint.tint import Tint

        sample = union_of(self.sample, view_of(cube), "samples")
        return measure(cube, [replace(Tint(**self.values()), sample=sample)])[0]

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.retint.retint import selection_weights

        return selection_weights(cube, plan)
