"""Add the curves of cycles to a plane: from its Bautin and Bogdanov-Takens points, and from the points of slices."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2.cycle_curves import LOOPS, CycleCurve, CyclePlane
from bifsuite.continuation.codim2.outlines import outline, to_unit
from bifsuite.continuation.codim2.plane import Locus, Plane
from bifsuite.continuation.cycles.branches import cycle_of
from bifsuite.continuation.cycles.families import saddle_of
from bifsuite.continuation.defining_system import FAILURES
from bifsuite.continuation.diagram import End, SpecialPoint
from bifsuite.tolerances import NEAR, SAME

CYCLE_KINDS = ("cycle-fold", "cycle-flip", "torus", *LOOPS)
_MOST_CURVES = 16
_STEP_SHARE = 0.025  # of the most steps on a branch: these are a thousand times dearer, and a hundred usually do
_ON_CURVE = 2 * SAME  # of a span
_SAME_DURATION = 0.25  # relative; the curves of a cascade lie closer than `_ON_CURVE`
_ORIGINS = {"bautin": "cycle-fold", "bogdanov-takens": "homoclinic"}


class CycleLoci:
    def __init__(self, plane: Plane) -> None:
        settings = replace(plane.settings, max_steps=math.ceil(plane.settings.max_steps * _STEP_SHARE))
        self.plane, self._cycles = plane, CyclePlane(plane.system, plane.spans, settings, plane.clock)
        self._outlines: list[tuple[Locus, Floats]] = []
        self._tried: set[int] = set()

    def follow_points(self) -> None:
        for index, point in enumerate(self.plane.points):
            kind = _ORIGINS.get(point.kind)
            if kind and index not in self._tried and not self._is_known(kind, point.parameters):
                self._tried.add(index)
                self.plane.clock.doing(f"following a {kind} curve")
                start = self._cycles.from_bautin if kind == "cycle-fold" else self._cycles.from_bogdanov_takens
                if (curve := start(point.point)) is not None:
                    self._add(curve)

    def follow_specials(self, specials: Iterable[tuple[SpecialPoint, Floats]]) -> None:
        """Each comes with both its parameters."""
        for special, parameters in specials:
            cycle = cycle_of(special)
            loop = special.kind in LOOPS
            if self._is_known(special.kind, parameters, None if loop else cycle.duration):
                continue
            if loop and saddle_of(cycle) is None:  # a saddle-node on the cycle: its curve is that of the fold
                continue
            self.plane.clock.doing(f"following a {special.kind} curve")
            if len(self._outlines) >= _MOST_CURVES:
                self.plane.diagnose("too-many-curves", parameters, most=_MOST_CURVES)
            elif (curve := self._cycles.through(special, (parameters[0], parameters[1]))) is not None:
                self._add(curve)
            else:
                self.plane.diagnose("curve-not-started", parameters, kind=special.kind)

    def check_points(self) -> None:
        """Once all is followed: say where a curve must start, and none does."""
        for point in self.plane.points:
            if (kind := _ORIGINS.get(point.kind)) and not self._is_known(kind, point.parameters):
                self.plane.diagnose("curve-not-started", point.parameters, kind=kind)

    def _is_known(self, kind: str, parameters: Floats, duration: float | None = None) -> bool:
        place = to_unit(self.plane.spans, parameters) @ (1, 1j)
        for locus, line in self._outlines:
            if locus.kind == kind:
                corners = to_unit(self.plane.spans, line[:, :2]) @ (1, 1j)
                chords, offsets = np.diff(corners), place - corners[:-1]
                near = np.abs(offsets - np.clip((offsets / chords).real, 0, 1) * chords) < _ON_CURVE
                if duration is not None and kind != "cycle-fold":
                    near &= np.abs(line[:-1, 2] / duration - 1) < _SAME_DURATION
                if near.any():
                    return True
        return False

    def _add(self, curve: CycleCurve) -> None:
        plane, points = self.plane, np.column_stack([curve.states, curve.parameters])
        ends = self._end(curve, points, 0), self._end(curve, points, -1)
        whole = Locus(curve.kind, 1, points, ends, durations=curve.durations)
        durations = np.nan_to_num(curve.durations, posinf=0.0)
        self._outlines.append((whole, outline(plane.spans, np.column_stack([points[:, -2:], durations]))))
        plane.loci += _within_rectangle(plane, whole, curve)

    def _end(self, curve: CycleCurve, points: Floats, sample: int) -> End:
        """Put an end at an equilibrium exactly on its point. If there is no such point, the curve was lost."""
        plane, end = self.plane, curve.ends[sample]
        place = to_unit(plane.spans, points[sample, -2:])
        if end == End.HOPF:
            gaps = {point: np.abs(to_unit(plane.spans, point.parameters) - place).max() for point in plane.points}
            near = sorted((point for point in gaps if gaps[point] < NEAR), key=gaps.__getitem__)
            if origins := [point for point in near if _ORIGINS.get(point.kind) == curve.kind]:
                points[sample] = origins[0].point
            end = end if near else End.STALLED
        if end in FAILURES.values() and end != End.OUT_OF_TIME:
            plane.diagnose("curve-lost", points[sample, -2:], kind=curve.kind, end=end.value)
        return end


def _within_rectangle(plane: Plane, whole: Locus, curve: CycleCurve) -> list[Locus]:
    """The parts of a curve that lie in the rectangle, each solved up to its edge."""
    assert whole.durations is not None
    rows = np.column_stack([whole.points, whole.durations])
    inside = np.abs(to_unit(plane.spans, whole.points[:, -2:]) - 0.5).max(axis=1) <= 0.5
    changes = np.flatnonzero(np.diff(inside, prepend=False, append=False)).tolist()
    loci = []
    for first, stop in zip(changes[::2], changes[1::2], strict=True):
        head = [_on_edge(plane, curve, rows[first], rows[first - 1])] if first else []
        tail = [_on_edge(plane, curve, rows[stop - 1], rows[stop])] if stop < len(rows) else []
        part = np.vstack([*head, rows[first:stop], *tail])
        ends = End.RANGE if head else whole.ends[0], End.RANGE if tail else whole.ends[1]
        loci.append(Locus(whole.kind, 1, part[:, :-1], ends, durations=part[:, -1]))
    return loci


def _on_edge(plane: Plane, curve: CycleCurve, inner: Floats, outer: Floats) -> Floats:
    start, end = (to_unit(plane.spans, row[-3:-1]) for row in (inner, outer))
    fractions = np.where(np.abs(end - 0.5) > 0.5, ((end > 0.5) - start) / (end - start), np.inf)
    axis = int(fractions.argmin())
    row: Floats = (1 - fractions[axis]) * inner + fractions[axis] * outer
    solved = curve.where(axis, plane.spans[axis][int(end[axis] > 0.5)])
    gaps = np.abs(to_unit(plane.spans, solved) - to_unit(plane.spans, row[-3:-1])).max(axis=1)
    if gaps.min(initial=np.inf) < NEAR:
        row[-3:-1] = solved[gaps.argmin()]
    return row
