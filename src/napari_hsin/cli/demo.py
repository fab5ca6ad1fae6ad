"""``hsin demo``: the synthetic manuscript, decomposed, in a window or as files."""

from __future__ import annotations

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..core.color.render import render
from ..core.engine.arrays import Array
from ..core.engine.late import xr
from ..core.hsin.decompose import HSIn, decompose
from ..core.hsin.hue_colors import Stretch, area_colors, hue_colors
from ..datasets.manuscript import manuscript
from ..io.results.pictures import write_picture
from ..io.write import write
from .terminal import print_lines

# The layout of the overview, in panes and in pixels.
_COLUMNS = 3
_ROWS = 2
_PANE_WIDTH = 640
_PANE_HEIGHT = 480
_TITLE_HEIGHT = 28


def run_demo(folder: Path, *, window: bool, overwrite: bool) -> int:
    if window:
        reason = _why_no_window()
        if reason is None:
            if _show_window():
                return 0
            reason = "napari could not open a window"
        print_lines(f"{reason}, so the results are written to files.")
    paths = [folder / name for name in ("overview.png", "manuscript.tif", "manuscript_hsin.tif")]
    taken = [path for path in paths if path.exists()]
    if taken and not overwrite:
        raise FileExistsError(f"{taken[0]} exists; give --overwrite to replace it, or another --output")
    folder.mkdir(parents=True, exist_ok=True)
    _write_results(*paths)
    print_lines(*(path.absolute() for path in paths))
    return 0


def _why_no_window() -> str | None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display"
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        return "No Qt binding is installed (pip install PyQt6)"
    return None


def _show_window() -> bool:
    """Whether it worked. It has a process of its own: where Qt cannot start, it aborts instead of raising."""
    return subprocess.run([sys.executable, "-m", "napari_hsin.widgets.demo"], check=False).returncode == 0


def _write_results(overview_path: Path, cube_path: Path, parts_path: Path) -> None:
    cube = manuscript()
    parts = decompose(cube, method="fitted")
    write_picture(overview_path, _overview(_panes(cube, parts)))
    write(cube_path, cube)
    write(parts_path, parts)


def _panes(cube: xr.DataArray, parts: HSIn) -> dict[str, Array]:
    """Pictures from 0 to 255, by their titles."""
    stretch = Stretch.of(parts)
    assert parts.info is not None
    return {
        "True colour (synthetic page)": render(cube),
        "HSIn: the two blues come apart": stretch.paint(parts),
        "Hue": 255 * hue_colors(np.nan_to_num(parts.hue), parts.info),
        "Saturation": 255 * parts.saturation,
        "Intensity": 255 * np.clip(parts.intensity / stretch.intensity, 0, 1),
        "Area": 255 * area_colors(parts.info)[parts.area - 1],
    }


def _overview(panes: dict[str, Array]) -> np.ndarray:
    row_height = _TITLE_HEIGHT + _PANE_HEIGHT
    overview = Image.new("RGB", (_COLUMNS * _PANE_WIDTH, _ROWS * row_height))
    for number, (title, pane) in enumerate(panes.items()):
        row, column = divmod(number, _COLUMNS)
        left = column * _PANE_WIDTH
        top = row * row_height
        picture = Image.fromarray(pane.astype(np.uint8)).resize((_PANE_WIDTH, _PANE_HEIGHT))
        overview.paste(picture, (left, top + _TITLE_HEIGHT))
        ImageDraw.Draw(overview).text((left + 10, top + 5), title, font_size=18)
    return np.asarray(overview)
