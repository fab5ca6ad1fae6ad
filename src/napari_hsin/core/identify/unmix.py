"""How much of each material a pixel holds."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral

import numpy as np

from ..correct.noise import Noise, sample_tiles
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.cube import is_cube
from ..cube.library import Spectra
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer
from ..engine.late import xr
from ..engine.lazy import as_array, load
from ..spectral.results import like_input
from ..spectral.scene import Samples
from .endmembers import MAX_MATERIALS, find_spectra, found_beside
from .references import comparable, spectra_of, warn_if_transformed

RESIDUAL = "residual"
#: Spectra whose least singular value is under this share of their greatest cannot be told apart.
_LEAST_INDEPENDENCE = 1e-6
#: Spectra so many times stronger or weaker than the image are in another unit.
_OTHER_UNIT = 20
MOST_AT_ONCE = 8
#: Of a large library, those are kept that make up the share of a sample of pixels, or most of one of its pixels.
_SAMPLE_PIXELS, _LEAST_SHARE = 1024, 0.003
_MOST_LIBRARY = 8000
#: No band counts for more than so many times the usual one.
_MOST_WEIGHT = 3
_MOST_TABLED, _MOST_TABLED_CONDITION = 8, 1e6


@dataclass(frozen=True, eq=False)
class Unmixer:
    """One unmixer serves every tile and level of an image."""

    names: tuple[str, ...]
    #: The bands of the image that ``spectra`` are in.
    use: np.ndarray
    spectra: np.ndarray
    sum_to_one: bool
    #: The place in ``names`` of each spectrum, if a material may have several.
    materials: np.ndarray | None = None
    #: How much each band counts, if they differ.
    weights: np.ndarray | None = None
    #: A pixel holds at most so many of the spectra.
    most: int | None = None

    @classmethod
    def of(
        cls,
        view: Bands,
        given: Spectra | Samples | int | None,
        sum_to_one: bool,
        *,
        unknown: int = 0,
        grouped: bool = False,
        most: int | None = None,
        by_noise: bool = False,
    ) -> Unmixer:
        view.require(1, "unmixing")
        check_integer("unknown", unknown, 0, MAX_MATERIALS)
        library = _as_library(view, given, grouped)
        if given is library:
            warn_if_transformed(view)
        if most is not None:
            check_integer("most", most, 1, MOST_AT_ONCE)
            use, entries, spectra = comparable(library, view)
            view, names = replace(view, use=use), library[entries.tolist()].names
        else:
            (view, spectra), names = library.in_bands(view), library.names
        if given is library:
            _check_unit(spectra, view, sum_to_one)
        unmixer = cls(names, view.use, spectra, sum_to_one, None, _noise_weights(view) if by_noise else None, most)
        if most is not None and len(spectra) > min(view.count, MAX_MATERIALS):
            unmixer = unmixer._with_those_needed(view)
        if unknown:
            found = found_beside(view, unmixer.spectra, unknown)
            both = np.vstack([unmixer.spectra, found.in_bands(view)[1]])
            unmixer = replace(unmixer, names=(*unmixer.names, *found.names), spectra=both)
        if grouped:
            names = tuple(dict.fromkeys(unmixer.names))
            unmixer = replace(unmixer, names=names, materials=np.array([names.index(name) for name in unmixer.names]))
        if most is None:
            unmixer._check_separable()
        return unmixer

    def _check_separable(self) -> None:
        if len(self.names) > len(self.use) + self.sum_to_one:
            advice = "give fewer spectra, or say how many a pixel holds at most"
            raise ValueError(f"{len(self.use)} bands cannot separate {len(self.names)} materials; {advice}")
        squares, axes = np.linalg.eigh(self.mean_spectra @ self.mean_spectra.T + self.gram_offset)
        if not np.abs(squares).min() > _LEAST_INDEPENDENCE**2 * squares.max():
            names = ", ".join(np.array(self.names)[np.abs(axes[:, 0]) > 0.01])
            raise ValueError(
                f"these spectra are empty, alike or mixtures of each other, so they cannot be separated: {names}"
            )

    def _with_those_needed(self, view: Bands) -> Unmixer:
        if len(self.spectra) > _MOST_LIBRARY:
            raise ValueError(f"unmixing takes at most {_MOST_LIBRARY} spectra; choose some of the {len(self.spectra)}")
        pixels = view.thinned(_SAMPLE_PIXELS).values(np.float64).reshape(-1, view.count)
        likely = self._only_those_in(pixels, 2 * MAX_MATERIALS)
        if len(likely.spectra) < view.count:  # all at once, they show which were taken for want of the right few
            likely = replace(likely, most=None)
        return replace(likely._only_those_in(pixels, MAX_MATERIALS), most=self.most)

    def _only_those_in(self, pixels: np.ndarray, count: int) -> Unmixer:
        parts = np.nan_to_num(self._solved(pixels)) * np.linalg.norm(self.spectra, axis=1)
        shares = parts.sum(axis=0) / (parts.sum() or 1)
        is_needed = (shares > _LEAST_SHARE) | (parts > 0.8 * parts.sum(axis=1, keepdims=True)).any(axis=0)
        kept = np.sort([place for place in np.argsort(-shares, kind="stable") if is_needed[place]][:count])
        if not kept.size:
            raise ValueError("none of the spectra explains any of the image")
        return replace(self, names=tuple(self.names[place] for place in kept), spectra=self.spectra[kept])

    @property
    def membership(self) -> np.ndarray:
        """``(spectrum, material)``."""
        return np.eye(len(self.names))[slice(None) if self.materials is None else self.materials]

    @property
    def mean_spectra(self) -> np.ndarray:
        """One for each material."""
        return self.membership.T @ self.spectra / self.membership.sum(axis=0)[:, None]

    @cached_property
    def _weighted(self) -> np.ndarray:
        return self.spectra if self.weights is None else self.spectra * self.weights**2

    @cached_property
    def gram_offset(self) -> float:
        """Amounts that sum to 1 are the same with this added to every product, and then black can be a material."""
        return float((self.spectra * self._weighted).sum(axis=1).mean()) if self.sum_to_one else 0.0

    @cached_property
    def gram(self) -> np.ndarray:
        """The spectra of one material, or of a library, may be mixtures of each other. A small ridge allows for it."""
        gram = self.spectra @ self._weighted.T + self.gram_offset
        is_singular = self.most is None and not np.linalg.cond(gram) < _LEAST_INDEPENDENCE**-2
        gram[np.diag_indices_from(gram)] *= 1 + 1e-10 * (is_singular or len(self.spectra) > len(self.names))
        return gram

    @cached_property
    def _table(self) -> np.ndarray | None:
        """As `solve_by_table` takes it; None if there are too many spectra, or their inverse would lose digits."""
        count, gram = len(self.gram), self.gram
        if count > _MOST_TABLED or not np.linalg.cond(gram) < _MOST_TABLED_CONDITION:
            return None
        table, unit = np.zeros((1 << count, count, count + 1)), gram.trace() / count
        for choice in range(len(table)):
            is_free = choice >> np.arange(count) & 1 > 0
            # The unknowns are the free amounts and the others' slopes, and last the multiplier of the sum.
            equations = np.diag([*-np.ones(count), 1])
            equations[:count, :count][:, is_free] = gram[:, is_free] / unit
            if self.sum_to_one and choice:
                equations[:count, count], equations[count] = 1, [*is_free, 0]
            table[choice] = np.linalg.inv(equations)[:count] * [*[1 / unit] * count, self.sum_to_one]
            table[choice, ~is_free] *= unit
        return table

    def amounts(self, image: ImageLike | Bands, residual: bool, channel_axis: int = -1) -> Array | xr.DataArray:
        """Give what `unmix` does, for any image with the same bands."""
        view = as_bands(image, channel_axis)
        names = [*self.names, RESIDUAL] if residual else self.names
        return like_input(image, view, self.apply(view, residual), channel_axis, names)

    def apply(self, view: Bands, residual: bool) -> Array:
        """The amounts on the last axis, and then the residual if it is asked for."""

        def solve(piece: Bands) -> np.ndarray:
            values = piece.values(np.float64).reshape(-1, piece.count)
            each = self._solved(values)
            amounts = each if self.materials is None else each @ self.membership
            if residual:
                values -= each @ self.spectra
                amounts = np.column_stack([amounts, np.sqrt(np.einsum("ij,ij->i", values, values) / piece.count)])
            return amounts.reshape(*piece.shape, -1)

        channels = len(self.names) + residual
        return replace(view, use=self.use).map_pieces(solve, dtype=float_dtype(view.data.dtype), channels=channels)

    def _solved(self, values: np.ndarray) -> np.ndarray:
        from .unmix_kernels import choose_few, solve_by_table, solve_chosen, solve_pixels  # numba is slow to import

        products = values @ self._weighted.T
        products += self.gram_offset
        amounts = np.empty_like(products)
        if self.most is None and self._table is not None:
            solve_by_table(self._table, products, amounts)
            return amounts
        if self.most is None:
            solve_pixels(self.gram, products, self.sum_to_one, amounts)
            return amounts
        chosen = np.empty((len(values), self.most), np.intp)
        squares = values**2 @ (np.ones(len(self.use)) if self.weights is None else self.weights**2) + self.gram_offset
        choose_few(self.gram, products, squares, len(self.use), chosen)
        solve_chosen(self.gram, products, chosen, self.sum_to_one, amounts)
        return amounts


def _noise_weights(view: Bands) -> np.ndarray:
    noise = np.sqrt(Noise.of(sample_tiles(view)).variance)
    return np.minimum(np.median(noise) / noise, _MOST_WEIGHT)


def _check_unit(spectra: np.ndarray, view: Bands, sum_to_one: bool) -> None:
    """Spectra that are far weaker than the image are usual, as those of dyes with a peak of 1 are."""
    ratio = np.median(np.abs(spectra).max(axis=1)) / (np.abs(view.sample()).max(initial=0) or 1)
    if ratio > _OTHER_UNIT or (sum_to_one and ratio < 1 / _OTHER_UNIT):
        effect = "amounts that sum to 1 will not fit" if sum_to_one else "the amounts are that much too small"
        cause = f"the spectra reach {ratio:.3g} times the image's values, so they are in another unit"
        warnings.warn(f"{cause}, and {effect}", stacklevel=2)


def _as_library(view: Bands, given: Spectra | Samples | int | None, by_shape: bool) -> Spectra:
    if isinstance(given, Spectra):
        return given
    if given is None or isinstance(given, Integral):
        return find_spectra(view, given if given is None else int(given))
    if is_cube(given):  # pixels that were picked from a cube, which knows what their values mean
        given = as_bands(given).loaded().each_value()
    if isinstance(given, Mapping) or _is_label_image(as_array(given, "spectra"), view):
        return spectra_of(view, given, by_shape=by_shape)
    values = np.atleast_2d(load(as_array(given, "spectra")))
    return Spectra(tuple(f"Material {number}" for number in range(1, len(values) + 1)), values)


def _is_label_image(array: Array, view: Bands) -> bool:
    fits = array.ndim >= min(2, len(view.shape)) > 0 and array.shape == view.shape[len(view.shape) - array.ndim :]
    return fits and array.dtype.kind in "biu"


def unmix(
    image: ImageLike | Bands,
    spectra: Spectra | Samples | int | None,
    *,
    sum_to_one: bool = False,
    residual: bool = False,
    unknown: int = 0,
    grouped: bool = False,
    most: int | None = None,
    by_noise: bool = False,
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
        None finds as many as there seem to be.
    sum_to_one : bool, default False
        Make the amounts of each pixel sum to 1, as shares of its area do. Leave it off for dyes, and under
        uneven light.
    residual : bool, default False
        Add a last plane with what the mixture fails to explain, as a root mean square over the bands.
    unknown : int, default 0
        Find so many further materials in the scene, such as the autofluorescence under known dyes.
    grouped : bool, default False
        Spectra with one name are one material, which gets the sum of their amounts. So are a sample's shapes.
    most : int, optional
        A pixel holds at most so many of the spectra, from 1 to 8. There may then be thousands, of which the result
        has the 32 at most that a sample of the scene needs.
    by_noise : bool, default False
        Let a band count for less the noisier it is in the scene.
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
    view = as_bands(image, channel_axis)
    unmixer = Unmixer.of(view, spectra, sum_to_one, unknown=unknown, grouped=grouped, most=most, by_noise=by_noise)
    return unmixer.amounts(image, residual, channel_axis)
