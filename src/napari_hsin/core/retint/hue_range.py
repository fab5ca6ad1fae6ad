"""What a sample says about an object: an arc of hues, and gates on saturation and darkness."""

from dataclasses import dataclass

import numpy as np

from ..engine.checks import check_choice, check_integer, check_number
from ..hsin.decompose import MAX_BANDS, METHODS, HSIn

_GREY = (
    "the sample is grey or black, so it has no hue to select by. To colour a grey object, "
    "recolour everything inside a shape with a set saturation: Tint(within=mask, hue=…, saturation=0.5)"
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
    method: str = "centroid"

    def __post_init__(self) -> None:
        for name in ("start", "end", "centre", "shown_centre"):
            check_number(name, getattr(self, name), 0, 360)
        for name in ("saturation", "intensity"):
            check_number(name, getattr(self, name), 0)
        check_integer("bands", self.bands, 3, MAX_BANDS)
        check_choice("method", self.method, METHODS)


def arc_width(start: float, end: float) -> float:
    """Degrees from ``start`` upward to ``end``; 0 to 360 is the whole circle."""
    return 360.0 if end - start >= 360 else (end - start) % 360


def mean_hue(hue: np.ndarray, weights: np.ndarray | float = 1.0) -> tuple[float, float]:
    """The circular mean of the hues that are defined, and the length of their mean vector; NaN if none is."""
    known = ~np.isnan(hue)
    weights = np.broadcast_to(weights, hue.shape)[known].astype(float)
    if not weights.sum() > 0:
        return np.nan, np.nan
    mean = (weights * np.exp(1j * np.radians(hue[known], dtype=float))).sum() / weights.sum()
    return float(np.angle(mean, deg=True).round(4) % 360), min(float(abs(mean)), 1.0)


def _shortest_arc(hue: np.ndarray, share: float) -> tuple[float, float]:
    """The middle and the width of the shortest arc that holds ``share`` of the hues."""
    ordered = np.sort(hue)
    span = int(np.ceil(share * hue.size)) - 1
    widths = np.concatenate([ordered, ordered + 360])[span : span + hue.size] - ordered
    first = int(widths.argmin())
    return float(ordered[first] + widths[first] / 2), float(widths[first])


def measure_range(sample: HSIn, shown_hue: np.ndarray, published: bool) -> HueRange:
    """From the decomposition of a sample's valid pixels, and their hues in the colour rendering."""
    assert sample.info is not None
    hue, saturation, intensity = (np.asarray(part, float) for part in sample[:3])
    if np.isnan(hue).all():
        raise GreySampleError(_GREY)
    if published:
        kept, ends, gates = ~np.isnan(hue), (np.nanmin(hue), np.nanmax(hue)), (0.0, 0.0)
    else:
        kept = _coloured(sample)
        # A far-off minority is something else that the shape happens to cover.
        middle, width = _shortest_arc(hue[kept], 0.85)
        offsets = (hue - middle + 180) % 360 - 180
        kept &= np.abs(offsets) <= 2 * width + 15
        low, high = np.percentile(offsets[kept], [1, 99])
        pale, usual = np.percentile(saturation[kept], [2, 50])
        # The hue of a pale object drifts with the light that falls on it.
        drift = float(np.clip(min(1.2 / usual - 3, (359 - high + low) / 2), 0, 10)) if sample.info.rgb else 0.0
        ends = ((middle + low - drift) % 360, (middle + high + drift) % 360)
        dark, typical = np.percentile(intensity[kept], [2, 50])
        gates = (min(0.9 * pale, 0.65 * usual), min(0.8 * dark, 0.18 * typical))
    centres = [mean_hue(hues[kept])[0] for hues in (hue, shown_hue)]
    numbers = np.nan_to_num([*ends, *gates, *centres]).tolist()
    return HueRange(*numbers, bands=sample.info.bands, method=sample.info.method)  # type: ignore[misc]


def _coloured(sample: HSIn) -> np.ndarray:
    """The pixels of a sample that carry its colour."""
    assert sample.info is not None
    chroma = sample.saturation * sample.intensity
    kept = ~np.isnan(sample.hue) & (chroma >= 0.15 * np.percentile(chroma, 90))
    usual = float(np.percentile(sample.saturation[kept], 75))
    kept &= sample.saturation >= 0.4 * usual
    scattered = mean_hue(sample.hue[kept], chroma[kept])[1] < 0.5
    # Real materials fill little of a many-band polygon, so there a lower saturation is still a colour.
    faint = usual < (0.06 if sample.info.rgb else 0.01)
    black = sample.info.rgb and sample.info.white_level == 255 and np.median(chroma[kept]) < 2.5 / 255
    if faint or black or kept.mean() < 0.05 or (scattered and (usual < 0.2 or np.median(chroma[kept]) < 0.03)):
        raise GreySampleError(_GREY)
    return kept
