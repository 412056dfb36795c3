"""Keep the digits of 1 - exp(-x) and 1 - (1 - x)^c, the chance of infection in most maps, where x is small; and those
of f(x) - x, where a step is.

As written they have none left below 1e-16, and the noise near R0 = 1 looks like folds. SymEngine has no `expm1` or
`log1p`, so two identities stand in: exp(u) - 1 = tanh(u/2) (exp(u) + 1), and log(1 + w) = 2 atanh(w/(2 + w)).
"""

import symengine

from bifsuite.symbolic.expressions import Expression
from bifsuite.tolerances import NEAR

_SMALL = NEAR**2  # the square of a w that needs such care; a base further from 1 may be negative, and have no logarithm


def without_cancellation(expression: Expression, states: set[Expression]) -> Expression:
    """The same function, with each c - c*power rewritten if the power depends on a state, and each log(1 + w)."""
    for logarithm in expression.atoms(symengine.log):
        if _is_one_plus(argument := logarithm.args[0], states):
            near = _log_near_one(argument), (argument - 1) ** 2 < _SMALL
            expression = expression.xreplace({logarithm: symengine.Piecewise(near, (logarithm, True))})
    if any(_may_be_one(power, states) for power in expression.atoms(symengine.Pow)):
        sums = [(old, new) for old in expression.atoms(symengine.Add) if (new := _rewritten(old, states)) is not None]
        # Outer sums first, since rewriting an inner one would hide them.
        for old, new in sorted(sums, key=lambda pair: -len(pair[0].atoms(symengine.Add))):
            expression = expression.xreplace({old: new})
    return expression


def less(expression: Expression, part: Expression) -> Expression | None:
    """The expression less a state, or less 1, where that cancels by algebra: x*exp(u) - x is x*expm1(u)."""
    if expression == part:
        return symengine.Integer(0)
    if isinstance(expression, symengine.Piecewise):
        pieces = [piece - part if (rest := less(piece, part)) is None else rest for piece in expression.args[::2]]
        return symengine.Piecewise(*zip(pieces, expression.args[1::2], strict=True))
    for index, first in enumerate(expression.args if expression.is_Add or expression.is_Mul else ()):
        if (rest := less(first, part)) is not None:
            others = expression.func(*expression.args[:index], *expression.args[index + 1 :])
            if expression.is_Add:
                return rest + others
            excess = less(others, symengine.Integer(1))
            return None if excess is None else rest * others + part * excess
    if expression.is_Pow and part == 1:
        base, exponent = expression.args
        if base == symengine.E:
            return symengine.tanh(exponent / 2) * (expression + 1)
        if (excess := less(base, part)) is not None:
            if exponent == -1:
                return -excess * expression
            return symengine.tanh(exponent * symengine.atanh(excess / (2 + excess))) * (expression + 1)
    return None


def _may_be_one(power: Expression, states: set[Expression]) -> bool:
    if not power.is_Pow:
        return False
    base, exponent = power.args
    return bool(exponent.free_symbols & states) or _is_one_plus(base, states)


def _is_one_plus(total: Expression, states: set[Expression]) -> bool:
    return bool(total.is_Add and 1 in total.args and total.free_symbols & states)


def _log_near_one(total: Expression) -> Expression:
    return 2 * symengine.atanh((total - 1) / (total + 1))


def _rewritten(total: Expression, states: set[Expression]) -> Expression | None:
    terms = set(total.args)
    for term in total.args:
        factors = term.args if term.is_Mul else (term,)
        for power in (factor for factor in factors if _may_be_one(factor, states)):
            weight = symengine.Mul(*(factor for factor in factors if factor != power))
            if -weight in terms:
                rest = (other for other in total.args if other not in (term, -weight))
                return symengine.Add(weight * _less_one(power, states), *rest)
    return None


def _less_one(power: Expression, states: set[Expression]) -> Expression:
    base, exponent = power.args
    if exponent.free_symbols & states:
        return symengine.tanh(exponent * symengine.log(base) / 2) * (power + 1)
    near = symengine.tanh(exponent * _log_near_one(base) / 2) * (power + 1)
    return symengine.Piecewise((near, (base - 1) ** 2 < _SMALL), (power - 1, True))
