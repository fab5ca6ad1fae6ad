import dask.array as da
import imagecodecs
import numpy as np
import pytest
import rasterio
from PIL import GimpPaletteFile, Image
from support import UTM, lazy, write_gdal

import napari_hsin as hsin


def random_indexed(random, colors, shape=(9, 13), clear=False):
    palette = random.integers(1, 256, (colors, 4 if clear else 3), "u1")
    palette[:, 3:] = 255
    palette[1, 3:] = 0
    return hsin.Indexed(random.integers(0, colors, shape, "u1"), palette)


@pytest.mark.parametrize("ending", ["png", "gif", "tif", "bmp"])
@pytest.mark.parametrize("colors", [2, 5, 256])
def test_gdal_reads_the_indices_and_palette(tmp_path, random, ending, colors):
    indexed = random_indexed(random, colors, clear=ending != "bmp")
    path = hsin.write_indexed(tmp_path / f"x.{ending}", indexed)
    with rasterio.open(path) as dataset:
        np.testing.assert_array_equal(dataset.read(1), indexed.indices)
        table = np.array([dataset.colormap(1)[i] for i in range(colors)])
    np.testing.assert_array_equal(table[:, : indexed.palette.shape[1]], indexed.palette)
    back = hsin.read_indexed(path)
    np.testing.assert_array_equal(back.indices, indexed.indices)
    np.testing.assert_array_equal(hsin.read_palette(path), indexed.palette)


@pytest.mark.parametrize(("colors", "bits"), [(2, 1), (3, 2), (16, 4), (17, 8)])
def test_png_depth_and_partial_alpha(tmp_path, random, colors, bits):
    indexed = random_indexed(random, colors, clear=True)
    indexed.palette[0, 3] = 77
    data = hsin.write_indexed(tmp_path / "x.png", indexed).read_bytes()
    assert (data[24], data[25]) == (bits, 3)
    np.testing.assert_array_equal(imagecodecs.png_decode(data), indexed.to_image())
    with pytest.warns(UserWarning, match="no partial transparency"):
        hsin.write_indexed(tmp_path / "x.gif", indexed)
    with Image.open(tmp_path / "x.gif") as gif:
        np.testing.assert_array_equal(np.asarray(gif.convert("RGBA"))[..., 3] == 0, indexed.indices < 2)


@pytest.mark.parametrize("ending", ["gif", "tif"])
def test_a_stack_keeps_every_frame(tmp_path, random, ending):
    indexed = random_indexed(random, 7, (4, 9, 13), clear=True)
    indexed.indices[1] = indexed.indices[0]
    path = hsin.write_indexed(tmp_path / f"x.{ending}", hsin.Indexed(lazy(indexed.indices, 3), indexed.palette))
    decode = imagecodecs.gif_decode if ending == "gif" else lambda data: imagecodecs.tiff_decode(data, None)
    assert len(decode(path.read_bytes())) == 4
    np.testing.assert_array_equal(hsin.read_indexed(path).indices, indexed.indices)


@pytest.mark.parametrize("ending", ["png", "gif", "bmp"])
@pytest.mark.parametrize("levels", [[0, 255], range(256)])
def test_grey_palettes(tmp_path, ending, levels):
    indexed = hsin.quantize(np.tile(np.uint8(levels), (4, 2)))
    back = hsin.read_indexed(hsin.write_indexed(tmp_path / f"x.{ending}", indexed))
    np.testing.assert_array_equal(back.to_image(), indexed.to_image())


def test_georeferencing_is_kept(tmp_path, random):
    cube = hsin.read(write_gdal(tmp_path / "in.tif", random.integers(0, 999, (5, 20, 30), "u2")))
    with rasterio.open(hsin.write_indexed(tmp_path / "x.tif", hsin.quantize(cube, 9))) as dataset:
        assert (dataset.crs, dataset.transform) == (UTM["crs"], UTM["transform"])
    assert hsin.read_indexed(tmp_path / "x.tif").attrs["transform"] == cube.attrs["transform"]


@pytest.mark.parametrize(
    ("name", "indices", "message"),
    [
        ("x.jpg", np.zeros((2, 2), int), "ending"),
        ("x.png", np.zeros((2, 2, 2), int), "holds one frame"),
        ("x.gif", np.zeros((1, 70000), int), "65535"),
        ("x.bmp", np.full((2, 2), 256), "for 2 colours"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, indices, message):
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        hsin.write_indexed(tmp_path / name, hsin.Indexed(indices, ["000", "fff"]))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_a_picture_without_a_palette(tmp_path, ending):
    Image.new("RGB", (3, 3)).save(tmp_path / f"x.{ending}")
    with pytest.raises(ValueError, match="not an indexed image"):
        hsin.read_indexed(tmp_path / f"x.{ending}")


@pytest.mark.parametrize("ending", ["gpl", "act", "pal", "hex"])
def test_palette_files(tmp_path, random, ending):
    palette = random_indexed(random, 20, clear=ending in ("act", "hex")).palette
    path = hsin.write_palette(tmp_path / f"x.{ending}", palette)
    np.testing.assert_array_equal(hsin.read_palette(path), palette)
    if ending == "gpl":
        with path.open("rb") as file:
            assert GimpPaletteFile.GimpPaletteFile(file).getpalette()[0][:60] == palette.tobytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "GIMP Palette\nName: Été\nColumns: 4\n# note\n255   0  17\t1\n  0 136 255 bleu clair\n",
        "JASC-PAL\n0100\n2\n255 0 17\n0 136 255\n\n",
        "# warm and cold\n#FF0011, #08f",
        ";paint.net Palette File\nFFFF0011\nFF0088FF",
        '["0xff0011", "0088ff"]',
        "255,0,17\n0 136 255",
    ],
)
def test_palettes_as_people_have_them(tmp_path, text, encoding):
    (tmp_path / "x.txt").write_text(text, encoding, newline="\r\n")
    assert hsin.read_palette(tmp_path / "x.txt").tolist() == [[255, 0, 17], [0, 136, 255]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("x.gpl", "GIMP Palette\n1 2 300", "line 2"),
        ("x.pal", "JASC-PAL\n0100\n3\n1 2 3", "promises 3 colours, and it holds 1"),
        ("x.hex", "ff0011\nblue", "line 2: 'blue'"),
        ("x.hex", "", "holds 0 colours"),
        ("x.hex", "123456\n" * 257, "holds 257 colours"),
        ("x.act", "short", "768 or 772 bytes"),
    ],
)
def test_bad_palettes(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*{message}"):
        hsin.read_palette(tmp_path / name)


@pytest.mark.parametrize("name", ["x.png", "x.gif", "x.tif"])
def test_lazy_indices_beyond_the_palette(tmp_path, name):
    with pytest.raises(ValueError, match="from 0 to 300, for 2 colours"):
        hsin.write_indexed(tmp_path / name, hsin.Indexed(da.from_array(np.array([[0, 300]])), ["000", "fff"]))
    assert not list(tmp_path.iterdir())
