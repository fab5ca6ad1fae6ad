"""The ``hsin`` commands that tell materials apart."""

from __future__ import annotations

import sys
from argparse import Namespace
from pathlib import Path
from typing import cast

import numpy as np

from ..core.cube.bands import Bands, as_bands
from ..core.engine.arrays import Array
from ..core.engine.late import xr
from ..core.engine.lazy import new_axis
from ..core.spectral.library import Spectra
from ..core.spectral.results import like_input
from ..io.write import write
from .inputs import Job, Made, chosen_bands, read_labels
from .outputs import writing


def components_job(options: Namespace) -> Job:
    from ..core.spectral.components import components

    def job(cube: xr.DataArray, path: Path) -> Made:
        result = cast("xr.DataArray", components(chosen_bands(cube, options), options.method, options.count))
        write(path, result, **writing(options))
        if not options.quiet:
            shares = zip(result["band_name"].values, result["variance_share"].values, strict=True)
            print(", ".join(f"{name} {share:.1%}" for name, share in shares), file=sys.stderr)
        return Made(
            result if options.count > 2 else result[..., :1, :, :],
            title=options.method.upper(),
        )

    return job


def classify_job(options: Namespace) -> Job:
    from ..core.spectral.classify import classify

    samples = read_labels(options.samples)

    def job(cube: xr.DataArray, path: Path) -> Made:
        view = chosen_bands(cube, options)
        labels = classify(view, samples, leave_unlike=options.leave_unlike)
        write(path, _as_cube(view, labels, "material").assign_attrs(nodata=0), **writing(options))
        return Made(labels, "classes", "Materials")

    return job


def unmix_job(options: Namespace) -> Job:
    from ..core.spectral.unmix import unmix
    from ..io.results.spectra import read_spectra

    if options.spectra is not None:
        materials: Spectra | np.ndarray | int = read_spectra(options.spectra)
    else:
        materials = options.count if options.samples is None else read_labels(options.samples)

    def job(cube: xr.DataArray, path: Path) -> Made:
        amounts = unmix(
            chosen_bands(cube, options), materials, sum_to_one=options.sum_to_one, residual=options.residual
        )
        write(path, cast("xr.DataArray", amounts), **writing(options))
        return Made(amounts, "amounts", "Amounts")

    return job


def select_job(options: Namespace) -> Job:
    from ..core.retint.retint import select

    sample = read_labels(options.samples) > 0

    def job(cube: xr.DataArray, path: Path) -> Made:
        view = chosen_bands(cube, options)
        weights = select(view, sample, by=options.by, scope=options.scope, tolerance=options.tolerance)
        write(path, _as_cube(view, weights, "selection"), **writing(options))
        return Made(weights, "values", "Selection")

    return job


def index_job(options: Namespace) -> Job:
    from ..core.enhance.composites import INDICES, normalized_difference, typed_bands

    name = options.index.upper() if options.index.upper() in INDICES else "Difference"

    def job(cube: xr.DataArray, path: Path) -> Made:
        view = as_bands(cube)
        index = normalized_difference(view, bands=typed_bands(view, INDICES, options.index).tolist())
        write(path, _as_cube(view, index, name), **writing(options))
        return Made(index, "index", name)

    return job


def _as_cube(view: Bands, plane: Array, name: str) -> xr.DataArray:
    return cast("xr.DataArray", like_input(view, view, new_axis(plane), -1, [name]))
