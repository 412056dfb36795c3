"""The plane of two variables in the space of states."""

from collections.abc import Sequence

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, quoted, remedy
from bifsuite.model.tree import Name, Node
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import motion_of

_ITERATIONS = 8  # of the chord method; one is enough for a variable that is linear in the states


class Projection:
    """A variable is a state, or a named expression of the states. Two states move in the plane; the rest are held."""

    def __init__(self, system: Evolution, axes: Sequence[str], fixed: Sequence[str]) -> None:
        self.system, self.axes, equations = system, tuple(axes), system.model.equations
        trees: dict[str, Node] = {**equations.auxiliaries, **equations.constraints}
        trees |= {name: Name(name) for name in (*equations.definitions, *system.shown)}
        for name in axes:
            if name in system.reduction.aside:
                raise ModelError(
                    f"{name} only accumulates, so it has no place in a portrait; choose among {listed(system.shown)}."
                )
            if name not in trees:
                raise ModelError(f"{quoted(name)} is not a variable; {remedy(name, system.shown, 'states')}")
        self._function = system.code.function([system.code.symbolic.expression(trees[name]) for name in axes])
        self.base = 0.3 * system.sizes
        slopes = self._slopes(np.arange(system.size))
        movable = sorted(
            (index for index, name in enumerate(system.names) if name not in fixed),
            key=lambda index: system.names[index] not in axes,
        )
        pairs = ([first, second] for place, first in enumerate(movable) for second in movable[place + 1 :])
        scaled = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + 1e-300)
        moving = next((pair for pair in pairs if abs(np.linalg.det(scaled[:, pair])) > 1e-6), None)
        if moving is None:
            raise ModelError(f"{listed(axes)} cannot vary independently; choose two others, or fix fewer states.")
        self.moving = np.array(moving)

    def project(self, states: Floats) -> Floats:
        return self._function.rows(self.system.inputs, states)

    def lift(self, places: Floats) -> Floats:
        """The state at each place in the plane; NaN where there is none."""
        states, inverse = np.tile(self.base, (len(places), 1)), np.linalg.inv(self._slopes(self.moving))
        sizes = self.system.sizes[self.moving]
        for _ in range(_ITERATIONS):
            change = (places - self.project(states)) @ inverse.T
            states[:, self.moving] += change * sizes
            if not (
                unsettled := ~(np.abs(change) < 1e-12 * (1 + np.abs(states[:, self.moving]) / sizes)).all(axis=1)
            ).any():
                return states
        states[unsettled & ~(np.abs(change).max(axis=1) < 1e-4)] = np.nan
        return states

    def velocities(self, states: Floats) -> Floats:
        """Of the two variables; for a map, their change in one step."""
        system = self.system
        return motion_of(system).velocities(self.project, states, system.code.rates.rows(system.inputs, states))

    def _slopes(self, indices: np.ndarray) -> Floats:
        """Of the two variables by some states, each in units of its size."""
        steps = 1e-3 * np.diag(self.system.sizes)[indices]
        return (self.project(self.base + steps) - self.project(self.base - steps)).T / 2e-3
