"""File > Open Sample."""

import os
from pathlib import Path
from typing import NamedTuple, Unpack

import napari
import numpy as np

from ..core.engine.arrays import Array
from ..core.retint.tint import Tint
from ..datasets import manuscript as synthetic
from ..datasets.seeds import seed_tray
from ..io.results.tables import write_table
from .layers.cubes import cube_layers
from .layers.shapes import outline_style
from .reader import ReadOptions, for_current_viewer, open_layers
from .viewer.notes import KEY, LayerData


class Download(NamedTuple):
    url: str
    sha256: str
    credit: str


#: In the metadata of a sample, the path of its lab values.
SHEET = "lab values"
_HOST = "https://raw.githubusercontent.com"
DOWNLOADS = {
    "cells": Download(
        f"{_HOST}/phasorpy/phasorpy-data/b7ed476f1e68422a23716f7c7673cdc1bd934351"
        "/figshare_28067108/38_Hoechst_Golgi_Mito_Lyso_CellMask_mixture.lsm",
        "092ac050edf55e26dcda8cba10122408c6f1b81d19accf07214385d6eebfcf3e",
        "Alexander Vallmitjana, CC BY 4.0, doi:10.6084/m9.figshare.28067108.v4",
    ),
    "olinda": Download(
        f"{_HOST}/r-spatial/stars/d4cedb523970878fe5e06028a2d9ce89190c4ced/inst/tif/L7_ETMs.tif",
        "3b722bf4470144b6691bf720bac08f47c99464acff4dd258252891c06312678e",
        "USGS Landsat imagery, from the R package stars (Apache licence)",
    ),
}


def manuscript() -> list[LayerData]:
    return for_current_viewer(cube_layers(synthetic.manuscript(), "synthetic manuscript"))


def seeds() -> list[LayerData]:
    """Its sheet is put where the Predict panel's dialog opens for it."""
    cube, values = seed_tray()
    (sheet := _cache() / "synthetic seeds.csv").parent.mkdir(parents=True, exist_ok=True)
    write_table(sheet, ({"seed": number, **row} for number, row in values.items()))
    layers = cube_layers(cube, "seeds, synthetic")
    layers[0][1]["metadata"][SHEET] = str(sheet)
    return for_current_viewer(layers)


def _cache() -> Path:
    import pooch

    return Path(os.environ.get("HSIN_CACHE") or pooch.os_cache("napari-hsin"))


def astronaut() -> list[LayerData]:
    from skimage import data

    options = {
        "name": "astronaut",
        "rgb": True,
        "metadata": {"credit": "NASA, public domain, from scikit-image"},
    }
    return for_current_viewer([(data.astronaut(), options, "image")])


def astronaut_with_shapes() -> list[LayerData]:
    from .layers.shape_tints import tint_features  # numba is slow to import

    boxes = [((60, 185), (185, 270)), ((150, 48), (172, 60)), ((300, 50), (400, 110))]
    tints = [tint_features(Tint(hue=hue)) for hue in (140, 140, 215)]
    features = {name: [tint[name] for tint in tints] for name in tints[0]}
    features |= {"role": ["protect", "sample", "sample"], "object": [0, 1, 2]}
    colors = {"edge_color": ["#737373", "#00ff55", "#006aff"], "shape_type": ["ellipse", "rectangle", "rectangle"]}
    corners: list[Array] = [
        np.array([(top, left), (top, right), (end, right), (end, left)]) for (top, left), (end, right) in boxes
    ]
    if (viewer := napari.current_viewer()) is not None:
        viewer.window.add_plugin_dock_widget("napari-hsin", "Retint")
    style = (
        {"name": "Retint shapes", "features": features, "metadata": {KEY: {"made_by": "Retint"}}}
        | outline_style(512)
        | colors
    )
    return [*astronaut(), (corners, style, "shapes")]


def cells() -> list[LayerData]:
    return _downloaded("cells", "cells, five dyes")


def olinda() -> list[LayerData]:
    # The file has no wavelengths; its source says that these are "probably" bands 1-5 and 7.
    return _downloaded("olinda", "Olinda, Landsat 7", wavelengths="landsat-etm")


def fetch(key: str) -> str:
    """The path of a real scene, downloaded once into the user's cache or ``HSIN_CACHE``."""
    import pooch

    scene = DOWNLOADS[key]
    folder = _cache()
    name = scene.url.rsplit("/", 1)[1]
    try:
        return pooch.retrieve(
            scene.url, f"sha256:{scene.sha256}", name, folder, downloader=pooch.HTTPDownloader(timeout=20)
        )
    except (OSError, ValueError) as error:
        cause = "arrived damaged." if isinstance(error, ValueError) else "could not be downloaded; are you offline?"
        raise OSError(
            f"The sample {name} {cause} You can save {scene.url} into {folder} yourself. "
            "The manuscript and astronaut samples need no network."
        ) from error


def _downloaded(key: str, name: str, **options: Unpack[ReadOptions]) -> list[LayerData]:
    from napari.utils.notifications import show_info

    layers = open_layers(fetch(key), name, **options)
    for _, style, _ in layers:
        style["metadata"]["credit"] = DOWNLOADS[key].credit
    show_info(f"{name}: {DOWNLOADS[key].credit}")
    return for_current_viewer(layers)
