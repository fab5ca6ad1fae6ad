"""What the ``hsin`` commands do to an input before their own job: calibrate it, and align its bands."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

from ..core.correct.calibrate import calibrate
from ..core.cube.bands import as_bands
from ..core.engine.checks import check_integer
from ..core.engine.late import xr
from ..io.base.errors import naming
from .inputs import read_input

T = TypeVar("T")


class Corrections:
    def __init__(self, options: Namespace) -> None:
        self._options = options
        paths = {"white": options.white, "dark": options.dark}
        self._references = {name: read_input(path, options) for name, path in paths.items() if path is not None}
        sources = list(self._references.values())
        asked = (options.align, options.align_method, options.align_from, options.align_crop)
        self._aligns = any(asked) or options.align_reference is not None
        self._shared = None
        if options.align_from is not None:
            from ..core.correct.alignment import find_alignment

            sources.append(capture := read_input(options.align_from, options))
            with naming(options.align_from):
                self._shared = find_alignment(capture, self._reference(capture), method=options.align_method or "local")
        #: Those that it has read.
        self.files = [Path(file) for cube in sources for file in cube.encoding["files"]]

    @property
    def are_none(self) -> bool:
        return not self._references and not self._aligns

    def _reference(self, cube: xr.DataArray) -> int | None:
        number = self._options.align_reference
        return None if number is None else check_integer("the reference band", number, 1, cube.sizes["band"]) - 1

    def apply(self, cube: xr.DataArray, job: Callable[[xr.DataArray], T]) -> T:
        """``job`` of the corrected cube. The frames of a flight are aligned as it needs them, and reported after it."""
        if self._references:
            white = self._references.get("white")
            cube = cast("xr.DataArray", calibrate(cube, white=white, dark=self._references.get("dark")))
        if not self._aligns:
            return job(cube)
        from ..core.correct.align import aligned_cube, alignments_of

        options = self._options
        alignments = alignments_of(as_bands(cube), self._reference(cube), options.align_method or "local", self._shared)
        result = job(aligned_cube(cube, alignments, crop=options.align_crop))
        if not options.quiet and self._shared is None:
            for number, find in enumerate(alignments.values(), 1):
                heading = f"frame {number}\n" if len(alignments) > 1 else ""
                print(f"{heading}{find() if options.command == 'align' else find().summary()}", file=sys.stderr)
        return result
