"""A Specim capture: raw counts in ``capture``, beside the lines of a white and of a dark reference."""

from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ..files.errors import FileError
from ..files.text import read_text
from ..formats.envi.header import header_number, parse_header
from ..formats.registry import read_file
from ..scenes.scene import Options, Scene
from .band_names import some_names, warn_of_raw_counts

_WHITE = "WHITEREF_"
_DARK = "DARKREF_"
_FINISHED = "REFLECTANCE_"
#: The dark for the white reference, where that had an exposure of its own.
_WHITES_DARK = "WHITEDARKREF_"


def read_specim(folder: Path, options: Options) -> Scene | None:
    """Give None if the folder is neither a capture's nor its ``capture`` folder."""
    inner = folder / "capture"
    capture = inner if inner.is_dir() else folder
    headers = {file.name.upper(): file for file in capture.iterdir() if file.suffix.lower() == ".hdr"}
    scenes = [name for name in headers if not name.startswith((_WHITE, _DARK, _WHITES_DARK, _FINISHED, "."))]
    # The IQ keeps the reflectance that it has worked out in a folder of its own, and Lumo beside the raw counts.
    finished = sorted(folder.glob(f"results/{_FINISHED}*.hdr"))
    finished += [file for name, file in sorted(headers.items()) if name.startswith(_FINISHED)]
    if capture == inner and len(scenes) > 1:
        raise FileError(
            capture,
            f"holds several captures; open one of them: {some_names([headers[name].name for name in sorted(scenes)])}",
        )
    if capture == inner and finished and not scenes:
        return read_file(finished[0], options)
    if len(scenes) != 1 or (capture == folder and _WHITE + scenes[0] not in headers):
        return None
    raw, white, dark, whites_dark = (headers.get(prefix + scenes[0]) for prefix in ("", _WHITE, _DARK, _WHITES_DARK))
    assert raw is not None
    if white is not None and dark is not None:
        return _calibrated(raw, white, dark, dark if whites_dark is None else whites_dark, options)
    if finished:
        return read_file(finished[0], options)
    warn_of_raw_counts(folder, f"it has no {_WHITE if white is None else _DARK}{raw.name}")
    return read_file(raw, options)


def _calibrated(raw: Path, white: Path, dark: Path, whites_dark: Path, options: Options) -> Scene:
    scene = read_file(raw, options)
    floor = _mean_line(dark, scene)
    span = (_mean_line(white, scene) - _mean_line(whites_dark, scene)) * _exposure_ratio(raw, white)
    usable = (span > 0).any(axis=1)
    if not usable.any():
        raise FileError(white, "is nowhere brighter than the dark reference")
    scale = 1 / np.where(span > 0, span, np.nan)
    source = "the capture's white and dark references"
    scene.set_scaling(Scaling(scale.astype(np.float32), (-floor * scale).astype(np.float32), source, ("band", "x")))
    scene.good = usable if scene.good is None else usable & scene.good
    scene.files = [raw, white, dark, whites_dark]
    return scene


def _mean_line(header: Path, scene: Scene) -> np.ndarray:
    """``(band, x)``."""
    source = read_file(header, Options()).source
    bands, _, samples = source.shape
    if (bands, samples) != scene.source.shape[::2]:
        wanted = f"{scene.count} of {scene.source.shape[-1]}"
        raise FileError(header, f"has {bands} bands of {samples} samples, but the capture has {wanted}")
    return np.array([source[band].mean(axis=0) for band in range(bands)])


def _exposure_ratio(raw: Path, white: Path) -> float:
    raw_time, white_time = (header_number(file, parse_header(read_text(file)), "tint") for file in (raw, white))
    return raw_time / white_time if raw_time and white_time else 1.0
