"""Every name, argument and flag that a release had is still there. `tests/stored` has a list for each release."""

import inspect
import json
import pkgutil
import re
from pathlib import Path

import pytest

from napari_hsin.cli import main

RELEASED = [
    entry
    for file in sorted(Path(__file__).parent.glob("stored/names_*.json"))
    for entry in json.loads(file.read_text()).items()
]


def test_the_names_and_their_arguments():
    for name, arguments in RELEASED:
        if not name.startswith("hsin "):
            found = pkgutil.resolve_name(re.sub(r"^(napari_hsin(\.plugin|\.steps)?)\.", r"\1:", name))
            assert not arguments or set(arguments) <= set(inspect.signature(found).parameters), name


@pytest.mark.parametrize(
    ("command", "flags"), [(name[5:], flags) for name, flags in RELEASED if name.startswith("hsin ")]
)
def test_the_flags(capsys, command, flags):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(flags) <= set(re.findall(r"--?[\w-]+", capsys.readouterr().out))
