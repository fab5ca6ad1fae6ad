"""Tell whoever runs steps on a file that its bands are out of register, as the panels do."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..core.correct.glance import plain_misalignment
from ..core.cube.bands import as_bands
from ..core.engine.late import xr
from ..steps import Align, Step


@contextmanager
def warning_of_misalignment(cube: xr.DataArray, steps: Sequence[Step], advice: str) -> Iterator[None]:
    """Warn once the work inside has succeeded, unless a step aligns the bands."""
    yield
    view = as_bands(cube)
    is_aligned = any(isinstance(step, Align) and step.enabled for step in steps)
    if not (is_aligned or view.is_rgb) and (pixels := plain_misalignment(view)) is not None:
        warnings.warn(f"its bands are about {pixels:.0f} px apart, so edges get false values; {advice}", stacklevel=3)
