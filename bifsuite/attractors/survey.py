"""Where to simulate: a few probes between each two cuts, then step by step wherever they meet something new."""

import math
from bisect import bisect_left, bisect_right
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from bifsuite.continuation.diagram import Diagram
from bifsuite.epidemic.attractors.arc_pieces import Piece, cuts, pieces_of
from bifsuite.epidemic.attractors.audit import BRISK, PATIENT, UNKNOWN, Audit, Observation, Sighting, ordered

_PROBES = 6  # across the span, beside one for each interval; half as many for a planar flow, where less can happen
_PROBES_IF_BARE = (0.02, 0.15, 0.5, 0.85, 0.98)  # fractions of an interval with no stable branch: its ends matter most
_AT_END = 0.01  # of the distance between probes
_NARROW = 0.01  # of the span; a narrower interval gets one probe, bare or not
_LEAST_LATTICE = 6  # values of a scan across any interval
_BATCH = 120  # values audited together, times the states and pieces at each; a spent budget loses one batch
_SLIVER = 1e-7  # of the span; in a narrower interval a run would take for ever to tell the sets apart
_CLEAR_OF_CUT = 0.02  # of an interval; nearer to a bifurcation than this, the model's own value is no place to probe
_ALLOWANCE = 6e7  # of work, a few seconds'; each time that it is spent again, the survey gets coarser


@dataclass(eq=False)
class Interval:
    """The zone between two cuts, in which the branches change nothing."""

    low: float
    high: float
    pieces: list[Piece]
    bare: bool  # whether no piece is both stable and feasible
    theory: str | None = None  # why no simulation is needed
    observations: list[Observation] = field(default_factory=list)


class Survey:
    """Observations outlive a change of the branches, except where a new branch is stable."""

    def __init__(self, diagram: Diagram, thresholds: list[float]) -> None:
        self.diagram, self._thresholds = diagram, thresholds
        self.width = diagram.span[1] - diagram.span[0]
        self.own = diagram.own
        self.seen: dict[float, Observation] = {}
        self._spread_from: set[tuple[float, float]] = set()
        self.pieces: list[Piece] = []
        self.audit = Audit(diagram, self.pieces)
        self.cut()

    def cut(self) -> None:
        """Make the intervals from the branches as they now are."""
        old = {piece.branch for piece in self.pieces}
        self.pieces = pieces_of(self.diagram)
        new = [piece for piece in self.pieces if piece.stable and piece.branch not in old]
        self.seen = {at: seen for at, seen in self.seen.items() if not any(p.low < at < p.high for p in new)}
        self.audit.pieces, self.intervals = self.pieces, []
        for low, high in pairwise(cuts(self.diagram.span, self.pieces, self._thresholds)):
            middle = 0.5 * (low + high)
            pieces = [piece for piece in self.pieces if piece.low < middle < piece.high]
            self.intervals.append(
                interval := Interval(low, high, pieces, not any(p.stable and p.feasible for p in pieces))
            )
            interval.theory = self._theory(interval)

    def explore(self) -> None:
        """Probe each interval, and follow whatever no branch holds along the lattice for as long as it lasts."""
        self.file()
        wanted = [value for interval in self.intervals if not interval.theory for value in self._probes(interval)]
        wanted = [value for value in wanted if value not in self.seen]
        batch = max(1, _BATCH // (self.diagram.system.size + len(self.pieces)))
        for first in range(0, len(wanted), batch):
            self.diagram.clock.doing("auditing the windows by simulation")
            found = self.audit.observe(wanted[first : first + batch], max(BRISK, PATIENT // self.strain**2))
            self.seen.update((seen.parameter, seen) for seen in found)
        while sources := [
            (at, way)
            for at, seen in self.seen.items()
            if seen.discoveries
            for way in (1.0, -1.0)
            if (at, way) not in self._spread_from
        ]:
            for at, way in sorted(sources):
                self._spread(at, way)
        self.file()

    def file(self) -> None:
        """Give each interval its observations."""
        values = sorted(self.seen)
        for interval in self.intervals:
            inside = values[bisect_left(values, interval.low) : bisect_right(values, interval.high)]
            interval.observations = [self.seen[value] for value in inside]

    def unsimulated(self, interval: Interval) -> Observation:
        """The verdict on an interval in which no run was made: its stable feasible pieces, if theory lets them decide."""
        middle = 0.5 * (interval.low + interval.high)
        if interval.bare and interval.theory and self.seen:  # a sliver
            return self.seen[min(self.seen, key=lambda value: abs(value - middle))]
        stable = (piece for piece in interval.pieces if piece.stable and piece.feasible)
        sightings = [Sighting(piece.kind, True, piece.states_at([middle], rough=True)[0], piece) for piece in stable]
        sightings = ordered(sightings, self.diagram.system.floors)
        return Observation(middle, sightings + [UNKNOWN] * (interval.bare or not interval.theory), 0, 0)

    def between(self, left: Observation, right: Observation) -> Observation:
        middle = 0.5 * (left.parameter + right.parameter)
        if middle not in self.seen:
            self._look(middle, left.discoveries + right.discoveries)
        return self.seen[middle]

    def step_in(self, interval: Interval) -> float:
        """The spacing of the lattice."""
        across, least = self.audit.integrator.motion.lattice
        width, thinning = (
            interval.high - interval.low,
            self.diagram.settings.effort / (1 + self.diagram.system.size // 12),
        )
        return width / max(
            _LEAST_LATTICE, math.ceil(thinning * max(across * width / self.width, least * interval.bare))
        )

    @cached_property
    def _lattice(self) -> list[float]:
        values: list[float] = []
        for interval in self.intervals:
            if not interval.theory:
                step = self.step_in(interval)
                values += np.arange(interval.low + 0.5 * step, interval.high, step).tolist()
        return values

    def _spread(self, at: float, way: float) -> None:
        lattice = self._lattice
        index = bisect_right(lattice, at) if way > 0 else bisect_left(lattice, at) - 1
        while (at, way) not in self._spread_from and (heirs := self.seen[at].discoveries):
            self._spread_from.add((at, way))
            if not 0 <= index < len(lattice):
                return
            # Under strain values are passed over, but not those that were seen, where two sweeps meet.
            for _ in range(self.strain - 1):
                index += int(way) * (lattice[index] not in self.seen and 0 < index < len(lattice) - 1)
            at, index = lattice[index], index + int(way)
            old = self.seen.get(at)
            if old is None or Counter(heir.kind for heir in heirs) - Counter(old.kinds):
                self._look(at, (old.discoveries if old else []) + heirs)

    def _look(self, at: float, heirs: list[Sighting]) -> None:
        self.diagram.clock.doing(f"simulating at {self.diagram.system.free[0]} = {at:.6g}")
        self.seen[at] = self.audit.observe([at], max(BRISK, PATIENT // self.strain**2), heirs)[0]

    @property
    def strain(self) -> int:
        """1 at first, and one more for each allowance of work spent. Counting work, not time, keeps results alike."""
        return 1 + int(self.audit.integrator.work / (_ALLOWANCE * self.diagram.settings.effort))

    def _probes(self, interval: Interval) -> list[float]:
        width, system = interval.high - interval.low, self.diagram.system
        fractions: list[float] = list(_PROBES_IF_BARE)
        if not interval.bare or width < _NARROW * self.width:
            across = _PROBES * self.diagram.settings.effort / (2 if system.time.is_orderly(system.size) else 1)
            count = 1 + int(across * width / self.width)
            # An attractor that meets no branch often lasts to an end of the span, so the probes reach out to those.
            first, last = (_AT_END if end in self.diagram.span else 0.5 for end in (interval.low, interval.high))
            count += min(first, last) < 0.5
            fractions = [(first + index) / (first + count - 1 + last) for index in range(count)]
        own, margin = (self.own - interval.low) / width, _SLIVER if interval.bare else _CLEAR_OF_CUT
        values = (
            []
            if len(interval.observations) >= len(fractions)
            else [interval.low + width * share for share in fractions]
        )
        if margin <= own <= 1 - margin or (interval.bare and self.own in self.diagram.span and 0 <= own <= 1):
            ends = [value for value in values if min(abs(value - end) for end in self.diagram.span) < 0.02 * width]
            if spare := [value for value in values if value not in ends]:
                values.remove(min(spare, key=lambda value: abs(value - self.own)))
            values = sorted({*values, self.own})
        return values

    def _theory(self, interval: Interval) -> str | None:
        system = self.diagram.system
        if self.diagram.settings.equilibria_only:
            return "the equilibria alone, as was asked"
        if interval.high - interval.low < _SLIVER * self.width:
            return "the stability of the branches; it is too narrow to simulate"
        if not system.time.is_orderly(system.size) or system.switches or interval.bare:
            return None
        if system.code.constraints or system.model.xdomain or not self.audit.integrator.keeps_bounds:
            return None  # runs may leave the feasible set, for attractors that no branch holds
        if system.size == 1:
            return "the equilibria, since a flow on a line has no other attractors"
        for piece in interval.pieces:
            saddle = piece.branch.kind == "equilibrium" and piece.branch.unstable[piece.first] == 1
            if (
                piece.feasible
                and not saddle
                and not (piece.kind == "disease-free" and piece.branch.kind == "equilibrium")
            ):
                return None
        return "the equilibria, since a cycle in the plane must surround an endemic one that is no saddle"
