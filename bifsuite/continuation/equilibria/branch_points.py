"""Branch points that the tests see only through noise, as where symmetry makes several branches meet.

Close to such a point Newton's method is ill-conditioned, and the tests show a cluster of roots. The point itself is
where the Jacobian, with the parameter's column, loses rank. It is found on the cubic between two clean samples.
"""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.kernels import driver
from bifsuite.kernels.driver import ORIENTATION, POSITION, SCALE

CLEAN = 4e-3  # in scaled arclength: so far away Newton is sound, and a cubic over twice this is still exact
_WINDOWS = (0.5, 0.1, 3e-3, 1e-5)  # fractions of the cubic on either side of the estimate, in turn
# A singular value, against what it is at the clean samples. Where several vanish, the samples are rougher.
_VANISHED, _SMALL = 1e-4, 0.1


class BranchPoint(NamedTuple):
    row: Floats
    nullity: int  # 1 where two branches cross
    width: float  # the uncertainty of the place


def branch_point_near(system: FixedPoints, table: Floats, position: float) -> BranchPoint | None:
    before, after = _clean_samples(system, table, position)
    if before is None or after is None or system.large or system.held.all():
        return None
    scale, row, free = system.scale_at(before[system.here]), before.copy(), ~system.held

    def singular_values(fraction: float) -> Floats:
        system.work[SCALE] = scale
        driver.interpolate(before, after, fraction, row, system.work)
        jacobian = system.linearized(row[system.here])[0] - system.evolution.neutral * np.eye(
            system.size, system.unknowns
        )
        scaled = np.nan_to_num(jacobian * scale / scale[:-1, None])
        return np.linalg.svd(scaled[free][:, np.append(free, True)], compute_uv=False)

    def lowest(count: int) -> tuple[float, int]:
        """Where the least singular values vanish, as they fall and rise in straight lines; and how many do."""
        middle = 0.5
        for window in _WINDOWS:
            left, right = (singular_values(middle + side * window)[-count:].sum() for side in (-1, 1))
            middle += window * float((left - right) / (left + right)) if left + right else 0.0
        shares = singular_values(middle) / usual
        return float(shares[-count]), int(np.count_nonzero(shares < _SMALL))

    usual = np.maximum(singular_values(0.0), singular_values(1.0))
    share, nullity = lowest(1)
    if nullity > 1:
        share = lowest(nullity)[0]
    elif share > _VANISHED:
        return None
    return BranchPoint(row, nullity, CLEAN * max(share, 1e-7))


def _clean_samples(system: FixedPoints, table: Floats, position: float) -> list[Floats | None]:
    """Solved from samples further out, since those within the cluster may have strayed to another branch."""
    first, last = table[:, POSITION].searchsorted([position - CLEAN, position + CLEAN]).tolist()
    if first == 0 or last == len(table):
        return [None, None]
    before, after = table[[first - 1, last]]
    before[ORIENTATION] = after[ORIENTATION] = 1.0
    low, length = before[POSITION], after[POSITION] - before[POSITION]
    return [system.between(before, after, float((position + side * CLEAN - low) / length)) for side in (-1, 1)]
