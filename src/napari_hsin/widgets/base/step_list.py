"""A list of a scene's steps, and the form of the one that is selected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape

from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMessageBox, QSizePolicy
from superqt.utils import signals_blocked

from ...core.cube.marks import Marks
from ...plugin.viewer.preparation import preparation_of, prepared_input
from ...plugin.viewer.results import is_edited
from ...plugin.work.doing import Doing, changed_from, do_step, prepare
from ...plugin.work.entries import Entry, is_current, preparing_count, remove_entry
from ...steps.captions import caption, settings_in_words
from ...steps.preparing import place_for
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
        #: A new preparing step whose form is shown, until it is applied.
        self._draft: Step | None = None
        self._editors: dict[type[Step], StepEditor] = {}
        self.list = self.add(None, QListWidget())
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setFixedHeight(height)
        self.list.setStyleSheet("QListWidget::item {padding: 2px 0; border-bottom: 1px solid #70808080}")
        self.hint = self.add(None, note())
        self.forms = self.add(None, Form())
        self.forms.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.apply_button = panel.button("Apply", self.apply, "Do the step with these settings, and redo what follows.")
        self.remove_button = panel.button("Remove", self.remove, "With its layers, and what was made from them.")
        self.earlier_button = panel.button("▲", partial(self.move_step, -1), "Do this step earlier.")
        self.later_button = panel.button("▼", partial(self.move_step, 1), "Do this step later.")
        movers = (self.earlier_button, self.later_button)
        for button in movers:
            button.setFixedWidth(30)
        self.buttons = self.add_together(None, self.apply_button, self.remove_button, *movers)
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
        self._edited = self._draft = None
        for editor in self._editors.values():
            self.forms.show_row(editor, False)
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
        regions = item.regions if isinstance(item, Entry) else None
        settings = settings_in_words(item.step) if regions is None else f"by '{regions.name}'"
        shown = settings if len(settings) <= _MOST_LETTERS else f"{settings[: _MOST_LETTERS - 1]}…"
        line = QListWidgetItem(f"{number}. {heading}" + (f"\n{shown}" if shown else ""))
        line.setToolTip(f"<p>{escape(caption(item.step))}</p>")
        if isinstance(item, Fitted):
            line.setCheckState(Qt.CheckState.Checked if item.step.enabled else Qt.CheckState.Unchecked)
        return line

    def _show_selected(self) -> None:
        item = self.selected()
        self._draft = self._draft if item is None else None
        can_change = item is not None and not (isinstance(item, Entry) and item.is_by_hand)
        self.edit(item.step if item is not None and can_change else self._draft)
        self.apply_button.setEnabled(self._edited is not None)
        self.remove_button.setText("Remove" if self._draft is None else "Cancel")
        for button in (self.earlier_button, self.later_button):
            button.setVisible(isinstance(item, Fitted))
        self.show_row(self.buttons, item is not None or self._draft is not None)
        self.hint.setText(self._hint(item) if self._draft is None else self._draft.purpose())

    def draft(self, step: Step) -> None:
        """Show the form of a new preparing step. Apply then adds it to the scene's."""
        self.list.setCurrentRow(-1)
        self._draft = step
        self._show_selected()

    def _add_draft(self, kind: type[Step], editor: StepEditor) -> None:
        viewer, scene = self._panel.viewer, self._panel.image.require(self._panel.no_image)
        steps = preparation_of(scene).steps
        place = place_for(kind, [step for step, _ in steps])
        step = editor.step_for(prepared_input(viewer, scene, sum(step.enabled for step, _ in steps[:place])))()
        self._prepare(scene, changed_from(steps, place, [step], end=place), place, f"{step.heading()}.")

    def move_step(self, by: int) -> None:
        """Swap the selected preparing step with the one before or after it."""
        if isinstance(item := self.selected(), Fitted):
            scene, steps, place = self._place(item)
            if 0 <= (first := min(place, place + by)) < len(steps) - 1:
                swapped = changed_from(steps, first, [steps[first + 1].step, steps[first].step], end=first + 2)
                self._prepare(scene, swapped, place + by, "Moved.")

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
        has_marks = any(isinstance(value, Marks) for value in item.step.values().values())
        return item.step.purpose() + " If you change its shapes, press Apply again." * has_marks

    def _place(self, item: Fitted) -> tuple[Image, tuple[Fitted, ...], int]:
        scene = self._panel.image.require(self._panel.no_image)
        steps = preparation_of(scene).steps
        return scene, steps, next(place for place, own in enumerate(steps) if own is item)

    def apply(self) -> None:
        item, editor = self.selected(), self.editor
        if self._draft is not None and editor is not None:
            self._add_draft(type(self._draft), editor)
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
        item, self._draft = self.selected(), None
        if item is None:
            self._show_selected()
        elif isinstance(item, Fitted):
            self._replace(item, [], "Removed.")
        elif not any(map(is_edited, item.layers)) or self._may_lose_edits(item):
            remove_entry(self._panel.viewer, item)
            self._panel.say("Removed.")

    def _may_lose_edits(self, entry: Entry) -> bool:
        question = f"You have edited the layer of {entry.step.heading()}. Remove it, with your edits?"
        return QMessageBox.question(self, "Remove the step", question) == QMessageBox.StandardButton.Yes

    def _on_ticked(self, line: QListWidgetItem) -> None:
        item = self._items[self.list.row(line)]
        is_on = line.checkState() == Qt.CheckState.Checked
        if isinstance(item, Fitted) and is_on != item.step.enabled:
            with self._panel.explaining():
                self._replace(item, [replace(item.step, enabled=is_on)], f"Switched {'on' if is_on else 'off'}.")

    def _replace(self, item: Fitted, new: list[Step], message: str) -> None:
        scene, steps, place = self._place(item)
        self._prepare(scene, changed_from(steps, place, new), place if new else None, message)

    def _prepare(self, scene: Image, steps: Sequence[Step | Fitted], selected: int | None, message: str) -> None:
        def doing() -> Doing[list[str]]:
            remarks = yield from prepare(self._panel.viewer, scene, steps)
            if selected is not None and scene is self._panel.image.layer():
                self.select(preparation_of(scene).steps[selected])
            return remarks

        self.change(scene, doing(), message)

    def select(self, item: Item) -> None:
        self.refresh()
        self.list.setCurrentRow(next((row for row, own in enumerate(self._items) if own is item), -1))

    def change(self, scene: Image, doing: Doing[list[str]], message: str) -> None:
        self._panel.drive(doing, partial(self._panel.report, message), [scene])
