"""Settings, plans and layers as a zip of JSON and ``.npy``. Only the classes that are listed here are ever made."""

from __future__ import annotations

import base64
import dataclasses
import io
import json
import math
import zipfile
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath
from typing import IO, Any, TypeAlias

import numpy as np

from ..core.color.cie import Display
from ..core.color.look import Look
from ..core.colorimetry.camera import Camera
from ..core.correct.alignment import Alignment
from ..core.correct.calibrate import References
from ..core.correct.taught import TaughtSample
from ..core.correct.warps import Warp
from ..core.cube.library import Spectra
from ..core.cube.scaling import Scaling, scaling_of, with_scaling, without_scaling
from ..core.engine.late import xr
from ..core.engine.lazy import as_array, has_dims, load
from ..core.hsin.decompose import HSInInfo
from ..core.identify.detection import Detector
from ..core.identify.naming import Matcher
from ..core.identify.unmix import Unmixer
from ..core.joining.joining import Merged
from ..core.joining.layouts import Registered, Stacked, Stitched
from ..core.joining.registering import Registration
from ..core.mapping.classify import Classifier, Lessons, Taught
from ..core.mapping.clusters import Clusters
from ..core.mapping.features import Features
from ..core.mapping.forest import Forest
from ..core.mapping.training import Training
from ..core.predict.lab_values import LabValues
from ..core.predict.likeness import TaughtRange
from ..core.predict.members import Member
from ..core.predict.regression import Quantity, Regression
from ..core.predict.samples import LabSamples
from ..core.regions.marks import Marks, Outline
from ..core.regions.patch import Patch
from ..core.retint.finish import Finish
from ..core.retint.hue_range import HueRange
from ..core.retint.tint import Tint
from ..core.spectral.components import Components
from ..core.spectral.matching import SpectrumRange
from ..core.spectral.plane import Fit
from ..core.spectral.scene import SceneSample
from ..core.spectral.space import MaterialSpace
from ..io.figures.content import ColorBar, HueWheel, Legend, PaletteKey
from ..io.scenes.origin import Origin, Reading
from .conforming import LearntBands
from .joined import JoinedScene, Part
from .options import FilesByName, ResultOf
from .step import KINDS, Fitted, Step

Json: TypeAlias = Any

INDEX = "analysis.json"
MAX_JSON_BYTES = 64 << 20
MAX_ARRAY_BYTES = 8 << 30
_PLAIN_CLASSES = (
    *(Alignment, Classifier, Clusters, ColorBar, Components, Display, Features, Finish, Fit, Fitted, Forest),
    *(HSInInfo, HueRange, HueWheel, LearntBands, Legend, Marks, MaterialSpace, Origin, Outline, PaletteKey, Patch),
    *(Reading, References, Scaling, Spectra, SpectrumRange, Tint, Unmixer, Warp, Detector, Matcher, Look, ResultOf),
    *(FilesByName, Lessons, SceneSample, Taught, TaughtSample, Training),
    *(LabSamples, LabValues, Member, Quantity, Regression, TaughtRange),
    *(Camera, JoinedScene, Merged, Part, Registered, Registration, Stacked, Stitched),
)
#: Fixed, so that the same analysis is the same file.
_DATE = (1980, 1, 1, 0, 0, 0)


@cache
def _classes() -> dict[str, type]:
    return {kind.__name__: kind for kind in _PLAIN_CLASSES}


def pack(file: IO[bytes], heading: Mapping[str, Json], content: Mapping[str, object]) -> None:
    """Write ``content`` under the entries of ``heading``, which are plain JSON."""
    with zipfile.ZipFile(file, "w") as archive:
        packer = _Packer(archive)
        text = json.dumps({**heading, **{key: packer.encode(value) for key, value in content.items()}}, indent=1)
        if len(text) > MAX_JSON_BYTES:
            raise ValueError(f"the settings and shapes take over {MAX_JSON_BYTES >> 20} MiB, too much to be read back")
        archive.writestr(_member(INDEX), text)


def _member(name: str) -> zipfile.ZipInfo:
    member = zipfile.ZipInfo(name, _DATE)
    member.compress_type = zipfile.ZIP_DEFLATED
    member._compresslevel = 1  # type: ignore[attr-defined]
    return member


class _Packer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._bytes = 0
        #: The member of each array that is written, with the array, whose identity must stay its own.
        self._written: dict[int, tuple[str, object]] = {}

    def encode(self, value: object) -> Json:
        if isinstance(value, np.generic):
            value = value.item()
        match value:
            case float() if not math.isfinite(value):
                return {"float": repr(value)}
            case None | bool() | int() | float() | str():
                return value
            case complex():
                return {"complex": [value.real, value.imag]}
            case bytes():
                return {"bytes": base64.b64encode(value).decode()}
            case PurePath():
                return value.as_posix()
            case Step():
                return {"step": type(value).__name__, "settings": self._fields(value)}
            case _ if (kind := next((kind for kind in _PLAIN_CLASSES if isinstance(value, kind)), None)) is not None:
                return {"class": kind.__name__, "fields": self._fields(value)}
            case tuple() | list() | range():
                return [self.encode(item) for item in value]
            case Mapping() if all(isinstance(key, str) for key in value):
                return {"dict": {key: self.encode(item) for key, item in value.items()}}
            case Mapping():
                return {"pairs": [[self.encode(key), self.encode(item)] for key, item in value.items()]}
            case _ if has_dims(value):
                return {"cube": self._cube(value)}
            case _ if hasattr(value, "shape"):
                return self._array(value)
        raise ValueError(f"a {type(value).__name__} cannot be stored")

    def _fields(self, value: Any) -> Json:
        names = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
        return {name: self.encode(getattr(value, name)) for name in names}

    def _cube(self, cube: xr.DataArray) -> Json:
        scaling = scaling_of(cube)
        bare = without_scaling(cube)
        coords = {str(name): (coord.dims, coord.data) for name, coord in bare.coords.items()}
        parts = {"data": cube.data, "dims": cube.dims, "coords": coords, "attrs": cube.attrs, "scaling": scaling}
        files = cube.encoding.get("files", ())
        name = cube.name or (PurePath(files[0]).name if len(files) == 1 else None)
        return {key: self.encode(part) for key, part in (parts | {"name": name}).items()}

    def _array(self, given: Any) -> Json:
        if given.dtype.kind in "OU":
            return {"texts": np.asarray(given, str).tolist()}
        if id(given) not in self._written:
            self._bytes += math.prod(given.shape) * given.dtype.itemsize
            if self._bytes > MAX_ARRAY_BYTES:
                raise ValueError(f"what has no file of its own takes over {MAX_ARRAY_BYTES >> 30} GiB; export it first")
            name = f"arrays/{len(self._written)}.npy"
            with self._archive.open(_member(name), "w", force_zip64=True) as stream:
                np.save(stream, given if isinstance(given, np.ndarray) else load(as_array(given)), allow_pickle=False)
            self._written[id(given)] = (name, given)
        return {"array": self._written[id(given)][0]}


class Unpacker:
    """It checks the sizes of all that a zip holds before it reads any of it."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._arrays: dict[str, np.ndarray] = {}
        sizes = {member.filename: member.file_size for member in archive.infolist()}
        if INDEX not in sizes:
            raise ValueError(f"is not an analysis: it has no {INDEX}")
        if sizes[INDEX] > MAX_JSON_BYTES or sum(sizes.values()) > MAX_ARRAY_BYTES + 2 * MAX_JSON_BYTES:
            limits = f"{MAX_JSON_BYTES >> 20} MiB of settings and {MAX_ARRAY_BYTES >> 30} GiB of arrays"
            raise ValueError(f"is too large: an analysis holds at most {limits}")
        self.index: Json = json.loads(archive.read(INDEX))

    def decode(self, entry: Json) -> Any:
        match entry:
            case None | bool() | int() | float() | str():
                return entry
            case list():
                return tuple(map(self.decode, entry))
            case {"float": str(text)}:
                return float(text)
            case {"complex": [real, imaginary]}:
                return complex(real, imaginary)
            case {"bytes": str(text)}:
                return base64.b64decode(text)
            case {"texts": texts}:
                return np.array(texts, str)
            case {"step": str(name), "settings": dict(settings)}:
                return _known(KINDS, "step", name)(**self._decoded(settings))
            case {"class": str(name), "fields": dict(fields)}:
                return _known(_classes(), "class", name)(**self._decoded(fields))
            case {"dict": dict(items)}:
                return self._decoded(items)
            case {"pairs": list(pairs)}:
                return {self.decode(key): self.decode(item) for key, item in pairs}
            case {"cube": dict(parts)}:
                cube = self._decoded(parts)
                labelled = xr.DataArray(cube["data"], cube["coords"], cube["dims"], cube["name"], cube["attrs"])
                return with_scaling(labelled, cube["scaling"])
            case {"array": str(name)}:
                if name not in self._arrays:
                    self._arrays[name] = self._array(name)
                return self._arrays[name]
        raise ValueError(f"is damaged: it has the entry {json.dumps(entry)[:60]}")

    def _decoded(self, entries: Mapping[str, Json]) -> dict[str, Any]:
        return {name: self.decode(entry) for name, entry in entries.items()}

    def _array(self, name: str) -> np.ndarray:
        """The header is checked against the member's size, so that a few bytes cannot ask for all the memory."""
        with self._archive.open(name) as stream:
            is_first_version = np.lib.format.read_magic(stream) == (1, 0)
            read_header = (
                np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read_header(stream)
            stated = stream.tell() + math.prod(shape) * dtype.itemsize
            if dtype.kind not in "buifc" or stated != self._archive.getinfo(name).file_size:
                raise ValueError(f"is damaged: {name} is not the array of numbers that its header says")
            stream.seek(0)
            return np.lib.format.read_array(stream, allow_pickle=False)


def _known(kinds: Mapping[str, type], what: str, name: str) -> type:
    if name not in kinds:
        raise ValueError(f"has the {what} {name[:40]!r}, which this napari-hsin does not know; upgrade it")
    return kinds[name]


def packed(value: object) -> str:
    """Give any setting as text, for a script that must hold it."""
    pack(buffer := io.BytesIO(), {}, {"value": value})
    return base64.b64encode(buffer.getvalue()).decode()


def unpacked(text: str) -> object:
    with zipfile.ZipFile(io.BytesIO(base64.b64decode(text))) as archive:
        unpacker = Unpacker(archive)
        return unpacker.decode(unpacker.index["value"])
