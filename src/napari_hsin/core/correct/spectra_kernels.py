"""The compiled part of continuum removal."""

import numpy as np

from ..engine.jit import kernel


@kernel
def divide_by_hull(places: np.ndarray, spectra: np.ndarray, result: np.ndarray) -> None:
    """Divide each row of ``spectra`` by its upper convex hull over the ascending ``places``."""
    corners = np.empty(len(places), np.int64)
    for pixel in range(len(spectra)):
        values = spectra[pixel]
        count = 0
        for band in range(len(places)):
            while count > 1:
                a, b = corners[count - 2], corners[count - 1]
                rise = (values[b] - values[a]) * (places[band] - places[a])
                if rise > (values[band] - values[a]) * (places[b] - places[a]):
                    break
                count -= 1
            corners[count] = band
            count += 1
        for corner in range(count - 1):
            a, b = corners[corner], corners[corner + 1]
            slope = (values[b] - values[a]) / (places[b] - places[a]) if places[b] > places[a] else 0.0
            for band in range(a, b + 1):
                hull = values[b] if band == b else values[a] + slope * (places[band] - places[a])
                result[pixel, band] = values[band] / hull if hull > 0 else 1.0 + 0.0 * hull
