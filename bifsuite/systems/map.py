"""The evolution of a map, which jumps from state to state."""

import cmath
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Floats
from bifsuite.lazy import cached_property
from bifsuite.model.frozen import Frozen
from bifsuite.model.tree import Call, Name
from bifsuite.numerics.criteria import jury
from bifsuite.systems.evolution import Evolution, Measure, Returns
from bifsuite.systems.flow import Flow
from bifsuite.systems.runs import RETURN, STILL, LimitSet, Run
from bifsuite.systems.vector_field import VectorField
from bifsuite.tolerances import NEAR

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

    def hastened(self, span: Sequence[float]) -> Evolution:
        """The flow that a map with tiny steps follows, to within the relative size of a step."""
        # Tiny steps mislead the natural sizes of a map, so its own slopes serve only for a first look.
        if not _steepest(self, NEAR * self.coordinates.general_points[:1], span[:1]) < NEAR:
            return self
        return self.drift if _steepest(self.drift, self.drift.coordinates.general_points, span) < 0.1 * NEAR else self

    @cached_property
    def drift(self) -> Evolution:
        equations = self.model.equations
        rates = Frozen({name: Call("+", (f, Call("neg", (Name(name),)))) for name, f in equations.rates.items()})
        model = replace(self.model, equations=replace(equations, rates=rates, discrete=False))
        return _Drift(VectorField(model, self.free, self.field.reduction))

    def filled(self, times: Floats, states: Floats, slopes: Floats) -> Floats:
        return states

    def returns(self, record: Run, box: Floats, scale: Floats) -> Returns:
        states = record.states
        limit = _periodic_orbit(record, states / (np.abs(states[-1]) + 10 * self.coordinates.resolution))
        return Returns(np.arange(len(states)), states / scale, limit)

    def landmarks(self, limit: LimitSet, shown: Measure, count: int) -> list[Floats]:
        return list(shown(limit.states[-count:]).T)

    def velocities(self, measure: Measure, states: Floats, images: Floats) -> Floats:
        return measure(images) - measure(states)

    def margins_ahead(self, margins: Measure, states: Floats, images: Floats, widths: Floats) -> Floats:
        """Those after one step."""
        return np.asarray(np.nan_to_num(margins(images), nan=np.inf))


class _Drift(Flow):
    """x' = f(x) - x, of a map whose steps are tiny. A cycle of it is an invariant curve of the map."""

    def returns(self, record: Run, box: Floats, scale: Floats) -> Returns:
        steps, section, limit = super().returns(record, box, scale)
        return Returns(
            steps, section, LimitSet("torus", limit.states, exponent=0.0) if limit and limit.duration else limit
        )


def _steepest(system: Evolution, points: Floats, values: Sequence[float]) -> float:
    """The largest relative slope of what changes in one step, at these states and values of the parameter."""
    slopes = [system.field.jacobian(np.append(point[: system.size], value)) for point in points for value in values]
    return float(np.abs(system.coordinates.scaled(np.array(slopes)) - system.neutral * np.eye(system.size)).max())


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
