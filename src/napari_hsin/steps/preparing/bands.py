"""The steps that choose bands, or make others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...core.choices import SpectralTransform
from ..options import choice, data, integer, numbers, text
from ..step import Plan, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..conforming import LearntBands


@dataclass(frozen=True, eq=False, repr=False)
class ChooseBands(Step):
    """Use only some of the bands. The others keep their numbers.

    Parameters
    ----------
    bands
        Their numbers from 1, as in 1-5,7, or a range such as 450-700nm. A script may give a list of indices from 0.
    wavelength_range
        The shortest and the longest wavelength to use, in nm.
    without
        Numbers and ranges of wavelengths to leave out, as in 1-3,1340-1450nm.
    """

    bands: str | Sequence[int] | None = text(example="all, or 1-5, 7 or 450-700 nm")
    wavelength_range: tuple[float, float] | None = numbers(flags=(), unit="nm", label="range", example="450, 700")
    without: str | Sequence[int] | None = text(example="1-3, 1340-1450 nm")

    title = "Bands chosen"
    menu = "Bands: leave some out"
    makes = "cube"
    function = "choose_bands"

    def unused(self) -> set[str]:
        return {"wavelength_range"} if self.wavelength_range is None else set()


@dataclass(frozen=True, eq=False, repr=False)
class BinBands(Step):
    """Average neighbouring bands into fewer, which have less noise.

    Parameters
    ----------
    size
        How many bands go into one.
    """

    size: int = integer(2, 1, 2048)

    title = "Binned"
    menu = "Bands: bin"
    makes = "cube"
    function = "bin_bands"
    switch_flag = "bin"


@dataclass(frozen=True, eq=False, repr=False)
class ResampleBands(Step):
    """Make the bands of another sensor.

    Parameters
    ----------
    to
        A sensor preset such as sentinel-2 or landsat-oli, or wavelengths in nm.
    """

    to: str | Sequence[float] = text(
        "", takes_numbers=True, example="sentinel-2, or 450, 550, 650", flags=("--resample",)
    )

    title = "Resampled"
    menu = "Bands: resample to a sensor"
    makes = "cube"
    function = "resample_bands"
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        made = Step.apply(self, cube, plan)
        remark(lambda: f"The scene covers {made.sizes['band']} of those bands.")
        return made


@dataclass(frozen=True, eq=False, repr=False)
class TransformSpectra(Step):
    """Smooth every spectrum, or take its derivative, its SNV, or its continuum away.

    Parameters
    ----------
    method
        A derivative and SNV are often negative, so they have components and maps, but no hue.
    window
        The odd number of bands that smoothing and the derivative span.
    """

    method: SpectralTransform = choice("smooth", SpectralTransform, {"snv": "SNV", "continuum": "remove the continuum"})
    window: int = integer(9, 3, 999)

    title = "Spectra transformed"
    menu = "Spectra: smooth, derivative, SNV, continuum"
    makes = "cube"
    function = "transform_spectra"
    switch_flag = "transform"
    asks_first = True

    def heading(self) -> str:
        return {"smooth": "Smoothed", "derivative": "Derivative", "snv": "SNV"}.get(self.method, "Continuum removed")

    def unused(self) -> set[str]:
        return {"window"} if self.method in ("snv", "continuum") else set()


@dataclass(frozen=True, eq=False, repr=False)
class MatchBands(Step):
    """Give a scene the bands that an analysis was fitted on. The viewer adds it where `Analysis.run` would do so.

    Parameters
    ----------
    bands
        Those of that analysis.
    """

    bands: LearntBands = data(required=True, label="to", in_form=False)

    title = "Bands matched"
    makes = "cube"

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        return self.bands.conformed(cube, may_resample=True)
