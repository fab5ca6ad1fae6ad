"""``hsin colorways``."""

from argparse import Namespace
from pathlib import Path

from ..batch.inputs import stem_of
from ..core.engine.checks import check_integer
from ..io.results.colorways import write_colorways
from ..io.results.recipes import read_recipe
from .batch import plain_warnings, progress_bar
from .inputs import inputs_of, read_input


def run_colorways(options: Namespace) -> int:
    tints = read_recipe(options.recipe)
    which = check_integer("--tint", options.tint, 1, len(tints)) - 1
    folder = Path(options.output)
    folder.mkdir(parents=True, exist_ok=True)
    for path in inputs_of(options):
        sheet = folder / f"{stem_of(path)}_colorways.png"
        choices = {"which": which, "format": options.format, "overwrite": options.overwrite}
        with plain_warnings(), progress_bar(path.name, quiet=False):
            written = write_colorways(sheet, read_input(path, options), tints, options.colors, **choices)
        print(*written, sep="\n")
    return 0
