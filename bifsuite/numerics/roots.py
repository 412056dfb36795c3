"""Where a function of one variable changes sign, and where a statement about one stops being true."""

from collections.abc import Callable

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.kernels.root import bracketed_root
from bifsuite.tolerances import ROUNDING


def root_between(function: Callable[[float], float], ends: Floats, values: Floats) -> float:
    """The root between two ends at which the function has these values, of opposite signs."""
    (low, high), (first, second) = ends.tolist(), values.tolist()
    fraction = bracketed_root(lambda part: function(low + part * (high - low)), first, second, 0.1 * ROUNDING)[0]
    return float(low + fraction * (high - low))


def roots_along(function: Callable[[Floats], Floats], grid: Floats, values: Floats) -> list[tuple[float, bool]]:
    """Each root that the `values` on a grid bracket, and whether the function is negative after it."""
    negative, defined = values < 0, np.isfinite(values)
    brackets = np.flatnonzero((negative[1:] != negative[:-1]) & defined[1:] & defined[:-1]).tolist()

    def at_one(value: float) -> float:
        return float(function(np.array([value])).item())

    return [(root_between(at_one, grid[at : at + 2], values[at : at + 2]), not negative[at]) for at in brackets]


def edge_between(holds: Callable[[float], bool], inside: float, outside: float, width: float) -> tuple[float, float]:
    """The last value at which a statement holds and the first at which it does not, at most `width` apart."""
    while abs(outside - inside) > width and (middle := 0.5 * (inside + outside)) not in (inside, outside):
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside, outside
