"""A synthetic painted manuscript page, as the 16-band camera of the HSIn thesis would record it.

The spectra are smooth curves shaped after the pigments that they are named for, not measurements.
"""

import numpy as np
import xarray as xr
from scipy import ndimage

from ..core.color.render import xyz_weights
from ..core.cube.cube import make_cube, set_wavelengths
from ..core.wavelengths.sensors import SENSORS
from .page_layout import HEIGHT, WIDTH, coverage

WHITE_LEVEL = 38160.0
SENSOR = "camera-16"
_READ_NOISE_VARIANCE = 400


def pigment_spectra() -> dict[str, np.ndarray]:
    """Reflectance in the camera's bands. Ultramarine and azurite have one colour in daylight."""
    centres, widths = np.array([band[1:] for band in SENSORS[SENSOR]], float).T
    nm = np.arange(360.0, 801)

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-(((nm - centre) / width) ** 2))

    def edge(centre: float, width: float) -> np.ndarray:
        return 1 / (1 + np.exp((centre - nm) / width))

    curves = {
        "backdrop": np.full_like(nm, 0.018),
        "parchment": 0.30 + 0.46 * edge(480, 48),
        "ink": 0.018 + 0.07 * edge(680, 50),
        "vermilion": 0.035 + 0.70 * edge(600, 9),
        "gold": 0.06 + 0.58 * edge(525, 20),
        "malachite": 0.035 + 0.24 * bump(528, 48),
        "lake": 0.07 + 0.13 * bump(420, 45) + 0.55 * edge(622, 17),
        "white": 0.78 + 0.08 * edge(430, 25),
        "ultramarine": 0.035 + 0.33 * bump(452, 42) + 0.60 * edge(684, 11),
        "azurite": 0.04 + 0.30 * bump(468, 36),
    }
    response = np.exp(-4 * np.log(2) * ((nm - centres[:, None]) / widths[:, None]) ** 2)
    spectra = {name: response @ curve / response.sum(axis=1) for name, curve in curves.items()}
    # The least change to the azurite that makes it match: what a good restorer mixes.
    to_xyz = xyz_weights(centres, widths).T
    spectra["azurite"] += np.linalg.pinv(to_xyz) @ to_xyz @ (spectra["ultramarine"] - spectra["azurite"])
    return spectra


def manuscript(seed: int = 0) -> xr.DataArray:
    """The page as a uint16 cube, with uneven paint, cockled parchment, falling light and sensor noise."""
    random = np.random.default_rng(seed)

    def grain(size: int) -> np.ndarray:
        """Smooth noise over the page, in blots of about ``size`` pixels."""
        coarse = random.standard_normal((HEIGHT // size + 2, WIDTH // size + 2), np.float32)
        return ndimage.zoom(ndimage.gaussian_filter(coarse, 0.7), size, order=1)[:HEIGHT, :WIDTH] * 2.5

    spectra = pigment_spectra()
    shares = coverage()
    brushwork = 1 + 0.05 * grain(3) + 0.06 * grain(12)
    for name in shares.keys() - {"parchment"}:
        shares[name] *= brushwork
    pigments = np.array([spectra[name] for name in shares], np.float32)
    reflectance = np.tensordot(pigments.T, list(shares.values()), 1)

    rows, columns = np.ogrid[-1 : 1 : HEIGHT * 1j, -1 : 1 : WIDTH * 1j]
    # Age yellows the skin in patches and towards its edges: it takes away blue.
    near_edge = np.maximum(rows**2, columns**2) ** 8
    age = np.clip(0.05 * grain(60) + 0.025 * grain(8) + 0.3 * near_edge, -0.05, 1)
    loss_by_band = np.linspace(1, 0.25, len(reflectance), dtype=np.float32)[:, None, None]
    reflectance *= 1 - loss_by_band * (age * shares["parchment"])

    light = 1.02 - 0.07 * (rows**2 + (columns + 0.3) ** 2) + 0.03 * grain(120) + 0.012 * grain(2)
    counts = reflectance * (WHITE_LEVEL * light).astype(np.float32)
    noise = np.sqrt(2 * counts + _READ_NOISE_VARIANCE)
    counts += noise * random.standard_normal(counts.shape, np.float32)
    cube = make_cube(np.clip(counts, 0, 65535).astype(np.uint16), white_level=WHITE_LEVEL)
    return set_wavelengths(cube, SENSOR)
