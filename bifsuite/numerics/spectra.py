"""The few eigenvalues of a large sparse matrix that decide stability."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from bifsuite.arrays import Complexes, Floats
from bifsuite.tolerances import NEAR

_SMALL_BLOCK = 100  # all eigenvalues of a block this small cost less than a few by iteration
_KRYLOV, _RESTARTS = 40, 6
_MARGIN = 2 * NEAR  # further inside the unit circle eigenvalues stay rough: they lie in clusters that nothing splits

_OnDisc = Callable[[Any], tuple[Any, Callable[[Complexes], Complexes]]]


def leading_eigenvalues(matrix: Floats, count: int, growth: Callable[[Any], Floats], on_disc: _OnDisc) -> Complexes:
    """The `count` of greatest `growth`, from the blocks of states that act on each other.

    `on_disc` transforms a block so that its stable eigenvalues lie in the unit disc, and gives the way back.
    Once two are clearly stable the rest do not matter, and may be NaN.
    """
    compressed = sparse.csr_array(matrix)
    labels = csgraph.connected_components(compressed, connection="strong")[1]
    sizes = np.bincount(labels)
    found, unseen = [np.diagonal(matrix)[sizes[labels] == 1].astype(complex)], -np.inf
    for label in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(labels == label)
        values = None if len(members) <= _SMALL_BLOCK else _iterated(compressed[members][:, members], count, on_disc)
        found.append(np.linalg.eigvals(matrix[np.ix_(members, members)]) if values is None else values)
        if len(found[-1]) < min(count, len(members)):
            unseen = max(unseen, growth(found[-1]).min())
    values = np.concatenate(found)
    growths = growth(values)
    order = np.argsort(-growths, kind="stable")
    return np.append(values[order[growths[order] >= unseen]], np.full(count, complex(np.nan, np.nan)))[:count]


def _iterated(block: Any, count: int, on_disc: _OnDisc) -> Complexes | None:
    """By ARPACK's restarted Arnoldi method; None if it is slow to converge."""
    size = block.shape[0]
    start = np.random.default_rng(size).standard_normal(size)
    options = {"v0": start, "ncv": _KRYLOV, "maxiter": _RESTARTS, "return_eigenvectors": False}
    try:
        operator, back = on_disc(block)
        values = linalg.eigs(operator, 2, tol=0.1 * _MARGIN, **options)
        if np.abs(values).max() > 1 - _MARGIN:
            values = linalg.eigs(operator, count + 1, **options)
    except RuntimeError:
        return None
    return back(values)
