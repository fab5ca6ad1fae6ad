"""Bands meet by wavelength, else by name, and by position only if one side has neither."""

import json

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image
from support import write_gdal

import napari_hsin as hsin
from napari_hsin import steps

DYES = ["DAPI", "CD8", "PanCK", "Ki67"]


def named(values, names):
    return hsin.make_cube(np.asarray(values, "f4"), coords={"band_name": names})


@pytest.fixture
def stripes(random):
    truth = np.tile(np.arange(32) // 8 + 1, (12, 1))
    return 0.1 + 0.02 * random.random((4, 12, 32)) + (truth == np.arange(1, 5)[:, None, None]), truth


LEARNERS = {
    "analysis": lambda cube, truth: (
        lambda other: hsin.Analysis([steps.Unmix(samples=truth)]).fit(cube).run(other)["unmix"]
    ),
    "map": lambda cube, truth: hsin.fit_classifier(cube, truth).apply,
    "components": lambda cube, truth: hsin.fit_components(cube).apply,
    "fit": lambda cube, truth: lambda other: hsin.decompose(other, method="fitted", fit=hsin.fit(cube)).hue,
    "library": lambda cube, truth: lambda other: hsin.unmix(other, hsin.spectra_of(cube, truth)),
}


@pytest.mark.parametrize("learn", LEARNERS.values(), ids=LEARNERS)
def test_what_was_learnt_finds_its_bands_by_name(stripes, learn):
    values, truth = stripes
    apply, order = learn(named(values, DYES), truth), [2, 0, 3, 1]
    expected = apply(named(values, DYES))
    np.testing.assert_allclose(apply(named(values[order], [f"well7_{DYES[k]}" for k in order])), expected, atol=1e-3)
    np.testing.assert_allclose(apply(hsin.make_cube(values.astype("f4"))), expected, atol=1e-3)
    with pytest.raises(ValueError, match="DAPI.*GFP"):
        apply(named(values, ["GFP", "YFP", "RFP", "Cy5"]))


def test_names_that_only_count_go_by_position(stripes):
    values, truth = stripes
    learnt = hsin.fit_classifier(named(values, [f"recto_{k:02}" for k in range(4)]), truth)
    np.testing.assert_array_equal(learnt.apply(named(values, [f"verso_{k:02}" for k in range(4)])), truth)


def test_a_white_reference_meets_the_scene_by_name(stripes):
    white = named(np.ones((4, 12, 32)) * np.array([8, 4, 2, 1])[:, None, None], DYES[::-1])
    calibrated = hsin.calibrate(named(stripes[0], DYES), white=white)
    np.testing.assert_allclose(calibrated, stripes[0] / np.array([1, 2, 4, 8])[:, None, None], rtol=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "name,Red,Green,Blue,NIR\nsand,.4,.3,.2,.5\nmoss,.05,.1,.03,.6\n",
        "Channel,sand,moss\nNIR,.5,.6\nBlue,.2,.03\nRed,.4,.05\nGreen,.3,.1\n",
        "sand;Channel;moss;\n[-];;[-];\n0,5;NIR;0,6;\n0,2;Blue;0,03;\n0,4;Red;0,05;\n0,3;Green;0,1;\n",
    ],
)
def test_a_library_s_titles_meet_names_and_wavelengths(tmp_path, text):
    (tmp_path / "x.csv").write_text(text)
    library = hsin.read_spectra(hsin.write_spectra(tmp_path / "again.csv", hsin.read_spectra(tmp_path / "x.csv")))
    by_name = named(np.reshape([0.3, 0.5, 0.4, 0.2], (4, 1, 1)), ["green", "Near-infrared", "red", "blue"])
    by_wavelength = hsin.make_cube(np.reshape([0.2, 0.3, 0.4, 0.5], (4, 1, 1)), wavelengths=[480, 560, 660, 830])
    for sand in (by_name, by_wavelength):
        np.testing.assert_allclose(hsin.unmix(sand, library).values.ravel(), [1, 0], atol=1e-4)


def test_typed_wavelengths_go_to_the_colours_that_they_suit():
    cube = named(np.reshape([3, 2, 1, 5], (4, 1, 1)), ["Red", "Green", "Blue", "NIR"])
    with pytest.warns(UserWarning, match="by their names.*Red 660"):
        labelled = hsin.set_wavelengths(cube, "480, 560, 660, 830")
    assert labelled.values.ravel().tolist() == [1, 2, 3, 5]


def test_a_sequoia_s_files_are_in_the_order_of_their_colours(tmp_path):
    for name, value in {"NIR": 4, "REG": 3, "RED": 2, "GRE": 1}.items():
        tifffile.imwrite(tmp_path / f"7_{name}.TIF", np.full((4, 4), value, "u2"))
    assert hsin.read(tmp_path, wavelengths="550,660,735,790").values[:, 0, 0].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("markers", ["CD3 CD4 CD8 DAPI", "CD3 CD4 CD8", "H3 H4 DAPI SMA PanCK Vimentin"])
def test_a_folder_of_markers_opens_whole(tmp_path, markers):
    for marker in markers.split():
        tifffile.imwrite(tmp_path / f"{marker}.tif", np.ones((4, 5), "u2"))
    assert sorted(hsin.read(tmp_path).band_name.values) == sorted(markers.split())


def test_colour_shots_join_grey_ones_and_a_stranger_is_named(tmp_path, random):
    color = random.integers(256, size=(6, 7, 3), dtype="u1")
    for name, values in {"icon_VIS": color, "icon_IR": color[..., 0], "icon_UV": color[..., 1], "map": color}.items():
        Image.fromarray(values).save(tmp_path / f"{name}.png")
    with pytest.warns(UserWarning, match="map.png"):
        cube = hsin.read(tmp_path)
    np.testing.assert_array_equal(cube.values[cube.band_name.values.tolist().index("icon_VIS B")], color[..., 2])
    assert cube.sizes["band"] == 5


@pytest.mark.parametrize("maker", ["vectra", "mibi"])
def test_a_page_for_each_marker(tmp_path, maker):
    with tifffile.TiffWriter(tmp_path / "x.tif") as file:
        for name in DYES:
            words = {
                "vectra": f"<PerkinElmer-QPI-ImageDescription><Name>{name}</Name></PerkinElmer-QPI-ImageDescription>",
                "mibi": json.dumps({"mibi.run": "a", "channel.target": name}),
            }[maker]
            tags = {"resolution": (20000, 20000), "resolutionunit": "centimeter", "metadata": None}
            file.write(
                np.ones((8, 9), "u2"), description=words, software="PerkinElmer-QPI" * (maker == "vectra"), **tags
            )
    cube = hsin.read(tmp_path / "x.tif")
    assert (cube.band_name.values.tolist(), cube.attrs["pixel_size"]["x"]) == (DYES, 0.5)


def test_gdal_s_colour_interpretation_names_the_bands(tmp_path):
    kinds = rasterio.enums.ColorInterp
    if not hasattr(kinds, "nir") or rasterio.__gdal_version__.startswith("3.9"):
        pytest.skip("GDAL has had these names since 3.10")
    values = np.uint16([200, 50, 80, 40])[:, None, None] * np.ones((3, 3), "u2")
    marked = [kinds.nir, kinds.red, kinds.green, kinds.blue]
    path = write_gdal(tmp_path / "x.tif", values, lambda file: setattr(file, "colorinterp", marked))
    np.testing.assert_allclose(hsin.band_math("NDVI", hsin.read(path)), 0.6)


def test_sentinel_2_s_indices_take_its_broad_near_infrared():
    cube = hsin.make_cube(np.arange(1.0, 14)[:, None, None], wavelengths="sentinel-2")
    assert float(hsin.band_math("nir", cube).squeeze()) == 8


def test_a_broad_band_has_steep_sides_and_a_typed_one_no_width():
    nm = np.arange(400, 1000, 2.0)
    leaf = hsin.make_cube(np.where(nm < 704, 0.03, 0.5)[:, None, None], wavelengths=nm)
    with pytest.warns(UserWarning, match="left out"):
        assert float(hsin.band_math("red", hsin.resample_bands(leaf, "landsat-tm")).squeeze()) < 0.032
    np.testing.assert_allclose(hsin.resample_bands(leaf, [551, 681, 851]).values.ravel(), [0.03, 0.03, 0.5])


def test_wavenumbers_are_spaced_evenly_as_typed_and_suggested():
    cube = hsin.make_cube(np.ones((3, 2, 2)), wavelengths="1000-2000 cm-1")
    np.testing.assert_allclose(1e7 / cube.wavelength.values, [2000, 1500, 1000])
    library = hsin.Spectra(("wax",), np.ones((1, 3)), cube.wavelength.values)
    with pytest.raises(ValueError, match="wavenumbers.*1000-2000 cm-1"):
        hsin.unmix(hsin.make_cube(np.ones((3, 2, 2)), wavelengths="1000-2000"), library)
