"""Save all the work in a viewer as one file."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.cube.cube import is_cube
from ...io.files.paths import PathLike, as_path
from ...steps.analysis import Analysis
from ...steps.file import write_file
from ...steps.script import as_script
from ...steps.step import Fitted
from ..viewer.inputs import cube_of
from ..viewer.seen import seen_layers
from ..viewer.watcher import unwrapped
from .actions import repeatable_nodes, scene_analysis, scene_id
from .content import Content
from .looks import stored_state
from .model import Node, View, Work
from .origins import checked_origin, joined_from
from .workspace import Saved, Workspace, workspace_of

#: The notes that belong to this run of napari, or that follow from others.
_NOT_STORED = ("origin", "joined", "indexed", "lassos", "scene_pair")


def save_analysis(viewer: ViewerModel, path: PathLike, *, scene: Image | None = None) -> Path:
    """Save the work in a viewer: its steps, what they learnt, its shapes, and its layers' names and looks.

    Opened in napari, the file brings all that back. ``hsin run`` repeats its steps on other files.

    Parameters
    ----------
    viewer : napari.Viewer
    path : path
        Ends in .hsin. Images are referred to by their paths from there; layers that have no file are stored inside.
    scene : napari.layers.Image, optional
        Where several have steps, the one whose steps are for repeating. By default it is that of the selected layer.

    Returns
    -------
    pathlib.Path
        The file that was written.

    Raises
    ------
    ValueError
        If there are no layers, the ending is another, or the layers without a file are too large.

    See Also
    --------
    napari_hsin.read_analysis : Gives the steps of such a file to a script.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> viewer = ViewerModel()
    >>> _ = viewer.add_image(np.ones((4, 5)))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save_analysis(viewer, f"{folder}/work.hsin").name
    'work.hsin'
    """
    workspace = workspace_of(viewer)
    workspace.notice(everything=True)
    workspace.settle()
    snapshot = Snapshot.of(workspace, unwrapped(scene))
    if snapshot.lacking:
        warnings.warn(snapshot.lacking, stacklevel=2)
    workspace.note_saved(snapshot.write(as_path(path)))
    return as_path(path)


@dataclass(frozen=True)
class Snapshot:
    """All that goes into the file. It is gathered on the GUI thread, and any thread may then write it."""

    work: Work
    #: Of the main scene, with the id of each step's node.
    analysis: Analysis
    node_ids: list[int]
    scene: tuple[int, xr.DataArray] | None
    #: How each layer looks now, and what it is to be credited with.
    states: Mapping[View, Mapping[str, Any]]
    credits: Mapping[View, str]
    #: Those that are in the viewer, from the bottom up.
    order: list[View]
    #: Says what the file will lack; empty if nothing.
    lacking: str

    @classmethod
    def of(cls, workspace: Workspace, chosen: Layer | None = None) -> Snapshot:
        """No result may be waiting."""
        work = workspace.work
        shown = {view: own for view, own in workspace.views.shown.items() if work.has(view.owner) and own.content.kind}
        views = {own.layer: view for view, own in shown.items()}
        if not (order := [views[layer] for layer in workspace.viewer.layers if layer in views]):
            raise ValueError("There are no layers to save.")
        others = ", ".join(f"'{layer.name}'" for layer in workspace.viewer.layers if layer not in views)
        failed = ", ".join(node.step.heading() for node in work.nodes if workspace.results.problem(work, node))
        lacking = [
            others and f"An analysis holds images, labels, shapes and points, so it lacks {others}.",
            failed and f"These steps could not be done, so they are saved without results: {failed}.",
        ]
        main = _main_scene(workspace, chosen)
        return cls(
            work,
            Analysis([]) if main is None else scene_analysis(workspace, main, with_origin=False),
            [] if main is None else [node.id for node in repeatable_nodes(workspace, main).values()],
            None if main is None else (scene_id(workspace, main), workspace.raw_input(main).cube),
            {view: stored_state(own.layer, cast("str", own.content.kind)) for view, own in shown.items()},
            {view: str(own.layer.metadata.get("credit", "")) for view, own in shown.items()},
            order,
            " ".join(filter(None, lacking)),
        )

    def write(self, path: Path, stands_for: Path | None = None) -> Saved:
        """A copy that is kept against a crash notes the file that it ``stands_for``."""
        work = self.work
        stored = {
            "sources": [self._source(owner, path.parent) for owner in work.sources if View(owner) in self.states],
            "nodes": [self._node(node) for node in work.nodes],
            "layers": [{"view": view, "state": self._looks(view)} for view in self.order],
            "names": [(view, name) for view, name in work.names.items() if view.role],
            "sheets": list(work.sheets.items()),
            "stands_for": stands_for,
        }
        origin = self.scene and checked_origin(work.sources[self.scene[0]].content, self.scene[1])
        written = write_file(path, replace(self.analysis, origin=origin), {"work": stored})
        return Saved(written.absolute(), work.revision, frozenset(work.sources))

    def _looks(self, view: View) -> Mapping[str, Any]:
        """A source has the rest of its own with it."""
        return self.states[view] if view.role else {"visible": self.states[view]["visible"]}

    def _source(self, owner: int, folder: Path) -> dict[str, Any]:
        """Give its file or else its values. A rendering is made again from its band stack."""
        source = self.work.sources[owner]
        own: dict[str, Any] = {
            "id": owner,
            "drawn_on": source.drawn_on,
            "stack": source.stack,
            "band_axis": source.band_axis,
        }
        own |= {"kind": source.content.kind, "state": self.states[View(owner)], "credit": self.credits[View(owner)]}
        if source.stack is not None:
            return own
        if (origin := checked_origin(source.content) or joined_from(source.content)) is None:
            return _stored(source.content) | own
        notes = {name: note for name, note in _stored_notes(source.content).items() if name != "alpha"}
        return own | {"file": origin.stored_in(folder), "notes": notes}

    def _node(self, node: Node) -> dict[str, Any]:
        """A step of the main scene is stored once, in the analysis, and is given here by its place in that."""
        links = {name: (link.ref, link.point, link.tints) for name, link in node.links.items()}
        return {
            "step": self.node_ids.index(node.id) if node.id in self.node_ids else node.fitted,
            **{name: getattr(node, name) for name in ("id", "scene", "input", "made_by", "wavelengths", "taught")},
            **{name: getattr(node, name) for name in ("is_by_hand", "is_painted", "is_shown", "is_carried")},
            "links": links,
            "extras": sorted(node.extras),
            "has_learnt": self.work.has_learnt(node),
            "edits": {role: _stored(content) for role, content in node.edits.items()},
            "has_outdated_edits": self.work.has_outdated_edits(node),
        }


def _stored(content: Content) -> dict[str, Any]:
    return {"kind": content.kind, "state": content.state, "notes": _stored_notes(content), "data": content.array()}


def _stored_notes(content: Content) -> dict[str, Any]:
    notes: dict[str, Any] = {name: note for name, note in content.notes.items() if name not in _NOT_STORED}
    return notes | {"steps": [Fitted(step, None) for step, _ in notes["steps"]]} if "steps" in notes else notes


def _main_scene(workspace: Workspace, chosen: Layer | None) -> Layer | None:
    """Find the scene whose steps are for repeating: the chosen one, or that of the layer which the user is at."""
    work, viewer = workspace.work, workspace.viewer
    with_steps = [node.scene for node in reversed(work.nodes)]
    views = [
        workspace.view_of(layer)
        for layer in (chosen, viewer.layers.selection.active, *seen_layers(viewer)[:1])
        if layer
    ]
    under = [
        getattr(work.sources.get(view.owner), "drawn_on", None) or work.scene_of(view.owner) for view in views if view
    ]
    scene = next((owner for owner in (*under, *with_steps) if owner in with_steps), None)
    return None if scene is None else workspace.views.shown[View(scene)].layer


def script_of(workspace: Workspace, scene: Layer) -> str:
    """Write a scene's steps as Python, which reads their reference images from the files of their layers."""
    analysis = scene_analysis(workspace, scene)
    nodes = repeatable_nodes(workspace, scene).values()
    steps = [step.with_settings(**_files_of(workspace, node)) for step, node in zip(analysis.steps, nodes, strict=True)]
    return as_script(steps, analysis.origin)


def _files_of(workspace: Workspace, node: Node) -> dict[str, object]:
    """Give the linked settings whose values are just what a file holds."""
    files: dict[str, object] = {}
    for name, link in node.links.items():
        source, value = workspace.work.sources.get(link.ref.owner), getattr(node.step, name)
        origin = checked_origin(source.content) if source is not None and is_cube(value) else None
        layer = cast("Image", workspace.results.layer_at(link.ref))
        if origin is not None and np.array_equal(cube_of(layer), value, equal_nan=True):
            files[name] = origin
    return files
