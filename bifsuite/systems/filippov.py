"""A piecewise flow as one smooth piece at a time, or as Filippov's sliding motion along a border."""

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import FINE, NOISE, ZERO

# Of the size of a switching function: how closely a crossing is located, and how far sliding may drift.
_ON_BORDER, _BESIDE_BORDER = 10 * ZERO, 10 * FINE
_SLACK = 10 * NOISE  # likewise; a state that leaves a border along its tangent may stray this far to the wrong side


class SmoothPiece:
    """The side that each switch is held on, until `choose` is called again. Switches on time alone are left to time."""

    def __init__(self, system: Evolution) -> None:
        self._system, self._field = system, system.field
        states = set(system.field.symbolic.states if system.dimension else ())  # a map jumps across borders
        self.watched = np.flatnonzero([bool(each.free_symbols & states) for each in system.field.symbolic.switches])
        self._guards = len(system.field.constraints) + self.watched
        self.modes, self._least = np.zeros(system.field.switches), np.zeros(len(self.watched))
        self.sliding: int | None = None

    def holds(self, points: Floats, times: Floats) -> Flags:
        """For each row, whether this is still the right piece."""
        values, modes = self._field.guards(points, self.modes, times)[:, self._guards], self.modes[self.watched]
        wrong = np.where(modes == 0, values != 0, modes * values < self._least)
        if self.sliding is not None:
            wrong[:, self.watched.searchsorted(self.sliding)] = ~_traps(*self._pushes(self.sliding, points, times))
        return np.asarray(~wrong.any(axis=1))

    def choose(self, point: Floats, time: float) -> None:
        """Hold each switch on the side that the state is on, or is heading for; slide where both sides push back."""
        before, slid, where = self.modes.copy(), self.sliding, (point[None], np.array([time]))
        values = self._field.guards(where[0], None, where[1])[0, self._guards]
        sizes = self._system.coordinates.guard_sizes[self._guards]
        self.modes[self.watched], self._least[:], self.sliding = np.sign(values), 0.0, None
        for place, (switch, value, size) in enumerate(zip(self.watched.tolist(), values, sizes, strict=True)):
            crossed = before[switch] * value < 0 and abs(value) <= _ON_BORDER * size
            if not (crossed or value == 0 or (switch == slid and abs(value) <= _BESIDE_BORDER * size)):
                continue
            below, above = self._pushes(switch, *where)
            if _traps(below, above)[0] and self.sliding is None:
                self.sliding = switch
            elif not crossed and (switch == slid or below[0] * above[0] > 0):
                self.modes[switch] = np.sign(below[0] + above[0])
                self._least[place] = -abs(value) - _SLACK * size * (switch == slid)

    def pinned(self, point: Floats) -> Flags:
        """The states that the border which is slid along holds at zero, but for rounding."""
        symbolic, sizes = self._field.symbolic, self._system.coordinates.sizes
        involved = () if self.sliding is None else symbolic.switches[self.sliding].free_symbols
        alone = [{state} == set(involved) & set(symbolic.states) for state in symbolic.states]
        return np.asarray(alone & (np.abs(point[: len(sizes)]) <= _ON_BORDER * sizes))

    def _pushes(self, switch: int, points: Floats, times: Floats) -> list[Floats]:
        """How fast a switching function rises in the piece below its border, and in the piece above."""
        chosen = np.arange(len(self.modes)) == switch
        return [self._field.speeds(points, np.where(chosen, side, self.modes), times)[:, switch] for side in (-1, 1)]


def _traps(below: Floats, above: Floats) -> Flags:
    slack = ZERO * (below - above)  # a push this much weaker than that from the other side is none
    return (slack > 0) & (below >= -slack) & (above <= slack)
