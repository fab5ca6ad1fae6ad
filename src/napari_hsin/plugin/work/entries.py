"""The steps of a scene, as its layers tell them. Only a table, which has no layer, is noted elsewhere."""

import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...steps import RegionTable
from ...steps.analysis import Analysis, unique_keys
from ...steps.conforming import LearntBands
from ...steps.pictures import ByHand
from ...steps.results import PICTURE
from ...steps.step import Fitted, Step
from ..viewer.lineage import given_name, is_of_another_scene, scene_of, shows_prepared, source_of
from ..viewer.notes import Notes, notes_of
from ..viewer.preparation import are_same, basis_of, preparation_of, raw_input
from ..viewer.regions import are_samples
from ..viewer.results import is_edited, next_serial, results_changed
from .origins import checked_origin

#: For each layer that has been measured, and each kind of table, notes such as a result's layer has.
_tables = weakref.WeakKeyDictionary[Layer, dict[str, Notes]]()


@dataclass(frozen=True, eq=False)
class Entry:
    """A step that has made a result."""

    notes: Notes
    #: The layer that it worked on.
    source: Image
    layers: Sequence[Layer]

    @property
    def fitted(self) -> Fitted:
        return self.notes["steps"][-1]

    @property
    def step(self) -> Step:
        return self.fitted.step

    @property
    def serial(self) -> int:
        return self.notes["serial"]

    @property
    def is_by_hand(self) -> bool:
        return self.notes["by_hand"] or isinstance(self.step, ByHand)


def note_table(viewer: ViewerModel, source: Layer, steps: tuple[Fitted, ...], made_by: str) -> None:
    scene = scene_of(viewer, source)
    own, title = _tables.setdefault(source, {}), steps[-1].step.title
    serial = own[title]["serial"] if title in own else next_serial()
    own[title] = {"steps": steps, "serial": serial, "by_hand": False, "made_by": made_by, "basis": basis_of(scene)}
    results_changed()


def remove_entry(viewer: ViewerModel, entry: Entry) -> None:
    """Remove its layers, and the results that were made from those."""
    for follower in followers(viewer, entry.layers):
        remove_entry(viewer, follower)
    for layer in entry.layers:
        viewer.layers.remove(layer)
    if not entry.layers:
        del _tables[entry.source][entry.step.title]
        results_changed()


def entries_of(viewer: ViewerModel, scene: Layer) -> list[Entry]:
    """List the results of a scene in the order in which they were first made."""
    groups = defaultdict(list)
    entries = []
    for layer in (layer for layer in viewer.layers if scene_of(viewer, layer) is scene):
        if source_of(layer) in viewer.layers and "serial" in notes_of(layer) and not shows_prepared(layer):
            groups[notes_of(layer)["serial"]].append(layer)
        entries += [Entry(notes, cast("Image", layer), ()) for notes in _tables.get(layer, {}).values()]
    entries += [Entry(notes_of(own[0]), cast("Image", source_of(own[0])), own) for own in groups.values()]
    return sorted(entries, key=lambda entry: (isinstance(entry.step, RegionTable), entry.serial))  # after its regions


def newest_entry(viewer: ViewerModel, source: Layer | None, kind: type[Step]) -> Entry | None:
    """Find the last result that a step of this kind has made from a layer."""
    entries = [] if source is None else followers(viewer, [source])
    return next((entry for entry in reversed(entries) if isinstance(entry.step, kind)), None)


def followers(viewer: ViewerModel, layers: Sequence[Layer]) -> list[Entry]:
    """List the results that were made from these layers."""
    entries = entries_of(viewer, scene_of(viewer, layers[0])) if layers else []
    return [entry for entry in entries if entry.source in layers]


def preparing_count(viewer: ViewerModel, entry: Entry) -> int:
    """Count the steps of the scene's preparation that came before a result."""
    own = notes_of(scene_of(viewer, entry.source)).get("steps", ())
    return sum(step.makes == "cube" for step, _ in entry.notes["steps"][len(own) :])


def is_current(viewer: ViewerModel, entry: Entry) -> bool:
    """Whether its step, done again on what it worked on, would give the same."""
    scene = scene_of(viewer, entry.source)
    if entry.is_by_hand or not are_same(entry.notes["basis"], basis_of(scene)):
        return False
    before = entry.notes["steps"][:-1]
    maker = next((other for other in entries_of(viewer, scene) if entry.source in other.layers), None)
    if maker is None:
        enabled = preparation_of(scene).enabled[: preparing_count(viewer, entry)]
        return are_same(before, (*notes_of(entry.source).get("steps", ()), *enabled))
    return (
        are_same(before, notes_of(entry.source)["steps"]) and not is_edited(entry.source) and is_current(viewer, maker)
    )


def in_order(viewer: ViewerModel, scene: Layer) -> list[Fitted | Entry]:
    """List the preparing steps and the results, each result after the steps that it had."""
    entries = entries_of(viewer, scene)
    steps = preparation_of(scene).steps
    enabled = [place for place, fitted in enumerate(steps) if fitted.step.enabled]
    before = {entry: preparing_count(viewer, entry) if is_current(viewer, entry) else len(enabled) for entry in entries}
    places = {entry: [*enabled, len(steps)][count] for entry, count in before.items()}
    ordered: list[Fitted | Entry] = []
    for place in range(len(steps) + 1):
        ordered += [*(entry for entry in entries if places[entry] == place), *steps[place : place + 1]]
    return ordered


def analysis_of(viewer: ViewerModel, scene: Image) -> Analysis:
    """Gather the steps of a scene that can be repeated, with what they have learnt."""
    items = [item for item in in_order(viewer, scene) if isinstance(item, Fitted) or is_current(viewer, item)]
    fitted = [item if isinstance(item, Fitted) else _as_renamed(item) for item in items]
    keys = unique_keys(step.key for step, _ in fitted)
    makers = {
        layer: key for item, key in zip(items, keys, strict=True) if isinstance(item, Entry) for layer in item.layers
    }
    steps = []
    for item, (step, _) in zip(items, fitted, strict=True):
        of = (
            None if isinstance(item, Fitted) else f"{makers.get(item.source, '')}.{plane_name(item.source)}".rstrip(".")
        )
        if isinstance(step, RegionTable) and (maker := _maker_of_regions(step, makers)):
            step = replace(step, regions=None, regions_from=maker)
        steps.append(step if (of or None) == step.of else replace(step, of=of or None))
    cube = raw_input(viewer, scene).cube
    return Analysis(steps, [plan for _, plan in fitted], LearntBands.of(cube), checked_origin(scene, cube))


def _maker_of_regions(step: RegionTable, makers: dict[Layer, str]) -> str | None:
    """Regions that a step has made are made anew on each scene."""
    name = getattr(step.regions, "layer", None)
    return next((key for layer, key in makers.items() if layer.name == name and not is_edited(layer)), None)


def has_another_purpose(viewer: ViewerModel, shapes: Layer, image: Layer) -> bool:
    """Whether shapes are another scene's, a panel's samples, or serve a step that is no table, as a reference does."""
    scene = scene_of(viewer, image)
    steps = [step for step, _ in preparation_of(scene).steps] + [entry.step for entry in entries_of(viewer, scene)]
    used = {
        getattr(value, "layer", None) for step in steps if step.makes != "table" for value in step.values().values()
    }
    return are_samples(shapes) or is_of_another_scene(viewer, shapes, image) or shapes.name in used


def _as_renamed(entry: Entry) -> Fitted:
    """The names that the user has given to amounts go into the files and the tables of a run."""
    step, plan = entry.fitted
    if step.makes != "amounts":
        return entry.fitted
    names = {notes_of(layer).get("plane"): given_name(layer) for layer in entry.layers}
    return Fitted(step, replace(plan, names=tuple(names.get(str(n), name) for n, name in enumerate(plan.names, 1))))


def plane_name(layer: Layer) -> str:
    """Give what a step's ``of`` calls a layer within its result or its scene."""
    notes = notes_of(layer)
    if notes.get("kind") == "rendering" and notes.get("pair"):
        return PICTURE
    return notes.get("plane", "") if source_of(layer) is not None else ""
