"""Find the scenes among the files and folders that a user names."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..core.engine.quiet import ignoring
from ..io.files.errors import SeveralScenesError
from ..io.files.listing import listing_once
from ..io.files.name_order import natural_order
from ..io.formats.envi.pairs import own_files
from ..io.formats.zarr_store import is_zarr
from ..io.products.opening import is_readable
from ..io.read import open_scene
from ..io.scenes.origin import Reading


@listing_once()
def find_inputs(named: Sequence[Path], *, each: bool) -> list[Path]:
    """List each image once, though both files of a pair are named. With ``each``, a folder gives what is in it."""
    paths = [path for given in named for path in _expand_wildcards(given)]
    found = _once_each(item for path in paths for item in (_contents(path) if each and path.is_dir() else [path]))
    if not found:
        raise ValueError(f"there is no image in {', '.join(map(str, named))}")
    return found


def find_scenes(named: Sequence[Path], reading: Reading, *, each: bool) -> list[Path]:
    """Do as `find_inputs` does, but also take apart a folder that is not one scene."""
    inputs = find_inputs(named, each=each)
    if each:
        return inputs
    return _once_each(item for path in inputs for item in (_contents(path) if _holds_scenes(path, reading) else [path]))


def _holds_scenes(path: Path, reading: Reading) -> bool:
    if not path.is_dir() or is_zarr(path):
        return False
    try:
        with ignoring(UserWarning):
            scene = open_scene(path, reading)
    except (OSError, ValueError) as error:
        at_fault = Path(getattr(error, "path", path))
        return isinstance(error, SeveralScenesError) or (at_fault != path and _has_several_cubes(path, reading))
    return len(scene.all_files) == 1 and scene.path.parent == path and len(_once_each(_contents(path))) > 1


def _has_several_cubes(folder: Path, reading: Reading) -> bool:
    """One damaged file must not keep a folder of scenes from being run."""
    counts = []
    for path in _once_each(_contents(folder))[:4]:
        try:
            with ignoring(UserWarning):
                counts.append(open_scene(path, reading).count)
        except (OSError, ValueError):
            continue
    return any(count > 1 for count in counts)


def _contents(folder: Path) -> list[Path]:
    return _in_order(item for item in folder.iterdir() if not item.name.startswith(".") and is_readable(item))


def _in_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (natural_order(str(path)), path))


def _once_each(paths: Iterable[Path]) -> list[Path]:
    return list({frozenset(own_files(path)): path for path in paths}.values())


def _expand_wildcards(given: Path) -> list[Path]:
    """Windows leaves this to the program. A name that matches nothing stays, and fails when it is read."""
    if given.exists():
        return [given]
    matches = _in_order(map(Path, glob.glob(str(given))))
    return matches if matches else [given]


def stem_of(path: Path) -> str:
    """Give the name without its format's ending. A folder of band files has none."""
    name = Path(os.path.abspath(path)).name
    return name if path.is_dir() and path.suffix != ".zarr" else without_ending(name)


def without_ending(name: str) -> str:
    return re.sub(r"(\.ome|\.tar)?\.\w+$", "", name)
