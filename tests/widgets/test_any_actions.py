"""Whatever a user does, in any order, what is shown is what the plain functions give for the steps that are left."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule, run_state_machine_as_test
from napari.layers import Labels
from support import box, dock, settle, start_afresh, without_drawing

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.plugin import analysis_of, redo, run_step, save_analysis, undo
from napari_hsin.plugin.work.workspace import workspace_of

SHAPE = (24, 32)
ANY = st.integers(0, 99)


def scene():
    y, x = np.indices(SHAPE)
    values = np.stack([0.5 + 0.3 * np.sin(0.7 * k + x / 4) * np.cos(y / 3 + k / 3) for k in range(12)])
    return hsin.make_cube(values.astype("f4"), wavelengths=np.linspace(440, 860, 12))


class Entry(NamedTuple):
    """A step, as the user thinks of it."""

    kind: str
    number: int
    #: The name of the step whose result it reads.
    reads: str | None = None
    has_layers: bool = True


class State(NamedTuple):
    entries: dict[str, Entry]
    marks: np.ndarray
    #: Of the scene's and the samples' layers, those that are there.
    layers: frozenset[str]


#: For each kind, the setting that its number is, and the value for that number.
SETTINGS = {
    "bin": ("size", lambda number: number // 2 + 1),
    "cluster": ("count", lambda number: number + 1),
    "index": ("index", lambda number: f"{number}, 1"),
    "objects": ("least", lambda number: 8 * number),
    "classify": ("pixelwise", lambda number: number == 2),
    "table": ("wide", lambda number: number == 2),
}


def value_of(entry):
    return SETTINGS[entry.kind][1](entry.number)


def fresh_results(state):
    cube, results = scene(), {}
    for entry in state.entries.values():
        cube = hsin.bin_bands(cube, value_of(entry)) if entry.kind == "bin" else cube
    for name, entry in state.entries.items():
        value, read = value_of(entry), results.get(entry.reads)
        match entry.kind:
            case "cluster":
                results[name] = hsin.cluster(cube, value)
            case "index":
                results[name] = hsin.normalized_difference(cube, bands=[entry.number - 1, 0])
            case "objects":
                results[name] = hsin.split_objects(read >= 0, least=value)
            case "classify":
                results[name] = hsin.classify(cube, state.marks, neighborhood=not value)
            case "table":
                results[name] = hsin.region_table(cube, state.marks if read is None else read, wide=value)
    return results


class User(RuleBasedStateMachine):
    def __init__(self, viewer, qtbot, panels, folder):
        super().__init__()
        self.viewer, self.qtbot, self.folder = viewer, qtbot, folder
        self.prepare, self.analysis = panels
        self.workspace = workspace_of(viewer)
        self.names = (f"step{number}" for number in itertools.count())
        marks = (box(SHAPE, (2, 7), (2, 7)) + 2 * box(SHAPE, (8, 13), (14, 19))).astype("u1")
        start_afresh(viewer)
        viewer.open(folder / "scene.tif", plugin="napari-hsin")
        viewer.add_labels(marks.copy(), name="samples")
        self.begin_with(State({}, marks, frozenset({"scene", "samples"})))

    def begin_with(self, state):
        self.wait()
        self.workspace.forget_history()
        self.past, self.now, self.future = [], state, []

    def wait(self):
        for panel in (self.prepare, self.analysis):
            settle(self.qtbot, panel)

    def has_done(self, **changes):
        """A step with no layer left goes, unless another reads it."""
        state = self.now._replace(**changes)
        entries = dict(state.entries)
        for name, entry in reversed(state.entries.items()):
            if not entry.has_layers and all(each.reads != name for each in entries.values()):
                del entries[name]
        self.past, self.now, self.future = [*self.past, self.now], state._replace(entries=entries), []

    def node(self, name):
        (node,) = (node for node in self.workspace.work.nodes if node.step.name == name)
        return node

    def layers_of(self, name):
        return list(self.workspace.layers_of(self.node(name)).values())

    def source(self, start):
        return next(layer for layer in self.workspace.layers() if layer.name.startswith(start))

    def steps_of(self, *kinds):
        return [name for name, entry in self.now.entries.items() if entry.kind in kinds and entry.has_layers]

    def add(self, kind, step, number, on=None, reads=None, **linked):
        name, entry = next(self.names), Entry(kind, number, reads)
        run_step(self.viewer, step(**{SETTINGS[kind][0]: value_of(entry)}, **linked, name=name), on=on)
        self.has_done(entries=self.now.entries | {name: entry})

    @precondition(lambda self: not self.steps_of("bin"))
    @rule(number=st.integers(2, 4))
    def add_preparation(self, number):
        self.add("bin", steps.BinBands, number)

    @rule(kind=st.sampled_from(["cluster", "index"]), number=st.integers(2, 4))
    def add_result(self, kind, number):
        self.add(kind, {"cluster": steps.Cluster, "index": steps.Index}[kind], number)

    @precondition(lambda self: "samples" in self.now.layers)
    @rule(is_map=st.booleans())
    def add_on_the_samples(self, is_map):
        if is_map:
            self.add("classify", steps.Classify, 2, samples=self.source("samples"))
        else:
            self.add("table", steps.RegionTable, 3, regions=self.source("samples"))

    @precondition(lambda self: self.steps_of("index", "cluster", "objects", "classify"))
    @rule(which=ANY)
    def add_on_a_result(self, which):
        name = pick(self.steps_of("index", "cluster", "objects", "classify"), which)
        layer = self.layers_of(name)[0]
        if isinstance(layer, Labels):
            self.add("table", steps.RegionTable, 3, reads=name, regions=layer)
        else:
            self.add("objects", steps.Objects, 2, on=layer, reads=name, low=0)

    def select(self, panel, name):
        panel.image.set_layer(self.source("scene"))
        panel.steps.refresh(self.node(name))

    def change_in(self, panel, name, number):
        entry = self.now.entries[name]._replace(number=number, has_layers=True)
        self.select(panel, name)
        panel.steps.editor.settings[SETTINGS[entry.kind][0]].value = value_of(entry)
        panel.steps.apply_button.click()
        self.has_done(entries=self.now.entries | {name: entry})

    @precondition(lambda self: self.now.entries)
    @rule(which=ANY, number=st.integers(2, 4))
    def change(self, which, number):
        self.change_in(self.analysis, pick(self.now.entries, which), number)

    def leaves_a_picture(self, *names):
        """With its last picture, the user closes a scene and all its steps."""
        others = set(self.steps_of("bin", "index")) - set(names)
        return bool(others or self.now.layers - {"samples", *names})

    @precondition(lambda self: self.now.entries)
    @rule(which=ANY)
    def remove(self, which):
        gone = {name := pick(self.now.entries, which)}
        if not self.leaves_a_picture(name):
            return
        self.select(self.analysis, name)
        self.analysis.steps.remove_button.click()
        for own, entry in self.now.entries.items():
            gone |= {own} if entry.reads in gone else set()
        self.has_done(entries={own: entry for own, entry in self.now.entries.items() if own not in gone})

    @precondition(lambda self: self.steps_of("bin"))
    @rule(number=st.integers(2, 4), which=ANY)
    def remove_in_one_panel_while_the_other_works(self, number, which):
        self.change_in(self.prepare, self.steps_of("bin")[0], number)
        self.remove(which=which)

    @rule(which=ANY)
    def rename(self, which):
        layer = pick(self.viewer.layers, which)
        layer.name = f"{layer.name[:7]} {next(self.names)}"
        self.has_done()

    @precondition(lambda self: self.steps_of("cluster", "index", "objects", "classify"))
    @rule(which=ANY)
    def delete_a_result(self, which):
        name = pick(self.steps_of("cluster", "index", "objects", "classify"), which)
        if self.leaves_a_picture(name):
            self.delete(self.layers_of(name))
            self.has_done(entries=self.now.entries | {name: self.now.entries[name]._replace(has_layers=False)})

    @precondition(lambda self: self.now.layers)
    @rule(which=ANY)
    def delete_the_scene_or_the_samples(self, which):
        name = pick(sorted(self.now.layers), which)
        if self.leaves_a_picture(name):
            own = [layer for layer in self.viewer.layers if self.workspace.view_of(layer).role == ""]
            self.delete([layer for layer in own if isinstance(layer, Labels) == (name == "samples")])
            self.has_done(layers=self.now.layers - {name})

    def delete(self, layers):
        self.viewer.layers.selection = set(layers)
        self.viewer.layers.remove_selected()

    @precondition(lambda self: "samples" in self.now.layers)
    @rule(place=st.tuples(st.integers(16, 22), st.integers(1, 30)), label=st.integers(1, 3), regrets=st.booleans())
    def paint(self, place, label, regrets):
        layer, before = self.source("samples"), self.now.marks
        layer.brush_size = 3
        layer.paint(place, label)
        if not np.array_equal(layer.data, before):
            self.wait()
            self.has_done(marks=layer.data.copy())
            if regrets:
                layer.undo()
                self.has_done(marks=before)

    @rule(times=st.integers(1, 3), is_button=st.booleans())
    def undo(self, times, is_button):
        for _ in range(times):
            if is_button:
                self.analysis.work_bar.undo_button.click()
            else:
                assert undo(self.viewer) == bool(self.past)
            if self.past:
                self.past, self.now, self.future = self.past[:-1], self.past[-1], [self.now, *self.future]

    @precondition(lambda self: self.future)
    @rule()
    def redo(self):
        assert redo(self.viewer)
        self.past, self.now, self.future = [*self.past, self.now], self.future[0], self.future[1:]

    @rule()
    def save_and_reopen(self):
        names = [layer.name for layer in self.viewer.layers]
        path = save_analysis(self.viewer, self.folder / "work.hsin")
        start_afresh(self.viewer)
        self.viewer.open(path, plugin="napari-hsin")
        self.begin_with(self.now)
        assert [layer.name for layer in self.viewer.layers] == names

    @invariant()
    def what_is_shown_is_a_fresh_run(self):
        self.wait()
        assert {node.step.name for node in self.workspace.work.nodes} == set(self.now.entries)
        repeated = analysis_of(self.viewer, self.source("scene")).run(scene())
        for name, expected in fresh_results(self.now).items():
            if isinstance(expected, pd.DataFrame):
                for rows in (self.workspace.details(self.node(name)), repeated[name]):
                    np.testing.assert_allclose(means_in(pd.DataFrame(rows)), means_in(expected), rtol=1e-5)
                continue
            layers = self.layers_of(name)
            assert bool(layers) == self.now.entries[name].has_layers
            for values in (repeated[name], *(layer.data for layer in layers[:1])):
                np.testing.assert_allclose(values, expected, atol=1e-6, err_msg=name)
        if "samples" in self.now.layers:
            np.testing.assert_array_equal(self.source("samples").data, self.now.marks)


def pick(items, number):
    return list(items)[number % len(items)]


def means_in(table):
    return table.filter(regex="^mean").to_numpy()


def test_what_is_shown_is_always_a_fresh_run(viewer, qtbot, tmp_path):
    hsin.write(tmp_path / "scene.tif", scene())
    panels = [dock(viewer, name) for name in ("Prepare", "Analysis")]
    without_drawing(viewer)
    briefly = settings(
        max_examples=6, stateful_step_count=25, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(lambda: User(viewer, qtbot, panels, tmp_path), settings=briefly)
