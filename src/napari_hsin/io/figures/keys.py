"""The blocks in the column beside a figure's picture: its keys, and the marked spectra."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Polygon, Rectangle
from matplotlib.ticker import MaxNLocator

from ...core.hsin.decompose import HSInInfo
from ...core.hsin.hue_colors import band_angles, corner_labels, hue_colors, labelled_bands
from .content import ColorBar, HueWheel, Key, Legend, MarkedSpectra, PaletteKey
from .page import TEXT_POINTS, Box, Page, line_height, wrapped

COLUMN_WIDTH = 2.1
_SMALL_POINTS = 7
_MOST_ENTRIES = 256
#: A longer legend has two columns, in smaller type.
_MOST_IN_ONE_COLUMN = 24
_SWATCHES_IN_A_ROW = 16
_CHIP = 0.11
_PLOT_HEIGHT = 1.35
#: The room for a plot's numbers and labels, at its left and under it.
_PLOT_MARGINS = (0.54, 0.38)
#: Above a plot, for the power of ten of its numbers.
_PLOT_HEADROOM = 0.14
_WHEEL_PIXELS = 400
#: How far a wheel's box reaches, in radii, across and up.
_WHEEL_REACH = (1.5, 1.24)


class Block(NamedTuple):
    height: float
    #: Takes the page, and the block's box on it.
    draw: Callable[[Page, Box], None]


def key_blocks(key: Key) -> list[Block]:
    match key:
        case HueWheel(info, full_at):
            return [
                Block(COLUMN_WIDTH * _WHEEL_REACH[1] / _WHEEL_REACH[0], partial(_draw_wheel, info, full_at)),
                _text_block(_wheel_words(info)),
            ]
        case ColorBar():
            label = wrapped(key.label, COLUMN_WIDTH)
            return [Block(len(label) * line_height() + 0.27, partial(_draw_bar, key, label))]
        case Legend():
            return [_legend_block(key)]
        case PaletteKey(palette):
            rows = math.ceil(len(palette) / _SWATCHES_IN_A_ROW)
            grid = Block(rows * COLUMN_WIDTH / _SWATCHES_IN_A_ROW, partial(_draw_swatches, palette))
            return [grid, _text_block(f"The {len(palette)} colours of the palette.")]


def _text_block(text: str) -> Block:
    lines = wrapped(text, COLUMN_WIDTH, _SMALL_POINTS)
    return Block(
        len(lines) * line_height(_SMALL_POINTS), lambda page, box: page.write(box.left, box.top, lines, _SMALL_POINTS)
    )


def _wheel_words(info: HSInInfo) -> str:
    bands = "Bands in nm." if info.wavelengths else "Channels." if info.rgb else "Bands by number."
    hue = (
        "A hue leans to the bands that are strong."
        if info.fit is None
        else "More of a band moves the hue along its arrow."
    )
    return f"{bands} {hue} Paler is less saturated."


def _draw_wheel(info: HSInInfo, fit_full_at: float, page: Page, box: Box) -> None:
    axes = page.axes(box)
    across = np.linspace(-1, 1, _WHEEL_PIXELS)
    places = across + 1j * across[:, None]
    full_at = math.cos(math.pi / info.bands) if info.fit is None else fit_full_at
    vivid = np.minimum(np.abs(places) / full_at, 1)[..., None]
    colors = 1 - vivid + vivid * hue_colors(np.angle(places, deg=True) % 360, info)
    disc = axes.imshow(colors, extent=(-1, 1, -1, 1), origin="lower")
    turns = np.radians(band_angles(info))
    directions = np.column_stack([np.cos(turns), np.sin(turns)])
    rim = Polygon(directions) if info.fit is None else Circle((0, 0), 1)
    rim.set(fill=False, edgecolor="0.4", linewidth=0.4)
    disc.set_clip_path(axes.add_patch(rim))
    named = labelled_bands(info, 8)
    names = corner_labels(info)
    for band in named:
        x, y = directions[band] * (1.24, 1.14)
        axes.text(x, y, names[band], size=_SMALL_POINTS, ha="center", va="center")
    if info.fit is not None:
        lengths = np.abs(info.fit.weights) / (np.abs(info.fit.weights).max() or 1)
        others = np.delete(directions * lengths[:, None], named, axis=0)
        axes.add_collection(LineCollection([[(0, 0), tip] for tip in others], colors="0.3", linewidths=0.25))
        _draw_arrows(axes, directions[named], lengths[named])
    axes.set(xlim=(-_WHEEL_REACH[0], _WHEEL_REACH[0]), ylim=(-_WHEEL_REACH[1], _WHEEL_REACH[1]))
    axes.set_axis_off()


def _draw_arrows(axes: Axes, directions: np.ndarray, lengths: np.ndarray) -> None:
    """A dotted line leads from each to its name."""
    for (x, y), length in zip(directions, lengths, strict=True):
        axes.plot([x * length, x], [y * length, y], ":", color="0.15", linewidth=0.4)
        axes.arrow(0, 0, x * length, y * length, head_width=0.05, length_includes_head=True, color="0.1", linewidth=0.6)


def _draw_bar(key: ColorBar, label: list[str], page: Page, box: Box) -> None:
    page.write(box.left, box.top, label)
    axes = page.axes(Box(box.left, box.top + len(label) * line_height(), box.width - 0.1, _CHIP))
    axes.imshow(key.colors[None], extent=(*key.limits, 0, 1), aspect="auto")
    axes.set_yticks([])
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")


def _legend_block(key: Legend) -> Block:
    entries = list(key.entries[:_MOST_ENTRIES])
    left_out = len(key.entries) - len(entries)
    if left_out:
        warnings.warn(f"the figure's legend has room for {_MOST_ENTRIES} of {len(key.entries)} names", stacklevel=2)
    is_long = len(entries) > _MOST_IN_ONE_COLUMN
    width, points = (COLUMN_WIDTH / 2, _SMALL_POINTS) if is_long else (COLUMN_WIDTH, TEXT_POINTS)
    wrapped_entries = [(wrapped(name, width - 2 * _CHIP, points) or [""], color) for name, color in entries]
    half = math.ceil(len(entries) / 2) if is_long else len(entries)
    columns = [wrapped_entries[:half], wrapped_entries[half:]]
    height = max(1, *(sum(len(lines) for lines, _ in column) for column in columns)) * line_height(points)

    def draw(page: Page, box: Box) -> None:
        axes = page.canvas(box)
        for left, column in zip((0, width), columns, strict=True):
            top = 0.0
            for lines, color in column:
                corner = (left + 0.01, top + 0.02)
                axes.add_patch(Rectangle(corner, _CHIP, _CHIP, facecolor=tuple(color), edgecolor="0.3", linewidth=0.4))
                page.write(box.left + left + 1.7 * _CHIP, box.top + top, lines, points)
                top += len(lines) * line_height(points)
        if left_out:
            page.write(box.left, box.top + height, [f"and {left_out} more"], points)

    return Block(height + bool(left_out) * line_height(points), draw)


def _draw_swatches(palette: np.ndarray, page: Page, box: Box) -> None:
    axes = page.canvas(box)
    side = box.width / _SWATCHES_IN_A_ROW
    for index, color in enumerate(palette / 255):
        row, column = divmod(index, _SWATCHES_IN_A_ROW)
        axes.add_patch(
            Rectangle((column * side, row * side), side, side, facecolor=tuple(color), edgecolor="white", linewidth=0.4)
        )


def spectra_blocks(spectra: MarkedSpectra, with_legend: bool) -> list[Block]:
    plot = Block(_PLOT_HEADROOM + _PLOT_HEIGHT + _PLOT_MARGINS[1], partial(_draw_spectra, spectra))
    legend = _legend_block(Legend([(mark.name, mark.color) for mark in spectra.marks]))
    return [plot, legend] if with_legend else [plot]


def _draw_spectra(spectra: MarkedSpectra, page: Page, box: Box) -> None:
    axes = page.axes(
        Box(box.left + _PLOT_MARGINS[0], box.top + _PLOT_HEADROOM, box.width - _PLOT_MARGINS[0], _PLOT_HEIGHT)
    )
    count = len(spectra.marks[0].spectrum)
    places = np.arange(1.0, count + 1) if spectra.wavelengths is None else spectra.wavelengths
    order = np.argsort(places, kind="stable")
    for mark in spectra.marks:
        x, mean, spread = places[order], mark.spectrum[order], mark.spread[order]
        axes.fill_between(x, mean - spread, mean + spread, color=tuple(mark.color), alpha=0.2, linewidth=0)
        axes.plot(x, mean, color=tuple(mark.color), linewidth=1, marker="." if count <= 32 else "", markersize=3)
    axes.set_xlabel("Band" if spectra.wavelengths is None else "Wavelength (nm)")
    axes.set_ylabel(f"{spectra.quantity} (mean ± SD)", size=_SMALL_POINTS)
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="y", scilimits=(-3, 5), useOffset=False)
    if spectra.is_rgb:
        axes.set_xticks([1, 2, 3], ["R", "G", "B"])
    axes.spines[["top", "right"]].set_visible(False)
