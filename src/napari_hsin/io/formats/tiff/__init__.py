"""TIFF, in its dialects for maps and for microscopes. One reader tells them apart."""

from functools import partial

from ...scenes.format import Format
from .reading import read_tiff
from .writing import write_cloud_optimized, write_geotiff, write_ome_tiff

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")

FORMATS = (
    Format(
        "TIFF, GeoTIFF",
        (".tif", ".tiff", ".gtiff", ".btf", ".tf8"),
        read_tiff,
        _SIGNATURES,
        write=write_geotiff,
        write_compressed=write_cloud_optimized,
        write_endings=(".tif", ".tiff"),
        holds_control=True,
    ),
    Format(
        "OME-TIFF, ImageJ, Zeiss LSM",
        (".tif", ".tiff", ".lsm"),
        read_tiff,
        _SIGNATURES,
        write=write_ome_tiff,
        write_compressed=partial(write_ome_tiff, compress=True),
        write_endings=(".ome.tif", ".ome.tiff"),
        holds_frames=True,
    ),
)
