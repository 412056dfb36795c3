"""`control`: how far each parameter must move to bring R0 to 1, and to clear an established infection."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.kernels.root import bracketed_root
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Number, walk
from bifsuite.settings import Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analyze import analyze
from bifsuite.studies.arguments import Span, checked_settings
from bifsuite.studies.tools.findings import Findings
from bifsuite.studies.tools.sensitivity import parameter_links

_DECADES = 6  # searched on either side of a parameter's own value
_PER_DECADE = 40
_EDGE_ROUNDS = 5  # each narrows the end of the meaningful range 32 times
_AUDITED = (0.3, 9.0)  # simulation looks this far, relatively, around the value that clears; further if need be
_JUMP = 0.01  # of R0, between zero and the least value searched
_SAME = 1e-7  # relative: the value that clears is the threshold itself


@dataclass(frozen=True, kw_only=True)
class Target:
    """What one parameter can do alone. A value is the nearest such to the model's own; None means that none does."""

    searched: tuple[float, float] | None  # the values for which the model keeps its meaning; None if not examined
    threshold: float | None = None  # R0 = 1 here
    threshold_side: str | None = None  # R0 < 1 "above" or "below" it
    clears: float | None = None  # beyond this, the only attractor is disease-free
    clears_side: str | None = None
    clear_now: bool | None = None  # whether that holds at the model's own value; None if it was not settled


@dataclass(frozen=True, kw_only=True)
class Effort:
    """With n treatments, R0 = (1 - effort)^n times R0 without them. R0 < 1 if the effort is above the critical one."""

    untreated_r0: float
    effort: float
    critical: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Control(Findings):
    """A target for each parameter; and the treatment effort, if R0 is higher with the parameters named at zero."""

    _kind = "control"
    r0: float
    targets: Mapping[str, Target]
    treatment: Effort | None = None


from_record = Control._from_record


def control(
    model: ModelLike,
    vary: str | Sequence[str] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> Control:
    """For each parameter in `vary`, by default all, the value that brings R0 to 1 and the one that clears the disease.

    They differ under a backward bifurcation. A parameter keeps its sign and its domain, moves by a factor of a million
    at most, and stops where the disease-free state ceases or a rate or probability of the infected turns negative.
    One that appears as 1 - x is taken for a fraction. The treatment effort is that of Ouaro and Ouedraogo.
    """
    model, settings = load(model).with_parameters(parameters), checked_settings(settings)
    named = [] if vary is None else list(vary) if np.iterable(vary) and not isinstance(vary, str) else [str(vary)]
    model = model.varying(*named)
    with Clock() as clock, np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        r0, (links, fixed) = problem.own_r0, parameter_links(problem)
        names = [model.spelled(name) for name in named] or [n for n in model.parameters if n in links or n in fixed]
        notes, targets, warnings = list(problem.r0_notes), {}, list[str]()
        for name in names:
            clock.doing(f"varying {name}")
            if name in fixed or links[name]:
                cause = "alters what is conserved or how births scale" if name in fixed else "sets the initial state"
                notes.append(f"{name} was not examined, since it {cause}.")
                targets[name] = Target(searched=None)
            else:
                targets[name] = _target(problem, name, settings, warnings)
        if problem.is_outbreak:
            notes.append("No infection is ever established, so there is none to clear.")
        treatment = _effort(model, names, r0) if named else None
    return Control(
        model=model, r0=r0, targets=targets, treatment=treatment, notes=tuple(notes), warnings=tuple(warnings)
    )


def _effort(model: Model, names: Sequence[str], r0: float) -> Effort | None:
    try:
        untreated = EpidemicProblem(model.with_parameters(dict.fromkeys(names, 0.0))).own_r0
    except ModelError:  # without them there is no R0, so they are no treatments
        return None
    if untreated <= r0:
        return None
    power = 1 / len(names)
    return Effort(
        untreated_r0=untreated, effort=1 - (r0 / untreated) ** power, critical=max(0.0, 1 - untreated**-power)
    )


def _target(base: EpidemicProblem, name: str, settings: Settings, warnings: list[str]) -> Target:
    model, own = base.model, base.model.parameters[name]
    size = own or float(EpidemicProblem(model, name).counts.parameter_sizes[0])
    least, most = model.pdomain.get(name, (0.0, 1.0) if _is_fraction(model, name) else (-math.inf, math.inf))
    grid = np.append(size * np.logspace(-_DECADES, _DECADES, 2 * _DECADES * _PER_DECADE + 1), [own, 0.0])
    grid = np.unique(np.clip(grid, min(least, own), max(most, own)))
    problem = EpidemicProblem(model, name, (float(grid[0]), float(grid[-1])))
    if own > 0 == grid[0] and not np.ptp(problem.r0(grid[:2])) < _JUMP:
        grid = grid[1:]  # with no births at all, say, there is nobody to infect
    values = _meaningful(problem, grid)
    if len(values) < 2 or not math.isclose(problem.r0(np.array([own]))[0], base.own_r0, rel_tol=_SAME):
        warnings.append(f"R0 could not be followed as {name} leaves {own:g}, so {name} was not examined.")
        return Target(searched=None)
    target = Target(searched=(float(values[0]), float(values[-1])))
    excess = problem.r0(values) - 1
    crossings = np.flatnonzero((excess[1:] < 0) != (excess[:-1] < 0))
    if crossings.size:
        index = min(crossings, key=lambda i: _distance(own, values[i : i + 2].mean()))
        low, width = values[index], values[index + 1] - values[index]
        first, second = excess[index : index + 2]
        root, _ = bracketed_root(
            lambda part: float(problem.r0(np.array([low + part * width]))[0] - 1), first, second, 1e-15
        )
        target = replace(target, threshold=float(low + root * width), threshold_side=_side(excess[index + 1] < 0))
    if base.is_outbreak:
        return target
    if (excess >= 0).all():
        return replace(target, clear_now=False)
    return _with_clearing(model, name, target, settings, warnings)


def _is_fraction(model: Model, name: str) -> bool:
    """Whether the equations use 1 - name."""
    rest = Call("+", (Number(1.0), Call("neg", (Name(name),))))
    trees = (*model.equations.rates.values(), *model.equations.definitions.values())
    return 0 <= model.parameters[name] <= 1 and any(rest in walk(tree) for tree in trees)


def _meaningful(problem: EpidemicProblem, grid: Floats) -> Floats:
    """The run of the grid, around the model's own value, in which R0 exists and F and V keep their signs."""

    def signs(values: Floats) -> np.ndarray:
        points = problem.points(values)
        new, leaving = problem.generation.matrices(points)
        time, diagonal = problem.system.time, np.eye(new.shape[1])
        # Staying is a chance in a map, and so must not be negative either; in a flow it is a rate, and is.
        moves = (time.neutral * diagonal - leaving) * (1 - time.dimension * diagonal)
        defined = np.isfinite(problem.generation.r0(points))[:, None]
        return np.hstack([defined, *((matrix >= -1e-14).reshape(len(values), -1) for matrix in (new, moves))])

    needed = signs(np.array([problem.own]))[0]
    good = signs(grid)[:, needed].all(axis=1) & needed[0]
    here, bad = int(np.searchsorted(grid, problem.own)), np.flatnonzero(~good)
    first, stop = int(bad[bad <= here].max(initial=-1)) + 1, int(bad[bad > here].min(initial=len(grid)))
    values = grid[first:stop] if good[here] else grid[:0]
    for inner, outer in ((first, first - 1), (stop - 1, stop)):
        if values.size and 0 <= outer < len(grid) and grid[outer]:
            ends = grid[[inner, outer]]
            for _ in range(_EDGE_ROUNDS):
                trials = np.linspace(ends[0], ends[1], 33)
                ends = trials[max(int(signs(trials)[:, needed].all(axis=1).argmin()), 1) - 1 :][:2]
            values = np.unique(np.append(values, ends[0]))
    return values


def _with_clearing(model: Model, name: str, target: Target, settings: Settings, warnings: list[str]) -> Target:
    """Equilibria across the whole range propose a value; the full analysis around it decides."""
    assert target.searched is not None
    own, (low, high) = model.parameters[name], target.searched
    analysis = analyze(model, name, (low, high), settings=replace(settings, equilibria_only=True))
    now, border = _state_at(analysis, own), _nearest_border(analysis, own)
    if not settings.equilibria_only and (border or now):
        centre = border[0] if border else own
        for reach in _AUDITED:
            ends = sorted((centre / (1 + reach), centre * (1 + reach))) if centre else (low, high * 1e-6)
            ends = [min(ends[0], own), max(ends[1], own)] if now else ends
            analysis = analyze(model, name, (max(low, ends[0]), min(high, ends[1])), settings=settings)
            settled = _nearest_border(analysis, own)
            if settled or not border:
                break
        if border and not settled:
            warnings.append(f"Varying {name}: simulation does not confirm that the disease clears near {centre:.6g}.")
        border = settled
        now = _state_at(analysis, own) if analysis.span[0] <= own <= analysis.span[1] else now
    warnings += [f"Varying {name}: {text}" for text in analysis.warnings]
    if border is None:
        return replace(target, clear_now=now)
    same = target.threshold is not None and math.isclose(border[0], target.threshold, rel_tol=_SAME)
    return replace(target, clears=target.threshold if same else border[0], clears_side=border[1], clear_now=now)


def _stretches(analysis: Analysis) -> list[tuple[Span, bool]]:
    """Each window, and whether every infection dies out in it; in a growing population, whether the cases do."""
    if analysis.growth is not None:
        regimes = analysis.growth.regimes
        return [(r.parameter, all(text.startswith("cases die out") for text in r.outcomes)) for r in regimes]
    return [(window.parameter, set(window.attractors) == {"disease-free"}) for window in analysis.windows]


def _state_at(analysis: Analysis, value: float) -> bool | None:
    return next((clear for (low, high), clear in _stretches(analysis) if low <= value <= high), None)


def _nearest_border(analysis: Analysis, own: float) -> tuple[float, str] | None:
    pairs = pairwise(_stretches(analysis))
    borders = [(ends[0], _side(clear)) for (_, before), (ends, clear) in pairs if before != clear]
    return min(borders, key=lambda border: _distance(own, border[0]), default=None)


def _side(above: bool) -> str:
    return "above" if above else "below"


def _distance(own: float, value: float) -> float:
    """As a ratio, since rates have no natural zero point to measure a difference from."""
    return abs(math.log(value / own)) if own * value > 0 else math.inf if own else abs(value)
