"""Equilibria, cycles and stranger sets at one value of the parameter, on a branch or found by simulation."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.diagram import Segment
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.runs import LimitSet
from bifsuite.tolerances import SOLVED

KINDS = ("equilibrium", "cycle", "torus", "chaos", "heteroclinic", "unknown")


class Identity(NamedTuple):
    """What a caller takes a set for. Sets that differ in either field are different attractors."""

    label: str  # one that is not in KINDS is listed first
    members: tuple[str, ...] = ()


Label = Callable[[str, Flags], Identity]  # of a set of some kind, with some states present


def by_kind(kind: str, present: Flags) -> Identity:
    return Identity(kind)


@dataclass(eq=False, slots=True)
class InvariantSet:
    identity: Identity
    parameter: float
    states: Floats  # an equilibrium, an orbit's iterates, or states round a cycle or across an attractor
    stable: bool = True
    feasible: bool = True
    segment: Segment | None = None  # if a branch holds it
    limit: LimitSet | None = None  # or else, what simulation saw
    origin: Floats | None = None  # and from where

    @property
    def label(self) -> str:
        return self.identity.label

    @property
    def motion(self) -> str:
        """One of KINDS, whatever the label."""
        return self.limit.kind if self.limit else self.segment.kind if self.segment else "equilibrium"

    @property
    def steps(self) -> int | None:
        """After which it comes back, if it does."""
        return self.limit.period if self.limit else len(self.states)

    @property
    def rank(self) -> tuple[int, tuple[str, ...], int]:
        period = self.segment.branch.period if self.segment else (self.limit and self.limit.period) or 1
        return KINDS.index(self.label) if self.label in KINDS else -1, self.identity.members, period


UNKNOWN = InvariantSet(Identity("unknown"), np.nan, np.empty((0, 0)))


def sets_on(
    segments: list[Segment], values: list[float], span: tuple[float, float], label: Label
) -> list[InvariantSet]:
    """Those that are stable or feasible, at ascending values. A segment holds an end of the span on which it ends."""
    sets = []
    for segment in segments:
        low, high, stable, feasible = segment.low, segment.high, segment.stable, segment.feasible
        first = (bisect_left if low == span[0] else bisect_right)(values, low)
        within = values[first : (bisect_right if high == span[1] else bisect_left)(values, high)]
        if within and (stable or feasible):
            name = label(segment.kind, segment.present)
            for value, states in zip(within, segment.states_at(within), strict=True):
                sets.append(InvariantSet(name, value, states, stable, feasible, segment))
    return sets


def distinct(sets: list[InvariantSet], coordinates: Coordinates) -> list[InvariantSet]:
    """In order of rank, and once each, though two branches may hold the same orbit."""
    kept: list[InvariantSet] = []
    for each in sorted(sets, key=lambda each: each.rank):
        twins = (other.states for other in kept if other.segment and each.segment and other.label == each.label)
        if not any(coordinates.distance(twin, each.states[0]).min() < SOLVED for twin in twins):
            kept.append(each)
    return kept
