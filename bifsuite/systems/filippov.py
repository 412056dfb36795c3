"""A piecewise flow as one smooth piece at a time, or as Filippov's sliding motion along a border."""

import functools

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.systems.breaks import SAME_MOMENT, slope_in_time
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Function

_ON_BORDER = 1e-8  # of the size of a switching function
_SLACK = 1e-11  # likewise; a state that leaves a border along its tangent may stray this far to the wrong side
_TANGENT = 1e-9  # a push this much weaker than that from the other side is none


class Field:
    """The right-hand side within one stretch of time, with each switch held until `choose` is called again.

    Time counts from the start of the stretch, so that the first steps can be as short as they need to be.
    Switches on time alone are left to time, which is kept inside the stretch.
    """

    def __init__(self, system: Evolution, point: Floats) -> None:
        self.system, self._inputs = system, system.field.inputs_at(point)
        states = set(system.field.symbolic.unknowns[: system.size])
        switches = system.field.symbolic.switches
        self.watched = np.array([k for k, switch in enumerate(switches) if switch.free_symbols & states], dtype=int)
        self._modes = self._inputs[system.field.time_input + 1 :]
        self._rates, self._first_switch = system.field._code.rates, len(system.field.constraints)
        self._sliding: int | None = None
        self._least = np.zeros(len(self.watched))
        self.origin, self._earliest, self._latest = 0.0, 0.0, 0.0

    def enter(self, start: float, stop: float) -> None:
        self.origin, self._earliest, self._latest = start, start * (1 + SAME_MOMENT), stop * (1 - SAME_MOMENT)
        self._earliest = self._earliest or SAME_MOMENT * min(stop, 1 / self.system.coordinates.rate)

    def __call__(self, time: float, state: Floats) -> Floats:
        self._place(time, state)
        if self._sliding is None:
            return self._defined_rates()
        below, above = self._pushes(self._sliding)
        lower, upper = self._on_both_sides(self._sliding, self._rates)
        return lower + below / (below - above) * (upper - lower) if below != above else lower

    def holds(self, time: float, state: Floats) -> bool:
        """Whether the chosen piece is still the right one."""
        self._place(time, state)
        values, modes = self._switching(), self._modes[self.watched]
        wrong = np.where(modes == 0, values != 0, modes * values < self._least)
        if self._sliding is None:
            return not wrong.any()
        return not wrong[self.watched != self._sliding].any() and _traps(*self._pushes(self._sliding))

    def choose(self, time: float, state: Floats) -> None:
        """Hold each switch on the side that the state is on, or is heading for; slide where both sides push back."""
        if not len(self.watched):
            return
        self._place(time, state)
        before, slid = self._modes.copy(), self._sliding
        self._modes[:], self._sliding = 0.0, None
        values, sizes = self._switching(), self.system.coordinates.guard_sizes[self._first_switch + self.watched]
        self._modes[self.watched], self._least[:] = np.sign(values), 0.0
        for place, switch in enumerate(self.watched.tolist()):
            crossed = before[switch] * values[place] < 0 and abs(values[place]) <= _ON_BORDER * sizes[place]
            if not (crossed or values[place] == 0 or switch == slid):
                continue
            below, above = self._pushes(switch)
            if _traps(below, above) and self._sliding is None and (switch != slid or self._near(place, sizes)):
                self._sliding = switch
            elif not crossed and self._near(place, sizes) and (switch == slid or below * above > 0):
                self._modes[switch] = np.sign(below + above)
                self._least[place] = -abs(values[place]) - _SLACK * sizes[place] * (switch == slid)

    def _near(self, place: int, sizes: Floats) -> bool:
        return bool(abs(self._switching()[place]) <= 1e3 * _ON_BORDER * sizes[place])

    def _place(self, time: float, state: Floats) -> None:
        self._inputs[: len(state)] = state
        self._inputs[self.system.field.time_input] = min(max(self.origin + time, self._earliest), self._latest)

    def _defined_rates(self) -> Floats:
        rates = self._rates(self._inputs)
        if np.isnan(rates.sum()):  # a trial step may overshoot a bound beyond which a root has no value
            states = self._inputs[: self.system.size]
            np.maximum(states, self.system.coordinates.lower, out=states)
            rates = self._rates(self._inputs)
        return rates

    def _switching(self) -> Floats:
        values: Floats = self.system.field._code.guards(self._inputs)[self._first_switch + self.watched]
        return values

    def _on_both_sides(self, switch: int, function: Function) -> tuple[Floats, Floats]:
        held, self._modes[switch] = self._modes[switch], -1.0
        lower = function(self._inputs)
        self._modes[switch] = 1.0
        upper = function(self._inputs)
        self._modes[switch] = held
        return lower, upper

    def _pushes(self, switch: int) -> tuple[float, float]:
        """How fast a switching function rises in the piece below its border, and in the piece above."""
        lower, upper = self._on_both_sides(switch, self._speeds)
        return float(lower[switch]), float(upper[switch])

    @functools.cached_property
    def _speeds(self) -> Function:
        code = self.system.field._code
        speeds = [slope_in_time(self.system, switch) for switch in code.symbolic.switches]
        for row, column, slope in code.symbolic.derivatives(code.symbolic.switches):
            if column < self.system.size:
                speeds[row] += slope * code.symbolic.rates[column]
        return Function(code.symbolic.inputs, speeds)


def _traps(below: float, above: float) -> bool:
    slack = _TANGENT * (below - above)
    return slack > 0 and below >= -slack and above <= slack
