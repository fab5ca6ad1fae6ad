"""Save all the work in a viewer as one file."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.cube.cube import is_cube
from ...io.files.paths import PathLike, as_path
from ...steps.analysis import Analysis
from ...steps.file import write_file
from ...steps.script import as_script
from ...steps.step import Fitted, Step
from ..viewer.inputs import cube_of, partner
from ..viewer.lineage import drawn_on, scene_of, shows_prepared, source_of, unwrapped
from ..viewer.notes import finest, notes_of
from ..viewer.preparation import preparation_of
from ..viewer.results import is_edited
from ..viewer.seen import seen_layers
from .entries import Entry, analysis_of, entries_of, is_current, preparing_count
from .looks import kind_of, stored_state
from .origins import checked_origin

#: The notes that belong to this run of napari, or that follow from others.
_NOT_STORED = ("origin", "basis", "indexed", "pair", "serial", "details")
#: The roles of layers that a panel adds to the result of its step.
_ONLY_OF_PANELS = ("retint mask", "palette error")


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
    work = SavedWork.of(unwrapped(viewer), unwrapped(scene))
    if work.lacking:
        warnings.warn(work.lacking, stacklevel=2)
    return work.write(as_path(path))


@dataclass(frozen=True)
class SavedWork:
    """It is gathered on the GUI thread, and any thread may then write it."""

    analysis: Analysis
    layers: list[dict[str, Any]]
    results: list[dict[str, Any]]
    #: Says which tables it lacks, if any. Other results that are out of date are stored as their layers.
    lacking: str

    @classmethod
    def of(cls, viewer: ViewerModel, chosen: Layer | None = None) -> SavedWork:
        layers = [layer for layer in viewer.layers if kind_of(layer)]
        if not layers:
            raise ValueError("There are no layers to save.")
        if others := [f"'{layer.name}'" for layer in viewer.layers if layer not in layers]:
            warnings.warn(
                f"an analysis holds images, labels, shapes and points, so it lacks {', '.join(others)}", stacklevel=2
            )
        scenes = [layer for layer in layers if isinstance(layer, Image) and scene_of(viewer, layer) is layer]
        made = [entry for scene in scenes for entry in entries_of(viewer, scene)]
        entries = [entry for entry in made if is_current(viewer, entry)]
        stale = ", ".join(f"'{entry.source.name}'" for entry in made if not entry.layers and entry not in entries)
        makers = {layer: number for number, entry in enumerate(entries) for layer in entry.layers}
        places = {layer: place for place, layer in enumerate(layers)}
        main = _main_scene(viewer, scenes, chosen)
        return cls(
            Analysis([]) if main is None else analysis_of(viewer, main),
            [_layer_entry(viewer, layer, places, makers) for layer in layers],
            [_result_entry(viewer, entry, places) for entry in entries],
            stale and f"The table of {stale} is out of date, and is left out. Measure again to keep it.",
        )

    def write(self, path: Path) -> Path:
        layers = [own | {"file": own["file"].stored_in(path.parent)} if "file" in own else own for own in self.layers]
        return write_file(path, self.analysis, {"layers": layers, "results": self.results})


def script_of(viewer: ViewerModel, scene: Image) -> str:
    """Write a scene's steps as Python, which reads their reference images from the files of their layers."""
    analysis = analysis_of(viewer, scene)
    return as_script([_with_files(viewer, step) for step in analysis.steps], analysis.origin)


def _with_files(viewer: ViewerModel, step: Step) -> Step:
    files: dict[str, Any] = {}
    for name, value in step.values().items():
        layer = next((layer for layer in viewer.layers if is_cube(value) and layer.name == value.name), None)
        origin = None if layer is None else checked_origin(layer)
        if origin is not None and np.array_equal(cube_of(cast("Image", layer)), value, equal_nan=True):
            files[name] = origin
    return replace(step, **files) if files else step


def _main_scene(viewer: ViewerModel, scenes: list[Image], chosen: Layer | None) -> Image | None:
    with_steps = [scene for scene in scenes if preparation_of(scene).steps or entries_of(viewer, scene)]
    active = viewer.layers.selection.active
    likely = [chosen, active and (drawn_on(active) or active), *seen_layers(viewer)[:1], *reversed(with_steps)]
    candidates = (scene_of(viewer, layer) for layer in likely if layer is not None)
    return next((scene for scene in candidates if isinstance(scene, Image) and scene in with_steps), None)


def _result_entry(viewer: ViewerModel, entry: Entry, places: Mapping[Layer, int]) -> dict[str, Any]:
    own = {"fitted": entry.fitted, "made_by": entry.notes["made_by"], "source": places[entry.source]}
    return own | {"preparing": preparing_count(viewer, entry), "regions": places.get(cast("Layer", entry.regions))}


def _layer_entry(
    viewer: ViewerModel, layer: Layer, places: Mapping[Layer, int], makers: Mapping[Layer, int]
) -> dict[str, Any]:
    kind = kind_of(layer)
    assert kind is not None
    notes = notes_of(layer)
    entry: dict[str, Any] = {
        "kind": kind,
        "state": stored_state(layer, kind),
        "credit": str(layer.metadata.get("credit", "")),
    }
    links = {"source": source_of(layer), "drawn_on": drawn_on(layer), "stack": partner(viewer, layer, "cube")}
    entry |= {
        name: places[other]
        for name, other in links.items()
        if other is not None and other in places and other is not layer
    }
    if "source" in entry and (layer in makers or shows_prepared(layer)) and notes["result"] not in _ONLY_OF_PANELS:
        entry |= {"role": notes["result"], "result": makers.get(layer)}
        return entry | {"data": finest(layer)} if is_edited(layer) else entry
    if "stack" in entry and "source" not in entry:
        return entry
    return _whole(layer, entry)


def _whole(layer: Layer, entry: dict[str, Any]) -> dict[str, Any]:
    """Add the layer's notes, and its file or else its values."""
    notes: dict[str, Any] = {name: note for name, note in notes_of(layer).items() if name not in _NOT_STORED}
    if "steps" in notes:
        notes["steps"] = [Fitted(step, None) for step, _ in notes["steps"]]
    preparation = preparation_of(layer)
    entry |= {
        "group": notes_of(layer).get("serial"),
        "preparation": preparation.steps,
        "band_axis": preparation.band_axis,
    }
    if (origin := checked_origin(layer)) is not None:
        return entry | {"file": origin, "notes": {name: note for name, note in notes.items() if name != "alpha"}}
    return entry | {"data": finest(layer) if entry["kind"] in ("image", "labels") else layer.data, "notes": notes}
