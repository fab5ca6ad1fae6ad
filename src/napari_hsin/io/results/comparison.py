"""The quantizers side by side."""

from __future__ import annotations

import time
from typing import Any, NamedTuple

from ...core.choices import PaletteMethod
from ...core.cube.bands import Bands
from ...core.engine.arrays import ImageLike
from ...core.palette.quantize import PALETTE_METHODS, quantize
from .indexed_images import png_size


class QuantizerTrial(NamedTuple):
    """How one method did in `compare_quantizers`."""

    method: PaletteMethod
    psnr: float
    png_bytes: int
    seconds: float


def compare_quantizers(image: ImageLike | Bands, colors: int = 256, **options: Any) -> list[QuantizerTrial]:
    """Quantize a picture with every method.

    Parameters
    ----------
    image : array or cube
        A picture, as for `quantize`.
    colors : int
        The size of the palettes.
    **options
        Those of `quantize`, other than ``method`` and ``palette``.

    Returns
    -------
    list of QuantizerTrial
        Each has the ``method``, its ``psnr`` in dB, the ``png_bytes`` of the first frame, and its ``seconds``.

    Raises
    ------
    ValueError
        As `quantize` does.

    See Also
    --------
    quantize : Uses one method.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.arange(192, dtype=np.uint8).reshape(8, 8, 3)
    >>> psnr = {trial.method: trial.psnr for trial in compare_quantizers(ramp, 4)}
    >>> psnr["best"] > psnr["uniform"]
    True
    """
    trials = []
    for method in PALETTE_METHODS:
        start = time.perf_counter()
        indexed = quantize(image, colors, method=method, **options)
        seconds = time.perf_counter() - start
        trials.append(QuantizerTrial(method, indexed.psnr, png_size(indexed), seconds))
    return trials
