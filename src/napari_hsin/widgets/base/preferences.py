"""The plugin's page in napari's Preferences."""

from functools import cache
from typing import Any

from napari.settings import get_plugin_settings

from ...core.engine import tiles


@cache
def preferences() -> Any:
    """From the first call on, the count of threads follows it."""
    general = get_plugin_settings("napari-hsin").general  # type: ignore[attr-defined]
    tiles.limit_threads(general.threads)
    general.events.threads.connect(lambda event: tiles.limit_threads(event.value))
    return general
