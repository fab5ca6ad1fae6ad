"""The figure of what a viewer shows."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ...core.cube.bands import nominal_white
from ...core.engine.tiles import Region
from ...core.regions.laying import patches_on
from ...io.figures.content import (
    ColorBar,
    Content,
    HueWheel,
    Key,
    MarkedSpectra,
    PixelSize,
    describe_frame,
    describe_patches,
    in_detail,
    object_numbers,
)
from ...io.files.paths import PathLike
from ..viewer.inputs import layer_input
from ..viewer.label_names import label_names
from ..viewer.marks import NAME, material_marks, region_marks
from ..viewer.naming import describe_layer
from ..viewer.notes import finest, is_result, noted_attrs, notes_of, state_notes
from ..viewer.regions import box_in_view, current_frame
from ..viewer.seen import caption_of, covers, footprint, is_picture_layer, seen_layers
from ..work.lineage import stand_ins
from ..work.workspace import workspace_of
from .blending import Place, ShownLayer, blended, frame_of, has_wheel, shown_place


def write_viewer_figure(
    path: PathLike,
    viewer: ViewerModel,
    *,
    marks: Shapes | Labels | None = None,
    in_view: bool = False,
    layers: Sequence[Layer] = (),
) -> Path:
    """Save what a viewer shows as a figure, as the panels' Save figure does.

    The whole frame is shown at full resolution, with the layers' own colours and contrast.

    Parameters
    ----------
    path : str or path
        Ends in .png, .tif, .svg or .pdf.
    viewer : napari.Viewer
    marks : Shapes or Labels layer, optional
        Regions to outline, whose mean spectra are plotted.
    in_view : bool, default False
        Show just the part that the canvas shows.
    layers : sequence of layers, optional
        Show these side by side, each with the other layers of its result, in place of what is seen.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If no image is visible, or the ending is unknown.

    Examples
    --------
    >>> import tempfile
    >>> viewer = ViewerModel()
    >>> ramp = viewer.add_image(np.arange(600.0).reshape(20, 30), colormap="magma")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_viewer_figure(f"{folder}/ramp.svg", viewer).name
    'ramp.svg'
    """
    return save_figures(path, figures_of(viewer, marks, in_view, layers))


def figures_of(
    viewer: ViewerModel, marks: Shapes | Labels | None, in_view: bool, layers: Sequence[Layer]
) -> list[SeenFigure]:
    groups = {tuple(_with_its_group(viewer, layer)): None for layer in layers if is_picture_layer(layer)}
    return [SeenFigure.of(viewer, own, marks, in_view) for own in groups or [_figure_layers(viewer, marks)]]


def _with_its_group(viewer: ViewerModel, layer: Image | Labels) -> list[Image | Labels]:
    group = notes_of(layer).get("group")
    own = [other for other in viewer.layers if group and notes_of(other).get("group") == group and other.visible]
    return [other for other in own if is_picture_layer(other)] if layer in own else [layer]


def save_figures(path: PathLike, figures: Sequence[SeenFigure]) -> Path:
    from ...io.figures.saving import save_figure  # matplotlib is slow to import

    return save_figure(path, *(figure.content() for figure in figures))


@dataclass(frozen=True)
class SeenFigure:
    """Gathered on the GUI thread. Any thread may then save it."""

    title: str
    #: From the bottom up.
    shown_layers: Sequence[ShownLayer]
    steps: Sequence[str]
    pixel_size: PixelSize | None
    find_spectra: Callable[[], MarkedSpectra] | None
    #: The rows and columns of a detail.
    box: Region | None
    #: Of the frame that is shown.
    objects: np.ndarray | None = None

    @classmethod
    def of(
        cls, viewer: ViewerModel, layers: Sequence[Image | Labels], marks: Shapes | Labels | None, in_view: bool
    ) -> SeenFigure:
        top = next(layer for layer in reversed(layers) if is_picture_layer(layer))
        looks = [] if isinstance(top, Labels) else [_look(layer) for layer in layers if _has_look(layer)]
        place = shown_place(top, viewer)
        steps = [
            *describe_layer(top, workspace_of(viewer).scene_of(top)),
            *([f"Shown: {'; '.join(looks)}."] if looks else []),
        ]
        steps += describe_frame(frame_of(notes_of(top), place), notes_of(top).get("leading"))
        shown_layers = [ShownLayer.of(layer, viewer, is_alone=len(layers) == 1) for layer in layers]
        spectra = None if marks is None else _spectra_finder(viewer, top, marks)
        box = box_in_view(viewer, layer_input(cast("Image", top))) if in_view else None
        counted = [layer for layer in layers if notes_of(layer).get("are_objects")]
        objects = _frame_shown(counted[-1], viewer) if counted else None
        title = _title(viewer, top, len(layers))
        return cls(title, shown_layers, steps, _pixel_size(top, place), spectra, box, objects)

    def content(self) -> Content:
        spectra = None if self.find_spectra is None else self.find_spectra()
        steps = list(self.steps)
        if spectra is not None:
            places = describe_patches({mark.name: mark.patch for mark in spectra.marks})
            steps += [] if any(places in step for step in steps) else [f"Spectra of {places}."]
        numbers = [] if self.objects is None else object_numbers(self.objects)
        content = Content(
            blended(self.shown_layers), self.title, self._keys(), steps, self.pixel_size, spectra, numbers
        )
        return content if self.box is None else in_detail(content, self.box)

    def _keys(self) -> list[Key]:
        """Classes need no key for what lies under them, and a wheel serves the whole decomposition."""
        labels = [shown for shown in self.shown_layers if shown.data[2] == "labels"]
        legends = [shown.key or shown.legend() for shown in labels if not state_notes(shown.data[1]).get("are_objects")]
        if any(shown.is_map for shown in self.shown_layers):
            return legends
        keys = [shown.key for shown in self.shown_layers if shown.key is not None]
        if keys and isinstance(wheel := keys[0], HueWheel):
            bars = [key for key in keys if isinstance(key, ColorBar) and key.label == "Saturation"]
            keys = [wheel._replace(full_at=bars[0].limits[1]) if bars else wheel]
        return keys + legends


def _frame_shown(layer: Layer, viewer: ViewerModel) -> np.ndarray:
    place = shown_place(layer, viewer)
    return np.array(finest(layer)[tuple(place.get(axis, slice(None)) for axis in range(layer.ndim))])


def _figure_layers(viewer: ViewerModel, marks: Layer | None) -> list[Image | Labels]:
    """List them from the bottom up: those that are seen, and the user's own labels over them."""
    seen = seen_layers(viewer)
    if not seen:
        raise ValueError("There is no visible image to make a figure of.")
    if viewer.canvas.grid.enabled:  # each layer has a cell of its own
        active = viewer.layers.selection.active
        return [active] if active is not None and is_picture_layer(active) else seen[:1]
    bottom = viewer.layers.index(seen[-1]) if covers(seen[-1]) else 0
    shown = [
        layer
        for layer in viewer.layers[bottom:]
        if isinstance(layer, Image | Labels) and layer.visible and layer.opacity
    ]
    fitting = [
        layer
        for layer in shown
        if layer in seen or (not is_picture_layer(layer) and footprint(layer) == footprint(seen[0]))
    ]
    if others := [f"'{layer.name}'" for layer in shown if layer not in fitting and layer is not marks]:
        warnings.warn(
            f"The figure leaves out {', '.join(others)}, whose pixels do not lie on those of '{seen[0].name}'.",
            stacklevel=2,
        )
    return [layer for layer in fitting if layer is not marks or layer in seen]


def _title(viewer: ViewerModel, top: Layer, count: int) -> str:
    """The caption, with the scene's whole name."""
    own = notes_of(top).get("group", top.name) if count > 1 else top.name
    caption = (caption_of(viewer) if top in seen_layers(viewer)[:1] else "") or own
    scene = workspace_of(viewer).scene_of(top)
    if scene is top and notes_of(top).get("kind") == "cube":
        return f"{caption} · {scene.name}"
    what, dot, _ = caption.rpartition(" · ")
    return f"{what} · {scene.name}" if dot and scene is not top and "(" not in caption[len(what) :] else caption


def _has_look(layer: Layer) -> TypeGuard[Image]:
    """Whether its contrast is a setting that a reader would need."""
    if not isinstance(layer, Image) or has_wheel(layer):
        return False
    return not layer.rgb or layer.gamma != 1 or list(layer.contrast_limits) != [0, nominal_white(finest(layer).dtype)]


def _look(layer: Image) -> str:
    low, high = layer.contrast_limits
    name = notes_of(layer).get("quantity", "stored values" if notes_of(layer).get("scaling") else "values")
    changed = [
        f", {setting} {getattr(layer, setting):.3g}" for setting in ("gamma", "opacity") if getattr(layer, setting) != 1
    ]
    return f"{name} from {low:.4g} to {high:.4g}{''.join(changed)}"


def _pixel_size(layer: Layer, place: Place) -> PixelSize | None:
    """The layer's own, which the user may have set; else that of its file."""
    on_screen = [axis for axis in range(layer.ndim) if axis not in place]
    down, across = (layer.units[axis] for axis in on_screen)
    if down == across and (1 * across).check("[length]"):
        origin = layer.data_to_world(np.zeros(layer.ndim))
        height, width = (math.dist(layer.data_to_world(step), origin) for step in np.eye(layer.ndim)[on_screen])
        return PixelSize(height, width, f"{across:~}")
    return PixelSize.of(noted_attrs(notes_of(layer))) if on_screen[0] == layer.ndim - 2 else None


def _spectra_finder(viewer: ViewerModel, top: Layer, marks: Shapes | Labels) -> Callable[[], MarkedSpectra]:
    """They are read in the bands that the picture was made from."""
    images = [layer for layer in stand_ins(viewer, top, "bands", "") if isinstance(layer, Image)]
    if not images:
        raise ValueError(f"The image that '{top.name}' was made from is gone, so there are no spectra to show.")
    workspace = workspace_of(viewer)
    source = workspace.input_of(images[0]) if is_result(top) else workspace.raw_input(images[0])
    view = source.bands
    view.require(2, "A spectrum")
    if shown_place(source.layer, viewer).keys() & set(source.pixel_axes[-2:]):
        raise ValueError("Spectra can be shown only while the rows and columns of the image are on screen.")
    frame = current_frame(source, viewer.dims.point)
    are_materials = isinstance(marks, Shapes) and NAME in marks.features
    read_marks = (material_marks if are_materials else region_marks)(marks, source, viewer.dims.point)
    classes = label_names(marks) if isinstance(marks, Labels) else {}

    def name_of(key: Hashable) -> str:
        return classes.get(key, str(key)) if isinstance(key, int) else str(key)

    def find() -> MarkedSpectra:
        drawn = read_marks()
        return MarkedSpectra.of(view, patches_on(view, drawn), frame, lambda key: np.array(drawn.colors[key]), name_of)

    return find
