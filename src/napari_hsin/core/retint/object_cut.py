"""Which superpixels belong to the object under a sample.

Each is judged by whether its colour is commoner in the object than around it, and by the edges between it and the
sample. A minimum cut (Boykov and Jolly, 2001) then lays the outline along edges, and the colours are learnt again.
"""

import numpy as np
from scipy import sparse, special
from scipy.sparse import csgraph
from scipy.spatial.distance import cdist

from .superpixels import Superpixels

_ROUNDS = 3
#: Shading changes lightness more than colour, so that counts for less.
_LIGHTNESS_WEIGHT = 0.5
_ROUGHNESS_WEIGHT = 2.0
#: Colours this far apart, in CIELAB units, begin to count as different.
_COLOR_REACH = 12.0
#: The density of a colour that has not been seen.
_UNSEEN = 2e-3
#: The cost of an outline through a flat area, as long as a superpixel's side, and the share of that left at an edge.
_SMOOTHNESS = 4.0
_EDGE_SHARE = 0.03
_ENCLOSURE_WEIGHT = 1.5
_BIAS = 1.0
_FRAME_PENALTY = 1.0
#: This share of the picture's frame, the nearest to the sample, is not taken for background: the object may reach it.
_OPEN_FRAME = 0.2
#: In pixels. Evidence fades over about the sample's side and this.
_LEAST_REACH = 30
#: SciPy's flows are whole numbers.
_FLOW_UNIT = 100
_CERTAIN = 1e4


def cut_object(pieces: Superpixels, sample: np.ndarray, barred: np.ndarray, bias: float) -> np.ndarray:
    """Whether each superpixel is of the object.

    ``sample`` and ``barred`` are the shares of each that a sample covers, and that must stay out.
    A ``bias`` above 0 takes more.
    """
    seeds = sample >= min(0.5, sample.max())
    outside = (barred > 0.5) & ~seeds
    sizes = pieces.areas / pieces.areas.mean()
    likeness = _likeness(pieces)
    crossing_costs = pieces.contrasts**1.5 + 0.05
    frame = pieces.on_frame()
    enclosure = _enclosure(pieces, crossing_costs, seeds, frame, outside)
    standing = _ENCLOSURE_WEIGHT * enclosure - _remoteness(pieces, sample, seeds) - _FRAME_PENALTY * frame
    bonds = _SMOOTHNESS * pieces.lengths / pieces.side * (np.exp(-pieces.contrasts) + _EDGE_SHARE)
    doubt = np.where(outside, 1, (1 - enclosure) / 2)

    of_object = sample * sizes
    of_background = ~seeds * sizes * doubt**2
    chosen = seeds
    for _ in range(_ROUNDS):
        odds = np.log(_density(likeness, of_object) / _density(likeness, of_background))
        evidence = odds + standing - _detour(pieces, special.expit(odds), crossing_costs, seeds) + _BIAS + bias
        evidence = np.select([seeds, outside], [_CERTAIN, -_CERTAIN], evidence * sizes)
        taken = _minimum_cut(pieces, evidence, bonds)
        chosen = pieces.joined_to(seeds, taken)
        of_object = (chosen / 2 + sample) * sizes
        of_background = ~taken * sizes * doubt
    return chosen


def _likeness(pieces: Superpixels) -> np.ndarray:
    """Rate the likeness for every pair, from 0 to 1."""
    lightness = pieces.colors[:, :1]
    color = pieces.colors[:, 1:] * 110 / (60 + np.maximum(lightness, 0))  # as it would be at a lightness of 50
    color *= 130 / (100 + np.linalg.norm(color, axis=1, keepdims=True))  # vivid colours vary more
    roughness = _ROUGHNESS_WEIGHT * np.sqrt(pieces.roughness)
    features = np.column_stack([_LIGHTNESS_WEIGHT * lightness, color, roughness])
    falling = 1 / (1 + cdist(features, features, "sqeuclidean").astype(np.float32) / _COLOR_REACH**2)
    return np.square(np.square(falling))


def _density(likeness: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return likeness @ (weights / max(weights.sum(), 1e-9)).astype(np.float32) + _UNSEEN


def _enclosure(
    pieces: Superpixels, costs: np.ndarray, seeds: np.ndarray, frame: np.ndarray, outside: np.ndarray
) -> np.ndarray:
    """Rate each place from 1 at the sample to -1 at the background, by the edges that lie on the way to each."""
    from_sample = pieces.distances(costs, seeds)
    background = outside | (frame & (from_sample > np.quantile(from_sample[frame], _OPEN_FRAME)))
    if not background.any():
        return np.zeros(pieces.count)
    from_background = pieces.distances(costs, background)
    return (from_background - from_sample) / (from_background + from_sample)


def _remoteness(pieces: Superpixels, sample: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    away = cdist(pieces.centres, pieces.centres[seeds]).min(axis=1)
    return np.log1p(away / (np.sqrt(sample @ pieces.areas) + _LEAST_REACH))


def _detour(pieces: Superpixels, chances: np.ndarray, crossing_costs: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Large where the way from the sample leads through something else, as it does to a neighbour of one colour."""
    one = chances[pieces.first]
    other = chances[pieces.second]
    costs = np.abs(one - other) + 0.03 * crossing_costs + 0.1 * (1 - (one + other) / 2)
    return np.log1p(pieces.distances(costs, seeds))


def _minimum_cut(pieces: Superpixels, evidence: np.ndarray, bonds: np.ndarray) -> np.ndarray:
    """The choice with the most evidence, less the bonds that its outline breaks."""
    source = pieces.count
    sink = pieces.count + 1
    every = np.arange(pieces.count)
    tails = np.concatenate([pieces.first, pieces.second, np.where(evidence > 0, source, every)])
    heads = np.concatenate([pieces.second, pieces.first, np.where(evidence > 0, every, sink)])
    amounts = np.rint(_FLOW_UNIT * np.concatenate([bonds, bonds, np.abs(evidence)])).astype(np.int32)
    capacity = sparse.csr_array((amounts, (tails.astype(np.int32), heads.astype(np.int32))), (sink + 1, sink + 1))
    spare = (capacity - csgraph.maximum_flow(capacity, source, sink).flow) > 0
    return np.isin(every, csgraph.breadth_first_order(spare, source, return_predecessors=False))
