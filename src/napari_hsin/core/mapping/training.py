"""The marked pixels that a map learns from, shape by shape."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..cube.bands import Bands
from ..cube.neighborhoods import neighborhoods_at
from ..regions.masks import regions_on
from ..regions.patch import Patch
from ..spectral.scene import Samples
from .features import Features, as_image

#: About so many pixels are taken in all. Each shape gives an equal share within these limits, so a small one counts.
_PIXELS = 4000
_LEAST_A_SHAPE = 8
_MOST_A_SHAPE = 300
_MOST_A_MATERIAL = 8000
#: Of a larger shape, only every few rows and columns are listed.
_MOST_LISTED = 1 << 16


@dataclass(frozen=True, eq=False)
class Training:
    #: ``(pixel, feature)``.
    rows: np.ndarray
    #: For each row, the place of its material in ``names``, and the number of its shape.
    materials: np.ndarray
    shapes: np.ndarray
    names: tuple[Hashable, ...]
    #: About how many pixels of each material are marked.
    sizes: tuple[int, ...]

    @classmethod
    def of(cls, features: Features, scenes: Sequence[tuple[Bands, Samples]]) -> Training:
        """A shape is a connected part of a material's mask."""
        marked = [(view, regions_on(view, samples, "samples")) for view, samples in scenes]
        names = tuple(dict.fromkeys(name for _, regions in marked for name in regions))
        found = [{name: _shapes(patch, view) for name, patch in regions.items()} for view, regions in marked]
        count = sum(len(shapes) for own in found for shapes in own.values())
        most = int(np.clip(_PIXELS // max(count, 1), _LEAST_A_SHAPE, _MOST_A_SHAPE))
        random = np.random.default_rng(0)
        columns = defaultdict(list)
        for (view, _), own in zip(marked, found, strict=True):
            taken = [
                (names.index(name), shape if len(shape) <= most else random.permutation(shape)[:most])
                for name, shapes in own.items()
                for shape in shapes[:: 1 + sum(min(len(each), most) for each in shapes) // _MOST_A_MATERIAL]
            ]
            if taken:
                places = np.vstack([shape for _, shape in taken])
                image = features.own_bands(as_image(view))
                columns["rows"].append(
                    neighborhoods_at(image, features.of_tile, features.reach, places, features.count)
                )
            for material, shape in taken:
                columns["materials"].append(np.full(len(shape), material))
                columns["shapes"].append(np.full(len(shape), len(columns["shapes"])))
        if not columns:
            raise _empty(names[0])
        sizes = tuple(sum(len(shape) for own in found for shape in own.get(name, ())) for name in names)
        rows = np.vstack(columns["rows"])
        training = cls(rows, np.hstack(columns["materials"]), np.hstack(columns["shapes"]), names, sizes)
        training = training.only(~np.isnan(training.rows[:, 0]))
        if lacking := set(range(len(names))) - set(training.materials.tolist()):
            raise _empty(names[min(lacking)])
        return training

    def joined(self, other: Training) -> Training:
        names = tuple(dict.fromkeys((*self.names, *other.names)))
        places = np.array([names.index(name) for name in other.names])
        sizes = Counter(dict(zip(self.names, self.sizes, strict=True))) + Counter(
            dict(zip(other.names, other.sizes, strict=True))
        )
        return Training(
            np.vstack([self.rows, other.rows]),
            np.r_[self.materials, places[other.materials]],
            np.r_[self.shapes, other.shapes + self.shapes.max() + 1],
            names,
            tuple(sizes[name] for name in names),
        )

    def only(self, chosen: np.ndarray) -> Training:
        return replace(self, rows=self.rows[chosen], materials=self.materials[chosen], shapes=self.shapes[chosen])

    def shapes_of(self, material: int) -> np.ndarray:
        return np.unique(self.shapes[self.materials == material])


def _empty(name: Hashable) -> ValueError:
    return ValueError(f"the sample {name!r} is empty: it covers no pixel, or only no-data")


def _shapes(patch: Patch, view: Bands) -> list[np.ndarray]:
    """Give ``(pixel, axis)`` of each connected part, on every frame that the patch applies to."""
    from scipy import ndimage

    shape = as_image(view).shape
    mask = patch.mask.reshape((1,) * (2 - patch.mask.ndim) + patch.shape)
    corner = (0,) * (mask.ndim - len(patch.corner)) + patch.corner
    if not mask.any():
        return []
    parts, _ = ndimage.label(mask, np.ones((3,) * mask.ndim))
    found = []
    for number, box in enumerate(ndimage.find_objects(parts), 1):
        own = parts[box] == number
        step = 1 + int((np.count_nonzero(own) / _MOST_LISTED) ** 0.5)
        step = step if own[..., ::step, ::step].any() else 1
        places = np.argwhere(own[..., ::step, ::step]) * [*[1] * (mask.ndim - 2), step, step]
        places += np.add(corner, [part.start for part in box])
        if frames := shape[: len(shape) - mask.ndim]:
            in_turn = np.unravel_index(np.arange(len(places)) * np.prod(frames) // len(places), frames)
            places = np.column_stack([*in_turn, places])
        found.append(places)
    return found
