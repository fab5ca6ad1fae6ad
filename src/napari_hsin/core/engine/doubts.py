"""The words of a warning that a result may be wrong, though it could be computed."""

from __future__ import annotations

import warnings


class Doubt(str):
    """A run marks a file that gets one as "check", and lists those of the highest ``severity`` first."""

    severity: float

    def __new__(cls, words: str, severity: float = 0.0) -> Doubt:
        doubt = super().__new__(cls, words)
        doubt.severity = severity
        return doubt

    def warn(self) -> None:
        warnings.warn(UserWarning(self), stacklevel=4)
