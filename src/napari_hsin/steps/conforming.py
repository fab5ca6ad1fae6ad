"""Give a scene the bands that an analysis was fitted on, or refuse it."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from ..core.correct.band_resampling import interpolation_weights, mixed_bands
from ..core.cube.band_choice import with_bands_in_use
from ..core.cube.band_matching import nearest_places
from ..core.cube.bands import Bands, as_bands
from ..core.engine.late import xr

#: Whites that differ by more than this factor are of other units.
_SAME_WHITE = 1.5


@dataclass(frozen=True, eq=False)
class LearntBands:
    """The bands of the scene that an analysis was fitted on."""

    count: int
    #: Those in use, in their order.
    use: np.ndarray
    wavelengths: np.ndarray | None
    widths: np.ndarray | None
    white_level: float

    @classmethod
    def of(cls, cube: xr.DataArray) -> LearntBands:
        view = as_bands(cube)
        return cls(view.data.shape[-1], view.use, view.all_wavelengths, view.all_widths, view.white_level)

    def conformed(self, cube: xr.DataArray, may_resample: bool) -> xr.DataArray:
        """Give a cube these bands, under the same numbers."""
        view = as_bands(cube)
        if not 1 / _SAME_WHITE < view.white_level / self.white_level < _SAME_WHITE:
            warnings.warn(
                f"its white level is {view.white_level:g}, and the analysis was fitted at {self.white_level:g}, "
                "so what was learnt may not suit its values",
                stacklevel=2,
            )
        if self.wavelengths is None or view.wavelengths is None:
            return self._by_number(cube, view)
        wanted = self.wavelengths[self.use]
        same_numbers = view.all_wavelengths is not None and view.data.shape[-1] == self.count
        if same_numbers and np.allclose(np.asarray(view.all_wavelengths)[self.use], wanted, rtol=1e-4):
            return self._by_number(cube, view)
        order = np.argsort(wanted, kind="stable")
        places, lacking = nearest_places(wanted[order], view.wavelengths)
        spacing = np.gradient(wanted[order]) if len(wanted) > 1 else np.inf
        if not lacking.any() and (np.abs(view.wavelengths[places] - wanted[order]) <= spacing / 4).all():
            picked = np.zeros(self.count, int)
            picked[self.use[order]] = view.use[places]
            return self._labelled(cube.isel(band=picked))
        if not may_resample:
            raise ValueError("its bands are not those of the references or the alignment that the analysis holds")
        return self._resampled(cube, view, wanted)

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

    def with_wavelengths(self, cube: xr.DataArray) -> xr.DataArray:
        return cube if self.wavelengths is None else cube.assign_coords(wavelength=("band", self.wavelengths))

    def _labelled(self, cube: xr.DataArray) -> xr.DataArray:
        return with_bands_in_use(self.with_wavelengths(cube), self.use)
