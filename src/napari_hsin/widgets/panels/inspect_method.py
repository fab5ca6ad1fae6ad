"""The method by which the inspector's pages find a hue."""

from dataclasses import dataclass

from napari.components import ViewerModel
from napari.layers import Layer

from ...core.choices import Method
from ...core.engine.lazy import Once
from ...core.hsin.decompose import fit_for
from ...core.spectral.plane import Fit
from ...plugin.viewer.inputs import Input
from ...plugin.viewer.lineage import ALIGNED, find_result, source_of
from ...plugin.viewer.notes import notes_of


def hue_layer_of(viewer: ViewerModel, layer: Layer) -> Layer | None:
    """Aligned bands share it with the image that they were made from."""
    own = find_result(viewer, layer, "hue")
    decomposed = source_of(layer) if notes_of(layer).get("result") == ALIGNED else None
    return own if own is not None or decomposed is None else find_result(viewer, decomposed, "hue")


@dataclass(frozen=True)
class Splitting:
    """A method, with the fit that it needs. Any thread may use it."""

    method: Method
    fit: Once[Fit | None]

    @classmethod
    def of(cls, viewer: ViewerModel, source: Input, method: Method) -> "Splitting":
        """An image's Hue layer lends its fit, so that the numbers are those of the colours on screen."""
        hue = hue_layer_of(viewer, source.layer)
        info = None if hue is None else notes_of(hue)["info"]
        view = source.bands
        shown = info.fit if info is not None and info.method == method else None
        if shown is not None and shown.wavelengths is None and shown.bands != view.count:
            shown = None  # there is no telling which of the bands it is for
        return cls(method, Once(lambda: fit_for(view, method, shown)))
