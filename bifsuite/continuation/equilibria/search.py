"""Solve for equilibria afresh, from many starts across the range, and follow any that no branch holds.

A branch that is not closed meets an edge of the range, a border or the edge of the feasible set, so a third of the
starts sit on the two edges. A sixth keep their parameter value, and half move to the nearest curve, which
finds isolas far narrower than the spacing of the starts. Batches repeat until one finds nothing new.
"""

import functools
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram, End
from bifsuite.continuation.equilibria.continua import same_value
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch, FixedPoints
from bifsuite.continuation.equilibria.network import MOST_BRANCHES, follow_orbit
from bifsuite.kernels import orbits
from bifsuite.kernels.driver import LOCATED
from bifsuite.kernels.samples import FAILED, PINNED, first_unknown
from bifsuite.kernels.starts import move_between_known, place_starts
from bifsuite.lazy import cached_property
from bifsuite.numerics.hypercube import even_fractions
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import is_singular, largest_face, main_faces
from bifsuite.tolerances import BLUR, NEAR, NOISE, SAME, SOLVED

_ITERATIONS = 40
_STARTS_PER_STATE = 64
_MOST_STARTS = 512
_WORK = 15_000_000  # starts times states cubed in one batch: a large model gets fewer starts
_FEWEST_STARTS = 36
_CHUNK_WORK = 2_000_000  # likewise, between two looks at the clock
_AFTER_ISOLA = 8  # times as many starts: where there is one isola, a smaller one may hide in its basin
_STRETCHES = 6  # weights of the parameter among the starts that roam
_BATCHES = 6
_FAILURES = 8  # solutions that cannot be followed; so many, away from zero, mean that none is isolated

_Face = tuple[bool, ...]


class FaceSearch:
    """The equilibria on one invariant face, at given values of any number of free parameters."""

    def __init__(self, system: Evolution, face: Flags) -> None:
        self._system, self._face = system, face
        self._diagram = Diagram(system, (-np.inf, np.inf), EQUILIBRIA_ONLY, Clock())

    @cached_property
    def _equations(self) -> FixedPoints:
        return FixedPoints(self._diagram, np.zeros((1, self._system.field.switches)), np.zeros_like(self._face))

    def solved(self, points: Floats, undamped: bool = False, faces: list[tuple[int, ...]] | None = None) -> Floats:
        """The feasible equilibrium that Newton's method finds from each point, or NaN."""
        equations, size, inputs = self._equations, self._system.size, self._system.shared_machine.inputs
        rows, styles = np.zeros((len(points), equations.width)), np.empty((len(points), 1 + size), dtype=np.int64)
        rows[:, equations.here], rows[:, LOCATED] = points[:, : size + 1], PINNED
        styles[:, 0] = orbits.UNDAMPED if undamped else orbits.SLICE
        styles[:, 1:] = np.resize(faces or _grouped(tuple(self._face.tolist())), (len(points), size))
        others = points[:, size + 1 :]  # the kernel varies one parameter, and takes any more as constants
        cuts = (np.flatnonzero(np.diff(others, axis=0).any(axis=1)) + 1).tolist() if others.size else []
        for first, stop in pairwise([0, *cuts, len(points)] if len(points) else ()):
            inputs[size + 1 : points.shape[1]] = others[first]
            equations.solve_rows(rows[first:stop], _ITERATIONS, styles[first:stop])
        states, points = rows[:, equations.here][:, :-1], points.copy()
        points[:, :size] = states * (np.abs(states) > NOISE * self._system.coordinates.floors)
        points[rows[:, LOCATED] == FAILED, :size] = np.nan
        return points

    def all_at(self, values: Floats, guesses: Floats) -> Floats:
        """Each once: from the guesses, and from many starts on the face and on those within it."""
        system, held = self._system, tuple(self._face.tolist())
        within = [tuple(largest_face(system, self._face | face).tolist()) for face in main_faces(system)]
        faces = [_grouped(held), *(_grouped(face, *within) for face in dict.fromkeys([held, *within]))]
        starts = system.coordinates.spread(max(_FEWEST_STARTS, _count(self._diagram) // 4), 0)
        starts = np.column_stack([starts, np.tile(values, (len(starts), 1))])
        faces = [_plain(face) for face in faces] if self._equations.large else faces
        points, found = np.concatenate([self.solved(guesses), self.solved(starts, faces=faces)]), []
        points = points[np.isfinite(points[:, 0])]
        while len(points):
            found.append(points[0])
            points = points[system.coordinates.distance(points[:, : system.size], points[0, : system.size]) > SAME]
        return np.reshape(found, (-1, starts.shape[1]))


def search_all(diagram: Diagram) -> None:
    system = diagram.system
    count, main, nothing = _count(diagram), main_faces(system), (False,) * system.size
    for batch in range(1, _BATCHES + 1):
        held = [branch.system.held & system.coordinates.positive for branch in _equilibria(diagram)]
        found = [face for face in dict.fromkeys([*(tuple(each.tolist()) for each in held), *main]) if any(face)]
        interior = [_grouped(nothing, *found), _grouped(nothing), _grouped(nothing, *found[:1])]
        faces = interior * max(1, (len(found) + 1) // 2) + [_grouped(face, *found) for face in found]
        if not _search(diagram, faces, count, batch):
            return
        if any(branch.ends[0] == End.CLOSED for branch in diagram.branches):
            count = _AFTER_ISOLA * _count(diagram)
    diagram.diagnose("search-unfinished", diagram.span[0], batches=_BATCHES)


def _equilibria(diagram: Diagram) -> list[FixedPointBranch]:
    return [branch for branch in diagram.of(FixedPointBranch) if branch.period == 1]


def _count(diagram: Diagram) -> int:
    size = diagram.system.size
    count = max(
        _FEWEST_STARTS, min(_STARTS_PER_STATE * (size + 1), _MOST_STARTS, _WORK / size**3) / diagram.system.thrift
    )
    return max(1, round(count * diagram.settings.effort))


@functools.lru_cache(maxsize=256)
def _grouped(held: _Face, *faces: _Face) -> tuple[int, ...]:
    """Hold these states, and deflate each larger face, the smallest first."""
    labels = [orbits.HELD if state else orbits.PLAIN for state in held]
    for number, face in enumerate(sorted(faces, key=sum)):
        if all(inside or label != orbits.HELD for inside, label in zip(face, labels, strict=True)):
            labels = [number if face[index] and label == orbits.PLAIN else label for index, label in enumerate(labels)]
    return tuple(labels)


def _plain(face: tuple[int, ...]) -> tuple[int, ...]:
    """Without deflation, which would fill the matrix of a large model."""
    return tuple(min(label, orbits.PLAIN) for label in face)


def _search(diagram: Diagram, faces: list[tuple[int, ...]], count: int, batch: int) -> bool:
    model = diagram.system
    system = FixedPoints(diagram, np.zeros((1, model.field.switches)), np.zeros(model.size, dtype=bool))
    faces = [_plain(face) for face in faces] if system.large else faces
    known = _known(diagram, system)
    rows, styles = _starts(diagram, system, known, count, batch), _styles(count, tuple(faces))
    for first in range(0, count, chunk := max(1, int(_CHUNK_WORK / model.size**3))):
        system.solve_rows(rows[first : min(first + chunk, count)], _ITERATIONS, styles[first : first + chunk])
        diagram.clock.check()
    index, failures, before = -1, 0, len(diagram.branches)
    while len(diagram.branches) < MOST_BRANCHES:
        index = first_unknown(system.extent, system.floors, rows, index + 1, known, system.work)
        if index == count:
            break
        point = rows[index, system.here].copy()
        at_zero = same_value(diagram, 0.0, point.item(-1))
        if at_zero and is_singular(model, system.held & False, 0.0):
            continue  # where nothing moves, any state is a solution within rounding
        if follow_orbit(diagram, point[None, :-1], float(point[-1]), if_feasible=True):
            known = _known(diagram, system)
            continue
        if any(each.system.lies_on(each.table, point) for each in _equilibria(diagram)):
            continue  # beside a sharp bend, where the first look is too rough
        face = largest_face(model, np.abs(point[:-1]) < SOLVED * system.floors)
        if face.any() and is_singular(model, face):
            if not any(each.code == "not-isolated" for each in diagram.diagnostics):
                diagram.diagnose("not-isolated", float(point[-1]), point[:-1] * ~face)  # the rest can still be sought
        elif not at_zero and (failures := failures + 1) == _FAILURES:
            diagram.diagnose("not-isolated", float(point[-1]), point[:-1])
            return False
    segments = (segment for branch in diagram.branches[before:] for segment in diagram.segments(branch))
    return any(not same_value(diagram, 0.0, max(abs(each.start), abs(each.end))) for each in segments)


def _starts(diagram: Diagram, system: FixedPoints, known: Floats, count: int, batch: int) -> Floats:
    """Rows to be solved, and a spare one."""
    model, (low, high) = diagram.system, diagram.span
    positive = tuple(model.coordinates.positive.tolist())
    states = model.coordinates.spread(count, batch)
    if False in positive:  # natural sizes say nothing of an equilibrium at or near zero
        states[2::11] *= np.where(positive, 1.0, SAME)
    if model.model.ics:
        typical = model.field.point[: model.size]
        states[1::8] = np.where(typical, typical, states[1::8])
    natural = min(model.coordinates.parameter_sizes.item(0), high - low)
    unit = min(abs(low), abs(high)) if low * high > 0 else NEAR * natural
    rows = np.zeros((count + 1, system.width))
    place_starts(system.extent, float(unit), states, even_fractions(count, 1, batch), rows)
    if crowded := list(_beside_multiple_points(diagram)):
        rows[2:-1:6, system.parameter] = np.resize(crowded, len(rows[2:-1:6]))
    if diagram.branches:
        fractions, shown = even_fractions((count + 2) // 4, 3, batch), np.empty(len(known), dtype=np.int64)
        move_between_known(system.extent, model.size, known, fractions, shown, rows)
    return rows


def _beside_multiple_points(diagram: Diagram) -> Iterator[float]:
    low, high = diagram.span
    for point in diagram.points:
        if point.details.get("multiple") and diagram.shows(point.parameter):
            yield from (min(max(point.parameter + side * (high - low), low), high) for side in (-BLUR, BLUR))


@functools.lru_cache(maxsize=64)
def _styles(count: int, faces: tuple[tuple[int, ...], ...]) -> Integers:
    """Of every six starts, the first and the fourth are on the edges; the second and the last two roam."""
    rounds, places = np.divmod(np.arange(count), 6)
    stepping = np.where(np.isin(places, (1, 4, 5)), orbits.ROAM + (rounds // 2 + places) % _STRETCHES, orbits.SLICE)
    return np.column_stack([stepping, np.array(faces)[(rounds + places) % len(faces)]])


def _known(diagram: Diagram, system: FixedPoints) -> Floats:
    """The samples of the equilibria, with a gap round each branch. The last found come first: most starts end there."""
    gap = _gap(system.width)
    tables = [table for branch in _equilibria(diagram)[::-1] for table in (branch.table, gap)]
    return np.concatenate([gap, *tables])


@functools.cache
def _gap(width: int) -> Floats:
    return np.full((1, width), np.nan)
