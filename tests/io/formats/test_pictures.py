"""What a photograph or an animation says besides its pixels. Pillow writes the inputs and reads the outputs."""

import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, ImageSequence, PngImagePlugin

import napari_hsin as hsin
from napari_hsin.cli import main

COLORS = np.uint8([[[150, 90, 70], [90, 130, 80], [80, 90, 150]], [[128, 128, 128], [40, 44, 38], [200, 190, 160]]])
PICTURE = COLORS.repeat(16, axis=0).repeat(16, axis=1)
ADOBE = imagecodecs.cms_profile("adobergb")


def as_srgb(image):
    if "icc_profile" not in image.info:
        return np.asarray(image.convert("RGB"), int)
    profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
    return np.asarray(ImageCms.profileToProfile(image.convert("RGB"), profile, ImageCms.createProfile("sRGB")), int)


def run(*arguments):
    assert main([*map(str, arguments), "--quiet"]) == 0


@pytest.mark.parametrize("ending", ["png", "tif", "webp", "jpg", "jfif"])
@pytest.mark.parametrize("command", ["render", "quantize"])
def test_a_profile_and_a_resolution_reach_the_output(tmp_path, ending, command):
    source = tmp_path / f"in.{ending}"
    Image.fromarray(PICTURE).save(source, icc_profile=ADOBE, dpi=(600, 600), lossless=True, quality=100, subsampling=0)
    run(command, source, "-o", tmp_path / "out.png")
    with Image.open(source) as before, Image.open(tmp_path / "out.png") as after:
        assert np.abs(as_srgb(before) - PICTURE).max() > 10
        np.testing.assert_allclose(as_srgb(after), as_srgb(before), atol=2)
        assert ending == "webp" or after.info["dpi"] == pytest.approx((600, 600), abs=0.1)


@pytest.mark.parametrize("ending", ["tif", "ome.tif", "zarr"])
def test_an_export_keeps_the_profile_with_the_values(tmp_path, ending):
    Image.fromarray(PICTURE).save(tmp_path / "in.png", icc_profile=ADOBE, dpi=(300, 300))
    cube = hsin.read(hsin.write(tmp_path / f"out.{ending}", hsin.read(tmp_path / "in.png")))
    np.testing.assert_array_equal(cube.transpose("y", "x", "band"), PICTURE)
    assert (cube.icc_profile, cube.dpi) == (ADOBE, pytest.approx((300, 300), abs=0.1))


def test_the_gamma_of_a_png_is_applied(tmp_path):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", struct.pack(">I", 100_000))
    Image.new("RGB", (4, 4), (55, 55, 55)).save(tmp_path / "linear.png", pnginfo=chunks)
    wanted = 255 * (1.055 * (55 / 255) ** (1 / 2.4) - 0.055)
    np.testing.assert_allclose(hsin.render(hsin.read(tmp_path / "linear.png")), wanted, atol=1)


@pytest.mark.parametrize("ending", ["png", "tif", "webp", "jpg", "avif"])
@pytest.mark.parametrize("orientation", [2, 3, 5, 6, 8])
def test_a_picture_opens_upright(tmp_path, ending, orientation):
    image = Image.fromarray(PICTURE)
    exif = image.getexif()
    exif[0x0112] = orientation
    image.save(tmp_path / f"x.{ending}", exif=exif.tobytes(), lossless=True, quality=100)
    found = hsin.read(tmp_path / f"x.{ending}").transpose("y", "x", "band").values
    assert np.abs(found - np.asarray(ImageOps.exif_transpose(image), int)).mean() < 3


@pytest.mark.parametrize("ending", ["gif", "png", "webp"])
def test_an_animation_keeps_its_delays_and_plays(tmp_path, ending):
    first, *rest = (Image.fromarray(np.roll(PICTURE, 16 * i, axis=1)) for i in range(3))
    timing = {"duration": [100, 500, 40], "loop": 2 if ending == "gif" else 3}  # a GIF counts its repeats
    first.save(tmp_path / f"in.{ending}", save_all=True, append_images=rest, lossless=True, **timing)
    run("quantize", tmp_path / f"in.{ending}", "-o", tmp_path / "out.gif")
    with Image.open(tmp_path / "out.gif") as after:
        assert after.info["loop"] == 2
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(after)] == [100, 500, 40]


def test_napari_saves_the_resolution(tmp_path, model):
    Image.fromarray(PICTURE).save(tmp_path / "in.png", dpi=(600, 600))
    model.open(tmp_path / "in.png", plugin="napari-hsin")[-1].save(str(tmp_path / "out.png"))
    with Image.open(tmp_path / "out.png") as after:
        assert after.info["dpi"] == pytest.approx((600, 600), abs=0.1)
        np.testing.assert_array_equal(after, PICTURE)


def test_transparency_of_a_grey_png_and_of_a_premultiplied_tiff(tmp_path):
    Image.fromarray(np.uint8([[7, 200]])).save(tmp_path / "grey.png", transparency=7)
    assert hsin.read(tmp_path / "grey.png").alpha.values.tolist() == [[0, 255]]
    tifffile.imwrite(tmp_path / "a.tif", np.full((2, 2, 4), (40, 20, 10, 51), "u1"), extrasamples=["assocalpha"])
    run("render", tmp_path / "a.tif", "-o", tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as after:
        assert after.getpixel((0, 0)) == (200, 100, 50, 51)


@pytest.mark.parametrize("text", [False, True])
def test_a_16_bit_pnm_keeps_its_values(tmp_path, text):
    values = np.array([4095, 1000, 3, 0, 2048, 300], ">u2")
    body = " ".join(map(str, values)).encode() if text else values.tobytes()
    (tmp_path / "x.ppm").write_bytes((b"P3" if text else b"P6") + b"\n# a note\n2 1\n4095\n" + body)
    cube = hsin.read(tmp_path / "x.ppm")
    assert (cube.transpose("y", "x", "band").values.ravel().tolist(), cube.white_level) == (values.tolist(), 4095)


def swatch_exchange(colors):
    name = "a\0".encode("utf-16-be")
    blocks = [struct.pack(">H", 2) + name + b"RGB " + struct.pack(">3fH", *color / 255, 2) for color in colors]
    head = b"ASEF" + struct.pack(">2HI", 1, 0, len(blocks))
    return head + b"".join(struct.pack(">HI", 1, len(block)) + block for block in blocks)


@pytest.mark.parametrize("name", ["x.ase", "x.pal", "x.txt", "x.png"])
def test_palettes_of_other_programs(tmp_path, name):
    colors = COLORS.reshape(-1, 3)
    Image.fromarray(colors[None].repeat(8, axis=0).repeat(8, axis=1)).save(strip := io.BytesIO(), "PNG")
    contents = {
        "x.ase": swatch_exchange(colors),
        "x.pal": colors.tobytes(),
        "x.txt": "".join(f"FF{color.tobytes().hex().upper()}\n" for color in colors).encode(),
        "x.png": strip.getvalue(),
    }
    (tmp_path / name).write_bytes(contents[name])
    np.testing.assert_array_equal(hsin.read_palette(tmp_path / name)[:, :3], colors)
