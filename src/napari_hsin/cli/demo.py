"""``hsin demo``: the synthetic manuscript, decomposed, in a window or as files."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from ..core.color.render import render
from ..core.hsin.decompose import decompose
from ..core.hsin.hue_colors import Stretch, hue_colors
from ..datasets.manuscript import manuscript
from ..io.write import write, write_picture


def run_demo(folder: Path, *, window: bool, overwrite: bool) -> int:
    if window and (reason := _why_no_window()) is None:
        # In a process of its own: where Qt cannot start, it aborts instead of raising.
        if subprocess.run([sys.executable, "-m", "napari_hsin.widgets.demo"], check=False).returncode == 0:
            return 0
        reason = "napari could not open a window"
    if window:
        print(f"{reason}, so the results are written to files.")
    paths = [folder / name for name in ("overview.png", "manuscript.tif", "manuscript_hsin.tif")]
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise FileExistsError(f"{taken[0]} exists; give --overwrite to replace it, or another --output")
    folder.mkdir(parents=True, exist_ok=True)
    _write_results(*paths)
    for path in paths:
        print(path.absolute())
    return 0


def _why_no_window() -> str | None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "There is no display"
    if not any(map(find_spec, ("PyQt6", "PySide6", "PyQt5"))):
        return "No Qt binding is installed (pip install PyQt6)"
    return None


def _write_results(overview_path: Path, cube_path: Path, parts_path: Path) -> None:
    cube = manuscript()
    parts = decompose(cube, method="centroid")
    stretch = Stretch.of(parts)
    panes = {
        "True colour (synthetic page)": render(cube),
        "HSIn: the two blues come apart": stretch.paint(parts),
        "Hue": 255 * hue_colors(np.nan_to_num(parts.hue), parts.info),
        "Saturation": 255 * parts.saturation,
        "Intensity": 255 * np.clip(parts.intensity / stretch.intensity, 0, 1),
        "Area": 255 * hue_colors((parts.area - 0.5) * 360 / cube.sizes["band"], parts.info),
    }
    width, height, title = 640, 480, 28
    overview = Image.new("RGB", (3 * width, 2 * (height + title)))
    for i, (label, pane) in enumerate(panes.items()):
        left, top = i % 3 * width, i // 3 * (height + title)
        overview.paste(Image.fromarray(pane.astype(np.uint8)).resize((width, height)), (left, top + title))
        ImageDraw.Draw(overview).text((left + 10, top + 5), label, font_size=18)
    write_picture(overview_path, np.asarray(overview))
    write(cube_path, cube)
    write(parts_path, parts)
