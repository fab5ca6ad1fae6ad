"""The pages that say how right a map is, and what has changed between two."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeGuard, TypeVar, cast

from napari.layers import Image, Labels, Layer

from ....core.engine.quiet import with_warnings
from ....core.mapping.accuracy import Accuracy, accuracy, cross_validate
from ....core.mapping.tables import change_table
from ....core.regions.classes import class_title
from ....core.regions.laying import patches_on
from ....io.results.tables import write_table
from ....plugin.layers.maps import map_cube
from ....plugin.viewer.inputs import recorded_attrs
from ....plugin.viewer.marks import material_marks
from ....plugin.viewer.notes import notes_of
from ....plugin.work.actions import taught_map
from ....plugin.work.model import Node
from ....steps import Change, Classify
from ....steps.marks import Samples, masks_in
from ...base.controls import Table, area_in_words, note
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.layer_choice import is_region_of_interest
from .map_page import MapPage
from .samples import bands_layer

T = TypeVar("T")
_MOST_LETTERS = 12
_TWO_MAPS = "Choose two maps of one place. Make them on the Map page, or open saved ones."


class TablePage(Form):
    """A button that fills a table, and one that saves it."""

    def __init__(self, panel: ImagePanel) -> None:
        super().__init__()
        self._panel = panel
        self._rows: list[dict[str, Any]] = []
        #: What the layers that the table is of held then.
        self._basis: list[object] = []

    def _add_table(self, title: str, action: Callable[[], None]) -> None:
        self.run_button = self._panel.button(title, action)
        self.save_button = self._panel.button("Save table…", self.save)
        self.add_together(None, self.run_button, self.save_button)
        self.summary = self.add(None, note())
        self.table = self.add(None, Table())
        self.clear()

    def clear(self) -> None:
        self._basis = []
        self._show([], [], "")

    def _layers(self) -> list[Layer | None]:
        """List those that the table is of."""
        raise NotImplementedError

    def _contents(self) -> list[object]:
        return [layer and self._panel.workspace.content_of(layer) for layer in self._layers()]

    def _start(self, work: Callable[[], T], done: Callable[[T], None]) -> None:
        self.clear()
        self._basis = basis = self._contents()
        self._panel.start(work, lambda found: done(found) if basis is self._basis else None, after=True)

    def follow(self) -> None:
        if self._basis and self._basis != self._contents():
            self.clear()
            self._on_outdated()

    def _on_outdated(self) -> None:
        self._show([], [], "The map or its truth has changed. Check it again.")

    def _show(self, rows: list[dict[str, Any]], shown: list[dict[str, str]], summary: str) -> None:
        self._rows = rows
        self.table.show_rows(shown)
        self.summary.setText(summary)
        self.show_row(self.summary, bool(summary))
        self.save_button.setEnabled(bool(rows))

    def save(self, path: str | None = None) -> None:
        def save() -> None:
            if not self._rows:
                raise ValueError("The maps have just changed, so there is no table to save yet.")
            self._panel.say(f"Saved {write_table(target, self._rows).name}.")

        if target := path or self._panel.ask_path("Save the table", "Table (*.csv)", save_as="table"):
            self._panel.when_settled(save)


class AccuracyPage(TablePage):
    def __init__(self, panel: ImagePanel, mapping: MapPage) -> None:
        super().__init__(panel)
        self._mapping = mapping
        self.truth = self.add("Against", panel.layer_choice(is_region_of_interest, first="shapes left out in turn"))
        self._add_table("Check the map", self.check)
        self.truth.changed.connect(panel.guarded(self.follow))

    def _layers(self) -> list[Layer | None]:
        return [self._mapping.map_layer(), self.truth.layer()]

    def check(self) -> None:
        self._panel.when_settled(self._check)

    def _check(self) -> None:
        node, labels = self._mapping.node(), self._mapping.map_layer()
        if node is None or labels is None:
            raise ValueError("There is no map of this image yet. Make one on the Map page.")
        self._start(partial(with_warnings, self._judge(node, labels)), self._on_checked)

    def _judge(self, node: Node, mapped: Labels) -> Callable[[], Accuracy]:
        step, plan = cast("Classify", node.step), node.plan
        source = self._panel.input_of(cast("Image", bands_layer(self._panel)))
        view, names = source.bands, step.names(plan)
        if (layer := self.truth.layer()) is None:
            if taught_map(node) is not None:
                raise ValueError(
                    "This map was taught on other scenes too. Judge it against truth, or on the Areas page."
                )
            own = partial(masks_in, cast("Samples", step.samples), view)
            return lambda: cross_validate(view, own(), neighborhood=not step.pixelwise).named(names)
        if any(link.ref == self._panel.workspace.ref_of(layer) for link in node.links.values()):
            raise ValueError(f"The map has learnt from '{layer.name}', so that cannot judge it.")
        read_truth = material_marks(layer, source, self._panel.viewer.dims.point)
        labels = map_cube(mapped.as_layer_data_tuple()).copy()

        def judge() -> Accuracy:
            marks = read_truth()
            masks = patches_on(view, marks)
            named = {class_title(marks.titles.get(key, key)): patch for key, patch in masks.items()}
            return accuracy(labels, named if marks.titles else masks)

        return judge

    def _on_checked(self, heard: tuple[Accuracy, list[str]]) -> None:
        report, warnings = heard
        rows: list[dict[str, Any]] = report.rows()
        numbers = dict(zip(report.names, report.numbers, strict=True))
        shown = [
            {"Material": f"{numbers[row['material']]} {_shortened(row['material'])}"}
            | {"Recall": _percent(row["recall"]), "Precision": _percent(row["precision"])}
            | {f"as {number}": f"{row[f'as {name}']:,}" for name, number in numbers.items()}
            for row in rows
        ]
        self._show(rows, shown, str(report))
        words = "Recall is the share of a material that is found, and precision the share of its map that is right."
        self._panel.say(" ".join(warnings) or words, problem=bool(warnings))


def _shortened(name: str) -> str:
    """Leave room beside it for the confusion matrix."""
    return name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1]}…"


def _percent(share: float) -> str:
    return f"{share:.0%}".replace("nan%", "–")


def _is_map(layer: Layer) -> TypeGuard[Labels]:
    notes = notes_of(layer)
    is_of_change = any(isinstance(step, Change) for step, _ in notes.get("steps", ()))
    return isinstance(layer, Labels) and "classes" in notes and "entries" not in notes and not is_of_change


class ChangePage(TablePage):
    def __init__(self, panel: ImagePanel) -> None:
        super().__init__(panel)
        self.before = self.add("Before", panel.layer_choice(_is_map, waits=True))
        self.after = self.add("After", panel.layer_choice(_is_map))
        self.map_button = self.add(None, panel.button("Map the change", self.map_change))
        self._add_table("Compare", self.compare)
        self._maps = 0
        for choice in (self.before, self.after):
            choice.changed.connect(panel.deferred(self.follow))
        self.follow()

    def follow(self) -> None:
        """With each new map, the older of the last two is Before: by their dates, or else as they were made."""
        maps = [layer for layer in self._panel.viewer.layers if _is_map(layer)]
        if len(maps) > max(self._maps, 1):
            workspace = self._panel.workspace
            last = sorted(maps, key=lambda layer: workspace.ref_of(layer).owner)[-2:]
            dates = [recorded_attrs(notes_of(layer)).get("date") for layer in last]
            older, newer = last[::-1] if all(dates) and str(dates[0]) > str(dates[1]) else last
            self.before.set_layer(older)
            self.after.set_layer(newer)
        self._maps = len(maps)
        super().follow()

    def map_change(self) -> None:
        before, after = (choice.require(_TWO_MAPS) for choice in (self.before, self.after))
        self._panel.run_step(Change(cast("Any", before)), layer=after)

    def _layers(self) -> list[Layer | None]:
        return [self.before.layer(), self.after.layer()]

    def _on_outdated(self) -> None:
        if None not in self._layers():
            self._compare()

    def compare(self) -> None:
        self._panel.when_settled(self._compare)

    def _compare(self) -> None:
        layers = [choice.require(_TWO_MAPS) for choice in (self.before, self.after)]
        cubes = [map_cube(layer.as_layer_data_tuple()).copy() for layer in layers]
        self._start(lambda: change_table(cubes[0], cubes[1]), self._on_compared)

    def _on_compared(self, rows: list[dict[str, Any]]) -> None:
        changed = sorted((row for row in rows if row["before"] != row["after"]), key=lambda row: -row["pixels"])
        share = sum(row["pixels"] for row in changed) / max(1, sum(row["pixels"] for row in rows))
        shown = [
            {"From": str(row["before"]), "To": str(row["after"]), "Of it": f"{row['share']:.1%}", **area_in_words(row)}
            for row in changed
        ]
        self._show(rows, shown, f"{share:.1%} of what both maps cover has changed.")
        are_apart = not {row["before"] for row in rows} & {row["after"] for row in rows}
        self._panel.say("The maps have no name in common, so everything counts as changed." * are_apart)
