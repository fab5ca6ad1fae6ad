"""What a user has drawn or painted on a scene, in a form that can be stored and printed. It imports nothing heavy."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..cube.attrs import GeoAttrs
    from .patch import Patch
    from .window import Window


@dataclass(frozen=True)
class Outline:
    """A shape in the pixel coordinates of an image.

    Parameters
    ----------
    points : tuple of (row, column)
        Its corners. It covers the pixels whose centres lie inside. A single point covers its own pixel.
    width : float
        Of an open line, in pixels; 0 for a closed shape.
    frame : tuple of int
        The frame of a stack that it was drawn on.
    fields : tuple of (str, value)
        What its file says of it, such as its plot's number and treatment.
    """

    points: tuple[tuple[float, ...], ...]
    width: float = 0.0
    frame: tuple[int, ...] = ()
    fields: tuple[tuple[str, Hashable], ...] = ()

    def patch(self, shape: Sequence[int]) -> Patch:
        """Find the pixels that it covers in an image of ``shape``, frames included."""
        from .patch import outline_patch

        return outline_patch(self.points, self.width, self.frame, shape)


@dataclass(frozen=True, eq=False)
class Marks:
    """Named regions of one scene.

    Parameters
    ----------
    regions : mapping
        For each name or number, its outlines or its mask.
    colors : mapping, optional
        For each, its red, green and blue from 0 to 1.
    size : (int, int), optional
        The rows and columns of the scene, before any step has cropped it. A scene of another size is then refused.
    layer : str
        The name of the layer that they were drawn in.
    are_elsewhere : bool
        Whether their step has been carried to another scene, where nothing can be learnt from them.
    titles : mapping, optional
        The names of regions that go by numbers.
    place : mapping, optional
        The ``transform``, and the ``crs`` if it is known, of the grid that they are in. They are then laid on a scene
        by its georeferencing.
    """

    regions: Mapping[Hashable, Sequence[Outline] | Patch]
    colors: Mapping[Hashable, tuple[float, ...]] = field(default_factory=dict)
    size: tuple[int, ...] | None = None
    layer: str = ""
    are_elsewhere: bool = False
    titles: Mapping[Hashable, str] = field(default_factory=dict)
    place: GeoAttrs | None = None

    @property
    def is_flat(self) -> bool:
        """Whether none of its masks has frames."""
        return all(isinstance(own, Sequence) or own.mask.ndim == 2 for own in self.regions.values())

    def shared_fields(self) -> dict[Hashable, dict[str, Hashable]]:
        """Give, by the regions' titles, the fields in which all the outlines of each agree."""
        shared: dict[Hashable, dict[str, Hashable]] = {}
        for key, region in self.regions.items():
            for outline in region if isinstance(region, Sequence) else ():
                known = shared.setdefault(title := self.titles.get(key, key), dict(outline.fields))
                shared[title] = {name: value for name, value in outline.fields if known.get(name) == value}
        return shared

    def in_scene(self, window: Window) -> Marks:
        """Give marks that were drawn on a crop in the coordinates of its scene, so that they outlast the crop."""
        down, across = window.corner

        def moved(outline: Outline) -> Outline:
            return replace(outline, points=tuple((row + down, column + across) for row, column in outline.points))

        regions: dict[Hashable, Sequence[Outline] | Patch] = {
            name: tuple(map(moved, own)) if isinstance(own, Sequence) else own.moved(down, across, window.scene)
            for name, own in self.regions.items()
        }
        return replace(self, regions=regions, size=window.scene)

    def patches(self, shape: Sequence[int]) -> dict[Hashable, Patch]:
        from .patch import Patch

        if self.are_elsewhere:
            raise ValueError("its marks were drawn on another scene; mark this one, or change the step there")
        if self.size is not None and tuple(self.size) != tuple(shape[-2:]):
            raise ValueError(
                f"the marks are for an image of {tuple(self.size)} pixels; this one has {tuple(shape[-2:])}"
            )
        return {
            name: Patch.union([each.patch(shape) for each in region]) if isinstance(region, Sequence) else region
            for name, region in self.regions.items()
        }
