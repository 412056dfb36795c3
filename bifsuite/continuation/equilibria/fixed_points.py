"""The defining system of equilibria and of period-k orbits, on one smooth piece and one invariant face."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.continuation.defining_system import DefiningSystem
from bifsuite.continuation.diagram import Branch, Diagram
from bifsuite.continuation.zeros import Refiner
from bifsuite.kernels import driver, orbits, samples
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.driver import LOCATED, MARKS, ORIENTATION, Limits
from bifsuite.kernels.orbits import Orbits
from bifsuite.kernels.planar import Planar, refine_planar
from bifsuite.kernels.samples import PENDING, Extent
from bifsuite.kernels.spectra import rank_spectra
from bifsuite.numerics.eigenvalues import all_eigenvalues
from bifsuite.numerics.spectra import LeadingEigenvalues
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import along_faces, has_apex
from bifsuite.tolerances import BLUR, NEAR, ROUNDING, SAME

LARGEST_DENSE = 100  # states; above this the linear algebra is sparse, and only the leading eigenvalues are computed
LEADING = 6
_ALWAYS_FOLLOWED = 3  # periods of the forcing
ONE_SHOT = 30.0  # the largest multiplier of a period that is taken in one shot
_CLEARLY_STABLE = -0.5 * NEAR  # growth rates of a large model below this are rough or missing, so its tests stop here

_NO_STYLES = np.empty((0, 0), dtype=np.int64)
_measure, _estimate_at = direct(samples.measure), direct(samples.estimate_at)
_correct, _extend, _observe = direct(orbits.correct), direct(orbits.extend), direct(orbits.observe)
_refine_planar = direct(refine_planar)


def compiled_orbits(system: Evolution, modes: Floats, held: Flags, confined: bool, extent: Extent | None) -> Orbits:
    """The equations as kernels take them. With the `extent` of one parameter only that varies; with None, all do."""
    size, coordinates, counters = system.size, system.coordinates, np.zeros(system.size + 1, dtype=np.int64)
    return Orbits(
        system.shared_machine,
        extent or Extent(-np.inf, np.inf, -np.inf, np.inf, 0.0),
        bool(confined),
        coordinates.rate,
        np.ascontiguousarray(modes, dtype=float),
        held.copy(),
        coordinates.floors,
        coordinates.lower,
        coordinates.upper,
        coordinates.guard_sizes,
        stepping=counters[:1],
        memory=np.zeros(2),
        groups=counters[1:],
        matrix=np.empty((size + 1, size + 3)),
        margins=np.empty(size + len(system.field.constraints) + modes.size),
        iterates=np.empty((len(modes) + 1, size)),
        factor=np.empty((size, size + 1 if extent else system.field.width)),
        column=np.empty(size),
    )


class FixedPoints(DefiningSystem):
    """The unknowns are the first state and the parameter; a row also holds the spectrum.

    The tests are the growth rates, the parameter's slope, then the margins of the bounds, constraints and switches.
    """

    def __init__(self, diagram: Diagram, modes: Floats, held: Flags, confined: bool = True) -> None:
        self.evolution = system = diagram.system
        self.size = size = system.size
        self.modes, self.held, self.confined, self.period = modes, held, confined, len(modes)
        self.large = size > LARGEST_DENSE
        self.count = LEADING if self.large else size
        super().__init__(size + 1, 2 * self.count, diagram.settings)
        if system.thrift > 1 and self.period > 1:  # most of a subharmonic's length is the depth of its troughs
            self.limits = Limits(2 * self.limits.max_step, self.limits.min_step, 100 * self.limits.tolerance)
        self.guarded = guarded = size + len(system.field.constraints)
        self.slope, self.parameter = self.count, MARKS + size
        self.bounds = slice(self.count + 1, self.count + 1 + guarded)
        self.borders = slice(self.bounds.stop, self.bounds.stop + modes.size)
        self.extent, self.floors = diagram.extent, system.coordinates.floors
        self.at_apex = self.period == 1 and False not in held.tolist() and has_apex(system)
        self.compiled = compiled_orbits(system, modes, held, confined, self.extent)
        field, self.neutral = system.balance if self.period == 1 else (system.field, system.neutral)
        # Of a map with tiny steps the increments are solved, and a row holds the logarithms of the multipliers.
        self._as_flow = field is not system.field
        if self._as_flow:
            self.compiled = self.compiled._replace(machine=field.machine(self.neutral), rate=system.coordinates.pace)
        self.rate, self.thrift = self.compiled.rate, system.thrift
        self._planar = size <= 2 and not (self.at_apex or self._as_flow)  # kernels then do all of the tests
        self._noisy = system.accuracy > ROUNDING and self.period % 2 == 0
        self._solver, self._correct, self._extend = self.compiled, _correct, _extend
        if self.large:  # the same source runs as written, around the sparse solver
            from bifsuite.continuation.equilibria.sparse import SparseOrbits

            self._solver = SparseOrbits(*self.compiled)
            self._leading = LeadingEigenvalues(
                self.count, 2 * _CLEARLY_STABLE * self.rate, system.growth, system.on_disc
            )
            self._correct = getattr(orbits.correct, "py_func", orbits.correct)
            self._extend = getattr(orbits.extend, "py_func", orbits.extend)

    def rescale(self, point: Floats, scale: Floats) -> None:
        _measure(self.extent, self.floors, np.ascontiguousarray(point), scale)

    def solve_rows(self, rows: Floats, iterations: int = driver.ITERATIONS, styles: Integers = _NO_STYLES) -> bool:
        """Solve the rows that are marked for it, in place. Returns whether all converged."""
        return not self._correct(self._solver, rows, styles, self.work, self.limits.tolerance, iterations)

    def correct(self, point: Floats, tangent: Floats, iterations: int = driver.ITERATIONS) -> Floats | None:
        row = np.zeros(self.width)
        row[self.here], row[self.ahead], row[LOCATED] = point, tangent, PENDING
        return row if self.solve_rows(row[None], iterations) else None

    def extend(self, table: Floats, count: int, step: float) -> tuple[int, float, int]:
        if self.period > 1:
            last = table[count - 1]
            self.compiled.memory[:] = last[ORIENTATION], np.trace(self.jacobian(last[self.here]))
        count, step, reason = self._extend(self._solver, table, count, step, self.work, self.limits)
        if reason in (driver.GO_ON, driver.STALLED) and self.needs_many_shots(table[count - 1, self.here]):
            return count, step, orbits.REPELLING
        return count, step, reason

    def needs_many_shots(self, point: Floats) -> bool:
        """Whether a solution of a period map repels so strongly that one shot will not do, or is not worth its cost."""
        if 1 < self.period <= _ALWAYS_FOLLOWED or self.evolution.sketch is self.evolution or self.held.all():
            return False
        within = self.jacobian(point)[~self.held, :-1][:, ~self.held]
        return bool(np.abs(np.linalg.eigvals(np.nan_to_num(within))).max() > ONE_SHOT)

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None:
        row = self.estimate(before, after, fraction)
        row[LOCATED] = PENDING if row[ORIENTATION] else 0.0  # across a branch point the estimate stands
        return row if self.solve_rows(row[None]) else None

    def estimate_at(self, table: Floats, values: Floats, rows: Floats) -> None:
        _estimate_at(self.extent, self.floors, table, values, rows, self.work)

    def solve_at(self, table: Floats, values: Floats | list[float]) -> Floats:
        """The samples at these parameter values, on a part of a curve that does not turn; NaN where it has none.

        On a fold or a branch point Newton is singular, and the estimate stands.
        """
        rows = np.empty((len(values), self.width))
        self.estimate_at(table, np.ascontiguousarray(values, float), rows)
        self.solve_rows(rows)
        return rows

    def _observed(self, rows: Floats) -> tuple[Floats, Floats]:
        jacobians, tests = np.empty((len(rows), self.size, self.size)), np.empty((len(rows), self.borders.stop))
        _observe(self.compiled, rows, jacobians, tests, self.work)
        return jacobians, tests

    def tests(self, rows: Floats) -> Floats:
        if self.large and len(rows) > 1:
            return np.concatenate([self.tests(rows[index : index + 1]) for index in range(len(rows))])
        jacobians, tests = self._observed(rows)
        if self._planar:
            return self._clear_of_noise(rows, tests)
        if self.at_apex:
            one_sided = [along_faces(self.evolution, point, self.modes[0]) for point in rows[:, self.here]]
            jacobians = np.nan_to_num(self.evolution.coordinates.scaled(np.array(one_sided)))
            jacobians -= self._as_flow * np.eye(self.size)
        spectra = self._eigenvalues(jacobians)
        rows[:, self.extra] = (_log_one_plus(spectra) if self._as_flow else spectra).view(float)
        rank_spectra(rows, self.extra.start, self.neutral, self.rate, tests)
        if self.large:
            tests[:, : self.count] = np.fmax(tests[:, : self.count], _CLEARLY_STABLE)
        return self._clear_of_noise(rows, tests)

    def _clear_of_noise(self, rows: Floats, tests: Floats) -> Floats:
        """Where the halves of an orbit meet, Newton's method is singular, and magnifies the error of an integration."""
        for row in np.flatnonzero(np.abs(tests[:, : self.count]).min(axis=1) < SAME).tolist() if self._noisy else ():
            states = self.states(rows[row, None])[0]
            if self.evolution.coordinates.distance(states[self.period // 2], states[0]) < 3 * BLUR:
                tests[row, [int(np.abs(tests[row, : self.count]).argmin()), self.slope]] = 0.0
        return tests

    @property
    def refiner(self) -> Refiner | None:
        """Inspection in one kernel, where the tests need nothing from Python."""
        if not self._planar or self._noisy:
            return None
        planar = Planar(self.compiled, self.work, self.limits.tolerance, np.empty((1, self.size, self.size)))
        return partial(_refine_planar, planar)

    def _eigenvalues(self, jacobians: Floats) -> Complexes:
        if not self.large:
            return all_eigenvalues(jacobians)
        matrix, identity = jacobians[0], float(self._as_flow)
        matrix[np.diag_indices(self.size)] += identity
        return self._leading(matrix)[None] - identity

    def spectra(self, rows: Floats) -> Complexes:
        """Of rows that `tests` has seen."""
        spectra = rows[..., self.extra].view(complex)
        return np.exp(spectra) if self._as_flow else spectra

    def jacobian(self, point: Floats) -> Floats:
        """The derivatives of f^k by the states and the parameter; singular where `neutral` is an eigenvalue."""
        row = np.zeros((1, self.width))
        row[0, self.here] = point
        self._observed(row)
        return self.compiled.matrix[: self.size, : self.size + 1].copy()

    def margins(self, point: Floats) -> Floats:
        """The bounds', constraints' and switches' tests."""
        self.jacobian(point)
        return self.compiled.margins.copy()

    def states(self, rows: Floats) -> Floats:
        """(rows, period, size)"""
        if self.period == 1:
            return rows[:, None, MARKS : self.parameter]
        points = rows[:, self.here].copy()
        states = np.empty((len(rows), self.period, self.size))
        for turn in range(self.period):
            states[:, turn] = points[:, :-1]
            points[:, :-1] = np.where(self.held, 0.0, self.evolution.field.rates(points, self.modes[turn]))
        return states

    def lies_on(self, table: Floats, point: Floats) -> bool:
        """Whether a solution is on a curve. Round a sharp bend the cubics are rough, so a near miss gets a sample."""
        if self.on_cubics(table, point):
            return True
        offsets = (point - table[:, self.here]) / self.scale_at(point)
        chords = offsets[:-1] - offsets[1:]
        squares = (chords**2).sum(axis=1)
        fractions = np.clip((offsets[:-1] * chords).sum(axis=1) / squares, NEAR, 1 - NEAR)
        misses = ((offsets[:-1] - fractions[:, None] * chords) ** 2).sum(axis=1)
        for at in np.flatnonzero(misses < driver.SAG**2 * squares):
            row = self.between(table[at], table[at + 1], fractions[at])
            if row is not None and self.on_cubics(np.array([table[at], row, table[at + 1]]), point):
                return True
        return False

    def on_cubics(self, table: Floats, point: Floats) -> bool:
        rows = np.zeros((2, self.width))
        rows[0, self.here] = point
        return samples.first_unknown(self.extent, self.floors, rows, 0, table, self.work) == 1


def _log_one_plus(values: Complexes) -> Complexes:
    """NumPy's `log1p` loses the real part of a small complex number."""
    squares = np.maximum(2 * values.real + np.abs(values) ** 2, ROUNDING - 1)
    return np.asarray(0.5 * np.log1p(squares) + 1j * np.angle(1 + values))


@dataclass(eq=False)
class FixedPointBranch(Branch):
    """Equilibria or period-k orbits, with what it takes to solve again between the samples."""

    system: FixedPoints
    table: Floats

    def states_at(self, values: list[float], first: int, last: int) -> Floats:
        return self.system.states(self.system.solve_at(self.table[first : last + 1], values))

    def point_at(self, value: float, interval: int) -> Floats:
        """The first state and the parameter, at a value between sample `interval` and the next."""
        low, high = sorted(self.parameter[interval : interval + 2])
        return np.append(self.states_at([min(max(value, low), high)], interval, interval + 1)[0, 0], value)
