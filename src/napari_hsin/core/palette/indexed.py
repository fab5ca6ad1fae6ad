"""A picture as indices into a palette."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ..color.hex_codes import parse_hex
from ..cube.attrs import GeoAttrs
from ..engine.arrays import Array
from ..engine.lazy import as_array, map_blocks

MOST_COLORS = 256
#: Rows of RGB or RGBA, as numbers from 0 to 255 or floats up to 1; or hex codes.
Colors: TypeAlias = np.ndarray | Sequence[Sequence[float]] | Sequence[str]


class Score(NamedTuple):
    #: The pixels of each entry.
    counts: np.ndarray
    #: The pixels that are not transparent.
    visible: int
    error: float


@dataclass(frozen=True, eq=False)
class Indexed:
    """A picture as indices into a palette.

    The result of `quantize` also knows its `counts`, `error`, `mse` and `psnr`, against the picture at 8 bits.
    If the indices are lazy, the first figure that is asked for costs a pass over the data.

    Attributes
    ----------
    indices : array of int
        The palette entry of each pixel, in memory or lazy.
    palette : ndarray
        uint8 RGB ``(k, 3)`` or RGBA ``(k, 4)``, with up to 256 entries. It may be given as numbers from 0 to 255,
        floats up to 1 or hex codes.
    attrs : dict
        The source's georeferencing.

    Raises
    ------
    ValueError
        If the indices are not whole numbers, or the palette is not 1 to 256 colours.

    Examples
    --------
    >>> Indexed([[0, 1]], ["#000", "#ff8000"]).to_image().tolist()
    [[[0, 0, 0], [255, 128, 0]]]
    """

    indices: Array
    palette: np.ndarray
    attrs: GeoAttrs = field(default_factory=GeoAttrs)
    _score: Callable[[], Score] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "palette", as_palette(self.palette))
        object.__setattr__(self, "indices", as_array(self.indices, "indices"))
        if self.indices.dtype.kind not in "iub":
            raise ValueError(f"indices must be whole numbers; got {self.indices.dtype}")

    def to_image(self) -> Array:
        """uint8 RGB or RGBA, channels last; lazy if the indices are."""
        palette = self.palette  # so that a lazy result does not hold on to self

        def look_up(block: np.ndarray) -> np.ndarray:
            return palette.take(block[..., 0], axis=0)

        return map_blocks(look_up, self.indices[..., None], dtype=np.uint8, channels=palette.shape[1])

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
        """10·log₁₀(255² / mse), in dB; infinite for an exact copy."""
        return 10 * math.log10(255**2 / self.mse) if self.mse else math.inf


def as_palette(colors: Colors | Indexed, name: str = "palette") -> np.ndarray:
    """uint8 ``(k, 3)`` or ``(k, 4)`` from numbers from 0 to 255, floats up to 1, hex codes or an `Indexed`."""
    if isinstance(colors, Indexed):
        colors = colors.palette
    if isinstance(colors, list | tuple) and colors and all(isinstance(color, str) for color in colors):
        return trimmed(as_palette([parse_hex(str(code)) for code in colors], name))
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
    """A copy as RGBA, which is opaque if the palette is RGB."""
    return np.pad(palette, ((0, 0), (0, 4 - palette.shape[1])), constant_values=255)


def trimmed(rgba: np.ndarray) -> np.ndarray:
    """Give the palette without alpha, if all is opaque."""
    return rgba[:, :3].copy() if np.all(rgba[:, 3:] == 255) else rgba


def padded(rgba: np.ndarray, length: int) -> np.ndarray:
    """Give the palette with transparent black entries at the end, if that is needed to have ``length``."""
    return np.pad(rgba, ((0, max(0, length - len(rgba))), (0, 0)))
