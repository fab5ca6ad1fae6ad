"""An image with the corrections that come before a decomposition."""

import math
from dataclasses import dataclass, field

from ...core.correct.calibrate import References
from ...core.cube.bands import Bands
from ...core.engine.quiet import ignoring
from ..viewer.inputs import Input
from ..viewer.lineage import ALIGNED
from ..viewer.notes import LayerData
from .cubes import cube_layers
from .decompositions import reflectance


@dataclass(frozen=True)
class Prepared:
    view: Bands
    #: Those that are still to be applied to it.
    references: References | None
    #: The aligned bands, by their roles.
    layers: dict[str, LayerData] = field(default_factory=dict)
    report: str = ""

    @classmethod
    def aligned(cls, source: Input, view: Bands, references: References | None) -> "Prepared":
        """Calibration comes first, since an image of a white target has its bands where the camera put them."""
        from ...core.correct.align import aligned_cube, aligned_view, alignments_of  # slow to import

        with ignoring(UserWarning):  # the report names those bands
            alignments = alignments_of(source.bands)
            first = next(iter(alignments.values()))()
        unmatched = [first.names[band] for band in view.use if math.isnan(first.before[band])]
        report = first.summary() + (f" Nothing could be matched in {', '.join(unmatched)}." if unmatched else "")
        if len(alignments) == 1 and not first.moves:
            return cls(view, references, report=report)
        layers = cube_layers(aligned_cube(source.cube, alignments), f"Aligned · {source.name}", source.place)
        roles = dict(zip((ALIGNED, "aligned picture"), layers, strict=False))
        return cls(aligned_view(reflectance(view, references), alignments), None, roles, report)

    @property
    def reflectance(self) -> Bands:
        return reflectance(self.view, self.references)
