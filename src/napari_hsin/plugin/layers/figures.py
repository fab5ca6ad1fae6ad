"""The figure of what a viewer shows."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Labels, Layer, Shapes

from ...core.cube.bands import nominal_white
from ...io.base.paths import PathLike
from ...io.figures.content import (
    Content,
    HueWheel,
    Key,
    MarkedSpectra,
    PixelSize,
    describe_frame,
    describe_patches,
)
from ..viewer.inputs import layer_input
from ..viewer.lineage import lineage, stand_ins, steps_of
from ..viewer.notes import finest, noted_attrs, notes_of
from ..viewer.regions import named_regions
from ..viewer.seen import caption_of, seen_layers
from .materials import NAME, MarkedMaterials
from .plies import Ply, blended, frame_of, shown_place


def write_viewer_figure(path: PathLike, viewer: ViewerModel, *, marks: Shapes | Labels | None = None) -> Path:
    """Save what a viewer shows as a figure, as the panels' Save figure does.

    The whole frame is shown at full resolution, with the layers' own colours and contrast.

    Parameters
    ----------
    path : str or path
        Ends in .png, .svg or .pdf.
    viewer : napari.Viewer
    marks : Shapes or Labels layer, optional
        Regions to outline, whose mean spectra are plotted.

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
    return SeenFigure.of(viewer, marks).save(path)


@dataclass(frozen=True)
class SeenFigure:
    """Gathered on the GUI thread. Any thread may then save it."""

    title: str
    #: From the bottom up.
    plies: Sequence[Ply]
    steps: Sequence[str]
    pixel_size: PixelSize | None
    find_spectra: Callable[[], MarkedSpectra] | None

    @classmethod
    def of(cls, viewer: ViewerModel, marks: Shapes | Labels | None = None) -> "SeenFigure":
        seen = seen_layers(viewer)
        if not seen:
            raise ValueError("There is no visible image to make a figure of.")
        top = seen[0]
        title = _title(viewer, top)
        looks = [] if isinstance(top, Labels) else [_look(layer) for layer in reversed(seen) if _has_look(layer)]
        steps = [*steps_of(viewer, top), *([f"Shown: {'; '.join(looks)}."] if looks else []), *_frame_step(viewer, top)]
        plies = [Ply.of(layer, viewer.dims.point) for layer in reversed(seen)]
        spectra = None if marks is None else _spectra_finder(viewer, top, marks)
        return cls(title, plies, steps, _pixel_size(top), spectra)

    def save(self, path: PathLike) -> Path:
        from ...io.figures.saving import save_figure  # matplotlib is slow to import

        spectra = None if self.find_spectra is None else self.find_spectra()
        steps = list(self.steps)
        if spectra is not None:
            places = describe_patches({mark.name: mark.patch for mark in spectra.marks})
            steps += [] if any(places in step for step in steps) else [f"Spectra of {places}."]
        return save_figure(
            path, Content(blended(self.plies), self.title, self._keys(), steps, self.pixel_size, spectra)
        )

    def _keys(self) -> list[Key]:
        """Classes need no key for what lies under them, and a wheel serves the whole decomposition."""
        if maps := [ply for ply in self.plies if ply.data[2] == "labels"]:
            return [ply.key or ply.legend() for ply in maps]
        keys = [ply.key for ply in self.plies if ply.key is not None]
        return keys[:1] if keys and isinstance(keys[0], HueWheel) else keys


def _title(viewer: ViewerModel, top: Layer) -> str:
    """The caption, with the scene's whole name."""
    caption = caption_of(viewer) or top.name
    scene = lineage(viewer, top)[-1]
    if scene is top and notes_of(top).get("kind") == "cube":
        return f"{caption} · {scene.name}"
    what, dot, _ = caption.rpartition(" · ")
    return f"{what} · {scene.name}" if dot and scene is not top and "(" not in caption[len(what) :] else caption


def _has_look(layer: Layer) -> TypeGuard[Image]:
    """Whether its contrast is a setting that a reader would need."""
    if not isinstance(layer, Image) or notes_of(layer).get("part") == "hue":
        return False
    return not layer.rgb or layer.gamma != 1 or list(layer.contrast_limits) != [0, nominal_white(finest(layer).dtype)]


def _look(layer: Image) -> str:
    low, high = layer.contrast_limits
    name = notes_of(layer).get("quantity", "stored values")
    return f"{name} from {low:.4g} to {high:.4g}" + ("" if layer.gamma == 1 else f", gamma {layer.gamma:.3g}")


def _frame_step(viewer: ViewerModel, layer: Layer) -> list[str]:
    return describe_frame(frame_of(notes_of(layer), shown_place(layer, viewer.dims.point)))


def _pixel_size(layer: Layer) -> PixelSize | None:
    """The layer's own, which the user may have set; else that of its file."""
    down, across = layer.units[-2:]
    if down == across and (1 * across).check("[length]"):
        height, width = np.abs(layer.scale[-2:]).tolist()
        return PixelSize(height, width, f"{across:~}")
    return PixelSize.of(noted_attrs(notes_of(layer)))


def _spectra_finder(viewer: ViewerModel, top: Layer, marks: Shapes | Labels) -> Callable[[], MarkedSpectra]:
    """They are read in the bands that the picture was made from."""
    images = [layer for layer in stand_ins(viewer, top, "bands", "") if isinstance(layer, Image)]
    if not images:
        raise ValueError(f"The image that '{top.name}' was made from is gone, so there are no spectra to show.")
    source = layer_input(images[0], viewer=viewer)
    view = source.bands
    view.require(2, "A spectrum")
    are_materials = isinstance(marks, Shapes) and NAME in marks.features
    regions = (MarkedMaterials.of if are_materials else named_regions)(marks, source, viewer.dims.point)
    classes = notes_of(marks).get("classes", {})

    def name_of(key: Hashable) -> str:
        return classes.get(key, str(key)) if isinstance(key, int) else str(key)

    return lambda: MarkedSpectra.of(view, regions.patches(view.shape), regions.color_of, name_of)
