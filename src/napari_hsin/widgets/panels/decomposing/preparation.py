"""The controls of the Decompose page that prepare the scene: its white and dark, its alignment and its bands."""

from collections.abc import Callable
from dataclasses import replace

from napari.layers import Image
from qtpy.QtWidgets import QWidget

from ....plugin.work import actions
from ....plugin.work.lineage import can_be_prepared
from ....plugin.work.model import Node
from ....steps import Align, Calibrate, ChooseBands
from ....steps.options import Option
from ....steps.step import Setting, Step
from ...base.data_choice import DataChoice
from ...base.image_panel import ImagePanel
from ...base.step_controls import StepControls

_ALIGN = Setting("align", Option("switch", "align the bands"), False, "Bring the bands into register, for every panel.")


class PreparationControls:
    """They show the chosen scene's own steps, and change those as soon as the user changes them."""

    def __init__(self, panel: ImagePanel, owner: QWidget, band_axis: Callable[[], int | None]) -> None:
        self._panel = panel
        self._band_axis = band_axis
        self.settings = StepControls([ChooseBands.setting("bands"), _ALIGN], owner)
        self.references = {name: DataChoice(panel, Calibrate.setting(name)) for name in ("white", "dark")}
        #: What the controls stood at when they last showed the scene's steps, and the revisions of those.
        self._shown: dict[str, object] = {}
        self._revisions: object = None
        apply = panel.guarded(self.apply)
        self.settings["bands"].native.editingFinished.connect(apply)
        self.settings["align"].native.clicked.connect(apply)
        for reference in self.references.values():
            reference.list.activated.connect(apply)

    def scene(self) -> Image | None:
        layer = self._panel.image.layer()
        return layer if layer is not None and can_be_prepared(layer) else None

    def _node(self, kind: type[Step]) -> Node | None:
        """Find the scene's first step of a kind that is switched on, or else its first."""
        own = [node for node in self._panel.workspace.preparing(self.scene()) if isinstance(node.step, kind)]
        return min(own, key=lambda node: not node.step.enabled, default=None)

    def _step(self, kind: type[Step]) -> Step | None:
        node = self._node(kind)
        return actions.step_of(self._panel.workspace, node) if node is not None and node.step.enabled else None

    def _values(self) -> dict[str, object]:
        chosen = {name: reference.value() for name, reference in self.references.items()}
        return self.settings.values() | {name: id(value) for name, value in chosen.items()}

    def follow(self) -> None:
        """Show the steps once a change to them has come out well. Until then, what the user has typed stays."""
        workspace = self._panel.workspace
        revisions = [node.revision for node in workspace.preparing(self.scene())]
        if self._revisions != revisions and workspace.next_signature() is None:
            self.show()

    def show(self) -> None:
        for name, reference in self.references.items():
            reference.show(getattr(self._step(Calibrate), name, None))
        self.settings.show(bands=getattr(self._step(ChooseBands), "bands", None), align=self._step(Align) is not None)
        self._shown = self._values()
        self._revisions = [node.revision for node in self._panel.workspace.preparing(self.scene())]

    def apply(self) -> None:
        if self.scene() is not None and (self._values() != self._shown or self._new_axis() is not None):
            with self._panel.workspace.changing("prepare the scene") as change:
                self.prepare()
            self._panel.after(change, lambda: "Every panel now uses the scene so.")

    def _new_axis(self) -> int | None:
        axis, scene = self._band_axis(), self.scene()
        return None if scene is None or axis == self._panel.workspace.raw_input(scene).band_axis else axis

    def prepare(self) -> None:
        """Change the scene's steps as the user has changed the controls."""
        workspace, scene, now = self._panel.workspace, self.scene(), self._values()
        if scene is None:
            return
        if (axis := self._new_axis()) is not None:
            owner = actions.scene_id(workspace, scene)
            workspace.edit(workspace.work.with_source(owner, replace(workspace.work.sources[owner], band_axis=axis)))
        changed = {name for name, value in now.items() if value != self._shown.get(name)}
        if changed & self.references.keys():
            chosen = {name: reference.value() for name, reference in self.references.items()}
            self._set(scene, Calibrate, chosen if any(value is not None for value in chosen.values()) else None)
        if "align" in changed:
            self._set(scene, Align, {} if now["align"] else None)
        if "bands" in changed:
            is_needed = now["bands"] or getattr(self._step(ChooseBands), "without", None)
            self._set(scene, ChooseBands, {"bands": now["bands"]} if is_needed else None)

    def _set(self, scene: Image, kind: type[Step], values: dict[str, object] | None) -> None:
        workspace, node = self._panel.workspace, self._node(kind)
        before = kind() if node is None else actions.step_of(workspace, node)
        step = None if values is None else before.with_settings(enabled=True, **values)
        actions.set_preparing(workspace, scene, node, step, self._panel.title)
