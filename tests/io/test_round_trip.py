"""Whatever `write` accepts, `read` gives back, and other tools understand."""

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401  (adds .rio to xarray)
import tifffile
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from rasterio.crs import CRS
from support import UTM

import napari_hsin as hsin

ENDINGS = ["tif", "ome.tif", "hdr", "bip", "zarr"]
AWKWARD = [
    ";a",
    "#b",
    "a,b",
    "{",
    "}",
    "a=b",
    " pad ",
    "",
    "\x01",
    "a\nb",
    "<&>",
    "&amp;",
    "紅",
    "%41",
    "[x]",
    '"',
    "\xa0",
]
CRSES = ["EPSG:32633", "epsg:4326", 3857, "+proj=laea +lat_0=52 +lon_0=10 +ellps=GRS80", CRS.from_epsg(2263)]
GRIDS = [(30, 0, 380000, 0, -30, 5820000), (1, 0, 0, 0, 1, 0), (0.5, 0, -3, 0, 0.25, 7), (10, 4, 5e5, 1, -20, 4e6)]


@st.composite
def cubes(draw, has_frames):
    def maybe(strategy):
        return draw(st.none() | strategy)

    def each_band(strategy):
        return st.lists(strategy, min_size=count, max_size=count)

    count = draw(st.integers(1, 5))
    leading = draw(st.sampled_from([(), ("time",), ("z",), ("z", "time"), ("channel no. 2",)])) if has_frames else ()
    shape = (*(draw(st.integers(1, 2)) for _ in leading), count, draw(st.integers(1, 4)), draw(st.integers(1, 9)))
    dtype = draw(st.sampled_from(["?", "u1", "i1", "u2", ">i2", "i4", "u4", "i8", "f2", "f4", ">f8"]))
    random = np.random.default_rng(draw(st.integers(0, 9)))
    coords = {
        "band_name": maybe(each_band(st.sampled_from(AWKWARD) | st.text(max_size=4))),
        "fwhm": maybe(each_band(st.floats(0, 99))),
        "good": maybe(each_band(st.booleans()).filter(any)),
        "wavelength": maybe(each_band(st.floats(1.5, 9000).map(lambda nm: round(nm, 5))).map(sorted)),
        "alpha": maybe(st.just(random.choice(np.uint8([0, 255]), (*shape[:-3], *shape[-2:])))),
    }
    attrs = {
        "nodata": maybe(st.sampled_from([0, -9999, 0.5, np.nan, np.float32(-3.4028235e38), np.int16(120)])),
        "white_level": maybe(st.sampled_from([1, 4095, 1e-5, np.float32(0.3)])),
        "crs": maybe(st.sampled_from(CRSES)),
        "transform": maybe(st.sampled_from(GRIDS)),
    }
    if attrs["transform"] is None and draw(st.booleans()):
        attrs |= {"pixel_size": {"y": 0.1, "x": 2.5e-7}, "pixel_unit": draw(st.sampled_from(["µm", "px", "inch"]))}
    values = random.integers(1, 100, shape).astype(dtype)
    return hsin.make_cube(values, channel_axis=-3, leading=leading, coords=coords, **attrs)


def intensity(cube):
    return np.asarray(hsin.decompose(cube, bands=[0, 0, 0]).intensity)


@pytest.mark.filterwarnings("ignore:.*cannot hold this rotated")
@pytest.mark.parametrize(
    ("ending", "compress"), [*((each, False) for each in ENDINGS), ("tif", True), ("ome.tif", True)]
)
@settings(suppress_health_check=list(HealthCheck))
@given(drawn=st.data())
def test_whatever_write_accepts_read_gives_back(tmp_path_factory, ending, compress, drawn):
    cube = drawn.draw(cubes(ending in ("ome.tif", "zarr")).filter(lambda c: ending != "ome.tif" or c.dtype != "i8"))
    back = hsin.read(hsin.write(tmp_path_factory.mktemp("trip") / f"x.{ending}", cube, compress=compress))
    assert back.dims == cube.dims
    np.testing.assert_array_equal(back, cube)
    np.testing.assert_allclose(intensity(back), intensity(cube), 1e-6)
    for name in {"band_name", "good", "alpha"} & set(cube.coords):
        assert back[name].values.tolist() == cube[name].values.tolist()
    for name in {"wavelength", "fwhm"} & set(cube.coords):
        np.testing.assert_allclose(back[name], cube[name], atol=1e-6)
    if "crs" in cube.attrs:
        assert CRS.from_wkt(back.crs) == CRS.from_user_input(cube.crs)
    for name in {"transform", "pixel_size", "pixel_unit"} & cube.attrs.keys():
        assert back.attrs[name] == cube.attrs[name]


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"crs": "somewhere"}, "crs must be"),
        ({"transform": (1, 2, 3)}, "six numbers"),
        ({"white_level": -1}, "white_level must be"),
        ({"pixel_size": {"y": 1, "x": 1}, "pixel_unit": "a\x01"}, "pixel_unit must be"),
    ],
)
def test_what_could_not_be_read_is_not_written(tmp_path, ending, attrs, message):
    with pytest.raises(ValueError, match=f"x.{ending}: .*{message}"):
        hsin.write(tmp_path / f"x.{ending}", hsin.make_cube(np.ones((3, 2, 2))).assign_attrs(attrs).drop_vars("good"))
    assert not list(tmp_path.iterdir())


def test_an_export_with_an_epsg_code_opens(tmp_path):
    entries = {"hsin_version": "1", "hsin_crs": "EPSG:32633", "hsin_transform": "30, 0, 0, 0, -30, 0"}
    tifffile.imwrite(
        tmp_path / "x.ome.tif", np.ones((5, 4, 6), "u2"), metadata={"axes": "CYX", "MapAnnotation": entries}
    )
    assert CRS.from_wkt(hsin.read(tmp_path / "x.ome.tif").crs).to_epsg() == 32633


@pytest.mark.parametrize(("name", "opened"), [("x.tif", "x.tif"), ("x.ome.tif", "x.ome.tif"), ("x.hdr", "x.img")])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "f4"])
@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("nodata", [None, 7])
def test_gdal_sees_the_mask(tmp_path, random, name, opened, dtype, count, nodata):
    alpha = random.choice(np.uint8([0, 255]), (9, 21))
    values = random.integers(10, 99, (count, 9, 21)).astype(dtype)
    values[:, 0] = 7
    hsin.write(tmp_path / name, hsin.make_cube(values, coords={"alpha": alpha}, nodata=nodata).chunk({"x": 5, "y": 4}))
    with rasterio.open(tmp_path / opened) as dataset:
        np.testing.assert_array_equal(dataset.read_masks(1), alpha * (values[0] != nodata))


def test_partial_alpha_is_on_the_scale_of_a_16_bit_picture(tmp_path):
    alpha = np.uint8([[0, 1, 128, 255]])
    path = hsin.write(tmp_path / "x.tif", hsin.make_cube(np.ones((3, 1, 4), "u2"), coords={"alpha": alpha}, rgb=True))
    assert tifffile.imread(path)[..., 3].tolist() == [[0, 257, 128 * 257, 65535]]
    np.testing.assert_array_equal(hsin.read(path).alpha, alpha, strict=True)


@pytest.mark.parametrize("grid", [GRIDS[0], GRIDS[3]])
@pytest.mark.parametrize("decode_coords", [True, "all"])
def test_rioxarray_finds_the_map_of_a_zarr(tmp_path, grid, decode_coords):
    path = hsin.write(tmp_path / "x.zarr", hsin.make_cube(np.ones((3, 4, 5)), crs=UTM["crs"], transform=grid))
    opened = xr.open_zarr(path, decode_coords=decode_coords).cube
    assert opened.rio.crs.to_epsg() == 32633
    assert opened.rio.transform() == rasterio.Affine(*grid)
