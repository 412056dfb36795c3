"""When the runs of a likelihood stop. The time of a jump may be among the unknowns, so each run has its own stops."""

import math
from collections.abc import Mapping

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.kernels.observations import BREAK, Timetable
from bifsuite.model.tree import Name, Node
from bifsuite.symbolic.expressions import Expression
from bifsuite.systems.breaks import SAME_MOMENT
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Function, slope_in_time

_MOST_PULSES = 20_000  # in one run


class Stops:
    """The rows of the data, the events and pulses, and the breaks of any forcing. A row sees a jump at its own time.

    A break that moves with the unknowns is met exactly if it is a comparison linear in t, such as `t > lockdown`. Any
    other is left to the control of the step.
    """

    def __init__(self, system: Evolution, rows: Floats, observed: Function, counters: int) -> None:
        self._system, self._observed, self._counters = system, observed, counters
        equations, self._since, self._until = system.model.equations, system.model.start, float(rows[-1])
        changes: dict[Node, dict[str, Node]] = {}
        for event in equations.events:
            changes.setdefault(event.time, {})[event.target] = event.value
        self._jumps = [self._jump(new) for new in (*changes.values(), *[equations.pulses] * bool(equations.pulses))]
        moving = [*map(system.field.symbolic.expression, changes), *self._linear_breaks()]
        self._moving = Function(system.field.symbolic.inputs, moving)
        self._period = system.field.compile([equations.period]) if equations.period and equations.pulses else None
        breaks = system.stops(self._until) if self._until > 0 else np.empty(0)
        self._fixed = np.concatenate([breaks[(breaks > self._since) & (breaks < self._until)], rows])
        self._actions = np.full(len(moving) + len(self._fixed), BREAK)
        self._actions[: len(changes)] -= 1 + np.arange(len(changes))
        self._actions[-len(rows) :] = np.arange(len(rows))
        self._addresses = np.array([jump.address for jump in self._jumps], dtype=np.int64).reshape(-1, 2)

    def _jump(self, new: Mapping[str, Node]) -> Function:
        return self._system.field.compile(new.get(name, Name(name)) for name in self._system.names)

    def _linear_breaks(self) -> list[Expression]:
        symbolic, zero = self._system.field.symbolic, symengine.Integer(0)
        timed = [switch for switch in symbolic.switches if switch.free_symbols.isdisjoint(symbolic.states)]
        slopes = [slope_in_time(switch, symbolic.time) for switch in timed if not self._system.tick]
        return [
            -switch.xreplace({symbolic.time: zero}) / slope
            for switch, slope in zip(timed, slopes, strict=False)
            if slope != 0 and symbolic.time not in slope.free_symbols
        ]

    def timetable(self, points: Floats) -> Timetable:
        times, actions = self._fixed[None], self._actions[None]
        if self._moving.size or self._period:
            moving = np.hstack([self._pulses(points), self._system.field.evaluate(self._moving, points)])
            if tick := self._system.tick:
                moving = tick * np.ceil(moving / tick - SAME_MOMENT * np.abs(moving))
            # Rounding must not put a jump after the row that was meant to see it.
            moving = np.where(moving > self._since + SAME_MOMENT * abs(self._since), moving, np.inf)
            times = np.hstack([moving, np.tile(self._fixed, (len(points), 1))])
            keys = times - np.pad(SAME_MOMENT * np.abs(np.nan_to_num(moving)), ((0, 0), (0, len(self._fixed))))
            pulses = np.full(moving.shape[1] - self._moving.size, BREAK - len(self._jumps))
            order = np.argsort(keys, axis=1, kind="stable")
            times, actions = np.take_along_axis(times, order, axis=1), np.append(pulses, self._actions)[order]
        elif len(self._fixed):
            order = np.argsort(self._fixed, kind="stable")
            times, actions = self._fixed[order][None], self._actions[order][None]
        return Timetable(times, actions, self._addresses, self._observed.address, self._counters, SAME_MOMENT)

    def _pulses(self, points: Floats) -> Floats:
        if self._period is None:
            return np.empty((len(points), 0))
        periods = self._system.field.evaluate(self._period, points)
        if not ((periods > 0) & (self._until - self._since < _MOST_PULSES * periods)).all():
            cause = f"the prior allows a period of {periods.min():g}, at which the pulses are too many to follow"
            raise ModelError(f"{self._system.model.origin}: {cause}; bound it with low=.")
        count = math.ceil((self._until - self._since) / periods.min()) + 1
        return np.asarray(periods * (np.floor(self._since / periods) + 1 + np.arange(count)))
