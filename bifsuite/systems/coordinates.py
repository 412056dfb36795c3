"""How states are measured: their sizes, bounds and conserved totals, and so what "the same" and "zero" mean."""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.logarithms import DEEP, LOG_DEEP
from bifsuite.kernels.structure import shrink_face
from bifsuite.lazy import cached_property
from bifsuite.numerics.hypercube import even_fractions, spread_factors
from bifsuite.systems.sizes import natural_sizes
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import ALMOST_ZERO, NEAR, ROUNDING, ZERO

# Below these fractions of its natural size a state is measured absolutely, above them relatively. A population has
# features at every scale; a state of either sign merely passes through zero.
_FLOOR_IF_POSITIVE, _FLOOR_IF_SIGNED = 0.1 * NEAR, 5 * NEAR

_shrink_face = direct(shrink_face)


class Coordinates:
    """The states of a field, each measured against its own value plus a floor.

    Every step and tolerance lives in these variables, so a model in people and in proportions gives one result.
    `systems.reduction` chooses which states there are, and `systems.proportions` turns counts into shares.
    """

    def __init__(self, field: VectorField, dimension: int, like: "Coordinates | None" = None) -> None:
        """Those of a map that no formula gives take their sizes and faces from others, which they are `like`."""
        if like is not None:
            self._natural, self.logarithmic = (like._natural[0], 1.0, 1.0), like.logarithmic
        self._field, self._dimension, self._size = field, dimension, field.size
        self.reduction, self.shown = field.reduction, field.symbolic.shown
        self.infected: Flags = np.array([name in field.model.infected for name in field.names])
        self.lower = np.array([0.0 if positive else -np.inf for positive in field.symbolic.positive])
        self.upper = np.full(field.size, np.inf)
        for name, (low, high) in field.model.xdomain.items():
            if name in field.names:
                index = field.names.index(name)
                self.lower[index], self.upper[index] = max(low, self.lower[index]), high
        self.positive: Flags = self.lower >= 0

    @cached_property
    def _natural(self) -> tuple[Floats, float, float]:
        return natural_sizes(self._field, self._dimension)

    @cached_property
    def sizes(self) -> Floats:
        """The natural size of each state, good to a decade or two."""
        return self._natural[0][: self._size]

    @cached_property
    def parameter_sizes(self) -> Floats:
        """The magnitude of each free parameter; for one that is zero, the magnitude at which it would matter."""
        return self._natural[0][self._size :]

    @cached_property
    def rate(self) -> float:
        """The natural rate of a flow; 1 for a map."""
        return self._natural[1]

    @cached_property
    def pace(self) -> float:
        """How fast the states change: the `rate`, or far less for a map that takes tiny steps."""
        return self._natural[2]

    @cached_property
    def floors(self) -> Floats:
        return self.sizes * np.where(self.positive, _FLOOR_IF_POSITIVE, _FLOOR_IF_SIGNED)

    @cached_property
    def resolution(self) -> Floats:
        """Below this a state is faint: runs follow it by its logarithm, or else in absolute terms."""
        return self.floors * np.where(self.infected, NEAR * _FLOOR_IF_POSITIVE, _FLOOR_IF_POSITIVE)

    @cached_property
    def logarithmic(self) -> Flags:
        """The states of the largest invariant face. Nothing else feeds them, so their troughs may have any depth.

        Runs take and give them as `kernels.logarithms` carries them, which differs from their value only below 1e-108.
        """
        face: Flags = self.lower == 0
        if face.any():
            _shrink_face(self._field.machine(0.0), self.general_points, ROUNDING * self.rate, self.sizes, face)
        return face

    def logarithms(self, states: Floats) -> Floats:
        """Of the magnitudes of states as runs carry them; -inf for one that is absent."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.where(self._deep(states), LOG_DEEP + 1 - DEEP / states, np.log(np.abs(states)))

    def from_logarithms(self, logarithms: Floats) -> Floats:
        """The inverse, for states that are positive or absent."""
        depths = np.maximum(LOG_DEEP - logarithms, 0.0)
        return np.where((depths > 0) & self.logarithmic, DEEP / (1 + depths), np.exp(logarithms))

    def carried(self, states: Floats) -> Floats:
        """As runs take them."""
        return np.where(deep := self._deep(states), self.from_logarithms(np.log(np.where(deep, states, 1.0))), states)

    def values(self, states: Floats) -> Floats:
        """The inverse, in which what underflows is 0."""
        return np.where(deep, np.exp(self.logarithms(states)), states) if (deep := self._deep(states)).any() else states

    def _deep(self, states: Floats) -> Flags:
        return (states > 0) & (states < DEEP) & self.logarithmic

    @cached_property
    def guard_sizes(self) -> Floats:
        """The natural size of each constraint, then of each switching function."""
        if not (self._field.constraints or self._field.switches):
            return np.empty(0)
        values = np.abs(self._field.guards(np.outer([0.0, 0.37, 1.3], self.sizes)))
        sizes: Floats = np.where(np.isfinite(values), values, 0.0).max(axis=0)
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def general_points(self) -> Floats:
        """Two points in general position, near the natural sizes."""
        typical = self._natural[0].copy()
        typical[self._size :] *= np.copysign(1.0, self._field.point[self._size :])
        return (0.5 + even_fractions(2, len(typical))) * typical

    def scale(self, states: Floats) -> Floats:
        """What each state is measured against."""
        scale: Floats = np.abs(states) + self.floors
        return scale

    def distance(self, states: Floats, reference: Floats) -> Floats:
        """The largest scaled difference from a state, for each row."""
        distances: Floats = (np.abs(states - reference) / self.scale(reference)).max(axis=-1)
        return distances

    def present(self, magnitudes: Floats) -> Flags:
        """Which states are more than zero but for rounding."""
        return magnitudes > ZERO * self.sizes

    def on_face(self, points: Floats, face: Flags) -> Floats:
        """With the states of a face so near to zero that 0/0 takes its limit."""
        points = points.copy()
        points[..., : self._size][..., face] = ALMOST_ZERO
        return points

    def scaled(self, jacobians: Floats) -> Floats:
        """The derivatives by the states, in units of their natural sizes."""
        scaled: Floats = jacobians[..., : self._size] * (self.sizes / self.sizes[:, None])
        return scaled

    def modes_at(self, point: Floats) -> Floats:
        """The side of each switch that a point is on; on a border, the side that slightly larger states are on."""
        if not (count := self._field.switches):
            return np.empty(0)
        nudged = point.copy()
        nudged[: self._size] += ZERO * self.floors
        here, beside = (self._field.guards(at)[-count:] for at in (point, nudged))
        return np.where(np.where(here == 0, beside, here) > 0, 1.0, -1.0)

    def feasible(self, points: Floats) -> Flags:
        """For each row, whether the bounds and the constraints hold, up to rounding."""
        states, slack = points[:, : self._size], ZERO * self.sizes
        holds: Flags = ((states >= self.lower - slack) & (states <= self.upper + slack)).all(axis=1)
        if count := len(self._field.constraints):
            holds &= (self._field.guards(points)[:, :count] >= -ZERO * self.guard_sizes[:count]).all(axis=1)
        return holds

    def spread(self, count: int, batch: int) -> Floats:
        """States over many decades around the natural sizes; the same on every run."""
        return self.within_domain(spread_factors(count, tuple(self.positive.tolist()), batch) * self.sizes)

    def within_domain(self, states: Floats) -> Floats:
        """With each entry that is beyond a bound of `xdomain` put inside. Constraints may still be broken."""
        if not self._field.model.xdomain:
            return states
        inside = np.abs(states) / (self.sizes + np.abs(states))
        low = np.where(np.isfinite(self.lower), self.lower, self.upper - 2 * self.sizes)
        high = np.where(np.isfinite(self.upper), self.upper, low + 2 * self.sizes)
        with np.errstate(invalid="ignore"):
            return np.where((states < self.lower) | (states > self.upper), low + inside * (high - low), states)

    def named(self, point: Floats, *free: float) -> dict[str, float]:
        """The `shown` states by name, of a point, or of states and the free parameters apart."""
        values = self._field.full_states(np.append(point, free)[None])[0] if self.reduction.totals else point
        return dict(zip(self.shown, values.tolist(), strict=False))
