"""The checked, immutable model that every other part of the package works on."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bifsuite.drawing import drawing
from bifsuite.errors import ModelError
from bifsuite.model.equations import Equations
from bifsuite.model.evaluation import evaluate
from bifsuite.model.families import IndexedName, members_of
from bifsuite.model.formats.matrices import entries_of, is_array
from bifsuite.model.formats.sympy_objects import plain
from bifsuite.model.formats.tomlfile import write_toml
from bifsuite.model.frozen import Frozen
from bifsuite.model.messages import listed, quoted, remedy, require_known, within
from bifsuite.model.specification import NO_VALUE, Specification, finite_number, name_list, one_member
from bifsuite.model.tree import Node
from bifsuite.model.wording import in_words_of, place_of
from bifsuite.progress import showing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifsuite.symbolic.sympy_export import SympySystem


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A system of differential or difference equations with its numbers. Made by `load` and `register`.

    A model never changes: the `with_` methods give a new one. Two models are equal if they were written alike.
    """

    equations: Equations
    parameters: Mapping[str, float]  # derived ones too; NaN where a value is missing
    ics: Mapping[str, float]  # of some states, all or none
    origin: str  # the file or name by which messages call the model
    _specification: Specification
    # How derived parameters and initial values follow from the rest, in the order of evaluation.
    _formulas: Mapping[str, Node]

    @property
    def name(self) -> str:
        return self._specification["name"]

    @property
    def description(self) -> str:
        return self._specification["description"]

    @property
    def source(self) -> str:
        """Where the model was published."""
        return self._specification["source"]

    @property
    def notes(self) -> tuple[str, ...]:
        """What the reader of the model's file has to remark."""
        return tuple(self._specification["notes"])

    @property
    def time(self) -> str:
        """Either "continuous" or "discrete"."""
        return self._specification["time"]

    @property
    def start(self) -> float:
        """The time at which the initial values hold."""
        return self._specification["start"]

    @property
    def priors(self) -> Mapping[str, str]:
        """The prior of each unknown of a fit, as written."""
        return Frozen(self._specification["priors"])

    @property
    def observations(self) -> Mapping[str, str]:
        """The law of each column of the data, as written."""
        return Frozen(self._specification["observations"])

    @property
    def formulas(self) -> Mapping[str, Node]:
        """Of the parameters and initial values that follow from others, in the order of evaluation."""
        return Frozen(self._formulas)

    @property
    def discrete(self) -> bool:
        return self.equations.discrete

    @property
    def states(self) -> tuple[str, ...]:
        return self.equations.states

    @property
    def infected(self) -> tuple[str, ...]:
        return self.equations.infected

    @property
    def vary(self) -> str | None:
        return self._specification["vary"]

    @cached_property
    def xdomain(self) -> Mapping[str, tuple[float, float]]:
        return _ranges(self._specification["xdomain"])

    @cached_property
    def pdomain(self) -> Mapping[str, tuple[float, float]]:
        return _ranges(self._specification["pdomain"])

    @property
    def missing(self) -> tuple[str, ...]:
        """The parameters that have no value. Formulas need none; every numerical call does."""
        return _missing(self._specification)

    def require_values(self) -> None:
        if missing := self.missing:
            remedy = f"give {'them' if missing[1:] else 'it'} with --set NAME=VALUE or {place_of('pars', self.origin)}"
            raise ModelError(f"{self.origin}: there is no value for {listed(missing)}; {remedy}.")

    @cached_property
    def families(self) -> Mapping[str, IndexedName]:
        """The states, parameters and definitions that have an entry for each group."""
        return Frozen({name: IndexedName.from_written(name, x) for name, x in self._specification["families"].items()})

    def members(self, names: Iterable[str]) -> list[str]:
        """The names as the model spells them, with each such as `I` or `C[1,j]` replaced by its entries."""
        spelled = list(map(self.spelled, names))
        if not self._specification["families"]:
            return spelled
        own = {*self.parameters, *self.states}
        return [each for name in spelled for each in ([name] if name in own else members_of(name, self.families))]

    def totals(self, state: Mapping[str, Any]) -> dict[str, Any]:
        """A state, or the columns of a result, with the groups of each compartment summed under its name."""
        families = {member: name for name, family in self.families.items() for member in family.members}
        summed: dict[str, Any] = {}
        for name, value in state.items():
            if name not in self.families or name in self.states:
                summed[families.get(name, name)] = summed.get(families.get(name, name), 0) + value
        return summed

    def spelled(self, name: str) -> str:
        """A name as the model spells it: C1_2 for `C[1,2]`, and from an XPPAUT file in the case of its declaration."""
        if not isinstance(name, str):
            return plain(name)
        if name.endswith("]") and len(entries := members_of(name, self.families)) == 1:
            return entries[0]
        if not self._specification["ignore_case"]:
            return name
        return next((own for own in (*self.parameters, *self.states) if own.lower() == name.lower()), name)

    def with_parameters(self, values: Mapping[str, float] | None) -> "Model":
        """The model at other parameter values. Derived ones follow, unless they are set themselves."""
        if values is None or not (numbers := self._checked(values, self.parameters, "parameter")):
            return self
        equations = self.equations
        if freed := frozenset(name for name in numbers if name in equations.definitions):
            equations = _with_independent(equations, freed, tuple(self.parameters))
        return self._renumbered(equations, "pars", numbers)

    def with_ics(self, values: Mapping[str, float] | None) -> "Model":
        """The model with other initial values for the states named."""
        if values is None:
            return self
        return self._renumbered(self.equations, "ics", self._checked(values, self.states, "state"))

    def with_options(self, infected: Iterable[str] | str | None = None, vary: str | None = None) -> "Model":
        """The model with other infected states, or another parameter to vary. None leaves either as it is."""
        if infected is None and vary is None:
            return self
        equations, specification = self.equations, self._specification.copy()
        if vary is not None:
            specification["vary"] = self._varied(vary)
        if infected is not None:
            with within(self.origin):
                names = specification["infected"] = name_list(self.members(name_list(infected, "infected")), "")
                require_known("infected", names, self.states, "a state", "states")
            if tuple(names) != self.infected:
                equations = replace(equations, infected=tuple(names))
            if not set(equations.new_infections) <= set(names):  # they were written for other infected states
                equations, specification["new_infections"] = replace(equations, new_infections=Frozen()), {}
        return replace(self, equations=equations, _specification=specification)

    def at(self, time: float | None) -> "Model":
        """The model with its rates frozen as they are at this time. Events on states are left out; pulses stay."""
        from bifsuite.model.freezing import frozen_at

        return self if time is None else frozen_at(self, time)

    def varying(self, *names: str | None) -> "Model":
        """The model with these parameters independent, once it is checked that each can be varied."""
        varied = [self._varied(name) for name in names]
        if len(set(varied)) < len(varied):
            raise ModelError(
                f"{self.origin}: vary: a parameter is named twice ({listed(varied)}); name different ones."
            )
        derived = {name: self.parameters[name] for name in varied if name in self.equations.definitions}
        return self.with_parameters(derived).varying(*names) if derived else self

    def to_dict(self) -> dict[str, Any]:
        """The model as it was written, ready for JSON. `register` reads it back."""
        return {key: _copied(value) for key, value in self._specification.items() if value}

    @showing("writing the model")
    def to_toml(self) -> str:
        """The text of a model file."""
        return write_toml(self.to_dict())

    @showing("writing the model")
    def to_ode(self) -> str:
        """The text of an XPPAUT file, which `load` reads back as this model."""
        from bifsuite.model.formats.xpp_writing import write_ode

        return write_ode(self)

    @showing("writing the model")
    def to_sbml(self) -> str:
        """The text of an SBML file, level 3 version 2, which `load` reads back as this model."""
        from bifsuite.model.formats.sbml_writing import write_sbml

        return write_sbml(self)

    @showing("writing the model")
    def to_latex(self, names: Mapping[str, str] | None = None) -> str:
        """The equations and the table of parameters, for a paper. `names` gives symbols, as in {"Ih": "I_H"}."""
        from bifsuite.output.model_latex import to_latex

        return to_latex(self, names)

    def to_generator(self) -> Any:
        """A PyDSTool `Vode_ODEsystem`, or for a map a `MapSystem`. Names that PyDSTool reserves get a suffix."""
        from bifsuite.pydstool.export import to_generator

        return to_generator(self)

    @showing("writing the model")
    def to_sympy(self) -> "SympySystem":
        """The `states` and their `rates` as SymPy matrices, with the `parameters`. `register` reads it back."""
        from bifsuite.symbolic.sympy_export import to_sympy

        return to_sympy(self)

    @drawing
    def flow_chart(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the compartments and the flows between them, as the equations have them, and return the axes."""
        from bifsuite.output.flow_chart import flow_chart

        return flow_chart(self, ax, shown=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        return self._specification == other._specification and self.equations == other.equations

    def __hash__(self) -> int:
        return hash((self.name, self.equations))

    def __repr__(self) -> str:
        states = ", ".join(self.states) if len(self.states) <= 8 else f"{len(self.states)} states"
        return f"<Model {self.name!r}: {'map' if self.discrete else 'flow'} in {states}>"

    def _repr_html_(self) -> str:
        from bifsuite.output.markup import model_card

        return model_card(self)

    def _checked(self, values: Mapping[str, float], known: Iterable[str], kind: str) -> dict[str, float]:
        if not hasattr(values, "items"):
            raise ModelError(f"{self.origin}: {kind} values must be a mapping from names to numbers.")
        numbers: dict[str, float] = {}
        for typed, value in values.items():
            if (name := self.spelled(typed)) not in known:
                with within(self.origin):
                    numbers |= self._entries(name, value, known, kind)
                continue
            try:
                numbers[name] = finite_number(value)
            except ModelError as error:
                raise ModelError(f"{self.origin}: {kind} {name}: {error}") from None
        return numbers

    def _entries(self, name: str, value: Any, known: Iterable[str], kind: str) -> dict[str, float]:
        """Of several groups at once, from an array or from one number for all."""
        if not set(members := members_of(str(name), self.families)) <= set(known):
            raise ModelError(self._not_a(kind, name, known))
        family = self.families[name.partition("[")[0]]
        with within(f"{kind} {name}"):
            if not is_array(value):
                if kind == "state" and name == family.name:  # which might as well mean the total
                    raise ModelError(f"give a list, or write {name}[i] for each group and {name}[1] for the first.")
                return dict.fromkeys(members, finite_number(value))
            if len(entries := entries_of(value, name, family.axes, Path())[1]) != len(members):
                raise ModelError(f"there are {len(entries)} values for its {len(members)} entries.")
            return dict(zip(members, map(finite_number, entries), strict=True))

    def _not_a(self, kind: str, name: object, known: Iterable[str]) -> str:
        if kind == "parameter" and name in self.states:
            return f"{name} is a state, not a parameter; the parameters are {listed(known)}."
        if kind == "parameter" and name in self.equations.definitions:
            return (
                f"{name} is a definition, not a parameter; to set or vary it, give it {place_of('pars', self.origin)}."
            )
        return f"{quoted(name)} is not a {kind}; {remedy(name, list(known), kind + 's')}"

    def _varied(self, name: str | None) -> str:
        if name is None:
            advice = f'name one with --vary or vary="..."; {self._candidates()}'
            raise ModelError(f"{self.origin}: no parameter to vary is given; {advice}")
        name = self.spelled(name)
        if not isinstance(name, str) or name not in self.parameters:
            with within(f"{self.origin}: vary"):
                one_member(str(name), self.families)
            raise ModelError(f"{self.origin}: vary: {self._not_a('parameter', str(name), self.parameters)}")
        if name not in self.equations.used:
            raise ModelError(f"{self.origin}: vary: no equation uses the parameter {name}; {self._candidates()}")
        return name

    def _candidates(self) -> str:
        names = [name for name in self.parameters if name in self.equations.used]
        return f"the candidates are {listed(names)}." if names else "the equations use no parameter."

    def _renumbered(self, equations: Equations, section: Literal["pars", "ics"], numbers: dict[str, float]) -> "Model":
        specification = self._specification.copy()
        specification[section] = {**specification[section], **numbers}
        formulas = {name: formula for name, formula in self._formulas.items() if name not in numbers}
        values = {**self.parameters, **self.ics, **numbers}
        try:
            return assemble(equations, specification, formulas, values, self.origin)
        except ModelError as error:
            raise ModelError(f"{self.origin}: {in_words_of(self.origin, str(error))}") from None


def assemble(
    equations: Equations,
    specification: Specification,
    formulas: Mapping[str, Node],
    values: dict[str, float],
    origin: str,
) -> Model:
    """A model from its independent numbers, in `values`, and the formulas for the others."""
    for name, formula in formulas.items():
        values[name] = evaluate(formula, values)
        if not (math.isfinite(values[name]) or _missing(specification)):
            for section, table in (("pars", specification["pars"]), ("ics", specification["ics"])):
                if name in table:
                    cause = "is undefined or too large at these parameter values"
                    raise ModelError(f"[{section}] {name}: {quoted(table[name])} {cause}.")
    parameters = Frozen({name: values[name] for name in specification["pars"]})
    ics = Frozen({name: values[name] for name in equations.states if name in specification["ics"]})
    return Model(equations, parameters, ics, origin, specification, formulas)


def states_named(model: Model, variable: str | Sequence[str], known: Sequence[str], kind: str) -> tuple[str, ...]:
    """The states whose sum a figure is to show, from a list of them or from text such as "E + I"."""
    typed = name_list(variable.replace("+", ","), "variable") if isinstance(variable, str) else variable
    names = tuple(model.members(typed))
    require_known("variable", names or [""], known, kind, "states")
    return names


@lru_cache(maxsize=32)
def _with_independent(equations: Equations, freed: frozenset[str], order: tuple[str, ...]) -> Equations:
    definitions = Frozen({name: tree for name, tree in equations.definitions.items() if name not in freed})
    parameters = tuple(name for name in order if name not in definitions)
    return replace(equations, parameters=parameters, definitions=definitions)


def _missing(specification: Specification) -> tuple[str, ...]:
    pars = specification["pars"]
    return tuple(name for name in pars if pars[name] == NO_VALUE) if NO_VALUE in pars.values() else ()


def _ranges(table: Mapping[str, list[float | str]]) -> Mapping[str, tuple[float, float]]:
    return Frozen({name: (float(low), float(high)) for name, (low, high) in table.items()})


def _copied(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _copied(entry) if isinstance(entry, list) else entry for key, entry in value.items()}
    return list(map(_copied, value)) if isinstance(value, list) else value
