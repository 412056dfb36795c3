"""Runs of a flow or a map through the compiled stepper, which every trajectory takes."""

import functools
import math
from typing import Any

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.kernels.compiler import direct
from bifsuite.kernels.runs import UNFINISHED, Bundle, Plan, Traps, measure_reach, run
from bifsuite.kernels.steps import ROWS, STAGES, Stepper
from bifsuite.kernels.structure import mark_kept
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.runs import Run
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import ALMOST_ZERO, FINE, HUGE, NEAR, ROUGH, SAME, TRACE

_DEEP_TRACE = ALMOST_ZERO  # for a second opinion on what holding populations at TRACE gave
_DIVERGED = 0.1 * HUGE  # natural sizes
_WIDEST_REACH = 3 * NEAR  # relative; a run this near a stable set, with no other set nearby, is taken to stay
_SHARE = 0.2  # of the distance to the nearest other invariant set
_WORK_A_CALL = 2e7  # steps times the size of the equations: under a second, so that Ctrl-C and the clock are heard
_NO_STOPS = np.empty(0)

_run = direct(run)


class Integrator:
    """Runs of one system. A point is the states followed by the free parameter, if there is one.

    With `exact`, no population is held above zero, and all steps are explicit, as exponents to many digits need.
    The states of an invariant face that are `absent` stay exactly zero.
    """

    def __init__(
        self, system: Evolution, clock: Clock, exact: bool = False, trace: float = TRACE, absent: Flags | None = None
    ) -> None:
        self.system, self.clock = system, clock
        self.machine = machine = system.field.machine(system.neutral)
        size, entries = system.size, len(machine.rows)
        self.weight = 4 + entries // 2  # the cost of a step of a flow, in about 30 ns
        self.work = 0.0  # done so far, in the same unit
        self._implicit_cost = math.inf if exact else 1.5 + size * size * (1 + size / 30) / (20 * self.weight)
        self.fine_floors = system.coordinates.resolution
        held, self.least = np.zeros(size, dtype=bool), trace * system.coordinates.sizes
        if not exact:
            coordinates = system.coordinates
            mark_kept(machine, _scales(size), coordinates.sizes, TRACE * coordinates.rate, coordinates.lower, held)
        self.least[~held] = -np.inf
        # Whether the equations themselves keep every state that must not be negative from becoming so.
        self.keeps_bounds = held.tolist() == system.coordinates.positive.tolist()
        if absent is not None:
            self.least[absent] = 0.0
        if trace < TRACE:
            self.fine_floors = np.where(self.least > 0, self.least / SAME, self.fine_floors)
        space = np.zeros((STAGES + 1, size)), np.empty((size, size)), np.empty(size, dtype=np.int64)
        time = system.field.time_input, np.array([0.0, math.inf]), system.field.drift if system.dimension else (0, 0)
        self.stepper = Stepper(self.fine_floors, self.least, *time, *space)
        self.bounds = _DIVERGED * system.coordinates.sizes
        self._alone = self.bundle(0, 0)

    @functools.cached_property
    def deep(self) -> "Integrator":
        """One that follows populations through far deeper troughs, at more cost."""
        return Integrator(self.system, self.clock, trace=_DEEP_TRACE)

    def take(self, field: VectorField, modes: Floats) -> None:
        """From now on run this field, with its switches held."""
        self.machine, self.stepper = field.machine(self.system.neutral), self.stepper._replace(drift=field.drift)
        self.machine.inputs[field.time_input + 1 :] = modes

    def bundle(self, shadows: int, rows: int) -> Bundle:
        size = self.system.size
        directions, record = _directions(shadows, size).copy(), np.empty((rows, 1 + 2 * size + shadows))
        return Bundle(np.zeros((1 + shadows, ROWS, size)), directions, np.zeros(shadows), record, np.zeros(4))

    def traps(self, points: Floats) -> Traps:
        """Boxes round states on invariant sets. Each row is a point, then a number that names its set."""
        reach = np.empty((len(points), self.system.size))
        measure_reach(points, self.system.coordinates.floors, _WIDEST_REACH, _SHARE, reach)
        return Traps(points, reach, np.empty(len(points), dtype=np.int64))

    @functools.cached_property
    def no_traps(self) -> Traps:
        return Traps(np.empty((0, self.system.size + 2)), np.empty((0, self.system.size)), np.empty(0, dtype=np.int64))

    def fates(self, points: Floats, traps: Traps, steps: int, tolerance: float = ROUGH) -> Integers:
        """Advance the points in place, each until it is caught, diverges, or has taken so many steps."""
        fates = np.full(len(points), UNFINISHED)
        stride = min(steps, self.longest)
        rows, plan = max(1, self.longest // stride), self._plan(stride, tolerance)
        for first in range(0, len(points), rows):
            for _ in range(-(-steps // stride)):
                chunk = slice(first, first + rows)
                self._run(plan, traps, self._alone, points[chunk], fates[chunk])
                if fates[first] != UNFINISHED:
                    break
        return fates

    def record(
        self,
        point: Floats,
        traps: Traps,
        steps: int,
        shadows: int = 0,
        tolerance: float = FINE,
        until: float = math.inf,
    ) -> Run:
        """Advance one point in place, keeping every step."""
        bundle, fate, count, time = self.bundle(shadows, steps), UNFINISHED, 0, 0.0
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
        fate, plan = np.empty(1, dtype=np.int64), self._plan(steps, tolerance, *times)
        count, time = self._run(plan, traps, bundle, point[None], fate)
        return int(fate[0]), count, time

    def _run(self, plan: Plan, traps: Traps, bundle: Bundle, points: Floats, fates: Integers) -> tuple[int, float]:
        count, time, work = _run(self.machine, self.stepper, plan, traps, bundle, points, fates)
        looks = len(traps.points) / 40  # at the traps, which a long cascade makes many
        self.work += work * (self.weight + looks) * self.system.step_cost
        self.clock.check()
        return count, time

    @property
    def longest(self) -> int:
        """The most steps in one call of the kernel."""
        return int(_WORK_A_CALL / self.weight)

    def _plan(
        self, steps: int, tolerance: float, since: float = 0.0, until: float = math.inf, stops: Floats = _NO_STOPS
    ) -> Plan:
        rate, floors = self.system.coordinates.rate, self.system.coordinates.floors
        return Plan(steps, since, until, stops, tolerance, self._implicit_cost, rate, floors, self.bounds)


@functools.lru_cache(maxsize=64)
def _directions(count: int, size: int) -> Floats:
    """Orthonormal, and in general position."""
    return np.ascontiguousarray(np.linalg.qr(even_fractions(size, size) - 0.4)[0].T[:count])


@functools.lru_cache(maxsize=16)
def _scales(size: int) -> Floats:
    """States over six decades, in natural sizes."""
    return 10 ** (6 * even_fractions(6, size) - 4)
