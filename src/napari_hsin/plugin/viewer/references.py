"""White and dark references from layers."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from napari.layers import Image, Layer, Shapes

from ...core.cube.bands import Bands
from ...core.measure.statistics import mean_spectrum
from .inputs import Input, cube_of, layer_input
from .regions import Outline, outlines

#: Gives a reference for `calibrate`, for the image as it is to be decomposed. Any thread may call it.
ReferenceReader = Callable[[Bands], np.ndarray | xr.DataArray | None]


def reference_reader(layer: Layer | None, source: Input, name: str, point: Sequence[float] = ()) -> ReferenceReader:
    """An image layer is the reference itself; shapes stand for the mean spectrum under them."""
    if isinstance(layer, Image):
        cube = cube_of(layer, source.band_axis if layer.ndim == source.layer.ndim else None)
        return lambda view: cube
    if isinstance(layer, Shapes):
        return partial(_mean_under, outlines(layer, source, point), name)
    return lambda view: None


def _mean_under(drawn: Sequence[Outline], name: str, view: Bands) -> xr.DataArray:
    try:
        mean = mean_spectrum(view, [outline.patch(view.shape) for outline in drawn])
        return xr.DataArray(mean, dims="band", attrs={"applied": "whatever the image has"})
    except ValueError as error:
        raise ValueError(f"The {name} reference: {error}; draw a shape on the {name} patch.") from None


def reference_from_shapes(layer: Image, shapes: Shapes) -> np.ndarray:
    """The mean spectrum under the shapes that are drawn on a white or dark patch.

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
