"""Branch points that the tests see only through noise, as where symmetry makes several branches meet.

Close to such a point Newton's method is ill-conditioned, and the tests show a cluster of roots. The point itself is
where the Jacobian, with the parameter's column, loses rank. It is found on the cubic between two clean samples.
"""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.equilibria.fixed_points import FixedPoints
from bifsuite.kernels.driver import ORIENTATION, POSITION
from bifsuite.tolerances import BLUR, FINE, SAME, SOLVED

CLEAN = 4 * BLUR  # in scaled arclength: so far away Newton is sound, and a cubic over twice this is still exact
_WINDOWS = (0.5, 0.1, 3 * BLUR, 10 * FINE)  # fractions of the cubic on either side of the estimate, in turn
_SMALL = 0.1  # of a singular value at the clean samples, which are rough where several vanish


class BranchPoint(NamedTuple):
    row: Floats
    nullity: int  # 1 where two branches cross
    width: float  # the uncertainty of the place


def branch_point_near(system: FixedPoints, table: Floats, position: float) -> BranchPoint | None:
    first, last = table[:, POSITION].searchsorted([position - CLEAN, position + CLEAN]).tolist()
    if first == 0 or last == len(table) or system.large or system.held.all():
        return None
    # The clean samples are solved from some further out, since those in the cluster may have strayed to another branch.
    outer = table[[first - 1, last]]
    outer[:, ORIENTATION] = 1.0
    fractions = np.interp([position - CLEAN, position + CLEAN], outer[:, POSITION], (0.0, 1.0)).tolist()
    before, after = (system.between(outer[0], outer[1], fraction) for fraction in fractions)
    if before is None or after is None:
        return None
    scale, free = system.scale_at(before[system.here]), ~system.held
    neutral = system.neutral * np.eye(system.size, system.unknowns)

    def singular_values(fraction: float) -> Floats:
        jacobian = system.jacobian(system.estimate(before, after, fraction)[system.here]) - neutral
        scaled = np.nan_to_num(jacobian * scale / scale[:-1, None])
        return np.linalg.svd(scaled[free][:, np.append(free, True)], compute_uv=False)

    def lowest(count: int) -> tuple[float, float, int]:
        """Where the least singular values vanish, as they fall and rise in straight lines; how nearly; how many do."""
        middle = 0.5
        for window in _WINDOWS:
            left, right = (singular_values(middle + side * window)[-count:].sum() for side in (-1, 1))
            middle += window * float((left - right) / (left + right)) if left + right else 0.0
        shares = singular_values(middle) / usual
        return middle, float(shares[-count]), int(np.count_nonzero(shares < _SMALL))

    usual = np.maximum(singular_values(0.0), singular_values(1.0))
    middle, share, nullity = lowest(1)
    if nullity > 1:
        middle, share, _ = lowest(nullity)
    elif share > SAME:
        return None
    return BranchPoint(system.estimate(before, after, middle), nullity, CLEAN * max(share, SOLVED))
