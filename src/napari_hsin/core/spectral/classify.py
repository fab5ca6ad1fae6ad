"""A map of the materials that someone has marked."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cube.attrs import CubeAttrs
from ..cube.bands import Bands, as_bands
from ..cube.cube import current_attrs
from ..cube.holes import hole_mask
from ..cube.scaling import Scaling, level
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, stream
from ..engine.tiles import Region
from .algebra import nearest, squared_distances
from .scene import Samples, SceneSample, check_band_count, marked_spectra
from .space import MaterialSpace, Regularization

_REGULARIZATION = Regularization(of_scene=0.05, all_round=1)
#: So often each material's centre moves halfway from its sample to the pixels that it has taken.
_ADAPTING_ROUNDS = 2
#: A pixel is like a material within so many of its sample's spreads, or that share of the way to the next one.
_LIKE_SPREADS = 4
_LIKE_SHARE = 0.4
_MOST_WIDENING = 1.5
_MANY_NEGATIVE = 0.2


@dataclass(frozen=True, eq=False)
class Classifier:
    """Gives each pixel the number of the nearest material. One serves every tile and level of an image."""

    space: MaterialSpace
    centres: np.ndarray
    #: How far from each centre a pixel may lie.
    reaches: np.ndarray
    numbers: np.ndarray
    #: Added to each band, to make light of values such as decibels or components.
    offset: np.ndarray
    #: What the samples called each of the ``numbers``.
    names: tuple[Hashable, ...]

    @classmethod
    def of(cls, view: Bands, samples: Samples, leave_unlike: bool) -> Classifier:
        check_band_count(view, "classifying")
        offset = _offset_to_positive(view)
        view = _with_offset(view, offset)
        scene = SceneSample.of(view, "classifying")
        marked = marked_spectra(view, samples)
        groups = list(marked.values())
        space = MaterialSpace.around(groups, scene, _REGULARIZATION)
        of_samples = centres = np.array([space.places(group).mean(axis=0) for group in groups])
        reaches = _reaches(centres, [space.spread(group, scene) for group in groups])
        places = space.places(scene.spectra)
        for _ in range(_ADAPTING_ROUNDS):
            centres = (of_samples + _medians(places, centres, reaches if leave_unlike else 2 * reaches)) / 2
        reaches = _widened(reaches, places, centres) if leave_unlike else np.full(len(groups), np.inf)
        return cls(space, centres, reaches, _numbers(list(marked)), offset, tuple(marked))

    def apply(self, view: Bands) -> Array:
        def label(piece: Bands) -> np.ndarray:
            squares = squared_distances(self.space.places(piece.values().reshape(-1, piece.count)), self.centres)
            best = squares.argmin(axis=1)
            is_like = squares.min(axis=1) <= self.reaches[best] ** 2  # and not no-data
            return np.where(is_like, self.numbers[best], 0).reshape(piece.shape)

        return _with_offset(view, self.offset).map_pieces(label, dtype=self.numbers.dtype, channels=None)


def _offset_to_positive(view: Bands) -> np.ndarray:
    """Zeros, unless many values are negative."""
    offset = np.zeros(view.data.shape[-1])
    if view.is_counts and view.data.dtype.kind != "i":
        return offset
    sample = view.sample()
    if np.count_nonzero(sample < 0) > _MANY_NEGATIVE * sample.size:
        offset[view.use] = np.ptp(sample, axis=0).max() / 2 - sample.min(axis=0)
    return offset


def _with_offset(view: Bands, offset: np.ndarray) -> Bands:
    if not offset.any():
        return view
    own = view.scaling or Scaling(np.ones_like(offset), np.zeros_like(offset))
    return replace(view, scaling=replace(own, offset=own.offset + offset), attrs=view.attrs | {"signed": False})


def _reaches(centres: np.ndarray, spreads: Sequence[float]) -> np.ndarray:
    between = np.sqrt(squared_distances(centres, centres))
    np.fill_diagonal(between, np.inf)
    to_next = between.min(axis=1) if len(centres) > 1 else 0
    return np.maximum(_LIKE_SPREADS * np.array(spreads), _LIKE_SHARE * to_next)


def _medians(places: np.ndarray, centres: np.ndarray, reaches: np.ndarray) -> np.ndarray:
    members = nearest(places, centres)
    members[np.linalg.norm(places - centres[members], axis=1) > reaches[members]] = -1
    return np.array([np.median(places[members == k], axis=0) if k in members else old for k, old in enumerate(centres)])


def _widened(reaches: np.ndarray, places: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Widen the reaches to the spread of the pixels that each material takes, since its sample may show little of its
    shade.
    """
    members = nearest(places, centres)
    distances = np.linalg.norm(places - centres[members], axis=1)
    taken = [distances[(members == k) & (distances <= reach)] for k, reach in enumerate(reaches)]
    return np.clip([_LIKE_SPREADS * level(own) for own in taken], reaches, _MOST_WIDENING * reaches)


def _numbers(names: Sequence[Hashable]) -> np.ndarray:
    """Labels keep their numbers. Names are counted from 1."""
    numbers = [int(name) for name in names if isinstance(name, int | np.integer) and name > 0]
    if len(numbers) < len(names):
        numbers = list(range(1, len(names) + 1))
    return np.array(numbers, np.min_scalar_type(max(numbers)))


def classify(
    image: ImageLike | Bands, samples: Samples, *, leave_unlike: bool = False, channel_axis: int = -1
) -> Array:
    """Give every pixel the marked material that its spectrum is most like.

    Spectra are compared mostly by their shape, so a material is also found in shade, and partly by their
    brightness, which tells black from white.

    Parameters
    ----------
    image : array or cube
        With at most 2048 bands.
    samples : integer array, or mapping of boolean arrays
        Labels in which 0 is unmarked, or masks by name. They have the shape of the image, or of one frame of it.
    leave_unlike : bool, default False
        Give 0 to pixels that are like none of the samples.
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
    class_areas : Measures a map.
    unmix : Gives the amounts of materials that mix.

    Examples
    --------
    >>> classify([[[9, 1, 1], [4, 1, 0], [1, 2, 8], [0, 1, 3]]], [[7, 0, 2, 0]])
    array([[7, 7, 2, 2]], dtype=uint8)
    """
    view = as_bands(image, channel_axis)
    return Classifier.of(view, samples, leave_unlike).apply(view)


def class_areas(labels: ImageLike, like: xr.DataArray | None = None) -> list[dict[str, float | str]]:
    """Measure how much of a map each material covers, as rows for `write_table`.

    Parameters
    ----------
    labels : integer array
        From `classify`. It is counted a block at a time.
    like : xarray.DataArray, optional
        The cube that it is a map of, which gives the size of a pixel.

    Returns
    -------
    list of dict
        For each number above 0: label, pixels, share, and if the pixel size is known, area and unit.
        The share is of all pixels, or of those that have data in ``like``.

    Raises
    ------
    ValueError
        If the labels are not integers, or do not have the pixels of ``like``.

    See Also
    --------
    classify : Makes a map.

    Examples
    --------
    >>> class_areas([[0, 3, 3, 3]])
    [{'label': 3, 'pixels': 3, 'share': 0.75}]
    """
    array = as_array(labels, "labels")
    if array.dtype.kind not in "iu":
        raise ValueError(f"labels must be integers; got {array.dtype}")
    counts = Counter[int]()

    def count(_: Region, block: np.ndarray) -> None:
        numbers, times = np.unique(block, return_counts=True)
        counts.update(dict(zip(numbers.tolist(), times.tolist(), strict=True)))

    holes = 0 if like is None else _count_unlabelled_holes(array, as_bands(like))
    stream(array, count)
    attrs = CubeAttrs() if like is None else current_attrs(like)
    rows: list[dict[str, float | str]] = []
    for number in sorted(number for number in counts if number > 0):
        rows.append({"label": number, "pixels": counts[number], "share": counts[number] / max(1, array.size - holes)})
        if (size := attrs.get("pixel_size")) and "pixel_unit" in attrs:
            rows[-1] |= {"area": counts[number] * size["y"] * size["x"], "unit": f"{attrs['pixel_unit']}²"}
    return rows


def _count_unlabelled_holes(labels: Array, view: Bands) -> int:
    if [length for length in labels.shape if length != 1] != [length for length in view.shape if length != 1]:
        raise ValueError(
            f"the labels have the shape {labels.shape}, but like has {view.shape}; give the map's own cube"
        )
    counts = []
    if (mask := hole_mask(view)) is not None:
        stream((mask == 0) & (labels.reshape(view.shape) <= 0), lambda _, block: counts.append(np.count_nonzero(block)))
    return int(sum(counts))
