"""Paths as users give them."""

import os
import re
from pathlib import Path

PathLike = str | os.PathLike[str]


def as_path(given: PathLike) -> Path:
    """Give a path with a leading ``~`` expanded if it is a home folder, and kept if it is part of a name such as
    ``~x.tif``.
    """
    path = Path(given)
    starts_at_home = len(path.parts) > 1 or path.name == "~"
    return Path(os.path.expanduser(path)) if starts_at_home else path


def stem_of(path: Path) -> str:
    """Give the name without its format's ending. A folder of band files has none."""
    name = Path(os.path.abspath(path)).name
    name = re.sub(r"[_ -]?\*", "", name)  # of a pattern that stands for a capture
    return name if path.is_dir() and path.suffix != ".zarr" else without_ending(name)


def without_ending(name: str) -> str:
    return re.sub(r"(\.ome|\.tar)?\.\w+$", "", name)
