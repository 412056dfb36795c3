"""The Newton steps of large models, by a sparse factorisation."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels import orbits
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.orbits import Orbits
from bifsuite.kernels.samples import measure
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

    def rescale(self, point: Floats, scale: Floats) -> None:
        measure(self.extent, self.floors, point, scale)

    def accept(self, row: Floats) -> int:
        return int(_reason_to_stop(Orbits(*self), row))


def eliminate(matrix: Floats) -> int:
    """As `kernels.linear.eliminate`, by SuperLU."""
    size = len(matrix)
    square = sparse.csr_array(matrix[:, :size])
    weights = 1 / abs(square).max(axis=1).toarray().ravel()
    weights[-1] *= _LAST_ROW
    if not (np.isfinite(weights).all() and np.isfinite(square.data).all()):
        return 0
    square.data *= np.repeat(weights, np.diff(square.indptr))
    try:
        factors = linalg.splu(square.tocsc())
    except RuntimeError:
        return 0
    matrix[:, size:] = factors.solve(matrix[:, size:] * weights[:, None])
    return int(np.sign(factors.U.diagonal()).prod()) * _parity(factors.perm_r[factors.perm_c.argsort()])


def _parity(permutation: Integers) -> int:
    size = len(permutation)
    graph = sparse.csr_array((np.ones(size), permutation, np.arange(size + 1)), shape=(size, size))
    return -1 if (size - csgraph.connected_components(graph, directed=False)[0]) % 2 else 1
