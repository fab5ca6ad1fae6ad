"""A synthetic tray of twelve kernels, of which some are mouldy."""

import numpy as np
from skimage import draw

import napari_hsin as hsin

MOULDY = (3, 6, 7, 10)
NM = np.linspace(450, 950, 20)


def tray(tilt=0, mouldy=MOULDY, seed=0):
    """Give the cube, and the kernels' numbers in reading order."""
    random, labels = np.random.default_rng(seed), np.zeros((150, 190), "u1")
    for number in range(12):
        place = complex(40 * (number % 4 - 1.5), 40 * (number // 4 - 1)) * np.exp(1j * np.radians(tilt))
        centre = np.array([75 + place.imag, 95 + place.real]) + random.uniform(-3, 3, 2)
        labels[draw.ellipse(*centre, 8, 12, rotation=random.uniform(0, 3))] = number + 1
    spectra = np.tile(np.linspace(0.3, 0.7, 20), (13, 1)) * random.uniform(0.93, 1.07, (13, 1))
    spectra[list(mouldy)] *= 1 - 0.2 * np.exp(-(((NM - 680) / 60) ** 2))
    spectra[0] = 0.05
    values = spectra[labels] + random.normal(0, 0.02, (*labels.shape, 20))
    return hsin.make_cube(values.astype("f4"), channel_axis=-1, wavelengths=NM), labels
