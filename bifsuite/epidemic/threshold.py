"""What happens where R0 = 1: the centre-manifold coefficients, the direction, and the shape of the endemic branch."""

from itertools import pairwise

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.diagram import Diagram, End, SpecialPoint
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.epidemic.results import Threshold
from bifsuite.tolerances import NOISE, SAME


def describe(diagram: Diagram, special: SpecialPoint, infected: Flags, rising: bool) -> tuple[Threshold, str | None]:
    """The threshold at a branch point of the disease-free state, and the shape of the branch that leaves it."""
    a = b = direction = shape = None
    if "vector" in special.details and (total := float(special.details["vector"][infected].sum())):
        a, b = special.details["coefficients"]["a"] / total, special.details["coefficients"]["b"]
        special.details["coefficients"] = {"a": a, "b": b}
        special.details["vector"] = special.details["vector"] / total
        if special.kind == "transcritical":  # otherwise a is zero but for rounding
            direction = "backward" if a > 0 else "forward"
    path = _endemic_path(diagram, special, infected)
    rises = [end > start for start, end in path if abs(end - start) > NOISE * abs(end)]
    if rises:
        direction = direction or ("forward" if rises[0] == rising else "backward")
        turns = sum(before != after for before, after in pairwise(rises))
        if direction == "forward":
            shape = "forward-backward" if turns else "forward"
        else:
            shape = "multiple-backward" if turns > 1 else "backward"
    return Threshold(parameter=special.parameter, a=a, b=b, direction=direction), shape or direction


def _endemic_path(diagram: Diagram, special: SpecialPoint, infected: Flags) -> list[tuple[float, float]]:
    """The parameter at the start and end of each segment of the endemic branch: from the threshold on, across borders,
    until it last leaves the range."""
    waiting = [
        each for each in diagram.of(FixedPointBranch) if each.period == 1 and not each.system.held[infected].all()
    ]
    point = np.array([*special.state.tolist(), special.parameter])
    path: list[tuple[float, float]] = []
    shown = 1
    while found := _branch_from(waiting, point):
        branch, way = found
        waiting.remove(branch)
        for segment in diagram.segments(branch)[::way]:
            path.append((segment.start, segment.end) if way > 0 else (segment.end, segment.start))
            shown = len(path) if segment.entering <= segment.leaving else shown
        last = -1 if way > 0 else 0
        if branch.ends[last] not in (End.BORDER, End.REPELLING):
            break
        point = np.append(branch.states[last, 0], branch.parameter[last])
    return path[:shown]


def _branch_from(branches: list[FixedPointBranch], point: Floats) -> tuple[FixedPointBranch, int] | None:
    best: tuple[float, tuple[FixedPointBranch, int] | None] = (10 * SAME, None)
    for branch in branches:
        system, table = branch.system, branch.table
        offsets = (table[:: len(table) - 1, system.here] - point) / system.scale_at(point)
        for offset, way in zip(offsets.tolist(), (1, -1), strict=True):
            if (distance := max(map(abs, offset))) < best[0] and branch.feasible[0]:
                best = distance, (branch, way)
    return best[1]
