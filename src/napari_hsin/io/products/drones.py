"""A drone camera's capture, with a file for each band, and a flight of many captures."""

import fnmatch
import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.cube.scaling import Scaling
from ...core.engine.arrays import Array
from ...core.engine.lazy import from_source, plane
from ..files.errors import FileError, warn
from ..formats.registry import read_file
from ..scenes.combined import Frames
from ..scenes.scene import Options, Scene
from ..scenes.stacking import check_stackable, stack
from .band_names import band_order, check_numbering, file_kind, some_names, warn_of_raw_counts
from .camera_tags import CameraTags
from .radiometry import GainField, Response, response_of

#: What the names of one capture's files share, for DJI's Mavic and Phantom, Parrot and MicaSense.
_CAPTURE_NAMES = (
    re.compile(r"DJI_\d{14}_(\d{4})_MS_\w+"),
    re.compile(r"(DJI_\d{3})\d"),
    re.compile(r"IMG_\d{6}_\d{6}_(\d{4})_[A-Z]{3}"),
    re.compile(r"(.*_\d{4})_\d\d?"),
)
#: Such a band has a sensor of another size, and is no part of the spectrum.
_OTHER_SENSORS = re.compile(r"lwir|thermal|panchro|^pan$", re.IGNORECASE)
_THERMAL_NM = 3000

#: The bands of one capture.
_Capture = list[CameraTags]


def read_capture(folder: Path, files: Sequence[Path]) -> Scene | None:
    """Read just these files, in this order. Give None unless each records its band."""
    tags = _tags_of(files)
    return _read_captures(folder, [tags]) if tags and len(tags) == len(files) else None


def read_flight(folder: Path, files: Sequence[Path], whole_folder: bool) -> Scene | None:
    """Read one capture, or several as frames. Give None if the files are not a drone camera's."""
    tiffs = [file for file in files if file_kind(file) == ".tif"]
    tags = _tags_of(tiffs or files)
    if len(tags) < 2 or (not whole_folder and len(tags) < len(tiffs or files)):
        return None
    spectral = [band for band in tags if _is_spectral(band)]
    captures = _by_capture(spectral or tags)
    all_bands = _usual_bands(list(captures.values()))
    whole = [capture for capture in captures.values() if _centres(capture) == all_bands]
    if not whole:
        raise FileError(folder, "holds captures that cannot be told apart by their names; select the files of one")
    if len(whole) < len(captures):
        names = [capture[0].path.name for capture in captures.values() if _centres(capture) != all_bands]
        warn(folder, f"incomplete captures are left out: those of {some_names(names)}")
    elif whole_folder and len(whole) == 1:
        check_numbering(folder, [band.path for band in tags])
    return _read_captures(folder, whole)


def captures_among(files: Sequence[Path]) -> dict[Path, list[Path]]:
    """Group the files that are a drone camera's bands. Each capture gets a pattern that matches just its own."""
    found = {}
    for capture in _by_capture(_tags_of([file for file in files if file.is_file()])).values():
        own = [band.path for band in capture]
        words = itertools.zip_longest(*(re.split(r"(?<=_)|(?=[_.])", file.name) for file in own), fillvalue="")
        pattern = "".join(alike[0] if len(set(alike)) == 1 else _shared_start(alike) + "*" for alike in words)
        if len(own) > 1 and sorted(fnmatch.filter((file.name for file in files), pattern)) == sorted(
            file.name for file in own
        ):
            found[own[0].with_name(pattern)] = own
    return found


def _shared_start(words: Sequence[str]) -> str:
    """A DJI Phantom counts a capture's bands in the last of four digits."""
    return words[0][:-1] if len({word[:-1] for word in words}) == 1 and len(words[0]) == 4 else ""


def _tags_of(files: Sequence[Path]) -> list[CameraTags]:
    """Read the tags of the files that record their band.

    If neither the first nor the last does, the others are not opened.
    """
    if not any(_recorded(file) for file in (*files[:1], *files[-1:])):
        return []
    return [tags for file in files if (tags := _recorded(file))]


def _recorded(file: Path) -> CameraTags | None:
    if file_kind(file) not in (".tif", ".jpg", ".png"):
        return None
    try:
        tags = CameraTags.of(file)
    except FileError:  # its capture is then incomplete, or else its reader says what is wrong with it
        return None
    return tags if len(tags.numbers("Camera:CentralWavelength")) == 1 else None


def _is_spectral(band: CameraTags) -> bool:
    return not _OTHER_SENSORS.search(band.band_name) and (band.centre or 0) < _THERMAL_NM


def _by_capture(bands: Sequence[CameraTags]) -> dict[str, _Capture]:
    """Group the files, each with its bands by wavelength."""
    captures = defaultdict(list)
    for band in sorted(bands, key=lambda band: band.centre or 0):
        captures[_capture_name(band)].append(band)
    are_one = len(set(_centres(bands))) == len(bands) and len(captures) == len(bands)
    if are_one:  # whatever they are called
        return {"": sorted(bands, key=lambda band: band.centre or 0)}
    return dict(sorted(captures.items(), key=lambda entry: band_order(entry[1][0].path)))


def _capture_name(band: CameraTags) -> str:
    matches = (pattern.fullmatch(band.path.stem.upper()) for pattern in _CAPTURE_NAMES)
    recorded = band.text("MicaSense:CaptureId") or band.text("drone-dji:CaptureUUID")
    return next((match[1] for match in matches if match), recorded)


def _centres(capture: Sequence[CameraTags]) -> tuple[float, ...]:
    return tuple(band.centre or 0 for band in capture)


def _usual_bands(captures: Sequence[_Capture]) -> tuple[float, ...]:
    """List the bands of the fullest capture that has each band once."""
    possible = [centres for centres in map(_centres, captures) if len(set(centres)) == len(centres)]
    return max(possible, key=len, default=())


def _read_captures(folder: Path, captures: Sequence[_Capture]) -> Scene:
    frames = [[read_file(band.path, Options()) for band in capture] for capture in captures]
    check_stackable([band for frame in frames for band in frame])
    stacks = [stack(folder, frame) for frame in frames]
    scene = stacks[0]
    if len(stacks) > 1:
        files = [file for frame in stacks for file in frame.files]
        scene = Scene(folder, Frames([frame.source for frame in stacks]), ("frame",), attrs=scene.attrs, files=files)
        scene.attrs["captures"] = tuple((_capture_name(own[0]) or own[0].path.stem, own[0].time) for own in captures)
    first = captures[0]
    scene.take_time(first[0].time if len(stacks) == 1 else None)
    scene.names = [band.band_name or band.path.stem for band in first]
    scene.take_wavelengths(_centres(first), None, [band.number("Camera:WavelengthFWHM") or 0 for band in first])
    if scene.source.dtype.kind == "u" and stacks[0].scaling is None:
        _calibrate(scene, captures)
    return scene


def _calibrate(scene: Scene, captures: Sequence[_Capture]) -> None:
    found = [(band.path, response_of(band)) for capture in captures for band in capture]
    responses = [response for _, response in found if response is not None]
    if len(responses) < len(found):
        lacking = next(path for path, response in found if response is None)
        warn_of_raw_counts(scene.path, f"{lacking.name} does not record its black level and exposure")
        return
    source = "the camera's black level, exposure and gain"
    if not all(response.is_even for response in responses):
        source = "the camera's black level, exposure, gain and vignetting"
    lit = [replace(r, gain=r.gain / r.irradiance) for r in responses if r.irradiance is not None and r.irradiance > 0]
    if len(lit) == len(responses):
        responses, source = lit, f"{source}, and its light sensor"
        if captures[0][0].text("drone-dji:Irradiance"):
            scene.attrs["not_reflectance"] = "that times an unknown factor"
    else:
        scene.attrs["not_reflectance"] = "radiance"
        warn(scene.path, "it has no usable reading of a light sensor, so its values are radiance and not reflectance")
    frames = [responses[start : start + scene.count] for start in range(0, len(responses), scene.count)]
    scene.set_scaling(_scaling(scene, frames, source))


def _scaling(scene: Scene, frames: list[list[Response]], source: str) -> Scaling:
    """Make it with no more axes than the numbers vary along."""
    if all(response.is_even for frame in frames for response in frame):
        dims = (*scene.leading, "band")
        gains = np.array([[response.gain for response in frame] for frame in frames])
        numbers: list[Array] = [gains, -gains * [[response.black for response in frame] for frame in frames]]
    else:
        dims = (*scene.leading, "band", "y", "x")
        size = scene.source.shape[-2:]
        numbers = [from_source(GainField(frames, size, "scale")), from_source(GainField(frames, size, "offset"))]
    scale, offset = numbers if scene.leading else (plane(part, 0) for part in numbers)
    return Scaling(scale, offset, source, dims)
