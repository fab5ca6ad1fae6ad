"""Several captures become one scene."""

import warnings

import numpy as np
import pytest
from rasterio.transform import Affine
from rasterio.warp import reproject
from scipy import ndimage
from skimage import data, transform
from support import unreadable

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.io.results.positions import read_positions

NM = [450, 550, 650]
PICTURE = data.astronaut()[::2, ::2].astype("f4") / 255
PLACES = np.array([[60.0, 70], [70, 190], [180, 170], [190, 60]])
CORNERS = [(0, 0), (0, 78), (0, 156), (110, 0), (110, 81), (110, 156)]


def cube_of(values, east=0, south=0, **attrs):
    place = {"crs": "EPSG:32630", "transform": (10, 0, 5e5 + 10 * east, 0, -10, 58e5 - 10 * south)}
    return hsin.make_cube(values, channel_axis=-1, wavelengths=NM, **place | attrs)


def tiles(gains=(1,) * 6):
    return [PICTURE[y : y + 146, x : x + 100] * gain for (y, x), gain in zip(CORNERS, gains, strict=True)]


@pytest.fixture(scope="module")
def turned():
    """One reversed band, turned and smaller, with the places of PLACES in it."""
    move = transform.SimilarityTransform(scale=1.25, rotation=2.0, translation=(300, 60))
    return transform.warp(1 - PICTURE[..., 0] ** 2, move, output_shape=(200, 210)), move.inverse(PLACES[:, ::-1])[
        :, ::-1
    ]


def test_a_turned_and_reversed_scene_is_laid_on_another(turned):
    found = hsin.find_registration(turned[0], like=PICTURE)
    np.testing.assert_allclose(found.points(turned[1]), PLACES, atol=0.7)
    like = cube_of(PICTURE)
    laid = hsin.register(hsin.make_cube(turned[0][None]), like, registration=found)
    assert np.nanmedian(abs(laid.values[0] - (1 - PICTURE[..., 0] ** 2))) < 0.01
    assert laid.attrs["transform"] == like.attrs["transform"]
    classes = hsin.make_cube(
        np.where(turned[0] > 0.5, 9, 1)[None].astype("u1"), classes=((1, "a", "#ff0000"), (9, "b", "#0000ff"))
    )
    assert set(np.unique(hsin.register(classes, like, registration=found))) == {0, 1, 9}


def test_clicked_points_are_refined(turned):
    rough = (turned[1] + [[2, -1], [0, 2], [-2, 0], [1, 1]])[:3]
    found = hsin.find_registration(turned[0], like=PICTURE, points=(rough, PLACES[:3]))
    np.testing.assert_allclose(found.points(turned[1]), PLACES, atol=0.7)


def test_a_bent_page_gets_a_local_correction():
    rows, columns = np.indices((512, 512), float)
    bend = 4 * np.sin(columns / 80)
    bent = ndimage.map_coordinates(data.gravel().astype(float), [rows + bend, columns], order=1)
    places = np.array([[200, 126], [300, 377], [100, 250]])
    expected = places + np.column_stack([bend[tuple(places.T)], [0, 0, 0]])
    np.testing.assert_allclose(hsin.find_registration(bent, like=data.gravel()).points(places), expected, atol=0.7)


def test_unrelated_scenes_are_refused():
    with pytest.raises(ValueError, match="no overlap was found"):
        hsin.find_registration(data.coins(), like=PICTURE)
    with pytest.raises(ValueError, match="no overlap"):
        hsin.register(cube_of(PICTURE, east=900), like=cube_of(PICTURE))
    with pytest.raises(ValueError, match="no two of the tiles"):
        hsin.mosaic([PICTURE[:90, :90], PICTURE[150:, 150:]])


def test_tiles_in_any_order_and_light_give_the_whole_and_a_stray_is_named():
    gains = np.array([1, 0.8, 1.1, 1.2, 0.9, 1.05])
    shuffled = [tiles(gains)[place] for place in (4, 0, 5, 2, 1, 3)]
    with pytest.warns(UserWarning, match="fit nowhere.*scene 7"):
        whole = hsin.mosaic([*shuffled, data.coffee()[:146, :100].astype("f4") / 255])
    np.testing.assert_allclose(whole, PICTURE * np.exp(np.log(gains).mean()), atol=1e-3)
    np.testing.assert_array_equal(hsin.mosaic(shuffled, even=False)[110:, 81:181], shuffled[0])


def test_a_stages_positions_place_an_empty_tile_too():
    own = tiles()
    own[2] = np.zeros_like(own[2])
    with pytest.warns(UserWarning, match="laid by the stage's positions: scene 3"):
        whole = hsin.mosaic(own, np.add(CORNERS, [[3, 0], [-4, 2], [0, 0], [1, -5], [2, 4], [-2, -1]]), even=False)
    np.testing.assert_array_equal(whole[150:], PICTURE[150:])


def test_georeferenced_tiles_keep_their_very_values_and_stay_lazy():
    stored = (PICTURE * 9000).astype("u2") + 1
    scaled = {"coords": {"scale": [1e-4] * 3, "offset": [0] * 3}, "nodata": 0}
    right, left = cube_of(stored[20:, 100:] + 7, 100, 20, **scaled), cube_of(stored[:, :130], **scaled)
    whole = hsin.mosaic([right, left])
    expected = stored.copy()
    expected[20:, 100:] += 7
    expected[:20, 130:] = 0
    np.testing.assert_array_equal(np.moveaxis(whole.values, 0, -1), expected)
    assert whole.attrs["transform"] == left.attrs["transform"]
    assert float(hsin.physical(whole)[0, 0, 0]) == pytest.approx(stored[0, 0, 0] * 1e-4)
    lazy = [each.copy(data=unreadable(each.shape, each.dtype, -1)) for each in (right, left)]
    assert hsin.mosaic(lazy).shape == whole.shape


def test_a_date_in_another_crs_is_laid_as_gdal_lays_it():
    first = cube_of(PICTURE, date="2024-08-01")
    other = {"crs": "EPSG:4326", "transform": (1.3e-4, 0, -3.002, 0, -1e-4, 52.351)}
    series = hsin.stack([first, cube_of(PICTURE[::-1], date="2024-05-01", **other)], along="t")
    expected = np.full((3, 256, 256), np.nan, "f4")
    reproject(
        np.moveaxis(PICTURE[::-1], -1, 0).copy(),
        expected,
        src_transform=Affine(*other["transform"]),
        src_crs=other["crs"],
        dst_transform=Affine(*first.attrs["transform"]),
        dst_crs="EPSG:32630",
        dst_nodata=np.nan,
    )
    assert 0.5 < np.isfinite(expected).mean() < 1
    assert np.isclose(series[0], expected, equal_nan=True).mean() > 0.97
    assert hsin.region_table(series[:, :1], np.ones((256, 256), int))["date"].tolist() == ["2024-05-01", "2024-08-01"]


def test_bands_are_joined_with_their_wavelengths_names_and_scaling():
    place = {"crs": "EPSG:32630", "transform": (20, 0, 5e5, 0, -20, 58e5)}
    height = hsin.make_cube(
        np.arange(128 * 128, dtype="i2").reshape(1, 128, 128), coords={"scale": [0.5], "offset": [0]}, **place
    )
    both = hsin.stack([cube_of(PICTURE), height.rename("height")])
    assert both["band_name"].values.tolist() == ["450 nm", "550 nm", "650 nm", "height"]
    np.testing.assert_array_equal(both["wavelength"], [*NM, np.nan])
    np.testing.assert_array_equal(both[3], 0.5 * height.values[0].repeat(2, 0).repeat(2, 1))


def test_a_series_pairs_bands_by_wavelength_and_classes_by_name():
    backwards = cube_of(PICTURE).isel(band=[2, 1, 0])
    series = hsin.stack([cube_of(PICTURE), backwards], "t")
    np.testing.assert_array_equal(series[0], series[1])
    with pytest.raises(ValueError, match="no bands in common"):
        hsin.stack([cube_of(PICTURE), backwards.assign_coords(wavelength=("band", [900, 1000, 1100]))], "t")
    names = [((1, "wood", "#00ff00"), (2, "sea", "#0000ff")), ((1, "sea", "#0000ff"), (2, "town", "#ff0000"))]
    maps = hsin.stack([hsin.make_cube(np.uint8([[[1, 2]]]), classes=names[place]) for place in (0, 1, 1)], "t")
    assert maps.values.reshape(3, 2).tolist() == [[1, 2], [2, 3], [2, 3]]
    assert hsin.merge_frames(maps).values.ravel().tolist() == [2, 3]


@pytest.mark.parametrize("method", ["median", "mean", "max", "min"])
def test_merging_passes_over_no_data(random, method):
    values = random.random((4, 9, 11, 3)).astype("f4")
    values[random.random((4, 9, 11)) < 0.5] = np.nan
    with warnings.catch_warnings(action="ignore"):
        expected = getattr(np, f"nan{method}")(values, axis=0)
    series = hsin.make_cube(values, channel_axis=-1, leading=["time"]).chunk({"y": 4})
    merged = hsin.Analysis([steps.MergeFrames(method)]).run(series)["prepared"]
    np.testing.assert_allclose(np.moveaxis(merged.values, 0, -1), expected, rtol=1e-6)


def test_the_commands_join_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tiles").mkdir()
    for place, tile in enumerate(tiles()):
        hsin.write(f"tiles/t{place}.tif", hsin.make_cube(tile, channel_axis=-1, wavelengths=NM))
    rows = [f"t{place}.tif;{x + 2};{y}" for place, (y, x) in enumerate(CORNERS)]
    (tmp_path / "stage.csv").write_text("\n".join(["File;X;Y", *rows[::-1]]))
    hsin.write("moved.tif", hsin.make_cube(PICTURE[7:, 3:], channel_axis=-1, wavelengths=NM))
    for line in (
        "mosaic tiles --positions stage.csv -o whole.tif",
        "mosaic tiles --grid 3 --overlap 22 -o whole.tif --overwrite",
        "register moved.tif --like whole.tif -o laid.tif",
        "stack whole.tif laid.tif --along t -o series.ome.tif",
        "merge series.ome.tif -o merged.tif",
    ):
        assert main(line.split()) == 0
    assert np.abs(np.moveaxis(hsin.read("merged.tif").values, 0, -1) - PICTURE).mean() < 0.002


def flat(values, **labels):
    return hsin.make_cube(np.array(values, "f4")[:, None, None] * np.ones((4, 4), "f4"), **labels)


@pytest.mark.filterwarnings("ignore:only the")
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (range(2000, 2060, 10), range(2030, 2090, 10)),
        (range(694, 706, 2), [700, 702, 704]),
        ([450, 550, 650], [650, 850]),
        ([2, 3, 4], [3, 4, 8]),
        ([1, 2, 3], [2, 3]),
    ],
)
def test_a_series_keeps_just_the_bands_that_are_the_same(first, second):
    def labelled(bands):
        codes = {"coords": {"band_name": [f"B{band}" for band in bands]}}
        return flat(bands, **{"wavelengths": list(bands)} if bands[0] > 100 else codes)

    for both in ((first, second), (second, first)):
        series = hsin.stack(list(map(labelled, both)), "t")
        assert series.values[..., 0, 0].tolist() == [sorted({*first} & {*second})] * 2


def test_names_of_colours_meet_only_wavelengths_that_suit_them():
    visible = flat([1, 2, 3], wavelengths=NM)
    series = hsin.stack([visible, flat([3, 1, 2], coords={"band_name": ["red", "blue", "green"]})], "t")
    assert series.values[1, :, 0, 0].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="no bands in common"):
        hsin.stack([visible, flat([2, 3, 4], coords={"band_name": ["green", "red", "nir"]})], "t")


@pytest.mark.parametrize("ending", ["ome.tif", "zarr"])
def test_a_saved_series_keeps_its_names_and_dates(tmp_path, ending):
    frames = np.ones((2, 1, 4, 4), "f4")
    film = hsin.make_cube(frames, channel_axis=1, leading=["time"], date="2024-04-01", time_step=90.0)
    series = hsin.stack([flat([2], date="2024-06-01").rename("june, [a]"), film.rename("film")], "t")
    table = hsin.region_table(hsin.read(hsin.write(tmp_path / f"a.{ending}", series)), np.ones((4, 4), int))
    assert table[["capture", "date", "mean"]].values.tolist() == [
        ["film", "2024-04-01T00:00:00", 1],
        ["film", "2024-04-01T00:01:30", 1],
        ["june, [a]", "2024-06-01", 2],
    ]


def test_registered_slices_keep_their_spacing_and_objects_their_numbers():
    moved = hsin.make_cube(
        ndimage.shift(PICTURE[..., 0], (2.4, 1.3))[None], pixel_size={"y": 0.001, "x": 0.001}, pixel_unit="mm"
    )
    found = hsin.find_registration(PICTURE[..., :1], like=moved)
    numbers = np.arange(256, dtype="u2").reshape(16, 16).repeat(16, axis=0).repeat(16, axis=1)
    sizes = {"pixel_size": {"z": 2, "y": 1, "x": 1}, "pixel_unit": "µm"}
    stack = hsin.make_cube(np.stack([numbers[None]] * 2), channel_axis=1, leading=["z"], **sizes)
    laid = hsin.register(stack, moved, registration=found)
    assert laid.attrs["pixel_size"] == pytest.approx({"z": 0.002, "y": 0.001, "x": 0.001})
    np.testing.assert_array_equal(laid.values[0, 0, 2:, 1:], numbers[:-2, :-1])
    grey = hsin.register(hsin.make_cube((255 * PICTURE[None, ..., 0]).astype("u1")), moved, registration=found)
    assert np.nanmax(grey.values % 1) > 0


def test_a_dead_band_does_not_stop_the_evening():
    dead = [
        hsin.make_cube(tile * [1, 1, np.nan], channel_axis=-1, coords={"good": [True, True, False]})
        for tile in tiles((1, 1.5) * 3)
    ]
    gains = hsin.mosaic(dead, CORNERS).values[0][PICTURE[..., 0] > 0.1] / PICTURE[..., 0][PICTURE[..., 0] > 0.1]
    assert np.ptp(gains) < 0.01


def test_positions_in_pixels_count_before_those_in_a_grid(tmp_path):
    (tmp_path / "stage.csv").write_text("file,row,column,y,x\na.tif,0,0,0,0\nb.tif,0,1,3,70\n")
    assert read_positions(tmp_path / "stage.csv", ["b", "a"]).tolist() == [[3, 70], [0, 0]]


def test_codes_and_a_mere_count_are_paired_in_turn_with_a_warning():
    first, second = (flat([1, 2, 3], coords={"band_name": [f"B{at + k}" for k in range(3)]}) for at in (1, 2))
    with pytest.warns(UserWarning, match="B1, B2, B3 are paired in turn with B2, B3, B4"):
        assert hsin.stack([first, second], "t").values[1, :, 0, 0].tolist() == [1, 2, 3]


def test_an_enlarged_grey_picture_is_evened():
    grey = (255 * PICTURE[60:120, :, 1]).repeat(4, axis=0).repeat(4, axis=1)
    left, right = grey[:, :600].astype("u1"), (0.7 * grey[:, 400:]).astype("u1")
    joined = hsin.mosaic([hsin.make_cube(tile[None]) for tile in (left, right)], [(0, 0), (0, 400)]).values[0]
    assert joined[:, -300:].sum() / grey[:, -300:].sum() == pytest.approx(
        joined[:, :300].sum() / grey[:, :300].sum(), 0.02
    )


def test_a_series_of_single_bands_says_if_their_names_differ():
    ndvi, same, other = (
        hsin.make_cube(np.ones((1, 4, 4)), coords={"band_name": [name]}) for name in ("NDVI", "ndvi", "EVI")
    )
    with pytest.warns(UserWarning, match="'EVI' of scene 3 is taken for the first scene's 'NDVI'") as said:
        hsin.stack([ndvi, same, other], "t")
    assert len(said) == 1


def test_scenes_of_another_pixel_size_or_unit_are_warned_of():
    def scene(value=0.5, size=0.5, unit="um", **attrs):
        sizes = {"pixel_size": {"y": size, "x": size}, "pixel_unit": unit}
        return hsin.make_cube(np.full((3, 4, 4), value, "f4"), **sizes, **attrs)

    hsin.stack([scene(white_level=1), scene(size=0.0005, unit="mm")], "t")
    with pytest.warns(UserWarning, match="scene 2 are 0.5 times as wide"):
        hsin.stack([scene(), scene(size=0.25)], "t")
    with pytest.warns(UserWarning, match="units may differ"):
        hsin.stack([scene(white_level=1), scene(2000)], "t")
