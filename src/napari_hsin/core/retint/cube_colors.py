"""Carry a change of a cube's colour rendering back into its bands."""

from functools import partial

import numpy as np

from ..color.cie import decode_srgb
from ..color.render import Rendering
from ..cube.bands import Bands
from ..engine.arrays import Array
from .paint import within_type

#: A spectrum is moved to its colour and back into its range so many times.
_ROUNDS = 30


def rendered_as(view: Bands, rendering: Rendering, before: Array, after: Array) -> Array:
    """All the bands, changed as little as makes them render as ``after`` where that is not ``before``."""
    change = partial(_changed_piece, rendering)
    return view.map_pieces(change, before, after, dtype=view.data.dtype, channels=view.data.shape[-1])


def _changed_piece(rendering: Rendering, piece: Bands, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    result = np.array(piece.data, order="C").reshape(-1, piece.data.shape[-1])
    chosen = np.flatnonzero((before != after).any(axis=-1))
    cells = np.ix_(chosen, rendering.use)
    spectra = result[cells].astype(float)
    scaling = None if piece.scaling is None else piece.scaling.of(rendering.use)
    if scaling is not None:
        scaling.apply(spectra)
    low, high = rendering.limits()
    shown = after.reshape(-1, 3)[chosen] / 255
    wanted = low + (high - low) * (decode_srgb(shown) if rendering.linear else shown)
    least_change = np.linalg.pinv(rendering.weights)
    floor = np.minimum(spectra, 0)
    for _ in range(_ROUNDS):
        spectra = np.maximum(spectra + (wanted - spectra @ rendering.weights) @ least_change, floor)
    stored = within_type(spectra if scaling is None else scaling.undo(spectra), result.dtype)
    result[cells] = np.where(np.isnan(stored), result[cells], stored if result.dtype.kind == "f" else np.rint(stored))
    return piece.off_nodata(result.reshape(piece.data.shape))
