import numpy as np
import pytest
import tifffile
from PIL import Image
from rasterio import Affine
from support import write_envi, write_gdal

import napari_hsin as hsin


def make(folder, names, shape=(4, 6)):
    """Files whose value is their place in ``names``, from 1."""
    for value, name in enumerate(names, 1):
        Image.fromarray(np.full(shape, value, "u2")).save(folder / name)
    return [folder / name for name in names]


def order(cube):
    return cube.values[:, 0, 0].tolist()


def test_numeric_order_and_strays(tmp_path):
    files = make(tmp_path, [f"b{i}.png" for i in range(1, 12)])
    Image.new("RGB", (6, 4), "red").save(tmp_path / "scene.png")
    Image.new("L", (2, 2)).save(tmp_path / "preview.png")
    for name in ("Thumbs.db", "._b1.png", "notes.txt"):
        (tmp_path / name).write_bytes(b"\1\2")
    for source in (tmp_path, sorted(files)):
        assert order(hsin.read(source)) == list(range(1, 12))


@pytest.mark.parametrize(
    "names",
    [["a_940nm_ir.tif", "a_450nm_blue.tif", "a_1050nm_ir.tif"], ["s1_940.png", "s1_450.png", "s1_1050.png"]],
)
def test_wavelengths_in_names(tmp_path, names):
    make(tmp_path, names)
    cube = hsin.read(tmp_path)
    assert (order(cube), cube.wavelength.values.tolist()) == ([2, 1, 3], [450, 940, 1050])


def test_color_names(tmp_path):
    make(tmp_path, ["nir.tif", "red.tif", "red_edge.tif", "green.tif", "blue.tif"])
    assert order(hsin.read(tmp_path)) == [5, 4, 2, 3, 1]


@pytest.mark.parametrize("text", ["700\n500\n600", "file,wavelength\nb3.png,600\nb1.png,700\nb2.png,500"])
def test_a_wavelengths_file(tmp_path, text):
    make(tmp_path, ["b1.png", "b2.png", "b3.png"])
    (tmp_path / "Wavelengths.csv").write_text(text, "utf-16")
    assert order(hsin.read(tmp_path)) == [2, 3, 1]
    (tmp_path / "Wavelengths.csv").write_text("400\n500")
    with pytest.warns(UserWarning, match="2 wavelengths for 3 bands"):
        assert order(hsin.read(tmp_path)) == [1, 2, 3]


@pytest.mark.filterwarnings("ignore:.*raw counts")
def test_micasense(tmp_path):
    def capture(number):
        for i, nm in enumerate([475, 840, 717], 1):
            xmp = f"<Camera:CentralWavelength>{nm}</Camera:CentralWavelength>".encode()
            tifffile.imwrite(
                tmp_path / f"IMG_{number}_{i}.tif",
                np.full((4, 6), i, "u2"),
                extratags=[(700, 1, len(xmp), xmp)],
            )

    capture("0001")
    assert order(hsin.read(tmp_path)) == [1, 3, 2]
    capture("0002")
    assert hsin.read(tmp_path).sizes["frame"] == 2


def test_cave_nested_and_saved_as_rgb(tmp_path):
    inner = tmp_path / "toy_ms"
    inner.mkdir()
    for i in range(1, 32):
        Image.new("RGBA", (6, 4), (i, i, i, 255)).save(inner / f"toy_ms_{i:02}.png")
    Image.new("RGB", (6, 4), "red").save(inner / "toy_RGB.bmp")
    cube = hsin.read(tmp_path)
    assert (order(cube), cube.wavelength.values.tolist()) == (list(range(1, 32)), list(range(400, 701, 10)))
    (inner / "toy_ms_31.png").unlink()
    with pytest.raises(ValueError, match="band 31 is missing"):
        hsin.read(tmp_path)


def test_gaps_and_odd_sizes_are_reported(tmp_path):
    with pytest.raises(ValueError, match="empty folder"):
        hsin.read(tmp_path)
    files = make(tmp_path, ["b1.png", "b2.png", "b4.png"])
    with pytest.raises(ValueError, match="band 3 is missing"):
        hsin.read(tmp_path)
    assert order(hsin.read(files)) == [1, 2, 3]
    make(tmp_path, ["b3.png"], (5, 6))
    with pytest.raises(ValueError, match="b3.png: is 5 x 6 pixels.*4 x 6"):
        hsin.read(tmp_path)


def test_a_folder_with_one_cube_opens_it(tmp_path):
    write_envi(tmp_path, np.ones((3, 4, 5), "u1"))
    Image.new("RGB", (6, 4), "red").save(tmp_path / "x.png")
    assert hsin.read(tmp_path).shape == (3, 4, 5)


@pytest.mark.parametrize(
    ("product", "bands", "expected", "good"),
    [
        ("LC09_L1TP_1_T1", "1 2 3 4 5 6 7 8 9 10 11", "1 2 3 4 5 9 6 7 10 11", 8),
        ("LE07_L1TP_1_T1", "1 2 3 4 5 6_VCID_1 6_VCID_2 7 8", "1 2 3 4 5 7 6_VCID_1 6_VCID_2", 6),
        ("LT42240631988227CUB02", "1 2 3 4 5 6 7", "1 2 3 4 5 7 6", 6),
    ],
)
@pytest.mark.filterwarnings("ignore:.*raw counts")
def test_landsat(tmp_path, product, bands, expected, good):
    mtl = f'SPACECRAFT_ID = "LANDSAT_{product[2:4].strip("0")[0]}"\n'
    for band in [*bands.split(), "QA"]:
        write_gdal(tmp_path / f"{product}_B{band}.TIF", np.ones((1, 8, 8) if band == "8" else (1, 4, 4), "u2"))
        mtl += f'  FILE_NAME_BAND_{band} = "{product}_B{band}.TIF"\n'
    by_name = hsin.read(tmp_path)
    (tmp_path / f"{product}_MTL.txt").write_bytes(mtl.encode() + bytes(99))
    for cube in (by_name, hsin.read(tmp_path), hsin.read(tmp_path / f"{product}_MTL.txt")):
        assert cube.band_name.values.tolist() == [f"B{band}" for band in expected.split()]
        assert (cube.good.sum(), cube.attrs["nodata"]) == (good, 0)
    (tmp_path / f"{product}_B3.TIF").unlink()
    with pytest.raises(ValueError, match=f"missing: {product}_B3.TIF"):
        hsin.read(tmp_path)


@pytest.mark.filterwarnings("ignore:.*raw counts")
def test_sentinel_2_resolutions(tmp_path, random):
    planes = {}
    for code, metres in [
        ("B02", 10),
        ("B03", 10),
        ("B04", 10),
        ("B08", 10),
        ("B02", 20),
        ("B8A", 20),
        ("B09", 60),
        ("SCL", 20),
    ]:
        folder = tmp_path / f"GRANULE/L2A/IMG_DATA/R{metres}m"
        folder.mkdir(parents=True, exist_ok=True)
        values = random.integers(1, 9999, (1, 360 // metres, 360 // metres), "u2")
        write_gdal(
            folder / f"T33UUU_20240824_{code}_{metres}m.jp2",
            values,
            driver="JP2OpenJPEG",
            reversible=True,
            quality=100,
            transform=Affine(metres, 0, 380000, 0, -metres, 5820000),
        )
        planes.setdefault(code, np.kron(values[0], np.ones((metres // 10,) * 2)))
    cube = hsin.read(tmp_path)
    assert cube.band_name.values.tolist() == ["B02", "B03", "B04", "B08", "B8A", "B09"]
    np.testing.assert_array_equal(cube, [planes[code] for code in cube.band_name.values])


@pytest.mark.parametrize(
    "names",
    [
        "page_365_UV page_450_B page_535_G page_625_R page_870_IR page_940_IR page_1050_IR",
        "X+MB365UV_001_F X+MB450RB_002_F X+MB535GN_003_F X+MB700IR_004_F X+MB780IR_005_F X+MB940IR_006_F",
        "blue green red rededge1 rededge2 rededge3 nir nir08 swir16 swir22",
        "gold_mask_450nm gold_mask_550nm gold_mask_650nm",
        "B2 B3 B4 B5 B6 B7 B8 B8A B11 B12",
        "blue_450nm red_630nm dark_red_660nm",
        "S2_B2 S2_B3 S2_B4 S2_B8",
        "s2_b1 s2_b2 s2_b3 s2_b4 s2_b5 s2_b6 s2_b7 s2_b8 s2_b9 s2_b10 s2_b11",
    ],
)
@pytest.mark.filterwarnings("ignore:.*raw counts")
def test_no_band_is_left_out(tmp_path, names):
    files = make(tmp_path, [f"{name}.tif" for name in names.split()])
    Image.new("RGB", (6, 4), "red").save(tmp_path / "overview.jpg")
    assert order(hsin.read(tmp_path)) == list(range(1, len(files) + 1))


def test_what_is_left_out_is_named(tmp_path):
    make(tmp_path, ["b1.tif", "b2.tif", "b3.tiff", "b4.tif", "elevation.tif", "dark_b1.tif"])
    with pytest.warns(UserWarning, match="unlike b1.tif: elevation.tif. To"):
        assert order(hsin.read(tmp_path)) == [1, 2, 3, 4]


def test_harmonised_landsat_is_not_sentinel(tmp_path):
    make(tmp_path, [f"HLS.L30.T10TEM.2020001T184000.v2.0.B{n:02}.tif" for n in (1, 2, 3, 4, 5, 6, 7, 10)])
    cube = hsin.read(tmp_path)
    assert (cube.wavelength[4], cube.good.values.tolist()) == (865, [True] * 7 + [False])


def test_wavelengths_go_to_the_files_that_they_stand_beside(tmp_path):
    files = make(tmp_path, ["uv.tif", "vis.tif", "ir.tif"])
    assert order(hsin.read(files, wavelengths=[365, 550, 900])) == [1, 2, 3]
    files = make(tmp_path, ["b1.tif", "b10.tif", "b2.tif"])
    assert order(hsin.read(files, wavelengths=[400, 900, 500])) == [1, 3, 2]
    with pytest.warns(UserWarning, match="order of their numbers"):
        assert order(hsin.read(files, wavelengths=[400, 500, 900])) == [1, 3, 2]


def test_named_colors_render_as_themselves(tmp_path, astronaut):
    for i, name in enumerate(["red", "green", "blue"]):
        Image.fromarray(astronaut[..., i]).save(tmp_path / f"{name}.png")
    np.testing.assert_array_equal(hsin.render(hsin.read(tmp_path)), astronaut)
    hsin.write(tmp_path / "result.tif", hsin.decompose(hsin.read(tmp_path)))
    assert hsin.read(tmp_path).shape[0] == 3

    def describe(dataset):
        dataset.descriptions = "Blue", "Green", "Red"

    path = write_gdal(tmp_path / "x.tif", astronaut.T[::-1].astype("u2"), describe)
    red, _, blue = np.asarray(hsin.render(hsin.read(path)))[80, 350]
    assert red > 200 > 100 > blue


def test_a_selection_with_pairs_a_preview_and_two_markers(tmp_path):
    for i, marker in enumerate([0, 0, 9], 1):
        values = np.uint8([[[i, marker]]])
        write_envi(tmp_path, values, f"data ignore value = {marker}", header=f"b{i}.hdr", data=f"b{i}.img")
    Image.new("RGB", (6, 4), "red").save(tmp_path / "preview.jpg")
    cube = hsin.read(list(tmp_path.iterdir()))
    assert (cube.values[:, 0].tolist(), cube.nodata) == ([[1, 0], [2, 0], [3, 0]], 0)
