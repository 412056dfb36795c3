"""The few eigenvalues of a large sparse matrix that decide stability."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.tolerances import NEAR, NOISE, ROUNDING, SAME

_SMALL_BLOCK = 100  # all eigenvalues of a block this small cost less than a few by iteration
_STEPS = (24, 40, 60, 90, 135, 200)  # of Arnoldi's method, at which it is asked whether they are enough
_ROUGH = 10 * NEAR  # of its distance from the circle: stable eigenvalues lie in clusters that nothing splits
_EASING = 0.93  # after each matrix for which the first try was enough
_MOVES = 8  # of the pole


class Disc(NamedTuple):
    """A function of a matrix that takes its stable eigenvalues, and no others, into the unit disc."""

    times: Callable[[Floats], Floats]  # a vector
    back: Callable[[Complexes], Complexes]  # from its eigenvalues to those of the matrix
    pole: float  # eigenvalues that grow faster than this do not stand out


def resolvent(matrix: Any, pole: float) -> Callable[[Floats], Floats]:
    """Multiplies by (matrix - pole)⁻¹. Raises RuntimeError if there is none."""
    from scipy.sparse import eye_array, linalg

    return linalg.splu((matrix - pole * eye_array(matrix.shape[0], format="csr")).tocsc()).solve  # type: ignore[no-any-return]


_Growth = Callable[[Any], Floats]
_OnDisc = Callable[[Any, float], Disc]  # of a sparse matrix, with its pole beyond some growth


class LeadingEigenvalues:
    """The `count` of greatest `growth`, from the blocks of states that act on each other.

    One whose growth is below `clear` is clearly stable, and may be rough. After two such the rest may be NaN.
    """

    def __init__(self, count: int, clear: float, growth: _Growth, on_disc: _OnDisc) -> None:
        self._count, self._clear, self._growth, self._on_disc = count, clear, growth, on_disc
        self._known: dict[bytes, Complexes] = {}  # of the last matrix: along a branch, many blocks do not change
        self._effort: dict[int, float] = {}  # by a block's first state: the steps with which to begin, as they last did

    def __call__(self, matrix: Floats) -> Complexes:
        from scipy.sparse import csgraph, csr_array  # few models are large, and the import is slow

        size, count, places = len(matrix), self._count, np.flatnonzero(matrix != 0)
        starts = np.searchsorted(places, size * np.arange(size + 1))
        whole = csr_array((matrix.ravel()[places], places % size, starts), shape=matrix.shape)
        labels = csgraph.connected_components(whole, connection="strong")[1]
        sizes, known, self._known = np.bincount(labels), self._known, {}
        found, unseen = [np.diagonal(matrix)[sizes[labels] == 1].astype(complex)], -np.inf
        for members in (np.flatnonzero(labels == label) for label in np.flatnonzero(sizes > 1)):
            if len(members) <= _SMALL_BLOCK:
                found.append(np.linalg.eigvals(matrix[np.ix_(members, members)]))
                continue
            block = whole if len(members) == size else whole[members][:, members]
            key = b"".join(part.tobytes() for part in (block.data, block.indices, block.indptr))
            values = known[key] if key in known else self._iterated(block, members.item(0))
            values = self._known[key] = np.linalg.eigvals(block.toarray()) if values is None else values
            found.append(values)
            if len(values) < count:
                unseen = max(unseen, self._growth(values).min())
        values = np.concatenate(found)
        growths = self._growth(values)
        order = np.argsort(-growths, kind="stable")
        return np.append(values[order[growths[order] >= unseen]], np.full(count, complex(np.nan, np.nan)))[:count]

    def _iterated(self, block: Any, name: int) -> Complexes | None:
        """Each with an error that is small beside its distance from instability, so exact where it crosses.

        None if they are slow to converge, or if one may be multiple.
        """
        reach, size, effort = 0.0, block.shape[0], self._effort.get(name, 0.0)
        stops = [steps for steps in _STEPS if steps < 0.6 * size]
        stops = stops[max(0, sum(steps < effort for steps in stops) - 1) :]
        for _ in range(_MOVES):
            try:
                disc = self._on_disc(block, 1.25 * reach)
            except RuntimeError:  # the pole is an eigenvalue
                return None
            space = _Krylov(disc, self._growth, np.empty((0, size)))
            for steps in stops:
                self._effort[name] = _EASING * effort if steps == stops[0] and effort else steps / _EASING**3
                if not space.extend(steps):
                    return None
                distances = np.abs(np.abs(space.images) - 1)
                rough = space.errors <= _ROUGH * distances
                if (reach := space.growths[rough].max(initial=0.0)) > disc.pole:
                    break
                watched = int((space.growths[: self._count] > self._clear).sum())
                if not (space.errors <= SAME * distances + ROUNDING)[:watched].all():
                    continue
                if watched == self._count and space.growths[watched - 1] > 0:
                    return space.values[:watched]
                # One that oscillates fast is near the circle long before it is among the first by growth.
                outermost = watched + np.argsort(-np.abs(space.images[watched:]))[:2]
                if rough[watched : watched + 2].all() and rough[outermost].all():
                    return space.values[: watched + 2] if not watched or space.are_simple(watched) else None
            else:
                return None
        return None


class _Krylov:
    """Arnoldi's method, without restarts, on what is orthogonal to some `locked` rows.

    Attributes:
        images, errors: the Ritz values on the disc, and their residuals.
        values, growths: the eigenvalues that they stand for. All are ordered by growth.
    """

    def __init__(self, disc: Disc, growth: _Growth, locked: Floats) -> None:
        self._disc, self._growth, self._first, size = disc, growth, len(locked), locked.shape[1]
        self._basis, self._steps = np.empty((len(locked) + _STEPS[-1] + 1, size)), 0
        self._hessenberg = np.zeros((_STEPS[-1] + 1, _STEPS[-1]))
        start: Any = np.random.default_rng(size + len(locked)).standard_normal(size)
        start -= locked @ start @ locked
        self._basis[: len(locked) + 1] = [*locked, start / np.linalg.norm(start)]

    def extend(self, steps: int) -> bool:
        """False if the space ends before, as it does where few eigenvalues are distinct."""
        basis, first, hessenberg = self._basis, self._first, self._hessenberg
        for step in range(self._steps, steps):
            known = basis[: first + step + 1]
            vector = self._disc.times(known[-1])
            weights = known @ vector
            vector -= weights @ known
            rest = known @ vector  # twice is enough
            vector -= rest @ known
            length = math.sqrt(vector @ vector)
            if not NOISE < length < math.inf:
                return False
            hessenberg[: step + 1, step], hessenberg[step + 1, step] = (weights + rest)[first:], length
            np.divide(vector, length, out=basis[first + step + 1])
        images, vectors = np.linalg.eig(hessenberg[:steps, :steps])
        values = self._disc.back(images.astype(complex))
        order = np.argsort(-(growths := self._growth(values)), kind="stable")
        self.images, self.values, self.growths = images[order], values[order], growths[order]
        self._steps, self._vectors = steps, vectors[:, order]
        self.errors = hessenberg[steps, steps - 1] * np.abs(self._vectors[-1])
        return True

    def are_simple(self, count: int) -> bool:
        """Of the first so many. One start finds a multiple eigenvalue once, so another looks beside their vectors."""
        count += bool(self.images[:count].imag.sum())  # a pair stays together
        vectors = self._vectors[:, :count]
        parts = np.where(self.images[:count].imag < 0, vectors.imag, vectors.real)
        others = _Krylov(self._disc, self._growth, np.linalg.qr(parts)[0].T @ self._basis[: self._steps])
        if not others.extend(max(_STEPS[0], self._steps // 2)):
            return False
        return bool(others.growths[0] < self.growths[count - 1 : count + 1].mean())
