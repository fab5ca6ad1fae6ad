"""Tilt a fitted plane a little, where two distinct materials would get one colour, or a background a strong one."""

from collections.abc import Callable

import numpy as np

from .algebra import cluster, cluster_means, covariance, nearest, squared_distances

_CLUSTERS = 24
_MOST_PIXELS = 4096
#: Colours this far apart, where the disc of hues has a radius of 1, are told apart.
_LEGIBLE_DISTANCE = 0.35
#: Two clusters are distinct materials if they lie about so many of their spreads apart.
_DISTINCT_SPREADS = 3
#: A cluster counts by its size to this power.
_SIZE_POWER = 0.25
#: The cost of moving the plane. Without it, like scenes would end up with unlike colours.
_STIFFNESS = 0.012
_STEPS = 60
_STEP_SIZE = 4.0
_PROBE = 1e-5


def uncrowded(
    places: np.ndarray, brightness: np.ndarray, plane: np.ndarray, centre: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """``places`` are pixels along axes with a noise of 1, and ``plane`` takes those to the two that are shown."""
    chosen = np.random.default_rng(0).permutation(len(places))[:_MOST_PIXELS]
    mean = places.mean(axis=0)
    spreads = np.sqrt(places.var(axis=0) + 1)
    scaled = (places[chosen] - mean) / spreads
    lit = np.minimum(brightness[chosen] / np.percentile(brightness, 95), 1)
    means, pair_weights, background = _clusters(
        np.column_stack([scaled, lit]), np.append(np.sqrt(spreads / spreads[0]), 2)
    )
    spread = covariance(scaled)
    start = np.vstack([plane * spreads[:, None], centre - mean @ plane])
    size = np.trace(start[:-1].T @ spread @ start[:-1])
    if not pair_weights.any() or size < _PROBE:
        return plane, centre

    light_gaps = (means[:, -1:] - means[:, -1]) ** 2

    def crowding(trials: np.ndarray) -> np.ndarray:
        """Measure the crowding of several planes at once, each with its centre as a last row."""
        axes = trials[:, :-1]
        gains = np.sqrt(size / (axes * (spread @ axes)).sum(axis=(1, 2)))[:, None, None]
        shown = gains * (means[:, :-1] @ axes - trials[:, -1:])
        shown = shown / (1 + (shown**2).sum(axis=-1, keepdims=True) ** 2) ** 0.25 * means[:, -1:]  # full at about 1
        squares = (shown**2).sum(axis=-1)
        gaps = squares[:, :, None] + squares[:, None] - 2 * shown @ shown.mT + light_gaps
        blur = _LEGIBLE_DISTANCE**2 + ((gains * axes / spreads[:, None]) ** 2).sum(axis=(1, 2), keepdims=True) / 4
        moved = ((trials - start) ** 2).sum(axis=(1, 2))
        loudness = squares @ background
        return (pair_weights * np.exp(-gaps / (2 * blur))).sum(axis=(1, 2)) + _STIFFNESS * moved + loudness

    best = _descend(crowding, start)
    best = best * np.sqrt(size / np.trace(best[:-1].T @ spread @ best[:-1]))
    tilted = best[:-1] / spreads[:, None]
    return tilted, best[-1] + mean @ tilted


def _clusters(points: np.ndarray, importance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their means, how much it matters to keep each two apart, and how far each is the scene's background."""
    weighted = points * importance
    centres = cluster(weighted, _CLUSTERS, rounds=4)
    members = nearest(weighted, centres)
    sizes = np.bincount(members, minlength=len(centres))
    scatter = cluster_means(((weighted - centres[members]) ** 2), members, np.zeros_like(centres))[:, :-1].sum(axis=1)
    apart = squared_distances(centres[:, :-1], centres[:, :-1])
    distinct = apart / (apart + _DISTINCT_SPREADS**2 * (scatter[:, None] + scatter) / 2 + 0.1)
    weights = np.outer(sizes, sizes) ** _SIZE_POWER * distinct**2
    return centres / importance, weights / (weights.sum() or 1), _background(sizes, distinct)


def _background(sizes: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """A cluster's share of the pixels, if its material covers most of the scene; else 0."""
    shares = sizes / sizes.sum()
    return shares * np.clip(((1 - distinct) @ shares - 0.5) * 10, 0, 1)


def _descend(cost: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> np.ndarray:
    probes = _PROBE * np.eye(start.size + 1, start.size).reshape(-1, *start.shape)
    strides = _STEP_SIZE * np.array([2, 1, 0.3, 0.1, 0])[:, None, None]
    best = start
    for _ in range(_STEPS):
        costs = cost(best + probes)
        trials = best - strides * ((costs[:-1] - costs[-1]) / _PROBE).reshape(start.shape)
        chosen = cost(trials).argmin()
        if not strides[chosen]:
            break
        best = trials[chosen]
    return best
