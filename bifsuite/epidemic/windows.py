"""Windows of the parameter with one set of attractors and one type each (Song, Du and Lou 2013)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from bifsuite.attractors.invariant_sets import UNKNOWN, InvariantSet
from bifsuite.attractors.survey import Observation, Survey
from bifsuite.attractors.zones import Zone, audited_zones
from bifsuite.continuation.diagram import Segment
from bifsuite.diagnostics import remark
from bifsuite.epidemic.persistence import DISEASE_FREE, r0_range
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Attractor, Window

_SAMPLES = np.linspace([1, 0], [0, 1], 9).T.copy()  # weights of a zone's ends; the middle decides whether R0 < 1


def windows_of(survey: Survey, problem: EpidemicProblem, is_endemic: Callable[[Segment], bool]) -> tuple[Window, ...]:
    """They tile the span. The audit may add branches and diagnostics to the diagram."""
    zones, diagram, types = audited_zones(survey), survey.diagram, []
    values = np.array([(zone.low, zone.high) for zone in zones]).dot(_SAMPLES)
    curves = {name: each.reshape(values.shape).tolist() for name, each in problem.numbers(values.ravel()).items()}
    invasion = curves.get("r1") or curves.get("r0")
    for index, zone in enumerate(zones):
        type_, seen = None, zone.observations[0]
        if invasion and invasion[index][len(_SAMPLES.T) // 2] < 1 and any(map(is_endemic, zone.interval.segments)):
            type_ = _type(seen)
            if diagram.settings.equilibria_only and type_ == "II":
                zone.observations, type_ = [replace(seen, attractors=[*seen.attractors, UNKNOWN])], None
        types.append(type_)

    def verdict(index: int) -> tuple[object, str | None]:
        """With seasons, an epidemic every second year is another than one every fourth."""
        seen = zones[index].observations
        periods = {tuple(each.steps for each in one.attractors) for one in seen} if problem.periodic else set()
        return (zones[index].identities, periods if len(periods) == 1 else None), types[index]

    windows = []
    for (_, type_), group in groupby(range(len(zones)), key=verdict):
        indices = list(group)
        alike, labels = zones[indices[0] : indices[-1] + 1], zones[indices[0]].labels
        ranges = {name: r0_range([x for index in indices for x in curve[index]]) for name, curve in curves.items()}
        resolution = max((zone.resolution for zone in alike if zone.resolution), default=None)
        windows.append(
            Window(
                parameter=(alike[0].low, alike[-1].high),
                r0=ranges.get("r0"),
                r1=ranges.get("r1"),
                type=type_,
                attractors=labels,
                details=_details(problem, alike),
                basis=_basis(alike, resolution),
                resolution=resolution,
            )
        )
        if "unknown" in labels and (unsettled := [seen for zone in alike for seen in zone.observations if seen.runs]):
            diagram.diagnose("attractors-unsettled", unsettled[len(unsettled) // 2].parameter)
    return tuple(windows)


def named_attractor(problem: EpidemicProblem, throughout: Sequence[InvariantSet], shown: InvariantSet) -> Attractor:
    system, periods = problem.system, {each.steps for each in throughout}
    infected = shown.identity.members if problem.model.infected and shown.label != "unknown" else None
    return Attractor(
        kind=shown.label,
        feasible=all(each.feasible for each in throughout),
        parameter=shown.parameter,
        state=system.coordinates.named(shown.states[-1], shown.parameter),
        period=system.period(periods.pop()) if len(periods) == 1 else None,
        lyapunov=shown.limit.exponent if shown.limit else None,
        motion=shown.motion if all(each.motion == shown.motion for each in throughout) else None,
        infected=infected,
        strains=infected and problem.strains.among(infected),
    )


def _type(seen: Observation) -> str | None:
    labels = {each.label for each in seen.attractors if each.feasible or each.label != "equilibrium"}
    if "unknown" in labels or DISEASE_FREE not in labels:
        return None
    return "I" if "equilibrium" in labels else "III" if "cycle" in labels else "II" if len(labels) == 1 else None


def _details(problem: EpidemicProblem, zones: Sequence[Zone]) -> tuple[Attractor, ...]:
    """The attractors as seen at the model's own value, or else nearest the middle of the window."""
    observations = [seen for zone in zones for seen in zone.observations]
    middle = 0.5 * (zones[0].low + zones[-1].high)
    shown = min(observations, key=lambda seen: (seen.parameter != problem.own.item(), abs(seen.parameter - middle)))
    return tuple(
        Attractor(kind=each.label, parameter=shown.parameter)
        if each.label == "unknown"
        else named_attractor(problem, [seen.attractors[place] for seen in observations], each)
        for place, each in enumerate(shown.attractors)
    )


def _basis(zones: Sequence[Zone], resolution: float | None) -> str:
    simulated = list({seen.parameter: seen for zone in zones for seen in zone.observations if seen.runs}.values())
    if not simulated:
        return str(remark(max(zones, key=lambda zone: zone.high - zone.low).interval.theory or "basis-no-time"))
    facts = {
        "runs": sum([seen.runs for seen in simulated]),
        "values": len(simulated),
        "diverged": sum([seen.diverged for seen in simulated]),
        "branches": any(each.segment for seen in simulated for each in seen.attractors),
        "discoveries": any(seen.discoveries for seen in simulated),
    }
    return str(remark("basis-runs", resolution=resolution, **facts))
