"""The panel that lists the steps behind what is on screen, and saves, reopens and repeats them."""

from functools import partial
from pathlib import Path

import napari
from qtpy.QtWidgets import QApplication

from ...plugin.viewer.preparation import can_be_prepared
from ...plugin.work.doing import apply_analysis
from ...plugin.work.entries import Entry, analysis_of, entries_of, in_order, is_current
from ...plugin.work.saving import SavedWork, script_of
from ...steps.analysis import Analysis
from ...steps.file import ENDING, read_analysis
from ..base.controls import file_name
from ..base.forms import Form
from ..base.image_panel import ImagePanel
from ..base.step_list import StepList
from .analysis_repeat import RepeatPage

_FILES = f"Analysis (*{ENDING})"
_NO_STEPS = "Nothing has been done to this image yet. Work in the other panels, and each step is listed here."


class AnalysisPanel(ImagePanel):
    title = "Analysis"

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer, can_be_prepared, "picture")
        self.steps = StepList(self, partial(in_order, self.viewer), _NO_STEPS, height=260)
        self.repeat = RepeatPage(self, self.analysis, self.left_out)
        self.pages = self.tabs({"Steps": self.steps, "Repeat": self.repeat})
        self.save_button = self.button("Save…", self.save, "All the layers, shapes and steps, in one file.")
        self.open_button = self.button("Open…", self.open, "Bring saved work back. Dropping the file does so too.")
        self.script_button = self.button("Copy as script", self.copy_script, "These steps as Python.")
        self.carry_button = self.button(
            "Apply a saved analysis to this image…", self.carry, "With what it has learnt, so that colours agree."
        )
        buttons = Form()
        buttons.add_together(None, self.save_button, self.open_button, self.script_button)
        buttons.add(None, self.carry_button)
        self.pin(buttons)
        self._refresh_soon = self.deferred(self._refresh)
        for signal in (self.image.changed, self.image.prepared, self.runner.idle):
            signal.connect(self._refresh_soon)
        self._refresh()

    def on_layers(self) -> None:
        self._refresh_soon()

    def on_results(self) -> None:
        self._refresh_soon()

    def on_return(self) -> None:
        self._refresh_soon()

    def release(self) -> None:
        super().release()
        self.steps.forget()

    def _refresh(self) -> None:
        if self.is_in_front:
            self.steps.refresh()
        else:
            self.steps.forget()

    def analysis(self) -> Analysis:
        """Give the steps of the chosen scene that can be repeated."""
        analysis = analysis_of(self.viewer, self.image.require(self.no_image))
        if not any(step.enabled for step in analysis.steps):
            raise ValueError(_NO_STEPS)
        return analysis

    def left_out(self) -> str:
        """Say which results are not among those steps."""
        entries: list[Entry] = entries_of(self.viewer, self.image.require(self.no_image))
        headings = [entry.step.heading() for entry in entries if not is_current(self.viewer, entry)]
        return f"Left out, as made by hand or out of date: {', '.join(headings)}." if headings else ""

    def save(self, path: str | None = None) -> None:
        scene = self.image.layer()
        name = "analysis" if scene is None else file_name(scene.name)
        if target := path or self.ask_path("Save the analysis", _FILES, save_as=name):
            work = SavedWork.of(self.viewer, scene)

            def done(saved: Path) -> None:
                self.say(f"Saved {saved}. {work.lacking}".strip(), problem=bool(work.lacking))

            self.start(partial(work.write, Path(target)), done, after=True)

    def open(self, path: str | None = None) -> None:
        if path := path or self.ask_path("Open an analysis", _FILES):
            self.viewer.open(path, plugin="napari-hsin")
            self.say(f"Opened {Path(path).name}.")

    def carry(self, path: str | None = None) -> None:
        scene = self.image.require(self.no_image)
        if path := path or self.ask_path("Apply an analysis", _FILES):
            doing = apply_analysis(self.viewer, scene, read_analysis(path))
            self.steps.change(scene, doing, f"Applied {Path(path).name}.")

    def copy_script(self) -> None:
        self.analysis()
        QApplication.clipboard().setText(script_of(self.viewer, self.image.require(self.no_image)))
        self.say(f"Copied. Paste it into a file or a notebook. {self.left_out()}".strip())
