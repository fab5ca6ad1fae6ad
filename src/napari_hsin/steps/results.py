"""What steps make, as cubes: for a later step to work on, and for a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..core.color.render import render
from ..core.cube.attrs import geo_attrs
from ..core.cube.cube import current_attrs, is_cube, make_cube
from ..core.engine.arrays import Array
from ..core.engine.late import xr
from ..core.hsin.decompose import HSIn
from ..core.palette.indexed import Indexed
from ..io.results.indexed_images import write_indexed
from ..io.results.pictures import write_picture_of
from ..io.results.tables import write_rows, write_table
from ..io.write import decomposition_cube, plane_cube, write
from .step import Plan, Result, Step

#: In ``of``, the colour picture of a result or of the cube.
PICTURE = "picture"
_BAND_NAMES = {"Materials": "material", "Selection": "selection"}


def as_cube(step: Step, plan: Plan, result: Result, like: xr.DataArray) -> xr.DataArray:
    """Label a result as a cube, in the place of the one that it was made from."""
    if step.makes == "table":
        raise ValueError(f"'{step.key}' is a table, so no step can work on it")
    if is_cube(result):
        return result
    if isinstance(result, HSIn):
        return decomposition_cube(result)
    if isinstance(result, Indexed):
        return _picture_cube(result.to_image(), like)
    if step.makes == "picture":
        return _picture_cube(result, like)
    name = _BAND_NAMES.get(step.title, step.heading().split()[0] if step.makes == "index" else step.heading())
    cube = plane_cube(result, like, name)
    if step.makes == "objects":
        return cube.assign_attrs(nodata=0)
    return cube.assign_attrs(nodata=0, classes=step.classes(plan)) if step.makes == "map" else cube


def _picture_cube(picture: Array, like: xr.DataArray) -> xr.DataArray:
    has_alpha = picture.shape[-1] == 4
    return make_cube(
        picture[..., :3] if has_alpha else picture,
        channel_axis=-1,
        leading=[str(dim) for dim in like.dims[:-3]],
        coords={"alpha": picture[..., 3] if has_alpha else None},
        rgb=True,
        **geo_attrs(current_attrs(like)),
    )


def part_of(cube: xr.DataArray, part: str) -> xr.DataArray:
    """Take one band, by its name or its number from 1, or the colour picture. An empty ``part`` is all of it."""
    if not part:
        return cube
    if part == PICTURE:
        return _picture_cube(render(cube), cube)
    names = [str(name) for name in cube["band_name"].values] if "band_name" in cube.coords else []
    numbers = [str(number) for number in range(1, cube.sizes["band"] + 1)]
    if part not in (*names, *numbers):
        raise ValueError(f"there is no plane {part!r}; it has {', '.join(names or numbers)}")
    plane = cube.isel(band=[(names if part in names else numbers).index(part)])
    plane.attrs = {name: value for name, value in cube.attrs.items() if name not in ("decomposition", "default_bands")}
    return plane


def with_record(result: Result, record: str) -> Result:
    """Note its steps in a result that has attributes."""
    if is_cube(result):
        return result.assign_attrs(steps=record)
    if isinstance(result, HSIn) and result.info is not None:
        return result.with_info(replace(result.info, attrs=result.info.attrs | {"steps": record}))
    return result


class _Output(NamedTuple):
    key: str
    step: Step
    plan: Plan
    result: Result
    #: The cube that it was made from, with the record of all its steps.
    cube: xr.DataArray


class StepOutput(_Output):
    """A step's result, with what it learnt and what it worked on."""

    #: As `Step.apply_with_side_planes` gives them, if they were asked for.
    side_planes: Mapping[str, xr.DataArray] = MappingProxyType({})
    #: The keys of the earlier results that its settings were taken from.
    linked: Mapping[str, str] = MappingProxyType({})


def write_result(path: Path, made: StepOutput, *, compress: bool = False, scheduler: str | None = None) -> None:
    """Save a result in the way of its kind. It gets the place and the record of its cube."""
    _, step, plan, result, like = made
    if step.makes == "table":
        write_table(path, result) if result else write_rows(path, [["region"]])
    elif step.makes == "indexed":
        write_indexed(path, result)
    elif step.makes == "picture":
        is_shares = result.dtype.kind == "f" and path.suffix.lower() in (".png", ".jpg", ".jpeg", ".webp")
        picture = np.rint(255 * np.nan_to_num(result).clip(0, 1)).astype(np.uint8) if is_shares else result
        write_picture_of(path, picture, like, compress=compress, scheduler=scheduler)
    else:
        write(path, as_cube(step, plan, result, like), compress=compress, scheduler=scheduler)
