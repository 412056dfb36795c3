"""The motion of a map, which jumps from state to state."""

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.systems.motion import Measure, Motion, Returns
from bifsuite.systems.paths import Path, iterate
from bifsuite.systems.runs import RETURN, STILL, LimitSet, Run

_LONGEST_PERIOD = 1024


class Jumping(Motion):
    step_cost = 1 / 6
    first_steps = 5000
    drawn_steps = 300_000
    lattice = (384, 96)

    def path(self, start: Floats, until: float, step: float | None, tolerance: float, clock: Clock) -> Path:
        return iterate(self.system, start, int(until), int(step or 1), clock)

    def filled(self, times: Floats, states: Floats, slopes: Floats) -> Floats:
        return states

    def returns(self, record: Run, box: Floats, scale: Floats, fine_floors: Floats) -> Returns:
        states = record.states
        limit = _periodic_orbit(record, states / (np.abs(states[-1]) + 10 * fine_floors))
        return Returns(np.arange(len(states)), states / scale, limit)

    def landmarks(self, limit: LimitSet, shown: Measure, count: int) -> list[Floats]:
        return list(shown(limit.states[-count:]).T)

    def velocities(self, measure: Measure, states: Floats, images: Floats) -> Floats:
        return measure(images) - measure(states)

    def margins_ahead(self, margins: Measure, states: Floats, images: Floats, widths: Floats) -> Floats:
        """Those after one step."""
        return np.asarray(np.nan_to_num(margins(images), nan=np.inf))


def _periodic_orbit(record: Run, section: Floats) -> LimitSet | None:
    misses = np.abs(section[-2 : -2 - min(_LONGEST_PERIOD, len(section) // 2) : -1] - section[-1]).max(axis=1)
    if misses.min() > STILL:
        return None
    # With a multiplier near -1 an orbit comes back closer after two rounds than after one.
    period = int((misses < RETURN).argmax()) + 1
    if misses[period - 1] > STILL:
        period = int((misses <= STILL).argmax()) + 1
        if period % 2 == 0 and misses[period // 2 - 1] < RETURN:
            return None
    steps = period * (3 * len(section) // 4 // period)
    growth = float((record.growth[-1] - record.growth[-1 - steps]).max())
    if not growth < -1.0:
        return None
    kind = "equilibrium" if period == 1 else "cycle"
    return LimitSet(kind, record.states[-period:].copy(), period=period, exponent=growth / steps)
