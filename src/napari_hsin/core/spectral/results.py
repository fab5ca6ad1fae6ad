"""Planes that were computed from an image's bands, in the form that the image came in."""

from __future__ import annotations

from collections.abc import Sequence
from typing import cast

import numpy as np

from ..cube.attrs import geo_attrs
from ..cube.bands import Bands
from ..cube.cube import is_cube, make_cube
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import move_axis


def like_input(
    image: ImageLike | Bands, view: Bands, planes_last: Array, channel_axis: int, names: Sequence[str]
) -> Array | xr.DataArray:
    """A cube for a cube, in the same place on the map; else an array with its planes where the bands were."""
    if view.leading is None or len(view.shape) < 2:
        return move_axis(planes_last, -1, -1 if is_cube(image) else channel_axis)
    if view.plane_dims == ("x", "y"):
        cube = like_input(image, view.oriented(("y", "x")), move_axis(planes_last, -2, -3), channel_axis, names)
        return cast("xr.DataArray", cube).transpose(..., "x", "y")
    if view.plane_dims != ("y", "x"):
        return xr.DataArray(
            move_axis(planes_last, -1, -3),
            {"band_name": ("band", list(names))},
            (*view.leading, "band", *view.plane_dims),
        )
    coords: dict[str, ImageLike | None] = {"band_name": np.array(names)}
    return make_cube(
        planes_last, channel_axis=-1, leading=view.leading, coords=coords, rgb=False, **geo_attrs(view.attrs)
    )
