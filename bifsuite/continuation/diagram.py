"""What continuation in one parameter has found: branches, their special points, and what could not be settled."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic
from bifsuite.kernels.samples import Extent
from bifsuite.kernels.segments import divide
from bifsuite.lazy import cached_property
from bifsuite.settings import Settings
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import FLOOR, NOISE, SAME, ZERO

_BEYOND = 2.0  # curves are followed this many widths of the range beyond it, since they may come back


class End(StrEnum):
    """Why a branch ends. Only the last three are failures, and each of those comes with a `Diagnostic`."""

    RANGE = "edge of the range"
    CLOSED = "closed loop"
    INFEASIBLE = "edge of the feasible set"
    UNBOUNDED = "grows without bound"
    BRANCH_POINT = "branch point"
    FLIP = "period doubling"
    BORDER = "border"  # of a switch; the branch goes on as another branch, unless the equations jump there
    REPELLING = "strongly repelling"  # a periodic orbit so unstable that following it tells nothing
    HOPF = "Hopf point"
    HOMOCLINIC = "homoclinic loop"
    HETEROCLINIC = "heteroclinic loop"
    SADDLE_NODE = "saddle-node on the cycle"
    STALLED = "no convergence"
    TOO_LONG = "too many steps"
    OUT_OF_TIME = "out of time"


@dataclass(eq=False)
class Branch(ABC):
    """A smooth piece of a curve, sampled. Every special point is a sample, so nothing changes between two samples."""

    kind: str  # "equilibrium" (of a flow or a map), "orbit" (of a map, period > 1) or "cycle" (of a flow)
    parameter: Floats  # (samples,)
    states: Floats  # (samples, k, size): an equilibrium (k = 1), an orbit's iterates, or k states round a cycle
    spectra: Complexes  # (samples, count): eigenvalues or multipliers, least stable first; no trivial multiplier
    unstable: Integers  # (samples - 1,): the number of unstable directions between each sample and the next
    feasible: Flags  # (samples - 1,)
    ends: tuple[End, End]

    @property
    def period(self) -> int:
        return self.states.shape[1] if self.kind == "orbit" else 1

    @abstractmethod
    def states_at(self, values: list[float], first: int, last: int) -> Floats:
        """(values, k, size), solved between two samples along which the parameter is monotone."""

    def segments(self, span: tuple[float, float], coordinates: Coordinates) -> list["Segment"]:
        (low, high), parameter, magnitudes = span, self.parameter.copy(), np.abs(self.states).max(axis=1)
        samples, slack = np.empty((len(parameter), 4), np.int64), ZERO * (high - low)
        count = divide(parameter, magnitudes, self.unstable, self.feasible, low - slack, high + slack, samples)
        present = coordinates.present(magnitudes[:count])
        segments = []
        for index, (first, last, entering, leaving) in enumerate(samples[:count].tolist()):
            start, end = parameter.item(first), parameter.item(last)
            stable, feasible = not self.unstable.item(first), self.feasible.item(first)
            segments.append(Segment(self, first, last, entering, leaving, start, end, stable, feasible, present[index]))
        return segments


Kind = TypeVar("Kind", bound=Branch)


class Segment(NamedTuple):
    """Samples of a branch along which the parameter is monotone, and stability and feasibility do not change."""

    branch: Branch
    first: int
    last: int
    entering: int  # the first sample within the span
    leaving: int  # the last; before `entering` if there is none
    start: float  # the parameter at the first sample
    end: float
    stable: bool
    feasible: bool
    present: Flags  # the states that are more than zero somewhere along it

    @property
    def kind(self) -> str:
        """Of its invariant sets."""
        return "equilibrium" if self.branch.kind == "equilibrium" else "cycle"

    @property
    def low(self) -> float:
        return min(self.start, self.end)

    @property
    def high(self) -> float:
        return max(self.start, self.end)

    def states_at(self, values: list[float]) -> Floats:
        return self.branch.states_at(values, self.first, self.last)


@dataclass(eq=False)
class SpecialPoint:
    """A special point. Where branches meet in it, `branch` is the one on which it was found first."""

    kind: str
    parameter: float
    state: Floats  # one state of the orbit
    feasible: bool
    branch: Branch
    sample: int
    precision: float  # an estimate of the relative error of `parameter`
    # Whichever apply of: criticality, frequency, turns, cycle_period, note (a Diagnostic), and coefficients.
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def matters(self) -> bool:
        """Whether it is feasible, and not known to give birth only to what is not."""
        return self.feasible and "barren" not in self.details


@dataclass(eq=False)
class Diagram:
    """Branches and points may lie beyond `span`, since a branch may come back. Diagnostics lie within it."""

    system: Evolution  # with one free parameter
    span: tuple[float, float]
    settings: Settings
    clock: Clock
    branches: list[Branch] = field(default_factory=list)
    points: list[SpecialPoint] = field(default_factory=list)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    continua: list[float] = field(default_factory=list)  # single values at which the equilibria are not isolated
    cycle_work: float = 0.0  # on families of cycles so far: their intervals, times the square of the states
    _segments: dict[Branch, list[Segment]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.coordinates, self.width = self.system.coordinates, self.span[1] - self.span[0]

    @property
    def own(self) -> float:
        """The model's own value of the parameter."""
        return self.system.field.values[self.system.free[0]]

    @cached_property
    def extent(self) -> Extent:
        """Beyond the range the parameter keeps its sign, and stays in its domain."""
        system, (low, high) = self.system, map(float, self.span)
        width, hair = high - low, SAME * (high - low)
        least, most = low - _BEYOND * system.reach * width, high + _BEYOND * system.reach * width
        domain = system.model.pdomain.get(system.free[0], (least, most))
        least, most = max(least, min(domain[0], low - hair)), min(most, max(domain[1], high + hair))
        floor = min(width, system.coordinates.parameter_sizes.item(0)) * (0.05 if low < 0 < high else FLOOR)
        if low >= 0:
            least = max(least, low / 10 or -0.1 * floor)
        if high <= 0:
            most = min(most, high / 10 or 0.1 * floor)
        return Extent(low, high, least, most, min(floor, low) if low > 0 else floor)

    def shows(self, parameter: float) -> bool:
        return self.span[0] - NOISE * self.width <= parameter <= self.span[1] + NOISE * self.width

    def of(self, kind: type[Kind]) -> list[Kind]:
        return [branch for branch in self.branches if isinstance(branch, kind)]

    def segments(self, branch: Branch) -> list[Segment]:
        """Not to be asked before the branch's points are named, which may move its samples."""
        if branch not in self._segments or branch.kind == "cycle":  # a family found later may move a cycle's end
            self._segments[branch] = branch.segments(self.span, self.coordinates)
        return self._segments[branch]

    def shown_segments(self) -> list[Segment]:
        """Of every branch, those that reach into the span."""
        low, high = self.span
        every = (segment for branch in self.branches for segment in self.segments(branch))
        return [each for each in every if max(each.low, low) < min(each.high, high)]

    def diagnose(self, code: str, parameter: float | None = None, state: Floats | None = None, **facts: Any) -> None:
        """Record what could not be settled, unless its place is outside the span."""
        if parameter is None:
            self.diagnostics.append(Diagnostic(code, facts))
        elif self.shows(parameter):
            named = None if state is None else self.coordinates.named(state, parameter)
            self.diagnostics.append(Diagnostic(code, facts, {self.system.free[0]: float(parameter)}, named))
