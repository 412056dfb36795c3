"""A model as a PyDSTool Generator.

Definitions and derived parameters are written out in the equations, since PyDSTool's functions cannot see states.
"""

import keyword
import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.formats.exchange import (
    ForeignPrinter,
    Namer,
    refuse_jumps,
    starting_state,
    with_strict_conditions,
    without,
)
from bifsuite.model.model import Model
from bifsuite.model.printing import ATOM
from bifsuite.model.tree import ONE, Call, Name, Node, substitute
from bifsuite.pydstool.hook import imported
from bifsuite.tolerances import EXACT, NOISE

_MOST_BRACKETS = 190  # Python reads 200 levels, and PyDSTool adds a few
_DURATION = 100  # of the trajectory that `compute` gives until `tdata` is set
_LAST_STEP = 10**9  # a map needs a finite domain of time
_TOLERANCES = {"rtol": EXACT, "atol": NOISE, "max_pts": 100_000}


def exported_names(model: Model) -> dict[str, str]:
    """The name in the Generator of each of the model's."""
    package = imported()
    reserved = [*package.protected_allnames, *package.Symbolic.allmathnames_symbolic, *keyword.kwlist]
    return _ExportNamer([*reserved, *package.parseUtils.reserved_keywords, "t", "E", "Jacobian"]).table(model)


def to_generator(model: Model) -> Any:
    model.require_values()
    refuse_jumps(model, "a PyDSTool Generator")
    package = imported()
    if model.vary in model.equations.definitions:
        model = model.varying(model.vary)
    equations, names = model.equations, exported_names(model)
    shown = {name: tree for name, tree in equations.auxiliaries.items() if name not in equations.parameters}
    # While a MapSystem takes a step, its t is already the time after the step.
    now = {"t": Call("+", (Name("t"), Call("neg", (ONE,))))} if model.discrete and equations.uses_time else {}
    trees = _written_out(equations.rates, equations.definitions, now) | _written_out(shown, equations.definitions, {})
    printer, start = _PyDSToolPrinter(names), int(model.start) if model.start.is_integer() else model.start

    texts = {name: printer.text(without(["!="], with_strict_conditions(tree))) for name, tree in trees.items()}
    for name, text in texts.items():
        if max(accumulate((letter == "(") - (letter == ")") for letter in text)) > _MOST_BRACKETS:
            cause = f"with its definitions written out, {name} has more than {_MOST_BRACKETS} levels of brackets"
            raise ModelError(f"{model.origin}: {cause}, which is too deep for PyDSTool.")

    def renamed(table: Mapping[str, Any]) -> dict[str, Any]:
        return {names[name]: list(value) if isinstance(value, tuple) else value for name, value in table.items()}

    specification = package.args(
        name=Namer([]).new(model.name),
        pars=renamed({name: model.parameters[name] for name in equations.parameters}),
        varspecs=renamed(texts),
        auxvars=[names[name] for name in shown],
        ics=renamed(starting_state(model)),
        xdomain=renamed(model.xdomain),
        pdomain=renamed({name: ends for name, ends in model.pdomain.items() if name in equations.parameters}),
        tdata=[start, start + _DURATION],
    )
    if not equations.parameters:
        del specification.pars, specification.pdomain
    if model.discrete:
        specification.update({"ttype": int, "tdomain": [start, start + _LAST_STEP]})
        return package.Generator.MapSystem(specification)
    specification.algparams = dict(_TOLERANCES)
    return package.Generator.Vode_ODEsystem(specification)


def _written_out(
    trees: Mapping[str, Node], definitions: Mapping[str, Node], known: Mapping[str, Node]
) -> dict[str, Node]:
    known = dict(known)
    for name, tree in definitions.items():
        known[name] = substitute(tree, known)
    return {name: substitute(tree, known) for name, tree in trees.items()}


class _ExportNamer(Namer):
    def stem(self, wished: str) -> str:
        return re.sub(r"^([eE])(?=[0-9])", r"\1_", super().stem(wished))  # PyDSTool takes E1 for an exponent


class _PyDSToolPrinter(ForeignPrinter):
    def call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        if function == "^":
            return f"pow({self.text(arguments[0])}, {self.text(arguments[1])})", ATOM
        if function in ("and", "or", "not"):  # PyDSTool drops spaces, so brackets must part the words
            parts = [f"({self.text(argument)})" for argument in arguments]
            return f"({f'not{parts[0]}' if function == 'not' else function.join(parts)})", ATOM
        return super().call(function, arguments)
