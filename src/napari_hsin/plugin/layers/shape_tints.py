"""Tints that are kept in the features of a Shapes layer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
from napari.layers import Shapes

from ...core.color.hex_codes import color_code, parse_hex
from ...core.color.key_colors import wheel_colors
from ...core.regions.patch import Patch
from ...core.retint.retinter import Retinter
from ...core.retint.tint import Tint
from ..viewer.inputs import Input
from ..viewer.regions import Outline, outlines
from .tint_stores import Request, TintChanges, changed, tints_key

Role = Literal["sample", "fill", "limit", "protect"]
#: The roles that make an object; the others only restrict one.
OBJECT_ROLES = ("sample", "fill")
#: The object of a limiting or protecting shape that holds for all of them.
EVERY_OBJECT = 0
#: A shape's features. The user may add columns of any type.
Row: TypeAlias = dict[str, Any]
_NUMBERS = ("saturation_scale", "tolerance", "softness")
_CHOICES = ("mode", "scope", "connectivity", "published", "by")
_ROLE_COLORS = {"limit": (1, 1, 1), "protect": (0.45, 0.45, 0.45)}
_FILL_SATURATION = 0.5


def tint_features(tint: Tint) -> Row:
    """A tint as the columns of a Shapes layer, where NaN or an empty text stands for None."""
    start, end = tint.arc or (np.nan, np.nan)
    return {
        "color": tint.color or "",
        "hue": np.nan if tint.hue is None else float(tint.hue),
        **{name: float(getattr(tint, name)) for name in _NUMBERS},
        **{name: getattr(tint, name) for name in _CHOICES},
        "saturation": np.nan if tint.saturation is None else tint.saturation,
        "arc_start": start,
        "arc_end": end,
    }


def _tint_of(row: Row) -> Tint:
    arc = None if pd.isna(row["arc_start"]) else (row["arc_start"], row["arc_end"])
    saturation = None if pd.isna(row["saturation"]) else row["saturation"]
    tint = Tint(**{name: row[name] for name in (*_NUMBERS, *_CHOICES)}, saturation=saturation, arc=arc)
    return changed(tint, {"color": row["color"] or None} if pd.isna(row["hue"]) else {"hue": row["hue"]})


def _outline_color(row: Row) -> Sequence[float] | np.ndarray:
    if row["role"] in _ROLE_COLORS:
        return _ROLE_COLORS[row["role"]]
    if pd.isna(row["hue"]):
        paint = np.array(parse_hex(color_code(row["color"] or "black"))[:3]) / 255
        # In the paint's own colour, it could not be seen on the painted object.
        return paint / 3 if paint.mean() > 0.5 else 1 - (1 - paint) / 3
    return wheel_colors(row["hue"])


def _next_number(rows: Sequence[Row], column: str) -> int:
    values = (row.get(column) for row in rows)
    return 1 + int(max((value for value in values if isinstance(value, int | float) and value > 0), default=0))


class ShapeTints:
    """There is one row of features a shape. Shapes with one ``object`` number share a tint and pool their samples."""

    def __init__(self, layer: Shapes) -> None:
        self.layer = layer
        self._unannounced = False

    def rows(self) -> list[Row]:
        columns = {name: column.tolist() for name, column in self.layer.features.items()}
        return [{name: values[i] for name, values in columns.items()} for i in range(len(self.layer.features))]

    def adopt(self, tint: Tint, frame: Sequence[int] = ()) -> int | None:
        """Make each new shape an object of its own with ``tint``, on ``frame``. Returns the last of them."""
        rows = self.rows()
        known_ids = set()
        newest = None
        fresh = {"role": "sample", **tint_features(replace(tint, arc=None)), "frame": ",".join(map(str, frame))}
        for index, row in enumerate(rows):
            # napari gives a new shape a copy of the features of the selected one, or the defaults.
            copied = "id" in row and (not row["id"] > 0 or row["id"] in known_ids)
            if copied or not row.keys() >= {"id", "object", *fresh}:
                new_id = _next_number(rows, "id")
                defaults = {"object": _next_number(rows, "object"), **fresh}
                if not copied and not pd.isna(row.get("hue")):  # a script gave a hue, and means to select by hue
                    defaults |= tint_features(Tint(hue=row["hue"], by=tint.by))
                row |= defaults if copied else defaults | row
                row["id"] = new_id
                newest = index
                self._fit_outline(index)
            known_ids.add(row["id"])
        if newest is not None:
            self._store(rows)
        elif "id" in self.layer.feature_defaults and self.layer.feature_defaults["id"][0] != 0:
            self.layer.feature_defaults = self.layer.feature_defaults.assign(id=0)
        return newest

    def _fit_outline(self, index: int) -> None:
        """On a large image the layer's outline would hide a small shape. A line's width is its sample, and stays."""
        widths = list(self.layer.edge_width)
        widest = max(1.0, float(np.ptp(self.layer.data[index], axis=0).max()) / 12)
        if widths[index] > widest and self.layer.shape_type[index] not in ("line", "path"):
            widths[index] = widest
            self.layer.edge_width = widths

    def _store(self, rows: list[Row]) -> None:
        layer = self.layer
        self._unannounced = False
        layer.features = pd.DataFrame(rows)
        layer.feature_defaults = layer.feature_defaults.assign(id=0)
        colors = [_outline_color(row) for row in rows]
        layer.edge_color = np.array([(*color, 1) for color in colors], float)
        if layer.face_color[:, 3].any():
            layer.face_color = "transparent"
            layer.current_face_color = "transparent"

    def entries(self) -> dict[str, int]:
        return {f"Shape {i + 1} ({row['role']})": i for i, row in enumerate(self.rows()) if "role" in row}

    def object_of(self, entry: int) -> int:
        return int(self.rows()[entry]["object"])

    def objects(self) -> list[int]:
        return sorted({int(row["object"]) for row in self.rows() if row.get("role") in OBJECT_ROLES})

    def tint(self, entry: int) -> Tint:
        return _tint_of(self.rows()[entry])

    def change(self, entry: int, changes: TintChanges) -> None:
        rows = self.rows()
        edited = rows[entry]
        # In place: a redraw for the outline's colour would hold up the preview, so it waits for `announce`.
        for name, value in tint_features(changed(_tint_of(edited), changes)).items():
            if str(value) != str(edited[name]):
                self.layer.features[name] = [value if row["object"] == edited["object"] else row[name] for row in rows]
                self._unannounced = True

    def announce(self, *, anyway: bool = False) -> None:
        """Let napari know of changed tints, and colour the outlines by them."""
        if (self._unannounced or anyway) and self.layer.nshapes and "role" in self.layer.features:
            self._store(self.rows())

    def assign(self, entry: int, role: Role, number: int | None) -> None:
        """Give a shape a role in the object ``number``, whose tint it takes; None is a new object."""
        rows = self.rows()
        row = rows[entry]
        others = [other for other in rows if other is not row]
        roles_there = {other["role"] for other in others if other["object"] == number} & set(OBJECT_ROLES)
        if role not in OBJECT_ROLES:
            number = number if roles_there else EVERY_OBJECT
        elif number in (None, EVERY_OBJECT) or roles_there - {role}:  # an object is either sampled or filled
            number = _next_number(others, "object")
        leader = next((other for other in others if other["object"] == number), row)
        row |= tint_features(_tint_of(leader)) | {"role": role, "object": number}
        if role == "fill" and not row["color"] and pd.isna(row["saturation"]) and leader is row:
            row["saturation"] = _FILL_SATURATION
        self._store(rows)

    def _outlines(self, rows: list[Row], source: Input, point: Sequence[float]) -> list[Outline]:
        """Give each shape on the frame that it was drawn on."""
        drawn = outlines(self.layer, source, point)
        for i, row in enumerate(rows):
            if row["role"] not in get_args(Role):
                roles = ", ".join(get_args(Role))
                raise ValueError(f"The role of shape {i + 1} must be one of {roles}; got {row['role']!r}.")
            frame = tuple(int(index) for index in str(row["frame"]).split(",") if index.isdigit())
            if self.layer.ndim == 2 and len(frame) == len(source.pixel_axes) - 2:
                drawn[i] = replace(drawn[i], frame=frame)
        return drawn

    def request(self, source: Input, point: Sequence[float]) -> Request:
        rows = self.rows()
        drawn = self._outlines(rows, source, point)

        def pooled(role: Role, *numbers: int, on_own_frames: bool = False) -> tuple[Outline, ...]:
            pairs = zip(drawn, rows, strict=True)
            own = (outline for outline, row in pairs if row["role"] == role and row["object"] in numbers)
            return tuple(outline if on_own_frames else replace(outline, frame=()) for outline in own)

        tints = {number: _tint_of(next(row for row in rows if row["object"] == number)) for number in self.objects()}
        shapes = {}
        for number in tints:
            sample = pooled("sample", number, on_own_frames=True)
            within = pooled("limit", number, EVERY_OBJECT) if sample else pooled("fill", number)
            is_followed = bool(sample) and tints[number].scope == "object"
            shapes[number] = (sample, within, pooled("protect", number, EVERY_OBJECT, on_own_frames=is_followed))

        def resolve(retinter: Retinter) -> dict[int, Tint]:
            def patch(group: tuple[Outline, ...]) -> Patch | None:
                if not group:
                    return None
                return retinter.remember(
                    group, lambda: Patch.union([each.patch(retinter.view.shape) for each in group])
                )

            return {
                number: replace(tints[number], sample=patch(sample), within=patch(within), protect=patch(protect))
                for number, (sample, within, protect) in shapes.items()
            }

        return Request((tints_key(tints), tuple(shapes.values())), resolve)
