"""Find how one scene lies on another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..correct.warps import Warp
from ..cube.bands import Bands, as_bands
from ..cube.cube import is_cube
from ..engine.arrays import ImageLike
from ..engine.blas import plain_algebra
from ..engine.doubts import Doubt
from ..engine.lazy import as_array, new_axis
from ..regions.areas import METRES
from ..regions.placing import pixel_places
from .greys import Grey, moved

_LEAST_SIDE, _FINEST_SIDE = 32, 2048
#: Unrelated pictures give less evidence, and less rough support, than these.
_CHANCE, _CHANCE_SUPPORT = 1.0, 10
#: A laying is doubted with less evidence, or a smaller share of agreeing tiles, than these.
_SURE, _SURE_SHARE = 1.5, 0.2
#: With this share, and so much support, nothing else is tried.
_PLAIN_SHARE, _PLAIN_SUPPORT = 0.6, 25
#: Refining may move clicked points by this share of the picture.
_CLICKING = 0.04
_CLICK = "click a few pairs of points"


@dataclass(frozen=True, eq=False)
class Registration:
    """How one scene lies on another. `find_registration` makes it.

    Parameters
    ----------
    matrix : ndarray
        The homography from (row, column, 1) in the fixed scene to the same in the moving one.
    local
        What is first added to a place in the fixed scene, if it has a local correction.
    moving_size, fixed_size : tuple of int
        Their rows and columns.
    agreement : float
        The share of the overlap's tiles whose edges agree with it.

    Examples
    --------
    >>> Registration(np.diag([2.0, 2, 1]), None, (80, 80), (40, 40), 1.0).points([[10, 30]]).tolist()
    [[5.0, 15.0]]
    """

    matrix: np.ndarray
    local: Warp | None
    moving_size: tuple[int, ...]
    fixed_size: tuple[int, ...]
    agreement: float

    def places(self, fixed: np.ndarray) -> np.ndarray:
        """Give where the moving scene has ``(2, ...)`` rows and columns of the fixed one."""
        if self.local is not None:
            fixed = fixed + self.local.at(fixed.reshape(2, -1)).reshape(fixed.shape)
        return moved(self.matrix, fixed)

    def points(self, rows_and_columns: ArrayLike) -> np.ndarray:
        """Give where ``(n, 2)`` places of the moving scene lie in the fixed one."""
        places = flat = moved(np.linalg.inv(self.matrix), np.asarray(rows_and_columns, float).reshape(-1, 2).T)
        for _ in range(5 if self.local is not None else 0):
            assert self.local is not None
            places = flat - self.local.at(places)
        return places.T

    def __str__(self) -> str:
        middle = (np.array(self.moving_size) - 1) / 2
        centre, beside = moved(np.linalg.inv(self.matrix), np.array([middle, middle + np.array([0, 1])]).T).T @ [1j, 1]
        turn, zoom = np.angle(beside - centre, deg=True), abs(beside - centre)
        return f"Turned by {turn:.1f}° clockwise, and scaled by {zoom:.3g}. {self.agreement:.0%} of the overlap agrees."


def scene_view(image: ImageLike | Bands, channel_axis: int = -1) -> Bands:
    """A plain array of two axes is one band."""
    if isinstance(image, Bands) or is_cube(image):
        return as_bands(image).oriented(("y", "x"))
    array = as_array(image)
    return as_bands(new_axis(array)) if array.ndim == 2 else as_bands(array, channel_axis)


def find_registration(
    moving: ImageLike | Bands,
    like: ImageLike | Bands,
    *,
    points: tuple[ArrayLike, ArrayLike] | None = None,
    local: bool = True,
    channel_axis: int = -1,
) -> Registration:
    """Find how one scene lies on another, whatever their sizes, their turn and their bands.

    It goes by the directions of edges, so an infrared picture can be laid on a visible one. It warns if it is unsure.

    Parameters
    ----------
    moving, like : array or cube
        Neither may be mirrored. They must show about the same, within a factor of 1.8; or else one shows a part of
        the other, with pixels of the same size, or of known sizes. Of a series, the first frame counts.
    points : (array, array), optional
        The rows and columns of two or more places in ``moving``, and of the same in ``like``. They are refined.
    local : bool, default True
        Allow for a surface that is not flat.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    Registration

    Raises
    ------
    ValueError
        If they seem to have nothing in common.

    See Also
    --------
    register : Applies it.
    align : Registers the bands of one capture.

    Examples
    --------
    >>> from skimage import data
    >>> picture = data.camera()[::2, ::2]
    >>> find_registration(np.rot90(picture), like=picture).points([[155, 30]]).round().tolist()
    [[30.0, 100.0]]
    """
    from .searching import Search  # SciPy is slow to import

    own, fixed = scene_view(moving, channel_axis), scene_view(like, channel_axis)
    sizes = own.shape[-2:], fixed.shape[-2:]
    if min(len(own.shape), len(fixed.shape)) < 2 or min(*sizes[0], *sizes[1]) < _LEAST_SIDE:
        raise ValueError(f"registering needs at least {_LEAST_SIDE} rows and columns; got {sizes[0]} and {sizes[1]}")
    clicked = None if points is None else _pairs(points)
    on_the_ground = None if clicked is not None else _by_ground(own, fixed)
    with plain_algebra:
        search = Search(Grey.of(own, _FINEST_SIDE), Grey.of(fixed, _FINEST_SIDE), sizes[1])
        start = on_the_ground if clicked is None else _through(*clicked)
        fit = search.best_of([_centred(*sizes) if start is None else start])
        if clicked is not None and start is not None:
            if search.evidence(fit.matrix) < _CHANCE or np.abs(
                moved(fit.matrix, clicked[1].T) - clicked[0].T
            ).max() > _CLICKING * max(sizes[0]):
                Doubt("the edges do not confirm the points, so it is laid by those alone", 0.5).warn()
                return Registration(start, None, *sizes, 0.0)
        elif fit.share < _PLAIN_SHARE or fit.support < _PLAIN_SUPPORT:
            fit = search.best_of([fit.matrix, *search.candidates(_known_zoom(own, fixed))])
        evidence = search.evidence(fit.matrix)
        if evidence < _CHANCE and search.rough_support(fit.matrix) < _CHANCE_SUPPORT:
            raise ValueError(f"no overlap was found between the two scenes; if they have one, {_CLICK}")
        if evidence < _SURE or fit.share < _SURE_SHARE:
            words = f"the registration is unsure, since only {fit.share:.0%} of the overlap agrees with it"
            Doubt(f"{words}; look at it, and if it is off, {_CLICK}", 1 - fit.share).warn()
        return Registration(fit.matrix, search.local_correction(fit.matrix) if local else None, *sizes, fit.share)


def _pairs(points: tuple[ArrayLike, ArrayLike]) -> tuple[np.ndarray, np.ndarray]:
    own, other = (np.asarray(each, float) for each in points)
    if (
        own.shape != other.shape
        or own.shape[1:] != (2,)
        or min(len(np.unique(each, axis=0)) for each in (own, other)) < 2
    ):
        raise ValueError(f"points must be the same two or more places in each scene; got {len(own)} and {len(other)}")
    return own, other


def _through(own: np.ndarray, fixed: np.ndarray) -> np.ndarray:
    from skimage.transform import estimate_transform

    spread = np.linalg.svd(fixed - fixed.mean(axis=0), compute_uv=False)
    kind = "similarity" if spread[1] < 0.1 * spread[0] else "affine" if len(own) < 4 else "projective"
    return np.array(estimate_transform(kind, fixed, own).params)


def _centred(own: tuple[int, ...], fixed: tuple[int, ...]) -> np.ndarray:
    return np.array([[1, 0, (own[0] - fixed[0]) / 2], [0, 1, (own[1] - fixed[1]) / 2], [0, 0, 1]])


def _by_ground(own: Bands, fixed: Bands) -> np.ndarray | None:
    if "transform" not in own.attrs or "transform" not in fixed.attrs:
        return None
    probes = np.array(np.meshgrid(*(np.linspace(0, length - 1, 3) for length in own.shape[-2:]))).reshape(2, -1)
    there = np.array(pixel_places(own.attrs, fixed.attrs, *probes))
    if not ((there.max(axis=1) > 0) & (there.min(axis=1) < fixed.shape[-2:])).all():
        raise ValueError("by their georeferencing, the two scenes have no overlap")
    return _through(probes.T, there.T)


def _known_zoom(own: Bands, fixed: Bands) -> float:
    """Give the size of a moving pixel over that of a fixed one; 1 if they are not known."""
    sizes = [
        view.attrs.get("pixel_size", {}).get("x", 0) * METRES.get(view.attrs.get("pixel_unit", ""), 0)
        for view in (own, fixed)
    ]
    return sizes[0] / sizes[1] if all(sizes) else 1.0
