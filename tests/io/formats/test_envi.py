import gzip
import struct

import dask.array as da
import numpy as np
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import write_envi, write_gdal

import napari_hsin as hsin
from napari_hsin.io.files import sources

VALUES = np.arange(60, dtype="u2").reshape(3, 4, 5)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("dtype", ["u1", "<i2", ">i2", ">u2", "<i4", ">u4", "<i8", ">u8", ">f4", "<f8"])
def test_layouts(tmp_path, interleave, dtype):
    cube = hsin.read(write_envi(tmp_path, VALUES.astype(dtype), interleave=interleave, offset=7))
    assert isinstance(cube.data, da.Array)
    assert cube.dims == ("band", "y", "x")
    assert cube.dtype == np.dtype(dtype).newbyteorder("=")
    np.testing.assert_array_equal(cube, VALUES)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
def test_windows_across_slabs(tmp_path, monkeypatch, random, interleave):
    monkeypatch.setattr(sources, "_MAPPED_BYTES", 300)
    values = random.integers(0, 999, (6, 30, 20), "u2")
    cube = hsin.read(write_envi(tmp_path, values, interleave=interleave))
    for window in (np.s_[:], np.s_[1::2, 3:27:5, ::-3], np.s_[4, 7], np.s_[:, 5:5]):
        np.testing.assert_array_equal(cube[window], values[window])


@pytest.mark.parametrize(
    ("header", "name"),
    [("x.hdr", "x"), ("x.dat.hdr", "x.dat"), ("X.HDR", "x.Raw"), ("x.1.hdr", "x.1"), ("x.hdr", "x.xyz")],
)
def test_either_file_opens_the_pair(tmp_path, header, name):
    write_envi(tmp_path, VALUES, header=header, data=name)
    (tmp_path / "x.png").write_bytes(b"a preview")
    for path in (header, name):
        np.testing.assert_array_equal(hsin.read(tmp_path / path), VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_headers_as_people_have_them(tmp_path, encoding, newline):
    header = write_envi(tmp_path, VALUES, interleave="bil")
    text = """ENVI
; a comment = {
Description = {café,
  bands = 99}
SAMPLES=5
Lines   = 4 ; rows
bands = 3
sensor type =
Data  Type = 12
interleave = BIL
wavelength units = µm
wavelength =
{ 0.65,
; a comment inside
  0.55, 0.45, }
fwhm = {0.03, 0.02, 0.01}
bbl = {0, 1.0, 1,}
band names = {rouge é, green, blue,}
default bands = {1, 2, 3}
data ignore value = 5.9e1
reflectance scale factor = 1000
"""
    header.write_bytes(text.replace("\n", newline).encode(encoding))
    cube = hsin.read(header)
    np.testing.assert_array_equal(cube, VALUES[::-1])
    np.testing.assert_allclose([cube.wavelength, cube.fwhm, cube.good], [[450, 550, 650], [10, 20, 30], [1, 1, 0]])
    assert cube.band_name.values.tolist() == ["blue", "green", "rouge é"]
    assert cube.attrs == {"nodata": 59, "white_level": 1000, "default_bands": (2, 1, 0)}


def test_map_info_agrees_with_gdal(tmp_path):
    info = "map info = {UTM, 1.5, 1.5, 736600, 4078126, 2.7, 2.7, 12, North, WGS-84, units=Meters, rotation=-66}"
    cube = hsin.read(write_envi(tmp_path, VALUES, info))
    with rasterio.open(tmp_path / "x.img") as dataset:
        assert cube.attrs["transform"] == tuple(dataset.transform)[:6]
    assert rasterio.CRS.from_wkt(cube.attrs["crs"]).to_epsg() == 32612
    assert cube.attrs["pixel_size"] == pytest.approx({"y": 2.7, "x": 2.7})


def test_gzip(tmp_path):
    header = write_envi(tmp_path, VALUES, "file compression = 1", offset=3)
    packed = gzip.compress((tmp_path / "x.img").read_bytes())
    (tmp_path / "x.img").write_bytes(packed)
    np.testing.assert_array_equal(hsin.read(header), VALUES)
    (tmp_path / "x.img").write_bytes(packed[:40])
    with pytest.raises(ValueError, match="expected 123 bytes"):
        hsin.read(header)


@pytest.mark.parametrize(
    "extra", ["wavelength = {400, 500}", "wavelength = {1984, 1985, 1986}\nwavelength units = decimal years"]
)
def test_unusable_wavelengths_are_dropped(tmp_path, extra):
    with pytest.warns(UserWarning, match="x.hdr: the wavelengths are ignored"):
        assert "wavelength" not in hsin.read(write_envi(tmp_path, VALUES, extra)).coords


def test_a_wholly_empty_band_does_not_blank_the_image(tmp_path, random):
    values = random.integers(1, 99, (5, 9, 9)).astype("i2")
    values[1] = -1
    values[2, 1:] = -1
    cube = hsin.read(write_envi(tmp_path, values, "data ignore value = -1"))
    assert cube.good.values.tolist() == [True, False, True, True, True]
    assert np.isfinite(hsin.decompose(cube).intensity[0]).all()


def test_overlapping_detectors_keep_their_order_but_are_used_by_wavelength(tmp_path, random):
    nm = np.r_[400:1000:20, 950:2500:20]
    values = random.integers(0, 999, (108, 2, 2), "u2")
    cube = hsin.read(write_envi(tmp_path, values, f"wavelength = {{{', '.join(map(str, nm))}}}"))
    np.testing.assert_array_equal(cube, values)
    np.testing.assert_array_equal(hsin.decompose(cube).hue, hsin.decompose(values[np.argsort(nm)], channel_axis=0).hue)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("lines = 8", "x.img is truncated.*expected 240 bytes, found 120"),
        ("samples = 999999999999", "beyond the limits"),
        ("bands = -3", "negative size"),
        ("samples = five", "'samples' must be a whole number"),
        ("data type = 6", "complex"),
        ("data type = 8", "'data type' 8"),
        ("interleave = bis", "'interleave' must be"),
        ("file type = ENVI Spectral Library", "spectral library"),
        ("wavelength = {1, 2", "never closed"),
    ],
)
def test_refusals(tmp_path, extra, message):
    with pytest.raises(ValueError, match=f"x.hdr: .*{message}"):
        hsin.read(write_envi(tmp_path, VALUES, extra))


def test_other_refusals(tmp_path):
    header = write_envi(tmp_path, VALUES)
    cube = hsin.read(header)
    (tmp_path / "x.img").write_bytes(b"other")
    with pytest.raises(ValueError, match="changed since it was opened"):
        cube.compute()
    (tmp_path / "x.img").rename(tmp_path / "y.img")
    with pytest.raises(OSError, match="no data file.*x.hdr"):
        hsin.read(header)
    with pytest.raises(ValueError, match="y.img: has no header"):
        hsin.read(tmp_path / "y.img")
    header.write_bytes(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n\n-Y 1 +X 1\n\x80\x80\x80\x80")
    with pytest.raises(ValueError, match="Radiance"):
        hsin.read(header)
    with pytest.raises(FileNotFoundError, match="absent.tif"):
        hsin.read(tmp_path / "absent.tif")


def write_lan(folder):
    """Recent GDAL reads this format, but no longer writes it."""
    header = struct.pack("<6shh6xii", b"HEAD74", 2, 3, 5, 4).ljust(128, b"\0")
    path = folder / "x.lan"
    path.write_bytes(header + VALUES.astype("<i2").transpose(1, 0, 2).tobytes())
    return path


@pytest.mark.parametrize("write", [lambda folder: write_gdal(folder / "x.bil", VALUES, driver="EHdr"), write_lan])
def test_esri_and_lan(tmp_path, write):
    path = write(tmp_path)
    np.testing.assert_array_equal(hsin.read(path), VALUES)
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(ValueError, match="expected .* bytes"):
        hsin.read(path)


def test_esri_wavelengths(tmp_path):
    write_gdal(tmp_path / "x.bil", VALUES, driver="EHdr")
    with (tmp_path / "x.hdr").open("a") as header:
        header.write("WAVELENGTHS\n900\n901.5\n903\nWAVELENGTHS_END\n")
    assert hsin.read(tmp_path / "x.hdr").wavelength.values.tolist() == [900, 901.5, 903]


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    key=st.sampled_from(
        ["wavelength", "fwhm", "bbl", "default bands", "data ignore value", "map info", "bands", "band names"]
    ),
    value=st.lists(
        st.sampled_from(["{", "}", ",", "1", "3", "0", "-", "e", "999", ".", "nan", "inf", " ", "\n", "=", "nm"])
    ),
)
def test_any_value_opens_or_is_refused_plainly(tmp_path, key, value):
    header = write_envi(tmp_path, VALUES, f"wavelength = {{400, 500, 600}}\n{key} = {''.join(value)}")
    try:
        outcome = str(np.asarray(hsin.render(hsin.read(header))).shape)
    except ValueError as error:
        outcome = str(error)
    assert outcome == "(4, 5, 3)" or (outcome.startswith(str(header)) and "damaged or unsupported" not in outcome)


@pytest.mark.parametrize("level", ["inf", "0"])
def test_an_impossible_white_level_is_dropped(tmp_path, level):
    line = f"hsin version = 1\nhsin white level = {level}"
    with pytest.warns(UserWarning, match="white level"):
        assert "white_level" not in hsin.read(write_envi(tmp_path, np.ones((3, 2, 2), "u1"), line)).attrs


def test_a_decomposition_that_lost_an_entry(tmp_path):
    header = hsin.write(tmp_path / "x.hdr", hsin.decompose(np.ones((2, 2, 3))))
    header.write_text(header.read_text().replace("hsin bands", "other"))
    with pytest.raises(ValueError, match="x.hdr: .*lost its entry hsin_bands"):
        hsin.read(header)


def test_text_in_braces_is_not_a_comment(tmp_path):
    extra = "description = {Sample\n#3 of the series}\nband names = {\n#a,\n#b}\nwavelength = {\n; old\n450 nm, 550 nm}"
    cube = hsin.read(write_envi(tmp_path, np.ones((2, 3, 4), "u1"), extra))
    assert (cube.band_name.values.tolist(), cube.wavelength.values.tolist()) == (["#a", "#b"], [450, 550])


@pytest.mark.parametrize(("unit", "listed"), [("Micrometers", "450, 550"), ("nm", "0.45, 0.55")])
def test_a_unit_that_cannot_be_meant(tmp_path, unit, listed):
    header = write_envi(tmp_path, np.ones((2, 3, 4), "u1"), f"wavelength units = {unit}\nwavelength = {{{listed}}}")
    with pytest.warns(UserWarning, match=f"said to be in {unit}"):
        assert hsin.read(header).wavelength.values.tolist() == [450, 550]


def test_the_data_file_among_namesakes(tmp_path):
    header = write_envi(tmp_path, np.ones((2, 3, 4), "u1"), data="x.rfl")
    (tmp_path / "x.kml").write_bytes(bytes(99))
    (tmp_path / "x.abc").write_bytes(bytes(9))
    assert hsin.read(header).values.min() == 1
