"""The steps that give a scene other pixels or frames. In a viewer, the Join panel makes a new scene of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, cast

from ..core.choices import FrameMerge
from .options import choice, data, scripted, switch
from .step import Command, Plan, Step, remark

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from xarray import DataArray

    from .scenes import SceneLike


@dataclass(frozen=True, eq=False, repr=False)
class _MakingScene(Step, is_abstract=True):
    makes = "cube"
    makes_new_scene = True
    suits_any_bands = True


def _with_first(cube: DataArray, others: Sequence[SceneLike] | None) -> list[DataArray]:
    from .scenes import as_scene

    return [cube, *map(as_scene, others or ())]


@dataclass(frozen=True, eq=False, repr=False)
class Register(_MakingScene):
    """Lay each scene on the pixels of one other, whatever their sizes, their turn and their bands.

    Parameters
    ----------
    like
        The scene that stays.
    flat
        Make no local correction.
    points
        As in `find_registration`.
    """

    like: SceneLike = data("scene", required=True)
    flat: bool = switch(label="the surface is flat")
    points: tuple[ArrayLike, ArrayLike] | None = scripted()

    title = "Registered"
    function_keywords: ClassVar = {"local": lambda is_wanted: {"flat": not is_wanted}}
    command = Command("register", "registered", chooses_bands=False)

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.joining.joining import register
        from ..core.joining.registering import find_registration

        like: Any = self.like
        found = find_registration(cube, like, points=self.points, local=not self.flat)
        remark(lambda: str(found))
        return cast("DataArray", register(cube, like, registration=found))


@dataclass(frozen=True, eq=False, repr=False)
class Mosaic(_MakingScene):
    """Stitch further tiles to the scene.

    Parameters
    ----------
    tiles, positions, even, blend
        As in `mosaic`. The scene itself is the first tile.
    """

    tiles: Sequence[SceneLike] | None = scripted()
    positions: ArrayLike | None = scripted()
    even: bool | None = scripted()
    blend: bool | None = scripted()

    title = "Stitched"

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.joining.joining import mosaic

        return cast(
            "DataArray", mosaic(_with_first(cube, self.tiles), self.positions, even=self.even, blend=self.blend)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Stack(_MakingScene):
    """Join further scenes of the same place to the scene, as bands or as a series.

    Parameters
    ----------
    scenes, along
        As in `stack`. The scene itself is the first.
    """

    scenes: Sequence[SceneLike] | None = scripted()
    along: Literal["band", "t"] = choice("band", ("band", "t"), {"band": "further bands", "t": "a series"}, label="as")

    title = "Stacked"

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.joining.joining import stack

        return cast("DataArray", stack(_with_first(cube, self.scenes), self.along))


@dataclass(frozen=True, eq=False, repr=False)
class MergeFrames(_MakingScene):
    """Make one scene of a series, without its no-data and its clouds.

    Parameters
    ----------
    method
        The median also leaves out clouds that are not masked, where most frames are clear.
    """

    method: FrameMerge = choice("median", FrameMerge)

    title = "Merged"
    function = "merge_frames"
    command = Command("merge", "merged", chooses_bands=False)
