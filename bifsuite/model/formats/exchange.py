"""What writing a model for another program needs: names that it accepts, and a note of what it has no word for.

The note is TOML, kept where the other program ignores it. With it, reading the file gives the same model back.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import reduce
from itertools import count
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.building import stated_events
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.formats.tomlfile import read_toml, write_toml
from bifsuite.model.messages import spelled_out, within
from bifsuite.model.model import Model
from bifsuite.model.parsing import ARITY, NAME, SHORTHANDS, Scope, parse
from bifsuite.model.printing import COMPARISONS, Printer, text
from bifsuite.model.simplification import combined
from bifsuite.model.specification import finite_number
from bifsuite.model.tree import ONE, ZERO, Call, Name, Node, Number, names_in, substitute
from bifsuite.tolerances import ROUNDING

UNSTATED_START = 1.0  # for a state without an initial value, where the other program needs one
_CARRIED = ("name", "description", "source", "infected", "vary", "xdomain", "pdomain", "families")
_CARRIED_FOR_RUNS = ("start", "priors", "observations")
# Names that a function from another program cannot keep, since they mean something else here.
_OUR_FUNCTIONS = (*ARITY, *SHORTHANDS, "and", "or", "not", "sum", "Sum", "for", "initcond", "getindex", "getbound")
_OUR_FUNCTIONS += ("Jacobian", "Jacobian_pars", "massMatrix")
_NOTE = "the note that bifsuite left in the file"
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
        if isinstance(node, Name):
            return self.names.get(node.name, node.name)
        return super().text(Number(node.value) if isinstance(node, Number) else node, binding)


def starting_state(model: Model) -> dict[str, float]:
    return {name: model.ics.get(name, UNSTATED_START) for name in model.states}


def function_names(names: Collection[str], taken: Iterable[str]) -> dict[str, str]:
    """What the functions that a file defines are called in the model."""
    namer = Namer([*_OUR_FUNCTIONS, *names, *taken])
    return {name: namer.new(name) if name in _OUR_FUNCTIONS else name for name in names}


def with_jumping_parameters_as_states(given: dict[str, Any]) -> dict[str, Any]:
    """A parameter that a pulse changes, or that an event sets from more than parameters, is a state at rest."""
    pars = given["pars"]
    fixed = {*given["fnspecs"], *_OUR_FUNCTIONS, "t", "pi"}
    uses = [(key.split()[0], re.findall(rf"(?<![\w.]){NAME}", str(x))) for key, x in given["events"].items()]
    while jumping := [
        name
        for name, used in [*uses, *((name, [""]) for name in given["pulses"])]
        if name in pars and not all(other in pars or other in fixed for other in used)
    ]:
        name = jumping[0]
        given["ics"][name] = pars.pop(name)
        given["varspecs"][name] = name if given["time"] == "discrete" else "0"
        given["auxvars"] = [other for other in given["auxvars"] if other != name]
    return given


def written_out(tree: Node, definitions: Mapping[str, Node]) -> Node:
    """The tree in terms of names that have no definition. Each definition comes after those that it uses."""
    for name in reversed(list(definitions)):
        if name in names_in(tree):
            tree = substitute(tree, {name: definitions[name]})
    return tree


def with_events_apart(model: Model, target: str) -> tuple[Model, list[Event]]:
    """For a target that has events, though in maps only as a dependence on time."""
    model.require_values()
    if model.discrete:
        refuse_jumps(model, f"a map {target}")
        return model, []
    quiet, events = stated_events(model)
    if early := [event.target for event in events if evaluate(event.time, model.parameters) < model.start]:
        raise ModelError(f"{model.origin}: an event changes {early[0]} before the start; give it that value instead.")
    return quiet, events


def next_pulse(model: Model) -> tuple[Node, Node]:
    """The period of the pulses, and the number of the first multiple of it after the start."""
    if (period := model.equations.period) is None:
        raise ModelError(f"{model.origin}: the period of the pulses is not stated; add a line such as period = 1.")
    return period, combined(
        "+", combined("floor", combined("/", Number(model.start), period)) if model.start else ZERO, ONE
    )


def refuse_jumps(model: Model, target: str) -> None:
    """For a target in which states cannot jump."""
    if model.equations.pulses or model.equations.events:
        jumps = "pulses" if model.equations.pulses else "events that change a state"
        raise ModelError(f"{model.origin}: {target} cannot hold {jumps}; write the model as TOML.")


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
    carried = (*_CARRIED, *_CARRIED_FOR_RUNS, *["fnspecs"] * bool(model.observations))  # they may call those
    note = {key: written[key] for key in carried if key in written}
    note["period"] = equations.period and (written["period"] if "fnspecs" not in written else text(equations.period))
    note["names"] = {new: old for old, new in names.items() if new != old}
    note["new_infections"] = {name: text(tree) for name, tree in equations.new_infections.items()}
    note["constraints"] = {name: text(tree) for name, tree in equations.constraints.items()}
    # Each is the number in the file, and what it stands for: a formula, or no initial value at all.
    note["ics"] = {name: [UNSTATED_START, ""] for name in model.states if name not in model.ics}
    note["ics"] |= {name: [model.ics[name], text(tree)] for name, tree in model._formulas.items() if name in model.ics}
    return write_toml({key: value for key, value in note.items() if value})


def read_note(note_text: str) -> dict[str, Any]:
    with within(_NOTE):
        note = read_toml(note_text)
        return note | {"start": finite_number(note["start"])} if "start" in note else note


def with_note(given: dict[str, Any], note: dict[str, Any]) -> dict[str, Any]:
    """The specification read from a file, with its original names and all else that the file's note holds."""
    with within(_NOTE):
        try:
            given = _renamed(given, {new: str(old) for new, old in note.pop("names", {}).items()})
            for name, (number, formula) in note.pop("ics", {}).items():
                value = given["ics"].get(name)
                if isinstance(value, float) and abs(value - number) <= _LAST_DIGIT * abs(number):
                    given["ics"][name] = formula  # an edited number wins over the note
        except (AttributeError, TypeError, ValueError):
            raise ModelError("it is damaged; delete it.") from None
    given["ics"] = {name: value for name, value in given["ics"].items() if value != ""}
    return given | {"ignore_case": False} | note | {key: given[key] for key in ("period", "start") if given.get(key)}


def _renamed(given: dict[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    word = re.compile(rf"(?<![\w.])(?>{NAME})(?!\()(?!(?<= at) )")

    def respelled(entry: Any) -> Any:
        if isinstance(entry, list):
            return [respelled(part) for part in entry]
        return word.sub(lambda match: names.get(match[0], match[0]), entry) if isinstance(entry, str) else entry

    tables = {
        section: {respelled(key): respelled(entry) for key, entry in given[section].items()}
        for section in ("pars", "definitions", "varspecs", "ics", "pulses", "events")
    }
    tables["period"] = respelled(given.get("period"))
    functions = {name: respelled(function) for name, function in given["fnspecs"].items()}
    return given | tables | {"fnspecs": functions, "auxvars": respelled(given["auxvars"])}
