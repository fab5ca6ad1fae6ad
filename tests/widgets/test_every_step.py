"""Each step gives one result, whether a function, a script, a command, a form or a reopened file makes it."""

import itertools
from dataclasses import MISSING

import numpy as np
import pandas as pd
import pytest
from napari.layers import Labels
from step_cases import cases, scene
from support import dock, press, start_afresh, without_drawing

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.cli import main
from napari_hsin.plugin import add_cube, analysis_of, run_step, save_analysis
from napari_hsin.plugin.work.workspace import workspace_of
from napari_hsin.steps.step import KINDS

#: The viewer adds the first two itself. The third needs a satellite product, and is tested with those.
#: These take something else than the one scene, or leave its values alone. They have tests of their own.
WITHOUT_CASES = {"ByHand", "MatchBands", "MaskClouds", "Change", "SetPixelSize"}
WITHOUT_CASES |= {"LinkObjects", "GrowObjects", "ObjectTable", "Predict", "Register", "Mosaic", "Stack", "MergeFrames"}
WITHOUT_CASES |= {"Chart", "ColorDifference", "ColorDifferenceTable", "RenderMaster"}
TRIED = [kind for name, kind in KINDS.items() if name not in WITHOUT_CASES]
every_kind = pytest.mark.parametrize("kind", TRIED, ids=lambda kind: kind.__name__)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def cases_of(kind):
    return [case for case in cases() if case.kind is kind]


def planes_of(result):
    """The numbers of any result, as a list of planes or of columns."""
    if isinstance(result, list | pd.DataFrame):
        numbers = pd.DataFrame(result).select_dtypes("number").dropna(axis=1, how="all")
        return [numbers[title].to_numpy(float) for title in numbers]
    if hasattr(result, "band"):
        physical = hsin.physical(result)
        return list((physical.sel(band=physical.good) if "good" in physical.coords else physical).values)
    if hasattr(result, "hue"):
        return [np.asarray(part) for part in result[:3]]
    values = np.asarray(result.to_image()[..., :3] if hasattr(result, "to_image") else result)
    return [values] if values.ndim == 2 else list(values if values.shape[-1] > 16 else np.moveaxis(values, -1, 0))


def are_alike(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    tolerance = 1e-4 * np.nanmax(np.abs(first), initial=0)
    return first.shape == second.shape and np.allclose(first, second, atol=tolerance, equal_nan=True)


def is_same(result, expected):
    return all(are_alike(*pair) for pair in itertools.zip_longest(planes_of(expected), planes_of(result), fillvalue=[]))


def holds(planes, expected):
    return all(any(are_alike(plane, own) for own in planes) for plane in planes_of(expected))


def last_result(analysis, source):
    return list(analysis.run(source).values())[-1]


def shown(viewer):
    """The planes of the last step's layers, or the columns of its table."""
    workspace = workspace_of(viewer)
    node = workspace.work.nodes[-1]
    if node.step.makes == "table":
        return planes_of(workspace.details(node))
    if node.prepares:
        return planes_of(workspace.input_of(viewer.layers["page"]).cube)
    layers = workspace.layers_of(node).values()
    if labels := [layer for layer in layers if isinstance(layer, Labels) and node.step.makes == "indexed"]:
        return planes_of(np.rint(255 * labels[0].colormap.map(labels[0].data)[..., :3]))
    return [plane for layer in layers for plane in planes_of(layer.data)]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return hsin.write(tmp_path_factory.mktemp("scene") / "page.tif", scene())


@every_kind
def test_each_setting_is_tried_off_its_default(kind):
    tried = {name for case in cases_of(kind) for name in kind(**case.settings).given()}
    assert cases_of(kind)
    assert {setting.name for setting in kind.settings()} <= tried


@every_kind
def test_the_step_and_its_script_agree_with_the_function_and_no_setting_is_ignored(kind, path):
    for case in cases_of(kind):
        expected = case.expected(scene())
        analysis = hsin.Analysis([*case.before, kind(**case.settings)])
        assert is_same(last_result(analysis, path), expected), case.settings.keys()
        exec(analysis.fit(path).script(), names := {})
        assert is_same(list(names["results"].values())[-1], expected), case.settings.keys()
        required = [setting.name for setting in kind.settings() if setting.default is MISSING]
        for name in case.settings.keys() - {*required, *case.idle}:
            try:
                fewer = kind(**{own: value for own, value in case.settings.items() if own != name})
                result = last_result(hsin.Analysis([*case.before, fewer]), path)
            except ValueError:
                continue
            assert not is_same(result, expected), name


def as_file(value, reads, folder, name):
    if reads == "spectra":
        return hsin.write_spectra(folder / f"{name}.csv", value)
    if reads == "recipe":
        return hsin.write_recipe(folder / f"{name}.json", hsin.measure(scene(), value))
    if reads == "palette":
        return hsin.write_palette(folder / f"{name}.gpl", value)
    return hsin.write(folder / f"{name}.tif", hsin.make_cube(value[None]) if value.ndim == 2 else value)


def as_typed(value, option):
    """What a user types for a value. Bands are counted from 1."""
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return value + 1 if option.is_band else value


def flags_of(case, folder):
    prefix = case.kind.switch_flag if case.kind.makes == "cube" else None
    words = [f"--{prefix}"] if prefix else []
    for name, value in case.settings.items():
        option = case.kind.setting(name).option
        flag = (option.flags or [f"--{name.replace('_', '-')}"])[-1]
        words.append(f"--{prefix}-{flag[2:]}" if prefix else flag)
        if option.kind == "data":
            words.append(as_file(value, option.reads, folder, name))
        elif value is not True and flag != f"--{value}":
            words.append(as_typed(value, option))
    return list(map(str, words))


def has_flags(case):
    options = {setting.name: setting.option for setting in case.kind.settings()}
    return all(
        name in options and options[name].flags != () and name not in ("alignment", "controls")
        for name in case.settings
    )


@pytest.mark.parametrize(
    "kind", [kind for kind in TRIED if kind.command or kind.makes == "cube"], ids=lambda kind: kind.__name__
)
def test_the_command_agrees_with_the_function(kind, path, tmp_path):
    typed = list(filter(has_flags, cases_of(kind)))
    assert typed
    for number, case in enumerate(typed):
        expected, makes = case.expected(scene()), kind(**case.settings).makes
        output = tmp_path / f"{number}.{'csv' if makes == 'table' else 'tif'}"
        command = "prepare" if makes == "cube" else kind.command.name
        assert main([command, str(path), *flags_of(case, tmp_path), "-o", str(output), "-q"]) == 0
        read = {"table": pd.read_csv, "indexed": hsin.read_indexed}.get(makes, hsin.read)
        written = planes_of(read(output))
        assert holds([np.nan_to_num(each) for each in written] if makes in ("map", "objects") else written, expected)


def fill_in(viewer, editor, case):
    for name, value in case.settings.items():
        option = case.kind.setting(name).option
        if option.kind != "data":
            typed = as_typed(value, option)
            editor.settings[name].value = str(typed) if option.kind in ("text", "numbers") else typed
        elif option.reads == "spectra":
            editor.layers[name].show(value)
        else:
            layer = (
                viewer.add_labels(value, scale=(0.5, 0.5), units="mm")
                if value.ndim == 2
                else add_cube(viewer, value, name=name)[0]
            )
            editor.layers[name].list.set_layer(layer)


def test_the_form_and_the_reopened_file_agree_with_the_function(viewer, qtbot, model, path, tmp_path, subtests):
    panel = dock(viewer, "Analysis")
    without_drawing(viewer)
    for number, case in enumerate(cases()):
        with subtests.test(f"{case.kind.__name__} with {', '.join(case.settings)}"):
            model.layers.clear()
            start_afresh(viewer)
            page = viewer.open(path, plugin="napari-hsin")[0]
            for step in case.before:
                run_step(viewer, step)
            in_form = {setting.name for setting in case.kind.settings() if setting.option.in_form}
            if case.settings.keys() <= in_form:
                panel.steps.draft(case.kind)
                panel.image.changed.disconnect(panel.steps.forget)  # a reference that is opened becomes the image
                fill_in(viewer, panel.steps.editor, case) if case.settings else None
                panel.image.set_layer(page)
                panel.image.changed.connect(panel.steps.forget)
            else:  # the form must leave alone what it does not show
                run_step(viewer, case.kind(**case.settings))
                panel.steps.refresh(workspace_of(viewer).work.nodes[-1])
            qtbot.wait(1)
            said = press(qtbot, panel, panel.steps.apply_button)

            expected = case.expected(scene())
            assert holds(shown(viewer), expected), said
            assert is_same(last_result(analysis_of(viewer, page), path), expected)
            saved = save_analysis(viewer, tmp_path / f"{number}.hsin", scene=page)
            assert is_same(last_result(hsin.read_analysis(saved), path), expected)
            model.open(saved, plugin="napari-hsin")
            assert holds(shown(model), expected)


@pytest.mark.parametrize(
    ("step", "released"),
    [
        (lambda: steps.Classify({}, neighborhood=False), {"pixelwise": True}),
        (lambda: steps.Objects(separate=False), {"join": True}),
        (lambda: steps.Index(bands=[3, 1]), {"index": "4, 2"}),
        (lambda: steps.Index(wavelengths=[850, 660]), {"index": "850, 660 nm"}),
        (lambda: steps.Index(preset="NBR"), {"index": "NBR"}),
        (lambda: steps.Composite(bands=[2, 1, 0]), {"bands": "3, 2, 1"}),
        (lambda: steps.SplitChannels(target="hsv"), {"space": "hsv"}),
    ],
)
def test_a_step_takes_its_function_s_keywords(step, released):
    assert step().values().items() >= released.items()
