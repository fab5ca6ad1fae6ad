"""The steps that give each pixel a class."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from ..core.choices import CUBE_FORMATS
from ..core.regions.marks import Marks
from .marks import Samples, masks_in, view_of
from .options import data, integer, switch
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.cube.attrs import Classes
    from ..core.mapping.classify import Classifier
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
        A script may give a `Classifier` too.
    leave_unlike
        Pixels that are like none of the samples get no material.
    pixelwise
        Go by each pixel's own spectrum, and not by its neighbours too.
    accuracy
        Say how right the map is, by leaving out whole shapes.
    """

    samples: Samples | Classifier = data("labels", required=True)
    leave_unlike: bool = switch(label="leave unlike pixels unassigned")
    pixelwise: bool = switch(label="ignore the neighbours")
    accuracy: bool = switch(in_form=False)

    title = "Materials"
    makes = "map"
    function_keywords: ClassVar = {"neighborhood": lambda is_used: {"pixelwise": not is_used}}
    command = Command("classify", "materials", MAP_FORMATS)

    def unused(self) -> set[str]:
        return {"accuracy"}

    def fit(self, cube: DataArray) -> Classifier:
        from ..core.mapping.accuracy import cross_validate
        from ..core.mapping.classify import Classifier, fit_classifier

        if isinstance(self.samples, Classifier):
            return self.samples
        view = view_of(cube)
        masks = masks_in(self.samples, view)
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

    def classes(self, plan: Plan) -> Classes:
        from ..core.color.legend import as_classes
        from ..core.regions.classes import class_title

        marks = self.samples if isinstance(self.samples, Marks) else Marks({})
        titles = {
            **{number: name for number, name, _ in getattr(self.samples, "attrs", {}).get("classes", ())},
            **marks.titles,
        }
        keys = dict(zip(plan.numbers.tolist(), plan.names, strict=True))
        names = {number: class_title(titles.get(key, key)) for number, key in keys.items()}
        return as_classes(names, {number: marks.colors[key] for number, key in keys.items() if key in marks.colors})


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
