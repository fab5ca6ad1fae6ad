"""The layers that are seen, each with its key, and blended into one picture."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer

from ...core.cube.bands import Bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import as_array, load, new_axis
from ...io.figures.content import BAR_STEPS, ColorBar, HueWheel, Key, Legend
from ..viewer.notes import KEY, LayerData, Notes, finest, noted_attrs, notes_of, state_notes
from .as_displayed import displayed_picture

#: Under a map of classes the picture is grey, and paler, so that no colour of its own is taken for a class.
_BACKDROP = (0.35, 0.95)
#: With these blendings, less opacity makes a layer darker.
_ON_BLACK = ("additive", "opaque")
#: The index on each axis of a layer that is not on screen.
Place = dict[int, int]


@dataclass(frozen=True)
class ShownLayer:
    """This is one layer's part in the picture, on the frame that is shown. It holds no layer."""

    data: LayerData
    key: Key | None
    #: Whether it is a result that gives each pixel a class, and not labels that the user has laid over the picture.
    is_map: bool

    @classmethod
    def of(cls, layer: Image | Labels, viewer: ViewerModel, is_alone: bool) -> "ShownLayer":
        """A layer that ``is_alone`` has nothing to let through, so its opacity does not count."""
        data = as_array(finest(layer))
        place = shown_place(layer, viewer)
        notes = notes_of(layer)
        own: Notes = {"attrs": noted_attrs(notes), "alpha": _alpha_of_frame(notes, place)}
        own |= {"classes": notes["classes"]} if "classes" in notes else {}
        _, state, kind = layer.as_layer_data_tuple()
        state |= {"multiscale": False, "metadata": {KEY: own}, "colormap": layer.colormap}
        is_map = kind == "labels" and bool(notes)
        state["opacity"] = 1 if is_alone or is_map else layer.opacity
        plane = data[tuple(place.get(axis, slice(None)) for axis in range(layer.ndim))] if place else data
        return cls((plane, state, kind), _key(layer, place, state["opacity"]), is_map)

    def rgba(self) -> Array:
        """uint8. The fourth channel may be missing."""
        data, _, kind = self.data
        if kind == "image":
            return displayed_picture(self.data).picture()

        def paint(piece: Bands) -> np.ndarray:
            labels = np.asarray(piece.data[..., 0])
            return np.rint(255 * self._label_colors(labels.view(np.uint8) if labels.dtype == bool else labels))

        return Bands(new_axis(as_array(data)), np.arange(1), 1.0).map_pieces(paint, dtype=np.uint8, channels=4)

    def _label_colors(self, labels: np.ndarray) -> np.ndarray:
        """RGBA. Where 0 stands for no class it is clear, since the figure has its own grey for that."""
        state = self.data[1]
        colors = np.array(state["colormap"].map(labels))
        if 0 not in state_notes(state).get("classes", [0]):
            colors[labels == 0] = 0
        return colors

    def legend(self) -> Legend:
        """Make the legend of the labels that the frame has."""
        data, state, _ = self.data
        numbers = load(np.unique(as_array(data))).astype(np.int64)
        names = state_notes(state).get("classes", {})
        colors = self._label_colors(numbers)
        return Legend(
            [
                (names.get(n, f"Label {n}"), rgba[:3])
                for n, rgba in zip(numbers.tolist(), colors, strict=True)
                if rgba[3]
            ]
        )


def shown_place(layer: Layer, viewer: ViewerModel) -> Place:
    on_screen = [axis - viewer.dims.ndim + layer.ndim for axis in viewer.dims.displayed]
    if len(on_screen) != 2 or min(on_screen) < 0:
        raise ValueError(f"A figure needs a flat view of '{layer.name}', with two of its axes on screen.")
    last = np.subtract(finest(layer).shape[: layer.ndim], 1)
    here = np.clip(np.rint(layer.world_to_data(viewer.dims.point)), 0, last).astype(int).tolist()
    return {axis: index for axis, index in enumerate(here) if axis not in on_screen}


def frame_of(notes: Notes, place: Place) -> tuple[int, ...]:
    """A place without the axis of the bands, or the one that is kept for them."""
    spare = (notes.get("band_axis") or 0) if notes.get("kind") == "cube" else notes.get("kept_axis")
    return tuple(index for axis, index in place.items() if axis != spare)


def _alpha_of_frame(notes: Notes, place: Place) -> Array | None:
    alpha = notes.get("alpha")
    frame = frame_of(notes, place)
    is_of_rows_and_columns = list(place) == list(range(len(place)))
    if alpha is None or alpha.ndim != len(frame) + 2 or not is_of_rows_and_columns:
        return None
    return alpha[frame] if frame else alpha


def has_wheel(layer: Image | Labels) -> bool:
    """Whether it shows hues, and still in the colours that it was given."""
    part = notes_of(layer).get("part")
    if isinstance(layer, Labels):
        return part == "area"
    is_unstretched = (*layer.contrast_limits, layer.gamma) == (0, 360, 1)
    return part == "hue" and is_unstretched and layer.colormap.name.startswith("HSI")


def _key(layer: Image | Labels, place: Place, opacity: float) -> Key | None:
    notes = notes_of(layer)
    if has_wheel(layer):
        return HueWheel(notes["info"])
    if isinstance(layer, Labels) or layer.rgb:
        return notes.get("key")
    low, high = layer.contrast_limits
    colors = layer.colormap.map(BAR_STEPS**layer.gamma)[:, :3] * (opacity if layer.blending in _ON_BLACK else 1)
    if (scaling := notes.get("scaling")) is not None:
        band = place.get(notes.get("band_axis") or 0, 0) if notes.get("kind") == "cube" else 0
        low, high = np.array([low, high]) * scaling.scale[band] + scaling.offset[band]
    return ColorBar(notes.get("quantity", "Value" if notes else layer.name), (float(low), float(high)), colors)


def blended(shown_layers: Sequence[ShownLayer]) -> Array:
    """Blend them from the bottom up, as napari's canvas does; but classes have exactly the colours of their legend."""
    pictures = [shown.rgba() for shown in shown_layers]
    if len(pictures) == 1:
        return pictures[0]

    def blend(first: Bands, *others: np.ndarray) -> np.ndarray:
        colors: np.ndarray = np.zeros((*first.shape, 3), np.float32)
        covered = np.zeros((*first.shape, 1), np.float32)
        for number, (shown, picture) in enumerate(zip(shown_layers, (first.data, *others), strict=True)):
            _, state, _ = shown.data
            own = np.asarray(picture[..., :3], np.float32) / 255
            alpha = np.asarray(picture[..., 3:], np.float32) / 255 if picture.shape[-1] == 4 else np.ones_like(covered)
            if shown.is_map and number and not shown_layers[number - 1].is_map:
                colors = np.interp(colors.mean(axis=-1, keepdims=True), (0, 1), _BACKDROP)
            weight = (alpha if number else alpha > 0) * state["opacity"]
            colors = _mixed(state["blending"] if number else "translucent", colors, own, weight)
            covered = np.maximum(covered, alpha)
        return np.rint(255 * np.concatenate([np.clip(colors, 0, 1), covered], axis=-1))

    return Bands(pictures[0], np.arange(3), 255.0).map_pieces(blend, *pictures[1:], dtype=np.uint8, channels=4)


def _mixed(blending: str, below: np.ndarray, own: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    if blending == "additive":
        return below + alpha * own
    over = {"multiplicative": below * own, "minimum": np.minimum(below, own)}.get(blending, own)
    return below + alpha * (over - below)
