"""All eigenvalues of dense matrices, the slow ones as accurately as the fast."""

import contextlib

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.tolerances import FINE, ZERO


def all_eigenvalues(matrices: Floats) -> Complexes:
    """Of a stack of matrices, in no order.

    The QR algorithm errs by the rounding of the largest eigenvalue, which leaves few digits of one far smaller.
    Elimination does not mind how rows are scaled, so those are taken from the inverse, where they are the largest.
    Digits that the entries have lost, as in -(k + d) beside k, stay lost.
    """
    values = np.linalg.eigvals(matrices).astype(complex)
    moduli = np.abs(values)
    for at in np.flatnonzero(moduli.min(axis=1) < FINE * moduli.max(axis=1)):
        with contextlib.suppress(np.linalg.LinAlgError):
            values[at] = _with_slow_ones(matrices[at], values[at, moduli[at].argsort()])
    return values


def _with_slow_ones(matrix: Floats, ascending: Complexes) -> Complexes:
    largest = abs(ascending[-1])
    shift = ZERO * largest  # the matrix itself is singular at the very points that are sought
    shifted = matrix - shift * np.eye(len(matrix))
    weights = 1 / np.abs(shifted).max(axis=1)
    inverses = np.linalg.eigvals(np.linalg.solve(shifted * weights[:, None], np.diag(weights)))
    slow = shift + 1 / inverses[np.abs(inverses) ** 2 * largest > np.abs(inverses).max()]  # where they err less
    return np.concatenate([slow, ascending[len(slow) :]])
