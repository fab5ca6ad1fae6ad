"""The panel that lists the steps behind what is on screen, and saves, reopens and repeats them."""

from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from ....core.correct.taught import ADVICE_TO_MATCH
from ....plugin.work import actions
from ....plugin.work.lineage import can_be_prepared
from ....plugin.work.page import ScenePage
from ....plugin.work.saving import script_of
from ....steps.analysis import Analysis
from ....steps.file import read_analysis
from ....steps.pictures import ByHand
from ....steps.step import KINDS
from ...base.controls import file_name
from ...base.forms import Form
from ...base.image_panel import ImagePanel
from ...base.keeper import ANALYSIS_FILES
from ...base.step_editor import has_whole_form
from ...base.step_list import StepList
from .repeat import RepeatPage

_NO_STEPS = "Nothing has been done to this image yet. Work in the other panels, and each step is listed here."


class AnalysisPanel(ImagePanel):
    title = "Analysis"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, can_be_prepared, "picture")
        kinds = [kind for kind in KINDS.values() if has_whole_form(kind) and kind is not ByHand]
        self.steps = StepList(self, kinds, _NO_STEPS, height=200, only_preparing=False)
        self.repeat = RepeatPage(self, self.analysis, self.left_out)
        self.pages = self.tabs({"Steps": self.steps, "Repeat": self.repeat})
        self.save_button = self.button("Save as…", self.save, "All the layers, shapes and steps, in one file.")
        self.open_button = self.button("Open…", self.open, "Bring saved work back. Dropping the file does so too.")
        self.script_button = self.button("Copy as script", self.copy_script, "These steps as Python.")
        self.carry_button = self.button(
            "Apply a saved analysis…", self.carry, "With what it has learnt, so that colours agree."
        )
        buttons = Form()
        buttons.add_together(None, self.save_button, self.open_button, self.script_button)
        self.page_button = self.button("Save page…", self.save_page, "This scene and its results, for any browser.")
        buttons.add_together(None, self.carry_button, self.page_button)
        self.match_button = self.button("Match its light to the taught scene's", self.match_light)
        self.pin(self.match_button)
        self.pin(buttons)
        self._refresh_soon = self.deferred(self._refresh)
        for slot in (self.steps.forget, self._refresh_soon):
            self.image.changed.connect(slot)
        self._refresh()

    def on_results(self) -> None:
        self._refresh()

    def on_return(self) -> None:
        self._refresh_soon()

    def release(self) -> None:
        super().release()
        self.steps.forget()

    def _refresh(self) -> None:
        if self.is_in_front:
            self.steps.refresh()
            work, layer = self.workspace.work, self.image.layer()
            nodes = [] if layer is None else work.nodes_of(actions.scene_id(self.workspace, layer))
            self.repeat.offer_own_marks([node.step for node in nodes])
            results = (self.workspace.results.current(work, node.id) for node in nodes)
            heard = [words for computed in results if computed is not None for words in computed.warnings]
            self.match_button.setVisible(any(ADVICE_TO_MATCH in words for words in heard))
        else:
            self.steps.forget()

    def analysis(self) -> Analysis:
        """Give the steps of the chosen scene that can be repeated."""
        analysis = actions.scene_analysis(self.workspace, self.image.require(self.no_image))
        if not any(step.enabled for step in analysis.steps):
            raise ValueError(_NO_STEPS)
        return analysis

    def left_out(self) -> str:
        """Say which results are not among those steps."""
        return actions.left_out(self.workspace, self.image.require(self.no_image))

    def save(self, path: str | None = None) -> None:
        self.work_bar.save_as(path)

    def open(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Open an analysis", ANALYSIS_FILES):
            self.viewer.open(path, plugin="napari-hsin")
            self.say(f"Opened {Path(path).name}.")

    def carry(self, path: str | None = None) -> None:
        scene = self.image.require(self.no_image)
        if path := path or self.ask_path("Apply an analysis", ANALYSIS_FILES):
            analysis = read_analysis(path)
            with self.workspace.changing(f"apply {Path(path).name}") as change:
                lost = actions.apply_analysis(self.workspace, scene, analysis)
            self.after(change, lambda: f"Applied {Path(path).name}. {lost}".strip())

    def match_light(self) -> None:
        def match() -> None:
            matched = self.analysis().with_light_matched()
            with self.workspace.changing("match the light") as change:
                actions.match_light(self.workspace, self.image.require(self.no_image), matched)
            self.after(change, lambda: "Its light is matched to the taught scene's.")

        self.when_settled(match)

    def save_page(self, path: str | None = None) -> None:
        scene = self.image.require(self.no_image)

        def save() -> None:
            page = ScenePage.of(self.workspace, scene)
            self.start(lambda: page.write(Path(target)), lambda saved: self.say(f"Saved {saved.name}."), after=True)

        if target := path or self.ask_path("Save a page", "Web page (*.html)", save_as=file_name(scene.name)):
            self.when_settled(save)

    def copy_script(self) -> None:
        self.when_settled(self._copy_script)

    def _copy_script(self) -> None:
        self.analysis()
        QApplication.clipboard().setText(script_of(self.workspace, self.image.require(self.no_image)))
        self.say(f"Copied. Paste it into a file or a notebook. {self.left_out()}".strip())
