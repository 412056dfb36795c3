"""Who is there on a branch or in a window of a model with several strains, and who invades at a point."""

from collections.abc import Sequence

import numpy as np

from bifsuite.output.analysis.growth import symbol
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import NamedBranch, Point
from bifsuite.tolerances import BLUR, FINE

_CROSSINGS = ("transcritical", "pitchfork", "cycle-branch")


def invaders(analysis: Analysis, point: Point) -> tuple[str, ...]:
    """The strains that a branch gains as it leaves the point. Empty unless the model has several."""
    if not (analysis.strains and point.kind in _CROSSINGS and 0 <= point.branch < len(analysis.branches)):
        return ()
    resident = analysis.branches[point.branch]
    residents, found = set(resident.strains or ()), dict[str, None]()
    for branch in analysis.branches:
        if residents < set(branch.strains or ()) and branch.period == resident.period:
            gained = [name for name in branch.strains or () if name not in residents]
            if _loses_at(branch, point, gained):
                found |= dict.fromkeys(gained)
    return tuple(found)


def _loses_at(branch: NamedBranch, point: Point, strains: Sequence[str]) -> bool:
    there = abs(branch.parameter - point.parameter) <= FINE * (abs(point.parameter) + np.ptp(branch.parameter))
    heights = (abs(branch.states[name]).max(axis=1) for name in strains)
    return bool(np.all([there, *(each <= BLUR * each.max() for each in heights)], axis=0).any())


def invasion(analysis: Analysis, point: Point) -> tuple[str, int] | None:
    """As in "I2 invades I1"; and 1 or -1 as it does so at higher or at lower values of the parameter, or else 0."""
    if not (names := " + ".join(invaders(analysis, point))):
        return None
    branch = analysis.branches[point.branch]
    at = int(abs(branch.parameter - point.parameter).argmin())
    before, after = max(at - 1, 0), min(at, len(branch.unstable) - 1)
    if not branch.strains and point.kind == "transcritical" and branch.unstable[before] and branch.unstable[after]:
        return f"{symbol(analysis, True)} of {names} = 1", 0  # another strain has invaded that state already
    rise = int(branch.unstable[after]) - int(branch.unstable[before])
    side = np.sign(rise * (branch.parameter[after + 1] - branch.parameter[before]))
    return f"{names} invades {' + '.join(branch.strains or ())}".rstrip(), int(side)
