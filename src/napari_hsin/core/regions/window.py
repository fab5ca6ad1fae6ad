"""Where a crop lies in its scene."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..cube.bands import Bands
from ..engine.tiles import Region


class Window(NamedTuple):
    """Where an image lies in the scene that it was cropped from."""

    corner: tuple[int, ...]
    size: tuple[int, ...]
    scene: tuple[int, ...]

    @classmethod
    def of(cls, view: Bands) -> Window:
        """An image that was not cropped, or has been cut again by other means, is its own scene."""
        size, noted = view.shape[-2:], view.attrs.get("cropped", ())
        return cls(tuple(noted[:2]), size, tuple(noted[4:])) if tuple(noted[2:4]) == size else cls((0, 0), size, size)

    @property
    def box(self) -> Region:
        return tuple(slice(start, start + length) for start, length in zip(self.corner, self.size, strict=True))

    def cut(self, mask: Any) -> Any:
        """Give this part of an array that covers the whole scene. Anything else stays as it is."""
        is_of_scene = self.size != self.scene and hasattr(mask, "ndim") and tuple(mask.shape[-2:]) == self.scene
        return mask[(..., *self.box)] if is_of_scene else mask
