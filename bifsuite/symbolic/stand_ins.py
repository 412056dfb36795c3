"""A copy of a user's function in which `math`, `np.zeros`, `max` and the like accept tracers.

Those would ask a tracer for its value. The copy shares the function's code and has globals of its own, so that neither
the user's module nor NumPy is changed, even for a moment.
"""

import builtins
import math
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from bifsuite.symbolic.tracers import FUNCTIONS, OPERATIONS, TracerArray, extreme, holds_tracer, traced

_MAKERS = ("array", "asarray", "asanyarray", "zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like")
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), str(Path(__file__).parent))


def is_users(file: str) -> bool:
    return not file.startswith(_LIBRARIES)


def outer_names(function: Callable[..., Any]) -> dict[str, Any]:
    """The globals and enclosing variables that a function mentions, with their values."""
    while isinstance(function, partial):
        function = function.func
    function = getattr(function, "py_func", getattr(function, "__func__", function))
    if not isinstance(function, FunctionType):
        return {}
    code, everything = function.__code__, function.__globals__
    found = {name: everything[name] for name in _names_in(code) if name in everything}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            found[name] = cell.cell_contents
    return found


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


class Rebinder:
    """Copies a function, and those of the user's that it calls, with some outer names given other values."""

    def __init__(self, values: Mapping[str, Any], originals: Mapping[str, Any], tracing: bool) -> None:
        self.values, self.originals, self.tracing = values, originals, tracing
        self.copies: dict[FunctionType, FunctionType] = {}

    def copy(self, value: Any) -> Any:
        if isinstance(value, partial):
            return partial(self.copy(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self.copy(value.__func__), value.__self__)
        value = getattr(value, "py_func", value) if callable(value) else value  # as Numba keeps it
        if isinstance(value, FunctionType) and (is_users(value.__code__.co_filename) or not self.copies):
            return self.copies.get(value) or self.function(value)
        return _stand_in(value) if self.tracing else value

    def function(self, function: FunctionType) -> FunctionType:
        code, scope = function.__code__, dict(function.__globals__)
        cells = {name: CellType() for name in code.co_freevars}
        if self.tracing:
            scope["__builtins__"] = vars(builtins) | _BUILTINS
        made = self.copies[function] = FunctionType(code, scope, None, function.__defaults__, tuple(cells.values()))
        made.__kwdefaults__ = function.__kwdefaults__
        for name, value in outer_names(function).items():
            value = self.values[name] if name in self.values and value is self.originals[name] else self.copy(value)
            if name in cells:
                cells[name].cell_contents = value
            else:
                scope[name] = value
        return made


class _Library:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return _stand_in(getattr(self._module, name))


def _stand_in(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _Library(value) if value.__name__.partition(".")[0] in ("math", "numpy", "scipy") else value
    if not callable(value) or isinstance(value, type) or not isinstance(name := getattr(value, "__name__", 0), str):
        return value
    if name in vars(math) and vars(math)[name] is value:
        operation = sum if name == "fsum" else OPERATIONS.get(name, value)
        return lambda *arguments: (operation if holds_tracer(*arguments) else value)(*arguments)
    if name in vars(np) and vars(np)[name] is value and not isinstance(value, np.ufunc):
        return partial(_array if name in _MAKERS else _routine, value)
    return value


def _array(maker: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """An array of floats is made able to take tracers later, as in `dydt[0] = ...`."""
    if holds_tracer(*arguments) and maker not in (np.zeros, np.ones, np.empty):
        arguments = arguments[: 2 if maker is np.full else 1]
        made = maker(*arguments, **options | {"dtype": object})
    else:
        made = maker(*arguments, **options)
    if maker in (np.empty, np.empty_like):
        made[...] = 0
    return made.astype(object).view(TracerArray) if made.dtype.kind in "fO" and made.ndim else traced(made)


def _routine(routine: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """NumPy finds tracers in an array by itself, but not in a list, as in `np.max([x, 0])`."""
    if routine in (np.max, np.min, np.amax, np.amin) and holds_tracer(*arguments):
        arguments = (traced(np.asarray(arguments[0], dtype=object)), *arguments[1:])
    return traced((FUNCTIONS.get(routine, routine) if holds_tracer(*arguments) else routine)(*arguments, **options))


class _FloatType(type):
    def __call__(cls, value: Any = 0.0) -> Any:
        return value if holds_tracer(value) else float(value)

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float)


class _Float(metaclass=_FloatType):
    """Still the type of floats to `isinstance` and NumPy."""

    dtype = np.dtype(float)


_BUILTINS = {
    "min": extreme(min, "min"),
    "max": extreme(max, "max"),
    "float": _Float,
    "__import__": lambda *arguments, **options: _stand_in(__import__(*arguments, **options)),
}
