"""What writing a model for another program needs: names that it accepts, and a note of what it has no word for.

The note is TOML, kept where the other program ignores it. With it, reading the file gives the same model back.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import reduce
from itertools import count
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.formats.tomlfile import read_toml, write_toml
from bifsuite.model.messages import spelled_out, within
from bifsuite.model.model import Model
from bifsuite.model.parsing import NAME, Scope, parse
from bifsuite.model.printing import COMPARISONS, Printer, text
from bifsuite.model.tree import Call, Name, Node, Number, substitute
from bifsuite.tolerances import ROUNDING

ZERO, ONE = Number(0.0), Number(1.0)
UNSTATED_START = 1.0  # for a state without an initial value, where the other program needs one
_CARRIED = ("name", "description", "source", "infected", "vary", "xdomain", "pdomain")
_LAST_DIGIT = ROUNDING  # libSBML writes 15 digits
# Functions of x and y that some languages lack, in terms that all have.
_RECIPES = {
    "heav": "if(x > 0, 1, 0)",
    "sign": "if(x > 0, 1, if(x < 0, -1, 0))",
    "ceil": "-floor(-x)",
    "mod": "x - y*floor(x/y)",
    "!=": "not (x == y)",
    "asinh": "log(x + sqrt(x^2 + 1))",
    "acosh": "log(x + sqrt(x^2 - 1))",
    "atanh": "log((1 + x)/(1 - x))/2",
    "atan2": "if(y == 0, sign(x)*pi/2, atan(x/y) + if(y > 0, 0, if(x < 0, -pi, pi)))",
}


class Namer:
    """Gives out ASCII names that are distinct, short enough and not reserved, each close to the one wished for."""

    def __init__(self, reserved: Iterable[str], longest: int = 200, fold: Callable[[str], str] = str) -> None:
        self.taken = {fold(name) for name in reserved}
        self.longest = longest
        self.fold = fold

    def stem(self, wished: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", spelled_out(wished))
        return stem if stem[:1].isalpha() else "v" + stem

    def new(self, wished: str) -> str:
        stem = self.stem(wished)
        for attempt in count():
            suffix = ("", "_")[attempt] if attempt < 2 else f"_{attempt}"
            name = stem[: self.longest - len(suffix)] + suffix
            if self.fold(name) not in self.taken:
                break
        self.taken.add(self.fold(name))
        return name

    def table(self, model: Model) -> dict[str, str]:
        """A name for each of the model's. Those that will do as they are come first, so that no other takes them."""
        equations = model.equations
        names = dict.fromkeys([*model.states, *model.parameters, *equations.definitions, *equations.auxiliaries])
        return {name: self.new(name) for name in sorted(names, key=self._must_change)}

    def _must_change(self, name: str) -> bool:
        return self.stem(name)[: self.longest] != name or self.fold(name) in self.taken


class ForeignPrinter(Printer):
    """Writes trees in another language, under other names."""

    def __init__(self, names: Mapping[str, str]) -> None:
        self.names = names

    def text(self, node: Node, binding: int = 0) -> str:
        return self.names.get(node.name, node.name) if isinstance(node, Name) else super().text(node, binding)


def starting_state(model: Model) -> dict[str, float]:
    return {name: model.ics.get(name, UNSTATED_START) for name in model.states}


def without(functions: Collection[str], node: Node) -> Node:
    """The tree with these functions written in terms of others; `min` and `max` with two arguments each."""
    if not isinstance(node, Call):
        return node
    function, arguments = node.function, tuple([without(functions, argument) for argument in node.arguments])
    if function in ("min", "max"):
        return reduce(lambda left, right: Call(function, (left, right)), arguments)
    if function not in functions:
        return Call(function, arguments)
    recipe = without(functions, parse(_RECIPES[function], Scope("xy")))
    return substitute(recipe, dict(zip("xy", arguments, strict=False)))


def with_strict_conditions(node: Node, wanted: bool = False) -> Node:
    """The tree with conditions only where one is wanted, and numbers only elsewhere, for languages that mind."""
    is_condition = False
    if isinstance(node, Call):
        is_condition = node.function in (*COMPARISONS, "and", "or", "not")
        conditions = {"if": 1, "and": len(node.arguments), "or": len(node.arguments), "not": 1}.get(node.function, 0)
        parts = [with_strict_conditions(part, position < conditions) for position, part in enumerate(node.arguments)]
        node = Call(node.function, tuple(parts))
    if is_condition == wanted:
        return node
    return Call("!=", (node, ZERO)) if wanted else Call("if", (node, ONE, ZERO))


def write_note(model: Model, names: Mapping[str, str]) -> str:
    """The note for a file in which the model has these names."""
    written, equations = model.to_dict(), model.equations
    note = {key: written[key] for key in _CARRIED if key in written}
    note["names"] = {new: old for old, new in names.items() if new != old}
    note["new_infections"] = {name: text(tree) for name, tree in equations.new_infections.items()}
    note["constraints"] = {name: text(tree) for name, tree in equations.constraints.items()}
    # Each is the number in the file, and what it stands for: a formula, or no initial value at all.
    note["ics"] = {name: [UNSTATED_START, ""] for name in model.states if name not in model.ics}
    note["ics"] |= {name: [model.ics[name], text(tree)] for name, tree in model._formulas.items() if name in model.ics}
    return write_toml({key: value for key, value in note.items() if value})


def with_note(given: dict[str, Any], note_text: str) -> dict[str, Any]:
    """The specification read from a file, with its original names and all else that the file's note holds."""
    with within("the note that bifsuite left in the file"):
        note = read_toml(note_text)
        try:
            given = _renamed(given, {new: str(old) for new, old in note.pop("names", {}).items()})
            for name, (number, formula) in note.pop("ics", {}).items():
                value = given["ics"].get(name)
                if isinstance(value, float) and abs(value - number) <= _LAST_DIGIT * abs(number):
                    given["ics"][name] = formula  # an edited number wins over the note
        except (AttributeError, TypeError, ValueError):
            raise ModelError("it is damaged; delete it.") from None
    given["ics"] = {name: value for name, value in given["ics"].items() if value != ""}
    return given | {"ignore_case": False} | note


def _renamed(given: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    word = re.compile(rf"(?<![\w.])(?>{NAME})(?!\()")

    def respelled(entry: Any) -> Any:
        if isinstance(entry, list):
            return [respelled(part) for part in entry]
        return word.sub(lambda match: names.get(match[0], match[0]), entry) if isinstance(entry, str) else entry

    tables = {
        section: {respelled(key): respelled(entry) for key, entry in given[section].items()}
        for section in ("pars", "definitions", "varspecs", "ics")
    }
    functions = {name: respelled(function) for name, function in given["fnspecs"].items()}
    return given | tables | {"fnspecs": functions, "auxvars": respelled(given["auxvars"])}
