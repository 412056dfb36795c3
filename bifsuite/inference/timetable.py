"""When the runs of a likelihood stop. The time of a jump may be among the unknowns, so each run has its own stops."""

import math
from collections.abc import Mapping

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.kernels.observations import BREAK, Timetable
from bifsuite.lazy import cached_property
from bifsuite.model.tree import Name, Node
from bifsuite.symbolic.expressions import Expression
from bifsuite.systems.breaks import SAME_MOMENT
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.forcing import period_of
from bifsuite.systems.machine_code import Function, slope_in_time
from bifsuite.tolerances import ZERO

_MOST_PULSES = 20_000  # in one run


class Stops:
    """The pulses, events, breaks of a forcing and rows of the data, which is their order where they fall together.

    Time is counted from the start, and jumps come as in a `Schedule`. A break that moves with the unknowns is met
    exactly if it is a comparison linear in t, such as `t > lockdown`. Any other is left to the control of the step.
    """

    def __init__(self, system: Evolution, rows: Floats, observed: Function, counters: int) -> None:
        self._system, self._observed, self._counters, self._until = system, observed, counters, float(rows[-1])
        field, equations = system.field, system.model.equations
        events: dict[Node, dict[str, Node]] = {}
        for event in equations.events:
            events.setdefault(event.time, {})[event.target] = event.value
        self._jumps = [self._jump(changes) for changes in (equations.pulses, *events.values())]
        self._addresses = np.array([jump.address for jump in self._jumps], dtype=np.int64)
        period = (equations.period or period_of(system.model, system.free)) if equations.pulses else None
        self._period = field.compile([period]) if period else None
        self._moving = Function(field.symbolic.inputs, [*map(field.symbolic.expression, events), *self._breaks()])
        self._fixed = np.concatenate([system.stops(self._until)[:-1] if self._until else [], rows])
        self._actions = np.full(self._moving.size + len(self._fixed), BREAK)
        self._actions[: len(events)] -= 2 + np.arange(len(events))
        self._actions[-len(rows) :] = np.arange(len(rows))

    def _jump(self, changes: Mapping[str, Node]) -> Function:
        return self._system.field.compile(changes.get(name, Name(name)) for name in self._system.names)

    def _breaks(self) -> list[Expression]:
        """The root of each switch that is linear in time. A map has no steps to cut short."""
        symbolic, roots = self._system.field.symbolic, []
        for switch in () if self._system.exact_steps else symbolic.switches:
            if switch.free_symbols.isdisjoint(symbolic.states):
                slope = slope_in_time(switch, symbolic.time)
                if slope != 0 and symbolic.time not in slope.free_symbols:
                    roots.append(-switch.xreplace({symbolic.time: symengine.Integer(0)}) / slope)
        return roots

    def timetable(self, points: Floats) -> Timetable:
        return self._timetable(points) if self._moving.size or self._period else self._shared

    @cached_property
    def _shared(self) -> Timetable:
        return self._timetable(self._system.field.point[None])

    def _timetable(self, points: Floats) -> Timetable:
        pulses = self._pulses(points)
        moving = np.hstack([pulses, self._system.field.evaluate(self._moving, points)])
        if tick := self._system.tick:
            moving = tick * np.ceil(moving / tick - ZERO)
        times = np.hstack([np.where(moving >= 0, moving, np.inf), np.tile(self._fixed, (len(points), 1))])
        # Rounding must not put a jump after the row that was meant to see it.
        early = ZERO * self._until * (np.arange(times.shape[1]) < moving.shape[1])
        order = np.argsort(times - early, axis=1, kind="stable")
        actions = np.append(np.full(pulses.shape[1], BREAK - 1), self._actions)[order]
        code = self._addresses, self._observed.address
        return Timetable(np.take_along_axis(times, order, axis=1), actions, *code, self._counters, SAME_MOMENT)

    def _pulses(self, points: Floats) -> Floats:
        if self._period is None:
            return np.empty((len(points), 0))
        periods, start = self._system.field.evaluate(self._period, points), self._system.model.start
        if not (self._until < _MOST_PULSES * periods).all():
            cause = f"the prior allows a period of {periods.min():g}, at which the pulses are too many to follow"
            raise ModelError(f"{self._system.model.origin}: {cause}; bound it with low=.")
        multiples = np.floor(start / periods + ZERO) + 1 + np.arange(math.ceil(self._until / periods.min()) + 1)
        return np.asarray(periods * multiples - start)
