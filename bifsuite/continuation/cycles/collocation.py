"""A cycle of a flow as a defining system: collocation at Gauss points, on a mesh that slides along the cycle.

The durations of the intervals are unknowns. Every Newton step and tangent shifts them so as to be as short as it can,
which takes the place of a phase condition and lets a mesh stay with a spike while the spike moves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.continuation.defining_system import DefiningSystem
from bifsuite.kernels import collocation
from bifsuite.kernels.driver import ITERATIONS, LOCATED, ORIENTATION, POSITION, Limits
from bifsuite.kernels.linear import combine, inner
from bifsuite.kernels.logarithms import LOG_DEEP
from bifsuite.kernels.machine import Machine
from bifsuite.kernels.polynomials import DEGREE, extremes, resample
from bifsuite.kernels.steps import ALL_PARTS, DeepCode
from bifsuite.lazy import cached_property
from bifsuite.settings import Settings
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import largest_face
from bifsuite.systems.symmetries import symmetries
from bifsuite.tolerances import FLOOR, NOISE

NODES = np.arange(DEGREE + 1) / DEGREE
FEWEST_INTERVALS = 12
ROUGH_ITERATIONS = 20  # of Newton's method, from a guess that is no step along a family
_STEP_FACTOR = 2.0  # steps are measured against amplitudes, not sizes, and so may be longer than an equilibrium's
_TOLERANCE_FACTOR = 1e3  # the error left after a Newton correction is about its square
_DURATION_SCALE = 1.5  # of the logarithm of an interval's duration: the larger, the more freely the mesh slides
_QUIET_SHARE = 0.05  # a state that hardly moves is measured against this share of the others' relative amplitude
_PARAMETER_FLOOR = 0.05  # of its span
_SHALLOW_CODE = DeepCode((0, 0), (0, 0), (0, 0))
_LAPACK_FROM = 30  # rows of a block from which LAPACK is the faster


def tableau(points: Floats, weights: Floats) -> Floats:
    """The tableau of `kernels.collocation` for the given collocation points in [0, 1]."""
    powers = np.arange(DEGREE + 1)
    coefficients = np.linalg.inv(NODES[:, None] ** powers)
    slopes = [powers * at[:, None] ** np.maximum(powers - 1, 0) for at in (np.append(points, 1.0), NODES)]
    table: Floats = np.array([np.append(points, 1.0)[:, None] ** powers, *slopes]) @ coefficients
    table[collocation.VALUES, DEGREE, :DEGREE] = weights
    return table


def _gauss() -> Floats:
    """Golub and Welsch: the points are the eigenvalues of the Legendre polynomials' recurrence."""
    orders = np.arange(1, DEGREE)
    points, vectors = np.linalg.eigh(np.diag(orders / np.sqrt(4 * orders**2 - 1), -1))
    return tableau((points + 1) / 2, vectors[0] ** 2)


GAUSS = _gauss()


@dataclass(eq=False)
class CycleProblem:
    """What all the cycles of one task share."""

    system: Evolution
    spans: tuple[tuple[float, float], ...]  # of the free parameters
    settings: Settings
    clock: Clock

    @cached_property
    def machine(self) -> Machine:
        return self.system.field.machine(self.system.neutral)

    @cached_property
    def symmetries(self) -> list[Integers]:
        return symmetries(self.system)

    @cached_property
    def parameter_floors(self) -> Floats:
        return np.array([_PARAMETER_FLOOR * (high - low) for low, high in self.spans])


class Collocation(DefiningSystem):
    """The cycles that have so many intervals, with the `logged` states in logarithms. It has no tests of its own."""

    least_amplitude = 0.02  # of a state's size; steps do not shrink with the cycle below this, and so pass a Hopf point

    def __init__(self, problem: CycleProblem, intervals: int = FEWEST_INTERVALS, logged: Flags | None = None) -> None:
        logged = np.zeros(problem.system.size, dtype=bool) if logged is None else logged
        self.problem, self.system, self.intervals, self.logged = problem, problem.system, intervals, logged
        self.size, self.free, self.any_logged = problem.system.size, len(problem.spans), bool(logged.any())
        self.count = intervals * DEGREE * self.size  # of the unknowns that are nodes
        super().__init__(self.count + intervals + self.free, 0, problem.settings)
        self.durations, self.parameters = slice(self.count, -self.free), slice(-self.free, None)
        longest, shortest, tolerance = self.limits
        self.limits = Limits(_STEP_FACTOR * longest, shortest, _TOLERANCE_FACTOR * tolerance)
        self._jacobian = np.empty((self.size, self.size + self.free))
        self._sliding = np.empty((4, intervals + 1))

    def remade(self, intervals: int, logged: Flags) -> Self:
        return type(self)(self.problem, intervals, logged)

    def nodes(self, point: Floats) -> Floats:
        return point[: self.count].reshape(-1, self.size)

    def states(self, nodes: Floats) -> Floats:
        """Undo the logarithms. What underflows is 0."""
        return np.exp(nodes, out=nodes.copy(), where=self.logged) if self.any_logged else nodes

    def state_scale(self, point: Floats, least: float) -> Floats:
        """The amplitude of each state, and a little more."""
        low, high = bounds_of(self.nodes(point))
        amplitudes, sizes = high - low, np.maximum(high, -low) + self.system.coordinates.floors
        if self.any_logged:
            sizes[self.logged] = 1.0
        scale: Floats = amplitudes + sizes * (_QUIET_SHARE * min(1.0, max((amplitudes / sizes).tolist())) + least)
        return scale

    def rescale(self, point: Floats, scale: Floats) -> None:
        self.nodes(scale)[:] = self.state_scale(point, self.least_amplitude)
        scale[self.durations] = _DURATION_SCALE
        scale[self.parameters] = np.abs(point[self.parameters]) + self.problem.parameter_floors

    def assemble(self, point: Floats, scale: Floats, table: Floats = GAUSS) -> tuple[Floats, float]:
        """The blocks of the Newton equations, and the integral of the trace of f' over the cycle."""
        blocks = np.empty((self.intervals, DEGREE * self.size, (DEGREE + 1) * self.size + self.free + 2))
        machine, deep = self.problem.machine, self._deep_code(self.nodes(point))
        return blocks, collocation.assemble(machine, deep, table, point, self.logged, scale, blocks, self._jacobian)

    def linearized(self, points: Floats) -> tuple[Floats, Floats]:
        """For each row, a node and the parameters: the rates of the node's variables, and their derivatives by it."""
        rates, jacobians = np.empty((len(points), self.size)), np.empty((len(points), self.size, self.size))
        deep = self._deep_code(points[:, : self.size])
        collocation.linearize_rows(self.problem.machine, deep, self.logged, points, rates, jacobians)
        return rates, jacobians

    def _deep_code(self, nodes: Floats) -> DeepCode:
        if self.any_logged and nodes.min() < LOG_DEEP and nodes[:, self.logged].min() < LOG_DEEP:
            return self.system.field.deep_code(self.logged, self.system.neutral, ALL_PARTS)
        return _SHALLOW_CODE

    def condensed(self, point: Floats, scale: Floats, table: Floats = GAUSS) -> Floats | None:
        blocks = self.assemble(point, scale, table)[0]
        if (rows := blocks.shape[1]) < _LAPACK_FROM:
            return blocks if collocation.condense(blocks) else None
        try:
            blocks[:, :, rows:] = np.linalg.solve(blocks[:, :, :rows], blocks[:, :, rows:])
        except np.linalg.LinAlgError:
            return None
        return blocks

    def solve(self, point: Floats, scale: Floats, *borders: Floats) -> Floats | None:
        """A Newton step, then a tangent for each free parameter. `borders` say roughly where the tangents point."""
        self.problem.clock.check()
        if (blocks := self.condensed(point, scale)) is None:
            return None
        # Across an invariant face rounding may grow by any factor, and at a branch point the equations are singular.
        absent = self.absent(point, scale)
        for state in absent:
            blocks[:, state :: self.size] = 0.0
        if (answers := self.closed(blocks, point, scale, *borders)) is not None:
            for state in absent:
                nodes = slice(state, self.count, self.size)
                answers[0, nodes], answers[1:, nodes] = -point[nodes], 0.0
        return answers

    def absent(self, point: Floats, scale: Floats) -> list[int]:
        """The states of the invariant face that the cycle lies in, but for rounding."""
        if min(map(abs, (point[: self.size] / scale[: self.size]).tolist())) > NOISE:
            return []
        zero = (np.abs(self.nodes(point)).max(axis=0) <= NOISE * scale[: self.size]) & ~self.logged
        return list(np.flatnonzero(largest_face(self.system, zero)))

    def closed(self, blocks: Floats, point: Floats, scale: Floats, *borders: Floats) -> Floats | None:
        """The same, from condensed blocks."""
        size, free = self.size, self.free
        conditions, answers = np.zeros((1 + free, self.unknowns)), np.empty((1 + free, self.unknowns))
        collocation.differentiate(GAUSS, point, self.intervals, size, conditions[0])
        for index, border in enumerate(borders, 1):
            conditions[index] = border
        stages = np.zeros((self.intervals + 1, 2 * size + 1 + free, 3 * size + free + 2))
        closing = np.empty((size + 1 + free, size + 2 + 2 * free))
        if not collocation.solve_chain(blocks, conditions, scale, stages, closing, answers):
            return None
        collocation.slide(point, conditions[0], scale, size, DEGREE, answers, self._sliding)
        return answers

    def slid(self, point: Floats, scale: Floats, direction: Floats) -> Floats:
        """The direction without its part that only moves the mesh along the cycle."""
        velocities, answers = np.empty(self.count), direction[None].copy()
        collocation.differentiate(GAUSS, point, self.intervals, self.size, velocities)
        collocation.slide(point, velocities, scale, self.size, DEGREE, answers, self._sliding)
        return answers.ravel()

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        answers = self.solve(point, scale, border)
        return 0 if answers is None else meet_border(answers[0], answers[1], border, scale, step, tangent)


def meet_border(correction: Floats, along: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
    """Combine any Newton step and any tangent into those that the driver asks for."""
    if not (product := inner(border, along, scale)):
        return 0
    combine(tangent, 1.0 / product, along, 0.0, along)
    combine(step, 1.0, correction, -inner(border, correction, scale), tangent)
    return 1


def bounds_of(nodes: Floats, halvings: int = 0) -> Floats:
    """The least and the greatest of each column."""
    bounds = np.empty((2, nodes.shape[1]))
    extremes(nodes, halvings, bounds)
    return bounds


def values_at(nodes: Floats, places: Floats) -> Floats:
    """The polynomials at places, each an interval's number plus a fraction."""
    values = np.empty((len(places), nodes.shape[1]))
    resample(nodes, places, values)
    return values


class Cycle:
    """A row of the driver's, with the system that can read it. The row is not changed afterwards."""

    def __init__(self, mesh: Collocation, row: Floats) -> None:
        self.mesh, self.system, self.coordinates, self.row = mesh, mesh.system, mesh.system.coordinates, row
        self.point, self.tangent = row[mesh.here], row[mesh.ahead]
        self.nodes, self.parameters = mesh.nodes(self.point), self.point[mesh.parameters]
        self.parameter = float(self.parameters[0])
        self.widths = np.exp(self.point[mesh.durations])
        self.duration = float(self.widths.sum())

    @cached_property
    def states(self) -> Floats:
        return self.mesh.states(self.nodes)

    @cached_property
    def bounds(self) -> Floats:
        """Of the states at the nodes."""
        return bounds_of(self.states)

    @cached_property
    def scale(self) -> Floats:
        return self.mesh.scale_at(self.point)

    @property
    def slope(self) -> float:
        """Of the last parameter along the family, against its scale."""
        return float(self.tangent[-1] / self.scale[-1])

    @property
    def magnitude(self) -> float:
        """Against which the precision of the parameter is stated."""
        return max(abs(self.parameter), FLOOR * float(self.scale[-1]))

    @cached_property
    def times(self) -> Floats:
        """Of the mesh points, from 0 to the duration."""
        return np.concatenate([[0.0], self.widths.cumsum()])

    def places_at(self, times: Floats) -> Floats:
        places: Floats = np.interp(times % self.duration, self.times, np.arange(len(self.times)))
        return places

    def times_at(self, places: Floats) -> Floats:
        """Places may run on into a second round."""
        rounds, rest = np.divmod(places, self.mesh.intervals)
        times: Floats = rounds * self.duration + np.interp(rest, np.arange(len(self.times)), self.times)
        return times

    def states_at(self, places: Floats) -> Floats:
        return self.mesh.states(values_at(self.nodes, places))

    def spread(self, count: int) -> Floats:
        """So many states round the cycle, equally many in each interval."""
        return self.states_at(np.arange(count) * (self.mesh.intervals / count))

    def points(self, states: Floats) -> Floats:
        """The states, each followed by the parameters."""
        points = np.empty((len(states), self.mesh.size + self.mesh.free))
        points[:, : self.mesh.size], points[:, self.mesh.size :] = states, self.parameters
        return points

    def turned_round(self) -> "Cycle":
        """The same cycle, facing the other way along its family."""
        row = self.row.copy()
        row[POSITION] *= -1.0
        row[self.mesh.ahead] *= -1.0
        return Cycle(self.mesh, row)

    def mirrored(self, order: Integers) -> "Cycle":
        """Its image under a symmetry."""
        image = Cycle(self.mesh.remade(self.mesh.intervals, self.mesh.logged[order]), self.row.copy())
        image.nodes[:], image.mesh.nodes(image.tangent)[:] = (
            self.nodes[:, order],
            self.mesh.nodes(self.tangent)[:, order],
        )
        return image


def guess(mesh: Collocation, point: Floats, tangent: Floats, position: float = 0.0) -> Cycle:
    """A cycle as it is given, unsolved."""
    row = np.empty(mesh.width)
    row[POSITION], row[ORIENTATION], row[LOCATED], row[mesh.here], row[mesh.ahead] = position, 1.0, 0.0, point, tangent
    return Cycle(mesh, row)


def corrected(start: Cycle, iterations: int = ITERATIONS) -> Cycle | None:
    """The cycle that Newton's method finds from a guess, in the plane normal to its tangent."""
    if (row := start.mesh.correct(start.point, start.tangent, iterations)) is None:
        return None
    row[POSITION] = start.row[POSITION]
    return Cycle(start.mesh, row)
