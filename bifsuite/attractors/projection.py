"""The plane of two variables in the space of states."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed, quoted, remedy
from bifsuite.model.tree import Name, Node
from bifsuite.numerics.newton import newton
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import ALMOST_ZERO, FINE, FLOOR, SAME

_ITERATIONS = 12  # of the chord method; one is enough for a variable that is linear in the states


class Projection:
    """A variable is a state, or a named expression of the states. Two states move in the plane; the rest are held."""

    def __init__(self, system: Evolution, axes: Sequence[str], fixed: Sequence[str]) -> None:
        self.system, self.axes, equations = system, tuple(axes), system.model.equations
        trees: dict[str, Node] = {**equations.auxiliaries, **equations.constraints}
        shown = system.coordinates.shown
        trees |= {name: Name(name) for name in (*equations.definitions, *shown)}
        for name in axes:
            if name in system.coordinates.reduction.aside:
                cause = f"{name} only accumulates, so it has no place in a portrait"
                raise ModelError(f"{cause}; choose among {listed(shown)}.")
            if name not in trees:
                raise ModelError(f"{quoted(name)} is not a variable; {remedy(name, shown, 'states')}")
        self._function = system.field.compile(trees[name] for name in axes)
        self.base = 0.3 * system.coordinates.sizes
        slopes = self._slopes(np.arange(system.size))
        movable = [index for index, name in enumerate(system.names) if name not in fixed]
        pairs = combinations(sorted(movable, key=lambda index: system.names[index] not in axes), 2)
        scaled = slopes / (np.abs(slopes).max(axis=1, keepdims=True) + ALMOST_ZERO)
        moving = next((pair for pair in pairs if abs(np.linalg.det(scaled[:, pair])) > FINE), None)
        if moving is None:
            raise ModelError(f"{listed(axes)} cannot vary independently; choose two others, or fix fewer states.")
        self.moving = np.array(moving)

    def project(self, states: Floats) -> Floats:
        return self.system.field.evaluate(self._function, states)

    def lift(self, places: Floats) -> Floats:
        """The state at each place in the plane; NaN where there is none."""
        states, inverse = np.tile(self.base, (len(places), 1)), np.linalg.inv(self._slopes(self.moving))
        sizes = np.tile(self.system.coordinates.sizes[self.moving], len(places))

        def correction(moving: Floats) -> Floats:
            states[:, self.moving] = moving.reshape(-1, 2)
            return np.asarray(((places - self.project(states)) @ inverse.T).ravel() * sizes)

        # The chord method, for all rows at once: one that fails must not stop the rest.
        moving = newton(lambda x: np.nan_to_num(correction(x)), states[:, self.moving].ravel(), sizes, _ITERATIONS)[0]
        states[~(np.abs(correction(moving)) < SAME * sizes).reshape(-1, 2).all(axis=1)] = np.nan
        return states

    def velocities(self, states: Floats) -> Floats:
        """Of the two variables; for a map, their change in one step."""
        return self.system.velocities(self.project, states, self.system.field.rates(states))

    def _slopes(self, indices: np.ndarray) -> Floats:
        """Of the two variables by some states, each in units of its size."""
        steps = FLOOR * np.diag(self.system.coordinates.sizes)[indices]
        return (self.project(self.base + steps) - self.project(self.base - steps)).T / (2 * FLOOR)
