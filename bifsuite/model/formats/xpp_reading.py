"""XPPAUT's `.ode` files, after the "Structure of ODE files" page of its manual.

A few things that XPPAUT misreads without a word, such as `par mu=1/70`, are read as they were meant, with a note.
"""

import re
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from bifsuite.errors import ModelError
from bifsuite.model import limits
from bifsuite.model.evaluation import evaluate
from bifsuite.model.expansion import dependents
from bifsuite.model.formats.exchange import (
    Namer,
    function_names,
    read_note,
    with_jumping_parameters_as_states,
    with_note,
)
from bifsuite.model.formats.xpp_events import Globals
from bifsuite.model.formats.xpp_lines import statements
from bifsuite.model.formats.xpp_parsing import Vocabulary, read_expression
from bifsuite.model.macros import Copier
from bifsuite.model.messages import listed, quoted, remedy, within
from bifsuite.model.parsing import NAME, NUMBER, is_name
from bifsuite.model.printing import text
from bifsuite.model.tree import Node, functions_in, names_in

NOTE_LINE, NOTE_CONTINUED = "#| ", "#+ "  # the comments that hold bifsuite's note

_NUMBER = re.compile(f"[-+]?{NUMBER}")
_COMMAND = re.compile(r"([A-Za-z]+)(?:\s+(?![\s=('/])(.*))?")
_STATEMENTS = {
    kind: re.compile(pattern, re.IGNORECASE)
    for kind, pattern in {
        "derived": rf"!({NAME})",
        "rate": rf"({NAME})['’′]|d({NAME})/dt",
        "step": rf"({NAME})\(t\+1\)",
        "start": rf"({NAME})\(0\)",
        "function": rf"({NAME})\(([^()]*)\)",
        "fixed": rf"({NAME})",
    }.items()
}
# XPPAUT knows a command by its first letters.
_REFUSED = {
    "w": "noise (wiener) is",
    "ma": "noise (markov) is",
    "ta": "tables are",
    "so": "algebraic equations (solve) are",
    "sp": "special sums over tables are",
    "v": "integral equations (volterra) are",
    "ex": "calls of external code (export) are",
}
_IGNORED = ("b", "o", "se")  # boundary conditions, options and output lists, named sets

Entry = tuple[int, str, str]  # the number of a line, a name, an expression


def read_ode(content: str) -> dict[str, Any]:
    file = _File()
    for number, line in statements(content, file.copier, file.notes):
        with within(f"line {number}"):
            if not file.add(number, line):
                break
    written = "".join(
        "\n" * line.startswith(NOTE_LINE) + line[len(NOTE_LINE) :].removesuffix("|")
        for line in content.split("\n")
        if line.startswith((NOTE_LINE, NOTE_CONTINUED))
    )
    if not written.startswith("\nname = "):
        return file.specification(keeps_time=False)
    note = read_note(unquote(written))
    return with_note(file.specification(keeps_time="start" in note), note)


class _File:
    """The declarations of a file, gathered line by line. Expressions are read once every name is known."""

    def __init__(self) -> None:
        kinds = ("par", "derived", "state", "fixed", "function", "start", "aux")
        self.entries: dict[str, list[Entry]] = {kind: [] for kind in kinds}
        self.declared: dict[str, int] = {}  # the line of each name in lower case
        self.arguments: dict[str, list[str]] = {}
        self.options: dict[str, str] = {}
        self.globals: list[tuple[int, str]] = []
        self.has_steps = False
        self.notes: list[str] = []
        self.copier = Copier()

    def add(self, number: int, line: str) -> bool:
        """Take in one line. False at the line that ends the file."""
        if line.startswith("@"):
            self.options |= {name.lower()[:4]: value.lower() for name, value in _pairs(line[1:])}
            if re.search(r"(?i)\bmeth\w*(\s+=\s*|=\s+)d", line):
                self.notes.append(f"line {number}: the method is read as discrete; XPPAUT needs no space at the =.")
        elif command := _COMMAND.fullmatch(line):
            return self.command(number, command[1].lower(), command[2] or "")
        else:
            self.statement(number, line)
        return True

    def command(self, number: int, word: str, rest: str) -> bool:
        if word.startswith("d") and ("done".startswith(word) or "=" not in rest):
            return False
        if word[0] in "pni":
            if re.search(r"\S=\s+[^\s,]", rest):
                self.notes.append(f"line {number}: the value after '= ' is read; for the space XPPAUT would take 0.")
            for name, value in _pairs(rest):
                self.declare("start" if word[0] == "i" else "par", number, name.removesuffix("(0)"), value or "0")
        elif word[0] == "g":
            self.globals.append((number, rest))
        elif word.startswith("au"):
            name, _, expression = rest.partition("=")
            self.entries["aux"].append((number, name.strip(), expression))
        elif refused := _REFUSED.get(word[:2]) or _REFUSED.get(word[0]):
            raise ModelError(f"{refused} not supported; remove the line.")
        elif not word.startswith(_IGNORED):
            raise ModelError(f"{quoted(word)} is not an XPPAUT command; begin a comment with #.")
        return True

    def statement(self, number: int, line: str) -> None:
        left, equals, expression = line.partition("=")
        left = "".join(left.split())
        if left == "0":
            raise ModelError("algebraic equations (0=...) are not supported; solve for the variable.")
        if left.isdigit() and not equals:
            raise ModelError("files in XPPAUT's old style are not supported; write each equation as x'=...")
        for kind, pattern in _STATEMENTS.items():
            if equals and (match := pattern.fullmatch(left)):
                name = match[1] or match[2]
                if kind == "function":
                    self.arguments[name] = match[2].split(",")
                    if not all(map(is_name, self.arguments[name])):
                        break
                self.has_steps |= kind == "step"
                return self.declare("state" if kind in ("rate", "step") else kind, number, name, expression.strip())
        forms = "x'=..., dx/dt=..., x(t+1)=..., f(x)=..., name=... or par name=value"
        raise ModelError(f"{quoted(line)} is not understood; write {forms}.")

    def declare(self, kind: str, number: int, name: str, expression: str) -> None:
        if not is_name(name):
            raise ModelError(f"{quoted(name)} is not a name; write name=value, with a point as the decimal mark.")
        if kind != "start":
            if name.lower() in self.declared:
                first = self.declared[name.lower()]
                raise ModelError(f"{name} is already declared on line {first}, as letter case does not count.")
            self.declared[name.lower()] = number
        self.entries[kind].append((number, name, expression))
        if kind == "state" and len(self.entries[kind]) > limits.STATES:
            raise ModelError(f"there are too many states; the limit is {limits.STATES:,}.")

    def names(self, *kinds: str) -> list[str]:
        return [name for kind in kinds for _, name, _ in self.entries[kind]]

    def specification(self, keeps_time: bool) -> dict[str, Any]:
        """Time counts from `t0`, unless it `keeps_time`: then the model starts there."""
        if not self.entries["state"]:
            raise ModelError("there are no equations; add lines such as x'=-x.")
        start_time = float(t0) if _NUMBER.fullmatch(t0 := self.options.get("t0", "")) else 0.0
        called = function_names(self.arguments, self.names("par", "derived", "state", "fixed"))
        self.vocabulary = Vocabulary(
            spellings={name.lower(): name for name in self.names("par", "derived", "state", "fixed")},
            functions={name.lower(): (called[name], len(arguments)) for name, arguments in self.arguments.items()},
            numbers={name: float(value) for _, name, value in self.entries["par"] if _NUMBER.fullmatch(value)},
            rows=(
                self.names("state", "fixed"),
                sorted(self.names("par", "derived"), key=lambda name: self.declared[name.lower()]),
            ),
            start_time=0.0 if keeps_time else start_time,
            copier=self.copier,
            notes=self.notes,
        )
        self.name_outputs()
        derived = self.derived_parameters()
        functions, fixed, outputs = self.trees("function"), self.trees("fixed"), self.trees("aux")
        self.check_order(fixed, {called[name]: (self.arguments[name], body) for name, body in functions.items()})
        rates = self.trees("state")
        jumps = Globals(self.globals, self.vocabulary, rates, start_time * keeps_time)
        moving = dependents(derived | fixed, {"t", *rates, *jumps.updates})
        is_map = self.has_steps or self.options.get("meth", "").startswith(("d", "0"))
        pars = {name: value for name, value in self.values("par").items() if name not in jumps.counters}
        given = {
            "time": "discrete" if is_map else "continuous",
            "ignore_case": True,
            "pars": pars | _texts({name: tree for name, tree in derived.items() if name not in moving}),
            "fnspecs": {called[name]: [self.arguments[name], text(body)] for name, body in functions.items()},
            "definitions": _texts({name: tree for name, tree in derived.items() if name in moving} | fixed),
            "varspecs": _texts(rates | outputs),
            "auxvars": list(outputs),
            "ics": self.initial_state(),
            "start": start_time * keeps_time,
            "events": jumps.events,
            "pulses": jumps.pulses,
            "period": jumps.period,
            "notes": list(dict.fromkeys(self.notes)),
        }
        return with_jumping_parameters_as_states(given)

    def derived_parameters(self) -> dict[str, Node]:
        """Their values join the vocabulary, where the parameters give them."""
        derived, numbers = self.trees("derived"), self.vocabulary.numbers
        for number, name, _ in self.entries["derived"]:
            used = names_in(derived[name])
            if set(used) <= numbers.keys() and not functions_in(derived[name]):
                numbers[name] = evaluate(derived[name], numbers)
            elif stale := [other for other in used if other in ("t", *self.names("fixed", "state"))]:
                self.notes.append(
                    f"line {number}: {name} follows {listed(stale)}; XPPAUT, which works a derived parameter out only "
                    "once and before all else, would use a stale value."
                )
        return derived

    def tree(self, entry: Entry, arguments: list[str]) -> Node:
        number, name, expression = entry
        with within(f"line {number}, {name}"):
            return read_expression(expression, self.vocabulary, arguments)

    def trees(self, kind: str) -> dict[str, Node]:
        return {
            entry[1]: self.tree(entry, self.arguments[entry[1]] if kind == "function" else [])
            for entry in self.entries[kind]
        }

    def values(self, kind: str) -> dict[str, float | str]:
        values: dict[str, float | str] = {}
        for number, name, typed in self.entries[kind]:
            if _NUMBER.fullmatch(typed):
                values[name] = float(typed)
            else:
                values[name] = text(self.tree((number, name, typed), []))
                misread = leading[0] if (leading := _NUMBER.match(typed)) else 0
                self.notes.append(
                    f"line {number}: {name} is read as the formula {quoted(typed)}; XPPAUT would take {misread}."
                )
        return values

    def initial_state(self) -> dict[str, float | str]:
        state: dict[str, float | str] = dict.fromkeys(self.names("state"), 0.0)
        starts = self.entries["start"]
        for position, (number, name, value) in enumerate(starts):
            if (spelling := self.vocabulary.spellings.get(name.lower())) not in state:
                raise ModelError(f"line {number}: {name} has no equation; {remedy(name, list(state), 'states')}")
            starts[position] = number, spelling, value
        return state | self.values("start")

    def name_outputs(self) -> None:
        """An output may be called `K.E.`, or as a state is; those get names of their own."""
        namer = Namer(self.names("state", "function"), fold=str.lower)
        spellings = self.vocabulary.spellings
        self.entries["aux"] = [
            (number, namer.new(spellings.get(name.lower(), name)), expression)
            for number, name, expression in self.entries["aux"]
        ]

    def check_order(self, fixed: dict[str, Node], functions: dict[str, tuple[list[str], Node]]) -> None:
        """Note the fixed quantities that XPPAUT, which works from the top down, would use before it has them."""
        waiting = set(fixed)
        for number, name, _ in self.entries["fixed"]:
            waiting.remove(name)
            used, called = names_in(fixed[name]), functions_in(fixed[name])
            for function in called:  # the list grows by those that they call
                if function in functions:
                    arguments, body = functions[function]
                    used += [inner for inner in names_in(body) if inner not in arguments]
                    called += [inner for inner in functions_in(body) if inner not in called]
            if early := [other for other in dict.fromkeys(used) if other in waiting]:
                self.notes.append(
                    f"line {number}: {listed(early)} is used in {name} before it is defined; the fixed quantities "
                    "were sorted, whereas XPPAUT would use a stale value."
                )


def _pairs(listing: str) -> Iterator[tuple[str, str]]:
    """The names and values of `a=1, b = 2 c`. A value is empty if there is none."""
    joined = re.sub(r" ?([=*/^]) ?", r"\1", " ".join(listing.split()))
    for item in re.findall(r"(?:\([^()]*\)|[^ ,;])+", joined):
        name, _, value = item.partition("=")
        yield name, value


def _texts(trees: dict[str, Node]) -> dict[str, str]:
    return {name: text(tree) for name, tree in trees.items()}
