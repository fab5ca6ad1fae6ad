"""What the pages of the Join panel share: choosing scenes, and adding what is made of them."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeGuard, cast

import numpy as np
import xarray as xr
from napari.layers import Image, Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog, QListWidget, QListWidgetItem

from ....core.engine.quiet import with_warnings
from ....core.joining.joining import Layout
from ....io.files.name_order import natural_order
from ....io.files.paths import stem_of
from ....io.read import read
from ....io.scenes.origin import Origin
from ....plugin.layers.cubes import made_welcome
from ....plugin.viewer.layer_data import add_layers
from ....plugin.viewer.notes import LayerData, is_result, notes_of, shows_prepared
from ....plugin.viewer.on_the_map import lay_on
from ....plugin.viewer.watcher import look_at_pixels
from ....plugin.work.parts import PartReader, joined_layers, part_reader
from ....steps.joined import JoinedScene, Part
from ...base.forms import Form
from ...base.panel import Panel

#: Is given the cubes and their names.
Finder = Callable[[Sequence[xr.DataArray], Sequence[str]], Layout]


def can_be_joined(layer: Layer) -> TypeGuard[Image | Labels]:
    notes = notes_of(layer)
    is_image = isinstance(layer, Image) and notes.get("kind") != "rendering" and not shows_prepared(layer)
    return is_image or (isinstance(layer, Labels) and "classes" in notes)


class JoinPage(Form):
    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel

    def join(
        self,
        title: str,
        name: str,
        readers: Sequence[PartReader],
        find: Finder,
        done: Callable[[Layer, Layout], str],
        on: Layer | Path | None = None,
    ) -> None:
        """``on`` is the scene whose rows and columns the result has."""
        panel = self._panel
        corner = panel.workspace.input_of(on).corner if isinstance(on, Image) else (0, 0)

        def work() -> tuple[list[LayerData], JoinedScene, tuple[int, ...]]:
            parts, cubes = zip(*(read() for read in readers), strict=True)
            joined = JoinedScene(title, parts, find(cubes, [part.name for part in parts]))
            cube = joined.of(cubes)
            return joined_layers(joined, cube, name), joined, cube.shape[-2:]

        def show(heard: tuple[tuple[list[LayerData], JoinedScene, tuple[int, ...]], list[str]]) -> None:
            (layers, joined, size), warnings = heard
            with panel.workspace.changing(f"add {name}"):
                for layer in panel.viewer.layers:
                    layer.visible = False
                layers = made_welcome(panel.viewer, layers)
                if isinstance(on, Layer):
                    lay_on(layers, on, corner)
                scene = add_layers(panel.viewer, layers)[0]
            look_at_pixels(panel.viewer, scene, np.zeros(2), np.array(size))
            panel.say(" ".join([*dict.fromkeys(warnings), done(scene, joined.layout)]), problem=bool(warnings))

        panel.start(partial(with_warnings, work), show)


class SceneList(QListWidget):
    """The open scenes, and files that need not be opened, each with a tick. They can be dragged into order."""

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel = panel
        self._entries: dict[int, Layer | Path] = {}
        self.setDragDropMode(QListWidget.DragDropMode.InternalMove)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setToolTip("Tick the scenes. Drag them to change their order.")

    def _listed(self) -> list[tuple[Layer | Path, bool]]:
        items = map(self.item, range(self.count()))
        return [
            (self._entries[item.data(Qt.ItemDataRole.UserRole)], item.checkState() == Qt.CheckState.Checked)
            for item in items
        ]

    def _show(self, entries: Sequence[tuple[Layer | Path, bool]]) -> None:
        self.clear()
        self._entries = dict(enumerate(entry for entry, _ in entries))
        for place, (entry, is_ticked) in enumerate(entries):
            item = QListWidgetItem(entry.name, self)
            item.setData(Qt.ItemDataRole.UserRole, place)
            item.setCheckState(Qt.CheckState.Checked if is_ticked else Qt.CheckState.Unchecked)

    def refresh(self) -> None:
        """A scene that the user has just opened is ticked."""
        layers = [layer for layer in self._panel.viewer.layers if can_be_joined(layer)]
        kept = [(entry, is_ticked) for entry, is_ticked in self._listed() if isinstance(entry, Path) or entry in layers]
        new = [layer for layer in layers if all(layer is not entry for entry, _ in kept)]
        self._show([*kept, *((layer, not is_result(layer) and "joined" not in notes_of(layer)) for layer in new)])

    def add_files(self, paths: Sequence[str] | None = None) -> None:
        chosen = paths or QFileDialog.getOpenFileNames(self, "Scenes to join")[0]
        known = [entry for entry, _ in self._listed()]
        new = [path for path in map(Path, sorted(chosen, key=natural_order)) if path not in known]
        self._show([*self._listed(), *((path, True) for path in new)])

    def ticked(self) -> list[Layer | Path]:
        ticked = [entry for entry, is_ticked in self._listed() if is_ticked]
        if len(ticked) < 2:
            raise ValueError("Tick two or more scenes. Open them, or press Add files.")
        return ticked

    def readers(self) -> list[PartReader]:
        ticked, workspace = self.ticked(), self._panel.workspace
        return [
            partial(_of_file, entry) if isinstance(entry, Path) else part_reader(workspace, entry) for entry in ticked
        ]


def _of_file(path: Path) -> tuple[Part, xr.DataArray]:
    cube = read(path)
    return Part(stem_of(path), cast("Origin", Origin.of(cube))), cube
