"""A map of the materials that someone has marked."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ..correct.taught import TaughtSample
from ..cube.attrs import Classes
from ..cube.bands import Bands, as_bands
from ..cube.scaling import level
from ..engine.arrays import Array, ImageLike
from ..engine.blas import plain_algebra
from ..engine.lazy import plane
from ..engine.tiles import Region, regions, run_tasks
from ..regions.classes import class_numbers, code_of
from ..spectral.algebra import covariance, nearest, squared_distances
from ..spectral.scene import Samples, SceneSample
from ..spectral.space import BRIGHTNESS_WEIGHT, Regularization, separating_axes
from .features import Features
from .forest import Forest
from .training import Training

_REGULARIZATION = Regularization(of_scene=0.02, all_round=0.5)
#: A small shape shows little of the shade that its material lies in. This noise in the log brightness stands for it.
_SHADE = 0.27
#: Beside the trees' votes, likeness to a material's mean has at least the first weight. It gets the second on top
#: where it alone would map every sample rightly, and that fades with this power of the share that it does.
_LEAST_TRUST = 0.5
_FULL_TRUST = 2.0
_FADING = 16
#: A pixel is like a sample within so many of its spreads, or that share of the way to the next material.
_LIKE_SPREADS = 4
_LIKE_SHARE = 0.4
_MOST_WIDENING = 1.5
_MOST_ANCHORS = 256
_KEPT_PIXELS = 1024
_TASK_PIXELS = 1 << 15


@dataclass(frozen=True, eq=False)
class Lessons:
    """What a map was learnt from, so that corrections on another scene can be added to it."""

    #: A little of the scenes, and the features of their marked pixels.
    scene: SceneSample
    training: Training

    @classmethod
    def of(cls, scene: SceneSample, training: Training) -> Lessons:
        few = (rows[..., :: 1 + rows.shape[-2] // _KEPT_PIXELS, :].astype(np.float32) for rows in scene)
        return cls(SceneSample(*few), training)


@dataclass(frozen=True, eq=False, repr=False)
class Classifier:
    """What `fit_classifier` has learnt. It maps any image of the same bands, and can be a step of an analysis.

    Attributes
    ----------
    names : tuple
        What the samples called each material.
    numbers : ndarray
        The number of each in a map.
    sizes : tuple of int
        About how many pixels of each were marked.
    features, forest, projection, centres, trust, anchors
        What it has learnt, as plain arrays.
    lessons
        What it has learnt that from, so that more can be added.

    Examples
    --------
    >>> learnt = fit_classifier([[[9, 1], [1, 9]]], {"ink": [[True, False]], "paper": [[False, True]]})
    >>> learnt.names, learnt.apply([[[1, 8], [8, 1]]]).tolist()
    (('ink', 'paper'), [[2, 1]])
    """

    names: tuple[Hashable, ...]
    numbers: np.ndarray
    sizes: tuple[int, ...]
    features: Features
    forest: Forest
    #: From the brightness and the shape to places in which the materials lie far apart, and their means there.
    projection: np.ndarray
    centres: np.ndarray
    trust: float
    #: Places, each with the squared distance within which a pixel is like it. With none, every pixel is mapped.
    anchors: np.ndarray
    lessons: Lessons | None = None

    def __post_init__(self) -> None:
        count, axes = len(self.numbers), self.projection.shape[-1]
        shapes = [array.shape for array in (self.projection, self.centres, self.anchors)]
        fits = shapes == [(1 + self.features.shape_count, axes), (count, axes), (len(self.anchors), axes + 1)]
        if not (fits and self.forest.is_sound(self.features.count + axes, count)):
            raise ValueError("is damaged: the trees of a map do not fit its features")

    def __repr__(self) -> str:
        return f"<Classifier of {', '.join(map(str, self.names))}>"

    @classmethod
    def of(cls, features: Features, scene: SceneSample, training: Training, leave_unlike: bool) -> Classifier:
        count = 1 + features.shape_count
        weights = np.r_[BRIGHTNESS_WEIGHT, np.ones(features.shape_count)]
        everything, first, second = (features.of_spectra(each)[:, :count] for each in (scene.spectra, *scene.pairs))
        own = training.rows[:, :count]
        groups = [own[training.materials == material] for material in range(len(training.names))]

        def ordered(rows: np.ndarray) -> np.ndarray:
            return np.roll(rows * weights, -1, axis=1)

        noise = covariance(ordered(first - second)) / 2
        noise[-1, -1] += (BRIGHTNESS_WEIGHT * _SHADE) ** 2
        axes = separating_axes([*map(ordered, groups)], ordered(everything), noise, _REGULARIZATION)
        projection = (np.roll(axes, 1, axis=0) * weights[:, None]).astype(np.float32)
        places = own @ projection
        centres = np.array([group.mean(axis=0, dtype=float) @ projection for group in groups])
        is_right = nearest(places, centres) == training.materials
        right = np.mean(np.bincount(training.materials, is_right) / np.bincount(training.materials))
        anchors = np.empty((0, projection.shape[1] + 1))
        if leave_unlike:
            noise_spread = level(np.linalg.norm((first - second) @ projection, axis=1)) / np.sqrt(2)
            anchors = _anchors(training, places, centres, noise_spread, everything @ projection)
        forest = Forest.grown(np.hstack([training.rows, places]), training.materials)
        trust = float(_LEAST_TRUST + _FULL_TRUST * right**_FADING)
        numbers = class_numbers(training.names)
        if 0 in (codes := [code_of(name) for name in training.names]) and None not in codes:
            given = ", ".join(f"{number} for {code}" for number, code in zip(numbers, codes, strict=True))
            warnings.warn(f"a map keeps 0 for no class, so it has {given}", stacklevel=3)
        learnt = features, forest, projection, centres, trust, anchors
        return cls(training.names, numbers, training.sizes, *learnt, Lessons.of(scene, training))

    def extended(self, view: Bands, samples: Samples, leave_unlike: bool) -> Classifier:
        """Learn again, from all that it was taught and from samples on another scene, which go by its numbers."""
        if self.lessons is None:
            raise ValueError("this map was saved without its samples; open its own scene, map that again, and save it")
        with plain_algebra:
            new = Lessons.of(SceneSample.of(self.features.own_bands(view), "classifying"), self.lessons.training).scene
            scene = SceneSample(
                *(np.concatenate(both, -2, dtype=float) for both in zip(self.lessons.scene, new, strict=True))
            )
            earlier = replace(self.lessons.training, names=tuple(self.numbers.tolist()))
            training = earlier.joined(Training.of(self.features, [(view, samples)]))
            return Classifier.of(self.features, scene, training, leave_unlike)

    def apply(self, image: ImageLike | Bands, *, channel_axis: int = -1) -> Array:
        """Map an image, as `classify` does."""
        view = as_bands(image, channel_axis)
        labels = self.features.mapped(view, lambda rows: self.judge(rows)[0][..., None], self.numbers.dtype, 1)
        return plane(labels, 0, axis=-1)

    def confidence(self, image: ImageLike | Bands, *, channel_axis: int = -1) -> Array:
        """Give each pixel's lead of its material over the next: 0 for a tie, and 1 if all the votes agree."""
        view = as_bands(image, channel_axis)
        return plane(self.features.mapped(view, lambda rows: self.judge(rows)[1][..., None], np.float32, 1), 0, axis=-1)

    def with_confidence(self, view: Bands) -> Array:
        """Give the map, and its confidence in percent, as two channels from one pass."""

        def both(rows: np.ndarray) -> np.ndarray:
            numbers, margins = self.judge(rows)
            return np.stack([numbers, (100 * np.fmin(margins, 1) + 0.5).astype(numbers.dtype)], axis=-1)

        return self.features.mapped(view, both, self.numbers.dtype, 2)

    def judge(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the numbers and the confidences of ``(..., feature)`` in memory."""
        from .kernels import vote  # numba is slow to import

        planes = np.ascontiguousarray(np.moveaxis(features, -1, 0)).reshape(features.shape[-1], -1)
        winners, margins = np.empty(planes.shape[1], np.int32), np.empty(planes.shape[1], np.float32)
        forest = self.forest

        def judge_piece(piece: Region) -> None:
            learnt = (self.projection, self.centres, self.trust, self.anchors, forest.roots, forest.nodes)
            vote(planes, piece[0].start, *learnt, forest.thresholds, winners[piece], margins[piece])

        run_tasks(judge_piece, regions([len(winners)], _TASK_PIXELS))
        numbers = np.insert(self.numbers, 0, 0)[winners]
        return numbers.reshape(features.shape[:-1]), margins.reshape(features.shape[:-1])


class Taught(NamedTuple):
    """A map that was taught on other scenes, with the names and the colours of its materials."""

    classifier: Classifier
    classes: Classes
    #: Of those scenes.
    sample: TaughtSample | None = None


def _anchors(
    training: Training, places: np.ndarray, centres: np.ndarray, noise: float, scene: np.ndarray
) -> np.ndarray:
    """Each shape reaches as far as its own spread, and that of the pixels which it takes, suggest."""
    between = np.sqrt(squared_distances(centres, centres)) + np.diag(np.full(len(centres), np.inf))
    to_next = np.nan_to_num(between.min(axis=1), posinf=0)
    shapes = np.unique(training.shapes)
    members = [training.shapes == shape for shape in shapes[:: 1 + len(shapes) // _MOST_ANCHORS]]
    members += [training.materials == material for material in range(len(centres))]
    means = np.array([places[own].mean(axis=0, dtype=float) for own in members])
    spreads = [np.sqrt(places[own].var(axis=0).sum()) for own in members]
    spreads = [spread if own.sum() > 8 else max(spread, noise) for spread, own in zip(spreads, members, strict=True)]
    materials = [training.materials[own][0] for own in members]
    reaches = np.maximum(_LIKE_SPREADS * np.array(spreads), _LIKE_SHARE * to_next[materials]) + 1e-3
    takers = nearest(scene, means)
    distances = np.linalg.norm(scene - means[takers], axis=1)
    taken = [level(distances[(takers == anchor) & (distances <= reach)]) for anchor, reach in enumerate(reaches)]
    return np.column_stack([means, np.clip(_LIKE_SPREADS * np.array(taken), reaches, _MOST_WIDENING * reaches) ** 2])


def marked_scenes(
    image: ImageLike | Bands | Sequence[ImageLike], samples: Samples | Sequence[Samples], channel_axis: int
) -> list[tuple[Bands, Samples]]:
    """Pair each scene with its samples. A list of arrays is several scenes, and nested lists of numbers are one."""
    if not (
        isinstance(image, list | tuple)
        and all(isinstance(each, Bands) or len(getattr(each, "shape", ())) > 2 for each in image)
    ):
        return [(as_bands(cast("ImageLike", image), channel_axis), cast("Samples", samples))]
    if not isinstance(samples, list | tuple) or len(image) != len(samples) or not samples:
        raise ValueError(f"each of the {len(image)} scenes needs its own samples, in a list")
    return [(as_bands(each, channel_axis), own) for each, own in zip(image, samples, strict=True)]


def fit_classifier(
    image: ImageLike | Bands | Sequence[ImageLike],
    samples: Samples | Sequence[Samples],
    *,
    leave_unlike: bool = False,
    neighborhood: bool = True,
    channel_axis: int = -1,
) -> Classifier:
    """Learn the marked materials once, from one scene or from several, to map any scene of the same bands.

    Parameters
    ----------
    image : array or cube, or a list of them
    samples : as for `classify`, or a list with those of each scene
        One name or number is one material in all the scenes.
    leave_unlike, neighborhood, channel_axis
        As in `classify`.

    Returns
    -------
    Classifier
        With ``apply`` and ``confidence``. ``steps.Classify(classifier)`` puts it into an analysis.

    Raises
    ------
    ValueError
        As `classify` does, or if the scenes have other bands.

    See Also
    --------
    cross_validate : Says how right its maps will be.

    Examples
    --------
    >>> pages = [np.array([[[9, 1], [1, 9]]]), np.array([[[5, 5], [9, 2]]])]
    >>> fit_classifier(pages, [np.array([[1, 2]]), np.array([[3, 1]])]).numbers.tolist()
    [1, 2, 3]
    """
    scenes = marked_scenes(image, samples, channel_axis)
    with plain_algebra:
        features, scene = Features.of([view for view, _ in scenes], neighborhood)
        return Classifier.of(features, scene, Training.of(features, scenes), leave_unlike)


def classify(
    image: ImageLike | Bands,
    samples: Samples,
    *,
    leave_unlike: bool = False,
    neighborhood: bool = True,
    channel_axis: int = -1,
) -> Array:
    """Give every pixel the marked material that it is most like.

    From one small shape a material, it goes mostly by the shape of the spectrum, so a material is also found in
    shade. The more is marked, the more it follows the marks themselves, so each correction is learnt.

    Parameters
    ----------
    image : array or cube
        With at most 2048 bands.
    samples : integer array, or mapping of boolean arrays
        Labels in which 0 is unmarked, or masks by name. They have the shape of the image, or of one frame of it.
    leave_unlike : bool, default False
        Give 0 to pixels that are like none of the samples.
    neighborhood : bool, default True
        Also look at the like pixels within 7 of each. Without it, only a pixel's own spectrum counts.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    ndarray or dask array
        Unsigned integers in the image's shape without its bands: the samples' own numbers, or for names
        their places from 1. No-data is 0. It is lazy if the image is.

    Raises
    ------
    ValueError
        If there are no samples, they do not fit the image, or one covers only no-data.

    See Also
    --------
    fit_classifier : Learns once, for many scenes.
    cross_validate, accuracy : Say how right a map is.
    cluster : Needs no samples.
    unmix : Gives the amounts of materials that mix.

    References
    ----------
    Geurts, P., Ernst, D. and Wehenkel, L. (2006). Extremely randomized trees. Machine Learning 63, 3-42.

    Examples
    --------
    >>> classify([[[9, 1, 1], [4, 1, 0], [1, 2, 8], [0, 1, 3]]], [[7, 0, 2, 0]])
    array([[7, 7, 2, 2]], dtype=uint8)
    """
    view = as_bands(image, channel_axis)
    return fit_classifier(view, samples, leave_unlike=leave_unlike, neighborhood=neighborhood).apply(view)
