"""A Python function, as `solve_ivp` or `odeint` take it, as a model's specification.

The function is run once on tracers, which gives the trees of its result. It is then run on numbers at random points,
and must agree with those trees. That catches what tracing cannot see: chance, memory, and a test of a type.
"""

import copy
import inspect
import math
import random
import traceback
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.families import IndexedName, Labels, numbered
from bifsuite.model.formats.exchange import Namer
from bifsuite.model.messages import listed, quoted
from bifsuite.model.model import Model
from bifsuite.model.printing import text
from bifsuite.model.specification import NO_VALUE
from bifsuite.model.tree import Call, Name, Node
from bifsuite.symbolic.stand_ins import Rebinder, is_users, outer_names
from bifsuite.symbolic.tracers import Tracer, Untraceable, UsedAsCount, traced, tree_of
from bifsuite.tolerances import SOLVED

_TIME_NAMES = ("t", "_t", "time", "_", "n", "step")
_POINTS = 12  # at which the trees are held against the function
_SHORT = 40  # symbols: a longer part that is used twice becomes a definition
_MISSING = inspect.Parameter.empty

Number = Callable[[str], Any]  # what to pass for a state, a parameter or time


class TracedFunction:
    """The parameters are the numbers in the function's further arguments, which may be arrays, dicts or dataclasses.

    If it has none, they are the global floats that it mentions. `given` replaces defaults, and may name any global.
    """

    def __init__(
        self, function: Callable[..., Any], states: Sequence[str], groups: Labels, given: Mapping[str, Any]
    ) -> None:
        self.families = {name: IndexedName(name, (groups,)) for name in states if groups}
        self.states = [each for family in self.families.values() for each in family.members] or states
        self.function, self.groups = function, groups
        self.counts: set[str] = set()  # whole numbers that stay as they are
        self.pars: dict[str, Any] = {}
        try:
            arguments = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise ModelError("its arguments are not known; wrap it in a function f(t, y).") from None
        own = [each for each in arguments if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        required = [each.name for each in own if each.default is _MISSING and each.kind != each.KEYWORD_ONLY]
        if not required:
            raise ModelError("it must take time and the states, as f(t, y, ...) or f(y, t, ...).")
        timed = {each.name for each in own[:2]} & set(_TIME_NAMES) or (required[1:] and required[1] not in given)
        self.leading = [each.name for each in own[: 2 if timed else 1]]
        self.arguments = {each.name: each.default for each in own[len(self.leading) :]}
        if inspect.isfunction(call := type(function).__call__) and not hasattr(function, "py_func"):
            self.function = call.__get__(function)
        self.outer = outer_names(self.function)
        self.globals = {name: self.outer[name] for name in given if name in self.outer and name not in self.arguments}
        if not self.arguments:
            self.globals |= {name: x for name, x in self.outer.items() if isinstance(x, Real) and not _is_constant(x)}
        for table in (self.arguments, self.globals):
            table |= {name: given[name] for name in table if name in given}
        self.later = {name: x for name, x in given.items() if name not in (*self.arguments, *self.globals)}
        if (
            len(unvalued := [name for name, x in self.arguments.items() if x is _MISSING]) == 1
            and given
            and len(self.later) == len(given)
        ):
            self.arguments[unvalued[0]], self.later = _NamedValues(self.later), {}

    def specification(self) -> dict[str, Any]:
        """Where the names of the first two arguments do not tell which is time, both orders are tried."""
        self.time = next((name for name in _TIME_NAMES if name in self.leading), self.leading[0])
        try:
            trees = self.trees()
        except ModelError as error:
            if self.time in _TIME_NAMES or len(self.leading) == 1:
                raise
            self.time = self.leading[1]
            try:
                trees = self.trees()
            except ModelError:
                raise error from None
        definitions, trees = _with_shared_parts_named(trees, Namer([*self.states, *self.pars]))
        return {
            "pars": self.pars,
            "families": {name: family.written for name, family in self.families.items()},
            "definitions": {name: text(tree) for name, tree in definitions.items()},
            "varspecs": dict(zip(self.states, map(text, trees), strict=True)),
        }

    def trees(self) -> list[Node]:
        try:
            trees = [tree_of(entry) for entry in self.call(lambda name: Tracer(Name(name)), tracing=True)]
        except ModelError:
            raise
        except UsedAsCount as used:
            if whole := [name for name in used.args if isinstance(self.pars.get(name), Integral)]:
                self.counts.update(whole)
                self.families = {name: x for name, x in self.families.items() if self.counts.isdisjoint(x.members)}
                return self.trees()
            remedy = "give parameters= its whole number or its list, and use no state as an index"
            raise _explained(used, f"{listed(used.args)} serves as an index or a length", remedy) from None
        except Untraceable as error:
            raise _explained(error, *error.args) from None
        except Exception as error:
            cause = error.__cause__ if isinstance(error.__cause__, Untraceable) else None
            remedy = f"it must work on a vector of {len(self.states)} states, with arithmetic and NumPy's functions"
            if unvalued := [name for name, x in self.pars.items() if x == NO_VALUE]:
                remedy += f"; if {listed(unvalued)} holds several numbers, give them by name with parameters="
            raise _explained(error, *cause.args if cause else (f"{type(error).__name__}: {error}", remedy)) from error
        if len(trees) != len(self.states):
            raise ModelError(f"it returns {len(trees)} values for the {len(self.states)} states {listed(self.states)}.")
        return trees

    def call(self, number: Number, tracing: bool) -> list[Any]:
        self.pars = {}
        outer = {name: self.filled(name, value, number) for name, value in self.globals.items()}
        arguments = {name: self.filled(name, value, number) for name, value in self.arguments.items()}
        state = traced(np.array([number(name) for name in self.states]))
        first = [number("t") if name == self.time and self.leading[1:] else state for name in self.leading]
        copied = Rebinder(outer, self.outer, tracing).copy(self.function) if tracing or outer else self.function
        with np.errstate(all="ignore"):
            result = copied(*first, **arguments)
        if result is None:
            raise ModelError("it returns nothing; return the list of the derivatives.")
        return list(_flattened(result))

    def filled(self, name: str, value: Any, number: Number) -> Any:
        """The value with each of its numbers taken for a parameter."""
        if isinstance(value, Mapping):
            entries = {key: self.filled(str(key), entry, number) for key, entry in value.items()}
            return _NamedValues(entries) if isinstance(value, _NamedValues) else entries
        if hasattr(value, "_asdict"):
            return type(value)(**self.filled(name, value._asdict(), number))
        if isinstance(value, SimpleNamespace) or (is_dataclass(value) and hasattr(value, "__dict__")):
            vars(made := copy.copy(value)).update(self.filled(name, dict(vars(value)), number))
            return made
        if _is_array(value):
            family = IndexedName(name, tuple(map(numbered, np.shape(value))))
            family = IndexedName(name, tuple(self.groups if len(x) == len(self.groups) else x for x in family.axes))
            if not self.counts.isdisjoint(family.members):
                return value
            numbers = [
                self.filled(member, x, number) for member, x in zip(family.members, np.ravel(value), strict=True)
            ]
            array, self.families[name] = traced(np.array(numbers).reshape(family.shape)), family
            return type(value)(array.tolist()) if isinstance(value, list | tuple) else array
        if value is not _MISSING and (isinstance(value, bool) or not isinstance(value, Real) or name in self.counts):
            return value
        if name in self.pars or name in self.states or name == "t":
            raise ModelError(f"two things are called {quoted(name)}; rename the parameter.")
        self.pars[name] = NO_VALUE if value is _MISSING else value
        return number(name)

    def verify(self, model: Model) -> None:
        """Hold the model against the function, with states of many sizes and parameters off their own values."""
        draw, compared = random.Random(0), 0
        for point in range(_POINTS):
            size = 10.0 ** (point % 4 * 2 - 2)
            values = {name: size * draw.uniform(0.1, 1) for name in self.states} | {"t": draw.uniform(0, 10 * size)}
            for name, own in model.parameters.items():
                values[name] = (own if own == own and own else 0.5) * draw.uniform(0.9, 1)
            try:
                found = np.array(self.call(values.__getitem__, tracing=False), dtype=float)
            except (ArithmeticError, ValueError):  # it is not defined there
                continue
            for name, tree in model.equations.definitions.items():
                values[name] = evaluate(tree, values)
            for (name, tree), value in zip(model.equations.rates.items(), found, strict=True):
                terms = tree.arguments if isinstance(tree, Call) and tree.function == "+" else [tree]
                error, scale = abs(evaluate(tree, values) - value), sum(abs(evaluate(term, values)) for term in terms)
                compared += math.isfinite(error)
                if error > SOLVED * max(scale, size):
                    cause = f"on numbers the rate of {name} is {value:.6g}, but {evaluate(tree, values):.6g} as traced"
                    raise ModelError(
                        f"{cause}; its result must follow from its arguments alone, without chance or memory."
                    )
        if not compared:
            raise ModelError("it gives no finite number at any positive state that was tried; check its equations.")


class _NamedValues(dict[str, Any]):
    """Named parameters in one argument, which a function may index, unpack or take attributes of."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __missing__(self, key: Any) -> Any:
        if isinstance(key, str):
            raise KeyError(key)
        return list(self.values())[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.values())


def _is_array(value: Any) -> bool:
    if not (isinstance(value, list | tuple) or np.ndim(value)):
        return False
    entries = np.asarray(value, dtype=object).ravel()
    return len(entries) > 0 and all(isinstance(x, Real) and not isinstance(x, bool) for x in entries)


def _is_constant(value: object) -> bool:
    return isinstance(value, bool) or value in (math.pi, math.e, math.tau, math.inf)


def _flattened(result: Any) -> Iterator[Any]:
    if isinstance(result, list | tuple | np.ndarray):
        for part in result.flat if isinstance(result, np.ndarray) else result:
            yield from _flattened(part)
    else:
        yield result


def _explained(error: BaseException, cause: str, remedy: str) -> ModelError:
    """With the last line of the user's own that was reached."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users(frame.filename)]
    place = f"line {frames[-1].lineno}{f', {quoted(frames[-1].line)}' * bool(frames[-1].line)}: " if frames else ""
    return ModelError(f"{place}{cause.rstrip('.')}; {remedy}.")


def _with_shared_parts_named(trees: list[Node], namer: Namer) -> tuple[dict[str, Node], list[Node]]:
    """A loop can use a value twice at each turn, which written out would double the text each time."""
    uses, pending = Counter[int](), list(trees)
    while pending:
        uses[id(node := pending.pop())] += 1
        pending += node.arguments if isinstance(node, Call) and uses[id(node)] == 1 else ()
    definitions: dict[str, Node] = {}
    done: dict[int, tuple[Node, int]] = {}

    def shortened(node: Node) -> tuple[Node, int]:
        if not isinstance(node, Call):
            return node, 1
        if id(node) not in done:
            arguments, sizes = zip(*map(shortened, node.arguments), strict=True)
            done[id(node)] = tree, size = Call(node.function, arguments), 1 + sum(sizes)
            if size > _SHORT and uses[id(node)] > 1:
                definitions[name := namer.new(f"part{len(definitions) + 1}")] = tree
                done[id(node)] = Name(name), 1
        return done[id(node)]

    try:
        return definitions, [shortened(tree)[0] for tree in trees]
    except RecursionError:
        raise ModelError("its operations nest too deeply; replace the long loop by a formula.") from None
