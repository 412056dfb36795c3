"""Dataclasses to JSON and back, guided by their annotations, so that a damaged record is refused as it is read."""

import dataclasses
import math
import types
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.model.loading import register
from bifsuite.model.model import Model
from bifsuite.studies.record import plain

Part = TypeVar("Part")
_ARRAYS: dict[Any, type] = {Floats: float, Integers: int, Flags: bool}
_AS_THEY_ARE = frozenset((type(None), str, int, bool))
_NEVER_NULL = ("parameter", "span")  # anywhere else, null stands for a number that is not finite


def written(value: Any) -> Any:
    """Like `plain`, with two more rules. A dataclass is a table, without its optional fields that are None.
    A matrix is a list of its columns, which are long and few; a complex array has a `real` and an `imag` part."""
    kind: Any = type(value)
    return _writer(kind)(value)


@cache
def _writer(kind: Any) -> Callable[[Any], Any]:
    if kind is Model:
        return Model.to_dict
    if dataclasses.is_dataclass(kind):
        optional = _optional(typing.cast(Any, kind))
        return lambda part: _table(vars(part), optional)
    if kind is tuple:
        return lambda values: list(map(written, values))
    return _table if issubclass(kind, dict) else _array if kind is np.ndarray else plain


def _table(given: Mapping[str, Any], optional: frozenset[str] = frozenset()) -> dict[str, Any]:
    table = dict(given)
    for name, value in given.items():
        kind: Any = type(value)
        if value is None and name in optional:
            del table[name]
        elif not (kind in _AS_THEY_ARE or (kind is float and math.isfinite(value))):  # most are, and need no call
            table[name] = _writer(kind)(value)
    return table


def _array(array: NDArray[Any]) -> Any:
    """A vector or a matrix."""
    if array.dtype.kind == "c":
        return {"real": _array(array.real), "imag": _array(array.imag)}
    listed = array.T.tolist()
    total = 0.0 if array.dtype.kind != "f" else sum(listed) if array.ndim == 1 else sum(map(sum, listed))
    return listed if math.isfinite(total) else plain(listed)


def restored(kind: type[Part], table: Any) -> Part:
    """The dataclass that `written` wrote. Keys that a later release added are passed over."""
    if not isinstance(table, Mapping):
        raise TypeError(f"a table is expected for {kind.__name__}")
    values, described = {}, typing.cast(Any, kind)
    for name, hint in _hints(described).items():
        if name in table or name not in _optional(described):
            try:
                values[name] = _value(hint, table[name], name)
            except (TypeError, ValueError) as error:
                raise ValueError(f"{name}: {error}") from None
    return kind(**values)


def require(condition: object, complaint: str) -> None:
    """For the checks that the parts of a record fit each other."""
    if not condition:
        raise ValueError(complaint)


def require_keys(record: Mapping[str, Any], *keys: str) -> None:
    """For fields that have a default, but that every release writes."""
    for key in keys:
        require(key in record, f"'{key}' is missing")


@cache
def _optional(kind: Any) -> frozenset[str]:
    absent = dataclasses.MISSING
    return frozenset(f.name for f in dataclasses.fields(kind) if (f.default, f.default_factory) != (absent, absent))


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = typing.get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind)}


def _value(hint: Any, value: Any, name: str) -> Any:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _value(arguments[0], value, name)
    if hint == Complexes:
        parts = value if isinstance(value, Mapping) else {"real": value, "imag": 0}
        return (np.array(parts["real"], float) + 1j * np.array(parts["imag"], float)).T
    if hint in _ARRAYS:
        return np.array(_checked(value, list), _ARRAYS[hint]).T
    if origin is tuple:
        hints = arguments[:1] * len(_checked(value, list)) if arguments[-1] is ... else arguments
        require(len(_checked(value, list)) == len(hints), f"{len(hints)} entries are expected")
        return tuple(_value(inner, entry, name) for inner, entry in zip(hints, value, strict=True))
    if origin in (Mapping, dict):
        return {key: _value(arguments[1], entry, "") for key, entry in _checked(value, dict).items()}
    if hint is Any:
        return value
    if hint is Model:
        return register(_checked(value, dict))
    if hint is complex:
        return complex(*_value(tuple[float, float], value if isinstance(value, list) else [value, 0], name))
    if hint is float:
        return math.nan if value is None and name not in _NEVER_NULL else float(_checked(value, int, float))
    return restored(hint, value) if hint not in (str, int, bool) else _checked(value, hint)


def _checked(value: Any, *kinds: type) -> Any:
    if not isinstance(value, kinds):
        words = {list: "a list", dict: "a table", str: "text", bool: "true or false"}
        raise TypeError(f"{words.get(kinds[0], 'a number')} is expected")
    return value
