"""Keep steep switches, such as 1/(1 + exp(1000*x)) or x^200/(K^200 + x^200), and their derivatives finite.

Their parts overflow where the whole is ordinary. So each part is written as m exp(s) with a moderate m: a product adds
the exponents s, a sum takes out the largest (as in log-sum-exp), and only the exponent of the whole is ever raised.
The result has corners in its parts, so it is for evaluation, after all differentiation.
"""

import functools
import sys

import symengine

from bifsuite.symbolic.expressions import Expression

_STEEP = 8  # up to this power, the third derivative of a Hill function is in range for states from 1e-9 to 1e9
_ZERO, _ONE = symengine.Integer(0), symengine.Integer(1)
_KEPT = 4096  # expressions; derivatives share most of their parts


def without_overflow(expression: Expression) -> Expression:
    """The same function, with each term rewritten that has a steep sum in a denominator or a logarithm."""
    if not any(map(_is_tamed, expression.atoms(symengine.Pow, symengine.log))):
        return expression
    if expression.is_Add:
        return symengine.Add(*map(without_overflow, expression.args))
    mantissa, exponent = _split(expression)
    return mantissa * symengine.exp(exponent)


@functools.lru_cache(maxsize=_KEPT)
def _is_tamed(part: Expression) -> bool:
    inner, *power = part.args
    return not (power and power[0].is_positive) and _holds_steep(inner)


def _holds_steep(part: Expression) -> bool:
    return any(map(_is_steep, part.atoms(symengine.Pow, symengine.cosh, symengine.sinh)))


def _is_steep(part: Expression) -> bool:
    if part.is_Pow:
        return bool(part.free_symbols) and (not part.args[1].is_Number or abs(float(part.args[1])) > _STEEP)
    return isinstance(part, symengine.cosh | symengine.sinh)


@functools.lru_cache(maxsize=_KEPT)
def _split(part: Expression) -> tuple[Expression, Expression]:
    """m and s."""
    if not _holds_steep(part):
        return part, _ZERO
    if part.is_Add or part.is_Mul:
        mantissas, exponents = zip(*map(_split, part.args), strict=True)
        if part.is_Mul:
            return symengine.Mul(*mantissas), symengine.Add(*exponents)
        top = symengine.Max(*set(exponents))
        return symengine.Add(*(m * symengine.exp(s - top) for m, s in zip(mantissas, exponents, strict=True))), top
    if isinstance(part, symengine.Piecewise):
        return symengine.Piecewise(*zip(map(without_overflow, part.args[::2]), part.args[1::2], strict=True)), _ZERO
    first = part.args[0]
    if part.is_Pow:
        power = without_overflow(part.args[1])
        if first == symengine.E:
            return _ONE, _whole(power)
        mantissa, exponent = _split(first)
        if _is_steep(part):
            exponent += symengine.log(abs(mantissa) + sys.float_info.min)
            return symengine.sign(mantissa) ** power, _whole(power * exponent)
        return mantissa**power, power * exponent
    if isinstance(part, symengine.log):
        mantissa, exponent = _split(first)
        return symengine.log(mantissa) + exponent, _ZERO
    if _is_steep(part):  # cosh u = exp|u| / (1 + tanh|u|)
        angle = without_overflow(first)
        ratio = symengine.tanh(angle) if isinstance(part, symengine.sinh) else _ONE
        return ratio / (1 + symengine.tanh(abs(angle))), _whole(abs(angle))
    return part.func(*map(without_overflow, part.args)), _ZERO


def _whole(exponent: Expression) -> Expression:
    """Wrapped, so that its terms are not mixed into other sums, where rounding would keep it from cancelling."""
    return symengine.Max(exponent, -sys.float_info.max)
