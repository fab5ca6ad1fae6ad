"""The manifest, the errors and the docs say what the registry says."""

import re
import sys
from pathlib import Path

import numpy as np
import pytest
from npe2 import PluginManifest
from PIL import Image

import napari_hsin as hsin
from napari_hsin.io import formats as package
from napari_hsin.io.formats.registry import formats, known_endings, write_endings
from napari_hsin.io.products.archives import ARCHIVE_ENDINGS

MANIFEST = PluginManifest.from_file(Path(hsin.__file__).with_name("napari.yaml")).contributions
DOCS = (Path(__file__).parents[3] / "docs/formats.md").read_text("utf-8")


def test_the_manifest_offers_every_ending_and_no_other():
    (reader,) = MANIFEST.readers
    offered = {pattern[1:] for pattern in reader.filename_patterns if pattern.startswith("*.")}
    data_endings = [ending for entry in formats() for ending in entry.data_endings]
    assert offered == {
        *known_endings(),
        *data_endings,
        *ARCHIVE_ENDINGS,
        ".hsin",
        ".gpkg",
        ".geojson",
        ".shp",
        ".kml",
        ".kmz",
        ".roi",
    }
    for writer in MANIFEST.writers[:2]:
        assert sorted(writer.filename_extensions) == sorted(write_endings())


def test_the_error_for_an_unknown_file_lists_them(tmp_path):
    (tmp_path / "x.abc").write_text("something")
    with pytest.raises(ValueError, match="not of a known format") as caught:
        hsin.read(tmp_path / "x.abc")
    assert all(entry.name in str(caught.value) for entry in formats())
    assert set(re.findall(r"\.[a-z]\w*", str(caught.value).split("format:")[1])) == set(known_endings())


def test_the_docs_list_them():
    table = DOCS.split("| Format | Endings |")[1].split("\n\n")[0]
    rows = [line.split(" | ") for line in table.splitlines()[2:]]
    listed = {name[2:]: tuple(re.findall(r"`(.*?)`", endings)) for name, endings, *_ in rows}
    assert listed == {entry.name: entry.endings for entry in formats()}


def test_the_signature_outranks_the_ending(tmp_path):
    Image.new("L", (5, 4), 9).save(tmp_path / "x.tif", "PNG")
    assert hsin.read(tmp_path / "x.tif").values.tolist() == [[[9] * 5] * 4]


def test_a_new_format_is_one_module(tmp_path, monkeypatch):
    (tmp_path / "grid.py").write_text("""
import numpy as np
from napari_hsin.core.engine.windowed import ArraySource
from napari_hsin.io.scenes.format import Format
from napari_hsin.io.scenes.scene import Scene

FORMATS = (Format("Grid", (".grid",), lambda path, options: Scene(path, ArraySource(np.loadtxt(path)[None]))),)
""")
    np.savetxt(tmp_path / "x.grid", np.eye(3))
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(tmp_path)])
    try:
        formats.cache_clear()
        known_endings.cache_clear()
        np.testing.assert_array_equal(hsin.read(tmp_path / "x.grid")[0], np.eye(3))
    finally:
        formats.cache_clear()
        known_endings.cache_clear()
        sys.modules.pop(f"{package.__name__}.grid", None)
