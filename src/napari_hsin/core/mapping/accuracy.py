"""How right a map is."""

from __future__ import annotations

import itertools
import warnings
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cube.bands import Bands
from ..cube.cube import is_cube
from ..engine.arrays import ImageLike
from ..engine.checks import check_integer
from ..engine.progress import reporter
from ..regions.classes import class_names, class_numbers, class_title, code_of
from ..regions.maps import ClassMap, spelt_as, warn_of_uncounted_zero
from ..regions.masks import labels_on, regions_on
from ..regions.patch import Patch
from ..spectral.scene import Samples
from .classify import Classifier, marked_scenes
from .features import Features
from .tables import count_numbers
from .training import Training

#: Two materials are hard to separate if this share of them, on average, is taken for the other.
_HARD = 0.05
_UNASSIGNED = "unassigned"


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How a map agrees with the truth. Print it for a summary.

    Attributes
    ----------
    numbers : tuple of int
        Those that the truth or the map has on the judged pixels, in ascending order. 0 is unassigned.
    names : tuple of str
    confusion : ndarray
        Pixels, with a row for each true material and a column for each mapped one.
    unjudged : tuple of str
        The materials that had only one shape, which could not be left out.
    method : str
        How it was judged, in words.

    Examples
    --------
    >>> report = accuracy([[1, 1, 2, 2]], [[1, 2, 2, 2]])
    >>> report.overall, report.kappa, report.recall.round(2).tolist(), report.precision.tolist()
    (0.75, 0.5, [1.0, 0.67], [0.5, 1.0])
    """

    numbers: tuple[int, ...]
    names: tuple[str, ...]
    confusion: np.ndarray
    unjudged: tuple[str, ...] = ()
    method: str = "Pixels of separate truth"

    @classmethod
    def of(
        cls, pairs: Mapping[tuple[int, int], int], names: Mapping[int, str], unjudged: Sequence[str] = ()
    ) -> Accuracy:
        """``pairs`` counts the pixels of each true and mapped number."""
        numbers = sorted({number for pair in pairs for number in pair})
        confusion = np.array([[pairs.get((true, mapped), 0) for mapped in numbers] for true in numbers])
        titles = tuple(names.get(number, class_title(number) if number else _UNASSIGNED) for number in numbers)
        return cls(tuple(numbers), titles, confusion, tuple(unjudged))

    def named(self, names: Mapping[int, str]) -> Accuracy:
        """Give it with other names for some of its numbers."""
        renamed = {class_title(number): name for number, name in names.items()}
        titles = tuple(names.get(number, name) for number, name in zip(self.numbers, self.names, strict=True))
        return replace(self, names=titles, unjudged=tuple(renamed.get(name, name) for name in self.unjudged))

    @property
    def overall(self) -> float:
        """The share of the judged pixels that is right."""
        return float(self.confusion.trace() / self.confusion.sum())

    @property
    def recall(self) -> np.ndarray:
        """For each material, the share of it that is found; NaN if the truth has none."""
        return _shares(self.confusion.diagonal(), self.confusion.sum(axis=1))

    @property
    def precision(self) -> np.ndarray:
        """For each material, the share of what is mapped as it that is so; NaN if nothing is."""
        return _shares(self.confusion.diagonal(), self.confusion.sum(axis=0))

    @property
    def balanced(self) -> float:
        """The mean of the recalls, in which a rare material counts as much as a common one."""
        return float(np.nanmean(self.recall))

    @property
    def kappa(self) -> float:
        """Cohen's: 1 is perfect, and 0 no better than chance."""
        shares = self.confusion / self.confusion.sum()
        chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
        return (self.overall - chance) / (1 - chance) if chance < 1 else np.nan

    @property
    def hard_pairs(self) -> list[tuple[str, str, float]]:
        """The materials that are taken for each other, with the mean share of them that is, the worst first."""
        shares = np.nan_to_num(_shares(self.confusion, self.confusion.sum(axis=1, keepdims=True)))
        places = [place for place, number in enumerate(self.numbers) if number]
        pairs = [
            (self.names[a], self.names[b], float(shares[a, b] + shares[b, a]) / 2)
            for a, b in itertools.combinations(places, 2)
        ]
        return sorted((pair for pair in pairs if pair[2] >= _HARD), key=lambda pair: -pair[2])

    def rows(self) -> list[dict[str, Hashable]]:
        """Give a row for each material, with its line of the confusion matrix and the overall figures."""
        overall = {"overall": self.overall, "balanced": self.balanced, "kappa": self.kappa, "method": self.method}
        return [
            {"material": name, "pixels": int(line.sum()), "recall": float(recall), "precision": float(precision)}
            | {f"as {other}": int(count) for other, count in zip(self.names, line, strict=True)}
            | overall
            for name, line, recall, precision in zip(
                self.names, self.confusion, self.recall, self.precision, strict=True
            )
            if name != _UNASSIGNED or line.any()
        ]

    def __str__(self) -> str:
        lines = [f"{self.overall:.1%} right; {self.balanced:.1%} by material; kappa {self.kappa:.2f}."]
        if hard := self.hard_pairs:
            lines.append(f"Hard to separate: {'; '.join(f'{a} and {b} ({share:.0%})' for a, b, share in hard[:3])}.")
        if self.unjudged:
            lines.append(f"Not judged, with one shape only: {', '.join(self.unjudged)}.")
        return " ".join(lines)


def _shares(parts: np.ndarray, wholes: np.ndarray) -> np.ndarray:
    return parts / np.where(wholes > 0, wholes, np.nan)


def accuracy(labels: ImageLike, truth: Samples, *, names: Sequence[str] | Mapping[int, str] | None = None) -> Accuracy:
    """Judge a map against separate truth. Pixels that it has learnt from say nothing of the others.

    Parameters
    ----------
    labels : integer array or cube
        A map from `classify`, or a saved one from `read`.
    truth : integer array or cube, or mapping of boolean arrays
        Labels in which 0 is not judged; or masks by name. Those are matched with the map's ``names``, or else
        numbered from 1 as `classify` numbers them. Where both files declare another number as no-data, 0 is a class.
    names : sequence or mapping of str, optional
        Of the map's numbers, from 1. A saved map has its own.

    Returns
    -------
    Accuracy
        A pixel that the map leaves at 0 counts as wrong.

    Raises
    ------
    ValueError
        If the truth does not fit the map, or marks nothing.

    See Also
    --------
    cross_validate : Needs no separate truth.

    Examples
    --------
    >>> accuracy([[1, 1, 2, 2]], [[1, 2, 2, 0]]).confusion.tolist()
    [[1, 0], [1, 1]]
    """
    mapped = ClassMap.of(labels)
    view, known = mapped.view, mapped.names or class_names({}, names)
    keys, regions = _truth_by_class(truth, mapped)
    if not known and any(code_of(key) is None for key in keys):
        order = ", ".join(f"{number} for {key}" for number, key in enumerate(keys, 1))
        warnings.warn(f"the map has no names, so it is taken to have {order}; give names= to be sure", stacklevel=2)
    numbers, known = _numbers_of(keys, known)
    pairs = Counter[tuple[int, int]]()
    for true, patch in zip(numbers, regions, strict=True):
        for _, block, mask in patch.strips(view):
            pairs.update({(true, own): count for own, count in count_numbers(block.data[..., 0][mask]).items()})
    if not pairs:
        raise ValueError("the truth covers no pixel of the map")
    return Accuracy.of(pairs, known)


def _truth_by_class(truth: Samples, mapped: ClassMap) -> tuple[list[Hashable], list[Patch]]:
    """Give each class of the truth by its name, or else its code."""
    view = mapped.view
    if not is_cube(truth):
        regions = regions_on(view, truth, "truth")
        return list(regions), list(regions.values())
    own = ClassMap.of(truth, "truth")
    warn_of_uncounted_zero(truth, "the truth")
    regions = regions_on(view, labels_on(view, own.view, "truth"), "truth")
    if own.zero in regions and "0" not in mapped.names.values() and not own.has_names:
        warnings.warn("the map has no class 0, so the truth's 0 is taken to be unmarked", stacklevel=3)
        del regions[own.zero]
    names = own.names if mapped.has_names or not own.has_names else {}
    return [names.get(int(str(key)), own.code(int(str(key)))) for key in regions], list(regions.values())


def _numbers_of(keys: Sequence[Hashable], known: dict[int, str]) -> tuple[list[int], dict[int, str]]:
    """Give the truth's materials their numbers in the map. One that the map lacks gets a new number."""
    by_name = {name: number for number, name in known.items()}
    are_names_known = any(isinstance(key, str) and key in by_name for key in keys)
    has_words = any(code_of(name) is None for name in by_name)
    if all(code_of(key) is not None for key in keys) and not (are_names_known and has_words):
        by_code = {} if has_words else {code_of(name): number for name, number in by_name.items()}
        free = itertools.count(max([*known, *(code_of(key) or 0 for key in keys)]) + 1)
        own = [code_of(key) or 0 for key in keys]
        numbers = [by_code.get(code) or (code if code and code not in by_code.values() else next(free)) for code in own]
        return numbers, dict(zip(numbers, map(class_title, keys), strict=True)) | known
    if not known:
        numbers = class_numbers(keys).tolist()
        return numbers, dict(zip(numbers, map(class_title, keys), strict=True))
    titles = [spelt_as(class_title(key), by_name) for key in keys]
    if not by_name.keys() & set(titles):
        raise ValueError(f"the truth has none of the map's names, which are {', '.join(by_name)}")
    for title in titles:
        by_name.setdefault(title, max(by_name.values()) + 1)
    return [by_name[title] for title in titles], {number: name for name, number in by_name.items()}


def cross_validate(
    image: ImageLike | Bands | Sequence[ImageLike],
    samples: Samples | Sequence[Samples],
    *,
    folds: int = 5,
    neighborhood: bool = True,
    channel_axis: int = -1,
) -> Accuracy:
    """Estimate how right `classify` is, by mapping shapes that it has not learnt from.

    Neighbouring pixels are nearly copies, so whole shapes are left out in turn. Shapes that touch count as one.
    Each is judged on at most 300 of its pixels. Corrections lie in hard places, so many of them lower the estimate.

    Parameters
    ----------
    image, samples
        As for `fit_classifier`.
    folds : int, default 5
        Into how many groups the shapes are put.
    neighborhood, channel_axis
        As in `classify`.

    Returns
    -------
    Accuracy
        A material with one shape is always learnt, and is named as ``unjudged``.

    Raises
    ------
    ValueError
        If every material has only one shape, since nothing can then be known.

    See Also
    --------
    accuracy : Uses separate truth.

    Examples
    --------
    >>> cross_validate([[[9, 1], [1, 9], [8, 1], [2, 9]]], [[1, 2, 1, 2]], neighborhood=False).overall
    1.0
    """
    check_integer("folds", folds, 2, 100)
    scenes = marked_scenes(image, samples, channel_axis)
    features, scene = Features.of([view for view, _ in scenes], neighborhood)
    training = Training.of(features, scenes)
    numbers = class_numbers(training.names)
    fold_of = np.full(training.shapes.max() + 1, -1)
    unjudged = []
    for material, name in enumerate(training.names):
        if len(shapes := training.shapes_of(material)) > 1:
            fold_of[shapes] = (material + np.arange(len(shapes))) % folds
        else:
            unjudged.append(class_title(name))
    if len(unjudged) == len(training.names):
        raise ValueError("with one shape a material, the accuracy cannot be known; mark each in a second place too")
    pairs = Counter[tuple[int, int]]()
    report = reporter()
    for fold in np.unique(fold_of[fold_of >= 0]).tolist():
        is_left_out = fold_of[training.shapes] == fold
        mapped, _ = Classifier.of(features, scene, training.only(~is_left_out), False).judge(training.rows[is_left_out])
        pairs.update(zip(numbers[training.materials[is_left_out]].tolist(), mapped.tolist(), strict=True))
        report((fold + 1) / folds)
    method = f"Whole shapes left out in turn, in {folds} groups; up to 300 pixels of each are judged"
    return replace(Accuracy.of(pairs, class_names({}, training.names), unjudged), method=method)
