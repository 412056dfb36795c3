"""Interval arithmetic. Only the +, * and / of IEEE 754 are trusted, and every result is widened outwards.

An interval is a pair of floats. Its ends may be infinite, but it stands for finite numbers, so 0 times it is 0.
"""

import math

from bifsuite.kernels.compiler import Function, implements

Enclosure = tuple[float, float]

EVERYTHING = (-math.inf, math.inf)
_ULP, _TINY, _HUGE = 2.3e-16, 1e-300, 1e300
_SERIES_ERROR = 4e-15  # 36 roundings; no sum below is off by more than 20, its neglected tail included
_LN2_HEAD, _LN2_TAIL = 0.6931471803691238, 1.9082149292705877e-10  # the head times a whole number below 2^20 is exact
_LARGEST_EXPONENT = 680.0


def routine(function: Function) -> Function:
    """A `part` that LLVM need not inline. These have so many callers that inlining doubles the compilation."""
    return implements(function, inline=False)(function)


@routine
def below(x: float) -> float:
    """A bound of whatever was rounded to x. Zero stays: a sum that gives it is exact, and products see to it."""
    x = min(x, _HUGE)
    return x - (abs(x) * _ULP + _TINY) if x else 0.0


@routine
def around(x: float) -> Enclosure:
    return below(x), -below(-x)


@routine
def add(a: Enclosure, b: Enclosure) -> Enclosure:
    return below(a[0] + b[0]), -below(-a[1] - b[1])


@routine
def subtract(a: Enclosure, b: Enclosure) -> Enclosure:
    return below(a[0] - b[1]), -below(b[0] - a[1])


@routine
def _least(x: float, y: float) -> float:
    """Of a product that is not negative."""
    return max(below(x * y), 0.0) if x and y else 0.0


@routine
def _most(x: float, y: float) -> float:
    return x * y * (1.0 + 2.0 * _ULP) + _TINY if x and y else 0.0


@routine
def multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    flipped = False
    if a[1] <= 0.0:
        a, flipped = (-a[1], -a[0]), True
    if b[1] <= 0.0:
        b, flipped = (-b[1], -b[0]), not flipped
    if a[0] >= 0.0 and b[0] >= 0.0:
        low, high = _least(a[0], b[0]), _most(a[1], b[1])
    else:
        under_a, under_b = max(-a[0], 0.0), max(-b[0], 0.0)
        low = -max(_most(under_a, b[1]), _most(a[1], under_b))
        high = max(_most(a[1], b[1]), _most(under_a, under_b))
    return (-high, -low) if flipped else (low, high)


@routine
def divide(a: Enclosure, b: Enclosure) -> Enclosure:
    """Every x for which x*b = a is possible."""
    if b[0] < 0.0:
        a, b = (-a[1], -a[0]), (-b[1], -b[0])
    if b[0] < 0.0 or b[1] == 0.0 or (b[0] == 0.0 and a[0] <= 0.0 <= a[1]):
        return EVERYTHING
    return multiply(a, (max(below(1.0 / b[1]), 0.0), -below(-1.0 / b[0]) if b[0] else math.inf))


@routine
def _summed(value: float) -> Enclosure:
    return value - abs(value) * _SERIES_ERROR, value + abs(value) * _SERIES_ERROR


@routine
def exponential(x: float, order: int) -> Enclosure:
    """exp(x) at order 0, else the integral of t^(order - 1) exp(x t) over [0, 1], which at order 1 is (exp(x) - 1)/x.

    Each is positive and increasing, and from order 1 on has the next for its derivative.
    """
    if x > _LARGEST_EXPONENT:
        return 1e280, math.inf
    if order and abs(x) <= 0.5:
        total = 0.0
        for n in range(16, -1, -1):
            total = 1.0 / (n + order) + total * x / (n + 1)
        return _summed(total)
    halvings = math.floor(max(x, -_LARGEST_EXPONENT) / _LN2_HEAD + 0.5)
    rest, total = max(x, -_LARGEST_EXPONENT) - halvings * _LN2_HEAD - halvings * _LN2_TAIL, 1.0
    for n in range(14, 0, -1):
        total = 1.0 + total * (rest / n)
    low, high = _summed(math.ldexp(total, halvings))
    value = whole = (low if x >= -_LARGEST_EXPONENT else 0.0, high)
    for n in range(order):  # by parts
        lower = multiply((float(n), float(n)), value) if n else (1.0, 1.0)
        value = divide(subtract(whole, lower), (x, max(x, -_HUGE)))
    return max(value[0], 0.0), value[1]


@routine
def logarithm(x: float) -> Enclosure:
    """-inf stands for any x that is not positive."""
    if not 0.0 < x < math.inf:
        return (700.0, math.inf) if x > 0.0 else (-math.inf, -700.0)
    fraction, doublings = math.frexp(x)
    if fraction < 0.7071:
        fraction, doublings = 2.0 * fraction, doublings - 1
    ratio, total = (fraction - 1.0) / (fraction + 1.0), 0.0
    for n in range(12, -1, -1):
        total = 1.0 / (2 * n + 1) + total * ratio * ratio
    return _summed(doublings * _LN2_HEAD + (2.0 * ratio * total + doublings * _LN2_TAIL))


@routine
def logarithm_quotient(x: float, order: int) -> Enclosure:
    """The integral of t^(order - 1)/(1 + x t)^order over [0, 1], which at order 1 is log(1 + x)/x.

    Each is positive and decreasing for x > -1, and has -order times the next for its derivative.
    """
    if not -1.0 < x < _HUGE:
        return (0.0, 1e-290) if x > 0.0 else (0.0, math.inf)
    if abs(x) * order <= 0.125:
        total = 0.0
        for n in range(20, -1, -1):
            total = 1.0 / (n + order) - total * x * (n + order) / (n + 1)
        return _summed(total)
    base, power = around(1.0 + x), (1.0, 1.0)
    value = divide((logarithm(base[0])[0], logarithm(base[1])[1]), (x, x))
    for n in range(1, order):
        power = multiply(power, base)
        value = divide(subtract(value, divide((1.0, 1.0), multiply((float(n), float(n)), power))), (x, x))
    return max(value[0], 0.0), value[1]
