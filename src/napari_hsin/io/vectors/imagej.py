"""ImageJ's regions of interest, singly or as the zip of its ROI Manager."""

from __future__ import annotations

from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...core.regions.patch import ellipse_in
from ..files.errors import warn

if TYPE_CHECKING:
    from roifile import ImagejRoi
    from shapely import Geometry

ON_SEVERAL_SLICES = "its regions were drawn on different slices, and each is taken to lie on all of them"


def read_rois(files: list[Path], shown: Path) -> tuple[list[Geometry], dict[str, list[Any]]]:
    """Give their shapes in columns and rows, and their names."""
    from roifile import ImagejRoi

    rois = [ImagejRoi.frombytes(file.read_bytes()) for file in files]
    if len({(roi.position, roi.z_position, roi.t_position) for roi in rois}) > 1:
        warn(shown, ON_SEVERAL_SLICES)
    return list(map(_geometry, rois)), {"name": [roi.name or file.stem for roi, file in zip(rois, files, strict=True)]}


def _geometry(roi: ImagejRoi) -> Geometry:
    import numpy as np
    import shapely
    from roifile import ROI_TYPE

    if roi.roitype == ROI_TYPE.OVAL:
        box = np.array([[roi.left, roi.top], [roi.right, roi.top], [roi.right, roi.bottom], [roi.left, roi.bottom]])
        return shapely.Polygon(ellipse_in(box))
    if roi.roitype == ROI_TYPE.RECT and roi.rounded_rect_arc_size and not roi.composite:
        radius = min(roi.rounded_rect_arc_size, roi.right - roi.left, roi.bottom - roi.top) / 2
        corners = [
            (x, y) for x in (roi.left + radius, roi.right - radius) for y in (roi.top + radius, roi.bottom - radius)
        ]
        return shapely.MultiPoint(corners).convex_hull.buffer(radius)
    parts = [np.array(part, float) for part in roi.coordinates(multi=True)]
    if roi.roitype == ROI_TYPE.POINT:  # a point or a line goes through the centres of the pixels that it names
        return shapely.MultiPoint(parts[0] + 0.5)
    if roi.roitype in (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE):
        line = shapely.LineString(parts[0] + 0.5)
        return line.buffer(roi.stroke_width / 2, cap_style="flat") if roi.stroke_width > 1 else line
    return reduce(shapely.symmetric_difference, (shapely.make_valid(shapely.Polygon(part)) for part in parts))
