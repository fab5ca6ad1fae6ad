"""Samples from a GIS and for one, and saved maps."""

import json

import numpy as np
import pyogrio
import pytest
import rasterio.features
import rasterio.shutil
import shapely
from mixtures import LABELS, SAMPLES, field_cube
from PIL import Image
from pyproj import Transformer
from support import UTM, write_gdal

import napari_hsin as hsin
from napari_hsin.cli import main

RING = shapely.Point(380600, 5819400).buffer(400).difference(shapely.Point(380650, 5819400).buffer(170))
SPOT = shapely.Point(381515, 5818815)


@pytest.fixture
def cube(tmp_path):
    return hsin.read(write_gdal(tmp_path / "scene.tif", field_cube().values))


def write_layer(path, geometries, crs="EPSG:32633", layer=None, **fields):
    move = Transformer.from_crs(UTM["crs"], crs, always_xy=True).transform
    moved = shapely.transform(geometries, lambda points: np.column_stack(move(*points.T)))
    columns = [np.array(column, object if isinstance(column[0], str) else None) for column in fields.values()]
    kind = moved[0].geom_type if path.suffix == ".shp" else "Unknown"
    pyogrio.raw.write(path, shapely.to_wkb(moved), columns, list(fields), layer=layer, crs=crs, geometry_type=kind)
    return path


def burnt(geometry):
    return rasterio.features.rasterize([geometry], LABELS.shape, transform=UTM["transform"]) > 0


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp"])
@pytest.mark.parametrize("crs", ["EPSG:32633", "EPSG:4326", "EPSG:3035"])
def test_polygons_in_any_crs_cover_what_gdal_burns(cube, tmp_path, ending, crs):
    path = write_layer(tmp_path / f"s.{ending}", [RING], crs, id=[7], cover=["forêt"])
    np.testing.assert_equal(hsin.read_samples(path, cube), {"forêt": burnt(RING)})
    np.testing.assert_equal(hsin.read_samples(path, cube[:, 4:, ::2], "id"), {7: burnt(RING)[4:, ::2]})


def test_layers_name_their_features_and_a_point_or_a_speck_is_a_pixel(cube, tmp_path):
    write_layer(tmp_path / "s.gpkg", [SPOT], layer="well", id=[1])
    write_layer(tmp_path / "s.gpkg", [shapely.Point(381505, 5818825).buffer(2)], "EPSG:4326", layer="tree", id=[1])
    np.testing.assert_equal(hsin.read_samples(tmp_path / "s.gpkg", cube), {"well": burnt(SPOT), "tree": burnt(SPOT)})


def test_a_field_in_doubt_is_asked_for(cube, tmp_path):
    path = write_layer(tmp_path / "s.gpkg", [RING], crop=["rye"], owner=["parish"])
    for field in (None, "kind"):
        with pytest.raises(ValueError, match=r"s\.gpkg.*field= from: crop, owner"):
            hsin.read_samples(path, cube, field)


def test_samples_that_miss_are_named_or_refused(cube, tmp_path):
    far = shapely.Point(400000, 5800000)
    path = write_layer(tmp_path / "s.gpkg", [RING, far, far], name=["a", "a", "b"])
    with pytest.warns(UserWarning, match="miss the image: 1 of the 2 of a, b"):
        assert list(hsin.read_samples(path, cube)) == ["a"]
    with pytest.raises(ValueError, match="covers none"):
        hsin.read_samples(write_layer(tmp_path / "far.gpkg", [far], name=["b"]), cube)
    with pytest.raises(ValueError, match="no georeferencing"):
        hsin.read_samples(path, field_cube())


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp", "tif", "hdr"])
@pytest.mark.parametrize("is_placed", [True, False])
def test_samples_come_back_as_they_were_written(cube, tmp_path, ending, is_placed):
    like, samples = cube if is_placed else field_cube(), {"café, wet": burnt(RING), "b": SAMPLES == 4}
    np.testing.assert_equal(
        hsin.read_samples(hsin.write_samples(tmp_path / f"s.{ending}", samples, like), like), samples
    )


def test_napari_s_shapes_and_qupath_s_annotations_are_in_pixels(tmp_path):
    from napari.layers import Shapes
    from napari_builtins.io import napari_write_shapes

    napari_write_shapes(str(tmp_path / "s.csv"), *Shapes([[[7.5, 9.5], [12.5, 14.5]]]).as_layer_data_tuple()[:2])
    np.testing.assert_equal(hsin.read_samples(tmp_path / "s.csv", field_cube()), {1: SAMPLES == 1})
    properties = {"objectType": "annotation", "classification": {"name": "Tumor"}}
    feature = {
        "type": "Feature",
        "geometry": shapely.geometry.mapping(shapely.box(10, 8, 15, 13)),
        "properties": properties,
    }
    (tmp_path / "s.geojson").write_text(json.dumps([feature]), "utf-16")
    np.testing.assert_equal(hsin.read_samples(tmp_path / "s.geojson", field_cube()), {"Tumor": SAMPLES == 1})


def test_label_images_keep_their_numbers_and_their_place(cube, tmp_path):
    picture = Image.fromarray((SAMPLES * 3).astype(np.uint8))
    picture.putpalette([0, 0, 0, *np.random.default_rng(0).integers(1, 255, 36).tolist()])
    picture.save(tmp_path / "s.png")
    np.testing.assert_equal(hsin.read_samples(tmp_path / "s.png", cube), {3 * k: k == SAMPLES for k in (1, 2, 3, 4)})
    shifted = UTM["transform"] * rasterio.Affine.translation(5, 3)
    write_gdal(tmp_path / "s.tif", SAMPLES[None, 3:, 5:].astype(np.uint8), transform=shifted)
    with pytest.warns(UserWarning, match="another grid"):
        np.testing.assert_array_equal(hsin.read_samples(tmp_path / "s.tif", cube)[4], SAMPLES == 4)


@pytest.mark.parametrize(
    ("name", "content"), [("s.gpkg", b"<OGRVRTDataSource/>"), ("s.geojson", b'{"type": "Fea'), ("s.csv", b"a,b\n1,2")]
)
def test_other_files_are_refused_by_name(cube, tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=name):
        hsin.read_samples(tmp_path / name, cube)


@pytest.mark.parametrize(("name", "compress"), [("map.tif", False), ("map.tif", True), ("map.img", False)])
def test_gdal_finds_a_map_s_names_colours_and_no_data(cube, tmp_path, name, compress):
    path = hsin.write(tmp_path / name, LABELS, like=cube, names=["a", "b & é"], colors=["red"], compress=compress)
    with rasterio.open(path) as saved:
        assert (saved.nodata, saved.colormap(1)[1][:3], saved.transform) == (0, (255, 0, 0), UTM["transform"])
        rasterio.shutil.copy(saved, tmp_path / "seen.vrt", driver="VRT")
    assert "<Category>b &amp; é</Category>" in (tmp_path / "seen.vrt").read_text("utf-8")
    again = hsin.read(path)
    np.testing.assert_array_equal(again[0], LABELS)
    assert [each[1] for each in again.attrs["classes"]] == ["a", "b & é", "Material 3", "Material 4"]


def test_an_index_is_written_in_its_scene_s_place(cube, tmp_path):
    index = hsin.normalized_difference(cube, bands=(5, 2))
    with rasterio.open(hsin.write(tmp_path / "index.tif", index, like=cube)) as saved:
        np.testing.assert_array_equal(saved.read(1), index)
        assert saved.transform == UTM["transform"]
    with pytest.raises(ValueError, match="like must be a cube with the pixels"):
        hsin.write(tmp_path / "index.tif", index[1:], like=cube)


def test_the_command_maps_from_polygons_to_polygons(cube, tmp_path, capsys):
    samples = hsin.write_samples(tmp_path / "s.gpkg", {name: k == SAMPLES for k, name in enumerate("abcd", 1)}, cube)
    words = ["classify", tmp_path / "scene.tif", "--samples", samples, "--accuracy", "-o", tmp_path / "map.gpkg"]
    assert main(list(map(str, words))) == 0
    assert "cannot be known" in capsys.readouterr().err
    _, _, geometries, (names, *_) = pyogrio.raw.read(tmp_path / "map.gpkg")
    assert shapely.area(shapely.from_wkb(geometries))[names == "c"].sum() == pytest.approx(768 * 900, rel=0.01)
