"""The steps that tell materials apart."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, cast

from ..core.choices import By, ComponentMethod, Gamut, Method, Scope
from .marks import Marks, Samples, masks_in, union_of
from .options import choice, data, integer, number, numbers, switch, text
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.bands import Bands
    from ..core.cube.library import Spectra
    from ..core.engine.arrays import ImageLike
    from ..core.hsin.decompose import HSIn
    from ..core.retint.tint import Tint
    from ..core.spectral.classify import Classifier
    from ..core.spectral.components import Components as FoundComponents
    from ..core.spectral.plane import Fit
    from ..core.spectral.unmix import Unmixer

_MOST_MATERIALS = 32
_INDEX_USES = {
    "NDVI": "green plants",
    "GNDVI": "chlorophyll",
    "NDRE": "dense crops",
    "NDWI": "open water",
    "MNDWI": "water in towns, snow",
    "NDMI": "water in plants",
    "NBR": "burnt land, where low",
}


def view_of(cube: DataArray) -> Bands:
    from ..core.cube.bands import as_bands

    return as_bands(cube)


@dataclass(frozen=True, eq=False, repr=False)
class Decompose(Step):
    """Split into hue, saturation, intensity and area.

    Parameters
    ----------
    method
        How the hue is found. By default it is "peak", or "fitted" if there are samples or a fit.
    samples
        Two or more marked materials, which the fit then separates. As a file, an image of labels.
    fit_as
        The fit of another decomposition, to share its colours.
    white_level
        The value that gives intensity 1. By default it is the image's own.
    bands, wavelength_range
        The bands for this step alone, as in `decompose`.
    """

    method: Method | None = choice(None, Method)
    samples: Samples | None = data("labels", label="fit to", unset="the whole scene")
    fit_as: Fit | None = data(label="fit", in_form=False)
    white_level: float | None = number(None, unset="automatic")
    bands: Sequence[int] | None = text(flags=(), in_form=False)
    wavelength_range: tuple[float, float] | None = numbers(flags=(), in_form=False, unit="nm")

    title = "HSIn"
    makes = "parts"
    command = Command("decompose", "hsin")

    def __post_init__(self) -> None:
        asks_for_fit = self.samples is not None or self.fit_as is not None
        if self.method is None:
            object.__setattr__(self, "method", "fitted" if asks_for_fit else "peak")
        if asks_for_fit and self.method != "fitted":
            raise ValueError(f"samples and a fit are for --method fitted; got the method {self.method}")
        super().__post_init__()

    def unused(self) -> set[str]:
        return {"samples"} if self.method != "fitted" or self.fit_as is not None else set()

    def view(self, cube: DataArray) -> Bands:
        from ..core.cube.bands import as_bands

        view = as_bands(cube, white_level=self.white_level, bands=self.bands, wavelength_range=self.wavelength_range)
        view.require(3, "a decomposition")
        return view

    def fit(self, cube: DataArray) -> Fit | None:
        from ..core.spectral.fitting import fit

        if self.method != "fitted" or self.fit_as is not None:
            return self.fit_as
        view = self.view(cube)
        return fit(view, None if self.samples is None else masks_in(self.samples, view))

    def apply(self, cube: DataArray, plan: Plan) -> HSIn:
        from ..core.hsin.decompose import decompose

        return decompose(self.view(cube), method=cast("Method", self.method), fit=plan)


@dataclass(frozen=True, eq=False, repr=False)
class Recompose(Step):
    """Make bands from a decomposition, which ``of`` names.

    Parameters
    ----------
    bands
        How many bands to make.
    method
        The method that made the hue.
    gamut
        What to do where a band would be brighter than white.
    """

    bands: int = integer(3, 3, 65535)
    method: Method = choice("centroid", Method)
    gamut: Gamut | None = choice(None, Gamut, {"spill": "spill into other bands"}, label="above white", unset="leave")

    title = "Recomposed"
    makes = "bands"

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.hsin.compose import composed_cube
        from ..io.read import as_decomposition

        if "decomposition" not in cube.attrs:
            raise ValueError('Recompose works on a decomposition; name one, as in of="decompose"')
        parts = as_decomposition(cube)
        return composed_cube(parts[:3], parts.info, self.bands, self.method, self.gamut)


@dataclass(frozen=True, eq=False, repr=False)
class Components(Step):
    """Find principal, least noisy or independent components.

    Parameters
    ----------
    method
        "pca" goes by variance, "mnf" by variance over noise, and "ica" by independence.
    count
        How many components to make.
    """

    method: ComponentMethod = choice("pca", ComponentMethod, {"pca": "PCA", "mnf": "MNF", "ica": "ICA"})
    count: int = integer(3, 1, 2048, flags=("-n", "--count"), label="components")

    title = "Components"
    makes = "planes"
    command = Command("components", "components")

    def heading(self) -> str:
        return self.method.upper()

    def fit(self, cube: DataArray) -> FoundComponents:
        from ..core.spectral.components import fit_components

        found = fit_components(cube, self.method, self.count)
        remark(lambda: ", ".join(f"{name} {share:.1%}" for name, share in zip(found.names, found.shares, strict=True)))
        return found

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        return plan.apply(cube)


def material_title(name: Hashable) -> str:
    return name if isinstance(name, str) else f"Material {name}"


@dataclass(frozen=True, eq=False, repr=False)
class Classify(Step):
    """Map the materials that are marked.

    Parameters
    ----------
    samples
        The marked materials. As a file, an image with a number or a colour for each, and 0 elsewhere.
    leave_unlike
        Pixels that are like none of the samples get no material.
    """

    samples: Samples = data("labels", required=True)
    leave_unlike: bool = switch(label="leave unlike pixels unassigned")

    title = "Materials"
    makes = "map"
    command = Command("classify", "materials")

    def fit(self, cube: DataArray) -> Classifier:
        from ..core.spectral.classify import fit_classifier

        view = view_of(cube)
        return fit_classifier(view, masks_in(self.samples, view), leave_unlike=self.leave_unlike)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.apply(view_of(cube))

    def names(self, plan: Plan) -> dict[int, str]:
        return dict(zip(plan.numbers.tolist(), map(material_title, plan.names), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Unmix(Step):
    """Find how much of each material a pixel holds.

    Parameters
    ----------
    spectra
        The materials: a CSV table or an ENVI spectral library. A script may give whatever `unmix` takes.
    samples
        Marked materials, whose mean spectra are taken. As a file, an image of labels.
    count
        How many materials or dyes to find in the scene itself.
    sum_to_one
        For shares of a pixel's area. Leave it off for dyes, and under uneven light.
    residual
        Add a band of what is not explained.
    """

    spectra: Spectra | Samples | int | None = data("spectra", in_form=False)
    samples: Samples | None = data("labels")
    count: int | None = integer(None, 1, _MOST_MATERIALS, flags=("-n", "--count"), label="materials", unit="materials")
    sum_to_one: bool = switch(label="amounts sum to 1")
    residual: bool = switch(in_form=False)

    title = "Amounts"
    makes = "amounts"
    command = Command("unmix", "amounts")

    def __post_init__(self) -> None:
        for name, kind in {"count": Integral, "samples": Marks}.items():
            if isinstance(self.spectra, kind) and getattr(self, name) is None:
                object.__setattr__(self, name, self.spectra)
                object.__setattr__(self, "spectra", None)
        if len(self.unused()) != 2:
            raise ValueError("unmixing needs one of spectra, samples and count")
        super().__post_init__()

    def unused(self) -> set[str]:
        return {name for name in ("spectra", "samples", "count") if getattr(self, name) is None}

    def fit(self, cube: DataArray) -> Unmixer:
        from ..core.spectral.unmix import Unmixer

        view = view_of(cube)
        if self.samples is not None:
            return Unmixer.of(view, masks_in(self.samples, view), self.sum_to_one)
        return Unmixer.of(view, cast("Spectra | int", self.count or self.spectra), self.sum_to_one)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.amounts(cube, self.residual)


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
    """

    sample: Samples = data("labels", required=True, flags=("--samples",))
    by: By = choice("spectrum", By)
    scope: Scope = choice("image", Scope)
    tolerance: float = number(4.0, 0, 180)

    title = "Selection"
    makes = "values"
    command = Command("select", "selection")

    def fit(self, cube: DataArray) -> Tint:
        from ..core.retint.retint import measure
        from ..core.retint.tint import Tint

        sample = union_of(self.sample, view_of(cube), "samples")
        return measure(cube, [Tint(sample, by=self.by, scope=self.scope, tolerance=self.tolerance)])[0]

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.retint.retint import selection_weights

        return selection_weights(cube, plan)


@dataclass(frozen=True, eq=False, repr=False)
class Index(Step):
    """Compare two bands a and b as (a − b) / (a + b), as NDVI does.

    Parameters
    ----------
    index
        NDVI, GNDVI, NDRE, NDWI, MNDWI, NDMI or NBR; or two bands, as 4,3 (from 1) or 850,660nm.
    """

    index: str = text("NDVI", example="NDVI, or 4, 3, or 850, 660 nm")

    title = "Index"
    makes = "index"
    command = Command("index", "index")
    #: The usual indices, each with what it shows.
    uses = _INDEX_USES

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return any(letter.isalpha() for letter in self.index)

    def heading(self) -> str:
        return self.index.upper() if self.index.upper() in _INDEX_USES else f"Difference {self.index}"

    def chosen(self, view: Bands) -> list[int]:
        from ..core.enhance.composites import INDICES, typed_bands

        return typed_bands(view, INDICES, self.index).tolist()

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.composites import normalized_difference

        return normalized_difference(cube, bands=self.chosen(view_of(cube)))


@dataclass(frozen=True, eq=False, repr=False)
class BandMath(Step):
    """Compute a formula of bands, or an index such as EVI.

    Parameters
    ----------
    formula
        Of bands by name, number or wavelength, as in (nir - red) / (nir + red), band4 / band2 or 850nm - 660nm.
    other
        A second scene, whose bands the formula calls other.nir or other.band4.
    """

    formula: str = text("NDVI", example="(nir - red) / (nir + red)")
    other: ImageLike | None = data("scene", label="other scene")

    title = "Formula"
    makes = "values"
    command = Command("math", "formula", chooses_bands=False)

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return not re.search(r"\bb(and_?)?\d", self.formula, re.IGNORECASE)

    def heading(self) -> str:
        return self.formula.strip().upper() if self.formula.strip().isalpha() else " ".join(self.formula.split())

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.band_math import band_math

        return band_math(self.formula, cube) if self.other is None else band_math(self.formula, cube, other=self.other)


@dataclass(frozen=True, eq=False, repr=False)
class RegionStatistics(Step):
    """Make a table of the hue, the saturation, the intensity and the spectrum of each region.

    Parameters
    ----------
    regions
        Marks, masks by name, or labels. They lie on the same pixels of every scene.
    method
        How the hue is found.
    fit_as
        The fit of a decomposition, so that the numbers are those of its colours.
    white_level, bands
        Those of that decomposition, if it has its own.
    """

    regions: Samples = data("labels", required=True)
    method: Method = choice("centroid", Method)
    fit_as: Fit | None = data(label="fit", in_form=False)
    white_level: float | None = number(None, in_form=False)
    bands: Sequence[int] | None = text(flags=(), in_form=False)

    title = "Regions"
    makes = "table"
    marks_places = True

    def unused(self) -> set[str]:
        return set() if self.method == "fitted" else {"fit_as"}

    def view(self, cube: DataArray) -> Bands:
        from ..core.cube.bands import as_bands

        return as_bands(cube, white_level=self.white_level, bands=self.bands)

    def fit(self, cube: DataArray) -> Fit | None:
        from ..core.hsin.decompose import fit_for

        return fit_for(self.view(cube), self.method, self.fit_as if self.method == "fitted" else None)

    def apply(self, cube: DataArray, plan: Plan) -> list[dict[str, Hashable]]:
        from ..core.measure.statistics import region_statistics

        view = self.view(cube)
        found = region_statistics(view, masks_in(self.regions, view), method=self.method, fit=plan)
        return [region.row(spectra=True) for region in found]
