"""The colour spaces, in one table. Each has a parent, and formulas from it and back to it.

The formulas take and return float64 arrays with the channels on the first axis.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..engine.checks import check_choice
from .cie import D65, RGB_TO_XYZ, decode_srgb, encode_srgb, white_xyz

Formula = Callable[[np.ndarray], np.ndarray]
WHITE = white_xyz(D65)
HUE = (0.0, 360.0)
_UNIT = (0.0, 1.0)
#: Where the cube root of L* gives way to a straight line.
_DELTA = 6 / 29
#: Less chroma than this is the rounding error of a grey.
_LEAST_CHROMA = 1e-9
_ALIASES = {"linear": "linear-rgb", "srgb": "rgb"}


class Space(NamedTuple):
    """A colour space. ``forward`` leads to it from its parent, and ``back`` returns."""

    title: str
    #: Each channel's name, and the range that sRGB colours span in it.
    channels: dict[str, tuple[float, float]]
    parent: str | None = None
    forward: Formula = np.asarray
    back: Formula = np.asarray
    #: Whether integers are fractions of their type's maximum, and not the values themselves.
    scaled: bool = False


def _affine(matrix: np.ndarray, offset: tuple[float, ...] = (0, 0, 0)) -> tuple[Formula, Formula]:
    """The formulas for matrix · values + offset, and for its inverse."""
    inverse = np.linalg.inv(matrix)

    def forward(values: np.ndarray) -> np.ndarray:
        return np.array([channel + zero for channel, zero in zip(_times(matrix, values), offset, strict=True)])

    def back(values: np.ndarray) -> np.ndarray:
        centred = np.array([channel - zero for channel, zero in zip(values, offset, strict=True)])
        return np.array(_times(inverse, centred))

    return forward, back


def _times(matrix: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    return [a * values[0] + b * values[1] + c * values[2] for a, b, c in matrix]


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    return np.where(bottom == 0, otherwise, top / np.where(bottom == 0, 1, bottom))


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    # Twice, since the remainder of a tiny negative angle rounds to 360.
    return degrees % 360 % 360


def _degrees(y: np.ndarray, x: np.ndarray, grey: np.ndarray) -> np.ndarray:
    return np.where(grey, np.nan, _wrapped(np.degrees(np.arctan2(y, x))))


def _to_hsi(rgb: np.ndarray) -> np.ndarray:
    rgb = np.maximum(rgb, 0)
    r, g, b = rgb
    low = rgb.min(axis=0)
    rise = (rgb - low).sum(axis=0)
    hue = _degrees(np.sqrt(3) * (g - b), (r - g) + (r - b), rise == 0)
    return np.array([hue, _ratio(rise, r + g + b), (r + g + b) / 3])


def _from_hsi(hsi: np.ndarray) -> np.ndarray:
    hue, saturation, intensity = hsi
    waves = np.cos(np.radians([hue, hue - 120, hue - 240]))
    return intensity * (1 + saturation * np.nan_to_num(waves / -waves.min(axis=0)))


def _hexcone(rgb: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The hue of HSV and HSL, and the greatest and least channel."""
    r, g, b = rgb
    high = rgb.max(axis=0)
    low = rgb.min(axis=0)
    span = high - low
    sixths = np.where(high == r, g - b, np.where(high == g, b - r + 2 * span, r - g + 4 * span))
    return _wrapped(60 * _ratio(sixths, span, np.nan)), high, low


def _from_hexcone(hue: np.ndarray, high: np.ndarray, span: np.ndarray) -> np.ndarray:
    sixths = np.array([hue / 60 + 5, hue / 60 + 3, hue / 60 + 1]) % 6
    return high - span * np.nan_to_num(np.clip(np.minimum(sixths, 4 - sixths), 0, 1))


def _to_hsv(rgb: np.ndarray) -> np.ndarray:
    hue, high, low = _hexcone(rgb)
    return np.array([hue, _ratio(high - low, high), high])


def _from_hsv(hsv: np.ndarray) -> np.ndarray:
    hue, saturation, value = hsv
    return _from_hexcone(hue, value, saturation * value)


def _to_hsl(rgb: np.ndarray) -> np.ndarray:
    hue, high, low = _hexcone(rgb)
    return np.array([hue, _ratio(high - low, 1 - np.abs(high + low - 1)), (high + low) / 2])


def _from_hsl(hsl: np.ndarray) -> np.ndarray:
    hue, saturation, lightness = hsl
    span = np.where(np.isnan(hue), 0, saturation * (1 - np.abs(2 * lightness - 1)))
    return _from_hexcone(hue, lightness + span / 2, span)


def _complement(values: np.ndarray) -> np.ndarray:
    return 1 - values


def _with_black(cmy: np.ndarray) -> np.ndarray:
    black = cmy.min(axis=0)
    return np.array([*(cmy - black), black])


def _without_black(undivided: np.ndarray) -> np.ndarray:
    return undivided[:3] + undivided[3]


def _to_cmyk(undivided: np.ndarray) -> np.ndarray:
    black = undivided[3]
    return np.array([*_ratio(undivided[:3], 1 - black), black])


def _from_cmyk(cmyk: np.ndarray) -> np.ndarray:
    black = cmyk[3]
    return np.array([*(cmyk[:3] * (1 - black)), black])


def _chromaticity(weights: tuple[float, float, float], gains: tuple[float, float]) -> tuple[Formula, Formula]:
    """(gains · XY / (weights · XYZ), Y), with white's chromaticity for black."""
    white = np.multiply(gains, WHITE[:2]) / np.dot(weights, WHITE)

    def forward(xyz: np.ndarray) -> np.ndarray:
        total = weights[0] * xyz[0] + weights[1] * xyz[1] + weights[2] * xyz[2]
        return np.array([*(_ratio(gains[i] * xyz[i], total, white[i]) for i in (0, 1)), xyz[1]])

    def back(values: np.ndarray) -> np.ndarray:
        y = values[2]
        total = _ratio(gains[1] * y, values[1])
        x = values[0] * total / gains[0]
        return np.array([x, y, (total - weights[0] * x - weights[1] * y) / weights[2]])

    return forward, back


def _compress(t: np.ndarray) -> np.ndarray:
    return np.where(t > _DELTA**3, np.cbrt(t), t / (3 * _DELTA**2) + 4 / 29)


def _expand(f: np.ndarray) -> np.ndarray:
    return np.where(f > _DELTA, f * f * f, 3 * _DELTA**2 * (f - 4 / 29))


def _to_lab(xyz: np.ndarray) -> np.ndarray:
    x, y, z = (_compress(part / white) for part, white in zip(xyz, WHITE, strict=True))
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _from_lab(lab: np.ndarray) -> np.ndarray:
    lightness, a, b = lab
    y = (lightness + 16) / 116
    return np.array([WHITE[0] * _expand(y + a / 500), _expand(y), WHITE[2] * _expand(y - b / 200)])


def _to_lch(lab: np.ndarray) -> np.ndarray:
    lightness, a, b = lab
    chroma = np.hypot(a, b)
    return np.array([lightness, chroma, _degrees(b, a, chroma < _LEAST_CHROMA)])


def _from_lch(lch: np.ndarray) -> np.ndarray:
    lightness, chroma, hue = lch
    angle = np.radians(hue)
    return np.array([lightness, chroma * np.nan_to_num(np.cos(angle)), chroma * np.nan_to_num(np.sin(angle))])


_to_uvy, _from_uvy = _chromaticity((1, 15, 3), (4, 9))
_WHITE_U, _WHITE_V, _ = _to_uvy(WHITE)


def _to_luv(uvy: np.ndarray) -> np.ndarray:
    u, v, luminance = uvy
    lightness = 116 * _compress(luminance) - 16
    return np.array([lightness, 13 * lightness * (u - _WHITE_U), 13 * lightness * (v - _WHITE_V)])


def _from_luv(luv: np.ndarray) -> np.ndarray:
    lightness, u_star, v_star = luv
    u = _ratio(u_star, 13 * lightness) + _WHITE_U
    v = _ratio(v_star, 13 * lightness) + _WHITE_V
    return np.array([u, v, _expand((lightness + 16) / 116)])


# ITU-R BT.601: luma, B - Y and R - Y. SMPTE 170M scales those to U and V, and turns them by 33° to I and Q.
_LUMA = np.array([0.299, 0.587, 0.114])
_DIFFERENCES = np.array([_LUMA, [0, 0, 1] - _LUMA, [1, 0, 0] - _LUMA])
_YUV = np.diag([1, 0.492111, 0.877283]) @ _DIFFERENCES
_SIN = np.sin(np.radians(33))
_COS = np.cos(np.radians(33))
_YIQ = np.array([[1, 0, 0], [0, -_SIN, _COS], [0, _COS, _SIN]]) @ _YUV
_YCBCR = np.diag([219, 224 / 1.772, 224 / 1.402]) @ _DIFFERENCES
_RGB = dict.fromkeys("RGB", _UNIT)
_CMY = dict.fromkeys("CMY", _UNIT)
_CMYK = dict.fromkeys("CMYK", _UNIT)

SPACES = {
    "rgb": Space("RGB", _RGB, scaled=True),
    "linear-rgb": Space("linear RGB", _RGB, "rgb", decode_srgb, encode_srgb, scaled=True),
    "hsi": Space("HSI", {"H": HUE, "S": _UNIT, "I": _UNIT}, "rgb", _to_hsi, _from_hsi),
    "hsv": Space("HSV", {"H": HUE, "S": _UNIT, "V": _UNIT}, "rgb", _to_hsv, _from_hsv),
    "hsl": Space("HSL", {"H": HUE, "S": _UNIT, "L": _UNIT}, "rgb", _to_hsl, _from_hsl),
    "cmy": Space("CMY", _CMY, "rgb", _complement, _complement, scaled=True),
    "cmyk": Space("CMYK", _CMYK, "cmyk-undivided", _to_cmyk, _from_cmyk, scaled=True),
    "cmyk-undivided": Space("CMYK undivided", _CMYK, "cmy", _with_black, _without_black, scaled=True),
    "yiq": Space("YIQ", {"Y": _UNIT, "I": (-0.6, 0.6), "Q": (-0.53, 0.53)}, "rgb", *_affine(_YIQ)),
    "yuv": Space("YUV", {"Y": _UNIT, "U": (-0.44, 0.44), "V": (-0.62, 0.62)}, "rgb", *_affine(_YUV)),
    "ycbcr": Space(
        "YCbCr", {"Y": (16, 235), "Cb": (16, 240), "Cr": (16, 240)}, "rgb", *_affine(_YCBCR, (16, 128, 128))
    ),
    "xyz": Space("XYZ", {"X": (0, 0.96), "Y": _UNIT, "Z": (0, 1.09)}, "linear-rgb", *_affine(RGB_TO_XYZ)),
    "xyy": Space("xyY", {"x": (0.15, 0.64), "y": (0.06, 0.6), "Y": _UNIT}, "xyz", *_chromaticity((1, 1, 1), (1, 1))),
    "uvy": Space("u′v′Y", {"u′": (0.12, 0.46), "v′": (0.15, 0.57), "Y": _UNIT}, "xyz", _to_uvy, _from_uvy),
    "lab": Space("Lab", {"L*": (0, 100), "a*": (-110, 110), "b*": (-110, 110)}, "xyz", _to_lab, _from_lab),
    "lch": Space("LCh", {"L*": (0, 100), "C*": (0, 135), "h": HUE}, "lab", _to_lch, _from_lch),
    "luv": Space("Luv", {"L*": (0, 100), "u*": (-176, 176), "v*": (-135, 135)}, "uvy", _to_luv, _from_luv),
}
#: These say what a colour is, whatever the display.
CIE_SPACES = ("lab", "lch", "luv", "xyz", "xyy", "uvy")


def space_key(name: str, argument: str = "space") -> str:
    """The key in `SPACES` of a name in any case and punctuation."""
    keys = _ALIASES | {_letters(key): key for key in SPACES}
    key = keys.get(_letters(name), name)
    check_choice(argument, key, SPACES)
    return key


def _letters(text: str) -> str:
    return re.sub("[^a-z]", "", str(text).lower())


def _lineage(key: str | None) -> list[str]:
    return [] if key is None else [key, *_lineage(SPACES[key].parent)]


def transform(values: np.ndarray, source: str, target: str) -> np.ndarray:
    """float64 channels-first values from one space to another, by the shortest way through the table."""
    up = _lineage(source)
    down = _lineage(target)
    for key in up:
        if key not in down:
            values = SPACES[key].back(values)
    for key in reversed(down):
        if key not in up:
            values = SPACES[key].forward(values)
    return values
