"""The pixels that are like one sample. The rest of the scene competes for them, so there is no threshold to set."""

import math
from dataclasses import dataclass

import numpy as np

from ..cube.bands import Bands
from ..engine.checks import check_positive
from .algebra import cluster, cluster_means, nearest, squared_distances
from .scene import SceneSample
from .space import MaterialSpace, Regularization

_REGULARIZATION = Regularization(of_scene=0.2, all_round=6)
_RIVALS = 4
#: Rivals are drawn from pixels beyond this share of the scene's mean distance from the sample.
_RIVAL_DISTANCE = 0.85
#: The sample's material reaches at least so many of its spreads.
_OWN_SPREADS = 2
#: Shells round the sample grow by this factor. One with under this share of the pixels inside it is a gap.
_SHELL = 1.22
_GAP_SHARE = 0.005
#: No gap is trusted within this share of the way to the nearest rival.
_LEAST_REACH = 0.05


@dataclass(frozen=True)
class SpectrumRange:
    """What a sample and its scene say about a material. Spectra are in shares of white."""

    space: MaterialSpace
    #: The material's, then its rivals'.
    centres: tuple[tuple[float, ...], ...]
    #: Where a gap separates the material from all else.
    reach: float

    def __post_init__(self) -> None:
        try:
            projection, centres = (np.array(rows, float) for rows in (self.space.projection, self.centres))
        except (TypeError, ValueError):
            projection = centres = np.empty(0)
        is_shaped = projection.ndim == centres.ndim == 2 and projection.shape[1] == centres.shape[1] > 0
        if not (is_shaped and np.isfinite(projection).all() and np.isfinite(centres).all()):
            raise ValueError("a spectrum range needs a projection and centres: tables of numbers with as many columns")
        check_positive("reach", self.reach)
        check_positive("dark", self.space.dark)

    @property
    def bands(self) -> int:
        return len(self.space.projection) - 1

    @classmethod
    def of(cls, sample: np.ndarray, scene: SceneSample, white_level: float) -> "SpectrumRange":
        sample = sample / white_level
        scene = SceneSample(scene.spectra / white_level, scene.pairs / white_level)
        space = MaterialSpace.around([sample], scene, _REGULARIZATION)
        own = space.places(sample).mean(axis=0)
        places = space.places(scene.spectra)
        distances = np.linalg.norm(places - own, axis=1)
        inner = _OWN_SPREADS * space.spread(sample, scene)
        others = places[distances > max(_RIVAL_DISTANCE * math.sqrt(np.mean(distances**2)), 2 * inner)]
        centres = np.vstack([own, *(cluster(others, _RIVALS) if len(others) else [])])
        centres = cluster_means(places, nearest(places, centres), centres)
        reach = _first_gap(distances, max(inner, _LEAST_REACH * np.linalg.norm(centres - own, axis=1).max()))
        if np.linalg.norm(centres[0] - own) < reach / 2:
            own = (own + centres[0]) / 2
        return cls(space, tuple(map(tuple, [own.tolist(), *centres[1:].tolist()])), reach)

    def unlikeness(self, piece: Bands) -> np.ndarray:
        """It is 0 at the material's centre and 1 at its border; NaN for no-data."""
        spectra = piece.values(np.float64).reshape(-1, piece.count) / piece.white_level
        squares = squared_distances(self.space.places(spectra), np.array(self.centres))
        border = np.minimum(squares[:, 1:].min(axis=1, initial=np.inf), self.reach**2)
        return np.sqrt(squares[:, 0] / np.maximum(border, np.finfo(np.float32).tiny)).reshape(piece.shape)


def _first_gap(distances: np.ndarray, start: float) -> float:
    """The outer radius of the first shell beyond ``start`` that is all but empty."""
    radius = float(start)
    inside = np.count_nonzero(distances <= radius)
    while True:
        radius *= _SHELL
        in_shell = np.count_nonzero(distances <= radius) - inside
        inside += in_shell
        if in_shell <= _GAP_SHARE * inside:
            return radius * _SHELL
