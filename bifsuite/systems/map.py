"""The evolution of a map, which jumps from state to state."""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Floats
from bifsuite.numerics.criteria import jury
from bifsuite.systems.evolution import Evolution, Measure, Returns
from bifsuite.systems.runs import RETURN, STILL, LimitSet, Run

_LONGEST_PERIOD = 1024


class Map(Evolution):
    """x -> f(x)"""

    neutral, dimension, oscillation = 1.0, 0, "neimark-sacker"
    meetings = {
        ("fold", "fold"): "resonance-1:1",
        ("fold", "hopf"): "fold-neimark-sacker",
        ("hopf", "hopf"): "double-neimark-sacker",
        ("fold", "transcritical"): "fold-transcritical",
        ("hopf", "transcritical"): "transcritical-neimark-sacker",
        ("transcritical", "transcritical"): "double-transcritical",
        ("flip", "fold"): "fold-flip",
        ("flip", "flip"): "resonance-1:2",
        ("flip", "hopf"): "flip-neimark-sacker",
        ("flip", "transcritical"): "transcritical-flip",
    }
    share_equation, share_gain = "{own}/{growth}", "{gain}/{growth}"
    value_name, exact_steps, tick = "next", True, 1.0
    step_cost = 1 / 6
    first_steps = 5000
    drawn_steps = 300_000
    lattice = (384, 96)

    conditions = staticmethod(jury)

    @staticmethod
    def measure(eigenvalues: NDArray[Any]) -> Floats:
        return abs(eigenvalues)

    @staticmethod
    def exponents(eigenvalues: NDArray[Any], period: int) -> Floats:
        exponents: Floats = np.log(np.maximum(abs(eigenvalues), np.finfo(float).tiny)) / period
        return exponents

    @staticmethod
    def critical(frequency: float) -> complex:
        return cmath.exp(1j * frequency)

    @staticmethod
    def frequency(eigenvalue: complex) -> float:
        return cmath.phase(eigenvalue)

    @staticmethod
    def survival(ratios: Floats, duration: float) -> tuple[Floats, Floats]:
        return ratios, np.ones_like(ratios)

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
