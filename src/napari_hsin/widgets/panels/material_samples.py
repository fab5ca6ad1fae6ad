"""The samples of the Materials page: a layer of shapes, and a list in which to name them."""

import itertools
from typing import TypeGuard, cast

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy
from superqt.utils import signals_blocked

from ...core.color.key_colors import distinct_colors
from ...plugin.layers.shapes import add_shapes, start_drawing
from ...plugin.viewer.inputs import Input, partner
from ...plugin.viewer.lineage import is_of_another_scene
from ...plugin.viewer.marks import FRAME, NAME, MarksReader, material_colors, material_marks, shape_names
from ...plugin.viewer.regions import are_samples, current_frame
from ..base.controls import note
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.layer_choice import is_free_for, is_region_of_interest

_LAYER_NAME = "Material samples"


def bands_layer(panel: ImagePanel) -> Image | None:
    """Give the chosen layer or, if that is a rendering, its band stack."""
    layer = panel.image.layer()
    return None if layer is None else cast("Image", partner(panel.viewer, layer, "cube") or layer)


class MaterialSamples(Form):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._panel = panel
        self._known = 0
        self.layer = panel.marks_choice(self._may_be_samples)
        self.draw_button = panel.button("Draw", self.draw, "Start drawing rectangles, in a new layer if there is none.")
        self.draw_button.setFixedWidth(52)
        self.add_together("Samples", self.layer, self.draw_button)
        self.hint = self.add(None, note("Press Draw, and draw a shape on each material."))
        self.names = self.add(None, QListWidget())
        self.names.setFixedHeight(132)
        self.names.setToolTip("Double-click to name a shape. Shapes with one name are one material.")
        self._schedule = panel.deferred(self._show_names)
        self.layer.changed.connect(self._on_layer)
        self.names.itemChanged.connect(self._on_renamed)
        self._on_layer()

    def _may_be_samples(self, layer: Layer) -> TypeGuard[Shapes | Labels]:
        return is_region_of_interest(layer) and is_free_for(layer, self._panel.title)

    def marked(self, source: Input) -> MarksReader:
        layer = self.layer.require(
            "There are no samples yet: on the Materials page, press Draw and mark each material."
        )
        return material_marks(layer, source, self._panel.viewer.dims.point)

    def draw(self) -> None:
        viewer = self._panel.viewer
        source = self._panel.source()
        layer = self.layer.layer()
        if not isinstance(layer, Shapes) or is_of_another_scene(viewer, layer, source.layer):
            layer = add_shapes(viewer, source, _LAYER_NAME, self._panel.title)
            self.layer.set_layer(layer)
        start_drawing(viewer, layer)
        self._panel.say("Draw a shape on each material. Double-click its line in the list to name it.")

    def select_shapes(self) -> None:
        """Select their layer, so that the user can go on drawing."""
        if isinstance(layer := self.layer.layer(), Shapes):
            self._panel.viewer.layers.selection.active = layer

    def _on_layer(self) -> None:
        self._panel.ignore(self._on_event)
        layer = self.layer.layer()
        self._known = layer.nshapes if isinstance(layer, Shapes) else 0
        if isinstance(layer, Shapes):
            for signal in (layer.events.data, layer.events.features, layer.events.edge_color):
                self._panel.listen(signal, self._on_event)
        self._schedule()

    def _on_event(self) -> None:
        self._schedule()

    def _show_names(self) -> None:
        layer = self.layer.layer()
        if getattr(layer, "_is_creating", False):  # a change to the layer would end the shape
            return
        with signals_blocked(self.names):
            self.names.clear()
            if isinstance(layer, Shapes) and layer.nshapes:
                self._adopt_new_shapes(layer)
                colors = material_colors(layer)
                for name in shape_names(layer):
                    item = QListWidgetItem(name, self.names)
                    item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                    item.setData(Qt.ItemDataRole.DecorationRole, QColor.fromRgbF(*colors[name]))
        self._known = self.names.count()
        self.show_row(self.names, self._known > 0)
        self.show_row(self.hint, layer is None)

    def _adopt_new_shapes(self, layer: Shapes) -> None:
        """napari gives a shape that is drawn the name and colour of the last, but it is a new material."""
        is_for_here = are_samples(layer) or (self.isVisible() and self._panel.is_in_front)
        if is_for_here and layer.nshapes > self._known and layer.mode.startswith("add_"):
            here = ",".join(map(str, current_frame(self._panel.source(), self._panel.viewer.dims.point)))
            frames = list(layer.features.get(FRAME, [""] * self._known))[: self._known]
            layer.features = layer.features.assign(**{FRAME: frames + [here] * (layer.nshapes - self._known)})
            names = shape_names(layer)[: self._known]
            unused = (name for number in itertools.count(1) if (name := f"Material {number}") not in names)
            self._store(layer, [*names, *itertools.islice(unused, layer.nshapes - self._known)], kept=self._known)

    def _on_renamed(self) -> None:
        if isinstance(layer := self.layer.layer(), Shapes) and layer.nshapes == self.names.count():
            self._store(
                layer, [self.names.item(row).text().strip() for row in range(layer.nshapes)], kept=layer.nshapes
            )

    def _store(self, layer: Shapes, names: list[str], kept: int) -> None:
        """Each material keeps the colour of its first shape, if that is among the ``kept`` and is no other's."""
        colors: dict[str, tuple[float, ...]] = {}
        spare = [tuple(color) for color in distinct_colors(2 * len(names)).astype(np.float32).tolist()]
        for number, name in enumerate(names):
            own = tuple(layer.edge_color[number, :3].astype(np.float32).tolist())
            candidates = [own, *spare] if number < kept and len(set(own)) > 1 else spare
            colors.setdefault(name, next(color for color in candidates if color not in colors.values()))
        layer.features = layer.features.assign(**{NAME: names})
        layer.edge_color = np.array([(*colors[name], 1) for name in names])
