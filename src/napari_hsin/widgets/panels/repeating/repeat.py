"""The page that repeats a scene's steps on other files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import xarray as xr
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from ....batch.driver import Outcome
from ....batch.gathering import Report, urgency
from ....batch.inputs import open_as_taught
from ....batch.repeat import run_analysis
from ....core.correct.taught import ADVICE_TO_MATCH
from ....io.files.paths import stem_of
from ....io.scenes.origin import Reading
from ....plugin.layers.cubes import cube_layers
from ....plugin.viewer.layer_data import add_layers
from ....plugin.viewer.watcher import look_at_pixels
from ....plugin.work import actions
from ....steps import Step
from ....steps.analysis import Analysis
from ....steps.own_marks import marks_of, with_marks_by_name
from ...base.controls import Table, note
from ...base.forms import Controls, Form
from ...base.image_panel import ImagePanel
from ...base.status import StatusArea

#: Between the paths in the field of the files.
_SEPARATOR = "; "
_OWN_MARKS = {"own_masks": "Own masks in", "own_regions": "Own regions in"}


@dataclass(frozen=True)
class RepeatSettings:
    """What the Repeat page asks for.

    Parameters
    ----------
    files
        A folder of scenes, or files with semicolons between them.
    folder
        It gets each file's results, one table over all the files, and a sheet of thumbnails.
    refit
        Colours, classes and components then differ from file to file, and shapes must fit every file.
    match_light
        Bring each file to the light of this scene first. It helps where the exposure or the haze differs.
    figures
        Save each result as a figure too, with its key and a scale bar.
    prepared
        Save each cube too, as the preparing steps leave it.
    own_masks, own_regions
        A folder that has shapes or labels under each file's name, in place of this scene's.
    overwrite
        Also redo the files that are done. Without it, a run goes on where it stopped.
    """

    files: Annotated[str, {"label": "Repeat on"}] = ""
    folder: Annotated[str, {"label": "Results in"}] = ""
    refit: Annotated[bool, {"label": "Learn anew from each file"}] = False
    match_light: Annotated[bool, {"label": "Match each file's light"}] = False
    figures: Annotated[bool, {"label": "Figures too"}] = False
    prepared: Annotated[bool, {"label": "Prepared cubes too"}] = False
    own_masks: Annotated[str, {"label": "Own masks in"}] = ""
    own_regions: Annotated[str, {"label": "Own regions in"}] = ""
    overwrite: Annotated[bool, {"label": "Overwrite earlier results"}] = False


class RepeatPage(Form):
    def __init__(self, panel: ImagePanel, analysis: Callable[[], Analysis], left_out: Callable[[], str]) -> None:
        super().__init__()
        self._panel = panel
        self._analysis = analysis
        self._left_out = left_out
        #: The worker adds to it.
        self._outcomes: list[Outcome] = []
        self.report: Report | None = None
        #: What the last run has applied.
        self._applied = Analysis([])
        self.settings = settings = Controls(RepeatSettings, self)
        self.add_controls(settings["files"])
        settings["files"].native.setPlaceholderText("a folder, or files")
        self.add_together("", panel.button("Folder…", self._choose_inputs), panel.button("Files…", self._choose_files))
        browse = panel.button("…", self._choose_folder)
        browse.setFixedWidth(28)
        self.add_together("Results in", settings["folder"], browse)
        self._own_rows = {}
        for name, title in _OWN_MARKS.items():
            choose = panel.button("…", partial(self._choose_own, name))
            choose.setFixedWidth(28)
            settings[name].native.setPlaceholderText("this scene's, for all")
            self._own_rows[name] = self.add_together(title, settings[name], choose)
        self.add_controls(settings["match_light"], settings["refit"], settings["overwrite"])
        self.add_together(None, settings["figures"], settings["prepared"])
        self.run_button = self.add(None, panel.button("Repeat the steps", self.run))
        self.table = self.add(None, Table())
        self.table.setMinimumHeight(66)
        self.detail = note()
        self.add(None, StatusArea(self.detail))
        self.correct_button = panel.button("Open and correct", self.open_chosen, "Open the file with these steps.")
        self.match_button = panel.button("Match the light, and repeat", self.run_matched)
        self._next = self.add_together(None, self.correct_button, self.match_button)
        self.show_row(self._next, False)
        self._results = self.add_together(
            None,
            panel.button("Report", lambda: self._open(lambda report: report.page)),
            panel.button("Table", lambda: self._open(lambda report: report.table)),
            panel.button("Thumbnails", lambda: self._open(lambda report: (report.sheets or [report.table])[0])),
            panel.button("Folder", lambda: self._open(lambda report: report.table.parent)),
        )
        self.show_row(self._results, False)
        self.table.currentCellChanged.connect(self._show_detail)
        panel.runner.progressed.connect(self._show_outcomes)
        panel.runner.idle.connect(self._show_outcomes)

    def _choose_inputs(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "A folder of scenes"):
            self._use([folder], Path(folder))

    def _choose_files(self) -> None:
        if files := QFileDialog.getOpenFileNames(self, "Scenes")[0]:
            self._use(files, Path(files[0]).parent)

    def _use(self, paths: list[str], folder: Path) -> None:
        self.settings.show(files=_SEPARATOR.join(paths))
        if not self.settings.value().folder:
            self.settings.show(folder=str(folder.with_name(f"{folder.name} results") if folder.name else folder))

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder for the results"):
            self.settings.show(folder=folder)

    def _choose_own(self, name: str) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder with each file's own shapes or labels"):
            self.settings.show(**{name: folder})

    def offer_own_marks(self, steps: Sequence[Step]) -> None:
        """Ask for each file's own marks only if a step has marks whose place they could take."""
        for name, what in zip(_OWN_MARKS, ("mask", "table"), strict=True):
            is_offered = any(marks_of(step, what) for step in steps)
            self.show_row(self._own_rows[name], is_offered)
            if not is_offered:
                self.settings.show(**{name: ""})

    def run_matched(self) -> None:
        self.settings.show(match_light=True, refit=False, overwrite=True)
        self.run()

    def open_chosen(self) -> None:
        """The next run is to be of the corrected steps, so it will replace these results."""
        if not 0 <= (row := self.table.currentRow()) < len(self._outcomes):
            raise ValueError("Choose a file in the list.")
        panel, path, analysis = self._panel, self._outcomes[row].path, self._applied

        def done(cube: xr.DataArray) -> None:
            with panel.workspace.changing(f"open {path.name}") as change:
                for layer in panel.viewer.layers:
                    layer.visible = False
                layers = add_layers(panel.viewer, cube_layers(cube, stem_of(path)))
                actions.apply_analysis(panel.workspace, layers[0], analysis)
            look_at_pixels(panel.viewer, layers[0], np.zeros(2), np.array(cube.shape[-2:]))
            self.settings.show(overwrite=True)
            panel.after(
                change, lambda: "Correct it in the panel that made the result, and then repeat the steps again."
            )

        panel.start(partial(open_as_taught, path, analysis.origin, Reading()), done)

    def run(self) -> None:
        self._panel.when_settled(self._run)

    def _run(self) -> None:
        settings = self.settings.value()
        analysis = self._analysis()
        typed = settings.files.strip()
        files = [path.strip() for path in typed.split(_SEPARATOR.strip()) if path.strip()]
        if not files or not settings.folder.strip():
            raise ValueError("Choose the files to repeat the steps on, and a folder for the results.")
        self._outcomes = []
        self.table.show_rows([])
        self.detail.clear()
        self.show_row(self._results, False)
        self.show_row(self._next, False)
        own = [getattr(settings, name).strip() or None for name in _OWN_MARKS]
        analysis = replace(analysis, steps=with_marks_by_name(analysis.steps, *own))
        self._applied = analysis.with_light_matched() if settings.match_light else analysis
        work = partial(
            run_analysis,
            analysis,
            files,
            settings.folder.strip(),
            refit=settings.refit,
            existing="replace" if settings.overwrite else "refuse",
            match_light=settings.match_light,
            figure="png" if settings.figures else None,
            prepared=settings.prepared,
            on_file=self._outcomes.append,
        )
        self._panel.start(work, partial(self._on_done, self._left_out()), after=True)

    def _show_outcomes(self) -> None:
        if len(self._outcomes) != self.table.rowCount():
            self.table.show_rows([{"File": each.path.name, "Result": _in_short(each)} for each in list(self._outcomes)])
            self.table.scrollToBottom()

    def _show_detail(self, row: int) -> None:
        self.detail.setText(self._outcomes[row].in_words() if 0 <= row < len(self._outcomes) else "")

    def _on_done(self, left_out: str, report: Report) -> None:
        self.report, self._outcomes = report, sorted(report.outcomes, key=urgency)
        self.table.show_rows([])
        self._show_outcomes()
        self.table.scrollToTop()
        self.table.setCurrentCell(0, 0)
        self.show_row(self._results, True)
        self.show_row(self._next, True)
        would_help = any(ADVICE_TO_MATCH in words for outcome in report.to_check for words in outcome.doubts)
        self.match_button.setVisible(would_help and not self.settings.value().match_light)
        words = f"{report}. {report.page.name} shows them all. {left_out}"
        self._panel.say(words.strip(), problem=bool(report.failed or report.to_check or left_out))

    def _open(self, choose: Callable[[Report], Path]) -> None:
        if self.report is not None and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(choose(self.report)))):
            self._panel.say(f"No program here opens {choose(self.report)}.", problem=True)


def _in_short(outcome: Outcome) -> str:
    status = "check" if outcome.doubts else "done before" if outcome.status == "skipped" else outcome.status
    return f"{status} ⚠" if outcome.messages else status
