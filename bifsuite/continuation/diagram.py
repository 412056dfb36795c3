"""What continuation in one parameter has found so far: branches, their special points, and what could not be settled."""

from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.kernels.intervals import EDGE_SLACK
from bifsuite.kernels.samples import Extent
from bifsuite.kernels.segments import divide
from bifsuite.settings import Settings
from bifsuite.systems.evolution import Evolution

_BEYOND = 2.0  # curves are followed this many widths of the range beyond it, since they may come back


class End(StrEnum):
    """Why a branch ends. Only the last three are failures, and each of those comes with a `Doubt`."""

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
    SADDLE_NODE = "saddle-node on the cycle"
    STALLED = "no convergence"
    TOO_LONG = "too many steps"
    OUT_OF_TIME = "out of time"


@dataclass(eq=False)
class Branch:
    """A smooth piece of a branch, sampled. Every special point is a sample, so nothing changes between two samples."""

    kind: str  # "equilibrium" (of a flow or a map), "orbit" (of a map, period > 1) or "cycle" (of a flow)
    parameter: Floats  # (samples,)
    states: Floats  # (samples, k, size): an equilibrium (k = 1), an orbit's iterates, or k states round a cycle
    spectra: Complexes  # (samples, count): eigenvalues or multipliers, least stable first; no trivial multiplier
    unstable: Integers  # (samples - 1,): the number of unstable directions between each sample and the next
    feasible: Flags  # (samples - 1,)
    ends: tuple[End, End]
    durations: Floats | None = None  # of a cycle, its period
    envelope: Floats | None = None  # of a cycle, (samples, 2, shown states): the least and the greatest of each
    curve: Any = None  # whatever the tracer needs to solve again between the samples

    @property
    def period(self) -> int:
        return self.states.shape[1] if self.kind == "orbit" else 1


class Segment(NamedTuple):
    """Samples of a branch along which the parameter is monotone, and stability and feasibility do not change."""

    first: int
    last: int
    entering: int  # the first sample within the span
    leaving: int  # the last; before `entering` if there is none
    start: float  # the parameter at the first sample
    end: float
    stable: bool
    feasible: bool
    least: list[float]  # of each state; of an orbit or a cycle, at its first point
    most: list[float]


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
    # Whichever apply of: criticality, frequency, turns, cycle_period, note, and coefficients (name to value).
    details: dict[str, Any] = field(default_factory=dict)


class Doubt(NamedTuple):
    """Something that could not be settled, in a sentence, and where to mark it."""

    text: str
    parameter: float | None = None
    state: Floats | None = None


@dataclass(eq=False)
class Diagram:
    """Branches and points may lie beyond `span`, since a branch that leaves it may come back. Doubts lie within it."""

    system: Evolution  # with one free parameter
    span: tuple[float, float]
    settings: Settings
    clock: Clock
    branches: list[Branch] = field(default_factory=list)
    points: list[SpecialPoint] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    continua: list[float] = field(default_factory=list)  # single values at which the equilibria are not isolated
    _segments: dict[Branch, list[Segment]] = field(default_factory=dict)

    @property
    def own(self) -> float:
        """The model's own value of the parameter."""
        return float(self.system.inputs[self.system.size])

    @cached_property
    def extent(self) -> Extent:
        """Beyond the range the parameter keeps its sign, and stays in its domain."""
        system, (low, high) = self.system, map(float, self.span)
        width, hair = high - low, 1e-4 * (high - low)
        least, most = low - _BEYOND * width, high + _BEYOND * width
        domain = system.model.pdomain.get(system.free[0], (least, most))
        least, most = max(least, min(domain[0], low - hair)), min(most, max(domain[1], high + hair))
        floor = min(width, system.parameter_sizes.item(0)) * (0.05 if low < 0 < high else 1e-3)
        if low >= 0:
            least = max(least, low / 10 or -0.1 * floor)
        if high <= 0:
            most = min(most, high / 10 or 0.1 * floor)
        return Extent(low, high, least, most, min(floor, low) if low > 0 else floor)

    def shows(self, parameter: float) -> bool:
        slack = 1e-12 * (self.span[1] - self.span[0])
        return self.span[0] - slack <= parameter <= self.span[1] + slack

    def segments(self, branch: Branch) -> list[Segment]:
        """Not to be asked before the branch's points are named, which may move its samples."""
        if branch not in self._segments or branch.kind == "cycle":  # a family found later may move a cycle's end
            (low, high), parameter, states = self.span, branch.parameter.copy(), branch.states[:, 0].copy()
            samples, bounds = np.empty((len(states), 4), np.int64), np.empty((len(states), 2, states.shape[1]))
            slack = EDGE_SLACK * (high - low)
            count = divide(
                parameter, states, branch.unstable, branch.feasible, low - slack, high + slack, samples, bounds
            )
            self._segments[branch] = [
                Segment(
                    *(first, last, entering, leaving, parameter.item(first), parameter.item(last)),
                    *(not branch.unstable.item(first), branch.feasible.item(first), least, most),
                )
                for (first, last, entering, leaving), (least, most) in zip(
                    samples[:count].tolist(), bounds[:count].tolist(), strict=True
                )
            ]
        return self._segments[branch]

    def doubt(self, text: str, parameter: float, state: Floats | None = None) -> None:
        """Record `text`, in which {where} stands for the parameter's name and value, if it lies in the span."""
        doubt = Doubt(text.replace("{where}", f"{self.system.free[0]} = {parameter:.8g}"), parameter, state)
        if self.shows(parameter) and all(doubt.text != known.text for known in self.doubts):
            self.doubts.append(doubt)
