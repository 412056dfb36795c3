"""The audit by simulation: which attractors feasible starts reach at given values of the parameter."""

import functools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.mapper import DROPPED, Census, Found, Known
from bifsuite.attractors.starts import BATCHES, spread_starts, starts_beside
from bifsuite.continuation.diagram import Diagram
from bifsuite.epidemic.attractors.arc_pieces import Piece, infection_weights
from bifsuite.kernels.runs import DIVERGED
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.runs import LimitSet

KINDS = ("disease-free", "equilibrium", "cycle", "torus", "chaos", "unknown")
PATIENT, BRISK = 1_500_000, 150_000  # steps that one run may take: where a verdict hangs on it, and in a scan
_TRACES = 100.0  # the trace at which a run holds one infected state feeds the others, up to this many roundings
_MOST_BESIDE = 3  # unstable cycles at one value; later ones are the deep end of a cascade, within the same attractor
_TWIN = 1e-7  # relative; two states this close are one


class Sighting(NamedTuple):
    """An attractor at one value of the parameter: on a piece of a branch, or else found by simulation."""

    kind: str
    feasible: bool
    states: Floats
    piece: Piece | None = None
    found: Found | None = None

    @property
    def steps(self) -> int | None:
        """After which it comes back, if it does."""
        return self.found.limit.period if self.found else len(self.states)


UNKNOWN = Sighting("unknown", True, np.empty((0, 0)))


@dataclass(slots=True)
class Observation:
    parameter: float
    sightings: list[Sighting]
    runs: int
    diverged: int
    kinds: tuple[str, ...] = field(init=False)
    discoveries: list[Sighting] = field(init=False)  # the attractors that no branch holds

    def __post_init__(self) -> None:
        self.kinds = tuple([sighting.kind for sighting in self.sightings])
        self.discoveries = [sighting for sighting in self.sightings if sighting.found and sighting.kind != "unknown"]


def ordered(sightings: list[Sighting], floors: Floats) -> list[Sighting]:
    """In the order of KINDS, and once each, though two branches may hold the same orbit."""
    if len(sightings) < 2:
        return sightings
    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda sighting: KINDS.index(sighting.kind)):
        if not (kept and kept[-1].kind == sighting.kind and _has_twin(sighting, kept, floors)):
            kept.append(sighting)
    return kept


def _has_twin(sighting: Sighting, others: list[Sighting], floors: Floats) -> bool:
    twins = (other.states for other in others if other.piece and sighting.piece and other.kind == sighting.kind)
    state = sighting.states[0]
    return any((np.abs(twin - state) < _TWIN * (np.abs(state) + floors)).all(axis=1).any() for twin in twins)


class Audit:
    """A stable feasible piece attracts by theory. Simulation looks for what else does."""

    def __init__(self, diagram: Diagram, pieces: list[Piece]) -> None:
        self.diagram, self.system, self.pieces = diagram, diagram.system, pieces
        size = self.system.size
        # In a plane orbits cannot pass each other, so a few starts from outside see all that many would.
        starts = 4 if self.system.time.is_orderly(size) else min(4 + 2 * size, 20)
        self._spread = 2 * math.ceil(starts * diagram.settings.effort / 2)

    @functools.cached_property
    def integrator(self) -> Integrator:
        return Integrator(self.system, self.diagram.clock)

    def observe(
        self, values: list[float], patience: int = PATIENT, inherited: Sequence[Sighting] = ()
    ) -> list[Observation]:
        """At ascending values. At a single one, what was found nearby may be `inherited`, and is tried first."""
        census, owners = self.census(values, patience)
        starts = self.starts(values, census, owners, few=bool(inherited) or patience < PATIENT)
        expected: list[LimitSet] = []
        for sighting in inherited:
            if sighting.found and len(heir := self._heir(values[0], sighting.found)):
                starts, expected = np.concatenate([heir, starts]), [sighting.found.limit, *expected]
        outcomes: dict[float, list[int]] = {value: [] for value in values}
        for value, outcome in zip(starts[:, -1].tolist(), census.take(starts, expected).tolist(), strict=True):
            outcomes[value].append(outcome)
        sightings: dict[float, list[Sighting]] = {value: [] for value in values}
        for number, ((value, states, _), piece) in enumerate(zip(census.known, owners, strict=True)):
            if piece.stable and (piece.feasible or number in outcomes[value]):
                sightings[value].append(Sighting(piece.kind, piece.feasible, states, piece))
        for found in census.found:
            sightings[found.parameter].append(self.sighting(found))
        floors = self.system.floors
        return [
            Observation(value, ordered(sightings[value], floors), len(ends) - ends.count(DROPPED), ends.count(DIVERGED))
            for value, ends in outcomes.items()
        ]

    def census(self, values: list[float], patience: int) -> tuple[Census, list[Piece]]:
        """A census that knows the pieces' states at ascending values, and the piece of each."""
        known: list[Known] = []
        owners, span = [], self.diagram.span
        for piece in self.pieces:
            # A piece holds an end of the span on which it ends.
            first = (bisect_left if piece.low == span[0] else bisect_right)(values, piece.low)
            within = values[first : (bisect_right if piece.high == span[1] else bisect_left)(values, piece.high)]
            if within and (piece.stable or piece.feasible):
                known += map(Known, within, piece.states_at(within), repeat(piece.stable))
                owners += [piece] * len(within)
        return Census(self.integrator, known, patience), owners

    def starts(self, values: list[float], census: Census, owners: list[Piece], few: bool = False) -> Floats:
        """Feasible points off every invariant face: spread widely, the model's own, and beside each unstable set."""
        system, traps, rows, beside = self.system, census.traps.points, [], []
        first, orbits = 0, dict.fromkeys(values, 0)
        for (value, states, stable), piece in zip(census.known, owners, strict=True):
            if piece.feasible:
                rows.append(first)
                if not stable:
                    orbits[value] += len(states) > 1
                    if len(states) == 1 or orbits[value] <= _MOST_BESIDE:
                        beside.append(first)
            first += len(states)
        batch = int(1e6 * values[0] / (self.diagram.span[1] - self.diagram.span[0])) % BATCHES
        count = max(1, self._spread // (4 if few else 2))
        points = spread_starts(system, values, count, batch, traps.take(rows, 0)[:, : system.size])
        if beside:
            near = starts_beside(system, traps.take(beside, 0)[:, :-1], census.clearance.take(beside, 0))
            points = np.concatenate([near, points])
        # The starts have the right signs by construction, so only what the model adds can make one infeasible.
        limited = system.code.constraints or system.model.xdomain or system.model.ics
        return points[system.feasible(points)] if limited else points

    def _heir(self, value: float, found: Found) -> Floats:
        """A feasible point, or none, that carries an attractor over from a neighbouring value."""
        states = np.vstack([found.limit.states[:-64:-1], found.origin])
        points = np.column_stack([states, np.full(len(states), value)])
        return points[self.system.feasible(points)][:1]

    def sighting(self, found: Found) -> Sighting:
        kind, states = found.limit.kind, found.limit.states
        weights = infection_weights(self.system)
        if kind != "unknown" and weights is not None and (np.abs(states) @ weights).max() < _TRACES:
            kind = "disease-free"
        some = states[:: 1 + len(states) // 2048]
        feasible = self.system.feasible(np.column_stack([some, np.full(len(some), found.parameter)]))
        return Sighting(kind, bool(feasible.all()), states, found=found)
