"""Every kind of step with its settings off their defaults, and the plain functions' way to the same result."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from support import box

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.core.color.look import Look
from napari_hsin.core.cube.bands import as_bands
from napari_hsin.core.mapping.classify import Taught
from napari_hsin.datasets.manuscript import manuscript

SHAPE = (90, 120)
NM = np.linspace(400, 700, 16)


class Case(NamedTuple):
    kind: type
    settings: dict
    #: Takes the scene. By default it is the step's own function, with the settings as its keywords.
    function: Callable | None = None
    #: The steps that it comes after.
    before: tuple = ()
    #: Settings that change nothing of the result in this case.
    idle: tuple = ()

    def expected(self, cube):
        return self.function(cube) if self.function else getattr(hsin, self.kind.function)(cube, **self.settings)


@cache
def scene():
    """The synthetic page with noise, a hot pixel, a stripe and one band out of register."""
    page = manuscript()[:, ::8, ::8]
    values = page.values * 0.8 + np.random.default_rng(0).normal(3000, 400, page.shape)
    values[3] = ndimage.shift(values[3], (0.6, -0.4), order=1, mode="nearest")
    values[5, 40, 70] = 65000
    values[:, 50] += 1500
    return hsin.make_cube(values.astype("u2"), wavelengths=NM, pixel_size={"y": 0.5, "x": 0.5}, pixel_unit="mm")


def labels(*boxes):
    return sum(number * box(SHAPE, *each).astype("u1") for number, each in enumerate(boxes, 1))


def shares(cube):
    return cube.values / np.float32(65535)


def without_pixels(cube, keep):
    return np.where(keep, cube.values, np.nan)


def objects(values, low, high, **options):
    return hsin.split_objects((values >= low) & (values <= high), **options)


@cache
def cases():
    cube = scene()
    marks = labels(((2, 8), (2, 8)), ((21, 25), (20, 24)), ((60, 66), (30, 60)))
    blue, part = labels(((21, 25), (20, 24))), labels(((10, 50), (10, 70)))
    frame = lambda value: cube.copy(data=np.full(cube.shape, value, "u2"))  # noqa: E731
    other = cube.copy(data=cube.values[:, ::-1].copy())
    dim = cube.copy(data=cube.values // 2)
    rows = np.stack([cube.values[:, marks == number].mean(axis=1) for number in (1, 2, 3)])
    library = hsin.Spectra(("paper", "blue", "ink", "paper"), np.vstack([rows, rows[0] * NM / 700]), NM)
    pigments = hsin.sample_library("pigments")
    fit = hsin.fit(other, marks)
    on_other = hsin.fit_classifier(other, marks[::-1])
    alignment = hsin.find_alignment(other, 2, method="shift")
    colors = np.uint8([[0, 0, 0], [200, 30, 30], [250, 240, 200]])
    tints = [hsin.Tint(blue > 0, 100)]
    recipe = hsin.measure(cube, [hsin.Tint(blue > 0, 100, scope="image")])
    by_hue, by_spectrum = (hsin.measure(cube, [hsin.Tint(marks == 1, by=by)])[0] for by in ("hue", "spectrum"))
    grey = lambda cube, band: cube.values[band]  # noqa: E731

    def like(function, kind, before=(), idle=(), **settings):
        return Case(kind, settings, lambda cube: function(cube, **settings), before, idle)

    def case(kind, function=None, before=(), idle=(), **settings):
        return Case(kind, settings, function, before, idle)

    def selection(idle=(), **settings):
        given = {"by": "spectrum", "scope": "image", "tolerance": 4.0} | settings
        return case(steps.Select, lambda cube: hsin.select(cube, blue > 0, **given), idle=idle, sample=blue, **settings)

    return [
        case(
            steps.Calibrate,
            lambda cube: 0.9 * (cube.values - 500.0) / 59500,
            white=frame(60000),
            dark=frame(500),
            reflectance=0.9,
        ),
        like(hsin.empirical_line, steps.EmpiricalLine, panels=marks * (marks < 3), reflectance=(0.8, 0.1)),
        case(
            steps.EmpiricalLine,
            lambda cube: hsin.empirical_line(cube, marks * (marks < 3), (0.8, 0.1)),
            idle=("per_file",),
            panels=marks * (marks < 3),
            reflectance=(0.8, 0.1),
            per_file=True,
        ),
        case(steps.Calibrate, lambda cube: cube.values / 60000, idle=("per_file",), white=frame(60000), per_file=True),
        case(steps.Flatten, degree=2),
        case(steps.SubtractBackground, lambda cube: hsin.subtract_background(cube, blue > 0), background=blue),
        case(
            steps.SubtractBackground,
            lambda cube: hsin.subtract_background(cube, blue > 0),
            idle=("per_file",),
            background=blue,
            per_file=True,
        ),
        case(steps.MatchLight, lambda cube: hsin.match_light(cube, dim), like=dim),
        case(steps.MendPixels),
        case(steps.Destripe, along="rows"),
        case(steps.Denoise, strength=0.5),
        like(hsin.align, steps.Align, reference=3, method="shift"),
        like(hsin.align, steps.Align, alignment=alignment, crop=True),
        case(steps.Crop, lambda cube: cube[:, 10:50, 10:70], region=part),
        case(steps.Crop, lambda cube: cube[:, 5:40, 20:90], box=(5, 40, 20, 90)),
        case(steps.Mask, lambda cube: without_pixels(cube, part == 0), keep=part, invert=True),
        case(
            steps.Threshold,
            lambda cube: without_pixels(cube, (other.values[2] >= 9000) & (other.values[2] <= 30000)),
            formula="band3",
            low=9000,
            high=30000,
            layer=other,
        ),
        case(steps.ChooseBands, bands="2-12", without="5"),
        case(steps.ChooseBands, wavelength_range=(450, 600)),
        case(steps.BinBands, size=4),
        case(steps.ResampleBands, to=(450, 550, 650)),
        case(steps.TransformSpectra, method="derivative", window=5),
        like(hsin.decompose, steps.Decompose, method="centroid", white_level=50000.0),
        like(hsin.decompose, steps.Decompose, bands=(1, 4, 9, 12)),
        like(hsin.decompose, steps.Decompose, wavelength_range=(450, 600)),
        case(steps.Decompose, lambda cube: hsin.decompose(cube, method="fitted", fit=fit), fit_as=fit),
        case(
            steps.Decompose,
            lambda cube: hsin.decompose(cube, method="fitted", fit=hsin.fit(cube, marks)),
            idle=("method",),
            method="fitted",
            samples=marks,
        ),
        case(
            steps.Decompose,
            lambda cube: hsin.decompose(cube, method="fitted", fit=hsin.fit(cube[:, 10:50, 10:70])),
            idle=("method",),
            method="fitted",
            within=part,
        ),
        case(
            steps.Recompose,
            lambda cube: hsin.compose(*hsin.decompose(cube, white_level=3e4)[:3], bands=5, gamut="spill"),
            before=(steps.Decompose(white_level=3e4),),
            of="decompose",
            bands=5,
            method="peak",
            gamut="spill",
        ),
        case(
            steps.Recompose,
            lambda cube: hsin.compose(*hsin.decompose(cube, method="fitted")[:3], method="fitted", fit=fit),
            before=(steps.Decompose("fitted"),),
            of="decompose",
            bands=16,
            method="fitted",
            fit_as=fit,
        ),
        case(
            steps.Components,
            lambda cube: hsin.fit_components(cube[:, 10:50, 10:70], "mnf", 2).apply(cube),
            method="mnf",
            count=2,
            within=part,
        ),
        case(
            steps.Classify,
            lambda cube: hsin.classify(cube, marks, leave_unlike=True, neighborhood=False),
            samples=marks,
            leave_unlike=True,
            pixelwise=True,
        ),
        case(steps.Classify, lambda cube: hsin.classify(cube, marks), idle=("accuracy",), samples=marks, accuracy=True),
        case(
            steps.Classify,
            lambda cube: on_other.extended(as_bands(cube), marks * (marks < 3), False).apply(cube),
            samples=marks * (marks < 3),
            taught=Taught(on_other, steps.Classify(marks).classes(on_other)),
        ),
        like(hsin.cluster, steps.Cluster, count=3),
        case(steps.Unmix, lambda cube: hsin.unmix(cube, 3, sum_to_one=True), count=3, sum_to_one=True),
        case(
            steps.Unmix,
            lambda cube: hsin.unmix(cube, marks, unknown=1, by_noise=True),
            samples=marks,
            unknown=1,
            by_noise=True,
        ),
        like(hsin.unmix, steps.Unmix, spectra=library, residual=True, grouped=True),
        case(
            steps.Unmix,
            lambda cube: hsin.unmix(cube, library[[1, 2]], most=1),
            spectra=library,
            only="blue, ink",
            most=1,
        ),
        selection(by="hue", scope="connected", tolerance=20.0),
        selection(by="hue", tolerance=30.0, softness=60.0),
        selection(within=part > 0, protect=box(SHAPE, (0, 23), (0, 120))),
        selection(by="hue", scope="connected", tolerance=1.0, connectivity=4, idle=("connectivity",)),
        selection(by="hue", published=True),
        selection(by="hue", arc=(100, 200)),
        selection(by="hue", measured=by_hue.measured),
        selection(matched=by_spectrum.matched),
        case(
            steps.Match,
            lambda cube: hsin.match(cube, pigments[["ink", "azurite"]], leave_unlike=True),
            library=pigments,
            only="ink, azurite",
            leave_unlike=True,
        ),
        case(steps.Absorption, wavelength_range=(480, 660)),
        case(steps.Detect, lambda cube: hsin.detect(cube, library[[1]]), target=library, only="blue"),
        case(steps.Detect, lambda cube: hsin.detect(cube, blue > 0), samples=blue),
        like(hsin.anomalies, steps.Anomalies),
        case(
            steps.Index, lambda cube: np.subtract(*shares(cube)[[3, 1]]) / np.add(*shares(cube)[[3, 1]]), index="4, 2"
        ),
        case(
            steps.BandMath,
            lambda cube: cube.values[2] / other.values[4],
            formula="band3 / other.band5",
            other=other,
        ),
        case(
            steps.Objects,
            lambda cube: objects(cube.values[12], 5000, 25000, fill=True, least=10),
            low=5000.0,
            high=25000.0,
            band=12,
            fill=True,
            idle=("band",),
        ),
        case(
            steps.Objects,
            lambda cube: objects(ndimage.gaussian_filter(cube.values[2].astype("f4"), 1.5), 0, 14000, least=60),
            band=2,
            smooth=1.5,
            least=60,
            high=14000.0,
        ),
        case(
            steps.Objects,
            lambda cube: objects(cube.values[2], 0, 14000, separate=False, least=10),
            band=2,
            high=14000.0,
            join=True,
        ),
        case(
            steps.Objects,
            lambda cube: objects(cube.values[2], 0, 14000, least=10, order="columns"),
            idle=("slices_apart", "follow"),
            band=2,
            high=14000.0,
            order="columns",
            slices_apart=True,
            follow=True,
        ),
        case(steps.ObjectMeans, lambda cube: hsin.object_means(cube, marks), objects=marks),
        case(steps.Unmix, lambda cube: hsin.unmix(cube, library[[1, 2]]), controls=library[[1, 2]]),
        case(
            steps.RegionTable,
            lambda cube: hsin.region_table(cube, marks, statistics="mean").merge(
                hsin.object_table(marks, cube)[["region", "y", "x", "length", "width", "roundness"]]
            ),
            idle=("volumes",),
            regions=marks,
            statistics="mean",
            shape=True,
            volumes=True,
        ),
        like(hsin.region_table, steps.RegionTable, regions=marks, wide=True, area_unit="cm2"),
        case(
            steps.RegionTable,
            lambda cube: hsin.region_table(cube, objects(cube.values[12], 0, 30000, least=10)),
            before=(steps.Objects(high=30000, band=12),),
            regions_from="objects",
        ),
        case(
            steps.RegionStatistics,
            lambda cube: [
                each.row(spectra=True) for each in hsin.region_statistics(cube, marks, method="fitted", fit=fit)
            ],
            regions=marks,
            method="fitted",
            fit_as=fit,
        ),
        case(
            steps.RegionStatistics,
            lambda cube: [
                each.row(spectra=True)
                for each in hsin.region_statistics(cube[[1, 4, 9]].assign_attrs(white_level=5e4), marks)
            ],
            regions=marks,
            white_level=5e4,
            bands=(1, 4, 9),
        ),
        case(steps.Render, illuminant="A", adapt=True, white_level=50000.0),
        case(steps.Render, wavelengths=np.linspace(420, 680, 16)),
        case(
            steps.Composite,
            lambda cube: hsin.composite(cube, bands=[11, 6, 1], percentiles=(10, 90)),
            bands="12, 7, 2",
            percentiles=(10, 90),
        ),
        case(
            steps.HueComposite,
            lambda cube: hsin.hsin_composite(cube, method="fitted", fit=fit, vivid=0.5),
            method="fitted",
            fit_as=fit,
            vivid=0.5,
        ),
        case(steps.HueComposite, lambda cube: hsin.hsin_composite(cube, method="peak"), method="peak"),
        case(
            steps.Equalize,
            lambda cube: hsin.equalize(hsin.render(cube), "L*", adaptive=True, clip_limit=1.5, tiles=3),
            of=".picture",
            adaptive=True,
            channel="L*",
            clip_limit=1.5,
            tiles=3,
        ),
        case(
            steps.SliceIntensity,
            lambda cube: hsin.slice_intensity(grey(cube, 4), (1e4, 3e4), colors),
            thresholds=(1e4, 3e4),
            colors=colors,
            band=4,
        ),
        case(steps.SliceIntensity, lambda cube: hsin.slice_intensity(grey(cube, 9), (2e4,)), thresholds=(2e4,), band=9),
        case(
            steps.SinusoidColors,
            lambda cube: hsin.sinusoid_colors(grey(cube, 4), cycles=2, phases=(0, 90, 180), limits=(0, 6e4)),
            cycles=2.0,
            phases=(0, 90, 180),
            band=4,
            limits=(0, 6e4),
        ),
        case(
            steps.ReduceLevels,
            lambda cube: hsin.reduce_levels(grey(cube, 4), 3, limits=(0, 6e4)),
            levels=3,
            band=4,
            limits=(0, 6e4),
        ),
        case(steps.BitPlane, lambda cube: cube.values[4] >> 13 & 1, bit=13, band=4),
        case(
            steps.SplitChannels,
            lambda cube: hsin.convert(hsin.render(cube, white_level=5e4), "rgb", "hsv"),
            space="hsv",
            white_level=5e4,
        ),
        case(
            steps.SplitChannels,
            lambda cube: hsin.convert(hsin.render(cube), "cmy", "rgb"),
            of=".picture",
            space="rgb",
            source="cmy",
        ),
        case(
            steps.ConvertDisplay,
            lambda cube: hsin.convert_display(hsin.render(cube, white_level=5e4), "sRGB", "NTSC 1953", adapt=True).clip(
                0, 1
            ),
            source="sRGB",
            target="NTSC 1953",
            adapt=True,
            white_level=5e4,
        ),
        case(
            steps.SplitChannels,
            lambda cube: hsin.measure_color(cube, "lch", illuminant="A", white_level=5e4),
            space="lch",
            white_level=5e4,
            illuminant="A",
        ),
        case(steps.SplitChannels, lambda cube: hsin.measure_color(cube, "xyz"), space="xyz"),
        like(hsin.retint, steps.Retint, tints=tints, white_level=5e4),
        like(hsin.retint, steps.Retint, tints=recipe, output="cube"),
        case(
            steps.Quantize,
            lambda cube: hsin.quantize(
                cube, 6, method="median-cut", metric="lab", dither="floyd-steinberg", strength=0.5, depth=4
            ),
            colors=6,
            method="median-cut",
            metric="lab",
            dither="floyd-steinberg",
            strength=0.5,
            depth=4,
        ),
        like(hsin.quantize, steps.Quantize, colors=4, method="median-cut", refine=3, white_level=5e4),
        like(hsin.quantize, steps.Quantize, colors=4, locked=((0, 255, 0),), favor=blue),
        like(hsin.quantize, steps.Quantize, palette=colors, dither="floyd-steinberg", palette_is_fitted=True),
        case(
            steps.Quantize,
            lambda cube: hsin.quantize(cube, palette=hsin.quantize(cube[:, ::3, ::3], 4).palette),
            colors=4,
            from_pixels=1200,
        ),
        case(
            steps.Quantize,
            lambda cube: hsin.quantize((hsin.render(cube) / 200).clip(0, 1), 4),
            of=".picture",
            colors=4,
            look=Look((0, 200)),
        ),
    ]
