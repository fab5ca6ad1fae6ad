"""The values that a viewer's work has had, for undo and redo."""

from __future__ import annotations

import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from .model import Work

_MOST_CHANGES = 100
#: Changes of one control that follow each other so closely are one drag of it, and are undone together.
_DRAG_SECONDS = 0.6


class State(NamedTuple):
    work: Work
    #: What the user did to reach it, as in "remove Clusters".
    action: str = ""


@dataclass(frozen=True)
class History:
    states: tuple[State, ...] = field(default_factory=lambda: (State(Work()),))
    present: int = 0
    #: The control that made the last change, and when.
    _drag: tuple[Hashable, float] = (None, 0.0)

    @property
    def work(self) -> Work:
        return self.states[self.present].work

    @property
    def to_undo(self) -> str | None:
        return self.states[self.present].action if self.present else None

    @property
    def to_redo(self) -> str | None:
        return self.states[self.present + 1].action if self.present + 1 < len(self.states) else None

    def changed(self, work: Work, action: str, *, joins: bool = False, control: Hashable = None) -> History:
        """Add a state, and forget what could be redone. One that ``joins`` is undone with the change before it."""
        last_control, last_time = self._drag
        is_same_drag = control is not None and control == last_control and time.monotonic() - last_time < _DRAG_SECONDS
        *earlier, last = self.states[: self.present + 1]
        own = [last._replace(work=work)] if joins or is_same_drag else [last, State(work, action)]
        states = (*earlier, *own)[-_MOST_CHANGES - 1 :]
        return History(states, len(states) - 1, self._drag if joins else (control, time.monotonic()))

    def amended(self, work: Work) -> History:
        """Note what has been learnt in the present state, which is no change of the user's."""
        states = list(self.states)
        states[self.present] = states[self.present]._replace(work=work)
        return replace(self, states=tuple(states))

    def moved(self, by: int) -> History:
        return History(self.states, self.present + by)

    def without_oldest(self) -> History:
        return replace(self, states=self.states[1:], present=self.present - 1)
