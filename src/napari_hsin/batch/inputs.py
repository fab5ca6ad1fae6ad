"""Find the scenes among the files and folders that a user names, and open them alike."""

from __future__ import annotations

import glob
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..core.engine.late import xr
from ..core.engine.quiet import ignoring
from ..io.files.errors import FileError, SeveralScenesError
from ..io.files.listing import listing_once
from ..io.files.name_order import natural_order
from ..io.formats.envi.pairs import own_files
from ..io.formats.zarr_store import is_zarr
from ..io.products.drones import captures_among
from ..io.products.opening import is_readable
from ..io.read import cube_of_scene, open_scene
from ..io.scenes.origin import Origin, Reading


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


def companions_of(path: Path) -> list[Path]:
    """List the files beside one that are read with it, such as a shapefile's table or GDAL's notes."""
    endings = (".dbf", ".prj", ".cpg") if path.suffix.lower() == ".shp" else (".tfw", ".tifw", ".jgw", ".pgw", ".wld")
    beside = [path.parent / f"{path.stem}{ending}" for ending in endings]
    beside += [Path(f"{path}{ending}") for ending in (".aux.xml", ".msk")]
    return [file for file in (*beside, *sorted(own_files(path) - {path.resolve()})) if file.is_file()]


def open_as_taught(path: Path, origin: Origin | None, reading: Reading) -> xr.DataArray:
    """Open a file as the analysis's own scene was opened, unless it opens by itself and has wavelengths."""
    taught = Reading() if origin is None else origin.reading
    learnt = replace(taught, wavelengths=None, drop_patchy=False)
    try:
        scene = open_scene(path, replace(learnt, **reading.given()))
    except FileError:
        if not learnt.given():
            raise
        scene = open_scene(path, reading)
    cube = cube_of_scene(scene)
    if "wavelength" not in cube.coords and taught.wavelengths is not None:
        with suppress(ValueError):
            cube = cube_of_scene(open_scene(path, replace(taught, **reading.given())))
    return cube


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
    """The files of a drone's capture are one scene, which a pattern of their names stands for."""
    items = [item for item in folder.iterdir() if not item.name.startswith(".") and is_readable(item)]
    captures = captures_among(sorted(items))
    taken = {file for files in captures.values() for file in files}
    return _in_order([*captures, *(item for item in items if item not in taken)])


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
