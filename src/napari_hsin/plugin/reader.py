"""File > Open, and drag and drop."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .viewer.results import LayerData


def get_reader(path: str | Sequence[str]) -> Callable[..., list[LayerData]] | None:
    """napari offers a file by its name alone; this declines raw data that has no header beside it."""
    from ..io.read import is_readable

    return read_layers if is_readable(Path(path if isinstance(path, str | Path) else path[0])) else None


def read_layers(path: str | Sequence[str], **options: Any) -> list[LayerData]:
    import napari

    from .viewer.caption import watch_bands

    layers = open_layers(path, **options)
    watch_bands(napari.current_viewer())
    return layers


def open_layers(path: str | Sequence[str], name: str | None = None, **options: Any) -> list[LayerData]:
    """The layers of a file. Touches no viewer, so it may run in a worker."""
    from ..io.read import as_decomposition, read
    from .layers.cubes import cube_layers
    from .layers.decompositions import decomposition_layers

    paths = [Path(item).absolute() for item in ([path] if isinstance(path, str | Path) else path)]
    name = name or (paths[0].parent.name if len(paths) > 1 else paths[0].stem.removesuffix(".ome"))
    cube = read(paths, **options)
    if "decomposition" in cube.attrs:
        return list(decomposition_layers([as_decomposition(cube)], name).values())
    return cube_layers(cube, name)
