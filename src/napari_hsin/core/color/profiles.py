"""ICC colour profiles: from the values that a picture stores to sRGB, which everything here shows and measures."""

import io
import struct
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np

from ..cube.bands import Bands, float_dtype, invalid, nominal_white
from ..engine.tiles import Region, regions, run_tasks
from .cie import DISPLAYS, Display

#: By the signature in a profile's header.
_MODELS = {b"RGB ": ("rgb", 3), b"GRAY": ("gray", 1), b"CMYK": ("cmyk", 4)}
#: Profiles that move no 8-bit value by more than this are copies of sRGB.
_SAME_LEVELS = 2
#: Setting up a transform takes as long as converting a quarter of this.
_TASK_PIXELS = 1 << 20


@cache
def _srgb() -> bytes:
    import imagecodecs

    return imagecodecs.cms_profile("srgb")


def display_profile(display: Display, gamma: float, grey: bool = False) -> bytes:
    """Make an ICC profile with the display's primaries and white, and a plain power curve."""
    import imagecodecs

    if grey:
        return imagecodecs.cms_profile("gray", gamma=gamma)
    primaries = [number for xy in display[:3] for number in (*xy, 1)]
    return imagecodecs.cms_profile("rgb", whitepoint=(*display.white, 1), primaries=primaries, gamma=gamma)


@cache
def named_profile(space: str) -> bytes:
    """Give the profile of one of the `DISPLAYS`, with its name and a fixed date, so that files can be compared."""
    display = DISPLAYS[space]
    made = _srgb() if space == "sRGB" else display_profile(display, float(display.gamma))
    unnamed, name = (text.encode("utf-16-be") for text in ("RGB built-in", space.ljust(12)))
    named = made if space == "sRGB" else made.replace(unnamed, name)
    return named[:24] + struct.pack(">6H", 2000, 1, 1, 0, 0, 0) + named[36:]


@lru_cache(16)
def color_model(profile: bytes) -> str:
    """ "rgb", "gray" or "cmyk"; `ValueError` for a profile that cannot be applied."""
    if profile[16:20] not in _MODELS:
        raise ValueError("its colour profile is damaged, or is not for RGB, grey or CMYK")
    model, channels = _MODELS[profile[16:20]]
    to_srgb(np.zeros((1, channels), np.uint8), profile)
    return model


def profile_name(profile: bytes) -> str:
    from PIL import ImageCms

    try:
        return ImageCms.getProfileDescription(io.BytesIO(profile)).strip() or "unnamed"
    except ImageCms.PyCMSError:
        return "unnamed"


@lru_cache(16)
def is_srgb(profile: bytes) -> bool:
    levels = np.arange(0, 256, 15, dtype=np.uint8)
    grid = np.meshgrid(*[levels] * _MODELS[profile[16:20]][1])
    colors = np.stack(grid, axis=-1)
    return bool(np.abs(to_srgb(colors, profile).astype(int) - colors).max() <= _SAME_LEVELS)


def to_srgb(colors: np.ndarray, profile: bytes) -> np.ndarray:
    """uint8, uint16 or float32 with its channels last, in the same type. Grey stays one channel.

    Floats are not clipped, so they keep the colours that sRGB lacks.
    """
    import imagecodecs

    model = _MODELS[profile[16:20]][0]
    row = np.ascontiguousarray(colors).reshape(1, -1, colors.shape[-1])
    try:
        rgb = imagecodecs.cms_transform(row, profile, _srgb(), colorspace=model, outcolorspace="rgb", planar=False)
    except imagecodecs.CmsError:
        raise ValueError("its colour profile is damaged") from None
    rgb = rgb.reshape(*colors.shape[:-1], 3)
    return rgb[..., 1:2] if model == "gray" else rgb


def profile_of(view: Bands) -> bytes | None:
    """Unless the image is no longer the picture that it was for."""
    profile = view.attrs.get("icc_profile")
    if profile is None or view.scaling is not None or view.all_wavelengths is not None:
        return None
    return profile if _MODELS.get(profile[16:20], ("", 0))[1] == view.data.shape[-1] else None


def in_srgb(view: Bands, *, clipped: bool = True) -> Bands:
    """A picture without a profile. Clipped, it keeps its type; otherwise it is floats, with the same white."""
    profile = profile_of(view)
    if profile is None:
        return view
    dtype = view.data.dtype if clipped else float_dtype(view.data.dtype)
    white = view.white_level
    is_direct = dtype in (np.uint8, np.uint16) and white == nominal_white(dtype)

    def converted(stored: np.ndarray) -> np.ndarray:
        if is_direct:
            return to_srgb(stored, profile)
        shares = to_srgb(np.nan_to_num(stored.astype(np.float32) / np.float32(white)), profile)
        values = (np.clip(shares, 0, 1) if clipped else shares) * np.float64(white)
        return values if dtype.kind == "f" else np.rint(values)

    def run(block: Bands) -> np.ndarray:
        result = np.empty(block.data.shape, dtype)

        def fill(region: Region) -> None:
            piece = block.window(region)
            stored = np.asarray(piece.data)
            values = converted(stored)
            if piece.may_have_holes:
                holes = invalid(stored, piece.nodata).any(axis=-1, keepdims=True)
                values = np.where(holes, stored, piece.off_nodata(values))
            result[region] = values

        run_tasks(fill, regions(block.shape, _TASK_PIXELS))
        return result

    attrs = view.attrs.copy()
    del attrs["icc_profile"]
    return replace(view, data=view.map_blocks(run, dtype=dtype, channels=view.data.shape[-1]), attrs=attrs)
