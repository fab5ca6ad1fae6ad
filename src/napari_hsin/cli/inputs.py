"""What the ``hsin`` commands read, and how."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields
from pathlib import Path

from ..batch.inputs import find_inputs
from ..core.engine.late import xr
from ..io.read import cube_of_scene, open_scene
from ..io.scenes.origin import Reading


def inputs_of(options: Namespace) -> list[Path]:
    return find_inputs(options.inputs, each=options.each)


def reading_of(options: Namespace) -> Reading:
    return Reading(**{field.name: getattr(options, field.name) for field in fields(Reading)})


def read_input(path: Path, options: Namespace) -> xr.DataArray:
    return cube_of_scene(open_scene(path, reading_of(options)))
