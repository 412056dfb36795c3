"""Periodic solutions of a forced model that repel too strongly for one shot, as the middle branch of a backward
bifurcation does where rates are fast beside the period.

The period is cut into parts, and the state at the start of each is an unknown (Keller 1968; Stoer and Bulirsch 2002).
The multipliers come from the parts' Jacobians by orthogonal iteration, so e^100 beside e^-100 is no trouble. The
branch is handed back once one shot will do. Its points get no normal form, and what starts at them, repelling as
strongly, is not followed.
"""

import math

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.continuation.cycles.floquet import of_product
from bifsuite.continuation.defining_system import FAILURES, POLISHING, DefiningSystem, trace
from bifsuite.continuation.diagram import Diagram, End, SpecialPoint
from bifsuite.continuation.equilibria.branch_switching import Start
from bifsuite.continuation.equilibria.fixed_points import ONE_SHOT, FixedPointBranch, FixedPoints
from bifsuite.continuation.zeros import Root, inspect
from bifsuite.kernels.driver import CLOSED, GO_ON, MARKS, POSITION
from bifsuite.systems.period_map import PeriodMap
from bifsuite.tolerances import BLUR, FINE, HUGE, NOISE, SOLVED, ZERO

_HANDED_BACK, _OUT_OF_REACH, _INFEASIBLE = range(3, 6)
_ENDS = {
    **FAILURES,
    CLOSED: End.CLOSED,
    _HANDED_BACK: End.REPELLING,
    _OUT_OF_REACH: End.RANGE,
    _INFEASIBLE: End.INFEASIBLE,
}
_GROWTH = 3.0  # e-folds in one part, at the fastest rate of the equations
_FEWEST, _MOST = 8, 64  # parts
_LARGEST = 700.0  # the logarithm of the largest multiplier that is reported


class MultipleShooting(DefiningSystem):
    """The unknowns are the states at the start of each part, then the parameter. The tests are the logarithms of the
    multipliers' moduli, levelled off, then the parameter's slope."""

    def __init__(self, single: FixedPoints, point: Floats) -> None:
        assert isinstance(single.evolution, PeriodMap)
        self.single, self.evolution, self.size, self.thrift = single, single.evolution, single.size, single.thrift
        self.parts = min(max(_FEWEST, math.ceil(self.evolution.fastest(point) / _GROWTH)), _MOST)
        super().__init__(self.parts * self.size + 1, 2 * self.size, single.settings)
        coordinates = self.evolution.coordinates
        self._floors = np.where(coordinates.logarithmic & ~single.held, 0.0, coordinates.floors)

    def nodes(self, point: Floats) -> Floats:
        return np.column_stack([point[:-1].reshape(self.parts, self.size), np.full(self.parts, point[-1])])

    def through(self, point: Floats, tangent: Floats) -> tuple[Floats, Floats]:
        """The unknowns and their tangent, from those of one shot."""
        points, tangents = [point], [tangent]
        for part in range(self.parts - 1):
            image, jacobian = self.evolution.field.part(points[-1], part, self.parts)
            points.append(np.append(image, point[-1]))
            tangents.append(np.append(jacobian @ tangents[-1], tangent[-1]) * np.append(~self.single.held, True))
        unknowns, direction = (np.append(np.array(each)[:, :-1], each[0][-1]) for each in (points, tangents))
        return unknowns, direction

    def _shots(self, point: Floats) -> tuple[Floats, Floats]:
        pairs = [self.evolution.field.part(node, part, self.parts) for part, node in enumerate(self.nodes(point))]
        return np.array([image for image, _ in pairs]), np.array([jacobian for _, jacobian in pairs])

    def rescale(self, point: Floats, scale: Floats) -> None:
        scale[:-1] = np.abs(point[:-1]) + np.tile(self._floors, self.parts)
        scale[-1] = self.single.scale_at(np.append(point[: self.size], point[-1]))[-1]

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        (images, jacobians), size, count = self._shots(point), self.size, self.unknowns - 1
        matrix, sides = -np.eye(count + 1), np.zeros((count + 1, 2))
        for part, jacobian in enumerate(jacobians):
            rows = (part + 1) % self.parts * size + np.arange(size)
            matrix[rows, part * size : (part + 1) * size], matrix[rows, -1] = jacobian[:, :-1], jacobian[:, -1]
            sides[rows, 0] = point[rows] - images[part]
        matrix, sides = matrix * scale / scale[:, None], sides / scale[:, None]
        matrix[-1], sides[-1] = border / scale, (0.0, 1.0)
        moving = np.append(np.tile(~self.single.held, self.parts), True)
        matrix, step[:], tangent[:] = matrix[moving][:, moving], 0.0, 0.0
        if not np.isfinite(matrix).all() or not np.linalg.slogdet(matrix)[0]:
            return 0
        step[moving], tangent[moving] = np.linalg.solve(matrix, sides[moving]).T * scale[moving]
        return 1

    def logarithms(self, point: Floats) -> tuple[Complexes, Complexes]:
        """Of the multipliers within the face, and across it."""
        scales = np.abs(self.nodes(point)[:, :-1]) + self._floors
        factors = self._shots(point)[1][:, :, :-1] * scales[:, None, :] / np.roll(scales, -1, axis=0)[:, :, None]
        within, across = (of_product(factors, group) for group in (~self.single.held, self.single.held))
        return within, across

    def accept(self, row: Floats) -> int:
        point, extent, coordinates = row[self.here], self.single.extent, self.evolution.coordinates
        nodes = self.nodes(point)
        sunk = (np.abs(nodes[:, :-1]).max(axis=0) < SOLVED * coordinates.floors) & (self._floors == 0)
        if sunk.any() or not coordinates.feasible(nodes[:1]).all():
            return _INFEASIBLE
        if not extent.least <= point[-1] <= extent.most or (np.abs(nodes[:, :-1]) > HUGE * coordinates.floors).any():
            return _OUT_OF_REACH
        return _HANDED_BACK if self.logarithms(point)[0].real.max() < math.log(ONE_SHOT / 3) else GO_ON

    def tests(self, rows: Floats) -> Floats:
        tests = np.empty((len(rows), self.size + 1))
        for row, values in zip(rows, tests, strict=True):
            logarithms = np.concatenate(self.logarithms(row[self.here]))
            logarithms = logarithms[np.argsort(-logarithms.real)]
            row[self.extra] = np.exp(np.minimum(logarithms.real, _LARGEST) + 1j * logarithms.imag).view(float)
            values[:-1], values[-1] = np.tanh(logarithms.real), row[self.ahead][-1] / self.scale_at(row[self.here])[-1]
        return tests

    def as_one_shot(self, table: Floats) -> Floats:
        """The rows as `FixedPoints` has them."""
        single, kept = self.single, np.append(np.arange(self.size), -1)
        rows = np.zeros((len(table), single.width))
        rows[:, :MARKS], rows[:, single.extra] = table[:, :MARKS], table[:, self.extra]
        rows[:, single.here], rows[:, single.ahead] = table[:, self.here][:, kept], table[:, self.ahead][:, kept]
        return rows


def go_on_from(diagram: Diagram, branch: FixedPointBranch, sample: int) -> list[Start]:
    """Add the branch beyond an end at which one shot no longer does. Returns where it does again."""
    single, row, way = branch.system, branch.table[sample], 1.0 if sample else -1.0
    system = MultipleShooting(single, row[single.here])
    if (first := system.correct(*system.through(row[single.here], way * row[single.ahead]), POLISHING)) is None:
        diagram.diagnose("branch-lost", row.item(single.parameter), row[single.here][:-1], end=End.STALLED.value)
        return []
    table, reason = trace(system, first, diagram.clock)
    table, tests, roots = inspect(system, _with_edges(system, table, diagram.span))
    rows, end = system.as_one_shot(table), _ENDS[reason]
    if end in (End.STALLED, End.TOO_LONG):
        diagram.diagnose("branch-lost", rows.item(-1, single.parameter), rows[-1, single.here][:-1], end=end.value)
    if len(rows) < 2:
        return []
    repelling = FixedPointBranch(
        kind="equilibrium",
        parameter=rows[:, single.parameter],
        states=single.states(rows),
        spectra=single.spectra(rows),
        unstable=((tests[1:] + tests[:-1])[:, :-1] > NOISE).sum(axis=1),
        feasible=np.ones(len(rows) - 1, dtype=bool),
        ends=(End.REPELLING, end),
        system=single,
        table=rows,
    )
    diagram.branches.append(repelling)
    turns = [table[root.sample, POSITION] for root in roots if system.size in root.tests]
    for root in roots:
        if system.size in root.tests or all(abs(table[root.sample, POSITION] - turn) > BLUR for turn in turns):
            diagram.points.append(_point(repelling, root))
    return [Start(single, rows[-1], End.REPELLING, repelling)] * (end == End.REPELLING)


def _with_edges(system: MultipleShooting, table: Floats, span: tuple[float, float]) -> Floats:
    """With a sample wherever the curve crosses an edge of the range."""
    column, across = system.here.stop - 1, np.eye(system.unknowns)[-1]
    for edge in span:
        offsets = table[:, column] - edge
        for at in np.flatnonzero(offsets[1:] * offsets[:-1] < 0)[::-1].tolist():
            guess = system.estimate(table[at], table[at + 1], offsets[at] / (offsets[at] - offsets[at + 1]))
            guess[column] = edge
            if (row := system.correct(guess[system.here], across * guess[system.ahead])) is not None:
                row[POSITION] = guess[POSITION]
                table = np.insert(table, at + 1, row, axis=0)
    return table


def _point(branch: FixedPointBranch, root: Root) -> SpecialPoint:
    spectrum = branch.spectra[root.sample]
    critical, kind = complex(spectrum[np.abs(np.abs(spectrum) - 1).argmin()]), "fold"
    if len(spectrum) not in root.tests:
        kind = "neimark-sacker" if abs(critical.imag) > FINE else "flip" if critical.real < 0 else "transcritical"
    state, parameter = branch.states[root.sample, 0].copy(), branch.parameter.item(root.sample)
    return SpecialPoint(kind, parameter, state, True, branch, root.sample, max(root.width, ZERO))
