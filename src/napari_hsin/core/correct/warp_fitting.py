"""A warp through the shifts of tiles, some of which are wrong."""

import numpy as np
from scipy.spatial import KDTree

from .tile_matching import Matches
from .warps import Warp, node_axes

_ROUNDS = 8
#: With fewer trusted tiles than these, a simpler warp is fitted.
_LEAST_FOR_AFFINE = 8
_LEAST_FOR_HOMOGRAPHY = 24
_NEIGHBORS = 9
#: In pixels. A tile that disagrees by less is no outlier, however well the rest agree.
_LEAST_TOLERANCE = 0.3
#: Where tiles weigh less than this share of a usual one, the local correction fades out.
_PRIOR_WEIGHT = 0.1


def fitted(warp: Warp, matches: Matches, *, shift_only: bool) -> Warp:
    """Fit one shift or one homography, for a band that gave ``matches`` when it was seen through ``warp``."""
    trusted = matches.trust > 0
    if not trusted.any():
        return warp
    centres = matches.centres[:, trusted]
    offsets = matches.shifts[:, trusted] + warp.at(centres + matches.shifts[:, trusted])
    if shift_only or trusted.sum() < _LEAST_FOR_AFFINE:
        return Warp.shifting(warp.shape, np.median(offsets, axis=1))
    usual = np.median(matches.shifts[:, trusted], axis=1, keepdims=True)
    errors = np.hypot(*(matches.shifts[:, trusted] - usual))
    middle = np.array(warp.shape)[:, None] / 2
    unit = middle.max()
    points = (centres - middle) / unit
    for _ in range(_ROUNDS):
        weights = matches.trust[trusted] * _agreement(errors)
        matrix = homography(points, points + offsets / unit, weights, len(weights) >= _LEAST_FOR_HOMOGRAPHY)
        errors = np.hypot(*(unit * _moved_by(matrix, points) - offsets))
    return Warp.of(warp.shape, lambda nodes: unit * _moved_by(matrix, (nodes - middle) / unit))


def _agreement(errors: np.ndarray) -> np.ndarray:
    """Weigh each point, from 1 for a usual error to 0 for an outlier."""
    tolerance = max(3 * float(np.median(errors)), _LEAST_TOLERANCE)
    return 1 / (1 + (errors / tolerance) ** 2) ** 2


def homography(points: np.ndarray, targets: np.ndarray, weights: np.ndarray, has_perspective: bool) -> np.ndarray:
    """Fit it by least squares. What the points leave open, as a single row of them does, stays as in the identity."""
    known = np.vstack([points, np.ones(len(weights))]).T
    blank = np.zeros_like(known)
    down, across = (-(target * points).T * has_perspective for target in targets)
    design = np.block([[known, blank, down], [blank, known, across]])
    scale = np.tile(np.sqrt(weights), 2)
    change = np.linalg.lstsq(design * scale[:, None], (targets - points).ravel() * scale, rcond=1e-3)[0]
    return np.eye(3) + np.append(change, 0).reshape(3, 3)


def _moved_by(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    mapped = matrix[:, :2] @ points + matrix[:, 2:]
    return mapped[:2] / mapped[2] - points


def locally_corrected(warp: Warp, matches: Matches, reach: float) -> Warp:
    """Give the warp with the shifts that are left added, averaged over about ``reach`` pixels."""
    trusted = matches.trust > 0
    if trusted.sum() < _NEIGHBORS:
        return warp
    centres = matches.centres[:, trusted]
    shifts = matches.shifts[:, trusted]
    neighbors = KDTree(centres.T).query(centres.T, _NEIGHBORS)[1]
    weights = matches.trust[trusted] * _agreement(np.hypot(*(shifts - np.median(shifts[:, neighbors], axis=-1))))
    down, across = (
        np.exp(-0.5 * ((nodes[:, None] - along) / reach) ** 2)
        for nodes, along in zip(node_axes(warp.shape), centres, strict=True)
    )
    total = (down * weights) @ across.T + _PRIOR_WEIGHT * np.median(weights)
    return Warp(warp.shape, warp.offsets + (down * (weights * shifts)[:, None]) @ across.T / total)
