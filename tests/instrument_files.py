"""Small synthetic files, laid out as instruments write them."""

import numpy as np
import rasterio
import tifffile
from rasterio import Affine

GRID = Affine(30, 0, 500_000, 0, -30, 4_200_000)


def counts(*shape, low=8000, high=30000, dtype=np.uint16):
    return np.random.default_rng(sum(shape)).integers(low, high, shape).astype(dtype)


def geotiff(path, values, scales=None, offsets=None, **profile):
    values = values[None] if values.ndim == 2 else values
    path.parent.mkdir(parents=True, exist_ok=True)
    count, height, width = values.shape
    profile = {"driver": "GTiff", "crs": "EPSG:32633", "transform": GRID} | profile
    with rasterio.open(path, "w", count=count, height=height, width=width, dtype=values.dtype, **profile) as file:
        file.write(values)
        if scales is not None:
            file.scales = scales
        if offsets is not None:
            file.offsets = offsets
    return path


def envi(header, values, extra=""):
    header.parent.mkdir(parents=True, exist_ok=True)
    bands, lines, samples = values.shape
    values.astype("<u2").tofile(header.with_suffix(".raw"))
    header.write_text(
        f"ENVI\nsamples = {samples}\nlines = {lines}\nbands = {bands}\ndata type = 12\ninterleave = bsq\n{extra}"
    )
    return header


def camera_band(path, values, xmp, black=None, exif=None, model="", firmware=None):
    """``xmp`` maps tags to a value or a list of them. EXIF is a directory of its own, added at the file's end."""
    items = {
        tag: "".join(f"<rdf:li>{v}</rdf:li>" for v in value) if isinstance(value, list) else value
        for tag, value in xmp.items()
    }
    packet = "".join(f"<{tag}>{value}</{tag}>" for tag, value in items.items()).encode()
    tags = [(700, 1, len(packet), packet, True)]
    if model:
        tags.append((272, 2, 0, model, True))
    if black is not None:
        tags.append((50714, 3, 4, (black,) * 4, True))
    placeholder = 34666
    tifffile.imwrite(
        path,
        values,
        extratags=[*tags, (placeholder, 4, 1, 0, True)] if exif else tags,
        metadata=None,
        software=firmware,
    )
    if exif:
        with tifffile.TiffFile(path) as file:
            entry = file.pages.first.tags[placeholder].offset
        data = bytearray(path.read_bytes())
        start = len(data)
        microseconds, iso = exif
        data[entry : entry + 12] = np.uint16([34665, 4]).tobytes() + np.uint32([1, start]).tobytes()
        data += np.uint16([2, 33434, 5]).tobytes() + np.uint32([1, start + 30]).tobytes()
        data += np.uint16([34867, 4]).tobytes() + np.uint32([1, iso, 0, microseconds, 1_000_000]).tobytes()
        path.write_bytes(data)
    return path
