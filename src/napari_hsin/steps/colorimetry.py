"""The steps that measure colour."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, cast

from ..core.choices import MasterSpace
from ..core.regions.marks import Marks
from .marks import Samples, masks_in, view_of
from .measuring import Rows
from .options import choice, data, numbers, scripted, text
from .step import Command, Plan, Result, Step, remark

if TYPE_CHECKING:
    from numpy import ndarray
    from numpy.typing import ArrayLike
    from xarray import DataArray

    from ..core.colorimetry.camera import Camera
    from ..core.cube.bands import Bands
    from ..core.cube.library import Spectra
    from .scenes import SceneLike


@dataclass(frozen=True, eq=False, repr=False)
class Chart(Step):
    """Turn a camera's values into reflectance, with a colour chart that lies in the scene.

    Parameters
    ----------
    corners
        The row and the column of the centres of the four corner patches, clockwise from the first. Or shapes: one
        polygon through those centres, or one in each patch.
    chart
        "colorchecker", or a file of the patches' spectra in reading order.
    shape
        The rows and the columns of patches.
    """

    corners: ArrayLike | Marks | None = data("labels", takes_numbers=True, label="chart's corners")
    chart: str | Spectra = text("colorchecker", "spectra")
    shape: Sequence[int] = numbers((4, 6), label="rows, columns", flags=("--patches",))

    title = "Chart"
    menu = "Light: colour chart"
    makes = "cube"
    command = Command("chart", "reflectance")

    def fit(self, cube: DataArray) -> Camera:
        from ..core.colorimetry.camera import camera_of

        squares = self._squares(view := view_of(cube))
        shown = cube.isel(dict(zip(view.leading or (), self._frame(), strict=False)))
        camera = camera_of(view_of(shown), squares, self.chart, self.shape)
        remark(lambda: str(camera))
        return camera

    def _frame(self) -> tuple[int, ...]:
        """Give the frame of a stack that its shapes were drawn on."""
        regions = self.corners.regions.values() if isinstance(self.corners, Marks) else ()
        return next((each.frame for own in regions if isinstance(own, Sequence) for each in own), ())

    def _squares(self, view: Bands) -> list[ndarray]:
        import numpy as np

        from ..core.colorimetry.chart import patch_squares
        from ..core.regions.laying import laid_on
        from ..core.regions.window import Window

        if self.corners is None:
            raise ValueError("give the centres of the chart's four corner patches, as a polygon or as numbers")
        if not isinstance(self.corners, Marks):
            return list(patch_squares(self.corners, self.shape))
        masks_in(self.corners, view)  # which refuses those of another scene
        regions = (own for own in laid_on(view, self.corners).regions.values() if isinstance(own, Sequence))
        outlines = [np.subtract(each.points, Window.of(view).corner) for own in regions for each in own]
        if len(outlines) == np.prod(self.shape):
            return outlines
        corners = outlines[0][:4] if len(outlines) == 1 else [own.mean(axis=0) for own in outlines]
        return list(patch_squares(np.array(corners), self.shape))

    def apply(self, cube: DataArray, plan: Plan) -> DataArray:
        return plan.apply(cube)

    def is_tied_to_sensor(self, plan: Plan) -> bool:
        return True


@dataclass(frozen=True, eq=False, repr=False)
class ColorDifference(Step):
    """Map the change of colour from an earlier capture, as CIEDE2000.

    Parameters
    ----------
    before
        The earlier capture, in register with the scene.
    illuminant
        A CIE name, or a temperature in kelvin.
    """

    before: SceneLike = data("scene", required=True, label="earlier capture")
    illuminant: str | float = text("D65", label="light", takes_numbers=True)

    title = "Colour difference"
    makes = "values"
    function_keywords: ClassVar = {"after": lambda other: {"before": other}}  # it is the same either way round
    command = Command("difference", "difference", chooses_bands=False)
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.colorimetry.measured import color_difference

        return color_difference(cast("DataArray", self.before), cube, illuminant=self.illuminant)


@dataclass(frozen=True, eq=False, repr=False)
class ColorDifferenceTable(Step):
    """Make a table of each region's colour in an earlier capture and in the scene, and of its change.

    Parameters
    ----------
    before
        The earlier capture, in register with the scene.
    regions
        Shapes or labels on the scene.
    illuminant
        A CIE name, or a temperature in kelvin.
    """

    before: SceneLike = data("scene", required=True, label="earlier capture")
    regions: Samples = data("labels", required=True)
    illuminant: str | float = text("D65", label="light", takes_numbers=True)

    title = "Colour differences of regions"
    makes = "table"
    marks_places = True
    command = Command("difference-table", "differences", ("csv",), chooses_bands=False)
    suits_any_bands = True

    def apply(self, cube: DataArray, plan: Plan) -> Rows:
        from ..core.colorimetry.measured import color_difference_table

        regions: Any = masks_in(self.regions, view_of(cube))
        table = color_difference_table(cast("DataArray", self.before), cube, regions, illuminant=self.illuminant)
        titles = self.regions.titles if isinstance(self.regions, Marks) else {}
        table["region"] = [titles.get(key, key) for key in table["region"]]
        return Rows(table.to_dict("records"), table)


@dataclass(frozen=True, eq=False, repr=False)
class RenderMaster(Step):
    """Render in 16 bits, with the profile of a colour space.

    Parameters
    ----------
    space
        ProPhoto RGB holds the colour of nearly any surface.
    illuminant
        A CIE name, or a temperature in kelvin.
    white_level
        The value of white, or auto.
    """

    space: MasterSpace = choice("ProPhoto RGB", MasterSpace)
    illuminant: str | float = text("D65", label="light", takes_numbers=True)
    white_level: float | str | None = scripted()

    title = "16-bit rendering"
    makes = "bands"
    function = "render_master"
    command = Command("master", "master", ("tif",), chooses_bands=False)
    suits_any_bands = True
