"""The samples of the Materials panel: a layer of shapes or labels, and the list of its materials."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeGuard, cast

from napari.layers import Image, Labels, Layer, Shapes
from qtpy.QtCore import Signal
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QInputDialog, QSizePolicy, QTreeWidgetItem

from ....core.color.legend import colors_of
from ....core.engine.quiet import with_warnings
from ....core.mapping.classify import Taught
from ....core.regions.laying import laid_on
from ....core.regions.marks import Marks
from ....io.results.samples import read_marks, write_marks
from ....io.vectors.marks import WhichFieldError
from ....plugin.layers.sample_lists import DrawnMaterials, Material, PaintedMaterials, materials_of
from ....plugin.layers.samples import marks_layer, painted
from ....plugin.layers.shapes import add_shapes, start_drawing
from ....plugin.viewer.inputs import Input, partner
from ....plugin.viewer.marks import MarksReader, material_marks
from ....plugin.viewer.own_looks import look_within
from ....plugin.viewer.regions import are_samples, current_frame, outlines
from ....plugin.work.actions import taught_map
from ....plugin.work.lineage import bring_forward, is_of_another_scene, serves_a_place
from ....steps import Classify
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import is_free_for, is_region_of_interest
from ...views.material_list import MaterialList

_LAYER_NAME = "Material samples"
_TAUGHT = "taught before"
_ENDINGS = "*.gpkg *.geojson *.json *.shp *.kml *.kmz *.zip *.roi *.csv *.tif *.tiff *.png *.hdr *.npy"
_OPENED = f"Samples ({_ENDINGS});;All files (*)"
SAVED = "GeoPackage (*.gpkg);;GeoJSON (*.geojson);;Shapefile (*.shp);;GeoTIFF (*.tif);;ENVI (*.hdr)"


def bands_layer(panel: ImagePanel) -> Image | None:
    """Give the chosen layer or, if that is a rendering, its band stack."""
    layer = panel.image.layer()
    return None if layer is None else cast("Image", partner(panel.workspace.layers(), layer, "cube") or layer)


class MaterialSamples(Form):
    #: The user has changed what is marked, or a name or a colour.
    edited = Signal()

    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self._panel = panel
        self._materials: list[Material] = []
        self._taught: list[Material] = []
        self._known_shapes = 0
        self._is_edited = False
        self.layer = panel.marks_choice(self._may_be_samples, shuns=self._is_for_something_else)
        files = [
            panel.button("Open…", self.open, "Polygons or points from a GIS, napari's CSV, or an image of labels."),
            panel.button("Save…", self.save, "As polygons for a GIS, or as an image of labels."),
        ]
        for button in files:
            button.setFixedWidth(58)
        self.add_together("Samples", self.layer, *files)
        self.names = self.add(None, MaterialList())
        self.draw_button = panel.button("Draw", self.draw, "Mark the chosen material with shapes.")
        self.paint_button = panel.button("Paint", self.paint, "Mark the chosen material with a brush.")
        self.color_button = panel.button("Colour", self.recolor)
        self.merge_button = panel.button("Merge", self.merge, "Make one of the materials that are chosen with Ctrl.")
        self.delete_button = panel.button("Delete", self.delete, "Remove all the marks of the chosen materials.")
        self.add_together(
            None, self.draw_button, self.paint_button, self.color_button, self.merge_button, self.delete_button
        )
        self._schedule = panel.deferred(self._show)
        self.layer.changed.connect(self._on_layer)
        self.names.itemChanged.connect(self._on_renamed)
        self.names.itemSelectionChanged.connect(panel.guarded(self._on_picked))
        self.names.deleted.connect(panel.guarded(self.delete))
        panel.listen(panel.workspace.events.restored, self._on_restored)
        self._on_layer()

    def _may_be_samples(self, layer: Layer) -> TypeGuard[Shapes | Labels]:
        return is_region_of_interest(layer) and is_free_for(layer, self._panel.title)

    def _is_for_something_else(self, layer: Layer) -> bool:
        """A file that is opened beside a map is likely to be its truth, unless the map has learnt from it."""
        viewer, learnt = self._panel.viewer, self.learnt_from()
        is_truth = layer.source.path is not None and learnt is not layer and learnt in viewer.layers
        return is_truth or serves_a_place(viewer, layer)

    def learnt_from(self) -> Layer | None:
        """Find the samples that the image's map follows."""
        workspace = self._panel.workspace
        node = workspace.newest(bands_layer(self._panel), Classify)
        return workspace.results.layer_at(node.links["samples"].ref) if node and "samples" in node.links else None

    def taught(self) -> Taught | None:
        """Give what the image's map has learnt on other scenes."""
        return taught_map(self._panel.workspace.newest(bands_layer(self._panel), Classify))

    def _taught_materials(self) -> list[Material]:
        classes = () if (taught := self.taught()) is None else taught.classes
        colors = colors_of(classes)
        return [Material(name, tuple(colors[number].tolist()), _TAUGHT) for number, name, _ in classes]

    def has_marks(self) -> bool:
        return any(each.amount != _TAUGHT for each in self._materials)

    def follow_map(self) -> None:
        if self._taught != self._taught_materials():
            self._schedule()

    def required(self) -> Any:
        """Give the layer, as the value of a step's setting."""
        layer = self.layer.require("There are no samples yet: press Draw or Paint, and mark each material.")
        if isinstance(layer, Shapes) and not layer.nshapes:
            raise ValueError("There are no samples yet: draw a shape on each material.")
        return layer

    def marked(self, source: Input) -> MarksReader:
        return material_marks(self.required(), source, self._panel.viewer.dims.point)

    def _own_layer(self, source: Input) -> Shapes | Labels | None:
        layer = self.layer.layer()
        return None if layer is None or is_of_another_scene(self._panel.viewer, layer, source.layer) else layer

    def draw(self) -> None:
        source = self._panel.source()
        layer = self._own_layer(source)
        if isinstance(layer, Labels):
            self._take_up(layer, "polygon")
            self._panel.say("Click the corners of a shape, and double-click the last.")
            return
        if layer is None:
            layer = add_shapes(self._panel.viewer, source, _LAYER_NAME, self._panel.title)
            self.layer.set_layer(layer)
        start_drawing(self._panel.viewer, layer)
        self._panel.say("Draw a shape on each material. To add to one, choose it in the list first.")

    def paint(self) -> None:
        """What has been drawn so far is copied into the layer that is painted."""
        source = self._panel.source()
        layer = self._own_layer(source)
        if not isinstance(layer, Labels):
            marks = self.marked(source)() if layer is not None and layer.nshapes else Marks({})
            layer = self.use(painted(source, marks, "Painted samples"), source)
        self._take_up(layer, "paint")
        self._panel.say("Paint on a material. Choose 'New material' in the list before you paint the next.")

    def _take_up(self, layer: Shapes | Labels, mode: str) -> None:
        bring_forward(self._panel.viewer, layer)
        self.select_layer()
        layer.mode = mode
        self._on_picked()

    def use(self, layer: Shapes | Labels, source: Input) -> Shapes | Labels:
        """Add a layer as the samples, and hide the one that it follows."""
        if (old := self._own_layer(source)) is not None:
            old.visible = False
        self._panel.workspace.add_marks(layer, source.layer)
        self.layer.set_layer(layer)
        self._show()
        return layer

    def select_layer(self) -> None:
        """Select it, so that the user can go on marking."""
        if (layer := self.layer.layer()) is not None:
            self._panel.viewer.layers.selection.active = layer

    def open(self, path: str | None = None, field: str | None = None) -> None:
        panel = self._panel
        source = panel.source()
        if not (path := path or panel.ask_path("Open samples", _OPENED)):
            return

        def read() -> Marks | WhichFieldError:
            try:
                return laid_on(source.bands, read_marks(Path(path), field))
            except WhichFieldError as error:
                return error

        def done(heard: tuple[Marks | WhichFieldError, list[str]]) -> None:
            marks, warnings = heard
            if isinstance(marks, Marks):
                self.use(marks_layer(source, marks, Path(path).stem), source)
                panel.say(" ".join([f"Opened {len(marks.regions)} materials.", *warnings]), problem=bool(warnings))
                return
            question = "Which field names the materials?"
            chosen, is_chosen = QInputDialog.getItem(
                self, "Open samples", question, list(marks.choices), editable=False
            )
            panel.say("")
            if is_chosen:
                self.open(path, chosen)

        panel.start(partial(with_warnings, read), done, [source.layer])

    def save(self, path: str | None = None) -> None:
        panel = self._panel
        source = panel.source()
        read = self.marked(source)
        if target := path or panel.ask_path("Save the samples", SAVED, save_as="samples"):
            panel.start(
                lambda: write_marks(Path(target), read(), source.bands),
                lambda saved: panel.say(f"Saved {saved.name}."),
                after=True,
            )

    def recolor(self, color: QColor | None = None) -> None:
        name = self._chosen(1)[0]
        color = color or QColorDialog.getColor(self.names.color_of(name), self, f"The colour of {name}")
        if color.isValid():
            self._change(f"recolour {name}", lambda materials: materials.recolor(name, color.getRgbF()[:3]))

    def merge(self) -> None:
        first, *others = self._chosen(2)
        self._change(f"merge into {first}", lambda materials: materials.rename(others, first))

    def delete(self) -> None:
        chosen = self._chosen(1)
        self._change(f"delete {', '.join(chosen)}", lambda materials: materials.delete(chosen))

    def _chosen(self, least: int) -> list[str]:
        if len(chosen := self.names.chosen()) < least:
            raise ValueError("Choose a material in the list." if least == 1 else "Choose two materials, with Ctrl.")
        self._check_own(chosen)
        return chosen

    def _check_own(self, names: list[str]) -> None:
        if others := [each.name for each in self._materials if each.name in names and each.amount == _TAUGHT]:
            self._schedule()
            raise ValueError(f"{others[0]} was taught on another scene, and can be changed only there.")

    def _on_renamed(self, item: QTreeWidgetItem) -> None:
        old, new = self._materials[self.names.indexOfTopLevelItem(item)].name, item.text(0).strip()
        with self._panel.explaining():
            self._check_own([old])
            self._change(f"rename {old}", lambda materials: materials.rename([old], new or old))

    def _change(self, action: str, change: Callable[[DrawnMaterials | PaintedMaterials], None]) -> None:
        self._on_event()
        with self._panel.workspace.changing(action):
            change(materials_of(self.layer.require("There are no samples.")))

    def _on_picked(self) -> None:
        if (layer := self.layer.layer()) is not None:
            materials_of(layer).pick(self.names.chosen(), self._taught)

    def _on_layer(self) -> None:
        self._panel.ignore(self._on_event)
        layer = self.layer.layer()
        self._known_shapes = layer.nshapes if isinstance(layer, Shapes) else 0
        if layer is not None:
            events = layer.events
            own = (
                (events.edge_color,) if isinstance(layer, Shapes) else (events.paint, events.colormap, events.set_data)
            )
            for signal in (events.data, events.features, *own):
                self._panel.listen(signal, self._on_event)
        self._schedule()

    def _on_restored(self) -> None:
        """Shapes that undo has brought back are no new ones."""
        self._is_edited = False
        self._on_layer()

    def _on_event(self) -> None:
        self._is_edited = True
        self._schedule()

    def _show(self) -> None:
        layer = self.layer.layer()
        if getattr(layer, "_is_creating", False):  # a change to the layer would end the shape
            return
        if isinstance(layer, Shapes):
            self._adopt_new_shapes(layer)
            self._known_shapes = layer.nshapes
        self._taught, marked = self._taught_materials(), [] if layer is None else materials_of(layer).listed()
        unmarked = [each for each in self._taught if each.name not in [own.name for own in marked]]
        order = {each.name: place for place, each in enumerate(self._taught)}
        before = self._materials
        self._materials = sorted([*marked, *unmarked], key=lambda each: order.get(each.name, len(order)))
        self.names.show_materials(self._materials)
        if isinstance(layer, Labels) and len(self._materials) == len(before) + 1:  # the brush goes on with it
            self.names.choose(*({each.name for each in self._materials} - {each.name for each in before}))
        if self._is_edited and (isinstance(layer, Shapes) or self._materials != before):
            self.edited.emit()
        self._is_edited = False

    def _adopt_new_shapes(self, layer: Shapes) -> None:
        is_for_here = are_samples(layer) or (self.isVisible() and self._panel.is_in_front)
        if is_for_here and layer.nshapes > self._known_shapes and layer.mode.startswith("add_"):
            source, viewer = self._panel.source(), self._panel.viewer
            frame = current_frame(source, viewer.dims.point)
            look = look_within(self._panel.workspace.layers(), source, outlines(layer, source, viewer.dims.point)[-1])
            with self._panel.workspace.changing("draw", joins=True):
                DrawnMaterials(layer).adopt(
                    self._taught, self._known_shapes, next(iter(self.names.chosen()), None), frame, look
                )
