"""A synthetic tray of seeds in the near infrared, with a sheet of their moisture and their oil."""

from __future__ import annotations

import numpy as np

from ..core.cube.cube import make_cube
from ..core.engine.late import xr

_ROWS, _COLUMNS, _PITCH = 6, 8, 40
#: The last row was not sent to the lab.
_MEASURED = 40
_WAVELENGTHS = np.linspace(950, 1700, 64)


def _band(centre: float, width: float) -> np.ndarray:
    return np.exp(-(((_WAVELENGTHS - centre) / width) ** 2))


def seed_tray(seed: int = 0) -> tuple[xr.DataArray, dict[int, dict[str, float]]]:
    """Make a synthetic tray of 48 seeds in the near infrared, and the lab values of the first 40.

    Parameters
    ----------
    seed : int, default 0
        Another gives another tray.

    Returns
    -------
    cube : xarray.DataArray
        Reflectance, in 64 bands.
    values : dict
        For the number of each seed, row by row, its moisture and its oil.

    See Also
    --------
    fit_regression : Learns from them.

    Examples
    --------
    >>> cube, values = seed_tray()
    >>> cube.shape, list(values[1])
    ((64, 240, 320), ['moisture (%)', 'oil (%)'])
    """
    from skimage.draw import ellipse

    random, count = np.random.default_rng(seed), _ROWS * _COLUMNS
    moisture, oil = random.uniform(8, 22, count), random.uniform(3, 9, count)
    values = np.full((_ROWS * _PITCH, _COLUMNS * _PITCH, len(_WAVELENGTHS)), 0.04)
    for number in range(count):
        centre = (np.array(divmod(number, _COLUMNS)) + 0.5) * _PITCH + random.uniform(-3, 3, 2)
        width, length = random.uniform((8, 12), (10, 15))
        rows, columns = ellipse(centre[0], centre[1], width, length, rotation=random.uniform(0, np.pi))
        rim = np.hypot(rows - centre[0], columns - centre[1])[:, None] / 15
        wetness = moisture[number] * (1 - 0.2 * (rim - rim.mean()))
        absorbance = 0.18 + 0.016 * wetness * (_band(1450, 60) + 0.15 * _band(970, 35))
        absorbance += 0.014 * oil[number] * _band(1210, 30) + 0.08 * _band(1550, 120)
        values[rows, columns] = 10 ** -(absorbance * random.uniform(0.93, 1.07)) * (1 - 0.25 * rim**2)
    cube = make_cube(
        random.normal(values, 0.006).astype(np.float32),
        channel_axis=-1,
        wavelengths=_WAVELENGTHS.round(1).tolist(),
        pixel_size={"y": 0.3, "x": 0.3},
        pixel_unit="mm",
    )
    lab = np.column_stack([random.normal(moisture, 0.2), random.normal(oil, 0.1)]).round(2).tolist()
    return cube, {number: {"moisture (%)": wet, "oil (%)": fat} for number, (wet, fat) in enumerate(lab[:_MEASURED], 1)}
