"""What a figure shows. None of it knows how it is drawn."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.color.render import Rendering
from ...core.cube.attrs import GeoAttrs
from ...core.cube.band_choice import band_title
from ...core.cube.bands import Bands, for_every_band
from ...core.cube.patch import Patch
from ...core.engine.arrays import Array
from ...core.hsin.decompose import HSInInfo

_MOST_MARKS = 24
#: Where between its limits a `ColorBar` has its colours.
BAR_STEPS = np.linspace(0, 1, 256)


class HueWheel(NamedTuple):
    info: HSInInfo


class ColorBar(NamedTuple):
    label: str
    limits: tuple[float, float]
    #: RGB from 0 to 1, at even steps between the limits.
    colors: np.ndarray


class Legend(NamedTuple):
    #: Names, each with its RGB from 0 to 1.
    entries: Sequence[tuple[str, np.ndarray]]


class PaletteKey(NamedTuple):
    #: uint8 RGB or RGBA.
    palette: np.ndarray


Key: TypeAlias = HueWheel | ColorBar | Legend | PaletteKey


def rendering_key(view: Bands, plan: Rendering) -> Legend | None:
    """Which band is shown in which colour. True colour, grey and a photograph need no key."""
    if plan.name in ("true colour", "grey", "RGB"):
        return None
    return Legend([(band_title(view, band), color) for band, color in zip(plan.use, np.eye(3), strict=True)])


class PixelSize(NamedTuple):
    height: float
    width: float
    unit: str

    @classmethod
    def of(cls, attrs: GeoAttrs) -> "PixelSize | None":
        """Never from a picture's dpi, which says how large to print it and not how large its subject was."""
        sizes = attrs.get("pixel_size") or {}
        unit = attrs.get("pixel_unit")
        return cls(sizes["y"], sizes["x"], unit) if unit and {"y", "x"} <= sizes.keys() else None


class Mark(NamedTuple):
    name: str
    color: np.ndarray
    patch: Patch
    #: The mean and the standard deviation of every band, NaN for those not in use.
    spectrum: np.ndarray
    spread: np.ndarray


class MarkedSpectra(NamedTuple):
    marks: list[Mark]
    wavelengths: np.ndarray | None
    is_rgb: bool

    @classmethod
    def of(
        cls,
        view: Bands,
        patches: Mapping[Hashable, Patch],
        frame: tuple[int, ...],
        color_of: Callable[[Hashable], np.ndarray],
        name_of: Callable[[Hashable], str] = str,
    ) -> "MarkedSpectra":
        """They are read on the ``frame`` that is shown. One that lies only on others is named so."""
        if not 0 < len(patches) <= _MOST_MARKS:
            raise ValueError(f"a figure has room for the spectra of 1 to {_MOST_MARKS} regions; got {len(patches)}")
        marks = []
        for key, patch in patches.items():
            here = _on_frame(patch, frame)
            name = name_of(key) + (" (another frame)" if here is None else "")
            shown = patch if here is None else here
            spectra = shown.pixels(view).values(np.float64)
            if not len(spectra):
                raise ValueError(f"the region {name_of(key)} covers no valid pixel, so it has no spectrum")
            mean, spread = (for_every_band(values, view) for values in (spectra.mean(axis=0), spectra.std(axis=0)))
            marks.append(Mark(name, np.asarray(color_of(key))[:3], shown.flattened(), mean, spread))
        return cls(marks, None if view.wavelengths is None else view.all_wavelengths, view.is_rgb)


def _on_frame(patch: Patch, frame: tuple[int, ...]) -> Patch | None:
    """Give a patch's part on one frame, if it has one. A flat patch is on all of them."""
    last_axes = frame[len(frame) + 2 - patch.mask.ndim :]
    index = tuple(place - start for place, start in zip(last_axes, patch.corner, strict=False))
    if not all(0 <= place < length for place, length in zip(index, patch.shape, strict=False)):
        return None
    mask = patch.mask[index]
    return Patch((*frame, *patch.corner[-2:]), mask[(None,) * len(frame)], patch.extent) if mask.any() else None


@dataclass(frozen=True)
class Content:
    #: uint8 RGB or RGBA, of one frame. It may be lazy.
    picture: Array
    title: str
    keys: Sequence[Key]
    #: Sentences that say how it was made.
    steps: Sequence[str]
    pixel_size: PixelSize | None = None
    spectra: MarkedSpectra | None = None


def describe_step(job: str, /, **settings: object) -> str:
    """Give a sentence such as "Equalized (clip limit: 3; adaptive)."."""
    listed = describe_settings(**settings)
    return f"{job} ({listed})." if listed else f"{job}."


def recorded_steps(record: str | None) -> list[dict[str, Any]]:
    """Parse the ``steps`` attribute. One that another program has spoilt is ignored."""
    with suppress(ValueError, TypeError, KeyError):
        steps = json.loads(record or "[]")
        return [{"step": str(s["step"]), "title": str(s["title"]), "settings": dict(s["settings"])} for s in steps]
    return []


def describe_record(record: str | None) -> list[str]:
    return [describe_step(step["title"], **step["settings"]) for step in recorded_steps(record)]


def describe_settings(**settings: object) -> str:
    """List those that are neither empty nor off."""
    parts = []
    for name, value in settings.items():
        words = name.replace("_", " ")
        if value is True:
            parts.append(words)
        elif value is not None and value is not False and value != "":
            parts.append(f"{words}: {value:.6g}" if isinstance(value, float) else f"{words}: {value}")
    return "; ".join(parts)


def decomposition_settings(info: HSInInfo) -> dict[str, object]:
    span = f", {info.wavelengths[0]:g}-{info.wavelengths[-1]:g} nm" if info.wavelengths else ""
    return {"method": info.method, "bands": f"{info.bands}{span}", "white_level": info.white_level}


def describe_patches(patches: Mapping[Hashable, Patch]) -> str:
    """The rows and columns that each lies in, as NumPy's slices."""
    places = []
    for name, patch in patches.items():
        flat = patch.flattened()
        rows = flat.corner[0] + np.flatnonzero(flat.mask.any(axis=1))
        columns = flat.corner[1] + np.flatnonzero(flat.mask.any(axis=0))
        if rows.size:
            places.append(f"{name} in [{rows[0]}:{rows[-1] + 1}, {columns[0]}:{columns[-1] + 1}]")
    return ", ".join(places)


def describe_frame(frame: Sequence[int]) -> list[str]:
    """No sentence for an image that has no frames."""
    return [f"Frame {', '.join(map(str, frame))}, counted from 0."] if frame else []
