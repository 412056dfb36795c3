"""SBML models as differential equations, after section 4 of the specification of level 3.

Each species keeps its identifier and its meaning there: an amount if it has only substance units, or else a
concentration. One that is no state, being constant or given by a rule, is an output.
"""

import math
from collections import Counter
from collections.abc import Iterator
from html import unescape
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.equations import Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.expansion import dependents, in_dependency_order
from bifsuite.model.formats.exchange import (
    Namer,
    function_names,
    read_note,
    with_jumping_parameters_as_states,
    with_note,
)
from bifsuite.model.formats.sbml_document import BUILT_IN, RATE_OF, TIME, read_document, tree_of
from bifsuite.model.formats.sbml_events import assignments, timed_events
from bifsuite.model.messages import listed, within
from bifsuite.model.printing import text
from bifsuite.model.tree import ONE, USER, ZERO, Call, Name, Node, Number, functions_in, joined, names_in, substitute

NOTE_TAG, NOTE_SPACE = "bifsuite", "urn:bifsuite:note"  # the annotation that holds bifsuite's note
STEP_EVENT = "next_step"  # the event by which bifsuite writes a map; its last assignment counts the steps
PULSE_EVENT = "next_pulse"  # likewise for pulses
CLOCK = "model_time"  # SBML's time starts at 0, and this at the model's own start


def read_sbml(content: str) -> dict[str, Any]:
    document = read_document(content)  # it owns the model, so it must outlive the reading
    model = document.getModel()
    note = read_note(_note(model))
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise ModelError("algebraic rules are not supported; write each as an assignment rule.")
    given = with_jumping_parameters_as_states(_Translation(model, note).specification())
    return with_note(given, note) if note else given


def _note(model: Any) -> str:
    annotation = model.getAnnotation()
    if not (annotation and annotation.hasChild(NOTE_TAG)):
        return ""
    written = annotation.getChild(NOTE_TAG).toXMLString()
    return unescape(written.partition(">")[2].rpartition("<")[0])


class _Translation:
    """Every symbol of a model has a rate, or a rule that holds at all times, or is constant from its start."""

    def __init__(self, model: Any, note: dict[str, Any]) -> None:
        self.model, self.start_time = model, note.get("start", 0.0)
        self.step, self.pulse = (model.getEvent(name) if note else None for name in (STEP_EVENT, PULSE_EVENT))
        self.rates: dict[str, Node] = {}
        self.rules: dict[str, Node] = {}
        self.starts: dict[str, Node | None] = {}
        self.notes: list[str] = []
        self.species = {species.getId(): species for species in model.getListOfSpecies()}
        self.functions = dict(self.function_definitions())
        lists = (model.getListOfCompartments(), model.getListOfParameters(), model.getListOfReactions())
        identifiers = [*self.species, *self.functions, *(item.getId() for items in lists for item in items)]
        if repeated := [name for name, count in Counter(identifiers).items() if count > 1]:
            raise ModelError(f"the identifier {listed(repeated)} is declared twice; rename one.")
        self.namer = Namer([*identifiers, "t"])
        self.read_values()
        self.read_rules()
        changes = self.read_reactions()
        self.reacting = set(changes) - set(self.rates)  # amounts of something, which cannot be negative
        for name in self.species:
            if name not in self.rates and name not in self.rules:
                self.follow_species(name, changes.get(name, []))
        self.read_events()
        self.resolve_derivatives()

    def function_definitions(self) -> Iterator[tuple[str, tuple[list[str], Node]]]:
        for function in self.model.getListOfFunctionDefinitions():
            with within(f"function {function.getId()}"):
                arguments = [function.getArgument(index).getName() for index in range(function.getNumArguments())]
                body = tree_of(function.getBody())
            yield function.getId(), (arguments, body)

    def size(self, species: Any) -> Node | None:
        """What a species' amount is divided by, if it is a concentration."""
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None:
            raise ModelError(f"species {species.getId()}: its compartment is not declared.")
        is_amount = species.getHasOnlySubstanceUnits() or compartment.getSpatialDimensionsAsDouble() == 0
        return None if is_amount else Name(compartment.getId())

    def read_values(self) -> None:
        for compartment in self.model.getListOfCompartments():
            self.starts[compartment.getId()] = _number(compartment.getSize()) if compartment.isSetSize() else ONE
        for parameter in self.model.getListOfParameters():
            self.starts[parameter.getId()] = _number(parameter.getValue()) if parameter.isSetValue() else None
        for name, species in self.species.items():
            size = self.size(species)
            start: Node | None = None
            if species.isSetInitialAmount() and (start := _number(species.getInitialAmount())) and size:
                start = Call("/", (start, size))
            elif species.isSetInitialConcentration() and (start := _number(species.getInitialConcentration())):
                start = start if size else Call("*", (start, Name(species.getCompartment())))
            self.starts[name] = start
        for reaction in self.model.getListOfReactions():
            for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
                if reference.isSetId():
                    self.namer.taken.add(reference.getId())
                    self.starts[reference.getId()] = _number(reference.getStoichiometry()) or ONE

    def read_rules(self) -> None:
        for assignment in self.model.getListOfInitialAssignments():
            self.assign(self.starts, "initial assignment", assignment.getSymbol(), assignment)
        for rule in self.model.getListOfRules():
            self.assign(self.rates if rule.isRate() else self.rules, "rule", rule.getVariable(), rule)
        if self.start_time and CLOCK in self.rules:
            self.rules[CLOCK] = TIME
        if self.step:
            for assignment in self.step.getListOfEventAssignments():
                self.assign(self.rates, "step", assignment.getVariable(), assignment)
            if self.rates:
                self.rules[self.rates.popitem()[0]] = TIME

    def read_events(self) -> None:
        self.pulses = assignments(self.pulse) if self.pulse else {}
        if self.pulses:
            self.starts.pop(self.pulses.popitem()[0], None)
        own = [each.getId() for each in (self.step, self.pulse) if each]
        events = [event for event in self.model.getListOfEvents() if event.getId() not in own]
        changed = {name for event in events for name in assignments(event)}
        for name in sorted(changed):
            if name not in self.starts or name in self.rules:
                raise ModelError(f"an event changes {name}, which is not declared, or has a rule that holds always.")
            if any(self.size(species) == Name(name) for species in self.species.values()):
                raise ModelError(f"an event changes the compartment {name}; that is supported only for amounts.")
        moving = dependents(self.rules, {TIME.name, *self.rates, *changed})
        clocks: dict[str, Node] = {name: tree for name, tree in self.rules.items() if names_in(tree) == [TIME.name]}
        self.events: list[Event] = []
        if events:
            self.events = timed_events(events, self.values_of_constants(moving), clocks, self.start_time)

    def values_of_constants(self, moving: set[str]) -> dict[str, float]:
        trees = {name: tree for name, tree in (self.starts | self.rules).items() if tree and name not in moving}
        values: dict[str, float] = {}
        for name in in_dependency_order({name: names_in(tree) for name, tree in trees.items()}):
            if set(names_in(trees[name])) <= values.keys() and not functions_in(trees[name]):
                values[name] = evaluate(trees[name], values)
        return values

    def assign(self, table: dict[str, Any], kind: str, name: str, element: Any) -> None:
        with within(f"{kind} for {name}"):
            if name not in self.starts:
                raise ModelError("no species, parameter or compartment has this identifier.")
            if name in self.rates or name in self.rules:
                raise ModelError("it has another rule already; remove one.")
            if element.isSetMath():  # level 3 version 2 lets one be empty, to no effect
                table[name] = tree_of(element.getMath())

    def read_reactions(self) -> dict[str, list[Node]]:
        """Make each reaction's rate a rule, and return the terms that change the amount of each species."""
        reactions = list(self.model.getListOfReactions())
        laws = [law for reaction in reactions if (law := reaction.getKineticLaw())]
        uses = Counter(parameter.getId() for law in laws for parameter in _local_parameters(law))
        changes: dict[str, list[Node]] = {}
        for reaction in reactions:
            name = reaction.getId()
            with within(f"reaction {name}"):
                if reaction.isSetFast() and reaction.getFast():
                    raise ModelError("fast reactions are not supported, as they stand for algebraic rules.")
                if (law := reaction.getKineticLaw()) is None:
                    raise ModelError("it has no kinetic law, so the model has no equations; add one.")
                local = {}
                for parameter in _local_parameters(law):
                    own = parameter.getId()
                    shared = uses[own] > 1 or own in self.namer.taken
                    local[own] = self.namer.new(f"{name}_{own}" if shared else own)
                    self.starts[local[own]] = _number(parameter.getValue()) if parameter.isSetValue() else None
                self.rules[name] = tree_of(law.getMath(), local)
                for species, term in self.terms(reaction):
                    changes.setdefault(species, []).append(term)
        return changes

    def terms(self, reaction: Any) -> Iterator[tuple[str, Node]]:
        net: dict[str, float] = {}
        for sign, references in ((-1.0, reaction.getListOfReactants()), (1.0, reaction.getListOfProducts())):
            for reference in references:
                if (species := reference.getSpecies()) not in self.species:
                    raise ModelError(f"its species {species} is not declared.")
                if reference.isSetStoichiometryMath():
                    count = tree_of(reference.getStoichiometryMath().getMath())
                elif (own := reference.getId()) in self.rates or own in self.rules:
                    count = Name(own)
                else:
                    count = self.starts.get(own) or _number(reference.getStoichiometry()) or ONE
                    count = count if isinstance(count, Number) else Name(own)
                if isinstance(count, Number):
                    net[species] = net.get(species, 0.0) + sign * count.value / reference.getDenominator()
                else:
                    yield species, _signed(sign, [count, Name(reaction.getId())])
        for species, total in net.items():
            if total:
                yield species, _signed(total, [Name(reaction.getId())])

    def follow_species(self, name: str, changes: list[Node]) -> None:
        """Give a species that has no rule its rate, from the reactions and from the growth of its compartment."""
        species = self.species[name]
        rate: list[Node] = []
        if changes and not (species.getBoundaryCondition() or species.getConstant()):
            factor = species.getConversionFactor() or self.model.getConversionFactor()
            rate = [Call("*", (Name(factor), joined("+", changes)))] if factor else changes
        size = self.size(species)
        if isinstance(size, Name) and size.name in self.rules and size.name in self.moving():
            # The derivative of the size is not at hand, so the amount is the state.
            amount = self.namer.new(f"{name}_amount")
            self.starts[amount] = Call("*", (self.starts[name] or ZERO, size))
            self.rules[name] = Call("/", (Name(amount), size))
            if rate:
                self.rates[amount] = joined("+", rate)
            return
        if isinstance(size, Name) and size.name in self.rates:
            rate = [*rate, _signed(-1.0, [Name(name), self.rates[size.name]])]
        if rate:
            self.rates[name] = Call("/", (joined("+", rate), size)) if size else joined("+", rate)

    def moving(self) -> set[str]:
        """The symbols that can change in time. Species count until they are known to be constant."""
        free = {name for name, one in self.species.items() if not (one.getConstant() or name in self.rules)}
        return dependents(self.rules, {TIME.name, *self.rates, *free})

    def all_trees(self) -> list[Node]:
        starts = [tree for name, tree in self.starts.items() if tree and name not in self.rules]
        jumps = [*self.pulses.values(), *(tree for event in self.events for tree in (event.time, event.value))]
        bodies = [body for _, body in self.functions.values()]
        return [*self.rates.values(), *self.rules.values(), *starts, *jumps, *bodies]

    def resolve_derivatives(self) -> None:
        wanted = {name: None for tree in self.all_trees() for name in names_in(tree) if name.startswith(RATE_OF)}
        self.replaced: dict[str, Node] = {TIME.name: Name("t")}
        for placeholder in wanted:
            if (name := placeholder.removeprefix(RATE_OF)) in self.rules or name not in self.starts:
                raise ModelError(f"rateOf({name}) is supported only for a species or parameter without a rule.")
            self.rules[placeholder] = self.rates.get(name, ZERO)
            self.replaced[placeholder] = Name(self.namer.new(f"{name}_rate"))
        is_timed = self.events or any(TIME.name in names_in(tree) for tree in self.all_trees())
        if "t" in (*self.starts, *self.rules) and is_timed:
            self.replaced["t"] = Name(new := self.namer.new("t"))
            self.notes.append(f"The identifier t is renamed {new}, as t is time.")

    def constants(self, moving: set[str], used: set[str]) -> dict[str, Node]:
        """The parameters. One that is assigned from moving symbols takes the values that they have at the start."""
        wanted = [name for name in self.starts if name not in self.rates and name not in self.rules]
        pending = [(name, name) for name in wanted if name in used or name in self.species or self.is_listed(name)]
        frozen: dict[str, Node] = {TIME.name: ZERO}
        constants = {}
        for name, symbol in pending:  # the list grows by the starting values that are needed
            tree = self.rules.get(symbol) or self.start(symbol)
            for other in names_in(tree):
                if other in moving and other not in frozen:
                    frozen[other] = Name(new := self.namer.new(f"{other}_0"))
                    pending.append((new, other))
            constants[name] = substitute(tree, frozen)
        return constants | {name: tree for name, tree in self.rules.items() if name not in moving}

    def is_listed(self, name: str) -> bool:
        return self.starts[name] is not None and self.model.getParameter(name) is not None

    def start(self, name: str) -> Node:
        if self.starts[name] is None:
            if name not in self.species:
                raise ModelError(f"{name} has no finite value; give it one.")
            self.notes.append(f"The species {name} has no initial value; 0 is taken.")
            self.starts[name] = ZERO
        return self.starts[name] or ZERO

    def specification(self) -> dict[str, Any]:
        if not self.rates:
            raise ModelError("there are no equations: no reaction or rate rule changes anything.")
        changed = {event.target for event in self.events}
        moving = dependents(self.rules, {TIME.name, *self.rates, *changed})
        used = changed.union(*map(names_in, self.all_trees()))
        called = function_names(self.functions, self.namer.taken)
        order = dict.fromkeys([*self.species, *self.rates])
        rates = {name: self.rates[name] for name in order if name in self.rates}
        rules = {name: tree for name, tree in self.rules.items() if name in moving}
        rules = {name: tree for name, tree in rules.items() if name in used or name in self.species or tree != TIME}
        outputs = [name for name in self.species if name not in rates]
        outputs += [name for name, tree in rules.items() if name not in used and self.is_output(name)]

        def written(table: dict[str, Node]) -> dict[str, Any]:
            return {spelled(name): entry(tree) for name, tree in table.items()}

        def spelled(name: str) -> str:
            return text(self.replaced.get(name, Name(name)))

        def entry(tree: Node) -> float | str:
            return (
                tree.value if isinstance(tree, Number) else text(_with_calls(substitute(tree, self.replaced), called))
            )

        def function(arguments: list[str], body: Node) -> list[Any]:
            return [list(map(spelled, arguments)), entry(body)]

        return {
            "name": self.model.getName() or self.model.getId(),
            "time": "discrete" if self.step else "continuous",
            "pars": written(self.constants(moving, used)),
            "fnspecs": {called[name]: function(*parts) for name, parts in self.functions.items()},
            "definitions": written(rules),
            "varspecs": written(rates | {name: Name(name) for name in outputs}),
            "auxvars": list(map(spelled, outputs)),
            "ics": written({name: self.start(name) for name in rates}),
            "xdomain": {spelled(name): [0.0, math.inf] for name in rates if name in self.reacting},
            "pulses": written(self.pulses),
            "events": {
                f"{spelled(x.target)} at {text(substitute(x.time, self.replaced))}": entry(x.value) for x in self.events
            },
            "notes": self.notes,
        }

    def is_output(self, name: str) -> bool:
        return self.model.getParameter(name) is not None


def _with_calls(node: Node, called: dict[str, str]) -> Node:
    if not isinstance(node, Call):
        return node
    name = node.function.removeprefix(USER)
    function = (
        USER + called[name] if name != node.function and name in called else node.function.replace(BUILT_IN, USER)
    )
    return Call(function, tuple([_with_calls(argument, called) for argument in node.arguments]))


def _local_parameters(law: Any) -> Any:
    return law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters()


def _number(value: float) -> Number | None:
    return Number(value) if math.isfinite(value) else None


def _signed(weight: float, factors: list[Node]) -> Node:
    product = joined("*", factors if abs(weight) == 1 else [Number(abs(weight)), *factors])
    return Call("neg", (product,)) if weight < 0 else product
