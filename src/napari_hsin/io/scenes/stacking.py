"""Scenes of one band each as the bands of one."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ..files.errors import FileError
from .combined import Stacked
from .geo import same_crs
from .scene import Scene

#: Bands cover the same ground if their corners agree to this share of a pixel.
_CORNER_SLACK = 0.1


def is_band(scene: Scene) -> bool:
    return scene.count == 1 and not scene.leading


def stack(path: Path, scenes: Sequence[Scene]) -> Scene:
    """Coarser bands are repeated onto the grid of the finest, whose attributes the result has."""
    finest = _finest(scenes)
    markers = [scene.attrs.get("nodata") for scene in scenes]
    nodata = _commonest(markers)
    attrs = finest.attrs.copy()
    if nodata is not None:
        attrs["nodata"] = nodata
    source = Stacked([scene.source for scene in scenes], markers, nodata)
    files = list(dict.fromkeys(scene.path for scene in scenes))
    stacked = Scene(path, source, finest.leading, alpha=finest.alpha, attrs=attrs, files=files)
    if scaling := Scaling.joined([scene.scaling for scene in scenes]):
        stacked.set_scaling(scaling)
    return stacked


def check_stackable(scenes: Sequence[Scene], resample: bool = False) -> None:
    """Single bands of one size, or to ``resample`` of one area, and on the same ground."""
    usual_shape, _ = Counter(scene.source.shape for scene in scenes).most_common(1)[0]
    finest_rows, finest_columns = _finest(scenes).source.shape[-2:]
    for scene in scenes:
        if not is_band(scene):
            raise FileError(scene.path, f"has the shape {scene.source.shape}, so it cannot be one band of a cube")
        _, rows, columns = scene.source.shape
        same_area = abs(finest_rows * columns / finest_columns - rows) <= 1
        fits = same_area if resample else scene.source.shape == usual_shape
        if not fits:
            raise FileError(
                scene.path,
                f"is {rows} x {columns} pixels, but the other bands' size is {usual_shape[1]} x {usual_shape[2]}",
            )
    check_ground(scenes, "warp the bands onto one grid first, as gdalwarp does")


def check_ground(scenes: Sequence[Scene], advice: str) -> None:
    """Refuse scenes whose georeferencing differs."""
    if not (maps := [scene for scene in scenes if "transform" in scene.attrs]):
        return
    grids = [(scene.attrs.get("crs"), scene.attrs["transform"]) for scene in maps]
    usual = maps[grids.index(Counter(grids).most_common(1)[0][0])]
    for scene in maps:
        if not same_crs(scene.attrs.get("crs"), usual.attrs.get("crs")):
            cause = "has another coordinate system than"
        elif not _same_corners(scene, usual):
            cause = "covers other ground than"
        else:
            continue
        raise FileError(scene.path, f"{cause} {usual.path.name}; {advice}")


def _same_corners(first: Scene, second: Scene) -> bool:
    """Grids of two resolutions may share the centres of their corner pixels instead."""
    fine, coarse = sorted(math.hypot(*scene.attrs["transform"][::3]) for scene in (first, second))
    return bool(np.abs(_corners(first) - _corners(second)).max() <= _CORNER_SLACK * fine + (coarse - fine))


def _corners(scene: Scene) -> np.ndarray:
    rows, columns = scene.source.shape[-2:]
    return np.reshape(scene.attrs["transform"], (2, 3)) @ [[0, columns, 0], [0, 0, rows], [1, 1, 1]]


def _finest(scenes: Sequence[Scene]) -> Scene:
    return max(scenes, key=lambda scene: scene.source.shape[-1])


def _commonest(markers: Sequence[float | None]) -> float | None:
    counts = Counter(str(marker) for marker in markers if marker is not None)  # as text, NaN equals NaN
    return float(counts.most_common(1)[0][0]) if counts else None
