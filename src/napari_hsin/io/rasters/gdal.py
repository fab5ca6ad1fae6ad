"""Rasters that GDAL reads: GeoTIFF, JPEG 2000, VRT, and those of ESRI and ERDAS."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...core.cube.bands import invalid, nominal_white
from ...core.engine.tiles import Region
from ...core.engine.windowed import Picked, Source
from ...core.wavelengths.sensors import usual_wavelengths
from ...core.wavelengths.units import NUMBER
from ..files.errors import FileError, check_layout, warn
from ..files.sources import FileSource, window_shape
from ..scenes.classes import of_color_table
from ..scenes.geo import dataset_attrs, open_dataset
from ..scenes.record import apply_record, find_record
from ..scenes.scene import Scene

if TYPE_CHECKING:
    from rasterio.io import DatasetReader


_SLAB_BYTES = 64 << 20
_MAX_BLOCK_BYTES = 4 << 30
_WAVELENGTH_KEYS = ("wavelength", "central_wavelength", "center_wavelength", "central_wavelength_um")
_RGB = ["red", "green", "blue"]


class Paletted(Source):
    """This reads one band of indices as the colour bands that its palette gives."""

    def __init__(self, indices: Source, palette: np.ndarray) -> None:
        self.indices = indices
        self.palette = palette
        self.dtype = palette.dtype
        self.grain = indices.grain
        self.shape = (*indices.shape[:-3], palette.shape[1], *indices.shape[-2:])

    def read(self, window: Region) -> np.ndarray:
        indices = self.indices[(*window[:-3], 0, *window[-2:])]
        return np.moveaxis(self.palette[:, window[-3]].take(indices, axis=0, mode="clip"), -1, -3)


def apply_palette(scene: Scene, palette: np.ndarray) -> Scene:
    """A scene of indices as the picture that an RGBA palette makes of it."""
    grey_ramp = np.tile(np.arange(len(palette)), (3, 1))
    if np.array_equal(palette[:, :3].T, grey_ramp):
        return scene
    colors = Paletted(scene.source, palette)
    has_transparency = palette[:, 3].min() < 255
    scene.source = Picked(colors, [0, 1, 2])
    scene.alpha = Picked(colors, [3]) if has_transparency else None
    scene.attrs["rgb"] = True
    scene.attrs.pop("nodata", None)
    return scene


class GdalSource(FileSource):
    grain: tuple[int, ...]

    def __init__(self, path: Path, dataset: "DatasetReader") -> None:
        #: The bands' own values for no-data, if they differ. They all become NaN then.
        self.markers = dataset.nodatavals if _markers_differ(dataset) else None
        self.is_mixed = self.markers is not None or len(set(dataset.dtypes)) > 1
        dtype = np.result_type(*dataset.dtypes, *([] if self.markers is None else [np.float32]))
        super().__init__(path, (dataset.count, *dataset.shape), dtype)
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
                    values = self._read(dataset, indexes, ((run[0], run[-1] + 1), (columns.start, columns.stop)))
                    result[:, place : place + len(run)] = values[:, :: rows.step, :: columns.step]
        return result

    def _read(self, dataset: "DatasetReader", indexes: list[int], window: tuple[tuple[int, int], ...]) -> np.ndarray:
        if not self.is_mixed:
            return dataset.read(indexes, window=window)
        planes = [dataset.read(index, window=window) for index in indexes]
        if self.markers is not None:
            markers = [self.markers[index - 1] for index in indexes]
            planes = [np.where(invalid(*pair), np.nan, pair[0]) for pair in zip(planes, markers, strict=True)]
        return np.array(planes, self.dtype)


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


def _palette(dataset: "DatasetReader", colormap: np.ndarray | None) -> np.ndarray:
    table = dataset.colormap(1)
    palette = np.array([table[i] for i in range(len(table))], np.uint8)
    # Writers multiply their colours by 256 or by 257. GDAL before 3.10 always divides by 257, and is then off by one.
    if colormap is not None and colormap.max() > 255:
        palette[:, :3] = colormap.T[: len(palette)] >> 8
    return palette


def read_gdal(path: Path, driver: str, pixels: Source | None = None, colormap: np.ndarray | None = None) -> Scene:
    """GDAL is never left to guess the ``driver``.

    ``pixels`` is a faster way to the same values, and ``colormap`` is a TIFF's own ``(3, n)`` table, if there is one.
    """
    with open_dataset(path.absolute(), driver=driver) as dataset:
        for dtype in set(dataset.dtypes):
            check_layout(path, (dataset.count, *dataset.shape), dtype)
        scene = Scene(path, GdalSource(path, dataset) if pixels is None else pixels)
        scene.set_geo(dataset_attrs(dataset))
        if _markers_differ(dataset):
            scene.attrs["nodata"] = np.nan
            if (stored := np.result_type(*dataset.dtypes)).kind != "f":
                scene.attrs["white_level"] = nominal_white(stored)
        elif dataset.nodata is not None:
            scene.attrs["nodata"] = dataset.nodata
        _check_storage(path, dataset)
        colors = [color.name for color in dataset.colorinterp]
        record = find_record(scene, dataset.tags())
        if colors == ["palette"] and "classes" not in record:
            palette = _palette(dataset, colormap)
            if not (classes := of_color_table(scene, palette)):
                return apply_palette(scene, palette)
            scene.attrs["classes"] = classes
        if any(dataset.descriptions):
            scene.names = [name if name else f"band {i}" for i, name in enumerate(dataset.descriptions, 1)]
        elif not set(colors) <= {*_RGB, "alpha"} and usual_wavelengths(color for color in colors if color != "alpha"):
            scene.names = colors.copy()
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
        _apply_band_tags(scene, dataset, indexes)
        apply_record(scene, record)
        return scene


def _markers_differ(dataset: "DatasetReader") -> bool:
    """Then one band's value for no-data may be another's data."""
    return len({str(marker) for marker in dataset.nodatavals}) > 1  # as text, NaN equals NaN


def _check_storage(path: Path, dataset: "DatasetReader") -> None:
    itemsize = np.dtype(dataset.dtypes[0]).itemsize
    if np.prod(dataset.block_shapes[0], dtype=float) * itemsize > _MAX_BLOCK_BYTES:
        raise FileError(path, f"claims blocks of {dataset.block_shapes[0]} pixels, beyond the limit of 4 GiB")


def _apply_band_tags(scene: Scene, dataset: "DatasetReader", indexes: list[int]) -> None:
    tags = [_band_tags(dataset, index) for index in indexes]
    key = _wavelength_key(tags)
    values = [band.get(key or "", "") for band in tags]
    if key == "central_wavelength_um":
        scene.take_wavelengths(values, "um", [band.get("fwhm_um", "nan") for band in tags])
    elif key is not None:
        first = next(band for band in tags if key in band)
        shared = {name.lower(): value for name, value in dataset.tags().items()} | first
        unit = shared.get("wavelength_units") or shared.get("wavelength_unit")
        words = first[key].split(maxsplit=1)
        if unit is None and len(words) == 2:  # "450 nm"
            unit = words[1]
            values = [value.strip().partition(" ")[0] for value in values]
        scene.take_wavelengths(values, unit, [band.get("fwhm", "nan") for band in tags])
    if key == "center_wavelength" and scene.scaling is None:
        _apply_catalogue_scales(scene, tags)
    if flags := _of_every_band(tags, "bbl"):
        scene.good = np.array([flag.strip().lower() not in ("0", "0.0", "false") for flag in flags])


def _wavelength_key(tags: list[dict[str, str]]) -> str | None:
    """The tag that has a number for the most bands. Earth Engine's "wavelength" is prose, such as "620-670nm"."""

    def numbered(key: str) -> int:
        return sum(re.fullmatch(rf"\s*{NUMBER}(\s+\S+)?\s*", band.get(key, "")) is not None for band in tags)

    return max((key for key in _WAVELENGTH_KEYS if any(key in band for band in tags)), key=numbered, default=None)


def _apply_catalogue_scales(scene: Scene, tags: list[dict[str, str]]) -> None:
    """Downloads from Earth Engine copy these from its catalogue, whatever was done to the values since."""
    dtype = scene.source.dtype
    if dtype.kind == "f" or not any("scale" in band for band in tags):
        return
    if dtype.itemsize == 1:
        warn(scene.path, "its scale tags cannot be for 8-bit values, so they are ignored and these are raw counts")
        return
    scales, offsets = ([band.get(name, usual) for band in tags] for name, usual in (("scale", 1), ("offset", 0)))
    scene.take_scaling(scales, offsets, "the bands' scale and offset tags")


def _apply_levels(scene: Scene, dataset: "DatasetReader") -> None:
    scene.take_significant_bits(int(_band_tags(dataset, 1).get("nbits", 0)))
    scene.take_scaling(dataset.scales, dataset.offsets, "the file's scale and offset tags")


def _band_tags(dataset: "DatasetReader", index: int) -> dict[str, str]:
    """Give the tags of every namespace, by their names in lower case. The default namespace wins."""
    namespaces = [*dataset.tag_namespaces(index), None]
    return {key.lower(): value for space in namespaces for key, value in dataset.tags(index, ns=space).items()}


def _of_every_band(tags: list[dict[str, str]], key: str) -> list[str] | None:
    return [band[key] for band in tags] if all(key in band for band in tags) else None
