"""What a run leaves behind: its steps, and the attractor that they show."""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic
from bifsuite.tolerances import SAME, ZERO

STILL = 10 * ZERO  # relative: no motion, or for a map an exact return
RETURN = SAME  # of its extent; a run that comes back this closely may have closed
# Logarithms of the growth of a shadow over a stretch. Bounded growth stays below the first; the second is no accident.
NEUTRAL, CLEAR = 3.0, 12.0


class Path(NamedTuple):
    times: Floats
    states: Floats
    failure: Diagnostic | None  # why it ends early


class Run(NamedTuple):
    """One run, step by step."""

    fate: int
    times: Floats
    states: Floats
    slopes: Floats  # of a flow
    growth: Floats  # the logarithm of each shadow's growth since the first step

    @classmethod
    def of(cls, fate: int, record: Floats, size: int) -> "Run":
        """From the rows that the kernel writes."""
        states, slopes = record[:, 1 : 1 + size], record[:, 1 + size : 1 + 2 * size]
        return cls(fate, record[:, 0], states, slopes, record[:, 1 + 2 * size :])


class LimitSet(NamedTuple):
    """An attractor as simulation shows it."""

    kind: str  # equilibrium, cycle, torus, chaos, heteroclinic or unknown
    states: Floats  # consecutive steps; of an equilibrium or a cycle, once round
    period: int | None = None  # of an orbit of a map
    duration: float | None = None  # of a cycle of a flow
    exponent: float | None = None  # the largest

    @property
    def box(self) -> Floats:
        return box_of(self.states)


def box_of(states: Floats) -> Floats:
    """The least and the greatest value of each state."""
    columns = np.ascontiguousarray(states.T)  # reducing along the long axis is many times faster
    return np.array([columns.min(axis=1), columns.max(axis=1)])
