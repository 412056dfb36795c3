"""The value of a tree in plain floating point, for the few numbers that are needed before any code is compiled."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence

from bifsuite.model.tree import Name, Node, Number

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


def apply(function: str, arguments: Sequence[float]) -> float:
    """One operation on numbers. NaN where it is undefined or overflows, and where an argument that it needs is NaN."""
    if any(map(math.isnan, arguments[:1] if function == "if" else arguments)):
        return math.nan
    try:
        return float(_OPERATIONS[function](*arguments))
    except (ArithmeticError, ValueError):
        return math.nan


def evaluate(node: Node, values: Mapping[str, float]) -> float:
    """The value of a tree, given that of each name in it. Never raises for arithmetic: see `apply`."""
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return values[node.name]
    return apply(node.function, [evaluate(argument, values) for argument in node.arguments])
