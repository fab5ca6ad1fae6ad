"""The steps that give a scene other axes than its bands."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, cast

from ..core.choices import ComponentMethod, Gamut, Method
from .marks import Samples, masks_in, union_of, view_of
from .options import choice, data, integer, number, numbers, scripted, text
from .step import Command, Plan, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.bands import Bands
    from ..core.hsin.decompose import HSIn
    from ..core.spectral.components import Components as FoundComponents
    from ..core.spectral.plane import Fit


def _inside(cube: DataArray, region: Samples | None) -> DataArray:
    from ..core.correct.place import crop, mask

    if region is None:
        return cube
    patch = union_of(region, view_of(cube), "shapes to fit within").flattened().tight()
    return cast("DataArray", mask(crop(cube, patch), patch.mask))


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
    within
        Shapes or labels. The fit spreads its colours over what is inside them.
    """

    method: Method | None = choice(None, Method)
    samples: Samples | None = data("labels", label="fit to", unset="the whole scene")
    fit_as: Fit | None = data(label="fit", in_form=False)
    white_level: float | None = number(None, unset="automatic")
    bands: Sequence[int] | None = text(flags=(), in_form=False)
    wavelength_range: tuple[float, float] | None = numbers(flags=(), in_form=False, unit="nm")
    within: Samples | None = data("labels", label="fit within")

    title = "HSIn"
    makes = "parts"
    function_keywords: ClassVar = {"fit": lambda fit: {"fit_as": fit}}
    command = Command("decompose", "hsin")

    def __post_init__(self) -> None:
        asks_for_fit = any(each is not None for each in (self.samples, self.fit_as, self.within))
        if self.method is None:
            object.__setattr__(self, "method", "fitted" if asks_for_fit else "peak")
        if asks_for_fit and self.method != "fitted":
            raise ValueError(f"samples and a fit are for --method fitted; got the method {self.method}")
        super().__post_init__()

    def unused(self) -> set[str]:
        if self.method != "fitted" or self.fit_as is not None:
            return {"samples", "within"}
        return {"samples"} if self.samples is None and self.within is not None else set()

    def passes_on_light(self, plane: str = "") -> bool:
        return plane not in ("hue", "saturation")

    def view(self, cube: DataArray) -> Bands:
        from ..core.cube.bands import as_bands

        view = as_bands(cube, white_level=self.white_level, bands=self.bands, wavelength_range=self.wavelength_range)
        view.require(3, "a decomposition")
        return view

    def fit(self, cube: DataArray) -> Fit | None:
        from ..core.spectral.fitting import fit

        if self.method != "fitted" or self.fit_as is not None:
            return self.fit_as
        view = self.view(_inside(cube, self.within))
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
    fit_as
        For the fitted method, another fit than the decomposition's own.
    """

    bands: int = integer(3, 3, 65535)
    method: Method = choice("centroid", Method)
    gamut: Gamut | None = choice(None, Gamut, {"spill": "spill into other bands"}, label="above white", unset="leave")
    fit_as: Fit | None = scripted(label="fit")

    title = "Recomposed"
    makes = "bands"
    function_keywords: ClassVar = {"fit": lambda fit: {"fit_as": fit}}

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.hsin.compose import composed_cube
        from ..io.read import as_decomposition

        if "decomposition" not in cube.attrs:
            raise ValueError('Recompose works on a decomposition; name one, as in of="decompose"')
        parts = as_decomposition(cube)
        info = parts.info if self.fit_as is None or parts.info is None else replace(parts.info, fit=self.fit_as)
        return composed_cube(parts[:3], info, self.bands, self.method, self.gamut)


@dataclass(frozen=True, eq=False, repr=False)
class Components(Step):
    """Find principal, least noisy or independent components.

    Parameters
    ----------
    method
        "pca" goes by variance, "mnf" by variance over noise, and "ica" by independence.
    count
        How many components to make.
    within
        Shapes or labels. The components are those of what is inside them.
    """

    method: ComponentMethod = choice("pca", ComponentMethod, {"pca": "PCA", "mnf": "MNF", "ica": "ICA"})
    count: int = integer(3, 1, 2048, flags=("-n", "--count"), label="components")
    within: Samples | None = data("labels", label="fit within")

    title = "Components"
    makes = "planes"
    command = Command("components", "components")

    def heading(self) -> str:
        return self.method.upper()

    def fit(self, cube: DataArray) -> FoundComponents:
        from ..core.spectral.components import fit_components

        found = fit_components(_inside(cube, self.within), self.method, self.count)
        remark(lambda: ", ".join(f"{name} {share:.1%}" for name, share in zip(found.names, found.shares, strict=True)))
        return found

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        return plan.apply(cube)
