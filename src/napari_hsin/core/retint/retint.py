"""Select objects by a sample of their colour, and recolour them."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, TypedDict, TypeVar, Unpack, get_args

import numpy as np
import xarray as xr

from ..color.render import Rendering, plan_rendering
from ..cube.bands import Bands, as_picture, float_dtype, with_values
from ..cube.cube import is_cube
from ..cube.patch import Patch
from ..cube.scaling import as_stored
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..engine.lazy import is_lazy, load, move_axis
from ..hsin.decompose import HSIn, PolygonMethod, decompose
from ..spectral.matching import SpectrumRange
from ..spectral.scene import SceneSample
from .hue_range import GreySampleError, HueRange, arc_width, measure_range
from .paint import paint_cube, paint_picture
from .selection import by_hue, by_spectrum, crease_radius, restricted
from .selection_kernels import FULL, STRONG
from .tint import By, Connectivity, Mask, Scope, Selector, Tint

Output = Literal["picture", "cube"]
T = TypeVar("T")
# With no sample to measure, the least saturation and intensity that an arc selects in full.
_ARC_RGB_SATURATION = 0.15
_ARC_CUBE_SATURATION = 0.02
_ARC_INTENSITY = 0.02


class _SelectOptions(TypedDict, total=False):
    by: By
    tolerance: float
    softness: float
    scope: Scope
    connectivity: Connectivity
    within: Mask | None
    protect: Mask | None
    published: bool
    arc: tuple[float, float] | None
    measured: HueRange | None
    matched: SpectrumRange | None


class _MeasureOptions(TypedDict, total=False):
    white_level: float | None


def select(
    image: ImageLike | Bands, sample: Mask | None, *, channel_axis: int = -1, **options: Unpack[_SelectOptions]
) -> Array:
    """How much each pixel belongs to the object that a sample lies on.

    Parameters
    ----------
    image : array or cube
        With at least three bands. Four channels on the last axis of a plain array are RGBA;
        `make_cube` makes them four bands.
    sample : boolean array or None
        A mask on part of the object, with the shape of the image or of one frame of it. It may be
        None if ``arc``, ``measured`` or ``within`` is given.
    channel_axis : int
        The band axis of a plain array.
    **options
        Those of `Tint` that choose pixels: ``by``, ``tolerance``, ``softness``, ``scope``, ``connectivity``,
        ``within``, ``protect``, ``published``, ``arc``, ``measured`` and ``matched``.

    Returns
    -------
    ndarray or dask array
        A weight from 0 to 1 for each pixel. It is lazy if the image is.

    Raises
    ------
    ValueError
        If the sample is empty, or grey and selected by hue, a mask does not fit the image, or an option is not valid.

    Examples
    --------
    >>> select([[[200, 30, 30], [100, 15, 15], [30, 30, 200]]], [[True, False, False]])
    array([[1., 1., 0.]], dtype=float32)
    """
    retinter = Retinter(as_picture(image, channel_axis))
    tint = retinter.measure(Tint(sample, **options))
    return retinter.weights(tint).astype(float_dtype(retinter.view.data.dtype)) / FULL


def measure(
    image: ImageLike | Bands, tints: Sequence[Tint], *, channel_axis: int = -1, **options: Unpack[_MeasureOptions]
) -> list[Tint]:
    """The tints with what their samples say, ready for `write_recipe` and for other images.

    Parameters
    ----------
    image : array or cube
        The image that the samples lie on.
    tints : list of Tint
        The tints to measure. One that is measured already keeps its range.
    channel_axis : int
        The band axis of a plain array.
    **options
        ``white_level``, as in `retint`.

    Returns
    -------
    list of Tint
        Each with its range of hues in ``measured``, unless it recolours all of a region, and
        without its sample, unless its scope is "connected".

    Raises
    ------
    ValueError
        If a sample is empty or grey, a mask does not fit the image, a tint selects by nothing, or
        it was measured in another number of bands.

    Examples
    --------
    >>> tints = measure(np.uint8([[[200, 30, 30], [90, 90, 90]]]), [Tint([[True, False]], hue=240)])
    >>> retint(np.uint8([[[100, 15, 15]]]), tints).tolist()
    [[[15, 15, 100]]]
    """
    listed = _listed(tints)
    retinter = Retinter(as_picture(as_meant(image, listed), channel_axis, **options))
    return [retinter.measure(tint).portable() for tint in listed]


def retint(
    image: ImageLike | Bands,
    tints: Sequence[Tint],
    *,
    channel_axis: int = -1,
    output: Output = "picture",
    white_level: float | None = None,
) -> Array | xr.DataArray:
    """Recolour objects, keeping their intensity and so their shading.

    A colour that would leave the range is desaturated. Of lazy data, only the samples are read at once.

    Parameters
    ----------
    image : array or cube
        RGB, RGBA or more bands. Pixels are selected in all the bands.
    tints : list of Tint
        What to recolour, and how. Every tint is judged on the original, and a later one covers an earlier one.
    channel_axis : int
        The band axis of a plain array.
    output : {"picture", "cube"}
        "picture" paints on the image's colour rendering. "cube" returns the bands instead, with
        their first harmonic turned; a tint's hue is then the cube's own centroid hue.
    white_level : float, optional
        The value of white. By default the cube's own, else the integer type's maximum, else 1.

    Returns
    -------
    ndarray, dask array or cube
        An RGB(A) array comes back in its shape and dtype, and so does any image with
        ``output="cube"``. Otherwise it is a picture with its channels last: for more than three
        bands, that of `render`. It is lazy if the image is.

    Raises
    ------
    ValueError
        If a sample is empty or grey, a mask does not fit the image, a tint selects by nothing or
        was measured in another number of bands, or an option is not valid.

    Examples
    --------
    >>> retint(np.uint8([[[200, 30, 30], [90, 90, 90]]]), [Tint([[True, False]], hue=240)]).tolist()
    [[[30, 30, 200], [90, 90, 90]]]
    """
    check_choice("output", output, get_args(Output))
    listed = _listed(tints)
    retinter = Retinter(as_picture(as_meant(image, listed), channel_axis, white_level=white_level))
    measured = [retinter.measure(tint) for tint in listed]
    if output == "picture" and (retinter.view.leading is not None or not retinter.view.is_rgb):
        return retinter.picture(measured)
    bands = retinter.cube(measured)
    if is_cube(image):
        return with_values(image, replace(retinter.view, data=bands))
    return move_axis(bands, -1, channel_axis)


def _listed(tints: Sequence[Tint] | Tint) -> list[Tint]:
    listed = [tints] if isinstance(tints, Tint) else list(tints)
    if not all(isinstance(tint, Tint) for tint in listed):
        raise ValueError(f"tints must be a list of Tint; got {', '.join(type(tint).__name__ for tint in listed)}")
    if any(tint.stored_values for tint in listed):
        return [replace(tint, stored_values=True) for tint in listed]
    return listed


def as_meant(image: T, tints: Sequence[Tint]) -> T | xr.DataArray:
    """Without its scale and offset, if the tints are for stored values."""
    return as_stored(image) if is_cube(image) and any(tint.stored_values for tint in tints) else image


def _method(tint: Tint | Selector) -> PolygonMethod:
    if tint.measured is not None:
        return tint.measured.method
    return "peak" if tint.published else "centroid"


class Retinter:
    """Retints one image many times, and keeps whatever a change of tint leaves as it was.

    ``finer`` is the retinter of the full image, if this one works on a level of its pyramid.
    """

    def __init__(self, view: Bands, finer: "Retinter | None" = None) -> None:
        view.require(3, "retinting")
        self.view = view
        self._finer = finer
        self._parts: dict[str, HSIn] = {}
        self._used: dict[Hashable, Any] = {}
        self._unused: dict[Hashable, Any] = {}
        #: Whether a connected selection of lazy data is computed once and kept, at a byte a pixel.
        self.keep_connected = False

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """``compute()``, or what it gave when ``key`` was last asked for."""
        if key not in self._used:
            self._used[key] = self._unused[key] if key in self._unused else compute()
        return self._used[key]

    def forget_unused(self) -> None:
        """Drop what has not been asked for since the last call."""
        self._unused = self._used
        self._used = {}

    @cached_property
    def rendering(self) -> Rendering:
        return self._finer.rendering if self._finer else plan_rendering(self.view)

    @cached_property
    def _canvas(self) -> Bands:
        """The picture that is painted on: the image itself if it is RGB."""
        if not self.view.is_rgb:
            return Bands(self.rendering.apply(self.view), np.arange(3), 255.0)
        view = self.view.plain()
        if view.leading is None and list(view.use) == [0, 1, 2]:
            return replace(view, alpha=None)
        return replace(view, data=view.picture(), use=np.arange(3), alpha=None)

    def sample(self, tint: Tint) -> tuple[HSIn, np.ndarray]:
        """The decomposition of the valid pixels of a sample patch, and their hues in the rendering."""
        patch = tint.sample
        assert isinstance(patch, Patch)
        method = _method(tint)

        def read() -> tuple[HSIn, np.ndarray]:
            pixels = self._pixels(patch)
            parts = decompose(pixels, method=method)
            shown = parts if pixels.is_rgb else decompose(self.rendering.apply(pixels))
            return parts, np.asarray(shown.hue)

        return self.remember((patch, method), read)

    def measure(self, tint: Tint) -> Tint:
        """The tint as the other methods take it: its masks as patches, and its range measured."""
        if not tint.by_color and tint.within is None:
            raise ValueError("a tint needs a sample, an arc of hues, or a region to recolour (within=)")
        tint = tint.with_regions(lambda name, mask: Patch.of(mask, self.view.shape, name))
        for known in (tint.measured, tint.matched):
            if known is not None and known.bands != self.view.count:
                raise ValueError(f"the tint was measured in {known.bands} bands; the image has {self.view.count}")
        if tint.by == "spectrum" and tint.by_color:
            return self._with_spectrum_range(tint)
        if tint.measured is not None:
            return tint
        if tint.sample is not None:
            return replace(tint, measured=self._sample_range(tint))
        if tint.arc is not None:
            return replace(tint, measured=self._arc_range(tint.arc, _method(tint)))
        assert isinstance(tint.within, Patch)
        if not tint.within.mask.any():
            raise ValueError("the region to recolour is empty: it covers no pixel of the image")
        return tint

    def _with_spectrum_range(self, tint: Tint) -> Tint:
        if tint.matched is None:
            patch = tint.sample
            if not isinstance(patch, Patch):
                raise ValueError("by='spectrum' needs a sample; this tint has only a range of hues")
            tint = replace(tint, matched=self.remember(("spectrum", patch), lambda: self._match(patch)))
        if tint.measured is not None:
            return tint
        # Painting shifts from the sample's mean hue, if it has one.
        hues = self._arc_range((0, 360), "centroid")
        with suppress(GreySampleError):
            hues = hues if tint.sample is None else self._sample_range(tint)
        return replace(tint, measured=hues)

    def _match(self, patch: Patch) -> SpectrumRange:
        sample = self._pixels(patch).values(np.float64)
        scene = self.remember("scene", lambda: SceneSample.of(self.view, "selecting by spectrum"))
        return SpectrumRange.of(sample, scene, self.view.white_level)

    def _pixels(self, patch: Patch) -> Bands:
        if not patch.mask.any():
            raise ValueError("the sample is empty: it covers no pixel of the image")
        pixels = patch.pixels(self.view)
        if not pixels.shape[0]:
            raise ValueError("the sample is empty: it covers only transparent or no-data pixels")
        return pixels

    def _sample_range(self, tint: Tint) -> HueRange:
        assert isinstance(tint.sample, Patch)
        key = ("range", tint.sample, tint.published)
        return self.remember(key, lambda: measure_range(*self.sample(tint), tint.published))

    def _arc_range(self, arc: tuple[float, float], method: PolygonMethod) -> HueRange:
        start, end = arc
        middle = (start + arc_width(start, end) / 2) % 360
        return HueRange(
            start=start,
            end=end,
            saturation=_ARC_RGB_SATURATION if self.view.is_rgb else _ARC_CUBE_SATURATION,
            intensity=_ARC_INTENSITY,
            centre=middle,
            shown_centre=middle,
            bands=self.view.count,
            method=method,
        )

    def weights(self, tint: Tint) -> Array:
        """uint8, where 255 is full weight."""
        return self._weights(tint.selector)

    def _weights(self, selector: Selector) -> Array:
        return self.remember(selector, lambda: self._select(selector))

    def _select(self, selector: Selector) -> Array:
        step = self.view.step
        connected = selector.scope == "connected"
        if self._finer is not None and connected:
            return self._finer._weights(selector)[..., ::step, ::step]
        if selector.by == "spectrum" and selector.matched is not None:
            weights = by_spectrum(self.view, selector, selector.matched)
        else:
            weights = self._by_hue(selector)
        weights = restricted(weights, selector.strided(step) if step > 1 else selector)
        if connected and self.keep_connected and is_lazy(weights):
            return load(weights)
        return weights

    def _by_hue(self, selector: Selector) -> Array:
        method = _method(selector)
        if method not in self._parts:
            self._parts[method] = decompose(self.view, method=method)
        full_view = self.view if self._finer is None else self._finer.view
        return by_hue(self._parts[method], selector, max(1, crease_radius(full_view.shape) // self.view.step))

    def picture(self, tints: Sequence[Tint]) -> Array:
        """RGB(A), channels last."""
        return paint_picture(self._canvas, [tint.brush for tint in tints], [self.weights(tint) for tint in tints])

    def cube(self, tints: Sequence[Tint]) -> Array:
        """Every band, bands last."""
        if not tints:
            return self.view.data.copy()
        is_picture = self.view.is_rgb and list(self.view.use) == [0, 1, 2] and self.view.scaling is None
        paint = paint_picture if is_picture else paint_cube
        return paint(self.view, [tint.brush for tint in tints], [self.weights(tint) for tint in tints])

    def labels(self, tints: Sequence[Tint], numbers: Sequence[int]) -> Array:
        """For each pixel the number of the last tint that has at least half of it, else 0."""
        dtype = np.min_scalar_type(max(numbers, default=0))
        labels = np.zeros_like(self.view.data[..., 0], dtype)
        for number, tint in zip(numbers, tints, strict=True):
            labels = np.where(self.weights(tint) >= STRONG, dtype.type(number), labels)
        return labels
