"""The page that repeats a scene's steps on other files."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices
from qtpy.QtWidgets import QFileDialog

from ....batch.driver import Outcome
from ....batch.repeat import Report, run_analysis
from ....steps.analysis import Analysis
from ...base.controls import Table, note
from ...base.forms import Controls, Form
from ...base.image_panel import ImagePanel

#: Between the paths in the field of the files.
_SEPARATOR = "; "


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
    overwrite
        Also redo the files that are done. Without it, a run goes on where it stopped.
    """

    files: Annotated[str, {"label": "Repeat on"}] = ""
    folder: Annotated[str, {"label": "Results in"}] = ""
    refit: Annotated[bool, {"label": "Learn anew from each file"}] = False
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
        self.settings = settings = Controls(RepeatSettings, self)
        self.add_controls(settings["files"])
        settings["files"].native.setPlaceholderText("a folder, or files")
        self.add_together("", panel.button("Folder…", self._choose_inputs), panel.button("Files…", self._choose_files))
        browse = panel.button("…", self._choose_folder)
        browse.setFixedWidth(28)
        self.add_together("Results in", settings["folder"], browse)
        self.add_controls(settings["refit"], settings["overwrite"])
        self.run_button = self.add(None, panel.button("Repeat the steps", self.run))
        self.table = self.add(None, Table())
        self.table.setFixedHeight(170)
        self.detail = self.add(None, note())
        self._results = self.add_together(
            "Show",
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
        work = partial(
            run_analysis,
            analysis,
            files,
            settings.folder.strip(),
            refit=settings.refit,
            existing="replace" if settings.overwrite else "refuse",
            on_file=self._outcomes.append,
        )
        self._panel.start(work, partial(self._on_done, self._left_out()), after=True)

    def _show_outcomes(self) -> None:
        if len(self._outcomes) != self.table.rowCount():
            self.table.show_rows([{"File": each.path.name, "Result": _in_short(each)} for each in list(self._outcomes)])
            self.table.scrollToBottom()

    def _show_detail(self, row: int) -> None:
        self.detail.setText(" ".join(self._outcomes[row].messages) if 0 <= row < len(self._outcomes) else "")

    def _on_done(self, left_out: str, report: Report) -> None:
        self.report = report
        self._show_outcomes()
        self.show_row(self._results, True)
        if report.failed:
            self.table.setCurrentCell(report.outcomes.index(report.failed[0]), 0)
        words = f"{report}. {report.table.name} has the figures of them all. {left_out}"
        self._panel.say(words.strip(), problem=bool(report.failed or left_out))

    def _open(self, choose: Callable[[Report], Path]) -> None:
        if self.report is not None and not QDesktopServices.openUrl(QUrl.fromLocalFile(str(choose(self.report)))):
            self._panel.say(f"No program here opens {choose(self.report)}.", problem=True)


def _in_short(outcome: Outcome) -> str:
    status = "done before" if outcome.status == "skipped" else outcome.status
    return f"{status} ⚠" if outcome.messages else status
