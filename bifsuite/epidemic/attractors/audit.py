"""The audit by simulation: which attractors feasible starts reach at given values of the parameter."""

import functools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Diagram
from bifsuite.dynamics.census import DROPPED, UNDECIDED, Census, Found, Known
from bifsuite.dynamics.limits import Limit
from bifsuite.dynamics.runs import Runner
from bifsuite.epidemic.attractors.arc_pieces import Piece, infection_weights
from bifsuite.model.fractions import even_fractions
from bifsuite.model.starts import spread_states

KINDS = ("disease-free", "equilibrium", "cycle", "torus", "chaos", "unknown")
PATIENT, BRISK = 1_500_000, 150_000  # steps that one run may take: where a verdict hangs on it, and in a scan
_DECADES = (-2.5, 0.7)  # of the largest known value of a state, between which half of the starts lie
_OUTER = (3.0, 40.0)  # times the largest known or natural size
_BATCHES = 7  # different sets of starts, so that neighbouring values do not share their blind spots
_FURTHEST = 300.0  # natural sizes; from further out a run is long, and ends where a nearer one does
_TRACES = 100.0  # the trace at which a run holds one infected state feeds the others, up to this many roundings
_MOST_BESIDE = 3  # unstable cycles at one value; later ones are the deep end of a cascade, within the same attractor
_TWIN = 1e-7  # relative; two states this close are one
_SHRINKINGS = 6  # of a start that breaks a constraint


class Sighting(NamedTuple):
    """An attractor at one value of the parameter: on a piece of an arc, or else found by simulation."""

    kind: str
    feasible: bool
    states: Floats
    piece: Piece | None = None
    found: Found | None = None


UNKNOWN = Sighting("unknown", True, np.empty((0, 0)))


class Observation(NamedTuple):
    parameter: float
    sightings: list[Sighting]
    runs: int
    diverged: int

    @property
    def kinds(self) -> tuple[str, ...]:
        return tuple(sighting.kind for sighting in self.sightings)

    @property
    def discoveries(self) -> list[Sighting]:
        """The attractors that no arc holds."""
        return [sighting for sighting in self.sightings if sighting.found and sighting.kind != "unknown"]


def ordered(sightings: list[Sighting], floors: Floats) -> list[Sighting]:
    """In the order of KINDS, and once each, though two arcs may hold the same orbit."""
    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda sighting: KINDS.index(sighting.kind)):
        twins = [other.states for other in kept if other.piece and sighting.piece and other.kind == sighting.kind]
        state = sighting.states[0]
        if not any((np.abs(twin - state) < _TWIN * (np.abs(state) + floors)).all(axis=1).any() for twin in twins):
            kept.append(sighting)
    return kept


class Audit:
    """A stable feasible piece attracts by theory. Simulation looks for what else does."""

    def __init__(self, diagram: Diagram, pieces: list[Piece]) -> None:
        self.diagram, self.system, self.pieces = diagram, diagram.system, pieces
        size = self.system.size
        # In a plane orbits cannot pass each other, so a few starts from outside see all that many would.
        starts = 4 if size <= 2 and not self.system.discrete else min(4 + 2 * size, 20)
        self._spread = 2 * math.ceil(starts * diagram.settings.effort / 2)

    @functools.cached_property
    def runner(self) -> Runner:
        return Runner(self.system, self.diagram.clock)

    def observe(
        self, values: list[float], patience: int = PATIENT, inherited: Sequence[Sighting] = ()
    ) -> list[Observation]:
        """At ascending values. At a single one, what was found nearby may be `inherited`, and is tried first."""
        census, owners = self.census(values, patience)
        starts = self.starts(values, census, owners, few=bool(inherited) or patience < PATIENT)
        expected: list[Limit] = []
        for sighting in inherited:
            if sighting.found and len(heir := self._heir(values[0], sighting.found)):
                starts, expected = np.concatenate([heir, starts]), [sighting.found.limit, *expected]
        outcomes: dict[float, list[int]] = {value: [] for value in values}
        for value, outcome in zip(starts[:, -1].tolist(), census.take(starts, expected).tolist(), strict=True):
            outcomes[value] += [outcome] * (outcome != DROPPED)
        sightings: dict[float, list[Sighting]] = {value: [] for value in values}
        for number, (entry, piece) in enumerate(zip(census.known, owners, strict=True)):
            if piece.stable and (piece.feasible or number in outcomes[entry.parameter]):
                sightings[entry.parameter].append(Sighting(piece.kind, piece.feasible, entry.states, piece))
        for found in census.found:
            sightings[found.parameter].append(self.sighting(found))
        return [
            Observation(
                value, ordered(sightings[value], self.system.floors), len(ends), sum(end < UNDECIDED for end in ends)
            )
            for value, ends in outcomes.items()
        ]

    def census(self, values: list[float], patience: int) -> tuple[Census, list[Piece]]:
        """A census that knows the pieces' states at ascending values, and the piece of each."""
        known, owners = [], []
        for piece in self.pieces:
            within = values[bisect_right(values, piece.low) : bisect_left(values, piece.high)]
            within = [*self._on_edge(values[0], piece), *within, *self._on_edge(values[-1], piece, len(values) > 1)]
            if within and (piece.stable or piece.feasible):
                known += [Known(*pair, piece.stable) for pair in zip(within, piece.states_at(within), strict=True)]
                owners += [piece] * len(within)
        return Census(self.runner, known, patience), owners

    def _on_edge(self, value: float, piece: Piece, wanted: bool = True) -> list[float]:
        """A piece holds an end of the span on which it ends."""
        return [value] if wanted and value in self.diagram.span and value in (piece.low, piece.high) else []

    def starts(self, values: list[float], census: Census, owners: list[Piece], few: bool = False) -> Floats:
        """Feasible points off every invariant face: spread widely, the model's own, and beside each unstable set."""
        system, size, count = self.system, self.system.size, len(values) * max(1, self._spread // (4 if few else 2))
        marks, rows, beside = census.marks.points, [], []
        first, orbits = 0, dict.fromkeys(values, 0)
        for entry, piece in zip(census.known, owners, strict=True):
            if piece.feasible:
                rows.append(first)
                orbits[entry.parameter] += not piece.stable and len(entry.states) > 1
                if not piece.stable and (len(entry.states) == 1 or orbits[entry.parameter] <= _MOST_BESIDE):
                    beside.append(first)
            first += len(entry.states)
        largest = np.abs(marks[rows, :size]).max(axis=0, initial=0.0)
        largest = np.where(largest > 1e-3 * system.floors, largest, system.sizes)
        batch = int(1e6 * values[0] / (self.diagram.span[1] - self.diagram.span[0])) % _BATCHES
        wide, decades = spread_states(system, count, batch), even_fractions(count, size, _BATCHES + batch)
        near = np.copysign(largest * 10 ** (_DECADES[0] + decades * (_DECADES[1] - _DECADES[0])), wide)
        blocks = [near, np.clip(wide, -_FURTHEST * system.sizes, _FURTHEST * system.sizes)]
        # Chance must not decide whether any start lies outside everything that is known.
        outer = np.outer(_OUTER, np.maximum(largest, system.sizes) * _obliques(size)[0])
        blocks.append(outer.repeat(len(values), axis=0))
        if any(system.model.ics.values()):
            own = system.inputs[:size]
            blocks.append(np.tile(own + 1e-4 * (np.abs(own) + system.floors) * _obliques(size)[0], (len(values), 1)))
        states = np.concatenate(blocks)
        points = np.column_stack([states, np.resize(values, len(states))])
        for _ in range(_SHRINKINGS if system.code.constraints else 0):
            if (feasible := system.feasible(points)).all():
                break
            points[~feasible, :size] *= 0.25
        if beside:
            # Opposite steps in a general direction land on either side of a stable manifold, so they leave both ways.
            moved = marks[beside, : size + 1][None].repeat(len(offsets := _obliques(size)), axis=0)
            moved[:, :, :size] += offsets[:, None] * census.clearance[beside]
            np.abs(moved[:, :, :size], out=moved[:, :, :size], where=system.positive)
            points = np.concatenate([moved.reshape(-1, size + 1), points])
        return points[system.feasible(points)]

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


@functools.cache
def _obliques(size: int) -> Floats:
    """Directions in general position, each with its opposite."""
    directions = 0.3 + 0.7 * even_fractions(2, size)
    directions[1, ::2] *= -1.0
    directions = directions[: 1 if size <= 2 else 2]
    return np.concatenate([directions, -directions])
