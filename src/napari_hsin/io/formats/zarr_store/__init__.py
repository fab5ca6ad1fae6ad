"""Zarr. Its library is slow to import, so the reader and the writer are loaded when they are used."""

from __future__ import annotations

from pathlib import Path

from ....core.engine.late import xr
from ...scenes.format import Format
from ...scenes.scene import Options, Scene


def is_zarr(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zarray", ".zgroup"))


def _read(path: Path, options: Options) -> Scene:
    from .reading import read_zarr

    return read_zarr(path, options)


def _write(path: Path, cube: xr.DataArray, scheduler: str | None = None) -> None:
    from .writing import write_zarr

    write_zarr(path, cube, scheduler)


FORMATS = (
    Format(
        "Zarr",
        (".zarr",),
        _read,
        claims=is_zarr,
        write=_write,
        write_compressed=_write,
        write_endings=(".zarr",),
        holds_frames=True,
        write_on_cluster=_write,
    ),
)
