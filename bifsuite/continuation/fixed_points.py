"""The defining system of equilibria and of period-k orbits, on one smooth piece and one invariant face."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.tracing import DefiningSystem
from bifsuite.kernels import driver, orbits
from bifsuite.kernels.driver import MARKS, ORIENTATION, SCALE
from bifsuite.kernels.orbits import Extent, Orbits
from bifsuite.kernels.spectra import rank_spectra, small_spectra

Result = TypeVar("Result")

LARGEST_DENSE = 100  # states; above this the linear algebra is sparse, and only the leading eigenvalues are computed
LEADING = 6
_CLEARLY_STABLE = -5e-3  # growth rates of a large model below this are rough or missing, so its tests stop here
_BEYOND = 2.0  # curves are followed this many widths of the range beyond it, since they may come back


def extent_of(diagram: Diagram) -> Extent:
    """Beyond the range the parameter keeps its sign, and stays in its domain."""
    system, (low, high) = diagram.system, diagram.span
    width, hair = high - low, 1e-4 * (high - low)
    least, most = low - _BEYOND * width, high + _BEYOND * width
    domain = system.model.pdomain.get(system.free[0], (least, most))
    least, most = max(least, min(domain[0], low - hair)), min(most, max(domain[1], high + hair))
    floor = min(width, float(system.parameter_sizes[0])) * (0.05 if low < 0 < high else 1e-3)
    if low >= 0:
        least = max(least, low / 10 or -0.1 * floor)
    if high <= 0:
        most = min(most, high / 10 or 0.1 * floor)
    return Extent(low, high, least, most, min(floor, low) if low > 0 else floor)


class FixedPoints(DefiningSystem):
    """The unknowns are the first state and the parameter; a row also holds the spectrum.

    The tests are the growth rates, the parameter's slope, then the margins of the bounds, constraints and switches.
    """

    def __init__(self, diagram: Diagram, modes: Floats, held: Flags, confined: bool = True) -> None:
        self.system = system = diagram.system
        self.size = size = system.size
        self.modes, self.held, self.confined, self.period = modes, held, confined, len(modes)
        self.large = size > LARGEST_DENSE
        self.count = LEADING if self.large else size
        super().__init__(size + 1, 2 * self.count, diagram.settings)
        guarded = size + len(system.code.constraints)
        self.slope, self.parameter = self.count, MARKS + size
        self.bounds = slice(self.count + 1, self.count + 1 + guarded)
        self.borders = slice(self.bounds.stop, self.bounds.stop + modes.size)
        kind = Orbits
        if self.large:
            from bifsuite.continuation.sparse import SparseOrbits as kind
        self.compiled = kind(
            *(system.machine(), extent_of(diagram), confined, system.rate, modes, held.copy()),
            *(system.floors, system.lower, system.upper, system.guard_sizes),
            *(np.zeros(1, dtype=np.int64), np.zeros(2), np.zeros(size, dtype=np.int64)),
            *(np.zeros((size + 1, size + 3)), np.zeros(guarded + modes.size), np.zeros((self.period + 1, size))),
            *(np.zeros((size, size + 1)), np.zeros(size)),
        )
        self._plain = Orbits(*self.compiled) if self.large else self.compiled

    def run(self, kernel: Callable[..., Result], *arguments: Any) -> Result:
        """Call a kernel that solves. For a large system its source runs as written, around the sparse solver."""
        return (getattr(kernel, "py_func", kernel) if self.large else kernel)(self.compiled, *arguments)

    def rescale(self, point: Floats, scale: Floats) -> None:
        orbits.measure(self._plain, point, scale)

    def scale_at(self, point: Floats) -> Floats:
        scale = np.empty(self.unknowns)
        self.rescale(point, scale)
        return scale

    def settle(self, point: Floats, heading: Floats, iterations: int = driver.ITERATIONS) -> Floats | None:
        row = self.row_at(point, heading)
        return row if self.run(orbits.settle, row, self.work, self.limits.tolerance, iterations) else None

    def extend(self, table: Floats, count: int, step: float) -> tuple[int, float, int]:
        if self.period > 1:
            last = table[count - 1]
            self.compiled.memory[:] = last[ORIENTATION], np.trace(self.linearized(last[self.here])[0])
        return self.run(orbits.extend, table, count, step, self.work, self.limits)

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None:
        row = np.empty(self.width)
        return row if self.run(orbits.between, before, after, fraction, row, self.work, self.limits.tolerance) else None

    def solve_at(self, table: Floats, values: Floats) -> Floats:
        """The samples at these parameter values, on a part of a curve that does not turn; NaN where it has none."""
        rows = np.empty((len(values), self.width))
        self.run(orbits.solve_at, table, values, rows, self.work, self.limits.tolerance)
        return rows

    def tests(self, rows: Floats) -> Floats:
        if self.large and len(rows) > 1:
            return np.concatenate([self.tests(rows[index : index + 1]) for index in range(len(rows))])
        jacobians = np.empty((len(rows), self.size, self.size))
        tests = np.empty((len(rows), self.borders.stop))
        orbits.observe(self._plain, rows, jacobians, tests, self.work)
        if self.size <= 2:
            small_spectra(jacobians, rows, self.extra.start)
        else:
            rows[:, self.extra] = self._eigenvalues(jacobians).astype(complex).view(float)
        rank_spectra(rows, self.extra.start, self.system.discrete, self.system.rate, tests)
        if self.large:
            tests[:, : self.count] = np.fmax(tests[:, : self.count], _CLEARLY_STABLE)
        return tests

    def _eigenvalues(self, jacobians: Floats) -> Complexes:
        if not self.large:
            return np.linalg.eigvals(jacobians)
        from bifsuite.continuation.sparse import leading_eigenvalues

        return leading_eigenvalues(jacobians[0], self.count, self.system.discrete, self.system.rate)[None]

    def spectra(self, rows: Floats) -> Complexes:
        """Of rows that `tests` has seen."""
        return rows[..., self.extra].copy().view(complex)

    def linearized(self, point: Floats) -> tuple[Floats, Floats]:
        """The derivatives of f^k by the states and the parameter, and the k iterates."""
        orbits.iterate(self._plain, point)
        return self.compiled.matrix[: self.size, : self.size + 1].copy(), self.compiled.iterates[:-1].copy()

    def margins(self, point: Floats) -> Floats:
        """The bounds', constraints' and switches' tests."""
        orbits.iterate(self._plain, point)
        return self.compiled.margins.copy()

    def states(self, rows: Floats) -> Floats:
        """(rows, period, size)"""
        if self.period == 1:
            return rows[:, None, MARKS : self.parameter]
        points = rows[:, self.here].copy()
        states = np.empty((len(rows), self.period, self.size))
        for turn in range(self.period):
            states[:, turn] = points[:, :-1]
            inputs = self.system.inputs_at(points[0], self.modes[turn])
            points[:, :-1] = np.where(self.held, 0.0, self.system.code.rates.rows(inputs, points))
        return states

    def lies_on(self, table: Floats, point: Floats) -> bool:
        self.rescale(point, self.work[SCALE])
        return driver.lies_on(table, point, np.empty(self.width), self.work)


class Curve(NamedTuple):
    """What an arc of equilibria or orbits keeps, to solve again between its samples."""

    system: FixedPoints
    table: Floats
