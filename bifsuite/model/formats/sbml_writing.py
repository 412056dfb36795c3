"""A model as SBML level 3 version 2: each state a species with a rate rule.

SBML has no maps. One is written as an event that fires at each whole time, which other simulators run correctly.
Pulses are one that fires at each multiple of the period.
"""

from collections.abc import Mapping
from html import escape
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.formats.exchange import (
    ForeignPrinter,
    Namer,
    next_pulse,
    starting_state,
    with_events_apart,
    with_strict_conditions,
    without,
    write_note,
)
from bifsuite.model.formats.sbml_document import library
from bifsuite.model.formats.sbml_reading import CLOCK, NOTE_SPACE, NOTE_TAG, PULSE_EVENT, STEP_EVENT
from bifsuite.model.model import Model
from bifsuite.model.printing import ATOM, COMPARISONS
from bifsuite.model.tree import Name, Node, Number

_LACKING = ("heav", "sign", "mod", "atan2")
_WORDS = {
    **dict(zip(COMPARISONS, ("lt", "leq", "gt", "geq", "eq", "neq"), strict=True)),
    **{"and": "and", "or": "or", "not": "not", "log": "ln", "^": "pow"},
}
# libSBML's formulas take these for constants, in any letter case.
_CONSTANTS = ("time", "pi", "exponentiale", "avogadro", "true", "false", "inf", "infinity", "nan", "notanumber")


def write_sbml(model: Model) -> str:
    return _Writer(model).text()


class _Writer:
    def __init__(self, model: Model) -> None:
        model, self.events = with_events_apart(model, "in SBML")
        self.model, self.libsbml = model, library()
        own = [*model.states, *model.parameters, *model.equations.definitions, *model.equations.auxiliaries]
        self.namer = Namer(["t", STEP_EVENT, PULSE_EVENT, CLOCK, *(name for name in own if name.lower() in _CONSTANTS)])
        self.names = self.namer.table(model)
        self.clock = self.namer.new("step") if model.discrete else CLOCK if model.start else "time"
        self.printer = _SbmlPrinter({"t": self.clock, **self.names})
        self.document = self.libsbml.SBMLDocument(3, 2)
        self.sbml = self.document.createModel()

    def text(self) -> str:
        model, equations, names = self.model, self.model.equations, self.names
        self.add_states()
        changed = {event.target for event in self.events}
        for name in equations.parameters:
            _set(
                self.sbml.createParameter(), Id=names[name], Constant=name not in changed, Value=model.parameters[name]
            )
        for name, tree in equations.definitions.items():
            self.add_formula(names[name], tree, constant=name in model.parameters, jumps=name in changed)
        for name, tree in equations.auxiliaries.items():
            if name not in model.parameters and name not in equations.definitions:
                self.add_formula(names[name], tree, constant=False)
            elif tree != Name(name):
                self.add_formula(self.namer.new(name), tree, constant=False)
        if model.discrete:
            self.add_step()
        else:
            for name, tree in equations.rates.items():
                self.fill(self.sbml.createRateRule(), tree).setVariable(names[name])
            self.add_jumps()
        self.sbml.setId(self.namer.new(model.name))
        note = escape(write_note(model, names), quote=False)
        self.sbml.setAnnotation(f'<{NOTE_TAG} xmlns="{NOTE_SPACE}">{note}</{NOTE_TAG}>')
        return str(self.libsbml.writeSBMLToString(self.document))

    def add_states(self) -> None:
        place = self.namer.new("population")
        _set(self.sbml.createCompartment(), Id=place, Size=1.0, SpatialDimensions=3, Constant=True)
        amount = {"HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        for name, value in starting_state(self.model).items():
            _set(self.sbml.createSpecies(), Id=self.names[name], Compartment=place, InitialAmount=value, **amount)

    def add_formula(self, name: str, tree: Node | str, constant: bool, jumps: bool = False) -> None:
        _set(self.sbml.createParameter(), Id=name, Constant=constant and not jumps)
        if constant:
            self.fill(self.sbml.createInitialAssignment(), tree).setSymbol(name)
        else:
            self.fill(self.sbml.createAssignmentRule(), tree).setVariable(name)

    def add_step(self) -> None:
        start = self.model.start
        _set(self.sbml.createParameter(), Id=self.clock, Constant=False, Value=start)
        trigger = f"time{f' + {start!r}' * bool(start)} >= {self.clock} + 1"
        self.add_event(STEP_EVENT, trigger, self.model.equations.rates, counter=self.clock)

    def add_jumps(self) -> None:
        model = self.model
        if model.start:
            self.add_formula(CLOCK, f"time + {model.start!r}", constant=False)
        if model.equations.pulses:
            (period, first), counter = next_pulse(model), self.namer.new("pulse")
            self.add_formula(counter, first, constant=True, jumps=True)
            trigger = f"{self.clock} >= {counter}*({self.formula(period)})"
            self.add_event(PULSE_EVENT, trigger, model.equations.pulses, counter)
        together: dict[Node, dict[str, Node]] = {}
        for event in self.events:
            together.setdefault(event.time, {})[event.target] = event.value
        for time, changes in together.items():
            self.add_event(self.namer.new("change"), f"{self.clock} >= {self.formula(time)}", changes)

    def add_event(self, name: str, trigger: str, changes: Mapping[str, Node], counter: str = "") -> None:
        event = _set(self.sbml.createEvent(), Id=name, UseValuesFromTriggerTime=True)
        _set(self.fill(event.createTrigger(), trigger), InitialValue=False, Persistent=True)
        for target, tree in changes.items():
            self.fill(event.createEventAssignment(), tree).setVariable(self.names[target])
        if counter:
            self.fill(event.createEventAssignment(), f"{counter} + 1").setVariable(counter)

    def formula(self, tree: Node) -> str:
        return self.printer.text(with_strict_conditions(without(_LACKING, tree)))

    def fill(self, element: Any, formula: Node | str) -> Any:
        element.setMath(self.libsbml.parseL3Formula(formula if isinstance(formula, str) else self.formula(formula)))
        return element


def _set(element: Any, **attributes: object) -> Any:
    for name, value in attributes.items():
        getattr(element, f"set{name}")(value)
    return element


class _SbmlPrinter(ForeignPrinter):
    """Writes libSBML's formulas of level 3."""

    def text(self, node: Node, binding: int = 0) -> str:
        if isinstance(node, Number) and abs(node.value) >= 2**31:  # SBML's integers have 32 bits
            return f"({node.value!r})"
        return super().text(node, binding)

    def call(self, function: str, arguments: tuple[Node, ...]) -> tuple[str, int]:
        if function in ("erf", "erfc"):
            raise ModelError(f"SBML has no function {function}; write the model as TOML or for XPPAUT.")
        if function == "if":
            function, arguments = "piecewise", (arguments[1], arguments[0], arguments[2])
        if function in _WORDS:
            return f"{_WORDS[function]}({', '.join(map(self.text, arguments))})", ATOM
        return super().call(function, arguments)
