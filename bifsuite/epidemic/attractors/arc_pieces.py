"""Arcs cut into pieces along which nothing that matters to a window changes."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.cycles.following import cycle_at
from bifsuite.continuation.diagram import Arc, Diagram, Segment
from bifsuite.model.system import FEASIBLE_WITHIN, System

_SAME_CUT = 2e-9  # relative; R0 = 1 and the branch point there are one cut, though they are solved for apart
_SAME_CUT_OF_CYCLES = 5e-8  # likewise for two families of cycles that meet, each on its own mesh


class Piece(NamedTuple):
    """Samples of one arc, monotone in the parameter, and stable and feasible either throughout or nowhere."""

    arc: Arc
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
        if self.arc.kind == "cycle" and rough:
            return self.arc.states[[self.first + self.interval(value) for value in values]]
        if self.arc.kind == "cycle":
            return np.array([cycle_at(self.arc, value, self.first + self.interval(value))[0] for value in values])
        system, table = self.arc.curve
        states: Floats = system.states(system.solve_at(table[self.first : self.first + len(self.parameter)], values))
        return states


def infection_weights(system: System) -> Floats | None:
    """Weights whose product with the magnitudes of the states is below 1 only where there is no infection."""
    if not system.model.infected:
        return None
    weights: Floats = system.infected / (FEASIBLE_WITHIN * system.sizes)
    return weights


def pieces_of(diagram: Diagram) -> list[Piece]:
    """Those that reach into the span."""
    weights, pieces = infection_weights(diagram.system), []
    for arc in diagram.arcs:
        segments = diagram.segments(arc)
        for segment in _without_wiggles(segments) if arc.kind == "cycle" else segments:
            parameter = arc.parameter[segment.first : segment.last + 1]
            if arc.kind == "cycle":
                parameter = (np.maximum if segment.start < segment.end else np.minimum).accumulate(parameter)
            low, high = sorted((segment.start, parameter.item(-1)))
            if low < high and high > diagram.span[0] and low < diagram.span[1]:
                kind = "equilibrium" if arc.kind == "equilibrium" else "cycle"
                if weights is not None and _infection(segment, weights.tolist()) < 1:
                    kind = "disease-free"
                pieces.append(Piece(arc, segment.first, parameter, low, high, segment.stable, segment.feasible, kind))
    return pieces


def _infection(segment: Segment, weights: list[float]) -> float:
    bounds = zip(weights, segment.least, segment.most, strict=True)
    return sum([weight * max(-least, most) for weight, least, most in bounds if weight])


def _without_wiggles(segments: list[Segment]) -> Iterator[Segment]:
    """Cycles cannot turn back and stay stable. Where they seem to, as canards do, that is the error of the mesh."""
    for (stable, _), alike in groupby(segments, lambda segment: (segment.stable, segment.feasible)):
        run = list(alike)
        if stable:
            least, most = np.min([each.least for each in run], axis=0), np.max([each.most for each in run], axis=0)
            run = [run[0]._replace(last=run[-1].last, end=run[-1].end, least=least.tolist(), most=most.tolist())]
        yield from run


def cuts(span: tuple[float, float], pieces: Iterable[Piece], thresholds: Iterable[float]) -> list[float]:
    """The ends of the span, and between them every value where the pieces say that a window may end."""
    ends = [(value, _SAME_CUT) for value in thresholds]
    for piece in pieces:
        if piece.stable or piece.endemic:
            precision = _SAME_CUT_OF_CYCLES if piece.arc.kind == "cycle" else _SAME_CUT
            ends += [(piece.low, precision), (piece.high, precision)]
    kept, before = [span[0]], 0.0
    for value, precision in sorted(ends):
        slack = max(precision, before) * (abs(value) + 1e-3 * (span[1] - span[0]))
        if kept[-1] + slack < value < span[1] - slack:
            kept.append(float(value))
            before = precision
    return [*kept, span[1]]
