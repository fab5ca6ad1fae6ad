"""Any program's map, read one way: its no-data is no class, and its 0 may be one."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ..cube.bands import Bands, as_bands
from ..cube.cube import is_cube
from ..engine.arrays import ImageLike
from ..engine.lazy import as_array
from .classes import class_names, code_of


@dataclass(frozen=True, eq=False)
class ClassMap:
    #: One band of integers, in which 0 is no class.
    view: Bands
    #: The number that stands for the file's class 0. It has one only if it declares another value as no-data.
    zero: int | None = None

    @classmethod
    def of(cls, labels: ImageLike | Bands, name: str = "labels") -> ClassMap:
        view = as_bands(labels if isinstance(labels, Bands) or is_cube(labels) else as_array(labels, name)[..., None])
        dtype, nodata = view.data.dtype, view.nodata
        if view.data.shape[-1] != 1 or dtype.kind not in ("iuf" if view.leading is not None else "iu"):
            found = f"{view.data.shape[-1]} bands of {dtype}"
            raise ValueError(f"{name} must be integers in one band, and not a picture of their colours; got {found}")
        has_zero = nodata is not None and nodata != 0 and not np.isnan(nodata)
        if dtype.kind != "f" and not has_zero and view.alpha is None:
            return cls(replace(view, scaling=None))
        dtype = np.dtype(np.int32) if dtype.kind == "f" else dtype
        most = int(np.iinfo(dtype).max)
        zero = (int(nodata) if 0 < nodata < most else most) if has_zero and nodata is not None else None

        def numbers(piece: Bands) -> np.ndarray:
            values = piece.values(np.float64)
            if np.nansum(values % 1):
                raise ValueError(f"{name} must be whole numbers")
            return np.nan_to_num(np.where(values == 0, zero or 0, values))

        data = replace(view, scaling=None, use=np.arange(1)).map_pieces(numbers, dtype=dtype, channels=1)
        attrs = view.attrs | {"nodata": 0}
        if "classes" in attrs:
            attrs["classes"] = tuple((number or zero or 0, title, color) for number, title, color in attrs["classes"])
        return cls(replace(view, data=data, nodata=0, alpha=None, scaling=None, attrs=attrs), zero)

    @property
    def names(self) -> dict[int, str]:
        """Give those that the file has. A class 0 is called "0" if it has no other."""
        return ({} if self.zero is None else {self.zero: "0"}) | class_names(self.view.attrs)

    @property
    def has_names(self) -> bool:
        """Whether its classes are called by more than their codes."""
        return any(code_of(name) is None for name in self.names.values())

    def code(self, number: int) -> int:
        """Give a class's number in the file."""
        return 0 if number == self.zero else number


def doubtful_zeros(view: Bands) -> float:
    """Give the share of a map that is 0. Where that is most of it, 0 is surely no class, and none is doubtful."""
    share = float(np.mean(np.asarray(view.thinned().data) == 0))
    return share if share < 0.5 else 0.0


def warn_of_uncounted_zero(labels: object, name: str) -> None:
    """A file that declares no no-data may count its classes from 0."""
    if not is_cube(labels) or "files" not in labels.encoding or labels.attrs.keys() & {"nodata", "classes"}:
        return
    if share := doubtful_zeros(as_bands(labels)):
        cause = f"{share:.0%} of {name} is 0, which is taken for no class"
        warnings.warn(f"{cause}; if it is one, give the file another number as no-data", stacklevel=3)


def _plain(name: str) -> str:
    """Give what is equal for two spellings of a class's name."""
    return " ".join(name.replace("_", " ").casefold().split())


def spelt_as(name: str, known: Collection[str]) -> str:
    """Give the one known name that differs from ``name`` only in case or spacing, or else ``name``."""
    alike = [own for own in known if _plain(own) == _plain(name)]
    return alike[0] if len(alike) == 1 else name
