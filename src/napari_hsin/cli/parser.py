"""The arguments of the ``hsin`` command. Those of a step follow from its declaration."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias, cast

from .. import __version__
from ..core.choices import CUBE_FORMATS, FIGURE_FORMATS
from ..steps import Align, Calibrate, ChooseBands, Step
from ..steps.preparing import preparing_kinds
from ..steps.step import KINDS, Command
from .flags import add_flags, add_preparing_flags

_Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

PREPARE = Command("prepare", "prepared")


def step_commands() -> dict[str, type[Step]]:
    return {kind.command.name: kind for kind in KINDS.values() if kind.command is not None}


def command_named(name: str) -> Command:
    return cast("Command", PREPARE if name == PREPARE.name else step_commands()[name].command)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hsin", description="Hue, saturation and intensity for any number of bands.")
    parser.add_argument("--version", action="version", version=f"hsin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_reading_options(commands.add_parser("info", help="describe files"))
    _add_run(commands)
    _add_joining(commands)
    _add_prepare(commands)
    for kind in step_commands().values():
        _add_step(commands, kind)
    _add_colorways(commands)
    _add_demo(commands)
    return parser


def _add_run(commands: _Commands) -> None:
    summary = "repeat a saved analysis on files or folders"
    description = f"{summary.capitalize()}. Run again, it goes on where it stopped."
    parser = commands.add_parser("run", help=summary, description=description)
    parser.add_argument("analysis", type=Path, metavar="ANALYSIS", help="a .hsin file")
    _add_reading_options(parser)
    parser.add_argument("--refit", action="store_true", help="learn anew from each file")
    parser.add_argument("--match-light", action="store_true", help="bring each file to the taught scene's light")
    parser.add_argument("--own-masks", type=Path, metavar="FOLDER", help="has a mask under each file's name")
    parser.add_argument("--own-regions", type=Path, metavar="FOLDER", help="has regions under each file's name")
    parser.add_argument("--figure", choices=FIGURE_FORMATS, help="also save a figure of each result")
    parser.add_argument("--prepared", action="store_true", help="also save each cube as it was prepared")
    _add_writing_options(parser, CUBE_FORMATS)


def _add_joining(commands: _Commands) -> None:
    mosaic = commands.add_parser("mosaic", help="stitch tiles, by their georeferencing or by what they show")
    places = mosaic.add_mutually_exclusive_group()
    places.add_argument("--positions", type=Path, metavar="FILE", help="a table of file, y and x, roughly, in pixels")
    places.add_argument("--grid", type=int, metavar="COLUMNS", help="the tiles were taken row by row")
    mosaic.add_argument("--overlap", type=float, default=15, metavar="PERCENT", help="in that grid (default: 15)")
    mosaic.add_argument("--snake", action="store_true", help="every other row of the grid goes back")
    for flag, words in (("--even", "make the tiles agree in light"), ("--blend", "fade from one to the next")):
        mosaic.add_argument(
            flag, action=argparse.BooleanOptionalAction, help=f"{words} (default: unless georeferenced)"
        )
    stack = commands.add_parser("stack", help="join scenes of one place, as further bands or as a series")
    stack.add_argument("--along", choices=["band", "t"], default="band", help="(default: band)")
    stack.add_argument("--clear-sky", action="store_true", help="first hide the clouds that each product marks")
    for parser in (mosaic, stack):
        _add_reading_options(parser)
        parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
        parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
        parser.add_argument("--compress", action="store_true", help="without loss")
        parser.add_argument("-q", "--quiet", action="store_true", help="print problems only")


def _add_prepare(commands: _Commands) -> None:
    summary = "calibrate, align, crop, mask and denoise scenes, and choose their bands"
    description = f"{summary.capitalize()}. The steps that are asked for are done in the order below."
    parser = commands.add_parser(PREPARE.name, help=summary, description=description)
    for kind in preparing_kinds():
        add_preparing_flags(parser.add_argument_group(kind.title.lower()), kind)
    parser.add_argument("--fit-from", type=Path, metavar="FILE", help="measure panels and the background on this image")
    _add_field(parser)
    _add_reading_options(parser)
    _add_writing_options(parser, PREPARE.formats)
    _add_figure_options(parser)


def _add_step(commands: _Commands, kind: type[Step]) -> None:
    """A step's command writes a file for each input, and can calibrate and align that first."""
    assert kind.command is not None
    summary = kind.purpose().partition(". ")[0].rstrip(".")
    parser = commands.add_parser(kind.command.name, help=summary[0].lower() + summary[1:], description=kind.purpose())
    if kind is not Align:
        add_flags(parser, kind)
    if kind.command.chooses_bands:
        add_flags(parser, ChooseBands)
    if any(setting.option.reads == "labels" for setting in kind.settings()):
        _add_field(parser)
    if kind.fit is not Step.fit:
        parser.add_argument("--fit-from", type=Path, metavar="FILE", help="learn from this image, for all the inputs")
    _add_reading_options(parser)
    add_preparing_flags(parser.add_argument_group("calibrating"), Calibrate)
    if kind is Align:
        add_flags(parser.add_argument_group("aligning"), Align, "align", short=True)
    else:
        add_preparing_flags(parser.add_argument_group("aligning"), Align)
    _add_writing_options(parser, kind.command.formats)
    if kind.makes == "table":
        parser.set_defaults(figure=None, marks=None)
    else:
        _add_figure_options(parser)


def _add_field(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--field", metavar="NAME", help="the field that names the shapes, in a file from a GIS")


def _add_colorways(commands: _Commands) -> None:
    parser = commands.add_parser("colorways", help="paint one object in each of several colours, with a labelled sheet")
    parser.add_argument("-r", "--recipe", type=Path, required=True, metavar="FILE", help="says what the object is")
    parser.add_argument("--colors", required=True, metavar="LIST", help="such as navy,c0392b, or a palette file")
    parser.add_argument("--tint", type=int, default=1, metavar="N", help="which of the recipe's tints (default: 1)")
    _add_reading_options(parser)
    parser.add_argument("-o", "--output", default=".", help="a folder (default: the current one)")
    parser.add_argument("--format", choices=["png", "jpg", "webp", "gif", "tif", "ome.tif"], help="of the pictures")
    parser.add_argument("--overwrite", action="store_true", help="replace outputs that exist")


def _add_demo(commands: _Commands) -> None:
    demo = commands.add_parser("demo", help="open napari on a sample; with no display, write its results")
    demo.add_argument("-o", "--output", type=Path, default=Path("hsin-demo"), help="the folder for the results")
    demo.add_argument("--no-window", action="store_true", help="write the results even if there is a display")
    demo.add_argument("--overwrite", action="store_true", help="replace results that exist")


def _add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="a file, or a folder of band files")
    group = parser.add_argument_group("reading")
    group.add_argument("--each", action="store_true", help="take what is in each folder as separate inputs")
    group.add_argument("--wavelengths", metavar="TEXT", help="a sensor preset, a range such as 400-700, or a file")
    group.add_argument("--variable", metavar="NAME", help="which array of a file that has several")
    group.add_argument("--channel-axis", type=int, metavar="N", help="the band axis of the stored array, from 0")
    group.add_argument("--shape", type=_whole_numbers, metavar="ROWS,COLUMNS", help="of a bands-by-pixels matrix")
    group.add_argument("--no-alpha", dest="alpha", action="store_false", help="keep a declared alpha as a band")
    group.add_argument("--drop-patchy", action="store_true", help="leave out bands whose no-data blanks good pixels")


def _add_writing_options(parser: argparse.ArgumentParser, formats: Sequence[str]) -> None:
    group = parser.add_argument_group("writing")
    group.add_argument("-o", "--output", help="a file, or a folder for many inputs (default: the current folder)")
    group.add_argument("--format", choices=formats, help=f"of files in a folder (default: {formats[0]})")
    existing = group.add_mutually_exclusive_group()
    existing.add_argument("--overwrite", action="store_true", help="replace outputs that exist")
    existing.add_argument("--skip-existing", action="store_true", help="leave out inputs whose output exists")
    group.add_argument("-q", "--quiet", action="store_true", help="print problems only")
    if "zarr" in formats:
        group.add_argument("--compress", action="store_true", help="without loss; GeoTIFF is then cloud-optimised")
        group.add_argument("--scheduler", metavar="ADDRESS", help="run on a dask.distributed cluster, writing Zarr")
    parser.set_defaults(default_format=formats[0], scheduler=None, compress=False)


def _add_figure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("figures")
    group.add_argument("--figure", choices=FIGURE_FORMATS, help="also save a figure beside each output")
    group.add_argument("--marks", type=Path, metavar="FILE", help="shapes or labels, whose spectra the figure shows")


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(word) for word in text.lower().replace("x", ",").split(","))
