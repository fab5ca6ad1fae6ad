"""Two small libraries to try."""

from typing import Literal, get_args

import numpy as np

from ..core.color.light import colour_science
from ..core.cube.library import Spectra
from ..core.engine.checks import check_choice
from ..core.wavelengths.sensors import SENSORS

SampleLibrary = Literal["pigments", "colorchecker"]


def sample_library(name: SampleLibrary) -> Spectra:
    """Give a small library of reflectances.

    Parameters
    ----------
    name : {"pigments", "colorchecker"}
        The synthetic pigments of the sample page, in its 16 bands; or the 24 patches of the ColorChecker, as
        BabelColor averaged them and colour-science has them.

    Returns
    -------
    Spectra

    Raises
    ------
    ValueError
        If the name is another.

    See Also
    --------
    read_spectra : Opens a library of your own.

    Examples
    --------
    >>> sample_library("pigments").search("azur").names
    ('azurite',)
    """
    check_choice("name", name, get_args(SampleLibrary))
    if name == "colorchecker":
        patches = colour_science().SDS_COLOURCHECKERS["BabelColor Average"]
        return Spectra(tuple(patches), np.array([each.values for each in patches.values()]), patches["red"].wavelengths)
    from .manuscript import SENSOR, pigment_spectra

    pigments = pigment_spectra()
    return Spectra(
        tuple(pigments), np.array(list(pigments.values())), np.array([band.centre for band in SENSORS[SENSOR]], float)
    )
