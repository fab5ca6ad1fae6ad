"""A synthetic dark ball, seen through stray light and noise, is painted light."""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.color import deltaE_ciede2000, rgb2lab

import napari_hsin as hsin

Y, X = np.mgrid[-1:1:160j, -1:1:160j]
COVER = ndimage.gaussian_filter((np.hypot(Y, X) < 0.7).astype(float), 0.8)
SAMPLE = np.hypot(Y, X) < 0.25


def ball(body):
    shade = np.clip(0.7 - 0.5 * (X + Y), 0.08, 1) * (1 + 0.15 * np.sin(14 * X))
    wall = np.where(X[..., None] > 0.9, 0, (0.3, 0.28, 0.22))
    light = COVER[..., None] * shade[..., None] * body + (1 - COVER[..., None]) * wall + 0.012
    noisy = 255 * (1.055 * light ** (1 / 2.4) - 0.055) + np.random.default_rng(0).normal(0, 1.5, light.shape)
    return np.clip(noisy, 0, 255).round().astype(np.uint8)


def test_it_is_nearer_to_a_photograph_of_the_light_ball_than_without_a_primer():
    dark, light = ball((0.012, 0.016, 0.045)), ball((0.75, 0.55, 0.03))
    color = np.median(light[SAMPLE], axis=0).astype(np.uint8)
    (tint,) = hsin.measure(dark, [hsin.Tint(SAMPLE, color=color, scope="object")])
    primed, plain = (
        deltaE_ciede2000(rgb2lab(hsin.retint(dark, [each])), rgb2lab(light))
        for each in (tint, replace(tint, finish=replace(tint.finish, veil=None)))
    )
    assert primed[COVER > 0.99].mean() < 0.8 * plain[COVER > 0.99].mean()
    assert primed[(COVER > 0.01) & (COVER < 0.99)].mean() < 7
    assert primed[SAMPLE].mean() < 2
    far = ndimage.distance_transform_edt(COVER < 0.01) > 5
    np.testing.assert_array_equal(hsin.retint(dark, [tint])[far], dark[far])
