"""Pair two lists of bands: by wavelength, else by name, and by position only if one of them has neither."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..wavelengths.sensors import common_name, part_name, usual_wavelengths
from .bands import Bands

#: Bands of two images are the same if their wavelengths agree to this share.
_SAME_WAVELENGTH = 0.015
#: A band that is called after a colour lies within this share of the colour's usual wavelength.
_SAME_COLOR = 0.15
#: As many bands that are all shifted by less than this share of their spacing are the same, differently calibrated.
_MOST_SHIFT = 0.75
#: From this share on, that is warned of.
_NOTABLE_SHIFT = 0.1
_MOST_NAMED = 8
HOW_TO_PAIR = "give both wavelengths, or the same names"
#: A name such as "band 3", "Ch2" or "B04" says no more than a band's place.
_COUNTING = re.compile(r"(b|band|c|ch|channel)?\d+")
_CODE = re.compile(r"(?:b|c|ch|channel)(\d+)")


class BandList(NamedTuple):
    """What is known of some bands."""

    names: Sequence[str] | np.ndarray | None
    wavelengths: ArrayLike | None = None

    @classmethod
    def of(cls, view: Bands, bands: np.ndarray | None = None) -> "BandList":
        """By default they are those in use."""
        bands = view.use if bands is None else bands
        is_picture = view.attrs.get("rgb") and view.data.shape[-1] == 3
        names = np.array(["red", "green", "blue"]) if view.all_names is None and is_picture else view.all_names
        nm = None if view.wavelengths is None or view.all_wavelengths is None else view.all_wavelengths[bands]
        return cls(None if names is None else tuple(map(str, names[bands])), nm)

    @property
    def telling_names(self) -> tuple[str, ...] | None:
        """The names, if they tell the bands apart by more than a count."""
        keys = [] if self.names is None else _own_parts(self.names)
        are_telling = len(set(keys)) == len(keys) > 1 and not all(map(_COUNTING.fullmatch, keys))
        return tuple(map(str, self.names)) if are_telling and self.names is not None else None

    @property
    def names_to_keep(self) -> tuple[str, ...] | None:
        """Give the names by which what is learnt may find its bands in another image."""
        are_codes = self.names is not None and all(map(_CODE.fullmatch, _own_parts(self.names)))
        return tuple(map(str, self.names)) if are_codes and self.names is not None else self.telling_names

    @property
    def has_codes(self) -> bool:
        """Whether names such as B2, B3, B8 are an instrument's own, since they do not just count from 0 or 1."""
        codes = [_CODE.fullmatch(key) for key in ([] if self.names is None else _own_parts(self.names))]
        numbers = [int(code[1]) for code in codes if code]
        return len(numbers) == len(codes) > 1 and all(numbers != [*range(at, at + len(codes))] for at in (0, 1))

    @property
    def places_in_spectrum(self) -> ArrayLike | None:
        return (
            usual_wavelengths(self.names) if self.wavelengths is None and self.names is not None else self.wavelengths
        )

    def __str__(self) -> str:
        names = self.names if self.wavelengths is None else self.telling_names
        if names is not None:
            return ", ".join(names[:_MOST_NAMED]) + ", …" * (len(names) > _MOST_NAMED)
        nm = np.asarray(self.wavelengths)
        return f"{nm.size} from {np.nanmin(nm):g} to {np.nanmax(nm):g} nm"


def _own_parts(names: Sequence[str] | np.ndarray) -> list[str]:
    """Leave out the words that all the names have, which are those of their scene."""
    words = [re.findall(r"[^\W_]+", str(name).casefold()) for name in names]
    shared = set.intersection(*map(set, words)) if len(words) > 1 else set()
    return ["".join(word for word in own if word not in shared) for own in words]


def _each(spelt: Callable[[str], str]) -> Callable[[Sequence[str] | np.ndarray], list[str]]:
    return lambda names: [spelt(str(name)) for name in names]


_SPELLINGS = (
    _each(lambda name: re.sub(r"[\W_]", "", name.casefold())),
    _own_parts,
    _each(common_name),
    _each(part_name),
)


def places_by_name(wanted: BandList, offered: BandList, refusal: str) -> np.ndarray | None:
    """Find each wanted band among those offered, where not both have wavelengths. One that is lacking gets -1.

    It gives None if they must go by position. If they cannot be paired, it raises ``refusal``, which is formatted
    with the ``wanted`` and the ``offered`` bands.
    """
    are_telling = wanted.telling_names is not None and offered.telling_names is not None
    if wanted.names is not None and offered.names is not None:
        found = (_places_of(spelt(wanted.names), spelt(offered.names)) for spelt in _SPELLINGS)
        places = max(found, key=lambda own: np.count_nonzero(own >= 0))
        are_the_same = (places >= 0).all() and len(places) == len(offered.names)
        codes = wanted.has_codes + offered.has_codes
        is_in_turn = codes == 1 and not are_telling and len(places) == len(offered.names) and not are_the_same
        if is_in_turn and (places >= 0).any():  # the other side may just count them
            warnings.warn(f"the bands {wanted} are paired in turn with {offered}", stacklevel=2)
        elif are_the_same or ((are_telling or codes) and (places >= 0).any()):
            return places
    first, second = wanted.places_in_spectrum, offered.places_in_spectrum
    if first is not None and second is not None and np.size(first) == np.size(second):
        places = np.argsort(second, kind="stable")[np.argsort(np.argsort(first, kind="stable"))]
        if np.allclose(np.asarray(second)[places], first, _SAME_COLOR, equal_nan=True):
            return places
    if any(side.telling_names is None and side.wavelengths is None for side in (wanted, offered)):
        return None
    raise ValueError(refusal.format(wanted=wanted, offered=offered))


def _places_of(wanted: list[str], offered: list[str]) -> np.ndarray:
    is_clear = len(set(wanted)) == len(wanted) and len(set(offered)) == len(offered)
    place_of = {key: place for place, key in enumerate(offered)} if is_clear else {}
    return np.array([place_of.get(key, -1) for key in wanted])


def learnt_by_name(view: Bands, learnt: BandList, what: str) -> np.ndarray | None:
    """Find the image's bands that ``what`` was learnt from, as `places_by_name` does. It must have them all."""
    refusal = f"{what} is for the bands {{wanted}}, and the image has {{offered}}; {HOW_TO_PAIR}"
    offered = BandList.of(view)
    places = places_by_name(learnt, offered, refusal)
    if places is not None and (places < 0).any():
        lacking = np.asarray(learnt.names)[places < 0][0]
        raise ValueError(f"{what} needs the band '{lacking}', and the image has {offered}")
    return None if places is None else view.use[places]


def nearest_places(wanted: np.ndarray, nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find the place of each ``wanted`` wavelength in ``nm``, and whether it has none there. Both must ascend."""
    if nm.size == wanted.size and np.allclose(nm, wanted, rtol=_SAME_WAVELENGTH):
        spacing = np.median(np.diff(wanted)) if wanted.size > 1 else np.inf
        if np.median(np.abs(nm - wanted)) <= _MOST_SHIFT * spacing:
            return np.arange(nm.size), np.zeros(nm.size, bool)
    places = np.abs(nm[:, None] - wanted).argmin(axis=0)
    apart = np.abs(nm[places] - wanted)
    nearest_first = np.argsort(apart, kind="stable")
    takers = nearest_first[np.unique(places[nearest_first], return_index=True)[1]]
    lacking = (apart > _SAME_WAVELENGTH * wanted) | ~np.isin(np.arange(wanted.size), takers)
    return places, lacking


def with_learnt_bands(view: Bands, learnt: BandList, count: int, what: str) -> Bands:
    """Give the image with just those bands in use that ``what`` was learnt from, in their order."""
    nm, wavelengths = view.wavelengths, learnt.wavelengths
    if nm is None or wavelengths is None or not nm.size:
        if (use := learnt_by_name(view, learnt, what)) is not None:
            return replace(view, use=use)
        if view.count != count:
            raise ValueError(f"{what} is for {count} bands; the image has {view.count} in use")
        return view
    wanted = np.array(wavelengths)
    order, own_order = np.argsort(wanted, kind="stable"), np.argsort(nm, kind="stable")
    places, lacking = nearest_places(wanted[order], nm[own_order])
    if lacking.any():
        missing = wanted[order][lacking][0]
        raise ValueError(f"{what} needs a band at {missing:g} nm, and the image has no such band in use")
    shifts = np.abs(nm[own_order][places] - wanted[order])
    if wanted.size > 1 and np.median(shifts) > _NOTABLE_SHIFT * np.median(np.diff(wanted[order])):
        cause = f"the image's bands lie {np.median(shifts):.2g} nm from those that {what} was learnt from"
        warnings.warn(f"{cause}, so its results may be off; resample the image to those", stacklevel=3)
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
    every = np.arange(view.data.shape[-1])
    refusal = f"{what} has the bands {{offered}}, and the image has {{wanted}}"
    wanted, offered = BandList(BandList.of(view, every).names), BandList(names)
    places = places_by_name(wanted, offered, refusal)
    if places is not None and (places < 0).any():
        raise ValueError(refusal.format(wanted=wanted, offered=offered))
    return every if places is None else places
