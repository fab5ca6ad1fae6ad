"""Rasters that GDAL reads: GeoTIFF, JPEG 2000, ESRI .hdr and ERDAS LAN."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.engine.tiles import Region
from ...core.engine.windowed import Source
from .errors import FileError, check_layout
from .geo import dataset_attrs, open_dataset
from .palette_source import apply_palette
from .record import apply_record, find_record
from .scene import Scene
from .sources import FileSource, window_shape

_SLAB_BYTES = 64 << 20
_MAX_BLOCK_BYTES = 4 << 30


class GdalSource(FileSource):
    def __init__(self, path: Path, dataset: Any) -> None:
        super().__init__(path, (dataset.count, *dataset.shape), dataset.dtypes[0])
        self.driver, self.grain = dataset.driver, (1, *dataset.block_shapes[0])

    def fetch(self, window: Region) -> np.ndarray:
        bands, rows, columns = window
        assert self.grain is not None
        result = np.empty(window_shape(window), self.dtype)
        indexes = [band + 1 for band in range(bands.start, bands.stop, bands.step)]
        wanted = range(rows.start, rows.stop, rows.step)
        row_bytes = self.shape[0] * max(columns.stop - columns.start, self.grain[2]) * self.dtype.itemsize
        # The file is reopened for each slab, which empties GDAL's block cache.
        skipping = rows.step > 2 * self.grain[1]
        span = self.grain[1] if skipping else rows.step
        count = max(1, _SLAB_BYTES // (row_bytes * span), self.grain[1] // rows.step)
        for place in range(0, len(wanted), count):
            slab = wanted[place : place + count]
            with open_dataset(self.path, driver=self.driver) as dataset:
                for i, run in enumerate([slab[i : i + 1] for i in range(len(slab))] if skipping else [slab]):
                    values = dataset.read(indexes, window=((run[0], run[-1] + 1), (columns.start, columns.stop)))
                    result[:, place + i : place + i + len(run)] = values[:, :: rows.step, :: columns.step]
        return result


class _MaskSource(GdalSource):
    """A mask that is stored apart from the bands."""

    def __init__(self, path: Path, dataset: Any) -> None:
        super().__init__(path, dataset)
        self.shape, self.dtype = (1, *dataset.shape), np.dtype(np.uint8)

    def fetch(self, window: Region) -> np.ndarray:
        _, rows, columns = window
        with open_dataset(self.path, driver=self.driver) as dataset:
            mask = dataset.read_masks([1], window=((rows.start, rows.stop), (columns.start, columns.stop)))
        return mask[:, :: rows.step, :: columns.step]


def read_gdal(path: Path, driver: str, pixels: Source | None = None) -> Scene:
    """GDAL is never left to guess the ``driver``. ``pixels`` is a faster way to the same values, if there is one."""
    with open_dataset(path.absolute(), driver=driver) as dataset:
        check_layout(path, (dataset.count, *dataset.shape), dataset.dtypes[0])
        scene = Scene(
            path, pixels or GdalSource(path, dataset), attrs=dataset_attrs(dataset) | {"nodata": dataset.nodata}
        )
        _check_storage(path, dataset)
        colours = [colour.name for colour in dataset.colorinterp]
        if colours == ["palette"]:
            table = dataset.colormap(1)
            return apply_palette(scene, np.array([table[i] for i in range(len(table))], np.uint8))
        if any(dataset.descriptions):
            scene.names = [name or f"band {i}" for i, name in enumerate(dataset.descriptions, 1)]
        indexes = list(dataset.indexes)
        if "alpha" in colours[1:]:
            scene.split_alpha(band := colours.index("alpha", 1))
            del indexes[band], colours[band]
        elif [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
            scene.alpha = _MaskSource(path, dataset)
        if colours == ["red", "green", "blue"]:
            scene.attrs["rgb"] = True
        elif {"red", "green", "blue"} <= set(colours):
            scene.attrs["default_bands"] = tuple(map(colours.index, ("red", "green", "blue")))
        record = find_record(scene, dataset.tags())
        _describe_bands(scene, dataset, indexes)
        apply_record(scene, record)
        return scene


def _check_storage(path: Path, dataset: Any) -> None:
    itemsize = np.dtype(dataset.dtypes[0]).itemsize
    if np.prod(dataset.block_shapes[0], dtype=float) * itemsize > _MAX_BLOCK_BYTES:
        raise FileError(path, f"claims blocks of {dataset.block_shapes[0]} pixels, beyond the limit of 4 GiB")


def _describe_bands(scene: Scene, dataset: Any, indexes: list[int]) -> None:
    tags = [
        {
            key.lower(): value
            for space in [*dataset.tag_namespaces(index), None]
            for key, value in dataset.tags(index, ns=space).items()
        }
        for index in indexes
    ]

    def column(*keys: str) -> list[str] | None:
        return next(([band[key] for band in tags] for key in keys if all(key in band for band in tags)), None)

    if values := column("wavelength", "central_wavelength", "center_wavelength"):
        shared = {key.lower(): value for key, value in dataset.tags().items()} | tags[0]
        unit = shared.get("wavelength_units") or shared.get("wavelength_unit")
        if unit is None and (spelled := values[0].split(maxsplit=1))[1:]:
            values, unit = [value.split()[0] for value in values], spelled[1]
        scene.take_wavelengths(values, unit, column("fwhm"))
    elif values := column("central_wavelength_um"):
        scene.take_wavelengths(values, "um", column("fwhm_um"))
    if flags := column("bbl"):
        scene.good = np.array([flag.strip().lower() not in ("0", "0.0", "false") for flag in flags])
    scales = {dataset.scales[index - 1] for index in indexes}
    if len(scales) == 1 and 0 < (scale := scales.pop()) < 1 and not any(dataset.offsets):
        scene.attrs["white_level"] = float(f"{1 / scale:.7g}")
    elif scene.source.dtype.kind == "u" and (bits := int(tags[0].get("nbits", 8))) % 8:
        scene.attrs["white_level"] = float(2**bits - 1)
