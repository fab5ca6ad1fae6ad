"""Exports keep the date, the time step, and the names and colours of amounts."""

from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from support import write_envi

import napari_hsin as hsin


def ome_pixels(path):
    with tifffile.TiffFile(path) as file:
        return ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")


@pytest.mark.parametrize("name", ["x.ome.tif", "x.zarr"])
def test_a_result_keeps_the_time_step_of_a_microscopes_file(tmp_path, random, name):
    metadata = {
        "axes": "TCYX",
        "TimeIncrement": 1.5,
        "TimeIncrementUnit": "min",
        "AcquisitionDate": "2024-05-17T09:30:00",
    }
    tifffile.imwrite(tmp_path / "in.ome.tif", random.random((2, 5, 8, 9), np.float32), metadata=metadata)
    hsin.write(tmp_path / name, hsin.components(hsin.read(tmp_path / "in.ome.tif"), "pca", 2))
    attrs = hsin.read(tmp_path / name).attrs
    assert (attrs["time_step"], attrs["date"]) == (90, "2024-05-17T09:30:00")
    if name.endswith("tif"):
        assert float(ome_pixels(tmp_path / name).get("TimeIncrement")) == 90


def test_imagej_gives_its_frame_interval(tmp_path):
    metadata = {"axes": "TCYX", "finterval": 250, "tunit": "ms"}
    tifffile.imwrite(tmp_path / "x.tif", np.ones((2, 5, 8, 9), np.uint8), imagej=True, metadata=metadata)
    assert hsin.read(tmp_path / "x.tif").attrs["time_step"] == 0.25


@pytest.mark.parametrize("name", ["out.tif", "out.hdr"])
def test_a_decomposition_keeps_the_date(tmp_path, random, name):
    write_envi(tmp_path, random.random((4, 8, 9), np.float32), "acquisition time = 2021-03-04T10:11:12\n")
    hsin.write(tmp_path / name, hsin.decompose(hsin.read(tmp_path / "x.hdr")))
    assert hsin.read(tmp_path / name).attrs["date"] == "2021-03-04T10:11:12"


def test_amounts_have_their_names_and_colours_in_ome(tmp_path, random):
    amounts = hsin.make_cube(random.random((2, 8, 9), np.float32))
    hsin.write(tmp_path / "x.ome.tif", amounts, names=["DAPI", "GFP"], colors=["#0000ff", "#00ff00"])
    channels = ome_pixels(tmp_path / "x.ome.tif").findall("{*}Channel")
    assert [(each.get("Name"), int(each.get("Color"))) for each in channels] == [("DAPI", 0xFFFF), ("GFP", 0xFF00FF)]


def test_a_date_of_the_users_own_does_not_stop_an_export(tmp_path):
    cube = hsin.make_cube(np.ones((2, 8, 9), np.float32), date="17/05/2024", time_step="1 day")
    path = hsin.write(tmp_path / "x.ome.tif", cube.assign_coords(time=np.datetime64("NaT", "ns")))
    assert not hsin.read(path).attrs.keys() & {"date", "time_step"}
