"""When the picture of an image gets an alpha channel for the image's no-data."""

from ..engine.arrays import Array
from ..engine.lazy import load
from .bands import Bands
from .pyramid import is_large


def hole_mask(view: Bands) -> Array | None:
    """uint8, 0 at no-data and 255 elsewhere; None for an image without holes.

    A large image is not searched: it has holes if it declares a way to mark them, or if an even sample finds one.
    """
    if not view.may_have_holes:
        return None
    if is_large(view):
        declared = view.nodata is not None or view.alpha is not None
        return view.opacity() if declared or not view.thinned().opacity().all() else None
    mask = load(view.opacity())
    return None if mask.all() else mask
