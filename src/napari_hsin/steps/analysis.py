"""A list of steps, and what they have learnt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import takewhile
from pathlib import Path
from typing import TypeAlias, cast

from ..core.correct.taught import TaughtSample
from ..core.cube.bands import as_bands
from ..core.cube.pyramid import loaded_if_small
from ..core.engine.doubts import Doubt
from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..core.regions.placing import is_same_grid
from ..io.scenes.origin import Origin
from .captions import caption
from .conforming import LearntBands
from .executor import execute, is_checked, result_plane
from .grounding import on_the_ground
from .loading import loaded_step, with_own_files
from .preparing import MatchLight, ResampleBands
from .results import StepOutput, part_of
from .scenes import SceneLike, as_scene, is_list_of_scenes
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
        What each step has learnt. `fit` gives these, and the next three.
    bands : optional
        The bands of the scene that it was fitted on.
    origin : optional
        The file of that scene, if it had one.
    taught : optional
        A small sample of that scene as it was prepared, against which other scenes are checked.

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
    taught: TaughtSample | None = None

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

    def fit(self, scene: SceneLike | Sequence[SceneLike]) -> Analysis:
        """Learn from a scene: a cube, a path, or an array with its bands last. Returns a new analysis.

        Of a list of scenes, a map learns from them all, with a list of samples. Other steps learn from the first.
        """
        cube, *others = map(as_scene, scene if is_list_of_scenes(scene) else [cast("SceneLike", scene)])
        steps = [loaded_step(step) for step in self.steps]
        bands = LearntBands.of(cube)
        own, *theirs = (Analysis(steps, bands=bands).for_scene(each) for each in (cube, *others))
        walks = [_Walk(each, bands.conformed(other, True)) for each, other in zip(theirs, others, strict=True)]
        first = _Walk(own, cube)
        learnt = {made.key: made for made in first.outputs(only_learning=True, beside=walks)}
        plans = [learnt[key].plan if key in learnt else None for key in self.keys]
        fitted = Analysis(steps, plans, bands, Origin.of(cube))
        if (place := fitted.first_checked()) is None:
            return fitted
        seen = [walk.inputs[self.keys[place]] for walk in (first, *walks)]
        return replace(fitted, taught=reduce(TaughtSample.joined, (TaughtSample.of(as_bands(each)) for each in seen)))

    def first_checked(self) -> int | None:
        """Find the first step whose numbers depend on the light of the prepared scene; failing that, a threshold.

        A threshold comes second, since the ground that it masks would then decide the check.
        """
        preparing: list[Fitted] = []
        every = [*map(Fitted, self.steps, self.plans or ())]
        # The results that a later step cuts at a limit, or judges by what it has learnt.
        judged = {
            name.partition(".")[::2]
            for step, plan in every
            for name in _results_used_by(step)
            if step.enabled and (step.makes == "cube" or step.depends_on_light(plan))
        }
        places = []
        for place, (key, fitted) in enumerate(zip(self.keys, every, strict=False)):
            is_judged = any(fitted.step.passes_on_light(plane) for maker, plane in judged if maker == key)
            if fitted.step.enabled and not fitted.step.of and (is_judged or is_checked(fitted, preparing)):
                places.append(place)
            preparing += [fitted] * (fitted.step.enabled and fitted.step.makes == "cube")
        return min(places, key=lambda place: self.steps[place].makes == "cube", default=None)

    def with_light_matched(self) -> Analysis:
        """Give it with a step that brings each scene to the taught light, if any of its numbers depend on that."""
        place = self.first_checked()
        if (
            place is None
            or self.plans is None
            or any(isinstance(step, MatchLight) and step.enabled for step in self.steps)
        ):
            return self
        if self.taught is None:
            raise ValueError("the analysis holds no sample of its scene's light; open it in napari, and save it again")
        steps = [*self.steps[:place], MatchLight(), *self.steps[place:]]
        return replace(self, steps=steps, plans=[*self.plans[:place], self.taught, *self.plans[place:]])

    def run(self, scene: SceneLike, *, refit: bool = False) -> dict[str, Result]:
        """Apply the steps to a scene, and give each result by its key. Those of a lazy scene are lazy.

        What was learnt is reused, unless ``refit`` is true or the analysis is not fitted. A scene with other bands
        is resampled, with a warning, if its own cover them, and otherwise refused. A small sample of it is read at
        once, and a warning says if its scale, its light or its materials are unlike those that were taught.
        """
        return {made.key: made.result for made in self.results(scene, refit=refit)}

    def results(self, scene: SceneLike, *, refit: bool = False, share: Sharing | None = None) -> list[StepOutput]:
        """Do as `run` does, and give each result with its step and its cube. ``share`` may wrap the prepared cube."""
        cube = as_scene(scene)
        analysis = self.for_scene(cube)
        if refit:
            cube, analysis = analysis._labelled_alike(cube), Analysis([step.carried() for step in analysis.steps])
        made = list(_Walk(analysis, analysis.conformed(cube), share).outputs())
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
        preparing = replace(self, steps=steps, taught=None).for_scene(cube)
        outputs = list(_Walk(preparing, preparing.conformed(cube)).outputs())
        return outputs[-1].result if outputs else cube

    def script(self) -> str:
        """Write it as Python."""
        from .script import as_script

        return as_script(self.steps, self.origin)

    def for_scene(self, cube: xr.DataArray, path: Path | None = None) -> Analysis:
        """Give it with the marks that a scene is to get: its own files, and those that lie on the same ground.

        ``path`` is what the scene was opened from, if the cube no longer says so.
        """
        view, taught = as_bands(cube), self.bands
        steps = self.steps
        if taught is not None and taught.place is not None and taught.size is not None and "transform" in view.attrs:
            is_elsewhere = not is_same_grid(taught.place, view.attrs, taught.size, view.shape)
            steps = [on_the_ground(step, taught.place, taught.size) if is_elsewhere else step for step in steps]
        opened = getattr(Origin.of(cube), "paths", None) or cube.encoding.get("files")
        path = path or (Path(opened[0]) if opened else None)
        return replace(self, steps=[with_own_files(step, path) for step in steps])

    def conformed(self, cube: xr.DataArray) -> xr.DataArray:
        """Give a scene the bands that the analysis was fitted on."""
        if self.bands is None or self.plans is None:
            return cube
        fitted = [Fitted(*pair) for pair in zip(self.steps, self.plans, strict=True) if pair[0].enabled]
        cube = cube if self.origin is None else self.origin.with_typed_wavelengths(cube)
        can_get_wavelengths = "wavelength" not in cube.coords and cube.sizes["band"] == self.bands.count
        own_bands = takewhile(lambda each: not isinstance(each.step, ResampleBands), fitted)
        if all(step.suits_any_bands or step.of for step, _ in own_bands):
            return self.bands.with_wavelengths_by_name(cube) if can_get_wavelengths else cube
        return self.bands.conformed(cube, may_resample=not any(step.is_tied_to_sensor(plan) for step, plan in fitted))

    def _labelled_alike(self, cube: xr.DataArray) -> xr.DataArray:
        """A scene that is learnt anew keeps its bands. If they have no wavelengths, they get the taught ones."""
        cube = cube if self.origin is None else self.origin.with_typed_wavelengths(cube)
        if self.bands is None or "wavelength" in cube.coords or cube.sizes["band"] != self.bands.count:
            return cube
        if len(self.bands.use) == self.bands.count:  # or else its bad bands would become this scene's
            with suppress(ValueError), ignoring(UserWarning):
                return self.bands.conformed(cube, may_resample=False)
        return self.bands.with_wavelengths_by_name(cube)


class _Walk:
    """One scene's way through the steps of an analysis."""

    def __init__(self, analysis: Analysis, cube: xr.DataArray, share: Sharing | None = None) -> None:
        self._analysis, self._cube, self._share = analysis, cube, share
        self._earlier: dict[str, StepOutput] = {}
        self._shared: xr.DataArray | None = None
        #: What each step has worked on, by its key.
        self.inputs: dict[str, xr.DataArray] = {}

    def outputs(self, only_learning: bool = False, beside: Sequence[_Walk] = ()) -> Iterator[StepOutput]:
        """Do each step that is switched on. With ``only_learning``, a result is made only if a later step needs it.

        The scenes ``beside`` this one go through the same steps, which may learn from them too.
        """
        analysis = self._analysis
        if sum(step.enabled and step.makes != "cube" for step in analysis.steps) > 1 and only_learning:
            self._cube = loaded_if_small(self._cube)
        checked = analysis.first_checked()
        for place, step in enumerate(analysis.steps):
            if not step.enabled:
                continue
            if place == checked and analysis.taught is not None:
                analysis.taught.check(as_bands(self._cube))
            if isinstance(step, MatchLight) and analysis.plans is not None:
                self._doubt_earlier_limits(place, analysis.plans[place])
            others = [walk._named for walk in beside]
            output = self._do(place, None if analysis.plans is None else [analysis.plans[place]], only_learning, others)
            for walk in beside:
                walk._do(place, [output.plan], only_learning)
            yield output

    def _doubt_earlier_limits(self, place: int, taught: TaughtSample) -> None:
        is_cut = any(
            step.enabled and step.makes == "cube" and step.passes_on_light() for step in self._analysis.steps[:place]
        )
        if is_cut and not taught.change_to(taught.own_bands(as_bands(self._cube))).is_none:
            cause = "its light is matched only after a threshold, which may have kept other pixels in this light"
            Doubt(f"{cause}; calibrate it, or move '{MatchLight.title}' before the threshold").warn()

    def _do(
        self,
        place: int,
        plan: list[Plan] | None,
        only_learning: bool,
        others: Sequence[Callable[[str], xr.DataArray]] = (),
    ) -> StepOutput:
        """``plan`` holds what the step has learnt; without it, it learns now."""
        step, key = self._analysis.steps[place], self._analysis.keys[place]
        if self._share is not None and step.makes != "cube" and self._cube is not self._shared:
            self._cube = self._shared = self._share(self._cube)
        used = (name.partition(".") for each in self._analysis.steps for name in _results_used_by(each))
        planes = [plane for of, _, plane in used if of == key]
        self.inputs[key] = self._named(step.of or "")
        self._earlier[key] = output = execute(
            step if plan is None else Fitted(step, plan[0]),
            self.inputs[key],
            self._named,
            key=key,
            only_learning=only_learning and step.makes != "cube" and not planes,
            with_side_planes=any(planes),
            others=others,
        )
        if step.makes == "cube":
            self._cube = output.result
        return output

    def _named(self, name: str) -> xr.DataArray:
        key, _, plane = name.partition(".")
        return result_plane(self._earlier[key], plane) if key else part_of(self._cube, plane)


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
