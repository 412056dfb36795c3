"""The linear algebra of large models: a sparse factorisation, and only the eigenvalues that decide stability."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from bifsuite.arrays import Complexes, Floats, Integers
from bifsuite.kernels import orbits
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.orbits import Orbits
from bifsuite.kernels.samples import measure
from bifsuite.systems.evolution import Evolution

_LAST_ROW = 1e-8  # the border is full; weighted down, it is chosen as a pivot last and fills nothing in
_SMALL_BLOCK = 100  # all eigenvalues of a block this small cost less than a few by iteration
_KRYLOV = 40  # vectors
_RESTARTS = 6
_ROUGH = 2e-3  # the accuracy of clearly stable eigenvalues, which often lie in clusters that no iteration splits
_MARGIN = 10 * _ROUGH  # within this of the unit circle, or outside it, they are computed in full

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


def leading_eigenvalues(system: Evolution, jacobian: Floats, count: int) -> Complexes:
    """The `count` least stable eigenvalues, from the blocks of states that act on each other.

    Once two are clearly stable the rest do not matter, and may be NaN.
    """
    matrix = sparse.csr_array(jacobian)
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    sizes = np.bincount(labels)
    found, unseen = [np.diagonal(jacobian)[sizes[labels] == 1].astype(complex)], -np.inf
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(labels == label)
        values = None if len(members) <= _SMALL_BLOCK else _iterated(system, matrix[members][:, members], count)
        found.append(np.linalg.eigvals(jacobian[np.ix_(members, members)]) if values is None else values)
        if len(found[-1]) < min(count, len(members)):
            unseen = max(unseen, system.growth(found[-1]).min())
    values = np.concatenate(found)
    growths = system.growth(values)
    order = np.argsort(-growths, kind="stable")
    return np.append(values[order[growths[order] >= unseen]], np.full(count, complex(np.nan, np.nan)))[:count]


def _iterated(system: Evolution, block: Any, count: int) -> Complexes | None:
    """By ARPACK; None if it is slow to converge."""
    size = block.shape[0]
    start = np.random.default_rng(size).standard_normal(size)
    options = {"v0": start, "ncv": _KRYLOV, "maxiter": _RESTARTS, "return_eigenvectors": False}
    try:
        operator, back = system.on_disc(block)
        values = linalg.eigs(operator, 2, tol=_ROUGH, **options)
        if np.abs(values).max() > 1 - _MARGIN:
            values = linalg.eigs(operator, count + 1, **options)
    except RuntimeError:
        return None
    return back(values)
