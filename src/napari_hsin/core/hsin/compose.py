"""From hue, saturation and intensity back to bands."""

import math
from typing import Any, Literal, get_args

import numpy as np

from ..cube.bands import float_dtype
from ..engine.arrays import Array
from ..engine.checks import check_choice, check_integer
from ..engine.jit import kernel
from ..engine.lazy import as_array, map_blocks, new_axis
from ..engine.tiles import Region, read_only, regions, run_tasks
from .decompose import MAX_BANDS, METHODS

Gamut = Literal["desaturate", "spill"]
GAMUTS: tuple[Gamut | None, ...] = (None, *get_args(Gamut))


def compose(
    hue: Array,
    saturation: Array,
    intensity: Array,
    *,
    bands: int = 3,
    method: str = "peak",
    gamut: str | None = None,
) -> Array:
    """Band values, bands last and 1 = white, that have the given hue, saturation and intensity.

    Every band is I·(1 − S), and the two bands beside the hue share n·I·S between them. For three
    bands this inverts `decompose`; for more it is a metamer of the original spectrum.

    Values above 1 are left by ``gamut=None``. ``"desaturate"`` lowers S just enough, and ``"spill"``
    caps them and pours the excess into the neighbouring bands. Both keep I, so I > 1 gives a flat I.
    A NaN hue gives grey; a NaN saturation or intensity gives NaN. S is limited to [0, 1]. The three
    arguments broadcast.

    >>> compose(199.1066, 0.1923, 0.8667).round(3)
    array([0.7, 0.9, 1. ])
    """
    check_choice("method", method, METHODS)
    check_choice("gamut", gamut, GAMUTS)
    n = check_integer("bands", bands, 3, MAX_BANDS)
    given = {"hue": hue, "saturation": saturation, "intensity": intensity}
    parts = [as_array(value, name) for name, value in given.items()]
    try:
        shape = np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        shapes = ", ".join(str(part.shape) for part in parts)
        raise ValueError(f"hue, saturation and intensity must have matching shapes; got {shapes}") from None
    # As in NumPy, a Python number beside an array does not decide the precision.
    typed = [part for part, value in zip(parts, given.values(), strict=True) if hasattr(value, "dtype")]
    dtype = np.result_type(*(float_dtype(part.dtype) for part in typed or parts))
    theta = math.acos(-1 / (n - 1)) if method == "peak" else 2 * math.pi / n

    def run(*blocks: np.ndarray) -> np.ndarray:
        result = np.empty((*blocks[0].shape[:-1], n), dtype)

        def fill(region: Region) -> None:
            flat = [read_only(np.ascontiguousarray(block[region], dtype).reshape(-1)) for block in blocks]
            _compose(*flat, theta, GAMUTS.index(gamut), result[region].reshape(-1, n))

        run_tasks(fill, regions(result.shape[:-1], 1 << 16))
        return result

    return map_blocks(run, *(new_axis(np.broadcast_to(part, shape)) for part in parts), dtype=dtype, channels=n)


@kernel
def _compose(hues: Any, saturations: Any, intensities: Any, theta: float, gamut: int, result: Any) -> None:
    n = result.shape[1]
    for j in range(hues.size):
        hue, level = np.float64(hues[j]), np.float64(intensities[j])
        s: Any = np.float64(saturations[j])
        if math.isnan(s) or not math.isfinite(level):
            result[j, :] = math.nan
            continue
        if not math.isfinite(hue) or (gamut != 0 and level >= 1):
            result[j, :] = level
            continue
        s = min(max(s, 0.0), 1.0)
        turn = hue % 360 * n / 360
        a = min(int(turn), n - 1)
        rising = math.sin((turn - a) * theta)
        t = rising / (rising + math.sin((1 - turn + a) * theta))
        if gamut == 1 and level > 0:
            s = min(s, (1 - level) / (level * (n * max(t, 1 - t) - 1)))
        floor = level * (1 - s)
        first, second = floor + n * level * s * (1 - t), floor + n * level * s * t
        result[j, :] = floor
        if gamut != 0:
            excess = max(first - 1, 0.0) + max(second - 1, 0.0) if gamut == 2 else 0.0
            first, second = min(first, 1.0), min(second, 1.0)
            for step in range(n - 2):
                if excess <= 0:
                    break
                poured = min(excess, 1 - floor)
                result[j, (a - 1 - step // 2 if step % 2 == 0 else a + 2 + step // 2) % n] = floor + poured
                excess -= poured
            # Every other band is full: only the lower of the pair still has room.
            if first < second:
                first = min(first + excess, 1.0)
            else:
                second = min(second + excess, 1.0)
        result[j, a], result[j, (a + 1) % n] = first, second
