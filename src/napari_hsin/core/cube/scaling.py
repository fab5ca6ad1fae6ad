"""From stored values to physical ones: ``stored × scale + offset``, band by band.

A cube carries the two numbers as its coordinates ``scale`` and ``offset``, so that they follow its bands through
any selection. They follow it through arithmetic too, so `_is_as_stored` decides whether they still apply.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arrays import Array
from ..engine.late import xr
from ..engine.lazy import is_read_unchanged, load_window
from ..engine.quiet import ignoring
from ..engine.tiles import Region

COORDINATES = ("scale", "offset")
#: Values up to this are taken for reflectances, and larger ones for counts.
_MOST_REFLECTANCE = 2
#: Stored and physical values that differ by less than this factor cannot be told apart by their size.
_PLAINLY_DIFFERENT = 16
#: How far from a whole number float32 may leave a count that was scaled and unscaled.
_ROUNDING = 0.05
_PROBED_SIDE = 64
#: No part of a scene is so many times darker than its middle.
_NEVER_SO_DARK = 1000
#: An entry of a cube's ``encoding``. xarray keeps that through selections, and drops it in every computation.
_ONLY_SELECTED = "hsin_only_selected"
_GUESSED_STORED = (
    "the cube's values may have been changed, but could be still of the size of stored ones, so its scale and offset "
    "are applied. If they should not be, remove them: cube.drop_vars(['scale', 'offset'])"
)
_GUESSED_PHYSICAL = (
    "the cube's values have been changed, and are of the size of physical ones, so its scale and offset are not "
    "applied. To be sure, compute with physical(cube), or remove them: cube.drop_vars(['scale', 'offset'])"
)


@dataclass(frozen=True, eq=False)
class Scaling:
    """It has one number a band; or, as a cube's coordinates only, numbers that vary over the image too."""

    scale: Array
    offset: Array
    #: Where the numbers come from, in words that can follow "from".
    source: str = ""
    #: The axes of both arrays.
    dims: tuple[str, ...] = ("band",)
    #: The white level that the file gives its stored values, by its bits a sample.
    stored_white: float | None = None

    @classmethod
    def of_bands(cls, count: int, scale: ArrayLike, offset: ArrayLike, source: str) -> Scaling | None:
        """Make it from one number, or one a band. None if they change nothing."""
        scales, offsets = (np.array(np.broadcast_to(np.asarray(given, float), count)) for given in (scale, offset))
        if not (np.isfinite(scales).all() and np.isfinite(offsets).all() and scales.all()):
            raise ValueError("scales must be finite and not 0, and offsets finite")
        return None if (scales == 1).all() and not offsets.any() else cls(scales, offsets, source)

    @classmethod
    def joined(cls, single_bands: Sequence[Scaling | None]) -> Scaling | None:
        """Join the scalings for images of one band each that become the bands of one."""
        known = [band for band in single_bands if band is not None]
        if not known:
            return None
        scales = [1.0 if band is None else band.scale[0] for band in single_bands]
        offsets = [0.0 if band is None else band.offset[0] for band in single_bands]
        return cls.of_bands(len(single_bands), scales, offsets, known[0].source)

    def of(self, bands: ArrayLike) -> Scaling:
        """Give the scaling for some of the bands, in any order."""
        scale, offset = (
            np.take(part, np.asarray(bands), self.dims.index("band")) for part in (self.scale, self.offset)
        )
        return replace(self, scale=scale, offset=offset)

    def typical(self) -> Scaling:
        """Give one number a band: those in the middle of the image, if they vary over it."""
        if self.dims == ("band",):
            return self
        axis = self.dims.index("band")
        window = list(_middle_window(self.scale.shape, side=8))
        window[axis] = slice(None)
        others = tuple(other for other in range(len(self.dims)) if other != axis)
        with ignoring(RuntimeWarning):
            scale, offset = (
                np.nanmedian(load_window(part, tuple(window)), others) for part in (self.scale, self.offset)
            )
        return Scaling(np.nan_to_num(scale, nan=1), np.nan_to_num(offset), self.source)

    @property
    def factor(self) -> float | None:
        """The one positive scale of all bands, if there is no offset. Hue and saturation do not depend on it."""
        is_uniform = (self.scale == self.scale[0]).all() and not self.offset.any() and self.scale[0] > 0
        return float(self.scale[0]) if is_uniform else None

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Apply it in place, to floats with the bands last."""
        values *= self.scale.astype(values.dtype)
        values += self.offset.astype(values.dtype)
        return values

    def undo(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values) - self.offset) / self.scale

    def white(self, stated: float) -> float:
        """A white level as a physical value, whether it was given as one or as a stored one."""
        if stated <= _MOST_REFLECTANCE:
            return stated
        return float(f"{np.mean(stated * self.scale + self.offset):.6g}")

    def describe(self, good: np.ndarray | None = None) -> str:
        """Describe it with the numbers of the ``good`` bands only, since those of a thermal band would mislead."""
        if self.dims != ("band",):
            formula = f"a scale and an offset for each {'pixel' if 'x' in self.dims else self.dims[0]}"
        else:
            shown = self.of(np.flatnonzero(good)) if good is not None and good.any() else self
            if np.ptp(shown.scale) or np.ptp(shown.offset):
                formula = "converted band by band"
            else:
                formula = f"multiplied by {shown.scale[0]:g}"
                if offset := shown.offset[0]:
                    formula += f", {'plus' if offset > 0 else 'minus'} {abs(offset):g}"
        return f"{formula}, from {self.source}" if self.source else formula


def with_scaling(cube: xr.DataArray, scaling: Scaling | None) -> xr.DataArray:
    """A cube of stored values with the coordinates that make them physical."""
    if scaling is None:
        return cube
    # What the values are like now, to tell later whether a script has scaled them.
    attrs: dict[str, str | float] = {"source": scaling.source, "stored_type": cube.dtype.name}
    if scaling.stored_white is not None:
        attrs["stored_white"] = scaling.stored_white
    if cube.dtype.kind == "f":
        attrs |= {"stored_level": level(_probe(cube)), "stored_size": cube.size}
    cube = cube.assign_coords(scale=(scaling.dims, scaling.scale, attrs), offset=(scaling.dims, scaling.offset))
    cube.encoding = {**cube.encoding, _ONLY_SELECTED: True}
    return cube


def without_scaling(cube: xr.DataArray) -> xr.DataArray:
    return cube.drop_vars(COORDINATES, errors="ignore")


def as_stored(cube: xr.DataArray) -> xr.DataArray:
    """The cube that the file would give if it had no scale and offset."""
    white = cube["scale"].attrs.get("stored_white") if "scale" in cube.coords else None
    return without_scaling(cube if white is None else cube.assign_attrs(white_level=white))


def has_coordinates(cube: xr.DataArray) -> bool:
    return any(name in cube.coords for name in COORDINATES)


def numbers_of(cube: xr.DataArray) -> Scaling | None:
    """What the cube's coordinates say, whether or not its values have been scaled since."""
    if not has_coordinates(cube):
        return None
    scale = cube["scale"].variable if "scale" in cube.coords else xr.Variable((), 1.0)
    offset = cube["offset"].variable if "offset" in cube.coords else xr.Variable((), 0.0)
    sizes = {dim: size for dim, size in cube.sizes.items() if dim == "band" or dim in (*scale.dims, *offset.dims)}
    scales, offsets = (numbers.set_dims(sizes).transpose(*sizes).data for numbers in (scale, offset))
    source = scale.attrs.get("source", "")
    if len(sizes) > 1:
        scaling: Scaling | None = Scaling(scales, offsets, source, tuple(map(str, sizes)))
    else:
        scaling = Scaling.of_bands(cube.sizes["band"], scales, offsets, source)
    return None if scaling is None else replace(scaling, stored_white=scale.attrs.get("stored_white"))


def scaling_of(cube: xr.DataArray) -> Scaling | None:
    """Give None if the cube has none, or if its values have already been scaled."""
    scaling = numbers_of(cube)
    return scaling if scaling is not None and _is_as_stored(cube, scaling) else None


def _is_as_stored(cube: xr.DataArray, scaling: Scaling) -> bool:
    """Decide from what was done to the cube. Where that leaves it open, guess from the values, and warn."""
    noted = cube["scale"].attrs if "scale" in cube.coords else {}
    if cube.dtype.kind != "f" or "stored_type" not in noted:
        return True
    if cube.encoding.get(_ONLY_SELECTED) and is_read_unchanged(cube.data):
        return True
    judge = _judge_floats if np.dtype(noted["stored_type"]).kind == "f" else _judge_former_integers
    verdict = judge(cube, scaling.typical())
    if not verdict.is_sure:
        warnings.warn(_GUESSED_STORED if verdict.is_stored else _GUESSED_PHYSICAL, stacklevel=2)
    return verdict.is_stored


class _Verdict(NamedTuple):
    is_stored: bool
    is_sure: bool


def _judge_floats(cube: xr.DataArray, scaling: Scaling) -> _Verdict:
    noted = cube["scale"].attrs
    stored = noted["stored_level"]
    size = level(_probe(cube))
    if cube.size == noted.get("stored_size"):  # then the same pixels were probed
        if np.isclose(size, stored, rtol=1e-4, atol=0):
            return _Verdict(is_stored=True, is_sure=True)
        if np.isclose(level(_unscaled_middle(cube)), stored, rtol=1e-4, atol=0):
            return _Verdict(is_stored=False, is_sure=True)
    physical = level(stored * scaling.scale + scaling.offset)
    looks_physical = _nearer_physical(size, stored, physical)
    if cube.encoding.get(_ONLY_SELECTED):  # arithmetic in place keeps that mark, and looks like a dark crop
        return _Verdict(is_stored=True, is_sure=not looks_physical)
    if looks_physical:
        return _Verdict(is_stored=False, is_sure=size * _NEVER_SO_DARK < stored)
    return _Verdict(is_stored=True, is_sure=not size or (_differ(stored, physical) and not _differ(size**2, stored**2)))


def _judge_former_integers(cube: xr.DataArray, scaling: Scaling) -> _Verdict:
    values = _probe(cube)
    if (values == np.rint(values)).all():
        scales_to_whole_numbers = np.abs(scaling.scale).min() >= 1 and _unscales_to_whole_numbers(cube)
        return _Verdict(is_stored=True, is_sure=not scales_to_whole_numbers)
    if _unscales_to_whole_numbers(cube):
        return _Verdict(is_stored=False, is_sure=True)
    if level(values) <= _MOST_REFLECTANCE:
        return _Verdict(is_stored=False, is_sure=bool(np.abs(scaling.scale).min() * _NEVER_SO_DARK <= 1))
    return _Verdict(is_stored=True, is_sure=False)


def _unscaled_middle(cube: xr.DataArray) -> np.ndarray:
    middle = cube[_middle_window(cube.shape)]
    return ((middle - middle.coords.get("offset", 0)) / middle["scale"]).values


def _unscales_to_whole_numbers(cube: xr.DataArray) -> bool:
    counts = _unscaled_middle(cube)
    errors = np.abs(counts - np.rint(counts))[np.isfinite(counts)]
    # Large floats are whole for want of digits.
    return bool(errors.size and errors.max() < _ROUNDING and level(counts) <= np.iinfo(np.uint16).max)


def _differ(first: float, second: float) -> bool:
    """Whether two sizes are plainly different."""
    return bool(first and second) and not 1 / _PLAINLY_DIFFERENT < first / second < _PLAINLY_DIFFERENT


def level(values: np.ndarray) -> float:
    """The usual size of the values that are finite and not 0; else 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return float(np.median(sizes)) if sizes.size else 0.0


def _nearer_physical(size: float, stored: float, physical: float) -> bool:
    """Whether a `level` is plainly that of physical values, and not that of stored ones."""
    if not size or not _differ(stored, physical):
        return False
    return bool(abs(np.log(size / physical)) < abs(np.log(size / stored)))


def _middle_window(shape: Sequence[int], side: int = _PROBED_SIDE) -> Region:
    starts = [max(0, (length - side) // 2) for length in shape]
    return tuple(slice(start, start + side) for start in starts)


def _probe(cube: xr.DataArray) -> np.ndarray:
    """Values that are finite, not 0 and not no-data: from the middle, or if there are none, from all over."""

    def telling(values: np.ndarray) -> np.ndarray:
        return values[np.isfinite(values) & (values != 0) & (values != cube.attrs.get("nodata", 0))]

    found = telling(load_window(cube.data, _middle_window(cube.shape)))
    if found.size:
        return found
    all_over = tuple(slice(None, None, max(1, length // _PROBED_SIDE)) for length in cube.shape)
    return telling(load_window(cube.data, all_over))
