"""An analysis gives what the plain functions give, and carries what it has learnt to other scenes."""

import inspect
from dataclasses import MISSING

import numpy as np
import pytest
from support import box, unreadable

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.core.enhance.composites import INDICES
from napari_hsin.steps.step import KINDS


@pytest.fixture(scope="module")
def first(page):
    return page[:, ::8, ::8]


@pytest.fixture(scope="module")
def second(page):
    return page[:, 300:700:4, 100:900:5]


@pytest.fixture(scope="module")
def samples(pigments):
    return {name: mask[::8, ::8] for name, mask in list(pigments.items())[:3]}


def test_a_step_that_makes_a_cube_feeds_all_after_it(first, samples):
    analysis = hsin.Analysis(
        [
            steps.Calibrate(white=np.linspace(30000, 60000, 16), dark=50),
            steps.ChooseBands(wavelength_range=(440, 680)),
            steps.Decompose(method="fitted"),
            steps.Components("ica", 3),
            steps.Unmix(3),
            steps.Classify(samples),
        ]
    )
    results = analysis.fit(first).run(first)

    cube = hsin.calibrate(first, white=np.linspace(30000, 60000, 16), dark=50)
    cube = cube.isel(band=(cube.wavelength >= 440) & (cube.wavelength <= 680))
    assert list(results) == ["decompose", "components", "unmix", "classify"]
    np.testing.assert_allclose(results["decompose"].hue, hsin.decompose(cube, method="fitted").hue, atol=0.01)
    np.testing.assert_allclose(results["components"], hsin.components(cube, "ica", 3), atol=1e-3)
    np.testing.assert_allclose(results["unmix"], hsin.unmix(cube, 3), atol=1e-4)
    np.testing.assert_array_equal(results["classify"], hsin.classify(cube, samples))


def test_what_was_learnt_is_reused_unless_a_refit_is_asked_for(first, second):
    analysis = hsin.Analysis([steps.Decompose(method="fitted"), steps.Components("pca", 2), steps.Quantize(8)])
    learnt = analysis.fit(first)
    carried, refitted = learnt.run(second), learnt.run(second, refit=True)

    assert not analysis.is_fitted
    assert carried["decompose"].info.fit == hsin.fit(first) != refitted["decompose"].info.fit == hsin.fit(second)
    np.testing.assert_array_equal(carried["components"], hsin.fit_components(first, "pca", 2).apply(second))
    np.testing.assert_array_equal(refitted["components"], hsin.components(second, "pca", 2))
    np.testing.assert_array_equal(carried["quantize"].palette, hsin.quantize(first, 8).palette)


def test_a_map_follows_the_materials_and_not_their_places(first, samples):
    learnt = hsin.Analysis([steps.Classify(samples)]).fit(first)
    turned = first[:, ::-1, ::-1]
    labels = learnt.run(turned)["classify"][::-1, ::-1]
    for number_, mask in enumerate(samples.values(), 1):
        assert np.mean(labels[mask] == number_) > 0.95


@pytest.mark.parametrize("dither", [None, "floyd-steinberg"])
def test_a_learnt_palette_paints_its_own_picture_as_quantize_does(astronaut, dither):
    picture = astronaut[::4, ::4]
    made = hsin.Analysis([steps.Palette(16, dither=dither)]).fit(picture).run(picture)["quantize"]
    np.testing.assert_array_equal(made.to_image(), hsin.quantize(picture, 16, dither=dither).to_image())


def test_retint_is_a_step_and_a_palette_can_follow_it(astronaut):
    picture = astronaut[::4, ::4]
    tints = [hsin.Tint(box(picture.shape, (75, 85), (15, 28)), 240)]
    results = hsin.Analysis([steps.Retint(tints), steps.Palette(8, of="retint")]).fit(picture).run(picture)
    painted = hsin.retint(picture, tints)
    np.testing.assert_array_equal(results["retint"], painted)
    np.testing.assert_array_equal(results["quantize"].to_image(), hsin.quantize(painted, 8).to_image())


def test_a_lazy_scene_gives_lazy_results(first):
    learnt = hsin.Analysis([steps.Calibrate(white=60000), steps.Components("pca", 2), steps.Unmix(2)]).fit(first)
    assert all(result.chunks for result in learnt.run(first.chunk({"y": 30})).values())
    unchecked = hsin.Analysis(learnt.steps, learnt.plans, learnt.bands)  # the check reads a sample
    results = unchecked.run(first.copy(data=unreadable(first.shape, first.dtype, (16, 30, 30))))
    assert [result.shape for result in results.values()] == [(2, *first.shape[1:])] * 2


def test_a_step_that_is_off_is_not_even_read(first):
    analysis = hsin.Analysis([steps.Calibrate(white="missing.tif", enabled=False), steps.Decompose()])
    np.testing.assert_array_equal(analysis.run(first)["decompose"].hue, hsin.decompose(first).hue)


def test_two_steps_of_one_kind_get_two_keys(first):
    analysis = hsin.Analysis([steps.Components("pca"), steps.Components("mnf"), steps.Components(name="own")])
    assert list(analysis.run(first)) == ["components", "components_2", "own"]


class TestOtherBands:
    """The spectra here are straight lines, so that resampling them is exact."""

    @staticmethod
    def scene(wavelengths):
        level, slope = np.random.default_rng(3).uniform(0.2, 0.5, (2, 12, 14))
        values = level + slope * ((np.asarray(wavelengths) - 400) / 600)[:, None, None]
        return hsin.make_cube(values, wavelengths=wavelengths)

    @pytest.fixture
    def learnt(self):
        return hsin.Analysis([steps.Components("pca", 2)]).fit(self.scene(np.arange(450.0, 701, 50)))

    def test_finer_bands_are_resampled_with_a_warning(self, learnt):
        with pytest.warns(UserWarning, match="resampled"):
            result = learnt.run(self.scene(np.arange(407.0, 760, 34)))["components"]
        np.testing.assert_allclose(result, learnt.run(self.scene(np.arange(450.0, 701, 50)))["components"], atol=1e-4)

    def test_the_same_bands_in_another_order_are_found(self, learnt):
        own = self.scene(np.arange(450.0, 701, 50))
        np.testing.assert_allclose(learnt.run(own[::-1])["components"], learnt.run(own)["components"], atol=1e-9)

    def test_bands_that_do_not_cover_the_learnt_ones_are_refused(self, learnt):
        with pytest.raises(ValueError, match="a band at 650 nm is needed"):
            learnt.run(self.scene(np.arange(400.0, 601, 20)))

    def test_another_count_without_wavelengths_is_refused(self, learnt):
        with pytest.raises(ValueError, match="it has 7 bands and the analysis was fitted on 6"):
            learnt.run(np.ones((4, 5, 7)))

    def test_references_of_one_camera_are_not_used_for_another(self):
        learnt = hsin.Analysis([steps.Calibrate(white=np.ones(6))]).fit(self.scene(np.arange(450.0, 701, 50)))
        with pytest.raises(ValueError, match="not those of the references"):
            learnt.run(self.scene(np.arange(407.0, 760, 34)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: steps.Components("lda"), "method must be one of"),
        (lambda: steps.Components(count=0), "count"),
        (lambda: steps.Unmix(), "one of spectra, samples and count"),
        (lambda: steps.Decompose(name="../x"), "name must be letters"),
        (lambda: hsin.Analysis([hsin.decompose]), "steps must come from"),
        (lambda: hsin.Analysis([steps.Palette(of="retint")]), "no step before it makes"),
    ],
)
def test_a_wrong_setting_is_refused_at_once(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_declaration_explains_each_setting_and_keeps_its_function_s_defaults(kind):
    assert [setting.name for setting in kind.settings() if not setting.help] == []
    if hasattr(kind, "function"):
        parameters = inspect.signature(getattr(hsin, kind.function)).parameters
        defaults = {setting.name: setting.default for setting in kind.settings() if setting.default is not MISSING}
        defaults = {name: value for name, value in defaults.items() if name not in ("look", "from_pixels")}
        own = {name: parameters[name].default for name in defaults}
        assert defaults == {name: "" if value is inspect.Parameter.empty else value for name, value in own.items()}


def test_the_index_step_offers_the_core_s_indices():
    assert list(steps.Index.uses) == list(INDICES)
