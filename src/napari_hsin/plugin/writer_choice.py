"""Which plugin saves a layer when the user has named none.

napari chooses by layer type and file ending alone, and never looks at the layer. So the manifest ranks our
writers after napari's, `hand_on` passes along what reaches us only by its ending, and `prefer_own_writers`
moves ours ahead for the layers whose metadata the others would drop.

Both lean on private parts of napari and npe2. Each checks that those are as it knows them, and otherwise leaves
the choice to napari.
"""

import importlib
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

from napari.layers import Layer
from npe2 import PluginManager
from npe2.manifest.contributions import WriterContribution

from .viewer.notes import KEY, LayerData, noted_attrs, state_notes

PLUGIN = "napari-hsin"
_PICTURE_WRITER = f"{PLUGIN}.write_picture"
_LABELS_WRITER = f"{PLUGIN}.write_palette_labels"
_ANALYSIS_WRITER = f"{PLUGIN}.write_analysis"


def have_metadata(layers: Sequence[LayerData]) -> bool:
    """Whether each layer has something that our cube writers keep, and another plugin's would drop."""
    all_notes = [state_notes(state) for _, state, _ in layers]
    return all(
        noted_attrs(notes).keys() - {"rgb"} or notes.keys() & {"coords", "part", "indexed", "alpha", "pair"}
        for notes in all_notes
    )


def is_picture_with_metadata(layers: Sequence[LayerData]) -> bool:
    """Whether it is one picture with a resolution, a timing or a profile, which napari's own writer would drop."""
    from .layers.as_displayed import stored_picture  # numba is slow to import

    if len(layers) != 1 or not noted_attrs(state_notes(layers[0][1])).keys() & {"dpi", "delays", "icc_profile"}:
        return False
    return layers[0][2] == "image" and stored_picture(layers[0]) is not None and not is_palette_result(layers)


def is_palette_result(layers: Sequence[LayerData]) -> bool:
    from .layers.as_displayed import own_indexed  # numba is slow to import

    if len(layers) != 1:
        return False
    _, state, kind = layers[0]
    return "entries" in state_notes(state) if kind == "labels" else own_indexed(layers[0]) is not None


def is_map(layers: Sequence[LayerData]) -> bool:
    """Whether it is one Labels layer whose numbers are named classes, and not the entries of a palette."""
    notes = state_notes(layers[0][1])
    return len(layers) == 1 and layers[0][2] == "labels" and "classes" in notes and "entries" not in notes


def _parameters(module: str, function: str) -> tuple[str, ...]:
    """Empty if there is no such function."""
    try:
        return tuple(inspect.signature(getattr(importlib.import_module(module), function)).parameters)
    except (ImportError, AttributeError, TypeError, ValueError):
        return ()


def can_tell_who_chose() -> bool:
    return "plugin_name" in _parameters("npe2.io_utils", "_write")


def picked_by_ending() -> bool:
    """Whether npe2 is calling a writer that nobody chose. It does not say so, but its own call shows it.

    With an npe2 whose call does not show it, nobody is taken to have chosen, so that others' layers are handed on.
    """
    if not can_tell_who_chose():
        return True
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__") == "npe2.io_utils" and "plugin_name" in frame.f_locals:
            return not frame.f_locals["plugin_name"]
        frame = frame.f_back
    return False


def hand_on(path: str, layers: Sequence[LayerData]) -> list[str] | None:
    """Save with the writer that napari would take without this plugin; None if there is none."""
    name = Path(path).name.lower()

    def matched_length(writer: WriterContribution) -> int:
        return max((len(ending) for ending in writer.filename_extensions if name.endswith(ending.lower())), default=0)

    offered = PluginManager.instance().iter_compatible_writers([kind for *_, kind in layers])
    others = [writer for writer in offered if writer.plugin_name != PLUGIN and matched_length(writer)]
    if not others:
        return None
    writer = max(others, key=matched_length)
    takes_one_layer = sum(constraint.max() for constraint in writer.layer_type_constraints()) <= 1
    written = writer.exec(args=(path, *layers[0][:2]) if takes_one_layer else (path, layers))
    return [written] if isinstance(written, str) else written or []


@cache
def prefer_own_writers() -> None:
    """From now on, offer our own layers to our writers first. No other layer is affected."""
    for name, (known, wrap) in _WRAPPED.items():
        if _parameters(_NAPARIS_MODULE, name) == known:
            module = importlib.import_module(_NAPARIS_MODULE)
            setattr(module, name, wrap(getattr(module, name)))


def _prefers(writer: WriterContribution | None, layers: Sequence[Layer]) -> bool:
    if writer is None or writer.plugin_name != PLUGIN or not all(KEY in layer.metadata for layer in layers):
        return False
    suits = is_palette_result if "palette" in writer.command else have_metadata
    if writer.command == _PICTURE_WRITER:
        suits = is_picture_with_metadata
    given = [layer.as_layer_data_tuple() for layer in layers]
    return writer.command != _ANALYSIS_WRITER and (suits(given) or (writer.command == _LABELS_WRITER and is_map(given)))


def _own_choice(path: str, layers: Sequence[Layer]) -> dict[str, object]:
    """The keywords that make napari take one of our writers; none if it is to choose as usual."""
    if not all(KEY in layer.metadata for layer in layers):
        return {}
    kinds = [layer.as_layer_data_tuple()[2] for layer in layers]
    manager = PluginManager.instance()
    if _prefers(manager.get_writer(path, kinds, PLUGIN)[0], layers):
        return {"plugin_name": PLUGIN}
    offered = manager.iter_compatible_writers(kinds)
    fitting = (each for each in offered if Path(path).suffix.lower() in each.filename_extensions)
    return {
        "writer": next((each for each in fitting if each.command == _PICTURE_WRITER and _prefers(each, layers)), None)
    }


def _saving_own_first(write_layers: Callable[..., object]) -> Callable[..., object]:
    @wraps(write_layers)
    def save(path: str, layers: list[Layer], plugin_name: str | None = None, writer: object = None) -> object:
        choice = {"plugin_name": plugin_name, "writer": writer}
        if plugin_name is None and writer is None:
            with suppress(Exception):  # whatever has changed in napari or npe2, their own choice still works
                choice |= _own_choice(path, layers)
        return write_layers(path, layers, **choice)

    return save


def _own_first(
    text: str, writers: list[WriterContribution], layers: Sequence[Layer]
) -> tuple[str, list[WriterContribution]]:
    # The palette and the picture writer are listed after that for cubes, and outrank it.
    *_, first = (place for place, writer in enumerate(writers) if _prefers(writer, layers))
    order = [first, *(place for place in range(len(writers)) if place != first)]
    titles = dict(zip(range(len(writers)), text.split(";;"), strict=True))
    return ";;".join(titles[place] for place in order), [writers[place] for place in order]


def _listing_own_first(list_filters: Callable[..., Any]) -> Callable[..., object]:
    @wraps(list_filters)
    def filters(layers: Sequence[Layer]) -> object:
        listed = list_filters(layers)
        with suppress(Exception):  # none of ours is preferred, or napari lists them in another form now
            text, writers = listed
            return _own_first(text, writers, layers)
        return listed

    return filters


_NAPARIS_MODULE = "napari.plugins._npe2"
#: The functions there, with the parameters that they are known to have.
_WRAPPED = {
    "write_layers": (("path", "layers", "plugin_name", "writer"), _saving_own_first),
    "file_extensions_string_for_layers": (("layers",), _listing_own_first),
}
