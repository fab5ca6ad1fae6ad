"""Which of a file's arrays is the image, or which of them are its bands."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from ...core.wavelengths.units import to_nanometres
from ..files.errors import FileError, ambiguous
from ..files.name_order import name_order
from ..scenes.axes import lacks_bands
from .variable import Variable

_WAVELENGTHS = re.compile(
    r"(band_?|cent(er|re|ral)_?)?(wave_?len\w*|wavelength_nm|lambdas?|wls?|wvl|waves?|bands?)|[a-z]+_wavelengths?"
)
#: What products keep beside their image.
_ANCILLARY = re.compile(
    r"ancillary|(?<![a-z])(unc|uncertaint\w+|err(or)?|std|quality|qa|qc|flags?|[fc]?mask|scl|aot|wvp|cloud\w*|bo?u?nds"
    r"|lat(itude)?|lon(gitude)?|[sv][za]a|raa|zenith|azimuth|elev(ation)?|glt_[xy])(?![a-z])"
)
#: Such as "rhos_443".
_BAND_AT_WAVELENGTH = re.compile(r"(?P<family>.*[^\d_.])_?(?P<nm>(?:[3-9]\d\d|1\d{3}|2[0-5]\d\d)(?:\.\d+)?)(?:_?nm)?")


def choose_variables(path: Path, variables: Sequence[Variable], wanted: str | int | None) -> list[Variable]:
    """Choose one array, or several of one shape that are a band each."""
    arrays = [v for v in variables if len(v.shape) >= 2 and v.size > 0]
    images = [v for v in arrays if v.rank >= 2 or v.dims or len(variables) == 1]
    families = _families(images)
    choices = [f"{name!r} ({len(bands)} bands)" for name, bands in families.items()]
    choices += [f"{v.name!r} {v.shape}" for v in images]
    if wanted is not None:
        name = str(wanted).strip("/")
        found = _called(name, images)
        if len(found) != 1 and name.lower() not in families:
            raise ambiguous(path, f"has no image called {wanted!r}", "variable", choices if choices else ["(none)"])
        return found if len(found) == 1 else families[name.lower()]
    if not images:
        raise FileError(path, "holds no array of numbers with two or more axes, so no image")
    main = [v for v in images if not _ANCILLARY.search(v.name.lower())]
    if chosen := _plain_choice(main if main else images, families, variables):
        return chosen
    raise ambiguous(path, "holds several arrays that could be the image", "variable", choices)


def _plain_choice(
    images: list[Variable], families: dict[str, list[Variable]], variables: Sequence[Variable]
) -> list[Variable]:
    """Empty if the file leaves it open."""
    if len(images) == 1:
        return images
    cubes = [v for v in images if v.rank >= 3 and not lacks_bands(v.dims)]
    if len(cubes) > 1:
        counts = {listed.size for listed in wavelength_lists(variables) if not counts_bands(listed)}
        spectral = [v for v in cubes if counts & set(v.shape)]
        return spectral if len(spectral) == 1 else []
    largest, second, *_ = sorted(images, key=lambda v: -v.size)
    if cubes:
        return cubes if cubes[0].size == largest.size else []
    if families:
        return next(iter(families.values())) if len(families) == 1 else []
    alike = [v for v in images if (v.shape, v.dims) == (largest.shape, largest.dims)]
    if lacks_bands(largest.dims):
        return sorted(alike, key=lambda v: name_order(v.short_name))
    # Unmixing data sets keep their small abundance and endmember matrices beside the scene.
    return [largest] if is_long(largest) and largest.size >= 2 * second.size else []


def _families(images: Sequence[Variable]) -> dict[str, list[Variable]]:
    """Single bands of one shape whose names differ only by a wavelength, by what the names share."""
    families = defaultdict(list)
    for image in images:
        match = _BAND_AT_WAVELENGTH.fullmatch(image.short_name)
        if match and (image.rank == 2 or lacks_bands(image.dims)) and not _ANCILLARY.search(image.short_name):
            families[match["family"]].append(image)
    return {name: bands for name, bands in families.items() if len(bands) > 1 and len({v.shape for v in bands}) == 1}


def band_wavelength(band: Variable) -> float | None:
    """Give it in nm, from an attribute or else from the name."""
    for name in ("wavelength", "central_wavelength", "radiation_wavelength"):
        if len(numbers := band.numbers(name)) == 1 and numbers[0] > 0:
            return float(to_nanometres(numbers, band.attr(f"{name}_units", f"{name}_unit"))[0])
    match = _BAND_AT_WAVELENGTH.fullmatch(band.short_name)
    return float(match["nm"]) if match else None


def _called(name: str, variables: Sequence[Variable]) -> list[Variable]:
    if exact := [v for v in variables if v.name == name]:
        return exact
    return [v for v in variables if v.short_name == name.lower()]


def is_long(variable: Variable) -> bool:
    """Whether a matrix could be three or more bands by many more pixels."""
    return min(variable.shape) >= 3 and max(variable.shape) >= 2 * min(variable.shape)


def wavelength_lists(variables: Sequence[Variable]) -> list[Variable]:
    """The vectors that are named like wavelengths, with those named "band…" last."""
    vectors = [v for v in variables if v.rank == 1 or v.dims == ("band",)]
    lists = [v for v in vectors if v.dtype.kind in "iuf" and _WAVELENGTHS.fullmatch(v.short_name)]
    return sorted(lists, key=lambda v: v.short_name.startswith("band"))


def counts_bands(vector: Variable) -> bool:
    """A coordinate called "band" usually just counts."""
    if not vector.short_name.startswith("band") or "wave" in vector.short_name or vector.attrs.get("units"):
        return False
    could_be_nanometres = vector.vector().min() >= 200
    return not could_be_nanometres
