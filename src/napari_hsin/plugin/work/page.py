"""One scene with its results, as a page for a browser."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from napari.components import ViewerModel
from napari.layers import Image, Layer
from PIL import Image as Pillow

from ...core.cube.pyramid import plane_level
from ...core.engine.lazy import load
from ...io.files.errors import FileError
from ...io.files.paths import PathLike, as_path
from ...io.report.page import Page, Picture, Section, Table, write_page
from ...io.report.pictures import data_uri, page_key
from ...steps.methods_text import described
from ..layers.figures import SeenFigure
from ..viewer.notes import notes_of
from ..viewer.seen import is_picture_layer, seen_layers
from ..viewer.watcher import unwrapped
from .actions import left_out, scene_analysis, scene_id
from .workspace import Workspace, workspace_of

_SIDE = 3000
#: The planes that only serve the others of their result.
_LEFT_OUT = ("area",)


def write_viewer_report(path: PathLike, viewer: ViewerModel, *, scene: Image | None = None) -> Path:
    """Save a scene and its results as one page, which a browser shows without napari or a network.

    It has the steps in words, the tables, and the pictures with their keys, to switch, swipe and zoom.

    Parameters
    ----------
    path : path
        Ends in .html.
    viewer : napari.Viewer
    scene : napari.layers.Image, optional
        By default it is that of the top layer that is seen.

    Returns
    -------
    pathlib.Path
        The file that was written. A picture in it has at most 3,000 pixels along a side.

    Raises
    ------
    ValueError
        If no image is visible, or the ending is another.

    See Also
    --------
    napari_hsin.run_analysis : Writes such a page of many files.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.arange(600.0).reshape(20, 30))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_viewer_report(f"{folder}/ramp.html", viewer).name
    'ramp.html'
    """
    workspace = workspace_of(viewer)
    workspace.notice(everything=True)
    workspace.settle()
    if (layer := unwrapped(scene) or next(iter(seen_layers(viewer)), None)) is None:
        raise ValueError("There is no visible image to make a page of.")
    return ScenePage.of(workspace, layer).write(as_path(path))


@dataclass(frozen=True)
class ScenePage:
    """It is gathered on the GUI thread, and any thread may then write it."""

    page: Page
    #: Each with its title, and whether it is a map.
    figures: Sequence[tuple[str, SeenFigure, bool]]
    warnings: str

    @classmethod
    def of(cls, workspace: Workspace, layer: Layer) -> ScenePage:
        """No result may be waiting."""
        work, viewer, scene = workspace.work, workspace.viewer, workspace.scene_of(layer)
        own = [each for each in viewer.layers if is_picture_layer(each) and workspace.scene_of(each) is scene]
        has_rendering = {notes_of(each).get("pair") for each in own if notes_of(each).get("kind") != "cube"} - {None}
        own = [
            each
            for each in own
            if notes_of(each).get("kind") != "cube" or notes_of(each).get("pair") not in has_rendering
        ]
        groups: dict[str, list[Layer]] = {}
        for each in own:
            if notes_of(each).get("result") not in _LEFT_OUT:
                groups.setdefault((each.visible and notes_of(each).get("group")) or each.name, []).append(each)
        figures = [
            (title, SeenFigure.of(viewer, layers, None, False), not isinstance(layers[0], Image))  # type: ignore[arg-type]
            for title, layers in groups.items()
        ]
        nodes = work.nodes_of(scene_id(workspace, layer))
        tables = [
            Table.of(node.step.heading(), rows)
            for node in nodes
            if node.step.makes in ("table", "map") and not node.edits and (rows := workspace.details(node))
        ]
        heard = (words for node in nodes for words in getattr(workspace.results.current(work, node.id), "warnings", ()))
        page = Page(scene.name, left_out(workspace, layer), described(scene_analysis(workspace, layer)), (), tables)
        return cls(page, figures, " ".join(dict.fromkeys(heard)))

    def write(self, path: Path) -> Path:
        if path.suffix.lower() not in (".html", ".htm"):
            raise FileError(path, "the name of a page must end in .html")
        pictures = (_picture(*figure) for figure in self.figures)
        return write_page(
            path, self.page._replace(sections=[Section(self.page.title, "done", self.warnings, pictures)])
        )


def _picture(title: str, figure: SeenFigure, is_map: bool) -> Picture:
    content = figure.content()
    step = -(-max(content.picture.shape[:2]) // _SIDE)
    pixels = Pillow.fromarray(load(plane_level(content.picture, step, rgb=True)))
    return Picture(title, data_uri(pixels, _SIDE, is_map), [page_key(key) for key in content.keys])
