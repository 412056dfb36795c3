"""Writing out functions, ordering definitions, and refusing what would grow without bound when written out."""

import graphlib
import math
from collections.abc import Iterable, Mapping, Sequence

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import apply
from bifsuite.model.messages import LONGEST_LIST, quoted
from bifsuite.model.parsing import SHORTHANDS, Scope, parse
from bifsuite.model.printing import text
from bifsuite.model.tree import USER, Call, Name, Node, Number, names_in, substitute

Measured = tuple[Node, int, int]  # a tree, its number of symbols, its depth


def in_dependency_order(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """The keys, each after the keys that it needs."""
    graph = {name: [other for other in others if other in needs] for name, others in needs.items()}
    try:
        return list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        circle = " -> ".join(error.args[1][::-1][:LONGEST_LIST])
        raise ModelError(f"the definitions are circular ({circle}); give one of them without the others.") from None


def dependents(definitions: Mapping[str, Node], causes: Iterable[str]) -> set[str]:
    """The causes, and the definitions that follow from any."""
    found, needs = set(causes), {name: names_in(tree) for name, tree in definitions.items()}
    for name in in_dependency_order(needs):
        if found.intersection(needs[name]):
            found.add(name)
    return found


class Inliner:
    """Replaces calls of the user's functions by their bodies, within one allowance of symbols for the whole model."""

    def __init__(self, characters: int) -> None:
        self.allowance = limits.ADDED_SYMBOLS + limits.ADDED_SYMBOLS_PER_CHARACTER * characters
        self.bodies: dict[str, Node] = {}

    def define(self, name: str, arguments: Sequence[str], body: Node) -> None:
        """Add a function. Those that it calls must have been added before."""
        # Arguments get numbers, which no name can be, so that they capture nothing in the functions called.
        numbered = {argument: Name(str(position)) for position, argument in enumerate(arguments)}
        self.bodies[name] = self.inline(substitute(body, numbered))

    def inline(self, node: Node) -> Node:
        return self._expand(node, {})[0]

    def _expand(self, node: Node, given: Mapping[str, Measured]) -> Measured:
        if not isinstance(node, Call):
            return given[node.name] if isinstance(node, Name) and node.name in given else (node, 1, 1)
        parts = [self._expand(argument, given) for argument in node.arguments]
        if node.function.startswith(USER):
            result = self._expand(self._body(node.function[1:]), {str(i): part for i, part in enumerate(parts)})
            self.allowance -= result[1]
            if self.allowance < 0:
                raise ModelError("the functions grow too large when written out; name shared parts in [definitions].")
            return result
        trees, sizes, depths = zip(*parts, strict=True)
        if max(depths) >= limits.NESTING:
            raise ModelError(f"the nesting passes {limits.NESTING} levels; name inner parts in [definitions].")
        return Call(node.function, trees), 1 + sum(sizes), 1 + max(depths)

    def _body(self, name: str) -> Node:
        if name not in self.bodies:
            arguments, body = SHORTHANDS[name]
            self.define(name, arguments, parse(body, Scope(arguments)))
        return self.bodies[name]


class Gauge:
    """Measures trees as if every definition were written out, and refuses those too large or without a value."""

    def __init__(self) -> None:
        self.known: dict[str, tuple[int, int, float | None]] = {}
        self.deepest = 0

    def check(self, node: Node, name: str | None = None) -> None:
        """Check a tree; if it defines `name`, remember it for the trees that follow."""
        size, depth, _ = measures = self._measure(node)
        if size > limits.EXPANDED_SYMBOLS:
            raise ModelError(f"with its definitions written out it has over {limits.EXPANDED_SYMBOLS:,} symbols.")
        if depth > limits.EXPANDED_NESTING:
            raise ModelError(f"with its definitions written out its nesting passes {limits.EXPANDED_NESTING:,} levels.")
        self.deepest = max(self.deepest, depth)
        if name is not None:
            self.known[name] = measures

    def _measure(self, node: Node) -> tuple[int, int, float | None]:
        """Symbols, depth, and the value if it is a constant."""
        if isinstance(node, Number):
            return 1, 1, node.value
        if isinstance(node, Name):
            return self.known.get(node.name, (1, 1, None))
        sizes, depths, values = zip(*[self._measure(argument) for argument in node.arguments], strict=True)
        if node.function == "/" and values[1] == 0:
            raise ModelError(f"{quoted(text(node))} divides by zero.")
        value = None if None in values else apply(node.function, values)
        if value is not None and not math.isfinite(value):
            raise ModelError(f"{quoted(text(node))} is undefined or too large; numbers must be real and below 1e308.")
        return 1 + sum(sizes), 1 + max(depths), value
