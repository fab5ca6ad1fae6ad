"""Where the retinter keeps its tints: in a Shapes layer's features, beside a Labels layer, or in a recipe."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ...core.color.spaces import transform
from ...core.cube.patch import Patch
from ...core.hsin.hue_colors import wheel_colors
from ...core.retint.retint import Retinter
from ...core.retint.tint import Tint
from ..viewer.inputs import Input
from ..viewer.regions import Outline, label_reader, outlines

ROLES = ("sample", "fill", "limit", "protect")
#: The object of a limiting or protecting shape that holds for all of them.
EVERY_OBJECT = 0
FIRST_TINT = Tint(hue=240)
_PLAIN = ("hue", "mode", "saturation_scale", "tolerance", "softness", "scope", "connectivity", "published")
_MOST_LABELS = 64


@dataclass(frozen=True)
class Request:
    """The tints of a store at one moment. Holds no layer, so any thread may use it."""

    #: Equal for equal requests.
    key: Hashable
    #: The tints by object number, with their regions as patches.
    resolve: Callable[[Retinter], dict[int, Tint]]


class TintStore(Protocol):
    def entries(self) -> dict[str, int]:
        """What the user can choose to edit, by its title."""

    def object_of(self, entry: int) -> int: ...

    def tint(self, entry: int) -> Tint: ...

    def change(self, entry: int, **changes: Any) -> None: ...

    def request(self, source: Input, point: Sequence[float]) -> Request: ...


def _key(tints: dict[int, Tint]) -> Hashable:
    return tuple((number, *vars(tint).values()) for number, tint in tints.items())


def tint_features(tint: Tint) -> dict[str, Any]:
    """A tint as the columns of a Shapes layer."""
    start, end = tint.arc or (np.nan, np.nan)
    saturation = np.nan if tint.saturation is None else tint.saturation
    row = {name: getattr(tint, name) for name in _PLAIN} | {
        "saturation": saturation,
        "arc_start": start,
        "arc_end": end,
    }
    return row | {name: float(row[name]) for name in ("hue", "saturation_scale", "tolerance", "softness")}


def _tint_of(row: dict[str, Any]) -> Tint:
    arc = None if pd.isna(row["arc_start"]) else (row["arc_start"], row["arc_end"])
    saturation = None if pd.isna(row["saturation"]) else row["saturation"]
    return Tint(**{name: row[name] for name in _PLAIN}, saturation=saturation, arc=arc)


def shapes_style(source: Input) -> dict[str, Any]:
    """Keywords for an empty Shapes layer over the plane of an image."""
    units, side = source.layer.units[-2:], max(source.cube.shape[-2:])
    scale = np.abs(source.layer.scale[-2:])
    return {"name": "Retint shapes", "ndim": 2, "scale": scale, "units": units} | outline_style(side)


def outline_style(side: int) -> dict[str, Any]:
    return {"face_color": "transparent", "edge_color": "white", "edge_width": max(1, round(side / 300)), "opacity": 1}


class ShapeTints:
    """One row of features a shape. Shapes with one ``object`` number share a tint and pool their samples."""

    def __init__(self, layer: Any) -> None:
        self.layer, self._unannounced = layer, False

    def rows(self) -> list[dict[str, Any]]:
        columns = {name: column.tolist() for name, column in self.layer.features.items()}
        return [{name: values[i] for name, values in columns.items()} for i in range(len(self.layer.features))]

    def adopt(self, tint: Tint, frame: Sequence[int] = ()) -> int | None:
        """Make each new shape an object of its own with ``tint``, on ``frame``. Returns the last of them."""
        rows, seen, newest = self.rows(), set(), None
        fresh = {"role": "sample", **tint_features(replace(tint, arc=None)), "frame": ",".join(map(str, frame))}
        for index, row in enumerate(rows):
            # napari gives a new shape a copy of the features of the selected one, or the defaults.
            copied = "id" in row and (not row["id"] > 0 or row["id"] in seen)
            if copied or not row.keys() >= {"id", "object", *fresh}:
                last = {key: max([0, *(r[key] for r in rows if _is_count(r.get(key)))]) for key in ("id", "object")}
                new = {"object": int(last["object"]) + 1, **fresh}
                row |= (new if copied else new | row) | {"id": int(last["id"]) + 1}
                newest = index
                self._fit_outline(index)
            seen.add(row["id"])
        if newest is not None:
            self._store(rows)
        elif "id" in self.layer.feature_defaults and self.layer.feature_defaults["id"][0] != 0:
            self.layer.feature_defaults = self.layer.feature_defaults.assign(id=0)
        return newest

    def _fit_outline(self, index: int) -> None:
        """On a large image the layer's outline would hide a small shape. A line's width is its sample, and stays."""
        widths, most = list(self.layer.edge_width), max(1.0, float(np.ptp(self.layer.data[index], axis=0).max()) / 12)
        if widths[index] > most and self.layer.shape_type[index] not in ("line", "path"):
            self.layer.edge_width = [*widths[:index], most, *widths[index + 1 :]]

    def _store(self, rows: list[dict[str, Any]]) -> None:
        layer, self._unannounced = self.layer, False
        layer.features = pd.DataFrame(rows)
        layer.feature_defaults = layer.feature_defaults.assign(id=0)
        plain = {"limit": (1, 1, 1), "protect": (0.45, 0.45, 0.45)}
        layer.edge_color = np.array([(*plain.get(row["role"], wheel_colors(row["hue"])), 1) for row in rows], float)
        if layer.face_color[:, 3].any():
            layer.face_color = "transparent"
            layer.current_face_color = "transparent"

    def entries(self) -> dict[str, int]:
        rows = enumerate(self.rows())
        return {f"Shape {i + 1} ({row['role']})": i for i, row in rows if "role" in row}

    def object_of(self, entry: int) -> int:
        return int(self.rows()[entry]["object"])

    def objects(self) -> list[int]:
        return sorted({int(row["object"]) for row in self.rows() if row.get("role") in ("sample", "fill")})

    def tint(self, entry: int) -> Tint:
        return _tint_of(self.rows()[entry])

    def change(self, entry: int, **changes: Any) -> None:
        rows = self.rows()
        features, number = tint_features(replace(_tint_of(rows[entry]), **changes)), rows[entry]["object"]
        # In place: a redraw for the outline's colour would hold up the preview, so it waits for `announce`.
        for name, value in features.items():
            if str(value) != str(rows[entry][name]):
                self.layer.features[name] = [value if row["object"] == number else row[name] for row in rows]
                self._unannounced = True

    def announce(self) -> None:
        """Let napari know of changed tints, and colour the outlines by them."""
        if self._unannounced and self.layer.nshapes:
            self._store(self.rows())

    def assign(self, entry: int, role: str, number: int | None) -> None:
        """Give a shape a role in the object ``number``, whose tint it takes; None is a new object."""
        rows = self.rows()
        row, others = rows[entry], [other for i, other in enumerate(rows) if i != entry]
        if role in ("sample", "fill"):
            # An object is either sampled or filled.
            mixed = any(o["object"] == number and {o["role"], role} == {"sample", "fill"} for o in others)
            number = None if mixed or number == EVERY_OBJECT else number
        elif not any(other["object"] == number and other["role"] in ("sample", "fill") for other in others):
            number = EVERY_OBJECT
        if number is None:
            number = max([0, *(other["object"] for other in others)]) + 1
        leader = next((other for other in others if other["object"] == number), row)
        row |= tint_features(_tint_of(leader)) | {"role": role, "object": number}
        if role == "fill" and pd.isna(row["saturation"]) and leader is row:
            row["saturation"] = 0.5
        self._store(rows)

    def request(self, source: Input, point: Sequence[float]) -> Request:
        rows, drawn = self.rows(), outlines(self.layer, source, point)
        frames = len(source.pixel_axes) - 2
        for i, row in enumerate(rows):
            if row["role"] not in ROLES:
                raise ValueError(f"The role of shape {i + 1} must be one of {', '.join(ROLES)}; got {row['role']!r}.")
            noted = tuple(int(index) for index in str(row["frame"]).split(",") if index.isdigit())
            if row["role"] != "sample":
                drawn[i] = replace(drawn[i], frame=())
            elif self.layer.ndim == 2 and len(noted) == frames:
                drawn[i] = replace(drawn[i], frame=noted)

        def pooled(role: str, *numbers: int) -> tuple[Outline, ...] | None:
            pairs = zip(drawn, rows, strict=True)
            return tuple(shape for shape, row in pairs if row["role"] == role and row["object"] in numbers) or None

        tints = {}
        for number in self.objects():
            tint = _tint_of(next(row for row in rows if row["object"] == number))
            sample, limits = pooled("sample", number), pooled("limit", number, EVERY_OBJECT)
            within = limits if sample else pooled("fill", number)
            tints[number] = replace(tint, sample=sample, within=within, protect=pooled("protect", number, EVERY_OBJECT))

        def resolve(retinter: Retinter) -> dict[int, Tint]:
            def patch(name: str, shapes: tuple[Outline, ...]) -> Patch:
                size = retinter.view.shape
                return retinter.remember(shapes, lambda: Patch.union([shape.patch(size) for shape in shapes]))

            return {number: tint.with_regions(patch) for number, tint in tints.items()}

        return Request(_key(tints), resolve)


def _is_count(value: Any) -> bool:
    return isinstance(value, int | float) and value > 0


class ListedTints:
    """The tints of a recipe."""

    title = "Tint"

    def __init__(self, tints: Sequence[Tint] = ()) -> None:
        self.tints = dict(enumerate(tints, 1))

    def entries(self) -> dict[str, int]:
        return {f"{self.title} {number}": number for number in self.tints}

    def object_of(self, entry: int) -> int:
        return entry

    def tint(self, entry: int) -> Tint:
        return self.tints[entry]

    def change(self, entry: int, **changes: Any) -> None:
        self.tints[entry] = replace(self.tints[entry], **changes)

    def request(self, source: Input, point: Sequence[float]) -> Request:
        tints = dict(self.tints)
        return Request(_key(tints), lambda retinter: tints)


class LabelTints(ListedTints):
    """Each label is a sample, and starts with the hue of its own colour. The layer is left as it is."""

    title = "Label"

    def __init__(self, layer: Any) -> None:
        super().__init__()
        self.layer, self._version = layer, object()
        self._edited: dict[int, Tint] = {}

    def painted(self) -> None:
        self._version = object()

    def found(self, labels: Sequence[int]) -> None:
        """The labels that a request turned out to have."""
        self.tints = {label: self._edited.get(label) or _label_tint(self.layer.colormap, label) for label in labels}

    def change(self, entry: int, **changes: Any) -> None:
        super().change(entry, **changes)
        self._edited[entry] = self.tints[entry]

    def request(self, source: Input, point: Sequence[float]) -> Request:
        (placed, read), edited, colormap = label_reader(self.layer, source), dict(self._edited), self.layer.colormap
        key = (self._version, placed)

        def resolve(retinter: Retinter) -> dict[int, Tint]:
            patches = retinter.remember(key, lambda: read(retinter.view.shape, _MOST_LABELS))
            return {n: replace(edited.get(n) or _label_tint(colormap, n), sample=patch) for n, patch in patches.items()}

        return Request((key, _key(edited)), resolve)


def _label_tint(colormap: Any, label: int) -> Tint:
    hue = transform(np.array(colormap.map(label)[:3], float), "rgb", "hsi")[0]
    return FIRST_TINT if np.isnan(hue) else Tint(hue=round(hue))
