"""The ``hsin`` command. Nothing heavy is imported until its arguments have been parsed."""

from .process import main, run

__all__ = ["main", "run"]
