"""What the spectra of a whole scene say: its statistics, its components, and the fit of its hues."""
