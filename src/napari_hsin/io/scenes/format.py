"""What a file format declares of itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...core.engine.late import xr
from .scene import Options, Scene


@dataclass(frozen=True)
class Format:
    """This is one entry of the ``FORMATS`` of a module in ``io/formats``."""

    #: As in errors, and in the first column of the docs' table.
    name: str
    #: The endings by which its files are known, in lower case.
    endings: tuple[str, ...]
    read: Callable[[Path, Options], Scene]
    #: What its files begin with, so that one with another ending is known too.
    signatures: tuple[bytes, ...] = ()
    #: Whether a path is its own, for a format that neither ending nor signature can tell.
    claims: Callable[[Path], bool] | None = None
    #: Endings that say nothing without a header beside the file.
    data_endings: tuple[str, ...] = ()
    #: Takes a cube from `storable`, which has no axes before its bands unless it ``holds_frames``.
    write: Callable[[Path, xr.DataArray], None] | None = None
    #: As ``write``, without loss.
    write_compressed: Callable[[Path, xr.DataArray], None] | None = None
    write_endings: tuple[str, ...] = ()
    holds_frames: bool = False
    #: Ground control points and RPCs.
    holds_control: bool = False
    holds_profile: bool = True
    #: Writes with the dask.distributed scheduler at an address.
    write_on_cluster: Callable[[Path, xr.DataArray, str], None] | None = None
    #: The files that writing to a path makes, if they are more than that one.
    written_paths: Callable[[Path], tuple[Path, ...]] | None = None
