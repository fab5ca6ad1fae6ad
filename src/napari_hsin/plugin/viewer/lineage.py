"""Which layer was made from which."""

import re
import weakref
from collections.abc import Sequence
from typing import Literal, TypeVar

from napari.components import ViewerModel
from napari.layers import Layer

from ...io.figures.content import describe_record
from ...steps.captions import caption
from .inputs import default_band_axis, partner
from .notes import finest, noted_attrs, notes_of

T = TypeVar("T")
#: What a panel looks for when the user selects a layer: the nearest that still has all the scene's bands, the nearest
#: of any kind, the same with the layers that show a prepared scene, or only the layer itself.
Following = Literal["bands", "picture", "any", "marks"]
#: The roles of the layers that show a prepared scene. Panels work on the scene, and get it prepared.
PREPARED = ("prepared bands", "prepared picture")
CLASSES = "classes"
#: napari's list shows about twice as many letters.
_LONGEST_NAME = 12
# Each result's source layer. It is not in the notes, which napari copies to a duplicate: that is the user's to keep.
_source_layers: weakref.WeakKeyDictionary[Layer, weakref.ref[Layer]] = weakref.WeakKeyDictionary()
#: The scene that each layer of the user's shapes or labels was drawn on.
_scenes_under: weakref.WeakKeyDictionary[Layer, weakref.ref[Layer]] = weakref.WeakKeyDictionary()


def unwrapped(thing: T) -> T:
    """A viewer or layer itself, where napari has handed a plugin a short-lived proxy."""
    return getattr(thing, "__wrapped__", thing)


def note_source(result: Layer, source: Layer) -> None:
    _source_layers[unwrapped(result)] = weakref.ref(unwrapped(source))


def source_of(layer: Layer) -> Layer | None:
    source = _source_layers.get(unwrapped(layer))
    return None if source is None else source()


def find_result(viewer: ViewerModel, source: Layer, role: str) -> Layer | None:
    """The layer that holds the result ``role`` of ``source``, if it is still there."""
    own = (layer for layer in viewer.layers if source_of(layer) is unwrapped(source))
    return next((layer for layer in own if notes_of(layer).get("result") == role), None)


def lineage(viewer: ViewerModel, layer: Layer) -> list[Layer]:
    """The layer, its source, and so on back to the scene. A rendering stands for its band stack."""
    line: list[Layer] = []
    link: Layer | None = layer
    while link is not None and link in viewer.layers:
        line.append(partner(viewer, link, "cube") or link)
        link = source_of(link)
    return line


def scene_of(viewer: ViewerModel, layer: Layer) -> Layer:
    return unwrapped((lineage(viewer, layer) or [layer])[-1])


def note_drawn_on(viewer: ViewerModel, marks: Layer, image: Layer) -> None:
    _scenes_under[unwrapped(marks)] = weakref.ref(scene_of(viewer, image))


def drawn_on(marks: Layer) -> Layer | None:
    scene = _scenes_under.get(unwrapped(marks))
    return None if scene is None else scene()


def is_of_another_scene(viewer: ViewerModel, marks: Layer, image: Layer | None) -> bool:
    """Whether shapes or labels are known to have been made on a scene other than that of ``image``."""
    if image is None:
        return False
    if source_of(marks) is not None:
        return scene_of(viewer, marks) is not scene_of(viewer, image)
    return unwrapped(marks) in _scenes_under and drawn_on(marks) is not scene_of(viewer, image)


def stand_ins(viewer: ViewerModel, layer: Layer, following: Following, panel: str) -> list[Layer]:
    """What a panel may work on when the user is at ``layer``, the likeliest first. It never takes its own results."""
    if following == "marks":
        return [layer] if layer.visible else []
    line = [link for link in lineage(viewer, layer) if following == "any" or not shows_prepared(link)]
    own = [place for place, link in enumerate(line) if notes_of(link).get("made_by") == panel]
    before_own = line[own[-1] + 1 :] if own else line
    return before_own if following != "bands" else [link for link in before_own if _bands(link) == _bands(line[-1])]


def shows_prepared(layer: Layer) -> bool:
    return notes_of(layer).get("result") in PREPARED and source_of(layer) is not None


def _bands(layer: Layer) -> int | str:
    notes = notes_of(layer)
    if getattr(layer, "rgb", False):
        return "RGB"
    if layer.ndim == 2 or notes.get("kind") == "plane" or not hasattr(layer, "rgb"):
        return 1
    shape = finest(layer).shape
    return shape[default_band_axis(shape, notes)]


def describe_layer(viewer: ViewerModel, layer: Layer) -> list[str]:
    """Say in sentences how a layer was made, from its scene on."""
    notes = notes_of(layer)
    own = [caption(step) for step, _ in notes.get("steps", ())]
    return [*describe_scene(viewer, layer), *(own or describe_record(noted_attrs(notes).get("steps")))]


def describe_scene(viewer: ViewerModel, layer: Layer) -> tuple[str, ...]:
    """Give the name of a layer's scene, and what makes its values physical."""
    if "steps" in notes_of(layer):
        return notes_of(layer).get("scene", ())
    scene = partner(viewer, layer, "cube") or layer
    applied = applied_to_values(scene)
    credit = scene.metadata.get("credit")
    name = f"{scene.name}; {credit}" if credit else scene.name
    return (f"Image: {name}.", *([f"Values: {applied}."] if applied else []))


def applied_to_values(layer: Layer) -> str | None:
    notes = notes_of(layer)
    scaling = notes.get("scaling")
    return (
        noted_attrs(notes).get("applied") if scaling is None else scaling.describe(notes.get("coords", {}).get("good"))
    )


def scene_name(viewer: ViewerModel, layer: Layer) -> str:
    """What the names of a scene's results end in: short, and unlike that of another scene."""
    scene = scene_of(viewer, layer)
    sources = [
        other for other in viewer.layers if source_of(other) is None and notes_of(other).get("kind") != "rendering"
    ]
    rivals = [
        other.name for other in sources if other is not scene and short_name(other.name) == short_name(scene.name)
    ]
    return short_name(scene.name, rivals)


def short_name(name: str, rivals: Sequence[str] = ()) -> str:
    """Give a name's first words; or, if its rivals begin alike, the first word that they lack.

    >>> short_name("LC08_L2SP_190024_20200117"), short_name("LC08_L2SP_190024_20200117", ["LC08_L2SP_190024_20200101"])
    ('LC08_L2SP', '20200117')
    """
    if len(name) <= _LONGEST_NAME:
        return name
    words = list(re.finditer(r"[^\W_]+", name))
    taken = {word for rival in rivals for word in re.findall(r"[^\W_]+", rival)}
    if rivals and (own := [word[0] for word in words if word[0] not in taken]):
        return own[0][-_LONGEST_NAME:]
    leading = [word for word in words if word.end() <= min(_LONGEST_NAME, len(name.split(",")[0]))]
    if len(leading) == 1 and len(words) == 2:  # of two words, the longer tends to say more
        return max((word[0] for word in words), key=len)[:_LONGEST_NAME]
    return name[: leading[-1].end() if leading else _LONGEST_NAME]


def given_name(layer: Layer) -> str:
    """Give a layer's name, as the user may have changed it, without the scene's that a result's ends in."""
    return layer.name.rpartition(" · ")[0] or layer.name if "result" in notes_of(layer) else layer.name
