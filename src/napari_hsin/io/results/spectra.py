"""Open and save the spectra of materials."""

from __future__ import annotations

import itertools
from pathlib import Path

from ...core.cube.library import Spectra
from ..files.paths import PathLike, as_path
from ..spectra.opening import open_spectra
from ..spectra.table import OF_BANDS, OF_WAVELENGTHS
from .tables import write_rows


def read_spectra(path: PathLike) -> Spectra:
    """Read the spectra of materials, from a library or a spectrometer.

    Parameters
    ----------
    path : str or path
        A table in text or Excel, with a column or a row for each spectrum; an ENVI spectral library; a file of the
        USGS or ECOSTRESS library, of SVC, Spectral Evolution, ASD, Ocean or Avantes, or in JCAMP-DX; or a folder or a
        zip of any of these.

    Returns
    -------
    Spectra
        Percent becomes a fraction. Spectra with different wavelengths are put on one list of them.

    Raises
    ------
    ValueError
        If it holds no spectra. The message names it and the cause. Those of a folder that fail are warned of.
    OSError
        If it cannot be opened.

    See Also
    --------
    write_spectra : Saves spectra.
    unmix, match, rank_matches : Use them.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "inks.csv").write_text("nm,iron gall,carbon\\n450,0.1,0.04\\n900,0.6,0.05")
    ...     read_spectra(f"{folder}/inks.csv").names
    ('iron gall', 'carbon')
    """
    return open_spectra(as_path(path))


def write_spectra(path: PathLike, spectra: Spectra) -> Path:
    """Save spectra as a CSV table that `read_spectra` opens.

    Parameters
    ----------
    path : str or path
    spectra : Spectra

    Returns
    -------
    Path
        The file that was written.

    See Also
    --------
    read_spectra : Opens them again.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     read_spectra(write_spectra(f"{folder}/x.csv", Spectra(("ink",), np.array([[0.1, 0.2]])))).values
    array([[0.1, 0.2]])
    """
    nm = spectra.wavelengths
    titles = [OF_BANDS if nm is None else OF_WAVELENGTHS, *spectra.names]
    places = (spectra.band_names or range(1, spectra.values.shape[1] + 1)) if nm is None else nm.tolist()
    rows = zip(places, *spectra.values.tolist(), strict=True)
    return write_rows(as_path(path), itertools.chain([titles], rows))
