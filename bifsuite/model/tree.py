"""Expressions as trees. Model text is parsed into these and never evaluated as code.

The `function` of a `Call` is one of:

- arithmetic: `+` and `*` (two or more arguments), `neg`, `/`, `^`;
- conditions, worth 1 or 0 where a number is wanted: `<`, `<=`, `>`, `>=`, `==`, `!=`, `and`, `or`, `not`;
- pieces: `if` (condition, then, else), `min` and `max` (two or more), `abs`, `sign`, `heav` (0 at 0);
- a smooth function, by its usual name.
"""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


Node = Number | Name | Call
