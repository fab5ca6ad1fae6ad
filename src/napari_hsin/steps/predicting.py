"""The step that predicts a quantity from lab values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from ..core.choices import RegressionMethod
from ..core.regions.marks import Marks
from .marks import Samples, as_labels, masks_in, view_of
from .options import choice, data, integer, scripted, switch, text
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

    from ..core.cube.bands import Bands
    from ..core.predict.lab_values import LabValues
    from ..core.predict.regression import Regression
    from ..core.predict.samples import LabSamples

#: The planes beside a prediction.
UNCERTAINTY, UNLIKE = "uncertainty", "unlike"
_METHOD_TITLES = {"auto": "the best (Gaussian processes)", "pls": "plain PLS"}


@dataclass(frozen=True, eq=False, repr=False)
class Predict(Step):
    """Predict a quantity, such as moisture or depth, from regions whose value was measured.

    Parameters
    ----------
    regions
        Objects, labels, or shapes or points from a GIS. A script may give a list, with those of each scan.
    lab_values
        A sheet with a row for each region. Without it, the values are fields of the shapes.
    quantity
        The column or the field to learn. By default each that has numbers is.
    method
        Gaussian processes need no settings. PLS is the field's standard.
    components
        Of PLS. By default they are counted by cross-validation.
    groups
        What is left out together when the model is judged: "scan", or a column such as the day or the plot.
    without
        Regions to leave out, such as outliers, with commas between them.
    whole_regions
        Give each region the one value of its mean spectrum, and the other pixels none.
    scan, earlier, is_carried
        The viewer notes the scene's name, the samples of other scenes, and that the values are of another scene.
    """

    regions: Samples | Sequence[Samples] = data("labels", required=True)
    lab_values: LabValues | None = data("sheet", flags=("--values",), label="values", unset="the shapes' fields")
    quantity: str | None = text(example="all")
    method: RegressionMethod = choice("auto", RegressionMethod, _METHOD_TITLES)
    components: int | None = integer(None, 1, 100, unset="by cross-validation")
    groups: str | Mapping[Hashable, Hashable] | None = text(label="leave out by", example="region, or: scan, day")
    without: str | Sequence[Hashable] | None = text(example="regions", flags=("--leave-out",))
    whole_regions: bool = switch(label="one value for each region")
    scan: str | None = scripted()
    earlier: LabSamples | None = scripted(label="also learnt from")
    is_carried: bool = scripted(False)

    title = "Prediction"
    makes = "values"
    marks_places = True
    pools_scenes = True
    function_keywords: ClassVar = {"values": lambda values: {"lab_values": values}}
    command = Command("predict", "predicted")

    def __post_init__(self) -> None:
        from ..core.predict.lab_values import LabValues

        if isinstance(self.lab_values, list | tuple):
            object.__setattr__(self, "lab_values", tuple(map(LabValues.of, self.lab_values)))
        elif not isinstance(self.lab_values, str | PathLike | None):
            object.__setattr__(self, "lab_values", LabValues.of(self.lab_values))
        super().__post_init__()

    def unused(self) -> set[str]:
        return {"scan", "is_carried"} | (set() if self.method == "pls" else {"components"})

    def carried(self) -> Self:
        return replace(self, is_carried=True)

    def left_out(self) -> list[Hashable]:
        given = self.without or ()
        return [name.strip() for name in given.split(",") if name.strip()] if isinstance(given, str) else list(given)

    def _of_each_scene(self) -> list[Any]:
        is_list = isinstance(self.regions, list | tuple) and not isinstance(self.regions[0], list | tuple)
        return list(cast("Sequence[Samples]", self.regions)) if is_list else [self.regions]

    def fit(self, cube: DataArray) -> Regression:
        return self.fit_on_all([cube])

    def fit_on_all(self, cubes: Sequence[DataArray]) -> Regression:
        from ..core.predict.regression import lab_samples, regression_of, scan_name

        if self.is_carried:
            raise ValueError("its lab values are of another scan, so it cannot be learnt anew on this one")
        each = self._of_each_scene()
        if len(each) > len(cubes):
            raise ValueError(f"there are regions for {len(each)} scans, and {len(cubes)} to learn from")
        views = [view_of(cube) for cube in cubes[: len(each)]]
        views = views if self.earlier is None else [self.earlier.own_bands(view) for view in views]
        scans = [scan_name(cube, place) for place, cube in enumerate(cubes[: len(each)], 1)]
        regions = [_by_titles(own, view) for own, view in zip(each, views, strict=True)]
        values = self.lab_values or [_fields_of(own) for own in each]
        samples = lab_samples(views, [self.scan or scans[0], *scans[1:]], regions, values, self.quantity, self.groups)
        samples = samples if self.earlier is None else samples.joined(self.earlier)
        model = regression_of(samples, self.method, self.components if self.method == "pls" else None, self.left_out())
        remark(lambda: str(model))
        return model

    def _judged(self, cube: DataArray) -> DataArray:
        from ..core.measure.following import object_means

        if not self.whole_regions:
            return cube
        return cast("DataArray", object_means(cube, as_labels(self._of_each_scene()[0], view_of(cube))))

    def own_values(self) -> LabValues:
        """Give those of the first scan."""
        from ..core.predict.lab_values import LabValues

        values = self.lab_values or _fields_of(self._of_each_scene()[0])
        return LabValues.of(values[0] if isinstance(values, tuple) else values)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        return plan.apply(self._judged(cube))

    def apply_with_side_planes(self, cube: DataArray, plan: Plan) -> tuple[Result, dict[str, DataArray]]:
        judged = self._judged(cube)
        beside = {UNCERTAINTY: plan.uncertainty(judged, of_means=self.whole_regions), UNLIKE: plan.unlike(judged)}
        return plan.apply(judged), beside

    def table(self, cube: DataArray, plan: Regression) -> DataFrame:
        """Give each region's own prediction, with its margin."""
        view = view_of(cube)
        return plan.table(view, _by_titles(self._of_each_scene()[0], view))


def _by_titles(regions: Samples, view: Bands) -> Any:
    masks: Any = masks_in(regions, view)
    return (
        {regions.titles.get(key, key): patch for key, patch in masks.items()} if isinstance(regions, Marks) else masks
    )


def _fields_of(regions: Samples) -> Mapping[Hashable, Mapping[str, Hashable]]:
    if not isinstance(regions, Marks) or not any((fields := regions.shared_fields()).values()):
        raise ValueError("give the lab values; these regions have no fields that could hold them")
    return fields
