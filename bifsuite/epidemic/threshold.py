"""What happens where R0 = 1: the centre-manifold coefficients, the direction, and the shape of the endemic branch."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.diagram import Branch, Diagram, End, SpecialPoint
from bifsuite.epidemic.disease_free import is_disease_free

_MEETS = 1e-3  # in scaled variables: branches whose ends are this close are one branch
_STILL = 1e-12  # a change of the parameter, relative to it, that has no direction


@dataclass(frozen=True, kw_only=True)
class Threshold:
    """A place where R0 = 1. The bifurcation is backward if a > 0; b > 0 if R0 rises with the parameter.

    With w·v = 1 for the null vectors, and the infected entries of v adding up to 1, a = w·f''(v, v), and b is the
    derivative of the critical eigenvalue by the parameter (Castillo-Chavez and Song 2004; for a map the eigenvalue
    is 1). They are None where the equations are not smooth, or several eigenvalues cross at once.
    """

    parameter: float
    a: float | None
    b: float | None
    direction: str | None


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
    rises = [end > start for start, end in path if abs(end - start) > _STILL * abs(end)]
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
        branch for branch in diagram.branches if branch.kind == "equilibrium" and not is_disease_free(branch, infected)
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
        if branch.ends[last] != End.BORDER:
            break
        point = np.append(branch.states[last, 0], branch.parameter[last])
    return path[:shown]


def _branch_from(branches: list[Branch], point: Floats) -> tuple[Branch, int] | None:
    best: tuple[float, tuple[Branch, int] | None] = (_MEETS, None)
    for branch in branches:
        system, table = branch.curve
        offsets = (table[:: len(table) - 1, system.here] - point) / system.scale_at(point)
        for offset, way in zip(offsets.tolist(), (1, -1), strict=True):
            if (distance := max(map(abs, offset))) < best[0] and branch.feasible[0]:
                best = distance, (branch, way)
    return best[1]
