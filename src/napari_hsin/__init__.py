"""Hue, saturation and intensity for any number of bands.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so importing the
package is instant and never loads Qt or napari.
"""

import importlib

import lazy_loader

_public, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    return importlib.import_module(".steps", __name__) if name == "steps" else _public(name)
