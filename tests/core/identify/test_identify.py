"""Libraries in an image's bands, naming, absorption features, unmixing with unknowns, and detection."""

import numpy as np
import pytest
from scipy import optimize
from support import box, lazy

import napari_hsin as hsin
from napari_hsin.cli import main

NM = np.arange(1000.0, 2500, 10)


def bump(centre, width, nm=NM):
    return np.exp(-0.5 * ((nm - centre) / width) ** 2)


def as_cube(values, nm=NM, **more):
    return hsin.make_cube(np.asarray(values, float), channel_axis=-1, wavelengths=nm, **more)


MINERALS = hsin.Spectra(
    ("kaolinite", "calcite", "tilted"),
    np.array([0.7 - 0.1 * bump(2200, 20), 0.7 - 0.1 * bump(2340, 25), 0.9 - NM / 5000 - 0.02 * bump(1400, 20)]),
    NM,
)


def test_features_name_a_specimen_whose_slope_is_another_s(random):
    specimen = MINERALS.values[0] * (0.9 - NM / 5000) + random.normal(0, 0.0005, NM.size)
    assert np.argmax(MINERALS.values @ specimen / np.linalg.norm(MINERALS.values, axis=1)) == 2
    cube = as_cube([[specimen, 0.5 - 0.1 * bump(1750, 20), NM * np.nan]])
    assert hsin.match(cube, MINERALS)[0, 0] == 1
    assert hsin.match(cube.chunk(x=1), MINERALS, leave_unlike=True).compute().tolist() == [[1, 0, 0]]
    table = hsin.rank_matches(cube[..., :2], MINERALS, count=1)
    assert table[["entry", "verdict"]].values.tolist()[0] == [1, "good"]
    assert table["verdict"][1] == "not close"


def test_the_page_s_pigments_are_named(page, pigments):
    library = hsin.sample_library("pigments")
    named = hsin.match(page, library)
    for number, name in enumerate(library.names, 1):
        assert np.mean(named[pigments[name]] == number) > 0.98, name


def test_entries_that_lack_the_bands_are_left_out_and_the_others_keep_their_numbers():
    values = np.vstack([np.where(NM < 1500, 0.5, np.nan), MINERALS.values, MINERALS.values * 0.5])
    with pytest.warns(UserWarning, match="1 of the 7 spectra, such as 'a'"):
        assert hsin.match(as_cube([MINERALS.values]), hsin.Spectra(tuple("abcdefg"), values, NM)).tolist() == [
            [2, 3, 4]
        ]


def test_spectra_in_the_cube_s_own_bands_are_not_blurred_again(random):
    cube = hsin.make_cube(random.random((13, 1, 3)), wavelengths="sentinel-2")
    library = hsin.Spectra(tuple("abc"), cube.values[:, 0].T, cube.wavelength.values)
    np.testing.assert_allclose(hsin.unmix(cube[1:], library)[:, 0], np.eye(3), atol=1e-9)


@pytest.mark.parametrize("is_cut_out", [False, True])
def test_a_gap_is_not_bridged(is_cut_out):
    is_gap = (NM > 2100) & (NM < 2300)
    gappy = np.where(is_gap, np.nan, MINERALS.values)
    library = (
        hsin.Spectra(MINERALS.names, gappy[:, ~is_gap], NM[~is_gap])
        if is_cut_out
        else hsin.Spectra(MINERALS.names, gappy, NM)
    )
    with pytest.warns(UserWarning, match="19 of 150 bands are left out"):
        np.testing.assert_allclose(hsin.unmix(as_cube([MINERALS.values]), library)[:, 0], np.eye(3), atol=1e-6)


def test_spectra_in_percent_are_warned_of():
    with pytest.warns(UserWarning, match="another unit"):
        hsin.unmix(as_cube([MINERALS.values]), hsin.Spectra(MINERALS.names, MINERALS.values * 100, NM))


def test_a_feature_is_measured_between_the_bands():
    centres = np.linspace(2190, 2210, 7)
    cube = as_cube([[*((1 - NM / 4000) * (1 - 0.3 * bump(centre, 18)) for centre in centres), NM * 0 + 1]])
    position, depth, width = hsin.absorption(cube, (2100, 2300)).values[:, 0]
    np.testing.assert_allclose(position, [*centres, np.nan], atol=0.3)
    np.testing.assert_allclose(depth, [0.3] * 7 + [0], atol=0.002)
    np.testing.assert_allclose(width[:7], 18 * np.sqrt(8 * np.log(2)), atol=1)
    with pytest.raises(ValueError, match="needs 3 bands"):
        hsin.absorption(cube, (500, 600))


@pytest.fixture
def ends():
    return 0.05 + np.array([bump(centre, 150) for centre in (1200, 1600, 2000, 2300)])


def test_a_rare_pure_material_is_found_and_counted(ends, random):
    truth = box((200, 200), (0, 200), (100, 200)) + 2 * box((200, 200), (41, 45), (41, 45))
    image = ends[truth, ::10] * random.uniform(0.7, 1, (200, 200, 1)) + random.normal(0, 0.005, (200, 200, 15))
    found = hsin.find_spectra(image).values
    np.testing.assert_allclose(found / found.max(axis=1)[:, None], ends[:3, ::10] / 1.05, atol=0.02)


def test_an_unknown_is_found_beside_known_spectra(ends, random):
    amounts = random.dirichlet([0.2] * 3, (40, 40))
    found = hsin.unmix(as_cube(amounts @ ends[:3]), hsin.Spectra(("a", "b"), ends[:2], NM), unknown=1)
    assert found.band_name.values.tolist() == ["a", "b", "Unknown 1 (2000 nm)"]
    np.testing.assert_allclose(found.transpose("y", "x", "band"), amounts, atol=0.03)


def test_a_material_with_several_spectra_gets_their_sum(ends):
    library = hsin.Spectra(("soil", "leaf", "soil", "soil"), np.vstack([ends[:3], ends[[0, 2]].mean(axis=0)]), NM)
    found = hsin.unmix(as_cube([[[0.2, 0.5, 0.3] @ ends[:3]]]), library, grouped=True)
    np.testing.assert_allclose(found.values.ravel(), [0.5, 0.5], atol=1e-6)


def test_a_large_library_gives_the_few_that_are_there(random):
    spectra = 0.1 + random.random((400, 12)) @ np.array([bump(centre, 60) for centre in np.linspace(1000, 2500, 12)])
    spectra += 0.05 * random.random(spectra.shape)
    amounts = random.dirichlet([1, 1], (10, 10))
    cube = as_cube(amounts @ spectra[[7, 300]] + random.normal(0, 1e-3, (10, 10, NM.size)))
    found = hsin.unmix(cube, hsin.Spectra(tuple(map(str, range(400))), spectra, NM), most=3)
    assert found.band_name.values.tolist() == ["7", "300"]
    np.testing.assert_allclose(found.transpose("y", "x", "band"), amounts, atol=0.02)


def test_weighing_by_noise_is_weighted_least_squares(ends, random):
    noise = np.where(np.arange(15) % 4 == 0, 0.1, 0.01)
    image = [0.3, 0.7] @ ends[:2, ::10] + noise * random.normal(size=(60, 60, 15))
    expected = [optimize.nnls((ends[:2, ::10] / noise).T, pixel / noise)[0] for pixel in image[0]]
    np.testing.assert_allclose(hsin.unmix(image, ends[:2, ::10], by_noise=True)[0], expected, atol=0.003)
    assert np.abs(hsin.unmix(image, ends[:2, ::10])[0] - expected).max() > 0.01


def test_the_panels_of_dlr_hysu_have_their_measured_areas(data):
    scene = np.load(data / "truth/unmixing/dlr_hysu_large.npz")
    areas = hsin.unmix(scene["cube"], scene["spectra"], channel_axis=0).sum(axis=(1, 2))
    np.testing.assert_allclose(areas[:5], scene["area_pixels"][:5], rtol=0.1)


@pytest.fixture
def field(ends, random):
    """Mixed ground, with a target that fills one pixel, and a twentieth of another."""
    image = random.dirichlet([2] * 3, (50, 60)) @ ends[:3] + random.normal(0, 0.01, (50, 60, NM.size))
    image[10, 12] = ends[3]
    image[30, 40] += 0.05 * (ends[3] - image[30, 40])
    image[0, :3] = np.nan
    return image


def test_a_target_is_found_below_a_pixel_from_a_mark_or_a_library(field, ends):
    cube = as_cube(field, crs="EPSG:32633", transform=(2, 0, 100, 0, -2, 900))
    for target in (box((50, 60), (10, 11), (12, 13)), ends[3], hsin.Spectra(("t",), ends[3:], NM)):
        scores = hsin.detect(cube, target)
        finds = hsin.list_finds(scores, 0.4)[:2]
        assert [(find["row"], find["column"]) for find in finds] == [(10, 12), (30, 40)]
        assert (finds[0]["x"], finds[0]["y"]) == (125, 879)
        assert np.isnan(scores).sum() == 3


def test_an_anomaly_needs_no_mark_and_tiles_change_nothing(field):
    scores = hsin.anomalies(field)
    assert np.nanargmax(scores) == 10 * 60 + 12
    np.testing.assert_allclose(hsin.anomalies(lazy(field, (16, 16, -1))), scores, rtol=1e-4)


def test_the_median_of_the_surroundings_is_scipy_s(random):
    from scipy import ndimage

    from napari_hsin.core.identify.detection_kernels import median_down

    values, result = random.random((40, 9), np.float32), np.empty((26, 9), np.float32)
    median_down(values, result)
    np.testing.assert_array_equal(result, ndimage.median_filter(values, (15, 1))[7:-7])


def test_each_has_a_command_and_is_stored(field, ends, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube, library = hsin.read(hsin.write("a.tif", as_cube(field))), hsin.Spectra(tuple("abct"), ends, NM)
    hsin.write_spectra("l.csv", library)
    jobs = {
        "match --library l.csv": (hsin.steps.Match(library), hsin.match(cube, library)),
        "absorption --between 1200,1600": (hsin.steps.Absorption((1200, 1600)), hsin.absorption(cube, (1200, 1600))),
        "detect --target l.csv --only t": (hsin.steps.Detect(library, "t"), hsin.detect(cube, library["t"])),
        "anomalies": (hsin.steps.Anomalies(), hsin.anomalies(cube)),
    }
    analysis = hsin.Analysis([step for step, _ in jobs.values()]).fit(cube)
    results = hsin.read_analysis(hsin.write_analysis("a.hsin", analysis)).run(cube)
    for words, (step, expected) in jobs.items():
        assert main([*words.split(), "a.tif", "-o", "out.tif", "--overwrite", "--figure", "png"]) == 0
        for found in (hsin.read("out.tif"), results[step.key]):
            np.testing.assert_allclose(np.squeeze(np.asarray(found)), np.squeeze(np.asarray(expected)), atol=1e-3)
