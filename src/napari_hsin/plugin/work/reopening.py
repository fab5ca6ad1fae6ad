"""Bring back the work that an analysis file holds."""

import errno
import itertools
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.color.render import plan_rendering
from ...core.engine.late import xr
from ...io.files.errors import FileError, naming, warn
from ...io.read import read
from ...io.scenes.origin import Origin
from ...steps import Retint
from ...steps.analysis import Analysis
from ...steps.file import analysis_in, opened
from ...steps.joined import JoinedScene, as_typed
from ...steps.step import Fitted
from ..layers.as_displayed import with_display
from ..layers.cubes import cube_layers, rendering_layer
from ..viewer.inputs import layer_input
from ..viewer.layer_data import add_layers, pyramid_of
from ..viewer.notes import KEY, Notes, notes_of, state_notes
from . import commands
from .actions import apply_analysis
from .content import Content
from .looks import layer_state, restyle
from .model import Link, Node, Ref, View, Work, new_number
from .origins import source_layer
from .version_1 import as_version_2
from .views import new_layer
from .workspace import CARRIED, Saved, Workspace, workspace_of

#: Is given a path where nothing is, and gives that of the file or folder now; None if the user does not know.
Finder = Callable[[Path], Path | None]
_Saved = Mapping[str, Any]


def reopened_layers(path: Path, find: Finder, *, is_recovered: bool = False) -> list[Layer]:
    """Make the layers in a viewer of their own, so that a file that fails leaves the user's as it was.

    They carry their work with them. Work that ``is_recovered`` after a crash is unsaved, and has its earlier file.
    """
    viewer = ViewerModel()
    workspace, sources = workspace_of(viewer), _Sources(path, find)
    with opened(path) as file:
        analysis = analysis_in(file, path.parent)
        stored = file.decode(file.index.get("work"))
        if "layers" in file.index:
            stored = as_version_2(*(file.decode(file.index[name]) for name in ("layers", "results")))
    with naming(path):
        if stored is None:
            _of_a_script(workspace, analysis, sources)
        else:
            _Reopening(workspace, sources, analysis).rebuild(stored)
    own_file = (stored["stands_for"] and Path(stored["stands_for"])) if is_recovered else path
    workspace.saved = Saved(
        own_file, None if is_recovered else workspace.work.revision, frozenset(workspace.work.sources)
    )
    layers = list(viewer.layers)
    workspace.views.is_showing = True  # so that this deletes nothing from the work
    viewer.layers.clear()
    for layer in layers:
        setattr(layer, CARRIED, workspace)
    return layers


def _work_out(workspace: Workspace, path: Path) -> None:
    report = workspace.settle()
    for words in (*report.warnings, *report.problems):
        warn(path, words)


class _Sources:
    """Finds the images of an analysis. Once the user has shown where one has gone, the others are sought there too."""

    def __init__(self, analysis: Path, find: Finder) -> None:
        self.analysis = analysis
        self._find = find
        #: Where each path that was sought has been found.
        self._found: dict[Path, Path] = {}

    def read(self, origin: Origin) -> xr.DataArray:
        paths = [self._located(Path(path)) for path in origin.found_from(self.analysis.parent).paths]
        cube = read(paths, **origin.reading.given())
        if origin.fingerprint and cast("Origin", Origin.of(cube)).current_fingerprint() != origin.fingerprint:
            warn(paths[0], f"has changed since {self.analysis.name} was saved, so the results may not be the same")
        return cube

    def scene(self, given: Origin | JoinedScene) -> tuple[xr.DataArray, JoinedScene | None]:
        """Open a file, or make a joined scene again. That then refers to its files where they are now."""
        if isinstance(given, Origin):
            return self.read(given), None
        opened: dict[int, xr.DataArray] = {}
        cube = given.cube(lambda origin: opened.setdefault(id(origin), self.read(origin)))

        def as_found(origin: Origin) -> Origin:
            now = cast("Origin", Origin.of(opened[id(origin)]))
            return replace(now, wavelengths=origin.wavelengths, good=origin.good)

        return cube, given.with_origins(as_found)

    def _located(self, path: Path) -> Path:
        """Files of one name are never taken for each other."""
        moved = filter(None, (_moved_alike(path, was, now) for was, now in self._found.items() if was != now))
        taken = {now for was, now in self._found.items() if was != path}
        beside = (known.parent / path.name for known in (self.analysis, *self._found.values()))
        guesses = (each for each in itertools.chain(moved, beside) if each not in taken)
        found = path if path.exists() else next(filter(Path.exists, guesses), None) or self._find(path)
        if found is None:
            cause = f"{self.analysis.name} needs this, and it has been moved; put it back, or beside the analysis"
            raise FileNotFoundError(errno.ENOENT, cause, str(path))
        self._found[path] = found
        return found


def _moved_alike(path: Path, was: Path, now: Path) -> Path | None:
    """Find where ``path`` would be, if it is in the folder whose move or new name took ``was`` to ``now``."""
    while was.name and was.name == now.name:
        was, now = was.parent, now.parent
    return now / path.relative_to(was) if path.is_relative_to(was) else None


def _of_a_script(workspace: Workspace, analysis: Analysis, sources: _Sources) -> None:
    origin = analysis.origin
    if origin is None:
        advice = 'open a scene, and press "Apply a saved analysis…" in Plugins > HSIn hyperspectral > Analysis'
        raise FileError(sources.analysis, f"holds steps, but names no image; {advice}")
    cube = as_typed(sources.read(origin), origin)
    with workspace.changing("open", follows=False) as change:
        scene = add_layers(workspace.viewer, cube_layers(cube, Path(origin.paths[0]).stem))[0]
        apply_analysis(workspace, scene, analysis, is_own=True)
    change.tried.clear()  # a step that fails is kept, and the others are shown
    _work_out(workspace, sources.analysis)


class _Reopening:
    def __init__(self, workspace: Workspace, sources: _Sources, analysis: Analysis) -> None:
        self._workspace = workspace
        self._sources = sources
        self._analysis = analysis
        #: For each id in the file, the one in this viewer.
        self._ids: dict[int | None, Any] = {None: None}
        self._pairs: dict[object, str] = defaultdict(lambda: uuid.uuid4().hex)
        #: The parts of one decomposition are known by sharing this.
        self._infos: dict[object, object] = {}

    def rebuild(self, stored: _Saved) -> None:
        workspace = self._workspace
        with workspace.changing("open", follows=False) as change:
            for saved in sorted(stored["sources"], key=lambda saved: saved["stack"] is not None):
                layer = workspace.viewer.add_layer(self._source_layer(saved))
                self._ids[saved["id"]] = cast("View", workspace.view_of(layer)).owner
            self._ids |= {saved["id"]: new_number() for saved in stored["nodes"]}
            workspace.edit(self._work(stored))
        change.tried.clear()  # a step that fails is kept, and the others are shown
        _work_out(workspace, self._sources.analysis)
        self._arrange({self._view(saved["view"]): saved for saved in stored["layers"]})
        workspace.notice(everything=True)
        _work_out(workspace, self._sources.analysis)

    def _view(self, saved: Sequence[Any]) -> View:
        return View(self._ids[saved[0]], saved[1])

    def _work(self, stored: _Saved) -> Work:
        work, ids = self._workspace.work, self._ids
        for saved in stored["sources"]:
            own = {
                "drawn_on": ids.get(saved["drawn_on"]),
                "stack": ids[saved["stack"]],
                "band_axis": saved["band_axis"],
            }
            work = work.with_source(ids[saved["id"]], replace(work.sources[ids[saved["id"]]], **own))
        names = {self._view(view): name for view, name in stored["names"]}
        work = replace(work, nodes=tuple(map(self._node, stored["nodes"])), names={**work.names, **names})
        work = replace(work, sheets={ids[scene]: own for scene, own in stored.get("sheets", ()) if scene in ids})
        work = commands.as_learnt(work, [ids[saved["id"]] for saved in stored["nodes"] if saved["has_learnt"]])
        current = [ids[saved["id"]] for saved in stored["nodes"] if not saved["has_outdated_edits"]]
        nodes = [
            replace(node, edited_for=work.signatures[node.id]) if node.id in current else node for node in work.nodes
        ]
        return replace(work, nodes=tuple(nodes))

    def _node(self, saved: _Saved) -> Node:
        ids, plans = self._ids, self._analysis.plans or ()
        given = saved["step"]
        step, plan = given if isinstance(given, Fitted) else (self._analysis.steps[given], plans[given])
        source = Ref(*self._view(saved["input"]))
        if (
            saved.get("goes_by_display")
            and isinstance(step, Retint)
            and (layer := self._workspace.results.layer_at(source))
        ):
            step = with_display(step, self._workspace.raw_input(layer))
        return Node(
            replace(step, of=None),
            ids[saved["scene"]],
            source,
            {name: Link(Ref(*self._view(ref)), *others) for name, (ref, *others) in saved["links"].items()},
            id=ids[saved["id"]],
            plan=plan,
            taught=saved.get("taught"),
            is_carried=saved.get("is_carried", False),
            edits={role: Content.of(self._whole_layer(own, saved["id"])) for role, own in saved["edits"].items()},
            extras=frozenset(saved["extras"]),
            **{name: saved[name] for name in ("made_by", "wavelengths", "is_by_hand", "is_painted", "is_shown")},
        )

    def _source_layer(self, saved: _Saved) -> Layer:
        if saved["stack"] is None:
            layer = self._whole_layer(saved, None)
        else:
            stack = cast("Image", self._workspace.results.layer_at(Ref(self._ids[saved["stack"]])))
            source, pair = layer_input(stack), notes_of(stack)["pair"]
            layer = new_layer(rendering_layer(source.bands, plan_rendering(source.bands), "", source.place, pair))
            restyle(layer, layer_state(saved["state"], "image"))
        if saved["credit"]:
            layer.metadata["credit"] = saved["credit"]
        return layer

    def _whole_layer(self, saved: _Saved, node: int | None) -> Layer:
        state = layer_state(saved["state"], saved["kind"])
        notes = cast("Notes", dict(saved["notes"]))
        if "file" in saved:
            cube, joined = self._sources.scene(saved["file"])
            data, own, _ = source_layer(cube, state["name"])
            state_notes(own).update({} if joined is None else {"joined": joined})
            state |= {"multiscale": own["multiscale"]}
            notes = _with_typed_bands(state_notes(own), notes) if notes else notes
        elif saved["kind"] in ("image", "labels"):
            levels = pyramid_of([saved["data"]], state.get("rgb", False))
            data = levels if len(levels) > 1 else levels[0]
            state |= {"multiscale": len(levels) > 1}
        else:
            data = list(saved["data"]) if saved["kind"] == "shapes" else saved["data"]
        if saved["notes"].get("pair"):
            notes["pair"] = self._pairs[saved["notes"]["pair"]]
        if "info" in notes:
            notes["info"] = self._infos.setdefault((node, notes["group"]), notes["info"])  # type: ignore[typeddict-item]
        return Layer.create(data, state | {"metadata": {KEY: notes} if notes else {}}, saved["kind"])

    def _arrange(self, listed: Mapping[View, _Saved]) -> None:
        """Give the layers their looks and their order, and delete again those that the user had deleted."""
        workspace, layers = self._workspace, self._workspace.viewer.layers
        shown = {view: own for view, own in workspace.views.shown.items() if own.is_open}
        for view, saved in listed.items():
            if view not in shown:
                continue
            layer = shown[view].layer
            if view.role:
                restyle(layer, layer_state(saved["state"], cast("str", shown[view].content.kind)))
                shown[view].name = layer.name
            layer.visible = saved["state"]["visible"]  # a mask has hidden its scene meanwhile
            if "data" in saved:
                layer.data = (
                    pyramid_of([saved["data"]], getattr(layer, "rgb", False)) if layer.multiscale else saved["data"]
                )
            layers.move(layers.index(layer), len(layers))
        with_layers = {view.owner for view in listed} | workspace.work.sources.keys()
        with layers.batched_update():
            for view in (view for view in shown if view not in listed and view.owner in with_layers):
                layers.remove(shown[view].layer)


def _with_typed_bands(of_file: Notes, saved: Notes) -> Notes:
    """Take the file's own notes, which may have changed with it, but keep the user's wavelengths and bands."""
    typed, own = saved.get("coords", {}), of_file.get("coords", {})
    fits = len(typed.get("good", ())) == len(own.get("good", ()))
    if not fits or "coords" not in saved:
        return of_file
    attrs = {name: value for name, value in of_file["attrs"].items() if name in saved["attrs"]}
    return of_file | cast("Notes", {"coords": typed, "attrs": attrs, "band_axis": saved.get("band_axis")})
