"""How to call a function that was written for `solve_ivp` or `odeint`, with any values for its parameters."""

import copy
import inspect
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import is_dataclass
from numbers import Real
from types import MethodType, SimpleNamespace
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.families import IndexedName, Labels, numbered
from bifsuite.model.specification import NO_VALUE
from bifsuite.symbolic.stand_ins import Rebinder, outer_names
from bifsuite.symbolic.tracers import traced

TIME_NAMES = ("t", "_t", "time", "_", "n", "step")
_LONGEST_ARRAY = 40_000  # entries that become parameters; a longer one is data
_MISSING = inspect.Parameter.empty

ValueOf = Callable[[str], Any]  # what to pass for a state, a parameter or time


class UserFunction:
    """Its parameters are the numbers in its further arguments, which may be arrays, dicts or dataclasses. If it has
    none, they are those of its object, and the global numbers that it mentions.

    `given` replaces defaults, by name or in their order, and may name any global.

    Attributes:
        leading, time: the arguments for time and the states, and which of them is time.
        pars, families: the parameters, as the last call found them.
        counts: whole numbers that stay as they are.
        later: what was given, but is none of its arguments.
    """

    def __init__(
        self, function: Any, states: Sequence[str], groups: Labels, given: Mapping[str, Any] | Sequence[Any]
    ) -> None:
        self.families = {name: IndexedName(name, (groups,)) for name in states if groups}
        self.states = [each for family in self.families.values() for each in family.members] or states
        self._reserved = {*states, *self.states, "t"}
        self.groups, self.counts, self.pars = groups, set[str](), dict[str, Any]()
        if inspect.isfunction(type(function).__call__) and not hasattr(function, "py_func"):
            function = function.__call__
        self._function, self._outer = function, outer_names(function)
        self._read_signature(given)

    def _read_signature(self, given: Mapping[str, Any] | Sequence[Any]) -> None:
        try:
            every = inspect.signature(self._function).parameters.values()
        except (TypeError, ValueError):
            raise ModelError("its arguments are not known; wrap it in a function f(t, y).") from None
        own = [each for each in every if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        required = [each.name for each in own if each.default is _MISSING and each.kind != each.KEYWORD_ONLY]
        if not required:
            raise ModelError("it must take time and the states, as f(t, y, ...) or f(y, t, ...).")
        named = given if isinstance(given, Mapping) else {}
        is_timed = any(each.name in TIME_NAMES for each in own[:2]) or (required[1:] and required[1] not in named)
        self.leading = [each.name for each in own[: 2 if is_timed else 1]]
        self.time = next((name for name in TIME_NAMES if name in self.leading), self.leading[0])
        self._keywords = {each.name: each.default for each in own[len(self.leading) :]}
        if not isinstance(given, Mapping):
            if len(given) > len(self._keywords):
                raise ModelError(f'it names {len(self._keywords)} parameters; give them by name, as {{"beta": 0.3}}.')
            given = dict(zip(self._keywords, given, strict=False))
        self.is_implicit = not self._keywords and len(own) == len(every)
        implicit = [name for name, value in self._outer.items() if self.is_implicit and _is_parameter(value)]
        self._globals = {
            name: self._outer[name] for name in (*implicit, *given) if name in self._outer.keys() - self._keywords
        }
        for table in (self._keywords, self._globals):
            table |= {name: given[name] for name in table if name in given}
        self.later = {name: value for name, value in given.items() if name not in (*self._keywords, *self._globals)}
        self._rest: dict[str, Any] = {}
        unvalued = [name for name, value in self._keywords.items() if value is _MISSING]
        if len(unvalued) == 1 and len(self.later) == len(given) > 0:
            self._keywords[unvalued[0]], self.later = _NamedValues(self.later), {}
        elif any(each.kind == each.VAR_KEYWORD for each in every):
            self._keywords, self.later = self._keywords | self.later, {}
        elif len(own) < len(every) and not self._keywords:  # *args
            self._rest, self.later = self.later, {}

    def __call__(self, value_of: ValueOf, tracing: bool) -> list[Any]:
        self.pars, function = {}, self._function
        outer, keywords, rest = (
            self._filled("", table, value_of) for table in (self._globals, self._keywords, self._rest)
        )
        if self.is_implicit and isinstance(function, MethodType) and hasattr(function.__self__, "__dict__"):
            function = MethodType(function.__func__, self._with_fields(function.__self__, value_of))
        state = traced(np.array([value_of(name) for name in self.states]))
        first = [value_of("t") if name == self.time and self.leading[1:] else state for name in self.leading]
        function = Rebinder(outer, self._outer, tracing).copy(function) if tracing or outer else function
        with np.errstate(all="ignore"):
            result = function(*first, *rest.values(), **keywords)
        if result is None:
            raise ModelError("it returns nothing; return the list of the derivatives.")
        return list(_flattened(result))

    def _filled(self, name: str, value: Any, value_of: ValueOf) -> Any:
        """The value with each of its numbers taken for a parameter."""
        if hasattr(value, "to_dict") and np.ndim(value) == 1 and all(isinstance(key, str) for key in value.index):
            value = _NamedValues(value.to_dict())  # a Series of pandas
        if isinstance(value, Mapping):
            entries = {key: self._filled(str(key), entry, value_of) for key, entry in value.items()}
            return _NamedValues(entries) if isinstance(value, _NamedValues) else entries
        if hasattr(value, "_asdict"):
            return type(value)(**self._filled(name, value._asdict(), value_of))
        if isinstance(value, SimpleNamespace) or (is_dataclass(value) and hasattr(value, "__dict__")):
            return self._with_fields(value, value_of)
        if _is_array(value) and np.size(value) <= _LONGEST_ARRAY:
            return self._array(name, value, value_of)
        if name in self.counts or not (value is _MISSING or _is_number(value)):
            return value
        if name in self.pars or name in self._reserved:
            raise ModelError(f"two things are called '{name}'; rename the parameter.")
        self.pars[name] = NO_VALUE if value is _MISSING else value
        return value_of(name)

    def _with_fields(self, owner: Any, value_of: ValueOf) -> Any:
        """An object often keeps its results too, under the names of the states, or as its times."""
        fields = {name: value for name, value in vars(owner).items() if name not in self._reserved}
        vars(made := copy.copy(owner)).update(self._filled("", fields, value_of))
        return made

    def _array(self, name: str, value: Any, value_of: ValueOf) -> Any:
        family = IndexedName(
            name, tuple(self.groups if n == len(self.groups) else numbered(n) for n in np.shape(value))
        )
        if not self.counts.isdisjoint(family.members):
            self.families.pop(name, None)
            return value
        entries = [self._filled(member, x, value_of) for member, x in zip(family.members, np.ravel(value), strict=True)]
        array, self.families[name] = traced(np.array(entries).reshape(family.shape)), family
        return type(value)(array.tolist()) if isinstance(value, list | tuple) else array


class _NamedValues(dict[str, Any]):
    """Parameters in one argument, which a function may index, unpack or take attributes of."""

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


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_parameter(value: object) -> bool:
    return _is_number(value) and value not in (math.pi, math.e, math.tau)


def _is_array(value: Any) -> bool:
    if not (isinstance(value, list | tuple) or hasattr(value, "__array__")):
        return False
    entries = np.asarray(value, dtype=object)
    return entries.ndim > 0 and entries.size > 0 and all(map(_is_number, entries.flat))


def _flattened(result: Any) -> Iterator[Any]:
    if isinstance(result, list | tuple | np.ndarray):
        for part in result.flat if isinstance(result, np.ndarray) else result:
            yield from _flattened(part)
    else:
        yield result
