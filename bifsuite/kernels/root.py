"""The root of a function of one variable, between two values of opposite sign."""

import math
from typing import Any

from bifsuite.kernels.compiler import part

_ITERATIONS = 70


def value_at(function: Any, fraction: float) -> float:
    """Kernels cannot take a function, and implement this for each tuple that stands for one; its fields tell which."""
    return float(function(fraction))


@part
def bracketed_root(function: Any, first: float, second: float, width: float) -> tuple[float, float]:
    """A root in [0, 1], given the values at the ends, and its uncertainty. A NaN stops the search.

    The root is the last place at which the function gave a number; before any, the end with the smaller value.
    Regula falsi as Anderson and Björck damp it, with a bisection whenever three steps have not halved the bracket.
    SciPy's solvers would do in Python, but importing them takes a hundred times as long as a whole analysis.
    """
    far, near, span = 0.0, 1.0, 2.0
    if abs(first) < abs(second):
        far, near, first, second = near, far, second, first
    actual = first
    for iteration in range(_ITERATIONS):
        error = abs(second * (near - far) / (second - actual)) if second else 0.0
        if error <= width:
            return near, error
        trial = near - second * (near - far) / (second - first)
        if iteration % 4 == 3:
            trial, span = trial if abs(near - far) < 0.5 * span else 0.5 * (near + far), abs(near - far)
        value = value_at(function, trial)
        if math.isnan(value):
            break
        if value * second < 0:
            far, first, actual = near, second, second
        else:
            first *= 1 - value / second if abs(value) < abs(second) else 0.5
        near, second = trial, value
    return near, abs(near - far)
