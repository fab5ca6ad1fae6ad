"""Hue, saturation and intensity for any number of bands.

The public names are listed in ``__init__.pyi``. Each is imported on first use, so importing the
package is instant and never loads Qt or napari.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
