"""The steps that move or choose pixels."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

from ...core.choices import AlignMethod
from ...core.regions.marks import Marks
from ..marks import Samples, masks_in, union_of, view_of
from ..measuring import finds_its_bands, follows_light
from ..options import choice, data, integer, number, numbers, switch, text
from ..step import Command, Plan, Step, remark

if TYPE_CHECKING:
    from xarray import DataArray

    from ...core.correct.alignment import Alignment
    from ...core.engine.arrays import ImageLike


@dataclass(frozen=True, eq=False, repr=False)
class Align(Step):
    """Bring the bands into register.

    Parameters
    ----------
    reference
        The band that stays. By default it is the one nearest to green.
    method
        "shift" moves each band as a whole, "homography" also turns and tilts it, and "local" allows for depth too.
    alignment
        That of one capture, which all then share. Without it, each is measured by itself.
    crop
        Keep only what every band covers.
    """

    reference: int | None = integer(None, -65535, 65535, is_band=True, unset="automatic", label="reference band")
    method: AlignMethod = choice("local", AlignMethod)
    alignment: Alignment | None = data("alignment", flags=("--from",), in_form=False)
    crop: bool = switch(in_form=False)

    title = "Aligned"
    menu = "Place: align the bands"
    makes = "cube"
    command = Command("align", "aligned", chooses_bands=False)
    switch_flag = "align"
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.align import aligned_cube, alignments_of
        from ...core.cube.bands import as_bands

        alignments = alignments_of(as_bands(cube), self.reference, self.method, self.alignment)
        for place, find in enumerate(alignments.values() if self.alignment is None else (), 1):
            heading = f"frame {place}\n" if len(alignments) > 1 else ""
            remark(lambda find=find, heading=heading: f"{heading}{find().summary()}\n{find()}")  # type: ignore[misc]
        return aligned_cube(cube, alignments, crop=self.crop)

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return self.alignment is not None


@dataclass(frozen=True, eq=False, repr=False)
class Crop(Step):
    """Keep only the box around some shapes.

    Parameters
    ----------
    region
        The shapes. As a file, an image that is 0 outside them.
    box
        Or the rows and columns: top, bottom, left, right.
    """

    region: Samples | None = data("labels", label="shapes", flags=("--crop-to",))
    box: Sequence[int] | None = numbers(label="or box", example="top, bottom, left, right", flags=("--crop",))

    title = "Cropped"
    menu = "Place: crop"
    makes = "cube"
    suits_any_bands = True
    marks_places = True
    marks_every_frame = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.place import crop

        box = self.region if isinstance(self.region, tuple | list) and len(self.region) == 4 else self.box
        if (self.region is None) == (self.box is None) or (box is not None and len(box) != 4):
            raise ValueError("draw a shape to crop to, or else give four numbers: top, bottom, left, right")
        if box is not None:
            return cast("DataArray", crop(cube, [round(side) for side in cast("Sequence[float]", box)]))
        return cast("DataArray", crop(cube, union_of(cast("Samples", self.region), view_of(cube), "shapes to crop to")))


@dataclass(frozen=True, eq=False, repr=False)
class Mask(Step):
    """Keep what is inside some shapes or labels, or what is outside. The rest counts in no fit or statistic.

    Parameters
    ----------
    keep
        Shapes or labels. As a file, an image that is 0 outside them.
    invert
        Hide what is inside them, and keep the rest.
    """

    keep: Samples | None = data("labels", label="shapes", flags=("--mask",))
    invert: bool = switch(label="hide the inside instead", flags=("--mask-invert",))

    title = "Masked"
    menu = "Place: mask by shapes or labels"
    makes = "cube"
    suits_any_bands = True
    marks_places = True
    marks_every_frame = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.place import mask

        if self.keep is None:
            raise ValueError("draw the shapes of the mask, or choose a layer of labels")
        view = view_of(cube)
        is_marks = isinstance(self.keep, Marks | Mapping)
        keep = union_of(self.keep, view, "shapes") if is_marks else cast("ImageLike", masks_in(self.keep, view))
        return cast("DataArray", mask(cube, keep, invert=self.invert))


@dataclass(frozen=True, eq=False, repr=False)
class Threshold(Step):
    """Keep the pixels in which a band, an index or another layer lies in a range.

    Parameters
    ----------
    formula
        What is compared, such as NDVI or band3, as for a formula. By default it is the mean of the bands.
    low
        The least value that is kept.
    high
        The greatest value that is kept.
    layer
        The image that the value is taken from. An earlier result is made anew for each scene, and any other stays.
    """

    formula: str | None = text(label="value", example="the mean, or NDVI, or band3", flags=("--threshold",))
    low: float | None = text(takes_numbers=True, label="keep from", flags=("--keep-from",))
    high: float | None = text(takes_numbers=True, label="up to", flags=("--keep-up-to",))
    layer: ImageLike | None = data("scene", label="of", unset="the scene itself", flags=("--threshold-of",))

    title = "Thresholded"
    menu = "Place: mask by a threshold"
    makes = "cube"

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return self.layer is not None or bool(self.formula and finds_its_bands(self.formula))

    def passes_on_light(self, plane: str = "") -> bool:
        return self.layer is None and follows_light(self.formula or "")

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.place import Window, in_range, mask
        from ...core.engine.checks import check_number
        from ...core.enhance.band_math import band_math
        from ..scenes import as_layer

        if self.low is None and self.high is None:
            raise ValueError("give the least value to keep, the greatest, or both")
        low = -math.inf if self.low is None else check_number("the least value", self.low)
        high = math.inf if self.high is None else check_number("the greatest value", self.high, low)
        source = cube if self.layer is None else Window.of(view_of(cube)).cut(as_layer(self.layer))
        values = cast("DataArray", band_math(self.formula, source)) if self.formula else source
        return cast("DataArray", mask(cube, in_range(values, low, high)))


@dataclass(frozen=True, eq=False, repr=False)
class MaskClouds(Step):
    """Hide the clouds and their shadows that a satellite product's own quality band marks."""

    title = "Clouds masked"
    menu = "Place: mask the product's clouds"
    makes = "cube"
    switch_flag = "clear-sky"
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.place import mask
        from ...io.products.clouds import clear_sky

        return cast("DataArray", mask(cube, clear_sky(cube)))


@dataclass(frozen=True, eq=False, repr=False)
class SetPixelSize(Step):
    """Say how large a pixel is, so that tables and scale bars have true sizes.

    Parameters
    ----------
    length
        That of a pixel's side; or, with a ruler, that of the line.
    unit
        Of the length.
    ruler
        One line that is drawn along a known length. What it gives holds for other files too.
    depth
        The distance between the slices of a stack, in the same unit.
    """

    length: float | None = number(None, flags=("--pixel-size",), unset="type it")
    unit: str = choice("mm", ("nm", "um", "mm", "cm", "m"), {"um": "µm"}, flags=("--pixel-unit",))
    ruler: Marks | None = data(label="line on a ruler", unset="none: it is a pixel's")
    depth: float | None = number(None, label="slices apart", flags=("--slice-distance",), unset="as in the file")

    title = "Pixel size"
    menu = "Place: set the pixel size"
    makes = "cube"
    suits_any_bands = True

    def fit(self, cube: DataArray) -> float:
        if not self.length:
            raise ValueError("type the length of a pixel's side, or that of a line which you draw on a ruler")
        if self.ruler is None:
            return self.length
        lines = [each.points for own in self.ruler.regions.values() if isinstance(own, Sequence) for each in own]
        if len(lines) != 1 or len(lines[0]) != 2 or not math.dist(*lines[0]):
            raise ValueError("draw just one straight line along the ruler")
        return self.length / math.dist(*lines[0])

    def depends_on_light(self, plan: Plan) -> bool:
        return False

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        from ...core.correct.place import with_pixel_size

        return with_pixel_size(cube, plan, self.unit, self.depth)
