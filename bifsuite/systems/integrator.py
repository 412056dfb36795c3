"""Runs of a flow or a map through the compiled stepper, which every trajectory takes."""

import functools
import math
from typing import Any

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.kernels import lanes
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.lanes import HANDED_BACK, Lanes, run_in_lanes
from bifsuite.kernels.runs import FIRST_STEP, UNFINISHED, Bundle, Plan, run
from bifsuite.kernels.steps import ALL_PARTS, NO_PARTS, RATES_ONLY, ROWS, STAGES, DeepCode, Stepper
from bifsuite.kernels.structure import mark_kept
from bifsuite.kernels.traps import AXES, BINS, WORD, Traps, set_traps
from bifsuite.lazy import cached_property
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.runs import Run
from bifsuite.systems.vector_field import VectorField
from bifsuite.systems.vectors import LANES
from bifsuite.tolerances import FINE, HUGE, NEAR, NOISE, ROUGH

_DIVERGED = 0.1 * HUGE  # natural sizes
_WIDEST_REACH = 3 * NEAR  # relative; a run this near a stable set, with no other set nearby, is taken to stay
_SHARE = 0.2  # of the distance to the nearest other invariant set
_WORK_A_CALL = 2e7  # steps times the size of the equations: under a second, so that Ctrl-C and the clock are heard
_LANES_AFTER = 500_000  # steps, which take about as long as compiling for the lanes does
_FIRST_ALONE, _FIRST_STAMINA = 256, 30  # steps
_NO_STOPS = np.empty(0)
_NO_LANES = Lanes((0, 0), np.empty((0, 0, 0)), np.empty((0, 0)))

_run, _set_traps = direct(run), direct(set_traps)


class Integrator:
    """Runs of one system. A point is the states followed by the free parameter, if there is one.

    A state that is zero on an invariant face stays so, and one that is positive is never taken for zero: see
    `Coordinates.logarithmic`. Those that are `absent` start at zero. With `exact` all steps are explicit and none is
    in logarithms, as a spectrum of exponents to many digits needs.
    """

    def __init__(self, system: Evolution, clock: Clock, exact: bool = False, absent: Flags | None = None) -> None:
        self.system, self.clock, self._field = system, clock, system.field
        self.machine, size, coordinates = system.running_machine(), system.size, system.coordinates
        self.weight = system.weight
        self.work = 0.0  # done so far, in the unit of that weight
        self._implicit_cost = math.inf if exact else 2.5 + size * size * (1 + size / 30) / self.weight
        self._absent, self.bounds = absent, _DIVERGED * coordinates.sizes
        self.stepper = Stepper(
            floors=coordinates.resolution,
            faint=coordinates.resolution * (not exact and coordinates.logarithmic),
            lower=coordinates.lower,
            rate=coordinates.rate,
            clock=system.field.time_input,
            window=np.array([0.0, math.inf]),
            drift=system.field.drift if system.dimension else (0, 0),
            deep=system.field.deep_code(coordinates.logarithmic, system.neutral, NO_PARTS),
            lacking=np.zeros(1, dtype=bool),
            increments=np.zeros((STAGES + 1, size)),
            matrix=np.empty((size, size)),
            pivots=np.empty(size, dtype=np.int64),
            logged=np.zeros(size, dtype=bool),
            emptied=np.zeros(size, dtype=bool),
        )
        self._alone = self.bundle(0, 0)
        self._lanes: Lanes | None = _NO_LANES if exact or not system.dimension else None

    @cached_property
    def keeps_bounds(self) -> bool:
        """Whether the equations themselves keep every state that must not be negative from becoming so."""
        coordinates, size = self.system.coordinates, self.system.size
        kept = np.empty(size, dtype=bool)
        mark_kept(
            self.system.field.machine(self.system.neutral),
            _scales(size),
            coordinates.sizes,
            NOISE * coordinates.rate,
            coordinates.lower,
            kept,
        )
        return bool(kept.tolist() == coordinates.positive.tolist())

    def take(self, field: VectorField, modes: Floats) -> None:
        """From now on run this field, with its switches held."""
        self._field, self.machine = field, field.machine(self.system.neutral)
        self.machine.inputs[field.time_input + 1 :], self._lanes = modes, _NO_LANES
        self.stepper = self.stepper._replace(drift=field.drift, deep=self._deep_code(NO_PARTS))

    def _deep_code(self, needed: int) -> DeepCode:
        return self._field.deep_code(self.system.coordinates.logarithmic, self.system.neutral, needed)

    @property
    def lanes(self) -> Lanes:
        """Without a step until so much work is done that compiling one pays."""
        if self._lanes is None and self.work > _LANES_AFTER * self.weight:
            self._lanes = self._filled_lanes()
        return self._lanes or _NO_LANES

    def _filled_lanes(self) -> Lanes:
        stepper, size = self.stepper, self.system.size
        if (step := self._field.lane_step(self.system.coordinates.logarithmic)) is None:
            return _NO_LANES
        room = np.zeros((lanes.ROWS * step.width + 1) * LANES)
        first = -room.ctypes.data // room.itemsize % LANES  # a vector that lies across two cache lines is slow
        block = room[first : first + len(room) - LANES].reshape(lanes.ROWS, step.width, LANES)
        block[lanes.INPUTS, : len(self.machine.inputs)] = self.machine.inputs[:, None]
        given = (self.system.coordinates.floors, stepper.floors, stepper.faint, stepper.lower, self.bounds)
        block[lanes.FLOORS : lanes.BOUNDS + 1, :size] = np.array(given)[:, :, None]
        block[lanes.STATE, :size] = self.system.coordinates.sizes[:, None]
        return Lanes(step.address, block, np.empty((LANES, 3)))

    def bundle(self, shadows: int, rows: int) -> Bundle:
        size = self.system.size
        directions, record = _directions(shadows, size).copy(), np.empty((rows, 1 + 2 * size + shadows))
        orbits, moved = np.zeros((1 + shadows, ROWS, size)), np.ones(size, dtype=bool)
        together = self.lanes if 0 < shadows < LANES else _NO_LANES
        return Bundle(orbits, directions, moved, np.zeros(shadows), record, np.zeros(4), np.empty(size), together)

    def traps(self, points: Floats, catching: Floats | None = None) -> Traps:
        """Boxes round states on invariant sets. Each row is a point, then a number that names its set."""
        traps, floors = self._unset(points), self.system.coordinates.floors
        _set_traps(traps, floors, _WIDEST_REACH, _SHARE, np.ones(len(points)) if catching is None else catching)
        return traps

    @cached_property
    def no_traps(self) -> Traps:
        return self._unset(np.empty((0, self.system.size + 2)))

    def _unset(self, points: Floats) -> Traps:
        count, size = len(points), self.system.size
        bins = np.zeros((min(size, AXES), BINS, -(-count // WORD)), dtype=np.int64)
        opened = np.empty((LANES, bins.shape[2] + 1), dtype=np.int64)
        return Traps(points, np.empty((count, size)), np.empty((count, size)), bins, opened)

    def fates(self, points: Floats, traps: Traps, steps: int, tolerance: float = ROUGH) -> Integers:
        """Advance the points in place, each until it is caught, diverges, or has taken so many steps."""
        if self._absent is not None:
            points[:, : self.system.size][:, self._absent] = 0.0
        fates, stride, first = np.full(len(points), UNFINISHED), min(steps, self.longest), 0
        while first < len(points):
            together = first + 1 < len(points) and bool(self.lanes.step[0])
            most = self.longest if self._lanes else min(self.longest, _LANES_AFTER // 2)
            rows = slice(first, first := first + max(1, most // stride) * (LANES if together else 1))
            for _ in range(0, steps, stride):
                if together:
                    self._side_by_side(points[rows], fates[rows], traps, stride, tolerance)
                else:
                    self._run(self.plan(stride, tolerance), traps, self._alone, points[rows], fates[rows])
                if fates[rows.start] != UNFINISHED and not together:
                    break
        return fates

    def _side_by_side(self, points: Floats, fates: Integers, traps: Traps, steps: int, tolerance: float) -> None:
        """A run that the lanes hand back goes alone for a while: for longer next time if that helped, or else later."""
        left, alone, stamina = np.outer([steps, _FIRST_ALONE, _FIRST_STAMINA], np.ones(len(points)))
        while ((fates == UNFINISHED) & (left > 0)).any():
            self.lanes.block[lanes.CONTROL, lanes.TOLERANCE], before = tolerance, left.sum()
            run_in_lanes(self.lanes, traps, FIRST_STEP / self.stepper.rate, points, fates, left, stamina)
            self._count(before - left.sum())
            for row in np.flatnonzero(fates == HANDED_BACK).tolist():
                budget = int(min(alone[row], max(_FIRST_ALONE, left[row])))
                fates[row], taken, _ = self.advance(points[row], traps, self._alone, budget, tolerance)
                left[row] -= budget
                if 2 * taken < budget:  # the steps were implicit
                    alone[row] *= 2
                else:
                    stamina[row] *= 4

    def record(
        self,
        point: Floats,
        traps: Traps,
        steps: int,
        shadows: int = 0,
        tolerance: float = FINE,
        until: float = math.inf,
        unmoved: Flags | None = None,
    ) -> Run:
        """Advance one point in place, keeping every step. The shadows do not differ from it in the states `unmoved`."""
        bundle, fate, count, time = self.bundle(shadows, steps), UNFINISHED, 0, 0.0
        if unmoved is not None:
            bundle.moved[:] = ~unmoved
        for left in range(steps, 0, -(stride := self.longest // (1 + shadows))):
            rest = bundle._replace(record=bundle.record[count:])
            fate, taken, time = self.advance(point, traps, rest, min(left, stride), tolerance, time, until)
            count += taken
            if fate != UNFINISHED or time >= until:
                break
        return Run.of(fate, bundle.record[:count], self.system.size)

    def advance(
        self, point: Floats, traps: Traps, bundle: Bundle, steps: int, tolerance: float, *times: Any
    ) -> tuple[int, int, float]:
        """One call of the kernel for one point, between the times of a `Plan`. Returns its fate, steps and time."""
        fate, plan = np.empty(1, dtype=np.int64), self.plan(steps, tolerance, *times)
        count, time = self._run(plan, traps, bundle, point[None], fate)
        return int(fate[0]), count, time

    def _run(self, plan: Plan, traps: Traps, bundle: Bundle, points: Floats, fates: Integers) -> tuple[int, float]:
        deep = self.stepper.deep
        whole = deep.drift[0] or (deep.rates[0] and self.system.neutral)  # only an implicit step needs all parts
        changed = () if whole else (points, bundle.directions, bundle.growth, bundle.pace)
        before = [each.copy() for each in changed]
        count, time, work = _run(self.machine, self.stepper, plan, traps, bundle, points, fates)
        if self.stepper.lacking[0]:
            deep = self._deep_code(ALL_PARTS if deep.rates[0] else RATES_ONLY)
            self.stepper = self.stepper._replace(deep=deep, lacking=np.zeros(1, dtype=bool))
            for each, old in zip(changed, before, strict=True):
                each[:] = old
            return self._run(plan, traps, bundle, points, fates)
        self._count(work)
        return count, time

    def _count(self, steps: float) -> None:
        self.work += self.system.work_of(steps)
        self.clock.check()

    @property
    def longest(self) -> int:
        """The most steps in one call of the kernel."""
        return int(_WORK_A_CALL / self.weight)

    def plan(
        self, steps: int, tolerance: float, since: float = 0.0, until: float = math.inf, stops: Floats = _NO_STOPS
    ) -> Plan:
        floors = self.system.coordinates.floors
        return Plan(steps, since, until, stops, tolerance, self._implicit_cost, floors, self.bounds)


@functools.lru_cache(maxsize=64)
def _directions(count: int, size: int) -> Floats:
    """Orthonormal, and in general position."""
    return np.ascontiguousarray(np.linalg.qr(even_fractions(size, size) - 0.4)[0].T[:count])


@functools.lru_cache(maxsize=16)
def _scales(size: int) -> Floats:
    """States over six decades, in natural sizes."""
    return 10 ** (6 * even_fractions(6, size) - 4)
