"""Pictures and their keys, as a page holds them."""

from __future__ import annotations

import base64
import io
from typing import Any

import numpy as np
from PIL import Image

from ...core.hsin.hue_colors import band_angles, corner_labels, hue_colors, labelled_bands
from ..figures.content import ColorBar, HueWheel, Key, Legend, PaletteKey

_MOST_ENTRIES = 64
_GRADIENT_STOPS = 17
_QUALITY = 85


def resized(picture: Image.Image, side: int, is_map: bool) -> Image.Image:
    zoom = side / max(picture.size)
    size = (max(1, round(picture.width * zoom)), max(1, round(picture.height * zoom)))
    return picture.resize(size, Image.Resampling.NEAREST if is_map or zoom > 1 else Image.Resampling.BOX)


def data_uri(picture: Image.Image, side: int, is_map: bool) -> str:
    """Encode a picture with at most so long a side. A map keeps its exact colours."""
    picture = resized(picture, side, is_map) if max(picture.size) > side else picture
    picture.save(buffer := io.BytesIO(), "WEBP", lossless=is_map, quality=0 if is_map else _QUALITY, method=1)
    return f"data:image/webp;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def page_key(key: Key) -> dict[str, Any]:
    """Describe a key in text and numbers alone."""
    match key:
        case Legend(entries):
            listed = [(name, _hex(color)) for name, color in entries[:_MOST_ENTRIES]]
            return {"kind": "legend", "entries": listed, "more": len(entries) - len(listed)}
        case PaletteKey(palette):
            return {"kind": "palette", "colors": [_hex(color) for color in palette / 255]}
        case ColorBar(label, (low, high), colors):
            stops = colors[np.linspace(0, len(colors) - 1, _GRADIENT_STOPS).astype(int)]
            return {"kind": "bar", "label": label, "ends": [f"{low:.4g}", f"{high:.4g}"], "colors": [*map(_hex, stops)]}
        case HueWheel(info, _):
            # In CSS a wheel goes clockwise from the top.
            colors = hue_colors((90 - np.linspace(0, 360, 2 * _GRADIENT_STOPS)) % 360, info)
            turns, names = np.radians(band_angles(info)), corner_labels(info)
            places = np.round([50 + 66 * np.cos(turns), 50 - 62 * np.sin(turns)]).T.tolist()
            labels = [(names[band], *places[band]) for band in labelled_bands(info, 6)]
            return {"kind": "wheel", "colors": [*map(_hex, colors)], "labels": labels}


def _hex(color: np.ndarray) -> str:
    return "#" + bytes(np.rint(255 * np.clip(color[:3], 0, 1)).astype(np.uint8)).hex()
