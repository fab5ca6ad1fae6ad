"""The steps that number objects, and make something of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, cast

from ..core.choices import AreaUnit, ObjectOrder
from .marks import Samples, as_labels, view_of
from .measuring import AREA_TITLES, Rows
from .options import choice, data, integer, number, switch
from .step import Command, Plan, Result, Step

if TYPE_CHECKING:
    from xarray import DataArray

    from ..core.engine.arrays import ImageLike

_ORDERS = {"scan": "from the top", "rows": "row by row", "columns": "column by column"}


@dataclass(frozen=True, eq=False, repr=False)
class Objects(Step):
    """Number the objects whose values lie in a range, or that have one class of a map.

    Parameters
    ----------
    low, high
        The range, with its ends. With neither, it is what stands out, by a threshold that is found anew in each frame.
    band
        The band that is judged, if there are several. By default it is their mean.
    smooth
        Blur the values first, by so many pixels. It keeps noisy or speckled objects whole.
    fill
        Count the holes in an object as part of it.
    join
        Leave objects that touch as one.
    least
        Objects of fewer pixels are left out.
    order
        How they are numbered. Rows and columns suit a tray, whose objects are to be joined to a sheet.
    slices_apart
        Do each slice of a stack by itself. Otherwise objects are found in 3-D.
    follow
        Let an object keep its number through the frames of a series, by its overlap.
    """

    low: float | None = number(None, -1e12, label="from", unset="automatic", flags=("--from",))
    high: float | None = number(None, -1e12, label="up to", unset="any", flags=("--to",))
    band: int | None = integer(None, 0, 65535, is_band=True, unset="the mean of all", flags=("--band",))
    smooth: float = number(0.0, 0, 100, label="smooth by", unit="px")
    fill: bool = switch(label="fill holes")
    join: bool = switch(label="leave touching objects joined")
    least: int = integer(10, 1, 1 << 30, label="least pixels")
    order: ObjectOrder = choice("scan", ObjectOrder, _ORDERS, label="numbered")
    slices_apart: bool = switch(label="each slice by itself")
    follow: bool = switch(label="follow through the frames")

    title = "Objects"
    makes = "objects"
    function_keywords: ClassVar = {"separate": lambda is_wanted: {"join": not is_wanted}}
    command = Command("objects", "objects", chooses_bands=False)

    def depends_on_light(self, plan: Plan) -> bool:
        return self.low is not None or self.high is not None

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.measure.following import link_objects
        from ..core.measure.objects import in_range, slice_spacing, split_objects

        view = view_of(cube)
        inside = in_range(view, self.band, self.low, self.high, self.smooth)
        depth = None if self.slices_apart else slice_spacing(view)
        found = split_objects(
            inside, separate=not self.join, fill=self.fill, least=self.least, order=self.order, depth=depth
        )
        return link_objects(found) if self.follow and found.ndim > 2 + bool(depth) else found


@dataclass(frozen=True, eq=False, repr=False)
class LinkObjects(Step):
    """Give each object one number through the frames or the slices, by its overlap."""

    title = "Linked objects"
    makes = "objects"
    command = Command("link", "linked", chooses_bands=False)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.measure.following import link_objects

        return view_of(cast("DataArray", link_objects(cube))).data[..., 0]


@dataclass(frozen=True, eq=False, repr=False)
class GrowObjects(Step):
    """Grow objects, as cells from their nuclei. They stop where they meet.

    Parameters
    ----------
    distance
        In pixels.
    within
        Shapes, labels or other objects, outside which they do not grow.
    ring
        Leave the objects themselves out, which gives each cell less its nucleus.
    """

    distance: float = number(5.0, 0, 10_000, label="by", unit="px")
    within: Samples | None = data("labels")
    ring: bool = switch(label="less the objects themselves")

    title = "Grown objects"
    makes = "objects"
    marks_places = True
    marks_every_frame = True
    command = Command("grow", "grown", chooses_bands=False)

    def heading(self) -> str:
        return "Rings" if self.ring else self.title

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.measure.following import grow_objects

        within = None if self.within is None else as_labels(self.within, view_of(cube), as_one=True)
        return view_of(cast("DataArray", grow_objects(cube, self.distance, within=within, ring=self.ring))).data[..., 0]


@dataclass(frozen=True, eq=False, repr=False)
class ObjectMeans(Step):
    """Fill each object with its mean spectrum, and hide the rest. Maps and clusters are then of whole objects.

    Parameters
    ----------
    objects
        Objects, labels or shapes.
    """

    objects: Samples | None = data("labels", flags=("--object-means",))

    title = "Object means"
    menu = "Objects: fill each with its mean spectrum"
    makes = "cube"
    suits_any_bands = True
    marks_places = True
    marks_every_frame = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ..core.measure.following import object_means

        if self.objects is None:
            raise ValueError("choose the objects; the Measure panel finds them")
        return cast("DataArray", object_means(cube, as_labels(self.objects, view_of(cube))))


@dataclass(frozen=True, eq=False, repr=False)
class ObjectTable(Step):
    """Make a table of the place, the size and the shape of each object.

    Parameters
    ----------
    map
        A map, which gives each object the shares of its classes, and the largest.
    area_unit
        That of the areas. By default it follows the pixel size.
    """

    map: ImageLike | None = data("scene", label="classes", flags=("--classes",))
    area_unit: AreaUnit | None = choice(None, AreaUnit, AREA_TITLES, label="areas in", unset="the pixel size's unit")

    title = "Object table"
    makes = "table"
    function_keywords: ClassVar = {"classes": lambda classes: {"map": classes}}
    command = Command("shapes", "shapes", ("csv",), chooses_bands=False)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.measure.shapes import object_table

        table = object_table(cube, classes=self.map, area_unit=self.area_unit)
        return Rows(table.to_dict("records"), table)
