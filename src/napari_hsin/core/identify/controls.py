"""The spectra of dyes, from images that each have one of them."""

from __future__ import annotations

import warnings
from collections.abc import Mapping

import numpy as np

from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands, as_bands
from ..cube.library import Spectra
from ..engine.arrays import ImageLike

_PIXELS = 1 << 18
#: These shares of the pixels, the darkest and the brightest, are the background and the dye.
_DARKEST, _BRIGHTEST = 0.2, 0.05
#: A dye is faint if it is fewer standard deviations of the background above that.
_FAINT = 5


def control_spectra(controls: Mapping[str, ImageLike], *, channel_axis: int = -1) -> Spectra:
    """Measure each dye on its single-dye control, with that image's background taken off.

    Parameters
    ----------
    controls : mapping of arrays or cubes
        By the name of the dye. Each needs some empty background. Clipped pixels are left out.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    Spectra
        Each has a peak of 1, so that an amount from `unmix` is the dye's signal in its brightest band.

    Raises
    ------
    ValueError
        If the images have other bands, or one shows no dye.

    See Also
    --------
    unmix : Takes them.

    Examples
    --------
    >>> image = np.full((10, 10, 3), 5.0)
    >>> image[:3] += [10, 40, 20]
    >>> control_spectra({"GFP": image}).values.tolist()
    [[0.25, 1.0, 0.5]]
    """
    if not controls:
        raise ValueError("there are no control images")
    views = {name: as_bands(image, channel_axis) for name, image in controls.items()}
    first = next(iter(views.values()))
    bands = BandList.of(first)
    rows = [
        _dye(name, with_learnt_bands(view, bands, first.count, f"the control {name}")) for name, view in views.items()
    ]
    return Spectra(tuple(views), np.array(rows), first.wavelengths, bands.telling_names)


def _dye(name: str, view: Bands) -> np.ndarray:
    """Pixels are ranked by their neighbours, since ranking by their own values would select their noise."""
    from scipy import ndimage

    values = view.thinned(_PIXELS).values(np.float64)
    around = np.ones((1,) * (values.ndim - 3) + (3, 3))
    around[..., 1, 1] = 0
    brightness = ndimage.convolve(values.sum(axis=-1), around)
    is_usable = np.isfinite(brightness + values[..., 0]) & ~((values >= view.white_level).any(axis=-1) & view.is_counts)
    ranked = values[is_usable][np.argsort(brightness[is_usable], kind="stable")]
    if len(ranked) * _BRIGHTEST < 1:
        raise ValueError(f"the control {name} has too few pixels that are valid and not clipped")
    background = ranked[: round(_DARKEST * len(ranked))]
    dye = np.maximum(ranked[-round(_BRIGHTEST * len(ranked)) :].mean(axis=0) - background.mean(axis=0), 0)
    if not dye.any():
        raise ValueError(f"the control {name} has nothing that is brighter than its background")
    if dye.sum() < _FAINT * background.sum(axis=1).std():
        warnings.warn(f"the dye in the control {name} is faint, so its spectrum may be wrong", stacklevel=3)
    return dye / dye.max()
