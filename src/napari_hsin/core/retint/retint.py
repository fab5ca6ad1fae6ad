"""Select objects by a sample of their colour, and recolour them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..color.render import Rendering, plan_rendering
from ..cube.bands import Bands, as_picture, float_dtype
from ..cube.patch import Patch
from ..engine.arrays import Array
from ..engine.checks import check_choice
from ..engine.lazy import is_lazy, load, move_axis
from ..hsin.decompose import HSIn, Method, decompose
from .hue_range import HueRange, arc_width, measure_range
from .paint import paint_cube, paint_picture
from .selection import crease_radius, selection
from .selection_kernels import STRONG
from .tint import Selector, Tint


def select(image: Array, sample: Array, *, channel_axis: int = -1, **options: Any) -> Array:
    """How much each pixel belongs to the object that the boolean mask ``sample`` lies on, from 0 to 1.

    ``options`` are those of `Tint` that choose pixels. Four channels on the last axis of a plain
    array are RGBA; `make_cube` makes them four bands.

    >>> select([[[200, 30, 30], [100, 15, 15], [30, 30, 200]]], [[True, False, False]])
    array([[1., 1., 0.]], dtype=float32)
    """
    retinter = Retinter(as_picture(image, channel_axis))
    weights = retinter.weights(retinter.measure(Tint(sample, **options)))
    return weights.astype(float_dtype(retinter.view.data.dtype)) / 255


def measure(image: Array, tints: Sequence[Tint], *, channel_axis: int = -1, **options: Any) -> list[Tint]:
    """The tints with what their samples say, ready for `write_recipe` and for other images."""
    retinter = Retinter(as_picture(image, channel_axis, **options))
    return [retinter.measure(tint).portable() for tint in _listed(tints)]


def retint(
    image: Array,
    tints: Sequence[Tint],
    *,
    channel_axis: int = -1,
    output: str = "picture",
    white_level: float | None = None,
) -> Array:
    """Recolour objects, keeping their intensity and so their shading.

    An RGB(A) array comes back in its shape and dtype. With more bands, pixels are selected in all
    of them and painted on the `render` picture; ``output="cube"`` returns the bands instead, with
    their first harmonic turned, and ``hue`` is then the cube's own centroid hue.

    Every tint is judged on the original, and a later one covers an earlier one. A colour that would
    leave the range is desaturated. Of lazy data, only the samples are read at once.

    >>> retint(np.uint8([[[200, 30, 30], [90, 90, 90]]]), [Tint([[True, False]], hue=240)]).tolist()
    [[[30, 30, 200], [90, 90, 90]]]
    """
    check_choice("output", output, ("picture", "cube"))
    retinter = Retinter(as_picture(image, channel_axis, white_level=white_level))
    measured = [retinter.measure(tint) for tint in _listed(tints)]
    is_cube = retinter.view.leading is not None
    if output == "picture" and (is_cube or not retinter.view.is_rgb):
        return retinter.picture(measured)
    bands = move_axis(retinter.cube(measured), -1, image.dims.index("band") if is_cube else channel_axis)
    return image.copy(data=bands, deep=False) if is_cube else bands


def _listed(tints: Sequence[Tint] | Tint) -> list[Tint]:
    listed = [tints] if isinstance(tints, Tint) else list(tints)
    if not all(isinstance(tint, Tint) for tint in listed):
        raise ValueError(f"tints must be a list of Tint; got {', '.join(type(tint).__name__ for tint in listed)}")
    return listed


class Retinter:
    """Retints one image many times, and keeps whatever a change of tint leaves as it was.

    ``finer`` is the retinter of the full image, if this one works on a level of its pyramid.
    """

    def __init__(self, view: Bands, finer: "Retinter | None" = None) -> None:
        view.require(3, "retinting")
        self.view, self._finer = view, finer
        self._parts: dict[str, HSIn] = {}
        self._used: dict[Hashable, Any] = {}
        self._unused: dict[Hashable, Any] = {}
        #: Whether a connected selection of lazy data is computed once and kept, at a byte a pixel.
        self.keep_connected = False

    def remember(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._used:
            self._used[key] = self._unused[key] if key in self._unused else compute()
        return self._used[key]

    def forget_unused(self) -> None:
        """Drop what has not been asked for since the last call."""
        self._used, self._unused = {}, self._used

    @cached_property
    def rendering(self) -> Rendering:
        return self._finer.rendering if self._finer else plan_rendering(self.view)

    @cached_property
    def _canvas(self) -> Bands:
        """The picture that is painted on: the image itself if it is RGB."""
        view = self.view
        if not view.is_rgb:
            return Bands(self.rendering.apply(view), np.arange(3), 255.0)
        if view.leading is None and list(view.use) == [0, 1, 2]:
            return replace(view, alpha=None)
        return replace(view, data=view.picture(), use=np.arange(3), alpha=None)

    def _method(self, tint: Tint | Selector) -> Method:
        return tint.measured.method if tint.measured else "peak" if tint.published else "centroid"

    def sample(self, tint: Tint) -> tuple[HSIn, np.ndarray]:
        """The decomposition of the valid pixels of a sample patch, and their hues in the rendering."""

        def read() -> tuple[HSIn, np.ndarray]:
            if not tint.sample.mask.any():
                raise ValueError("the sample is empty: it covers no pixel of the image")
            pixels = tint.sample.pixels(self.view)
            if not pixels.shape[0]:
                raise ValueError("the sample is empty: it covers only transparent or no-data pixels")
            parts = decompose(pixels, method=self._method(tint))
            return parts, parts.hue if pixels.is_rgb else decompose(self.rendering.apply(pixels)).hue

        return self.remember((tint.sample, self._method(tint)), read)

    def measure(self, tint: Tint) -> Tint:
        """The tint as the other methods take it: its masks as patches, and its range measured."""
        if not tint.by_color and tint.within is None:
            raise ValueError("a tint needs a sample, an arc of hues, or a region to recolour (within=)")
        tint = tint.with_regions(lambda name, mask: Patch.of(mask, self.view.shape, name))
        if tint.measured is not None:
            if tint.measured.bands != self.view.count:
                raise ValueError(
                    f"the tint was measured in {tint.measured.bands} bands; the image has {self.view.count}"
                )
            return tint
        if tint.sample is not None:
            key = ("range", tint.sample, tint.published)
            return replace(tint, measured=self.remember(key, lambda: measure_range(*self.sample(tint), tint.published)))
        if tint.arc is not None:
            middle, pale = (tint.arc[0] + arc_width(*tint.arc) / 2) % 360, 0.15 if self.view.is_rgb else 0.02
            found = HueRange(*tint.arc, pale, 0.02, middle, middle, self.view.count, self._method(tint))
            return replace(tint, measured=found)
        if not tint.within.mask.any():
            raise ValueError("the region to recolour is empty: it covers no pixel of the image")
        return tint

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
        if (method := self._method(selector)) not in self._parts:
            self._parts[method] = decompose(self.view, method=method)
        radius = max(1, crease_radius((self._finer or self).view.shape) // step)
        weights = selection(self._parts[method], selector.strided(step) if step > 1 else selector, radius)
        return load(weights) if connected and self.keep_connected and is_lazy(weights) else weights

    def picture(self, tints: Sequence[Tint]) -> Array:
        return paint_picture(self._canvas, [tint.brush for tint in tints], [self.weights(tint) for tint in tints])

    def cube(self, tints: Sequence[Tint]) -> Array:
        """Every band, bands last."""
        paint = paint_picture if self.view.is_rgb and list(self.view.use) == [0, 1, 2] else paint_cube
        return (
            paint(self.view, [tint.brush for tint in tints], [self.weights(tint) for tint in tints])
            if tints
            else self.view.data.copy()
        )

    def labels(self, tints: Sequence[Tint], numbers: Sequence[int]) -> Array:
        """For each pixel the number of the last tint that has at least half of it, else 0."""
        dtype = np.min_scalar_type(max(numbers, default=0))
        labels = np.zeros_like(self.view.data[..., 0], dtype)
        for number, tint in zip(numbers, tints, strict=True):
            labels = np.where(self.weights(tint) >= STRONG, dtype.type(number), labels)
        return labels
