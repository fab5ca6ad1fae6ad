"""A layer in words: a short name for its results, and the sentences of its caption."""

import re
from collections.abc import Sequence

from napari.layers import Layer

from ...io.figures.content import describe_record
from ...steps.captions import caption
from .notes import Notes, noted_attrs, notes_of

#: napari's list shows about twice as many letters.
_LONGEST_NAME = 12
_LINKING_WORDS = ("and", "at", "by", "in", "of", "on", "with")


def describe_layer(layer: Layer, scene: Layer) -> list[str]:
    """Say in sentences how a layer was made, from its scene on."""
    notes = notes_of(layer)
    own = [caption(step) for step, _ in notes.get("steps", ())]
    return [*notes.get("scene", _describe_scene(scene)), *(own or describe_record(noted_attrs(notes).get("steps")))]


def scene_notes(scene: Layer) -> Notes:
    """Give what a result keeps of its scene."""
    return {"scene": _describe_scene(scene), "scene_pair": notes_of(scene).get("pair")}


def _describe_scene(scene: Layer) -> tuple[str, ...]:
    """Give the name of a scene, and what makes its values physical. A copy of a result has those of its own scene."""
    if "steps" in notes_of(scene):
        return notes_of(scene).get("scene", ())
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


def short_name(name: str, rivals: Sequence[str] = ()) -> str:
    """Give a name's first words; or, if its rivals begin alike, the first word that they lack.

    >>> short_name("LC08_L2SP_190024_20200117"), short_name("LC08_L2SP_190024_20200117", ["LC08_L2SP_190024_20200101"])
    ('LC08_L2SP', '20200117')
    >>> short_name("infrared on visible")
    'infrared'
    """
    if len(name) <= _LONGEST_NAME:
        return name
    words = list(re.finditer(r"[^\W_]+", name))
    taken = {word for rival in rivals for word in re.findall(r"[^\W_]+", rival)}
    if rivals and (own := [word[0] for word in words if word[0] not in taken]):
        return own[0][-_LONGEST_NAME:]
    leading = [word for word in words if word.end() <= min(_LONGEST_NAME, len(name.split(",")[0]))]
    if len(leading) > 1 and leading[-1][0] in _LINKING_WORDS:
        leading.pop()
    if len(leading) == 1 and len(words) == 2:  # of two words, the longer tends to say more
        return max((word[0] for word in words), key=len)[:_LONGEST_NAME]
    return name[: leading[-1].end() if leading else _LONGEST_NAME]
