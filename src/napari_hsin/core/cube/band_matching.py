"""Find, in one image, the bands that something was learnt from in another."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .bands import Bands

#: Bands of two images are the same if their wavelengths agree to this share.
_SAME_WAVELENGTH = 0.015


def nearest_places(wanted: np.ndarray, nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find, for each ascending ``wanted`` wavelength, its place in the ascending ``nm``, and whether it has none
    there.
    """
    in_turn = nm.size == wanted.size and np.allclose(nm, wanted, rtol=_SAME_WAVELENGTH)
    places = np.arange(nm.size) if in_turn else np.abs(nm[:, None] - wanted).argmin(axis=0)
    lacking = np.abs(nm[places] - wanted) > _SAME_WAVELENGTH * wanted
    lacking[1:] |= places[1:] == places[:-1]
    return places, lacking


def with_learnt_bands(view: Bands, wavelengths: ArrayLike | None, count: int, what: str) -> Bands:
    """The image with just those bands in use that ``what`` is for: by their wavelengths, or else by their count."""
    nm = view.wavelengths
    if nm is None or wavelengths is None or not nm.size:
        if view.count != count:
            raise ValueError(f"{what} is for {count} bands; the image has {view.count} in use")
        return view
    wanted = np.array(wavelengths)
    order, own_order = np.argsort(wanted, kind="stable"), np.argsort(nm, kind="stable")
    places, lacking = nearest_places(wanted[order], nm[own_order])
    if lacking.any():
        missing = wanted[order][lacking][0]
        raise ValueError(f"{what} needs a band at {missing:g} nm, and the image has no such band in use")
    return replace(view, use=view.use[own_order][places][np.argsort(order)])


def band_order(
    view: Bands, wavelengths: ArrayLike | None, names: Sequence[str] | np.ndarray | None, what: str
) -> np.ndarray:
    """Find, for each band of the image, its place among as many other bands, which may be in another order."""
    own = view.all_wavelengths
    if own is not None and wavelengths is not None:
        others = np.array(wavelengths, float)
        order = np.argsort(others, kind="stable")[np.argsort(np.argsort(own, kind="stable"))]
        if np.allclose(others, own, rtol=1e-9, equal_nan=True):
            return np.arange(len(own))
        differs = ~np.isclose(others[order], own, rtol=_SAME_WAVELENGTH, equal_nan=True)
        if differs.any():
            raise ValueError(f"{what} is for other bands: it has none at {own[differs][0]:g} nm, as the image has")
        return order
    total = view.data.shape[-1]
    if view.all_names is not None and names is not None and len(set(view.all_names) & set(names)) == total:
        return np.array([list(names).index(name) for name in view.all_names])
    return np.arange(total)
