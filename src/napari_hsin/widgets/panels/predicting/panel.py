"""The panel that learns a quantity from lab values, says how well, and maps it."""

from collections.abc import Hashable
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, cast

import napari
import numpy as np
import pandas as pd
from napari.layers import Labels, Shapes
from qtpy.QtWidgets import QCheckBox, QComboBox, QFileDialog
from superqt.utils import signals_blocked

from ....core.cube.bands import for_every_band
from ....core.engine.quiet import with_warnings
from ....core.predict.lab_values import VALUE, LabValues, id_of
from ....core.predict.members import predicted
from ....core.predict.regression import Quantity, Regression
from ....core.predict.samples import SCANS, LabSamples
from ....io.results.lab_sheets import read_sheet
from ....io.results.tables import write_table
from ....plugin.samples import SHEET
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.marks import FRAME, NAME
from ....plugin.viewer.notes import finest
from ....plugin.viewer.regions import keep_numbers, region_names
from ....plugin.viewer.watcher import look_at_pixels
from ....plugin.work import actions
from ....plugin.work.consequences import outdated_pooling, own_samples
from ....plugin.work.model import Node
from ....steps import Predict
from ...base.controls import Choice, never_widen, note
from ...base.figure_saver import FigureSaver
from ...base.forms import Form
from ...base.image_panel import Done, ImagePanel
from ...base.layer_choice import has_bands, marks_regions
from ...base.step_controls import StepControls
from ...views.scatter_plot import ScatterPlot
from ...views.spectrum_plot import Curve, SpectrumPlot
from ..mapping.samples import bands_layer
from .values import ValuesTable, by_region, with_typed

_SHEETS = "Sheets (*.csv *.tsv *.txt *.xlsx *.xls *.ods);;All files (*)"
_NO_REGIONS = "There are no regions. Find objects or draw shapes in the Measure panel, or drop a file from a GIS here."


class PredictPanel(ImagePanel):
    title = "Predict"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, has_bands)
        #: What the panel last showed, and the sample that is chosen in the plot.
        self._shown: tuple[object, ...] = ()
        self._chosen: int | None = None
        form = Form()
        self.regions = form.add("Regions", self.marks_choice(marks_regions))
        self.quantity = QComboBox()
        self.quantity.setEditable(True)
        self.quantity.setToolTip("A column of the sheet or a field of the shapes; or type a name, with its unit.")
        never_widen(self.quantity)
        self.open_button = self.button("Open sheet…", self.open, "A row for each region: its id, and its lab values.")
        form.add_together("Quantity", self.quantity, self.open_button)
        self.learn_button = self.button("Learn and map", self.learn)
        form.add_together(None, self.learn_button, self.button("Save table…", self.save))
        self.body.addWidget(form)
        self.table = ValuesTable()
        self.bands = SpectrumPlot("Press Learn and map to see which bands matter.")
        pages = {"Values": self.table, "Fit": self._fit_page(), "Bands": self.bands, "Options": self._options_page()}
        self.pages = self.tabs(
            {title: page if isinstance(page, Form) else _alone(page) for title, page in pages.items()}
        )
        self.figure = FigureSaver(self)
        self.pin(self.figure)
        self.table.typed.connect(self._on_typed)
        self.table.cellClicked.connect(lambda row, column: None if column else self._go_to(self.table.regions[row]))
        self.plot.clicked.connect(self._on_sample)
        for signal in (self.image.changed, self.regions.changed, self.quantity.activated):
            signal.connect(self.guarded(self.on_results))
        self.on_theme()
        self.on_results()
        self.say(self.no_image if self.image.layer() is None else "Open a sheet of lab values, or type them.")

    def _fit_page(self) -> Form:
        page = Form()
        self.figures = page.add(None, note())
        self.plot = page.add(None, ScatterPlot("Press Learn and map to see how good the model is."))
        self.out_button = page.add(None, self.button("Click a sample", self.leave_out))
        return page

    def _options_page(self) -> Form:
        page = Form()
        self.settings = StepControls(map(Predict.setting, ("method", "components", "whole_regions")), page)
        self.groups = page.add("Leave out", Choice[str | None]("Samples of one scan, day or plot are not independent."))
        page.add_controls(*self.settings)
        self.pooled = page.add(None, QCheckBox("Learn from the other open scans too"))
        self.pooled.setChecked(True)
        self.settings["method"].changed.connect(
            lambda method: page.show_row(self.settings["components"], method == "pls")
        )
        page.show_row(self.settings["components"], False)
        return page

    def on_theme(self) -> None:
        for plot in (self.plot, self.bands):
            plot.set_ink(self.color("text"))

    def node(self) -> Node | None:
        return self.workspace.newest(bands_layer(self), Predict)

    def _scene(self) -> int:
        return actions.scene_id(self.workspace, self.image.require(self.no_image))

    def _given(self) -> LabValues | None:
        """Give the scene's sheet; None if it has none, so that the fields of its shapes count."""
        step = cast("Predict | None", getattr(self.node(), "step", None))
        learnt = None if step is None or step.is_carried else step.lab_values
        return self.workspace.work.sheets.get(self._scene()) or (learnt if isinstance(learnt, LabValues) else None)

    def _values(self) -> LabValues | None:
        if (given := self._given()) is not None or not isinstance(layer := self.regions.layer(), Shapes):
            return given
        fields = layer.features.drop(columns=[NAME, FRAME], errors="ignore")
        return LabValues.of(dict(zip(region_names(layer), fields.to_dict("records"), strict=False)))

    def _region_names(self) -> list[Hashable]:
        if isinstance(layer := self.regions.layer(), Labels):
            names = label_names(layer)
            return [names.get(number, number) for number in np.unique(finest(layer)).tolist() if number > 0]
        return [] if layer is None else list(region_names(layer))

    def _learnt(self) -> tuple[Regression, Quantity] | None:
        if (node := self.node()) is None or self.workspace.details(node) is None:
            return None
        own = (each for each in node.plan.quantities if each.name == self.quantity.currentText())
        return node.plan, next(own, node.plan.quantities[0])

    def on_results(self) -> None:
        layer = self.regions.layer()
        values = None if self.image.layer() is None else self._given()
        details = self.workspace.details(self.node())
        shown = (values, details, layer and self.workspace.content_of(layer))
        words = self._outdated()
        if [*map(id, shown), (self.quantity.currentText(), words)] == [*map(id, self._shown[:-1]), *self._shown[-1:]]:
            return
        values = None if self.image.layer() is None else self._values()
        self._offer(values, is_new=not self._shown or details is not self._shown[1])
        self._shown = (*shown, (self.quantity.currentText(), words))
        self._show_fit()
        answers = {}
        if (learnt := self._learnt()) is not None and learnt[1].name == self.quantity.currentText():
            table, name = details.table.set_index(details.table["region"].map(id_of)), learnt[1].name
            answers = {"Predicted": table[name].to_dict(), "± (95%)": table[f"± {name}"].to_dict()}
        self.table.show_values(self._region_names(), by_region(values, self.quantity.currentText()), answers)

    def _outdated(self) -> str:
        return "" if (node := self.node()) is None else outdated_pooling(self.workspace.work, node)

    def _offer(self, values: LabValues | None, is_new: bool) -> None:
        learnt = self._learnt()
        titles = (values and values.quantities) or (
            learnt[0].names if learnt else [self.quantity.currentText() or VALUE]
        )
        current = learnt[1].name if learnt and is_new else self.quantity.currentText()
        with signals_blocked(self.quantity):
            self.quantity.clear()
            self.quantity.addItems(titles)
            self.quantity.setCurrentIndex(titles.index(current) if current in titles else 0)
            self.quantity.lineEdit().setCursorPosition(0)
        others = [title for title in (values.columns if values else ()) if title != self.quantity.currentText()]
        self.groups.set_options(
            {"single regions": None, "whole scans": SCANS} | {f"by {each}": each for each in others}
        )
        if learnt and is_new and isinstance(step := cast("Node", self.node()).step, Predict):
            self.settings.show(**{control.name: getattr(step, control.name) for control in self.settings})
            if step.groups in (None, SCANS, *others):
                self.groups.set_value(step.groups)

    def _show_fit(self) -> None:
        self._choose(None)
        if (learnt := self._learnt()) is None:
            self.figures.clear()
            self.plot.show_points(np.empty(0), np.empty(0), "", "")
            self.bands.show_curves(None, [])
            return
        model, quantity = learnt
        words = "Error {error:.3g}, bias {bias:+.2g} and R² {r2:.2f}, on {samples} samples that were left out in turn."
        doubts = "".join(f" {each[0].upper()}{each[1:]}." for each in quantity.doubts())
        self.figures.setText(f"{words.format(**quantity.figures())}{doubts} {self._outdated()}".strip())
        is_out = np.isnan(quantity.left_out)
        answers = np.where(is_out, predicted(quantity.members, model.samples.spectra), quantity.left_out)
        self.plot.show_points(quantity.measured, answers, f"measured {quantity.name}", "predicted", is_out)
        view = model.samples.own_bands(self.source().bands)
        weights = self.workspace.details(self.node()).band_weights[model.quantities.index(quantity)]
        self.bands.show_curves(None, [])
        self.bands.add_curves(view, [Curve(for_every_band(weights, view), self.color("text"))], "how much it matters")

    def open(self, path: str | None = None) -> None:
        layer = self.workspace.scene_of(self.source().layer)
        name, offered = layer.name, layer.metadata.get(SHEET, "")
        if path := path or QFileDialog.getOpenFileName(self, "Open the lab values", offered, _SHEETS)[0]:
            values, warnings = with_warnings(lambda: read_sheet(Path(path)).of_scan(name))
            self._keep(values, "open the lab values")
            self.on_results()
            self.say(" ".join([f"Opened {len(values.ids)} rows.", *warnings]), problem=bool(warnings))

    def _on_typed(self, region: Hashable, text: str) -> None:
        with self.explaining():
            self._keep(with_typed(self._values(), self.quantity.currentText(), region, text), "type a lab value")
            self.say("Press Learn and map to use what you have typed.")

    def _keep(self, values: LabValues | None, action: str) -> None:
        """Values go by their regions' numbers, so shapes must not change theirs when an earlier one is deleted."""
        with self.workspace.changing(action):
            if isinstance(layer := self.regions.layer(), Shapes):
                keep_numbers(layer)
                self.workspace.touch(layer)
                self.workspace.notice()
            work = self.workspace.work
            sheets = {scene: own for scene, own in {**work.sheets, self._scene(): values}.items() if own is not None}
            self.workspace.edit(replace(work, sheets=sheets))

    def _of_other_scans(self, quantity: str) -> LabSamples | None:
        """Give the samples that the other scenes have of their own."""
        work, found = self.workspace.work, {}
        for node in (each for each in work.nodes if each.scene != self._scene() and self.workspace.details(each)):
            if isinstance(step := node.step, Predict) and not step.is_carried and (own := own_samples(node, quantity)):
                found[node.scene] = own.regrouped(self.groups.value(), step.own_values())
        return reduce(LabSamples.joined, found.values()) if found else None

    def learn(self, without: tuple[Hashable, ...] | None = None) -> None:
        scene, quantity, node = self.workspace.scene_of(self.source().layer), self.quantity.currentText(), self.node()
        if (values := self._values()) is None or quantity not in values.columns:
            self.regions.require(_NO_REGIONS)
            raise ValueError(f"There are no values of {quantity}. Open a sheet, or type them under Measured.")
        kept = (
            tuple(node.step.left_out()) if node and isinstance(node.step, Predict) and not node.step.is_carried else ()
        )
        step = Predict(
            cast("Any", self.regions.require(_NO_REGIONS)),
            self._given(),
            quantity,
            groups=self.groups.value(),
            without=", ".join(map(str, kept if without is None else without)) or None,
            scan=scene.name,
            earlier=self._of_other_scans(quantity) if self.pooled.isChecked() else None,
            **self.settings.values(),
        )
        with self.workspace.changing(action := f"add {step.heading()}"):
            self._keep(None, action)
            self.run_step(step, self._on_learnt, layer=bands_layer(self))

    def _on_learnt(self, done: Done) -> str:
        self.pages.setCurrentIndex(1)
        return f"{done.details.beyond} Grey pixels are unlike the samples, and have no value.".strip()

    def _choose(self, sample: int | None) -> None:
        """Only a sample of this scene can be left out here."""
        learnt = self._learnt()
        self._chosen = None
        words = "Click a sample to go to it"
        if learnt is not None and sample is not None:
            samples, region = learnt[0].samples, learnt[0].samples.regions[sample]
            is_own = samples.scans[sample] == samples.scans[0] and not cast("Any", self.node()).step.is_carried
            self._chosen = sample if is_own else None
            words = f"Take {region} back" if np.isnan(learnt[1].left_out[sample]) else f"Leave {region} out"
            words = words if is_own else f"{region} of {samples.scans[sample]}"
        self.out_button.setText(words.replace("&", "&&"))
        self.out_button.setEnabled(self._chosen is not None)

    def _on_sample(self, sample: int) -> None:
        self._choose(sample)
        if self._chosen is not None and (learnt := self._learnt()) is not None:
            self._go_to(learnt[0].samples.regions[sample])

    def _go_to(self, region: Hashable) -> None:
        if isinstance(layer := self.regions.layer(), Labels):
            number = next((key for key, title in label_names(layer).items() if title == region), region)
            places = np.argwhere(np.asarray(finest(layer) == number))[:, -2:]
        elif layer is not None and region in (names := list(region_names(layer))):
            places = layer.data[names.index(region)][:, -2:]
        else:
            return
        if len(places):
            margin = 2 * np.ptp(places, axis=0).max() + 10
            look_at_pixels(self.viewer, layer, places.min(axis=0) - margin, places.max(axis=0) + margin)

    def leave_out(self) -> None:
        if self._chosen is not None and (learnt := self._learnt()) is not None:
            region = id_of(learnt[0].samples.regions[self._chosen])
            self.learn(tuple(sorted({*map(id_of, cast("Any", self.node()).step.left_out())} ^ {region})))

    def save(self, path: str | None = None) -> None:
        def save() -> None:
            if (learnt := self._learnt()) is None:
                raise ValueError("There is no model yet. Press Learn and map.")
            table = _with_judgement(self.workspace.details(self.node()).table, *learnt, cast("Any", self.node()).step)
            self.say(f"Saved {write_table(target, table).name}.")

        if target := path or self.ask_path("Save the predictions", "Table (*.csv)", save_as="predictions"):
            self.when_settled(save)


def _alone(widget: Any) -> Form:
    page = Form()
    page.add(None, widget)
    return page


def _with_judgement(table: pd.DataFrame, model: Regression, quantity: Quantity, step: Predict) -> pd.DataFrame:
    samples = model.samples
    is_own = (np.array(samples.scans) == samples.scans[0]) & (not step.is_carried)
    columns = {"measured": quantity.measured, "predicted when left out": quantity.left_out}
    own = pd.DataFrame(columns, list(samples.regions))[is_own]
    overall = {f"model's {title}": cell for title, cell in quantity.figures().items() if title != "quantity"}
    return table.join(own, on="region").assign(**overall)
