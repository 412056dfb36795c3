"""Eigenvalues of small matrices, and spectra as test functions. A spectrum is stored as real, imaginary, real, ..."""

import math

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel, part
from bifsuite.tolerances import NOISE, ROUNDING

_STIFF = 1e3  # natural rates
_RESOLVED = 0.01 * ROUNDING / NOISE  # of the largest eigenvalue: the rounding of the entries is then just noise


@part
def small_spectrum(matrix: Floats, spectrum: Floats) -> None:
    """Write the eigenvalues of a matrix of order one or two."""
    spectrum[0], spectrum[1] = matrix[0, 0], 0.0
    if len(matrix) == 1:
        return
    mean, coupling = 0.5 * (matrix[0, 0] + matrix[1, 1]), matrix[0, 1] * matrix[1, 0]
    discriminant = (0.5 * (matrix[0, 0] - matrix[1, 1])) ** 2 + coupling
    root = math.sqrt(abs(discriminant))
    if discriminant < 0.0:
        spectrum[0], spectrum[1], spectrum[2], spectrum[3] = mean, root, mean, -root
    else:  # the smaller one from the determinant, where the usual formula would cancel
        larger = mean + math.copysign(root, mean)
        smaller = (matrix[0, 0] * matrix[1, 1] - coupling) / larger if larger != 0.0 else 0.0
        spectrum[0], spectrum[2], spectrum[3] = larger, smaller, 0.0


@kernel
def rank_spectra(rows: Floats, first: int, neutral: float, rate: float, tests: Floats) -> None:
    """Sort each row's spectrum, least stable first, and write the growth rates to the head of its tests.

    Sorted growth rates are continuous along a curve, and vanish at a change of stability and nowhere else: a neutral
    saddle leaves no trace in them. They are divided by the size of the spectrum, to which rounding is proportional.
    A stiff spectrum counts for less, or its slow part, which is solved apart, would pass for noise.
    """
    count = (rows.shape[1] - first) // 2
    for index in range(len(rows)):
        spectrum, growths = rows[index, first:], tests[index]
        size = rate
        for unsorted in range(count):
            real, imaginary = spectrum[2 * unsorted], spectrum[2 * unsorted + 1]
            modulus = math.hypot(real, imaginary) if imaginary else abs(real)
            growth = modulus - neutral if neutral else real
            size = modulus if modulus > size else size
            place = unsorted
            while place > 0 and growths[place - 1] < growth:
                growths[place] = growths[place - 1]
                spectrum[2 * place], spectrum[2 * place + 1] = spectrum[2 * place - 2], spectrum[2 * place - 1]
                place -= 1
            growths[place], spectrum[2 * place], spectrum[2 * place + 1] = growth, real, imaginary
        size = max(min(size, _STIFF * rate), _RESOLVED * size)
        for place in range(count):
            growths[place] /= size
