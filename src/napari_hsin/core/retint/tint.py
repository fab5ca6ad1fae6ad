"""One recolouring: what to select, and what to make of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Literal, TypeAlias, get_args

from ..choices import By, Scope
from ..color.hex_codes import Color, color_code
from ..engine.arrays import ImageLike
from ..engine.checks import check_choice, check_number
from ..regions.patch import Patch
from ..spectral.matching import SpectrumRange
from .finish import Finish
from .hue_range import HueRange

Mode = Literal["set", "shift"]
Connectivity = Literal[4, 8]
Mask: TypeAlias = ImageLike | Patch
#: The fields that hold masks.
REGIONS = ("sample", "within", "protect")


@dataclass(frozen=True)
class Selector:
    """The half of a measured `Tint` that says which pixels it takes. Equal selectors take the same ones."""

    sample: Patch | None
    within: Patch | None
    protect: Patch | None
    tolerance: float
    softness: float
    scope: Scope
    connectivity: Connectivity
    published: bool
    arc: tuple[float, float] | None
    #: None if everything ``within`` is taken, whatever its colour.
    measured: HueRange | None
    by: By
    matched: SpectrumRange | None
    #: Whether highlights that the selection encloses are taken too, as a new colour needs.
    with_highlights: bool
    #: Whether the shadow that an object casts beside itself is left out, as a new colour needs.
    spares_shadow: bool = False

    @property
    def is_object(self) -> bool:
        """Whether it selects the thing under its sample. A fill has no sample, whatever its scope."""
        return self.scope == "object" and self.sample is not None

    def strided(self, step: int) -> Selector:
        """Give the tint for every ``step``-th row and column of the image."""
        patches = {name: getattr(self, name) for name in REGIONS}
        return replace(self, **{name: patch.strided(step) for name, patch in patches.items() if patch is not None})


@dataclass(frozen=True)
class Brush:
    """The half of a measured `Tint` that says what becomes of the pixels."""

    hue: float | None
    saturation: float | None
    saturation_scale: float
    #: The sample whose mean hue is turned to ``hue``; None sets every pixel to it.
    shift_from: HueRange | None


@dataclass(frozen=True, eq=False)
class Tint:
    """Give the object that ``sample`` lies on a new colour, or just a new hue, and keep its shading.

    A tint only describes a recolouring: `retint` applies it. Masks are boolean, with the shape of
    the image or of one frame of it. With the scope "object" or "connected", a sample that is on just some frames of a
    stack is followed to the others.

    Parameters
    ----------
    sample : boolean array, optional
        A mask on part of the object, over some light and some shade. Pixels of its colour are selected.
    hue : float, optional
        The new hue in degrees. By default the hue is kept.
    color : str or (red, green, blue), optional
        The new colour, in place of a hue and a saturation: what the sample's median colour becomes, darker or
        lighter. If that would leave no room for the object's lit side, the shaded side gets darker instead.
        A hex code, a CSS name, or sRGB from 0 to 255, or from 0 to 1 in floats. It is kept as a hex code.
    mode : {"set", "shift"}
        "set" gives every pixel the new hue. "shift" turns the sample's mean hue to it, and the rest
        by as much, which keeps their variation.
    saturation : float, optional
        The new saturation, from 0 to 1. By default it is kept. A grey object needs one to take a colour.
    saturation_scale : float
        Multiplies the saturation, whether that is new or kept. At least 0.
    tolerance : float
        Degrees beyond the sample's arc of hues that are selected in full, from 0 to 180. More also
        admits paler pixels. Of an object, more takes more of what is doubtful.
    softness : float
        Further degrees over which the selection fades, from 0 to 180. At 0 each pixel is in or out
        by its own colour, and creases and borders get no help. Of an object, it softens the outline.
    scope : {"image", "connected", "object"}
        "image" selects the colour wherever it is, and "connected" only in the regions that touch the sample.
        "object" selects the thing under the sample by its colours and its edges, grey or faded too;
        ``by``, ``arc`` and ``published`` then have no effect.
    connectivity : {4, 8}
        How pixels touch in a connected scope: 4 by their sides only, 8 by their corners too.
    within : boolean array, optional
        Nothing outside this mask changes. With no sample, arc or measured range, everything inside
        it is recoloured, whatever its colour.
    protect : boolean array, optional
        Nothing inside this mask changes.
    published : bool
        Select by the method as published: all hues from the sample's least to its greatest, however
        pale or dark, with a hard edge. Tolerance and softness then have no effect.
    arc : (float, float), optional
        The hues to select instead of the measured ones: from a start upward to an end, each from 0
        to 360 degrees, and through 0 if the end is the smaller. It needs no sample.
    measured : HueRange, optional
        What `measure` found in the sample. With it, the tint applies to other images that have as many bands.
    by : {"hue", "spectrum"}
        "spectrum" selects by the whole spectrum, so it also takes black, white and grey, and separates materials of
        one hue. The rest of the scene sets its border, which ``tolerance`` moves: 16 more doubles the distance.
        ``arc`` and ``published`` then have no effect.
    matched : SpectrumRange, optional
        What `measure` found for a selection by spectrum.
    finish : Finish, optional
        What `measure` found of the object's old paint, for a new ``color``.
    stored_values : bool
        Work on a cube's stored values, without its scale and offset, as the tints of a version 1 recipe do.
        If one tint does, all that are applied with it do.

    Raises
    ------
    ValueError
        If a number is out of its range, or a choice is not one of those above. Masks are checked
        when the tint meets an image.

    Examples
    --------
    Turn what is red to blue, and then give a grey pixel a colour:

    >>> import numpy as np
    >>> from napari_hsin import retint
    >>> image = np.uint8([[[200, 30, 30], [90, 90, 90]]])
    >>> retint(image, [Tint([[True, False]], hue=240)]).tolist()
    [[[30, 30, 200], [90, 90, 90]]]
    >>> retint(image, [Tint(within=[[False, True]], hue=120, saturation=0.5)]).tolist()
    [[[200, 30, 30], [45, 180, 45]]]

    Paint it navy instead:

    >>> retint(image, [Tint(within=[[False, True]], color="navy")]).tolist()
    [[[200, 30, 30], [0, 0, 128]]]
    """

    sample: Mask | None = None
    hue: float | None = None
    _: KW_ONLY
    color: Color | None = None
    mode: Mode = "set"
    saturation: float | None = None
    saturation_scale: float = 1.0
    tolerance: float = 4.0
    softness: float = 5.0
    scope: Scope = "image"
    connectivity: Connectivity = 8
    within: Mask | None = None
    protect: Mask | None = None
    published: bool = False
    arc: tuple[float, float] | None = None
    measured: HueRange | None = None
    by: By = "hue"
    matched: SpectrumRange | None = None
    finish: Finish | None = None
    stored_values: bool = False

    def __post_init__(self) -> None:
        check_choice("by", self.by, get_args(By))
        if not isinstance(self.matched, SpectrumRange | None):
            raise ValueError(f"matched must come from measure or read_recipe; got {self.matched!r}")
        check_choice("mode", self.mode, get_args(Mode))
        check_choice("scope", self.scope, get_args(Scope))
        check_choice("connectivity", self.connectivity, get_args(Connectivity))
        check_choice("published", self.published, (False, True))
        check_choice("stored_values", self.stored_values, (False, True))
        if not isinstance(self.measured, HueRange | None):
            raise ValueError(f"measured must come from measure or read_recipe; got {self.measured!r}")
        if not isinstance(self.finish, Finish | None):
            raise ValueError(f"finish must come from measure or read_recipe; got {self.finish!r}")
        if self.color is not None:
            object.__setattr__(self, "color", color_code(self.color))
            if self.hue is not None or self.saturation is not None or self.saturation_scale != 1:
                raise ValueError("color sets the hue and the saturation too; give either it or them")
        if self.hue is not None:
            check_number("hue", self.hue)
        if self.saturation is not None:
            check_number("saturation", self.saturation, 0, 1)
        check_number("saturation_scale", self.saturation_scale, 0)
        check_number("tolerance", self.tolerance, 0, 180)
        check_number("softness", self.softness, 0, 180)
        if self.arc is not None:
            if not hasattr(self.arc, "__len__") or len(self.arc) != 2:
                raise ValueError(f"arc must be two hues, its start and its end; got {self.arc!r}")
            ends = tuple(check_number("each end of arc", end, 0, 360) for end in self.arc)
            object.__setattr__(self, "arc", ends)

    @property
    def by_color(self) -> bool:
        """Whether it selects by hue or by spectrum, and not everything ``within``."""
        return any(given is not None for given in (self.sample, self.measured, self.matched, self.arc))

    #: As the first release spelt it.
    by_colour = by_color

    @property
    def selector(self) -> Selector:
        """Which pixels it takes, once it is measured."""
        own = {field.name: getattr(self, field.name) for field in fields(Selector) if hasattr(self, field.name)}
        is_painted, is_of_old_recipe = self.color is not None, self.finish is not None and self.finish.top is None
        return Selector(**own, with_highlights=is_painted, spares_shadow=is_painted and not is_of_old_recipe)

    @property
    def brush(self) -> Brush:
        """What it makes of them."""
        shift_from = self.measured if self.mode == "shift" else None
        return Brush(self.hue, self.saturation, self.saturation_scale, shift_from)

    def portable(self) -> Tint:
        """A measured tint without its sample, unless its scope needs that."""
        return replace(self, sample=None) if self.scope == "image" else self

    def with_regions(self, convert: Callable[[str, Any], Any]) -> Tint:
        """The same tint with ``convert(name, mask)`` in place of each of its masks.

        A mask may come or go in a form of the caller's own, such as drawn outlines or a recipe's entry.
        """
        masks = {name: getattr(self, name) for name in REGIONS}
        return replace(self, **{name: convert(name, mask) for name, mask in masks.items() if mask is not None})
