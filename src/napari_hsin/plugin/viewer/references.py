"""White and dark references from layers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr
from napari.layers import Image, Layer, Shapes

from ...core.measure.statistics import mean_spectrum
from ...core.regions.marks import Marks
from ...core.regions.window import Window
from .inputs import Input, cube_of, layer_input
from .regions import outlines


def reference_of(layer: Layer | None, source: Input, point: Sequence[float] = ()) -> xr.DataArray | Marks | None:
    """An image layer is the reference itself; shapes stand for the mean spectrum under them."""
    if isinstance(layer, Image):
        return cube_of(layer, source.band_axis if layer.ndim == source.layer.ndim else None).rename(layer.name)
    if isinstance(layer, Shapes):
        regions = {number: (outline,) for number, outline in enumerate(outlines(layer, source, point), 1)}
        return Marks(dict(regions.items()), layer=layer.name).in_scene(Window.of(source.bands))
    return None


def reference_from_shapes(layer: Image, shapes: Shapes) -> np.ndarray:
    """Compute the mean spectrum under the shapes that are drawn on a white or dark patch.

    Parameters
    ----------
    layer : napari.layers.Image
    shapes : napari.layers.Shapes
        The two layers may have any scale, translation and rotation.

    Returns
    -------
    ndarray
        A value for every band, to give to `calibrate` with ``cube_of(layer)``.

    Raises
    ------
    ValueError
        If the shapes cover no valid pixel.

    Examples
    --------
    >>> stack = Image(np.ones((3, 20, 20)) * np.array([4, 5, 6])[:, None, None])
    >>> reference_from_shapes(stack, Shapes([[[2, 2], [9, 9]]])).tolist()
    [4.0, 5.0, 6.0]
    """
    source = layer_input(layer)
    view = source.bands
    return mean_spectrum(view, [outline.patch(view.shape) for outline in outlines(shapes, source)])
