"""How a scene was joined from others, so that it can be made again without any search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..core.cube.bands import as_bands
from ..core.cube.cube import set_wavelengths
from ..core.engine.late import xr
from ..core.joining.joining import Layout
from ..io.scenes.origin import Origin
from .captions import record
from .executor import execute
from .pictures import ByHand
from .step import Fitted

Opener = Callable[[Origin], "xr.DataArray"]


class Part(NamedTuple):
    name: str
    #: Its file; or how it was itself joined; or else its values.
    source: Origin | JoinedScene | xr.DataArray
    #: The steps that had prepared it.
    steps: Sequence[Fitted] = ()

    def cube(self, read: Opener) -> xr.DataArray:
        match self.source:
            case Origin():
                cube = as_typed(read(self.source), self.source)
            case JoinedScene():
                cube = self.source.cube(read)
            case _:
                cube = self.source
        for fitted in self.steps:
            cube = execute(fitted, cube, _no_result).result
        return cube


def _no_result(key: str) -> xr.DataArray:
    raise ValueError(f"a scene that is joined cannot be prepared by the result {key!r}")


@dataclass(frozen=True, eq=False)
class JoinedScene:
    title: str
    parts: Sequence[Part]
    layout: Layout

    def cube(self, read: Opener) -> xr.DataArray:
        return self.of([part.cube(read) for part in self.parts])

    def of(self, cubes: Sequence[xr.DataArray]) -> xr.DataArray:
        """Join its parts, which are at hand."""
        names = [part.name for part in self.parts]
        joined = self.layout.joined([as_bands(cube) for cube in cubes], names)
        said = ByHand(self.title, {"of": ", ".join(names) if len(names) < 7 else f"{len(names)} scenes"})
        return joined.assign_attrs(steps=record([said], cubes[0].attrs.get("steps")))

    def with_origins(self, change: Callable[[Origin], Origin]) -> JoinedScene:
        def changed(part: Part) -> Part:
            if isinstance(part.source, JoinedScene):
                return part._replace(source=part.source.with_origins(change))
            return part._replace(source=change(part.source)) if isinstance(part.source, Origin) else part

        return replace(self, parts=[changed(part) for part in self.parts])

    def stored_in(self, folder: Path) -> JoinedScene:
        return self.with_origins(lambda origin: origin.stored_in(folder))


def as_typed(cube: xr.DataArray, origin: Origin) -> xr.DataArray:
    """Give a file's cube the wavelengths and the bands in use that were set after it was opened."""
    if origin.wavelengths is not None:
        cube = set_wavelengths(cube, list(origin.wavelengths), sort=False)
    return cube if origin.good is None else cube.assign_coords(good=("band", list(origin.good)))
