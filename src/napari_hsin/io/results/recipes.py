"""Recipes: measured tints as versioned JSON."""

from __future__ import annotations

import base64
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from ...core.engine.checks import check_integer
from ...core.regions.patch import Patch
from ...core.retint.finish import Finish
from ...core.retint.hue_range import HueRange
from ...core.retint.tint import REGIONS, Tint
from ...core.spectral.matching import SpectrumRange
from ...core.spectral.space import MaterialSpace
from ..files.atomic import write_bytes
from ..files.errors import MAX_SIDE, FileError, naming
from ..files.paths import PathLike, as_path
from ..files.text import read_text

FORMAT = "napari-hsin recipe"
VERSION = 4
_MOST_PIXELS = 1 << 31
_INFLATE_PIECE_BYTES = 1 << 22


class _RegionEntry(TypedDict):
    """A `Patch` in a recipe."""

    image: tuple[int, ...]
    corner: tuple[int, ...]
    shape: tuple[int, ...]
    #: The mask at one bit a pixel, compressed by zlib, in base64.
    bits: str


def write_recipe(path: PathLike, tints: Sequence[Tint]) -> Path:
    """Save measured tints as JSON, to apply them again or to other images.

    Parameters
    ----------
    path : str or path
        The file to write.
    tints : sequence of Tint
        Tints that `measure` has returned. Regions, if they have any, are stored with them.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If a tint has not been measured.

    See Also
    --------
    measure : Measures tints.
    read_recipe : Opens them again.

    Examples
    --------
    >>> import tempfile
    >>> from napari_hsin import measure
    >>> red = np.full((4, 4, 3), (200, 40, 30), np.uint8)
    >>> tints = measure(red, [Tint(np.ones((4, 4), bool), hue=120)])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_recipe(f"{folder}/green.json", tints).name
    'green.json'
    """
    path = as_path(path)
    entries = []
    for number, tint in enumerate(tints, 1):
        if not _is_measured(tint):
            raise ValueError(f"tint {number} has not been measured: save measure(image, tints)")
        portable = tint.portable()
        entries.append({field.name: getattr(portable, field.name) for field in fields(Tint)})
    recipe = {"format": FORMAT, "version": VERSION, "tints": entries}
    write_bytes(path, json.dumps(recipe, indent=2, default=_as_json).encode() + b"\n")
    return path


def _is_measured(tint: Tint) -> bool:
    by_spectrum = tint.by == "spectrum" and tint.scope != "object"
    if tint.sample is not None and (tint.matched if by_spectrum else tint.measured) is None:
        return False
    if tint.color is not None and tint.finish is None:
        return False
    return all(isinstance(getattr(tint, name), Patch | None) for name in REGIONS)


def _as_json(value: Patch | HueRange | SpectrumRange | Finish | np.generic) -> _RegionEntry | dict[str, float] | float:
    if isinstance(value, Patch):
        bits = base64.b64encode(zlib.compress(np.packbits(value.mask).tobytes())).decode()
        return _RegionEntry(image=value.extent, corner=value.corner, shape=value.mask.shape, bits=bits)
    if isinstance(value, HueRange | SpectrumRange | Finish):
        return asdict(value)
    return np.generic.item(value)


def read_recipe(path: PathLike) -> list[Tint]:
    """Read the tints of a recipe.

    Parameters
    ----------
    path : str or path
        A file from `write_recipe` or the Retint panel.

    Returns
    -------
    list of Tint
        Ready for `retint`.

    Raises
    ------
    ValueError
        If the file is not a recipe, is of a later version, or has a tint that is not valid.
    OSError
        If it cannot be opened.

    See Also
    --------
    write_recipe : Saves tints.
    retint : Applies them.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tints = read_recipe(write_recipe(f"{folder}/green.json", [Tint(hue=120, arc=(0, 20))]))
    >>> tints[0].hue, tints[0].arc
    (120, (0.0, 20.0))
    """
    path = as_path(path)
    with naming(path):
        try:
            recipe = json.loads(read_text(path), parse_float=_number)
        except json.JSONDecodeError as error:
            raise FileError(path, f"is not a recipe, which is JSON: {error}") from None
        _check_outline(path, recipe)
    tints = []
    for number, entry in enumerate(recipe["tints"], 1):
        try:
            tints.append(_read_tint(entry))
        except (ValueError, TypeError, zlib.error) as error:
            raise FileError(path, f"tint {number}: {error}") from None
    if recipe["version"] == 1:  # its hues are those of the stored values
        return [replace(tint, stored_values=True) for tint in tints]
    return tints


def _number(text: str) -> float:
    """JSON does not tell 3.0 from 3."""
    value = float(text)
    return int(value) if value.is_integer() else value


def _check_outline(path: Path, recipe: object) -> None:
    if not isinstance(recipe, dict) or recipe.get("format") != FORMAT:
        raise FileError(path, f'is not a recipe: it lacks "format": "{FORMAT}"')
    version = check_integer("version", recipe.get("version"), 1, 10**6)
    if version > VERSION:
        raise FileError(path, f"has format version {version}, and this napari-hsin reads up to {VERSION}; upgrade it")
    if not isinstance(recipe.get("tints"), list):
        raise FileError(path, 'has no list of "tints"')


def _checked_object(what: str, entry: object, names: Sequence[str], *, all_required: bool) -> dict[str, Any]:
    """A copy of a JSON object that has no keys but ``names``. Its values are not checked."""
    if not isinstance(entry, dict):
        raise ValueError(f"{what} must be an object; got {str(entry)[:40]}")
    unknown = entry.keys() - set(names)
    if unknown:
        raise ValueError(f"{what} has the unknown entry {min(unknown)!r}; the entries are {', '.join(names)}")
    missing = set(names) - entry.keys()
    if all_required and missing:
        raise ValueError(f"{what} lacks {min(missing)!r}")
    return dict(entry)


def _read_tint(entry: object) -> Tint:
    values = _checked_object("it", entry, [field.name for field in fields(Tint)], all_required=False)
    if isinstance(values.get("finish"), dict):  # version 2 has no veil, and up to version 3 there is no top
        values["finish"] = {"veil": None, "top": None} | values["finish"]
    for key, kind in (("measured", HueRange), ("finish", Finish)):
        if values.get(key) is not None:
            names = [field.name for field in fields(kind)]
            values[key] = kind(**_checked_object(key, values[key], names, all_required=True))
    if values.get("matched") is not None:
        values["matched"] = _read_spectrum_range(values["matched"])
    return Tint(**values).with_regions(_read_region)


def _read_spectrum_range(entry: object) -> SpectrumRange:
    values = _checked_object("matched", entry, [field.name for field in fields(SpectrumRange)], all_required=True)
    space = _checked_object(
        "space", values["space"], [field.name for field in fields(MaterialSpace)], all_required=True
    )
    projection, centres = (tuple(map(tuple, rows)) for rows in (space["projection"], values["centres"]))
    return SpectrumRange(MaterialSpace(projection, space["dark"]), centres, values["reach"])


def _read_region(name: str, entry: object) -> Patch:
    values = _checked_object(name, entry, list(_RegionEntry.__annotations__), all_required=True)

    def lengths(key: str) -> tuple[int, ...]:
        return tuple(check_integer(f"{name} {key}", length, 0, MAX_SIDE) for length in values[key])

    extent = lengths("image")
    corner = lengths("corner")
    shape = lengths("shape")
    from_last_axis = zip(reversed(corner), reversed(shape), reversed(extent), strict=False)
    inside = all(start + size <= side for start, size, side in from_last_axis)
    pixels = math.prod(shape)
    if len(corner) != len(shape) or not inside or pixels > _MOST_PIXELS:
        raise ValueError(f"{name} has the impossible shape {shape} at {corner}, in an image of {extent}")
    compressed = base64.b64decode(values["bits"])
    byte_count = math.ceil(pixels / 8)
    if _inflated_length(compressed, byte_count + 1) != byte_count:
        raise ValueError(f"the bits of {name} do not fill its shape {shape}")
    return _StoredPatch(corner, shape, extent, compressed)


def _inflated_length(compressed: bytes, most: int) -> int:
    """Counted a piece at a time, and not much further than ``most``."""
    stream = zlib.decompressobj()
    length = 0
    while length < most:
        piece = stream.decompress(compressed, _INFLATE_PIECE_BYTES)
        if not piece:
            break
        length += len(piece)
        compressed = stream.unconsumed_tail
    return length


class _StoredPatch(Patch):
    """Stays compressed until it meets an image of its size, so a recipe costs no more than that image warrants."""

    def __init__(self, corner: tuple[int, ...], shape: tuple[int, ...], extent: tuple[int, ...], bits: bytes) -> None:
        # The fields of a Patch are frozen.
        object.__setattr__(self, "corner", corner)
        object.__setattr__(self, "extent", extent)
        self._shape = shape
        self._bits = bits

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @cached_property
    def mask(self) -> np.ndarray:
        packed = np.frombuffer(zlib.decompress(self._bits), np.uint8)
        return np.unpackbits(packed, count=math.prod(self.shape)).view(bool).reshape(self.shape)
