"""XPPAUT's expressions. Letter case does not count, and operators bind as they do in XPPAUT.

There a comparison binds as tightly as `^`, and both associate to the left; `&` binds as `*` does, and `|` as `+`.
So `x > a + b` is `(x > a) + b`, which is seldom what was meant: `read_expression` says when that happens.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from bifsuite.model.evaluation import evaluate
from bifsuite.model.macros import Copier
from bifsuite.model.messages import quoted
from bifsuite.model.parsing import Parser, Scope, parse
from bifsuite.model.printing import ATOM, COMPARISONS, POWER, PRODUCT, SIGN, SUM, text
from bifsuite.model.tree import Call, Name, Node, Number, functions_in, joined, names_in, substitute

_REFUSED = {
    **dict.fromkeys(("delay", "del_shft"), "delays"),
    **dict.fromkeys(("ran", "normal", "poisson"), "random numbers and noise"),
    **dict.fromkeys(("besselj", "bessely", "besseli"), "Bessel functions"),
    "lgamma": "gamma functions",
}
_REMAINDER = parse("if(y > 0 or x >= 0, mod(x, abs(y)), if(mod(x, y) < 0, mod(x, y) + y, 0))")
_MAY_DIFFER = re.compile(r"[<>=&|]|(?:\^|\*\*).*(?:\^|\*\*)")
_GARBLED_NOT = re.compile(r"(?i)(?:[*/^&<>=]|(?:^|[(,])\s*-)\s*not\s*\(")


@dataclass
class Vocabulary:
    """What a file declares. Each table is keyed by the name in lower case."""

    spellings: dict[str, str]
    functions: dict[str, tuple[str, int]]  # the spelling, and the number of arguments
    numbers: dict[str, float]  # of the parameters, by spelling
    rows: Sequence[Sequence[str]]  # names in the order in which `shift` steps through them
    start_time: float
    copier: Copier
    notes: list[str]
    scope: Scope = field(init=False)

    def __post_init__(self) -> None:
        self.scope = Scope(self.spellings.values(), dict(self.functions.values()))


def read_expression(typed: str, vocabulary: Vocabulary, arguments: Sequence[str] = ()) -> Node:
    tree = _AsXppaut(typed, vocabulary, arguments).whole()
    if _MAY_DIFFER.search(typed) and text(tree) != text(_AsUsual(typed, vocabulary, arguments).whole()):
        vocabulary.notes.append(
            f"{quoted(typed)} is read as XPPAUT reads it, {quoted(text(tree))}; add brackets if that is not meant."
        )
    if _GARBLED_NOT.search(typed):
        vocabulary.notes.append(f"{quoted(typed)} is read as written; XPPAUT needs brackets round not(...) there.")
    return tree


class _AsUsual(Parser):
    """XPPAUT's words, with operators that bind as they do elsewhere."""

    how_to_declare = "declare it with par."
    how_to_define = "define it on a line such as f(x)=..."

    def __init__(self, typed: str, vocabulary: Vocabulary, arguments: Sequence[str]) -> None:
        self.vocabulary = vocabulary
        self.local = {name.lower(): name for name in arguments}
        self.index: int | None = None  # the value of i' inside a sum
        super().__init__(typed, vocabulary.scope)

    def operand(self) -> Node:
        if self.token.lower() == "not":
            self.token = "not"
        return super().operand()

    def name(self, name: str, at: int) -> Node:
        word = name.lower()
        if word == "i" and self.token == "'" and self.index is not None:
            self.advance()
            return Number(float(self.index))
        if spelling := self.local.get(word) or self.vocabulary.spellings.get(word):
            return Name(spelling)
        if word == "t" and self.vocabulary.start_time:
            return Call("+", (Name("t"), Number(self.vocabulary.start_time)))
        return super().name(word if word in ("t", "pi") else name, at)

    def call(self, name: str, at: int, imported: bool = False) -> Node:
        word = name.lower()
        if word in self.vocabulary.functions:
            return super().call(self.vocabulary.functions[word][0], at)
        if word in _REFUSED:
            self.fail(f"{word} is used", f"{_REFUSED[word]} are not supported.", at)
        match word:
            case "if":
                return Call("if", (*self.given(1), *self.after("then"), *self.after("else")))
            case "mod":
                return self.remainder(*self.given(2))
            case "heav":  # 1 at 0, unlike PyDSTool's
                return Call("if", (Call(">=", (*self.given(1), Number(0.0))), Number(1.0), Number(0.0)))
            case "flr":
                return Call("floor", self.given(1))
            case "sum":
                return self.sum(at)
            case "shift":
                return self.shift(at)
        return super().call(self.vocabulary.spellings.get(word, name), at)

    def remainder(self, x: Node, y: Node) -> Node:
        """XPPAUT adds the divisor to C's fmod if that is negative, which is our `mod` for a positive divisor."""
        numbers = self.vocabulary.numbers
        if (
            set(names_in(y)) <= numbers.keys() - self.local.values()
            and not functions_in(y)
            and evaluate(y, numbers) > 0
        ):
            return Call("mod", (x, y))
        self.vocabulary.copier.span(1, 4, len(text(x)) + len(text(y)))  # it is written several times
        return substitute(_REMAINDER, {"x": x, "y": y})

    def given(self, count: int) -> tuple[Node, ...]:
        at = self.start
        if len(arguments := self.arguments(may_be_listed=False)) != count:
            self.fail(f"the bracket holds {len(arguments)} arguments", f"XPPAUT expects {count} here.", at)
        return arguments

    def after(self, word: str) -> tuple[Node, ...]:
        if self.token.lower() == word:
            self.advance()
            if self.token == "(":
                return self.given(1)
        self.fail(f"{word}(...) is missing", "the forms are if(...)then(...)else(...) and sum(...)of(...).")

    def whole_number(self, node: Node, at: int) -> int:
        numbers = self.vocabulary.numbers
        known = set(names_in(node)) <= numbers.keys() and not functions_in(node)
        if not (known and math.isfinite(value := evaluate(node, numbers))):
            self.fail("an index is not a fixed number", "write it as one.", at)
        return int(value)

    def sum(self, at: int) -> Node:
        if self.index is not None:
            self.fail("a sum stands inside a sum", "XPPAUT has only one index.", at)
        low, high = (self.whole_number(bound, at) for bound in self.given(2))
        body = self.start
        terms: list[Node] = []
        for self.index in range(low, max(low, high) + 1):
            self.end = body
            self.advance()
            terms += self.after("of")
            if self.index == low:
                self.vocabulary.copier.span(low, max(low, high), self.start - body)
        self.index = None
        return joined("+", terms if low <= high else [])

    def shift(self, at: int) -> Node:
        first, steps = self.given(2)
        for row in self.vocabulary.rows:
            if isinstance(first, Name) and first.name in row:
                position = row.index(first.name) + self.whole_number(steps, at)
                if 0 <= position < len(row):
                    return Name(row[position])
        self.fail("shift leads to no variable or parameter", "check its range.", at)


class _AsXppaut(_AsUsual):
    infix = {
        **dict.fromkeys(("+", "-", "or"), SUM),
        **dict.fromkeys(("*", "/", "and"), PRODUCT),
        **dict.fromkeys(("^", *COMPARISONS), POWER),
    }
    exponent_binding = ATOM
    negation_binding = SIGN

    def comparison(self, left: Node) -> Node:
        return Call(self.advance(), (left, self.expression(ATOM)))
