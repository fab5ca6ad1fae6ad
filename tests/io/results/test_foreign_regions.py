"""Maps and polygons that other programs have written."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from roifile import ROI_TYPE, ImagejRoi
from support import UTM, write_gdal

import napari_hsin as hsin
from napari_hsin.cli import main

#: A quarter of 0, a quarter of 1 and a half of 2.
CLASSES = np.repeat([0, 1, 2, 2], 5)[None, :, None].repeat(20, axis=2).astype("u1")
PLOTS = [shapely.box(*UTM["transform"] * (0, top + 2), *UTM["transform"] * (2, top)) for top in (0, 6, 12)]


@pytest.fixture
def scene(tmp_path):
    write_gdal(tmp_path / "scene.tif", np.concatenate([CLASSES + 1, 3 - CLASSES, CLASSES % 2 + 1]).astype("f4"))
    return hsin.read(tmp_path / "scene.tif")


def saved_map(path, numbers, names=(), **options):
    write_gdal(path, numbers, **options)
    if names:
        listed = "".join(f"<Category>{name}</Category>" for name in ("", *names))
        band = f'<PAMRasterBand band="1"><CategoryNames>{listed}</CategoryNames></PAMRasterBand>'
        Path(f"{path}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    return hsin.read(path)


def saved_plots(path, layer=None, **fields):
    columns = [np.array(own, object if isinstance(own[0], str) else None) for own in fields.values()]
    options = {"crs": UTM["crs"], "geometry_type": "Polygon", "layer": layer}
    pyogrio.raw.write(path, shapely.to_wkb(PLOTS), columns, list(fields), **options)
    return path


def measured(regions, *flags):
    table = regions.with_name("table.csv")
    scene = regions.with_name("scene.tif")
    assert not main([*map(str, ("measure", scene, "--regions", regions, "--bands", 1, "-o", table, *flags))])
    return pd.read_csv(table)


def test_names_without_a_colour_table_pair_two_maps_in_any_case(tmp_path):
    first = saved_map(tmp_path / "a.tif", CLASSES + 1, ["Water", "Dry_land", "Town"], nodata=0)
    second = saved_map(tmp_path / "b.tif", 3 - CLASSES, ["town", "dry land", "WATER"], nodata=0)
    assert hsin.accuracy(first, second).overall == 1
    assert all(row["before"] == row["after"] for row in hsin.change_table(first, second))


def test_a_few_colours_with_no_data_are_a_map(tmp_path):
    colors = {0: (0, 0, 0, 255), 1: (255, 0, 0, 255), 2: (0, 255, 0, 255), 3: (0, 0, 255, 255)}
    found = saved_map(tmp_path / "a.tif", CLASSES + 1, describe=lambda file: file.write_colormap(1, colors), nodata=0)
    assert [row["pixels"] for row in hsin.class_areas(found)] == [100, 100, 200]


@pytest.mark.parametrize(
    "job", [hsin.class_areas, lambda own: hsin.accuracy(own, own), lambda own: hsin.change_table(own, own)]
)
def test_a_zero_that_may_be_a_class_is_warned_of(tmp_path, job):
    with pytest.warns(UserWarning, match="25% of .* is 0"):
        job(saved_map(tmp_path / "a.tif", CLASSES))
    job(saved_map(tmp_path / "b.tif", CLASSES, nodata=0))


def test_so_is_that_of_labels(tmp_path, scene):
    saved_map(tmp_path / "a.tif", CLASSES, nodata=255)
    with pytest.warns(UserWarning, match="25% of it is 0"):
        assert list(hsin.read_samples(tmp_path / "a.tif", scene)) == [1, 2]


@pytest.mark.parametrize(("names", "codes"), [("class_name", "class"), ("class", "id")])
def test_a_map_keeps_the_codes_of_any_usual_field(tmp_path, scene, names, codes):
    path = saved_plots(tmp_path / "a.gpkg", **{names: ["sea", "wood", "wood"], codes: [80, 10, 10]})
    numbers = np.asarray(hsin.classify(scene, hsin.read_samples(path, scene))).squeeze()
    assert numbers[[0, 6, 12], 0].tolist() == [80, 10, 10]


def test_codes_that_cannot_be_kept_are_named(tmp_path, scene):
    path = saved_plots(tmp_path / "a.gpkg", **{"class": [0, 10, 20]})
    with pytest.warns(UserWarning, match="1 for 0, 2 for 10, 3 for 20"):
        hsin.classify(scene, hsin.read_samples(path, scene))


@pytest.mark.parametrize(
    "fields",
    [{"fid": [7, 8, 12]}, {"fid": [1, 2, 4], "code": [7, 8, 12]}, {"plot_id": [7, 8, 12], "dose": ["N0", "N1", "N0"]}],
)
def test_plots_go_by_their_ids(tmp_path, scene, fields):
    assert measured(saved_plots(tmp_path / "a.gpkg", **fields))["region"].tolist() == [7, 8, 12]


def test_a_geojson_features_id_is_kept(tmp_path, scene):
    features = [{"id": 3 - n, "geometry": shapely.geometry.mapping(plot)} for n, plot in enumerate(PLOTS)]
    (tmp_path / "a.geojson").write_text(json.dumps({"features": features}))
    table = measured(tmp_path / "a.geojson")
    assert dict(zip(table["region"], table["mean"], strict=True)) == {3: 1, 2: 2, 1: 3}


def test_fields_may_be_called_as_ours_are_and_keep_their_digits(tmp_path, scene):
    parcels = [12345678901.0, 12345678902.0, 12345678903.0]
    path = saved_plots(tmp_path / "a.gpkg", material=["tile", "tile", "tin"], color=["red"] * 3, parcel=parcels)
    assert measured(path)["parcel"].tolist() == parcels
    rocks = saved_plots(tmp_path / "b.gpkg", unit=["granite", "basalt", "granite"])
    assert list(hsin.read_samples(rocks, scene)) == ["granite", "basalt"]


def test_a_field_chooses_the_layers_that_have_it(tmp_path, scene):
    saved_plots(tmp_path / "a.gpkg", "plots", plot=[3, 1, 2])
    saved_plots(tmp_path / "a.gpkg", "boundary", name=["farm"] * 3)
    with pytest.warns(UserWarning, match="left out: boundary"):
        assert list(hsin.read_samples(tmp_path / "a.gpkg", scene, field="plot")) == [3, 1, 2]


def test_qupath_draws_in_pixels_and_its_slices_are_warned_of(tmp_path, scene):
    square = shapely.geometry.mapping(shapely.box(0, 0, 2, 2))
    properties = {"objectType": "annotation", "classification": {"name": "Tumor"}}
    features = [{"geometry": square | own, "properties": properties} for own in ({}, {"plane": {"z": 2}})]
    (tmp_path / "a.geojson").write_text(json.dumps({"features": features}))
    with pytest.warns(UserWarning, match="different slices"):
        assert hsin.read_samples(tmp_path / "a.geojson", scene)["Tumor"].sum() == 4


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ({"roitype": ROI_TYPE.LINE, "x1": 2, "y1": 10, "x2": 12, "y2": 10, "stroke_width": 5}, 50),
        ({"roitype": ROI_TYPE.RECT, "right": 10, "bottom": 10, "rounded_rect_arc_size": 10}, np.pi * 25),
    ],
)
def test_imagejs_wide_lines_and_round_corners_count(tmp_path, scene, shape, area):
    ImagejRoi(name="own", **shape).tofile(tmp_path / "a.roi")
    assert hsin.read_samples(tmp_path / "a.roi", scene)["own"].sum() == pytest.approx(area, abs=2)


def test_saving_samples_spares_another_programs_layer_of_materials_and_colours(tmp_path, scene):
    path = saved_plots(tmp_path / "roofs.gpkg", material=["tile", "tile", "tin"], color=["red"] * 3)
    for _ in range(2):
        hsin.write_samples(path, {"sea": CLASSES[0] == 0}, scene)
    assert [name for name, _ in pyogrio.list_layers(path)] == ["roofs", "roofs 2"]
    assert pyogrio.read_info(path, layer="roofs")["features"] == 3
