"""Recipes: measured tints as versioned JSON."""

import base64
import json
import math
import zlib
from collections.abc import Sequence
from dataclasses import asdict, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core.cube.patch import Patch
from ...core.engine.checks import check_integer
from ...core.retint.hue_range import HueRange
from ...core.retint.tint import REGIONS, Tint
from ..base.atomic import write_bytes
from ..base.errors import MAX_SIDE, FileError, naming
from ..base.paths import PathLike, as_path
from ..base.text import read_text

FORMAT, VERSION = "napari-hsin recipe", 1
_MOST_PIXELS = 1 << 31


def write_recipe(path: PathLike, tints: Sequence[Tint]) -> Path:
    """Save tints that `measure` has returned. Regions, if they have any, are stored with them."""
    path, entries = as_path(path), []
    for number, tint in enumerate(tints, 1):
        masks = [mask for name in REGIONS if (mask := getattr(tint, name)) is not None]
        if not all(isinstance(mask, Patch) for mask in masks) or (tint.sample is not None and tint.measured is None):
            raise ValueError(f"tint {number} has not been measured: save measure(image, tints)")
        entry = vars(tint.portable().with_regions(lambda name, patch: _pack(patch)))
        entries.append(entry | {"measured": tint.measured and asdict(tint.measured)})
    recipe = {"format": FORMAT, "version": VERSION, "tints": entries}
    write_bytes(path, json.dumps(recipe, indent=2, default=np.generic.item).encode() + b"\n")
    return path


def read_recipe(path: PathLike) -> list[Tint]:
    """The tints of a recipe, ready for `retint`."""
    path = as_path(path)
    with naming(path):
        try:
            recipe = json.loads(read_text(path), parse_float=_number)
        except json.JSONDecodeError as error:
            raise FileError(path, f"is not a recipe, which is JSON: {error}") from None
        if not isinstance(recipe, dict) or recipe.get("format") != FORMAT:
            raise FileError(path, f'is not a recipe: it lacks "format": "{FORMAT}"')
        if (version := check_integer("version", recipe.get("version"), 1, 10**6)) > VERSION:
            raise FileError(
                path, f"has format version {version}, and this napari-hsin reads up to {VERSION}; upgrade it"
            )
        if not isinstance(recipe.get("tints"), list):
            raise FileError(path, 'has no list of "tints"')
    tints = []
    for number, entry in enumerate(recipe["tints"], 1):
        try:
            tints.append(_tint(entry))
        except (ValueError, TypeError, zlib.error) as error:
            raise FileError(path, f"tint {number}: {error}") from None
    return tints


def _number(text: str) -> float:
    """JSON does not tell 3.0 from 3."""
    return int(value) if (value := float(text)).is_integer() else value


def _checked(what: str, entry: Any, names: Sequence[str], required: Sequence[str] = ()) -> dict[str, Any]:
    if not isinstance(entry, dict):
        raise ValueError(f"{what} must be an object; got {str(entry)[:40]}")
    if unknown := entry.keys() - set(names):
        raise ValueError(f"{what} has the unknown entry {min(unknown)!r}; the entries are {', '.join(names)}")
    if missing := set(required) - entry.keys():
        raise ValueError(f"{what} lacks {min(missing)!r}")
    return dict(entry)


def _tint(entry: Any) -> Tint:
    values = _checked("it", entry, [field.name for field in fields(Tint)])
    if values.get("measured") is not None:
        names = [field.name for field in fields(HueRange)]
        values["measured"] = HueRange(**_checked("measured", values["measured"], names, names))
    return Tint(**values).with_regions(_unpack)


def _pack(patch: Patch) -> dict[str, Any]:
    bits = base64.b64encode(zlib.compress(np.packbits(patch.mask).tobytes())).decode()
    return {"image": patch.extent, "corner": patch.corner, "shape": patch.mask.shape, "bits": bits}


def _unpack(name: str, entry: Any) -> Patch:
    keys = ("image", "corner", "shape", "bits")
    entry = _checked(name, entry, keys, keys)
    extent, corner, shape = (tuple(check_integer(f"{name} {k}", n, 0, MAX_SIDE) for n in entry[k]) for k in keys[:3])
    inside = all(
        start + size <= side for start, size, side in zip(corner[::-1], shape[::-1], extent[::-1], strict=False)
    )
    if len(corner) != len(shape) or not inside or math.prod(shape) > _MOST_PIXELS:
        raise ValueError(f"{name} has the impossible shape {shape} at {corner}, in an image of {extent}")
    compressed, length = base64.b64decode(entry["bits"]), -(-math.prod(shape) // 8)
    if _inflated_length(compressed, length + 1) != length:
        raise ValueError(f"the bits of {name} do not fill its shape {shape}")
    return _StoredPatch(corner, shape, extent, compressed)


def _inflated_length(compressed: bytes, most: int) -> int:
    """Counted a piece at a time, and not much further than ``most``."""
    stream, length = zlib.decompressobj(), 0
    while length < most and (piece := stream.decompress(compressed, 1 << 22)):
        length += len(piece)
        compressed = stream.unconsumed_tail
    return length


class _StoredPatch(Patch):
    """Stays compressed until it meets an image of its size, so a recipe costs no more than that image warrants."""

    def __init__(self, corner: tuple[int, ...], shape: tuple[int, ...], extent: tuple[int, ...], bits: bytes) -> None:
        vars(self).update(corner=corner, extent=extent, _shape=shape, _bits=bits)

    @property
    def shape(self) -> tuple[int, ...]:
        return vars(self)["_shape"]

    @cached_property
    def mask(self) -> np.ndarray:
        packed = np.frombuffer(zlib.decompress(vars(self)["_bits"]), np.uint8)
        return np.unpackbits(packed, count=math.prod(self.shape)).view(bool).reshape(self.shape)
