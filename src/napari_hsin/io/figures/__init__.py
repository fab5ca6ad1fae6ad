"""Figures for papers: a picture with its key, a scale bar, marked spectra, and how it was made."""
