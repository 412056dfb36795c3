"""The branches that start at a special point: at a branch point, a flip, or a border."""

import math
from typing import Any, NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.defining_system import FIRST_STEP
from bifsuite.continuation.diagram import Branch, Diagram, End
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch, FixedPoints
from bifsuite.continuation.normal_forms import Expansion
from bifsuite.diagnostics import remark
from bifsuite.kernels.branch_points import crossing_directions
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import BLUR, FINE, NEAR, SAME, SOLVED, ZERO

_LEVEL = 10 * ZERO  # a branch whose tangent has less of the parameter than this leaves at right angles: a pitchfork


class Start(NamedTuple):
    """A branch to be followed from a special point, in one direction; or, if it is regular there, in both."""

    system: FixedPoints
    row: Floats
    origin: End | None  # None for both directions
    parent: Branch | None = None


def expansion_at(system: FixedPoints, row: Floats) -> Expansion:
    points = np.empty((system.period, system.unknowns))
    points[:, :-1], points[:, -1] = system.states(row[None])[0], row[system.parameter]
    return Expansion(system.evolution, points, system.modes)


def branch_point(diagram: Diagram, branch: FixedPointBranch, row: Floats) -> tuple[str, dict[str, Any], list[Start]]:
    """Kind, coefficients and the other branch, whose tangent t solves w·f''(t, t) = 0 within the null space.

    With the null vector v of unit length and w·v = 1, the coefficients are a = w·f''(v, v) and b, the rate at which
    the critical eigenvalue changes with the parameter along this branch.
    """
    system = branch.system
    point, size = row[system.here], system.size
    scale = system.scale_at(point)
    directions, work = np.zeros((3, size + 1)), (np.empty((size, 2 * size + 1)), np.empty(size + 1, dtype=np.int64))
    crossing_directions(system.jacobian(point), system.neutral, row[system.ahead], scale, *work, directions)
    left, old, v = directions
    w, slope = left[:size], old.item(-1)
    level = abs(slope) < FINE * scale.item(-1)
    if not level:
        v -= v.item(-1) / slope * old
    expansion = expansion_at(system, row)
    mixed, pure = float(w.dot(expansion.second(v, old))), float(w.dot(expansion.second(v, v)))
    details: dict[str, Any] = {}
    new = v
    if mixed and math.isfinite(mixed + pure):
        new = v - pure / (2 * mixed) * old
        if not level and (overlap := float(w.dot(v[:size]))):
            length = math.copysign(math.hypot(*v.tolist()), max((v / scale).tolist(), key=abs))
            coefficients = {"a": pure / overlap / length, "b": mixed / overlap / slope}
            details = {"coefficients": coefficients, "vector": v[:size] / length}
    new = new / scale
    new /= math.copysign(math.hypot(*new.tolist()), max(new.tolist(), key=abs))
    kind = "pitchfork" if level or abs(new.item(-1)) < _LEVEL else "transcritical"
    if abs(new.item(-1)) < _LEVEL:
        new[-1] = 0.0
    return kind, details, _leaving(diagram, branch, point, new, scale)


def _leaving(
    diagram: Diagram, branch: FixedPointBranch, point: Floats, direction: Floats, scale: Floats
) -> list[Start]:
    old, model = branch.system, diagram.system
    at_zero = old.held | (np.abs(point[:-1]) < SAME * model.coordinates.floors)
    # A direction is rough where the old branch has only just arrived at zero, and exact where it was held there.
    moves, were_held = np.abs(direction[:-1]).tolist(), old.held.tolist()
    exact = SOLVED * max(moves)
    still = np.array([move <= (exact if was else BLUR) for move, was in zip(moves, were_held, strict=True)])
    held = largest_face(model, at_zero & still)
    point, tangent = point.copy(), direction * scale
    if arrived := held.nonzero()[0].tolist():
        point[arrived], tangent[arrived] = 0.0, 0.0
    if not all(were_held[index] for index in arrived):
        system = FixedPoints(diagram, old.modes, held, old.confined)
        if (row := system.correct(point, tangent)) is not None:
            return [Start(system, row, None)]
    starts, bounded = [], (at_zero & model.coordinates.positive & ~still).nonzero()[0].tolist() if old.confined else []
    for sign in (1.0, -1.0):
        if any(point.item(index) + FIRST_STEP * sign * tangent.item(index) < 0 for index in bounded):
            continue
        modes = old.modes if old.period > 1 else model.coordinates.modes_at(point + FINE * sign * tangent)[None]
        system = FixedPoints(diagram, modes, held, old.confined)
        starts.append(Start(system, system.row_at(point, sign * tangent), End.BRANCH_POINT, branch))
    return starts


def within_face(diagram: Diagram, branch: FixedPointBranch, row: Floats) -> list[Start]:
    """The branch of the face on which another arrives."""
    old, point = branch.system, row[branch.system.here].copy()
    held = largest_face(diagram.system, old.held | (np.abs(point[:-1]) < SAME * diagram.coordinates.floors))
    system, point[:-1] = FixedPoints(diagram, old.modes, held, old.confined), point[:-1] * ~held
    first = system.correct(point, np.eye(len(point))[-1] * system.scale_at(point))
    return [] if first is None else [Start(system, first, None)]


def doubled(diagram: Diagram, branch: FixedPointBranch, row: Floats) -> Start:
    """The orbit of twice the period, taken from the iterate that splits most, where Newton sees the split best."""
    old = branch.system
    model, parameter = diagram.system, row[old.parameter]
    states, vectors = old.states(row[None])[0], [expansion_at(old, row).eigenvectors(-1.0)[0]]
    for state, modes in zip(states[:-1], old.modes, strict=False):
        vectors.append(model.field.jacobian(np.append(state, parameter), modes)[:, :-1] @ vectors[-1])
    splits = np.abs(vectors) / model.coordinates.scale(states)
    best = int(splits.max(axis=1).argmax())
    held = old.held & (splits[best] < SOLVED * splits[best].max())
    system = FixedPoints(diagram, np.tile(np.roll(old.modes, -best, axis=0), (2, 1)), largest_face(model, held), False)
    tangent = np.append(vectors[best] * ~system.held, 0.0)
    return Start(system, system.row_at(np.append(states[best], parameter), tangent), End.FLIP, branch)


def across_border(
    diagram: Diagram, branch: FixedPointBranch, sample: int, changing: Flags
) -> tuple[dict[str, Any] | None, list[Start]]:
    """What to say of the collision, or None if the switch has no effect here, and the branch on the other side."""
    old, row = branch.system, branch.table[sample]
    point, arriving = row[old.here].copy(), row[old.ahead] * (1.0 if sample else -1.0)
    modes = np.where(changing.reshape(old.modes.shape), -old.modes, old.modes)
    system, scale = FixedPoints(diagram, modes, old.held, old.confined), old.scale_at(point)
    start = system.correct(point, arriving)
    if start is None or np.abs((start[system.here] - point) / scale).max() > FINE:
        return {"note": remark("jump")}, []  # the equilibrium moves across the border, so the equations jump there
    probe = FINE * start[system.ahead]
    entering = (
        system.margins(point + probe)
        - system.margins(point - probe)
        - system.margins(point - FINE * start[system.ahead])
    )
    if entering[-len(changing) :][changing].sum() < 0:
        start = system.correct(point, -start[system.ahead])
    if start is None:
        return {}, []
    beside = point + NEAR * scale
    acts = not np.array_equal(old.jacobian(beside), system.jacobian(beside))
    turns = bool(start[system.ahead][-1] * arriving[-1] < 0)
    return {"turns": turns} if acts else None, [Start(system, start, End.BORDER, branch)]
