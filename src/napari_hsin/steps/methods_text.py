"""An analysis in words that are fit for the methods of a paper."""

from __future__ import annotations

from ..core.predict.regression import Regression
from .analysis import Analysis
from .captions import settings_in_words
from .step import Step

#: By the names of the kinds of step. Any other kind is described by its purpose.
_METHODS = {
    "Calibrate": "The dark reference was subtracted, and each band was divided by the white reference.",
    "EmpiricalLine": "Each band was turned into reflectance by a straight line through the reference panels.",
    "Flatten": "Uneven light was removed by a polynomial, fitted to the logarithm of the image without its edges.",
    "SubtractBackground": "The mean spectrum of an empty region was subtracted from every pixel.",
    "MatchLight": "Each band was scaled and shifted to the light of the taught scene, by the unchanged ground "
    "where the two overlap, and otherwise by matching their spectra.",
    "Denoise": "Noise was removed by shrinking block cosine transforms along noise-weighted principal axes.",
    "Destripe": "Stripes were removed by evening out the median steps between neighbouring lines.",
    "MendPixels": "Dead and hot pixels were given the value of their neighbours.",
    "Align": "The bands were registered by their edges, and resampled by cubic convolution.",
    "ChooseBands": "Only some of the bands were used.",
    "Crop": "The image was cropped.",
    "Mask": "Pixels were left out by a mask.",
    "Threshold": "Only the pixels in a range of values were kept.",
    "MaskClouds": "Clouds and their shadows were left out by the product's own quality band.",
    "Decompose": "Each spectrum was split into hue, saturation, intensity and area (after Alonso Pérez, 2009).",
    "Components": "The bands were transformed into linear components.",
    "Classify": "Pixels were classified from marked samples by 64 extremely randomised trees (Geurts et al., 2006), "
    "on the direction and the length of their spectra, with each material weighted equally.",
    "Cluster": "Pixels were clustered by k-means on the direction and the length of their spectra.",
    "Unmix": "Spectra were unmixed into the amounts of endmembers by non-negative least squares.",
    "Match": "Each pixel was given the library spectrum that it is most like, by cosine similarity.",
    "Detect": "One material was sought by a matched filter, averaged over like neighbours.",
    "Anomalies": "Anomalies were scored by the RX detector and by the distance from the local median.",
    "Index": "The normalised difference of two bands, (a − b) / (a + b), was computed.",
    "BandMath": "A formula of the bands was computed for each pixel.",
    "Objects": "Connected pixels were numbered as objects, and touching ones may be split by a watershed.",
    "RegionTable": "The mean, the standard deviation, the ends and the sum of each band were measured in each region.",
    "RegionStatistics": "The hue, the saturation, the intensity and the spectrum were measured in each region.",
    "Predict": "A quantity was regressed on the mean spectra of regions, by an average of Gaussian processes on "
    "several treatments of the spectra or by PLS, and the whole fit was cross-validated.",
    "GrowObjects": "Objects were grown by a distance, without merging.",
    "ObjectMeans": "Each object was replaced by its mean spectrum.",
    "ObjectTable": "The place, the size and the shape of each object were measured.",
    "Register": "The image was registered on another by the directions of its edges.",
    "MergeFrames": "The frames were merged into one, without their no-data.",
    "Change": "Two maps were compared pixel by pixel, with their classes paired by name.",
}


def described(analysis: Analysis) -> list[tuple[str, str]]:
    """Give the heading and the description of each step that is switched on."""
    headings = {key: step.heading() for key, step in zip(analysis.keys, analysis.steps, strict=True)}
    plans = analysis.plans or [None] * len(analysis.steps)
    return [
        (step.heading(), _description(step, headings) + (f" {plan}" if isinstance(plan, Regression) else ""))
        for step, plan in zip(analysis.steps, plans, strict=True)
        if step.enabled
    ]


def _description(step: Step, headings: dict[str, str]) -> str:
    key, _, plane = (step.of or "").partition(".")
    sentences = [_METHODS.get(type(step).__name__) or step.purpose()]
    if key:
        sentences.append(f"This was done on {f'the plane “{plane}” of ' * bool(plane)}the result “{headings[key]}”.")
    if settings := settings_in_words(step):
        sentences.append(f"Settings: {settings}.")
    return " ".join(sentences)
