"""One recolouring: what to select, and what to make of it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from .checks import check_choice, check_number
from .hue_range import HueRange

MODES = ("set", "shift")
SCOPES = ("image", "connected")
#: The fields that hold masks.
REGIONS = ("sample", "within", "protect")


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
    mode: str = "set"
    #: The new saturation; None keeps it. Either way it is then multiplied by ``saturation_scale``.
    saturation: float | None = None
    saturation_scale: float = 1.0
    #: Degrees beyond the sample's arc that are selected in full, and further degrees over which the weight falls.
    #: With no softness each pixel is in or out by its own colour, and creases and borders get no help.
    tolerance: float = 4.0
    softness: float = 5.0
    #: "image", or "connected" for the regions that touch the sample, with ``connectivity`` 4 or 8.
    scope: str = "image"
    connectivity: int = 8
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
        check_choice("mode", self.mode, MODES)
        check_choice("scope", self.scope, SCOPES)
        check_choice("connectivity", self.connectivity, (4, 8))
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
    def by_colour(self) -> bool:
        """Whether it selects by hue, and not everything ``within``."""
        return self.sample is not None or self.measured is not None or self.arc is not None

    def portable(self) -> "Tint":
        """A measured tint without its sample, unless its scope needs that."""
        return self if self.scope == "connected" else replace(self, sample=None)

    def with_regions(self, convert: Callable[[str, Any], Any]) -> "Tint":
        """The same tint with ``convert(name, mask)`` in place of each of its masks."""
        masks = {name: getattr(self, name) for name in REGIONS}
        return replace(self, **{name: convert(name, mask) for name, mask in masks.items() if mask is not None})
