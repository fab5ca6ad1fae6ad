"""File > Open, and drag and drop."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict, Unpack

import napari
from napari.layers import Image, Layer

from ..batch.inputs import find_inputs
from ..core.regions.laying import laid_on
from ..core.regions.marks import Marks
from ..io.files.errors import FileError, SeveralScenesError, warn
from ..io.products.opening import is_readable
from ..io.read import as_decomposition, read
from ..io.results.samples import read_marks
from ..io.vectors.features import holds_shapes
from ..io.vectors.marks import WhichFieldError
from .layers.cubes import cube_layers
from .layers.decompositions import decomposition_layers
from .layers.samples import marks_layer
from .saved_layers import is_saved_by_napari, saved_layers
from .viewer.notes import LayerData
from .viewer.seen import seen_layers
from .viewer.watcher import made_welcome, watch_viewer

if TYPE_CHECKING:
    from .work.reopening import Finder

#: A folder of more images is not opened by mistake.
_MOST_SEPARATE = 16

Paths = str | Path | Sequence[str | Path]
Waiter = Callable[[Callable[[], list[LayerData]]], list[LayerData]]


class ReadOptions(TypedDict, total=False):
    """Keywords of `read`."""

    wavelengths: str
    variable: str | None
    channel_axis: int | None
    shape: tuple[int, int] | None
    alpha: bool
    drop_patchy: bool


def _listed(path: Paths) -> list[Path]:
    return [Path(item).absolute() for item in ([path] if isinstance(path, str | Path) else path)]


def get_reader(
    path: Paths, find: "Finder" = lambda missing: None, wait_for: Waiter = lambda work: work()
) -> Callable[[Paths], Sequence[LayerData | Layer]] | None:
    """napari offers a file by its name alone; this declines raw data that has no header beside it.

    ``find`` asks the user for an image of an analysis that has been moved. ``wait_for`` does the reading.
    """
    first = _listed(path)[0]
    if first.suffix.lower() == ".hsin":
        return partial(read_work, find=find)
    if holds_shapes(first):
        return read_shapes
    return partial(read_layers, wait_for=wait_for) if is_readable(first) else None


def read_work(path: Paths, find: "Finder") -> list[Layer]:
    from .work.reopening import reopened_layers  # slow to import

    layers = [layer for file in _listed(path) for layer in reopened_layers(file, find)]
    watch_viewer(napari.current_viewer())
    return layers


def read_shapes(path: Paths) -> list[Layer]:
    """Lay the files of a GIS on the scene that is seen."""
    from .work.workspace import workspace_of  # slow to import

    viewer = napari.current_viewer()
    scenes = [workspace_of(viewer).scene_of(layer) for layer in seen_layers(viewer)] if viewer else []
    if viewer is None or not scenes or not isinstance(scenes[-1], Image):
        raise FileError(_listed(path)[0], "its shapes are laid on an image, so open that first")
    source = workspace_of(viewer).input_of(scenes[-1])
    return [marks_layer(source, laid_on(source.bands, _named_somehow(file)), file.stem) for file in _listed(path)]


def _named_somehow(path: Path) -> Marks:
    try:
        return read_marks(path, keeps_unnamed=True)
    except WhichFieldError:
        warn(path, "its shapes are numbered; to name them by a field, open it from the Materials panel")
        return read_marks(path, needs_names=False)


def read_layers(path: Paths, wait_for: Waiter = lambda work: work()) -> list[LayerData]:
    return for_current_viewer(wait_for(partial(_layers_of, path)))


def _layers_of(path: Paths) -> list[LayerData]:
    (first, *others) = _listed(path)
    if not others and is_saved_by_napari(first):
        return saved_layers(first, open_layers)
    try:
        return open_layers(path)
    except SeveralScenesError:
        if not 1 < len(files := find_inputs([first], each=True)) <= _MOST_SEPARATE or any(map(Path.is_dir, files)):
            raise
        return [layer for file in files for layer in open_layers(file)]


def for_current_viewer(layers: list[LayerData]) -> list[LayerData]:
    """Layers that napari itself is about to add."""
    return made_welcome(napari.current_viewer(), layers)


def open_layers(path: Paths, name: str | None = None, **options: Unpack[ReadOptions]) -> list[LayerData]:
    """The layers of a file. Touches no viewer, so it may run in a worker."""
    paths = _listed(path)
    name = name or (paths[0].parent.name if len(paths) > 1 else paths[0].stem.removesuffix(".ome"))
    cube = read(paths, **options)
    if "decomposition" in cube.attrs:
        return list(decomposition_layers(as_decomposition(cube), name).values())
    return cube_layers(cube, name)
