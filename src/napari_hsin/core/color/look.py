"""The picture that an image gives on screen, through its contrast limits, gamma and colormap."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..cube.attrs import CubeAttrs, geo_attrs
from ..cube.bands import Bands, nominal_white


@dataclass(frozen=True, eq=False)
class Look:
    #: The stored values that are shown as black and as white.
    limits: tuple[float, float]
    gamma: float = 1.0
    #: Of a grey image: the RGBA colours of its colormap, and where they lie from 0 to 1.
    #: With one more place than colours, each colour fills the span between two places.
    colors: np.ndarray | None = None
    places: np.ndarray | None = None

    def picture(self, view: Bands) -> Bands:
        """Give uint8 RGBA, lazily if the image is lazy."""
        stored = replace(view, scaling=None)
        rgba = stored.map_pieces(self._painted, dtype="u1", channels=4)
        return Bands(rgba, np.arange(3), 255.0, alpha=rgba[..., 3], attrs=CubeAttrs(**geo_attrs(view.attrs)))

    def _painted(self, piece: Bands) -> np.ndarray:
        values = piece.values(np.float64)
        low, high = self.limits
        shades = np.nan_to_num(np.clip((values - low) / (high - low), 0, 1) ** self.gamma)
        if self.colors is None or self.places is None:
            opacity = np.ones(piece.shape) if piece.alpha is None else piece.alpha / nominal_white(piece.alpha.dtype)
            rgba = np.concatenate([shades, opacity[..., None]], axis=-1)
        elif len(self.places) > len(self.colors):
            rgba = self.colors[np.searchsorted(self.places[1:-1], shades[..., 0], side="right")]
        else:
            rgba = np.stack([np.interp(shades[..., 0], self.places, channel) for channel in self.colors.T], axis=-1)
        return np.rint(255 * np.where(np.isnan(values[..., :1]), 0, np.clip(rgba, 0, 1)))
