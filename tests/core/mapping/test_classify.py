"""Maps of materials, and selections by spectrum."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from mixtures import LABELS, SAMPLES, field, field_cube

import napari_hsin as hsin

#: Black ink, a grey, white, and a colour, with little noise.
TONES = np.array([[0.03] * 6, [0.4] * 6, [0.9] * 6, np.linspace(0.1, 0.7, 6)])[LABELS - 1]
TONES = TONES + np.random.default_rng(0).normal(0, 0.003, TONES.shape)


@pytest.mark.parametrize("image", [field(), TONES, TONES[..., :2], TONES[..., 1:2]])
def test_materials_keep_their_numbers_in_shade_and_without_hue(image):
    found = hsin.classify(image, SAMPLES * 100)
    assert found.dtype == np.uint16
    assert np.mean(found == LABELS * 100) > 0.99


def test_lazy_frames_no_data_and_a_sample_of_one_pixel():
    frames = np.stack([field(), field(seed=1)])
    frames[1, :2] = np.nan
    samples = np.zeros_like(LABELS)
    samples[10::24, 12::34] = LABELS[10::24, 12::34]
    found = hsin.classify(da.from_array(frames, (1, 20, 30, 12)), samples)
    assert isinstance(found, da.Array)
    np.testing.assert_array_equal(found, hsin.classify(frames, samples))
    assert not found[1, :2].any()
    assert np.mean(found[:, 2:] == LABELS[2:]) > 0.99


def test_unlike_pixels_can_be_left():
    found = hsin.classify(field(), {name: k == SAMPLES for k, name in enumerate("abc", 1)}, leave_unlike=True)
    assert np.mean(found == LABELS % 4) > 0.97


def test_areas_are_in_the_unit_of_the_pixels():
    cube = field_cube(pixel_size={"y": 30, "x": 20}, pixel_unit="m")[:, ::2]
    rows = hsin.class_areas(da.from_array(LABELS[::2], 10), cube)
    assert rows[0] == {"label": 1, "pixels": 12 * 32, "share": 0.25, "area": 24 * 30 * 32 * 20, "unit": "m²"}


def test_a_sample_on_no_data_is_named():
    image = field()
    image[SAMPLES == 3] = np.nan
    with pytest.raises(ValueError, match="the sample 3 is empty"):
        hsin.classify(image, SAMPLES)
    with pytest.raises(ValueError, match="there are no samples"):
        hsin.classify(image, 0 * SAMPLES)


@pytest.mark.parametrize("material", [1, 2, 3, 4])
@pytest.mark.parametrize("image", [field(), TONES, TONES[..., ::2]])
def test_a_spectrum_selects_its_material(image, material):
    chosen = hsin.select(image, material == SAMPLES, by="spectrum") > 0.5
    assert np.mean(chosen == (material == LABELS)) > 0.99


def test_a_selection_from_one_pixel_lazily_and_within_limits():
    sample = np.zeros(LABELS.shape, bool)
    sample[10, 12] = True
    within = np.arange(48)[:, None] < np.full(64, 20)
    lazy = hsin.select(da.from_array(field(), (20, 30, 12)), sample, by="spectrum", within=within)
    assert np.mean((lazy > 0.5).compute() == ((LABELS == 1) & within)) > 0.98


def test_a_scene_of_one_material_is_all_selected():
    assert hsin.select(TONES[:24, :32], SAMPLES[:24, :32] == 1, by="spectrum").mean() > 0.98
    assert hsin.select(np.ones((5, 5, 6)), np.eye(5, dtype=bool), by="spectrum").min() == 1


def test_more_tolerance_takes_more():
    taken = [hsin.select(field(0.02), SAMPLES == 1, by="spectrum", tolerance=t).sum() for t in (0, 4, 20)]
    assert taken[0] < taken[1] < taken[2]


def test_a_recipe_holds_the_spectrum(tmp_path):
    tints = [hsin.Tint(SAMPLES == 2, hue=120, saturation=0.6, by="spectrum")]
    recipe = hsin.read_recipe(hsin.write_recipe(tmp_path / "r.json", hsin.measure(TONES, tints)))
    assert recipe[0].sample is None
    np.testing.assert_array_equal(hsin.retint(TONES[::-1], recipe), hsin.retint(TONES, tints)[::-1])
    changed = (hsin.retint(TONES, recipe) != hsin.retint(TONES, [])).any(axis=-1)
    assert np.mean(changed == (LABELS == 2)) > 0.99
    with pytest.raises(ValueError, match="measured in 6 bands; the image has 12"):
        hsin.retint(field(), recipe)


def test_values_that_are_not_light_are_classified_but_not_fitted():
    for image in (10 * np.log10(field()), hsin.components(field(), count=4)):
        assert np.mean(hsin.classify(image, SAMPLES) == LABELS) > 0.95
    with pytest.raises(ValueError, match="are negative"):
        hsin.fit(field() - 1)


def test_samples_and_results_go_by_the_names_of_their_axes():
    samples = xr.DataArray(SAMPLES, dims=("y", "x"))
    turned = field_cube().transpose("x", "band", "y")
    assert np.mean(hsin.classify(field_cube(), samples.T) == LABELS) > 0.99
    assert np.mean(hsin.classify(turned, samples) == LABELS.T) > 0.99
    np.testing.assert_allclose(
        hsin.unmix(turned, SAMPLES.T).transpose("band", "y", "x"), hsin.unmix(field_cube(), SAMPLES), atol=1e-9
    )


@pytest.mark.parametrize("function", [hsin.fit, hsin.components, lambda image: hsin.classify(image, SAMPLES)])
def test_an_empty_band_is_named(function):
    image = field()
    image[..., 2] = np.nan
    with pytest.raises(ValueError, match="band 3 .* has only no-data"):
        function(image)
