"""Read the work in a file of version 1, which lists layers and results, as version 2 stores it."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.identify.unmix import RESIDUAL
from ...core.regions.marks import Marks
from ...steps import ResultOf, SinusoidColors, SplitChannels
from ...steps.results import PICTURE
from ...steps.step import Fitted, Step
from ..viewer.notes import given_name, plane_name

_Saved = Mapping[str, Any]
_AMOUNT = re.compile(r"abundance (\d+)")


def as_version_2(layers: Sequence[_Saved], results: Sequence[_Saved]) -> dict[str, Any]:
    """A layer's place in the list becomes the id of its source. Nodes get ids of their own kind, such as "result 2"."""
    return _Migration(layers, results).stored()


class _Migration:
    def __init__(self, layers: Sequence[_Saved], results: Sequence[_Saved]) -> None:
        self._layers = layers
        self._results = results

    def stored(self) -> dict[str, Any]:
        places = range(len(self._layers))
        sources = [self._source(place) for place in places if "source" not in self._layers[place]]
        by_hand = {self._view(place)[0]: place for place in places if self._is_by_hand(place)}
        nodes = [node for source in sources for node in self._steps_of(source["id"])]
        return {
            "sources": sources,
            "nodes": [*nodes, *(self._by_hand(owner, place) for owner, place in by_hand.items())],
            "layers": [self._layer(place) for place in places],
            "names": [
                (self._view(place), self._layers[place]["state"]["name"]) for place in places if self._is_named(place)
            ],
        }

    def _is_by_hand(self, place: int) -> bool:
        return "source" in self._layers[place] and "role" not in self._layers[place]

    def _step_at(self, place: int) -> Fitted | None:
        number = self._layers[place].get("result")
        return None if number is None else self._results[number]["fitted"]

    def _is_named(self, place: int) -> bool:
        """Whether it is an amount whose material the user has named."""
        saved, fitted = self._layers[place], self._step_at(place)
        amount = _AMOUNT.match(saved.get("role", ""))
        return bool(amount and fitted and given_name(saved["state"]["name"]) != fitted.plan.names[int(amount[1])])

    def _view(self, place: int) -> tuple[object, str]:
        saved = self._layers[place]
        if "source" not in saved:
            return place, ""
        if self._is_by_hand(place):
            return f"by hand {saved['group']}", saved["notes"]["result"]
        role = amount[0] if (amount := _AMOUNT.match(saved["role"])) else saved["role"]
        return saved["source"] if saved["result"] is None else f"result {saved['result']}", role

    def _ref(self, place: int) -> tuple[object, str]:
        saved, (owner, role), fitted = self._layers[place], self._view(place), self._step_at(place)
        if self._is_by_hand(place):
            return owner, plane_name(saved["notes"] | {"pair": "stack" in saved})
        if fitted is None:
            return saved.get("source", saved.get("stack", place)), PICTURE * ("stack" in saved)
        last_word = role.rpartition(" ")[2]
        if _AMOUNT.match(role) or isinstance(fitted.step, SplitChannels):
            return owner, str(int(last_word) + 1)
        has_own_name = fitted.step.makes == "parts" or role.startswith("absorption") or role in (RESIDUAL, "confidence")
        return owner, last_word if has_own_name else PICTURE * ("stack" in saved)

    def _scene_of(self, place: int) -> int:
        saved = self._layers[place]
        return self._scene_of(saved["source"]) if "source" in saved else saved.get("stack", place)

    def _whole(self, place: int) -> dict[str, Any]:
        saved = self._layers[place]
        is_paired = saved.get("notes", {}).get("kind") == "cube" or "stack" in saved
        pair = {"pair": f"of {saved.get('stack', place)}"} if is_paired else {}
        notes = {name: note for name, note in saved.get("notes", {}).items() if name != "by_hand"}
        return {**saved, "notes": notes | pair}

    def _source(self, place: int) -> dict[str, Any]:
        unset = dict.fromkeys(("drawn_on", "stack", "band_axis"))
        return unset | self._whole(place) | {"id": place}

    def _layer(self, place: int) -> dict[str, Any]:
        saved, fitted = self._layers[place], self._step_at(place)
        state = saved["state"]
        if fitted is not None and isinstance(fitted.step, SinusoidColors):  # it was a grey layer with a colormap
            state = {
                name: value for name, value in state.items() if name not in ("contrast_limits", "colormap", "gamma")
            }
        painted = {"data": saved["data"]} if "role" in saved and "data" in saved else {}
        return {"view": self._view(place), "state": state, **painted}

    def _steps_of(self, scene: int) -> list[dict[str, Any]]:
        """Put each result after as many of the preparing steps as it had."""
        waiting = {number: own for number, own in enumerate(self._results) if self._scene_of(own["source"]) == scene}
        nodes, done = [], 0
        for place, fitted in enumerate(self._layers[scene].get("preparation", ())):
            for number in [
                number for number, own in waiting.items() if own["preparing"] == done and fitted.step.enabled
            ]:
                nodes.append(self._result(number, waiting.pop(number)))
            nodes.append(self._node(f"preparing {scene} {place}", fitted, scene))
            done += fitted.step.enabled
        return [*nodes, *(self._result(number, own) for number, own in waiting.items())]

    def _result(self, number: int, saved: _Saved) -> dict[str, Any]:
        node = self._node(f"result {number}", saved["fitted"], saved["source"])
        node |= {"made_by": saved["made_by"], "goes_by_display": True}
        if (place := saved.get("regions")) is None:
            return node
        maker, step = self._step_at(place), saved["fitted"].step
        if maker is not None and self._scene_of(place) == node["scene"]:
            step = step.with_settings(regions=ResultOf(maker.step.key))
        return node | {"step": Fitted(step, None), "links": {"regions": (self._ref(place), (), None)}}

    def _by_hand(self, owner: object, place: int) -> dict[str, Any]:
        saved = self._layers[place]
        own = [other for other in range(len(self._layers)) if self._view(other)[0] == owner]
        node = self._node(owner, saved["notes"]["steps"][-1], saved["source"])
        edits = {self._view(other)[1]: self._whole(other) for other in own}
        return node | {"made_by": saved["notes"].get("made_by", ""), "is_by_hand": True, "links": {}, "edits": edits}

    def _node(self, owner: object, fitted: Fitted, place: int) -> dict[str, Any]:
        own = {"id": owner, "step": fitted, "scene": self._scene_of(place), "input": self._ref(place)}
        own |= {"links": self._links(fitted.step), "made_by": "", "wavelengths": None, "edits": {}, "extras": ()}
        return (
            own
            | {"has_learnt": True, "is_shown": True}
            | dict.fromkeys(("is_by_hand", "is_painted", "has_outdated_edits"), False)
        )

    def _links(self, step: Step) -> dict[str, object]:
        """Marks name their layer. Those on a frame of a stack stay as they are, since the frame is not known."""
        sources = {saved["state"]["name"]: place for place, saved in enumerate(self._layers) if "source" not in saved}
        marks = {name: own for name, own in step.values().items() if isinstance(own, Marks) and own.layer in sources}
        flat = {name: own for name, own in marks.items() if not own.are_elsewhere and not _has_frames(own)}
        return {name: ((sources[own.layer], ""), (), None) for name, own in flat.items()}


def _has_frames(marks: Marks) -> bool:
    return any(outline.frame for own in marks.regions.values() if isinstance(own, Sequence) for outline in own)
