"""Measure, select and paint on one image, many times over."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial, reduce
from typing import Any, TypeVar

import numpy as np

from ..choices import PolygonMethod
from ..color.cie import decode_srgb
from ..color.profiles import in_srgb, profile_of
from ..color.render import Rendering, plan_rendering
from ..cube.bands import Bands
from ..engine.arrays import Array
from ..engine.lazy import is_lazy, load, regrid
from ..engine.tiles import Region, ceil_div
from ..hsin.decompose import HSIn, decompose
from ..regions.patch import Patch
from ..spectral.matching import SpectrumRange
from ..spectral.scene import SceneSample
from .coat import edge_reach
from .finish import Finish, linear_light
from .hue_range import GreySampleError, HueRange, arc_width, measure_range
from .objects import by_object
from .paint import paint_cube, paint_picture, within_type
from .repaint import PaintJob, Surface, repaint
from .selection import allowed, by_hue, by_spectrum, crease_radius, restricted
from .selection_kernels import FULL, STRONG
from .tint import REGIONS, Brush, Selector, Tint
from .tracks import marked_frames

T = TypeVar("T")
# With no sample to measure, the least saturation and intensity that an arc selects in full.
_ARC_RGB_SATURATION = 0.15
_ARC_CUBE_SATURATION = 0.02
_ARC_INTENSITY = 0.02
_FINISH_PIXELS = 1 << 18
_VEIL_PIXELS = 1 << 16
_TOP_SIDE = 200
#: A pixel that is so much stranger than the sample is of another paint.
_OTHER_PAINT = 0.2
#: The finish of a selection that is empty.
_MID_GREY = Finish((0.2, 0.2, 0.2))
#: A spectrum is moved to its colour and back into its range so many times.
_ROUNDS = 30


def rendered_as(view: Bands, rendering: Rendering, before: Array, after: Array) -> Array:
    """All the bands, changed as little as makes them render as ``after`` where that is not ``before``."""
    change = partial(_changed_piece, rendering)
    return view.map_pieces(change, before, after, dtype=view.data.dtype, channels=view.data.shape[-1])


def _changed_piece(rendering: Rendering, piece: Bands, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    result = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1])
    chosen = np.flatnonzero((before != after).any(axis=-1))
    cells = np.ix_(chosen, rendering.use)
    spectra = result[cells].astype(float)
    scaling = None if piece.scaling is None else piece.scaling.of(rendering.use)
    if scaling is not None:
        scaling.apply(spectra)
    low, high = rendering.limits()
    shown = after.reshape(-1, 3)[chosen] / 255
    wanted = low + (high - low) * (decode_srgb(shown) if rendering.linear else shown)
    least_change = np.linalg.pinv(rendering.weights)
    floor = np.minimum(spectra, 0)
    for _ in range(_ROUNDS):
        spectra = np.maximum(spectra + (wanted - spectra @ rendering.weights) @ least_change, floor)
    stored = within_type(spectra if scaling is None else scaling.undo(spectra), result.dtype)
    result[cells] = np.where(np.isnan(stored), result[cells], stored if result.dtype.kind == "f" else np.rint(stored))
    return piece.off_nodata(result.reshape(piece.data.shape))


def _around(sample: Patch, shape: Sequence[int]) -> Region:
    box = sample.box[-2:]
    margin = max(2 * max(part.stop - part.start for part in box), max(shape[-2:]) // 8)
    ends = [
        (max(part.start - margin, 0), min(part.stop + margin, end)) for part, end in zip(box, shape[-2:], strict=True)
    ]
    step = ceil_div(max(stop - start for start, stop in ends), _TOP_SIDE)
    return tuple(slice(start, stop, step) for start, stop in ends)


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
        #: Whether it serves a preview, and so keeps what a change of colour can use again: a connected
        #: selection of lazy data, at a byte a pixel, and the coats of the tiles that it has painted.
        self.previews = False

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Give ``compute()``, or what it gave when ``key`` was last asked for."""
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
        return self._canvas_of(self.view)

    def _canvas_of(self, view: Bands) -> Bands:
        """The picture that is painted on: the image itself if it is RGB."""
        if not view.is_rgb:
            return Bands(self.rendering.apply(view), np.arange(3), 255.0)
        view = view.plain()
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
        """The tint as the other methods take it: its masks as patches, and its range and finish measured."""
        tint = self._with_range(tint)
        if tint.color is None or tint.finish is not None:
            return tint
        finish = self._finish(tint)
        top = self.remember(("top", tint.selector), partial(self._top, tint.selector, finish))
        return replace(tint, finish=replace(finish, veil=self._veil, top=top))

    def _top(self, selector: Selector, finish: Finish) -> float:
        """Measure the object's lit side, which its sample may miss, on a small picture of what lies around that."""
        if selector.sample is None or len(self.view.shape) < 2:
            return finish.bright_shade
        frame, grid = min(marked_frames(selector.sample, self.view.shape)), _around(selector.sample, self.view.shape)
        small = Retinter(self.view.frame_window(frame, grid))
        masks = {name: own.on_frame_grid(frame, grid) for name in REGIONS if (own := getattr(selector, name))}
        if not masks["sample"].any():
            return finish.bright_shade
        patches = {name: Patch.of(mask, small.view.shape) for name, mask in masks.items()}
        is_taken = small._select(replace(selector, **patches)) >= STRONG  # type: ignore[arg-type]
        shown = self._canvas_of(small.view)
        layers = finish.layers(linear_light(np.asarray(shown.data)[is_taken | masks["sample"]][:, :3].T, shown))
        is_of_its_paint = layers.strangeness <= max(np.median(layers.strangeness), finish.variety + _OTHER_PAINT)
        return float(np.percentile(layers.shade[is_of_its_paint], 90))

    @cached_property
    def _veil(self) -> float:
        """Nothing in a photograph is darker than the stray light in its camera."""
        shown = self._canvas_of(self.view.strided(self.view.thinning_steps(_VEIL_PIXELS)).loaded())
        levels = linear_light(np.asarray(shown.data)[..., :3], shown).mean(axis=-1)
        return float(np.percentile(levels[levels > 0], 0.5)) if levels.any() else 0.0

    def _finish(self, tint: Tint) -> Finish:
        """Measure the finish of the sample or, if there is none, of what is selected."""

        def of_sample(patch: Patch) -> Finish:
            pixels = self._pixels(patch)
            shown = self._canvas_of(pixels)
            return Finish.of(linear_light(np.asarray(shown.data)[:, :3].T, shown))

        def of_selection() -> Finish:
            steps = self.view.thinning_steps(_FINISH_PIXELS)
            taken = load(regrid(self.weights(tint), steps)) >= STRONG
            shown = self._canvas_of(self.view.strided(steps).loaded())
            pixels = np.asarray(shown.data)[taken][:, :3].T
            return Finish.of(linear_light(pixels, shown)) if pixels.size else _MID_GREY

        region = tint.sample if tint.by_color else tint.within
        if isinstance(region, Patch):
            return self.remember(("finish", region), partial(of_sample, region))
        return self.remember(("finish", tint.selector), of_selection)

    def _with_range(self, tint: Tint) -> Tint:
        if not tint.by_color and tint.within is None:
            raise ValueError("a tint needs a sample, an arc of hues, or a region to recolour (within=)")
        tint = tint.with_regions(lambda name, mask: Patch.of(mask, self.view.shape, name))
        for known in (tint.measured, tint.matched):
            if known is not None and known.bands != self.view.count:
                raise ValueError(f"the tint was measured in {known.bands} bands; the image has {self.view.count}")
        if tint.scope == "object" and tint.by_color:
            if tint.sample is None:
                raise ValueError("scope='object' needs a sample that lies on the object")
            return self._with_any_range(tint)
        if tint.by == "spectrum" and tint.by_color:
            return self._with_spectrum_range(tint)
        if tint.measured is not None:
            return tint
        if tint.sample is not None:
            try:
                return replace(tint, measured=self._sample_range(tint))
            except GreySampleError:
                if tint.color is None:
                    raise
                return self._with_spectrum_range(replace(tint, by="spectrum"))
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
        return self._with_any_range(tint)

    def _with_any_range(self, tint: Tint) -> Tint:
        """For a tint that does not select by hue: painting shifts from the sample's mean hue, if it has one."""
        if tint.measured is not None:
            return tint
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
        if self._finer is not None and (connected or selector.is_object or not is_lazy(self._finer.view.data)):
            weights = regrid(self._finer._weights(selector), [1] * (len(self.view.shape) - 2) + [step, step])
            return weights if is_lazy(self.view.data) else load(weights)
        if selector.is_object:
            weights = by_object(self.view, selector)
        elif selector.by == "spectrum" and selector.matched is not None:
            weights = by_spectrum(self.view, selector, selector.matched)
        else:
            weights = self._by_hue(selector)
        weights = restricted(self.view, weights, selector.strided(step) if step > 1 else selector)
        if connected and self.previews and is_lazy(weights):
            return load(weights)
        return weights

    def _by_hue(self, selector: Selector) -> Array:
        method = _method(selector)
        if method not in self._parts:
            self._parts[method] = decompose(self.view, method=method)
        return by_hue(self._parts[method], selector, max(1, crease_radius(self._full_shape) // self.view.step))

    @property
    def _full_shape(self) -> tuple[int, ...]:
        return (self._finer or self).view.shape

    def picture(self, tints: Sequence[Tint], *, on_demand: bool = False) -> Array:
        """RGB(A), channels last. ``on_demand`` leaves new colours to be painted as they are looked at."""
        painted = self._painted(self._canvas, tints, on_demand)
        if profile_of(self.view) is None:
            return painted
        # Tints for stored values were painted on those.
        alpha = painted[..., 3] if painted.shape[-1] == 4 else None
        return in_srgb(replace(self._canvas, data=painted[..., :3], alpha=alpha)).picture()

    def cube(self, tints: Sequence[Tint]) -> Array:
        """Every band, bands last."""
        if not tints:
            return self.view.data.copy()
        if self.view.is_rgb and list(self.view.use) == [0, 1, 2] and self.view.scaling is None:
            return self._painted(replace(self.view, alpha=None), tints)
        brushes, weights = self._new_hues(tints)
        turned = paint_cube(self.view, brushes, weights) if brushes else self.view.data
        if len(brushes) == len(tints):
            return turned
        shown = Bands(self.rendering.apply(self.view), np.arange(3), 255.0)
        repainted = repaint(shown, shown.data, self._new_colors(tints), self._edge_reach)
        return rendered_as(replace(self.view, data=turned), self.rendering, shown.data, repainted)

    def _painted(self, canvas: Bands, tints: Sequence[Tint], on_demand: bool = False) -> Array:
        brushes, weights = self._new_hues(tints)
        jobs = self._new_colors(tints)
        if not jobs:
            return paint_picture(canvas, brushes, weights)
        base = paint_picture(canvas, brushes, weights) if brushes else canvas.data
        return repaint(canvas, base, jobs, self._edge_reach, on_demand=on_demand)

    @property
    def _edge_reach(self) -> int:
        return max(2, edge_reach(self._full_shape) // self.view.step)

    def _new_hues(self, tints: Sequence[Tint]) -> tuple[list[Brush], list[Array]]:
        turning = [tint for tint in tints if tint.color is None]
        return [tint.brush for tint in turning], [self.weights(tint) for tint in turning]

    def _new_colors(self, tints: Sequence[Tint]) -> list[PaintJob]:
        """They are painted after the new hues, so each leaves room for those that are to cover it."""
        jobs = []
        for index, tint in enumerate(tints):
            if isinstance(tint.color, str) and tint.finish is not None:
                covering = tuple(later.selector for later in tints[index + 1 :] if later.color is None)
                key = (tint.selector, tint.finish, covering)
                jobs.append((self.remember(key, partial(self._surface, *key)), tint.color))
        return jobs

    def _surface(self, selector: Selector, finish: Finish, covering: Sequence[Selector]) -> Surface:
        weights = self._weights(selector)
        rooms = [FULL - self._weights(later) for later in covering]
        if (mask := allowed(selector.strided(self.view.step), weights)) is not None:
            rooms.append(mask * np.uint8(FULL))
        room = reduce(np.minimum, rooms) if rooms else None
        return Surface(weights, room, finish, spare_strange=selector.is_object, coats={} if self.previews else None)

    def labels(self, tints: Sequence[Tint], numbers: Sequence[int]) -> Array:
        """Give for each pixel the number of the last tint that has at least half of it, else 0."""
        dtype = np.min_scalar_type(max(numbers, default=0))
        labels = np.zeros_like(self.view.data[..., 0], dtype)
        for number, tint in zip(numbers, tints, strict=True):
            labels = np.where(self.weights(tint) >= STRONG, dtype.type(number), labels)
        return labels
