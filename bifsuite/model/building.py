"""From a standard specification to a model: every expression parsed, every name accounted for."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations, Event
from bifsuite.model.evaluation import evaluate
from bifsuite.model.events import as_definitions, target_and_time
from bifsuite.model.expansion import Gauge, Inliner, in_dependency_order
from bifsuite.model.frozen import Frozen
from bifsuite.model.messages import require_known, within
from bifsuite.model.model import Model, assemble
from bifsuite.model.parsing import Scope, parse
from bifsuite.model.specification import NO_VALUE, Specification, scope_of
from bifsuite.model.tree import Name, Node, Number, functions_in, names_in, substitute


def build(specification: Specification, origin: str) -> Model:
    """Raises ModelError for the first mistake, naming the entry but not the origin."""
    outputs = specification["auxvars"]
    states = tuple(name for name in specification["varspecs"] if name not in outputs)
    if not specification["pars"]:
        specification["pars"] = dict.fromkeys(_undeclared(specification, states), NO_VALUE)
    _check_names(specification, states)
    reader = _SpecificationReader(specification, states)
    pars = reader.table("pars", specification["pars"])
    definitions = reader.table("definitions", specification["definitions"])
    varspecs = reader.table("varspecs", specification["varspecs"])
    new_infections = reader.table("new_infections", specification["new_infections"])
    constraints = reader.table("constraints", specification["constraints"])
    ics = reader.table("ics", specification["ics"])
    pulses = reader.table("pulses", specification["pulses"])
    period = reader.constant("period", specification["period"], pars) if specification["period"] else None
    events = reader.events(specification["events"], pars)

    derived = {name: tree for name, tree in pars.items() if names_in(tree)}
    auxiliaries = {name: varspecs.pop(name) for name in outputs}
    for name in outputs:  # an output that other expressions use is a definition too
        if name in reader.mentioned and name not in pars and name not in definitions:
            definitions[name], auxiliaries[name] = auxiliaries[name], Name(name)
    if changes := [event for event in events if event.target in pars]:
        with within("[events]"):
            timed, current = as_definitions(changes, _values(pars, changes), reader.scope.names)
        for table in (definitions, varspecs, new_infections, constraints, auxiliaries, pulses):
            table |= {name: substitute(tree, current) for name, tree in table.items()}
        events = [replace(event, value=substitute(event.value, current)) for event in events if event not in changes]
        definitions |= timed
    definitions = _ordered(derived | definitions)

    gauge = Gauge()
    for name, tree in definitions.items():
        with within(f"[{'pars' if name in pars else 'definitions'}] {name}"):
            gauge.check(tree, name)
    tables = {"pars": pars, "varspecs": varspecs | auxiliaries, "new_infections": new_infections}
    for section, table in (tables | {"constraints": constraints, "ics": ics, "pulses": pulses}).items():
        for name, tree in table.items():
            with within(f"[{section}] {name}"):
                gauge.check(tree)

    equations = Equations(
        discrete=specification["time"] == "discrete",
        states=states,
        infected=tuple(specification["infected"]),
        parameters=tuple(name for name in pars if name not in derived),
        definitions=Frozen(definitions),
        rates=Frozen(varspecs),
        new_infections=Frozen(new_infections),
        constraints=Frozen(constraints),
        auxiliaries=Frozen(auxiliaries),
        period=period,
        pulses=Frozen(pulses),
        events=tuple(events),
        levels=gauge.deepest,
    )
    values = {name: evaluate(pars[name], {}) for name in equations.parameters}
    values |= {name: evaluate(tree, {}) for name, tree in ics.items() if not names_in(tree)}
    unknown = {name: tree for name, tree in ics.items() if name not in values}
    formulas = _formulas(equations, derived, unknown, values, specification["start"])
    return assemble(equations, specification, formulas, values, origin)


class _SpecificationReader:
    """Parses a model's expressions in its scope, with its functions written out."""

    def __init__(self, specification: Specification, states: tuple[str, ...]) -> None:
        functions = specification["fnspecs"]
        self.scope = scope = scope_of(specification, states)
        self.mentioned: set[str] = set()
        self.inliner = Inliner(characters=len(str(specification)))
        bodies = {}
        for name, (arguments, body) in functions.items():
            with within(f"[fnspecs] {name}"):
                bodies[name] = parse(body, Scope([*arguments, *scope.names], scope.functions, states, scope.is_open))
        with within("[fnspecs]"):
            order = in_dependency_order({name: functions_in(body) for name, body in bodies.items()})
        for name in order:
            with within(f"[fnspecs] {name}"):
                self.inliner.define(name, functions[name][0], bodies[name])

    def table(self, section: str, entries: Mapping[str, float | str]) -> dict[str, Node]:
        trees: dict[str, Node] = {}
        for name, entry in entries.items():
            if section == "pars" and entry == NO_VALUE:
                trees[name] = Number(math.nan)
            elif isinstance(entry, str):
                with within(f"[{section}] {name}"):
                    trees[name] = self.inliner.inline(parse(entry, self.scope))
                self.mentioned.update(names_in(trees[name]))
            else:
                trees[name] = Number(entry)
        return trees

    def constant(self, place: str, entry: float | str, pars: Collection[str]) -> Node:
        with within(place):
            tree = self.inliner.inline(parse(str(entry), self.scope))
            if moving := [name for name in names_in(tree) if name not in pars]:
                raise ModelError(f"this must be a number or a formula in parameters, which {moving[0]} is not.")
        return tree

    def events(self, entries: Mapping[str, str], pars: Collection[str]) -> list[Event]:
        events = []
        for key, value in self.table("events", entries).items():
            with within(f"[events] {key}"):
                target, time = target_and_time(key)
            require_known(f"[events] {key}", [target], [*self.scope.states, *pars], "a state or parameter", "names")
            events.append(Event(self.constant(f"[events] {key}", time, pars), target, value))
        if len({(event.time, event.target) for event in events}) < len(events):
            raise ModelError("[events]: two entries change the same name at the same time; remove one.")
        return events


def stated_events(model: Model) -> tuple[Model, list[Event]]:
    """The model without its events, and those as they were written: of parameters too."""
    specification = model._specification
    if not specification["events"]:
        return model, []
    events = _SpecificationReader(specification, model.states).events(specification["events"], model.parameters)
    quiet = specification.copy()
    quiet["events"] = {}
    return build(quiet, model.origin), events


def _undeclared(specification: Specification, states: tuple[str, ...]) -> list[str]:
    """The names that the equations of a model without [pars] use, in their order."""
    reader = _SpecificationReader(specification, states)
    trees = [
        *reader.table("varspecs", specification["varspecs"]).values(),
        *reader.table("definitions", specification["definitions"]).values(),
        *reader.table("new_infections", specification["new_infections"]).values(),
        *reader.table("constraints", specification["constraints"]).values(),
        *reader.table("ics", specification["ics"]).values(),
        *reader.table("pulses", specification["pulses"]).values(),
        *reader.table("events", specification["events"]).values(),
        *reader.table("period", {"": specification["period"] or 1}).values(),
    ]
    return [name for tree in trees for name in names_in(tree) if name not in reader.scope.names and name != "t"]


def _values(pars: Mapping[str, Node], changes: Collection[Event]) -> dict[str, float]:
    """The parameters before any event. None may follow from one that changes, since it would then change too."""
    values: dict[str, float] = {}
    changed = {event.target for event in changes}
    for name, tree in _ordered(pars).items():
        if causes := [other for other in names_in(tree) if other in changed or other not in values]:
            raise ModelError(f"the parameter {name} follows from {causes[0]}, which changes; move it to [definitions].")
        values[name] = evaluate(tree, values)
    return values


def _ordered(trees: Mapping[str, Node]) -> dict[str, Node]:
    order = in_dependency_order({name: names_in(tree) for name, tree in trees.items()})
    return {name: trees[name] for name in order}


def _check_names(specification: Specification, states: tuple[str, ...]) -> None:
    pars, infected, new = specification["pars"], specification["infected"], specification["new_infections"]
    if not states:
        raise ModelError("every entry of [varspecs] is in auxvars; a model needs at least one state.")
    sections: dict[str, str] = {}
    for section, names in (("varspecs", states), ("pars", pars), ("definitions", specification["definitions"])):
        for name in names:
            if name in sections:
                raise ModelError(f"{name} is in both [{sections[name]}] and [{section}]; rename or remove one.")
            sections[name] = section
    require_known("infected", infected, states, "a state", "states")
    if new and not infected:
        raise ModelError('there are [new_infections] but no infected states; add a line such as infected = ["I"].')
    vary = specification["vary"]
    require_known("vary", [vary] if vary else [], pars, "a parameter", "parameters")
    require_known("auxvars", specification["auxvars"], specification["varspecs"], "in [varspecs]", "entries")
    require_known("[new_infections]", new, infected, "listed in infected", "infected states")
    require_known("[pulses]", specification["pulses"], states, "a state", "states")
    is_frozen = sections.get("t") == "definitions" and not specification["events"]
    if (specification["pulses"] or specification["events"]) and "t" in sections and not is_frozen:
        raise ModelError(f"pulses and events need t for time, but it is in [{sections['t']}]; rename it there.")
    require_known("[ics]", specification["ics"], states, "a state", "states")
    require_known("[xdomain]", specification["xdomain"], states, "a state", "states")
    require_known("[pdomain]", specification["pdomain"], pars, "a parameter", "parameters")


def _formulas(
    equations: Equations, derived: Mapping[str, Node], ics: Mapping[str, Node], given: Collection[str], start: float
) -> dict[str, Node]:
    """The trees that give derived parameters and initial values from the `given` numbers, in order."""
    moving: dict[str, str] = {}  # for each definition that changes along an orbit, a state or time that it uses
    constant = set(equations.parameters)
    for name, tree in equations.definitions.items():
        if causes := [moving.get(other, other) for other in names_in(tree) if other not in constant]:
            moving[name] = causes[0]
        else:
            constant.add(name)
        if name in derived and name in moving:
            raise ModelError(f"[pars] {name}: a parameter cannot depend on {moving[name]}; move it to [definitions].")
    needed = equations.reached_from([*derived.values(), *ics.values()]) | set(derived)
    formulas = {name: tree for name, tree in equations.definitions.items() if name in needed} | dict(ics)
    for name in sorted(needed):
        if name not in formulas and name not in given:
            if name in equations.states:
                raise ModelError(f"[ics]: an initial value is written in terms of {name}, which has none; add it.")
            formulas[name] = Number(start)  # time
    with within("[ics]"):
        return _ordered(formulas)
