"""Newton's method for equations that are no curve. It is the driver's corrector, so there is only the one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.kernels import driver
from bifsuite.tolerances import EXACT


class _Corrector(NamedTuple):
    correction: Callable[[Floats], Floats]

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        try:
            step[:], tangent[:] = self.correction(point), scale
        except np.linalg.LinAlgError:
            return 0
        return 1


def newton(
    correction: Callable[[Floats], Floats], start: Floats, scale: Floats, iterations: int = driver.ITERATIONS
) -> tuple[Floats, bool]:
    """Add `correction(x)` to x until that is negligible against `scale`. Returns the last x, and whether it is."""
    row, work = np.zeros(driver.MARKS + 2 * len(start)), np.zeros((driver.WORK_ROWS, len(start)))
    point = row[driver.MARKS :][: len(start)]
    point[:], work[driver.SCALE] = start, scale
    return point, driver.newton(_Corrector(correction), row, work, EXACT, iterations)
