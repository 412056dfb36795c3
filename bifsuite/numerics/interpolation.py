"""A costly function of one variable at many places, from its values at few."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from bifsuite.arrays import Floats
from bifsuite.tolerances import EXACT

_NODES = chebyshev.chebpts2(13)


def interpolated(function: Callable[[Floats], Floats], places: Floats) -> Floats:
    """By Chebyshev interpolation wherever the last coefficients show it to be exact (Trefethen 2013).

    Elsewhere the range is halved, until there are so few places in a part that they are cheaper to evaluate.
    """
    distinct, order = np.unique(places, return_inverse=True)
    if len(distinct) <= 2 * len(_NODES) or not np.isfinite(distinct).all():
        return function(distinct)[order]
    middle, half = 0.5 * (distinct[-1] + distinct[0]), 0.5 * (distinct[-1] - distinct[0])
    if np.isfinite(values := function(middle + half * _NODES)).all():
        coefficients = chebyshev.chebfit(_NODES, values, len(_NODES) - 1)
        if np.abs(coefficients[-2:]).max() <= EXACT * np.abs(values).min():
            return np.asarray(chebyshev.chebval((places - middle) / half, coefficients))
    parts = np.array_split(distinct, 2)
    return np.concatenate([interpolated(function, part) for part in parts])[order]
