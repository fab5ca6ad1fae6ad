"""Synthetic scenes whose materials are known."""

import numpy as np

import napari_hsin as hsin

NM = np.linspace(420, 900, 12)
#: Four materials on one sloping continuum, so that the fixed polygon gives them nearly one hue.
SPECTRA = np.array(
    [0.1 + (NM - 400) / 1200 + 0.07 * np.exp(-(((NM - centre) / 60) ** 2)) for centre in (470, 590, 710, 850)]
)
LABELS = np.repeat(np.repeat([[1, 2], [3, 4]], 24, axis=0), 32, axis=1)
SAMPLES = np.zeros_like(LABELS)
for _rows in (slice(8, 13), slice(32, 37)):
    for _columns in (slice(10, 15), slice(44, 49)):
        SAMPLES[_rows, _columns] = LABELS[_rows, _columns]


def field(noise=0.002, seed=0):
    """``(y, x, band)``: a quarter for each material, under light that falls off to a half."""
    light = np.linspace(1, 0.5, 64)[:, None]
    return SPECTRA[LABELS - 1] * light + np.random.default_rng(seed).normal(0, noise, (*LABELS.shape, len(NM)))


def field_cube(**attrs):
    return hsin.make_cube(field(), channel_axis=-1, wavelengths=NM, **attrs)


def hue_distance(a, b):
    return np.abs((a - b + 180) % 360 - 180)
