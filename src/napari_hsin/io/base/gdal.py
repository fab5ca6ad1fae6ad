"""Rasters that GDAL reads: GeoTIFF, JPEG 2000, VRT, and those of ESRI and ERDAS."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source
from .errors import FileError, check_layout
from .geo import dataset_attrs, open_dataset
from .palette_source import apply_palette
from .record import apply_record, find_record
from .scene import Scene
from .sources import FileSource, window_shape

if TYPE_CHECKING:
    from rasterio.io import DatasetReader

_SLAB_BYTES = 64 << 20
_MAX_BLOCK_BYTES = 4 << 30
_RGB = ["red", "green", "blue"]


class GdalSource(FileSource):
    grain: tuple[int, ...]

    def __init__(self, path: Path, dataset: "DatasetReader") -> None:
        super().__init__(path, (dataset.count, *dataset.shape), dataset.dtypes[0])
        self.driver = dataset.driver
        self.grain = (1, *dataset.block_shapes[0])

    def fetch(self, window: Region) -> np.ndarray:
        bands, rows, columns = window
        _, block_height, block_width = self.grain
        result = np.empty(window_shape(window), self.dtype)
        indexes = [band + 1 for band in range(bands.start, bands.stop, bands.step)]
        wanted_rows = range(rows.start, rows.stop, rows.step)
        row_bytes = self.shape[0] * max(columns.stop - columns.start, block_width) * self.dtype.itemsize
        # Rows that are far apart are read one by one, to leave out the blocks between them.
        skips_blocks = rows.step > 2 * block_height
        decoded_per_row = block_height if skips_blocks else rows.step
        slab_rows = max(1, _SLAB_BYTES // (row_bytes * decoded_per_row), block_height // rows.step)
        for start in range(0, len(wanted_rows), slab_rows):
            slab = wanted_rows[start : start + slab_rows]
            runs = [slab[i : i + 1] for i in range(len(slab))] if skips_blocks else [slab]
            # The file is reopened for each slab, which empties GDAL's block cache.
            with open_dataset(self.path, driver=self.driver) as dataset:
                for place, run in enumerate(runs, start):
                    values = dataset.read(indexes, window=((run[0], run[-1] + 1), (columns.start, columns.stop)))
                    result[:, place : place + len(run)] = values[:, :: rows.step, :: columns.step]
        return result


class _MaskSource(GdalSource):
    """A mask that is stored apart from the bands."""

    def __init__(self, path: Path, dataset: "DatasetReader") -> None:
        super().__init__(path, dataset)
        self.shape = (1, *dataset.shape)
        self.dtype = np.dtype(np.uint8)

    def fetch(self, window: Region) -> np.ndarray:
        _, rows, columns = window
        with open_dataset(self.path, driver=self.driver) as dataset:
            mask = dataset.read_masks([1], window=((rows.start, rows.stop), (columns.start, columns.stop)))
        return mask[:, :: rows.step, :: columns.step]


def read_gdal(path: Path, driver: str, pixels: Source | None = None) -> Scene:
    """GDAL is never left to guess the ``driver``. ``pixels`` is a faster way to the same values, if there is one."""
    with open_dataset(path.absolute(), driver=driver) as dataset:
        check_layout(path, (dataset.count, *dataset.shape), dataset.dtypes[0])
        scene = Scene(path, GdalSource(path, dataset) if pixels is None else pixels)
        scene.set_geo(dataset_attrs(dataset))
        if dataset.nodata is not None:
            scene.attrs["nodata"] = dataset.nodata
        _check_storage(path, dataset)
        colors = [color.name for color in dataset.colorinterp]
        if colors == ["palette"]:
            table = dataset.colormap(1)
            return apply_palette(scene, np.array([table[i] for i in range(len(table))], np.uint8))
        if any(dataset.descriptions):
            scene.names = [name if name else f"band {i}" for i, name in enumerate(dataset.descriptions, 1)]
        _apply_levels(scene, dataset)
        indexes = list(dataset.indexes)
        if "alpha" in colors[1:]:
            alpha_band = colors.index("alpha", 1)
            scene.split_alpha(alpha_band)
            del indexes[alpha_band]
            del colors[alpha_band]
        elif [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
            scene.alpha = _MaskSource(path, dataset)
        if colors == _RGB:
            scene.attrs["rgb"] = True
        elif set(_RGB) <= set(colors):
            scene.attrs["default_bands"] = tuple(map(colors.index, _RGB))
        scene.state_white_of_scale()
        record = find_record(scene, dataset.tags())
        _apply_band_tags(scene, dataset, indexes)
        apply_record(scene, record)
        return scene


def _check_storage(path: Path, dataset: "DatasetReader") -> None:
    itemsize = np.dtype(dataset.dtypes[0]).itemsize
    if np.prod(dataset.block_shapes[0], dtype=float) * itemsize > _MAX_BLOCK_BYTES:
        raise FileError(path, f"claims blocks of {dataset.block_shapes[0]} pixels, beyond the limit of 4 GiB")


def _apply_band_tags(scene: Scene, dataset: "DatasetReader", indexes: list[int]) -> None:
    tags = [_band_tags(dataset, index) for index in indexes]
    if values := _of_every_band(tags, "wavelength", "central_wavelength", "center_wavelength"):
        shared = {key.lower(): value for key, value in dataset.tags().items()} | tags[0]
        unit = shared.get("wavelength_units")
        if not unit:
            unit = shared.get("wavelength_unit")
        words = values[0].split(maxsplit=1)
        if unit is None and len(words) == 2:  # "450 nm"
            unit = words[1]
            values = [value.split()[0] for value in values]
        scene.take_wavelengths(values, unit, _of_every_band(tags, "fwhm"))
    elif values := _of_every_band(tags, "central_wavelength_um"):
        scene.take_wavelengths(values, "um", _of_every_band(tags, "fwhm_um"))
    if flags := _of_every_band(tags, "bbl"):
        scene.good = np.array([flag.strip().lower() not in ("0", "0.0", "false") for flag in flags])


def _apply_levels(scene: Scene, dataset: "DatasetReader") -> None:
    scene.take_significant_bits(int(_band_tags(dataset, 1).get("nbits", 0)))
    scene.take_scaling(dataset.scales, dataset.offsets, "the file's scale and offset tags")


def _band_tags(dataset: "DatasetReader", index: int) -> dict[str, str]:
    """Those of every namespace, by their names in lower case. The default namespace wins."""
    namespaces = [*dataset.tag_namespaces(index), None]
    return {key.lower(): value for space in namespaces for key, value in dataset.tags(index, ns=space).items()}


def _of_every_band(tags: list[dict[str, str]], *keys: str) -> list[str] | None:
    """The values of the first of ``keys`` that every band has."""
    for key in keys:
        if all(key in band for band in tags):
            return [band[key] for band in tags]
    return None
