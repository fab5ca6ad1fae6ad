"""The page that maps the marked materials."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from napari.layers import Labels, Layer
from qtpy.QtWidgets import QCheckBox

from ....core.choices import AreaUnit
from ....core.color.legend import label_marks
from ....core.color.own_colors import colors_by_look
from ....core.mapping.clusters import seeds_of
from ....core.mapping.tables import class_areas
from ....core.regions.areas import in_unit
from ....core.regions.classes import class_title
from ....core.regions.marks import Marks
from ....io.results.tables import Cell, write_table
from ....io.write import write
from ....plugin.layers.maps import map_cube
from ....plugin.layers.samples import painted
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.notes import finest, notes_of
from ....plugin.viewer.own_looks import look_at
from ....plugin.viewer.regions import current_frame
from ....plugin.work import actions
from ....plugin.work.model import Node, Ref, View
from ....steps import Classify, Cluster, Step
from ....steps.captions import with_steps
from ....steps.mapping import CONFIDENCE
from ....steps.measuring import AREA_TITLES
from ...base.controls import Choice, Table, area_in_words
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.step_controls import StepControls, typed_settings
from .samples import MaterialSamples, bands_layer

_MAP_FORMATS = (
    "GeoTIFF (*.tif);;ENVI (*.hdr);;OME-TIFF (*.ome.tif);;Polygons (*.gpkg);;Polygons (*.geojson);;Polygons (*.shp)"
)
_CORRECT = "Where the map is wrong, choose the right material and mark there."


class MapPage(Form):
    def __init__(self, panel: ImagePanel, samples: MaterialSamples) -> None:
        super().__init__()
        self._panel = panel
        self._samples = samples
        self._areas: list[dict[str, Cell]] = []
        self.settings = StepControls([*typed_settings(Classify), Cluster.setting("count")], self)
        self.other_scene = Choice[int]("What you then mark here adds to what that scene has taught.")
        self.carry_button = panel.button("Start from the map of", self.carry)
        self._carrying = self.add_together(None, self.carry_button, self.other_scene)
        self.map_button = self.add(None, panel.button("Map the materials", self.classify, "It then follows the marks."))
        self.cluster_button = panel.button(
            "Or find classes", self.cluster, "Group the pixels, and mark a sample of each."
        )
        self.add_together(None, self.cluster_button, self.settings["count"])
        self.add_controls(self.settings["leave_unlike"], self.settings["pixelwise"])
        self.doubt = self.add(None, QCheckBox("Darken where the map is unsure"))
        self.table = self.add(None, Table())
        self.table.setMinimumHeight(64)
        self.save_button = panel.button("Save map…", self.save_map)
        self.areas_button = panel.button("Save areas…", self.save_areas)
        self.area_unit = Choice[AreaUnit | None]("The unit of the saved areas.")
        self.area_unit.set_options({"own unit": None} | {title: unit for unit, title in AREA_TITLES.items()})
        self.add_together(None, self.save_button, self.areas_button, self.area_unit)
        #: What those areas were counted from.
        self._counted: tuple[object, ...] = ()
        self.doubt.clicked.connect(self._show_doubt)
        samples.edited.connect(panel.guarded(self._follow_samples))
        for name in ("leave_unlike", "pixelwise"):
            self.settings[name].changed.connect(panel.guarded(self._follow_settings))

    def node(self) -> Node | None:
        """Find the image's map, whichever panel has made or redone it."""
        return self._panel.workspace.newest(bands_layer(self._panel), Classify)

    def show_areas(self) -> None:
        workspace, node, layer = self._panel.workspace, self.node(), self.map_layer()
        self.doubt.setChecked(any(layer.visible for layer in self._confidence()))
        counted = () if layer is None else (workspace.content_of(layer), workspace.details(node))
        if list(map(id, counted)) == list(map(id, self._counted)) and counted:
            return
        self._counted = counted
        areas = [] if node is None or layer is None else self._counted_areas(node, layer)
        frames = 1 if layer is None else math.prod(finest(layer).shape[:-2])
        areas = [row | {"frames summed": frames} for row in areas] if frames > 1 else areas
        self._areas = [] if layer is None else with_steps(areas, notes_of(layer)["steps"][:-1])
        summed = f" in {frames} frames" * (frames > 1)
        self.table.show_rows(
            [
                {"Material": row["material"], "Of image": f"{row['share']:.1%}"}
                | {title + summed: words for title, words in area_in_words(row).items()}
                for row in areas
            ]
        )
        for control in (self.areas_button, self.save_button, self.doubt):
            control.setEnabled(bool(areas))

    def _counted_areas(self, node: Node, layer: Labels) -> list[dict[str, Any]]:
        workspace = self._panel.workspace
        if node.edit_of("") is None:
            return workspace.details(node) or []
        names, cube = label_names(layer), map_cube(layer.as_layer_data_tuple())
        scene = cube if workspace.work.has_outdated_edits(node) else self._panel.source().cube
        rows = class_areas(cube[..., 0, :, :].data, scene)
        return [{"material": class_title(names.get(int(row["label"]), row["label"])), **row} for row in rows]

    def map_layer(self) -> Labels | None:
        layers = self._panel.workspace.layers_of(self.node()).values()
        return next((layer for layer in layers if isinstance(layer, Labels)), None)

    def _confidence(self) -> list[Layer]:
        return [layer for role, layer in self._panel.workspace.layers_of(self.node()).items() if role == CONFIDENCE]

    def _show_doubt(self) -> None:
        for layer in self._confidence():
            layer.visible = self.doubt.isChecked()

    def classify(self) -> None:
        self._panel.source()
        self._panel.run_step(self._step(), self._on_mapped, layer=bands_layer(self._panel))

    def _step(self) -> Classify:
        settings = self.settings.values("leave_unlike", "pixelwise")
        return Classify(self._samples.required(), taught=self._samples.taught(), **settings)

    def offer_other_maps(self) -> None:
        workspace, own = self._panel.workspace, bands_layer(self._panel)
        scenes = {node.scene for node in workspace.work.nodes if isinstance(node.step, Classify)}
        is_offered = bool(scenes) and own is not None and self.node() is None
        self.other_scene.set_options({workspace.work.names[View(scene)]: scene for scene in sorted(scenes)})
        self.show_row(self._carrying, is_offered)

    def carry(self) -> None:
        """Do another scene's steps on this one. What is then marked here adds to what they have learnt."""
        panel, workspace = self._panel, self._panel.workspace

        def carry() -> None:
            if self.other_scene.value() is None:
                raise ValueError("No other scene has a map.")
            other = cast("Layer", workspace.results.layer_at(Ref(cast("int", self.other_scene.value()))))
            analysis = actions.scene_analysis(workspace, other)
            with workspace.changing(f"start from {other.name}") as change:
                lost = actions.apply_analysis(workspace, panel.source().layer, analysis)
            panel.after(change, lambda: f"{lost} {_CORRECT}")

        panel.when_settled(carry)

    def _on_mapped(self, done: Done) -> str:
        self._samples.select_layer()
        return self._advice()

    def _advice(self) -> str:
        node = self.node()
        if node is None or self._panel.workspace.details(node) is None or node.edits:
            return ""
        return cast("Classify", node.step).too_small(node.plan) or _CORRECT

    def _follow_settings(self) -> None:
        if (node := self.node()) is not None and not node.edits and "samples" in node.links:
            step = actions.step_of(self._panel.workspace, node)
            self._change(node, step.with_settings(**self.settings.values("leave_unlike", "pixelwise")))

    def _follow_samples(self) -> None:
        """The map follows its own samples by itself. If the user now marks in another layer, it goes over to that."""
        if (node := self.node()) is None:
            return
        if self._samples.learnt_from() is None and not self._samples.has_marks():
            return
        if self._samples.learnt_from() is not self._samples.layer.layer() and not node.edits:
            self._change(node, self._step())
        elif self._panel.workspace.next_signature() is not None:
            self._panel.after(None, self._advice, live=True)

    def _change(self, node: Node, step: Step) -> None:
        with self._panel.workspace.changing(f"change {step.title}") as change:
            actions.change_step(self._panel.workspace, node, step)
        self._panel.after(change, self._advice, live=True)

    def cluster(self) -> None:
        panel = self._panel
        source = panel.source()
        step = Cluster(self.settings.value("count"))
        frame = current_frame(source, panel.viewer.dims.point)

        def find() -> Marks:
            marks = label_marks(seeds_of(step.run(source.cube), frame), step.classes(None))
            regions = {key: patch.on_frame(frame) for key, patch in marks.patches(source.cube.shape[-2:]).items()}
            return replace(marks, regions=regions)

        def done(marks: Marks) -> None:
            flat = (patch.flattened() for patch in marks.patches(source.bands.shape).values())
            looks = [look_at(panel.workspace.layers(), source, np.argwhere(own.mask) + own.corner) for own in flat]
            marks = replace(marks, colors=dict(zip(marks.regions, map(tuple, colors_by_look(looks)), strict=True)))
            self._samples.use(painted(source, marks, "Class samples"), source)
            self.classify()

        panel.start(find, done, [source.layer])

    def save_map(self, path: str | None = None) -> None:
        panel = self._panel

        def save() -> None:
            if (layer := self.map_layer()) is not None:
                work = partial(write, target, map_cube(layer.as_layer_data_tuple()).copy())
                panel.start(work, lambda saved: panel.say(f"Saved {saved.name}."), after=True)

        if target := path or panel.ask_path("Save the map", _MAP_FORMATS, save_as="map"):
            panel.when_settled(save)

    def save_areas(self, path: str | None = None) -> None:
        panel = self._panel
        if target := path or panel.ask_path("Save the areas", "Table (*.csv)", save_as="areas"):
            panel.when_settled(
                lambda: panel.say(f"Saved {write_table(target, in_unit(self._areas, self.area_unit.value())).name}.")
            )
