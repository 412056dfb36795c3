"""Closed curves that are a polynomial on each interval, given by their values at evenly spaced nodes.

`nodes` has a row for each node and a column for each state. A *place* is an interval's number plus a fraction of it.
"""

import math

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel
from bifsuite.tolerances import ALMOST_ZERO

DEGREE = 5  # odd, so that the errors of the slopes on the two sides of a mesh point add up instead of cancelling
_WEIGHTS = tuple((-1.0) ** node * math.comb(DEGREE, node) for node in range(DEGREE + 1))


@kernel
def value_at(nodes: Floats, place: float, state: int) -> float:
    """By the barycentric formula of Lagrange's polynomial."""
    interval = math.floor(place)
    first, offset = (interval * DEGREE) % len(nodes), (place - interval) * DEGREE
    origin, above, below = nodes[first, state], 0.0, 0.0
    for node in range(DEGREE + 1):
        value = nodes[first + node if first + node < len(nodes) else 0, state]
        if abs(offset - node) < ALMOST_ZERO:
            return float(value)
        weight = _WEIGHTS[node] / (offset - node)
        above += weight * (value - origin)
        below += weight
    return float(origin + above / below)


@kernel
def resample(nodes: Floats, places: Floats, values: Floats) -> None:
    for index in range(len(places)):
        for state in range(nodes.shape[1]):
            values[index, state] = value_at(nodes, places[index], state)


@kernel
def extremes(nodes: Floats, halvings: int, bounds: Floats) -> None:
    """Write the least and the greatest value of each state: of the nodes, or with `halvings` of the polynomials."""
    for state in range(nodes.shape[1]):
        for side in range(2):
            sign, found = 2.0 * side - 1.0, -math.inf
            for node in range(len(nodes)):
                best, place, reach = sign * nodes[node, state], node / DEGREE, 1.0 / DEGREE
                if best > sign * nodes[node - 1, state] and best >= sign * nodes[node + 1 - len(nodes), state]:
                    for _ in range(halvings):
                        reach *= 0.5
                        for trial in (place - reach, place + reach):
                            value = sign * value_at(nodes, trial, state)
                            if value > best:
                                best, place = value, trial
                found = max(found, best)
            bounds[side, state] = sign * found


@kernel
def estimate_errors(nodes: Floats, widths: Floats, end_slope: Floats, scale: Floats, errors: Floats) -> None:
    """Estimate each interval's largest error from the jumps of the slope at its ends.

    The slope of a Gauss collocation polynomial is off by a multiple of width^DEGREE times a Legendre polynomial, whose
    integral, the error of the value, reaches about 0.06 of that. `end_slope` takes nodes to the slope at the last one.
    """
    for interval in range(len(widths)):
        errors[interval] = 0.0
    for interval in range(len(widths)):
        before, after, jump = widths[interval - 1], widths[interval], 0.0
        for state in range(nodes.shape[1]):
            origin, difference = nodes[interval * DEGREE, state], 0.0
            for node in range(DEGREE):
                difference += end_slope[node] * (
                    (nodes[(interval - 1) * DEGREE + node, state] - origin) / before
                    + (nodes[(interval + 1) * DEGREE - node - len(nodes), state] - origin) / after
                )
            jump = max(jump, abs(difference) / scale[state])
        share = 1.0 / (1.0 + (after / before) ** DEGREE)
        errors[interval - 1] = max(errors[interval - 1], 0.06 * jump * before * share)
        errors[interval] = max(errors[interval], 0.06 * jump * after * (1.0 - share))
