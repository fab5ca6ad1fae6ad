"""Synthetic pages of three materials side by side, in any light and any shares."""

import numpy as np
from support import box

import napari_hsin as hsin

NM = np.linspace(420, 900, 10)
SHAPE = (48, 60)
_SPECTRA = np.array(
    [
        0.08 + 0.5 / (1 + np.exp((710 - NM) / 15)),
        0.3 + 0.35 * (NM - 400) / 500,
        0.04 + 0.4 * np.exp(-(((NM - 460) / 90) ** 2)),
    ]
)


def truth(edges=(20, 40)):
    return np.tile(np.digitize(np.arange(SHAPE[1]), edges) + 1, (SHAPE[0], 1))


def page(seed=0, gain=1.0, haze=0.0, edges=(20, 40), strange=0.0):
    """``strange`` is the share of its rows, from the top, that has a fourth material."""
    values = _SPECTRA[truth(edges) - 1]
    values[: int(strange * SHAPE[0])] = 0.35 + 0.25 * np.cos(NM / 25)
    values = (values + np.random.default_rng(seed).normal(0, 0.004, values.shape)) * gain + haze
    return hsin.make_cube(values.astype("f4"), channel_axis=-1, wavelengths=NM)


def samples():
    return sum(number * box(SHAPE, (12, 24), (20 * number - 14, 20 * number - 5)) for number in (1, 2, 3))


def saved_page(path, *arguments, **keywords):
    path.parent.mkdir(parents=True, exist_ok=True)
    return hsin.write(path, page(*arguments, **keywords))
