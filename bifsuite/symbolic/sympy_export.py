"""A model as SymPy matrices."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import sympy

from bifsuite.model.formats.exchange import refuse_jumps, with_strict_conditions, without
from bifsuite.model.model import Model
from bifsuite.model.tree import Name, Node, Number

_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow, "neg": lambda x: -x, "/": lambda x, y: x / y},
    **{"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne},
    **{"and": sympy.And, "or": sympy.Or, "not": sympy.Not, "min": sympy.Min, "max": sympy.Max},
    **{"abs": sympy.Abs, "ceil": sympy.ceiling, "mod": sympy.Mod, "log10": lambda x: sympy.log(x, 10)},
    "if": lambda condition, then, otherwise: sympy.Piecewise((then, condition), (otherwise, True)),
}


class SympySystem(NamedTuple):
    """Symbols are plain, so `sympy.Symbol("beta")` is the model's. Definitions are written out."""

    states: Any  # a column of symbols
    rates: Any  # a column of right sides; of a map, the next values
    parameters: dict[Any, float]  # the independent ones that have a value, by symbol
    start: dict[Any, float]
    time: str


def to_sympy(model: Model) -> SympySystem:
    equations, forms = model.equations, dict[str, Any]()
    refuse_jumps(model, "a matrix of rates")

    def converted(tree: Node) -> Any:
        return _form(with_strict_conditions(without(["heav"], tree)), forms)

    for name, tree in equations.definitions.items():
        forms[name] = converted(tree)
    values = {name: model.parameters[name] for name in equations.parameters if name not in model.missing}
    return SympySystem(
        states=sympy.Matrix([sympy.Symbol(name) for name in model.states]),
        rates=sympy.Matrix([converted(tree) for tree in equations.rates.values()]),
        parameters={sympy.Symbol(name): value for name, value in values.items()},
        start={sympy.Symbol(name): value for name, value in model.ics.items() if value == value},
        time=model.time,
    )


def _form(node: Node, forms: Mapping[str, Any]) -> Any:
    if isinstance(node, Number):
        return sympy.Integer(int(node.value)) if node.value.is_integer() else sympy.Float(node.value)
    if isinstance(node, Name):
        return forms[node.name] if node.name in forms else sympy.Symbol(node.name)
    operation = _OPERATIONS.get(node.function) or getattr(sympy, node.function)
    return operation(*(_form(argument, forms) for argument in node.arguments))
