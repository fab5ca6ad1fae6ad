"""Write the CIE table that the renderer ships, from colour-science."""

from pathlib import Path

import colour
import numpy as np

nm = np.arange(380, 781, 5)
observer = colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][nm]
np.savetxt(
    Path(__file__).parents[1] / "src/napari_hsin/core/color/cie_1931.csv",
    np.column_stack([nm, observer, colour.SDS_ILLUMINANTS["D65"][nm]]),
    fmt="%.7g",
    delimiter=",",
    header="CIE 1931 2 degree observer and illuminant D65 (CIE 15), as tabulated by colour-science\nnm,x,y,z,D65",
)
