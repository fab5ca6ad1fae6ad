"""How well spectra are found and named, and targets detected, each beside a plain peer on public scenes."""

import re

import numpy as np
import spectral
from scipy import ndimage, optimize
from sklearn.metrics import roc_auc_score
from timing import DATA

import napari_hsin as hsin


def angles(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.degrees(spectral.spectral_angles(first[None].astype(float), second.astype(float))[0])


def report_finding() -> None:
    for name in ("jasper", "samson", "cells_dyes"):
        truth = np.load(DATA / f"truth/unmixing/{name}.npz")
        cells = DATA.glob("scenes/lsm_cells_5dyes/*.lsm")
        cube = hsin.make_cube(truth["cube"]) if "cube" in truth else hsin.read(next(cells)).compute()
        apart = angles(truth["spectra"], hsin.find_spectra(cube, len(truth["spectra"])).values)
        print(f"finding, {name}: {apart[optimize.linear_sum_assignment(apart)].mean():.1f} degrees")


def report_naming() -> None:
    """Every second specimen of a mineral is dimmed, tilted and made noisy, and then named by the others."""
    library = np.load(DATA / "truth/libraries/usgs_splib06_aviris.npz")
    nm = library["wavelength"]
    clear = (nm > 420) & (nm < 2450) & (np.abs(nm - 1395) > 55) & (np.abs(nm - 1880) > 80)
    kept = (library["group"] == "minerals") & (library["spectra"][:, clear] > 0).all(axis=1)
    spectra, words = library["spectra"][kept][:, clear], [re.split("[ _.]", name) for name in library["names"][kept]]
    minerals = np.array([own[0] for own in words])
    specimens = np.array([" ".join(own[:2]).rstrip("abcdef") for own in words])
    groups = [np.unique(specimens[minerals == mineral]) for mineral in np.unique(minerals)]
    is_asked = np.isin(specimens, np.concatenate([own[::2] for own in groups if len(own) > 1]))
    random, count = np.random.default_rng(0), is_asked.sum()
    gains = random.uniform(0.5, 1.1, (count, 1)) * (
        1 + random.normal(0, 0.1, (count, 1)) * np.linspace(-1, 1, clear.sum())
    )
    seen = spectra[is_asked] * gains + random.normal(0, 0.002, gains.shape)
    known = hsin.Spectra(tuple(minerals[~is_asked]), spectra[~is_asked], nm[clear])
    ours = hsin.match(hsin.make_cube(seen[None], channel_axis=-1, wavelengths=nm[clear]), known)[0] - 1
    for method, places in {"ours": ours, "spectral angle": angles(seen, known.values).argmin(axis=1)}.items():
        print(f"naming {count} minerals, {method}: {np.mean(minerals[~is_asked][places] == minerals[is_asked]):.2f}")


def report_detecting() -> None:
    rows = []
    for scene in map(np.load, sorted(DATA.glob("truth/targets/*.npz"))):
        image, wanted = np.moveaxis(scene["cube"], 0, -1).astype(float), scene["labels"] > 0
        objects, count = ndimage.label(wanted, np.ones((3, 3)))
        marks = [objects == number for number in range(1, min(count, 4) + 1)]

        def area(scores: np.ndarray, judged: np.ndarray, wanted: np.ndarray = wanted) -> float:
            return roc_auc_score(wanted[judged], scores.reshape(wanted.shape)[judged])

        everywhere = np.ones_like(wanted)
        rows.append(
            {
                "detect": np.mean([area(hsin.detect(image, mark), ~mark) for mark in marks]),
                "SPy's ACE": np.mean([area(spectral.ace(image, image[mark].mean(axis=0)), ~mark) for mark in marks]),
                "anomalies": area(hsin.anomalies(image), everywhere),
                "SPy's RX": area(spectral.rx(image), everywhere),
            }
        )
    for method in rows[0]:
        print(f"area under the ROC curve, {method}: {np.mean([row[method] for row in rows]):.3f}")


if __name__ == "__main__":
    if (DATA / "truth").is_dir():
        report_finding()
        report_naming()
        report_detecting()
    else:
        print(f"no scenes with truth in {DATA}; set HSIN_TEST_DATA to score them")
