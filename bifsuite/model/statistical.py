"""A model with its priors and observations read and checked against each other."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.families import members_of
from bifsuite.model.laws import INCIDENCE, Law, Prior, how_to_add, read_law, read_prior
from bifsuite.model.loading import register
from bifsuite.model.messages import listed, quoted, remedy, within
from bifsuite.model.model import Model
from bifsuite.model.parsing import is_name
from bifsuite.model.printing import text
from bifsuite.model.tree import Call, Name, Node, names_in
from bifsuite.model.wording import how_to_start

Texts = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class StatisticalModel:
    """An unknown is a parameter, an initial value such as `I(0)`, or a name that only the observations use."""

    written: Model
    priors: Mapping[str, Prior]  # by unknown
    parameters: Mapping[str, str]  # by unknown, its name in the two models below
    laws: Mapping[str, Law]  # by column; each argument is the name of a definition of `observed`
    parametric: Model  # in which every unknown is an independent parameter
    observed: Model  # likewise, with the definitions that the laws need
    counters: Mapping[str, str]  # for each incidence, a parameter of `observed` that stands for it, and its rate

    def at(self, values: Iterable[float]) -> Model:
        """The model as written, at these values of the unknowns."""
        named = dict(zip(self.priors, values, strict=True))
        ics = {state: value for name, value in named.items() if (state := initial_state(name))}
        pars = {name: value for name, value in named.items() if not initial_state(name)}
        return rewritten(self.written, pars=pars, ics=ics)

    def counts_incidence(self, column: str) -> bool:
        return not self.observed.equations.reached_from(self.laws[column].arguments).isdisjoint(self.counters)


def initial_state(unknown: str) -> str | None:
    """I of I(0)."""
    return match[1] if (match := re.fullmatch(r"(.+?)\s*\(\s*0\s*\)", unknown)) else None


def rewritten(model: Model, **entries: Any) -> Model:
    """The model with other entries in its file. Those of a table join the rest."""
    written = model.to_dict()
    written |= {key: written.get(key, {}) | new if isinstance(new, dict) else new for key, new in entries.items()}
    return replace(register(written), origin=model.origin)


def _with_laws(model: Model, priors: Texts | None, observations: Texts | None) -> Model:
    """With these beside its own or in their place, and each unknown in the model's own spelling."""
    for key, table in (("priors", priors), ("observations", observations)):
        if not isinstance(table, Mapping | None):
            raise ModelError(f"{key} must be a mapping from names to laws as text, not {quoted(table)}.")
    entries = (*model.priors.items(), *(priors or {}).items())
    laws = {
        "priors": {each: law for name, law in entries for each in _spellings(model, str(name))},
        "observations": {**model.observations, **(observations or {})},
    }
    return replace(register(model.to_dict() | laws), origin=model.origin)


def statistical_model(model: Model, priors: Texts | None = None, observations: Texts | None = None) -> StatisticalModel:
    """Raises ModelError for the first mistake. A model without observations passes, since the data show what to add."""
    model = _with_laws(model, priors, observations)
    model.with_parameters({name: 1.0 for name in model.missing if name in model.priors} or None).require_values()
    with within(model.origin):
        _check_unknowns(model)
        read, laws = {}, {}
        for name, law in model.priors.items():
            with within(f"[priors] {name}"):
                read[name] = read_prior(law, model, model.priors)
        outside = [name for name in read if name not in model.parameters and not initial_state(name)]
        for column, law in model.observations.items():
            with within(f"[observations] {column}"):
                laws[column] = read_law(law, model, outside)
        used = {name for law in laws.values() for tree in law.arguments for name in names_in(tree)}
        if laws and (strays := [name for name in outside if name not in used]):
            advice = remedy(strays[0], list(model.parameters), "parameters")
            raise ModelError(f"[priors]: {quoted(strays[0])} is no parameter, and no observation uses it; {advice}")
        return _assembled(model, read, laws)


def usual_law(model: Model) -> str:
    """One to suggest for a column of counts."""
    new = " + ".join(map(text, model.equations.new_infections.values()))
    return f"poisson(incidence({new}))" if new else f"poisson({(model.infected or model.states)[-1]})"


def _spellings(model: Model, unknown: str) -> list[str]:
    """The model's own name for it, or that of each group."""
    state = initial_state(unknown.strip())
    return [model.spelled(name) + "(0)" * bool(state) for name in members_of(state or unknown.strip(), model.families)]


def _check_unknowns(model: Model) -> None:
    if not (unknowns := model.priors):
        name = model.vary or next(iter(model.parameters), f"{model.states[0]}(0)")
        value = abs(model.parameters.get(name, 1.0))
        law = f"lognormal(log({value if value > 0 else 1:.3g}), 1)"
        raise ModelError(f"nothing has a prior, so there is nothing to fit; {how_to_add(model, 'prior', name, law)}")
    for name in unknowns:
        if (state := initial_state(name)) and state not in model.states:
            raise ModelError(f"[priors]: {quoted(state)} is not a state; {remedy(state, model.states, 'states')}")
        if name in model.states:
            raise ModelError(f'[priors]: {name} is a state; for its initial value write "{name}(0)".')
        if name not in model.parameters and name in (*model.equations.definitions, *model.equations.auxiliaries):
            raise ModelError(f"[priors]: {name} is a definition, not a parameter; move it to [pars] to fit it.")
        if not (state or name in model.parameters or (is_name(name) and name != "t")):
            raise ModelError(f'[priors]: {quoted(name)} is neither a parameter nor an initial value such as "I(0)".')
    if missing := [name for name in model.states if name not in model.ics and f"{name}(0)" not in unknowns]:
        advice = how_to_add(model, "prior", f"{missing[0]}(0)", "loguniform(1, 1000)")
        cause = f"there is no initial value for {listed(missing)}"
        raise ModelError(f"{cause}; {how_to_start(model.origin)}, or to fit one {advice}")


def _assembled(model: Model, priors: dict[str, Prior], laws: Mapping[str, Law]) -> StatisticalModel:
    """What the laws need goes through the reader of models, so that functions and events act on it too."""
    equations = model.equations
    taken = {*model.states, *model.parameters, *equations.definitions, *equations.auxiliaries, *priors}
    definitions, counters = dict[str, str](), dict[str, str]()

    def fresh(name: str) -> str:
        while name in taken:
            name += "_"
        taken.add(name)
        return name

    def defined(tree: Node) -> Name:
        definitions[name := fresh(f"observed{len(definitions)}")] = text(tree)
        return Name(name)

    def counted(tree: Node, inside: bool = False) -> Node:
        if not isinstance(tree, Call):
            return tree
        if tree.function != INCIDENCE:
            return Call(tree.function, tuple(counted(argument, inside) for argument in tree.arguments))
        if inside:
            raise ModelError("[observations]: one incidence stands inside another; keep only the outer one.")
        counters[name := fresh(f"counter{len(counters)}")] = defined(counted(tree.arguments[0], True)).name
        return Name(name)

    states = {name: state for name in priors if (state := initial_state(name))}
    parameters = {name: fresh(f"{states[name]}_0") if name in states else name for name in priors}
    values = {name: value for name, value in {**model.parameters, **model.ics}.items() if math.isfinite(value)}
    pars = {parameter: values.get(states.get(name, name), 1.0) for name, parameter in parameters.items()}
    parametric = rewritten(model, pars=pars, ics={state: parameters[name] for name, state in states.items()})
    laws = {
        column: Law(law.family, tuple(defined(counted(tree)) for tree in law.arguments)) for column, law in laws.items()
    }
    observed = rewritten(parametric, definitions=definitions, pars=dict.fromkeys(counters, 0.0))
    return StatisticalModel(model, priors, parameters, laws, parametric, observed, counters)
