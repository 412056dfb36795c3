"""Numbers and arrays that record what is done to them, so that running a function on them gives its trees."""

import math
from collections.abc import Callable
from functools import partial, reduce
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from bifsuite.model.evaluation import SMOOTH_OF_ONE
from bifsuite.model.parsing import SHORTHANDS, SYNONYMS, Scope, parse
from bifsuite.model.simplification import combined
from bifsuite.model.tree import Node, Number, names_in, substitute


class Untraceable(Exception):
    """Something asked for the value of a tracer. It has the cause and the remedy."""


class UsedAsCount(Exception):
    """A parameter serves as a length or an index, so it must stay the whole number that it is."""


def tree_of(value: Any) -> Node:
    value = value.item() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, Tracer):
        return value.tree
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise Untraceable(f"{value!r} is no finite number", "keep every rate finite and real")
    return Number(float(value))


def _recorded(function: str, *arguments: Any) -> "Tracer":
    return Tracer(combined(function, *map(tree_of, arguments)))


def _written_as(names: str, formula: str) -> Callable[..., "Tracer"]:
    body = parse(formula, Scope(names))
    return lambda *arguments: Tracer(substitute(body, dict(zip(names, map(tree_of, arguments), strict=True))))


_OPERATORS = {
    **{"add": "+", "multiply": "*", "divide": "/", "negative": "neg", "remainder": "mod", "float_power": "^"},
    **{"less": "<", "less_equal": "<=", "greater": ">", "greater_equal": ">=", "equal": "==", "not_equal": "!="},
    **{"logical_and": "and", "logical_or": "or", "logical_not": "not", "absolute": "abs"},
    **{"bitwise_and": "and", "bitwise_or": "or", "invert": "not", "fmax": "max", "fmin": "min"},
    **{name: name for name in (*SMOOTH_OF_ONE, "sign", "floor", "ceil", "atan2")},
    **SYNONYMS,
}
# By the names that NumPy, SciPy and math have for them.
OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(_recorded, function) for name, function in _OPERATORS.items()},
    **{name: _written_as("".join(names), body) for name, (names, body) in SHORTHANDS.items()},
    "subtract": lambda x, y: _recorded("+", x, _recorded("neg", y)),
    "positive": lambda x: x,
    "square": _written_as("x", "x^2"),
    "reciprocal": _written_as("x", "1/x"),
    "exp2": _written_as("x", "2^x"),
    "expit": _written_as("x", "1/(1 + exp(-x))"),
    "logit": _written_as("x", "log(x/(1 - x))"),
    "floor_divide": _written_as("xy", "floor(x/y)"),
    "logaddexp": _written_as("xy", "log(exp(x) + exp(y))"),
    "heaviside": _written_as("xy", "if(x > 0, 1, if(x < 0, 0, y))"),
}
_IN_PLACE = (np.copyto, np.put, np.place, np.putmask, np.fill_diagonal)
_ON_OBJECTS = ("add", "subtract", "multiply", "divide", "negative", "matmul")  # NumPy's own loops will do


def holds_tracer(*values: Any) -> bool:
    return any(
        holds_tracer(*(value.flat if isinstance(value, np.ndarray) else value))
        if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype == object)
        else isinstance(value, Tracer)
        for value in values
    )


def traced(value: Any) -> Any:
    """An array of objects as one that can be compared entry by entry. All else passes through."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return value.view(TracerArray) if value.ndim else value.item()
    return value


def _objects(value: Any) -> Any:
    return np.asarray(value, dtype=object)


def _numbers(value: Any) -> Any:
    """An array that was made to take tracers, but holds none, as NumPy's routines want it."""
    return np.asarray(value, dtype=float) if isinstance(value, TracerArray) and not holds_tracer(value) else value


def where(condition: Any, then: Any, otherwise: Any) -> Any:
    return traced(np.frompyfunc(OPERATIONS["where"], 3, 1)(*map(_objects, (condition, then, otherwise))))


def clip(value: Any, a_min: Any = None, a_max: Any = None, **ends: Any) -> Any:
    for limit, end in ((np.maximum, ends.get("min", a_min)), (np.minimum, ends.get("max", a_max))):
        value = value if end is None or (isinstance(end, Real) and math.isinf(end)) else limit(value, end)
    return value


def select(conditions: Any, choices: Any, default: Any = 0) -> Any:
    return reduce(
        lambda rest, pair: where(pair[0], pair[1], rest), [*zip(conditions, choices, strict=True)][::-1], default
    )


def _solve(matrix: Any, right: Any) -> Any:
    if holds_tracer(matrix):
        raise Untraceable("a linear system in the states or parameters is solved", "write its solution out")
    return np.linalg.inv(np.asarray(matrix, dtype=float)) @ right


FUNCTIONS: dict[Any, Callable[..., Any]] = {np.where: where, np.clip: clip, np.select: select, np.linalg.solve: _solve}


class _Dispatching:
    """Takes over NumPy's functions, by its protocols (NEP 13 and 18)."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name, (out,) = ufunc.__name__, options.pop("out", (None,))
        condition = options.pop("where", True)
        options.pop("dtype", None)
        if not holds_tracer(*inputs):
            result = getattr(ufunc, method)(*map(_numbers, inputs), **options)
        elif name in _ON_OBJECTS or name in OPERATIONS:
            loop = ufunc if name in _ON_OBJECTS else np.frompyfunc(OPERATIONS[name], ufunc.nin, 1)
            result = traced(getattr(loop, method)(*map(_objects, inputs), **options))
        else:
            raise Untraceable(f"{name} has no counterpart in a model", "use arithmetic and the usual functions")
        if condition is not True:
            result = where(condition, result, 0 if out is None else out)
        if out is None or (out.dtype != object and condition is not True):
            return result
        out[...] = result
        return out

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function in FUNCTIONS and holds_tracer(*arguments):
            return FUNCTIONS[function](*arguments, **options)
        if not holds_tracer(*arguments) and function not in _IN_PLACE:
            arguments = map(_numbers, arguments)
        return traced(function._implementation(*arguments, **options))


class TracerArray(_Dispatching, np.ndarray):
    def __getitem__(self, key: Any) -> Any:
        if holds_tracer(key) and np.ndim(key):
            raise Untraceable("entries are picked by their values", "write np.where(condition, a, b)")
        return super().__getitem__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, TracerArray) and holds_tracer(key):  # y[y < 0] = 0
            key, value = ..., where(key, value, self)
        super().__setitem__(key, value)

    def astype(self, *arguments: Any, **options: Any) -> Any:
        return self.copy()

    def clip(self, *arguments: Any, **options: Any) -> Any:
        return clip(self, *arguments, **options)


def _operator(name: str, reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Tracer", *other: Any) -> Any:
        operands = (*other, self) if reflected else (self, *other)
        if any(isinstance(each, np.ndarray | list | tuple) for each in other):
            return getattr(np, name)(*operands)
        return OPERATIONS[name](*operands) if all(isinstance(x, Tracer | Real) for x in other) else NotImplemented

    return method


class Tracer(_Dispatching):
    """Stands for a number."""

    def __init__(self, tree: Node) -> None:
        self.tree = tree

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("subtract"), _operator("subtract", True)
    __mul__, __rmul__ = _operator("multiply"), _operator("multiply", True)
    __truediv__, __rtruediv__ = _operator("divide"), _operator("divide", True)
    __floordiv__, __rfloordiv__ = _operator("floor_divide"), _operator("floor_divide", True)
    __mod__, __rmod__ = _operator("remainder"), _operator("remainder", True)
    __pow__, __rpow__ = _operator("power"), _operator("power", True)
    __and__, __rand__ = _operator("logical_and"), _operator("logical_and", True)
    __or__, __ror__ = _operator("logical_or"), _operator("logical_or", True)
    __lt__, __le__, __eq__ = _operator("less"), _operator("less_equal"), _operator("equal")
    __gt__, __ge__, __ne__ = _operator("greater"), _operator("greater_equal"), _operator("not_equal")
    __neg__, __pos__, __abs__ = _operator("negative"), _operator("positive"), _operator("absolute")
    __invert__, __floor__, __ceil__ = _operator("logical_not"), _operator("floor"), _operator("ceil")

    def __bool__(self) -> bool:
        if isinstance(self.tree, Number):
            return bool(self.tree.value)
        remedy = "write np.where(condition, a, b), np.minimum or np.maximum, with & and | between conditions"
        raise Untraceable("Python branches here on a state, a parameter or time", remedy)

    def __float__(self) -> float:
        if isinstance(self.tree, Number):
            return self.tree.value
        remedy = "use arithmetic and NumPy's elementary functions, and make arrays inside the function"
        raise Untraceable("a plain number is needed here, where a state, a parameter or time stands", remedy)

    def __index__(self) -> NoReturn:
        raise UsedAsCount(*names_in(self.tree))

    def __format__(self, form: str) -> str:
        return "?"  # a function may print as it runs

    def sum(self) -> "Tracer":
        return self


def extreme(builtin: Callable[..., Any], function: str) -> Callable[..., Any]:
    """Python's `min` or `max`, which would branch."""

    def either(*arguments: Any, **options: Any) -> Any:
        parts = list(arguments[0] if len(arguments) == 1 else arguments)
        return reduce(partial(_recorded, function), parts) if holds_tracer(*parts) else builtin(parts, **options)

    return either
