"""Which axis holds the bands, when nothing but the shape says so."""

from collections.abc import Sequence
from typing import Literal

#: Two equal axes that are shorter than this could as well be a count of pages and a height.
_PLAINLY_AN_IMAGE_SIDE = 32


def likely_band_axis(shape: Sequence[int], usual: Literal["first", "last"] | None = None) -> int | None:
    """The first or the last of the last three axes; None if their lengths leave it open.

    ``usual`` is where the bands are by the custom of the array's origin. It then takes more to put them elsewhere.

    >>> likely_band_axis((40, 50, 8)), likely_band_axis((40, 50, 60)), likely_band_axis((40, 50, 60), "first")
    (2, None, 0)
    """
    first, middle, last = shape[-3:]
    first_axis = len(shape) - 3
    last_axis = len(shape) - 1
    if usual == "last":
        if 4 * first > min(middle, last):
            return last_axis
        return first_axis if middle == last else None
    square_before = first == middle != last and (usual is None or first >= _PLAINLY_AN_IMAGE_SIDE)
    square_after = middle == last != first
    if 2 * last <= min(first, middle) or square_before:
        return last_axis
    if usual == "first" or 2 * first <= min(middle, last) or square_after:
        return first_axis
    return None


def stack_band_axis(shape: Sequence[int]) -> int:
    """Choose the band axis for a stack of planes, such as the pages of a TIFF or a layer in napari, where there is
    always an answer.
    """
    axis = likely_band_axis(shape, "first")
    assert axis is not None
    return axis
