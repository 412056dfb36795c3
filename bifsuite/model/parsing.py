"""Text to trees, by precedence climbing over a fixed list of operators and functions. Nothing is ever evaluated.

As in PyDSTool, `^` and `**` are the same and associate to the right, and `-x^2` is `-(x^2)`. Signs pasted from a PDF
are read as the ASCII signs that they look like, and `np.exp`, `.*` and a closing semicolon as their own programs do.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NoReturn

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import SMOOTH_OF_ONE
from bifsuite.model.messages import nearest, printable, quoted
from bifsuite.model.printing import BINDING, COMPARISONS, NOT, OR, PRODUCT, SIGN, SUM
from bifsuite.model.tree import USER, Call, Name, Node, Number, walk

TWO_OR_MORE = -1
ARITY = {
    **dict.fromkeys((*SMOOTH_OF_ONE, "abs", "sign", "heav", "floor", "ceil"), 1),
    **dict.fromkeys(("atan2", "mod", "^"), 2),
    **dict.fromkeys(("min", "max"), TWO_OR_MORE),
    "if": 3,
}
SYNONYMS = {
    **{f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")},
    **{"pow": "^", "power": "^", "ln": "log", "fabs": "abs", "special_erf": "erf", "special_erfc": "erfc"},
    **{"maximum": "max", "minimum": "min", "pmax": "max", "pmin": "min", "where": "if", "ifelse": "if"},
}
# Functions that are written in terms of the others: name -> (arguments, body).
SHORTHANDS = {
    "hypot": (("x", "y"), "sqrt(x^2 + y^2)"),
    "log2": (("x",), "log(x)/log(2)"),
    "log1p": (("x",), "log(1 + x)"),
    "expm1": (("x",), "exp(x) - 1"),
    "degrees": (("x",), "x*180/math.pi"),
    "radians": (("x",), "x*math.pi/180"),
    "ldexp": (("x", "n"), "x*2^n"),
    "fmod": (("x", "y"), "sign(x)*mod(abs(x), abs(y))"),
    "trunc": (("x",), "sign(x)*floor(abs(x))"),
    "globalindepvar": (("x",), "x"),
}

# Each look-alike becomes one character, so that columns in messages stay true.
PLAIN_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"),
        **dict.fromkeys("\u00d7\u00b7\u2217\u22c5\u2219\u2022\u2715\u2a2f\uff0a", "*"),
        **dict.fromkeys("\u00f7\u2215\u2044", "/"),
        **dict.fromkeys("\u02c6\u2303", "^"),
        **dict.fromkeys("\u200b\u200c\u200d\u2060\u2061\ufeff", " "),
        **dict(zip("\uff0b\uff08\uff09\uff0c", "+(),", strict=True)),
    }
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{_RAISED}](?:[^\W{_RAISED}]|[\u0300-\u036f])*"
NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LIBRARIES = r"np|numpy|jnp|[mM]ath|sp|sym|sympy|(?:scipy\.)?special"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>{NUMBER})|(?:{_LIBRARIES})\.(?P<imported>{NAME})|(?P<name>{NAME})|(?P<end>;?\s*\Z)"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<sign>\*\*|\.[*/^]|[<>=!~]=|&&|\|\||\S))"
)
_CONSTANTS = {"pi": math.pi, "e": math.e, "E": math.e}  # of a library
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "and", "&": "and", "||": "or", "|": "or"}
_SPELLINGS |= {".*": "*", "./": "/", ".^": "^", "~=": "!="}
INFIX = {sign: binding for sign, binding in BINDING.items() if sign not in ("neg", "not")} | {"-": SUM}
_CLOSERS = {"(": ")", "[": "]"}
_CONTEXT = 20  # characters shown on either side of a mistake


class Scope:
    """The names that an expression may use, and the number of arguments of each function that the user defined.

    An open scope allows other names too.
    """

    def __init__(
        self,
        names: Iterable[str],
        functions: Mapping[str, int] | None = None,
        states: Iterable[str] = (),
        is_open: bool = False,
    ) -> None:
        self.is_open = is_open
        self.names = dict.fromkeys(names)
        self.functions = functions or {}
        self.states = frozenset(states)

    def resolve(self, name: str) -> str | None:
        """The declared name that `name` stands for: itself, or a look-alike such as μ for the micro sign."""
        return name if name in self.names else self._by_look.get(unicodedata.normalize("NFKC", name))

    @cached_property
    def _by_look(self) -> dict[str, str]:
        return {unicodedata.normalize("NFKC", name): name for name in self.names}


def is_name(text: object) -> bool:
    return isinstance(text, str) and re.fullmatch(NAME, text) is not None


def has_comparison(node: Node) -> bool:
    return any(isinstance(part, Call) and part.function in COMPARISONS for part in walk(node))


def parse(text: str, scope: Scope | None = None) -> Node:
    """The tree of an expression. Without a scope every name is allowed. Raises ModelError, with the column."""
    return Parser(text, scope).whole()


class Parser:
    """Reads one expression. A subclass for another language changes the bindings, and overrides what else differs."""

    infix: Mapping[str, int] = INFIX
    exponent_binding = SIGN
    negation_binding = NOT
    how_to_declare = "declare it in [pars] or [definitions]."
    how_to_define = "define it in [fnspecs]."

    def __init__(self, text: str, scope: Scope | None) -> None:
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise ModelError(f"the expression is longer than the limit of {limits.EXPRESSION_CHARACTERS:,} characters.")
        self.typed = text
        self.text = text if text.isascii() else text.translate(PLAIN_SIGNS)
        self.scope = scope
        self.depth = 0
        self.kind = self.token = ""
        self.start = self.end = 0
        self.advance()

    def advance(self) -> str:
        """Move to the next token, and return the one passed."""
        passed = self.token
        match = _TOKEN.match(self.text, self.end)
        assert match and match.lastgroup
        self.kind = match.lastgroup
        self.start, self.end = match.span(self.kind)
        self.token = _SPELLINGS.get(match[self.kind], match[self.kind])
        return passed

    def fail(self, problem: str, remedy: str, at: int | None = None) -> NoReturn:
        at = self.start if at is None else at
        low, high = max(at - _CONTEXT, 0), at + _CONTEXT
        excerpt = "..." * (low > 0) + printable(self.typed[low:high]) + "..." * (high < len(self.typed))
        raise ModelError(f'{problem} at column {at + 1} of "{excerpt}"; {remedy}')

    def whole(self) -> Node:
        if self.kind == "end":
            raise ModelError("the expression is empty; write 0 if that is meant.")
        node = self.expression(OR)
        if self.kind != "end":
            self.unexpected()
        return node

    def unexpected(self) -> NoReturn:
        """Complain of a token that stands where an operator should."""
        if self.token in _CLOSERS.values():
            self.fail(f"'{self.token}' closes no bracket", "remove it or open one.")
        if self.token in ("if", "else"):
            self.fail(f"'{self.token}' is out of place", "write if(condition, a, b).")
        if self.kind in ("name", "imported", "number") or self.token in _CLOSERS:
            self.fail(f"an operator is missing before {quoted(self.token)}", "write * for a product.")
        remedy = {
            ",": "the decimal mark is a point.",
            "=": "give the right side only, and write == to compare.",
            "%": "write mod(a, b) for a remainder, and 0.05 for 5%.",
        }.get(self.token, "an expression holds only numbers, names, + - * / ^, comparisons and functions.")
        self.fail(f"{quoted(self.token)} is not allowed", remedy)

    def expression(self, binding: int) -> Node:
        """The longest expression here whose operators bind at least as tightly as `binding`."""
        outer = self.depth
        self.descend()
        node = first = self.operand()
        while (own := self.infix.get(self.token, -1)) >= binding:
            if node is not first:
                self.descend()  # a/b/c nests without any bracket
            if self.token == "^":
                self.advance()
                node = Call("^", (node, self.expression(self.exponent_binding)))
            elif self.token in COMPARISONS:
                node = self.comparison(node)
            elif self.token == "/":
                self.advance()
                node = Call("/", (node, self.expression(PRODUCT + 1)))
            else:
                node = self.chain(node, own)
        self.depth = outer
        return node

    def descend(self) -> None:
        self.depth += 1
        if self.depth > limits.NESTING:
            self.fail(f"the nesting passes {limits.NESTING} levels", "name inner parts in [definitions].")

    def chain(self, first: Node, binding: int) -> Node:
        """A run of sums, products, `and`s or `or`s, as one node."""
        signs = ("+", "-") if self.token in ("+", "-") else (self.token,)
        parts = [first]
        while self.token in signs:
            sign = self.advance()
            part = self.expression(binding + 1)
            parts.append(Call("neg", (part,)) if sign == "-" else part)
        return Call(signs[0], tuple(parts))

    def comparison(self, left: Node) -> Node:
        """`a < b`, or `a < b < c`, which means both."""
        pairs: list[Node] = []
        while self.token in COMPARISONS:
            if pairs and has_comparison(left):  # it would be doubled at each level
                self.fail("a comparison stands in the middle of a chain of them", "join the two parts with 'and'.")
            sign = self.advance()
            right = self.expression(SUM)
            pairs.append(Call(sign, (left, right)))
            left = right
        return pairs[0] if len(pairs) == 1 else Call("and", tuple(pairs))

    def operand(self) -> Node:
        if self.token in ("+", "-"):
            sign = self.advance()
            node = self.expression(SIGN)
            return Call("neg", (node,)) if sign == "-" else node
        if self.token == "not" and not (self.scope and "not" in self.scope.names):
            self.advance()
            return Call("not", (self.expression(self.negation_binding),))
        node = self.atom()
        if self.kind == "raised":
            digits = unicodedata.normalize("NFKC", self.token).translate(PLAIN_SIGNS)
            node = Call("^", (node, self.number(digits)))
        return node

    def atom(self) -> Node:
        at = self.start
        if self.kind == "number":
            return self.number(self.token)
        if self.kind == "imported":
            name = self.advance()
            if self.token != "(" and name not in _CONSTANTS:
                self.fail(f"unknown constant {quoted(name)}", "write it as a number.", at)
            return self.call(name, at, imported=True) if self.token == "(" else Number(_CONSTANTS[name])
        if self.kind == "name":
            name = self.advance()
            return self.call(name, at) if self.token == "(" else self.name(name, at)
        if self.token in _CLOSERS:
            opener = self.advance()
            node = self.expression(OR)
            self.close(opener, at)
            return node
        if self.kind == "end":
            self.fail("the expression stops short", "a number or a name must follow.")
        if self.token in INFIX or self.token in (")", "]", ","):
            self.fail(f"a number or a name is missing before '{self.token}'", "add it or remove the sign.")
        self.unexpected()

    def number(self, digits: str) -> Node:
        if math.isinf(value := float(digits)):
            self.fail(f"the number {quoted(digits)} is too large", "numbers must be below 1e308.")
        self.advance()
        return Number(value)

    def close(self, opener: str, at: int) -> None:
        if self.kind == "end" or (self.token in _CLOSERS.values() and self.token != _CLOSERS[opener]):
            self.fail("a bracket is left open", f"add the missing '{_CLOSERS[opener]}'.", at)
        if self.token != _CLOSERS[opener]:
            self.unexpected()
        self.advance()

    def name(self, name: str, at: int) -> Node:
        scope = self.scope
        if scope and (declared := scope.resolve(name)):
            return Name(declared)
        if name in ("pi", "π"):
            return Number(math.pi, name)
        if scope is None or name == "t":
            return Name(name)
        if name in scope.functions or name in ARITY:
            self.fail(f"the function {name} has no arguments", f"write {name}(...).", at)
        if scope.is_open:
            return Name(name)
        if product := _as_product(name, scope):
            remedy = f"did you mean '{product}'?"
        elif name == "e":
            remedy = "write exp(x) for e^x, or declare it in [pars]."
        elif name.lower() in ("nan", "inf"):
            remedy = "numbers must be finite."
        elif match := nearest(name, scope.names):
            remedy = f"did you mean '{match}'?"
        else:
            remedy = self.how_to_declare
        self.fail(f"unknown name {quoted(name)}", remedy, at)

    def call(self, name: str, at: int, imported: bool = False) -> Node:
        functions = self.scope.functions if self.scope and not imported else {}
        # PyDSTool's symbolic expressions print Exp and Pow.
        usual = name if self.scope and name in self.scope.names else name.lower()
        function = SYNONYMS.get(usual, usual)
        if name in functions:
            function, arity = USER + name, functions[name]
        elif usual in SHORTHANDS:
            function, arity = USER + usual, len(SHORTHANDS[usual][0])
        elif function in ARITY:
            arity = ARITY[function]
        else:
            return self.name_with_bracket(name, at, [*functions, *ARITY])
        arguments = self.arguments(may_be_listed=arity == TWO_OR_MORE)
        if len(arguments) < 2 if arity == TWO_OR_MORE else len(arguments) != arity:
            wanted = {TWO_OR_MORE: "two or more arguments", 1: "one argument"}.get(arity, f"{arity} arguments")
            self.fail(f"{name} is given {len(arguments)}", f"it takes {wanted}.", at)
        return Call(function, arguments)

    def arguments(self, may_be_listed: bool) -> tuple[Node, ...]:
        at = self.start
        opener = self.advance()
        if may_be_listed and self.token == "[" and re.compile(r"[^][]*\]\s*\)").match(self.text, self.end):
            listed = self.arguments(may_be_listed=False)  # PyDSTool's max([a, b])
            self.close(opener, at)
            return listed
        arguments = [] if self.token == ")" else [self.expression(OR)]
        while self.token == ",":
            self.advance()
            arguments.append(self.expression(OR))
        self.close(opener, at)
        return tuple(arguments)

    def name_with_bracket(self, name: str, at: int, functions: list[str]) -> Node:
        """`S(t)` is the state S. Any other name before a bracket is a mistake."""
        declared = self.scope.resolve(name) if self.scope else None
        if self.scope and declared in self.scope.states:
            if now := re.compile(r"\(\s*t\s*\)").match(self.text, self.start):
                self.end = now.end()
                self.advance()
                return Name(declared)
            if "t" not in self.scope.names and re.compile(r"\(\s*t\s*-").match(self.text, self.start):
                self.fail(f"{name} is delayed", "delays are not supported.", at)
        if declared:
            self.fail(f"an operator is missing after {quoted(name)}", f"write {name}*(...) for a product.", at)
        if name.lower() in ("sum", "for"):
            forms = "sum(i, 1, 3, x[i]), with whole numbers as its ends, or with groups sum(i, x[i])"
            self.fail(f"this {name} is not understood", f"write {forms}; for(...) is a whole right side.", at)
        match = nearest(name, functions)
        remedy = f"did you mean '{match}'?" if match else self.how_to_define
        self.fail(f"unknown function {quoted(name)}", remedy, at)


def _as_product(name: str, scope: Scope) -> str | None:
    """`beta*S*I` for betaSI, if the name is a run of known names."""
    if len(name) > 2 * _CONTEXT:
        return None
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start in list(splits):
            if name[start:end] in scope.names:
                splits.setdefault(end, [*splits[start], name[start:end]])
    return "*".join(splits.get(len(name), [])) or None
