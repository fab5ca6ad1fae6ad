"""quantize beside libimagequant, pngquant and Pillow on the Kodak photographs."""

import io
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import imagequant
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage.color import deltaE_ciede2000, rgb2lab
from timing import DATA, peak_bytes, photograph, seconds

import napari_hsin as hsin

FILES = [Path(name) for name in sys.argv[1:]] or sorted(DATA.glob("kodak/*.png"))
if not FILES or not shutil.which("pngquant"):
    sys.exit(f"This needs pngquant, and photographs: their names as arguments, or {DATA}/kodak.")
PHOTOS = [Image.open(path).convert("RGB") for path in FILES]


def ours(photo, colors, metric="rgb"):
    return hsin.quantize(np.asarray(photo), colors, metric=metric)


def library(photo, colors):
    return imagequant.quantize_pil_image(photo, dithering_level=0, max_colors=colors)


def pngquant_file(photo, colors, dither="--nofs"):
    photo.save(source := io.BytesIO(), "PNG", compress_level=0)
    command = ["pngquant", "--speed", "1", dither, str(colors), "-"]
    return subprocess.run(command, input=source.getvalue(), capture_output=True, check=True).stdout


QUANTIZERS = {
    "best": lambda photo, colors: ours(photo, colors).to_image(),
    "best, lab": lambda photo, colors: ours(photo, colors, "lab").to_image(),
    "libimagequant": lambda photo, colors: library(photo, colors).convert("RGB"),
    "pngquant": lambda photo, colors: Image.open(io.BytesIO(pngquant_file(photo, colors))).convert("RGB"),
    "Pillow": lambda photo, colors: photo.quantize(colors, dither=Image.Dither.NONE).convert("RGB"),
}


def quality(photo, result):
    photo, result = np.asarray(photo), np.asarray(result)
    psnr = 10 * np.log10(255**2 / np.mean((photo.astype(float) - result) ** 2))
    return psnr, deltaE_ciede2000(rgb2lab(photo), rgb2lab(result)).mean()


for colors in (16, 256):
    means = {
        name: np.mean([quality(photo, run(photo, colors)) for photo in PHOTOS], axis=0)
        for name, run in QUANTIZERS.items()
    }
    for name, (psnr, difference) in means.items():
        print(f"{colors} colours, {name}: PSNR {psnr:.2f} dB, CIEDE2000 {difference:.2f}")
    gain = means["best"][0] - means["libimagequant"][0]
    drop = 1 - means["best, lab"][1] / means["libimagequant"][1]
    print(f"  PSNR above libimagequant: {gain:.2f} dB")
    print(f"  CIEDE2000 below it, with lab: {drop:.1%}")
    with tempfile.TemporaryDirectory() as folder:
        mine = sum(hsin.write_indexed(Path(folder, "x.png"), ours(p, colors)).stat().st_size for p in PHOTOS)
    theirs = sum(len(pngquant_file(photo, colors)) for photo in PHOTOS)
    print(f"  PNG size / pngquant's: {mine / 1e3:.0f} kB / {theirs / 1e3:.0f} kB = {mine / theirs:.3f}")

pairs = [seconds(partial(ours, photo, 256), partial(library, photo, 256), repeat=5) for photo in PHOTOS]
mine, theirs = np.mean(pairs, axis=0)
print(f"time at 256 colours / libimagequant: {mine * 1e3:.0f} ms / {theirs * 1e3:.0f} ms = {mine / theirs:.2f}")

first = None
for side in (1000, 3162, 10000):
    # Noise, so that a larger picture has more colours, as a real one does.
    image = photograph(side, side) ^ np.random.default_rng(0).integers(0, 4, (side, side, 3), np.uint8)
    each = seconds(partial(hsin.quantize, image), repeat=1)[0] / side**2
    first = first or each
    extra = peak_bytes(partial(hsin.quantize, image))
    print(
        f"{side**2 / 1e6:.0f} MP: {each * side**2:.2f} s, {each / first:.2f} of the time a pixel at 1 MP; "
        f"extra memory {extra / 1e6:.0f} MB = {extra / image.nbytes:.2f} images"
    )


def dither_errors(photo, result):
    """What is left after blurring, which is banding; and the error itself, which is speckle."""
    error = np.asarray(result, float) - np.asarray(photo)
    return np.sqrt([np.mean(gaussian_filter(error, (2, 2, 0)) ** 2), np.mean(error**2)])


for colors in (16, 256):
    ratios = [
        dither_errors(photo, hsin.quantize(np.asarray(photo), colors, dither="floyd-steinberg").to_image())
        / dither_errors(photo, Image.open(io.BytesIO(pngquant_file(photo, colors, "--floyd=1"))).convert("RGB"))
        for photo in PHOTOS
    ]
    print("dithered, {} colours / pngquant: banding {:.2f}, speckle {:.2f}".format(colors, *np.mean(ratios, axis=0)))
