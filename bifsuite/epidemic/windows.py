"""Cut the range into windows with one set of attractors and one type each (Song, Du and Lou 2013).

The branches give the cuts and the stable branches. Simulation audits each interval between two cuts, seeds a branch from any
equilibrium or cycle that no branch holds, and cuts further where only it can see a change.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.orbit_diagram import scan_of
from bifsuite.attractors.results import Attractor, Window, Windows
from bifsuite.attractors.survey import Survey
from bifsuite.attractors.zones import Zone, zones_of
from bifsuite.clock import OutOfTime
from bifsuite.continuation.cycles.branch_switching import follow_cycle
from bifsuite.continuation.diagram import Diagram
from bifsuite.continuation.equilibria.network import follow_orbit
from bifsuite.epidemic.attractors.audit import UNKNOWN, Observation, Sighting

_SEEDINGS = 4  # rounds of following what simulation found, and cutting again
_LONGEST_SEED = 12  # steps; a longer orbit that simulation finds is left to the orbit diagram
_R0_SAMPLES = np.linspace([1, 0], [0, 1], 9).T.copy()  # weights of a zone's ends; the middle decides whether R0 < 1


def find_windows(diagram: Diagram, r0: Callable[[Floats], Floats] | None, thresholds: Sequence[float]) -> Windows:
    """The windows that tile the span, and the orbit diagram if there is chaos or a torus. May add branches and doubts.

    `r0` gives R0 at parameter values, and `thresholds` are those at which it is 1. If time runs out, the intervals that
    were not audited are `unknown`.
    """
    survey = Survey(diagram, list(thresholds))
    try:
        for round_ in range(_SEEDINGS, -1, -1):
            survey.explore()
            zones = zones_of(survey, refine=True)
            if not (round_ and _seed(diagram, zones)):
                break
            survey.cut()
    except OutOfTime:
        survey.cut()
        survey.file()
        zones = zones_of(survey, refine=False)
        diagram.doubt("The time ran out before the windows were audited in full.", diagram.span[0])
    return Windows(_windows(survey, zones, r0), scan_of(survey, r0))


def _seed(diagram: Diagram, zones: list[Zone]) -> bool:
    """Follow the periodic attractors that simulation found and the windows show. Returns whether any was new."""
    added = False
    for index, zone in enumerate(zones):
        if not zone.resolution and not zone.observations[0].discoveries:
            continue
        # The cycles of a flow that lie within chaos have no end of branches, each costly and of little interest.
        chaotic = any("chaos" in other.kinds for other in zones[max(0, index - 1) : index + 2])
        if chaotic and not diagram.system.time.whole_steps and "chaos" not in zone.kinds:
            continue
        seeds: dict[tuple[int, int], list[Sighting]] = {}
        for seen in zone.observations if zone.low <= zone.observations[0].parameter <= zone.high else ():
            for place, sighting in enumerate(seen.discoveries):
                limit = sighting.found.limit if sighting.found else None
                if limit and limit.kind in ("equilibrium", "cycle"):
                    seeds.setdefault((limit.period or 1, place), []).append(sighting)
        least = min(seeds, default=(math.inf,))[0]  # the doubled ones branch off it
        for (period, _), sightings in seeds.items():
            if period <= min(_LONGEST_SEED, diagram.settings.max_period) and (period == least or period % least):
                found = sightings[len(sightings) // 2].found
                assert found is not None
                if found.limit.duration:
                    added |= follow_cycle(diagram, found.limit.states[-1], found.parameter, found.limit.duration)
                else:
                    added |= follow_orbit(diagram, found.limit.states, found.parameter)
    return added


def _windows(survey: Survey, zones: list[Zone], r0: Callable[[Floats], Floats] | None) -> tuple[Window, ...]:
    curves: list[list[float]] = [[] for _ in zones]
    if r0 is not None:
        values = np.array([(zone.low, zone.high) for zone in zones]).dot(_R0_SAMPLES)
        curves = r0(values.ravel()).reshape(values.shape).tolist()
    typed = []
    for zone, curve in zip(zones, curves, strict=True):
        type_ = None
        if curve and curve[len(curve) // 2] < 1 and any(piece.endemic for piece in zone.interval.pieces):
            seen = zone.observations[0]
            type_ = _type(seen)
            if survey.diagram.settings.equilibria_only and type_ == "II":
                zone.observations, type_ = [replace(seen, sightings=[*seen.sightings, UNKNOWN])], None
        typed.append((zone, type_, curve))
    windows = []
    for (kinds, type_), group in groupby(typed, key=lambda entry: (entry[0].kinds, entry[1])):
        alike, _, along = zip(*group, strict=True)
        defined = [value for curve in along for value in curve if value == value]
        resolution = max((zone.resolution for zone in alike if zone.resolution), default=None)
        windows.append(
            Window(
                parameter=(alike[0].low, alike[-1].high),
                r0=(min(defined), max(defined)) if defined else None,
                type=type_,
                attractors=kinds,
                details=_details(survey, alike),
                basis=_basis(alike, resolution),
                resolution=resolution,
            )
        )
        if "unknown" in kinds and (unsettled := [seen for s in alike for seen in s.observations if seen.runs]):
            text = "Simulation could not settle the attractors at {where}: some runs neither came to rest, nor "
            text += "closed, nor showed a torus or chaos. The motion may be very slow, neutral, or held on a switch."
            survey.diagram.doubt(text, unsettled[len(unsettled) // 2].parameter)
    return tuple(windows)


def _type(seen: Observation) -> str | None:
    endemic = {sighting.kind for sighting in seen.sightings if sighting.feasible or sighting.kind != "equilibrium"}
    if "unknown" in endemic or "disease-free" not in endemic:
        return None
    if "equilibrium" in endemic:
        return "I"
    if "cycle" in endemic:
        return "III"
    return "II" if endemic == {"disease-free"} else None


def _details(survey: Survey, zones: Sequence[Zone]) -> tuple[Attractor, ...]:
    """The attractors as seen at the model's own value, or else nearest the middle of the window."""
    observations = [seen for zone in zones for seen in zone.observations]
    middle = 0.5 * (zones[0].low + zones[-1].high)
    shown = min(observations, key=lambda seen: (seen.parameter != survey.own, abs(seen.parameter - middle)))
    system, details = survey.diagram.system, []
    for place, sighting in enumerate(shown.sightings):
        if sighting.kind == "unknown":
            details.append(Attractor(kind=sighting.kind, parameter=shown.parameter))
            continue
        throughout = [seen.sightings[place] for seen in observations]
        periods = {other.steps for other in throughout}
        attractor = Attractor(
            kind=sighting.kind,
            feasible=all(other.feasible for other in throughout),
            parameter=shown.parameter,
            state=system.named(sighting.states[-1], shown.parameter),
            period=system.time.period(periods.pop()) if len(periods) == 1 else None,
            lyapunov=sighting.found.limit.exponent if sighting.found else None,
        )
        details.append(attractor)
    return tuple(details)


def _basis(zones: Sequence[Zone], resolution: float | None) -> str:
    simulated = list({seen.parameter: seen for s in zones for seen in s.observations if seen.runs}.values())
    if not simulated:
        widest = max(zones, key=lambda zone: zone.high - zone.low)
        return widest.interval.theory or "the stability of the branches; there was no time to simulate"
    runs, diverged = sum([seen.runs for seen in simulated]), sum([seen.diverged for seen in simulated])
    text = f"{runs} runs from feasible states at {len(simulated)} parameter value{'s' * (len(simulated) > 1)}"
    if diverged:
        text += f", of which {'all' if diverged == runs else diverged} diverged"
    if any(sighting.piece for seen in simulated for sighting in seen.sightings):
        text = f"the stability of the branches, and {text}"
    if any(seen.discoveries for seen in simulated):
        text += "; Lyapunov exponents of what no branch holds"
    return text + (f"; features narrower than {resolution:.2g} are not shown" if resolution else "")
