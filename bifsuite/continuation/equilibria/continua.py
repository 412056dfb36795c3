"""Single values of the parameter at which the equilibria are not isolated.

Two species that exclude each other have a line of equilibria where they are equally fit, and so has many a model where
a rate is zero. Test functions along such a line are all rounding error, so what they show is no point and no fault.
"""

from functools import partial

import numpy as np

from bifsuite.continuation.diagram import Branch, Diagram, SpecialPoint
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.diagnostics import remark
from bifsuite.systems.faces import is_singular, rests_on_continuum
from bifsuite.tolerances import EXACT, SAME, ZERO

_LEAST_LENGTH = 0.1  # in scaled variables; a shorter branch may be level merely because it is at a fold


def same_value(diagram: Diagram, value: float, other: float) -> bool:
    size = min(diagram.coordinates.parameter_sizes.item(0), diagram.width)
    return abs(value - other) <= (ZERO * abs(value) if value else 10 * ZERO * size)


def mark_continua(diagram: Diagram) -> None:
    """Record such values. Of the points there, only those where a branch meets the continuum stay."""
    values = [0.0] if _continuum_at_zero(diagram) else []
    for value in values + [branch.parameter.item(0) for branch in diagram.branches if _is_level(diagram, branch)]:
        if not any(same_value(diagram, known, value) for known in diagram.continua):
            diagram.continua.append(value)
            _clear(diagram, value)


def is_all_continuum(diagram: Diagram) -> bool:
    """Whether the equilibria form a continuum at every value, and none was found beside it."""
    system = diagram.system
    gaps = (np.median(np.nanmin(np.abs(branch.spectra - system.neutral), axis=1)) for branch in diagram.branches)
    neutral = not any(gap > EXACT * system.coordinates.pace for gap in gaps)
    return neutral and rests_on_continuum(system, np.zeros(system.size, dtype=bool))


def drop_diagnostics_at_zero(diagram: Diagram) -> None:
    """A branch that is lost on an edge of the range at zero, where a rate vanishes, has been followed all the way."""
    if 0 in diagram.span:
        _drop_diagnostics(diagram, 0.0)


def _drop_diagnostics(diagram: Diagram, value: float) -> None:
    diagram.diagnostics[:] = [
        each
        for each in diagram.diagnostics
        if each.state is None or each.parameter is None or not same_value(diagram, value, each.parameter)
    ]


def _clear(diagram: Diagram, value: float) -> None:
    there = partial(same_value, diagram, value)
    regular = [each for each in diagram.branches if not (there(each.parameter.min()) and there(each.parameter.max()))]
    if not value:  # the model stands still there, and its line of equilibria belongs to no diagram
        diagram.branches[:] = regular
    _drop_diagnostics(diagram, value)
    for point in [point for point in diagram.points if there(point.parameter)]:
        # On an edge of the range, nothing changes within it.
        if value not in diagram.span and any(_meets(diagram, branch, point) for branch in regular):
            point.kind = "transcritical"
            point.details |= {"criticality": "degenerate", "note": remark("meets-continuum")}
        else:
            diagram.points.remove(point)


def _meets(diagram: Diagram, branch: Branch, point: SpecialPoint) -> bool:
    gap = diagram.coordinates.distance(branch.states[:, 0], point.state).min()
    return point.kind in ("transcritical", "pitchfork") and gap < SAME


def _is_level(diagram: Diagram, branch: Branch) -> bool:
    first = branch.parameter.item(0)
    if branch.kind != "equilibrium" or not same_value(diagram, first, branch.parameter.item(-1)):
        return False
    return same_value(diagram, first, first + float(np.ptp(branch.parameter))) and _is_long(diagram, branch)


def _is_long(diagram: Diagram, branch: Branch) -> bool:
    states = branch.states[:, 0]
    return bool((np.ptp(states, axis=0) > _LEAST_LENGTH * diagram.coordinates.scale(states).max(axis=0)).any())


def _continuum_at_zero(diagram: Diagram) -> bool:
    """Whether something was seen at zero, and a line of equilibria or a singular face lies there."""
    if diagram.span[0] > 0:
        return False
    seen = [point.parameter for point in diagram.points] + [each.parameter for each in diagram.diagnostics]
    if not any(value is not None and same_value(diagram, 0.0, value) for value in seen):
        return False
    level = (branch for branch in diagram.branches if same_value(diagram, 0.0, np.abs(branch.parameter).max()))
    if any(_is_long(diagram, branch) for branch in level):
        return True
    faces = (branch.system.held for branch in diagram.of(FixedPointBranch) if branch.period == 1)
    return any(is_singular(diagram.system, held, 0.0) for held in faces)
