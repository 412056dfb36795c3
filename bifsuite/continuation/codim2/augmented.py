"""Equilibria and period-k orbits in two parameters, with a condition that picks a curve on their surface.

These are minimally augmented systems (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10): the unknowns
are one state and both parameters. Residuals are exact. The condition's gradient, which only steers Newton's method,
is a central difference of exact Jacobians, so that one formula serves every condition and every period.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.continuation.codim2.outlines import to_unit
from bifsuite.continuation.codim2.plane import Plane
from bifsuite.continuation.defining_system import DefiningSystem
from bifsuite.continuation.diagram import End
from bifsuite.continuation.equilibria.fixed_points import compiled_orbits
from bifsuite.continuation.normal_forms import Expansion
from bifsuite.kernels import driver, orbits
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.driver import GO_ON
from bifsuite.kernels.linear import eliminate
from bifsuite.tolerances import BLUR, FINE, FLOOR, HUGE, MOST_REPELLING, NOISE, ZERO

CROSSED, UNBOUNDED, REPELLING, CREEPING = range(3, 7)  # why `accept` stops a curve
_MERGED = 5 * BLUR  # in scaled variables: halves of an orbit this close have met; nearer, rounding spoils Newton

_BATCH_ENTRIES = 1 << 21  # of the Jacobians held at once

_iterate_rows = direct(orbits.iterate_rows)


class Orbit(NamedTuple):
    """Which solutions are meant."""

    modes: Floats  # a row for each iterate
    held: Flags  # the states of an invariant face, which stay zero
    confined: bool  # whether a curve ends at the edge of the feasible set


class Linear(NamedTuple):
    """One entry for each of several points. G is f for a flow, and f^k - x for a map."""

    residuals: Floats  # G, in scaled states
    jacobians: Floats  # its derivatives by the scaled states and parameters
    margins: Floats  # the states' bounds, the constraints, then each iterate's switches; >= 0 inside
    iterates: Floats


class Condition(NamedTuple):
    residuals: Floats
    varying: Callable[[Linear], Floats]  # of nearby points; to first order it changes as the residuals do


class Augmented(DefiningSystem):
    """A row also holds the memory of its sample: what tells the critical eigenvalues from the rest nearby.

    On a face the Jacobian is block triangular, and the critical eigenvalues belong to one `block`, that of the held
    states or that of the others. The tests are the other growth rates of each block, then the subclass's own.
    """

    kind: str
    critical = 0  # eigenvalues
    marks: tuple[str, ...] = ()  # the point at a root of each test of its own

    def __init__(self, plane: Plane, orbit: Orbit, block: Flags, memory: int) -> None:
        self.plane, self.evolution, self.orbit, self.block = plane, plane.system, orbit, block
        self.size, self.period, self.coordinates = plane.system.size, len(orbit.modes), plane.system.coordinates
        super().__init__(self.size + 2, memory, plane.settings)
        self.memory: Floats = np.zeros(memory)
        self.inside = np.ix_(block, block)
        self._low, self._high = np.transpose(plane.spans)
        width = self._high - self._low
        self._floors = np.where(self._low * self._high < 0, width, FLOOR * width)
        self._floors = np.where(self._low > 0, np.minimum(self._floors, self._low), self._floors)
        self._moving = np.append(~orbit.held, (True, True))
        offsets = FINE * np.eye(self.unknowns)[self._moving]
        self._offsets = np.concatenate([np.zeros((1, self.unknowns)), offsets, -offsets])
        self._batch = max(1, _BATCH_ENTRIES // self.unknowns**2)
        self._last: Floats = np.zeros(self.unknowns)
        self._compiled = compiled_orbits(self.evolution, *orbit, None)
        self.switching = np.arange(len(self._compiled.margins)) >= self.size + len(self.evolution.field.constraints)
        self.watched = self.switching | orbit.confined

    @abstractmethod
    def condition(self, here: Linear) -> Condition: ...

    def remembered(self, matrix: Floats) -> Floats:
        """The memory at a solution near the one in memory, given the critical block of its Jacobian."""
        return self.memory

    def eigenspace(self, matrix: Floats, memory: Floats) -> Floats:
        """Columns that span the critical eigenspace of the block."""
        raise NotImplementedError

    def own_tests(self, point: Floats, scale: Floats, matrix: Floats, memory: Floats) -> list[float]:
        return []

    def room(self, memory: Floats) -> list[float]:
        """Margins of the condition itself, which are >= 0 for as long as it means what it should."""
        return []

    def linearized(self, points: Floats, scale: Floats) -> Linear:
        count, size, neutral = len(points), self.size, self.evolution.neutral
        jacobians, margins = np.empty((count, size, size + 2)), np.empty((count, len(self.switching)))
        iterates, rate = np.empty((count, self.period + 1, size)), self.coordinates.rate * scale[:size]
        _iterate_rows(self._compiled, np.ascontiguousarray(points), jacobians, margins, iterates)
        jacobians = (jacobians - neutral * np.eye(size, size + 2)) * (scale / rate[:, None])
        return Linear((iterates[:, -1] - neutral * iterates[:, 0]) / rate, jacobians, margins, iterates[:, :-1])

    def at(self, point: Floats) -> tuple[Linear, Floats]:
        """Everything at one point, and the scale there."""
        scale = self.scale_at(point)
        return Linear(*(part[0] for part in self.linearized(point[None], scale))), scale

    def equations(self, point: Floats, scale: Floats) -> tuple[Floats, Floats] | None:
        """The Jacobian by the scaled unknowns that are not held, and the residuals. None where they are undefined."""
        points, free = point + self._offsets * scale, ~self.orbit.held
        near = self.linearized(points[: self._batch], scale)
        here = Linear(*(part[0] for part in near))
        if not math.isfinite(here.jacobians.sum() + here.residuals.sum()):
            return None
        residuals, varying = self.condition(here)
        rest = (points[first : first + self._batch] for first in range(self._batch, len(points), self._batch))
        values = np.concatenate([varying(near), *(varying(self.linearized(batch, scale)) for batch in rest)])
        ahead, behind = values[1:].reshape(2, -1, len(residuals))
        matrix = np.concatenate([here.jacobians[free][:, self._moving], (ahead - behind).T / (2 * FINE)])
        return (matrix, np.append(here.residuals[free], residuals)) if math.isfinite(matrix.sum()) else None

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        if (equations := self.equations(point, scale)) is None:
            return 0
        count = equations[0].shape[1]
        matrix = np.zeros((len(equations[1]) + 1, count + 2))
        matrix[:-1, :count], matrix[:-1, count] = equations[0], -equations[1]
        matrix[-1, :count], matrix[-1, -1] = (border / scale)[self._moving], 1.0
        if len(matrix) > count:  # more equations than are needed, which agree on the curve: Gauss-Newton
            solved = np.linalg.lstsq(matrix[:, :count], matrix[:, count:], rcond=None)[0]
            misfit = np.abs(matrix[:, :count] @ solved[:, 0] - matrix[:, count]).max()
            if misfit > FINE + np.abs(solved[:, 0]).max():
                return 0
        elif eliminate(matrix):
            solved = matrix[:, count:]
        else:
            return 0
        step[:], tangent[:] = 0.0, 0.0
        step[self._moving], tangent[self._moving] = solved.T * scale[self._moving]
        return 1

    def rescale(self, point: Floats, scale: Floats) -> None:
        """States are measured against themselves; a parameter likewise, or against its range if that is narrower."""
        sizes = np.abs(point)
        scale[:-2] = sizes[:-2] + self.coordinates.floors
        narrow = np.maximum(0.2 * (self._high - self._low), FLOOR * sizes[-2:])
        scale[-2:] = np.minimum(sizes[-2:] + self._floors, narrow)

    def remember(self, row: Floats) -> Linear:
        here = self.at(row[self.here])[0]
        if math.isfinite(here.jacobians.sum()):
            self.memory = self.remembered(here.jacobians[self.inside])
        row[self.extra] = self.memory
        return here

    def recall(self, row: Floats) -> None:
        self.memory, self._last = row[self.extra].copy(), row[self.here].copy()

    def correct(self, point: Floats, tangent: Floats, iterations: int = driver.ITERATIONS) -> Floats | None:
        if (row := super().correct(point, tangent, iterations)) is not None:
            self.remember(row)
        return row

    def extend(self, table: Floats, count: int, step: float) -> tuple[int, float, int]:
        self.recall(table[count - 1])
        return super().extend(table, count, step)

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None:
        self.recall(before)
        if (row := super().between(before, after, fraction)) is not None:
            self.remember(row)
        return row

    def accept(self, row: Floats) -> int:
        here, point = self.remember(row), row[self.here]
        crossed = (self.edges(row, self._last, here) < -ZERO).any()
        # Equations are often singular on an edge, so a curve that creeps up to one has reached it.
        creeping = self.edge_gap(point) < min(FINE, self.edge_gap(self._last) - NOISE)
        self._last = point.copy()
        if crossed or creeping:
            return CROSSED if crossed else CREEPING
        if (np.abs(point[:-2]) > HUGE * self.coordinates.floors).any():
            return UNBOUNDED
        return REPELLING if self.period > 1 and abs(np.trace(here.jacobians)) > MOST_REPELLING else GO_ON

    def edge_gap(self, point: Floats) -> float:
        """From the nearest edge, as a share of the span or else of the parameter, which may be far smaller there."""
        edges = np.array(self.plane.spans).T
        sizes = np.where(edges, np.minimum(np.abs(edges), self._high - self._low), self._high - self._low)
        return float((np.abs(point[-2:] - edges) / sizes).min())

    def edges(self, row: Floats, earlier: Floats, here: Linear | None = None) -> Floats:
        """Whatever ends the curve by turning negative, in the order of `ends`. `earlier` is a point just before."""
        here = here or self.at(row[self.here])[0]
        place, apart = to_unit(self.plane.spans, row[self.here][-2:]), math.inf
        if self.period % 2 == 0:  # the gap between the halves reverses where they meet
            now, then = (self._gap(iterates) for iterates in (here.iterates, self.at(earlier)[0].iterates))
            apart = np.copysign(np.abs(now).max(), np.vdot(now, then)) - _MERGED
        margins = np.where(self.watched, here.margins, np.inf)
        return np.concatenate([margins, place, 1 - place, [apart], self.room(row[self.extra])])

    @property
    def ends(self) -> list[End]:
        margins = [End.BORDER if switch else End.INFEASIBLE for switch in self.switching]
        return [*margins, *[End.RANGE] * 4, End.FLIP, *[End.BRANCH_POINT] * len(self.room(self.memory))]

    def _gap(self, iterates: Floats) -> Floats:
        first, second = np.split(iterates, 2)
        gap: Floats = (first - second) / (np.abs(first) + np.abs(second) + self.coordinates.floors) * 2
        return gap

    def others(self, matrix: Floats, memory: Floats) -> Complexes:
        """The eigenvalues or multipliers that are not critical, in units of the natural rate.

        Those of the critical block come first, and each block's are sorted, least stable first. Deflation keeps them
        accurate where one of them meets a critical one in a Jordan block.
        """
        own, other = matrix[self.inside], matrix[np.ix_(~self.block, ~self.block)]
        if self.critical:
            rest = np.linalg.qr(self.eigenspace(own, memory), mode="complete")[0][:, self.critical :]
            own = rest.T @ own @ rest
        spectra = [np.linalg.eigvals(part) + complex(self.evolution.neutral) for part in (own, other) if part.size]
        return np.concatenate([np.empty(0, complex), *map(self.evolution.least_stable_first, spectra)])

    def tests(self, rows: Floats) -> Floats:
        tests = np.full((len(rows), self.size - self.critical + len(self.marks)), np.nan)
        for row, values in zip(rows, tests, strict=True):
            point, memory = row[self.here], row[self.extra]
            here, scale = self.at(point)
            if self.critical and math.isfinite(here.jacobians.sum()):
                others = self.others(here.jacobians, memory)
                growths = self.evolution.growth(others) / np.abs(others).max(initial=1.0)
                values[:] = [*growths, *self.own_tests(point, scale, here.jacobians, memory)]
        return np.where(np.isinf(tests), np.nan, tests)

    def expansion(self, point: Floats) -> Expansion:
        points = np.tile(point, (self.period, 1))
        if self.period > 1:
            points[:, :-2] = self.at(point)[0].iterates
        return Expansion(self.evolution, self.coordinates.on_face(points, self.orbit.held), self.orbit.modes)
