"""What every step is: frozen settings, something to learn from a scene, and a way to apply that to any scene."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

from ..core.choices import CUBE_FORMATS
from .options import Option, ResultOf

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.attrs import Classes

#: A cube feeds all the steps after it. Any other kind is a result, which leaves the cube as it is.
Kind = Literal[
    "cube", "parts", "planes", "amounts", "values", "index", "map", "objects", "bands", "picture", "indexed", "table"
]
#: What a step has learnt, such as a `Fit`; None if it has nothing to learn.
Plan: TypeAlias = Any
#: What a step makes: what its function returns.
Result: TypeAlias = Any

#: Every kind of step, by the name under which it is stored.
KINDS: dict[str, type[Step]] = {}

_remarks: ContextVar[list[Callable[[], str]] | None] = ContextVar("remarks", default=None)


class Command(NamedTuple):
    """A step as a command of its own."""

    name: str
    #: What it adds to the name of an input.
    tag: str
    #: The endings of its results, the usual one first.
    formats: tuple[str, ...] = CUBE_FORMATS
    #: Whether it has --bands.
    chooses_bands: bool = True


class Setting(NamedTuple):
    name: str
    option: Option
    #: ``MISSING`` if it must be given.
    default: object
    #: From the step's docstring.
    help: str

    @property
    def label(self) -> str:
        return self.option.label or self.name.replace("_", " ")


class _TakingFunctionNames(type):
    """Lets a step be made with the keywords of its function, where its own settings have other names."""

    def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
        for name, translate in cls.function_keywords.items():  # type: ignore[attr-defined]
            if (value := keywords.pop(name, None)) is not None:
                settings = translate(value)
                if twice := sorted(settings.keys() & keywords.keys()):
                    raise ValueError(f"{name} and {twice[0]} set the same thing; give one of them")
                keywords |= settings
        return super().__call__(*arguments, **keywords)

    @property
    def __signature__(cls) -> inspect.Signature:
        _, *own = inspect.signature(vars(cls).get("__init__", cls.__mro__[1].__init__)).parameters.values()  # type: ignore[misc]
        names = cls.function_keywords  # type: ignore[attr-defined]
        others = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in names]
        return inspect.Signature([*own, *others])


@dataclass(frozen=True, eq=False, repr=False)
class Step(metaclass=_TakingFunctionNames):
    """A step is one operation with its settings.

    Parameters
    ----------
    name : str, optional
        The key of its result. By default that is the name of its class in lower case.
    of : str, optional
        The key of an earlier result, which it works on in place of the cube. One plane of that is "unmix.2" or
        "decompose.hue", and the colour picture of the cube itself is ".picture".
    enabled : bool
        A step that is switched off stays in its analysis, and costs nothing.
    """

    _: KW_ONLY
    name: str | None = None
    of: str | None = None
    enabled: bool = True

    #: What captions, lists and figures call it.
    title: ClassVar[str]
    makes: ClassVar[Kind]
    #: The public function that the default `apply` calls, with the settings as its keywords.
    function: ClassVar[str]
    #: The keywords of its function that are no settings of its own, each with the settings that a value stands for.
    function_keywords: ClassVar[Mapping[str, Callable[[Any], dict[str, Any]]]] = {}
    command: ClassVar[Command | None] = None
    #: What a panel's list of steps to add calls it, if not by its title.
    menu: ClassVar[str] = ""
    #: Whether its result means the same whichever bands a scene has, since it finds them by wavelength.
    suits_any_bands: ClassVar[bool] = False
    #: Whether its marks stand for places, which are the same on every scene, and not for what lies under them.
    marks_places: ClassVar[bool] = False
    #: Whether its cube has other pixels or frames, so that a viewer cannot show it as the same scene.
    makes_new_scene: ClassVar[bool] = False
    #: Whether it learns from the results that it reads in each of several scenes.
    pools_scenes: ClassVar[bool] = False
    #: Whether flat shapes stand for every frame of a series, and not for the one that they were drawn on.
    marks_every_frame: ClassVar[bool] = False
    #: Of a step that prepares a cube and works as it is: the flag that turns it on, and begins its other flags.
    switch_flag: ClassVar[str | None] = None
    #: Whether a panel shows the form of such a step before it does it.
    asks_first: ClassVar[bool] = False

    def __init_subclass__(cls, is_abstract: bool = False) -> None:
        if not is_abstract:
            KINDS[cls.__name__] = cls

    def __post_init__(self) -> None:
        if self.name is not None and not re.fullmatch(r"\w[\w -]*", self.name):
            raise ValueError(f"name must be letters, digits, spaces and hyphens, since files get it; got {self.name!r}")
        if self.of is not None and self.makes == "cube":
            raise ValueError(f"{type(self).__name__} prepares the cube, so it cannot work on the result {self.of!r}")
        for setting in self.settings():
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                setting.option.check(setting.name, value)

    @classmethod
    def settings(cls) -> list[Setting]:
        helps = _parameter_helps(cls)
        return [
            Setting(field.name, field.metadata["option"], field.default, helps.get(field.name, ""))
            for field in fields(cls)
            if "option" in field.metadata
        ]

    @classmethod
    def setting(cls, name: str) -> Setting:
        return next(setting for setting in cls.settings() if setting.name == name)

    @classmethod
    def purpose(cls) -> str:
        """The first sentence of its docstring."""
        return (inspect.getdoc(cls) or "").partition("\n")[0]

    def values(self) -> dict[str, Any]:
        return {setting.name: getattr(self, setting.name) for setting in self.settings()}

    def given(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        given = {field.name: (getattr(self, field.name), field.default) for field in fields(self)}
        ordered = sorted(given, key=lambda name: name in ("name", "of", "enabled"))
        return {name: given[name][0] for name in ordered if not _is_default(*given[name])}

    def with_settings(self, **values: object) -> Self:
        return replace(self, **values)  # type: ignore[arg-type]

    def linked_results(self) -> dict[str, str]:
        """Give the settings whose values are earlier results, each with the key of that."""
        return {name: value.key for name, value in self.values().items() if isinstance(value, ResultOf)}

    def __repr__(self) -> str:
        from .words import in_words

        shown = {name: value if _is_plain(value) else f"<{in_words(value)}>" for name, value in self.given().items()}
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    @property
    def key(self) -> str:
        return self.name or re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    def heading(self) -> str:
        """Give its title, which some settings may change. A panel's second press changes the step of that heading."""
        return self.title

    def unused(self) -> set[str]:
        """The settings that the others leave without effect. Forms hide them, and captions leave them out."""
        return set()

    def fit(self, cube: DataArray) -> Plan:
        """Learn from one scene what will be applied to others."""
        return None

    def fit_on_all(self, cubes: Sequence[DataArray]) -> Plan:
        """Learn from several scenes. Most steps learn from the first alone."""
        return self.fit(cubes[0])

    def carried(self) -> Self:
        """Give it as it is on another scene than its own, where it may have nothing to learn from."""
        return self

    def passes_on_light(self, plane: str = "") -> bool:
        """Whether its values, or one ``plane`` of them, follow the scene's light, so that fixed limits do not hold."""
        return False

    def depends_on_light(self, plan: Plan) -> bool:
        """Whether it holds values of the taught scene, so that its numbers go wrong on a scene in another light."""
        return plan is not None and self.makes not in ("picture", "indexed", "bands")

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        """Make the result, lazily if the cube is lazy."""
        import napari_hsin

        return getattr(napari_hsin, self.function)(cube, **self.values())

    def apply_with_side_planes(self, cube: DataArray, plan: Plan) -> tuple[Result, dict[str, DataArray]]:
        """Make the result, and any planes that come of the same work, such as a map's confidence, by their names."""
        return self.apply(cube, plan), {}

    def fit_and_apply(self, cube: DataArray) -> tuple[Plan, Result]:
        plan = self.fit(cube)
        return plan, self.apply(cube, plan)

    def run(self, cube: DataArray) -> Result:
        """Learn from a scene, and apply that to the same scene."""
        return self.fit_and_apply(cube)[1]

    def classes(self, plan: Plan) -> Classes:
        """Give the number, the name and the colour of each class, if it makes a map."""
        return ()

    def names(self, plan: Plan) -> dict[int, str]:
        return {number: name for number, name, _ in self.classes(plan)}

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        """Whether it holds something of one camera's own bands, so that another's cannot be resampled for it."""
        return False


class Fitted(NamedTuple):
    """A step with what it has learnt."""

    step: Step
    plan: Plan


def _is_plain(value: object) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | ResultOf | None)


def _is_default(value: object, default: object) -> bool:
    return default is not MISSING and _is_plain(value) and value == default


def _parameter_helps(cls: type) -> dict[str, str]:
    section = (inspect.getdoc(cls) or "").partition("Parameters\n----------\n")[2]
    entries = re.findall(r"^(\w[\w, ]*?)(?: :.*)?\n((?: {4}.*\n?)+)", section, re.MULTILINE)
    return {name: " ".join(text.split()) for names, text in entries for name in names.split(", ")}


def remark(words: Callable[[], str]) -> None:
    """Tell whoever runs a step something about its result. The words are asked for once that has been computed."""
    if (heard := _remarks.get()) is not None:
        heard.append(words)


@contextmanager
def hearing_remarks() -> Iterator[list[Callable[[], str]]]:
    heard: list[Callable[[], str]] = []
    token = _remarks.set(heard)
    try:
        yield heard
    finally:
        _remarks.reset(token)
