"""A model as lines of text, typed from a paper or pasted from MATLAB, R, Julia or Python. Nothing in it is run.

A line gives an equation, an initial value, a function, a flow or a name. A name whose value moves with the states is
a definition, and any other is a parameter.
"""

import re
from collections.abc import Iterator
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.expansion import in_dependency_order
from bifsuite.model.flows import ARROW, states_in
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.parsing import NAME, NUMBER, PLAIN_SIGNS, is_name
from bifsuite.model.specification import left_side

_OPTIONS = ("infected", "vary")
# What only frames the equations in a program.
_FRAME = re.compile(
    r"(?:function|def|import|from|clear|clc|close|global|syms|library)\b(?!\s*=).*|end|[})]+|```.*"
    r"|.*=\s*function\s*\(.*|with\s*\(.*|\w+\s*=\s*(?:np\.)?(?:zeros|empty)\w*\(.*"
)
_NUMBER = re.compile(f"[-+]?{NUMBER}")
_ELEMENT = re.compile(rf"({NAME})[(\[]([0-9]{{1,4}})(?:,1)?[)\]]")  # y(1), or dydt[0]
_VECTOR = re.compile(r"(?:(?:np\.array|return|list|c)\s*\(\s*)*\[?(.*)", re.DOTALL)


def read_lines(content: str) -> dict[str, Any]:
    listing = _Listing()
    for name in re.findall(rf"(?m)^\s*({NAME})\(t\)\s*=", content):  # N(t) = S(t) + I(t) defines N
        content = re.sub(rf"\b{name}\(t\)", name, content)
    for number, statement in _statements(content):
        with within(f"line {number}, {quoted(statement)}"):
            listing.add(statement)
    return listing.specification()


def _statements(content: str) -> Iterator[tuple[int, str]]:
    """Without comments. One goes on after `...`, an operator or an open bracket, and ends at a semicolon."""
    lines = [
        (number, line)
        for number, typed in enumerate(content.translate(PLAIN_SIGNS).split("\n"), 1)
        if (line := re.split(r"#|//|(?<![0-9])%", typed)[0].strip().replace("<-", "=", "=" not in typed))
    ]
    pending: list[str] = []
    depth = 0
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        if not pending and (_FRAME.fullmatch(line.rstrip(";")) or (line.endswith(":") and "=" not in line)):
            continue
        depth += sum(map(line.count, "([")) - sum(map(line.count, ")]"))
        pending.append(re.sub(r"(\.\.\.|…|\\)$", "", line))
        runs_on = following.startswith(("+", "-")) and not re.match(ARROW, following) and "=" not in following
        if not following or not (depth > 0 or runs_on or pending[-1] != line or line.endswith(tuple("+-*/="))):
            for statement in _parts(" ".join(pending), rf";|,(?=\s*{NAME}(?:\(0\))?\s*=(?!=))"):
                yield number - len(pending) + 1, statement
            pending, depth = [], 0


def _parts(text: str, separator: str) -> list[str]:
    """Cut at each separator outside brackets, as far as a bracket that closes none."""
    parts, start, depth = [], 0, 0
    is_list = separator == "[;,]"
    for match in re.finditer(rf"[][()]|{separator}", text):
        depth += (match[0] in "([") - (match[0] in ")]")
        if depth < 0 and is_list:
            text = text[: match.start()]
            break
        if depth == 0 and match[0] not in ")]" and (is_list or match[0] == ";" or "=" in text[start : match.start()]):
            parts.append(text[start : match.start()])
            start = match.end()
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


class _Listing:
    def __init__(self) -> None:
        self.given: dict[str, Any] = {key: {} for key in ("fnspecs", "varspecs", "flows", "ics")}
        self.names: dict[str, str] = {}
        self.unpacked: dict[str, dict[int, str]] = {}  # of each vector, the names that its elements are given
        self.elements: dict[int, str] = {}  # of the vector of derivatives

    def add(self, statement: str) -> None:
        if flow := re.fullmatch(rf"([^=:]*{ARROW}[^=:]*)[=:](.*)", statement):
            self.given["flows"].setdefault(" ".join(flow[1].split()), []).append(flow[2])
            return
        left, equals, right = re.sub(r"^return\b|^(?=list\s*\()", "return =", statement).partition("=")
        left, right = "".join(left.split()).rstrip(":"), right.strip()
        element = _ELEMENT.fullmatch(right.replace(" ", ""))
        if not equals:
            raise ModelError("this is not understood; write lines such as dS/dt = ... and beta = 0.3, or begin with #.")
        if left in _OPTIONS:
            self.put(self.given, left, re.sub(r"""[]["'{}“”‘’]""", "", right))
        elif (
            element and is_name(left) and element[1] not in (*self.given["fnspecs"], "exp", "log", "sqrt", "sin", "cos")
        ):
            self.unpacked.setdefault(element[1], {})[int(element[2])] = left
        elif is_name(right) and all(map(is_name, names := left.strip("[]()").split(","))) and names[1:]:
            self.unpacked[right] = dict(enumerate(names))
        elif left == "return" or (self.unpacked and re.match(r"(np\.array\(|c\(|\[.*[;,])", right)):
            parts = _parts(_VECTOR.sub(r"\1", right, 1), "[;,]")
            self.elements = self.elements or dict(enumerate(parts))
        elif (element := _ELEMENT.fullmatch(left)) and self.unpacked and not self.is_unpacked(element[1]):
            self.put(self.elements, int(element[2]), right)
        elif is_name(left):
            self.put(self.names, left, right)
        elif left.endswith("(0)"):
            self.put(self.given["ics"], left.removesuffix("(0)"), right)
        elif not (function := re.fullmatch(rf"({NAME})\(([\w,]+)\)", left)) or "/" in left:
            left_side(left)
            self.put(self.given["varspecs"], left, right)
        else:
            self.put(self.given["fnspecs"], function[1], [function[2].split(","), right])

    def is_unpacked(self, name: str) -> bool:
        return any(name in names.values() for names in self.unpacked.values())

    def put(self, table: dict[Any, Any], key: object, value: object) -> None:
        if key in table:
            raise ModelError(f"{key} is given twice; remove one.")
        table[key] = value

    def words(self) -> set[str]:
        """Every name that an expression uses, but for the list of derivatives."""
        tables = [self.names, *(self.given[key] for key in ("fnspecs", "varspecs", "flows", "ics"))]
        return set(re.findall(NAME, " ".join(str(entry) for table in tables for entry in table.values())))

    def equations(self) -> dict[str, str]:
        """Those that a program gives by position, or by names such as dS and dSdt."""
        if self.elements and self.unpacked:
            vectors = [names for names in self.unpacked.values() if len(names) == len(self.elements)]
            states = next((names for names in vectors if self.names.keys().isdisjoint(names.values())), None)
            if states is None:
                raise ModelError(f"there are {len(self.elements)} derivatives; name as many states, as in S = y(1).")
            pairs = zip(sorted(states.items()), sorted(self.elements.items()), strict=True)
            words = re.findall(NAME, " ".join([*self.names.values(), *self.elements.values()]))
            return {s: self.names.pop(x) if x in self.names and words.count(x) == 1 else x for (_, s), (_, x) in pairs}
        found, used = {}, self.words()
        for name, right in list(self.names.items()):
            if match := re.fullmatch(r"d_?(\w+?)_?dt|(\w+?)_?dot|d_?(\w+)", name):
                state = match[match.lastindex or 0]
                sure = match.lastindex != 3 or not (self.given["varspecs"] or self.given["flows"] or name in used)
                is_free = _NUMBER.fullmatch(self.names.get(state, "0"))
                if sure and is_free and (match.lastindex != 3 or not _NUMBER.fullmatch(right)):
                    found[state] = self.names.pop(name)
        return found

    def specification(self) -> dict[str, Any]:
        given, names = self.given, self.names
        given["varspecs"] |= self.equations()
        states = [*(left_side(key)[0] for key in given["varspecs"]), *states_in(given["flows"])]
        if not states:
            raise ModelError("there are no equations; add lines such as dI/dt = beta*S*I - gamma*I.")
        used, taken = self.words(), list[str]()
        for state in states:
            for name in (state, f"{state}0", f"{state}_0", f"{state}₀"):
                if name in names and state not in given["ics"]:
                    given["ics"][state] = name if name != state and name in used else names.pop(name)
                    taken.append(name)
        given["notes"] = [f"{listed(taken)}: taken for initial values."] * bool(taken)
        needs = {name: re.findall(NAME, right) for name, right in names.items()}
        needs |= {name: list(set(re.findall(NAME, body)) - set(own)) for name, (own, body) in given["fnspecs"].items()}
        moving = {*states, *{"t"} - set(names)}
        for name in in_dependency_order(needs):
            moving |= {name} if moving.intersection(needs[name]) else set()
        given["definitions"] = {name: right for name, right in names.items() if name in moving}
        given["pars"] = {name: _number(right) for name, right in names.items() if name not in moving}
        given["ics"] = {name: _number(right) for name, right in given["ics"].items()}
        return given


def _number(typed: str) -> float | str:
    return float(typed) if _NUMBER.fullmatch(typed) else typed
