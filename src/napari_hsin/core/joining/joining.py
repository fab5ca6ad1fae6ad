"""Register, stitch, stack and merge scenes."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..choices import FrameMerge
from ..cube.attrs import geo_attrs
from ..cube.bands import Bands, float_dtype
from ..cube.cube import is_cube
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer, check_number
from ..engine.late import xr
from ..engine.lazy import from_source, is_lazy, move_axis
from ..engine.tiles import Region, run_tasks
from ..engine.windowed import Source
from .alike import is_map, may_be_classes, with_shared_bands
from .canvas import Laid
from .layouts import Registered, Stacked, Stitched, labelled_cube, on_common_ground
from .registering import Registration, find_registration, scene_view

_PIECE_VALUES = 1 << 21


def names_of(scenes: Sequence[object]) -> list[str]:
    """Call each by its own name, or by that of its file, or by its number."""
    files = [getattr(scene, "encoding", {}).get("files") for scene in scenes]
    own = [getattr(scene, "name", None) if is_cube(scene) else None for scene in scenes]
    names = [str(name or (file and Path(file[0]).stem) or "") for name, file in zip(own, files, strict=True)]
    return [
        name if name and names.count(name) == 1 else f"{name or 'scene'} {place}" for place, name in enumerate(names, 1)
    ]


def _as_given(first: object, cube: xr.DataArray, channel_axis: int) -> Array | xr.DataArray:
    if is_cube(first):
        return cube
    return cube.data[..., 0, :, :] if np.ndim(first) == 2 else move_axis(cube.data, -3, channel_axis)  # type: ignore[arg-type]


def _views(scenes: Sequence[ImageLike], channel_axis: int) -> list[Bands]:
    if is_cube(scenes) or not len(scenes):
        raise ValueError("give a list of scenes")
    return [scene_view(scene, channel_axis) for scene in scenes]


def register(
    moving: ImageLike,
    like: ImageLike,
    *,
    points: tuple[ArrayLike, ArrayLike] | None = None,
    local: bool = True,
    registration: Registration | None = None,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Lay a scene on the pixels of another, whatever their sizes, their turn and their bands.

    Parameters
    ----------
    moving, like, points, local
        As in `find_registration`.
    registration : Registration, optional
        One that was found before, as for a map that goes with the moving scene.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    array or xarray.DataArray
        The bands of ``moving`` in the place of ``like``, as physical floats by cubic convolution, with NaN where it
        does not reach. A map takes the nearest pixel, and keeps its classes. It is lazy if ``moving`` is.

    Raises
    ------
    ValueError
        If they seem to have nothing in common.

    See Also
    --------
    stack : Then joins the two.

    Examples
    --------
    >>> from skimage import data
    >>> picture = data.camera()[::2, ::2]
    >>> register(picture[20:, 7:], like=picture).shape
    (256, 256)
    """
    found = registration or find_registration(moving, like, points=points, local=local, channel_axis=channel_axis)
    layout = Registered(found, geo_attrs(scene_view(like, channel_axis).attrs))
    return _as_given(moving, layout.joined(_views([moving], channel_axis), ["the scene"]), channel_axis)


def grid_positions(size: Sequence[int], count: int, columns: int, overlap: float, snake: bool = False) -> np.ndarray:
    """Give the rough top left of tiles that were taken row by row. With ``snake``, every other row goes back."""
    row, column = np.divmod(np.arange(count), check_integer("columns", columns, 1, max(count, 1)))
    column = np.where(snake & (row % 2 == 1), columns - 1 - column, column)
    return np.column_stack([row, column]) * np.multiply(size, 1 - check_number("overlap", overlap, 0, 0.95))


def stitching(
    views: Sequence[Bands], names: Sequence[str], positions: ArrayLike | None, even: bool | None, blend: bool | None
) -> Stitched:
    from .stitching import tile_corners, tile_gains  # SciPy is slow to import

    shared = with_shared_bands(views, names)
    in_use = [
        replace(each, use=each.use[np.isin(each.use, view.use)]) for each, view in zip(shared, views, strict=True)
    ]
    are_classes = may_be_classes(views[0])
    if (even or blend) and any(map(is_map, views)):
        raise ValueError("the classes of maps can be neither evened nor blended")
    is_placed = ["transform" in view.attrs for view in views]
    if all(is_placed) and positions is None:
        laid = on_common_ground(shared)[0]
        if even and any(each.places is not None for each in laid):
            raise ValueError("georeferenced tiles can be evened in light only if their pixels lie on one grid")
        gains = tile_gains(shared, np.array([each.start for each in laid])) if even else None
        return Stitched(None, gains, bool(blend))
    if any(is_placed) and positions is None:
        warnings.warn("only some of the tiles are georeferenced, so all are laid by what they show", stacklevel=3)
    rough = None if positions is None else np.asarray(positions, float)
    if rough is not None and (rough.shape != (len(views), 2) or not np.isfinite(rough).all()):
        raise ValueError(f"positions must be a row and a column for each of the {len(views)} tiles")
    corners = tile_corners(in_use, names, rough)
    kept = [place for place, corner in enumerate(corners) if corner is not None]
    evens = not are_classes if even is None else even
    gains = (
        tile_gains([shared[place] for place in kept], np.array([corners[place] for place in kept])) if evens else None
    )
    return Stitched(corners, gains, evens if blend is None else blend)


def mosaic(
    tiles: Sequence[ImageLike],
    positions: ArrayLike | None = None,
    *,
    even: bool | None = None,
    blend: bool | None = None,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Stitch tiles into one scene: by their georeferencing, or else by what they show where they overlap.

    A warning names a tile that fits nowhere.

    Parameters
    ----------
    tiles : sequence of arrays or cubes
        In any order. Without georeferencing they must be neither turned nor scaled against each other.
    positions : array, optional
        The rough top left (row, column) of each, to within 15% of a tile, as a stage gives them. A repeating pattern
        needs them, and so do over 150 tiles.
    even : bool, optional
        Multiply each tile's bands so that they agree with its neighbours. By default that is done unless the tiles
        are georeferenced.
    blend : bool, optional
        Fade from one tile to the next. Otherwise the first that has a value counts. By default evened tiles are
        blended, unless they are georeferenced.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    array or xarray.DataArray
        On the first tile's grid, with no-data where there is no tile. No pixel is interpolated. It is lazy if a tile
        is, or if it is large.

    Raises
    ------
    ValueError
        If no tiles overlap, or they have no bands in common.

    See Also
    --------
    register : Is for scenes that are turned or scaled.

    Examples
    --------
    >>> whole = np.random.default_rng(0).random((60, 100, 3))
    >>> mosaic([whole[:, 40:], whole[:, :60]]).shape
    (60, 100, 3)
    """
    views, names = _views(tiles, channel_axis), names_of(tiles)
    return _as_given(tiles[0], stitching(views, names, positions, even, blend).joined(views, names), channel_axis)


def stack(
    scenes: Sequence[ImageLike], along: Literal["band", "t"] = "band", *, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Join scenes of one place, as further bands or as a series.

    Parameters
    ----------
    scenes : sequence of arrays or cubes
        Georeferenced ones are laid on the first one's grid by their ground, also from another CRS. Each pixel takes
        the nearest, so no value or class is mixed. Others must have one size.
    along : {"band", "t"}
        As bands, they keep their wavelengths and names, and have physical values. A series has the bands that all
        share. It is in the order of the dates if all have one, and tables give each frame's name and date.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    array or xarray.DataArray
        Lazy if a scene is, or if it is large.

    Raises
    ------
    ValueError
        If a scene lies elsewhere or has another size, or a series would have no bands.

    See Also
    --------
    merge_frames : Makes one scene of a series.

    Examples
    --------
    >>> stack([np.ones((4, 5, 3)), np.ones((4, 5, 2))]).shape
    (4, 5, 5)
    """
    check_choice("along", along, ("band", "t"))
    cube = Stacked(along).joined(_views(scenes, channel_axis), names_of(scenes))
    is_plane = np.ndim(scenes[0]) == 2 and along == "band"
    return _as_given(None if is_plane else scenes[0], cube, channel_axis + (along == "t" and channel_axis >= 0))


class _Merged(Source):
    def __init__(self, view: Bands, method: FrameMerge) -> None:
        self._view, self._method = view, method
        self.shape = (*view.shape[1:-2], view.data.shape[-1], *view.shape[-2:])
        self.dtype = view.data.dtype if is_map(view) else float_dtype(view.data.dtype)

    @property
    def cost(self) -> float:
        return super().cost * self._view.shape[0]

    def read(self, window: Region) -> np.ndarray:
        *others, bands, rows, columns = window
        lines = range(rows.start, rows.stop, rows.step)
        row_values = (
            self._view.shape[0] * self._view.data.shape[-1] * len(range(columns.start, columns.stop, columns.step))
        )
        count = max(1, _PIECE_VALUES // row_values)

        def strip(start: int) -> np.ndarray:
            own = lines[start : start + count]
            piece = self._view.window((slice(None), *others, slice(own.start, own[-1] + 1, own.step), columns))
            return np.moveaxis(self._merged(piece)[..., bands], -1, -3)

        return np.concatenate(run_tasks(strip, list(range(0, len(lines), count))), axis=-2).astype(self.dtype)

    def _merged(self, piece: Bands) -> np.ndarray:
        """A pixel of a frame counts only if it has all the bands in use."""
        values = np.where(np.isnan(piece.values()[..., :1]), np.nan, piece.each_value())
        counts = np.isfinite(values).sum(axis=0, keepdims=True)
        if is_map(piece) and self._method == "median":
            votes = np.array([(values == frame).sum(axis=0) for frame in values])
            merged = np.take_along_axis(values, votes.argmax(axis=0)[None], axis=0)[0]
        elif self._method == "median":
            ranked = np.sort(values, axis=0)
            merged = sum(np.take_along_axis(ranked, place, axis=0)[0] for place in ((counts - 1) // 2, counts // 2)) / 2
        elif self._method == "mean":
            merged = np.nansum(values, axis=0) / np.where(counts[0], counts[0], np.nan)
        else:
            merged = (np.fmax if self._method == "max" else np.fmin).reduce(values, axis=0)
        return np.nan_to_num(merged) if is_map(piece) else merged


@dataclass(frozen=True, eq=False)
class Merged:
    method: FrameMerge

    def joined(self, views: Sequence[Bands], names: Sequence[str]) -> xr.DataArray:
        (given,), (view,) = views, with_shared_bands(views, names)
        check_choice("method", self.method, get_args(FrameMerge))
        if len(view.shape) < 3:
            raise ValueError("there are no frames to merge; stack the scenes as a series first")
        if is_map(view) and self.method == "mean":
            raise ValueError('classes have no mean; "median" gives the commonest')
        source = _Merged(replace(view, use=given.use), self.method)
        values = from_source(source) if is_lazy(view.data) else source[()]
        place = {name: value for name, value in geo_attrs(view.attrs).items() if name not in _OF_A_SERIES}
        laid = Laid(view, np.zeros(2), np.zeros(2))
        return labelled_cube(values, [laid], views, view.leading and view.leading[1:], geo_attrs(place), is_map(view))


_OF_A_SERIES = ("captures", "time_step", "delays", "plays", "date")
Layout: TypeAlias = Registered | Stitched | Stacked | Merged


def merge_frames(series: ImageLike, method: FrameMerge = "median", *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Make one scene of a series, or of a stack of slices. No-data, such as masked clouds, is passed over.

    Parameters
    ----------
    series : array or cube
        It is merged along its first axis.
    method : {"median", "mean", "max", "min"}
        Each band is merged by itself. The median also leaves out clouds that are not masked, where most frames are
        clear. Of maps it is the commonest class.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Physical floats, and NaN where no frame has a value. It is lazy if the series is.

    Raises
    ------
    ValueError
        If there are no frames.

    See Also
    --------
    stack : Makes a series of dates.

    Examples
    --------
    >>> merge_frames(np.array([1, np.nan, 9, 2]).reshape(4, 1, 1, 1)).item()
    2.0
    """
    cube = Merged(method).joined(_views([series], channel_axis), ["the series"])
    return _as_given(series, cube, channel_axis - (channel_axis > 0))
