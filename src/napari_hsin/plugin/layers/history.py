"""Undo and redo."""

import time
from collections.abc import Callable, Hashable
from typing import NamedTuple

_MOST_STEPS = 200
#: Changes of one control that follow each other so closely are one drag of it, and one step.
_DRAG_SECONDS = 0.6


class _State(NamedTuple):
    #: Equal for equal states.
    key: Hashable
    restore: Callable[[], None]


class History:
    """The states that something has been in."""

    def __init__(self) -> None:
        self._states: list[_State] = []
        self._present = -1
        self._restoring = False
        self._last_cause: Hashable = None
        self._last_time = 0.0

    @property
    def can_undo(self) -> bool:
        return self._present > 0

    @property
    def can_redo(self) -> bool:
        return self._present < len(self._states) - 1

    def note(self, key: Hashable, snapshot: Callable[[], Callable[[], None]], cause: Hashable = None) -> None:
        """Record the present state if it is new. ``cause`` is the control that changed it, if one did."""
        if self._restoring:
            self._restoring = False
            self._states[self._present] = self._states[self._present]._replace(key=key)
        if self._states and self._states[self._present].key == key:
            return
        now = time.monotonic()
        is_same_drag = cause is not None and cause == self._last_cause and now - self._last_time < _DRAG_SECONDS
        kept = self._states[: self._present + (0 if is_same_drag and self.can_undo else 1)]
        self._states = [*kept[-_MOST_STEPS:], _State(key, snapshot())]
        self._present = len(self._states) - 1
        self._last_cause = cause
        self._last_time = now

    def undo(self) -> None:
        if self.can_undo:
            self._go_to(self._present - 1)

    def redo(self) -> None:
        if self.can_redo:
            self._go_to(self._present + 1)

    def _go_to(self, place: int) -> None:
        self._present = place
        self._last_cause = None
        self._restoring = True
        self._states[place].restore()
