"""Lines pasted from a paper, or from MATLAB, R, Julia or Python, as plain statements `left = right`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.flows import ARROW
from bifsuite.model.messages import quoted
from bifsuite.model.parsing import ARITY, NAME, PLAIN_SIGNS, is_name

# What only frames the equations: a heading, the head or end of a function, and the making of an empty vector.
_FRAME = re.compile(
    r"(?:function|def|import|from|clear|clc|close|global|syms|library)\b(?!\s*=).*|end|[})]+|```.*|[^=]*:"
    r"|.*=\s*function\s*\(.*|with\s*\(as\..*|\w+\s*=\s*(?:np\.)?(?:zeros|empty)\w*\(.*|(\w+)\s*=\s*\1(?:'|\(:\))"
)
# What a sentence puts round an equation: "where", a comma or full stop, and the equation's number.
_PROSE = re.compile(r"^(?:where|with|and)\s+(?=\w)|(?:,|(?<!\.)\.)?(?:\s\s+\([0-9.]+[a-z]?\))?$")
_NEXT_STATEMENT = rf";|(?:,|,? and )(?=\s*{NAME}(?:\(0\))?\s*=(?!=))"
_ELEMENT = re.compile(rf"(?<![\w.])({NAME})(?:\(([1-9][0-9]{{0,3}})(?:,1)?\)|\[([0-9]{{1,4}})\])")  # y(1), dydt[0]
_VECTOR = re.compile(r"(?:@\([^)]*\)\s*(?=\[)|(?:np\.array|list|c)\s*\(\s*|(?=\[.*[;,]))+\[?")


class Statement(NamedTuple):
    line: int
    left: str  # without spaces
    right: str

    @property
    def place(self) -> str:
        return f"line {self.line}, {quoted(self.left)}"


def statements_in(content: str) -> list[Statement]:
    for name in re.findall(rf"(?m)^\s*({NAME})\(t\)\s*=", content):  # N(t) = S(t) + I(t) defines N
        content = re.sub(rf"\b{name}\(t\)", name, content)
    found = []
    for number, line in _joined_lines(content):
        for typed in _parts(_PROSE.sub("", line), _NEXT_STATEMENT):
            typed = re.sub(r"^return\b|^(?=list\s*\()", "return =", typed)
            if not (match := re.fullmatch(rf"([^=:]*{ARROW}[^=:]*(?=:)|[^=]*(?==)).(.*)", typed)):
                advice = "write lines such as dS/dt = ... and beta = 0.3, or begin with #"
                raise ModelError(f"line {number}, {quoted(typed)}: this is not understood; {advice}.")
            found.append(Statement(number, "".join(match[1].split()).rstrip(":"), match[2].strip()))
    return _without_vectors(found)


def _joined_lines(content: str) -> Iterator[tuple[int, str]]:
    """Without comments. A line goes on after `...`, an operator or an open bracket, and before a sign."""
    lines = [
        (number, line)
        for number, typed in enumerate(content.translate(PLAIN_SIGNS).split("\n"), 1)
        if (line := re.split(r"#|//|(?<![0-9])%", typed)[0].strip().replace("<-", "=", "=" not in typed))
    ]
    pending, depth = list[str](), 0
    for (number, line), (_, following) in zip(lines, [*lines[1:], (0, "")], strict=False):
        if pending or not _FRAME.fullmatch(line.rstrip(";")):
            depth += sum(map(line.count, "([")) - sum(map(line.count, ")]"))
            pending.append(re.sub(r"(\.\.\.|…|\\)$", "", line))
            runs_on = following.startswith(("+", "-")) and not re.match(ARROW, following) and "=" not in following
            if not following or not (depth > 0 or runs_on or pending[-1] != line or line.endswith(tuple("+-*/="))):
                yield number - len(pending) + 1, " ".join(pending)
                pending, depth = [], 0


def _parts(text: str, separator: str) -> list[str]:
    """Cut at each separator outside brackets. A comma ends a statement only after its `=`."""
    parts, start, depth = [], 0, 0
    for match in re.finditer(rf"[][()]|{separator}", text):
        depth += (match[0] in "([") - (match[0] in ")]")
        is_whole = separator != _NEXT_STATEMENT or match[0] == ";" or "=" in text[start : match.start()]
        if depth == 0 and match[0] not in ")]" and is_whole:
            parts.append(text[start : match.start()])
            start = match.end()
    return [part.strip() for part in (*parts, text[start:]) if part.strip()]


def _without_vectors(statements: list[Statement]) -> list[Statement]:
    """Where a program has the states and their derivatives as vectors, each pair of entries becomes an equation."""
    names: dict[str, dict[int, str]] = {}  # of the entries of each vector
    derivatives: dict[int, Statement] = {}
    functions = {*ARITY, *(each.left.partition("(")[0] for each in statements if not _ELEMENT.fullmatch(each.left))}
    others = []
    for each in statements:
        entry, unpacked = _ELEMENT.fullmatch(each.right.replace(" ", "")), each.left.strip("[]()").split(",")
        if entry and is_name(each.left) and entry[1] not in functions:
            names.setdefault(entry[1], {})[_index(entry)] = each.left
        elif is_name(each.right) and unpacked[1:] and all(map(is_name, unpacked)):
            names[each.right] = dict(enumerate(unpacked))
        elif each.left == "return" or _VECTOR.match(each.right) and each.left not in ("infected", "vary"):
            entries = _entries(each)
            if derivatives and entries[1:]:
                raise ModelError(f"{each.place}: this is a second list of derivatives; keep one.")
            derivatives = derivatives or {n: each._replace(right=x) for n, x in enumerate(entries)}
        elif (entry := _ELEMENT.fullmatch(each.left)) and derivatives.setdefault(_index(entry), each) is not each:
            raise ModelError(f"{each.place}: it is given twice; remove one.")
        elif not entry:
            others.append(each)
    used = [entry for each in (*others, *derivatives.values()) for entry in _ELEMENT.finditer(each.right)]
    for entry in (entry for entry in used if entry[1] not in functions and derivatives):
        names.setdefault(entry[1], {}).setdefault(_index(entry), f"{entry[1]}{_index(entry)}")
    assigned = {each.left for each in others}
    states = [x for x in names.values() if len(x) == len(derivatives) and assigned.isdisjoint(x.values())]
    if not (derivatives and names) and all(is_name(each.right) for each in derivatives.values()):
        return others  # as in R, where the names dS and dI say it all
    if len(states) != 1:
        raise ModelError(f"there are {len(derivatives)} derivatives; name as many states, as in S = y(1).")
    pairs = zip(sorted(states[0].items()), sorted(derivatives.items()), strict=True)
    others += [each._replace(left=f"d{state}/dt") for (_, state), (_, each) in pairs]

    def named(entry: re.Match[str]) -> str:
        return names.get(entry[1], {}).get(_index(entry), entry[0])

    return [each._replace(right=_ELEMENT.sub(named, each.right)) for each in others]


def _index(entry: re.Match[str]) -> int:
    return int(entry[2] or entry[3])


def _entries(vector: Statement) -> list[str]:
    text, depth = _VECTOR.sub("", vector.right, 1) if _VECTOR.match(vector.right) else vector.right.removeprefix("["), 0
    for bracket in re.finditer(r"[][()]", text):
        depth += 1 if bracket[0] in "([" else -1
        if depth < 0:
            text = text[: bracket.start()]
            break
    if not re.search(rf"(?<![\w.]){NAME}", text) or re.search(r"(?<![<>=~!])=(?!=)", text):
        advice = "give each value a line, such as S(0) = 990 or beta = 0.3; vectors need groups, in a TOML model"
        raise ModelError(f"{vector.place}: a list of values is not read; {advice}.")
    return _parts(text, "[;,]")
