"""The range of the varied parameter: as given, from a range of R0, or chosen by a survey of the equilibria."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bifsuite.verification.completion import Completion
from bifsuite.clock import Clock
from bifsuite.continuation.equilibria.fixed_points import LARGEST_DENSE
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.control import meaningful_values
from bifsuite.epidemic.growth import Demography
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.messages import listed
from bifsuite.numerics.roots import roots_along
from bifsuite.settings import EQUILIBRIA_ONLY, Settings
from bifsuite.studies.arguments import Span, checked_span
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import FINE, NEAR

_SURVEYS = (1e3, 1e8)  # factors around the model's own value; the second if R0 = 1 is not within the first
_SIGNED_SURVEY = 1e2  # the same for a system that is no epidemic model
_MARGIN = 0.25  # of the width of what must be shown, on either side
_NEAR = 2.0  # likewise: other points within this distance are shown too
_WITHIN = 100.0  # a factor round the model's own value
_ONSETS = ("transcritical", "pitchfork", "hopf", "flip", "neimark-sacker")
_ROUND_ONE = (0.8, 1.2)
_REACH = 10.0  # a range is widened by up to this factor, to show where the fate of growing counts changes
_ROOM, _CLEAR = 1.2, 1.05  # factors: the room left beyond such a change, and the least that needs no widening
_PER_DECADE = 12  # values of R0, in search of a range of it


def plain_span(problem: EpidemicProblem) -> Span:
    own, size = problem.own.item(), problem.system.coordinates.parameter_sizes.item()
    return (own - size / 2, own + size / 2) if own else (0.0, size)


def span_or_chosen(problem: EpidemicProblem, span: Sequence[float] | None) -> Span:
    what = f"{problem.model.origin}: the span of {problem.vary[0]}"
    return chosen_span(problem, EQUILIBRIA_ONLY, Clock())[0] if span is None else checked_span(span, what)


def chosen_span(problem: EpidemicProblem, settings: Settings, clock: Clock) -> tuple[Span, list[Diagnostic]]:
    """Show the model's own value, R0 from 0.8 to 1.2, every threshold and fold, and every invasion and onset of
    oscillation within a factor of 100; other points too, if near or if there is nothing else."""
    if problem.model.infected and problem.is_continuum:
        return plain_span(problem), []
    found = _survey(problem, settings, clock)
    survey, thresholds = found.diagram, [threshold.parameter for threshold, _ in found.thresholds]
    own, size = found.own, problem.system.coordinates.parameter_sizes.item()
    points = [p for p in survey.points if survey.span[0] <= p.parameter <= survey.span[1] and p.matters]
    turning = [p.parameter for p in points if p.kind == "fold" or p.details.get("turns")]
    others = sorted((point.parameter for point in points), key=lambda value: abs(value - own))
    shown = [own, *thresholds, *turning]
    if not found.epidemic:
        shown += [value for value in others if value * own >= 0]
    shown += others[: len(shown) == 1]
    reach = _NEAR * (max(shown) - min(shown))
    shown += [value for value in others if min(shown) - reach < value < max(shown) + reach and value * own >= 0]
    wanted = [p.parameter for p in points if p.kind in _ONSETS] + _round_threshold(found)
    shown += [value for value in wanted if (1 / _WITHIN <= value / own <= _WITHIN if own else value <= _WITHIN * size)]
    least, most = min(shown), max(shown)
    margin = _MARGIN * (most - least) if most - least > FINE * size else 0.5 * size
    low = max(least - margin, 0.5 * least if least > 0 else survey.span[0])
    high = min(most + margin, 0.5 * most if most < 0 else survey.span[1])
    if found.epidemic and (defined := found.grid[np.isfinite(found.curves["r0"])]).size:
        # A fraction above 1, say, leaves no disease-free state.
        low, high = max(low, min(defined[0], least)), min(high, max(defined[-1], most))
    low, high = max(low, survey.span[0]), min(high, survey.span[1])
    span = (float(low), float(high)) if low < high else survey.span
    span = _with_fates(problem, span) if problem.growing and span[0] >= 0 else span
    said = [remark("range-surveyed", name=problem.vary[0], low=survey.span[0], high=survey.span[1])] * (
        not found.epidemic
    )
    if beyond := [f"{p.kind} at {p.parameter:.6g}" for p in points if not span[0] <= p.parameter <= span[1]]:
        said.append(remark("points-left-out", name=problem.vary[0], points=listed(beyond)))
    return span, said


def _round_threshold(found: Bifurcations) -> list[float]:
    """The values nearest to the model's own at which R0, or R1, is a fifth below and above 1."""
    if not found.epidemic:
        return []
    curve, invasion = found.curves["r1" if found.problem.growing else "r0"], found.problem.invasion
    roots = (roots_along(lambda at, x=x: invasion(at) - x, found.grid, curve - x) for x in _ROUND_ONE)  # type: ignore[misc]
    return [min((at for at, _ in each), key=lambda at: abs(at - found.own)) for each in roots if each]


def _with_fates(problem: EpidemicProblem, span: Span) -> Span:
    (low, high), (least, most) = span, problem.model.pdomain.get(problem.vary[0], (-math.inf, math.inf))
    least, most = max(low / _REACH, least), min(high * _REACH, most)
    turns = [at for at in Demography(problem, (min(least, low), max(most, high))).turning_values if least < at < most]
    if not turns or low * _CLEAR < turns[0] <= turns[-1] < high / _CLEAR:
        return span
    return max(least, min(low, turns[0] / _ROOM)), min(most, max(high, turns[-1] * _ROOM))


def span_for_r0(problem: EpidemicProblem, wanted: Span) -> tuple[Span, list[Diagnostic]]:
    """The range, nearest to the model's own value, in which R0 runs through `wanted`; and a note if it falls short."""
    name, own, size = problem.vary[0], problem.own.item(), problem.system.coordinates.parameter_sizes.item()
    for factor in _SURVEYS:
        factors = np.geomspace(1 / factor, factor, 1 + 2 * _PER_DECADE * round(math.log10(factor)))
        values = np.unique(np.clip(np.append((own or size) * factors, own), *_decades(problem, factor)))
        if (r0 := problem.r0(values)).min(initial=np.inf, where=r0 == r0) < 1 < r0.max(initial=0.0, where=r0 == r0):
            break
    signs = np.sign(np.diff(r0))
    cuts = [0, *(np.flatnonzero(signs[1:] != signs[:-1]) + 1).tolist(), len(signs)]
    runs = [(values[i : j + 1], r0[i : j + 1]) for i, j in zip(cuts, cuts[1:], strict=False) if abs(signs[i]) == 1]
    runs = [run for run in runs if run[1].min() < wanted[1] and run[1].max() > wanted[0]]
    if not runs:
        seen = f"stays between {np.nanmin(r0):.6g} and {np.nanmax(r0):.6g}" if np.isfinite(r0).any() else "is undefined"
        cause = f"R0 {seen} as {name} goes from {values[0]:.6g} to {values[-1]:.6g}"
        raise ModelError(f"{problem.model.origin}: {cause}; give a span of {name} instead, or vary another parameter.")
    values, r0 = min(runs, key=lambda run: max(run[0][0] - own, own - run[0][-1]))
    roots = [(roots_along(lambda at, x=x: problem.r0(at) - x, values, r0 - x), x) for x in wanted]  # type: ignore[misc]
    low, high = sorted(found[0][0] if found else values.item(np.abs(r0 - x).argmin()) for found, x in roots)
    reached = max(wanted[0], r0.min()), min(wanted[1], r0.max())
    short = max(reached[0] - wanted[0], wanted[1] - reached[1]) > NEAR * (wanted[1] - wanted[0])
    return (low, high), [remark("r0-short", name=name, low=float(reached[0]), high=float(reached[1]))] * bool(short)


def _keeps_sign(system: Evolution) -> bool:
    """Whether a system without `infected` looks like one of populations, whose rates have no meaning below zero."""
    initial = system.field.point[:-1]
    if not system.field.point[-1] or not initial.any() or (initial < 0).any():
        return False
    return bool(largest_face(system, np.ones(system.size, dtype=bool)).any())


def _decades(problem: EpidemicProblem, factor: float) -> Span:
    """So far around the model's own value, within the parameter's domain."""
    own, size = problem.own.item(), problem.system.coordinates.parameter_sizes.item()
    least, most = problem.model.pdomain.get(problem.vary[0], (-math.inf, math.inf))
    low, high = sorted((own / factor, own * factor)) if own else (0.0, size * factor)
    if problem.periodic:  # a fast rate makes every period dear, and an amplitude above 1 means nothing
        if problem.model.infected and len(values := meaningful_values(problem)) > 1:
            return float(values[values != 0][0] if own else 0.0), values.item(-1)
        low, high = sorted((own / _WITHIN, own * _WITHIN)) if own else (0.0, size * _WITHIN)
    elif not problem.model.infected:
        first = factor == _SURVEYS[0]
        far = _SIGNED_SURVEY * (size if first else max(_SIGNED_SURVEY * size, 1.0))
        low, high = (
            sorted((-NEAR * own, math.copysign(far, own))) if first and _keeps_sign(problem.system) else (-far, far)
        )
    return (max(low, least), min(high, most)) if least <= own <= most and least < most else (low, high)


def _survey(problem: EpidemicProblem, settings: Settings, clock: Clock) -> Bifurcations:
    """The equilibria over many decades of the parameter."""
    clock.doing("choosing the range")
    step = settings.max_step * (2 if problem.system.size > LARGEST_DENSE else 1)  # there every sample costs a spectrum
    settings, own, surveys = replace(settings, equilibria_only=True, max_step=step), problem.own.item(), []
    for factor in _SURVEYS[: 1 if problem.periodic else None]:
        found = Bifurcations(problem, span := _decades(problem, factor), settings, clock).find_equilibria(Completion(problem))
        if own and 0.0 in found.diagram.continua:  # the parameter is a rate, and at zero the model stands still
            span = (own / factor, span[1]) if own > 0 else (span[0], own / factor)
            found = Bifurcations(problem, span, settings, clock).find_equilibria(Completion(problem))
        diagram = found.diagram
        if (
            found.thresholds
            if found.epidemic
            else diagram.diagnostics or any(diagram.shows(p.parameter) for p in diagram.points)
        ):
            return found
        surveys.append(found)
    return surveys[0]
