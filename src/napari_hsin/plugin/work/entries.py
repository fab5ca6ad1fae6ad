"""The steps of a scene, as its layers tell them. Only a table, which has no layer, is noted elsewhere."""

import weakref
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ...core.cube.attrs import GeoAttrs
from ...core.cube.bands import as_bands
from ...core.cube.laying import scene_place
from ...core.cube.marks import Marks
from ...core.spectral.unmix import Unmixer
from ...steps import RegionTable
from ...steps.analysis import Analysis, unique_keys
from ...steps.conforming import LearntBands
from ...steps.pictures import ByHand
from ...steps.results import PICTURE
from ...steps.step import Fitted, Step
from ..viewer.lineage import drawn_on, given_name, is_of_another_scene, scene_of, shows_prepared, source_of
from ..viewer.notes import Notes, notes_of
from ..viewer.preparation import are_same, basis_of, preparation_of, raw_input
from ..viewer.regions import are_samples
from ..viewer.results import is_edited, next_serial, results_changed
from .origins import checked_origin
from .tables import Regions, noted_tables, state_of


@dataclass(frozen=True, eq=False)
class Entry:
    """A step that has made a result."""

    notes: Notes
    #: The layer that it worked on.
    source: Image
    layers: Sequence[Layer]
    #: Of a table: the layer of its regions, if that is still there.
    regions: Layer | None = None
    #: If a step had made those regions, the steps that they came from.
    steps_of_regions: tuple[Fitted, ...] | None = None
    #: Whether the user has changed them since.
    has_moved_regions: bool = False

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


def note_table(
    viewer: ViewerModel,
    source: Layer,
    steps: tuple[Fitted, ...],
    made_by: str,
    rows: object = None,
    replacing: Entry | None = None,
) -> None:
    """It takes the place of the layer's earlier table of the same kind and regions."""
    scene, step = scene_of(viewer, source), steps[-1].step
    regions = _regions_of(viewer, scene, step)
    same = (
        entry
        for entry in followers(viewer, [source])
        if entry.source is source and type(entry.step) is type(step) and _has_regions(entry, step, regions)
    )
    earlier = replacing or next(same, None)
    serial = next_serial() if earlier is None else earlier.serial
    notes: Notes = {"steps": steps, "serial": serial, "by_hand": False, "made_by": made_by, "basis": basis_of(scene)}
    noted_tables.setdefault(source, {})[serial] = notes | {"details": rows}, regions
    results_changed()


def _has_regions(entry: Entry, step: Step, regions: Regions | None) -> bool:
    if regions is not None and entry.regions is not None:
        return entry.regions is regions.layer()
    return _regions_name(entry.step) == _regions_name(step)


def _regions_name(step: Step) -> str:
    return getattr(step.regions, "layer", "") if isinstance(step, RegionTable) else ""


def _regions_of(viewer: ViewerModel, scene: Layer, step: Step) -> Regions | None:
    """Marks name their layer, which is true only until that is renamed."""
    name = _regions_name(step)
    if name not in viewer.layers:
        return None
    layer = viewer.layers[name]
    is_made = any(layer in entry.layers and not entry.is_by_hand for entry in entries_of(viewer, scene))
    return Regions(weakref.ref(layer), notes_of(layer).copy() if is_made else None, state_of(layer))


def _table_entry(viewer: ViewerModel, source: Layer, notes: Notes, regions: Regions | None) -> Entry:
    if regions is None:
        return Entry(notes, cast("Image", source), ())
    steps = None if regions.made is None else regions.made["steps"]
    layer = regions.find(viewer)
    has_moved = layer is not None and state_of(layer) != regions.state
    return Entry(notes, cast("Image", source), (), layer, steps, has_moved)


def remove_entry(viewer: ViewerModel, entry: Entry) -> None:
    """Remove its layers, and the results that were made from those."""
    for follower in followers(viewer, entry.layers):
        remove_entry(viewer, follower)
    for layer in entry.layers:
        viewer.layers.remove(layer)
    if not entry.layers:
        noted_tables[entry.source].pop(entry.serial, None)
        results_changed()


def entries_of(viewer: ViewerModel, scene: Layer) -> list[Entry]:
    """List the results of a scene in the order in which they were first made."""
    groups = defaultdict(list)
    entries = []
    for layer in (layer for layer in viewer.layers if scene_of(viewer, layer) is scene):
        if source_of(layer) in viewer.layers and "serial" in notes_of(layer) and not shows_prepared(layer):
            groups[notes_of(layer)["serial"]].append(layer)
        entries += [_table_entry(viewer, layer, *table) for table in noted_tables.get(layer, {}).values()]
    entries += [Entry(notes_of(own[0]), cast("Image", source_of(own[0])), own) for own in groups.values()]
    return sorted(entries, key=lambda entry: (isinstance(entry.step, RegionTable), entry.serial))  # after its regions


def newest_entry(viewer: ViewerModel, source: Layer | None, kind: type[Step]) -> Entry | None:
    """Find the last result that a step of this kind has made from a layer."""
    entries = [] if source is None else followers(viewer, [source])
    return next((entry for entry in reversed(entries) if isinstance(entry.step, kind)), None)


def followers(viewer: ViewerModel, layers: Sequence[Layer]) -> list[Entry]:
    """List the results that were made from these layers, or by the regions that a step has put into them."""
    entries = entries_of(viewer, scene_of(viewer, layers[0])) if layers else []
    return [each for each in entries if each.source in layers or (each.steps_of_regions and each.regions in layers)]


def has_current_regions(viewer: ViewerModel, entry: Entry) -> bool:
    """Whether a table's own regions are as they were, or the step that makes its regions is there and up to date."""
    if entry.steps_of_regions is None:
        return not entry.has_moved_regions
    maker = _maker_of(viewer, entry.regions)
    return maker is not None and is_current(viewer, maker)


def _maker_of(viewer: ViewerModel, layer: Layer | None) -> Entry | None:
    entries = [] if layer is None else entries_of(viewer, scene_of(viewer, layer))
    return next((entry for entry in entries if layer in entry.layers), None)


def preparing_count(viewer: ViewerModel, entry: Entry) -> int:
    """Count the steps of the scene's preparation that came before a result."""
    own = notes_of(scene_of(viewer, entry.source)).get("steps", ())
    return sum(step.makes == "cube" for step, _ in entry.notes["steps"][len(own) :])


def is_current(viewer: ViewerModel, entry: Entry) -> bool:
    """Whether its step, done again on what it worked on, would give the same."""
    scene = scene_of(viewer, entry.source)
    if entry.is_by_hand or not are_same(entry.notes["basis"], basis_of(scene)):
        return False
    if not has_current_regions(viewer, entry):
        return False
    if entry.steps_of_regions and not are_same(entry.steps_of_regions, notes_of(cast("Layer", entry.regions))["steps"]):
        return False
    before = entry.notes["steps"][:-1]
    maker = _maker_of(viewer, entry.source)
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
    cube = raw_input(viewer, scene).cube
    steps = []
    for item, (step, _) in zip(items, fitted, strict=True):
        of = (
            None if isinstance(item, Fitted) else f"{makers.get(item.source, '')}.{plane_name(item.source)}".rstrip(".")
        )
        if isinstance(step, RegionTable) and isinstance(item, Entry) and item.regions in makers:
            step = replace(step, regions=None, regions_from=makers[item.regions])  # each scene gets its own
        step = _on_the_ground(step, scene_place(as_bands(cube)))
        steps.append(step if (of or None) == step.of else replace(step, of=of or None))
    return Analysis(steps, [plan for _, plan in fitted], LearntBands.of(cube), checked_origin(scene, cube))


def _on_the_ground(step: Step, place: GeoAttrs | None) -> Step:
    """Marks that stand for places on a georeferenced scene lie on the same ground in the next, whatever its grid."""
    if not step.marks_places or place is None or "crs" not in place:
        return step
    marks = {name: value for name, value in step.values().items() if isinstance(value, Marks)}
    placed = {name: replace(own, place=place) for name, own in marks.items() if own.place is None and own.is_flat}
    return replace(step, **placed) if placed else step  # type: ignore[arg-type]


def serves_a_place(viewer: ViewerModel, marks: Layer) -> bool:
    """Whether marks prepare their scene, as a white reference does, or are the regions of one of its tables."""
    scene = drawn_on(marks)
    if scene is None:
        return False
    used = {
        getattr(value, "layer", None) for step, _ in preparation_of(scene).steps for value in step.values().values()
    }
    is_measured = any(entry.regions is marks for entry in entries_of(viewer, scene))
    return not are_samples(marks) and (is_measured or marks.name in used)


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
    return Fitted(step, replace(plan, names=names_of_amounts(entry)))


def layers_of_amounts(layers: Sequence[Layer], plan: Unmixer) -> dict[int, Layer]:
    """Give them by the places of their materials. The residual's is left out."""
    places = {str(place + 1): place for place in range(len(plan.names))}
    return {places[plane]: layer for layer in layers if (plane := notes_of(layer).get("plane", "")) in places}


def names_of_amounts(entry: Entry) -> tuple[str, ...]:
    """Give those of an unmixing's materials, as the user may have changed them."""
    plan = entry.fitted.plan
    layers = layers_of_amounts(entry.layers, plan)
    return tuple(given_name(layers[place]) if place in layers else name for place, name in enumerate(plan.names))


def plane_name(layer: Layer) -> str:
    """Give what a step's ``of`` calls a layer within its result or its scene."""
    notes = notes_of(layer)
    if notes.get("kind") == "rendering" and notes.get("pair"):
        return PICTURE
    return notes.get("plane", "") if source_of(layer) is not None else ""
