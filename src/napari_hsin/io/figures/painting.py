"""Each kind of result as the picture and the keys of its figure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.color.hex_codes import parse_hex
from ...core.color.key_colors import INDEX_COLORS, amount_limits, class_colors, dye_colors, index_limits
from ...core.color.legend import colors_of
from ...core.color.render import plan_rendering
from ...core.cube.bands import Bands
from ...core.cube.holes import hole_mask
from ...core.engine.arrays import Array
from ...core.engine.lazy import load, move_axis
from ...core.hsin.decompose import HSIn
from ...core.hsin.hue_colors import Stretch
from .content import BAR_STEPS, ColorBar, HueWheel, Key, Legend, decomposition_settings, describe_step, rendering_key

_VALUE_PERCENTILES = (0.5, 99.5)


class Painted(NamedTuple):
    picture: Array
    keys: Sequence[Key]
    steps: Sequence[str] = ()
    #: As in `Content`.
    numbers: Sequence[tuple[int, float, float]] = ()


def _painted(view: Bands, paint: Callable[[Bands], tuple[np.ndarray, np.ndarray]]) -> Array:
    """uint8 RGBA. ``paint`` gives the colours of a piece from 0 to 1, and where it has data."""

    def rgba(piece: Bands) -> np.ndarray:
        colors, valid = paint(piece)
        return np.rint(255 * np.concatenate([np.clip(np.nan_to_num(colors), 0, 1), valid[..., None]], axis=-1))

    return view.map_pieces(rgba, dtype=np.uint8, channels=4)


def paint_decomposition(parts: HSIn, frame: tuple[int, ...]) -> Painted:
    info = parts.info
    if info is None:
        raise ValueError("the decomposition has no info; make it with decompose, or attach one with with_info")
    stretch = Stretch.of(parts)

    def paint(piece: Bands) -> tuple[np.ndarray, np.ndarray]:
        own = HSIn.from_stack(np.moveaxis(np.asarray(piece.data), -1, 0), info)
        return stretch.paint(own) / 255, ~np.isnan(own.intensity)

    stacked = move_axis(parts.stack(), 0, -1)
    view = Bands(stacked[frame] if frame else stacked, np.arange(4), 1.0)
    shown = describe_step(
        "Shown",
        saturation=f"0 to {stretch.saturation:.3g}",
        intensity=f"{stretch.black:.3g} to {stretch.intensity:.3g}",
        gamma=f"{stretch.gamma:.3g}",
    )
    return Painted(
        _painted(view, paint), [HueWheel(info)], [describe_step("Decomposed", **decomposition_settings(info)), shown]
    )


def paint_picture(view: Bands) -> Painted:
    plan = plan_rendering(view)
    picture = plan.apply(view)
    alpha = hole_mask(replace(view, use=plan.use))
    key = rendering_key(view, plan)
    steps = [] if view.is_rgb else [f"Shown in {plan.name}."]
    return Painted(Bands(picture, np.arange(3), 255.0, alpha=alpha).picture(), [] if key is None else [key], steps)


def paint_classes(view: Bands, names: Mapping[int, str]) -> Painted:
    """A map that has colours of its own keeps them."""
    numbers = [int(number) for number in load(np.unique(view.data)) if number > 0 and number != view.nodata]
    own = colors_of(view.attrs.get("classes", ()))
    colors = np.array([own.get(number, class_colors(number)) for number in (0, *numbers)])

    def paint(piece: Bands) -> tuple[np.ndarray, np.ndarray]:
        labels = np.nan_to_num(piece.values(np.float64)[..., 0])
        return colors[np.searchsorted(numbers, labels, side="right")], labels > 0

    legend = Legend([(names.get(n, f"Class {n}"), color) for n, color in zip(numbers, colors[1:], strict=True)])
    return Painted(_painted(view, paint), [legend])


def paint_values(view: Bands, label: str, limits: tuple[float, float] | None, is_index: bool) -> Painted:
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap

    colormap = LinearSegmentedColormap.from_list("index", INDEX_COLORS) if is_index else colormaps["viridis"]
    low, high = limits or (index_limits(view.sample()) if is_index else _value_limits(view.sample()))

    def paint(piece: Bands) -> tuple[np.ndarray, np.ndarray]:
        values = piece.values(np.float64)[..., 0]
        return colormap(np.clip((values - low) / (high - low), 0, 1))[..., :3], ~np.isnan(values)

    bar = ColorBar(label, (low, high), colormap(BAR_STEPS)[:, :3])
    return Painted(_painted(view, paint), [bar], [f"Shown from {low:.4g} to {high:.4g}."])


def _value_limits(sample: np.ndarray) -> tuple[float, float]:
    for ends in (_VALUE_PERCENTILES, (0, 100)) if sample.size else ():
        low, high = np.percentile(sample, ends)
        if high > low:
            return float(low), float(high)
    only = float(sample.flat[0]) if sample.size else 0.0
    return only, only + 1


def paint_amounts(view: Bands, names: Sequence[str]) -> Painted:
    """Paint each in its own colour, and add them together."""
    sample = view.sample()
    tops = np.array([amount_limits(column)[1] if len(column) else 1.0 for column in sample.T])
    own = view.attrs.get("band_colors", ())
    has_colors = len(own) == view.data.shape[-1]
    colors = np.array([parse_hex(own[band])[:3] for band in view.use]) / 255 if has_colors else dye_colors(view.count)

    def paint(piece: Bands) -> tuple[np.ndarray, np.ndarray]:
        amounts = piece.values()
        return np.clip(amounts / tops, 0, 1) @ colors, ~np.isnan(amounts[..., 0])

    bars = [
        ColorBar(name, (0, top), BAR_STEPS[:, None] * color)
        for name, top, color in zip(names, tops, colors, strict=True)
    ]
    return Painted(_painted(view, paint), bars)
