"""Bring back the work that an analysis file holds."""

import errno
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.color.render import plan_rendering
from ...core.cube.cube import set_wavelengths
from ...core.engine.late import xr
from ...io.files.errors import FileError, naming, warn
from ...io.read import read
from ...io.scenes.origin import Origin
from ...steps.file import opened, read_analysis
from ..layers.cubes import cube_layers, rendering_layer
from ..viewer.layer_data import pyramid_of
from ..viewer.lineage import find_result, note_drawn_on, note_source
from ..viewer.notes import KEY, Notes, state_notes
from ..viewer.preparation import raw_input
from ..viewer.results import add_layers, next_serial
from .doing import apply_analysis, do_step, finish, prepare, with_regions_in
from .looks import layer_state, restyle
from .origins import source_layer

#: Is given a path where nothing is, and gives that of the file or folder now; None if the user does not know.
Finder = Callable[[Path], Path | None]
_Saved = Mapping[str, Any]


def reopened_layers(path: Path, find: Finder) -> list[Layer]:
    """Make the layers in a viewer of their own, so that a file that fails leaves the user's as it was."""
    viewer = ViewerModel()
    with opened(path) as file:
        layers, results = (file.decode(file.index.get(name, [])) for name in ("layers", "results"))
    sources = _Sources(path, find)
    ordered = _Reopening(viewer, sources, layers).rebuilt(results) if layers else _of_a_script(viewer, sources)
    viewer.layers.clear()
    return ordered


class _Sources:
    """Finds the images of an analysis. Once the user has shown where one has gone, the others are sought there too."""

    def __init__(self, analysis: Path, find: Finder) -> None:
        self.analysis = analysis
        self._find = find
        self._folders = [analysis.parent]

    def read(self, origin: Origin) -> xr.DataArray:
        paths = [self._located(Path(path)) for path in origin.found_from(self.analysis.parent).paths]
        cube = read(paths, **origin.reading.given())
        if origin.fingerprint and cast("Origin", Origin.of(cube)).current_fingerprint() != origin.fingerprint:
            warn(paths[0], f"has changed since {self.analysis.name} was saved, so the results may not be the same")
        return cube

    def _located(self, path: Path) -> Path:
        candidates = [path, *(folder / path.name for folder in self._folders)]
        found = next((candidate for candidate in candidates if candidate.exists()), None) or self._find(path)
        if found is None:
            cause = f"{self.analysis.name} needs this, and it has been moved; put it back, or beside the analysis"
            raise FileNotFoundError(errno.ENOENT, cause, str(path))
        self._folders.append(found.parent)
        return found


def _of_a_script(viewer: ViewerModel, sources: _Sources) -> list[Layer]:
    analysis = read_analysis(sources.analysis)
    origin = analysis.origin
    if origin is None:
        advice = 'open a scene, and press "Apply a saved analysis…" in Plugins > HSIn > Analysis'
        raise FileError(sources.analysis, f"holds steps, but names no image; {advice}")
    cube = sources.read(origin)
    if origin.wavelengths is not None:
        cube = set_wavelengths(cube, list(origin.wavelengths), sort=False)
    if origin.good is not None:
        cube = cube.assign_coords(good=("band", list(origin.good)))
    scene = cast("Image", add_layers(viewer, cube_layers(cube, Path(origin.paths[0]).stem))[0])
    with naming(sources.analysis):
        for remark in finish(apply_analysis(viewer, scene, analysis, is_own=True)):
            warn(sources.analysis, remark)
    return list(viewer.layers)


class _Reopening:
    def __init__(self, viewer: ViewerModel, sources: _Sources, saved: Sequence[_Saved]) -> None:
        self._viewer = viewer
        self._sources = sources
        self._saved = saved
        #: By their places in the file.
        self._layers: dict[int, Layer] = {}
        self._pairs: dict[int, str] = defaultdict(lambda: uuid.uuid4().hex)
        self._serials: dict[int, int] = defaultdict(next_serial)
        #: The parts of one decomposition are known by sharing this.
        self._infos: dict[object, object] = {}

    def rebuilt(self, results: Sequence[_Saved]) -> list[Layer]:
        with naming(self._sources.analysis):
            for place, saved in enumerate(self._saved):
                if "notes" in saved:
                    self._layers[place] = self._viewer.add_layer(self._whole_layer(place, saved))
            for place, saved in enumerate(self._saved):
                if "notes" not in saved and "role" not in saved:
                    self._add_rendering(place, saved["stack"])
            for place, saved in enumerate(self._saved):
                if saved.get("preparation") or saved.get("band_axis") is not None:
                    self._prepare(place, saved)
            for number, result in enumerate(results):
                self._redo(number, result)
            for place, layer in self._layers.items():
                self._finish(layer, self._saved[place])
        return [self._layers[place] for place in sorted(self._layers)]

    def _whole_layer(self, place: int, saved: _Saved) -> Layer:
        state = layer_state(saved["state"], saved["kind"])
        notes = cast("Notes", dict(saved["notes"]))
        if "file" in saved:
            data, own, _ = source_layer(self._sources.read(saved["file"]), state["name"])
            state |= {"multiscale": own["multiscale"]}
            notes = _with_typed_bands(state_notes(own), notes) if notes else notes
        elif saved["kind"] in ("image", "labels"):
            levels = pyramid_of([saved["data"]], state.get("rgb", False))
            data = levels if len(levels) > 1 else levels[0]
            state |= {"multiscale": len(levels) > 1}
        else:
            data = list(saved["data"]) if saved["kind"] == "shapes" else saved["data"]
        if notes.get("kind") == "cube" or "stack" in saved:
            notes["pair"] = self._pairs[saved.get("stack", place)]
        if saved["group"] is not None:
            notes |= {"serial": self._serials[saved["group"]], "by_hand": True, "basis": ()}
        if "info" in notes:
            notes["info"] = self._infos.setdefault((saved["group"], notes["group"]), notes["info"])  # type: ignore[typeddict-item]
        return Layer.create(data, state | {"metadata": {KEY: notes} if notes else {}}, saved["kind"])

    def _add_rendering(self, place: int, of: int) -> None:
        source = raw_input(self._viewer, cast("Image", self._layers[of]))
        rendering = rendering_layer(source.bands, plan_rendering(source.bands), "", source.place, self._pairs[of])
        (self._layers[place],) = add_layers(self._viewer, [rendering])

    def _prepare(self, place: int, saved: _Saved) -> None:
        finish(prepare(self._viewer, cast("Image", self._layers[place]), saved["preparation"], saved["band_axis"]))
        self._adopt(place, None)

    def _redo(self, number: int, result: _Saved) -> None:
        source = cast("Image | None", self._layers.get(result["source"]))
        try:
            if source is None:
                raise ValueError("what it was made from is missing")
            fitted, made_by, count = result["fitted"], result["made_by"], result["preparing"]
            regions = self._layers.get(result.get("regions", -1))
            make = (lambda _: fitted) if regions is None else partial(with_regions_in, fitted.step, regions)
            finish(do_step(self._viewer, source, make, made_by, most_preparing=count))
        except ValueError as error:
            warn(self._sources.analysis, f"{result['fitted'].step.heading()} could not be made again: {error}")
        else:
            self._adopt(result["source"], number)

    def _adopt(self, source: int, result: int | None) -> None:
        """Find the layers that were saved of a result. Those that the user had deleted stay behind."""
        for place, saved in enumerate(self._saved):
            is_of_it = "role" in saved and (saved["source"], saved["result"]) == (source, result)
            if is_of_it and (layer := find_result(self._viewer, self._layers[source], saved["role"])) is not None:
                self._layers[place] = layer
                if "data" in saved:  # the user had edited it
                    levels = pyramid_of([saved["data"]], getattr(layer, "rgb", False))
                    layer.data = levels if layer.multiscale else saved["data"]

    def _finish(self, layer: Layer, saved: _Saved) -> None:
        if "notes" not in saved:
            restyle(layer, layer_state(saved["state"], saved["kind"]))
        if saved["credit"]:
            layer.metadata["credit"] = saved["credit"]
        if saved.get("source") in self._layers:
            note_source(layer, self._layers[saved["source"]])
        if saved.get("drawn_on") in self._layers:
            note_drawn_on(self._viewer, layer, self._layers[saved["drawn_on"]])


def _with_typed_bands(of_file: Notes, saved: Notes) -> Notes:
    """Take the file's own notes, which may have changed with it, but keep the user's wavelengths and bands."""
    typed, own = saved.get("coords", {}), of_file.get("coords", {})
    fits = len(typed.get("good", ())) == len(own.get("good", ()))
    if not fits or "coords" not in saved:
        return of_file
    attrs = {name: value for name, value in of_file["attrs"].items() if name in saved["attrs"]}
    return of_file | cast("Notes", {"coords": typed, "attrs": attrs, "band_axis": saved.get("band_axis")})
