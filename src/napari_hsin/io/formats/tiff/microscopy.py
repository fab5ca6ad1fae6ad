"""What LSM, OME, ImageJ, Vectra and MIBI files say of their channels and pixels."""

import json
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ....core.wavelengths.units import from_names, to_nanometres
from ...files.lengths import convert_length
from ...scenes.record import apply_record, find_record, restore_frames
from ...scenes.scene import Scene


def apply_lsm_metadata(scene: Scene, info: dict[str, Any]) -> None:
    scene.set_pixel_size({axis: info[f"VoxelSize{axis.upper()}"] * 1e6 for axis in "zyx"}, "um")
    scene.take_time(step=info.get("TimeIntervall"))
    names = info.get("ChannelColors", {}).get("ColorNames", [])
    scene.names = list(names) if len(names) == scene.count else None
    edges = np.asarray(info.get("ChannelWavelength", []), float) * 1e9
    if edges.shape == (scene.count, 2) and edges.min() >= 0:
        centres = edges.mean(axis=1) * edges.all(axis=1)
        named = from_names(scene.names) if scene.names else None
        # The microscope's software names each channel by its rounded centre; that is what users know.
        if named is not None and np.allclose(named, centres, atol=1):
            centres = named
        scene.take_channel_wavelengths(centres.tolist(), np.ptp(edges, axis=1))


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
    if not _apply_modulo(scene, root):
        scene.take_channel_wavelengths([_emission_nm(channel) for channel in channels])
    scene.set_pixel_size(_physical_sizes_um(pixels), "um")
    scene.take_significant_bits(int(pixels.get("SignificantBits", 0)))
    date = root.findall("{*}Image")[number].findtext("{*}AcquisitionDate")
    scene.take_time(date, pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    apply_record(scene, record)


def _apply_modulo(scene: Scene, root: ElementTree.Element) -> bool:
    """Whether a lambda axis that is folded into z, time or the channels has given the wavelengths."""
    for axis in root.findall(".//{*}Modulo/*[@Type='lambda']"):
        values = [float(label.text or "nan") for label in axis.findall("{*}Label")]
        if not values:
            start, step, end = (float(axis.get(name, 1)) for name in ("Start", "Step", "End"))
            fits = step and round((end - start) / step) + 1 == scene.count
            values = (start + step * np.arange(scene.count)).tolist() if fits else []
        merely_counts = values[:1] in ([0], [1]) and not axis.get("Unit")
        if len(values) == scene.count and not merely_counts:
            scene.take_wavelengths(values, axis.get("Unit"))
            return True
    return False


def _emission_nm(channel: ElementTree.Element) -> float | None:
    stated = float(channel.get("EmissionWavelength") or 0)
    return to_nanometres([stated], channel.get("EmissionWavelengthUnit", "nm"))[0] if stated > 0 else None


def _physical_sizes_um(pixels: ElementTree.Element) -> dict[str, float]:
    return {
        axis.lower(): convert_length(
            float(pixels.get(f"PhysicalSize{axis}", 0)), pixels.get(f"PhysicalSize{axis}Unit", "um"), "um"
        )
        for axis in "ZYX"
    }


def apply_imagej_metadata(scene: Scene, info: dict[str, Any], page: tifffile.TiffPage) -> None:
    labels = info.get("Labels", [])
    if len(labels) >= scene.count > 1 and not scene.attrs.get("rgb"):
        scene.names = [label.split("\n")[0] for label in labels[: scene.count]]
    scene.take_time(step=info.get("finterval"), unit=str(info.get("tunit", "s")))
    unit = _imagej_unit(info.get("unit", ""))
    if unit in ("nm", "um", "mm", "cm", "m", "inch") and all(page.resolution):
        sizes = {"z": float(info.get("spacing", 1)), "y": 1 / page.resolution[1], "x": 1 / page.resolution[0]}
        units = {axis: _imagej_unit(info.get(f"{axis}unit", unit)) for axis in sizes}
        scene.set_pixel_size({axis: convert_length(size, units[axis], unit) for axis, size in sizes.items()}, unit)


def _imagej_unit(name: object) -> str:
    return str(name).replace("\\u00B5", "u").replace("µ", "u").replace("micron", "um").rstrip("s")


def is_multiplexed(page: tifffile.TiffPage) -> bool:
    """Whether it is a page of Akoya's Vectra, or of Ionpath's MIBI, which each describe one channel."""
    return page.is_qpi or '"mibi.run"' in page.description


def apply_page_metadata(scene: Scene, pages: list[tifffile.TiffPage]) -> None:
    """Take the names and the pixel size of such a file."""
    names = [_marker_of(page) for page in pages]
    if len(names) == scene.count and all(names):
        scene.names = names
    if pages[0].resolutionunit == tifffile.RESUNIT.CENTIMETER and all(pages[0].resolution):
        across, down = pages[0].resolution
        scene.set_pixel_size({"y": 1e4 / down, "x": 1e4 / across}, "um")


def _marker_of(page: tifffile.TiffPage) -> str:
    if not page.description.startswith("<"):
        return str(json.loads(page.description or "{}").get("channel.target", ""))
    root = ElementTree.fromstring(page.description.split("?>", 1)[-1])
    return (root.findtext("Biomarker") or "").strip() or (root.findtext("Name") or "").strip()
