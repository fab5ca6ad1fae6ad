"""A list of a scene's steps, and the form of the one that is selected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy
from superqt.utils import signals_blocked

from ...plugin.viewer.preparation import preparation_of, prepared_input
from ...plugin.work.doing import Doing, changed_from, do_step, prepare
from ...plugin.work.entries import Entry, is_current, preparing_count, remove_entry
from ...steps.captions import caption, settings_in_words
from ...steps.step import Fitted, Step
from .controls import note
from .forms import Form
from .image_panel import ImagePanel
from .step_editor import StepEditor

#: A preparing step, or one that has made a result.
Item = Fitted | Entry
_MOST_LETTERS = 90


class StepList(Form):
    """A change is applied to the panel's scene, and what follows from the step is redone."""

    def __init__(
        self, panel: ImagePanel, items_of: Callable[[Image], Sequence[Item]], if_empty: str, height: int
    ) -> None:
        super().__init__()
        self._panel = panel
        self._items_of = items_of
        self._if_empty = if_empty
        self._items: Sequence[Item] = []
        self._edited: Step | None = None
        self._editors: dict[type[Step], StepEditor] = {}
        self.list = self.add(None, QListWidget())
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setFixedHeight(height)
        self.hint = self.add(None, note())
        self.forms = self.add(None, Form())
        self.forms.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.apply_button = panel.button("Apply", self.apply, "Do the step with these settings, and redo what follows.")
        self.remove_button = panel.button("Remove", self.remove, "With its layers, and what was made from them.")
        self.buttons = self.add_together(None, self.apply_button, self.remove_button)
        self.list.currentRowChanged.connect(self._show_selected)
        self.list.itemChanged.connect(self._on_ticked)

    def refresh(self) -> None:
        scene = self._panel.image.layer()
        before, row = self.selected(), self.list.currentRow()
        self._items = [] if scene is None else self._items_of(scene)
        same = (
            place
            for place, item in enumerate(self._items)
            if item is before or (isinstance(item, Entry) and item.serial == getattr(before, "serial", None))
        )
        with signals_blocked(self.list):
            self.list.clear()
            for number, item in enumerate(self._items, 1):
                self.list.addItem(self._line(number, item))
            self.list.setCurrentRow(next(same, min(row, len(self._items) - 1)))
        self._show_selected()

    def forget(self) -> None:
        self._items = []
        self._edited = None
        for editor in self._editors.values():
            editor.forget()

    def selected(self) -> Item | None:
        row = self.list.currentRow()
        return self._items[row] if 0 <= row < len(self._items) else None

    @property
    def editor(self) -> StepEditor | None:
        return None if self._edited is None else self._editors[type(self._edited)]

    def _line(self, number: int, item: Item) -> QListWidgetItem:
        heading = item.step.heading()
        if isinstance(item, Entry):
            heading += "" if item.source is self._panel.image.layer() else f" of '{item.source.name}'"
            is_outdated = not item.is_by_hand and not is_current(self._panel.viewer, item)
            heading += ", by hand" if item.is_by_hand else "  ⚠ out of date" if is_outdated else ""
        settings = settings_in_words(item.step)
        shown = settings if len(settings) <= _MOST_LETTERS else f"{settings[: _MOST_LETTERS - 1]}…"
        line = QListWidgetItem(f"{number}. {heading}" + (f"\n{shown}" if shown else ""))
        line.setToolTip(f"<p>{escape(caption(item.step))}</p>")
        if isinstance(item, Fitted):
            line.setCheckState(Qt.CheckState.Checked if item.step.enabled else Qt.CheckState.Unchecked)
        return line

    def _show_selected(self) -> None:
        item = self.selected()
        can_change = item is not None and not (isinstance(item, Entry) and item.is_by_hand)
        self.edit(item.step if item is not None and can_change else None)
        self.apply_button.setEnabled(can_change)
        self.show_row(self.buttons, item is not None)
        self.hint.setText(self._hint(item))

    def edit(self, step: Step | None) -> None:
        """Show a step's form. What has been typed there stays, as long as the step does."""
        if step is self._edited:
            return
        if self.editor is not None:
            self.forms.show_row(self.editor, False)
            self.editor.forget()
        self._edited = step
        if step is not None:
            if type(step) not in self._editors:
                self._editors[type(step)] = self.forms.add(None, StepEditor(self._panel, type(step)))
            self._editors[type(step)].show_step(step)
            self.forms.show_row(self._editors[type(step)], True)

    def _hint(self, item: Item | None) -> str:
        if item is None:
            return "Click a step to change or remove it." if self._items else self._if_empty
        if isinstance(item, Entry) and item.is_by_hand:
            return "It depends on layers as you had edited or shown them. It is saved, but not redone or repeated."
        if isinstance(item, Entry) and self.editor is not None and not self.editor.rows.rowCount():
            return f"{item.step.purpose()} Change it in the {item.notes['made_by'] or item.step.title} panel."
        return item.step.purpose()

    def _place(self, item: Fitted) -> tuple[Image, tuple[Fitted, ...], int]:
        scene = self._panel.image.require(self._panel.no_image)
        steps = preparation_of(scene).steps
        return scene, steps, next(place for place, own in enumerate(steps) if own is item)

    def apply(self) -> None:
        item, editor = self.selected(), self.editor
        if item is None or editor is None:
            return
        viewer = self._panel.viewer
        if isinstance(item, Fitted):
            scene, steps, place = self._place(item)
            source = prepared_input(viewer, scene, sum(step.enabled for step, _ in steps[:place]))
            self._replace(item, [replace(editor.step_for(source)(), enabled=True)], "Changed.")
            return
        count = preparing_count(viewer, item) if is_current(viewer, item) else None
        doing = do_step(
            viewer, item.source, editor.step_for, item.notes["made_by"], replacing=item, most_preparing=count
        )
        self._panel.drive(doing, lambda done: self._panel.report("Changed.", done.remarks), [item.source])

    def remove(self) -> None:
        item = self.selected()
        if isinstance(item, Fitted):
            self._replace(item, [], "Removed.")
        elif item is not None:
            remove_entry(self._panel.viewer, item)
            self._panel.say("Removed.")

    def _on_ticked(self, line: QListWidgetItem) -> None:
        item = self._items[self.list.row(line)]
        is_on = line.checkState() == Qt.CheckState.Checked
        if isinstance(item, Fitted) and is_on != item.step.enabled:
            with self._panel.explaining():
                self._replace(item, [replace(item.step, enabled=is_on)], f"Switched {'on' if is_on else 'off'}.")

    def _replace(self, item: Fitted, new: list[Step], message: str) -> None:
        scene, steps, place = self._place(item)
        self.change(scene, prepare(self._panel.viewer, scene, changed_from(steps, place, new)), message)

    def change(self, scene: Image, doing: Doing[list[str]], message: str) -> None:
        self._panel.drive(doing, partial(self._panel.report, message), [scene])
