"""The work on materials beside scikit-learn and Spectral Python, on Jasper Ridge tiled to 700 x 700 x 198 with noise.

Words on the command line choose rows.
"""

import sys
from functools import partial
from typing import Any

import numpy as np
import spectral
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from timing import DATA, compare

import napari_hsin as hsin

PIXELS_A_MATERIAL = 200
#: Spectral Python removes a continuum in Python, so both get so many rows.
CONTINUUM_ROWS = 20

random = np.random.default_rng(0)
truth = np.load(DATA / "truth/scenes/jasper_ridge.npz")
tiled = np.tile(np.moveaxis(truth["cube"], 0, -1), (7, 7, 1)) + random.normal(0, 10, (700, 700, 198))
cube = np.clip(np.rint(tiled), 0, None).astype(np.uint16, order="C")
labels = np.tile(truth["labels"], (7, 7))
samples = np.zeros_like(labels)
for material in np.unique(labels[labels > 0]):
    samples.flat[random.choice(np.flatnonzero(labels == material), PIXELS_A_MATERIAL)] = material
wavelengths = np.linspace(400, 2500, 198)


def spy_mnf() -> Any:
    return spectral.mnf(spectral.calc_stats(cube), spectral.noise_from_diffs(cube.astype(np.float32)))


def forest() -> np.ndarray:
    learnt = RandomForestClassifier(40, n_jobs=-1, random_state=0).fit(cube[samples > 0], samples[samples > 0])
    return learnt.predict(cube.reshape(-1, 198))


ROWS = {
    "PCA / scikit-learn's in float32": (
        partial(hsin.components, cube, "pca", 10),
        lambda: PCA(10).fit_transform(cube.reshape(-1, 198).astype(np.float32)),
    ),
    "MNF / SPy's": (partial(hsin.components, cube, "mnf", 10), lambda: spy_mnf().reduce(cube, num=10)),
    "classify / a forest of 40 trees": (partial(hsin.classify, cube, samples), forest),
    "fitted HSIn with its fit / a copy": (partial(hsin.decompose, cube, method="fitted"), cube.copy),
    "denoise / SPy's by MNF": (partial(hsin.denoise, cube), lambda: spy_mnf().denoise(cube, num=10)),
    "continuum / SPy's": (
        partial(hsin.transform_spectra, cube[:CONTINUUM_ROWS], "continuum"),
        lambda: spectral.remove_continuum(cube[:CONTINUUM_ROWS].astype(float), wavelengths),
    ),
}

if __name__ == "__main__":
    for label, (ours, peer) in ROWS.items():
        if any(word in label for word in sys.argv[1:] or [""]):
            compare(label, ours, peer, repeat=3 if "SPy" in label else 7)
