"""A stand-in for the standard library's `parser` module, which Python 3.10 removed.

PyDSTool differentiates and simplifies by walking that module's concrete syntax trees, after collapsing every rule
that has one child. `expr` gives such collapsed trees for the expressions of Python 3.9's grammar: a token is
`[type, text]` and a rule is `[number, child, ...]`.
"""

import io
import keyword
import token
import tokenize
from typing import Any

Tree = list[Any]

# The rules for operators, loosest first.
_OPERATORS = (
    ("or_test", ("or",)),
    ("and_test", ("and",)),
    ("not_test", ()),
    ("comparison", ("<", ">", "==", ">=", "<=", "!=", "in", "is")),
    ("expr", ("|",)),
    ("xor_expr", ("^",)),
    ("and_expr", ("&",)),
    ("shift_expr", ("<<", ">>")),
    ("arith_expr", ("+", "-")),
    ("term", ("*", "/", "%", "//", "@")),
)
_OTHERS = ("factor", "power", "atom_expr", "atom", "trailer", "arglist", "subscriptlist", "testlist", "testlist_comp")
_FIRST_RULE = 1000  # above the number of every token
RULE_NAMES = dict(enumerate([*(rule for rule, _ in _OPERATORS), *_OTHERS], _FIRST_RULE))
_RULE_NUMBERS = {rule: number for number, rule in RULE_NAMES.items()}


def expr(source: str) -> Tree:
    reader = _TokenReader(source)
    tree = reader.sequence("testlist")
    reader.expect("")
    return tree


def _rule(name: str, children: list[Tree]) -> Tree:
    return children[0] if len(children) == 1 else [_RULE_NUMBERS[name], *children]


class _TokenReader:
    def __init__(self, source: str) -> None:
        self.source = source
        try:
            found = list(tokenize.generate_tokens(io.StringIO(source.strip()).readline))
        except tokenize.TokenError as error:
            raise SyntaxError(source) from error
        self.pending: list[Tree] = [[token.ENDMARKER, ""]]
        self.pending += [[item.exact_type, item.string] for item in reversed(found) if item.string.strip()]

    def at(self, *texts: str) -> bool:
        return self.pending[-1][1] in texts

    def take(self) -> Tree:
        if self.at(""):
            raise SyntaxError(self.source)
        return self.pending.pop()

    def expect(self, text: str) -> Tree:
        if not self.at(text):
            raise SyntaxError(self.source)
        return self.pending.pop()

    def sequence(self, rule: str) -> Tree:
        children = [self.operation()]
        while self.at(","):
            children.append(self.take())
            if not self.at(")", "]", ""):
                children.append(self.operation())
        return _rule(rule, children)

    def operation(self, level: int = 0) -> Tree:
        if level == len(_OPERATORS):
            return self.factor()
        rule, signs = _OPERATORS[level]
        if rule == "not_test" and self.at("not"):
            return _rule(rule, [self.take(), self.operation(level)])
        children = [self.operation(level + 1)]
        while self.at(*signs):
            children += [self.take(), self.operation(level + 1)]
        return _rule(rule, children)

    def factor(self) -> Tree:
        if self.at("+", "-", "~"):
            return _rule("factor", [self.take(), self.factor()])
        children = [self.atom()]
        while self.at("(", "[", "."):
            if self.at("."):
                children.append(_rule("trailer", [self.take(), self.take()]))
            else:
                children.append(self.bracketed("trailer", "arglist" if self.at("(") else "subscriptlist"))
        base = _rule("atom_expr", children)
        return _rule("power", [base, self.take(), self.factor()]) if self.at("**") else base

    def atom(self) -> Tree:
        if self.at("(", "["):
            return self.bracketed("atom", "testlist_comp")
        kind, text = self.pending[-1]
        reserved = keyword.iskeyword(text) and text not in ("True", "False", "None")
        if reserved or kind not in (token.NAME, token.NUMBER, token.STRING):
            raise SyntaxError(self.source)
        return self.take()

    def bracketed(self, rule: str, inner: str) -> Tree:
        closer = ")" if self.at("(") else "]"
        children = [self.take()]
        if not self.at(closer):
            children.append(self.sequence(inner))
        return _rule(rule, [*children, self.expect(closer)])
