"""The commands that make one scene of many files."""

from argparse import Namespace
from pathlib import Path

from ..batch.guard import InputGuard
from ..batch.inputs import find_scenes
from ..core.joining.joining import grid_positions, mosaic, stack
from ..io.files.errors import FileError
from ..io.files.paths import stem_of
from ..io.results.positions import read_positions
from ..io.write import write, written_paths
from ..steps import MaskClouds
from .inputs import read_input, reading_of
from .terminal import print_lines, progress_bar


def join(options: Namespace) -> int:
    output: Path = options.output
    paths = find_scenes(options.inputs, reading_of(options), each=options.each or len(options.inputs) == 1)
    if len(paths) < 2:
        raise FileError(paths[0], "is the only scene; give two or more")
    if output.exists() and not options.overwrite:
        raise FileError(output, "exists; give --overwrite to replace it")
    with progress_bar(options.command, options.quiet):
        cubes = [read_input(path, options) for path in paths]
        InputGuard(Path(file) for cube in cubes for file in cube.encoding["files"]).check(output, written_paths(output))
        names = [stem_of(path) for path in paths]
        if options.command == "stack":
            cubes = [MaskClouds().run(cube) if options.clear_sky else cube for cube in cubes]
            joined = stack([cube.rename(name) for cube, name in zip(cubes, names, strict=True)], options.along)
        else:
            positions = None if options.positions is None else read_positions(options.positions, names)
            if options.grid is not None:
                positions = grid_positions(
                    cubes[0].shape[-2:], len(cubes), options.grid, options.overlap / 100, options.snake
                )
            joined = mosaic(cubes, positions, even=options.even, blend=options.blend)
        write(output, joined, compress=options.compress)
    if not options.quiet:
        print_lines(output)
    return 0
