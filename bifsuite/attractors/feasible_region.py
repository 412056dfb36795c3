"""A bounded part of the feasible set, states spread over it, and a search for one that the model sends out of the set.

The search is numerical: a witness is proof, but finding none is only evidence.
"""

import functools
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.lazy import cached_property
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.numerics.roots import edge_between
from bifsuite.systems.evolution import ON_EDGE, Evolution
from bifsuite.tolerances import ALMOST_ZERO, FAR, ROUNDING, ZERO

_SAMPLES = 3000
_POLISHED = 4  # of the bounds and constraints, those nearest to being broken


class Leak(NamedTuple):
    state: Floats
    image: Floats  # of a map, the next state; of a flow, the rates
    broken: str  # the state or constraint that turns negative, or passes its bound


class FeasibleRegion:
    """The feasible states at one value of the parameter. Those that nothing bounds add up to `total` at most."""

    def __init__(self, system: Evolution, parameter: float, total: float) -> None:
        self.system, self.parameter = system, parameter
        coordinates, constraints = system.coordinates, system.field.constraints
        lower, upper, sizes = coordinates.lower, coordinates.upper, coordinates.sizes
        self._bounded = [np.flatnonzero(np.isfinite(bound)) for bound in (lower, upper)]
        bounded = np.concatenate(self._bounded)
        self._names = [*(system.names[index] for index in bounded), *constraints]
        self._scales = np.append(sizes[bounded], coordinates.guard_sizes[: len(constraints)])
        self.low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0.0) - total)
        self.widths = np.minimum(upper - self.low, FAR * sizes)
        reached = self._holds(self.low + np.diag(self.widths), 0.0) | ~self._holds(self.low[None], 0.0)
        self.widths[~reached] = [self._extent(index) for index in np.flatnonzero(~reached).tolist()]
        self.open = reached & ~np.isfinite(upper)
        self.widths[self.open] = np.where(np.isfinite(lower), total, 2 * total)[self.open]
        self._capped = self.open & np.isfinite(lower)

    def _extent(self, index: int) -> float:
        """How far a state can go along its axis from the low corner."""
        axis, far = np.eye(1, self.system.size, index), self.widths[index]
        return edge_between(lambda way: self._holds(self.low + way * axis, 0.0).item(), 0.0, far, ROUNDING**2 * far)[0]

    def points(self, states: Floats) -> Floats:
        return np.column_stack([states, np.full(len(states), self.parameter)])

    def _margins(self, states: Floats) -> Floats:
        """For each row, the relative distance from each bound and constraint; negative if it is broken."""
        field, coordinates, (low, high) = self.system.field, self.system.coordinates, self._bounded
        guards = field.guards(self.points(states))[:, : len(field.constraints)]
        above, below = (states - coordinates.lower)[:, low], (coordinates.upper - states)[:, high]
        return np.asarray(np.hstack([above, below, guards]) / self._scales)

    def _holds(self, states: Floats, slack: float = ON_EDGE) -> Flags:
        return np.asarray((self._margins(states) >= -slack).all(axis=1))

    @cached_property
    def states(self) -> Floats:
        """Feasible states, many of them on faces and corners."""
        shares = _shares(self.system.size)
        shares = shares[shares[:, self._capped].sum(axis=1) <= 1 + ON_EDGE]
        states = self.low + shares * self.widths
        return np.asarray(states[self._holds(states) & np.isfinite(self._images(states)).all(axis=1)])

    def _images(self, states: Floats) -> Floats:
        return self.system.field.rates(self.points(states))

    def _outlook(self, states: Floats) -> Floats:
        return self.system.margins_ahead(self._margins, states, self._images(states), self.widths)

    def leak(self) -> Leak | None:
        if not self._names or not len(self.states):
            return None
        outlook = self._outlook(self.states)
        best = self.states[[int(outlook.min(axis=1).argmin())]]
        from_within = np.isfinite(outlook[self._margins(self.states) > ON_EDGE]).any()  # a state may jump out
        if outlook.min() > -ZERO and from_within:
            # A margin that is zero before and after, as on an invariant face, tells nothing about its neighbours.
            outlook[np.abs(outlook) <= ON_EDGE] = np.inf
            nearest = np.argsort(outlook.min(axis=0))[:_POLISHED]
            found = np.array([self._polished(self.states[outlook[:, index].argmin()], index) for index in nearest])
            best = np.vstack([best, found[self._holds(found)]])
        outlook = self._outlook(best)
        row, column = np.unravel_index(outlook.argmin(), outlook.shape)
        if outlook[row, column] > -ZERO:
            return None
        return Leak(best[row], self._images(best)[row], self._names[column])

    def _polished(self, state: Floats, index: int) -> Floats:
        from scipy.optimize import minimize

        def at(shares: Floats) -> Floats:
            return np.asarray(self.low + shares * self.widths)[None]

        def room(shares: Floats) -> Floats:
            return np.append(self._margins(at(shares))[0], 1 - shares[self._capped].sum())

        found = minimize(
            lambda shares: min(self._outlook(at(shares))[0, index], FAR),
            np.nan_to_num((state - self.low) / self.widths),
            method="SLSQP",
            bounds=[(0, 1)] * len(state),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": ON_EDGE, "maxiter": 30},
        )
        shares = np.clip(np.nan_to_num(found.x), 0, 1)
        return np.asarray(at(shares / max(1.0, shares[self._capped].sum()) * (1 - ON_EDGE))[0])


@functools.lru_cache(maxsize=16)
def _shares(size: int) -> Floats:
    """Points of the unit cube and of the unit simplex; half of each lie on faces, and some are small."""
    fractions = even_fractions(_SAMPLES, 2 * size + 2)
    weights = -np.log(fractions[:, : size + 1])
    weights[1::2] *= fractions[1::2, size + 1 :] > 0.4
    simplex = (weights / np.maximum(weights.sum(axis=1, keepdims=True), ALMOST_ZERO))[:, :size]
    simplex[::5] *= 10 ** (-4 * fractions[::5, -1:])
    cube = fractions[: _SAMPLES // 3, :size].copy()
    cube[1::2] = np.clip(2 * cube[1::2] - 0.5, 0, 1)
    return np.vstack([simplex, cube, np.eye(size), np.zeros(size)])
