"""File > Open, and drag and drop."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypedDict, Unpack

import napari

from ..io.products.opening import is_readable
from ..io.read import as_decomposition, read
from .layers.cubes import cube_layers
from .layers.decompositions import decomposition_layers
from .viewer.notes import LayerData
from .viewer.watcher import made_welcome

Paths = str | Path | Sequence[str | Path]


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


def get_reader(path: Paths) -> Callable[[Paths], list[LayerData]] | None:
    """napari offers a file by its name alone; this declines raw data that has no header beside it."""
    return read_layers if is_readable(_listed(path)[0]) else None


def read_layers(path: Paths) -> list[LayerData]:
    return for_current_viewer(open_layers(path))


def for_current_viewer(layers: list[LayerData]) -> list[LayerData]:
    """Layers that napari itself is about to add."""
    return made_welcome(napari.current_viewer(), layers)


def open_layers(path: Paths, name: str | None = None, **options: Unpack[ReadOptions]) -> list[LayerData]:
    """The layers of a file. Touches no viewer, so it may run in a worker."""
    paths = _listed(path)
    name = name or (paths[0].parent.name if len(paths) > 1 else paths[0].stem.removesuffix(".ome"))
    cube = read(paths, **options)
    if "decomposition" in cube.attrs:
        return list(decomposition_layers([as_decomposition(cube)], name).values())
    return cube_layers(cube, name)
