"""Applying a regression, against a random forest of 100 trees on both cores."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from timing import DATA, compare

import napari_hsin as hsin

PIXELS = 200_000

for name in ("meat_tecator", "corn", "tablets"):
    stored = np.load(DATA / f"truth/quantities/{name}.npz")
    spectra, values = stored["spectra"].astype("f4"), stored["values"][:, 0]
    regions = np.arange(1, len(values) + 1)[None]
    model = hsin.fit_regression(spectra[None], regions, dict(enumerate(values.tolist(), 1)))
    forest = RandomForestRegressor(100, n_jobs=-1, random_state=0).fit(spectra, values)
    pixels = spectra[np.random.default_rng(0).integers(len(spectra), size=PIXELS)]
    compare(
        f"{name}, {len(values)} samples of {spectra.shape[1]} bands",
        lambda model=model, pixels=pixels: model.apply(pixels.reshape(400, 500, -1)),
        lambda forest=forest, pixels=pixels: forest.predict(pixels),
        repeat=3,
    )
