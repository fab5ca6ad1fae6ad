"""align beside OpenCV's ECC on drone captures: what is left of their shifts, and the time."""

from contextlib import suppress

import cv2
import numpy as np
import tifffile
from scipy import ndimage
from skimage.registration import phase_cross_correlation
from timing import DATA, seconds

import napari_hsin as hsin

REFERENCE = 1
TILE = 192


def edges(band: np.ndarray, blur: float) -> np.ndarray:
    return np.sqrt(ndimage.gaussian_gradient_magnitude(band.astype("f4") / np.float32(band.mean()), blur))


def with_ecc(bands: np.ndarray) -> np.ndarray:
    """A homography for each band, from a sixteenth of its size to a half."""
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 60, 1e-5)
    aligned = []
    for band in bands:
        matrix = np.eye(3, dtype="f4")
        for zoom in (1 / 16, 1 / 8, 1 / 4, 1 / 2):
            pair = (cv2.resize(one, None, None, zoom, zoom, cv2.INTER_AREA) for one in (bands[REFERENCE], band))
            with suppress(cv2.error):
                matrix = cv2.findTransformECC(*(edges(one, 1) for one in pair), matrix, cv2.MOTION_HOMOGRAPHY, stop)[1]
            matrix = np.float32(np.diag([2, 2, 1]) @ matrix @ np.diag([0.5, 0.5, 1]))
        aligned.append(
            cv2.warpPerspective(band, matrix, band.shape[::-1], flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        )
    return np.array(aligned)


def with_ours(bands: np.ndarray) -> np.ndarray:
    return hsin.align(bands, REFERENCE, channel_axis=0)


def worst_shift(bands: np.ndarray) -> float:
    """Of the bands' median shifts, which scikit-image measures on tiles away from the border."""
    inner = np.array([edges(band, 1.5) for band in bands])[:, TILE // 2 : -TILE // 2, TILE // 2 : -TILE // 2]
    tiles = np.lib.stride_tricks.sliding_window_view(inner, (TILE, TILE), (1, 2))[:, ::TILE, ::TILE]
    tiles = tiles.reshape(len(bands), -1, TILE, TILE)
    tiles = (tiles - tiles.mean(axis=(2, 3), keepdims=True)) * np.outer(np.hanning(TILE), np.hanning(TILE))
    shifts = [
        [
            phase_cross_correlation(*pair, upsample_factor=50, normalization=None)[0]
            for pair in zip(tiles[REFERENCE], band, strict=True)
            if pair[1].any()  # a band that was moved far leaves some tiles empty
        ]
        for band in tiles
    ]
    return max(float(np.median(np.linalg.norm(band, axis=-1))) for band in shifts)


for folder in sorted(DATA.glob("truth/drones/*")):
    raw = np.array([tifffile.imread(path) for path in sorted(folder.glob("*.[tT][iI][fF]"))])
    ours, theirs = seconds(lambda raw=raw: with_ours(raw), lambda raw=raw: with_ecc(raw), repeat=5)
    print(
        f"{folder.name}: {worst_shift(raw):.1f} px raw, {worst_shift(with_ours(raw)):.2f} ours, "
        f"{worst_shift(with_ecc(raw)):.2f} ECC; time {ours:.2f} s / {theirs:.2f} s = {ours / theirs:.2f}"
    )
