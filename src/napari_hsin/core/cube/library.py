"""Named spectra, and their values in an image's bands."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..wavelengths.response import response
from .band_matching import HOW_TO_PAIR, BandList, places_by_name
from .bands import Bands

#: A band needs so much of its response to fall on measured values.
_LEAST_KNOWN = 0.95
#: In a spectrum of more than a few bands, a step so many times those beside it, and over so many nm, is a gap.
_FEW_BANDS, _GAP_STEPS, _LEAST_GAP = 30, 4, 20
_MOST_WAVELENGTHS = 8192


@dataclass(frozen=True, eq=False)
class Spectra:
    """Spectra of materials, as `read_spectra` and `find_spectra` give them and `unmix` takes them.

    Attributes
    ----------
    names : tuple of str
    values : ndarray
        ``(material, band)``.
    wavelengths : ndarray or None
        In nm.
    band_names : tuple of str, optional
        Without wavelengths, the values meet an image's bands by these. With neither, they go by position.

    Examples
    --------
    >>> spectra = Spectra(("iron ink", "page"), np.array([[0.1, 0.1], [0.7, 0.8]]), np.array([450, 650]))
    >>> spectra.search("ink").names, spectra["page"].values
    (('iron ink',), array([[0.7, 0.8]]))
    """

    names: tuple[str, ...]
    values: np.ndarray
    wavelengths: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.values)
        if len(shape) != 2 or shape[0] != len(self.names) or not all(shape):
            raise ValueError(f"spectra must be (material, band), with a name each; got the shape {shape}")
        if self.wavelengths is not None and len(self.wavelengths) != shape[1]:
            raise ValueError(f"got {len(self.wavelengths)} wavelengths for spectra of {shape[1]} values")
        if self.band_names is not None and len(self.band_names) != shape[1]:
            raise ValueError(f"got {len(self.band_names)} band names for spectra of {shape[1]} values")

    def __getitem__(self, chosen: str | int | Sequence[str | int]) -> Spectra:
        """Give some of them, by their names or by their places from 0."""
        keys = [chosen] if isinstance(chosen, str | int | np.integer) else chosen
        if unknown := [key for key in keys if isinstance(key, str) and key not in self.names]:
            raise KeyError(f"no spectrum is called {unknown[0]!r}")
        places = [self.names.index(key) if isinstance(key, str) else int(key) for key in keys]
        return replace(self, names=tuple(self.names[place] for place in places), values=np.asarray(self.values)[places])

    def places_of(self, words: str) -> list[int]:
        """Find those whose names have all these words, in any case."""
        wanted = words.casefold().split()
        return [place for place, name in enumerate(self.names) if all(word in name.casefold() for word in wanted)]

    def search(self, words: str) -> Spectra:
        """Give those whose names have all these words. Commas stand between alternatives."""
        places = sorted({place for part in words.split(",") if part.strip() for place in self.places_of(part)})
        if not places:
            raise ValueError(f"none of the {len(self.names)} spectra has {words!r} in its name")
        return self[places]

    def in_bands(self, view: Bands) -> tuple[Bands, np.ndarray]:
        """The image with the bands in use that the spectra cover, and their values in those."""
        values = self.at_bands(view)
        covered = np.isfinite(values).all(axis=0)
        if not covered.all():
            cause = self._coverage(view, covered)
            if gappy := np.flatnonzero(np.isnan(values[:, np.isfinite(values).any(axis=0)]).any(axis=1)).tolist():
                cause += f", with gaps in {', '.join(self.names[place] for place in gappy[:3])}"
            if not covered.any():
                raise ValueError(f"{cause}, and cover none of the image's bands{self._if_wavenumbers(view)}")
            warnings.warn(f"{cause}, so {(~covered).sum()} of {view.count} bands are left out", stacklevel=2)
        return replace(view, use=view.use[covered]), values[:, covered]

    def _coverage(self, view: Bands, covered: np.ndarray) -> str:
        if self.wavelengths is not None and view.wavelengths is not None:
            return f"the spectra span {self.wavelengths.min():g}-{self.wavelengths.max():g} nm"
        return f"the spectra have no value for {', '.join(np.asarray(BandList.of(view).names)[~covered][:8])}"

    def _if_wavenumbers(self, view: Bands) -> str:
        """Infrared microscopes list wavenumbers with no unit."""
        nm = view.wavelengths
        if (
            nm is None
            or self.wavelengths is None
            or not self.wavelengths.min() <= 1e7 / nm.mean() <= self.wavelengths.max()
        ):
            return ""
        return f". If those are wavenumbers, open it with wavelengths such as '{nm.min():g}-{nm.max():g} cm-1'"

    def at_bands(self, view: Bands) -> np.ndarray:
        """Give their values in an image's bands in use. They are NaN beyond a spectrum's ends, and in its gaps."""
        if self.wavelengths is None or view.wavelengths is None:
            return self._by_name(view)
        order = np.argsort(self.wavelengths, kind="stable")
        widths = np.zeros(view.count) if view.all_widths is None else np.nan_to_num(view.all_widths[view.use])
        weights = _band_weights(np.asarray(self.wavelengths, float)[order], view.wavelengths, widths)
        needed = weights.any(axis=1)
        return _weighted(np.asarray(self.values, float)[:, order[needed]], weights[needed])

    def _by_name(self, view: Bands) -> np.ndarray:
        total = view.data.shape[-1]
        bands = np.arange(total) if np.shape(self.values)[1] == total else view.use
        refusal = "the spectra are for the bands {offered}, and the image has {wanted}; " + HOW_TO_PAIR
        places = places_by_name(BandList.of(view, bands), BandList(self.band_names, self.wavelengths), refusal)
        if places is None:
            return self._by_position(view)
        values = np.full((len(self.names), total), np.nan)
        values[:, bands] = np.where(places >= 0, np.asarray(self.values, float)[:, places], np.nan)
        return values[:, view.use]

    def _by_position(self, view: Bands) -> np.ndarray:
        values = np.array(self.values, float)
        total = view.data.shape[-1]
        if values.shape[1] == total:
            values = values[:, view.use]
        elif values.shape[1] != view.count:
            cause = "" if self.wavelengths is None else ", and no wavelengths to resample them to"
            raise ValueError(f"the spectra have {values.shape[1]} values each, but the image has {total} bands{cause}")
        if not np.isfinite(values).all():
            raise ValueError("the spectra must have a finite value in every band that is in use")
        return values


def _weighted(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    is_known = np.isfinite(values)
    shares = is_known @ weights
    return np.where(is_known, values, 0) @ weights / np.where(shares > _LEAST_KNOWN, shares, np.nan)


def _band_weights(nm: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Give ``(wavelength, band)``: its response for a band that is wider than the steps, and else an interpolation."""
    weights = np.zeros((len(nm), len(centres)))
    nearest = np.abs(nm[:, None] - centres).argmin(axis=0)
    is_same = np.abs(nm[nearest] - centres) < 1e-4 * centres
    is_inside = _is_measured(nm, centres) | is_same
    are_own_bands = is_same.any() and is_same[is_inside].all() and np.ptp(nearest[is_same]) < 2 * is_same.sum()
    if are_own_bands or len(nm) < 2:
        weights[nearest[is_same], is_same] = 1
        return weights
    before, share = _between(nm, centres)
    bands = np.arange(len(centres))
    weights[before, bands], weights[before + 1, bands] = 1 - share, share
    steps = np.gradient(nm)
    for band in np.flatnonzero(widths > 2 * steps[nearest]):
        is_near = np.abs(nm - centres[band]) < 3 * widths[band]
        own = np.minimum(steps, widths[band]) * response(nm, centres[band], widths[band]) * is_near
        weights[:, band] = own / (own.sum() or 1)
    return weights * is_inside


def _between(nm: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the place before each, and its share of the way to the next."""
    before = np.clip(np.searchsorted(nm, wanted) - 1, 0, len(nm) - 2)
    return before, np.clip((wanted - nm[before]) / np.maximum(nm[before + 1] - nm[before], 1e-12), 0, 1)


def _is_measured(nm: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Whether each lies between the ends of the ascending ``nm``, and not where a run of them has been cut out."""
    if len(nm) < 2:
        return np.zeros(len(wanted), bool)
    steps = np.diff(nm)
    beside = np.maximum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    is_cut = (steps > _GAP_STEPS * beside) & (steps > _LEAST_GAP) & (len(nm) > _FEW_BANDS)
    before, share = _between(nm, wanted)
    reach = np.minimum(steps[[0, -1]] / 2, 10)
    return (wanted >= nm[0] - reach[0]) & (wanted <= nm[-1] + reach[1]) & ~(is_cut[before] & (share % 1 > 0))


def joined(parts: Sequence[Spectra]) -> Spectra:
    """Put spectra on one list of wavelengths. Each stays NaN where it was not measured."""
    names = tuple(name for part in parts for name in part.names)
    lists = list(
        {None if part.wavelengths is None else part.wavelengths.tobytes(): part.wavelengths for part in parts}.values()
    )
    if len(lists) == 1 and len({(part.values.shape[1], part.band_names) for part in parts}) == 1:
        return replace(parts[0], names=names, values=np.vstack([part.values for part in parts]))
    if any(nm is None for nm in lists):
        lacking = next(part for part in parts if part.wavelengths is None)
        raise ValueError(f"'{lacking.names[0]}' has no wavelengths, so it cannot stand beside the others")
    every = np.unique(np.concatenate([np.asarray(nm) for nm in lists]))
    if len(every) > _MOST_WAVELENGTHS:
        places = np.log(every / every[0])
        every = every[np.unique(np.floor(places / places[-1] * _MOST_WAVELENGTHS), return_index=True)[1]]
    return Spectra(names, np.vstack([_on_wavelengths(part, every) for part in parts]), every)


def _on_wavelengths(spectra: Spectra, wanted: np.ndarray) -> np.ndarray:
    assert spectra.wavelengths is not None
    order = np.argsort(spectra.wavelengths, kind="stable")
    nm = spectra.wavelengths[order]
    rows = np.array([np.interp(wanted, nm, row[order]) for row in spectra.values])
    is_inside = (_is_measured(nm, wanted) | np.isin(wanted, nm)) & (wanted >= nm[0]) & (wanted <= nm[-1])
    return np.where(is_inside, rows, np.nan)
