"""A list of a scene's steps, and the form of the one that is selected."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from html import escape
from typing import TypeGuard

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QMessageBox, QSizePolicy
from superqt.utils import signals_blocked

from ...plugin.viewer.notes import shows_prepared
from ...plugin.viewer.seen import is_picture_layer
from ...plugin.work import actions, commands
from ...plugin.work.model import Node, Ref
from ...steps.captions import caption, settings_in_words
from ...steps.step import Step
from .controls import Choice, note
from .forms import Form
from .image_panel import ImagePanel
from .step_editor import StepEditor

_MOST_LETTERS = 90
_ADD, _AS_BEFORE = "Add a step…", "as before"


class StepList(Form):
    """It offers to add steps of the given ``kinds``."""

    def __init__(
        self, panel: ImagePanel, kinds: Sequence[type[Step]], if_empty: str, height: int, *, only_preparing: bool
    ) -> None:
        super().__init__()
        self._panel = panel
        self._workspace = panel.workspace
        self._only_preparing = only_preparing
        self._if_empty = if_empty
        self._ids: list[int] = []
        #: What the form shows: the id and the revision of a node, or the kind of a step that is yet to be added.
        self._edited: tuple[int, int] | type[Step] | None = None
        #: The id of the step that the form of a new one has just added, which a second press then changes.
        self._being_added = 0
        self._editors: dict[type[Step], StepEditor] = {}
        self.editor: StepEditor | None = None
        self.kinds = Choice[type[Step] | None]("A step that prepares the scene goes where it is best done.")
        self.kinds.set_options({_ADD: None, **dict(sorted((_in_menu(kind), kind) for kind in kinds))})
        self.kinds.setMaxVisibleItems(25)
        self.kinds.view().setMinimumWidth(self.kinds.view().sizeHintForColumn(0) + 32)
        self.top_row = self.add_together(None, self.kinds)
        self.list = self.add(None, QListWidget())
        self.list.setWordWrap(True)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.list.setFixedHeight(height)
        self.list.setStyleSheet("QListWidget::item {padding: 2px 0; border-bottom: 1px solid #70808080}")
        self.hint = self.add(None, note())
        self.input = self.add("On", panel.layer_choice(self._may_be_input, waits=True))
        self.input.setToolTip("The scene, or the result, that the step works on.")
        self.forms = self.add(None, Form())
        self.forms.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.apply_button = panel.button("Apply", self.apply, "Do the step with these settings, and redo what follows.")
        self.beside_button = panel.button("As new", self.add_beside, "Keep the result, and make another beside it.")
        self.remove_button = panel.button("Remove", self.remove, "With its layers, and what was made from them.")
        self.earlier_button = panel.button("▲", partial(self.move_step, -1), "Do this step earlier.")
        self.later_button = panel.button("▼", partial(self.move_step, 1), "Do this step later.")
        movers = (self.earlier_button, self.later_button)
        for button in movers:
            button.setFixedWidth(30)
        self.buttons = self.add_together(None, self.apply_button, self.beside_button, self.remove_button, *movers)
        self.kinds.activated.connect(panel.guarded(self._on_kind))
        self.list.currentRowChanged.connect(self._show_selected)
        self.list.itemChanged.connect(self._on_ticked)

    def _may_be_input(self, layer: Layer) -> TypeGuard[Layer]:
        is_own = self._workspace.scene_of(layer) is self._panel.image.layer()
        return is_own and is_picture_layer(layer) and not shows_prepared(layer)

    def _nodes(self) -> list[Node]:
        workspace, scene = self._workspace, self._panel.image.layer()
        view = workspace.view_of(scene)
        nodes = [] if view is None else workspace.work.nodes_of(view.owner)
        return [node for node in nodes if node.prepares or not self._only_preparing]

    def refresh(self, select: Node | None = None) -> None:
        nodes, row = self._nodes(), self.list.currentRow()
        wanted = select.id if select else self._ids[row] if 0 <= row < len(self._ids) else None
        self._ids = [node.id for node in nodes]
        with signals_blocked(self.list):
            self.list.clear()
            for number, node in enumerate(nodes, 1):
                self.list.addItem(self._line(number, node))
            self.list.setCurrentRow(self._ids.index(wanted) if wanted in self._ids else min(row, len(nodes) - 1))
        self._show_selected()

    def forget(self) -> None:
        """Let go of the step in the form, and of the layers that it holds."""
        self._edit(None)

    def selected(self) -> Node | None:
        row = self.list.currentRow()
        return self._workspace.work.by_id.get(self._ids[row]) if 0 <= row < len(self._ids) else None

    def _name_at(self, ref: Ref) -> str:
        layer = self._workspace.results.layer_at(ref)
        return "a layer that is gone" if layer is None else f"'{layer.name}'"

    def _line(self, number: int, node: Node) -> QListWidgetItem:
        work = self._workspace.work
        heading = node.step.heading() + ("" if node.input == Ref(node.scene) else f" of {self._name_at(node.input)}")
        heading += (
            ", by hand" if node.is_by_hand else ", painted on" if node.edits else ", no layer" * (not node.is_shown)
        )
        heading += (
            "  ⚠ failed"
            if self._workspace.results.problem(work, node)
            else "  ⚠ out of date" * work.has_outdated_edits(node)
        )
        regions = node.links.get("regions")
        settings = settings_in_words(node.step) if regions is None else f"by {self._name_at(regions.ref)}"
        shown = settings if len(settings) <= _MOST_LETTERS else f"{settings[: _MOST_LETTERS - 1]}…"
        line = QListWidgetItem(f"{number}. {heading}" + (f"\n{shown}" if shown else ""))
        line.setToolTip(f"<p>{escape(caption(node.step))}</p>")
        if node.prepares:
            line.setCheckState(Qt.CheckState.Checked if node.step.enabled else Qt.CheckState.Unchecked)
        return line

    def _show_selected(self) -> None:
        node = self.selected()
        draft = self._edited if node is None and isinstance(self._edited, type) else None
        self._edit(draft or (None if node is None or node.is_by_hand else node))
        makes_result = self.editor is not None and (self.editor.kind if node is None else node.step).makes != "cube"
        self.show_row(self.input, makes_result)
        self.apply_button.setEnabled(self.editor is not None)
        self.beside_button.setVisible(makes_result and draft is None)
        self.remove_button.setText("Remove" if draft is None else "Cancel")
        for button in (self.earlier_button, self.later_button):
            button.setVisible(node is not None and node.prepares)
        self.show_row(self.buttons, node is not None or draft is not None)
        self.hint.setText(self._hint(node) if draft is None else draft.purpose())

    def _edit(self, what: Node | type[Step] | None) -> None:
        """Show a form. What has been typed there stays, as long as its step does."""
        edited = (what.id, what.revision) if isinstance(what, Node) else what
        if edited == self._edited:
            return
        self._edited, self._being_added = edited, 0
        if self.editor is not None:
            self.forms.show_row(self.editor, False)
            self.editor.show_step(None)
        self.editor = None
        if what is None:
            return
        kind = type(what.step) if isinstance(what, Node) else what
        if kind not in self._editors:
            self._editors[kind] = self.forms.add(None, StepEditor(self._panel, kind))
        self.editor = self._editors[kind]
        self.editor.show_step(actions.step_of(self._workspace, what) if isinstance(what, Node) else None)
        self.forms.show_row(self.editor, True)
        on = self._workspace.results.layer_at(what.input) if isinstance(what, Node) else self._panel.image.layer()
        self.input.show_layer(on, _AS_BEFORE)

    def _hint(self, node: Node | None) -> str:
        if node is None:
            return "Click a step to change or remove it." if self._ids else self._if_empty
        if problem := self._workspace.results.problem(self._workspace.work, node):
            return f"It could not be made: {problem}."
        if node.is_by_hand:
            return "It depends on layers as you had edited or shown them. It is saved, but not redone or repeated."
        if node.edits:
            return "Its layer stays as you have painted it. Other files get the step without your strokes."
        if self.editor is not None and not self.editor.rows.rowCount() and node.step.settings():
            return f"{node.step.purpose()} Change it in the {node.made_by or node.step.title} panel."
        return node.step.purpose()

    def _on_kind(self) -> None:
        kind = self.kinds.value()
        self.kinds.setCurrentIndex(0)
        if kind is not None:
            self.draft(kind)

    def draft(self, kind: type[Step]) -> None:
        """Show the form of a new step, which Apply then adds. One that works as it is is done at once."""
        self._panel.source()
        self._panel.say("")
        self.list.setCurrentRow(-1)
        self._edit(kind)
        self._show_selected()
        if kind.switch_flag and not kind.asks_first:
            self.apply()

    def apply(self) -> None:
        node = self.selected() or self._workspace.work.by_id.get(self._being_added)
        if self.editor is None:
            return
        if node is None:
            self.add_beside()
        elif not node.edits or self._may_lose_edits([node], "Do the step again, without them?"):
            step, on = replace(self.editor.step(), enabled=True), None if node.prepares else self.input.layer()
            is_same_input = on is None or self._workspace.ref_of(on) == node.input
            self._change(
                f"change {step.heading()}",
                "Changed.",
                partial(actions.change_step, self._workspace, node, step, None if is_same_input else on),
            )

    def add_beside(self) -> None:
        if self.editor is None:
            return
        step, panel = self.editor.step(), self._panel
        node, scene = self.selected(), panel.source().layer
        before = node and self._workspace.results.layer_at(node.input)
        on = scene if step.makes == "cube" else self.input.layer() or before or scene

        def done() -> str:
            panel.show_on_top(added)
            self.refresh(added)
            return f"{step.heading()}."

        with self._workspace.changing(f"add {step.heading()}") as change:
            added = actions.put_step(self._workspace, on, step, panel.title, is_new=True)
        self._being_added = added.id
        panel.after(change, done)

    def move_step(self, by: int) -> None:
        """Swap the selected preparing step with the one before or after it."""
        node, workspace = self.selected(), self._workspace
        preparing = [] if node is None else workspace.work.preparing(node.scene)
        if node in preparing and 0 <= (place := preparing.index(node) + by) < len(preparing):
            swap = lambda: workspace.edit(commands.with_swapped(workspace.work, node.id, preparing[place].id))  # noqa: E731
            self._change(f"move {node.step.heading()}", "Moved.", swap)

    def remove(self) -> None:
        if (node := self.selected()) is None:
            self._edit(None)
            self._show_selected()
        elif self._may_lose_edits([node, *self._workspace.work.readers(node.id)], "Remove it, with your edits?"):
            self._change(
                f"remove {node.step.heading()}", "Removed.", partial(actions.remove_step, self._workspace, node)
            )

    def _may_lose_edits(self, nodes: Sequence[Node], question: str) -> bool:
        if not (painted := [node.step.heading() for node in nodes if node.is_painted]):
            return True
        words = f"You have edited the layer of {' and '.join(painted)}. {question}"
        return QMessageBox.question(self, "Your edits", words) == QMessageBox.StandardButton.Yes

    def _on_ticked(self, line: QListWidgetItem) -> None:
        workspace = self._workspace
        node = workspace.work.by_id.get(self._ids[self.list.row(line)])
        is_on = line.checkState() == Qt.CheckState.Checked
        if node is not None and node.prepares and is_on != node.step.enabled:
            state, step = "on" if is_on else "off", replace(actions.step_of(workspace, node), enabled=is_on)
            with self._panel.explaining():
                switch = partial(actions.change_step, workspace, node, step)
                self._change(f"switch {step.heading()} {state}", f"Switched {state}.", switch)

    def _change(self, action: str, message: str, change: Callable[[], object]) -> None:
        with self._workspace.changing(action) as made:
            change()
        self._panel.after(made, lambda: message)


def _in_menu(kind: type[Step]) -> str:
    return kind.menu or f"{'Prepare' if kind.makes == 'cube' else 'Result'}: {kind.title}"
