"""A list of steps, and what they have learnt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from typing import TypeAlias

from ..core.cube.bands import as_bands
from ..core.cube.pyramid import loaded_if_small
from ..core.engine.late import xr
from ..core.regions.placing import is_same_grid
from ..io.scenes.origin import Origin
from .captions import caption
from .conforming import LearntBands
from .executor import execute, result_plane
from .grounding import on_the_ground
from .loading import loaded_step
from .preparing import ResampleBands
from .results import StepOutput, part_of
from .scenes import SceneLike, as_scene
from .step import Fitted, Plan, Result, Step

#: The key of the cube itself, in the results of an analysis that only prepares it.
PREPARED = "prepared"
Sharing: TypeAlias = "Callable[[xr.DataArray], xr.DataArray]"


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """Steps in order and, once it is fitted, what each has learnt.

    A step that makes a cube feeds all the steps after it. Any other makes a result, and leaves the cube as it is.

    Parameters
    ----------
    steps : sequence of steps
        From `napari_hsin.steps`.
    plans : sequence, optional
        What each step has learnt. `fit` gives these, and the next two.
    bands : optional
        The bands of the scene that it was fitted on.
    origin : optional
        The file of that scene, if it had one.

    See Also
    --------
    write_analysis, read_analysis : Keep one in a file, which ``hsin run`` and napari open too.

    Examples
    --------
    >>> import numpy as np
    >>> from napari_hsin import make_cube, steps
    >>> first, second = make_cube(np.random.default_rng(0).random((2, 5, 8, 9)), channel_axis=1)
    >>> learnt = Analysis([steps.ChooseBands("1-4"), steps.Components("pca", 2)]).fit(first)
    >>> learnt.run(second)["components"].shape
    (2, 8, 9)
    """

    steps: Sequence[Step]
    plans: Sequence[Plan] | None = None
    bands: LearntBands | None = None
    origin: Origin | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "steps", tuple(self.steps))
        for step in self.steps:
            if not isinstance(step, Step):
                raise ValueError(f"steps must come from napari_hsin.steps, as steps.Decompose() does; got {step!r}")
        if self.plans is not None and len(self.plans) != len(self.steps):
            raise ValueError(f"there are {len(self.plans)} plans for {len(self.steps)} steps")
        known = {""}
        for key, step in zip(self.keys, self.steps, strict=True):
            if step.enabled and (step.of or "").partition(".")[0] not in known:
                raise ValueError(f"'{key}' works on {step.of!r}, which no step before it makes")
            for setting, name in step.linked_results().items() if step.enabled else ():
                if name.partition(".")[0] not in known - {""}:
                    raise ValueError(f"'{key}' takes its {setting} from {name!r}, which no step before it makes")
            known |= {key} if step.enabled and step.makes != "cube" else set()

    @property
    def keys(self) -> list[str]:
        """The key of each step. A second of one kind gets a number, as in "components_2"."""
        return unique_keys(step.key for step in self.steps)

    @property
    def is_fitted(self) -> bool:
        return self.plans is not None

    def __repr__(self) -> str:
        return f"<{'Fitted analysis' if self.is_fitted else 'Analysis'}: {', '.join(self.keys)}>"

    def __str__(self) -> str:
        return "\n".join(f"{caption(step)}{'' if step.enabled else ' Off.'}" for step in self.steps)

    def fit(self, scene: SceneLike) -> Analysis:
        """Learn from one scene: a cube, a path, or an array with its bands last. Returns a new analysis."""
        cube = as_scene(scene)
        analysis = Analysis([loaded_step(step) for step in self.steps])
        learnt = {made.key: made.plan for made in analysis._outputs(cube, only_learning=True)}
        plans = [learnt.get(key) for key in self.keys]
        return Analysis(analysis.steps, plans, LearntBands.of(cube), Origin.of(cube))

    def run(self, scene: SceneLike, *, refit: bool = False) -> dict[str, Result]:
        """Apply the steps to a scene, and give each result by its key. Those of a lazy scene are lazy.

        What was learnt is reused, unless ``refit`` is true or the analysis is not fitted. A scene with other bands
        is resampled, with a warning, if its own cover them, and otherwise refused.
        """
        return {made.key: made.result for made in self.results(scene, refit=refit)}

    def results(self, scene: SceneLike, *, refit: bool = False, share: Sharing | None = None) -> list[StepOutput]:
        """Do as `run` does, and give each result with its step and its cube. ``share`` may wrap the prepared cube."""
        cube = as_scene(scene)
        analysis = Analysis(self.laid_on(cube).steps) if refit else self.laid_on(cube)
        made = list(analysis._outputs(analysis.conformed(cube), share=share))
        results = [each for each in made if each.step.makes != "cube"]
        return results or [each._replace(key=PREPARED) for each in made[-1:]]

    def prepare(self, scene: SceneLike) -> xr.DataArray:
        """Apply only the steps that make a cube."""
        cube = as_scene(scene)
        needed: set[str] = set()
        for key, step in reversed([*zip(self.keys, self.steps, strict=True)]):
            if step.enabled and (step.makes == "cube" or key in needed):
                needed |= {key, *(name.partition(".")[0] for name in _results_used_by(step))}
        steps = [replace(step, enabled=key in needed) for key, step in zip(self.keys, self.steps, strict=True)]
        preparing = replace(self, steps=steps).laid_on(cube)
        outputs = list(preparing._outputs(preparing.conformed(cube)))
        return outputs[-1].result if outputs else cube

    def script(self) -> str:
        """Write it as Python."""
        from .script import as_script

        return as_script(self.steps, self.origin)

    def laid_on(self, cube: xr.DataArray) -> Analysis:
        """Give it with its marks on the ground that they had in the taught scene, if a scene lies elsewhere."""
        view, taught = as_bands(cube), self.bands
        if taught is None or taught.place is None or taught.size is None or "transform" not in view.attrs:
            return self
        if is_same_grid(taught.place, view.attrs, taught.size, view.shape):
            return self
        return replace(self, steps=[on_the_ground(step, taught.place, taught.size) for step in self.steps])

    def conformed(self, cube: xr.DataArray) -> xr.DataArray:
        """Give a scene the bands that the analysis was fitted on."""
        if self.bands is None or self.plans is None:
            return cube
        fitted = [Fitted(*pair) for pair in zip(self.steps, self.plans, strict=True) if pair[0].enabled]
        cube = cube if self.origin is None else self.origin.with_typed_wavelengths(cube)
        can_get_wavelengths = "wavelength" not in cube.coords and cube.sizes["band"] == self.bands.count
        own_bands = takewhile(lambda each: not isinstance(each.step, ResampleBands), fitted)
        if all(step.suits_any_bands or step.of for step, _ in own_bands):
            return self.bands.with_wavelengths(cube) if can_get_wavelengths else cube
        return self.bands.conformed(cube, may_resample=not any(step.is_tied_to_sensor(plan) for step, plan in fitted))

    def _outputs(
        self, cube: xr.DataArray, only_learning: bool = False, share: Sharing | None = None
    ) -> Iterator[StepOutput]:
        """Do each step that is switched on. With ``only_learning``, a result is made only if a later step needs it."""
        used = [name.partition(".") for step in self.steps for name in _results_used_by(step)]
        if sum(step.enabled and step.makes != "cube" for step in self.steps) > 1 and only_learning:
            cube = loaded_if_small(cube)
        earlier: dict[str, StepOutput] = {}
        shared = None

        def result_named(name: str) -> xr.DataArray:
            key, _, plane = name.partition(".")
            return result_plane(earlier[key], plane) if key else part_of(cube, plane)

        for place, (key, step) in enumerate(zip(self.keys, self.steps, strict=True)):
            if not step.enabled:
                continue
            if share is not None and step.makes != "cube" and cube is not shared:
                cube = shared = share(cube)
            planes = [plane for of, _, plane in used if of == key]
            earlier[key] = execute(
                step if self.plans is None else Fitted(step, self.plans[place]),
                result_named(step.of or ""),
                result_named,
                key=key,
                only_learning=only_learning and step.makes != "cube" and not planes,
                with_side_planes=any(planes),
            )
            if step.makes == "cube":
                cube = earlier[key].result
            yield earlier[key]


def _results_used_by(step: Step) -> list[str]:
    return [name for name in (step.of, *step.linked_results().values()) if name]


def unique_keys(wanted: Iterable[str]) -> list[str]:
    seen = Counter[str]()
    keys: list[str] = []
    for key in wanted:
        seen[key] += 1
        while (unique := key if seen[key] == 1 else f"{key}_{seen[key]}") in keys:
            seen[key] += 1
        keys.append(unique)
    return keys
