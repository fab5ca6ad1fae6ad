"""The steps that give a number for each pixel or region."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from ..core.choices import AreaUnit, Method
from ..core.regions.marks import Marks
from .marks import Samples, masks_in, view_of
from .options import ResultOf, choice, data, number, switch, text
from .step import Command, Plan, Result, Step

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import DataArray

    from ..core.cube.bands import Bands
    from ..core.engine.arrays import ImageLike
    from ..core.spectral.plane import Fit

_INDEX_USES = {
    "NDVI": "green plants",
    "GNDVI": "chlorophyll",
    "NDRE": "dense crops",
    "NDWI": "open water",
    "MNDWI": "water in towns, snow",
    "NDMI": "water in plants",
    "NBR": "burnt land, where low",
}
AREA_TITLES: dict[AreaUnit, str] = {
    "um2": "µm²",
    "mm2": "mm²",
    "cm2": "cm²",
    "m2": "m²",
    "ha": "hectares",
    "km2": "km²",
}


class Rows(list[dict[str, Hashable]]):
    """The rows of a table, with the fuller figures that they were taken from, which a panel plots."""

    def __init__(self, rows: Iterable[dict[str, Hashable]] = (), figures: Any = None) -> None:
        super().__init__(rows)
        self.figures = figures


def bands_as_typed(bands: Iterable[int]) -> str:
    """Give a function's indices from 0 as a user types them."""
    if any(band < 0 for band in bands):
        raise ValueError(f"a step counts its bands from the first, so none may be negative; got {bands}")
    return ", ".join(str(band + 1) for band in bands)


def wavelengths_as_typed(wavelengths: Iterable[float]) -> str:
    return f"{', '.join(f'{nm:.10g}' for nm in wavelengths)} nm"


def follows_light(formula: str) -> bool:
    """Whether a formula gives more in more light. A ratio of bands or a known index is taken not to."""
    from ..core.enhance.band_math import KNOWN_INDICES

    is_ratio = "/" in re.sub(r"/\s*[\d.]+(e[-+]?\d+)?(?![\w.]|\s*nm)", "", formula, flags=re.IGNORECASE)
    return not is_ratio and not KNOWN_INDICES.keys() & set(re.findall(r"\w+", formula.upper()))


def finds_its_bands(formula: str) -> bool:
    """Whether a formula has no band by its number, so that it means the same for any sensor."""
    return not re.search(r"\bb(and_?)?\d", formula, re.IGNORECASE)


@dataclass(frozen=True, eq=False, repr=False)
class Index(Step):
    """Compare two bands a and b as (a − b) / (a + b), as NDVI does.

    Parameters
    ----------
    index
        NDVI, GNDVI, NDRE, NDWI, MNDWI, NDMI or NBR; or two bands, as 4,3 (from 1) or 850,660nm.
    """

    index: str = text("NDVI", example="NDVI, or 4, 3, or 850, 660 nm")

    title = "Index"
    makes = "index"
    function_keywords: ClassVar = {
        "preset": lambda name: {"index": name},
        "bands": lambda bands: {"index": bands_as_typed(bands)},
        "wavelengths": lambda wavelengths: {"index": wavelengths_as_typed(wavelengths)},
    }
    command = Command("index", "index")
    #: The usual indices, each with what it shows.
    uses = _INDEX_USES

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return any(letter.isalpha() for letter in self.index)

    def heading(self) -> str:
        return self.index.upper() if self.index.upper() in _INDEX_USES else f"Difference {self.index}"

    def chosen(self, view: Bands) -> list[int]:
        from ..core.enhance.composites import INDICES, typed_bands

        return typed_bands(view, INDICES, self.index).tolist()

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.composites import normalized_difference

        return normalized_difference(cube, bands=self.chosen(view_of(cube)))


@dataclass(frozen=True, eq=False, repr=False)
class BandMath(Step):
    """Compute a formula of bands, or an index such as EVI.

    Parameters
    ----------
    formula
        Of bands by name, number or wavelength, as in (nir - red) / (nir + red), band4 / band2 or 850nm - 660nm.
    other
        A second scene, whose bands the formula calls other.nir or other.band4.
    """

    formula: str = text("NDVI", example="(nir - red) / (nir + red)")
    other: ImageLike | None = data("scene", label="other scene")

    title = "Formula"
    makes = "values"
    command = Command("math", "formula", chooses_bands=False)

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return finds_its_bands(self.formula)

    def passes_on_light(self, plane: str = "") -> bool:
        return follows_light(self.formula)

    def heading(self) -> str:
        return self.formula.strip().upper() if self.formula.strip().isalpha() else " ".join(self.formula.split())

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.enhance.band_math import band_math

        return band_math(self.formula, cube) if self.other is None else band_math(self.formula, cube, other=self.other)


@dataclass(frozen=True, eq=False, repr=False)
class RegionStatistics(Step):
    """Make a table of the hue, the saturation, the intensity and the spectrum of each region.

    Parameters
    ----------
    regions
        Marks, masks by name, or labels. They lie on the same pixels of every scene.
    method
        How the hue is found.
    fit_as
        The fit of a decomposition, so that the numbers are those of its colours.
    white_level, bands
        Those of that decomposition, if it has its own.
    """

    regions: Samples = data("labels", required=True)
    method: Method = choice("centroid", Method)
    fit_as: Fit | None = data(label="fit", in_form=False)
    white_level: float | None = number(None, in_form=False)
    bands: Sequence[int] | None = text(flags=(), in_form=False)

    title = "Regions"
    makes = "table"
    function_keywords: ClassVar = {"fit": lambda fit: {"fit_as": fit}}
    marks_places = True

    def unused(self) -> set[str]:
        return set() if self.method == "fitted" else {"fit_as"}

    def view(self, cube: DataArray) -> Bands:
        from ..core.cube.bands import as_bands

        return as_bands(cube, white_level=self.white_level, bands=self.bands)

    def fit(self, cube: DataArray) -> Fit | None:
        from ..core.hsin.decompose import fit_for

        return fit_for(self.view(cube), self.method, self.fit_as if self.method == "fitted" else None)

    def apply(self, cube: DataArray, plan: Plan) -> list[dict[str, Hashable]]:
        from ..core.measure.statistics import region_statistics
        from ..core.measure.tables import region_frames

        view = self.view(cube)
        regions: Any = masks_in(self.regions, view)
        found = region_statistics(view, regions, method=self.method, fit=plan)
        rows = [region.row(spectra=True) for region in found]
        for title, frames in region_frames(view, regions).items():
            rows = [row | {title: frame} for row, frame in zip(rows, frames, strict=True)]
        return Rows(rows, found)


@dataclass(frozen=True, eq=False, repr=False)
class RegionTable(Step):
    """Make a table of the mean, the spread, the ends and the sum of every band in each region.

    Parameters
    ----------
    regions
        Shapes from a GIS or from napari, or an image of labels. They lie in the same place on every scene.
    wide
        Give one row for each region and frame, with the bands side by side.
    regions_from
        Or the key of an earlier result, such as "objects" or "classify", which gives each scene its own regions.
    area_unit
        That of the areas. By default it follows the pixel size.
    statistics
        Some of mean, std, min, max and sum, with commas between them. By default the table has them all.
    volumes
        Measure a region through all the slices of a stack at once.
    shape
        Add the place, the length, the width and the roundness of each object.
    """

    regions: Samples | None = data("labels")
    wide: bool = switch(label="a column for each band")
    regions_from: str | None = text(flags=(), in_form=False, label="regions from")
    area_unit: AreaUnit | None = choice(None, AreaUnit, AREA_TITLES, label="areas in", unset="the pixel size's unit")
    statistics: str | None = text(example="all, or such as: mean, std")
    volumes: bool = switch(in_form=False, label="through the slices")
    shape: bool = switch(in_form=False, label="with shapes", flags=("--with-shapes",))

    title = "Table"
    makes = "table"
    marks_places = True
    marks_every_frame = True
    command = Command("measure", "table", ("csv",))

    def __post_init__(self) -> None:
        if self.regions is None and self.regions_from is None:
            raise ValueError("a table needs regions")
        super().__post_init__()

    def unused(self) -> set[str]:
        return set() if self.regions_from is None else {"regions"}

    def linked_results(self) -> dict[str, str]:
        return super().linked_results() if self.regions_from is None else {"regions": self.regions_from}

    def with_settings(self, **values: object) -> Self:
        """New regions take the place of ``regions_from``, which is how a table names an earlier result."""
        if isinstance(regions := values.get("regions"), ResultOf):
            values |= {"regions": None, "regions_from": regions.key}
        elif regions is not None:
            values |= {"regions_from": None}
        return super().with_settings(**values)

    def apply(self, cube: DataArray, plan: Plan) -> list[dict[str, Hashable]]:
        from ..core.cube.cube import is_cube
        from ..core.measure.tables import LARGEST, region_table, unwanted_statistics, widened, with_fields
        from ..core.regions.patch import Patch

        view, unwanted = view_of(cube), unwanted_statistics(self.statistics)
        regions = masks_in(cast("Samples", self.regions), view)
        fields = {}
        if isinstance(self.regions, Marks):
            alike, patches = defaultdict(list), cast("Mapping[Hashable, Patch]", regions)
            for key, own in self.regions.regions.items():
                if key in patches or isinstance(own, Sequence):  # a polygon that misses the scene still has its row
                    alike[self.regions.titles.get(key, key)].append(patches.get(key) or Patch.empty(view.shape))
            fields = self.regions.shared_fields()
            regions = {title: Patch.union(patches) for title, patches in alike.items()}
        elif is_cube(regions) and not regions.any():  # a scene may have no objects
            return Rows()
        volumes = self.volumes or self.shape  # the shapes of a stack's objects are in 3-D
        table = with_fields(region_table(view, regions, area_unit=self.area_unit, volumes=volumes), fields)
        if self.shape:
            table = _with_shapes(table, regions, view)
        kept = table if LARGEST in table and "std" not in table else table.drop(columns=unwanted)
        return Rows((widened(kept) if self.wide else kept).to_dict("records"), table)


def _with_shapes(table: DataFrame, objects: Any, view: Bands) -> DataFrame:
    from ..core.measure.shapes import region_shapes

    shapes = region_shapes(view, objects)
    keys = [title for title in shapes.columns[: shapes.columns.get_loc("y")] if title in table]
    added = [title for title in shapes if title not in table and title not in ("area", "row", "column")]
    return table.merge(shapes[[*keys, *added]], "left", keys)
