"""The steps that remove noise, and the faults of a detector."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.choices import Stripes
from ..options import choice, number
from ..step import Step


@dataclass(frozen=True, eq=False, repr=False)
class MendPixels(Step):
    """Give dead and hot pixels the value of their neighbours."""

    title = "Dead pixels mended"
    menu = "Noise: mend dead pixels"
    makes = "cube"
    function = "mend_pixels"
    switch_flag = "mend-pixels"
    suits_any_bands = True


@dataclass(frozen=True, eq=False, repr=False)
class Destripe(Step):
    """Even out the stripes of a line scanner.

    Parameters
    ----------
    along
        Which way the stripes run.
    """

    along: Stripes = choice("columns", Stripes)

    title = "Destriped"
    menu = "Noise: remove stripes"
    makes = "cube"
    function = "destripe"
    switch_flag = "destripe"
    suits_any_bands = True


@dataclass(frozen=True, eq=False, repr=False)
class Denoise(Step):
    """Remove noise, and keep edges and rare materials. It measures the noise of each scene by itself.

    Parameters
    ----------
    strength
        Less leaves more of the noise, and of the finest detail.
    """

    strength: float = number(1.0, 0.1, 10)

    title = "Denoised"
    menu = "Noise: denoise"
    makes = "cube"
    function = "denoise"
    switch_flag = "denoise"
    suits_any_bands = True
