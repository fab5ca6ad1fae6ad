"""napari's side of the plugin, without Qt: readers, writers, samples, and layers from and to arrays.

The functions named here add to a viewer the same layers as the menus and panels do.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
