"""What a sample says about an object: an arc of hues, and gates on saturation and darkness."""

from dataclasses import dataclass
from typing import get_args

import numpy as np

from ..choices import PolygonMethod
from ..engine.checks import check_choice, check_integer, check_number
from ..hsin.decompose import MAX_BANDS, HSIn, HSInInfo

_GREY_MESSAGE = (
    "the sample is grey or black, so it has no hue to select by. To colour a grey object, "
    "select it as an object and give it a colour: Tint(sample, color='navy', scope='object')"
)


class GreySampleError(ValueError):
    """The sample has no hue."""


@dataclass(frozen=True)
class HueRange:
    """The hues from ``start`` upward to ``end``, through 0° if ``end`` is the smaller."""

    start: float
    end: float
    #: The least saturation and intensity that are selected in full.
    saturation: float
    intensity: float
    #: The sample's mean hue, and its mean hue in the colour rendering: a shift takes these to the new hue.
    centre: float
    shown_centre: float
    bands: int = 3
    method: PolygonMethod = "centroid"

    def __post_init__(self) -> None:
        for name in ("start", "end", "centre", "shown_centre"):
            check_number(name, getattr(self, name), 0, 360)
        for name in ("saturation", "intensity"):
            check_number(name, getattr(self, name), 0)
        check_integer("bands", self.bands, 3, MAX_BANDS)
        check_choice("method", self.method, get_args(PolygonMethod))


def arc_width(start: float, end: float) -> float:
    """Degrees from ``start`` upward to ``end``; 0 to 360 is the whole circle."""
    return 360.0 if end - start >= 360 else (end - start) % 360


def mean_hue(hue: np.ndarray, weights: np.ndarray | float = 1.0) -> tuple[float, float]:
    """The circular mean of the hues that are defined, and the length of their mean vector; NaN if none is."""
    known = ~np.isnan(hue)
    weights = np.broadcast_to(weights, hue.shape)[known].astype(float)
    if not weights.sum() > 0:
        return np.nan, np.nan
    directions = np.exp(1j * np.radians(hue[known], dtype=float))
    mean = (weights * directions).sum() / weights.sum()
    return float(np.angle(mean, deg=True).round(4) % 360), min(float(abs(mean)), 1.0)


def _shortest_arc(hue: np.ndarray, share: float) -> tuple[float, float]:
    """The middle and the width of the shortest arc that holds ``share`` of the hues."""
    ordered = np.sort(hue)
    span = int(np.ceil(share * hue.size)) - 1
    twice_round = np.concatenate([ordered, ordered + 360])
    widths = twice_round[span : span + hue.size] - ordered
    first = int(widths.argmin())
    return float(ordered[first] + widths[first] / 2), float(widths[first])


def measure_range(sample: HSIn, shown_hue: np.ndarray, published: bool) -> HueRange:
    """Measure it from the decomposition of a sample's valid pixels, and their hues in the colour rendering."""
    assert sample.info is not None
    hue, saturation, intensity = (np.asarray(part, float) for part in sample[:3])
    if np.isnan(hue).all():
        raise GreySampleError(_GREY_MESSAGE)
    if published:
        kept = ~np.isnan(hue)
        start = np.nanmin(hue)
        end = np.nanmax(hue)
        least_saturation = least_intensity = 0.0
    else:
        kept = _colored_pixels(sample, sample.info)
        middle, width = _shortest_arc(hue[kept], 0.85)
        offsets = (hue - middle + 180) % 360 - 180
        # A far-off minority is something else that the shape happens to cover.
        kept &= np.abs(offsets) <= 2 * width + 15
        low, high = np.percentile(offsets[kept], [1, 99])
        pale, usual_saturation = np.percentile(saturation[kept], [2, 50])
        dark, usual_intensity = np.percentile(intensity[kept], [2, 50])
        drift = _hue_drift(usual_saturation, low, high) if sample.info.rgb else 0.0
        start = (middle + low - drift) % 360
        end = (middle + high + drift) % 360
        least_saturation = min(0.9 * pale, 0.65 * usual_saturation)
        least_intensity = min(0.8 * dark, 0.18 * usual_intensity)
    centre, _ = mean_hue(hue[kept])
    shown_centre, _ = mean_hue(shown_hue[kept])
    return HueRange(
        start=_finite(start),
        end=_finite(end),
        saturation=_finite(least_saturation),
        intensity=_finite(least_intensity),
        centre=_finite(centre),
        shown_centre=_finite(shown_centre),
        bands=sample.info.bands,
        method="peak" if published else "centroid",
    )


def _finite(number: float) -> float:
    return float(np.nan_to_num(number))


def _hue_drift(saturation: float, low: float, high: float) -> float:
    """Degrees to add at each end of an arc: the hue of a pale object drifts with the light that falls on it."""
    wanted = 1.2 / saturation - 3
    room = (359 - high + low) / 2  # before the ends meet
    return float(np.clip(min(wanted, room), 0, 10))


def _colored_pixels(sample: HSIn, info: HSInInfo) -> np.ndarray:
    """The pixels of a sample that carry its colour; `GreySampleError` if it has none."""
    hue, saturation, intensity = (np.asarray(part) for part in sample[:3])
    chroma = saturation * intensity
    kept = ~np.isnan(hue) & (chroma >= 0.15 * np.percentile(chroma, 90))
    usual_saturation = float(np.percentile(saturation[kept], 75))
    kept &= saturation >= 0.4 * usual_saturation
    usual_chroma = np.median(chroma[kept])
    _, agreement = mean_hue(hue[kept], chroma[kept])

    # Real materials fill little of a many-band polygon, so there a lower saturation is still a colour.
    faint = usual_saturation < (0.06 if info.rgb else 0.01)
    black = info.rgb and info.white_level == 255 and usual_chroma < 2.5 / 255
    too_few = kept.mean() < 0.05
    only_noise = agreement < 0.5 and (usual_saturation < 0.2 or usual_chroma < 0.03)
    if faint or black or too_few or only_noise:
        raise GreySampleError(_GREY_MESSAGE)
    return kept
