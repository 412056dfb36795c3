"""`stability`: the eigenvalues and the classical conditions at each equilibrium, and where along a range each fails."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bifsuite.arrays import Complexes, Floats
from bifsuite.continuation.diagram import Branch, Diagram
from bifsuite.continuation.equilibria.network import states_at
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.kernels.machine import ALMOST_ZERO
from bifsuite.kernels.root import bracketed_root
from bifsuite.model.loading import ModelLike, load
from bifsuite.numerics.criteria import characteristic, conditions
from bifsuite.settings import Settings
from bifsuite.studies.analyze import analyze
from bifsuite.studies.arguments import checked_span
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.evolution import Evolution

_MOST_STATES = 12  # of a model whose conditions are listed; beyond that they say less than the eigenvalues
_NEUTRAL = 1e-10  # of the largest eigenvalue: this near the border of stability, the linear terms decide nothing
_AT_SAMPLE = 1e-7  # of its value at the next sample: a condition vanishes at this one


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


def stability(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Stability:
    """Eigenvalues, the characteristic polynomial and each Jury or Routh-Hurwitz condition at each feasible equilibrium.

    With `vary` or `span`, also the values at which each condition changes sign. Conserved totals are taken out first.
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        system, notes, branches, warnings = problem.system, list(problem.state_notes), [], []
        if problem.is_continuum:
            notes.append("States that form a continuum, as at the end of an outbreak, are neutral and are not listed.")
        if not problem.is_continuum or model.infected:
            branches = [
                branch for branch in problem.diagram.branches if branch.kind == "equilibrium" and branch.feasible.all()
            ]
            branches = [
                branch
                for branch in branches
                if not problem.is_continuum or _kind(system, branch.states[0, 0]) == "endemic"
            ]
            doubts = [] if problem.is_continuum else problem.diagram.doubts
            warnings += ["Some equilibria are singular or not isolated, so the list may be incomplete."] * bool(doubts)
        found = [_equilibrium(system, branch) for branch in branches]
        found.sort(key=lambda each: [sum(each.state[name] for name in system.model.infected), *each.state.values()])
        if system.reduction.removed:
            notes.append(f"The eigenvalues are those of the equations for {', '.join(system.names)}.")
        if system.size > _MOST_STATES:
            notes.append(f"With more than {_MOST_STATES} states, the polynomial and its conditions are left out.")
        ends, crossings = None, []
        if vary is not None or span is not None:
            vary = model.vary if vary is None else vary
            varied = model.varying(vary)
            vary = model.spelled(str(vary))
            if span is None:
                span = analyze(varied, vary, settings=Settings(equilibria_only=True)).span
            ends = checked_span(span, f"{model.origin}: the span of {vary}")
            if system.size > _MOST_STATES:
                cause = f"the conditions are followed for {_MOST_STATES} states at most"
                raise ModelError(f"{model.origin}: {cause}; `analyze` finds where a larger model loses stability.")
            diagram = EpidemicProblem(varied, vary, ends).diagram
            crossings = sorted(_crossings(diagram), key=lambda crossing: crossing.parameter)
            warnings += [doubt.text for doubt in diagram.doubts]
    return Stability(
        model=model,
        equilibria=tuple(found),
        vary=vary,
        span=ends,
        crossings=tuple(crossings),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _kind(system: Evolution, state: Floats) -> str:
    infected = np.isin(system.names, system.model.infected)
    return "equilibrium" if not infected.any() else "endemic" if state[infected].any() else "disease-free"


def _spectrum(system: Evolution, branch: Branch, point: Floats) -> Complexes:
    point = np.where(np.append(branch.curve.system.held, False), ALMOST_ZERO, point)
    jacobian = system.jacobian(point, branch.curve.system.modes[0])[:, :-1] * system.sizes / system.sizes[:, None]
    return system.least_stable_first(np.linalg.eigvals(np.nan_to_num(jacobian)))


def _equilibrium(system: Evolution, branch: Branch) -> Equilibrium:
    point = np.append(branch.states[0, 0], branch.parameter[0])
    values = _spectrum(system, branch, point)
    growth = system.time.growth(values)[0]
    polynomial = characteristic(values) if system.size <= _MOST_STATES else []
    tests = conditions(polynomial, system.time) if polynomial else {}
    return Equilibrium(
        kind=_kind(system, point[:-1]),
        state=system.named(point),
        stable=None if abs(growth) <= _NEUTRAL * np.abs(values).max() else bool(growth < 0),
        eigenvalues=tuple(values.tolist()),
        polynomial=tuple(map(_rounded, polynomial)),
        conditions={name: _rounded(value) for name, value in tests.items()},
    )


def _rounded(value: Fraction) -> float:
    """The nearest float that keeps the sign."""
    size = min(max(abs(value), Fraction(sys.float_info.min)), Fraction(sys.float_info.max)) if value else value
    return float(size) if value >= 0 else -float(size)


def _crossings(diagram: Diagram) -> Iterator[Crossing]:
    for branch in diagram.branches:
        if branch.kind != "equilibrium":
            continue
        tests = [conditions(characteristic(values), diagram.system.time) for values in branch.spectra]
        for name in tests[0]:
            values = np.array([_rounded(test[name]) for test in tests])
            for index in np.flatnonzero(((values[1:] > 0) != (values[:-1] > 0)) & branch.feasible).tolist():
                crossing = _crossing(diagram.system, branch, name, index, values[index : index + 2])
                if crossing and diagram.shows(crossing.parameter):
                    yield crossing


def _crossing(system: Evolution, branch: Branch, name: str, index: int, values: Floats) -> Crossing | None:
    low, high = branch.parameter[index : index + 2].tolist()

    def point_at(part: float) -> Floats:
        return np.append(states_at(branch, low + part * (high - low), index)[0], low + part * (high - low))

    def test(part: float) -> float:
        return _rounded(conditions(characteristic(_spectrum(system, branch, point_at(part))), system.time)[name])

    holds, decides = "above" if (values[1] > 0) == (high > low) else "below", False
    if np.abs(values).min() <= _AT_SAMPLE * np.abs(values).max():
        sample = index + int(np.abs(values).argmin())
        if not 0 < sample < len(branch.parameter) - 1:  # the branch begins here, on another
            return None
        point = np.append(branch.states[sample, 0], branch.parameter[sample])
        decides = bool(branch.unstable[sample - 1] == 0) != bool(branch.unstable[sample] == 0)
        holds = "one branch" if np.diff(branch.parameter[sample - 1 : sample + 2]).prod() < 0 else holds
    else:
        point = point_at(bracketed_root(test, values[0], values[1], 1e-13)[0])
    return Crossing(
        condition=name,
        parameter=float(point[-1]),
        kind=_kind(system, branch.states[len(branch.states) // 2, 0]),
        state=system.named(point),
        holds=holds,
        decides=decides,
    )
