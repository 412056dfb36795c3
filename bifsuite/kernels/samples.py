"""Estimates of new samples on a curve of equilibria or orbits, and whether a solution is on a known one.

A point is the states followed by the parameter. Estimates are marked for `orbits.correct` to solve.
"""

import math
from typing import NamedTuple

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.driver import LOCATED, MARKS, SCALE, fraction_at, interpolate, lies_on
from bifsuite.tolerances import FLOOR

# In a row's LOCATED column: to be solved in the plane normal to its tangent, or at its parameter value; or given up.
PENDING, PINNED, FAILED = -1.0, -2.0, -3.0


class Extent(NamedTuple):
    """The parameter's range of interest, the wider one in which curves are followed, and what counts as near zero."""

    low: float
    high: float
    least: float
    most: float
    floor: float


@kernel
def measure(extent: Extent, floors: Floats, point: Floats, scale: Floats) -> None:
    """States are measured against themselves; the parameter likewise, or against its range if that is narrower."""
    size = len(floors)
    for index in range(size):
        scale[index] = abs(point[index]) + floors[index]
    parameter = point[size]
    outside = max(0.0, max(extent.low - parameter, parameter - extent.high))
    narrow = max(0.2 * (extent.high - extent.low) + outside, FLOOR * abs(parameter))  # rounding sets the second
    scale[size] = min(abs(parameter) + extent.floor, narrow)


@kernel
def estimate_at(extent: Extent, floors: Floats, table: Floats, values: Floats, rows: Floats, work: Floats) -> None:
    """For each value of the parameter, the sample of a curve that is monotone in it; NaN beyond the curve's ends."""
    size = len(floors)
    at = MARKS + size
    sign = 1.0 if table[-1, at] >= table[0, at] else -1.0
    for index in range(len(values)):
        value, row = values[index], rows[index]
        low, high = 0, len(table) - 1
        if not sign * table[low, at] <= sign * value <= sign * table[high, at]:
            for column in range(len(row)):
                row[column] = math.nan
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if sign * table[middle, at] <= sign * value else (low, middle)
        measure(extent, floors, table[low, MARKS:], work[SCALE])
        fraction = fraction_at(table[low], table[high], size, value, row, work)
        interpolate(table[low], table[high], fraction, row, work)
        row[at], row[LOCATED] = value, PINNED if 0.0 < fraction < 1.0 else 0.0


@kernel
def first_unknown(extent: Extent, floors: Floats, rows: Floats, first: int, known: Floats, work: Floats) -> int:
    """The number of the first solved row from `first` on that is on no known curve, or of the last row.

    The last row is work space.
    """
    size = len(floors)
    for index in range(first, len(rows) - 1):
        point = rows[index, MARKS : MARKS + size + 1]
        if rows[index, LOCATED] != FAILED:
            measure(extent, floors, point, work[SCALE])
            if not lies_on(known, point, rows[-1], work):
                return index
    return len(rows) - 1
