"""Measured colour, charts, differences and archival pictures, against colour-science and Little CMS."""

import io
import warnings

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from skimage import transform
from support import lazy

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.core.color.cie import encode_srgb
from napari_hsin.core.color.light import colour_science
from napari_hsin.core.regions.marks import Marks, Outline

colour = colour_science()
NM = np.arange(380, 731, 10)
CHART = np.array([each.values for each in colour.SDS_COLOURCHECKERS["BabelColor Average"].values()])
VIVID = 0.03 + 0.5 * np.exp(-(((NM - 490) / 35) ** 2))
OTHERS = np.array([each[NM] for each in colour.quality.datasets.SDS_VS["NIST CQS 9.0"].values()])
CORNERS = np.array([(30.0, 40), (20, 200), (140, 215), (125, 30)])


def cube_of(spectra):
    return hsin.make_cube(np.atleast_2d(spectra)[None], channel_axis=-1, wavelengths=NM)


def reference(spectra, light="D65", space="lab"):
    observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    fine = np.arange(380, 781)
    power = colour.SDS_ILLUMINANTS[light]
    weights = observer[fine] * np.interp(fine, power.wavelengths, power.values)[:, None]
    weights /= weights[:, 1].sum()
    xyz = np.array([np.interp(fine, NM, own) for own in np.atleast_2d(spectra)]) @ weights
    white = colour.XYZ_to_xy(weights.sum(axis=0))
    return {"lab": colour.XYZ_to_Lab(xyz, white), "luv": colour.XYZ_to_Luv(xyz, white), "xyz": xyz}[space]


def seen(spectra, centres=(420, 450, 490, 530, 570, 600, 640, 680), width=25):
    responses = np.exp(-(((NM[:, None] - centres) / width) ** 2))
    return spectra @ (responses / responses.sum(axis=0) * np.linspace(0.5, 0.9, len(centres))) + 0.02


def capture(patches):
    """A chart in perspective, with dark gaps and noise."""
    flat = np.kron(patches.reshape(4, 6, -1), np.pad(np.ones((16, 16, 1)), ((2, 2), (2, 2), (0, 0))))
    centres = np.array([(9.5, 9.5), (109.5, 9.5), (109.5, 69.5), (9.5, 69.5)])
    move = transform.estimate_transform("projective", CORNERS[:, ::-1], centres)
    laid = transform.warp(flat, move, output_shape=(170, 250))
    return laid * np.random.default_rng(0).normal(1, 0.005, laid.shape)


@pytest.mark.parametrize("space", ["lab", "luv", "xyz"])
@pytest.mark.parametrize("light", ["D65", "A", "FL11"])
def test_colours_come_from_the_spectra_also_outside_srgb(light, space):
    spectra = np.vstack([CHART, VIVID])
    got = steps.SplitChannels(space, illuminant=light).run(cube_of(spectra)).values[:, 0].T
    np.testing.assert_allclose(got, reference(spectra, light, space), atol=1e-3 if space == "xyz" else 0.2)


def test_bands_that_give_no_measured_colour_say_so():
    with pytest.warns(UserWarning, match="no reflectance"):
        hsin.measure_color(cube_of((CHART * 4000).astype("u2")))
    infrared = hsin.make_cube(np.ones((5, 2, 2)), wavelengths="900-1300")
    with pytest.raises(ValueError, match="cover 450-650"):
        hsin.measure_color(infrared)
    with pytest.warns(UserWarning, match="no measured colour"):
        steps.SplitChannels("lab").run(infrared)


def test_the_mean_of_hues_about_zero_is_near_zero():
    lch = hsin.measure_color(hsin.make_cube(np.array([[[0.8, 0.2, 0.42], [0.8, 0.2, 0.5]]]), channel_axis=-1), "lch")
    assert np.ptp(lch.values[2]) > 300
    mean = hsin.region_table(lch, np.ones((1, 2), int))["mean"].iloc[2]
    assert min(mean, 360 - mean) < 5


def test_a_chart_in_perspective_gives_the_colours_of_other_paints():
    camera = hsin.fit_chart(hsin.make_cube(capture(seen(CHART)), channel_axis=-1), CORNERS)
    got = camera.apply(hsin.make_cube(lazy(seen(OTHERS)[None], 4), channel_axis=-1))
    np.testing.assert_array_equal(got["wavelength"], NM)
    assert colour.delta_E(reference(got.values[:, 0].T), reference(OTHERS)).mean() < 0.7


def test_each_patch_is_judged_by_a_fit_that_has_not_seen_it():
    wrong = seen(CHART)
    wrong[12] = seen(OTHERS)[3]
    with warnings.catch_warnings(action="ignore"):
        table = hsin.fit_chart(capture(wrong), CORNERS).table().set_index("patch")
    np.testing.assert_allclose(table.loc["blue"].iloc[4:], reference(OTHERS[3])[0], atol=2.5)
    assert table["ΔE00"].idxmax() == "blue"


@pytest.mark.parametrize("curve", [encode_srgb, np.asarray])
def test_an_rgb_camera_may_be_encoded_or_linear(curve):
    rgb = curve(capture(seen(CHART, (600, 540, 450), 45)))
    camera = hsin.fit_chart(np.rint(65535 * rgb).astype("u2"), CORNERS)
    assert camera.errors.mean() < 1.5
    assert camera.is_encoded == (curve is encode_srgb)


@pytest.mark.parametrize(
    ("order", "words"), [([2, 3, 0, 1], "upside down"), ([1, 2, 3, 0], "side"), ([0, 3, 2, 1], "other way")]
)
def test_a_chart_that_is_turned_is_warned_of_and_read_rightly(order, words):
    with pytest.warns(UserWarning, match=words):
        assert hsin.fit_chart(capture(seen(CHART)), CORNERS[order]).errors.mean() < 1


def test_clipping_and_uneven_light_are_warned_of():
    image = capture(seen(CHART))
    with pytest.warns(UserWarning, match="clipped.*white") as heard:
        hsin.fit_chart(np.minimum(image * 5500, 4095).astype("u2"), CORNERS)
    assert len(heard) == 1
    with pytest.warns(UserWarning, match=r"unevenly lit, by a factor of about 1\.[34]|poor"):
        camera = hsin.fit_chart(image * np.geomspace(1, 1.5, 250)[:, None], CORNERS)
    assert "unevenly" in camera.doubts[0]


def test_the_greys_alone_calibrate_narrow_bands():
    counts = hsin.make_cube(capture(CHART * np.linspace(900, 3000, len(NM)) + 50), channel_axis=-1, wavelengths=NM)
    row = np.kron((CHART[18:] * np.linspace(900, 3000, len(NM)) + 50)[None], np.ones((12, 12, 1)))
    row = hsin.make_cube(row, channel_axis=-1, wavelengths=NM)
    camera = hsin.fit_chart(row, [(6, 6), (6, 66)], shape=(1, 6))
    np.testing.assert_allclose(camera.apply(counts).values[:, 30, 40], CHART[0], atol=0.004)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"corners": CORNERS[[0, 2, 1, 3]]}, "go round"),
        ({"corners": CORNERS + 90}, "no valid pixel"),
        ({"shape": (5, 6)}, "24 spectra"),
        ({"chart": hsin.Spectra(tuple(map(str, range(24))), 100 * CHART, NM)}, "from 0 to 1"),
    ],
)
def test_a_chart_that_cannot_be_read_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        hsin.fit_chart(capture(seen(CHART)), **{"corners": CORNERS} | options)


def test_the_poor_real_chart_says_so(data):
    stored = np.load(data / "truth/charts/colorchecker_7band.npz")
    corners = [np.argwhere(stored["labels"] == number).mean(axis=0) for number in (1, 6, 24, 19)]
    with pytest.warns(UserWarning, match="unevenly lit|poor") as heard:
        hsin.fit_chart(hsin.make_cube(stored["cube"]), corners)
    assert len(heard) == 2


def test_differences_are_those_of_ciede2000():
    faded = 0.8 * CHART + 0.1
    expected = colour.delta_E(reference(CHART, "A"), reference(faded, "A"))
    before = cube_of(CHART)
    after = cube_of(faded)[::-1].chunk()
    np.testing.assert_allclose(hsin.color_difference(before, after, illuminant="A").values[0, 0], expected, atol=0.02)
    table = hsin.color_difference_table(before, after, np.arange(24)[None] % 12, illuminant="A")
    old, new = (reference(each[[3, 15]], "A").mean(axis=0) for each in (CHART, faded))
    row = table.set_index("region").loc[3]
    wanted = [colour.delta_E(old, new), new[0] - old[0], expected[[3, 15]].mean()]
    np.testing.assert_allclose(row[["ΔE00", "ΔL*", "pixel ΔE00"]].tolist(), wanted, atol=0.02)
    with pytest.raises(ValueError, match="register them first"):
        hsin.color_difference(before[..., 1:], after)


@pytest.mark.parametrize("space", ["ProPhoto RGB", "Adobe RGB", "sRGB"])
def test_another_program_reads_the_colours_of_a_master(tmp_path, space):
    spectra = np.vstack([CHART[:5], VIVID]) if space == "ProPhoto RGB" else CHART[:5]
    cube = cube_of(spectra).assign_attrs(dpi=(600, 600))
    path = hsin.write(tmp_path / "a.tif", hsin.render_master(cube, space))
    assert tifffile.imread(path).dtype == np.uint16
    with Image.open(path) as picture:
        profile = ImageCms.ImageCmsProfile(io.BytesIO(picture.info["icc_profile"]))
        assert picture.info["dpi"] == (600, 600)
        assert space in ImageCms.getProfileDescription(profile)
        lab = ImageCms.profileToProfile(picture.convert("RGB"), profile, ImageCms.createProfile("LAB"), 1, "LAB")
    got = np.column_stack([np.ravel(band) for band in lab.split()]) * [100 / 255, 1, 1] - [0, 128, 128]
    whites = [colour.xy_to_XYZ(colour.CCS_ILLUMINANTS["cie_2_1931"][name]) for name in ("D65", "D50")]
    xyz = colour.chromatic_adaptation(reference(spectra, space="xyz"), *whites, transform="Bradford")
    np.testing.assert_allclose(got, colour.XYZ_to_Lab(xyz, colour.XYZ_to_xy(whites[1])), atol=1.5)


def test_a_space_that_clips_is_warned_of():
    with pytest.warns(UserWarning, match="100% of the pixels lie outside sRGB"):
        hsin.render_master(cube_of(VIVID), "sRGB")


def test_a_figure_as_a_tiff_is_that_as_a_png(tmp_path, page):
    tif, png = (Image.open(hsin.write_figure(tmp_path / f"é.{ending}", page[:, ::4, ::4])) for ending in ("tif", "png"))
    with tif, png:
        np.testing.assert_array_equal(tif, png)
        assert tif.info["dpi"] == pytest.approx(png.info["dpi"], rel=1e-3)


def test_the_commands_calibrate_measure_and_compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, spectra in (("a", CHART), ("b", 0.8 * CHART + 0.1)):
        hsin.write(f"{name}.tif", hsin.make_cube(capture(seen(spectra)).astype("f4"), channel_axis=-1))
    corners = ",".join(map(str, CORNERS.ravel()))
    assert main(["chart", "a.tif", "b.tif", "--corners", corners, "--fit-from", "a.tif", "-o", "out"]) == 0
    assert main(["color", "out/b_reflectance.tif", "--illuminant", "D50", "-o", "lab.tif"]) == 0
    np.testing.assert_allclose(hsin.read("lab.tif")[:, 30, 40], reference(0.8 * CHART[0] + 0.1, "D50")[0], atol=1)
    assert main(["difference", "out/b_reflectance.tif", "--before", "out/a_reflectance.tif", "-o", "d.tif"]) == 0
    expected = colour.delta_E(*reference([CHART[0], 0.8 * CHART[0] + 0.1]))
    assert float(hsin.read("d.tif")[0, 30, 40]) == pytest.approx(expected, abs=1)
    assert main(["master", "out/a_reflectance.tif"]) == 0
    assert "icc_profile" in hsin.read("a_reflectance_master.tif").attrs


def navy_ball():
    """It is lit from above, on a brown wall, and has a narrow shadow along its lower side."""
    y, x = np.mgrid[-1:1:160j, -1:1:160j]
    is_ball, is_shadow = np.hypot(y, x) < 0.5, np.hypot(y - 0.07, x) < 0.5
    ball = np.interp(y, (-0.4, 0), (3.5, 1))[..., None] * [0.012, 0.015, 0.04]
    wall = np.where(is_shadow, 0.08, 1)[..., None] * [0.3, 0.22, 0.13]
    picture = np.rint(255 * encode_srgb(np.where(is_ball[..., None], ball, wall))).astype("u1")
    return picture, np.hypot(y - 0.1, x) < 0.3, (np.hypot(y, x) > 0.53) & is_shadow


def test_a_dark_ball_as_cream_keeps_its_lit_side_and_leaves_its_shadow():
    picture, sample, shadow = navy_ball()
    painted = hsin.retint(picture, [hsin.Tint(sample, color="#f0e6c8", scope="object", tolerance=12)])
    assert painted[shadow].mean() < picture[shadow].mean() + 5
    assert painted[50, 80].mean() > painted[95, 80].mean() + 30


def test_another_scale_is_warned_of_in_a_later_capture_and_in_a_picture():
    with pytest.warns(UserWarning, match="no reflectance"):
        assert hsin.color_difference(cube_of(CHART), cube_of(100 * CHART)).max() < 5
    picture = np.asarray(hsin.render(cube_of(CHART)))
    for stored in (16 * picture.astype("u2"), picture.astype("f4")):
        with pytest.warns(UserWarning, match="no reflectance"):
            np.testing.assert_allclose(hsin.measure_color(stored)[..., 0], hsin.measure_color(picture)[..., 0], atol=5)


def test_a_calibration_holds_however_the_next_picture_is_stored():
    patches = np.kron(CHART.reshape(4, 6, -1), np.ones((10, 10, 1)))
    values = np.asarray(hsin.render(hsin.make_cube(patches, channel_axis=-1, wavelengths=NM)))
    picture = hsin.make_cube(values, channel_axis=-1, rgb=True)
    others = [hsin.make_cube(values, channel_axis=-1, rgb=False), hsin.render_master(picture, "Adobe RGB")]
    for learnt_from in (picture, hsin.render_master(picture)):
        camera = hsin.fit_chart(learnt_from, [(5, 5), (5, 55), (35, 55), (35, 5)])
        for other in others:
            np.testing.assert_allclose(camera.apply(other), camera.apply(picture), atol=0.002)


def test_a_chart_is_read_on_the_frame_that_it_was_marked_on():
    frames = np.array([1, 0.5, 0.7])[:, None, None, None] * capture(seen(CHART))
    series = hsin.make_cube(frames, channel_axis=-1, leading=["time"])
    corners = Marks({"chart": (Outline(tuple(map(tuple, CORNERS)), frame=(1,)),)})
    alone = steps.Chart(CORNERS).run(hsin.make_cube(frames[1], channel_axis=-1))
    np.testing.assert_allclose(steps.Chart(corners).run(series)[1], alone, atol=1e-5)


def test_a_table_of_a_series_names_the_frames_of_its_regions():
    series = hsin.make_cube(np.full((3, 2, 2, 36), 0.5), channel_axis=-1, leading=["time"], wavelengths=NM)
    labels = np.zeros((3, 2, 2), int)
    labels[2, 0, 0], labels[:2, 0, 1], labels[:, 1] = 1, 2, 3
    assert hsin.color_difference_table(series, series, labels)["t"].tolist() == [2, "several", "all"]
    assert [row["t"] for row in steps.RegionStatistics(labels).run(series)] == [2, "several", "all"]
