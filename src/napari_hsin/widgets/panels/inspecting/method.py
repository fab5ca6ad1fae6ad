"""The method by which the inspector's pages find a hue."""

from dataclasses import dataclass

from napari.components import ViewerModel
from napari.layers import Layer

from ....core.choices import Method
from ....core.cube.bands import Bands, as_bands
from ....core.engine.lazy import Once
from ....core.hsin.decompose import fit_for
from ....core.spectral.plane import Fit
from ....plugin.viewer.inputs import Input
from ....plugin.work.workspace import workspace_of
from ....steps import Decompose
from ....steps.step import Fitted


def decomposition_of(viewer: ViewerModel, layer: Layer | None) -> Fitted | None:
    """Give the step behind a layer's Hue, unless that is out of date."""
    workspace = workspace_of(viewer)
    node = workspace.newest(layer, Decompose)
    return getattr(node and workspace.results.current(workspace.work, node.id), "fitted", None)


@dataclass(frozen=True)
class Splitting:
    """The bands and a method, with the fit that it needs. Any thread may use it."""

    view: Bands
    method: Method
    fit: Once[Fit | None]
    #: The step of the image's Hue layer, or else one with no settings of its own.
    like: Decompose
    #: Whether the fit is that of the Hue layer.
    is_fit_shown: bool

    @classmethod
    def of(cls, viewer: ViewerModel, source: Input, method: Method) -> "Splitting":
        """An image's Hue layer lends its fit and its white, so that the numbers are those of the colours on screen."""
        step, plan = decomposition_of(viewer, source.layer) or (Decompose(), None)
        assert isinstance(step, Decompose)
        view = as_bands(
            source.cube, white_level=step.white_level, bands=step.bands, wavelength_range=step.wavelength_range
        )
        shown = plan if step.method == method else None
        return cls(view, method, Once(lambda: fit_for(view, method, shown)), step, shown is not None)
