"""Random points that judge a map, and the areas that they imply, by Olofsson et al. (2014)."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from ..choices import AreaUnit
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.late import xr
from ..engine.lazy import load
from ..regions.maps import ClassMap
from ..spectral.scene import Samples
from .accuracy import accuracy
from .tables import class_areas

#: So many standard errors on either side hold the truth 95 times in 100.
_Z = 1.96
_FEW_POINTS = 20


def validation_points(labels: ImageLike, count: int = 50, *, seed: int = 0) -> np.ndarray:
    """Choose random pixels in each class of a map, whose true class someone is to find out.

    Parameters
    ----------
    labels : integer array or cube
        The map.
    count : int, default 50
        How many in each class, or all its pixels if it has fewer.
    seed : int, default 0
        Another gives other points.

    Returns
    -------
    ndarray
        ``(point, axis)``: their rows and columns, in a random order that does not betray their classes.

    Raises
    ------
    ValueError
        If the labels are no map.

    See Also
    --------
    estimate_areas : Uses them, once their classes are known.

    Examples
    --------
    >>> sorted(validation_points([[1, 0, 2]], 1).tolist())
    [[0, 0], [0, 2]]
    """
    check_integer("count", count, 1, 100_000)
    numbers, random = load(ClassMap.of(labels).view.data)[..., 0], np.random.default_rng(seed)
    classes = (np.flatnonzero(numbers == number) for number in np.unique(numbers[numbers > 0]))
    chosen = [random.choice(own, min(count, len(own)), replace=False) for own in classes]
    if not chosen:
        raise ValueError("the map has no class")
    return np.column_stack(np.unravel_index(random.permutation(np.concatenate(chosen)), numbers.shape))


def estimate_areas(
    labels: ImageLike,
    truth: Samples,
    *,
    like: xr.DataArray | None = None,
    names: Sequence[str] | Mapping[int, str] | None = None,
    area_unit: AreaUnit | None = None,
) -> list[dict[str, float | str]]:
    """Estimate each class's true area, with its 95% confidence interval, as rows for `write_table`.

    Areas that are counted on a map are biased by its errors. This weights the errors at the points by the mapped areas.

    Parameters
    ----------
    labels, names
        The map, as for `accuracy`.
    truth : integer array or cube, or mapping of boolean arrays
        The true classes of single pixels that were chosen at random, overall or in each class of the map.
        Drawn shapes are no random sample, and give intervals that are far too narrow.
    like, area_unit
        As in `class_areas`.

    Returns
    -------
    list of dict
        For each class: material, points, mapped area, estimated area, margin, unit, and the user's and the producer's
        accuracy. Each row also has the overall accuracy with its margin. All are weighted by area.

    Raises
    ------
    ValueError
        If a class of the map has fewer than two points.

    See Also
    --------
    validation_points : Chooses the pixels.

    Examples
    --------
    >>> rows = estimate_areas(np.repeat([[1, 2]], 100, axis=1), np.tile([[1, 1, 1, 2]], 50))
    >>> rows[0]["mapped area"], rows[0]["estimated area"]
    (100.0, 150.0)
    """
    report, own = accuracy(labels, truth, names=names), ClassMap.of(labels)
    counted = {row["label"]: row for row in class_areas(labels, like, area_unit=area_unit)}
    rows = [counted.get(own.code(number)) if number else None for number in report.numbers]
    areas = np.array([0 if row is None else float(row.get("area", row["pixels"])) for row in rows])
    points = report.confusion.sum(axis=0)
    if np.count_nonzero(points[areas > 0] > 1) < len(counted):
        raise ValueError("each class of the map needs at least two points in it; place more, and say what they are")
    if (fewest := points[areas > 0].min()) < _FEW_POINTS:
        warnings.warn(f"a class has only {fewest} points, so the intervals are rough", stacklevel=2)
    shares = report.confusion / np.maximum(points, 1)
    variances = shares * (1 - shares) / np.maximum(points - 1, 1) * areas**2
    estimated, right = shares @ areas, shares.diagonal() * areas
    overall: dict[str, float | str] = {
        "overall accuracy": float(right.sum() / areas.sum()),
        "overall margin": float(_Z * np.sqrt(variances.trace()) / areas.sum()),
        "method": "Stratified estimator with 95% intervals (Olofsson et al. 2014)",
    }
    return [
        {
            "material": name,
            "points": int(points[place]),
            "mapped area": float(areas[place]),
            "estimated area": float(estimated[place]),
            "margin": float(_Z * np.sqrt(variances[place].sum())),
            "unit": next(iter(counted.values())).get("unit", "pixels"),
            "user's accuracy": float(shares[place, place]) if points[place] else np.nan,
            "producer's accuracy": float(right[place] / estimated[place]) if estimated[place] else np.nan,
            **overall,
        }
        for place, name in enumerate(report.names)
        if report.numbers[place]
    ]
