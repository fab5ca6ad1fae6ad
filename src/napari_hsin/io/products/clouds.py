"""Clouds and their shadows, as a product's own quality band gives them."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.cube.bands import Bands, as_bands
from ...core.cube.cube import is_cube
from ...core.engine.arrays import Array
from ...core.engine.late import xr
from ...core.regions.placing import placed_on
from ..files.errors import FileError, naming
from ..formats.registry import read_file
from ..scenes.scene import Options, Scene
from .archives import is_archive, read_archive
from .band_names import is_raster


def _no_bits(bits: Iterable[int], flags: np.ndarray) -> np.ndarray:
    return flags & sum(1 << bit for bit in bits) == 0


def _clear_in_collection_1(flags: np.ndarray) -> np.ndarray:
    """Bit 0 is fill and bit 4 cloud. Two bits from 7 are the confidence of a shadow, and from 11 of cirrus."""
    return _no_bits((0, 4), flags) & (flags >> 7 & 3 != 3) & (flags >> 11 & 3 != 3)


#: For the word in a band's or a file's name, which of its values are clear. Snow and water are.
_KINDS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    # Landsat Collection 2: fill, dilated cloud, cirrus, cloud, shadow.
    "qa_pixel": partial(_no_bits, range(5)),
    # Sentinel-2: no data, saturated, cloud shadow, cloud of medium and high probability, cirrus.
    "scl": lambda classes: ~np.isin(classes, (0, 1, 3, 8, 9, 10)),
    # HLS: cirrus, cloud, beside one, shadow. Its fill has all the bits.
    "fmask": partial(_no_bits, range(4)),
    # Sentinel-2 from Earth Engine: opaque cloud, cirrus.
    "qa60": partial(_no_bits, (10, 11)),
    "bqa": _clear_in_collection_1,
}
#: The Fmask of Digital Earth Australia has classes: no data, clear, cloud, shadow, snow and water.
_OF_AUSTRALIA = re.compile(r"(^|[/\\ ])ga_|oa_fmask")
_FMASK_CLASSES = (0, 1, 2, 3, 4, 5, 255)
#: Collection 1 leaves the bits from this one on unused. Before it, they held the clouds.
_BEYOND_COLLECTION_1 = 1 << 13
#: Between these days, Sentinel-2's products had no QA60.
_WITHOUT_QA60 = ("2022-01-25", "2024-02-28")
_BY_THRESHOLD = "mask by a threshold on it instead"
_NONE = "has no QA_PIXEL, SCL or Fmask, among its bands or beside them"


def clear_sky(cube: xr.DataArray) -> Array:
    """Find the pixels that a satellite product's own quality band calls free of cloud, cirrus and cloud shadow.

    It knows Landsat's QA_PIXEL and Collection 1's BQA, Sentinel-2's SCL and QA60, and the Fmask of HLS and of Digital
    Earth Australia. That may be a band of the cube, or a file beside those that the cube was read from.
    Snow and water count as clear.

    Parameters
    ----------
    cube : xarray.DataArray
        From `read`. It may have been cropped since.

    Returns
    -------
    ndarray or dask array
        Booleans in the cube's shape without its bands, for `mask`. The product's fill is not clear.

    Raises
    ------
    ValueError
        If there is no such band, or its values have been changed.

    See Also
    --------
    mask : Makes the other pixels no-data.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> cube = make_cube(np.uint16([[[900, 5200]], [[4, 9]]]), coords={"band_name": ["B4", "SCL"]})
    >>> clear_sky(cube).tolist()
    [[True, False]]
    """
    if not is_cube(cube):
        raise ValueError("cube must be a cube, as from read")
    view = as_bands(cube)
    names = [] if view.all_names is None else [str(name) for name in view.all_names]
    files = [Path(file) for file in cube.encoding.get("files", ())]
    if (band := _best(names)) is not None:
        flags, name = replace(view, use=np.array([band]), nodata=None, scaling=None), names[band]
        if flags.data.dtype.kind == "f" and (flags.sample() % 1).any():
            raise ValueError(f"the band {name} has been scaled or resampled; mask the clouds before that")
    else:
        scene = _quality_beside(files)
        name = (scene.names or [""])[0]
        with naming(scene.path):
            flags = placed_on(view, replace(as_bands(scene.to_cube()), nodata=None, scaling=None), "its quality band")
    is_clear = _reading_of(name, " ".join([name, *(file.name for file in files[:1])]).lower(), flags)

    def clear(piece: Bands) -> np.ndarray:
        values = piece.values(np.float64)[..., 0]
        return np.isfinite(values) & is_clear(np.nan_to_num(values).astype(np.int64))

    return flags.map_pieces(clear, dtype=bool, channels=None)


def _kind_of(name: str) -> str | None:
    return next((word for word in _KINDS if re.search(rf"(?<![a-z0-9]){word}(?![a-z0-9])", name.lower())), None)


def _best(names: Sequence[str]) -> int | None:
    kinds = [_kind_of(name) for name in names]
    return next((kinds.index(word) for word in _KINDS if word in kinds), None)


def _reading_of(name: str, product: str, flags: Bands) -> Callable[[np.ndarray], np.ndarray]:
    """Choose how to read a quality band. Several products give one name to different things."""
    kind, sample = str(_kind_of(name)), flags.sample()
    if kind == "fmask" and _OF_AUSTRALIA.search(product):
        return lambda classes: np.isin(classes, (1, 4, 5))
    if kind == "fmask" and "hls" not in product and np.isin(sample, _FMASK_CLASSES).all():
        raise ValueError(f"{name} holds classes, which its makers number in different ways; {_BY_THRESHOLD}")
    if kind == "bqa" and sample.max(initial=0) >= _BEYOND_COLLECTION_1:
        raise ValueError(f"{name} is older than Landsat's Collection 1, and has other bits; {_BY_THRESHOLD}")
    first, last = _WITHOUT_QA60
    if kind == "qa60" and first <= flags.attrs.get("date", first)[:10] <= last and not sample.any():
        cause = f"{name} marks no cloud, and was left blank from {first} to {last}"
        warnings.warn(f"{cause}, so clouds may remain; use the product's SCL", stacklevel=3)
    return _KINDS[kind]


def _quality_beside(files: Sequence[Path]) -> Scene:
    if not files:
        raise ValueError(f"the cube {_NONE}")
    if is_archive(files[0]):
        return read_archive(files[0], lambda folder: _opened(folder, sorted(folder.rglob("*"))))
    band = next(filter(is_raster, files), files[0])
    # Sentinel-2 has a folder for each resolution.
    beside = sorted({*band.parent.iterdir(), *band.parent.parent.glob("R[126]0m/*")}, key=lambda file: file.name)
    return _opened(band, [file for file in beside if _is_of_same_scene(file, band)])


def _is_of_same_scene(file: Path, band: Path) -> bool:
    """Every word with a number in its name, such as a tile or a date, must be in the band's too."""

    def numbered_words(name: str) -> set[str]:
        plain = re.sub(r"(?<!\d)(\d{4})[-_.](\d\d)[-_.](\d\d)(?!\d)", r"\1\2\3", name.lower())
        return {word for word in re.findall(r"[a-z]*\d[a-z\d]*", plain) if not re.fullmatch(r"r?\d+m|qa60", word)}

    return numbered_words(file.stem) <= numbered_words(band.stem)


def _opened(scene: Path, files: Sequence[Path]) -> Scene:
    rasters = [file for file in files if file.is_file() and is_raster(file)]
    if (found := _best([file.stem for file in rasters])) is None:
        raise FileError(scene, _NONE)
    quality = read_file(rasters[found], Options())
    quality.names = [rasters[found].stem]
    return quality
