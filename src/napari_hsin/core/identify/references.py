"""Reference spectra for an image: those of its marked regions, and those of a library that suit its bands."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

from ..cube.band_matching import BandList
from ..cube.bands import Bands, as_bands, for_every_band
from ..cube.library import Spectra
from ..engine.arrays import ImageLike
from ..regions.classes import class_title
from ..regions.masks import regions_on
from ..regions.patch import Patch
from ..spectral.scene import Samples, marked_spectra

#: A band is compared if this share of a library's entries has it, of those that have any.
_USUAL = 0.8
_MOST_SHAPES = 12


def spectra_of(
    image: ImageLike | Bands, samples: Samples, *, by_shape: bool = False, channel_axis: int = -1
) -> Spectra:
    """Make a library of the mean spectra of marked materials.

    Parameters
    ----------
    image : array or cube
    samples : integer array, or mapping of boolean arrays
        As for `classify`.
    by_shape : bool, default False
        Give a spectrum for each of a material's separate shapes, up to the 12 largest, all under its name.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    Spectra
        In physical values.

    Raises
    ------
    ValueError
        If a sample does not fit the image, or covers only no-data.

    See Also
    --------
    write_spectra : Saves them.
    match, unmix, detect : Use them.

    Examples
    --------
    >>> spectra_of([[[1, 2], [3, 4], [9, 9]]], {"ink": [[True, True, False]]}).values
    array([[2., 3.]])
    """
    view = as_bands(image, channel_axis)
    regions = regions_on(view, samples, "samples")
    parts = [(name, part) for name, patch in regions.items() for part in (_shapes(patch) if by_shape else [patch])]
    means = np.array([marked_spectra(view, {name: part})[name].mean(axis=0) for name, part in parts])
    names = tuple(class_title(name) for name, _ in parts)
    if view.wavelengths is not None:
        return Spectra(names, means, view.wavelengths, BandList.of(view).telling_names)
    every = np.arange(view.data.shape[-1])
    return Spectra(names, for_every_band(means, view), None, BandList.of(view, every).telling_names)


def _shapes(patch: Patch) -> Iterator[Patch]:
    from scipy import ndimage

    parts, count = ndimage.label(patch.mask, np.ones((3,) * patch.mask.ndim))
    largest = np.argsort(-np.bincount(parts.ravel())[1:], kind="stable")[:_MOST_SHAPES] + 1
    yield from (Patch(patch.corner, parts == number, patch.extent).tight() for number in largest) if count else [patch]


def warn_if_transformed(view: Bands) -> None:
    if "transformed" in view.attrs:
        warnings.warn(f"the values are {view.attrs['transformed']}, so the spectra must be so too", stacklevel=4)


def comparable(library: Spectra, view: Bands) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Choose the bands that most entries have, and the entries that have those. Gives both, and their values.

    The entries of a large library cover different ranges, and hardly a band is in all of them.
    """
    values = library.at_bands(view)
    counts = np.isfinite(values).sum(axis=0)
    if not counts.any():
        library.in_bands(view)  # which says why
    bands = np.flatnonzero(counts >= _USUAL * counts.max())
    entries = np.flatnonzero(np.isfinite(values[:, bands]).all(axis=1))
    if not entries.size:
        raise ValueError("every spectrum of the library has gaps in the image's bands; leave those bands out")
    if len(bands) < view.count:
        warnings.warn(
            f"the library lacks {view.count - len(bands)} of the {view.count} bands, which are left out", stacklevel=4
        )
    if lacking := sorted(set(range(len(values))) - set(entries.tolist())):
        cause = f"{len(lacking)} of the {len(values)} spectra, such as '{library.names[lacking[0]]}',"
        warnings.warn(f"{cause} lack some of the bands, and are left out", stacklevel=4)
    return view.use[bands], entries, values[np.ix_(entries, bands)]
