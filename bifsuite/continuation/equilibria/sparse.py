"""The Newton steps of large models, by a sparse factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from bifsuite.arrays import Floats
from bifsuite.kernels import orbits
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.compression import compress, parity
from bifsuite.kernels.orbits import Orbits
from bifsuite.tolerances import SOLVED

_LAST_ROW = 0.1 * SOLVED  # the border is full; weighted down, it is chosen as a pivot last and fills nothing in

_assemble, _take_step = kernel(orbits.assemble), kernel(orbits.take_step)
_reason_to_stop = kernel(orbits.reason_to_stop)


class SparseOrbits(Orbits):
    """The driver's hooks as methods, for when its source runs as written."""

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        plain = Orbits(*self)
        _assemble(plain, point, border, scale)
        orientation = eliminate(self.matrix)
        return orientation and orientation * _take_step(plain, point, border, scale, step, tangent)

    def accept(self, row: Floats) -> int:
        return int(_reason_to_stop(Orbits(*self), row))


def eliminate(matrix: Floats) -> int:
    """As `kernels.linear.eliminate`, by SuperLU."""
    size = len(matrix)
    entries, columns, starts = np.empty(size * size), np.empty(size * size, np.intc), np.empty(size + 1, np.intc)
    if (count := compress(matrix, _LAST_ROW, entries, columns, starts)) < 0:
        return 0
    try:
        factors = linalg.splu(sparse.csr_array((entries[:count], columns[:count], starts), (size, size)).tocsc())
    except RuntimeError:
        return 0
    matrix[:, size:] = factors.solve(matrix[:, size:])
    return int(np.sign(factors.U.diagonal()).prod()) * parity(factors.perm_r.copy()) * parity(factors.perm_c.copy())
