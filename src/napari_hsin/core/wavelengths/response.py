"""How a sensor's band responds to each wavelength, where only its centre and width are known."""

import numpy as np

#: From this width in nm, a band is that of a filter, which has a flat top and steep sides.
_FILTER_WIDTH = 30


def response(nm: np.ndarray, centre: float, width: float) -> np.ndarray:
    """Give 1 at the centre and a half at the band's edges. A spectrometer's narrow band is a Gaussian.

    >>> response(np.array([660, 690, 705]), 660, 60).round(2).tolist()
    [1.0, 0.5, 0.0]
    """
    return 0.5 ** np.abs(2 * (nm - centre) / width) ** (6 if width >= _FILTER_WIDTH else 2)
