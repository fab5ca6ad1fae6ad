"""How well materials are told apart on labelled scenes, and how fast, each beside a peer in the same run."""

import itertools
from functools import partial

import numpy as np
import spectral
from scipy import ndimage, optimize
from skimage.color import rgb2lab
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestClassifier
from timing import DATA, compare, peak_bytes

import napari_hsin as hsin
from napari_hsin.datasets.manuscript import manuscript
from napari_hsin.datasets.page_layout import coverage

#: How far the eye may mistake a colour, in CIELAB units.
CONFUSION = 15
PATCH_PIXELS = 40
FIXED_ANGLE = 0.1
#: The scenes on which the methods' constants were chosen.
TUNED_ON = {
    *("enmap_potsdam_south", "jasper_ridge", "landsat5_amazon", "landsat7_north_carolina"),
    *("mstex_z35", "salinas_a", "samson"),
}
MAPS_TUNED_ON = {
    *("enmap_potsdam_south", "jasper_ridge", "landsat7_north_carolina", "salami_day01"),
    *("salinas_a", "sentinel2_aberystwyth", "uwa_two_blue_inks"),
}
CORRECTION_PIXELS, CORRECTION_ROUNDS = 20, 4


def materials(labels: np.ndarray, least: int) -> list[int]:
    numbers, counts = np.unique(labels[labels > 0], return_counts=True)
    return numbers[counts >= least].tolist()


def legibility(picture: np.ndarray, labels: np.ndarray) -> float:
    """How often a pixel, seen with some confusion, looks most like its own material."""
    random = np.random.default_rng(0)
    lab = rgb2lab(picture)
    groups = [lab[labels == number] for number in materials(labels, 15)]
    typical = np.array([np.median(group, axis=0) for group in groups])
    hits = []
    for place, group in enumerate(groups):
        seen = random.choice(group, 3000) + random.normal(0, CONFUSION, (3000, 3))
        hits.append(np.mean(np.linalg.norm(seen[:, None] - typical, axis=-1).argmin(axis=1) == place))
    return float(np.mean(hits))


def as_picture(planes: np.ndarray) -> np.ndarray:
    low, high = np.percentile(planes, [2, 98], axis=(0, 1))
    return np.clip((planes - low) / (high - low), 0, 1)


def picture_scores(values: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    principal = PCA(3, random_state=0).fit_transform(values.reshape(labels.size, -1)).reshape(*labels.shape, 3)
    noise = spectral.noise_from_diffs(values)
    noise.cov += 1e-6 * noise.cov.diagonal().mean() * np.eye(len(noise.cov))
    pictures = {
        "ours": hsin.hsin_composite(values, method="fitted"),
        "MNF": as_picture(spectral.mnf(spectral.calc_stats(values), noise).reduce(values, num=3).real),
        "PCA": as_picture(principal),
        "centroid": hsin.hsin_composite(values),
    }
    return {name: legibility(picture, labels) for name, picture in pictures.items()}


def innermost(inside: np.ndarray, count: int) -> tuple[np.ndarray, ...]:
    depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
    places = np.argwhere(inside)
    distances = np.linalg.norm(places - np.unravel_index(depth.argmax(), depth.shape), axis=1)
    return tuple(places[np.argsort(distances, kind="stable")[:count]].T)


def small_patches(labels: np.ndarray) -> np.ndarray:
    """On each material, the few pixels round its innermost one."""
    patches = np.zeros_like(labels)
    for number in materials(labels, 100):
        inside = labels == number
        patches[innermost(inside, min(PATCH_PIXELS, inside.sum() // 4))] = number
    return patches


def angles(values: np.ndarray, patches: np.ndarray) -> np.ndarray:
    means = np.array([values[patches == number].mean(axis=0) for number in materials(patches, 1)])
    return spectral.spectral_angles(values + 1e-9, means)


def map_scores(values: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """Balanced accuracy outside the patches."""
    patches = small_patches(labels)
    numbers = np.array(materials(patches, 1))
    forest = RandomForestClassifier(random_state=0).fit(values[patches > 0], patches[patches > 0])
    maps = {
        "ours": hsin.classify(values, patches),
        "angle": numbers[angles(values, patches).argmin(axis=-1)],
        "forest": forest.predict(values.reshape(labels.size, -1)).reshape(labels.shape),
    }
    judged = {number: (labels == number) & (patches == 0) for number in numbers}
    return {name: np.mean([np.mean(found[mask] == n) for n, mask in judged.items()]) for name, found in maps.items()}


def correction_scores(values: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """The same, after some rounds in which each material's largest mistake is marked."""

    def by_forest(marks: np.ndarray) -> np.ndarray:
        forest = RandomForestClassifier(40, random_state=0).fit(values[marks > 0], marks[marks > 0])
        return forest.predict(values.reshape(labels.size, -1)).reshape(labels.shape)

    scores = {}
    for name, mapping in {"ours": partial(hsin.classify, values), "forest": by_forest}.items():
        marks = small_patches(labels)
        numbers = materials(marks, 1)
        for _ in range(CORRECTION_ROUNDS):
            mapped = mapping(marks)
            for number in numbers:
                mistakes, count = ndimage.label((labels == number) & (marks == 0) & (mapped != number))
                if count and 2 * np.sum(marks == number) < np.sum(labels == number):
                    marks[innermost(mistakes == np.bincount(mistakes.ravel())[1:].argmax() + 1, CORRECTION_PIXELS)] = (
                        number
                    )
        mapped = mapping(marks)
        scores[name] = np.mean([np.mean(mapped[(labels == number) & (marks == 0)] == number) for number in numbers])
    return scores


def selection_scores(values: np.ndarray, labels: np.ndarray) -> dict[str, float]:
    """Intersection over union, on the labelled pixels outside the patch."""
    patches = small_patches(labels)
    by_angle = angles(values, patches) < FIXED_ANGLE
    overlaps = []
    for place, number in enumerate(materials(patches, 1)):
        judged = (labels > 0) & (patches != number)
        wanted = (labels == number)[judged]
        chosen = (hsin.select(values, patches == number, by="spectrum") > 0.5, by_angle[..., place])
        overlaps.append([(each[judged] & wanted).sum() / (each[judged] | wanted).sum() for each in chosen])
    return dict(zip(("ours", "angle"), np.mean(overlaps, axis=0), strict=True))


def report_scores() -> None:
    files = sorted(DATA.glob("truth/scenes/*.npz"))
    if not files:
        print(f"no labelled scenes in {DATA}; set HSIN_TEST_DATA to score them")
        return
    jobs = {
        "picture": picture_scores,
        "map": map_scores,
        "corrected map": correction_scores,
        "selection": selection_scores,
    }
    for (job, score), is_tuned in itertools.product(jobs.items(), (True, False)):
        tuned = MAPS_TUNED_ON if "map" in job else TUNED_ON
        scenes = [np.load(file) for file in files if (file.stem in tuned) == is_tuned]
        if rows := [score(np.moveaxis(scene["cube"], 0, -1).astype(float), scene["labels"]) for scene in scenes]:
            listed = ", ".join(f"{name} {np.mean([row[name] for row in rows]):.3f}" for name in rows[0])
            print(f"{job}, {len(rows)} scenes {'tuned on' if is_tuned else 'not tuned on'}: {listed}")


def report_speed() -> None:
    page = manuscript()
    spectra = hsin.find_spectra(page, 5).values
    strip = np.ascontiguousarray(np.moveaxis(page.values[:, 100:300], 0, -1))
    pixels = strip.reshape(-1, strip.shape[-1]).astype(float)

    def by_scipy() -> None:
        for pixel in pixels:
            optimize.nnls(spectra.T, pixel)

    compare("unmix, 5 materials / SciPy's nnls", lambda: hsin.unmix(strip, spectra), by_scipy, repeat=3)
    megapixel = np.ascontiguousarray(np.moveaxis(np.tile(page.values, (1, 2, 2))[:, :1000, :1000], 0, -1))
    labels = sum(number * (share == 1) for number, share in enumerate(coverage().values(), 1))
    samples = np.pad(small_patches(labels), ((0, 280), (0, 40)))
    forest = RandomForestClassifier(40, n_jobs=-1, random_state=0)

    def by_forest() -> None:
        forest.fit(megapixel[samples > 0], samples[samples > 0]).predict(megapixel.reshape(-1, 16))

    compare("classify a megapixel / a forest of 40 trees", partial(hsin.classify, megapixel, samples), by_forest, 5)
    counts = np.ascontiguousarray(np.tile(page.values, (1, 3, 3))[:, :2048, :2048])
    cube = hsin.make_cube(counts, nodata=0)
    scaled = hsin.make_cube(counts, nodata=0, coords={"scale": [2.75e-5] * 16, "offset": [-0.2] * 16})
    fit = hsin.fit(cube)
    compare("fitted, given its fit / cube.copy()", lambda: hsin.decompose(cube, method="fitted", fit=fit), counts.copy)
    compare("fitted, with its fit / cube.copy()", lambda: hsin.decompose(cube, method="fitted"), counts.copy)
    compare("with a scale and an offset / without", lambda: hsin.decompose(scaled), lambda: hsin.decompose(cube))

    def statistics(classes: int) -> None:
        hsin.region_statistics(page, scattered % classes + 1)

    scattered = np.random.default_rng(0).integers(0, 200, page.shape[1:])
    compare("statistics of 200 scattered classes / of 2", lambda: statistics(200), lambda: statistics(2), repeat=3)
    many, few = (peak_bytes(partial(statistics, classes)) for classes in (200, 2))
    print(f"  memory: {many / 1e6:.0f} MB / {few / 1e6:.0f} MB = {many / few:.2f}")


if __name__ == "__main__":
    report_speed()
    report_scores()
