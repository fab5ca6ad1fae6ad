"""From a drone camera's counts to the light that it saw, by each maker's published model.

Each model is ``(count − black) × gain``, where the gain grows towards the corners to undo the lens's vignetting.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.polynomial import polynomial

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source
from .camera_tags import CameraTags

#: MicaSense's second light sensor reports µW / (cm² nm), and radiance is in W / (m² sr nm).
_SECOND_SENSOR_TO_SI = 0.01
# Two faults of old firmware, which MicaSense's own metadata.py corrects: an exposure that is recorded as another,
_MISRECORDED_SECONDS = 1 / 6329
_TRUE_SECONDS = 274e-6
#: and a horizontal irradiance that is wrong before these versions.
_FIRST_RIGHT_FIRMWARE = {"Altum": (1, 2, 3), "RedEdge": (5, 1, 7), "RedEdge-M": (5, 1, 7)}


@dataclass(frozen=True)
class Response:
    """This is the response of one band of one capture."""

    black: float
    gain: float
    #: What the light sensor read, in the unit that makes ``gain`` give reflectance.
    irradiance: float | None = None
    #: The x and y from which ``radial`` counts.
    centre: Sequence[float] = ()
    #: Of 1 + k₀r + k₁r² + …, and whether that multiplies (1) or divides (−1).
    radial: Sequence[float] = ()
    radial_power: int = -1
    #: Instead: a coefficient, a power of x and a power of y for each term. Both run from 0 to 1.
    terms: Sequence[tuple[float, float, float]] = ()
    #: A rolling shutter exposes row y by 1 + this × y.
    row_slope: float = 0.0

    @property
    def is_even(self) -> bool:
        return not (self.radial or self.terms or self.row_slope)

    def gains(self, y: np.ndarray, x: np.ndarray, size: Sequence[int]) -> np.ndarray:
        """Give them at a column of rows and a row of columns, in an image of ``size``."""
        gains = self.gain / (1 + self.row_slope * y) * np.ones_like(x)
        if self.terms:
            return gains / sum(k * (x / size[1]) ** of_x * (y / size[0]) ** of_y for k, of_x, of_y in self.terms)
        if self.radial:
            distance = np.hypot(x - self.centre[0], y - self.centre[1])
            return gains * polynomial.polyval(distance, [1, *self.radial]) ** self.radial_power
        return gains


def response_of(tags: CameraTags) -> Response | None:
    """Give None if the black level or the exposure is not recorded."""
    black = _black_level(tags)
    if black is None:
        return None
    full_scale = 2 ** int(tags.exif.get("BitsPerSample", 16))
    if microseconds := tags.number("drone-dji:ExposureTime"):
        return _of_dji(tags, black, microseconds / 1e6, full_scale)
    seconds = tags.fraction("ExposureTime")
    iso = tags.fraction("ISOSpeed") or tags.fraction("ISOSpeedRatings")
    if not seconds or not iso:
        return None
    if len(sensor_model := tags.numbers("Camera:SensorModel")) == 3:  # Parrot's
        a, b, c = sensor_model
        aperture = tags.fraction("FNumber") or 1
        return _with_vignetting(Response(b, aperture**2 / (a * seconds * iso + c)), tags)
    if tags.exif.get("Model") != "Altum" and abs(seconds - _MISRECORDED_SECONDS) < 1e-6:
        seconds = _TRUE_SECONDS
    a1, a2, a3 = (tags.numbers("MicaSense:RadiometricCalibration") or [1, 0, 0])[:3]
    gain = a1 / (iso / 100 * seconds * full_scale)
    return _with_vignetting(Response(black, gain, _micasense_irradiance(tags), row_slope=a2 / seconds - a3), tags)


def _black_level(tags: CameraTags) -> float | None:
    if "BlackLevel" in tags.exif:
        return float(np.mean(tags.exif["BlackLevel"]))
    return tags.number("drone-dji:BlackLevel", "Camera:BlackCurrent")


def _of_dji(tags: CameraTags, black: float, seconds: float, full_scale: int) -> Response:
    adjustment = tags.number("drone-dji:SensorGainAdjustment") or 1
    gain = adjustment / ((tags.number("drone-dji:SensorGain") or 1) * seconds * full_scale)
    centre = [tags.number(f"drone-dji:CalibratedOpticalCenter{axis}") for axis in "XY"]
    known = [place for place in centre if place is not None]
    radial = tags.numbers("drone-dji:VignettingData") if len(known) == 2 else []
    irradiance = tags.number("drone-dji:Irradiance", "Camera:Irradiance")
    return Response(black, gain, irradiance, known, radial, radial_power=1)


def _with_vignetting(response: Response, tags: CameraTags) -> Response:
    coefficients = tags.numbers("Camera:VignettingPolynomial2D")
    powers = tags.numbers("Camera:VignettingPolynomial2DName")
    if coefficients and len(powers) == 2 * len(coefficients):
        return replace(response, terms=list(zip(coefficients, powers[::2], powers[1::2], strict=True)))
    centre = tags.numbers("Camera:VignettingCenter")
    if len(centre) == 2:
        return replace(response, centre=centre, radial=tags.numbers("Camera:VignettingPolynomial"))
    return response


def _micasense_irradiance(tags: CameraTags) -> float | None:
    """Give it over π, which makes radiance over it a reflectance."""
    horizontal = tags.number("DLS:HorizontalIrradiance")
    to_si = tags.number("DLS:IrradianceScaleToSIUnits") or (1 if horizontal is None else _SECOND_SENSOR_TO_SI)
    if horizontal is not None and () < tags.firmware < _FIRST_RIGHT_FIRMWARE.get(tags.exif.get("Model", ""), ()):
        horizontal = _worked_out_horizontal(tags)
    irradiance = horizontal or tags.number("DLS:SpectralIrradiance", "Camera:Irradiance")
    return irradiance * to_si / math.pi if irradiance else None


def _worked_out_horizontal(tags: CameraTags) -> float | None:
    """Sum it from the direct and the scattered light.

    The camera's own height of the sun serves only without a GPS fix.
    """
    direct, scattered = tags.number("DLS:DirectIrradiance"), tags.number("DLS:ScatteredIrradiance")
    latitude, longitude = tags.degrees("GPSLatitude"), tags.degrees("GPSLongitude")
    elevation = tags.number("DLS:SolarElevation")
    with suppress(KeyError, ValueError):
        if latitude and longitude:
            utc = datetime.strptime(tags.exif["DateTimeOriginal"], "%Y:%m:%d %H:%M:%S")
            elevation = sun_elevation(latitude, longitude, utc)
    return None if not direct or not scattered or elevation is None else direct * math.sin(elevation) + scattered


def sun_elevation(latitude: float, longitude: float, utc: datetime) -> float:
    """Give it in radians, by the Astronomical Almanac's approximation, which is good to 0.01°."""
    days = (utc - datetime(2000, 1, 1, 12)) / timedelta(days=1)
    anomaly = math.radians(357.529 + 0.98560028 * days)
    along = math.radians(280.459 + 0.98564736 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly))
    tilt = math.radians(23.439 - 3.6e-7 * days)
    declination = math.asin(math.sin(tilt) * math.sin(along))
    ascension = math.atan2(math.cos(tilt) * math.sin(along), math.cos(along))
    hour_angle = math.radians(280.46062 + 360.98564737 * days + longitude) - ascension
    north = math.radians(latitude)
    return math.asin(
        math.sin(north) * math.sin(declination) + math.cos(north) * math.cos(declination) * math.cos(hour_angle)
    )


class GainField(Source):
    """The scale, or the offset, of every pixel of ``(frame, band, y, x)``."""

    def __init__(
        self, responses: Sequence[Sequence[Response]], size: Sequence[int], part: Literal["scale", "offset"]
    ) -> None:
        self.responses = responses
        self.part = part
        self.shape = (len(responses), len(responses[0]), *size)
        self.dtype = np.dtype(np.float32)

    def read(self, window: Region) -> np.ndarray:
        frames, bands, rows, columns = window
        y, x = np.ogrid[rows, columns]

        def plane(response: Response) -> np.ndarray:
            gains = response.gains(y.astype(float), x.astype(float), self.shape[2:])
            return gains if self.part == "scale" else -response.black * gains

        return np.array([[plane(band) for band in frame[bands]] for frame in self.responses[frames]], self.dtype)
