"""The parser may import nothing heavy, so it repeats the core's choices and defaults."""

import inspect
import re
from typing import get_args

import pytest

import napari_hsin as hsin
from napari_hsin.cli.parser import build_parser
from napari_hsin.core.choices import AlignMethod, By, ComponentMethod, Dither, Method, Metric, PaletteMethod, Scope
from napari_hsin.io.figures.saving import ENDINGS


@pytest.mark.parametrize(
    ("command", "choices"),
    [
        ("decompose", {"method": Method}),
        ("components", {"method": ComponentMethod}),
        ("select", {"by": By, "scope": Scope}),
        ("render", {}),
        ("retint", {}),
        ("quantize", {"method": PaletteMethod, "metric": Metric, "dither": Dither}),
    ],
)
def test_the_choices_are_those_of_the_core(capsys, command, choices):
    with pytest.raises(SystemExit):
        build_parser().parse_args([command, "--help"])
    listed = re.findall(r"--([\w-]+)\s+\{(.*?)\}", capsys.readouterr().out)
    offered = {option: tuple(words.split(",")) for option, words in listed if option != "format"}
    assert [f".{ending}" for ending in offered.pop("figure")] == [each for each in ENDINGS if each != ".tiff"]
    assert offered.pop("align-method") == get_args(AlignMethod)
    assert offered == {option: get_args(literal) for option, literal in choices.items()}


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("decompose", ["white_level"]),
        ("components", ["method", "count"]),
        ("render", ["illuminant", "adapt", "white_level"]),
        ("quantize", ["colors", "method", "metric", "dither", "strength", "refine", "depth", "palette", "white_level"]),
    ],
)
def test_the_defaults_are_those_of_the_core(command, names):
    options = build_parser().parse_args([command, "scene.tif"])
    parameters = inspect.signature(getattr(hsin, command)).parameters
    assert {name: getattr(options, name) for name in names} == {name: parameters[name].default for name in names}
