"""The value of a tree in plain floating point, for the few numbers that are needed before any code is compiled."""

import decimal
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal

from bifsuite.model.tree import Call, Name, Node, Number

SMOOTH_OF_ONE = (
    *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
)

_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": lambda *terms: sum(terms),
    "*": lambda *factors: math.prod(factors),
    "neg": operator.neg,
    "/": operator.truediv,
    "^": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda *conditions: all(conditions),
    "or": lambda *conditions: any(conditions),
    "not": operator.not_,
    "if": lambda condition, then, otherwise: then if condition else otherwise,
    "min": min,
    "max": max,
    "abs": abs,
    "sign": lambda x: (x > 0) - (x < 0),
    "heav": lambda x: x > 0,
    "floor": math.floor,
    "ceil": math.ceil,
    "mod": operator.mod,
    "atan2": math.atan2,
    **{name: getattr(math, name) for name in SMOOTH_OF_ONE},
}
# The same in numbers of almost any size, for the operations that can leave the range of floating point.
_WIDE: dict[str, Callable[..., Decimal]] = {
    **{name: _OPERATIONS[name] for name in ("+", "*", "neg", "/")},  # type: ignore[misc]
    "^": operator.pow,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "log10": Decimal.log10,
    "sqrt": Decimal.sqrt,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
}


def apply(function: str, arguments: Sequence[float]) -> float:
    """One operation on numbers. NaN where it is undefined or overflows, and where an argument that it needs is NaN."""
    if any(map(math.isnan, arguments[:1] if function == "if" else arguments)):
        return math.nan
    try:
        return float(_OPERATIONS[function](*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


def evaluate(node: Node, values: Mapping[str, float]) -> float:
    """The value of a tree, given that of each name in it. Never raises for arithmetic: see `apply`.

    A part may overflow where the whole does not, as in exp(x)/(1 + exp(x)).
    """
    if math.isfinite(value := _plain(node, values)):
        return value
    with decimal.localcontext(decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])):
        wide = float(_wide(node, values))
    return wide if math.isfinite(wide) else value


def _plain(node: Node, values: Mapping[str, float]) -> float:
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return values[node.name]
    return apply(node.function, [_plain(argument, values) for argument in node.arguments])


def _wide(node: Node, values: Mapping[str, float]) -> Decimal:
    if not isinstance(node, Call):
        return Decimal(float(_plain(node, values)))
    arguments = [_wide(argument, values) for argument in node.arguments]
    operation = _WIDE.get(node.function)
    result = operation(*arguments) if operation else Decimal(apply(node.function, list(map(float, arguments))))
    return result if result.is_finite() else Decimal("NaN")
