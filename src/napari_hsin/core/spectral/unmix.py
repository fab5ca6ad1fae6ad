"""How much of each material a pixel holds."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np

from ..cube.bands import Bands, as_bands, float_dtype, for_every_band
from ..cube.cube import is_cube
from ..cube.library import Spectra
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import as_array, load
from .endmembers import find_spectra
from .results import like_input
from .scene import Samples, marked_spectra

RESIDUAL = "residual"
#: Spectra whose least singular value is under this share of their greatest cannot be told apart.
_LEAST_INDEPENDENCE = 1e-6
#: Spectra so many times stronger or weaker than the image are in another unit.
_OTHER_UNIT = 50


@dataclass(frozen=True, eq=False)
class Unmixer:
    """One unmixer serves every tile and level of an image."""

    names: tuple[str, ...]
    #: The bands of the image that ``spectra`` are in.
    use: np.ndarray
    spectra: np.ndarray
    sum_to_one: bool

    @classmethod
    def of(cls, view: Bands, given: Spectra | Samples | int, sum_to_one: bool) -> Unmixer:
        view.require(1, "unmixing")
        if isinstance(given, Spectra) and "transformed" in view.attrs:
            warnings.warn(f"the values are {view.attrs['transformed']}, so the spectra must be so too", stacklevel=3)
        library = _as_library(view, given)
        view, spectra = library.in_bands(view)
        unmixer = cls(library.names, view.use, spectra, sum_to_one)
        singular = np.sqrt(np.abs(np.linalg.eigvalsh(unmixer.gram)))
        if len(spectra) > view.count + sum_to_one:
            raise ValueError(f"{view.count} bands cannot separate {len(spectra)} materials; give fewer spectra")
        if not singular.min() > _LEAST_INDEPENDENCE * singular.max():
            involved = np.abs(np.linalg.eigh(unmixer.gram)[1][:, 0]) > 0.01
            names = ", ".join(np.array(library.names)[involved])
            raise ValueError(
                f"these spectra are empty, alike or mixtures of each other, so they cannot be separated: {names}"
            )
        if given is library and sum_to_one:
            _check_unit(spectra, view)
        return unmixer

    @property
    def gram_offset(self) -> float:
        """Amounts that sum to 1 are the same with this added to every product, and then black can be a material."""
        return float((self.spectra**2).sum(axis=1).mean()) if self.sum_to_one else 0.0

    @property
    def gram(self) -> np.ndarray:
        return self.spectra @ self.spectra.T + self.gram_offset

    def amounts(self, image: ImageLike | Bands, residual: bool, channel_axis: int = -1) -> Array | xr.DataArray:
        """Give what `unmix` does, for any image with the same bands."""
        view = as_bands(image, channel_axis)
        names = [*self.names, RESIDUAL] if residual else self.names
        return like_input(image, view, self.apply(view, residual), channel_axis, names)

    def apply(self, view: Bands, residual: bool) -> Array:
        """The amounts on the last axis, and then the residual if it is asked for."""
        gram, gram_offset, count = self.gram, self.gram_offset, len(self.spectra)

        def solve(piece: Bands) -> np.ndarray:
            from .unmix_kernels import solve_pixels  # numba is slow to import

            values = piece.values(np.float64).reshape(-1, piece.count)
            amounts = np.empty((len(values), count))
            solve_pixels(gram, values @ self.spectra.T + gram_offset, self.sum_to_one, amounts)
            if residual:
                values -= amounts @ self.spectra
                amounts = np.column_stack([amounts, np.sqrt(np.einsum("ij,ij->i", values, values) / piece.count)])
            return amounts.reshape(*piece.shape, -1)

        return replace(view, use=self.use).map_pieces(
            solve, dtype=float_dtype(view.data.dtype), channels=count + residual
        )


def _check_unit(spectra: np.ndarray, view: Bands) -> None:
    ratio = np.abs(spectra).max() / (np.abs(view.sample()).max(initial=0) or 1)
    if not 1 / _OTHER_UNIT < ratio < _OTHER_UNIT:
        warnings.warn(
            f"the spectra reach {ratio:.3g} times the image's values, so amounts that sum to 1 will not fit",
            stacklevel=2,
        )


def _as_library(view: Bands, given: Spectra | Samples | int) -> Spectra:
    if isinstance(given, Spectra):
        return given
    if isinstance(given, Integral):
        return find_spectra(view, int(given))
    if is_cube(given):  # pixels that were picked from a cube, which knows what their values mean
        given = as_bands(given).loaded().each_value()
    if isinstance(given, Mapping) or _is_label_image(as_array(given, "spectra"), view):
        means = {name: group.mean(axis=0) for name, group in marked_spectra(view, given).items()}
        names = tuple(name if isinstance(name, str) else f"Material {name}" for name in means)
        return Spectra(names, for_every_band(np.array(list(means.values())), view))
    values = np.atleast_2d(load(as_array(given, "spectra")))
    return Spectra(tuple(f"Material {number}" for number in range(1, len(values) + 1)), values)


def _is_label_image(array: Array, view: Bands) -> bool:
    fits = array.ndim >= min(2, len(view.shape)) > 0 and array.shape == view.shape[len(view.shape) - array.ndim :]
    return fits and array.dtype.kind in "biu"


def unmix(
    image: ImageLike | Bands,
    spectra: Spectra | Samples | int,
    *,
    sum_to_one: bool = False,
    residual: bool = False,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Find the amounts, none negative, in which some materials mix to each pixel's spectrum.

    Parameters
    ----------
    image : array or cube
        With at least as many bands as there are materials.
    spectra : array, label image, mapping of masks, Spectra or int
        The materials: ``(material, band)`` in the image's bands and physical unit; samples, whose mean spectra
        are taken; a library from `read_spectra`, which is resampled to the bands; or how many to find in the scene.
    sum_to_one : bool, default False
        Make the amounts of each pixel sum to 1, as shares of its area do. Leave it off for dyes, and under
        uneven light.
    residual : bool, default False
        Add a last plane with what the mixture fails to explain, as a root mean square over the bands.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats with a plane for each material in place of the bands, where 1 is its spectrum once. No-data is
        NaN. It is lazy if the image is.

    Raises
    ------
    ValueError
        If the spectra do not fit the bands, or cannot be told apart.

    See Also
    --------
    find_spectra : Finds the spectra in a scene.
    read_spectra : Reads them from a file.
    classify : Gives one material a pixel.

    References
    ----------
    Kim, J. and Park, H. (2011). SIAM Journal on Scientific Computing 33(6), 3261-3281, for the pivoting.

    Examples
    --------
    >>> unmix([2.0, 5, 3], [[1, 1, 0], [0, 1, 1]]).round(6)
    array([2., 3.])
    """
    return Unmixer.of(as_bands(image, channel_axis), spectra, sum_to_one).amounts(image, residual, channel_axis)
