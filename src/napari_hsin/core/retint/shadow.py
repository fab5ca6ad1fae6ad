"""Keep an object's own shadow out of its selection. A shadow has the ground's colour, only darker."""

import numpy as np
from scipy import ndimage

#: In CIELAB, a and b grow with the light as the lightness plus this does.
_LIGHTNESS_OFFSET = 16
#: An object and its ground are told apart by colour if theirs differ by this, as a share of the lightness.
_LEAST_DIFFERENCE = 0.15
#: A shadow's colour is at least this share of the way from the object's to the ground's.
_GROUND_SHARE = 0.6
#: What is so much lighter than the sample, such as a label or the object's soft edge, is no shadow.
_LIGHTER = 5


def without_shadow(shares: np.ndarray, picture: np.ndarray, seeds: np.ndarray, reach: float) -> np.ndarray:
    """Clear the ``shares`` of an object where a shadow runs in from its outline, for about ``reach`` pixels."""
    is_inside = shares > 0.5
    if not is_inside.any():
        return shares
    (box,) = ndimage.find_objects(ndimage.maximum_filter(is_inside, 2 * int(reach) + 1).astype(np.uint8))
    is_inside, smooth = is_inside[box], ndimage.gaussian_filter(picture[box], 0.7, axes=(0, 1))
    looks = np.dstack([smooth[..., 0], _tints(smooth)])
    is_ground = ~ndimage.binary_dilation(is_inside, iterations=2)
    nearness = _spread(is_ground.astype(np.float32), reach)
    ground = _spread(looks * is_ground[..., None], reach) / np.maximum(nearness, 1e-6)[..., None]
    own = np.median(_tints(picture[seeds]), axis=0)
    way = ground[..., 1:] - own
    length = np.square(way).sum(axis=-1)
    has_ground_color = ((looks[..., 1:] - own) * way).sum(axis=-1) > _GROUND_SHARE * length
    is_dark = looks[..., 0] < np.minimum(ground[..., 0], np.median(picture[seeds][:, 0]) + _LIGHTER)
    is_like = has_ground_color & is_dark & (length > _LEAST_DIFFERENCE**2) & (nearness > 0.02)
    is_rim = ndimage.binary_dilation(~is_inside, iterations=3)
    is_shadow = ndimage.binary_propagation(is_rim & is_like, mask=is_like)
    is_shadow |= ndimage.binary_dilation(is_shadow, iterations=3) & is_rim & has_ground_color  # its soft outer edge
    cleared = shares.copy()
    cleared[box][is_shadow] = 0
    return cleared


def _tints(colors: np.ndarray) -> np.ndarray:
    return colors[..., 1:] / (np.maximum(colors[..., :1], 0) + _LIGHTNESS_OFFSET)


def _spread(planes: np.ndarray, reach: float) -> np.ndarray:
    for _ in range(2):
        planes = ndimage.uniform_filter(planes, 2 * int(reach / 2) + 3, axes=(0, 1))
    return planes
