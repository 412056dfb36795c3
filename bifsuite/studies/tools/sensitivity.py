"""`r0` and `sensitivity`: R0 as a number, and how it and the folds answer to each parameter."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, SupportsFloat

import numpy as np

from bifsuite.diagnostics import remark, reported
from bifsuite.drawing import drawing
from bifsuite.epidemic.notes import r0_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.r0_table import r0_table
from bifsuite.epidemic.sensitivities import Slopes, differences, forced_fold_slopes, r0_slopes, turn_slopes
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.settings import EQUILIBRIA_ONLY
from bifsuite.studies.analyze import analyze
from bifsuite.studies.parts import Point
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.forcing import is_forced, period_of
from bifsuite.tolerances import FINE, NOISE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True)
class Response:
    """A quantity with its derivative by each parameter, and its elasticity, d log(quantity)/d log(parameter).

    It can be compared with a number by difference, as the `r0` of every other result can.
    """

    value: float
    derivatives: Mapping[str, float]
    elasticities: Mapping[str, float]

    def __float__(self) -> float:
        return self.value

    def __sub__(self, other: SupportsFloat) -> float:
        return self.value - float(other)

    def __rsub__(self, other: SupportsFloat) -> float:
        return float(other) - self.value


@dataclass(frozen=True, kw_only=True)
class FoldResponse:
    """A place where the branch turns: the value of the varied parameter there, and R0 there."""

    kind: str  # fold or border-collision
    parameter: Response
    r0: Response | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Findings):
    """How R0 and the folds depend on each parameter. The fold of least R0 comes first."""

    _kind = "sensitivity"
    vary: str | None
    r0: Response | None
    folds: tuple[FoldResponse, ...]

    @drawing
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the elasticities of R0 and of the first fold as bars. The options are `names` and `width`."""
        from bifsuite.output.tools.elasticities import plot

        return plot(self, ax, shown=True, **options)


from_record = Sensitivity._from_record


@showing("computing R0")
def r0(model: ModelLike, parameters: Mapping[str, Any] | None = None) -> Any:
    """R0 by the next-generation matrix, as a number. Of a growing population it is R0 of the counts.

    Values in `parameters` may be arrays, which are broadcast; the result is then an array, with NaN where there is
    no disease-free state or R0 is not finite.

    >>> bifsuite.r0("sis_exponential_treatment", {"beta": [0.11, 0.44]}).round(9).tolist()
    [0.5, 2.0]
    """
    model, given = load(model), parameters if isinstance(parameters, Mapping) else {}
    try:
        names = [name for name, value in given.items() if np.ndim(value) and len(model.members([name])) == 1]
        arrays = np.broadcast_arrays(*(np.asarray(given[name], dtype=float) for name in names))
    except (TypeError, ValueError):
        raise ModelError(f"{model.origin}: parameter values must be numbers, or arrays whose shapes fit.") from None
    with np.errstate(all="ignore"):
        if not names:
            return EpidemicProblem(model.with_parameters(parameters)).own_r0
        model = model.with_parameters({name: value for name, value in given.items() if name not in names})
        values = np.stack(arrays, axis=-1).reshape(-1, len(names))
        for row in values[~np.isfinite(values).all(axis=1)][:1].tolist():
            model.with_parameters(dict(zip(names, row, strict=True)))  # refuses it, in its own words
        return r0_table(model, model.members(names), values).reshape(arrays[0].shape)


@showing("computing the elasticities")
def sensitivity(
    model: ModelLike, vary: str | None = None, parameters: Mapping[str, float] | None = None
) -> Sensitivity:
    """The exact derivatives and elasticities of R0, and of each fold in `vary`, by every independent parameter.

    Where a parameter also sets the initial state, and that matters, this one link is a central difference.
    With seasons or pulses all are differences, good to about six digits.

    >>> round(bifsuite.sensitivity("sis_exponential_treatment").r0.elasticities["beta"], 9)
    1.0
    """
    model = load(model).with_parameters(parameters)
    if vary is not None or model.vary is not None or not model.infected:
        vary = model.vary if vary is None else vary
        model = model.varying(vary).with_options(vary=vary)
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        links, fixed = parameter_links(problem)
        said = [
            *(r0_notes(problem) if model.infected else ()),
            *[remark("left-out", names=listed(fixed))] * bool(fixed),
        ]
        response = _r0_response(problem, links) if model.infected else None
        if model.infected and response is None:
            said.append(remark("r0-multiple", r0=problem.own_r0))
        folds = []
        if model.vary is None:
            said.append(remark("folds-need-vary"))
        else:
            analysis = analyze(model, settings=EQUILIBRIA_ONLY)
            turns = [p for p in analysis.points if p.feasible and (p.kind == "fold" or p.turns)]
            folds = [_fold(model, analysis.vary, turn, links) for turn in sorted(turns, key=lambda p: p.r0 or 0.0)]
            said += [each for each in analysis.diagnostics if each.severity == "warning"]
            said += [remark("no-fold", name=model.vary, low=analysis.span[0], high=analysis.span[1])] * (not folds)
    return Sensitivity(model=model, vary=model.vary, r0=response, folds=tuple(folds), **reported(said))


def parameter_links(problem: EpidemicProblem) -> tuple[dict[str, Slopes], list[str]]:
    """For each parameter that matters, how it moves the inputs that are initial values or totals.

    The second list holds those that cannot be changed without changing the kind of model, such as a birth rate that
    equals the death rate.
    """
    model, reduction = problem.model, problem.counts.coordinates.reduction
    outbreak = bool(model.infected) and problem.at_start
    links, fixed = {}, []
    for name in model.equations.parameters:
        moves: Slopes = {}
        if is_forced(model) and not _keeps_period(model, name):
            fixed.append(name)
            continue
        if outbreak or reduction.totals or problem.growing:
            value = model.parameters[name]
            step = 10 * FINE * (abs(value) or 1.0)
            above, below = (model.with_parameters({name: value + change}) for change in (step, -step * bool(value)))
            nudged = None if outbreak else EpidemicProblem(above)
            if nudged and (nudged.counts.coordinates.reduction, nudged.growing) != (reduction, problem.growing):
                fixed.append(name)
                continue
            higher, lower = (problem.start_of(each) if outbreak else each.ics for each in (above, below))
            moves = {state: (higher[state] - lower[state]) / (step * (1 + bool(value))) for state in model.ics}
            if not outbreak:
                moves = {
                    total.state: sum(weight * moves.get(s, 0.0) for s, weight in ((total.state, 1.0), *total.weights))
                    for total in reduction.totals
                }
        moves = {state: slope for state, slope in moves.items() if slope}
        if moves or name in model.equations.used:
            links[name] = moves
    return links, fixed


def _keeps_period(model: Model, name: str) -> bool:
    try:
        period_of(model, [name])
    except ModelError:
        return False
    return True


def _r0_response(problem: EpidemicProblem, links: Mapping[str, Slopes]) -> Response | None:
    if is_forced(model := problem.model):
        return _response(model, problem.own_r0, differences(model, links, lambda near: EpidemicProblem(near).own_r0))
    slopes = r0_slopes(problem)
    return None if slopes is None else _response(problem.model, problem.own_r0, _chained(slopes, links))


def _chained(slopes: Slopes, links: Mapping[str, Slopes]) -> Slopes:
    return {
        name: slopes[name] + sum(slopes.get(state, 0.0) * slope for state, slope in moves.items())
        for name, moves in links.items()
        if name in slopes
    }


def _response(model: Model, value: float, derivatives: Slopes) -> Response:
    scale = np.float64(value)
    elasticities = {
        name: float(slope and slope * model.parameters[name] / scale) for name, slope in derivatives.items()
    }
    noise = {name for name, elasticity in elasticities.items() if model.parameters[name] and abs(elasticity) < NOISE}
    return Response(
        value=value,
        derivatives={name: 0.0 if name in noise else slope for name, slope in derivatives.items()},
        elasticities={name: 0.0 if name in noise else elasticity for name, elasticity in elasticities.items()},
    )


def _fold(model: Model, vary: str, turn: Point, links: Mapping[str, Slopes]) -> FoldResponse:
    there = model.with_parameters({vary: turn.parameter})
    system = EpidemicProblem(there, [vary]).system
    point = np.array([*(turn.state[name] for name in system.names), turn.parameter])
    if is_forced(model):
        shifts = forced_fold_slopes(there, vary, point, links)
    else:
        shifts = _chained(turn_slopes(system, point, turn.kind != "fold"), links)
    r0_there = None if turn.r0 is None or vary not in links else _r0_response(EpidemicProblem(there), links)
    if r0_there is not None:
        slopes = r0_there.derivatives
        r0_there = _response(model, r0_there.value, {q: slopes[q] + slopes[vary] * shifts[q] for q in shifts})
    return FoldResponse(kind=turn.kind, parameter=_response(model, turn.parameter, shifts), r0=r0_there)
