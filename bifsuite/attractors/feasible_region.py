"""A bounded part of the feasible set, states spread over it, and a search for one that the model sends out of the set.

The search is numerical: a witness is proof, but finding none is only evidence.
"""

import functools
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.evolution import ON_EDGE, Evolution
from bifsuite.tolerances import ZERO

_SAMPLES = 3000
_FAR = 1e9  # natural sizes: a state that is still feasible here is unbounded
_POLISHED = 4  # of the bounds and constraints, those nearest to being broken


class Leak(NamedTuple):
    state: Floats
    image: Floats  # of a map, the next state; of a flow, the rates
    broken: str  # the state or constraint that turns negative, or passes its bound


class FeasibleRegion:
    """The feasible states at one value of the parameter. Those that nothing bounds add up to `total` at most."""

    def __init__(self, system: Evolution, parameter: float, total: float) -> None:
        self.system, self.parameter = system, parameter
        self._bounded = [
            np.flatnonzero(np.isfinite(bound)) for bound in (system.coordinates.lower, system.coordinates.upper)
        ]
        self._names = [*(system.names[index] for index in np.concatenate(self._bounded)), *system.field.constraints]
        self._scales = np.append(
            system.coordinates.sizes[np.concatenate(self._bounded)],
            system.coordinates.guard_sizes[: len(system.field.constraints)],
        )
        self.low = np.where(
            np.isfinite(system.coordinates.lower),
            system.coordinates.lower,
            np.minimum(system.coordinates.upper, 0.0) - total,
        )
        self.open, self.widths = self._extents()
        self.widths[self.open] = np.where(np.isfinite(system.coordinates.lower), total, 2 * total)[self.open]
        self._capped = self.open & np.isfinite(system.coordinates.lower)

    def _extents(self) -> tuple[Flags, Floats]:
        """How far each state can go from the low corner, by bisection along its axis."""
        size = self.system.size
        near, far = (
            np.zeros(size),
            np.minimum(self.system.coordinates.upper - self.low, _FAR * self.system.coordinates.sizes),
        )
        reached = self._holds(self.low + np.diag(far), 0.0) | ~self._holds(self.low[None], 0.0)
        open_, whole = reached & ~np.isfinite(self.system.coordinates.upper), far.copy()
        for _ in range(0 if reached.all() else 100):
            middle = (near + far) / 2
            inside = self._holds(self.low + np.diag(middle), 0.0)
            near, far = np.where(inside, middle, near), np.where(inside, far, middle)
        return open_, np.where(reached, whole, near)

    def points(self, states: Floats) -> Floats:
        return np.column_stack([states, np.full(len(states), self.parameter)])

    def _margins(self, states: Floats) -> Floats:
        """For each row, the relative distance from each bound and constraint; negative if it is broken."""
        system, (low, high) = self.system, self._bounded
        guards = system.field.guards(self.points(states))[:, : len(system.field.constraints)]
        margins: Floats = np.hstack(
            [(states - system.coordinates.lower)[:, low], (system.coordinates.upper - states)[:, high], guards]
        )
        return margins / self._scales

    def _holds(self, states: Floats, slack: float = ON_EDGE) -> Flags:
        return np.asarray((self._margins(states) >= -slack).all(axis=1))

    @functools.cached_property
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
            # A margin that is zero before and after, as on the disease-free face, tells nothing about its neighbours.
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
            lambda shares: min(self._outlook(at(shares))[0, index], _FAR),
            np.nan_to_num((state - self.low) / self.widths),
            method="SLSQP",
            bounds=[(0, 1)] * len(state),
            constraints={"type": "ineq", "fun": room},
            options={"ftol": 1e-13, "maxiter": 30},
        )
        shares = np.clip(np.nan_to_num(found.x), 0, 1)
        return np.asarray(at(shares / max(1.0, shares[self._capped].sum()) * (1 - ON_EDGE))[0])


@functools.lru_cache(maxsize=16)
def _shares(size: int) -> Floats:
    """Points of the unit cube and of the unit simplex; half of each lie on faces, and some are small."""
    fractions = even_fractions(_SAMPLES, 2 * size + 2)
    weights = -np.log(fractions[:, : size + 1])
    weights[1::2] *= fractions[1::2, size + 1 :] > 0.4
    simplex = (weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))[:, :size]
    simplex[::5] *= 10 ** (-4 * fractions[::5, -1:])
    cube = fractions[: _SAMPLES // 3, :size].copy()
    cube[1::2] = np.clip(2 * cube[1::2] - 0.5, 0, 1)
    return np.vstack([simplex, cube, np.eye(size), np.zeros(size)])
