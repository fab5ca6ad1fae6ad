"""Choose among an image's bands, or make others of them: binned ones, or those of another sensor."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..cube.band_choice import in_order, listed_bands, parse_band_choice, unbroken_runs, with_bands_in_use
from ..cube.bands import Bands, as_bands, float_dtype, with_values
from ..cube.cube import is_cube
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer
from ..engine.late import xr
from ..engine.lazy import move_axis
from ..wavelengths.response import response
from ..wavelengths.sensors import SENSORS
from ..wavelengths.units import to_nanometres

#: A band is interpolated only between two that are at most so many of its own widths or spacings apart.
_WIDEST_GAP = 1.5


def choose_bands(
    cube: xr.DataArray,
    bands: str | Sequence[int] | None = None,
    *,
    wavelength_range: tuple[float, float] | None = None,
    without: str | Sequence[int] | None = None,
) -> xr.DataArray:
    """Use only some of a cube's bands. The others keep their numbers and values, and stop being good.

    Parameters
    ----------
    cube : xarray.DataArray
    bands : str or sequence of int, optional
        Indices from 0; or as they are typed in a panel, such as "1-5, 7" (from 1) or "450-700 nm".
    wavelength_range : (float, float), optional
        The shortest and the longest wavelength to use, in nm.
    without : str or sequence of int, optional
        Bands to leave out. Text may mix numbers and ranges of wavelengths, as in "1-3, 1340-1450 nm".

    Returns
    -------
    xarray.DataArray
        It shares the cube's data.

    Raises
    ------
    ValueError
        If no band is left, or the cube lacks a band or the wavelengths that are named.

    See Also
    --------
    noisy_bands : Suggests some to leave out.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> cube = make_cube(np.ones((4, 2, 2)), wavelengths="400-700")
    >>> choose_bands(cube, without="1, 590-610 nm").good.values.tolist()
    [False, True, False, True]
    """
    if not is_cube(cube):
        raise ValueError("cube must be a cube, as from read or make_cube; index a plain array instead")
    if isinstance(bands, str):
        view = parse_band_choice(bands, cube.sizes["band"]).narrow(as_bands(cube))
    else:
        view = as_bands(cube, bands=bands)
    view = as_bands(view, wavelength_range=wavelength_range)
    if without is not None:
        left_out = listed_bands(without, view) if isinstance(without, str) else as_bands(view, bands=without).use
        view = replace(view, use=view.use[~np.isin(view.use, left_out)])
    view.require(1, "the choice of bands")
    return with_bands_in_use(cube, view.use)


def bin_bands(image: ImageLike, size: int = 2, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Average each run of neighbouring bands into one, which has less noise.

    Parameters
    ----------
    image : array or cube
        Only its good bands count. No bin reaches across bands that are left out.
    size : int, default 2
        How many bands go into one. The last of a run may have fewer.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats in the layout of ``image``, lazy if it is. A cube has the wavelengths and the widths of its bins.

    Raises
    ------
    ValueError
        If ``size`` is more than there are bands.

    See Also
    --------
    resample_bands : Makes the bands of another sensor.

    Examples
    --------
    >>> bin_bands([1.0, 3.0, 5.0, 9.0, 4.0]).tolist()
    [2.0, 7.0, 4.0]
    """
    view = as_bands(image, channel_axis)
    check_integer("size", size, 1, view.count)
    view = in_order(view)
    bins = [run[start : start + size] for run in unbroken_runs(view) for start in range(0, len(run), size)]
    weights = np.array([np.isin(np.arange(view.count), own) / len(own) for own in bins])
    if not is_cube(image):
        return move_axis(_mixed(view, weights), -1, channel_axis)
    cube = mixed_bands(image, weights, view)
    if (nm := view.wavelengths) is None:
        return cube.assign_attrs(rgb=False)
    widths = _spacings(nm) if view.all_widths is None else view.all_widths[view.use]
    spans = [np.ptp(nm[own]) + widths[own].mean() for own in bins]
    return cube.assign_coords(wavelength=("band", weights @ nm), fwhm=("band", spans))


def resample_bands(cube: xr.DataArray, to: str | ArrayLike | xr.DataArray) -> xr.DataArray:
    """Give a cube the bands of another sensor. Each is a weighted mean of the cube's own, or lies between two.

    Parameters
    ----------
    cube : xarray.DataArray
        With wavelengths.
    to : str, array_like or xarray.DataArray
        A sensor preset such as "sentinel-2"; wavelengths in nm, as numbers or as text; or a cube, whose good bands
        are taken. Typed wavelengths have no width, so they are interpolated.
        Bands that the cube does not cover are left out, with a warning.

    Returns
    -------
    xarray.DataArray
        Physical floats, lazy if the cube is.

    Raises
    ------
    ValueError
        If the cube has no wavelengths, or covers none of the bands.

    See Also
    --------
    bin_bands : Averages neighbouring bands.

    Examples
    --------
    >>> from napari_hsin import make_cube
    >>> cube = make_cube(np.arange(31.0)[:, None, None], wavelengths="400-700")
    >>> resample_bands(cube, [500, 550, 600]).values.ravel().round(3).tolist()
    [10.0, 15.0, 20.0]
    """
    view = as_bands(cube)
    coords = _bands_of(to)
    if view.wavelengths is None or view.count < 2:
        raise ValueError("resampling needs at least two bands with wavelengths")
    centres = coords["wavelength"]
    widths, reaches = _widths_and_reaches(view.wavelengths, centres, coords.get("fwhm"))
    rows: dict[int, np.ndarray] = {}
    for place in range(len(centres)):
        with suppress(ValueError):
            rows[place] = _weights_of(view, centres[place], widths[place], reaches[place])
    if lacking := [f"{centre:g}" for place, centre in enumerate(centres) if place not in rows]:
        cause = f"the cube has no bands near {', '.join(lacking[:8])}{', …' * (len(lacking) > 8)} nm"
        if not rows:
            raise ValueError(cause)
        warnings.warn(f"{cause}, so those are left out", stacklevel=2)
    made = mixed_bands(cube, np.array(list(rows.values())))
    return made.assign_coords({name: ("band", values[list(rows)]) for name, values in coords.items()})


def _bands_of(to: str | ArrayLike | xr.DataArray) -> dict[str, np.ndarray]:
    """Give the coordinates of the bands that are wanted, by ascending wavelength."""
    if is_cube(to):
        other = as_bands(to)
        if other.wavelengths is None:
            raise ValueError("the cube whose bands are wanted has no wavelengths")
        named = {"wavelength": other.all_wavelengths, "fwhm": other.all_widths, "band_name": other.all_names}
        coords = {name: values[other.use] for name, values in named.items() if values is not None}
    elif isinstance(to, str) and re.fullmatch(r"[A-Za-z][\w-]*", to.strip()):
        check_choice("the sensor", to.strip().lower(), SENSORS)
        bands = [band for band in SENSORS[to.strip().lower()] if band.reflective]
        listed = {"wavelength": [b.centre for b in bands], "fwhm": [b.width for b in bands]}
        coords = {name: np.array(values, float) for name, values in listed.items()}
        coords |= {"band_name": np.array([band.name for band in bands])} if all(b.name for b in bands) else {}
    else:
        typed = parse_band_choice(f"{to} nm", 0).wavelengths if isinstance(to, str) else to
        if typed is None:
            raise ValueError(f"give a sensor, or each band's wavelength, as in '450, 550, 650'; got {to!r}")
        coords = {"wavelength": to_nanometres(np.atleast_1d(typed), "nm")}
    order = np.argsort(coords["wavelength"], kind="stable")
    return {name: values[order] for name, values in coords.items()}


def interpolation_weights(view: Bands, centres: np.ndarray, widths: np.ndarray | None) -> np.ndarray:
    """Give ``(new band, band in use)``: a weighted mean where a new band spans several, and else a straight line.

    A band whose centre lies within one of the image's, with no near neighbour to join that to, takes its value.
    One that lies outside the image's, or in a gap between them, is refused, since it would be invented.
    """
    if view.wavelengths is None or view.count < 2:
        raise ValueError("resampling needs at least two bands with wavelengths")
    bands = zip(centres, *_widths_and_reaches(view.wavelengths, centres, widths), strict=True)
    return np.array([_weights_of(view, *band) for band in bands])


def _widths_and_reaches(
    nm: np.ndarray, centres: np.ndarray, widths: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """A band of unknown width has none. It may still lie between two that are as far apart as either list's are."""
    stated = np.zeros(len(centres)) if widths is None else np.nan_to_num(widths)
    return stated, np.where(stated > 0, stated, np.maximum(_spacings(centres), np.min(_spacings(nm))))


def _weights_of(view: Bands, centre: float, width: float, reach: float) -> np.ndarray:
    assert view.wavelengths is not None
    order = np.argsort(view.wavelengths, kind="stable")
    own_widths = np.zeros(view.count) if view.all_widths is None else np.nan_to_num(view.all_widths[view.use][order])
    weights = np.zeros(view.count)
    weights[order] = _band_weights(view.wavelengths[order], own_widths, centre, width, reach)
    return weights


def _spacings(centres: np.ndarray) -> np.ndarray:
    """Give each one's distance to its nearest neighbour, or 0 for a lone one."""
    distances = np.abs(centres[:, None] - centres)
    np.fill_diagonal(distances, np.inf)
    return np.nan_to_num(distances.min(axis=1), posinf=0)


def _band_weights(nm: np.ndarray, own_widths: np.ndarray, centre: float, width: float, reach: float) -> np.ndarray:
    above = int(np.clip(np.searchsorted(nm, centre), 1, len(nm) - 1))
    gap = nm[above] - nm[above - 1]
    nearest = np.abs(nm - centre).min()
    is_between = nm[0] <= centre <= nm[-1] and gap <= _WIDEST_GAP * reach
    is_in_a_band = nearest <= own_widths[np.abs(nm - centre).argmin()] / 2
    if not (is_between or is_in_a_band or nearest <= reach / 4):
        raise ValueError(
            f"a band at {centre:g} nm is needed, and cannot be made from its own: the nearest is {nearest:g} nm away"
        )
    if width > 2 * gap:
        steps = np.minimum(np.gradient(nm), width / 2)
        weights = steps * response(nm, centre, width)
        return weights / weights.sum()
    weights = np.zeros(len(nm))
    share = np.clip((centre - nm[above - 1]) / (gap or 1), 0, 1)
    weights[above - 1 : above + 1] = (1 - share, share) if is_between else (1 - round(share), round(share))
    return weights


def _mixed(view: Bands, weights: np.ndarray) -> Array:
    dtype = float_dtype(view.data.dtype)
    matrix = weights.T.astype(dtype)
    return view.map_pieces(lambda piece: piece.values() @ matrix, dtype=dtype, channels=len(weights))


def mixed_bands(cube: xr.DataArray, weights: np.ndarray, view: Bands | None = None) -> xr.DataArray:
    """Make a cube of physical values whose bands are ``weights`` times the bands in use. It has no wavelengths yet."""
    view = view or as_bands(cube)
    data = _mixed(view, weights)
    of_bands = [name for name in cube.coords if "band" in cube[name].dims]
    blank = cube.drop_vars(of_bands).isel(band=np.zeros(len(weights), int))
    blank.attrs = {name: value for name, value in cube.attrs.items() if name not in ("default_bands", "rgb")}
    return with_values(blank, view.cleaned(data)).assign_coords(good=("band", np.ones(len(weights), bool)))
