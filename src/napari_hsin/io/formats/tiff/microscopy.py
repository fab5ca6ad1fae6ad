"""What LSM, OME and ImageJ files say of their channels and pixels."""

import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ....core.cube.wavelengths import from_names, to_nanometres
from ...base.record import apply_record, find_record, restore_frames
from ...base.scene import Scene


def _set_pixel_size(scene: Scene, sizes: dict[str, float], unit: str) -> None:
    kept = {axis: size for axis, size in sizes.items() if size > 0 and axis in (*scene.leading, "y", "x")}
    if {"y", "x"} <= kept.keys():
        scene.set_geo({"pixel_size": kept, "pixel_unit": unit})


def apply_lsm_metadata(scene: Scene, info: dict[str, Any]) -> None:
    _set_pixel_size(scene, {axis: info[f"VoxelSize{axis.upper()}"] * 1e6 for axis in "zyx"}, "um")
    names = info.get("ChannelColors", {}).get("ColorNames", [])
    scene.names = list(names) if len(names) == scene.count else None
    edges = np.asarray(info.get("ChannelWavelength", []), float) * 1e9
    if edges.shape == (scene.count, 2) and edges.min() > 0:
        centres = edges.mean(axis=1)
        named = from_names(scene.names) if scene.names else None
        # The microscope's software names each channel by its rounded centre; that is what users know.
        if named is not None and np.allclose(named, centres, atol=1):
            centres = named
        scene.take_wavelengths(centres.tolist(), "nm", np.ptp(edges, axis=1))


def apply_ome_metadata(scene: Scene, xml: str, number: int) -> None:
    root = ElementTree.fromstring(xml)
    pixels = root.findall("{*}Image/{*}Pixels")[number]
    channels = pixels.findall("{*}Channel")
    names = [channel.get("Name") for channel in channels]
    if len(names) == scene.count and any(names):
        scene.names = [name if name else f"band {i}" for i, name in enumerate(names, 1)]
    record = find_record(scene, {entry.get("K", ""): entry.text for entry in root.findall(".//{*}M")})
    restore_frames(scene, record)
    if "alpha" in record:
        scene.split_alpha(scene.count - 1)
        channels.pop()
    if len(channels) == scene.count and all(channel.get("EmissionWavelength") for channel in channels):
        scene.take_wavelengths([_emission_nm(channel) for channel in channels], "nm")
    _set_pixel_size(scene, _physical_sizes_um(pixels), "um")
    bits = int(pixels.get("SignificantBits", 0))
    if scene.source.dtype.kind == "u" and 0 < bits < 8 * scene.source.dtype.itemsize:
        scene.attrs["white_level"] = float(2**bits - 1)
    apply_record(scene, record)


def _emission_nm(channel: ElementTree.Element) -> float:
    return to_nanometres([channel.attrib["EmissionWavelength"]], channel.get("EmissionWavelengthUnit", "nm"))[0]


def _physical_sizes_um(pixels: ElementTree.Element) -> dict[str, float]:
    sizes = {}
    for axis in "ZYX":
        size = float(pixels.get(f"PhysicalSize{axis}", 0))
        unit = pixels.get(f"PhysicalSize{axis}Unit", "um")
        if size > 0 and re.fullmatch("[pnuµμmc]?m|Å", unit):
            nm_per_unit = float(to_nanometres([1], unit)[0])
            sizes[axis.lower()] = size * nm_per_unit / 1e3
    return sizes


def apply_imagej_metadata(scene: Scene, info: dict[str, Any], page: tifffile.TiffPage) -> None:
    labels = info.get("Labels", [])
    if len(labels) >= scene.count > 1 and not scene.attrs.get("rgb"):
        scene.names = [label.split("\n")[0] for label in labels[: scene.count]]
    unit = str(info.get("unit", "")).replace("\\u00B5", "u").replace("µ", "u").replace("micron", "um").rstrip("s")
    if unit in ("nm", "um", "mm", "cm", "m", "inch") and all(page.resolution):
        sizes = {"z": float(info.get("spacing", 1)), "y": 1 / page.resolution[1], "x": 1 / page.resolution[0]}
        _set_pixel_size(scene, sizes, unit)
