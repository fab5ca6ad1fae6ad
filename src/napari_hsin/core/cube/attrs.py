"""What is known of a cube besides its values."""

from collections.abc import Mapping
from typing import NotRequired, TypedDict, cast

#: (a, b, c, d, e, f) with x = a·column + b·row + c and y = d·column + e·row + f.
Transform = tuple[float, ...]
#: The number, the name and the hex colour of each class of a map.
Classes = tuple[tuple[int, str, str], ...]


class GeoAttrs(TypedDict, total=False):
    """These say where an image is, how large its pixels are, how it is played, and how it was made.

    Its results inherit these.
    """

    #: WKT.
    crs: str
    transform: Transform
    #: Along each named axis, in ``pixel_unit``.
    pixel_size: dict[str, float]
    pixel_unit: str
    #: Ground control points as (row, column, x, y, z), for an image that has no transform, and their WKT.
    gcps: tuple[tuple[float, ...], ...]
    gcp_crs: str
    #: A sensor model of rational polynomials, by rasterio's names for its parts.
    rpcs: dict[str, float | list[float]]
    #: The resolution of a scan or a print: pixels to an inch along x and y.
    dpi: tuple[float, float]
    #: Of an animation: how long each frame is shown, in milliseconds, and how often it plays. 0 is for ever.
    delays: tuple[float, ...]
    plays: int
    #: When it was taken, in ISO 8601; and of a series, the seconds from one frame to the next.
    date: str
    time_step: float
    #: Of a flight or a series of files: the name of each frame's capture, and its time in ISO 8601 if that is known.
    captures: tuple[tuple[str, str], ...]
    #: The steps of an analysis that made it, as JSON: for each its ``step``, ``title`` and ``settings``.
    steps: str
    #: Of a crop: its first row and column in the scene, its own rows and columns, and those of the scene.
    cropped: tuple[int, ...]


class StoredDecomposition(TypedDict):
    """How the four bands of an exported decomposition were made."""

    method: str
    bands: int
    white_level: float
    wavelengths: tuple[float, ...] | None
    rgb: bool
    #: Of the fitted method, as `Fit.to_numbers` gives them.
    fit: NotRequired[dict[str, tuple[float, ...]]]


class CubeAttrs(GeoAttrs, total=False):
    """The ``attrs`` of a cube that mean something here. It may have others."""

    #: The stored value that stands for a missing one.
    nodata: float
    white_level: float
    #: Of floats that were counts: the top of their integer type. A white level of just that was never stated.
    type_white: float
    #: Of physical values: what was applied to the stored ones, in words.
    applied: str
    #: What the values are, in words, if a transform of the spectra has left them no longer amounts of light.
    transformed: str
    #: Whether those are negative as often as not.
    signed: bool
    #: Of a camera's corrected values that are no reflectance: what they are instead, in words.
    not_reflectance: str
    #: The row and the column of the scene at which a white patch was measured.
    lit_at: tuple[float, ...]
    classes: Classes
    #: Of amounts: the hex colour in which each band is shown.
    band_colors: tuple[str, ...]
    #: Whether three bands are a picture's red, green and blue.
    rgb: bool
    #: The bands that the file suggests for red, green and blue.
    default_bands: tuple[int, ...]
    #: The ICC profile of a picture whose values are not sRGB.
    icc_profile: bytes
    #: The first of an animation's ``delays``.
    duration: float
    decomposition: StoredDecomposition


def geo_attrs(attrs: Mapping[str, object]) -> GeoAttrs:
    """The attributes that place an image."""
    return cast("GeoAttrs", {name: attrs[name] for name in GeoAttrs.__annotations__ if name in attrs})


def map_place(attrs: Mapping[str, object]) -> GeoAttrs | None:
    """Give just the transform and the CRS; None without a transform."""
    place = {name: attrs[name] for name in ("crs", "transform") if name in attrs}
    return cast("GeoAttrs", place) if "transform" in place else None
