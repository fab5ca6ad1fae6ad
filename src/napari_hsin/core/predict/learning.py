"""Find the members of a model: Gaussian processes on several treatments of the spectra, or plain PLS."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .members import Member, Treatment, likeness, predicted, treated

#: With fewer bands there are no derivatives, but logarithms.
_MANY_BANDS = 20
_WINDOW = 11
#: As multiples of the usual distance between two spectra.
_WIDTHS = (0.5, 2, 8, 32)
#: The noise that is tried, as shares of the mean eigenvalue.
_NOISES = np.logspace(-9, 2, 45)
#: A member counts by (the least error / its own) to this power.
_SHARPNESS = 8
_MOST_CURVED, _MOST_COMPONENTS = 3, 32
#: More spectra are averaged into so many clusters.
_MOST_ANCHORS = 500
_MOST_PLS, _PLS_FOLDS = 20, 10


class Lesson(NamedTuple):
    """Distinct spectra with their values."""

    spectra: np.ndarray
    values: np.ndarray
    #: Those of one group are left out together.
    groups: np.ndarray
    #: ``(some of the spectra, pixel, band)``: how single pixels differ from their region's mean.
    noise: np.ndarray

    @classmethod
    def of(cls, spectra: np.ndarray, values: np.ndarray, groups: np.ndarray, noise: np.ndarray) -> Lesson:
        _, firsts, places = np.unique(spectra, axis=0, return_index=True, return_inverse=True)
        if len(firsts) > _MOST_ANCHORS:
            from sklearn.cluster import MiniBatchKMeans

            scaled = (spectra - spectra.mean(axis=0)) / (spectra.std(axis=0) + 1e-30)
            clusters = MiniBatchKMeans(_MOST_ANCHORS, n_init=1, random_state=0).fit_predict(scaled)
            _, firsts, places = np.unique(clusters, return_index=True, return_inverse=True)
        places = places.ravel()  # NumPy 2.0.0 gives a column
        counts = np.bincount(places)
        means = np.zeros((len(firsts), spectra.shape[1]))
        np.add.at(means, places, spectra / counts[places, None])
        own = groups[firsts] if len(set(groups[firsts])) > 3 else np.arange(len(firsts))
        return cls(means, np.bincount(places, values) / counts, own, noise)


@dataclass(frozen=True)
class _Candidate:
    member: Member
    #: Its mean square error on spectra that were left out.
    error: float


def gaussian_processes(lesson: Lesson) -> list[Member]:
    """Average the members that predict best what is left out. Few curved ones are kept, since they take time."""
    candidates = sorted(_candidates(lesson), key=lambda candidate: candidate.error)
    curved = [each for each in candidates if each.member.anchors is not None][:_MOST_CURVED]
    kept = [*curved, *(each for each in candidates if each.member.anchors is None)]
    errors = np.array([each.error for each in kept]) + 1e-300
    shares = (errors.min() / errors) ** (_SHARPNESS / 2)
    shares *= shares > 0.03
    return [
        replace(each.member, weights=each.member.weights * share, offset=each.member.offset * share)
        for each, share in zip(kept, shares / shares.sum(), strict=True)
        if share
    ]


def _candidates(lesson: Lesson) -> Iterator[_Candidate]:
    floor = max(float(np.abs(lesson.spectra).mean()) * 1e-3, 1e-30)
    for treatment, order, is_scaled in _ways(lesson.spectra):
        rows = treated(lesson.spectra, treatment, floor)
        features = _differentiated(rows - rows.mean(axis=0), order)
        spread = features.std(axis=0)
        if not spread.any():
            continue
        units = spread + 1e-3 * spread.mean() if is_scaled else np.ones(len(spread))
        features = features / units
        gram = features @ features.T
        sizes, axes = (each[..., ::-1] for each in np.linalg.eigh(gram))
        count = min(_MOST_COMPONENTS, int(np.sum(sizes > 1e-12 * sizes[0])))
        weights, offset, error = _fitted(gram, lesson)
        directions = features.T @ np.column_stack([weights, axes[:, :count] / np.sqrt(sizes[:count])])
        projection = _undifferentiated(directions / units[:, None], order)
        centre = rows.mean(axis=0) @ projection
        yield _Candidate(Member(treatment, floor, projection[:, :1], centre[:1], None, np.ones(1), offset), error)
        for width in np.multiply(_WIDTHS, np.sqrt(2 * sizes.sum() / len(rows) / 5)):
            anchors = axes[:, :count] * np.sqrt(sizes[:count]) / width
            weights, offset, error = _fitted(likeness(anchors, anchors), lesson)
            member = Member(treatment, floor, projection[:, 1:] / width, centre[1:] / width, anchors, weights, offset)
            yield _Candidate(member, error + _bias_on_pixels(member, lesson))


def _ways(spectra: np.ndarray) -> list[tuple[Treatment, int, bool]]:
    """List the treatments, each with the order of its derivative, and whether its bands are scaled alike."""
    if spectra.shape[1] <= _MANY_BANDS:
        few: list[Treatment] = ["plain", "log"] if spectra.min() > 0 else ["plain"]
        few += ["snv"] if spectra.shape[1] > 3 else []
        return [(treatment, 0, True) for treatment in few]
    many: list[Treatment] = ["plain", "snv"]
    return list(itertools.product(many, (0, 1, 2), (False, True)))


def _taps(order: int) -> np.ndarray:
    from scipy.signal import savgol_coeffs

    return savgol_coeffs(_WINDOW, 2, order) if order else np.ones(1)


def _differentiated(rows: np.ndarray, order: int) -> np.ndarray:
    from scipy.signal import convolve

    return convolve(rows, _taps(order)[None], "valid") if order else rows


def _undifferentiated(directions: np.ndarray, order: int) -> np.ndarray:
    """Give the directions among the bands that do what these do among the derivatives."""
    from scipy.signal import convolve

    return convolve(directions, _taps(order)[::-1, None], "full") if order else directions


def _fitted(similar: np.ndarray, lesson: Lesson) -> tuple[np.ndarray, float, float]:
    """Give a process's weights, its offset, and its error. Its noise is the likeliest, and its mean is free."""
    from scipy.linalg import helmert

    values, contrasts = lesson.values, helmert(len(lesson.values))
    sizes, axes = np.linalg.eigh(contrasts @ similar @ contrasts.T)
    sizes, axes = np.maximum(sizes, 0), contrasts.T @ axes
    variances = sizes + _NOISES[:, None] * (sizes.mean() or 1)
    parts = values @ axes
    unlikely = len(sizes) * np.log((parts**2 / variances).sum(axis=1) + 1e-300) + np.log(variances).sum(axis=1)
    scaled = axes / variances[unlikely.argmin()]
    weights = scaled @ parts
    misses = weights / np.einsum("ij,ij->i", scaled, axes)
    groups, counts = np.unique(lesson.groups, return_counts=True)
    for own in (lesson.groups == group for group in groups[counts > 1]):
        misses[own] = np.linalg.solve(scaled[own] @ axes[own].T, weights[own])
    return weights, float(np.mean(values - similar @ weights)), float(np.mean(misses**2))


def _bias_on_pixels(member: Member, lesson: Lesson) -> float:
    """Give the mean square by which a region's noisy pixels, on average, get another answer than its mean spectrum."""
    if not lesson.noise.any():
        return 0.0
    means = lesson.spectra[:: max(1, len(lesson.spectra) // len(lesson.noise))][: len(lesson.noise), None]
    noise = lesson.noise[: len(means)]
    pixels = np.concatenate([means, means + noise, means - noise], axis=1)
    answers = predicted([member], pixels.reshape(-1, pixels.shape[-1])).reshape(pixels.shape[:2])
    return float(np.mean((answers[:, 1:].mean(axis=1) - answers[:, 0]) ** 2))


def partial_least_squares(spectra: np.ndarray, values: np.ndarray, groups: np.ndarray, count: int | None) -> Member:
    """Without a ``count`` of components, it takes the one with the least error on groups that are left out."""
    if count is None:
        folds = list(folds_of(groups if len(set(groups)) > 2 else np.arange(len(groups)), _PLS_FOLDS))
        most = min(_MOST_PLS, spectra.shape[1], min(np.sum(~fold) for fold in folds) - 1)
        errors = np.zeros(most)
        for fold in folds:
            slopes = _slopes(spectra[~fold], values[~fold], most)
            answers = (spectra[fold] - spectra[~fold].mean(axis=0)) @ slopes + values[~fold].mean()
            errors += ((answers - values[fold, None]) ** 2).sum(axis=0)
        count = int(np.nanargmin(errors)) + 1
    slope = _slopes(spectra, values, min(count, spectra.shape[1], len(values) - 1))[:, -1:]
    return Member("plain", 0.0, slope, spectra.mean(axis=0) @ slope, None, np.ones(1), float(values.mean()))


def _slopes(spectra: np.ndarray, values: np.ndarray, most: int) -> np.ndarray:
    """Give ``(band, count of components)``."""
    from sklearn.cross_decomposition import PLSRegression

    from ..engine.quiet import ignoring

    with ignoring(UserWarning):  # it tells when fewer components explain everything
        found = PLSRegression(most, scale=False).fit(spectra, values)
    return np.cumsum(found.x_rotations_ * found.y_loadings_[0], axis=1)


def folds_of(groups: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Say which samples each fold leaves out. A group stays whole."""
    _, places = np.unique(groups, return_inverse=True)
    folds = np.random.default_rng(0).permutation(places.max() + 1)[places] % most
    return (folds == fold for fold in np.unique(folds))
