"""The regions that teach a model: their spectra, a few of their pixels, and their lab values."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands
from ..engine.quiet import ignoring
from ..measure.tables import frame_titles, named_pieces, region_frames, region_means
from ..spectral.scene import Samples
from .lab_values import LabValues, id_of, listed

#: So many pixels are kept of each of at most so many regions.
_PIXELS, _REGIONS_WITH_PIXELS = 8, 256
#: As ``groups``, it leaves out whole scans.
SCANS = "scan"


@dataclass(frozen=True, eq=False)
class LabSamples:
    regions: tuple[Hashable, ...]
    #: The name of each one's scan, and its group.
    scans: tuple[str, ...]
    groups: tuple[str, ...]
    #: ``(region, band)``.
    spectra: np.ndarray
    #: ``(region, pixel, band)``; NaN for the regions of which none are kept.
    pixels: np.ndarray
    #: For each quantity, that of each region; NaN where it has none.
    values: Mapping[str, np.ndarray]
    wavelengths: np.ndarray | None
    band_names: tuple[str, ...] | None

    @classmethod
    def of(
        cls,
        view: Bands,
        regions: Samples,
        values: LabValues,
        scan: str,
        quantities: Sequence[str] | None,
        groups: str | Mapping[Hashable, Hashable] | None,
    ) -> LabSamples:
        names, pixels = _some_pixels(view, regions)
        rows = values.rows_of(names)
        titles = quantities or [title for title in values.quantities if title != groups]
        if not titles:
            raise ValueError(f"the values have no column of numbers; they have {listed(values.columns)}")
        numbers = {title: values.numbers(title, rows) for title in titles}
        spectra = region_means(view, regions)
        has_value, has_spectrum = np.isfinite(list(numbers.values())).any(axis=0), np.isfinite(spectra).all(axis=1)
        for lacking, words in ((~has_value, "have no lab value"), (has_value & ~has_spectrum, "cover no valid pixel")):
            if lacking.any():
                warnings.warn(f"these regions {words}: {listed(np.array(names, object)[lacking])}", stacklevel=3)
        if "t" in frame_titles(view) and {"several", "all"} & {*region_frames(view, regions).get("t", ())}:
            cause = "some regions lie on several frames of the series, and their spectra are averaged over those"
            warnings.warn(f"{cause}; if the samples change, mark them on the frame that was measured", stacklevel=3)
        own_groups = _groups(groups, names, values, rows, scan, np.asarray(has_value))
        bands = (view.wavelengths, BandList.of(view).names_to_keep)
        found = cls(tuple(names), (scan,) * len(names), own_groups, spectra, pixels, numbers, *bands)
        return found.only(has_value & has_spectrum)

    def only(self, is_kept: np.ndarray) -> LabSamples:
        places = np.flatnonzero(is_kept)
        texts = {name: tuple(getattr(self, name)[place] for place in places) for name in ("regions", "scans", "groups")}
        values = {title: own[places] for title, own in self.values.items()}
        return replace(self, spectra=self.spectra[places], pixels=self.pixels[places], values=values, **texts)  # type: ignore[arg-type]

    def regrouped(self, groups: str | None, values: LabValues) -> LabSamples:
        """They must be of one scan, with the ``values`` that they were made with."""
        with ignoring(UserWarning):  # they were given when the samples were made
            own = values.of_scan(self.scans[0])
            rows = own.rows_of(self.regions)
        return replace(self, groups=_groups(groups, self.regions, own, rows, self.scans[0], np.ones(len(rows), bool)))

    def own_bands(self, view: Bands) -> Bands:
        return with_learnt_bands(view, BandList(self.band_names, self.wavelengths), self.spectra.shape[1], "the model")

    def joined(self, other: LabSamples) -> LabSamples:
        if not self.values.keys() & other.values.keys():
            raise ValueError(f"one scan has values of {listed(self.values)}, and another of {listed(other.values)}")
        titles = dict.fromkeys([*self.values, *other.values])
        both = (self, other)
        return replace(
            self,
            **{name: getattr(self, name) + getattr(other, name) for name in ("regions", "scans", "groups")},
            spectra=np.vstack([self.spectra, other.spectra]),
            pixels=np.vstack([self.pixels, other.pixels]),
            values={
                title: np.concatenate([each.values.get(title, np.full(len(each.regions), np.nan)) for each in both])
                for title in titles
            },
        )

    def group_numbers(self) -> np.ndarray:
        """Regions with the very same spectrum, as soundings in one pixel have, are of one group too."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        named = np.unique(self.groups, return_inverse=True)[1]
        alike = np.unique(self.spectra, axis=0, return_inverse=True)[1].ravel() + len(named)
        ties = coo_array((np.ones(len(named)), (named, alike)), shape=(2 * len(named),) * 2)
        return connected_components(ties, directed=False)[1][named]


def _groups(
    groups: str | Mapping[Hashable, Hashable] | None,
    names: Sequence[Hashable],
    values: LabValues,
    rows: Sequence[Sequence[int]],
    scan: str,
    is_needed: np.ndarray,
) -> tuple[str, ...]:
    if groups is None:
        return tuple(f"{scan}: {name}" for name in names)
    if isinstance(groups, str) and groups in values.columns:
        own = [id_of(values.columns[groups][row[0]]) if row else "nan" for row in rows]
    elif groups == SCANS:
        own = [scan] * len(names)
    elif isinstance(groups, str):
        raise ValueError(
            f"groups must be '{SCANS}' or a column of the values, {listed(values.columns)}; got '{groups}'"
        )
    else:
        by_id = {id_of(name): id_of(group) for name, group in dict(groups).items()}
        own = [by_id.get(id_of(name), "nan") for name in names]
    if lacking := [name for name, group, needs in zip(names, own, is_needed, strict=True) if needs and group == "nan"]:
        raise ValueError(f"these regions are of no group: {listed(lacking)}")
    return tuple(own)


def _some_pixels(view: Bands, regions: Samples) -> tuple[list[Hashable], np.ndarray]:
    """Give the regions' names, and a few random pixels of each."""
    names, pieces = named_pieces(view, regions)
    random = np.random.default_rng(0)
    is_wanted = random.permutation(len(names)) < _REGIONS_WITH_PIXELS
    pixels = np.full((len(names), _PIXELS, view.count), np.nan, np.float32)
    draws = np.full((len(names), _PIXELS), np.inf)
    for patch, place in pieces:
        for window, block, mask in patch.strips(view) if callable(place) or is_wanted[place] else ():
            owners = np.broadcast_to(place(window) if callable(place) else place, mask.shape)[mask]
            values = block.values(np.float32)[mask]
            for owner in np.unique(owners[is_wanted[owners]]):
                if len(own := values[(owners == owner) & ~np.isnan(values[:, 0])]):
                    # Of so many pixels the first to be drawn comes so soon, so a larger strip wins more often.
                    is_sooner = (new := random.exponential(1 / len(own), _PIXELS)) < draws[owner]
                    draws[owner, is_sooner] = new[is_sooner]
                    pixels[owner, is_sooner] = own[random.integers(len(own), size=is_sooner.sum())]
    return names, pixels
