"""Covariances, eigenvectors and clusters of ``(pixel, feature)`` arrays."""

import numpy as np


def weighted_mean(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return weights @ rows / weights.sum()


def covariance(rows: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Zeros if there are no rows."""
    if weights is None:
        weights = np.ones(len(rows))
    if not weights.sum() > 0:
        return np.zeros((rows.shape[1], rows.shape[1]))
    centred = rows - weighted_mean(rows, weights)
    centred *= np.sqrt(weights / weights.sum())[:, None]
    return centred.T @ centred


def toward_identity(matrix: np.ndarray, share: float, least: float) -> np.ndarray:
    """A covariance that can be inverted: mixed with a multiple of the identity that is at least ``least``."""
    return (1 - share) * matrix + max(share * np.trace(matrix) / len(matrix), least) * np.eye(len(matrix))


def leading_axes(signal: np.ndarray, count: int, noise: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The largest ratios of signal to noise, and as columns their axes, along each of which the noise is 1."""
    whitening = np.eye(len(signal)) if noise is None else np.linalg.inv(np.linalg.cholesky(noise)).T
    ratios, axes = np.linalg.eigh(whitening.T @ signal @ whitening)
    return np.maximum(ratios[::-1][:count], 0), whitening @ axes[:, ::-1][:, :count]


def squared_distances(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """``(row, centre)``."""
    squares = np.einsum("ij,ij->i", rows, rows)[:, None] + (centres**2).sum(axis=1) - 2 * rows @ centres.T
    return np.maximum(squares, 0, out=squares)


def nearest(rows: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return ((centres**2).sum(axis=1) / 2 - rows @ centres.T).argmin(axis=1)


def cluster_means(rows: np.ndarray, members: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """A cluster without members stays at its ``fallback``."""
    belongs = (members == np.arange(len(fallback))[:, None]).astype(float)
    sizes = belongs.sum(axis=1, keepdims=True)
    return np.where(sizes > 0, belongs @ rows / np.maximum(sizes, 1), fallback)


def cluster(rows: np.ndarray, count: int, rounds: int = 8) -> np.ndarray:
    """Find at most ``count`` centres by k-means.

    It starts by splitting the widest cluster in turn, so it needs no seed.
    """
    groups = [rows]
    spreads = [0.0]
    while len(groups) < count:
        widest = int(np.argmax(spreads))
        group = groups[widest]
        along = (group - group.mean(axis=0)) @ leading_axes(covariance(group), 1)[1][:, 0]
        if not (along > 0).any() or (along > 0).all():
            break
        halves = [group[along > 0], group[along <= 0]]
        groups[widest : widest + 1] = halves
        spreads[widest : widest + 1] = [((half - half.mean(axis=0)) ** 2).sum() for half in halves]
    centres = np.array([group.mean(axis=0) for group in groups])
    for _ in range(rounds):
        centres = cluster_means(rows, nearest(rows, centres), centres)
    return centres
