"""An analysis as Python that a newcomer can read and change."""

from __future__ import annotations

import dataclasses
import math
import textwrap
from collections.abc import Mapping, Sequence
from os import PathLike, fspath

import numpy as np

from ..core.color.cie import Display
from ..core.cube.cube import is_cube
from ..core.cube.library import Spectra
from ..core.regions.marks import Marks, Outline
from ..core.retint.tint import Tint
from ..io.scenes.origin import Origin
from .options import FilesByName, ResultOf
from .packing import packed
from .step import Step

_WIDTH = 100
_INDENT = "    "
#: An array of more values is not written out.
_MOST_VALUES = 2000
_MOST_PACKED_LETTERS = 16 << 20

_USE = """
# Learn from one scene, and then apply what was learnt to that scene or to any other.
scene = {scene}
learnt = analysis.fit(scene)
results = learnt.run(scene)
"""


def as_script(steps: Sequence[Step], origin: Origin | None) -> str:
    writer = _Writer()
    calls = [f"{_INDENT}# {step.purpose()}\n{_INDENT}{writer.step(step)}," for step in steps]
    use = _USE.format(scene=_reading(origin) if origin else 'hsin.read("your file")')
    if origin is None:
        use = "\n".join(line if line[:1] in "#" else f"# {line}" for line in use.split("\n"))
    imports = (
        "import numpy as np\n\n" * writer.needs_numpy + "import napari_hsin as hsin\nfrom napari_hsin import steps\n"
    )
    return "\n".join([imports, *writer.definitions, "analysis = hsin.Analysis([", *calls, "])", use])


def _reading(origin: Origin) -> str:
    """Give the expression that opens a scene as it was opened."""
    paths = list(origin.paths)
    options = origin.reading.given()
    arguments = [
        repr(paths[0] if len(paths) == 1 else paths),
        *(f"{name}={value!r}" for name, value in options.items()),
    ]
    call = _call("hsin.read", arguments, 0)
    if origin.wavelengths is not None:
        call += f"\nscene = hsin.set_wavelengths(scene, {list(origin.wavelengths)}, sort=False)"
    if origin.good is not None:
        call += f'\nscene = scene.assign_coords(good=("band", {list(origin.good)}))'
    return call


def _call(start: str, items: Sequence[str], depth: int, brackets: str = "()") -> str:
    """Write a call or a collection on one line if it fits, and else with an item a line."""
    line = f"{start}{brackets[0]}{', '.join(items)}{brackets[1]}"
    if len(line) + len(_INDENT) * depth <= _WIDTH and "\n" not in line:
        return line
    if all(len(item) < _WIDTH // 3 and "\n" not in item for item in items) and len(items) > 6:
        lines = [""]
        for item in items:
            if len(lines[-1]) + len(item) >= _WIDTH - len(_INDENT) * (depth + 1):
                lines.append("")
            lines[-1] += f"{item}, "
        inner = "\n".join(map(str.rstrip, lines))
    else:
        inner = "\n".join(f"{item}," for item in items)
    return f"{start}{brackets[0]}\n{textwrap.indent(inner, _INDENT)}\n{brackets[1]}"


class _Writer:
    def __init__(self) -> None:
        #: The long values, each under a name of its own.
        self.definitions: list[str] = []
        self.needs_numpy = False
        self._names: dict[str, str] = {}

    def step(self, step: Step) -> str:
        items = [f"{name}={self._named(name, value)}" for name, value in step.given().items()]
        return textwrap.indent(_call(f"steps.{type(step).__name__}", items, 1), _INDENT).lstrip()

    def _named(self, name: str, value: object) -> str:
        code = self._code(value)
        if len(code) < _WIDTH // 2:
            return code
        if code not in self._names:
            taken = sum(other.rstrip("_0123456789") == name for other in self._names.values())
            self._names[code] = f"{name}_{taken + 1}" if taken else name
            self.definitions.append(f"{self._names[code]} = {code}\n")
        return self._names[code]

    def _code(self, value: object) -> str:
        if isinstance(value, np.generic):
            value = value.item()
        match value:
            case float() if not math.isfinite(value):
                return f'float("{value}")'
            case None | bool() | int() | float() | str():
                return repr(value)
            case PathLike():
                return repr(fspath(value))
            case Origin():
                return _reading(value)
            case ResultOf():
                return f"steps.ResultOf({value.key!r})"
            case FilesByName():
                return f"steps.FilesByName({value.folder!r}, {value.field!r})"
            case Display():
                return _call("hsin.Display", [self._code(part) for part in value], 1)
            case Marks() if value.place is not None and value.size is None:  # a thousandth of a degree is too coarse
                return self._packed(value)
            case Outline():  # which is drawn to a thousandth of a pixel
                return self._instance(dataclasses.replace(value, points=tuple(map(_rounded, value.points))))
            case Marks():
                colors = {name: _rounded(color) for name, color in value.colors.items()}
                return self._instance(dataclasses.replace(value, colors=colors))
            case Tint() | Spectra():
                return self._instance(value)
            case tuple() if hasattr(value, "_fields"):
                return self._packed(value)
            case tuple() if len(value) != 1:
                return _call("", [self._code(item) for item in value], 2)
            case tuple() | list() | range():
                return _call("", [self._code(item) for item in value], 2, "[]")
            case Mapping():
                return _call("", [f"{self._code(key)}: {self._code(item)}" for key, item in value.items()], 1, "{}")
            case np.ndarray() if value.size <= _MOST_VALUES:
                self.needs_numpy = True
                return _call("np.array", [self._code(value.tolist()), repr(value.dtype.name)], 1)
            case _ if is_cube(value) and (origin := Origin.of(value)) is not None and "\nscene" not in _reading(origin):
                return _reading(origin)
        return self._packed(value)

    def _instance(self, value: Marks | Outline | Tint | Spectra) -> str:
        fields = {field.name: field.default for field in dataclasses.fields(value) if field.name != "layer"}
        given = {name: getattr(value, name) for name in fields}
        kept = {name: item for name, item in given.items() if not _is_same(item, fields[name])}
        package = "steps" if isinstance(value, Marks | Outline) else "hsin"
        return _call(
            f"{package}.{type(value).__name__}", [f"{name}={self._code(item)}" for name, item in kept.items()], 1
        )

    def _packed(self, value: object) -> str:
        text = packed(value)
        if len(text) > _MOST_PACKED_LETTERS:
            raise ValueError(
                "an image in the steps has no file, and is too large for a script; export it, and open that"
            )
        length = _WIDTH if len(text) < 20 * _WIDTH else len(text)
        lines = [repr(text[start : start + length]) for start in range(0, len(text), length)]
        return (
            "steps.unpacked(  # data that has no file, as text\n" + textwrap.indent("\n".join(lines), _INDENT) + "\n)"
        )


def _rounded(numbers: Sequence[float]) -> tuple[float, ...]:
    return tuple(round(float(number), 3) for number in numbers)


def _is_same(value: object, default: object) -> bool:
    if isinstance(value, Mapping):
        return not value
    return isinstance(value, str | int | float | tuple | None) and value == default
