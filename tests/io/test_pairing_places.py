"""Places meet by their ground, and classes by their names or their codes."""

import json
import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import roifile
import shapely
import tifffile
from rasterio import Affine
from sklearn.metrics import accuracy_score
from support import UTM, box, write_gdal

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.plugin import add_cube

CLASSES = np.tile(np.arange(90) // 10 % 3, (20, 1))


def land(left=0, width=60, **place):
    values = np.float32([[9, 1, 1], [1, 9, 1], [1, 1, 9]])[CLASSES[:, left : left + width]]
    values += np.random.default_rng(0).random(values.shape, "f4") / 10
    place = {"crs": UTM["crs"], "transform": (30, 0, 380000 + 30 * left, 0, -30, 5820000)} | place
    return hsin.make_cube(values, channel_axis=-1, **place)


def plot(left, right):
    return shapely.box(380000 + 30 * left, 5820000 - 300, 380000 + 30 * right, 5820000 - 60)


def write_shapes(path, shapes, crs=UTM["crs"], **fields):
    columns = [np.array(own, object if isinstance(own[0], str) else None) for own in fields.values()]
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), crs=crs, geometry_type="Polygon")
    return path


@pytest.mark.parametrize("width", [60, 45])
@pytest.mark.parametrize("are_named", [False, True])
def test_learning_anew_takes_the_samples_from_their_ground(width, are_named):
    masks = {f"kind {k}": box((20, 60), (2, 9), (32 + 10 * k, 38 + 10 * k)) for k in range(3)}
    samples = masks if are_named else sum(number * mask for number, mask in enumerate(masks.values(), 1))
    learnt = hsin.Analysis([steps.Classify(samples)]).fit(land())
    np.testing.assert_array_equal(learnt.run(land(20, width), refit=True)["classify"], CLASSES[:, 20 : 20 + width] + 1)


def test_frames_on_other_ground_are_refused(tmp_path):
    for name, left in {"a": 0, "b": 20}.items():
        hsin.write(tmp_path / f"{name}.tif", land(left))
    with pytest.raises(ValueError, match="other ground"):
        hsin.read(tmp_path, variable="frames")


def test_a_scene_in_the_next_zone_lies_on_its_ground(model, tmp_path):
    first = add_cube(model, hsin.read(hsin.write(tmp_path / "a.tif", land())))[0]
    to_next = pyproj.Transformer.from_crs(UTM["crs"], 32632, always_xy=True)
    x, y = to_next.transform(380000 + 30 * 40.5, 5820000 - 30 * 7.5)
    other = land(crs="EPSG:32632", transform=(30, 0, x - 30 * 50.5, 0, -30, y + 30 * 15.5))
    second = add_cube(model, hsin.read(hsin.write(tmp_path / "b.tif", other)))[0]
    np.testing.assert_allclose(second.data_to_world((0, 15, 50)), first.data_to_world((0, 7, 40)), atol=1)


def test_another_program_s_mask_lies_on_its_scene_as_labels(model):
    scene = add_cube(model, hsin.make_cube(np.ones((4, 8, 9)), pixel_size={"y": 0.2, "x": 0.2}, pixel_unit="um"))[0]
    (mask,) = add_cube(model, hsin.make_cube(np.eye(8, 9, dtype="u2")[None]), name="well_cp_masks")
    assert (type(mask).__name__, list(mask.scale)) == ("Labels", list(scene.scale[-2:]))


def test_a_plain_stack_of_labels_has_its_pages_as_slices(tmp_path):
    labels = np.zeros((5, 8, 9), "u2")
    labels[1:3, 2:4, 2:4] = 7
    tifffile.imwrite(tmp_path / "x.tif", labels)
    stack = hsin.make_cube(np.ones((5, 2, 8, 9)), channel_axis=1, leading=["z"])
    np.testing.assert_array_equal(hsin.read_samples(tmp_path / "x.tif", stack)[7], labels > 0)


@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        ("EPSG:4326", Affine(0.5, 0, 10, 0, -0.5, 70)),
        ("EPSG:3857", Affine(5000, 0, 0, 0, -5000, 9e6)),
        ("EPSG:4087", Affine(100, 0, 0, 0, -100, 6.5e6)),
    ],
)
def test_areas_are_true_on_any_map(tmp_path, crs, grid):
    cube = hsin.read(write_gdal(tmp_path / "x.tif", np.ones((1, 60, 20), "f4"), crs=crs, transform=grid))
    labels = box((60, 20), (50, 60), (0, 20)).astype("u1")
    ring = shapely.box(0, 50, 20, 60).segmentize(0.1).exterior.coords
    degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(
        *zip(*(grid * at for at in ring), strict=True)
    )
    hectares = abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0]) / 1e4
    found = [
        hsin.class_areas(labels, cube, area_unit="ha")[0],
        hsin.region_table(cube, labels, area_unit="ha").iloc[0],
        hsin.change_table(labels, labels, like=cube, area_unit="ha")[0],
    ]
    assert [(row["area"], row["unit"]) for row in found] == [(pytest.approx(hectares, 1e-3), "ha")] * 3


@pytest.mark.parametrize(("dtype", "nodata"), [("u1", 255), ("i2", -9999), ("f4", -9999)])
def test_another_program_s_no_data_is_no_class_and_its_0_is_one(tmp_path, dtype, nodata):
    truth, mapped = CLASSES.astype(dtype), np.roll(CLASSES, 3, axis=1).astype(dtype)
    truth[:5] = nodata
    first, second = (
        hsin.read(write_gdal(tmp_path / name, own[None], nodata=nodata))
        for name, own in {"truth.tif": truth, "map.tif": mapped}.items()
    )
    assert hsin.accuracy(second, first).overall == accuracy_score(truth[5:].ravel(), mapped[5:].ravel())
    assert {row["label"]: row["share"] for row in hsin.class_areas(first)} == dict.fromkeys((0, 1, 2), 1 / 3)
    changes = {(row["before"], row["after"]): row["pixels"] for row in hsin.change_table(first, second)}
    assert changes == {(k, (k - step) % 3): 15 * 3 * count for k in range(3) for step, count in ((0, 7), (1, 3))}


def test_a_map_with_a_colour_table_opens_as_its_classes(tmp_path):
    colors = {10: (0, 100, 0, 255), 20: (255, 187, 34, 255), 30: (255, 255, 76, 255)}
    codes = (10 * CLASSES[None] + 10).astype("u1")
    cube = hsin.read(write_gdal(tmp_path / "x.tif", codes, lambda file: file.write_colormap(1, colors), nodata=0))
    assert [(row["label"], row["pixels"]) for row in hsin.class_areas(cube)] == [(10, 600), (20, 600), (30, 600)]
    assert cube.attrs["classes"][0] == (10, "10", "#006400")
    with pytest.raises(ValueError, match="not a picture of their colours"):
        hsin.class_areas(hsin.make_cube(np.ones((3, 4, 4), "u1"), rgb=True))


@pytest.mark.parametrize(
    "fields", [{"class": ["30", "10", "20"]}, {"class": ["water", "forest", "field"], "code": [30, 10, 20]}]
)
def test_a_map_keeps_the_codes_of_its_polygons(tmp_path, fields):
    path = write_shapes(tmp_path / "x.gpkg", [plot(1, 8), plot(11, 18), plot(21, 28)], **fields)
    expected = np.array([30, 10, 20])[CLASSES[:, :60]]
    np.testing.assert_array_equal(hsin.classify(land(), hsin.read_samples(path, land())), expected)
    np.testing.assert_array_equal(hsin.Analysis([steps.Classify(path)]).run(land())["classify"], expected)


def test_every_plot_has_a_row_with_its_own_fields(tmp_path):
    plots = [plot(21, 28), plot(11.1, 11.3), plot(1, 8), plot(200, 210)]
    fields = {"id": [7, 5, np.nan, 2], "dose": [0.5, 1.5, 2.5, 3.5], "area": [1, 2, 3, 4]}
    scene, shapes = hsin.write(tmp_path / "x.tif", land()), write_shapes(tmp_path / "plots.shp", plots, **fields)
    assert main(["measure", str(scene), "--regions", str(shapes), "--wide", "-o", str(tmp_path / "t.csv"), "-q"]) == 0
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["region"].tolist() == ["7", "5", "feature 3", "2"]
    assert table[["dose", "field area"]].values.T.tolist() == [fields["dose"], fields["area"]]
    assert table["mean band 2"].round().tolist()[:3] == [1, 9, 1]
    assert table["pixels"].iloc[3] == 0


def test_samples_go_into_a_geopackage_beside_its_other_layers(tmp_path):
    path = write_shapes(tmp_path / "project.gpkg", [plot(1, 8)], lanes=[2])
    for name in ("grass", "moss"):
        hsin.write_samples(path, {name: CLASSES[:, :60] == 1}, like=land())
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["project", "project 2"]
    assert list(hsin.read_samples(path, land())) == ["moss"]
    assert hsin.write_samples(tmp_path / "gpkg_x.gpkg", CLASSES[:, :60], like=land()).exists()


def test_geojson_is_cut_at_180_degrees(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 32660, always_xy=True).transform(180, 52)
    cube = land(crs="EPSG:32660", transform=(30, 0, x - 900, 0, -30, y))
    path = hsin.write_samples(tmp_path / "x.geojson", {"sea": np.ones((20, 60), bool)}, like=cube)
    assert shapely.from_geojson(path.read_text()).area < 1e-3
    assert hsin.read_samples(path, cube)["sea"].mean() > 0.99


def zipped(path, *files):
    with zipfile.ZipFile(path, "w") as archive:
        for file in files:
            archive.write(file, file.name)
    return path


def test_google_earth_s_polygons_and_a_zipped_shapefile(tmp_path):
    to_degrees = pyproj.Transformer.from_crs(UTM["crs"], 4326, always_xy=True).transform
    corners = " ".join("{},{}".format(*to_degrees(*at)) for at in plot(1, 8).exterior.coords)
    (kml := tmp_path / "doc.kml").write_text(
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Placemark><name>oats</name><Polygon><outerBoundaryIs>'
        f"<LinearRing><coordinates>{corners}</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        "</Document></kml>"
    )
    write_shapes(tmp_path / "p.shp", [plot(1, 8)], name=["oats"])
    for path in (kml, zipped(tmp_path / "a.kmz", kml), zipped(tmp_path / "b.zip", *tmp_path.glob("p.*"))):
        np.testing.assert_array_equal(hsin.read_samples(path, land())["oats"], box((20, 60), (2, 10), (1, 8)))


def test_imagej_s_regions(tmp_path):
    for name, kind in {"box": roifile.ROI_TYPE.RECT, "disc": roifile.ROI_TYPE.OVAL}.items():
        roifile.ImagejRoi(roitype=kind, name=name, left=4, top=2, right=20, bottom=18).tofile(tmp_path / f"{name}.roi")
    found = hsin.read_samples(zipped(tmp_path / "RoiSet.zip", *tmp_path.glob("*.roi")), land())
    rows, columns = np.indices((20, 60))
    np.testing.assert_array_equal(found["box"], box((20, 60), (2, 18), (4, 20)))
    np.testing.assert_array_equal(found["disc"], np.hypot(rows - 9.5, columns - 11.5) < 8)
    assert list(hsin.read_samples(tmp_path / "box.roi", land())) == ["box"]


def test_qupath_s_derived_classes_and_a_spreadsheet_s_points(tmp_path):
    properties = {"objectType": "cell", "classification": {"names": ["Tumor", "Positive"]}}
    geometry = shapely.geometry.mapping(shapely.box(1, 1, 4, 4))
    (tmp_path / "x.geojson").write_text(json.dumps([{"geometry": geometry, "properties": properties}]))
    assert list(hsin.read_samples(tmp_path / "x.geojson", np.ones((9, 9, 2)))) == ["Tumor: Positive"]
    (tmp_path / "x.csv").write_text("index;axis-1;axis-0;name\n0;7,2;2,9;ink\n")
    assert np.argwhere(hsin.read_samples(tmp_path / "x.csv", np.ones((9, 9, 2)))["ink"]).tolist() == [[3, 7]]


def test_formats_that_are_not_read_are_named(tmp_path):
    (tmp_path / "x.json").write_text('{"shapes": [], "imagePath": "x.png"}')
    with pytest.raises(ValueError, match="labelme"):
        hsin.read_samples(tmp_path / "x.json", land())
    (tmp_path / "x.ims").write_bytes(b"\x89HDF\r\n\x1a\n")
    tifffile.imwrite(tmp_path / "x.tif", np.ones((4, 4), "u2"), photometric="cfa")
    for name, words in {"x.ims": "Imaris.*bfconvert", "x.tif": "raw mosaic.*develop"}.items():
        with pytest.raises(ValueError, match=words):
            hsin.read(tmp_path / name)
