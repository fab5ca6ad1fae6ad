"""Run each job once on a tiny synthetic scene, which leaves its compiled code in the cache on disk."""

from collections.abc import Callable

import numpy as np

from ..core.color.convert import convert
from ..core.correct.align import align
from ..core.correct.denoise import denoise
from ..core.correct.spectra import transform_spectra
from ..core.cube.bands import nominal_white
from ..core.cube.cube import make_cube
from ..core.hsin import uncompiled
from ..core.hsin.compose import compose
from ..core.hsin.decompose import decompose
from ..core.identify.detection import anomalies
from ..core.identify.unmix import unmix
from ..core.mapping.classify import classify
from ..core.palette.quantize import DITHERS, quantize
from ..core.retint.retint import retint
from ..core.retint.tint import Tint

#: The commonest first.
_TYPES = ("uint8", "uint16", "float32", "int16")
_SIDE = 96


def _scene(dtype: str, bands: int) -> np.ndarray:
    """Blocks of random colours, with the bands last."""
    blocks = np.random.default_rng(0).random((_SIDE // 4, _SIDE // 4, bands)).repeat(4, axis=0).repeat(4, axis=1)
    return (blocks * nominal_white(np.dtype(dtype))).astype(dtype)


def _decompose(dtype: str) -> None:
    hue, saturation, intensity, _ = decompose(_scene(dtype, 5))
    compose(hue, saturation, intensity, bands=5)


def _palette(dtype: str) -> None:
    colorful = np.random.default_rng(0).integers(0, 256, (512, 512, 3), np.uint8)
    for dither in DITHERS if dtype == "uint8" else ():
        quantize(colorful, 16, dither=dither)


def _retint(dtype: str) -> None:
    sample = np.zeros((_SIDE, _SIDE), bool)
    sample[:4, :4] = True
    cube = make_cube(_scene(dtype, 8), channel_axis=-1, wavelengths="400-700")
    for image in (_scene(dtype, 3), cube):
        retint(image, [Tint(sample, color="navy", scope="object"), Tint(sample, 240)])


def _unmix(dtype: str) -> None:
    unmix(_scene(dtype, 5), np.eye(3, 5))
    unmix(_scene(dtype, 5), np.eye(3, 5), most=2)
    anomalies(_scene(dtype, 5))


def _materials(dtype: str) -> None:
    classify(_scene(dtype, 5), np.eye(_SIDE, dtype=int) * (1 + np.arange(_SIDE) % 2))


def _prepare(dtype: str) -> None:
    transform_spectra(denoise(_scene(dtype, 8)), "continuum")


def _convert(dtype: str) -> None:
    for space in ("hsv", "lab"):
        convert(_scene(dtype, 3), "rgb", space)


def _align(dtype: str) -> None:
    band = _scene(dtype, 1)[..., 0]
    align(np.stack([band, np.roll(band, 2, axis=0)], axis=-1))


JOBS: dict[str, Callable[[str], None]] = {
    "decompose": _decompose,
    "retint": _retint,
    "palette": _palette,
    "unmix": _unmix,
    "materials": _materials,
    "prepare": _prepare,
    "convert": _convert,
    "align": _align,
}


def rehearse(first: str) -> None:
    """Every job, starting with that one."""
    uncompiled.retire()
    for dtype in _TYPES:
        JOBS[first](dtype)
    for dtype in _TYPES:
        for name in JOBS:
            JOBS[name](dtype)
