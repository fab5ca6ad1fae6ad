"""Whether a layer still is what its file holds."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import xarray as xr

from ...core.cube.bands import as_bands
from ...core.engine.arrays import Array
from ...core.engine.lazy import is_lazy, is_read_unchanged
from ...core.engine.quiet import ignoring
from ...io.read import read
from ...io.scenes.origin import Origin, Reading
from ...steps.joined import JoinedScene
from ..layers.cubes import cube_layers
from ..viewer.notes import LayerData, state_data
from .content import Content


def checked_origin(content: Content, cube: xr.DataArray | None = None) -> Origin | None:
    """Give the file that has just a layer's values. With its ``cube``, typed wavelengths are noted too."""
    origin = content.notes.get("origin") or _foreign_origin(content.path)
    if origin is None or not origin.is_as_opened or content.kind != "image":
        return None
    try:
        with ignoring(UserWarning):
            own = read(origin.paths, **origin.reading.given())
            is_same = _is_same(content.array(), state_data(source_layer(own, "")))
    except (OSError, ValueError):
        return None
    if not is_same:
        return None
    view = as_bands(own)
    wavelengths = None if view.all_wavelengths is None else tuple(view.all_wavelengths.tolist())
    fresh = Origin.of(own) or origin
    return fresh if cube is None else fresh.with_bands_of(cube, wavelengths, tuple(own["good"].values.tolist()))


def joined_from(content: Content) -> JoinedScene | None:
    """Give how a layer was made of other scenes. A map may have been painted on since, so its values count."""
    return content.notes.get("joined") if content.kind == "image" else None


def files_behind(contents: Iterable[Content]) -> set[Path]:
    """List the resolved paths that layers were opened or joined from."""
    origins = []

    def note(origin: Origin) -> Origin:
        origins.append(origin)
        return origin

    for content in contents:
        if (own := content.notes.get("origin") or _foreign_origin(content.path)) is not None:
            note(own)
        if (joined := joined_from(content)) is not None:
            joined.with_origins(note)
    return {Path(file).resolve() for origin in origins for file in (*origin.paths, *origin.files)}


def source_layer(cube: xr.DataArray, name: str) -> LayerData:
    """Make the one layer that holds a file's values, without its rendering."""
    return cube_layers(cube, name, with_rendering=False)[0]


def _foreign_origin(path: str | None) -> Origin | None:
    """A file that another reader has opened serves too, if ours finds the same values in it."""
    return Origin((str(Path(path).absolute()),), Reading()) if path and Path(path).is_file() else None


def _is_same(own: Array, stored: Array) -> bool:
    if own.shape != stored.shape or own.dtype != stored.dtype or is_lazy(own) != is_lazy(stored):
        return False
    return (
        is_read_unchanged(own) == is_read_unchanged(stored)
        if is_lazy(own)
        else np.array_equal(own, stored, equal_nan=True)
    )
