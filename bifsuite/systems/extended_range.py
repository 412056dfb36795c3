"""A model's expressions for states that are too small for floating point.

Each part of an expression becomes a pair (m, e) that stands for m exp(e). Products add the e, and a sum is taken
relative to its largest term. So any product, power or ratio of such states is right, and no structure is assumed.
What cancels in floating point, as 1 - K/(K + x) does, cancels here too.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable

import symengine
from symengine import Max, Min, Piecewise
from symengine.lib.symengine_wrapper import Boolean, Relational

from bifsuite.kernels.logarithms import DEEP, LOG_DEEP
from bifsuite.symbolic.expressions import Expression
from bifsuite.tolerances import ROUNDING

_Pair = tuple[Expression, Expression]
_ZERO, _ONE = symengine.Integer(0), symengine.Integer(1)
_HIGHEST, _LOWEST = 600, -1e300  # exponents: the first does not overflow, and the second is that of zero
_LIKE_IDENTITY = ("sin", "tan", "sinh", "tanh", "asin", "atan", "asinh", "atanh")  # near zero


class ExtendedRange:
    """For inputs among which these `states` are carried as `kernels.logarithms` says."""

    def __init__(self, states: Iterable[Expression]) -> None:
        self._states, self._pair = set(states), functools.cache(self._split)

    def unit(self, state: Expression) -> Expression:
        """The logarithm of the unit that a state is measured in: of itself if it is deep, and otherwise of 1."""
        return self._pair(state)[1]

    def value(self, expression: Expression, unit: Expression = _ZERO) -> Expression:
        """Divided by exp(unit)."""
        mantissa, exponent = self._pair(expression)
        return mantissa if exponent == unit else mantissa * symengine.exp(Min(exponent - unit, _HIGHEST))

    def carried(self, expression: Expression) -> Expression:
        mantissa, exponent = self._pair(expression)
        if mantissa.is_Number and mantissa <= 0:
            return self.value(expression)
        depth = LOG_DEEP - exponent - symengine.log(mantissa)
        plain = self.value(expression)
        return _either(mantissa > 0, _either(depth > 0, DEEP / (1 + depth), plain), plain)

    def _split(self, part: Expression) -> _Pair:
        if part.is_Pow and part.args[0] == symengine.E:
            return _ONE, self.value(part.args[1])
        if part in self._states:
            deep = Min(part, DEEP - part) > 0
            return _either(deep, _ONE, part), _either(deep, LOG_DEEP + 1 - DEEP / part, _ZERO)
        if self._states.isdisjoint(part.free_symbols):
            return part, _ZERO
        if isinstance(part, Relational):
            return part.func(self._pair(part.args[0] - part.args[1])[0], _ZERO), _ZERO
        mantissas, exponents = zip(*map(self._pair, part.args), strict=True)
        if isinstance(part, Boolean):  # as a number, since SymEngine shares no common parts within `And` or `Or`
            truths = [_either(each, _ONE, _ZERO) for each in mantissas]
            joined = {"And": Min(*truths), "Or": Max(*truths), "Not": 1 - truths[0]}[type(part).__name__]
            return joined > 0, _ZERO
        if part.is_Add:
            return _sum(mantissas, exponents)
        if part.is_Mul:
            return symengine.Mul(*mantissas), symengine.Add(*exponents)
        if part.is_Pow:
            return mantissas[0] ** (power := self.value(part.args[1])), exponents[0] * power
        if isinstance(part, Piecewise):
            mantissa, exponent = (zip(each[::2], mantissas[1::2], strict=True) for each in (mantissas, exponents))
            return Piecewise(*mantissa), Piecewise(*exponent) if any(each != 0 for each in exponents) else _ZERO
        if isinstance(part, symengine.log):
            return symengine.log(mantissas[0]) + exponents[0], _ZERO
        whole = part.func(*map(self.value, part.args))
        if type(part).__name__ in _LIKE_IDENTITY:
            small = self.value(part.args[0]) ** 2 < ROUNDING**2
            return _either(small, mantissas[0], whole), _either(small, exponents[0], _ZERO)
        return whole, _ZERO


def _sum(mantissas: Iterable[Expression], exponents: Iterable[Expression]) -> _Pair:
    alike = defaultdict(list)
    for mantissa, exponent in zip(mantissas, exponents, strict=True):
        alike[exponent].append(mantissa)
    terms = [(symengine.Add(*group), exponent) for exponent, group in alike.items()]
    if len(terms) == 1:
        return terms[0]
    # A term that is zero, as with a parameter that is, must not set the scale for the others.
    top = Max(*(_either(symengine.Ne(mantissa, 0), exponent, _LOWEST) for mantissa, exponent in terms))
    return symengine.Add(*(mantissa * symengine.exp(Min(exponent - top, 0)) for mantissa, exponent in terms)), top


def _either(condition: Expression, then: Expression, otherwise: Expression) -> Expression:
    return symengine.sympify(Piecewise((then, condition), (otherwise, True)))
