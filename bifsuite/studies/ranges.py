"""The range of the varied parameter: as given, from a range of R0, or chosen by a survey of the equilibria."""

import math
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.fixed_points import LARGEST_DENSE
from bifsuite.epidemic.bifurcations import Invasion, find_equilibria
from bifsuite.errors import ModelError
from bifsuite.kernels.root import bracketed_root
from bifsuite.settings import Settings
from bifsuite.studies.arguments import Span
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.faces import largest_face

_SURVEYS = (1e3, 1e8)  # factors around the model's own value; the second if R0 = 1 is not within the first
_SIGNED_SURVEY = 1e2  # the same for a system that is no epidemic model
_MARGIN = 0.25  # of the width of what must be shown, on either side
_NEAR = 2.0  # likewise: other points within this distance are shown too


def chosen_span(system: Evolution, settings: Settings, clock: Clock) -> tuple[Span, list[str]]:
    """Show R0 = 1, the model's own value and every fold; other points too, if near or if there is nothing else."""
    survey, invasion, thresholds = _survey(system, settings, clock)
    own, size = float(system.inputs[system.size]), float(system.parameter_sizes[0])
    points = [
        point for point in survey.points if point.feasible and survey.span[0] <= point.parameter <= survey.span[1]
    ]
    turning = [p.parameter for p in points if p.kind == "fold" or p.details.get("turns")]
    others = sorted((point.parameter for point in points), key=lambda value: abs(value - own))
    shown = [own, *thresholds, *turning]
    if invasion is None:
        shown += [value for value in others if value * own >= 0]
    shown += others[: len(shown) == 1]
    reach = _NEAR * (max(shown) - min(shown))
    shown += [value for value in others if min(shown) - reach < value < max(shown) + reach and value * own >= 0]
    least, most = min(shown), max(shown)
    margin = _MARGIN * (most - least) if most - least > 1e-6 * size else 0.5 * size
    low = max(least - margin, 0.5 * least if least > 0 else survey.span[0])
    high = min(most + margin, 0.5 * most if most < 0 else survey.span[1])
    if invasion is not None and (defined := invasion.curve[0][np.isfinite(invasion.curve[1])]).size:
        # A fraction above 1, say, leaves no disease-free state.
        low, high = max(low, min(defined[0], least)), min(high, max(defined[-1], most))
    low, high = max(low, survey.span[0]), min(high, survey.span[1])
    surveyed = (
        f"The range was chosen from a survey of {system.free[0]} from {survey.span[0]:.3g} to {survey.span[1]:.3g}."
    )
    return (float(low), float(high)) if low < high else survey.span, [] if invasion else [surveyed]


def span_for_r0(system: Evolution, wanted: Span, settings: Settings, clock: Clock) -> tuple[Span, list[str]]:
    """The range, nearest to the model's own value, in which R0 runs through `wanted`; and a note if it falls short."""
    name, own = system.free[0], float(system.inputs[system.size])
    _, invasion, _ = _survey(system, settings, clock)
    assert invasion is not None
    values, r0 = invasion.curve
    signs = np.sign(np.diff(r0))
    cuts = [0, *(np.flatnonzero(signs[1:] != signs[:-1]) + 1).tolist(), len(signs)]
    runs = [(values[i : j + 1], r0[i : j + 1]) for i, j in zip(cuts, cuts[1:], strict=False) if abs(signs[i]) == 1]
    runs = [run for run in runs if run[1].min() < wanted[1] and run[1].max() > wanted[0]]
    if not runs:
        seen = f"stays between {np.nanmin(r0):.6g} and {np.nanmax(r0):.6g}" if np.isfinite(r0).any() else "is undefined"
        cause = f"R0 {seen} as {name} goes from {values[0]:.6g} to {values[-1]:.6g}"
        raise ModelError(f"{system.model.origin}: {cause}; give a span of {name} instead, or vary another parameter.")
    values, r0 = min(runs, key=lambda run: max(run[0][0] - own, own - run[0][-1]))
    low, high = sorted(_where(invasion, values, r0, target) for target in wanted)
    reached = max(wanted[0], r0.min()), min(wanted[1], r0.max())
    short = max(reached[0] - wanted[0], wanted[1] - reached[1]) > 1e-2 * (wanted[1] - wanted[0])
    return (low, high), [f"By {name}, R0 could be moved only from {reached[0]:.6g} to {reached[1]:.6g}."] * bool(short)


def _where(invasion: Invasion, values: Floats, r0: Floats, target: float) -> float:
    crossed = np.flatnonzero((r0[1:] - target) * (r0[:-1] - target) <= 0)
    if not crossed.size:
        return float(values[np.abs(r0 - target).argmin()])
    (low, high), (first, second) = values[crossed[0] :][:2].tolist(), (r0[crossed[0] :][:2] - target).tolist()

    def excess(fraction: float) -> float:
        return float(invasion.r0(np.array([low + fraction * (high - low)]))[0] - target)

    return float(low + bracketed_root(excess, first, second, 1e-15)[0] * (high - low))


def _keeps_sign(system: Evolution) -> bool:
    """Whether a system without `infected` looks like one of populations, whose rates have no meaning below zero."""
    initial = system.inputs[: system.size]
    if system.model.infected or not system.inputs[system.size] or not initial.any() or (initial < 0).any():
        return False
    return bool(largest_face(system, np.ones(system.size, dtype=bool)).any())


def _survey(system: Evolution, settings: Settings, clock: Clock) -> tuple[Diagram, Invasion | None, list[float]]:
    """The equilibria over many decades of the parameter, within its domain."""
    clock.doing("choosing the range")
    own, size = float(system.inputs[system.size]), float(system.parameter_sizes[0])
    least, most = system.model.pdomain.get(system.free[0], (-math.inf, math.inf))
    step = settings.max_step * (2 if system.size > LARGEST_DENSE else 1)  # there every sample costs a spectrum
    first = None
    for factor in _SURVEYS:
        if system.model.infected:
            low, high = sorted((own / factor, own * factor)) if own else (0.0, size * factor)
        else:
            far = _SIGNED_SURVEY * (size if first is None else max(1e2 * size, 1.0))
            low, high = (
                (-far, far) if first or not _keeps_sign(system) else sorted((-1e-2 * own, math.copysign(far, own)))
            )
        span = (max(low, least), min(high, most)) if least <= own <= most and least < most else (low, high)
        survey = Diagram(system, span, replace(settings, equilibria_only=True, max_step=step), clock)
        find_equilibria(survey)
        if own and 0.0 in survey.continua:  # the parameter is a rate, and at zero the model stands still
            span = (own / factor, span[1]) if own > 0 else (span[0], own / factor)
            survey = Diagram(system, span, survey.settings, clock)
            find_equilibria(survey)
        invasion = Invasion(survey) if system.model.infected else None
        thresholds = [threshold.parameter for threshold, _ in invasion.thresholds] if invasion else []
        if thresholds if invasion else survey.doubts or any(survey.shows(point.parameter) for point in survey.points):
            return survey, invasion, thresholds
        first = first or (survey, invasion, thresholds)
    assert first is not None
    return first
