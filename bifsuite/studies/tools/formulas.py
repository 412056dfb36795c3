"""`formulas`: R0, the disease-free state and the condition for a backward bifurcation, in closed form."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.notes import r0_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Threshold
from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, within
from bifsuite.model.model import Model
from bifsuite.model.parsing import parse
from bifsuite.model.printing import text
from bifsuite.model.specification import finite_number
from bifsuite.model.tree import Call, Name, Node, Number, names_in
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.studies.analyze import analyze
from bifsuite.studies.tools.findings import Findings
from bifsuite.symbolic.closed_form_task import Task, answers
from bifsuite.systems.proportions import unused
from bifsuite.systems.reduction import describe_total
from bifsuite.tolerances import NEGLIGIBLE, NOISE, ROUNDING, SOLVED

_SHIFT = 1e-3  # relative: each formula is checked a second time with every parameter moved by up to this much
_LONGEST = 1500  # characters of a formula that is still of use
_LONGEST_WAIT = 86_400.0


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A number, with its closed form if one was found: in the syntax of model files, and as LaTeX."""

    value: float
    text: str | None = None
    latex: str | None = None

    def at(self, values: Mapping[str, float]) -> float:
        """The closed form at other values, such as the `parameters` of another model."""
        if self.text is None:
            raise ModelError("no closed form was found, so there is only the value at the model's own parameters.")
        tree = parse(self.text)
        if missing := [name for name in names_in(tree) if name not in values]:
            raise ModelError(f"the formula needs a value for {listed(missing)}.")
        return evaluate(tree, values)

    def __str__(self) -> str:
        return self.text or f"{self.value:.10g}"


@dataclass(frozen=True, kw_only=True)
class Onset:
    """R0 = 1 in the varied parameter. The bifurcation is backward exactly if a > 0, which is to say `gain` > `loss`."""

    parameter: Formula
    direction: str | None
    a: Formula | None = None
    gain: Formula | None = None
    loss: Formula | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Formulas(Findings):
    """In a formula, the name of a state stands for its disease-free value. R0 is the spectral radius of F V⁻¹."""

    _kind = "formulas"
    r0: Formula
    disease_free: Mapping[str, Formula]
    infected: tuple[str, ...]  # the rows and columns of F and V
    new_infections: Mapping[str, str]
    F: tuple[tuple[Formula, ...], ...]
    V: tuple[tuple[Formula, ...], ...]
    r1: Formula | None = None  # of a growing population, the threshold of the proportions
    vary: str | None = None
    onset: Onset | None = None


from_record = Formulas._from_record


def formulas(
    model: ModelLike,
    vary: str | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    time_budget: float = 10.0,
) -> Formulas:
    """Closed forms for R0, the next-generation matrices, the disease-free state and the direction at R0 = 1.

    SymPy gets `time_budget` seconds, in a process of its own. A formula is given only if it agrees with the numerical
    value, both at the model's values and at others nearby; otherwise there is the number alone. The direction needs a
    parameter to vary. Its condition takes the factors that are rates or probabilities to be positive.

    >>> print(bifsuite.formulas("sis_exponential_treatment").r0)
    beta/(alpha + d + mu)
    """
    model = load(model).with_parameters(parameters)
    if vary is not None or model.vary is not None:
        model = model.varying(model.vary if vary is None else vary).with_options(vary=vary)
    with within("time_budget"):
        if not 0 <= (time_budget := finite_number(time_budget)) <= _LONGEST_WAIT:
            raise ModelError(f"give a number of seconds from 0 to {_LONGEST_WAIT:g}, not {time_budget:g}.")
    with Clock() as clock, np.errstate(all="ignore"):
        facts = _Facts(model)
        clock.doing("looking for closed forms")
        found, late = answers(facts.task(time_budget)) if time_budget else ({}, False)
        checks = [facts, *_nearby(facts)] if found else []
    found = {key: forms for key, forms in found.items() if len(forms[0]) <= _LONGEST}
    kept = {key: forms for key, forms in found.items() if all(check.confirms(key, found) for check in checks)}

    def formula(key: str) -> Formula:
        words, latex = kept.get(key, (None, None))
        value = facts.values[key] if key in facts.values else facts.evaluated(str(words))
        return Formula(value=value, text=words, latex=latex)

    size, problem = len(facts.infected), facts.problem
    new, leaving = (
        tuple(tuple(formula(f"{letter} {row * size + column}") for column in range(size)) for row in range(size))
        for letter in "FV"
    )
    onset = None
    if facts.threshold is not None:
        parts = {key: formula(key) for key in ("a", "gain", "loss") if key in kept or key in facts.values}
        onset = Onset(parameter=formula("threshold"), direction=facts.threshold.direction, **parts)
    missing = "r0" not in kept or (onset is not None and onset.gain is None)
    said = facts.notes() + [remark("formulas-late" if late else "formulas-missing", seconds=time_budget)] * missing
    said += [remark("formulas-balanced")] * (bool(kept) and len(checks) == 1)
    return Formulas(
        model=model,
        r0=formula("r0"),
        disease_free={name: formula(f"state {name}") for name in facts.system.coordinates.shown},
        infected=facts.infected,
        new_infections={name: text(term) for name, term in problem.split.terms.items()},
        F=new,
        V=leaving,
        r1=formula("r1") if problem.growing else None,
        vary=model.vary,
        onset=onset,
        **reported(said),
    )


class _Facts:
    """The numbers that the formulas must give, by the keys of the algebra, and those that their names stand for."""

    def __init__(self, model: Model) -> None:
        self.problem = problem = EpidemicProblem(model)
        self.values = {"r0": problem.own_r0}
        self.system = system = problem.generation.system if problem.at_start else problem.system
        point = problem.point if problem.at_start else problem.resting_points(np.ones(1))[0]
        self.infected = tuple(name for name in system.names if name in model.infected)
        self.state = system.coordinates.named(point)
        self.values |= {f"state {name}": value for name, value in self.state.items()}
        for letter, matrix in zip("FV", problem.generation.matrices(problem.point[None]), strict=True):
            self.values |= {f"{letter} {index}": value for index, value in enumerate(matrix.ravel().tolist())}
        if problem.growing:
            self.values["r1"] = problem.invasion(problem.own).item()
        taken = {*system.model.states, *system.model.parameters, *system.model.equations.definitions}
        self.totals = (
            {} if problem.growing else {unused("total", taken): total for total in system.coordinates.reduction.totals}
        )
        self.names = {
            **model.parameters,
            **self.state,
            **{n: system.field.values[t.state] for n, t in self.totals.items()},
        }
        self.threshold = self._threshold(model) if model.vary and not problem.at_start else None
        if self.threshold is not None:
            self.values["threshold"] = self.threshold.parameter
            self.values |= {} if self.threshold.a is None else {"a": self.threshold.a}

    @staticmethod
    def _threshold(model: Model) -> Threshold | None:
        own = model.parameters[str(model.vary)]
        thresholds = analyze(model, settings=EQUILIBRIA_ONLY).thresholds
        return min(thresholds, key=lambda threshold: abs(threshold.parameter - own), default=None)

    def task(self, time_budget: float) -> Task:
        system, problem = self.system, self.problem
        equations, gains = system.model.equations, problem.system_generation.split.terms
        rates = {name: equations.rates[name] for name in system.names}
        eliminated: dict[str, Node] = {}
        for index, total in enumerate(system.coordinates.reduction.totals):
            whole = Number(1.0) if problem.growing else Name(list(self.totals)[index])
            eliminated[total.state] = Call("+", (whole, *(Call("*", (Number(-w), Name(n))) for n, w in total.weights)))
        needed = equations.reached_from([*rates.values(), *gains.values()])
        traces = {  # of infection, while the pieces of a piecewise model are chosen
            n: ROUNDING * size
            for n, size in zip(system.names, system.coordinates.sizes.tolist(), strict=True)
            if n in self.infected
        }
        counts = (
            {name: problem.model.equations.rates[name] for name in self.infected},
            dict(problem.split.terms),
        )
        return Task(
            neutral=int(system.neutral),
            outbreak=problem.at_start,
            infected=self.infected,
            values={**dict.fromkeys(equations.states, 0.0), **self.names, **traces},
            eliminated=eliminated,
            definitions={name: tree for name, tree in equations.definitions.items() if name in needed},
            rates=rates,
            gains=dict(gains),
            counts=counts if problem.growing else None,
            vary=problem.model.vary if self.threshold else None,
            critical=self.values.get("threshold", math.nan),
            time_budget=time_budget,
        )

    def evaluated(self, words: str) -> float:
        try:
            return evaluate(parse(words), self.names)
        except (ModelError, KeyError):  # a function or a constant that models do not have
            return math.nan

    def confirms(self, key: str, found: Mapping[str, tuple[str, str]]) -> bool:
        if key in ("gain", "loss"):
            if not ({"a", "gain", "loss"} <= set(found) and self.confirms("a", found)):
                return False
            excess = self.evaluated(found["gain"][0]) - self.evaluated(found["loss"][0])
            return bool(np.sign(excess) == np.sign(self.evaluated(found["a"][0])))
        floor = NOISE * sum(self.state.values()) if key.startswith("state") else NEGLIGIBLE
        return math.isclose(
            self.evaluated(found[key][0]), self.values.get(key, math.nan), rel_tol=SOLVED, abs_tol=floor
        )

    def notes(self) -> list[Diagnostic]:
        problem, infection, vary = self.problem, self.problem.infection, self.problem.model.vary
        notes = [
            remark("total-named", name=n, total=describe_total(t), value=self.names[n]) for n, t in self.totals.items()
        ]
        notes += [remark("split-inferred", rule=infection.rule)] if infection and infection.rule else []
        notes += [remark("formulas-piecewise")] * bool(self.system.field.switches)
        if self.threshold is None and not problem.at_start:
            notes.append(remark("no-threshold", name=vary) if vary else remark("direction-needs-vary"))
        return r0_notes(problem) + notes


def _nearby(facts: _Facts) -> list[_Facts]:
    """The same at other values, unless those make another kind of model, as when births no longer equal deaths."""
    model, names = facts.problem.model, facts.problem.model.equations.parameters
    shifts = 1 - _SHIFT * np.random.default_rng(0).random(len(names))
    try:
        other = _Facts(
            model.with_parameters({n: model.parameters[n] * x for n, x in zip(names, shifts.tolist(), strict=True)})
        )
    except ModelError:
        return []
    return (
        [other]
        if (other.system.coordinates.reduction, set(other.values))
        == (facts.system.coordinates.reduction, set(facts.values))
        else []
    )
