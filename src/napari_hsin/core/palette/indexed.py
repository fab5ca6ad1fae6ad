"""A picture as indices into a palette."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..color.hex_codes import parse_hex
from ..engine.arrays import Array
from ..engine.lazy import as_array, map_blocks

MOST_COLORS = 256


class Score(NamedTuple):
    counts: np.ndarray
    visible: int
    error: float


def as_palette(colors: Any, name: str = "palette") -> np.ndarray:
    """uint8 ``(k, 3)`` or ``(k, 4)`` from numbers from 0 to 255, floats up to 1, hex codes or an `Indexed`."""
    colors = colors.palette if isinstance(colors, Indexed) else colors
    if isinstance(colors, list | tuple) and colors and all(isinstance(color, str) for color in colors):
        return trimmed(as_palette([parse_hex(color) for color in colors], name))
    try:
        values = np.asarray(colors)
    except ValueError:
        raise ValueError(f"the colours of {name} must all have three channels, or all four") from None
    if values.ndim != 2 or values.shape[1] not in (3, 4) or not 1 <= len(values) <= MOST_COLORS:
        raise ValueError(f"{name} must be 1 to 256 colours of 3 or 4 channels; got the shape {values.shape}")
    if values.dtype.kind == "f" and values.max() <= 1:
        values = values * 255
    if values.dtype.kind not in "iuf" or not np.all((values >= 0) & (values <= 255)):
        raise ValueError(f"{name} must hold numbers from 0 to 255")
    return np.rint(values).astype(np.uint8)


def with_alpha(palette: np.ndarray) -> np.ndarray:
    return np.pad(palette, ((0, 0), (0, 4 - palette.shape[1])), constant_values=255)


def trimmed(rgba: np.ndarray) -> np.ndarray:
    """Without alpha, if all is opaque."""
    return rgba[:, :3].copy() if np.all(rgba[:, 3:] == 255) else rgba


@dataclass(frozen=True, eq=False)
class Indexed:
    """``indices`` into a uint8 ``palette``, ``(k, 3)`` or ``(k, 4)``.

    The result of `quantize` also knows its error, against the picture at 8 bits. If the indices are
    lazy, the first figure that is asked for costs a pass over the data.
    """

    indices: Array
    palette: np.ndarray
    #: The source's georeferencing.
    attrs: dict[str, Any] = field(default_factory=dict)
    _score: Callable[[], Score] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "palette", as_palette(self.palette))
        object.__setattr__(self, "indices", as_array(self.indices, "indices"))
        if self.indices.dtype.kind not in "iub":
            raise ValueError(f"indices must be whole numbers; got {self.indices.dtype}")

    def to_image(self) -> Array:
        """uint8 RGB or RGBA."""
        palette = self.palette
        return map_blocks(
            lambda block: palette.take(block[..., 0], axis=0),
            self.indices[..., None],
            dtype="u1",
            channels=palette.shape[1],
        )

    def _scored(self) -> Score:
        if self._score is None:
            raise ValueError("only the result of quantize knows its error and counts")
        return self._score()

    @property
    def counts(self) -> np.ndarray:
        """The number of pixels of each entry."""
        return self._scored().counts

    @property
    def error(self) -> float:
        """D: the sum over pixels of the squared RGB distance, with colours multiplied by their alpha."""
        return self._scored().error

    @property
    def mse(self) -> float:
        """D for each channel of each pixel that is not transparent."""
        return self.error / max(1, 3 * self._scored().visible)

    @property
    def psnr(self) -> float:
        """In dB; infinite for an exact copy."""
        return 10 * math.log10(255**2 / self.mse) if self.mse else math.inf
