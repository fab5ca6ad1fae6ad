"""Find how the bands of a capture lie against one of them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, get_args

import numpy as np

from ..choices import AlignMethod
from ..cube.band_choice import band_title
from ..cube.band_matching import band_order
from ..cube.bands import Bands, as_bands, float_dtype, invalid
from ..cube.scaling import level
from ..engine.arrays import ImageLike
from ..engine.checks import check_choice, check_integer
from ..engine.lazy import cost, load_window
from ..engine.tiles import Region, run_tasks
from .warps import Warp

if TYPE_CHECKING:
    from .registration import Registration

#: Green has most in common with the other bands, and camera makers align to it.
_REFERENCE_NM = 560
_THERMAL_NM = 3000
#: Neighbouring pixels of a band that shows something correlate by more than this.
_LEAST_SMOOTHNESS = 0.2
_MOST_LOADED_BYTES = 128 << 20


@dataclass(frozen=True, eq=False)
class Alignment:
    """How the bands of a capture lie against one of them. `find_alignment` makes it; print it for a table.

    Parameters
    ----------
    reference : int
        The index of the band that the others are brought to.
    shape : (int, int)
        The rows and columns of the capture.
    warps : tuple
        For each band, how it is to be moved; None if it stays as it is.
    before : tuple of float
        For each band, its usual distance from the reference, in pixels. NaN if it had nothing to match.
    after : tuple of float
        The same, measured once it is moved.
    names : tuple of str
        What the table calls each band.
    wavelengths, band_names : tuple or None
        Of the capture's bands, if it had any. By these the same bands are found in another order.
    Examples
    --------
    >>> from skimage.data import camera
    >>> found = find_alignment(np.dstack([camera()[:300, :300], camera()[3:303, 4:304]]), reference=0)
    >>> np.round(found.before).tolist(), np.round(found.after).tolist()
    ([0.0, 5.0], [0.0, 0.0])
    """

    reference: int
    shape: tuple[int, ...]
    warps: tuple[Warp | None, ...]
    before: tuple[float, ...]
    after: tuple[float, ...]
    names: tuple[str, ...]
    wavelengths: tuple[float, ...] | None = None
    band_names: tuple[str, ...] | None = None

    def for_bands_of(self, view: Bands) -> Alignment:
        """The same alignment with its bands in the order that an image has them."""
        made_for = (len(self.warps), *self.shape)
        found = (view.data.shape[-1], *view.shape[-2:])
        if made_for != found:
            raise ValueError(f"the alignment is for bands, rows and columns of {made_for}; the image has {found}")
        order = band_order(view, self.wavelengths, self.band_names, "the alignment").tolist()
        warps, before, after = zip(*((self.warps[i], self.before[i], self.after[i]) for i in order), strict=True)
        return _labelled(view, order.index(self.reference), warps, before, after)

    @property
    def moves(self) -> bool:
        return any(warp is not None for warp in self.warps)

    def summary(self) -> str:
        unmatched = [name for name, before in zip(self.names, self.before, strict=True) if math.isnan(before)]
        left = f" Nothing could be matched in {', '.join(unmatched[:4])}{' and more' * (len(unmatched) > 4)}." * bool(
            unmatched
        )
        if not self.moves:
            return f"No band was moved.{left}"
        before, after = np.nanmax(self.before), np.nanmax(self.after)
        return f"The bands were up to {before:.1f} px apart, and are now {after:.2f} px.{left}"

    def __str__(self) -> str:
        width = max(map(len, self.names))
        return "\n".join(f"{name:{width}}  {self._outcome(band)}" for band, name in enumerate(self.names))

    def _outcome(self, band: int) -> str:
        if band == self.reference:
            return "the reference"
        if math.isnan(self.before[band]):
            return "nothing to match, left as it is"
        if self.warps[band] is None:
            return f"{self.before[band]:.2f} px, left as it is"
        return f"{self.before[band]:.2f} px before, {self.after[band]:.2f} px after"


def find_alignment(
    image: ImageLike | Bands, reference: int | None = None, *, method: AlignMethod = "local", channel_axis: int = -1
) -> Alignment:
    """Measure how the bands of one capture lie, for `align` to apply to others from the same camera.

    Parameters
    ----------
    image : array or cube
        One capture. Of a large one, only some tiles are read.
    reference : int, optional
        The index of the band to align to, as in `align`.
    method : {"local", "homography", "shift"}
        As in `align`. "homography" carries over best to other scenes, since what is local comes from this one's depth.
    channel_axis : int
        The band axis of a plain array.

    Returns
    -------
    Alignment
        With each band's shift before and after. A warning names any band that had nothing to match.

    Raises
    ------
    ValueError
        If the image has several frames or is too small, or an option is not valid.

    See Also
    --------
    align : Applies it.

    Examples
    --------
    >>> from skimage.data import camera
    >>> print(find_alignment(np.dstack([camera(), camera()]), reference=0))
    band 1  the reference
    band 2  0.00 px, left as it is
    """
    view = as_bands(image, channel_axis)
    if math.prod(view.shape[:-2]) > 1:
        raise ValueError(f"image must be one capture; it has {math.prod(view.shape[:-2])} frames, so choose one")
    check_request(view, reference, method)
    return frame_alignment(view, (0,) * (len(view.shape) - 2), reference, method)


def check_request(view: Bands, reference: int | None, method: AlignMethod) -> None:
    from .registration import LEAST_SIDE  # SciPy is slow to import

    check_choice("method", method, get_args(AlignMethod))
    view.require(1, "aligning")
    if reference is not None:
        check_integer("reference", reference, -view.data.shape[-1], view.data.shape[-1] - 1)
    if len(view.shape) < 2 or min(view.shape[-2:]) < LEAST_SIDE:
        raise ValueError(f"aligning needs at least {LEAST_SIDE} rows and columns; got the shape {view.shape}")


def frame_alignment(view: Bands, frame: tuple[int, ...], reference: int | None, method: AlignMethod) -> Alignment:
    """It warns of the bands that have nothing to match."""
    found = measured(view, frame, reference, method)
    unmatched = [name for name, before in zip(found.names, found.before, strict=True) if math.isnan(before)]
    if unmatched:
        where = f"in frame {', '.join(str(index + 1) for index in frame)}, " if math.prod(view.shape[:-2]) > 1 else ""
        warnings.warn(f"{where}nothing could be matched in {', '.join(unmatched)}: left unaligned", stacklevel=2)
    return found


def measured(view: Bands, frame: tuple[int, ...], reference: int | None, method: AlignMethod) -> Alignment:
    from .registration import UNMATCHED, Registration, Target

    shape = view.shape[-2:]
    total = view.data.shape[-1]
    if cost(view.data) <= _MOST_LOADED_BYTES * math.prod(view.shape[:-2]):
        view = view.frame_window(frame, (slice(None), slice(None)))
        frame = ()
    readers = [partial(_read_band, view, frame, band) for band in range(total)]
    usable = [band for band in view.use.tolist() if not _is_thermal(view, band)]
    chosen = _best_reference(view, frame, usable) if reference is None else reference % total
    others = [band for band in usable if band != chosen]
    target = Target(readers[chosen], shape)
    found = dict(zip(others, run_tasks(lambda band: target.register(readers[band], method), others), strict=True))
    found[chosen] = Registration(None, 0.0, 0.0)

    # A band that is too unlike the reference may be like its neighbour.
    for band in sorted(others, key=lambda band: abs(band - chosen)):
        neighbor = band + (1 if band < chosen else -1)
        if found[band] is UNMATCHED and neighbor != chosen and found.get(neighbor, UNMATCHED) is not UNMATCHED:
            found[band] = _by_way_of(found[neighbor], Target(readers[neighbor], shape).register(readers[band], method))
    warps, before, after = zip(*(found.get(band, UNMATCHED) for band in range(total)), strict=True)
    return _labelled(view, chosen, warps, before, after)


def _labelled(
    view: Bands, reference: int, warps: tuple[Warp | None, ...], before: tuple[float, ...], after: tuple[float, ...]
) -> Alignment:
    titles = tuple(band_title(view, band, "g") for band in range(len(warps)))
    nm, names = (None if known is None else tuple(known.tolist()) for known in (view.all_wavelengths, view.all_names))
    return Alignment(reference, view.shape[-2:], warps, before, after, titles, nm, names)


def _by_way_of(first: Registration, second: Registration) -> Registration:
    from .registration import UNMATCHED, Registration

    if second is UNMATCHED or (first.warp is None and second.warp is None):
        return second
    warp = first.warp.then(second.warp) if first.warp and second.warp else first.warp or second.warp
    assert warp is not None
    return Registration(warp, warp.typical_shift, math.hypot(first.after, second.after))


def _read_band(view: Bands, frame: tuple[int, ...], band: int, box: Region) -> np.ndarray:
    pixels = (*(slice(index, index + 1) for index in frame), *box)
    first = (0,) * len(frame)
    stored = load_window(view.data, (*pixels, slice(band, band + 1)))[first][..., 0]
    values = stored.astype(float_dtype(stored.dtype))
    if view.may_have_holes:
        values[invalid(stored, view.nodata)] = np.nan
    if view.alpha is not None:
        values[load_window(view.alpha, pixels)[first] == 0] = np.nan
    # Scaled to about 1, since squares of radiances or of large counts leave the range of float32.
    values /= level(values[::7, ::7]) or 1.0
    return values.astype(np.float32, copy=False)


def _is_thermal(view: Bands, band: int) -> bool:
    return view.all_wavelengths is not None and view.all_wavelengths[band] > _THERMAL_NM


def _best_reference(view: Bands, frame: tuple[int, ...], usable: Sequence[int]) -> int:
    """The band nearest to green, or to the middle, that shows something."""
    if view.wavelengths is None or view.all_wavelengths is None:
        remoteness = np.abs(np.arange(len(usable)) - (len(usable) - 1) / 2)
    else:
        remoteness = np.abs(view.all_wavelengths[list(usable)] - _REFERENCE_NM)
    ranked = [usable[place] for place in np.argsort(remoteness, kind="stable")] or view.use.tolist()
    rows = (slice(0, None, max(1, view.shape[-2] // 64)), slice(0, None))
    return next((band for band in ranked if _shows_something(_read_band(view, frame, band, rows))), ranked[0])


def _shows_something(rows: np.ndarray) -> bool:
    pairs = np.array([rows[:, :-1].ravel(), rows[:, 1:].ravel()])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    return bool(pairs.size and np.ptp(pairs, axis=1).all() and np.corrcoef(pairs)[0, 1] > _LEAST_SMOOTHNESS)
