"""The steps that make pictures."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..core.choices import Brightness, Method
from .marks import view_of
from .measuring import bands_as_typed, wavelengths_as_typed
from .options import Wording, choice, data, integer, number, numbers, scripted, switch, text
from .step import Command, Plan, Result, Step

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from xarray import DataArray

    from ..core.color.cie import Display
    from ..core.color.render import Rendering
    from ..core.cube.bands import Bands
    from ..core.palette.indexed import Colors, Indexed
    from ..core.spectral.plane import Fit

AUTOMATIC_THRESHOLDS = 4
_GREY_BAND = Wording(is_band=True, unset="the mean of the bands", label="grey")


@dataclass(frozen=True, eq=False, repr=False)
class Render(Step):
    """Make a colour picture.

    Parameters
    ----------
    illuminant
        A CIE name, or a temperature in kelvin.
    adapt
        Keep white white under the illuminant, as the eye does.
    white_level
        The value of white, or auto.
    wavelengths
        Those of the bands, in place of the scene's own.
    """

    illuminant: str | float = text("D65", label="light", takes_numbers=True)
    adapt: bool = switch(label="keep white white")
    white_level: float | str | None = text(takes_numbers=True)
    wavelengths: ArrayLike | None = scripted()

    title = "Rendered"
    makes = "picture"
    function = "render"
    command = Command("render", "rgb", ("tif", "png", "jpg", "zarr"), chooses_bands=False)
    suits_any_bands = True

    def heading(self) -> str:
        return f"Rendered in {self.light}"

    @property
    def light(self) -> str:
        return self.illuminant if isinstance(self.illuminant, str) else f"{self.illuminant:g} K"


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Step):
    """Show three bands as red, green and blue.

    Parameters
    ----------
    bands
        "natural colour", "colour infrared" or "SWIR"; or their numbers from 1, or their wavelengths with nm after them.
        A script may give a list of indices from 0.
    percentiles
        Those of each band that become black and white.
    """

    bands: str = text("natural colour", example="4, 3, 2  or  850, 660, 550 nm")
    percentiles: tuple[float, float] = numbers((2, 98), label="stretch (%)")

    title = "Composite"
    makes = "picture"
    function_keywords: ClassVar = {
        "preset": lambda name: {"bands": name},
        "wavelengths": lambda wavelengths: {"bands": wavelengths_as_typed(wavelengths)},
    }

    def __post_init__(self) -> None:
        if not isinstance(self.bands, str):
            object.__setattr__(self, "bands", bands_as_typed(self.bands))
        super().__post_init__()

    def heading(self) -> str:
        return self.bands[0].upper() + self.bands[1:] if self.bands[:1].isalpha() else f"Composite {self.bands}"

    def rendering(self, view: Bands) -> Rendering:
        from ..core.enhance.composites import COMPOSITES, plan_composite, typed_bands

        if len(self.percentiles) != 2:
            raise ValueError(f"percentiles must be a low one and a higher one; got {self.percentiles}")
        return plan_composite(view, typed_bands(view, COMPOSITES, self.bands), self.percentiles)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        view = view_of(cube)
        return self.rendering(view).apply(view)


@dataclass(frozen=True, eq=False, repr=False)
class HueComposite(Step):
    """Show all the bands as one picture of their hue, saturation and intensity.

    Parameters
    ----------
    method
        How the hue is found.
    fit_as
        The fit of a decomposition, to share its colours.
    vivid
        Less than 1 gives calmer colours.
    """

    method: Method = choice("centroid", Method)
    fit_as: Fit | None = scripted(label="fit")
    vivid: float = scripted(1)

    title = "HSIn composite"
    makes = "picture"
    function_keywords: ClassVar = {"fit": lambda fit: {"fit_as": fit}}

    def fit(self, cube: DataArray) -> Fit | None:
        from ..core.hsin.decompose import fit_for

        return fit_for(view_of(cube), self.method, self.fit_as)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.composites import hsin_composite

        return hsin_composite(cube, method=self.method, fit=plan, vivid=self.vivid)


@dataclass(frozen=True, eq=False, repr=False)
class Equalize(Step):
    """Spread the brightness evenly, and keep the hues.

    Parameters
    ----------
    adaptive
        CLAHE equalizes each part of the image by itself.
    channel
        The measure of brightness. L* and Y need a picture.
    clip_limit
        Higher gives more contrast.
    tiles
        How many along each side.
    """

    adaptive: bool = choice(False, (True, False), {True: "CLAHE", False: "whole histogram"}, label="method")
    channel: Brightness = choice("I", Brightness, label="of")
    clip_limit: float = number(3.0, 1, 100)
    tiles: int = integer(8, 1, 64)

    title = "Equalized"
    makes = "bands"
    function = "equalize"
    suits_any_bands = True

    def heading(self) -> str:
        return f"{'CLAHE' if self.adaptive else 'Equalized'} {self.channel}"

    def unused(self) -> set[str]:
        return set() if self.adaptive else {"clip_limit", "tiles"}


def grey_of(cube: DataArray, band: int | None) -> Bands:
    from ..core.cube.bands import as_bands

    return as_bands(cube, bands=None if band is None else [band])


@dataclass(frozen=True, eq=False, repr=False)
class SliceIntensity(Step):
    """Give each range of grey a colour.

    Parameters
    ----------
    thresholds
        The grey values at which the colour changes, in rising order. By default they are spread evenly.
    colors
        One more than there are thresholds.
    band
        The band that is the grey.
    """

    thresholds: Sequence[float] | None = numbers(example="automatic")
    colors: Colors | None = data("palette", in_form=False)
    band: int | None = integer(None, 0, 65535, **_GREY_BAND)

    title = "Slices"
    makes = "indexed"

    def fit(self, cube: DataArray) -> tuple[float, ...]:
        from ..core.enhance.pseudocolor import even_thresholds

        given = self.thresholds
        return tuple(even_thresholds(grey_of(cube, self.band), AUTOMATIC_THRESHOLDS) if given is None else given)

    def apply(self, cube: DataArray, plan: Plan) -> Indexed:
        from ..core.enhance.pseudocolor import slice_intensity

        return slice_intensity(grey_of(cube, self.band), plan, self.colors)


@dataclass(frozen=True, eq=False, repr=False)
class SinusoidColors(Step):
    """Colour the greys by three waves.

    Parameters
    ----------
    cycles
        How many, from the darkest grey to the brightest.
    phases
        Where the waves of red, green and blue start, in degrees.
    band
        The band that is the grey.
    limits
        The darkest and the brightest grey. By default they are those of the image.
    """

    cycles: float = number(1.0, 0.1, 20)
    phases: Sequence[float] = numbers((0, 120, 240))
    band: int | None = integer(None, 0, 65535, **_GREY_BAND)
    limits: tuple[float, float] | None = scripted()

    title = "Sinusoid"
    makes = "picture"

    def fit(self, cube: DataArray) -> tuple[float, float]:
        from ..core.enhance.pseudocolor import value_range

        return self.limits or value_range(grey_of(cube, self.band))

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.pseudocolor import sinusoid_colors

        return sinusoid_colors(grey_of(cube, self.band), cycles=self.cycles, phases=self.phases, limits=plan)


@dataclass(frozen=True, eq=False, repr=False)
class ReduceLevels(Step):
    """Show an image in fewer greys.

    Parameters
    ----------
    levels
        How many greys are left.
    band
        The band that is the grey.
    limits
        The darkest and the brightest grey. By default they are those of the image.
    """

    levels: int = integer(4, 2, 64)
    band: int | None = integer(None, 0, 65535, **_GREY_BAND)
    limits: tuple[float, float] | None = scripted()

    title = "Fewer levels"
    makes = "values"

    def fit(self, cube: DataArray) -> tuple[float, float]:
        from ..core.enhance.pseudocolor import value_range

        return self.limits or value_range(grey_of(cube, self.band))

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.pseudocolor import reduce_levels

        return reduce_levels(grey_of(cube, self.band), self.levels, limits=plan)


@dataclass(frozen=True, eq=False, repr=False)
class BitPlane(Step):
    """Show one bit of a band's integers.

    Parameters
    ----------
    bit
        0 is the lowest, which shows the noise.
    band
        The band whose bit it is.
    """

    bit: int = integer(7, 0, 63)
    band: int | None = integer(None, 0, 65535, **_GREY_BAND)

    title = "Bit plane"
    makes = "values"

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.pseudocolor import bit_plane

        return bit_plane(grey_of(cube, self.band), self.bit)


def _as_rgb(cube: DataArray, white_level: float | None) -> Bands:
    from ..core.color.render import plan_rendering
    from ..core.cube.bands import as_bands

    view = as_bands(cube, white_level=white_level)
    if view.count < 3:
        raise ValueError("this needs a colour image or a cube, and the image is grey")
    return view if view.is_rgb else plan_rendering(view).picture(view)


@dataclass(frozen=True, eq=False, repr=False)
class SplitChannels(Step):
    """Split a picture or a cube into the channels of a colour space. Lab and its kin come straight from the spectra.

    Parameters
    ----------
    space
        One of those of `convert`, such as "lab".
    source
        The space that three or four bands are in, if it is not RGB.
    white_level
        The value of white. By default it is the image's own.
    illuminant
        For Lab and its kin: a CIE name, or a temperature in kelvin.
    """

    space: str = text("lab")
    source: str = scripted("rgb", "from")
    white_level: float | None = scripted()
    illuminant: str | float = text("D65", label="light", takes_numbers=True)

    title = "Split"
    function_keywords: ClassVar = {"target": lambda space: {"space": space}}
    makes = "planes"
    command = Command("color", "color", chooses_bands=False)
    suits_any_bands = True

    def heading(self) -> str:
        from ..core.color.spaces import SPACES, space_key

        return f"Split into {SPACES[space_key(self.space)].title}"

    def unused(self) -> set[str]:
        from ..core.color.spaces import CIE_SPACES, space_key

        return set() if space_key(self.space) in CIE_SPACES else {"illuminant"}

    def passes_on_light(self, plane: str = "") -> bool:
        return True

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.color.convert import convert
        from ..core.color.render import has_true_color, is_daylight
        from ..core.color.spaces import CIE_SPACES, SPACES, space_key
        from ..core.colorimetry.measured import measure_color
        from ..core.spectral.results import like_input

        if space_key(self.space) in CIE_SPACES and space_key(self.source) == "rgb":
            if has_true_color(view := view_of(cube)) or not is_daylight(self.illuminant):
                return measure_color(cube, self.space, illuminant=self.illuminant, white_level=self.white_level)
            if not view.is_rgb and view.count >= 3:
                warnings.warn(
                    "these bands give no measured colour, so the channels are those of their picture", stacklevel=2
                )
        colors = _as_rgb(cube, self.white_level) if space_key(self.source) == "rgb" else view_of(cube)
        channels = convert(colors, self.source, self.space)
        return like_input(cube, view_of(cube), channels, -1, list(SPACES[space_key(self.space)].channels))


@dataclass(frozen=True, eq=False, repr=False)
class ConvertDisplay(Step):
    """Give the values with which another display shows the same colours. Those beyond its gamut are clipped.

    Parameters
    ----------
    source
        The display that the picture was made for.
    target
        The display that is to show the same colours.
    adapt
        Adapt from the white of the one display to that of the other.
    white_level
        The value of white. By default it is the image's own.
    """

    source: Display | str = data(required=True, label="from display", in_form=False)
    target: Display | str = data(required=True, label="to display", in_form=False)
    adapt: bool = switch(label="keep white white")
    white_level: float | None = scripted()

    title = "Converted"
    makes = "picture"
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.color.convert import convert_display

        return convert_display(_as_rgb(cube, self.white_level), self.source, self.target, adapt=self.adapt).clip(0, 1)


@dataclass(frozen=True, eq=False, repr=False)
class ByHand(Step):
    """Stands for work in the viewer that depends on edited layers, and so cannot be repeated.

    Parameters
    ----------
    what
        Its heading.
    details
        Its settings, by their names.
    """

    what: str = text("By hand", in_form=False)
    details: Mapping[str, object] | None = data(in_form=False)

    title = "By hand"
    makes = "picture"

    def heading(self) -> str:
        return self.what

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        raise ValueError(f"'{self.what}' was done by hand, so it cannot be repeated")
