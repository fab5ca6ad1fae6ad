"""The panel that answers which parts of an image differ: decompose it, and recompose it."""

from typing import cast

import napari
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from ....core.cube.bands import as_bands
from ....plugin.layers.cubes import cube_layers
from ....plugin.viewer.inputs import Input, default_band_axis, stacked_layers
from ....plugin.viewer.layer_data import add_layers
from ....plugin.viewer.notes import finest, notes_of
from ....plugin.viewer.placement import Placement
from ...base.controls import Choice
from ...base.figure_saver import FigureSaver, top_shapes
from ...base.image_panel import ImagePanel
from ...base.layer_choice import has_bands, is_grey
from .contact_sheet import ContactSheet
from .page import DecomposePage
from .recompose import RecomposePage

SEVERAL = "Several single-band layers…"


class HSInPanel(ImagePanel):
    title = "Decompose"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands, last=SEVERAL)
        self.planes = self.header.add(None, QListWidget())
        self.planes.setFixedHeight(96)
        self.planes.setToolTip("Tick the layers that are the bands. The first band is the lowest in the layer list.")
        self._plane_layers: list[Image] = []
        self._is_stacking = False
        self.axis = self.header.add("Band axis", Choice[int]())

        self.decompose = DecomposePage(self, self._band_axis)
        self.recompose = RecomposePage(self)
        self.contact = ContactSheet(self)
        self.pages = self.tabs(
            {"Decompose": self.decompose, "Contact sheet": self.contact, "Recompose": self.recompose}
        )
        self.figure = FigureSaver(self, lambda: top_shapes(self))
        self.pin(self.figure)

        self.image.changed.connect(self._on_image)
        self.axis.activated.connect(self.guarded(self.decompose.preparation.apply))
        self.decompose.decomposed.connect(lambda layers: self.recompose.choose(*layers))
        self.on_layers()
        self._on_image()
        self.on_theme()

    def on_theme(self) -> None:
        self.decompose.loadings.set_ink(self.color("text"))

    def on_layers(self) -> None:
        ticked = self._ticked()
        self._plane_layers = [layer for layer in self.viewer.layers if is_grey(layer)]
        self.planes.clear()
        for layer in self._plane_layers:
            item = QListWidgetItem(layer.name, self.planes)
            item.setCheckState(Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked)
        self._show_planes()
        self.recompose.offer()
        self.on_results()

    def on_results(self) -> None:
        if not self._is_stacking:
            self.decompose.preparation.follow()
        self.decompose.show_key()

    def _show_planes(self) -> None:
        self.header.show_row(self.planes, self.image.layer() is None and self.planes.count() > 0)

    def _ticked(self) -> list[Image]:
        rows = [i for i in range(self.planes.count()) if self.planes.item(i).checkState() == Qt.CheckState.Checked]
        return [self._plane_layers[i] for i in rows]

    def _band_axis(self) -> int | None:
        layer = self.image.layer()
        return None if layer is None or layer.rgb or notes_of(layer).get("kind") == "cube" else self.axis.value()

    def _on_image(self) -> None:
        layer = self.image.layer()
        self._show_planes()
        self.header.show_row(self.axis, layer is not None and not layer.rgb and notes_of(layer).get("kind") != "cube")
        self.say(
            ""
            if layer is not None or self.planes.count()
            else "Open an image, or try File > Open Sample > HSIn hyperspectral."
        )
        if layer is not None and not layer.rgb:
            shape = finest(layer).shape
            self.axis.set_options({f"axis {axis} ({length} bands)": axis for axis, length in enumerate(shape)})
            view = self.workspace.view_of(layer)
            chosen = getattr(view and self.workspace.work.sources.get(view.owner), "band_axis", None)
            self.axis.set_value(default_band_axis(shape, notes_of(layer)) if chosen is None else chosen)
        if not self._is_stacking:
            self.decompose.preparation.show()
        bands = None
        with self.explaining():
            bands = None if layer is None else self.input_of(layer).bands
        self.decompose.look_at(bands)
        self.on_results()

    def prepare(self) -> None:
        self.decompose.preparation.prepare()

    def source(self, least_bands: int = 0) -> Input:
        """Ticked layers become one band stack here, which every panel can then use."""
        if self.image.layer() is None and self.planes.count():
            self._stack(self._ticked(), max(2, least_bands))
        return super().source()

    def _stack(self, planes: list[Image], least_bands: int) -> None:
        cube = stacked_layers(planes)
        as_bands(cube).require(least_bands, "A stack of ticked layers")
        name = f"Stack of {self.input_of(planes[0]).name}"
        data, state, kind = cube_layers(cube, name, Placement.of(planes[0]), with_rendering=False)[0]
        self._is_stacking = True
        try:
            (stack,) = add_layers(self.viewer, [(data, state | {"visible": False}, kind)])
            self.image.set_layer(cast("Image", stack))
        finally:
            self._is_stacking = False
