"""The window that shows the object that is being retinted in each of several colours, and saves them."""

from collections.abc import Callable
from functools import partial

from PIL.Image import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit

from ....io.results.colorways import NamedColor, named_colors
from ....plugin.layers.retinting import RetintSession
from ....plugin.layers.tint_stores import Request
from ...base.controls import note
from ...base.forms import Form
from ...base.panel import Panel
from ...views.prints import Prints

_SIDE = 240
_FIRST_COLORS = "firebrick, darkorange, gold, seagreen, steelblue, #303030"
_PALETTES = "Palettes (*.gpl *.ase *.act *.pal *.hex *.txt *.png *.gif);;All files (*)"


class Colorways(Form):
    def __init__(
        self, panel: Panel, job: Callable[[], tuple[RetintSession, Request, int | None]], choose: Callable[[str], None]
    ) -> None:
        """``job`` gives the number of the object too. ``choose`` gives that a colour."""
        super().__init__()
        self._panel, self._job = panel, job
        self._shown: list[NamedColor] = []
        self.setParent(panel, Qt.WindowType.Window)
        self.setWindowTitle("Colourways")
        self.setContentsMargins(8, 8, 8, 8)
        self.resize(3 * _SIDE + 90, 2 * _SIDE + 150)
        self.colors = QLineEdit(_FIRST_COLORS)
        self.colors.setMinimumWidth(2 * _SIDE)
        self.colors.setToolTip("Names or hex codes with commas between them, or the path of a palette file.")
        self.colors.returnPressed.connect(panel.guarded(self.paint))
        self.show_button = panel.button("Show", self.paint)
        self.add_together("Colours", self.colors, self.show_button, panel.button("Palette file…", self.load))
        self.prints = self.add(None, Prints(_SIDE))
        self.prints.clicked_at.connect(lambda place: choose(self._shown[place].code))
        self.add(None, note("Click a picture to give the object that colour."))
        self.add(None, panel.button("Save the sheet, and a file for each…", self.save))

    def open(self) -> None:
        self.show()
        self.raise_()
        self.paint()

    def load(self, path: str | None = None) -> None:
        if path := path or self._panel.ask_path("Load a palette", _PALETTES):
            self.colors.setText(str(path))
            self.paint()

    def paint(self) -> None:
        session, request, number = self._job()
        colors = named_colors(self.colors.text().strip())

        def show(prints: list[Image]) -> None:
            self._shown = colors
            self.prints.show_prints([color.label for color in colors], prints)
            self._panel.say("")

        self._panel.start(partial(session.colorways, request, number, colors, _SIDE), show, after=True)

    def save(self, path: str | None = None) -> None:
        session, request, number = self._job()
        if path := path or self._panel.ask_path("Save the sheet", "PNG (*.png);;JPEG (*.jpg)", save_as="colourways"):
            work = partial(session.save_colorways, request, number, self.colors.text().strip(), path)
            say = self._panel.say
            self._panel.start(work, lambda saved: say(f"Saved {saved[0]}, and {len(saved) - 1} beside it."), after=True)
