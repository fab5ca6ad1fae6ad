"""A picture as about a thousand small areas of one colour, and the edges between them."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph

#: The longest side of the picture on which they are found.
COARSE_SIDE = 320
_COUNT = 1200
#: In CIELAB units: a difference of colour that counts as much as the side of a superpixel.
_COMPACTNESS = 10
_ROUNDS = 5
#: A picture with fewer pixels than this to a superpixel keeps each pixel apart.
_LEAST_AREA = 4
_GRADIENT_BLUR = 0.7
#: How much the gradient along a border counts, beside the difference of the mean colours.
_GRADIENT_WEIGHT = 2


@dataclass(frozen=True, eq=False)
class Superpixels:
    """They are numbered from 0. Each array has a row for a superpixel, or for a pair of neighbours."""

    #: The number of each pixel.
    labels: np.ndarray
    areas: np.ndarray
    #: Row and column.
    centres: np.ndarray
    colors: np.ndarray
    #: The standard deviation of the lightness.
    roughness: np.ndarray
    first: np.ndarray
    second: np.ndarray
    #: Of the border between a pair, in pixels.
    lengths: np.ndarray
    #: How strong the edge between a pair is, where 1 is the mean.
    contrasts: np.ndarray

    @classmethod
    def of(cls, picture: np.ndarray) -> "Superpixels":
        """Find the superpixels of ``(y, x, channel)``, as `Appearance` gives it but with no NaN."""
        labels = _segmented(picture)
        flat = labels.ravel()
        areas = np.bincount(flat)

        def means(*planes: np.ndarray) -> np.ndarray:
            return np.stack([np.bincount(flat, plane.ravel()) / areas for plane in planes], axis=1)

        colors = means(*np.moveaxis(picture, -1, 0))
        variances = means(picture[..., 0] ** 2)[:, 0] - colors[:, 0] ** 2
        first, second, lengths, gradients = _borders(labels, picture)
        contrasts = np.linalg.norm(colors[first] - colors[second], axis=1) + _GRADIENT_WEIGHT * gradients
        usual = max(contrasts.mean() if contrasts.size else 0, 1.0)
        return cls(
            labels=labels,
            areas=areas,
            centres=means(*np.indices(labels.shape)),
            colors=colors,
            roughness=np.sqrt(np.maximum(variances, 0)),
            first=first,
            second=second,
            lengths=lengths,
            contrasts=contrasts / usual,
        )

    @property
    def count(self) -> int:
        return len(self.areas)

    @property
    def side(self) -> float:
        """This is the side of a usual superpixel, in pixels."""
        return float(np.sqrt(self.areas.mean()))

    def shares(self, mask: np.ndarray) -> np.ndarray:
        """How much of each a mask covers."""
        return np.bincount(self.labels.ravel(), mask.ravel(), self.count) / self.areas

    def on_frame(self) -> np.ndarray:
        """Which of them touch the border of the picture."""
        frame = np.ones(self.labels.shape, bool)
        frame[1:-1, 1:-1] = False
        return self.shares(frame) > 0

    def graph(self, weights: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((weights, (self.first, self.second)), shape=(self.count, self.count))

    def distances(self, costs: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The cost of the cheapest path to each from any of those that are marked in ``starts``."""
        return csgraph.dijkstra(self.graph(costs), directed=False, indices=np.flatnonzero(starts), min_only=True)

    def joined_to(self, starts: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """The chosen ones that a path through chosen ones leads to."""
        links = self.graph(chosen[self.first] & chosen[self.second])
        links.eliminate_zeros()
        groups = csgraph.connected_components(links, directed=False)[1]
        return chosen & np.isin(groups, groups[starts])


def _segmented(picture: np.ndarray) -> np.ndarray:
    from skimage.segmentation import slic

    height, width = picture.shape[:2]
    if height * width < _LEAST_AREA * _COUNT:
        return np.arange(height * width).reshape(height, width)
    labels = slic(
        picture,
        n_segments=_COUNT,
        compactness=_COMPACTNESS / max(float(np.ptp(picture)), 1),  # it scales the picture to a range of 1
        max_num_iter=_ROUNDS,
        convert2lab=False,
        min_size_factor=0.25,
        start_label=0,
    )
    return np.unique(labels, return_inverse=True)[1].reshape(height, width)


def _borders(labels: np.ndarray, picture: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give, for each pair of neighbours: the lower number, the higher, and their border's length and mean gradient."""
    count = int(labels.max()) + 1
    smooth = ndimage.gaussian_filter(picture, _GRADIENT_BLUR, axes=(0, 1))
    keys = []
    steps = []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        crossing = labels[here] != labels[there]
        one = labels[here][crossing]
        other = labels[there][crossing]
        keys.append(np.minimum(one, other) * count + np.maximum(one, other))
        steps.append(np.linalg.norm(smooth[here][crossing] - smooth[there][crossing], axis=1))
    pairs, which, lengths = np.unique(np.concatenate(keys), return_inverse=True, return_counts=True)
    return pairs // count, pairs % count, lengths, np.bincount(which, np.concatenate(steps), len(pairs)) / lengths


def shrunk(values: np.ndarray) -> np.ndarray:
    """Averaged down to the coarse side."""
    from PIL import Image

    if values.ndim == 3:
        return np.stack([shrunk(plane) for plane in np.moveaxis(values, -1, 0)], axis=-1)
    zoom = min(1, COARSE_SIDE / max(values.shape))
    height, width = (max(1, round(length * zoom)) for length in values.shape)
    return np.asarray(Image.fromarray(values.astype(np.float32)).resize((width, height), Image.Resampling.BOX))
