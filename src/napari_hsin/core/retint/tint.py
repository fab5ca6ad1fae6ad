"""One recolouring: what to select, and what to make of it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, Literal, get_args

from ..cube.patch import Patch
from ..engine.checks import check_choice, check_number
from .hue_range import HueRange

Mode = Literal["set", "shift"]
Scope = Literal["image", "connected"]
Connectivity = Literal[4, 8]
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

    def strided(self, step: int) -> "Selector":
        """For every ``step``-th row and column of the image."""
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
    """Give the object that ``sample`` lies on a new hue, keeping its intensity.

    Masks are boolean, with the shape of the image or of one frame of it. With ``within`` and no
    ``sample``, everything inside is recoloured; a grey object then needs a ``saturation`` too.
    """

    sample: Any = None
    #: The new hue in degrees; None keeps the hue.
    hue: float | None = None
    _: KW_ONLY
    #: "set" gives every pixel the new hue. "shift" turns the sample's mean hue to it, and the rest by as much.
    mode: Mode = "set"
    #: The new saturation; None keeps it. Either way it is then multiplied by ``saturation_scale``.
    saturation: float | None = None
    saturation_scale: float = 1.0
    #: Degrees beyond the sample's arc that are selected in full, and further degrees over which the weight falls.
    #: With no softness each pixel is in or out by its own colour, and creases and borders get no help.
    tolerance: float = 4.0
    softness: float = 5.0
    #: "image", or "connected" for the regions that touch the sample, with ``connectivity`` 4 or 8.
    scope: Scope = "image"
    connectivity: Connectivity = 8
    #: Nothing outside ``within`` changes, and nothing inside ``protect``.
    within: Any = None
    protect: Any = None
    #: The method as published: all hues from the sample's least to its greatest, with no gates and a hard edge.
    published: bool = False
    #: Start and end in degrees, instead of the measured ones.
    arc: tuple[float, float] | None = None
    #: What `measure` found in the sample. With it, the tint applies to other images.
    measured: HueRange | None = None

    def __post_init__(self) -> None:
        check_choice("mode", self.mode, get_args(Mode))
        check_choice("scope", self.scope, get_args(Scope))
        check_choice("connectivity", self.connectivity, get_args(Connectivity))
        check_choice("published", self.published, (False, True))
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
            object.__setattr__(self, "arc", tuple(check_number("each end of arc", end, 0, 360) for end in self.arc))

    @property
    def by_color(self) -> bool:
        """Whether it selects by hue, and not everything ``within``."""
        return self.sample is not None or self.measured is not None or self.arc is not None

    @property
    def selector(self) -> Selector:
        """Which pixels it takes, once it is measured."""
        return Selector(**{field.name: getattr(self, field.name) for field in fields(Selector)})

    @property
    def brush(self) -> Brush:
        """What it makes of them."""
        shift_from = self.measured if self.mode == "shift" else None
        return Brush(self.hue, self.saturation, self.saturation_scale, shift_from)

    def portable(self) -> "Tint":
        """A measured tint without its sample, unless its scope needs that."""
        return self if self.scope == "connected" else replace(self, sample=None)

    def with_regions(self, convert: Callable[[str, Any], Any]) -> "Tint":
        """The same tint with ``convert(name, mask)`` in place of each of its masks."""
        masks = {name: getattr(self, name) for name in REGIONS}
        return replace(self, **{name: convert(name, mask) for name, mask in masks.items() if mask is not None})
