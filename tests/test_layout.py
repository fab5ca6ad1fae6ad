import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src/napari_hsin"
QT = {"qtpy", "superqt", "pyqtgraph", "magicgui", "PyQt6", "PySide6"}
FILES = {"rasterio", "tifffile", "h5py", "zarr", "pooch"}
COMMAND = {"cli", "batch", "commands", "demo"}
FORBIDDEN = {
    "core": {"io", "plugin", "widgets", "napari"} | COMMAND | QT | FILES,
    "io": {"plugin", "widgets", "napari"} | COMMAND | QT,
    "plugin": {"widgets"} | COMMAND | QT,
    "widgets": {"PyQt6", "PySide6"} | COMMAND,
    **{name: {"plugin", "widgets", "napari"} | QT for name in sorted(COMMAND)},
}


def imports(path):
    """The outside libraries, and the parts of this package, that a module imports."""
    depth = len(path.relative_to(PACKAGE).parts)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names if alias.name != "io")
        elif isinstance(node, ast.ImportFrom) and node.level in (0, depth) and node.module:
            yield node.module.removeprefix("napari_hsin.").split(".")[0]


@pytest.mark.parametrize("part", FORBIDDEN)
def test_imports_point_one_way(part):
    modules = [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/*.py")]
    assert modules
    assert {(module.name, name) for module in modules for name in imports(module) if name in FORBIDDEN[part]} == set()


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    )


def test_discovery_imports_nothing_heavy():
    loaded = loaded_by(
        "import npe2, napari_hsin, napari_hsin.cli\n"
        "manager = npe2.PluginManager.instance(); manager.discover(); assert 'napari-hsin' in manager"
    )
    assert not loaded & {"numpy", "numba", "dask", "xarray", "napari", "qtpy"}


def test_the_api_imports_no_gui():
    loaded = loaded_by("from napari_hsin import *\nrender(make_cube([[[1]]] * 31, wavelengths='cave'))")
    assert not loaded & ({"napari", "colour"} | QT)
