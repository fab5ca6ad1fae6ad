"""Read an ordinary picture: its pixels as they are stored, upright, with its profile, resolution and timing."""

import re
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image

from ....core.color.cie import SRGB, Display
from ....core.color.profiles import display_profile, to_srgb
from ....core.engine.windowed import Source, Transposed
from ...files.errors import FileError, warn
from ...files.sources import RawSource, WholeSource
from ...scenes.picture_metadata import is_cmyk_profile, take_profile, take_resolution, turn_upright
from ...scenes.scene import Options, Scene
from .gif import decode_gif, gif_frames, may_show_through
from .opening import open_picture

#: By Pillow's modes. Any other mode is converted to one of these.
_TYPES = {"L": "u1", "LA": "u1", "I;16": "u2", "I;16B": "u2", "I": "i4", "F": "f4", "RGB": "u1", "RGBA": "u1"}
_PNG_GREY = 0
#: By the colour types that can have 16 bits.
_PNG_CHANNELS = {_PNG_GREY: 1, 2: 3, 4: 2, 6: 4}
#: The end marker is looked for in so many of the last bytes.
_PNG_TAIL_BYTES = 1 << 16
#: What a PNG states to mean sRGB, and how closely.
_USUAL_GAMMA = 2.2
_GAMMA_MARGIN = 0.05
_CHROMATICITY_MARGIN = 0.002
_GAP = rb"(?:\s|#[^\r\n]*[\r\n])+"
_HEADER = re.compile(rb"P([2356])" + (_GAP + rb"(\d+)") * 3 + rb"\s")
_MOST_HEADER_BYTES = 1 << 14
_TOP_LEVEL = 65535


def read_deep_pnm(path: Path) -> Scene | None:
    """Give None for any other picture."""
    with path.open("rb") as file:
        header = _HEADER.match(file.read(_MOST_HEADER_BYTES))
    if header is None:
        return None
    kind, width, height, white = map(int, header.groups())
    if not 255 < white <= _TOP_LEVEL:
        return None
    shape = (height, width, 3 if kind in (3, 6) else 1)
    stored: Source
    if kind in (5, 6):
        stored = RawSource(path, shape, np.dtype(">u2"), header.end())
    else:
        stored = WholeSource(path, shape, np.dtype("u2"), partial(_decode_text, path.absolute(), header.end(), shape))
    scene = Scene(path, Transposed(stored, (2, 0, 1)))
    if white < _TOP_LEVEL:
        scene.attrs["white_level"] = float(white)
    if shape[-1] == 3:
        scene.attrs["rgb"] = True
    return scene


def _decode_text(path: Path, offset: int, shape: tuple[int, ...]) -> np.ndarray:
    words = re.sub(rb"#[^\r\n]*", b"", path.read_bytes()[offset:]).split()
    count = int(np.prod(shape))
    if len(words) < count:
        raise FileError(path, f"is truncated: it has {len(words)} of its {count} values")
    return np.array(words[:count]).astype(np.uint16)


def read_picture(path: Path, options: Options) -> Scene:
    if (scene := read_deep_pnm(path)) is not None:
        return scene
    with open_picture(path) as image:
        frames = _frame_numbers(image)
        stored = _stored_pixels(path, image, frames)
        if len(frames) == 1:
            scene = Scene(path, Transposed(stored, (2, 0, 1)))
        else:
            scene = Scene(path, Transposed(stored, (0, 3, 1, 2)), ("time",))
        channels = stored.shape[-1]
        if channels in (2, 4):
            scene.split_alpha(channels - 1)
        if channels >= 3:
            scene.attrs["rgb"] = True
        take_profile(scene, image.info.get("icc_profile") or _png_profile(scene, image))
        take_resolution(scene, image.info.get("dpi"))
        turn_upright(scene, orientation_of(image))
        if len(frames) > 1:
            _take_timing(scene, image, frames)
    return scene


def _frame_numbers(image: Image.Image) -> range:
    """The further pictures of a camera's JPEG are previews, and an APNG may begin with a poster that is not played."""
    count = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
    return range(1 if image.info.get("default_image") and count > 1 else 0, count)


def _stored_pixels(path: Path, image: Image.Image, frames: range) -> WholeSource:
    """Give them with the channels last, and the frames first if there are several."""
    size = (image.height, image.width)
    shape = size if len(frames) == 1 else (len(frames), *size)
    if image.format == "GIF" and len(frames) > 1:
        channels = 4 if may_show_through(gif_frames(path), size) else 3
        return WholeSource(
            path, (*shape, channels), np.dtype("u1"), partial(_decode_gif, path.absolute(), size, channels)
        )
    if image.format == "PNG":
        depth, color_type = _check_png(path)
        has_clear_color = "transparency" in image.info
        # Pillow would drop the low byte of colours, and miss the transparent grey.
        if has_clear_color if color_type == _PNG_GREY else depth == 16:
            if len(frames) == 1:
                layout = (*size, _PNG_CHANNELS[color_type] + has_clear_color)
                return WholeSource(
                    path, layout, np.dtype("u2" if depth == 16 else "u1"), partial(_decode_png, path.absolute())
                )
            if depth == 16:
                warn(path, "is an animation of 16 bits, and is read with 8")
    mode = _decoded_mode(image)
    decode = partial(_decode, path.absolute(), mode, frames)
    return WholeSource(path, (*shape, Image.getmodebands(mode)), np.dtype(_TYPES[mode]), decode)


def _decoded_mode(image: Image.Image) -> str:
    if image.mode in _TYPES:
        mode = image.mode
    elif image.mode == "1" or (image.mode == "P" and _is_grey(image)):
        mode = "L"
    else:
        mode = "RGB"
    return f"{mode}A" if image.has_transparency_data and mode in ("L", "RGB") else mode


def orientation_of(image: Image.Image) -> int | None:
    if image.format == "PNG" and "exif" not in image.info:  # Pillow would decode all of it to look further
        return None
    return image.getexif().get(ExifTags.Base.Orientation)


def _png_profile(scene: Scene, image: Image.Image) -> bytes | None:
    """Make a profile from its gamma and chromaticities, unless they are the ones that stand for sRGB."""
    info = image.info
    if image.format != "PNG" or "srgb" in info or not info.keys() & {"gamma", "chromaticity"}:
        return None
    gamma = 1 / info["gamma"] if info.get("gamma") else _USUAL_GAMMA
    usual = (SRGB.white, SRGB.red, SRGB.green, SRGB.blue)
    white, red, green, blue = np.reshape(info.get("chromaticity", usual), (4, 2)).tolist()
    is_grey = scene.count == 1
    has_usual_colors = is_grey or np.allclose([white, red, green, blue], usual, 0, _CHROMATICITY_MARGIN)
    if has_usual_colors and abs(gamma - _USUAL_GAMMA) < _GAMMA_MARGIN:
        return None
    try:
        return display_profile(Display(red, green, blue, white), gamma, is_grey)
    except RuntimeError:
        warn(scene.path, "its colours are taken as sRGB: its chromaticities are impossible")
        return None


def _take_timing(scene: Scene, image: Image.Image, frames: range) -> None:
    loops = image.info.get("loop")
    if image.format == "GIF":  # it counts the repeats after the first play
        delays = [frame.delay for frame in gif_frames(scene.path)]
        scene.attrs["plays"] = 1 if loops is None else loops + 1 if loops else 0
    else:
        delays = [_loaded(image, number).info.get("duration", 0) for number in frames]
        scene.attrs["plays"] = loops or 0
    scene.attrs["delays"] = tuple(map(float, delays))
    if delays[0]:
        scene.attrs["duration"] = delays[0]


def _loaded(image: Image.Image, frame: int) -> Image.Image:
    image.seek(frame)
    image.load()
    return image


def _is_grey(image: Image.Image) -> bool:
    palette = image.getpalette()
    colors = np.reshape([] if palette is None else palette, (-1, 3))
    return getattr(image, "n_frames", 1) == 1 and bool(np.all(colors == colors[:, :1]))


def _check_png(path: Path) -> tuple[int, int]:
    """The bit depth and colour type of a PNG that is complete."""
    with path.open("rb") as file:
        start = file.read(26)  # the signature, and the first chunk as far as these two
        file.seek(max(0, path.stat().st_size - _PNG_TAIL_BYTES))
        if b"IEND" not in file.read():
            raise FileError(path, f"is truncated: it has no end marker in its {path.stat().st_size} bytes")
    return start[24], start[25]


def _decode(path: Path, mode: str, frames: range) -> np.ndarray:
    with open_picture(path) as image:
        profile = image.info.get("icc_profile")
        if image.mode == "CMYK" and profile is not None and is_cmyk_profile(profile):
            return to_srgb(np.asarray(image), profile)
        pages = (_loaded(image, number) for number in frames)
        return np.stack([np.asarray(page if page.mode == mode else page.convert(mode)) for page in pages])


def _decode_gif(path: Path, size: tuple[int, int], channels: int) -> np.ndarray:
    return decode_gif(path, size)[..., :channels]


def _decode_png(path: Path) -> np.ndarray:
    import imagecodecs

    return imagecodecs.png_decode(path.read_bytes())
