"""`stability`: the eigenvalues and the classical conditions at each equilibrium, and where along a range each fails."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.diagnostics import remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.notes import state_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.numerics.criteria import characteristic
from bifsuite.numerics.roots import root_between
from bifsuite.progress import showing
from bifsuite.studies.ranges import span_or_chosen
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.evolution import Evolution
from bifsuite.tolerances import EXACT, SOLVED

_MOST_STATES = 12  # of a model whose conditions are listed; beyond that they say less than the eigenvalues


@dataclass(frozen=True, kw_only=True)
class Equilibrium:
    """P(x) = x^n + a1 x^(n-1) + ... + an is the characteristic polynomial. A condition holds if it is positive."""

    kind: str  # disease-free, endemic, or without infected states equilibrium
    state: Mapping[str, float]
    stable: bool | None  # None if the leading eigenvalue is on the border
    eigenvalues: tuple[complex, ...]  # or multipliers; least stable first
    polynomial: tuple[float, ...]  # 1, a1, ..., an
    conditions: Mapping[str, float]  # Jury's for a map, Routh and Hurwitz's for a flow


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """A place on a branch of equilibria where one condition changes sign."""

    condition: str
    parameter: float
    kind: str
    state: Mapping[str, float]
    holds: str  # "above" or "below" this value of the parameter; "one branch" at a fold
    decides: bool  # stability changes here, so this is the condition that fails first


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Stability(Findings):
    """The feasible equilibria at the model's own values, least infected first, and the crossings in a range."""

    _kind = "stability"
    equilibria: tuple[Equilibrium, ...]
    vary: str | None = None
    span: tuple[float, float] | None = None
    crossings: tuple[Crossing, ...] = ()


from_record = Stability._from_record


@showing("computing the spectra")
def stability(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Stability:
    """Eigenvalues, the characteristic polynomial and each Jury or Routh-Hurwitz condition at each feasible equilibrium.

    With `vary` or `span`, also the values at which each condition changes sign. Conserved totals are taken out first.

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> [(each.kind, each.stable) for each in bifsuite.stability(sis).equilibria]
    [('disease-free', False), ('endemic', True)]
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        problem.require_steady("equilibria, and so no conditions on their stability")
        system, said, near = problem.system, state_notes(problem), Bifurcations(problem)
        if not problem.is_continuum or model.infected:
            near.find_equilibria()
        branches = [each for each in near.diagram.of(FixedPointBranch) if each.feasible.all()]
        found = [_equilibrium(problem, branch) for branch in branches]
        if problem.is_continuum:
            found, said = [each for each in found if each.kind == "endemic"], [*said, remark("continuum-unlisted")]
        elif near.diagram.diagnostics:
            said.append(remark("equilibria-incomplete"))
        found.sort(key=lambda each: [sum(each.state[name] for name in system.model.infected), *each.state.values()])
        said += [remark("eigenvalues-of", states=", ".join(system.names))] * bool(system.coordinates.reduction.removed)
        said += [remark("no-polynomial", most=_MOST_STATES)] * (system.size > _MOST_STATES)
        ends, crossings = None, []
        if vary is not None or span is not None:
            varied = EpidemicProblem(model, [vary])
            vary, ends = varied.vary[0], span_or_chosen(varied, span)
            if system.size > _MOST_STATES:
                cause = f"the conditions are followed for {_MOST_STATES} states at most"
                raise ModelError(f"{model.origin}: {cause}; `analyze` finds where a larger model loses stability.")
            diagram = Bifurcations(varied, ends).find_equilibria().diagram
            crossings = sorted(_crossings(varied, diagram), key=lambda crossing: crossing.parameter)
            said += diagram.diagnostics
    return Stability(
        model=model, equilibria=tuple(found), vary=vary, span=ends, crossings=tuple(crossings), **reported(said)
    )


def _kind(problem: EpidemicProblem, state: Floats) -> str:
    return problem.label("endemic" if problem.model.infected else "equilibrium", state != 0).label


def _spectrum(branch: FixedPointBranch, point: Floats) -> Complexes:
    system = branch.system.evolution
    return system.spectrum(system.coordinates.on_face(point, branch.system.held), branch.system.modes[0])


def _conditions(system: Evolution, eigenvalues: Complexes) -> dict[str, float]:
    return {name: _rounded(value) for name, value in system.conditions(characteristic(eigenvalues))}


def _equilibrium(problem: EpidemicProblem, branch: FixedPointBranch) -> Equilibrium:
    system, point = problem.system, np.append(branch.states[0, 0], branch.parameter[0])
    values = _spectrum(branch, point)
    growth = system.growth(values)[0]
    polynomial = characteristic(values) if system.size <= _MOST_STATES else []
    return Equilibrium(
        kind=_kind(problem, point[:-1]),
        state=system.coordinates.named(point),
        stable=None if abs(growth) <= EXACT * np.abs(values).max() else bool(growth < 0),
        eigenvalues=tuple(values.tolist()),
        polynomial=tuple(map(_rounded, polynomial)),
        conditions=_conditions(system, values) if polynomial else {},
    )


def _rounded(value: Fraction) -> float:
    """The nearest float that keeps the sign."""
    size = min(max(abs(value), Fraction(sys.float_info.min)), Fraction(sys.float_info.max)) if value else value
    return float(size) if value >= 0 else -float(size)


def _crossings(problem: EpidemicProblem, diagram: Diagram) -> Iterator[Crossing]:
    for branch in diagram.of(FixedPointBranch):
        tests = [_conditions(problem.system, values) for values in branch.spectra]
        for name in tests[0]:
            values = np.array([test[name] for test in tests])
            for index in np.flatnonzero(((values[1:] > 0) != (values[:-1] > 0)) & branch.feasible).tolist():
                crossing = _crossing(problem, branch, name, index, values[index : index + 2])
                if crossing and diagram.shows(crossing.parameter):
                    yield crossing


def _crossing(
    problem: EpidemicProblem, branch: FixedPointBranch, name: str, index: int, values: Floats
) -> Crossing | None:
    system, (low, high) = problem.system, branch.parameter[index : index + 2].tolist()

    def test(value: float) -> float:
        return _conditions(system, _spectrum(branch, branch.point_at(value, index)))[name]

    holds, decides = "above" if (values[1] > 0) == (high > low) else "below", False
    if np.abs(values).min() <= SOLVED * np.abs(values).max():  # it vanishes at a sample
        sample = index + int(np.abs(values).argmin())
        if not 0 < sample < len(branch.parameter) - 1:  # the branch begins here, on another
            return None
        point = np.append(branch.states[sample, 0], branch.parameter[sample])
        decides = bool(branch.unstable[sample - 1] == 0) != bool(branch.unstable[sample] == 0)
        holds = "one branch" if np.diff(branch.parameter[sample - 1 : sample + 2]).prod() < 0 else holds
    else:
        point = branch.point_at(root_between(test, np.array([low, high]), values), index)
    return Crossing(
        condition=name,
        parameter=float(point[-1]),
        kind=_kind(problem, branch.states[len(branch.states) // 2, 0]),
        state=system.coordinates.named(point),
        holds=holds,
        decides=decides,
    )
