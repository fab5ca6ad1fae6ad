"""Where an image sits in the viewer, so that results can be put in the same place."""

from dataclasses import dataclass

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine

from ...core.cube.attrs import GeoAttrs
from ...core.engine.arrays import Array
from .notes import LayerState, finest, notes_of


@dataclass(frozen=True)
class Placement:
    """The geometry of a source layer, for results that lack its band axis.

    napari lines layers up by their last axes. A result simply drops a band axis that comes first.
    If another axis comes before the bands, the result keeps a band axis of length 1, stretched over
    all of them, so that time stays with time.
    """

    options: LayerState
    #: Where the result has that axis of length 1, if it has one.
    kept_axis: int | None = None

    @classmethod
    def of(cls, layer: Layer, band_axis: int | None = None, shown: tuple[int, ...] = (-2, -1)) -> "Placement":
        """``shown`` are the layer's axes that are on screen."""
        scale = np.array(layer.scale, float)
        translate = np.array(layer.translate, float)
        on_screen = [axis % layer.ndim for axis in shown]
        kept_axis = None if band_axis in (0, *on_screen) else band_axis
        if kept_axis is not None:
            count = finest(layer).shape[kept_axis]
            translate[kept_axis] += scale[kept_axis] * (count - 1) / 2
            scale[kept_axis] *= count
        axes = [axis for axis in range(layer.ndim) if axis != band_axis or axis == kept_axis]
        shear = np.eye(layer.ndim)
        if np.ndim(layer.shear) == 2:
            shear = np.array(layer.shear)
        else:
            shear[np.triu_indices(layer.ndim, 1)] = layer.shear
        options = {
            "scale": scale[axes],
            "translate": translate[axes],
            "rotate": np.array(layer.rotate)[np.ix_(axes, axes)],
            "shear": shear[np.ix_(axes, axes)][np.triu_indices(len(axes), 1)],
            "affine": layer.affine.affine_matrix[np.ix_([*axes, -1], [*axes, -1])],
            "units": tuple(layer.units[axis] for axis in axes),
        }
        return cls(options, kept_axis)

    @classmethod
    def of_result(cls, layer: Layer) -> "Placement":
        """The place of a layer that has no bands, with the axis that it may have kept for them."""
        return cls(cls.of(layer).options, notes_of(layer).get("kept_axis"))

    @classmethod
    def from_attrs(cls, attrs: GeoAttrs, leading: tuple[str, ...]) -> "Placement":
        """Make it from a cube's pixel size."""
        sizes = attrs.get("pixel_size") or {}
        axes = (*leading, "y", "x")
        unit = attrs.get("pixel_unit") or "pixel"
        units = tuple(unit if axis in sizes else "pixel" for axis in axes)
        return cls({"scale": [sizes.get(axis, 1.0) for axis in axes], "units": units})

    def moved(self, rows: int, columns: int) -> "Placement":
        """Give the place of a crop that begins at this row and column."""
        if not (rows or columns):
            return self
        linear = CompositeAffine(
            *(self.options[name] for name in ("scale", "translate")),
            rotate=self.options["rotate"],
            shear=self.options["shear"],
        ).linear_matrix
        translate = self.options["translate"] + linear[:, -2:] @ (rows, columns)
        return Placement(self.options | {"translate": translate}, self.kept_axis)

    def fit(self, array: Array) -> Array:
        return array if self.kept_axis is None else np.expand_dims(array, self.kept_axis)

    def with_bands(self) -> "Placement":
        """The same place for a stack that has a new band axis first."""
        options = dict(self.options)
        for name, first in (("scale", 1.0), ("translate", 0.0), ("units", "pixel")):
            if name in options:
                options[name] = [first, *options[name]]
        for name in ("rotate", "affine"):
            if name in options:
                options[name] = np.pad(options[name], (1, 0))
                options[name][0, 0] = 1
        if "shear" in options:
            options["shear"] = np.pad(options["shear"], (len(options["scale"]) - 1, 0))
        return Placement(options, None if self.kept_axis is None else self.kept_axis + 1)
