"""The page on which the user names random points of a map, which give its areas with confidence intervals."""

from functools import partial
from typing import Any, TypeGuard

import numpy as np
from napari.layers import Labels, Layer, Points

from ....core.engine.quiet import with_warnings
from ....core.mapping.validation import estimate_areas, validation_points
from ....plugin.layers.maps import map_cube
from ....plugin.viewer.label_names import label_names
from ....plugin.viewer.marks import NAME
from ....plugin.viewer.watcher import look_at_pixels
from ...base.controls import Choice, area_in_words, note
from ...base.image_panel import ImagePanel
from .checks import TablePage
from .map_page import MapPage

#: The feature that holds what the map had at a point when that was placed.
_MAPPED = "mapped"
#: That of the number of the material that it was named as, whose name may change later.
_JUDGED = "judged"
_IN_EACH_CLASS = 50
#: So many pixels around a point are shown.
_AROUND = 40


def _are_validation_points(layer: Layer) -> TypeGuard[Points]:
    return isinstance(layer, Points) and {NAME, _MAPPED} <= set(layer.features)


def _judged(points: Points) -> list[int]:
    return points.features[_JUDGED].tolist() if _JUDGED in points.features else [0] * len(points.data)


class AreasPage(TablePage):
    def __init__(self, panel: ImagePanel, mapping: MapPage) -> None:
        super().__init__(panel)
        self._mapping = mapping
        self.points = panel.layer_choice(_are_validation_points)
        self.place_button = panel.button("Place points", self.place, f"{_IN_EACH_CLASS} at random in each material.")
        self.add_together(None, self.place_button, self.points)
        self.progress = self.add(None, note("Counted areas are biased by a map's errors. Random points correct them."))
        self.material = Choice[str]("What is truly at the point.")
        self.next_button = panel.button("Name it, and go on", self.name_point)
        self.add_together(None, panel.button("Back", self.go_back), self.material, self.next_button)
        self._add_table("Estimate the areas", self.estimate)
        self.points.changed.connect(panel.guarded(self.follow))

    def _layers(self) -> list[Layer | None]:
        return [self._mapping.map_layer(), self.points.layer()]

    def follow(self) -> None:
        layer = self._mapping.map_layer()
        self.material.set_options({} if layer is None else {name: name for name in label_names(layer).values()})
        super().follow()

    def _map(self) -> Labels:
        if (layer := self._mapping.map_layer()) is None:
            raise ValueError("There is no map of this image yet. Make one on the Map page.")
        return layer

    def place(self) -> None:
        self._panel.when_settled(self._place)

    def _place(self) -> None:
        layer, source = self._map(), self._panel.source()
        cube = map_cube(layer.as_layer_data_tuple())
        if cube.ndim > 3:
            raise ValueError("Points are placed on the map of one frame, and this has several.")
        places = validation_points(cube, _IN_EACH_CLASS)
        features = {NAME: [""] * len(places), _MAPPED: cube.values[0][tuple(places.T)]}
        style = {"symbol": "square", "size": 3, "face_color": "transparent", "border_color": "yellow"}
        world = np.array([layer.data_to_world(place) for place in places])
        points = Points(places, features=features, name="Validation points", **style, **source.place.options)
        points.data = np.array([points.world_to_data(each) for each in world])
        self._panel.workspace.add_marks(points, source.layer)
        self.points.set_layer(points)
        layer.visible = False  # it would sway the judge
        self._go_to_next()

    def _named(self) -> tuple[Points, list[str]]:
        points = self.points.require("Place the points first.")
        return points, [name if isinstance(name, str) else "" for name in points.features[NAME]]

    def name_point(self) -> None:
        _, names = self._named()
        if "" in names:
            self._rename(names.index(""), self.material.value() or "")

    def go_back(self) -> None:
        _, names = self._named()
        self._rename(max(0, [*names, ""].index("") - 1), "")

    def _rename(self, place: int, name: str) -> None:
        points, names = self._named()
        names[place] = name
        judged = _judged(points)
        judged[place] = next((number for number, own in label_names(self._map()).items() if own == name), 0)
        with self._panel.workspace.changing("name a point"):
            points.features = points.features.assign(**{NAME: names, _JUDGED: judged})
        self._go_to_next()

    def _go_to_next(self) -> None:
        points, names = self._named()
        if "" not in names:
            self.progress.setText(f"All {len(names)} points are named.")
            return
        place, viewer = names.index(""), self._panel.viewer
        points.selected_data = {place}
        look_at_pixels(viewer, points, points.data[place][-2:] - _AROUND, points.data[place][-2:] + _AROUND)
        self.progress.setText(f"What is at point {place + 1} of {len(names)}, in the middle? You may stop at any time.")

    def estimate(self) -> None:
        self._panel.when_settled(self._estimate)

    def _estimate(self) -> None:
        layer, (points, names) = self._map(), self._named()
        cube = map_cube(layer.as_layer_data_tuple()).copy()
        places = np.rint([layer.world_to_data(points.data_to_world(each))[-2:] for each in points.data]).astype(int)
        is_inside = ((places >= 0) & (places < cube.shape[-2:])).all()
        if not is_inside or not np.array_equal(cube.values[0][tuple(places.T)], points.features[_MAPPED]):
            raise ValueError(
                "The map has changed since the points were placed, so they are no fair sample. Place new ones."
            )
        now = label_names(layer)
        names = [
            name if name in now.values() else now.get(number, name)
            for name, number in zip(names, _judged(points), strict=True)
        ]
        truth = {name: np.zeros(cube.shape[-2:], bool) for name in names if name}
        for name, place in zip(names, places, strict=True):
            if name:
                truth[name][tuple(place)] = True
        if not truth:
            raise ValueError("Name the points first.")
        self._start(partial(with_warnings, partial(estimate_areas, cube, truth)), self._on_estimated)

    def _on_estimated(self, heard: tuple[list[dict[str, Any]], list[str]]) -> None:
        rows, warnings = heard
        columns = {"Mapped": "mapped area", "Estimated": "estimated area", "± (95%)": "margin"}
        shown = [
            {"Material": row["material"]}
            | {title: area_in_words({"area": row[key], "unit": row["unit"]})["Area"] for title, key in columns.items()}
            for row in rows
        ]
        self._show(
            rows, shown, f"Overall accuracy {rows[0]['overall accuracy']:.1%} ± {rows[0]['overall margin']:.1%}."
        )
        self._panel.say(" ".join(warnings), problem=bool(warnings))
