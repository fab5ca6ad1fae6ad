"""Make other bands from an image's own: binned ones, or those of another sensor."""

from __future__ import annotations

import numpy as np

from ..cube.bands import Bands, as_bands, float_dtype, with_values
from ..engine.late import xr

#: A band is interpolated only between two that are at most so many of its own widths or spacings apart.
_WIDEST_GAP = 1.5


def interpolation_weights(view: Bands, centres: np.ndarray, widths: np.ndarray | None) -> np.ndarray:
    """Give ``(new band, band in use)``: a Gaussian mean where a new band spans several, and else a straight line.

    A band that lies outside the image's, or in a gap between them, is refused, since it would be invented.
    """
    if view.wavelengths is None or view.count < 2:
        raise ValueError("resampling needs at least two bands with wavelengths")
    order = np.argsort(view.wavelengths, kind="stable")
    nm = view.wavelengths[order]
    spacings = _spacings(centres)
    widths = spacings if widths is None else np.where(np.isfinite(widths), widths, spacings)
    weights = np.zeros((len(centres), view.count))
    for row, centre, width in zip(weights, centres, widths, strict=True):
        row[order] = _band_weights(nm, centre, width)
    return weights


def _spacings(centres: np.ndarray) -> np.ndarray:
    """Give each one's distance to its nearest neighbour, or 0 for a lone one."""
    distances = np.abs(centres[:, None] - centres)
    np.fill_diagonal(distances, np.inf)
    return np.nan_to_num(distances.min(axis=1), posinf=0)


def _band_weights(nm: np.ndarray, centre: float, width: float) -> np.ndarray:
    above = int(np.clip(np.searchsorted(nm, centre), 1, len(nm) - 1))
    gap = nm[above] - nm[above - 1]
    nearest = np.abs(nm - centre).min()
    is_between = nm[0] <= centre <= nm[-1] and gap <= _WIDEST_GAP * width
    if not is_between and nearest > width / 4:
        raise ValueError(
            f"a band at {centre:g} nm is needed, and cannot be made from its own: the nearest is {nearest:g} nm away"
        )
    if width > 2 * gap:
        steps = np.minimum(np.gradient(nm), width / 2)
        response = steps * np.exp(-4 * np.log(2) * ((nm - centre) / width) ** 2)
        return response / response.sum()
    weights = np.zeros(len(nm))
    share = np.clip((centre - nm[above - 1]) / (gap or 1), 0, 1)
    weights[above - 1 : above + 1] = (1 - share, share) if is_between else (1 - round(share), round(share))
    return weights


def mixed_bands(cube: xr.DataArray, weights: np.ndarray) -> xr.DataArray:
    """Make a cube of physical values whose bands are ``weights`` times the bands in use. It has no wavelengths yet."""
    view = as_bands(cube)
    dtype = float_dtype(view.data.dtype)
    matrix = weights.T.astype(dtype)
    data = view.map_pieces(lambda piece: piece.values() @ matrix, dtype=dtype, channels=len(weights))
    of_bands = [name for name in cube.coords if "band" in cube[name].dims]
    blank = cube.drop_vars(of_bands).isel(band=np.zeros(len(weights), int))
    blank.attrs = {name: value for name, value in cube.attrs.items() if name not in ("default_bands", "rgb")}
    return with_values(blank, view.holding(data)).assign_coords(good=("band", np.ones(len(weights), bool)))
