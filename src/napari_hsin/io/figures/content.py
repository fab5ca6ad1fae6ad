"""What a figure shows. None of it knows how it is drawn."""

import json
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...core.color.render import Rendering
from ...core.cube.attrs import GeoAttrs
from ...core.cube.band_choice import band_title
from ...core.cube.bands import Bands, for_every_band
from ...core.engine.arrays import Array
from ...core.hsin.decompose import HSInInfo
from ...core.hsin.hue_colors import FITTED_VIVID
from ...core.measure.objects import MOST_NUMBERED, centres_of
from ...core.regions.patch import Patch

_MOST_MARKS = 24
_MOST_SHAPES = 4
_FRAME_WORDS = {"time": "time point", "z": "z slice", "position": "position"}
#: Where between its limits a `ColorBar` has its colours.
BAR_STEPS = np.linspace(0, 1, 256)


class HueWheel(NamedTuple):
    info: HSInInfo
    #: The saturation of a fit that is shown as full.
    full_at: float = FITTED_VIVID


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
    quantity: str = "Value"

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
        return cls(marks, None if view.wavelengths is None else view.all_wavelengths, view.is_rgb, quantity_of(view))


def quantity_of(view: Bands) -> str:
    """Name what an image's values are, as far as that is known."""
    if "transformed" in view.attrs:
        return (words := view.attrs["transformed"])[0].upper() + words[1:]
    if view.is_counts or "type_white" in view.attrs or (view.white_level >= 255 and not view.scaling):
        return "Counts"
    is_calibrated = view.white_stated and view.white_level == 1 and "not_reflectance" not in view.attrs
    said = f"{view.attrs.get('applied', '')} {view.scaling and view.scaling.describe(None)}".lower()
    return (
        "Reflectance" if is_calibrated or ("reflectance" in said and "not_reflectance" not in view.attrs) else "Value"
    )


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
    #: Of objects: each one's number, row and column.
    numbers: Sequence[tuple[int, float, float]] = ()


def object_numbers(objects: np.ndarray) -> list[tuple[int, float, float]]:
    """Give what a figure writes on one frame of objects."""
    numbers, centres = centres_of(objects)
    listed = [(number, *centre) for number, centre in zip(numbers.tolist(), centres.tolist(), strict=True)]
    return listed if len(listed) <= MOST_NUMBERED else []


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
    """The rows and columns that each one's separate shapes lie in, as NumPy's slices."""
    from scipy import ndimage

    places = []
    for name, patch in patches.items():
        flat = patch.flattened().tight()
        if flat.mask.size:
            boxes = ndimage.find_objects(ndimage.label(flat.mask, np.ones((3, 3)))[0])
            parts = [_in_slices(box, flat.corner) for box in boxes[:_MOST_SHAPES]]
            many = f"{len(boxes)} shapes within {_in_slices(flat.box, (0, 0))}"
            places.append(f"{name} in {many if len(boxes) > _MOST_SHAPES else ' and '.join(parts)}")
    return ", ".join(places)


def _in_slices(box: Sequence[slice], corner: Sequence[int]) -> str:
    return "[{}]".format(", ".join(f"{part.start + at}:{part.stop + at}" for part, at in zip(box, corner, strict=True)))


def describe_frame(frame: Sequence[int], axes: Sequence[str] | None = None) -> list[str]:
    """No sentence for an image that has no frames."""
    names = (
        [_FRAME_WORDS.get(axis, "frame") for axis in axes]
        if axes and len(axes) == len(frame)
        else ["frame"] * len(frame)
    )
    places = [f"the {_ordinal(index + 1)} {name}" for index, name in zip(frame, names, strict=True)]
    return [f"Shown is {' and '.join(places)}."] if frame else []


def _ordinal(number: int) -> str:
    return f"{number}{'th' if number % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def in_detail(content: Content, box: Sequence[slice]) -> Content:
    """Give just some rows and columns of a figure's picture."""
    picture = content.picture[tuple(box)]
    if not picture.size:
        raise ValueError(f"the detail has no pixel of the picture, which has {content.picture.shape[:2]}")
    spectra = content.spectra
    if spectra is not None:
        moved = [
            mark._replace(patch=mark.patch.moved(-box[0].start, -box[1].start, picture.shape[:2]))
            for mark in spectra.marks
        ]
        spectra = spectra._replace(marks=moved)
    moved_numbers = [(number, row - box[0].start, column - box[1].start) for number, row, column in content.numbers]
    content = replace(content, numbers=moved_numbers)
    return replace(
        content, picture=picture, steps=[*content.steps, f"A detail, of {_in_slices(box, (0, 0))}."], spectra=spectra
    )
