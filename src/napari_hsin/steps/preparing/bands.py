"""The steps that choose bands, or make others."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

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


_TRANSFORM_TITLES = {
    "snv": "SNV",
    "continuum": "remove the continuum",
    "second_derivative": "second derivative",
    "msc": "MSC",
}


@dataclass(frozen=True, eq=False, repr=False)
class TransformSpectra(Step):
    """Smooth or differentiate every spectrum, turn it into absorbance, or take its scatter or its continuum away.

    Parameters
    ----------
    method
        A derivative and SNV are often negative, so they have components and maps, but no hue.
    window
        The odd number of bands that smoothing and the derivative span.
    """

    method: SpectralTransform = choice("smooth", SpectralTransform, _TRANSFORM_TITLES)
    window: int = integer(9, 3, 999)

    title = "Spectra transformed"
    menu = "Spectra: smooth, derivative, SNV, MSC, absorbance…"
    makes = "cube"
    function = "transform_spectra"
    switch_flag = "transform"
    asks_first = True

    def heading(self) -> str:
        done = {
            "smooth": "Smoothed",
            "continuum": "Continuum removed",
            "detrend": "Detrended",
            "snv": "SNV",
            "msc": "MSC",
        }
        return done.get(self.method) or self.method.replace("_", " ").capitalize()

    def unused(self) -> set[str]:
        return set() if self.method in ("smooth", "derivative", "second_derivative") else {"window"}

    def fit(self, cube: DataArray) -> Plan:
        """MSC corrects every scene to the mean spectrum of the first."""
        from ...core.correct.spectra import mean_spectrum
        from ..marks import view_of

        return mean_spectrum(view_of(cube)) if self.method == "msc" else None

    def depends_on_light(self, plan: Plan) -> bool:
        return False

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.spectra import transform_spectra

        return cast("DataArray", transform_spectra(cube, self.method, window=self.window, reference=plan))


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
