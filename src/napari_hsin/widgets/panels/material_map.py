"""The page that maps the marked materials."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from napari.layers import Labels, Layer
from qtpy.QtWidgets import QCheckBox

from ...core.color.legend import label_marks
from ...core.cube.classes import class_title
from ...core.cube.marks import Marks
from ...core.spectral.clusters import seeds_of
from ...core.spectral.map_tables import class_areas
from ...io.results.tables import Cell, write_table
from ...io.write import write
from ...plugin.layers.maps import CONFIDENCE, map_cube
from ...plugin.layers.samples import painted
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.label_names import label_names
from ...plugin.viewer.notes import notes_of
from ...plugin.viewer.regions import current_frame
from ...plugin.viewer.results import is_edited
from ...plugin.work.doing import Done, do_step
from ...plugin.work.entries import Entry, newest_entry
from ...steps import Classify, Cluster
from ...steps.captions import with_steps
from ..base.controls import Table, area_in_words
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.step_controls import StepControls, typed_settings
from .material_samples import MaterialSamples, bands_layer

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
        self.add_together(None, self.save_button, self.areas_button)
        self._count_soon = panel.deferred(self.show_areas)
        self.doubt.clicked.connect(self._show_doubt)
        samples.edited.connect(panel.guarded(self._follow))
        for name in ("leave_unlike", "pixelwise"):
            self.settings[name].changed.connect(panel.guarded(self._follow))

    def entry(self) -> Entry | None:
        """Find the image's map, whichever panel has made or redone it."""
        return newest_entry(self._panel.viewer, bands_layer(self._panel), Classify)

    def show_areas(self) -> None:
        entry = self.entry()
        self._panel.ignore(self._on_painted)
        areas = [] if entry is None else entry.notes.get("details") or []
        for layer in self._maps():
            self._panel.listen(layer.events.paint, self._on_painted)
            if entry is not None and is_edited(layer):
                names, labels = label_names(layer), map_cube(layer.as_layer_data_tuple())[..., 0, :, :].data
                rows = class_areas(labels, self._panel.input_of(entry.source).cube)
                areas = [{"material": class_title(names.get(int(row["label"]), row["label"])), **row} for row in rows]
        self._areas = [] if entry is None else with_steps(areas, entry.notes["steps"][:-1])
        self.table.show_rows(
            [{"Material": row["material"], "Of image": f"{row['share']:.1%}", **area_in_words(row)} for row in areas]
        )
        for control in (self.areas_button, self.save_button, self.doubt):
            control.setEnabled(bool(areas))
        self.doubt.setChecked(any(layer.visible for layer in self._confidence()))

    def _on_painted(self) -> None:
        self._count_soon()

    def _maps(self) -> list[Labels]:
        entry = self.entry()
        return [layer for layer in (entry.layers if entry else ()) if isinstance(layer, Labels)]

    def _confidence(self) -> list[Layer]:
        entry = self.entry()
        return [layer for layer in (entry.layers if entry else ()) if notes_of(layer)["result"] == CONFIDENCE]

    def _show_doubt(self) -> None:
        for layer in self._confidence():
            layer.visible = self.doubt.isChecked()

    def classify(self) -> None:
        self._panel.source()
        self._panel.run_step(self._step, self._on_mapped, heading=Classify.title, layer=bands_layer(self._panel))

    def _step(self, source: Input) -> Callable[[], Classify]:
        read_marks = self._samples.marked(source)
        settings = self.settings.values("leave_unlike", "pixelwise")
        return lambda: Classify(read_marks(), **settings)

    def _on_mapped(self, done: Done) -> str:
        self._samples.select_layer()
        return self._advice(done)

    def _advice(self, done: Done) -> str:
        step, plan = done.fitted
        return (step.too_small(plan) if isinstance(step, Classify) else "") or _CORRECT

    def _follow(self) -> None:
        """No layer is moved or selected, so the user can go on marking meanwhile."""
        entry, panel = self.entry(), self._panel
        if entry is None or not any(layer.visible for layer in entry.layers):
            return
        if any(map(is_edited, entry.layers)):
            panel.say(
                "You have painted on the map, so it no longer follows. To drop your strokes, map again.", problem=True
            )
            return
        doing = do_step(panel.viewer, entry.source, self._step, panel.title)
        panel.drive(doing, lambda done: panel.report(self._advice(done), done.remarks), [entry.source], live=True)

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
            self._samples.use(painted(source, marks, "Class samples"), source)
            self.classify()

        panel.start(find, done, [source.layer])

    def save_map(self, path: str | None = None) -> None:
        panel, layers = self._panel, self._maps()
        if layers and (target := path or panel.ask_path("Save the map", _MAP_FORMATS, save_as="map")):
            save = partial(write, target, map_cube(layers[0].as_layer_data_tuple()))
            panel.start(save, lambda saved: panel.say(f"Saved {saved.name}."), after=True)

    def save_areas(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Save the areas", "Table (*.csv)", save_as="areas"):
            self._panel.say(f"Saved {write_table(path, self._areas).name}.")
