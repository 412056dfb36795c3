"""From a standard specification to a model: every expression parsed, every name accounted for."""

from collections.abc import Collection, Mapping

from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.expansion import Gauge, Inliner, in_dependency_order
from bifsuite.model.frozen import Frozen
from bifsuite.model.messages import require_known, within
from bifsuite.model.model import Model, assemble
from bifsuite.model.parsing import Scope, parse
from bifsuite.model.specification import Specification
from bifsuite.model.tree import Name, Node, Number, functions_in, names_in


def build(specification: Specification, origin: str) -> Model:
    """Raises ModelError for the first mistake, naming the entry but not the origin."""
    outputs = specification["auxvars"]
    states = tuple(name for name in specification["varspecs"] if name not in outputs)
    _check_names(specification, states)
    reader = _SpecificationReader(specification, states)
    pars = reader.table("pars", specification["pars"])
    definitions = reader.table("definitions", specification["definitions"])
    varspecs = reader.table("varspecs", specification["varspecs"])
    new_infections = reader.table("new_infections", specification["new_infections"])
    constraints = reader.table("constraints", specification["constraints"])
    ics = reader.table("ics", specification["ics"])

    derived = {name: tree for name, tree in pars.items() if names_in(tree)}
    auxiliaries = {name: varspecs.pop(name) for name in outputs}
    for name in outputs:  # an output that other expressions use is a definition too
        if name in reader.mentioned and name not in pars and name not in definitions:
            definitions[name], auxiliaries[name] = auxiliaries[name], Name(name)
    definitions = _ordered(derived | definitions)

    gauge = Gauge()
    for name, tree in definitions.items():
        with within(f"[{'pars' if name in pars else 'definitions'}] {name}"):
            gauge.check(tree, name)
    tables = {"pars": pars, "varspecs": varspecs | auxiliaries, "new_infections": new_infections}
    for section, table in (tables | {"constraints": constraints, "ics": ics}).items():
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
    )
    values = {name: evaluate(pars[name], {}) for name in equations.parameters}
    values |= {name: evaluate(tree, {}) for name, tree in ics.items() if not names_in(tree)}
    formulas = _formulas(equations, derived, {name: tree for name, tree in ics.items() if name not in values}, values)
    return assemble(equations, specification, formulas, values, origin)


class _SpecificationReader:
    """Parses a model's expressions in its scope, with its functions written out."""

    def __init__(self, specification: Specification, states: tuple[str, ...]) -> None:
        functions = specification["fnspecs"]
        arities = {name: len(arguments) for name, (arguments, _) in functions.items()}
        names = [*specification["varspecs"], *specification["pars"], *specification["definitions"]]
        self.scope = Scope(names, arities, states)
        self.mentioned: set[str] = set()
        self.inliner = Inliner(characters=len(str(specification)))
        bodies = {}
        for name, (arguments, body) in functions.items():
            with within(f"[fnspecs] {name}"):
                bodies[name] = parse(body, Scope([*arguments, *names], arities, states))
        with within("[fnspecs]"):
            order = in_dependency_order({name: functions_in(body) for name, body in bodies.items()})
        for name in order:
            with within(f"[fnspecs] {name}"):
                self.inliner.define(name, functions[name][0], bodies[name])

    def table(self, section: str, entries: Mapping[str, float | str]) -> dict[str, Node]:
        trees: dict[str, Node] = {}
        for name, entry in entries.items():
            if isinstance(entry, str):
                with within(f"[{section}] {name}"):
                    trees[name] = self.inliner.inline(parse(entry, self.scope))
                self.mentioned.update(names_in(trees[name]))
            else:
                trees[name] = Number(entry)
        return trees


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
    require_known("[ics]", specification["ics"], states, "a state", "states")
    require_known("[xdomain]", specification["xdomain"], states, "a state", "states")
    require_known("[pdomain]", specification["pdomain"], pars, "a parameter", "parameters")


def _formulas(
    equations: Equations, derived: Mapping[str, Node], ics: Mapping[str, Node], given: Collection[str]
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
            formulas[name] = Number(0.0)  # time
    with within("[ics]"):
        return _ordered(formulas)
