"""Branches cut into pieces along which nothing that matters to a window changes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.cycles.branch_switching import cycle_at
from bifsuite.continuation.diagram import Branch, Diagram, Segment
from bifsuite.systems.evolution import FEASIBLE_WITHIN, Evolution

_SAME_CUT = 2e-9  # relative; R0 = 1 and the branch point there are one cut, though they are solved for apart
_SAME_CUT_OF_CYCLES = 5e-8  # likewise for two families of cycles that meet, each on its own mesh
_WIGGLE = 1e-4  # relative


class Piece(NamedTuple):
    """Samples of one branch, monotone in the parameter, and stable and feasible either throughout or nowhere."""

    branch: Branch
    first: int
    parameter: Floats
    low: float
    high: float
    stable: bool
    feasible: bool
    kind: str  # as an attractor: disease-free, equilibrium or cycle

    @property
    def endemic(self) -> bool:
        return self.feasible and self.kind == "equilibrium"

    def interval(self, value: float) -> int:
        """The interval of the piece that holds a parameter value."""
        if self.parameter[0] < self.parameter[-1]:
            return int(self.parameter[1:-1].searchsorted(value))
        return len(self.parameter) - 2 - int(self.parameter[-2:0:-1].searchsorted(value))

    def states_at(self, values: list[float], rough: bool = False) -> Floats:
        """(values, k, size), solved exactly; but for a `rough` cycle, a neighbouring sample."""
        if self.branch.kind == "cycle" and rough:
            return self.branch.states[[self.first + self.interval(value) for value in values]]
        if self.branch.kind == "cycle":
            return np.array([cycle_at(self.branch, value, self.first + self.interval(value))[0] for value in values])
        system, table = self.branch.curve
        states: Floats = system.states(system.solve_at(table[self.first : self.first + len(self.parameter)], values))
        return states


def infection_weights(system: Evolution) -> Floats | None:
    """Weights whose product with the magnitudes of the states is below 1 only where there is no infection."""
    if not system.model.infected:
        return None
    weights: Floats = system.infected / (FEASIBLE_WITHIN * system.sizes)
    return weights


def pieces_of(diagram: Diagram) -> list[Piece]:
    """Those that reach into the span."""
    weights, pieces = infection_weights(diagram.system), []
    slack = _WIGGLE * max(map(abs, diagram.span))
    for branch in diagram.branches:
        segments = diagram.segments(branch)
        for segment in _without_wiggles(segments, slack) if branch.kind == "cycle" else segments:
            parameter = branch.parameter[segment.first : segment.last + 1]
            if branch.kind == "cycle":
                parameter = (np.maximum if segment.start < segment.end else np.minimum).accumulate(parameter)
            low, high = sorted((segment.start, parameter.item(-1)))
            if low < high and high > diagram.span[0] and low < diagram.span[1]:
                kind = "equilibrium" if branch.kind == "equilibrium" else "cycle"
                if weights is not None and _infection(segment, weights.tolist()) < 1:
                    kind = "disease-free"
                pieces.append(
                    Piece(branch, segment.first, parameter, low, high, segment.stable, segment.feasible, kind)
                )
    return pieces


def _infection(segment: Segment, weights: list[float]) -> float:
    bounds = zip(weights, segment.least, segment.most, strict=True)
    return sum([weight * max(-least, most) for weight, least, most in bounds if weight])


def _without_wiggles(segments: list[Segment], slack: float) -> list[Segment]:
    """Stable cycles turn back only at a pitchfork. A turn within `slack`, as of canards, is the error of the mesh."""
    kept = segments[:1]
    for segment in segments[1:]:
        run = kept[-1]
        gone, going = run.end - run.start, segment.end - segment.start
        turns = gone * going < 0 and min(abs(gone), abs(going)) > slack
        if run.stable and segment.stable and run.feasible == segment.feasible and not turns:
            least, most = list(map(min, run.least, segment.least)), list(map(max, run.most, segment.most))
            kept[-1] = run._replace(last=segment.last, end=segment.end, least=least, most=most)
        else:
            kept.append(segment)
    return kept


def cuts(span: tuple[float, float], pieces: Iterable[Piece], thresholds: Iterable[float]) -> list[float]:
    """The ends of the span, and between them every value where the pieces say that a window may end."""
    ends = [(value, _SAME_CUT) for value in thresholds]
    for piece in pieces:
        if piece.stable or piece.endemic:
            precision = _SAME_CUT_OF_CYCLES if piece.branch.kind == "cycle" else _SAME_CUT
            ends += [(piece.low, precision), (piece.high, precision)]
    kept, before = [span[0]], 0.0
    for value, precision in sorted(ends):
        slack = max(precision, before) * (abs(value) + 1e-3 * (span[1] - span[0]))
        if kept[-1] + slack < value < span[1] - slack:
            kept.append(float(value))
            before = precision
    return [*kept, span[1]]
