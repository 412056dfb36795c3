"""The moments at which a run's state jumps, by a pulse or an event, and the state after each."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.frozen import Frozen
from bifsuite.model.tree import Name, Node
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.forcing import period_of
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import NOISE, ZERO

_MOST_PULSES = 500_000


def as_map(equations: Equations, changes: Mapping[str, Node]) -> Equations:
    """The map that gives some states new values, all at once, and leaves the others."""
    rates = Frozen({name: changes.get(name, Name(name)) for name in equations.states})
    return replace(equations, discrete=True, rates=rates, period=None, pulses=Frozen(), events=())


class Schedule:
    """From time 0 to `until`, for a system whose time is counted `from_start`.

    A pulse comes at each multiple of the period after the start; an event at the start itself counts. Where both
    fall on one moment, the pulse comes first.
    """

    def __init__(self, system: Evolution, until: float) -> None:
        self._system, model = system, system.model
        self._jumps: dict[float, list[tuple[str, Mapping[str, Node]]]] = defaultdict(list)
        for time in self._pulse_times(until).tolist() if model.equations.pulses else ():
            self._jumps[time].append(("pulse", model.equations.pulses))
        events: dict[float, dict[str, Node]] = defaultdict(dict)
        for event in model.equations.events:
            events[evaluate(event.time, model.parameters)][event.target] = event.value
        for time in (time for time in events if 0 <= time <= until):
            self._jumps[time].append(("event", events[time]))
        if uneven := [time for time in self._jumps if system.at_least(time) != time]:
            cause = f"a map takes whole steps, so nothing can happen at t = {model.start + uneven[0]:g}"
            raise ModelError(f"{model.origin}: {cause}; correct the period or the time of the event.")
        self.times: Floats = np.array(sorted(self._jumps))
        self._fields: dict[int, VectorField] = {}

    def _pulse_times(self, until: float) -> Floats:
        model = self._system.model
        if (tree := model.equations.period or period_of(model)) is None:
            return np.empty(0)
        period = evaluate(tree, model.parameters)
        if not until / _MOST_PULSES < period < math.inf:
            raise ModelError(
                f"{model.origin}: the period is {period:g}; it must be positive, and allow few enough pulses."
            )
        first, last = (math.floor(time / period + ZERO) for time in (model.start, model.start + until))
        times = period * np.arange(first + 1, last + 1) - model.start
        return np.where(times > until * (1 - NOISE), until, times)

    def after(self, time: float, point: Floats) -> Floats:
        """The state once all has happened that does at this time. States are as runs carry them."""
        system, coordinates = self._system, self._system.coordinates
        point = point.copy()
        for kind, changes in self._jumps.get(time, ()):
            if id(changes) not in self._fields:
                model = replace(system.model, equations=as_map(system.model.equations, changes))
                self._fields[id(changes)] = VectorField(model, system.free, system.field.reduction)
            before = point[: system.size].copy()
            point[: system.size] = state = self._fields[id(changes)].image(point, time, coordinates.logarithmic)
            for index in np.flatnonzero(~(state >= coordinates.lower - ZERO * coordinates.sizes) & (state != before)):
                when = system.model.start + time
                cause = f"the {kind} at t = {when:g} takes {system.names[index]} from {before[index]:.6g}"
                advice = "check its formula and its parameters"
                raise ModelError(f"{system.model.origin}: {cause} to {state[index]:.6g}; {advice}.")
        return point[: system.size]
