"""The steps that make a cube, which feeds all the steps after them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from ..core.choices import AlignMethod
from .marks import Marks
from .options import choice, data, integer, numbers, switch, text
from .step import Command, Plan, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.correct.alignment import Alignment
    from ..core.engine.arrays import ImageLike
    from .conforming import LearntBands


@dataclass(frozen=True, eq=False, repr=False)
class Calibrate(Step):
    """Turn counts into reflectance, with white and dark references.

    Parameters
    ----------
    white
        An image of a white target, or marks on a white patch. A script may also give a number or a spectrum.
    dark
        An image taken with the shutter closed, or marks on a black patch.
    """

    white: ImageLike | Marks | None = data("image", label="white reference")
    dark: ImageLike | Marks | None = data("image", label="dark reference")

    title = "Calibrated"
    makes = "cube"

    def fit(self, cube: DataArray) -> dict[str, DataArray] | None:
        """Measure the marked patches. Their spectra then serve scenes that do not show them."""
        marked = {name: given for name, given in self.values().items() if isinstance(given, Marks)}
        return {name: _mean_under(marks, name, cube) for name, marks in marked.items()} or None

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.correct.calibrate import calibrate

        return cast("DataArray", calibrate(cube, **(self.values() | (plan or {}))))

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return True


def _mean_under(marks: Marks, name: str, cube: DataArray) -> DataArray:
    from ..core.cube.bands import as_bands
    from ..core.engine.late import xr
    from ..core.measure.statistics import mean_spectrum

    view = as_bands(cube)
    patches = list(marks.patches(view.shape).values())
    try:
        mean = mean_spectrum(view, patches)
    except ValueError as error:
        raise ValueError(f"The {name} reference: {error}; draw a shape on the {name} patch.") from None
    return xr.DataArray(mean, dims="band", attrs={"applied": "whatever the image has"})


@dataclass(frozen=True, eq=False, repr=False)
class Align(Step):
    """Bring the bands into register.

    Parameters
    ----------
    reference
        The band that stays. By default it is the one nearest to green.
    method
        "shift" moves each band as a whole, "homography" also turns and tilts it, and "local" allows for depth too.
    alignment
        That of one capture, which all then share. Without it, each is measured by itself.
    crop
        Keep only what every band covers.
    """

    reference: int | None = integer(None, -65535, 65535, is_band=True, unset="automatic", label="reference band")
    method: AlignMethod = choice("local", AlignMethod)
    alignment: Alignment | None = data("alignment", flags=("--from",), in_form=False)
    crop: bool = switch(in_form=False)

    title = "Aligned"
    makes = "cube"
    command = Command("align", "aligned", chooses_bands=False)
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.correct.align import aligned_cube, alignments_of
        from ..core.cube.bands import as_bands

        alignments = alignments_of(as_bands(cube), self.reference, self.method, self.alignment)
        for number, find in enumerate(alignments.values() if self.alignment is None else (), 1):
            heading = f"frame {number}\n" if len(alignments) > 1 else ""
            remark(lambda find=find, heading=heading: f"{heading}{find().summary()}\n{find()}")  # type: ignore[misc]
        return aligned_cube(cube, alignments, crop=self.crop)

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return self.alignment is not None


@dataclass(frozen=True, eq=False, repr=False)
class ChooseBands(Step):
    """Use only some of the bands. The others keep their numbers, and stop being good.

    Parameters
    ----------
    bands
        Their numbers from 1, as in 1-5,7, or a range such as 450-700nm. A script may give a list of indices from 0.
    wavelength_range
        The shortest and the longest wavelength to use, in nm.
    """

    bands: str | Sequence[int] | None = text(example="all, or 1-5, 7 or 450-700 nm")
    wavelength_range: tuple[float, float] | None = numbers(flags=(), unit="nm", label="range", example="450, 700")

    title = "Bands chosen"
    makes = "cube"

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.cube.band_choice import parse_band_choice, with_bands_in_use
        from ..core.cube.bands import as_bands

        if isinstance(self.bands, str):
            view = parse_band_choice(self.bands, cube.sizes["band"]).narrow(as_bands(cube))
        else:
            view = as_bands(cube, bands=self.bands)
        view = as_bands(view, wavelength_range=self.wavelength_range)
        view.require(1, "the choice of bands")
        return with_bands_in_use(cube, view.use)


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
