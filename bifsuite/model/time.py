"""How flows and maps differ, in mathematics and in words. Other code asks a model's `Time`, not which kind it is.

How each kind is simulated is the other half, a `dynamics.motion.Motion`. This file loads no numerical library.
"""

import cmath
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bifsuite.arrays import Floats


class Words(NamedTuple):
    system: str
    axis: str  # of a trajectory
    unit: str  # follows a duration
    value: str  # of f at a state
    leads: str  # between a state and that value
    equilibrium: str
    periodic: str
    cycles: str  # as a heading
    torus: str
    cloud: str  # what an orbit diagram shows
    spectrum: str
    measure: str  # the label of `Time.measure`
    criterion: str
    leaving: str  # a remark on V in F V^-1


class Time(ABC):
    neutral: int  # f(x) = neutral * x at an equilibrium, and this eigenvalue makes one singular
    dimension: int  # of an orbit: as many exponents vanish along it, and f is a state times a rate to this power
    whole_steps: bool  # whether time is counted; a run then has no error but rounding
    oscillation: str  # the point at which a complex pair crosses the boundary of stability
    # The point at which two kinds of curve have their critical eigenvalues together; "hopf" is either oscillation.
    meetings: Mapping[tuple[str, str], str]
    # A state's share of the total, and its new infections, from its own equation and the total's relative `growth`.
    share_equation: str
    share_gain: str
    words: Words

    @abstractmethod
    def measure(self, eigenvalues: "NDArray[Any]") -> "Floats":
        """What decides stability: it is below `neutral` in each stable direction."""

    def growth(self, eigenvalues: "NDArray[Any]") -> "Floats":
        """Negative in each stable direction."""
        return self.measure(eigenvalues) - self.neutral

    @abstractmethod
    def exponents(self, eigenvalues: "NDArray[Any]", period: int) -> "Floats":
        """The Lyapunov exponents of an equilibrium, or of an orbit of so many steps."""

    @abstractmethod
    def critical(self, frequency: float) -> complex:
        """The eigenvalue on the boundary of stability that oscillates so fast."""

    @abstractmethod
    def frequency(self, eigenvalue: complex) -> float:
        """The inverse of `critical`."""

    def flips(self, eigenvalue: float) -> bool:
        """Whether a real eigenvalue on the boundary of stability is another than `neutral`."""
        return self.neutral * eigenvalue < 0

    def period(self, steps: int | None) -> int | None:
        """The period to report of an attractor that comes back after so many steps; a solver's steps are none."""
        return steps if self.whole_steps else None

    def is_orderly(self, size: int) -> bool:
        """Whether orbits cannot pass each other, so that there is no torus or chaos (Poincaré and Bendixson)."""
        return size <= 2 * self.dimension


class _Flow(Time):
    """x' = f(x)"""

    neutral = 0
    dimension = 1
    whole_steps = False
    oscillation = "hopf"
    meetings = {
        ("fold", "fold"): "bogdanov-takens",
        ("fold", "hopf"): "zero-hopf",
        ("hopf", "hopf"): "double-hopf",
        ("fold", "transcritical"): "fold-transcritical",
        ("hopf", "transcritical"): "transcritical-hopf",
        ("transcritical", "transcritical"): "double-transcritical",
    }
    share_equation, share_gain = "{own} - {growth}*{state}", "{gain}"
    words = Words(
        system="flow",
        axis="time",
        unit="",
        value="rate",
        leads="has the rates",
        equilibrium="equilibrium",
        periodic="oscillating",
        cycles="Sustained oscillations",
        torus="torus",
        cloud="simulated extremes",
        spectrum="eigenvalues",
        measure="Re(eigenvalue)",
        criterion="Routh-Hurwitz",
        leaving="",
    )

    def measure(self, eigenvalues: "NDArray[Any]") -> "Floats":
        return eigenvalues.real

    def exponents(self, eigenvalues: "NDArray[Any]", period: int) -> "Floats":
        return eigenvalues.real

    def critical(self, frequency: float) -> complex:
        return 1j * frequency

    def frequency(self, eigenvalue: complex) -> float:
        return eigenvalue.imag


class _Map(Time):
    """x -> f(x)"""

    neutral = 1
    dimension = 0
    whole_steps = True
    oscillation = "neimark-sacker"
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
    words = Words(
        system="map",
        axis="step",
        unit=" steps",
        value="next",
        leads="goes to",
        equilibrium="fixed point",
        periodic="periodic",
        cycles="Periodic orbits",
        torus="invariant curve",
        cloud="simulated orbits",
        spectrum="multipliers",
        measure="|multiplier|",
        criterion="Jury",
        leaving="; V is 1 less the matrix of transitions",
    )

    def measure(self, eigenvalues: "NDArray[Any]") -> "Floats":
        return abs(eigenvalues)

    def exponents(self, eigenvalues: "NDArray[Any]", period: int) -> "Floats":
        import numpy as np

        exponents: Floats = np.log(np.maximum(abs(eigenvalues), 1e-300)) / period
        return exponents

    def critical(self, frequency: float) -> complex:
        return cmath.exp(1j * frequency)

    def frequency(self, eigenvalue: complex) -> float:
        return cmath.phase(eigenvalue)


FLOW, MAP = _Flow(), _Map()
