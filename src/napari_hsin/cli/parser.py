"""The arguments of the ``hsin`` command.

This module imports nothing heavy, so it repeats the core's choices and defaults. A test holds them together.
"""

import argparse
from pathlib import Path
from typing import TypeAlias

from .. import __version__

_Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
_CUBE_FORMATS = ["tif", "ome.tif", "hdr", "zarr"]
_SAMPLES = "an image of labels, with a number or a colour for each material and 0 elsewhere"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="hsin", description="Hue, saturation and intensity for any number of bands.")
    parser.add_argument("--version", action="version", version=f"hsin {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_info(commands)
    _add_align(commands)
    _add_decompose(commands)
    _add_components(commands)
    _add_classify(commands)
    _add_unmix(commands)
    _add_select(commands)
    _add_index(commands)
    _add_render(commands)
    _add_retint(commands)
    _add_quantize(commands)
    _add_demo(commands)
    return parser


def _add_info(commands: _Commands) -> None:
    _add_reading_options(commands.add_parser("info", help="describe files"))


def _add_align(commands: _Commands) -> None:
    job = _add_job(commands, "align", "bring the bands into register", _CUBE_FORMATS)
    job.set_defaults(align=True)


def _add_decompose(commands: _Commands) -> None:
    job = _add_job(commands, "decompose", "split into hue, saturation, intensity and area", _CUBE_FORMATS)
    job.add_argument("--method", choices=["peak", "centroid", "fitted"], help="(default: peak; with a fit, fitted)")
    job.add_argument(
        "--fit-from", type=Path, metavar="FILE", help="an image or a fitted result, whose fit all inputs share"
    )
    job.add_argument("--samples", type=Path, metavar="FILE", help=f"{_SAMPLES}, which the fit then parts")
    _add_bands(job)
    _add_white_level(job)


def _add_components(commands: _Commands) -> None:
    job = _add_job(commands, "components", "find principal, least noisy or independent components", _CUBE_FORMATS)
    job.add_argument("--method", choices=["pca", "mnf", "ica"], default="pca", help="(default: pca)")
    job.add_argument("-n", "--count", type=int, default=3, help="(default: 3)")
    _add_bands(job)


def _add_classify(commands: _Commands) -> None:
    job = _add_job(commands, "classify", "map the materials that are marked", _CUBE_FORMATS)
    job.add_argument("--samples", type=Path, required=True, metavar="FILE", help=_SAMPLES)
    job.add_argument("--leave-unlike", action="store_true", help="give 0 to pixels that are like no sample")
    _add_bands(job)


def _add_unmix(commands: _Commands) -> None:
    job = _add_job(commands, "unmix", "find how much of each material a pixel holds", _CUBE_FORMATS)
    materials = job.add_mutually_exclusive_group(required=True)
    materials.add_argument("--spectra", type=Path, metavar="FILE", help="a CSV table or an ENVI spectral library")
    materials.add_argument("--samples", type=Path, metavar="FILE", help=_SAMPLES)
    materials.add_argument("-n", "--count", type=int, help="find so many materials in each input")
    job.add_argument("--sum-to-one", action="store_true", help="make each pixel's amounts sum to 1")
    job.add_argument("--residual", action="store_true", help="add a band of what is not explained")
    _add_bands(job)


def _add_select(commands: _Commands) -> None:
    job = _add_job(commands, "select", "weigh each pixel by how like a sample it is", _CUBE_FORMATS)
    job.add_argument("--samples", type=Path, required=True, metavar="FILE", help="an image that is 0 but on the sample")
    job.add_argument("--by", choices=["hue", "spectrum"], default="spectrum", help="(default: spectrum)")
    job.add_argument("--scope", choices=["image", "connected", "object"], default="image", help="(default: image)")
    job.add_argument("--tolerance", type=float, default=4.0, help="more takes more (default: 4)")
    _add_bands(job)


def _add_index(commands: _Commands) -> None:
    job = _add_job(commands, "index", "compare two bands, as NDVI does", _CUBE_FORMATS)
    known = "NDVI (the default), GNDVI, NDRE, NDWI, MNDWI, NDMI or NBR"
    job.add_argument("--index", default="NDVI", metavar="TEXT", help=f"{known}; or two bands, as 4,3 or 850,660nm")


def _add_bands(job: argparse.ArgumentParser) -> None:
    job.add_argument("--bands", default="", metavar="TEXT", help="such as 1-5,7 (from 1) or 450-700nm")


def _add_render(commands: _Commands) -> None:
    job = _add_job(commands, "render", "make a colour picture", ["tif", "png", "jpg", "zarr"])
    job.add_argument("--illuminant", type=_word_or_number, default="D65", help="a CIE name, or kelvin (default: D65)")
    job.add_argument("--adapt", action="store_true", help="keep white white under the illuminant")
    job.add_argument("--white-level", type=_word_or_number, metavar="VALUE", help="the value of white, or auto")


def _add_retint(commands: _Commands) -> None:
    job = _add_job(commands, "retint", "recolour objects by a recipe", ["tif", "png", "jpg", "ome.tif", "hdr", "zarr"])
    job.add_argument("-r", "--recipe", type=Path, required=True, help="saved by the Retint panel or write_recipe")
    job.add_argument("--cube", action="store_true", help="write the retinted bands, not a picture")


def _add_quantize(commands: _Commands) -> None:
    methods = ["best", "median-cut", "variance-cut", "popularity", "uniform"]
    job = _add_job(commands, "quantize", "reduce to a palette", ["png", "gif", "tif", "bmp"])
    job.add_argument("-n", "--colors", type=int, default=256, help="from 2 to 256 (default: 256)")
    job.add_argument("--method", choices=methods, default="best")
    job.add_argument("--metric", choices=["rgb", "lab"], default="rgb")
    job.add_argument("--dither", choices=["floyd-steinberg", "heckbert", "ordered"])
    job.add_argument("--strength", type=float, default=1.0, help="of the dither, up to 1")
    job.add_argument("--refine", type=int, default=0, metavar="STEPS", help="of Lloyd's iteration")
    job.add_argument("--depth", type=int, default=8, metavar="BITS", help="a channel in the palette")
    job.add_argument("--palette", type=Path, metavar="FILE", help="use this palette, or that of an indexed image")
    _add_white_level(job)


def _add_demo(commands: _Commands) -> None:
    demo = commands.add_parser("demo", help="open napari on a sample; with no display, write its results")
    demo.add_argument("-o", "--output", type=Path, default=Path("hsin-demo"), help="the folder for the results")
    demo.add_argument("--no-window", action="store_true", help="write the results even if there is a display")
    demo.add_argument("--overwrite", action="store_true", help="replace results that exist")


def _add_job(commands: _Commands, name: str, summary: str, formats: list[str]) -> argparse.ArgumentParser:
    """A command that writes a file for each input, by default in the first of ``formats``."""
    parser = commands.add_parser(name, help=summary, description=f"{summary.capitalize()}.")
    _add_reading_options(parser)
    group = parser.add_argument_group("calibrating")
    group.add_argument("--white", type=Path, metavar="FILE", help="an image of a white target, to make reflectance")
    group.add_argument("--dark", type=Path, metavar="FILE", help="an image taken with the shutter closed")
    _add_aligning_options(parser, implied=name == "align")
    _add_writing_options(parser, formats)
    _add_figure_options(parser)
    return parser


def _add_aligning_options(parser: argparse.ArgumentParser, implied: bool) -> None:
    """In the command that does nothing else, they have short names too."""

    def flags(name: str) -> list[str]:
        return [f"--align-{name}", f"--{name}"] if implied else [f"--align-{name}"]

    group = parser.add_argument_group("aligning")
    if not implied:
        group.add_argument("--align", action="store_true", help="bring the bands into register first")
    group.add_argument(*flags("reference"), type=int, metavar="BAND", help="the band that stays, from 1")
    group.add_argument(*flags("method"), choices=["local", "homography", "shift"], help="(default: local)")
    group.add_argument(*flags("from"), type=Path, metavar="FILE", help="a capture whose alignment all inputs share")
    group.add_argument(*flags("crop"), action="store_true", help="keep only what every band covers")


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


def _add_writing_options(parser: argparse.ArgumentParser, formats: list[str]) -> None:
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
    parser.set_defaults(default_format=formats[0], scheduler=None)


def _add_figure_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("figures")
    group.add_argument("--figure", choices=["png", "svg", "pdf"], help="also save a figure beside each output")
    group.add_argument("--marks", type=Path, metavar="FILE", help="an image of labels, whose spectra the figure shows")


def _add_white_level(job: argparse.ArgumentParser) -> None:
    job.add_argument("--white-level", type=float, metavar="VALUE", help="the value of white (default: the file's own)")


def _whole_numbers(text: str) -> tuple[int, ...]:
    return tuple(int(word) for word in text.lower().replace("x", ",").split(","))


def _word_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text
