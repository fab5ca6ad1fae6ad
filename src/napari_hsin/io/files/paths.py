"""Paths as users give them."""

import os
from pathlib import Path

PathLike = str | os.PathLike[str]


def as_path(given: PathLike) -> Path:
    """Give a path with a leading ``~`` expanded if it is a home folder, and kept if it is part of a name such as
    ``~x.tif``.
    """
    path = Path(given)
    starts_at_home = len(path.parts) > 1 or path.name == "~"
    return Path(os.path.expanduser(path)) if starts_at_home else path
