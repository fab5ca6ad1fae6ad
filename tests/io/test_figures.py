"""Figures from scripts, read back with other libraries."""

import colorsys
import re
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pypdf
import pytest
import rasterio
from matplotlib.backends.backend_agg import FigureCanvasAgg
from mixtures import LABELS, SAMPLES, field_cube
from PIL import Image
from support import hue_distance, svg_picture, svg_words, write_gdal

import napari_hsin as hsin
from napari_hsin.io.figures import saving, strips

CUBE = field_cube(pixel_size={"y": 30, "x": 30}, pixel_unit="m")


def test_a_decomposition_is_its_composite_with_a_wheel_and_its_method(tmp_path):
    parts = hsin.decompose(CUBE, method="fitted")
    path = hsin.write_figure(tmp_path / "a.svg", parts, title="Fields, $1 to $2")
    np.testing.assert_array_equal(svg_picture(path)[..., :3], hsin.hsin_composite(CUBE, method="fitted"))
    words = svg_words(path)
    for part in ("Fields, $1 to $2", "method: fitted", "Bands in nm", "500 m", f"napari-hsin {hsin.__version__}"):
        assert part in words


def test_a_pdf_has_real_text_and_the_whole_picture(tmp_path):
    page = pypdf.PdfReader(hsin.write_figure(tmp_path / "a.pdf", hsin.decompose(CUBE), title="Fields")).pages[0]
    assert "Fields" in page.extract_text()
    assert "method: peak" in page.extract_text()
    assert LABELS.shape[::-1] in [image.image.size for image in page.images]


@pytest.mark.parametrize("shape", [(37, 53), (1700, 900), (3, 1500)])
def test_a_png_has_every_pixel_exactly(tmp_path, random, shape):
    picture = random.integers(1, 255, (*shape, 3), np.uint8)
    picture[..., 0], picture[..., 2] = picture[..., 0] // 2, picture[..., 2] | 128  # never grey, as text is
    with Image.open(hsin.write_figure(tmp_path / "a.png", picture, settings="Noise.")) as figure:
        dots = np.asarray(figure)
        assert figure.info["dpi"][0] >= 300
        assert figure.text["Description"].startswith("Noise.")
    rows, columns = np.nonzero(np.ptp(dots, axis=-1))
    inner = dots[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    zoom = len(inner) // shape[0]
    np.testing.assert_array_equal(inner, picture.repeat(zoom, 0).repeat(zoom, 1))


@pytest.mark.parametrize(
    ("size", "unit", "words", "pixels"),
    [(30, "m", "500 m", 500 / 30), (0.13, "um", "2 µm", 2 / 0.13), (100, "m", "1 km", 10), (0.01, "mm", "100 µm", 10)],
)
def test_the_scale_bar_is_as_long_as_it_says(tmp_path, size, unit, words, pixels):
    cube = field_cube(pixel_size={"y": 2 * size, "x": size}, pixel_unit=unit)
    path = hsin.write_figure(tmp_path / "a.svg", cube)
    tree = ElementTree.parse(path)
    corners = np.array(re.findall(r"[\d.]+", tree.find(".//{*}g[@id='scale-bar']/{*}path").get("d")), float)
    across, _, _, down, *_ = map(
        float, re.findall(r"-?[\d.]+", tree.find(".//{*}image[@id='picture']").get("transform"))
    )
    assert words in svg_words(path)
    assert np.ptp(corners[::2]) / across == pytest.approx(pixels, rel=1e-3)
    assert abs(down) == pytest.approx(2 * across, rel=1e-3)


def test_a_resolution_for_printing_gives_no_scale_bar(tmp_path):
    assert "scale-bar" not in hsin.write_figure(tmp_path / "a.svg", field_cube(dpi=(72, 72))).read_text("utf-8")


def test_a_mercator_pixel_has_its_size_on_the_ground(tmp_path):
    at_60_north = rasterio.Affine(30, 0, 0, 0, -30, 8399737.89)
    path = write_gdal(tmp_path / "a.tif", np.ones((1, 4, 4), "u1"), crs="EPSG:3857", transform=at_60_north)
    assert hsin.read(path).attrs["pixel_size"] == pytest.approx({"y": 15, "x": 15}, rel=0.005)


def test_classes_have_a_legend_and_marks_their_spectra(tmp_path):
    marks = {name: number == SAMPLES for number, name in enumerate(["ink", "page", "red", "blue"], 1)}
    labels = hsin.classify(CUBE, marks)
    labels[:2] = 0
    path = hsin.write_figure(tmp_path / "a.svg", labels, source=CUBE, names=list(marks), marks=marks)
    picture = svg_picture(path)
    assert not picture[:2, :, 3].any()
    for number, name in enumerate(marks, 1):
        (color,) = np.unique(picture[labels == number], axis=0)
        assert f"fill: #{color[:3].tobytes().hex()}" in path.read_text("utf-8")
        assert svg_words(path).split().count(name) == 2  # at its outline, and once in the legend
    assert "Wavelength (nm)" in svg_words(path)


def test_values_follow_their_colour_bar_in_physical_units(tmp_path):
    stored = np.arange(600, dtype="u2").reshape(1, 20, 30)
    band = hsin.make_cube(stored, channel_axis=0).assign_coords(scale=("band", [0.01]), offset=("band", [-1.0]))[0]
    path = hsin.write_figure(tmp_path / "a.svg", band, title="Heat", limits=(0, 4))
    expected = matplotlib.colormaps["viridis"]((stored[0] / 100 - 1) / 4, bytes=True)
    assert np.abs(svg_picture(path).astype(int) - expected).max() <= 3
    assert "from 0 to 4" in svg_words(path)


def test_an_index_is_white_at_zero_and_clear_where_unknown(tmp_path):
    picture = svg_picture(hsin.write_figure(tmp_path / "a.svg", [[0.0, 0.5, np.nan], [-0.1, 0, 0]], kind="index"))
    assert picture[0, 0].min() > 220
    assert picture[0, 1].tolist() == [0, 51, 43, 255]
    assert picture[0, 2, 3] == 0


def test_amounts_and_palettes_have_their_keys(tmp_path):
    amounts = hsin.unmix(CUBE, 2, residual=True)
    words = svg_words(hsin.write_figure(tmp_path / "a.svg", amounts, kind="amounts", names=["soil", "grass"]))
    assert ("soil" in words, "grass" in words, "esidual" in words) == (True, True, False)
    indexed = hsin.quantize(hsin.render(CUBE), 4)
    path = hsin.write_figure(tmp_path / "b.svg", indexed)
    np.testing.assert_array_equal(svg_picture(path)[..., :3], indexed.to_image())
    assert all(f"#{color.tobytes().hex()}" in path.read_text("utf-8") for color in indexed.palette)


def test_a_frame_of_a_lazy_stack(tmp_path):
    stack = hsin.make_cube(np.stack([CUBE, CUBE[:, ::-1]]), channel_axis=1).chunk(y=16)
    path = hsin.write_figure(tmp_path / "a.svg", hsin.decompose(stack), source=stack, frame=1, marks=SAMPLES)
    np.testing.assert_array_equal(svg_picture(path)[..., :3], hsin.hsin_composite(stack, method="peak")[1])
    assert "the 2nd frame" in svg_words(path)


def test_a_very_long_picture_is_thinned_and_says_so(tmp_path, monkeypatch, astronaut):
    monkeypatch.setattr(saving, "LONGEST_SIDE", 200)
    with pytest.warns(UserWarning, match="thinned by 3"):
        path = hsin.write_figure(tmp_path / "a.svg", astronaut)
    np.testing.assert_array_equal(svg_picture(path)[..., :3], astronaut[::3, ::3])
    assert "One row and column in 3" in svg_words(path)


def test_the_same_figure_is_the_same_file_whatever_matplotlib_is_set_to(tmp_path):
    first = hsin.write_figure(tmp_path / "a.svg", CUBE).read_bytes()
    with matplotlib.rc_context({"svg.fonttype": "path", "savefig.bbox": "tight", "text.color": "red"}):
        assert hsin.write_figure(tmp_path / "b.svg", CUBE).read_bytes() == first
        assert matplotlib.rcParams["text.color"] == "red"


@pytest.mark.parametrize(
    ("name", "result", "options", "message"),
    [
        ("a.jpg", LABELS, {}, "must end in .png"),
        ("a.png", LABELS, {"marks": SAMPLES}, "marks need source"),
        ("a.png", LABELS[:5], {"source": CUBE}, "but source has"),
        ("a.png", CUBE, {"kind": "values"}, "needs one band"),
        ("a.png", LABELS, {"kind": "map"}, "kind must be"),
        ("a.png", LABELS / 2, {"limits": (1, 1)}, "limits must be"),
        ("a.png", LABELS, {"frame": 2}, "frame must be"),
        ("a.png", [1, 2], {}, "rows and columns"),
    ],
)
def test_a_wrong_choice_is_named_and_writes_nothing(tmp_path, name, result, options, message):
    with pytest.raises(ValueError, match=message):
        hsin.write_figure(tmp_path / name, result, **options)
    assert not list(tmp_path.iterdir())


def test_marks_and_keys_do_not_rename_each_other(tmp_path):
    ground, letter = SAMPLES == 1, SAMPLES == 2
    amounts = hsin.unmix(CUBE, {"ground": ground, "letter": letter})
    words = svg_words(
        hsin.write_figure(tmp_path / "a.svg", amounts, kind="amounts", source=CUBE, marks={"stain": letter})
    )
    assert [words.split().count(name) for name in ("ground", "letter", "stain")] == [1, 1, 2]
    path = hsin.write_figure(tmp_path / "b.svg", LABELS, source=CUBE, names=["ground"], marks={"stain": letter})
    assert [svg_words(path).split().count(name) for name in ("ground", "stain")] == [1, 2]


def test_a_plain_array_has_its_bands_last_unless_it_is_said_to_be_frames(tmp_path, random):
    values = random.integers(0, 20, (7, 8, 6))
    assert svg_picture(hsin.write_figure(tmp_path / "a.svg", values / 20)).shape == (7, 8, 4)
    path = hsin.write_figure(tmp_path / "a.svg", values, frame=2, limits=(0, 20))
    assert svg_picture(path).shape == (8, 6, 4)
    assert "from 0 to 20" in svg_words(path)


def test_every_name_of_many_classes_is_in_the_legend(tmp_path):
    names = [f"name{number}" for number in range(40)]
    words = svg_words(hsin.write_figure(tmp_path / "a.svg", np.arange(2000).reshape(40, 50) // 50 + 1, names=names))
    assert set(names) <= set(words.split())


def test_control_characters_become_spaces(tmp_path):
    text = "a\x0bb\x01c"
    path = hsin.write_figure(
        tmp_path / "a.svg", LABELS, source=CUBE, title=text, settings=text, names=[text], marks={text: SAMPLES > 0}
    )
    assert svg_words(path).count("a b c") >= 4


@pytest.mark.parametrize("method", ["peak", "centroid", "fitted"])
def test_the_wheel_has_each_band_s_colour_beside_its_name(tmp_path, monkeypatch, method):
    """A band's colour is that which the picture gives to pixels of the band's hue."""
    values = np.random.default_rng(0).random((40, 40, 6)) ** 3
    cube = hsin.make_cube(values, channel_axis=-1, wavelengths="450-700")
    parts = hsin.decompose(cube, method=method)
    figures = []
    monkeypatch.setattr(saving, "FigureCanvasAgg", lambda figure: figures.append(figure) or FigureCanvasAgg(figure))
    sheet = np.asarray(Image.open(hsin.write_figure(tmp_path / "a.png", parts)))
    picture = hsin.hsin_composite(cube, method=method)
    (wheel,) = (axes for axes in figures[0].axes if axes.texts)
    angles = 60.0 * np.arange(6) if method != "fitted" else np.angle(parts.info.fit.weights, deg=True)
    assert len(wheel.texts) > 2
    for label in wheel.texts:
        x, y = wheel.transData.transform(np.multiply(label.get_position(), 0.6))
        around = sheet[round(len(sheet) - y) - 8 :, round(x) - 8 :][:17, :17]
        band = (int(label.get_text()) - 450) // 50
        like = np.where(parts.saturation > 0.3, hue_distance(parts.hue, angles[band]), np.inf).argmin()
        seen, wanted = np.median(around, axis=(0, 1)), picture.reshape(-1, 3)[like]
        assert hue_distance(*(360 * colorsys.rgb_to_hsv(*(color / 255))[0] for color in (seen, wanted))) < 15


def test_a_detail_keeps_the_colours_of_the_whole(tmp_path):
    parts = hsin.decompose(field_cube(), method="fitted")
    whole = svg_picture(hsin.write_figure(tmp_path / "whole.svg", parts))
    detail = hsin.write_figure(tmp_path / "detail.svg", parts, detail=(10, 30, 5, 45))
    np.testing.assert_array_equal(svg_picture(detail), whole[10:30, 5:45])
    assert "A detail, of [10:30, 5:45]" in svg_words(detail)
    with pytest.raises(ValueError, match="no pixel"):
        hsin.write_figure(tmp_path / "x.svg", parts, detail=(100, 130, 5, 45))


def test_results_stand_side_by_side(tmp_path):
    cube = field_cube()
    path = hsin.write_figure(tmp_path / "x.svg", {"Scene": cube, "Hues": hsin.decompose(cube)})
    assert "(a) Scene" in svg_words(path)
    assert "(b) Hues" in svg_words(path)
    assert path.read_text().count('id="picture') == 2


def test_pictures_stay_level_when_one_title_takes_more_lines(tmp_path):
    red, blue = (np.full((40, 60, 3), color, np.uint8) for color in ((255, 0, 0), (0, 0, 255)))
    path = hsin.write_figure(tmp_path / "x.png", {"Short": red, "A title that goes on and on " * 3: blue})
    sheet = np.asarray(Image.open(path))
    red_rows, blue_rows = (np.flatnonzero((sheet == each[0, 0]).all(axis=-1).any(axis=1)) for each in (red, blue))
    assert red_rows.size
    np.testing.assert_array_equal(red_rows, blue_rows)


@pytest.mark.parametrize("ending", ["png", "pdf"])
def test_a_figure_that_is_drawn_in_strips_is_the_same(tmp_path, monkeypatch, ending):
    parts = hsin.decompose(field_cube(), method="fitted")
    whole = hsin.write_figure(tmp_path / f"whole.{ending}", parts, title="A field")
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 400_000 if ending == "png" else 64 * 20)
    cut = hsin.write_figure(tmp_path / f"cut.{ending}", parts, title="A field")
    if ending == "png":
        assert np.mean(np.abs(np.asarray(Image.open(cut), int) - Image.open(whole)) > 32) < 1e-3
        return
    one, several = (
        [
            np.asarray(each.image.convert("RGB"))[::-1]
            for each in pypdf.PdfReader(path).pages[0].images
            if each.image.width == 64
        ]
        for path in (whole, cut)
    )
    np.testing.assert_array_equal(np.vstack([several[0][:20], several[1][:20], several[2]]), one[0])
