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

_PROBES = 6  # across the span, beside one for each part; half as many for a planar flow, where less can happen
_PROBES_IF_BARE = (0.02, 0.15, 0.5, 0.85, 0.98)  # fractions of a part with no stable branch: its ends matter most
_AT_END = 0.01  # of the distance between probes
_NARROW = 0.01  # of the span; a narrower part gets one probe, bare or not
_LEAST_LATTICE = 6  # values of a scan across any part
_BATCH = 120  # values audited together, times the states and pieces at each; a spent budget loses one batch
_SLIVER = 1e-7  # of the span; in a narrower part a run would take for ever to tell the sets apart
_CLEAR_OF_CUT = 0.02  # of a part; nearer to a bifurcation than this, the model's own value is no place to probe
_ALLOWANCE = 6e7  # of work, a few seconds'; each time that it is spent again, the survey gets coarser


@dataclass(eq=False)
class Part:
    """The stretch between two cuts, in which the arcs change nothing."""

    low: float
    high: float
    pieces: list[Piece]
    bare: bool  # whether no piece is both stable and feasible
    theory: str | None = None  # why no simulation is needed
    observations: list[Observation] = field(default_factory=list)


class Survey:
    """Observations outlive a change of the arcs, except where a new arc is stable."""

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
        """Make the parts from the arcs as they now are."""
        old = {piece.arc for piece in self.pieces}
        self.pieces = pieces_of(self.diagram)
        new = [piece for piece in self.pieces if piece.stable and piece.arc not in old]
        self.seen = {at: seen for at, seen in self.seen.items() if not any(p.low < at < p.high for p in new)}
        self.audit.pieces, self.parts = self.pieces, []
        for low, high in pairwise(cuts(self.diagram.span, self.pieces, self._thresholds)):
            middle = 0.5 * (low + high)
            pieces = [piece for piece in self.pieces if piece.low < middle < piece.high]
            self.parts.append(part := Part(low, high, pieces, not any(p.stable and p.feasible for p in pieces)))
            part.theory = self._theory(part)

    def explore(self) -> None:
        """Probe each part, and follow whatever no arc holds along the lattice for as long as it lasts."""
        self.file()
        wanted = [value for part in self.parts if not part.theory for value in self._probes(part)]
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
        """Give each part its observations."""
        values = sorted(self.seen)
        for part in self.parts:
            inside = values[bisect_left(values, part.low) : bisect_right(values, part.high)]
            part.observations = [self.seen[value] for value in inside]

    def unsimulated(self, part: Part) -> Observation:
        """The verdict on a part in which no run was made: its stable feasible pieces, if theory lets them decide."""
        middle = 0.5 * (part.low + part.high)
        if part.bare and part.theory and self.seen:  # a sliver
            return self.seen[min(self.seen, key=lambda value: abs(value - middle))]
        stable = (piece for piece in part.pieces if piece.stable and piece.feasible)
        sightings = [Sighting(piece.kind, True, piece.states_at([middle], rough=True)[0], piece) for piece in stable]
        sightings = ordered(sightings, self.diagram.system.floors)
        return Observation(middle, sightings + [UNKNOWN] * (part.bare or not part.theory), 0, 0)

    def between(self, left: Observation, right: Observation) -> Observation:
        middle = 0.5 * (left.parameter + right.parameter)
        if middle not in self.seen:
            self._look(middle, left.discoveries + right.discoveries)
        return self.seen[middle]

    def step_in(self, part: Part) -> float:
        """The spacing of the lattice."""
        across, least = self.audit.runner.motion.lattice
        width, thinning = part.high - part.low, self.diagram.settings.effort / (1 + self.diagram.system.size // 12)
        return width / max(_LEAST_LATTICE, math.ceil(thinning * max(across * width / self.width, least * part.bare)))

    @cached_property
    def _lattice(self) -> list[float]:
        values: list[float] = []
        for part in self.parts:
            if not part.theory:
                step = self.step_in(part)
                values += np.arange(part.low + 0.5 * step, part.high, step).tolist()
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
        return 1 + int(self.audit.runner.work / (_ALLOWANCE * self.diagram.settings.effort))

    def _probes(self, part: Part) -> list[float]:
        width, system = part.high - part.low, self.diagram.system
        fractions: list[float] = list(_PROBES_IF_BARE)
        if not part.bare or width < _NARROW * self.width:
            across = _PROBES * self.diagram.settings.effort / (2 if system.time.is_orderly(system.size) else 1)
            count = 1 + int(across * width / self.width)
            # An attractor that meets no branch often lasts to an end of the span, so the probes reach out to those.
            first, last = (_AT_END if end in self.diagram.span else 0.5 for end in (part.low, part.high))
            count += min(first, last) < 0.5
            fractions = [(first + index) / (first + count - 1 + last) for index in range(count)]
        own, margin = (self.own - part.low) / width, _SLIVER if part.bare else _CLEAR_OF_CUT
        values = [] if len(part.observations) >= len(fractions) else [part.low + width * share for share in fractions]
        if margin <= own <= 1 - margin or (part.bare and self.own in self.diagram.span and 0 <= own <= 1):
            ends = [value for value in values if min(abs(value - end) for end in self.diagram.span) < 0.02 * width]
            if spare := [value for value in values if value not in ends]:
                values.remove(min(spare, key=lambda value: abs(value - self.own)))
            values = sorted({*values, self.own})
        return values

    def _theory(self, part: Part) -> str | None:
        system = self.diagram.system
        if self.diagram.settings.equilibria_only:
            return "the equilibria alone, as was asked"
        if part.high - part.low < _SLIVER * self.width:
            return "the stability of the branches; it is too narrow to simulate"
        if not system.time.is_orderly(system.size) or system.switches or part.bare:
            return None
        if system.code.constraints or system.model.xdomain or not self.audit.runner.keeps_bounds:
            return None  # runs may leave the feasible set, for attractors that no arc holds
        if system.size == 1:
            return "the equilibria, since a flow on a line has no other attractors"
        for piece in part.pieces:
            saddle = piece.arc.kind == "equilibrium" and piece.arc.unstable[piece.first] == 1
            if piece.feasible and not saddle and not (piece.kind == "disease-free" and piece.arc.kind == "equilibrium"):
                return None
        return "the equilibria, since a cycle in the plane must surround an endemic one that is no saddle"
