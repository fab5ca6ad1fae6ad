"""The steps that recolour a picture: its objects, or all of it with a palette."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ..core.choices import Dither, Metric, Output, PaletteMethod
from .marks import Samples, union_of, view_of
from .options import choice, data, integer, number, scripted
from .step import Command, Plan, Result, Step

if TYPE_CHECKING:
    from numpy import ndarray
    from numpy.typing import ArrayLike
    from xarray import DataArray

    from ..core.color.look import Look
    from ..core.cube.bands import Bands
    from ..core.palette.indexed import Indexed
    from ..core.retint.tint import Tint

#: The settings of a palette that say which pixels it is made of, and not how.
_OF_THE_PICTURE = ("white_level", "look", "from_pixels")


@dataclass(frozen=True, eq=False, repr=False)
class Retint(Step):
    """Recolour objects.

    Parameters
    ----------
    tints
        A recipe, as the Retint panel or `write_recipe` saves it. A script may give a list of `Tint`.
    output
        "cube" gives the retinted bands, and not a picture.
    white_level
        The value of white. By default it is the image's own.
    """

    tints: Sequence[Tint] = data("recipe", required=True, flags=("-r", "--recipe"), in_form=False)
    output: Output = choice("picture", Output, flags=("--cube",), in_form=False)
    white_level: float | None = scripted()

    title = "Retinted"
    command = Command(
        "retint", "retinted", ("tif", "png", "jpg", "webp", "gif", "ome.tif", "hdr", "zarr"), chooses_bands=False
    )

    @property
    def makes(self) -> str:  # type: ignore[override]
        return "bands" if self.output == "cube" else "picture"

    @property
    def suits_any_bands(self) -> bool:  # type: ignore[override]
        return all(tint.by == "hue" and tint.measured is None for tint in self.tints)

    def fit(self, cube: DataArray) -> list[Tint]:
        """Measure the samples anew. The tints of a recipe have none, and stay as they are."""
        from ..core.retint.retint import measure

        blank = {"measured": None, "matched": None, "finish": None}
        is_drawn = [tint.sample is not None and tint.scope == "image" for tint in self.tints]
        tints = [replace(tint, **blank) if drawn else tint for tint, drawn in zip(self.tints, is_drawn, strict=True)]  # type: ignore[arg-type]
        return measure(cube, tints, white_level=self.white_level)

    def apply(self, cube: DataArray, plan: Plan) -> Result:
        from ..core.retint.retint import retint

        return retint(cube, plan, output=self.output, white_level=self.white_level)


@dataclass(frozen=True, eq=False, repr=False)
class Quantize(Step):
    """Reduce to a palette.

    Parameters
    ----------
    colors
        The size of the palette, from 2 to 256.
    method
        "best" has the least error; the others are the published methods.
    metric
        RGB gives the best PSNR; Lab looks closer.
    dither
        Mix neighbouring pixels, to hide the steps between colours.
    strength
        The strength of the dither, up to 1.
    refine
        How many steps of Lloyd's iteration improve the palette.
    depth
        How many bits each of red, green and blue has in the palette. 8 is usual; VGA has 6.
    palette
        Use this palette, or that of an indexed image.
    locked
        Colours that the palette must have.
    white_level
        The value of white. By default it is the image's own.
    favor
        Shapes or labels on what must keep its colour.
    palette_is_fitted
        Whether a given palette was chosen for this picture, as in `quantize`.
    look
        The contrast and the colormap through which the image is seen. The viewer notes those of its layer.
    from_pixels
        Choose the palette from about so many pixels. The viewer does so for a very large picture.
    """

    colors: int = integer(256, 2, 256, flags=("-n", "--colors"))
    method: PaletteMethod = choice("best", PaletteMethod)
    metric: Metric = choice("rgb", Metric, {"rgb": "RGB", "lab": "Lab"})
    dither: Dither | None = choice(
        None, Dither, {"floyd-steinberg": "Floyd–Steinberg", "heckbert": "Heckbert"}, unset="none"
    )
    strength: float = number(1.0, 0, 1)
    refine: int = integer(0, 0, 1000, in_form=False)
    depth: int = integer(8, 1, 8, label="bits")
    palette: ArrayLike | None = data("palette", in_form=False)
    locked: Sequence[Sequence[int]] | None = data(in_form=False)
    white_level: float | None = number(None, in_form=False)
    favor: Samples | None = data("labels", label="keep")
    palette_is_fitted: bool = scripted(False)
    look: Look | None = scripted(label="as shown")
    from_pixels: int | None = scripted()

    title = "Palette"
    makes = "indexed"
    function = "quantize"
    command = Command("quantize", "palette", ("png", "gif", "tif", "bmp"), chooses_bands=False)
    suits_any_bands = True

    def unused(self) -> set[str]:
        without_dither = {"strength"} if self.dither is None else set()
        return without_dither | (set() if self.palette is None else {"colors", "method", "depth"})

    def picture(self, cube: DataArray) -> Bands:
        """Give the picture that is reduced."""
        from ..core.palette.packed import picture_view

        return picture_view(cube, -1, self.white_level) if self.look is None else self.look.picture(view_of(cube))

    def fit(self, cube: DataArray) -> ndarray:
        """Choose the palette, which every scene then shares."""
        return replace(self, dither=None).of_sample(cube).palette

    def apply(self, cube: DataArray, plan: Plan) -> Indexed:
        return self.in_palette(self.picture(cube), plan)

    def in_palette(self, picture: Bands, plan: Plan) -> Indexed:
        from ..core.palette.quantize import quantize

        return quantize(picture, **self.mapping(plan))

    def mapping(self, plan: Plan) -> dict[str, Any]:
        """Give the keywords with which `quantize` applies the palette that was learnt."""
        is_fitted = self.palette_is_fitted if self.palette is not None else self.method != "uniform"
        own = {"palette": plan, "palette_is_fitted": is_fitted}
        return own | {"metric": self.metric, "dither": self.dither, "strength": self.strength}

    def fit_and_apply(self, cube: DataArray) -> tuple[ndarray, Indexed]:
        """Choose the palette and apply it in one pass, if it is chosen from all the pixels."""
        if self.from_pixels is not None:
            return super().fit_and_apply(cube)
        indexed = self.of_sample(cube)
        return indexed.palette, indexed

    def of_sample(self, cube: DataArray) -> Indexed:
        """Reduce the pixels that the palette is chosen from."""
        from ..core.palette.quantize import quantize

        picture = self.picture(cube)
        favor: Any = None if self.favor is None else union_of(self.favor, view_of(cube), "favor")
        if self.from_pixels is not None:
            steps = zip(picture.shape, picture.thinning_steps(self.from_pixels), strict=True)
            favor = favor and favor.on_grid(tuple(slice(0, length, step) for length, step in steps))
            picture = picture.thinned(self.from_pixels)
        own: dict[str, Any] = {name: value for name, value in self.values().items() if name not in _OF_THE_PICTURE}
        own["favor"] = favor
        return quantize(picture, **own)
