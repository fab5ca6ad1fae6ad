"""Give a scene the bands that an analysis was fitted on, or refuse it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from ..core.correct.band_resampling import interpolation_weights, mixed_bands
from ..core.cube.attrs import GeoAttrs
from ..core.cube.band_choice import with_bands_in_use
from ..core.cube.band_matching import BandList, learnt_by_name, nearest_places
from ..core.cube.bands import Bands, as_bands
from ..core.engine.doubts import Doubt
from ..core.engine.late import xr
from ..core.regions.laying import scene_place
from ..core.regions.window import Window

#: Whites that differ by more than this factor are of other units.
_SAME_WHITE = 1.5


@dataclass(frozen=True, eq=False)
class LearntBands:
    """The bands of the scene that an analysis was fitted on, and where that lay."""

    count: int
    #: Those in use, in their order.
    use: np.ndarray
    wavelengths: np.ndarray | None
    widths: np.ndarray | None
    white_level: float
    #: Of the bands in use, if they have any.
    names: tuple[str, ...] | None = None
    #: Its georeferencing, if it had any, and its rows and columns.
    place: GeoAttrs | None = None
    size: tuple[int, ...] | None = None

    @classmethod
    def of(cls, cube: xr.DataArray) -> LearntBands:
        view = as_bands(cube)
        bands = view.data.shape[-1], view.use, view.all_wavelengths, view.all_widths, view.white_level
        return cls(*bands, BandList.of(view).names_to_keep, scene_place(view), Window.of(view).scene)

    def conformed(self, cube: xr.DataArray, may_resample: bool) -> xr.DataArray:
        """Give a cube these bands, under the same numbers."""
        view = as_bands(cube)
        if not 1 / _SAME_WHITE < view.white_level / self.white_level < _SAME_WHITE:
            cause = f"its white level is {view.white_level:g}, and the analysis was fitted at {self.white_level:g}"
            Doubt(f"{cause}, so what was learnt may not suit its values").warn()
        if self.wavelengths is None or view.wavelengths is None:
            learnt = BandList(self.names, None if self.wavelengths is None else self.wavelengths[self.use])
            named = learnt_by_name(view, learnt, "the analysis")
            is_in_turn = named is None or (np.array_equal(named, self.use) and view.data.shape[-1] == self.count)
            return self._by_number(cube, view) if is_in_turn or named is None else self._picked(cube, named)
        wanted = self.wavelengths[self.use]
        same_numbers = view.all_wavelengths is not None and view.data.shape[-1] == self.count
        if same_numbers and np.allclose(np.asarray(view.all_wavelengths)[self.use], wanted, rtol=1e-4):
            return self._by_number(cube, view)
        order = np.argsort(wanted, kind="stable")
        places, lacking = nearest_places(wanted[order], view.wavelengths)
        spacing = np.gradient(wanted[order]) if len(wanted) > 1 else np.inf
        if not lacking.any() and (np.abs(view.wavelengths[places] - wanted[order]) <= spacing / 4).all():
            return self._picked(cube, view.use[places][np.argsort(order)])
        if not may_resample:
            raise ValueError("its bands are not those of the references or the alignment that the analysis holds")
        return self._resampled(cube, view, wanted)

    def _picked(self, cube: xr.DataArray, bands: np.ndarray) -> xr.DataArray:
        """Put the cube's ``bands`` in the places of those in use."""
        picked = np.zeros(self.count, int)
        picked[self.use] = bands
        return self._labelled(cube.isel(band=picked))

    def _by_number(self, cube: xr.DataArray, view: Bands) -> xr.DataArray:
        total = view.data.shape[-1]
        if total != self.count:
            raise ValueError(
                f"it has {total} bands and the analysis was fitted on {self.count}; without wavelengths for both, "
                "it cannot be resampled"
            )
        if unusable := sorted(set(self.use.tolist()) - set(view.use.tolist())):
            raise ValueError(f"its band {unusable[0] + 1} is empty or flagged bad, and the analysis was fitted with it")
        return self._labelled(cube) if view.wavelengths is None else with_bands_in_use(cube, self.use)

    def _resampled(self, cube: xr.DataArray, view: Bands, wanted: np.ndarray) -> xr.DataArray:
        assert view.wavelengths is not None
        weights = np.zeros((self.count, view.count))
        weights[self.use] = interpolation_weights(view, wanted, None if self.widths is None else self.widths[self.use])
        warnings.warn(f"its {view.count} bands are resampled to the {len(wanted)} of the analysis", stacklevel=3)
        return self._labelled(mixed_bands(cube, weights))

    def with_wavelengths_by_name(self, cube: xr.DataArray) -> xr.DataArray:
        """Lend them to a cube of as many bands, unless its names say that those are others."""
        if self.wavelengths is None:
            return cube
        try:
            named = learnt_by_name(as_bands(cube), BandList(self.names, self.wavelengths[self.use]), "the analysis")
        except ValueError:
            return cube
        if named is None or np.array_equal(named, self.use):
            return self._with_wavelengths(cube)
        wavelengths = np.full(self.count, np.nan)
        wavelengths[named] = self.wavelengths[self.use]
        return cube.assign_coords(wavelength=("band", wavelengths))

    def _with_wavelengths(self, cube: xr.DataArray) -> xr.DataArray:
        return cube if self.wavelengths is None else cube.assign_coords(wavelength=("band", self.wavelengths))

    def _labelled(self, cube: xr.DataArray) -> xr.DataArray:
        return with_bands_in_use(self._with_wavelengths(cube), self.use)
