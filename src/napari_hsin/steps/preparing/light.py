"""The steps that correct the light."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

from ...core.engine.quiet import ignoring
from ...core.regions.marks import Marks
from ..marks import Samples, masks_in, union_of, view_of
from ..options import data, integer, switch, text
from ..step import Plan, Step, remark

if TYPE_CHECKING:
    from numpy import ndarray
    from numpy.typing import ArrayLike
    from xarray import DataArray

    from ...core.correct.calibrate import References
    from ...core.correct.taught import TaughtSample
    from ...core.cube.library import Spectra
    from ...core.engine.arrays import ImageLike


class _ReadingPatches(Step, is_abstract=True):
    """A step that reads patches in the scene: once, when it is taught, or anew in each file."""

    per_file: bool

    @property
    def marks_places(self) -> bool:  # type: ignore[override]
        return self.per_file

    def measured(self, cube: DataArray) -> Plan:
        raise NotImplementedError

    def fit(self, cube: DataArray) -> Plan:
        return None if self.per_file else self.measured(cube)

    def reading(self, cube: DataArray, plan: Plan) -> Plan:
        return self.measured(cube) if self.per_file else plan


@dataclass(frozen=True, eq=False, repr=False)
class Calibrate(_ReadingPatches):
    """Turn counts into reflectance, with white and dark references.

    Parameters
    ----------
    white
        An image of a white target, or marks on a white patch. A script may also give a number or a spectrum.
    dark
        An image taken with the shutter closed, or marks on a black patch.
    reflectance
        That of the white target itself: a number from 0 to 1, or a file of its spectrum.
    per_file
        Read what is under the shapes anew in each file. Otherwise all take what the taught scene has there.
    """

    white: ImageLike | Marks | None = data("image", label="white reference")
    dark: ImageLike | Marks | None = data("image", label="dark reference")
    reflectance: ArrayLike | Spectra = text(1.0, "spectra", takes_numbers=True, label="white's reflectance")
    per_file: bool = switch(label="read anew in each file", flags=())

    title = "Calibrated"
    menu = "Light: white and dark references"
    makes = "cube"

    def measured(self, cube: DataArray) -> dict[str, DataArray] | None:
        """Measure the marked patches. Their spectra then serve scenes that do not show them."""
        marked = {name: given for name, given in self.values().items() if isinstance(given, Marks)}
        return {name: _mean_under(marks, name, cube) for name, marks in marked.items()} or None

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.calibrate import calibrate

        if self.white is None and self.dark is None:
            raise ValueError("choose or draw a white reference, a dark one, or both")
        given: dict[str, Any] = {"white": self.white, "dark": self.dark, "reflectance": self.reflectance}
        calibrated = cast("DataArray", calibrate(cube, **(given | (self.reading(cube, plan) or {}))))
        return _lit_at(calibrated, self.white) if isinstance(self.white, Marks) else calibrated

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return True


def _lit_at(cube: DataArray, patches: object) -> DataArray:
    """Note where the light was measured, so that flattening keeps the values there."""
    import numpy as np

    from ...core.regions.window import Window

    own: Any = replace(patches, are_elsewhere=False) if isinstance(patches, Marks) else patches
    view = view_of(cube)
    with suppress(ValueError), ignoring(UserWarning):  # another scene need not have room for them
        patch = union_of(own, view, "patches").flattened()
        if patch.mask.any():
            middle = np.argwhere(patch.mask).mean(axis=0) + patch.corner + Window.of(view).corner
            return cube.assign_attrs(lit_at=tuple(middle.tolist()))
    return cube


def _mean_under(marks: Marks, name: str, cube: DataArray) -> DataArray:
    from ...core.cube.bands import as_bands
    from ...core.engine.late import xr
    from ...core.measure.statistics import mean_spectrum

    view = as_bands(cube)
    patches = list(cast("dict[str, Any]", masks_in(marks, view)).values())
    try:
        mean = mean_spectrum(view, patches)
    except ValueError as error:
        raise ValueError(f"The {name} reference: {error}; draw a shape on the {name} patch.") from None
    return xr.DataArray(mean, dims="band", attrs={"applied": "whatever the image has"})


@dataclass(frozen=True, eq=False, repr=False)
class EmpiricalLine(_ReadingPatches):
    """Turn values into reflectance, with several panels that lie in the scene.

    Parameters
    ----------
    panels
        A shape on each. As a file, an image of labels.
    reflectance
        That of each panel in turn, from 0 to 1; or a file of their spectra.
    per_file
        Read what is under the shapes anew in each file. Otherwise all take what the taught scene has there.
    """

    panels: Samples | None = data("labels")
    reflectance: ArrayLike | Spectra | None = text(
        None, "spectra", takes_numbers=True, label="reflectances", example="0.05, 0.5", flags=("--panel-reflectance",)
    )
    per_file: bool = switch(label="read anew in each file", flags=("--panels-per-file",))

    title = "Empirical line"
    menu = "Light: several panels (empirical line)"
    makes = "cube"

    def measured(self, cube: DataArray) -> References:
        from ...core.correct.calibrate import References

        if self.panels is None or self.reflectance is None:
            raise ValueError("an empirical line needs a shape on each panel, and the reflectance of each")
        return References.through(view_of(cube), masks_in(self.panels, view_of(cube)), self.reflectance)

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        return _lit_at(self.reading(cube, plan).calibrated(cube, view_of(cube)), self.panels)

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return True


@dataclass(frozen=True, eq=False, repr=False)
class Flatten(Step):
    """Even out light that varies slowly over the image, without a reference.

    Parameters
    ----------
    degree
        1 takes out a tilt, and more follows narrower pools of light.
    """

    degree: int = integer(4, 1, 8)

    title = "Flattened"
    menu = "Light: flatten"
    makes = "cube"
    function = "flatten"
    switch_flag = "flatten"
    suits_any_bands = True


@dataclass(frozen=True, eq=False, repr=False)
class SubtractBackground(_ReadingPatches):
    """Take the mean spectrum of an empty region away from every pixel.

    Parameters
    ----------
    background
        Shapes where there is nothing else. As a file, an image that is 0 but there.
    per_file
        Read what is under the shapes anew in each file. Otherwise all take what the taught scene has there.
    """

    background: Samples | None = data("labels")
    per_file: bool = switch(label="read anew in each file", flags=("--background-per-file",))

    title = "Background subtracted"
    menu = "Light: subtract a background"
    makes = "cube"

    def measured(self, cube: DataArray) -> ndarray:
        from ...core.correct.light import background_spectrum

        if self.background is None:
            raise ValueError("draw a shape on the background")
        return background_spectrum(view_of(cube), union_of(self.background, view_of(cube), "background shapes"))

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.light import without_spectrum
        from ...core.cube.bands import with_values

        return with_values(cube, without_spectrum(view_of(cube), self.reading(cube, plan)))


@dataclass(frozen=True, eq=False, repr=False)
class MatchLight(Step):
    """Bring each scene to the light of the taught one, or of another image.

    Parameters
    ----------
    like
        The image whose light is wanted. By default it is the scene that the analysis is fitted on.
    """

    like: ImageLike | None = data("scene", label="like", unset="the taught scene", flags=("--match-light-to",))

    title = "Light matched"
    menu = "Light: match to another image"
    makes = "cube"

    def fit(self, cube: DataArray) -> TaughtSample:
        from ...core.correct.taught import TaughtSample
        from ..scenes import as_scene

        return TaughtSample.of(view_of(cube if self.like is None else as_scene(self.like)))

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.cube.bands import with_values

        matched, change = plan.matched(view_of(cube))
        low, high = change.gain.min(), change.gain.max()
        words = (
            f"Its light is matched by gains of {low:.2f} to {high:.2f}{', and an offset' * bool(change.offset.any())}."
        )
        remark(lambda: "Its light needs no matching." if change.is_none else words)
        return with_values(cube, matched)
