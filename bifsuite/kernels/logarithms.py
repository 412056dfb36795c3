"""Positive numbers far too small for floating point, each still carried in one float.

From DEEP up a number stands for itself. A smaller x is carried as DEEP / (1 + log(DEEP/x)), which holds log x to full
precision. The order of numbers is kept and zero is zero, so to code that knows nothing of this it is merely tiny.
"""

import math

import numpy as np

from bifsuite.kernels.compiler import part
from bifsuite.tolerances import ALMOST_ZERO, EXACT, HUGE

DEEP = HUGE * ALMOST_ZERO  # a product of two such is still a float
BOTTOM = EXACT * DEEP  # as carried; further down, rounding of the logarithms blurs the ratio of two states
LOG_DEEP = math.log(DEEP)


@part
def is_deep(value: float) -> bool:
    return 0.0 < value < DEEP


@part
def times_exp(value: float, power: float) -> float:
    """A positive number times e^power, both as carried."""
    product = value * float(np.exp(power)) if value >= DEEP else 0.0
    if product >= DEEP:
        return product
    depth = (DEEP / value - 1.0 if value < DEEP else LOG_DEEP - math.log(value)) - power
    return DEEP / (1.0 + depth) if depth > 0.0 else DEEP * float(np.exp(-depth))
