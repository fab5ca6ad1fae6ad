"""Which materials are where: what the spectra of a whole scene say."""
