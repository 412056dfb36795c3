"""A model as an XPPAUT `.ode` file, within XPPAUT's limits on names and lines."""

from collections.abc import Iterator, Sequence

from bifsuite.errors import ModelError
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.expansion import in_dependency_order
from bifsuite.model.formats.exchange import (
    ForeignPrinter,
    Namer,
    next_pulse,
    starting_state,
    with_events_apart,
    without,
    write_note,
    written_out,
)
from bifsuite.model.formats.xpp_events import NUDGE
from bifsuite.model.formats.xpp_reading import NOTE_CONTINUED, NOTE_LINE
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.printing import ATOM, COMPARISONS, POWER, number_text
from bifsuite.model.tree import ONE, Call, Name, Node, names_in

_LONGEST_NAME = 9
_LONGEST_EXPRESSION = 400  # XPPAUT holds 1024 characters a line, and 1024 tokens, of which a number takes several
_LONGEST_CHANGE = 100  # the new value in an event is compiled into 256 tokens
_NOTE_WIDTH = 110
_LACKING = ("heav", "ceil", "mod", "!=", "asinh", "acosh", "atanh")  # or there with another meaning
_RESERVED = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh", "exp", "ln", "log", "log10"),
    *("sqrt", "abs", "heav", "sign", "ceil", "flr", "mod", "max", "min", "erf", "erfc", "lgamma", "t", "pi"),
    *("if", "then", "else", "not", "and", "or", "sum", "of", "int", "set", "shift", "ishift", "delay", "del_shft"),
    *("ran", "normal", "poisson", "besselj", "bessely", "besseli", "hom_bcs", "start", "end", "nxxqq"),
    *("mouse_x", "mouse_y", "mouse_vx", "mouse_vy", *(f"arg{position}" for position in range(1, 21))),
)


def write_ode(model: Model) -> str:
    model, events = with_events_apart(model, "for XPPAUT")
    equations = model.equations
    namer = Namer(_RESERVED, _LONGEST_NAME, str.lower)
    names = namer.table(model)
    printer = _XppPrinter(names)

    def lines(left: str, tree: Node) -> list[str]:
        parts: list[str] = []
        tree = _shortened(without(_LACKING, tree), printer, namer, parts)
        return ["!" * left.startswith("!") + part for part in parts] + [f"{left}={printer.text(tree)}"]

    # XPPAUT evaluates derived parameters before any fixed quantity, so all that they use must be derived too.
    derived = [name for name in equations.definitions if name in model.parameters]
    constant = equations.reached_from(map(Name, derived))
    body = [f"par {names[name]}={number_text(model.parameters[name])}" for name in equations.parameters]
    for name, tree in equations.definitions.items():
        body += lines("!" * (name in constant) + names[name], tree)
    for name, tree in equations.rates.items():
        body += lines(names[name] + ("(t+1)" if model.discrete else "'"), tree)
    for name, tree in equations.auxiliaries.items():
        body += lines(f"aux {names[name]}", tree)
    body += _globals(model, events, printer, namer)
    body += [f"init {names[name]}={number_text(value)}" for name, value in starting_state(model).items()]
    body.append("@ bound=1e30" + ", meth=discrete" * model.discrete)  # by default XPPAUT stops at a state of 100
    body += [f"@ t0={number_text(model.start)}"] * bool(model.start)
    heading = "# Written by bifsuite. The lines that begin with #| keep what XPPAUT has no word for."
    return "\n".join([heading, *_commented(write_note(model, names)), "", *body, "done", ""])


def _globals(model: Model, events: Sequence[Event], printer: "_XppPrinter", namer: Namer) -> Iterator[str]:
    """Conditions are linear in time, since XPPAUT interpolates them. Pulses are counted by a parameter."""
    flags: dict[str, dict[str, Node]] = {}
    if model.equations.pulses:
        (period, first), counter = next_pulse(model), namer.new("pulse")
        printer.names = {**printer.names, "#pulse": counter}  # a key that no name of the model can be
        yield f"par {counter}={number_text(evaluate(first, model.parameters))}"
        flags[f"{counter}*{printer.text(period, ATOM)}"] = {
            **model.equations.pulses,
            "#pulse": Call("+", (Name("#pulse"), ONE)),
        }
    for event in events:
        if evaluate(event.time, model.parameters) == model.start:
            raise ModelError(
                f"{model.origin}: XPPAUT has no sure event at the start; let {event.target} start at its new value."
            )
        flags.setdefault(printer.text(without(_LACKING, event.time), ATOM), {})[event.target] = event.value
    fixed = {name: tree for name, tree in model.equations.definitions.items() if name not in model.parameters}
    for time, changes in flags.items():
        values = {name: without(_LACKING, written_out(tree, fixed)) for name, tree in changes.items()}
        # The states change one after another, so each must wait for those that use its old value.
        users = {
            name: [x for x in values if x != name and name in names_in(values[x]) and name in model.states]
            for name in values
        }
        try:
            order = in_dependency_order(users)
        except ModelError:
            order = []
        if not order or any(len(printer.text(tree)) > _LONGEST_CHANGE for tree in values.values()):
            cause = "are too long for XPPAUT" if order else "use each other, and XPPAUT changes one state at a time"
            raise ModelError(f"{model.origin}: the new values of {listed(values)} {cause}; write TOML or SBML.")
        yield from (
            f"global -1 {time}-t{NUDGE} {{{printer.names[name]}={printer.text(values[name])}}}" for name in order
        )


def _commented(note: str) -> Iterator[str]:
    # Even in a comment, XPPAUT takes a backslash to join the next line.
    for line in filter(None, note.replace("%", "%25").replace("\\", "%5C").split("\n")):
        for start in range(0, len(line), _NOTE_WIDTH):
            piece = line[start : start + _NOTE_WIDTH]
            yield (NOTE_CONTINUED if start else NOTE_LINE) + piece + "|" * piece.endswith((" ", "|"))


def _shortened(node: Node, printer: "_XppPrinter", namer: Namer, parts: list[str]) -> Node:
    """A tree whose text fits a line. Its long parts become quantities of their own, added to `parts`."""
    if not isinstance(node, Call) or len(printer.text(node)) <= _LONGEST_EXPRESSION:
        return node
    arguments = node.arguments
    if len(arguments) > 3:  # a long sum or product
        middle = len(arguments) // 2
        arguments = Call(node.function, arguments[:middle]), Call(node.function, arguments[middle:])
    named: list[Node] = []
    for argument in arguments:
        if isinstance(argument, Call):
            written = printer.text(_shortened(argument, printer, namer, parts))
            argument = Name(f"#{len(printer.names)}")  # a key that no name of the model can be
            printer.names = {**printer.names, argument.name: namer.new(f"part{len(printer.names)}")}
            parts.append(f"{printer.text(argument)}={written}")
        named.append(argument)
    return Call(node.function, tuple(named))


class _XppPrinter(ForeignPrinter):
    """Brackets every part of a condition, as XPPAUT binds those in its own way."""

    def call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        if function == "if":
            return "if({})then({})else({})".format(*map(self.text, arguments)), POWER
        if function in (*COMPARISONS, "and", "or"):
            sign = {"and": "&", "or": "|"}.get(function, function)
            return f"({sign.join([self.text(argument, ATOM) for argument in arguments])})", ATOM
        if function == "not":
            return f"(not({self.text(arguments[0])}))", ATOM
        return super().call("flr" if function == "floor" else function, arguments)

    def _term(self, term: Node) -> str:
        written = super()._term(term)  # a minus sign may not follow another sign
        return f"{written[:3]}({written[3:]})" if written[3] == "-" else written
