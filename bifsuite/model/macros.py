"""PyDSTool's macros, and the indexed text that they share with XPPAUT's arrays.

`"x[i]": "for(i, 1, 3, -x[i] + x[i-1])"` stands for three entries, and `sum(i, 1, 3, x[i])` for `(x1 + x2 + x3)`.
Square brackets that hold a whole number, once the indices are known, are replaced by that number.
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import evaluate
from bifsuite.model.messages import quoted, within
from bifsuite.model.parsing import NAME, parse
from bifsuite.model.tree import Node, functions_in, names_in

_SECTIONS = ("pars", "definitions", "varspecs", "new_infections", "ics", "constraints", "flows", "pulses")
_HEAD = rf"\(\s*({NAME})\s*,\s*(-?[0-9]{{1,400}})\s*,\s*(-?[0-9]{{1,400}})\s*,"
_FOR = re.compile(rf"\s*for\s*{_HEAD}(.*)\)\s*", re.DOTALL)
_SUM = re.compile(rf"\b[sS]um\s*{_HEAD}")
_LOOKUP = re.compile(rf"""\b(initcond|getindex|getbound)\(\s*["']?({NAME})["']?\s*(?:,\s*([01])\s*)?\)""")
_INDEX = re.compile(r"\[([^][]{1,60})\]")


class Copier:
    """Copies text for each value of an index, within the limits for one model."""

    def __init__(self) -> None:
        self.copies = self.characters = 0

    def span(self, low: int, high: int, characters: int) -> range:
        """The values of an index, once it is known that so many copies of so many characters are allowed."""
        if low > high:
            raise ModelError(f"the range {low} to {high} is reversed; put the lower end first.")
        self.reserve(high - low + 1, characters)
        self.copies += high - low + 1
        self.characters += (high - low + 1) * characters
        return range(low, high + 1)

    def reserve(self, copies: int, characters: int) -> None:
        if self.copies + copies > limits.COPIES or self.characters + copies * characters > limits.COPIED_CHARACTERS:
            sizes = f"{limits.COPIES:,} terms or {limits.COPIED_CHARACTERS:,} characters"
            raise ModelError(f"written out, the loops and sums would pass the limit of {sizes}.")


def indexed(text: str, indices: Mapping[str, float]) -> str:
    """The text with `x[i+1]` turned into `x3` and `[i]` into `2`, for i = 2. Other square brackets are left."""

    def replacement(match: re.Match[str]) -> str:
        tree, names = index_tree(match[1])
        if tree is None or not names <= indices.keys():
            return match[0]
        value = evaluate(tree, indices)
        if not (math.isfinite(value) and value == round(value)):
            return match[0]
        if value >= 0:
            return str(round(value))
        if re.fullmatch(r"\w", before := text[match.start() - 1 : match.start()]):
            raise ModelError(f"the index in {quoted('...' + before + match[0])} falls below 0; shorten the range.")
        return f"({round(value)})"

    return _INDEX.sub(replacement, text)


@lru_cache(maxsize=256)
def index_tree(text: str) -> tuple[Node | None, frozenset[str]]:
    """Of the text in square brackets, with its names; None if it is no arithmetic."""
    try:
        tree = parse(text)
    except ModelError:
        return None, frozenset()
    if functions_in(tree):
        return None, frozenset()
    return tree, frozenset(names_in(tree))


def is_loop(value: object) -> bool:
    return isinstance(value, str) and _FOR.fullmatch(value) is not None


def with_macros_expanded(given: Mapping[str, Any]) -> Mapping[str, Any]:
    """A specification without macros. Entries of the wrong form pass through, for the checks that follow."""
    expander, expanded = _Expander(given), dict(given)
    for section in (*_SECTIONS, "fnspecs"):
        if isinstance(table := given.get(section), Mapping):
            expanded[section] = {}
            for key, value in table.items():
                with within(f"[{section}] {quoted(key)[1:-1]}"):
                    for name, entry in expander.entries(key, value):
                        if name in expanded[section]:
                            raise ModelError(f"{name} is given twice; remove one.")
                        expanded[section][name] = entry
    return expanded


class _Expander:
    def __init__(self, given: Mapping[str, Any]) -> None:
        self.given = given
        self.copier = Copier()

    def entries(self, key: Any, value: Any) -> list[tuple[Any, Any]]:
        if isinstance(value, list | tuple) and len(value) == 2 and isinstance(value[1], str):  # a function
            return [(key, [value[0], self.expression(value[1], {})])]
        if not isinstance(value, str):
            return [(key, value)]
        if not (loop := _FOR.fullmatch(value)):
            return [(key, self.expression(value, {}))]
        if not _INDEX.search(str(key)):
            raise ModelError(f"a for macro needs an indexed name, such as 'x[{loop[1]}]'.")
        return [
            (_INDEX.sub(str(index), key), self.expression(loop[4].strip(), {loop[1]: index}))
            for index in self.copier.span(int(loop[2]), int(loop[3]), len(loop[4]))
        ]

    def expression(self, text: str, indices: Mapping[str, int], depth: int = 0) -> str:
        pieces, done = [], 0
        while head := _SUM.search(text, done):
            if depth == limits.SUMS:
                raise ModelError(f"the nesting of sums passes {limits.SUMS} levels.")
            end = closing_bracket(text, head.end())
            body = text[head.end() : end].strip()
            span = self.copier.span(int(head[2]), int(head[3]), len(body))
            before = self.copier.copies
            terms = [self.expression(body, {**indices, head[1]: span[0]}, depth + 1)]
            self.copier.reserve((self.copier.copies - before) * (len(span) - 1), 0)  # refuse before the work is done
            terms += [self.expression(body, {**indices, head[1]: index}, depth + 1) for index in span[1:]]
            pieces += [text[done : head.start()], f"({' + '.join(terms)})"]
            done = end + 1
        text = "".join([*pieces, text[done:]])
        return _LOOKUP.sub(self.looked_up, indexed(text, indices) if indices else text)

    def loops_written_out(self, section: str) -> dict[str, Any]:
        """The entries of a section, each with its index in place but its macros as they are."""
        table = dict(self.given[section])
        for key in [key for key, value in table.items() if is_loop(value)]:
            loop = _FOR.fullmatch(table.pop(key))
            assert loop
            for index in Copier().span(int(loop[2]), int(loop[3]), len(loop[4])):
                table[_INDEX.sub(str(index), key)] = indexed(loop[4], {loop[1]: index})
        return table

    def looked_up(self, call: re.Match[str]) -> str:
        """The number that initcond(x), getindex(x) or getbound(x, side) stands for."""
        macro, name, side = call.groups()
        try:
            if macro == "initcond":
                return f"({self.loops_written_out('ics')[name]})"
            if macro == "getindex":
                states = self.loops_written_out("varspecs").keys() - set(self.given.get("auxvars") or ())
                return str(sorted(states).index(name))
            return f"({float({**self.given.get('pdomain', {}), **self.given.get('xdomain', {})}[name][int(side)])})"
        except (LookupError, TypeError, ValueError):
            raise ModelError(f"{quoted(call[0])} has no value in this model.") from None


def closing_bracket(text: str, start: int) -> int:
    depth = 1
    for bracket in re.compile(r"[()]").finditer(text, start):
        depth += 1 if bracket[0] == "(" else -1
        if depth == 0:
            return bracket.start()
    raise ModelError("the bracket of a sum is left open; add the missing ')'.")
