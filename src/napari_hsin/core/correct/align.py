"""Bring the bands of an image into register."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ..choices import AlignMethod
from ..cube.bands import Bands, as_bands, invalid, stored_nodata
from ..cube.cube import is_cube
from ..cube.scaling import COORDINATES, without_scaling
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..engine.lazy import Once, as_array, from_source, is_lazy, load_window, move_axis, new_axis, plane
from ..engine.tiles import Region, overlap, run_tasks
from ..engine.windowed import Source, is_overview
from .alignment import Alignment, check_request, frame_alignment

#: For each frame, a function that gives its alignment, and works it out at most once.
Alignments: TypeAlias = Mapping[tuple[int, ...], Callable[[], Alignment]]
#: So many values of the source are resampled at a time.
_PIECE_VALUES = 1 << 21
_LEAST_PIECE_SIDE = 128
#: In an overview, a square of so many of the source's pixels a side is moved as one.
_ROUGH_SIDE = 1024
#: Resampling looks so many pixels beyond a place.
_REACH = 4


def align(
    image: ImageLike,
    reference: int | None = None,
    *,
    method: AlignMethod = "local",
    alignment: Alignment | None = None,
    crop: bool = False,
    channel_axis: int = -1,
) -> Array | xr.DataArray:
    """Register the bands to one of them, so that edges have no false hue.

    Values are resampled once, by cubic convolution. A band that is in register already, or that would not get
    better, keeps its values exactly. So does one with nothing to match, and a warning names it.

    Parameters
    ----------
    image : array or cube
        Each frame is aligned by itself. Of a large image, only some tiles are read at once.
    reference : int, optional
        The index of the band that stays. By default it is the one nearest to 560 nm, or else the middle one.
    method : {"local", "homography", "shift"}
        "shift" moves each band as a whole. "homography" also turns, scales and tilts it. "local" adds a smooth
        correction for the lens and for near objects.
    alignment : Alignment, optional
        From `find_alignment` on another capture. It is applied as it is, and nothing is measured.
    crop : bool
        Keep only the rows and columns that every band covers.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    array or cube
        In the type and layout of ``image``, and lazy if it is. What a band does not cover is no-data: NaN, the
        cube's ``nodata`` or else its ``alpha``, and 0 in a plain array of integers. A cube of one frame has each
        band's distance from the reference, in pixels, as the coordinates ``shift_before`` and ``shift_after``.

    Raises
    ------
    ValueError
        If the image is too small, the alignment is for another size or number of bands, or an option is not valid.

    See Also
    --------
    find_alignment : Measures one capture, for others to share.

    References
    ----------
    Keys, R. (1981). IEEE Transactions on Acoustics, Speech, and Signal Processing 29(6), 1153-1160, for resampling.

    Examples
    --------
    >>> from skimage.data import camera
    >>> bands = np.dstack([camera()[:300, :300], camera()[3:303, 4:304]])
    >>> first, second = align(bands, reference=0, crop=True).T.astype(int)
    >>> bool(np.abs(first - second).mean() < 0.5)
    True
    """
    view = as_bands(image, channel_axis)
    alignments = alignments_of(view, reference, method, alignment)
    if is_cube(image):
        result = aligned_cube(image, alignments, crop=crop)
        if len(alignments) == 1 and alignment is None:
            (found,) = (find() for find in alignments.values())
            result = result.assign_coords(
                shift_before=("band", list(found.before)), shift_after=("band", list(found.after))
            )
        return result
    data = _warped(view, alignments, np.nan if view.data.dtype.kind == "f" else 0)
    if crop:
        rows, columns = _common_box(alignments)
        data = data[..., rows, columns, :]
    return move_axis(data, -1, channel_axis)


def alignments_of(
    view: Bands, reference: int | None = None, method: AlignMethod = "local", given: Alignment | None = None
) -> Alignments:
    """The frames of a lazy flight are measured only as they are needed."""
    frames = list(np.ndindex(view.shape[:-2]))
    if given is not None:
        if not isinstance(given, Alignment):
            raise ValueError(f"alignment must come from find_alignment; got {type(given).__name__}")
        ordered = given.for_bands_of(view)
        return dict.fromkeys(frames, Once(lambda: ordered))
    check_request(view, reference, method)
    alignments = {frame: Once(partial(frame_alignment, view, frame, reference, method)) for frame in frames}
    if len(frames) == 1 or not is_lazy(view.data):
        for find in alignments.values():
            find()
    return alignments


def aligned_view(view: Bands, alignments: Alignments) -> Bands:
    has_marker = view.data.dtype.kind == "f" or not np.isnan(stored_nodata(view.nodata, view.data.dtype))
    marker = stored_nodata(view.nodata, view.data.dtype) if has_marker else 0
    may_move = len(alignments) > 1 or any(find().moves for find in alignments.values())
    alpha = view.alpha
    if may_move and (alpha is not None or not has_marker):
        alpha = plane(_computed(_Coverage(view, alignments), is_lazy(view.data)), 0, axis=-3)
    return replace(view, data=_warped(view, alignments, marker), alpha=alpha)


def aligned_cube(cube: xr.DataArray, alignments: Alignments, *, crop: bool = False) -> xr.DataArray:
    view = aligned_view(as_bands(without_scaling(cube)), alignments)
    band_axis = cube.dims.index("band")
    pixel_dims = [dim for dim in cube.dims if dim != "band"]
    result = cube.copy(deep=False, data=move_axis(view.data, -1, band_axis))
    if view.alpha is not None:
        result = result.assign_coords(alpha=(pixel_dims, view.alpha))
    for name in COORDINATES:
        if name in cube.coords and set(cube[name].dims) & set(pixel_dims[-2:]):  # such as a lens's vignetting
            numbers = as_bands(as_array(cube[name].variable.set_dims(dict(cube.sizes)).data), band_axis)
            moved = move_axis(_warped(numbers, alignments, None), -1, band_axis)
            result = result.assign_coords({name: (cube.dims, moved, cube[name].attrs)})
    return result.isel(dict(zip(pixel_dims[-2:], _common_box(alignments), strict=True))) if crop else result


def _common_box(alignments: Alignments) -> Region:
    found = [find() for find in alignments.values()]
    box: Region | None = tuple(slice(0, length) for length in found[0].shape)
    for warp in (warp for alignment in found for warp in alignment.warps if warp is not None):
        box = box and overlap(box, warp.covered_box())
    if box is None:
        raise ValueError("there is no pixel that every band covers, so nothing is left to crop to")
    return box


def _warped(view: Bands, alignments: Alignments, marker: float | None) -> Array:
    """Bands last. ``marker`` goes where a band has nothing; None leaves what was there."""
    return move_axis(_computed(_Warped(view, alignments, marker), is_lazy(view.data)), -3, -1)


def _computed(source: Source, lazily: bool) -> Array:
    return from_source(source) if lazily else source[()]


class _FromWarps(Source):
    """``(..., band, y, x)``, worked out a piece at a time from the pixels around it."""

    def __init__(self, data: Array, alignments: Alignments) -> None:
        self._data = move_axis(data, -1, -3)
        self._alignments = alignments
        self.shape = self._data.shape
        self.dtype = data.dtype.newbyteorder("=")
        self._side = max(_LEAST_PIECE_SIDE, int(np.sqrt(_PIECE_VALUES / self.shape[-3])))
        self.grain = (*[1] * (self.ndim - 2), self._side, self._side)

    def _piece(self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _nearest(self, place: tuple[int, ...], rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Read evenly spaced pixels of one plane. Those beyond its edge repeat the last that is not."""
        box, beyond = zip(*map(_inside, (rows, columns), self.shape[-2:]), strict=True)
        values = load_window(self._data, (*(slice(index, index + 1) for index in place), *box))
        return np.pad(values[(0,) * len(place)], beyond, "edge")

    def _rough_piece(self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """For an overview: each band is moved as a whole, by whole pixels, so nothing around them is read."""
        middle = np.array([[rows.mean()], [columns.mean()]])
        planes = []
        for band in range(self.shape[-3])[bands]:
            warp = self._alignments[frame]().warps[band]
            shifts = (0, 0) if warp is None else np.rint(warp.at(middle)[:, 0]).astype(int).tolist()
            planes.append(self._nearest((*frame, band), rows + shifts[0], columns + shifts[1]))
        return np.array(planes)

    def read(self, window: Region) -> np.ndarray:
        is_rough = is_overview() and max(part.step for part in window[-2:]) > 1
        piece = self._rough_piece if is_rough else self._piece
        *frames, _, rows, columns = indices = [np.arange(part.start, part.stop, part.step) for part in window]
        result = np.empty([len(along) for along in indices], self.dtype)

        def fill(task: tuple[tuple[int, ...], slice, slice]) -> None:
            place, down, across = task
            frame = tuple(int(along[i]) for along, i in zip(frames, place, strict=True))
            result[place][:, down, across] = piece(frame, window[-3], rows[down], columns[across])

        runs = [
            (down, across) for down in self._runs(window[-2], is_rough) for across in self._runs(window[-1], is_rough)
        ]
        run_tasks(fill, [(place, *run) for place in np.ndindex(result.shape[:-3]) for run in runs])
        return result

    def _runs(self, part: slice, is_rough: bool) -> Iterator[slice]:
        length = max(1, (_ROUGH_SIDE if is_rough else self._side) // part.step)
        return (
            slice(start, start + length) for start in range(0, len(range(part.start, part.stop, part.step)), length)
        )

    def _around(
        self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray
    ) -> tuple[np.ndarray, list[int]]:
        """The source's values as far as any warp reaches, and their first row and column."""
        warps = [warp for warp in self._alignments[frame]().warps if warp is not None]
        margin = max((int(np.abs(warp.offsets).max()) + _REACH for warp in warps), default=0)
        box = [slice(max(0, along[0] - margin), along[-1] + margin + 1) for along in (rows, columns)]
        values = load_window(self._data, (*(slice(index, index + 1) for index in frame), bands, *box))
        return values[(0,) * len(frame)], [part.start for part in box]


class _Warped(_FromWarps):
    def __init__(self, view: Bands, alignments: Alignments, marker: float | None) -> None:
        super().__init__(view.data, alignments)
        self._nodata = view.nodata
        self._marker = marker
        self._white = view.white_level if view.white_stated and view.scaling is None else np.inf

    def _piece(self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        values, corner = self._around(frame, bands, rows, columns)
        piece = _at(values, corner, rows, columns)
        for band, warp in enumerate(self._alignments[frame]().warps[bands]):
            if warp is not None:
                floats = values[band].astype(np.result_type(self.dtype, np.float32))
                floats[invalid(values[band], self._nodata)] = np.nan
                moved = warp.sample(floats, corner, (rows, columns), cubic=True)
                if (moved > self._white).any() or (self.dtype.kind != "u" and (moved < 0).any()):
                    self._undo_overshoot(moved, warp.sample(floats, corner, (rows, columns), cubic=False))
                missing = np.isnan(moved)
                moved[missing] = piece[band][missing] if self._marker is None else 0
                piece[band] = moved if self.dtype.kind == "f" else self._as_counts(moved)
                if self._marker is not None:
                    piece[band][missing] = self._marker
        return piece

    def _undo_overshoot(self, moved: np.ndarray, linear: np.ndarray) -> None:
        """Cubic convolution may pass black or white only where the pixels around do."""
        moved[(moved > self._white) & (linear <= self._white * (1 + 1e-6))] = self._white
        moved[(moved < 0) & (linear >= 0)] = 0

    def _as_counts(self, moved: np.ndarray) -> np.ndarray:
        """Cubic convolution overshoots, but must reach neither the end of the type nor the no-data value."""
        low, high = (0, 1) if self.dtype.kind == "b" else (np.iinfo(self.dtype).min, np.iinfo(self.dtype).max)
        counts = np.clip(np.rint(moved), low, high)
        if self._nodata is not None:
            counts[counts == self._nodata] += -1 if self._nodata == high else 1
        return counts


class _Coverage(_FromWarps):
    """It is one band: the image's alpha, with 0 where any band does not reach or comes from a transparent pixel."""

    def __init__(self, view: Bands, alignments: Alignments) -> None:
        alpha = np.broadcast_to(np.uint8(255), view.shape) if view.alpha is None else view.alpha
        super().__init__(new_axis(alpha), alignments)

    def _rough_piece(self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        down, across = _common_box({frame: self._alignments[frame]})
        is_covered = np.outer(
            (rows >= down.start) & (rows < down.stop), (columns >= across.start) & (columns < across.stop)
        )
        return self._nearest((*frame, 0), rows, columns)[None] * is_covered

    def _piece(self, frame: tuple[int, ...], bands: slice, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        alpha, corner = self._around(frame, bands, rows, columns)
        piece = _at(alpha, corner, rows, columns)
        holes = np.where(alpha[0] == 0, np.float32(np.nan), np.float32(0))
        for warp in self._alignments[frame]().warps:
            if warp is not None:
                piece[0, np.isnan(warp.sample(holes, corner, (rows, columns), cubic=False))] = 0
        return piece


def _inside(indices: np.ndarray, length: int) -> tuple[slice, tuple[int, int]]:
    """Give those of some evenly spaced indices that an axis has, and how many lie before and after them."""
    inside = indices[(indices >= 0) & (indices < length)].tolist()
    if not inside:
        edge = 0 if indices[0] < 0 else length - 1
        return slice(edge, edge + 1), (0, len(indices) - 1)
    step = inside[1] - inside[0] if len(inside) > 1 else 1
    return slice(inside[0], inside[-1] + 1, step), (int((indices < 0).sum()), int((indices >= length).sum()))


def _at(values: np.ndarray, corner: list[int], rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return values.take(rows - corner[0], axis=1).take(columns - corner[1], axis=2)
