"""The steps that give each pixel a class."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

from ..core.choices import CUBE_FORMATS
from ..core.regions.marks import Marks
from .marks import Samples, masks_in, view_of
from .options import data, integer, scripted, switch
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.attrs import Classes
    from ..core.engine.arrays import ImageLike
    from ..core.mapping.classify import Classifier, Taught
    from ..core.mapping.clusters import Clusters

#: A map can be polygons too.
MAP_FORMATS = (*CUBE_FORMATS, "gpkg", "geojson")
#: The plane beside a map that says how sure each pixel is, in percent.
CONFIDENCE = "confidence"
_FEW_PIXELS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Classify(Step):
    """Map the materials that are marked.

    Parameters
    ----------
    samples
        The marked materials: shapes from a GIS or from napari, or an image with a number or a colour for each.
        A script may give a `Classifier` too, or a list with the samples of each scene that it is fitted on.
    leave_unlike
        Pixels that are like none of the samples get no material.
    pixelwise
        Go by each pixel's own spectrum, and not by its neighbours too.
    accuracy
        Say how right the map is, by leaving out whole shapes.
    taught
        What other scenes have taught, which the samples add to. The viewer notes it when a carried map is corrected.
    """

    samples: Samples | Sequence[Samples] | Classifier = data("labels", required=True)
    leave_unlike: bool = switch(label="leave unlike pixels unassigned")
    pixelwise: bool = switch(label="ignore the neighbours")
    accuracy: bool = switch(in_form=False)
    taught: Taught | None = scripted(label="also taught")

    title = "Materials"
    makes = "map"
    function_keywords: ClassVar = {"neighborhood": lambda is_used: {"pixelwise": not is_used}}
    command = Command("classify", "materials", MAP_FORMATS)

    def unused(self) -> set[str]:
        return {"accuracy"}

    def _of_each_scene(self) -> list[Any]:
        is_list = isinstance(self.samples, list | tuple) and not isinstance(self.samples[0], list | tuple)
        return list(cast("Sequence[Samples]", self.samples)) if is_list else [self.samples]

    def fit(self, cube: DataArray) -> Classifier:
        return self.fit_on_all([cube])

    def fit_on_all(self, cubes: Sequence[DataArray]) -> Classifier:
        from ..core.mapping.accuracy import cross_validate
        from ..core.mapping.classify import Classifier, fit_classifier

        if isinstance(self.samples, Classifier):
            return self.samples
        if len(each := self._of_each_scene()) not in (1, len(cubes)):
            raise ValueError(f"the map has samples for {len(each)} scenes, and is given {len(cubes)} to learn from")
        view: Any = [view_of(cube) for cube in cubes[: len(each)]]
        masks: Any = [masks_in(own, scene) for own, scene in zip(each, view, strict=True)]
        if self.taught is not None:
            added = self._by_taught_numbers(masks[0], view[0])
            return self.taught.classifier.extended(view[0], added, self.leave_unlike)
        learnt = fit_classifier(view, masks, leave_unlike=self.leave_unlike, neighborhood=not self.pixelwise)

        def judgement() -> str:
            try:
                return str(cross_validate(view, masks, neighborhood=not self.pixelwise).named(self.names(learnt)))
            except ValueError as error:
                return f"{str(error).capitalize()}."

        if small := self.too_small(learnt):
            remark(lambda: small)
        if self.accuracy:
            remark(judgement)
        return learnt

    def too_small(self, plan: Classifier) -> str:
        """Name the samples that are too small to trust, in a sentence; empty if there are none."""
        names = self.names(plan)
        sizes = {names[number]: size for number, size in zip(plan.numbers.tolist(), plan.sizes, strict=True)}
        small = [f"{name} ({size})" for name, size in sizes.items() if size < _FEW_PIXELS]
        return f"Too few pixels to trust: {', '.join(small)}. Mark more." if small else ""

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.apply(view_of(cube))

    def apply_with_side_planes(self, cube: DataArray, plan: Plan) -> tuple[Result, dict[str, DataArray]]:
        """Give the confidence too. Both are computed at once if they fit in memory, which saves a second pass."""
        from ..core.cube.pyramid import IN_MEMORY_BYTES
        from ..core.engine.lazy import load, plane
        from ..io.write import plane_cube

        both = plan.with_confidence(view_of(cube))
        both = load(both) if both.nbytes <= IN_MEMORY_BYTES else both
        return plane(both, 0, axis=-1), {CONFIDENCE: plane_cube(plane(both, 1, axis=-1), cube, CONFIDENCE)}

    def _looks(self) -> tuple[dict[Hashable, str], dict[Hashable, Any]]:
        """Give the titles and the colours that the samples have for their keys."""
        from ..core.color.legend import colors_of

        titles: dict[Hashable, str] = {}
        colors: dict[Hashable, Any] = {}
        for own in reversed(self._of_each_scene()):
            classes = getattr(own, "attrs", {}).get("classes", ())
            titles |= {number: name for number, name, _ in classes}
            colors |= colors_of(classes).items()
            if isinstance(own, Marks):
                titles, colors = titles | dict(own.titles), colors | dict(own.colors)
        return titles, colors

    def _taught_numbers(self, keys: Sequence[Hashable]) -> dict[Hashable, int]:
        """A material goes by its name to the one that was taught. A new one gets the next number."""
        from ..core.regions.classes import class_title

        assert self.taught is not None
        titles, _ = self._looks()
        numbers = {name: number for number, name, _ in self.taught.classes}
        return {key: numbers.setdefault(class_title(titles.get(key, key)), max(numbers.values()) + 1) for key in keys}

    def _by_taught_numbers(self, masks: Any, view: Any) -> Mapping[Hashable, Any]:
        from ..core.regions.masks import regions_on

        regions = regions_on(view, masks, "samples")
        numbers = self._taught_numbers(list(getattr(self.samples, "regions", regions)))
        return {numbers[key]: patch for key, patch in regions.items()}

    def classes(self, plan: Plan) -> Classes:
        from ..core.color.legend import as_classes
        from ..core.regions.classes import class_title

        titles, colors = self._looks()
        keys = dict(zip(plan.numbers.tolist(), plan.names, strict=True))
        taught = {} if self.taught is None else {each[0]: each for each in self.taught.classes}
        if self.taught is not None:
            marked = self._taught_numbers(list(getattr(self.samples, "regions", ())))
            keys |= {number: key for key, number in marked.items()}
        names = {number: class_title(titles.get(key, key)) for number, key in keys.items()}
        own = as_classes(names, {number: colors[key] for number, key in keys.items() if key in colors})
        return tuple(taught.get(each[0], each) for each in own)


@dataclass(frozen=True, eq=False, repr=False)
class Cluster(Step):
    """Group the pixels into classes of alike spectra, without samples.

    Parameters
    ----------
    count
        How many classes.
    """

    count: int = integer(5, 2, 64, flags=("-n", "--count"), label="classes")

    title = "Clusters"
    makes = "map"
    command = Command("cluster", "clusters", MAP_FORMATS)

    def fit(self, cube: DataArray) -> Clusters:
        from ..core.mapping.clusters import Clusters

        return Clusters.of(view_of(cube), self.count)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.apply(view_of(cube))

    def classes(self, plan: Plan) -> Classes:
        from ..core.color.legend import as_classes

        return as_classes({number: f"Class {number}" for number in range(1, self.count + 1)})


@dataclass(frozen=True, eq=False, repr=False)
class Change(Step):
    """Map what each material of an earlier map has become in this one.

    Parameters
    ----------
    before
        The earlier map.
    """

    before: ImageLike = data("scene", required=True)

    title = "Change"
    makes = "map"
    command = Command("change", "change", MAP_FORMATS, chooses_bands=False)

    def fit(self, cube: DataArray) -> Classes:
        from ..core.mapping.change import change_classes
        from .scenes import as_layer

        return change_classes(as_layer(self.before), cube)

    def depends_on_light(self, plan: Plan) -> bool:
        return False

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.mapping.change import changes_as
        from .scenes import as_layer

        return changes_as(as_layer(self.before), cube, plan)

    def classes(self, plan: Plan) -> Classes:
        return plan
