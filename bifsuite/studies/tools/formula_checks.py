"""The numbers that the formulas must give, and the question that is put to the algebra."""

import math
from collections.abc import Mapping

import numpy as np

from bifsuite.continuation.normal_forms import Expansion
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.control import is_fraction
from bifsuite.epidemic.notes import r0_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Threshold
from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Node, Number, names_in
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analyze import analyze
from bifsuite.studies.tools.critical import coefficient_at
from bifsuite.symbolic.closed_form_task import Task
from bifsuite.systems.proportions import unused
from bifsuite.systems.reduction import describe_total
from bifsuite.tolerances import FINE, NEGLIGIBLE, NOISE, ROUNDING, SAME, SOLVED

Trees = Mapping[str, tuple[str | None, Node | None]]  # by key: the name that others use for it, and the formula
_SHIFT = 1e-3  # relative: each formula is checked a second time with every parameter moved by up to this much
_PLACES = (0.5, 0.15, 0.9)  # along each endemic branch, at which the polynomial is checked


class Facts:
    """`values` are by the keys of the algebra, and `names` are those that a formula may use."""

    def __init__(self, model: Model) -> None:
        self.problem = problem = EpidemicProblem(model)
        problem.require_steady("constant F and V, and so no formula for its R0")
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
        self.threshold: Threshold | None = None
        self.endemic: list[tuple[float, dict[str, float]]] = []  # some equilibria, each after the varied parameter

    def with_diagram(self) -> "Facts":
        model = self.problem.model
        if model.vary and not self.problem.at_start:
            analysis, own = analyze(model, settings=EQUILIBRIA_ONLY), model.parameters[model.vary]
            self.threshold = min(analysis.thresholds, key=lambda each: abs(each.parameter - own), default=None)
            if self.threshold is not None:
                self._add_threshold(self.threshold)
                self._add_endemic(analysis)
        return self

    def _add_threshold(self, threshold: Threshold) -> None:
        self.values["threshold"] = threshold.parameter
        if threshold.a is None or threshold.b is None:
            return
        problem = EpidemicProblem(self.problem.model, [None])
        system, point = problem.system, problem.resting_points(np.array([threshold.parameter]))
        beside = point[0] + np.append(ROUNDING * system.coordinates.sizes * problem.infected, 0.0)
        expansion = Expansion(system, point, system.coordinates.modes_at(beside)[None])
        w, v = (vector.real for vector in expansion.eigenvectors(system.neutral))
        w, v = w / w[problem.infected].sum(), v * w[problem.infected].sum()
        self.values |= {"a": threshold.a, "b": threshold.b}
        for letter, vector in (("w", w), ("v", v)):
            vector = np.where(abs(vector) > NOISE * abs(vector).max(), vector, 0.0)
            self.values |= {f"{letter} {name}": x for name, x in zip(system.names, vector.tolist(), strict=True)}

    def _add_endemic(self, analysis: Analysis) -> None:
        """Of a piecewise model, only the branch that starts at the threshold is sure to lie on the right piece."""
        branches = [each for each in analysis.branches if each.kind == "equilibrium" and each.feasible.any()]
        branches.sort(
            key=lambda each: np.abs([each.states[name][[0, -1], 0] for name in self.infected]).sum(axis=0).min()
        )
        for branch in branches[:1] if self.system.field.switches else branches:
            inner = np.flatnonzero(branch.feasible[1:] & branch.feasible[:-1]) + 1
            for at in inner[(np.array(_PLACES) * len(inner)).astype(int)] if len(inner) else ():
                self.endemic.append((branch.parameter.item(at), {n: x.item(at, 0) for n, x in branch.states.items()}))
        folds = [each for each in analysis.points if each.kind == "fold" and each.feasible]
        if fold := min(folds, key=lambda each: sum(each.state[name] for name in self.infected), default=None):
            self.values |= {"fold": fold.parameter, "critical": fold.r1 or fold.r0 or math.nan}

    def task(self, time_budget: float) -> Task:
        system, problem, model = self.system, self.problem, self.problem.model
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
            {name: model.equations.rates[name] for name in self.infected},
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
            vary=model.vary if self.threshold else None,
            critical=self.values.get("threshold", math.nan),
            time_budget=time_budget,
            taken=(*self.names, *model.states, *model.equations.definitions),
            parameters=tuple(name for name in model.equations.parameters if name in model.equations.used),
            fractions=tuple(name for name in model.equations.parameters if is_fraction(model, name)),
            endemic={**self.endemic[0][1], str(model.vary): self.endemic[0][0]} if self.endemic else {},
            fold=self.values.get("fold"),
        )

    def evaluated(self, found: Trees) -> dict[str, float]:
        """The value of each formula. A name in it has its computed value where there is one, and else its formula's."""
        known = self.names | {name: self.values[key] for key, (name, _) in found.items() if name and key in self.values}
        meanings = {name: tree for name, tree in found.values() if name and tree}

        def value(tree: Node) -> float:
            for name in (name for name in names_in(tree) if name not in known):
                known[name] = value(meanings[name]) if name in meanings else math.nan
            return evaluate(tree, known)

        return {key: value(tree) for key, (_, tree) in found.items() if tree}

    def confirmed(self, found: Trees) -> set[str]:
        """The keys whose formulas agree with the numbers. Those that only shorten others are checked with them."""
        got, kept = self.evaluated(found), set()
        for key in got.keys() & self.values.keys():
            size = {"state": sum(self.state.values()), "w": 1.0}.get(key.split()[0], 0.0)
            if math.isclose(got[key], self.values[key], rel_tol=SOLVED, abs_tol=NOISE * size + NEGLIGIBLE):
                kept.add(key)
        if "a" in kept and np.sign(got.get("gain", math.nan) - got.get("loss", math.nan)) == np.sign(got["a"]):
            kept |= {"gain", "loss"}
            kept |= {key for key in got if key.startswith(("above ", "below ")) and self._turns(key, got[key])}
            kept |= {key for key in got if key.startswith("provided ") and got[key] > 0}
        if "force" in got and self.endemic and all(self._is_root(found, *each) for each in self.endemic):
            kept |= {key for key in got if key.split()[0] in ("force", "coefficient", "sign", "turn")}
            kept |= {"bound"} if "bound" in got and self._is_double(got) else set()
        return kept

    def _turns(self, key: str, bound: float) -> bool:
        side, name = key.split()
        below, above = (coefficient_at(self.problem.model, name, bound * (1 + way * 0.1 * SAME)) for way in (-1, 1))
        return below < 0 < above if side == "above" else above < 0 < below

    def _is_root(self, found: Trees, parameter: float, state: Mapping[str, float]) -> bool:
        try:
            there = Facts(self.problem.model.with_parameters({str(self.problem.model.vary): parameter}))
        except ModelError:
            return False
        got, tree = there.evaluated(found), found["force"][1]
        force = evaluate(tree, there.names | dict(state)) if tree else math.nan
        terms = [x * force ** int(key.split()[1]) for key, x in got.items() if key.startswith("coefficient")]
        return abs(sum(terms)) < FINE * sum(map(abs, terms))

    def _is_double(self, got: Mapping[str, float]) -> bool:
        """Whether the quadratic has a double root once R0 in its constant term is at the bound."""
        c0, c1, c2 = (got[f"coefficient {power}"] for power in range(3))
        gap = 1 - self.values.get("r1", self.values["r0"]) ** got["turn"]
        return math.isclose(c1**2 * gap, 4 * c2 * c0 * (1 - got["bound"]), rel_tol=FINE)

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


def nearby(facts: Facts) -> list[Facts]:
    """The same at other values, unless those make another kind of model, as when births no longer equal deaths."""
    model, names = facts.problem.model, facts.problem.model.equations.parameters
    shifts = 1 - _SHIFT * np.random.default_rng(0).random(len(names))
    try:
        other = Facts(
            model.with_parameters({n: model.parameters[n] * x for n, x in zip(names, shifts.tolist(), strict=True)})
        ).with_diagram()
    except ModelError:
        return []
    return (
        [other]
        if (other.system.coordinates.reduction, set(other.values))
        == (facts.system.coordinates.reduction, set(facts.values))
        else []
    )
