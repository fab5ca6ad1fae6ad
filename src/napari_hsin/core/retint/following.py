"""Carry an object's outline from frame to frame, by its motion and its colours."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from .superpixels import shrunk

#: Of the optical flow's window, in pixels of the coarse picture.
_FLOW_RADIUS = 5
_FLOW_ROUNDS = 3
#: The outline is kept as a distance from it, up to so many coarse pixels.
_DEPTH = 6.0
#: A pixel that changes by so many CIELAB units, after the motion is undone, shows something else now.
_SURPRISE = 12.0
#: Colours are counted in cells of so many CIELAB units.
_CELL = 8.0
_CELLS = 32
#: The share of an object's pixels below which a colour is not one of its own.
_RARE = 1e-4
#: An object that keeps less than this share of its pixels is hidden, and is looked for on so many further frames.
_LEAST_KEPT, _MOST_MISSED = 0.3, 25
#: The logarithm of the greatest change in a frame's mean lightness that is taken for the scene's own.
_FLASH = 0.15


@dataclass(frozen=True, eq=False)
class Followed:
    """An object on one frame."""

    #: ``(y, x, channel)``, as `Appearance` gives it but with no NaN.
    picture: np.ndarray
    #: How far inside the outline each pixel is; negative outside.
    depth: np.ndarray
    #: For each cell of colours, from 1 if only the object has it to -1 if only its surroundings do.
    belonging: np.ndarray
    #: The rows and columns by which it last moved, in coarse pixels.
    pace: tuple[float, float] = (0, 0)
    #: If it has vanished without leaving the picture: how it was last seen, and for how many frames it has not been.
    last_seen: "Followed | None" = None
    missed: int = 0

    @classmethod
    def of(cls, picture: np.ndarray, inside: np.ndarray) -> "Followed":
        reach = _DEPTH * _zoom(picture)
        depth = _depth_of(inside, reach)
        cells = _cells(picture)
        around = ndimage.maximum_filter(inside, 2 * round(3 * reach) + 1) & ~inside
        own, other = (_density(cells[part]) for part in (inside, around))
        return cls(picture, depth, (own - other - _RARE) / (own + other + _RARE))

    @property
    def shares(self) -> np.ndarray:
        return np.clip(0.5 + self.depth, 0, 1)

    def without(self, barred: np.ndarray) -> "Followed":
        outside = _depth_of(~barred, _DEPTH * _zoom(self.picture))
        return replace(self, depth=np.minimum(self.depth, outside), last_seen=None)

    def on(self, picture: np.ndarray) -> "Followed":
        """Find it on the next frame, or on the one before."""
        known = self.last_seen or self
        if known.depth.max() <= 0:
            return self
        found, share_kept = known._moved_to(_lit_as(picture, known.picture))
        if share_kept < _LEAST_KEPT and self.missed < _MOST_MISSED:
            return replace(found, last_seen=known, missed=self.missed + 1)
        return found

    def _moved_to(self, picture: np.ndarray) -> "tuple[Followed, float]":
        """Give too the share of what its motion foretold that its colours bear out."""
        zoom = _zoom(picture)
        motion, pace = _motion(shrunk(self.picture), shrunk(picture), shrunk(self.depth) / zoom, self.pace)
        origins = _origins(motion, picture.shape[:2])
        carried = _at(self.depth, origins)
        expected = np.stack([_at(plane, origins) for plane in np.moveaxis(self.picture, -1, 0)], axis=-1)
        surprise = np.clip(np.linalg.norm(picture - expected, axis=-1) / _SURPRISE - 0.5, 0, 1)
        # Where the motion explains the picture, colours are not asked, so a still outline does not flicker.
        doubt = surprise * self.belonging[_cells(picture)]
        pull = ndimage.gaussian_filter(np.where(doubt * carried < 0, doubt, 0), zoom)
        level = carried + zoom * _DEPTH * np.where(pull < 0, 2 * pull, pull / 2)
        depth = _depth_of(_with_core(level > 0, carried >= min(zoom, carried.max() / 2)), _DEPTH * zoom)
        # Beside the outline the fractions stay, or a motion of under half a pixel would be lost.
        is_beside = (np.abs(depth) < 1) & (depth * level > 0)
        found = Followed(picture, np.where(is_beside, np.clip(level, -1, 1), depth), self.belonging, pace)
        return found, np.count_nonzero(depth > 0) / np.count_nonzero(carried > 0) if (carried > 0).any() else 1.0


def _lit_as(picture: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Undo a flash, or a jump of the exposure."""
    own, wanted = (max(float(each[..., 0].mean()), 1.0) for each in (picture, other))
    return picture * (wanted / own) if abs(np.log(wanted / own)) > _FLASH else picture


def _with_core(inside: np.ndarray, core: np.ndarray) -> np.ndarray:
    """Keep the parts that have some of the core, and so drop the specks that a background leaves."""
    parts, _ = ndimage.label(inside, np.ones((3, 3)))
    return inside & np.isin(parts, parts[core])


def _zoom(picture: np.ndarray) -> float:
    return picture.shape[0] / len(shrunk(picture[..., 0]))


def _depth_of(inside: np.ndarray, reach: float) -> np.ndarray:
    if inside.all() or not inside.any():
        return np.where(inside, reach, -reach).astype(np.float32)
    inward, outward = (ndimage.distance_transform_edt(side) - 0.5 for side in (inside, ~inside))
    return np.clip(np.where(inside, inward, -outward), -reach, reach).astype(np.float32)


def _cells(picture: np.ndarray) -> np.ndarray:
    """Shading changes lightness more than colour, so that counts for half."""
    places = picture[..., :3] * np.array([0.5, 1, 1], np.float32) / _CELL + _CELLS / 2
    return np.clip(places, 0, _CELLS - 1).astype(np.int32) @ np.array([_CELLS**2, _CELLS, 1])


def _density(cells: np.ndarray) -> np.ndarray:
    counts = np.bincount(cells, minlength=_CELLS**3).reshape((_CELLS,) * 3)
    return ndimage.gaussian_filter(counts / max(len(cells), 1), 0.6).ravel()


def _at(plane: np.ndarray, places: np.ndarray) -> np.ndarray:
    return ndimage.map_coordinates(plane, places, order=1, mode="nearest")


def _motion(
    before: np.ndarray, after: np.ndarray, depth: np.ndarray, pace: tuple[float, float]
) -> tuple[np.ndarray, tuple[float, float]]:
    """Give the motion of each pixel if it moved with the object, and that of the object as a whole.

    At an outline the flow mixes two motions, so that of the object's inside is spread over it. What is leaving the
    picture has no flow to be found, and keeps its pace.
    """
    from skimage.registration import optical_flow_ilk

    expected = np.reshape(pace, (2, 1, 1))
    ahead = np.indices(depth.shape) + expected
    margin = np.minimum(2 * np.abs(expected), _FLOW_RADIUS)
    stays = ((ahead >= margin) & (ahead <= np.reshape(depth.shape, (2, 1, 1)) - 1 - margin)).all(axis=0)
    trust = np.maximum(depth / _DEPTH, 0) ** 2 * stays
    if min(depth.shape) < 2 or trust.sum() <= _FLOW_RADIUS**2 * (not stays[depth > 0].all()):
        return np.broadcast_to(expected, (2, *depth.shape)), pace
    greys = before.sum(axis=-1), _at(after.sum(axis=-1), ahead)
    flow = expected + optical_flow_ilk(*(grey / 100 for grey in greys), radius=_FLOW_RADIUS, num_warp=_FLOW_ROUNDS)
    rows, columns = np.median(flow[:, trust >= trust.max() / 2], axis=1).tolist()
    motion = np.reshape((rows, columns), (2, 1, 1))
    for reach in (6 * _FLOW_RADIUS, 1.5 * _FLOW_RADIUS):
        nearby = partial(ndimage.gaussian_filter, sigma=reach, axes=(-2, -1), truncate=3)
        motion = motion + nearby(trust * np.clip(flow - motion, -_FLOW_RADIUS, _FLOW_RADIUS)) / (nearby(trust) + 1e-3)
    return motion, (rows, columns)


def _origins(motion: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Give the row and the column that each pixel of a finer picture came from."""
    from skimage.transform import resize

    places = np.indices(motion.shape[1:]) - motion
    steps = [
        resize(_at(plane, places), shape, order=1, mode="edge") * fine / coarse
        for plane, fine, coarse in zip(motion, shape, motion.shape[1:], strict=True)
    ]
    return (np.indices(shape) - np.array(steps)).astype(np.float32)
