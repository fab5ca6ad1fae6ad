"""A rendering for the archive: 16 bits, in a named colour space."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import get_args

import numpy as np

from ..choices import MasterSpace
from ..color.cie import DISPLAYS, SRGB, adaptation, decode_srgb, white_xyz
from ..color.profiles import in_srgb, named_profile
from ..color.render import Exposure, plan_rendering
from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, as_picture
from ..cube.cube import make_cube
from ..cube.holes import hole_mask
from ..engine.arrays import ImageLike
from ..engine.checks import check_choice
from ..engine.late import xr

_TOP = 65535
#: It warns if more than this share of the pixels lies more than that far outside the space.
_CLIPPED_SHARE, _OUTSIDE = 0.01, 0.005


def render_master(
    image: ImageLike | Bands,
    space: MasterSpace = "ProPhoto RGB",
    *,
    illuminant: str | float = "D65",
    white_level: Exposure | None = None,
    channel_axis: int = -1,
) -> xr.DataArray:
    """Render in 16 bits and a named colour space. `write` saves that as a TIFF with its profile and resolution.

    Parameters
    ----------
    image, illuminant, white_level, channel_axis
        As in `render`. White stays white under any light.
    space : {"ProPhoto RGB", "Adobe RGB", "Rec. 2020", "sRGB"}
        The first holds the colour of nearly any surface. It warns if the space clips the picture.

    Returns
    -------
    xarray.DataArray
        uint16 RGB with an ``icc_profile``, and transparent where there is no data. It is lazy if the image is.

    Raises
    ------
    ValueError
        As `render` does.

    See Also
    --------
    render : Gives 8-bit sRGB, for a screen.

    Examples
    --------
    >>> render_master(np.ones((1, 1, 3)), "Adobe RGB").values.ravel().tolist()
    [65535, 65535, 65535]
    """
    check_choice("space", space, get_args(MasterSpace))
    view, display = as_picture(image, channel_axis), DISPLAYS[space]
    adapts = str(illuminant).upper() != "D65"
    plan = plan_rendering(view, white_level=white_level, illuminant=illuminant, adapt=adapts)
    view = replace(in_srgb(view, clipped=False) if plan.name == "RGB" else view, use=plan.use)
    low, high = plan.limits()
    to_space = np.linalg.solve(
        display.matrix, adaptation(white_xyz(SRGB.white), white_xyz(display.white)) @ SRGB.matrix
    )

    def light(spectra: np.ndarray) -> np.ndarray:
        shares = (spectra @ plan.weights - low) / (high - low)
        return (shares if plan.linear else decode_srgb(shares)) @ to_space.T

    def levels(piece: Bands) -> np.ndarray:
        linear = np.clip(np.nan_to_num(light(piece.values(np.float64))), 0, 1)
        return np.rint(_TOP * display.encode(linear))

    is_clipped = (np.abs(light(view.sample()) - 0.5) > 0.5 + _OUTSIDE).any(axis=1)
    if plan.name not in ("true colour", "RGB"):
        warnings.warn(f"these bands give a picture in {plan.name}, which is no measured colour", stacklevel=2)
    elif is_clipped.sum() > _CLIPPED_SHARE * len(is_clipped):
        warnings.warn(f"{is_clipped.mean():.0%} of the pixels lie outside {space}, and are clipped", stacklevel=2)
    return make_cube(
        view.map_pieces(levels, dtype=np.uint16, channels=3),
        channel_axis=-1,
        leading=view.leading,
        coords={"alpha": hole_mask(view)},
        rgb=True,
        icc_profile=named_profile(space),
        **geo_attrs(view.attrs),
    )
