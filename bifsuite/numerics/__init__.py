"""Newton's method, roots and spectra: one of each."""
