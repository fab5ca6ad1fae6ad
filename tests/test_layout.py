import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src/napari_hsin"
QT = {"qtpy", "superqt", "pyqtgraph", "magicgui", "PyQt6", "PySide6"}
FILES = {"matplotlib", "rasterio", "tifffile", "h5py", "zarr", "pooch"}
CORE = [
    "choices",
    "engine",
    "wavelengths",
    "cube",
    "regions",
    "correct",
    "color",
    "spectral",
    "mapping",
    "identify",
    "hsin",
    "palette",
    "retint",
    "enhance",
    "measure",
    "colorimetry",
    "predict",
    "joining",
]
IO = [
    "files",
    "scenes",
    "variables",
    "rasters",
    "formats",
    "products",
    "vectors",
    "read",
    "write",
    "spectra",
    "results",
    "figures",
    "report",
]
#: A room imports only those before it.
ROOMS = [
    *(f"core.{name}" for name in CORE),
    "datasets",
    *(f"io.{name}" for name in IO),
    "steps",
    "batch",
    "cli",
    "plugin",
    "widgets.base",
    "widgets.views",
    "widgets.panels",
    "widgets.menu",
    "widgets.reader",
    "widgets.demo",
]
FORBIDDEN = {
    "core": {"napari"} | QT | FILES,
    "datasets": {"napari"} | QT | FILES,
    "io": {"napari"} | QT,
    "steps": {"napari"} | QT,
    "batch": {"napari"} | QT,
    "cli": {"napari"} | QT,
    "plugin": {"napari_hsin.cli"} | QT,
    "widgets": {"napari_hsin.cli", "PyQt6", "PySide6"},
}


def imports(path, package):
    """The full dotted name of everything that a module imports, anywhere in it."""
    folders = ["napari_hsin", *path.relative_to(package).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = folders[: len(folders) + 1 - node.level] if node.level else []
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)


def within(name, room):
    return f"{name}.".startswith(f"{room}.")


def breaches(package):
    for path in package.glob("*/**/*.py"):
        module = ".".join(path.relative_to(package).with_suffix("").parts)
        place = next((place for place, room in enumerate(ROOMS) if within(module, room)), None)
        if place is None and module.split(".")[1:] != ["__init__"]:
            yield module, "is in no room"
        later = ROOMS if place is None else ROOMS[place + 1 :]
        barred = FORBIDDEN[module.split(".")[0]] | {f"napari_hsin.{room}" for room in later}
        yield from ((module, name) for name in imports(path, package) if any(within(name, room) for room in barred))


def test_imports_point_one_way():
    assert list(breaches(PACKAGE)) == []


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("core/hsin/deep/x.py", "def f():\n    from qtpy import QtCore"),
        ("core/cube/x.py", "from ..hsin.decompose import HSIn"),
        ("core/cube/x.py", "from .. import color"),
        ("io/formats/x.py", "import napari_hsin.io.products.band_files"),
        ("core/sub/x.py", ""),
    ],
)
def test_a_breach_is_found(tmp_path, module, code):
    (tmp_path / module).parent.mkdir(parents=True)
    (tmp_path / module).write_text(code)
    assert len(list(breaches(tmp_path))) == 1


@pytest.mark.parametrize("room", ["steps", "batch", "cli", "plugin/work"])
def test_no_modules_import_each_other_in_a_circle(room):
    modules = {
        ".".join(["napari_hsin", *path.relative_to(PACKAGE).with_suffix("").parts]): path
        for path in (PACKAGE / room).rglob("*.py")
    }
    needs = {
        name: {other for used in imports(path, PACKAGE) for other in modules if within(used, other)}
        for name, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(modules)


def loaded_by(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    )


def test_discovery_imports_nothing_heavy():
    loaded = loaded_by(
        "import npe2, napari_hsin, napari_hsin.cli; napari_hsin.cli.parser.build_parser()\n"
        "manager = npe2.PluginManager.instance(); manager.discover(); assert 'napari-hsin' in manager"
    )
    assert not loaded & {"numpy", "numba", "dask", "xarray", "napari", "qtpy"}


def test_the_api_imports_no_gui():
    loaded = loaded_by("from napari_hsin import *\nrender(make_cube([[[1]]] * 31, wavelengths='cave'))")
    assert not loaded & ({"napari", "colour"} | QT)


def test_finding_the_formats_imports_no_slow_library():
    loaded = loaded_by("from napari_hsin.io.formats.registry import formats\nformats()")
    assert not loaded & {"h5py", "zarr", "rasterio", "numba", "scipy.io"}
