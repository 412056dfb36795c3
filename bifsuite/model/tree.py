"""Expressions as trees. Model text is parsed into these and never evaluated as code.

The `function` of a `Call` is one of:

- arithmetic: `+` and `*` (two or more arguments), `neg`, `/`, `^`;
- conditions, worth 1 or 0 where a number is wanted: `<`, `<=`, `>`, `>=`, `==`, `!=`, `and`, `or`, `not`;
- pieces: `if` (condition, then, else), `min` and `max` (two or more), `abs`, `sign`, `heav` (0 at 0);
- steps: `floor`, `ceil`, `mod` (with the sign of the divisor);
- a smooth function, by its usual name.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

# The prefix of a user's function in a tree that is not yet inlined, which lets it share a name with a built-in one.
USER = "@"


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    spelling: str = field(default="", compare=False)  # "pi", in a model that gives that name no other meaning


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


Node = Number | Name | Call
ZERO, ONE = Number(0.0), Number(1.0)


def joined(function: str, parts: Sequence[Node]) -> Node:
    """A sum, product, `and` or `or` of any number of parts."""
    if len(parts) > 1:
        return Call(function, tuple(parts))
    return parts[0] if parts else ONE if function in ("*", "and") else ZERO


def walk(node: Node) -> Iterator[Node]:
    """Every node of a tree, each before its arguments, from left to right."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, Call):
            pending.extend(reversed(node.arguments))


def names_in(node: Node) -> list[str]:
    """The names that a tree mentions, once each, from left to right."""
    return list({part.name: None for part in walk(node) if isinstance(part, Name)})


def functions_in(node: Node) -> list[str]:
    """The user's functions that a tree calls, before they are inlined."""
    calls = [part.function for part in walk(node) if isinstance(part, Call)]
    return list({function[1:]: None for function in calls if function.startswith(USER)})


def substitute(node: Node, replacements: Mapping[str, Node]) -> Node:
    if isinstance(node, Call):
        return Call(node.function, tuple([substitute(argument, replacements) for argument in node.arguments]))
    return replacements.get(node.name, node) if isinstance(node, Name) else node
