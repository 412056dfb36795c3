"""How a system is simulated: whatever differs between a flow and a map. `flows.py` and `maps.py` each supply it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.paths import Path
from bifsuite.systems.runs import LimitSet, Run

ON_EDGE = 1e-13  # a relative margin of the feasible set that counts as zero

Measure = Callable[[Floats], Floats]  # of rows of states, a row each


class Returns(NamedTuple):
    """A run as a sequence of points that a periodic attractor would repeat."""

    steps: Integers
    section: Floats  # in units of the states' scale
    limit: LimitSet | None  # if it is at rest, or does repeat


class Motion(ABC):
    step_cost: float  # against a step of a flow
    first_steps: int  # enough for most runs that a known attractor catches
    drawn_steps: int  # of an orbit in a portrait, unless it arrives sooner
    lattice: tuple[int, int]  # values of a scan: across the span, and across a part that has no stable branch

    def __init__(self, system: Evolution) -> None:
        self.system = system

    @abstractmethod
    def path(self, start: Floats, until: float, step: float | None, tolerance: float, clock: Clock) -> Path:
        """One accurate trajectory, at every step of the solver or so much time apart."""

    @abstractmethod
    def filled(self, times: Floats, states: Floats, slopes: Floats) -> Floats:
        """The states of a run, with those that it passes between its steps."""

    @abstractmethod
    def returns(self, record: Run, box: Floats, scale: Floats, fine_floors: Floats) -> Returns: ...

    @abstractmethod
    def landmarks(self, limit: LimitSet, shown: Measure, count: int) -> list[Floats]:
        """For each `shown` state, at most `count` values by which an orbit diagram shows an attractor."""

    @abstractmethod
    def velocities(self, measure: Measure, states: Floats, images: Floats) -> Floats:
        """How fast a measure changes at states whose f is `images`."""

    @abstractmethod
    def margins_ahead(self, margins: Measure, states: Floats, images: Floats, widths: Floats) -> Floats:
        """Negative for each margin of the feasible set that a state is about to break."""

    def stops(self, until: float) -> Floats:
        """The times up to `until` that no step may pass, where a forcing jumps."""
        return np.array([until])

    def at_pole(self, earlier: Floats, points: Floats) -> Flags:
        """Which runs are caught on the zero of a denominator: the speed stays huge, yet a state stays put."""
        return np.zeros(len(points), dtype=bool)

    def on_switch(self, points: Floats) -> Flags:
        """Which runs may be held on a border. One that slides along a jump is there after every step."""
        return np.zeros(len(points), dtype=bool)

    def slid(self, points: Floats, least: Floats) -> Floats:
        """Roughly where runs that are `on_switch` come to, no state falling below `least`."""
        return points
