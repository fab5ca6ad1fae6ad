"""``python -m napari_hsin`` is the ``hsin`` command."""

from .cli import run

run()
