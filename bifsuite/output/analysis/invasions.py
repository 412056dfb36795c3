"""Strains in a report: who excludes whom, each strain's R0, and the invasion numbers."""

from collections.abc import Iterator

import numpy as np

from bifsuite.epidemic.results import Attractor, Invasion, Window
from bifsuite.model.messages import listed
from bifsuite.output.names import noun
from bifsuite.output.text import Table, joined, number
from bifsuite.studies.analysis import Analysis

_MOST_STATES = 3  # that tell one disease-free attractor from another


def outcome(analysis: Analysis, window: Window) -> str:
    """What the strains do in a window, to be followed by where; empty if there is one, or none persists."""
    sets = list(dict.fromkeys(each.strains for each in window.details if each.strains))
    if not analysis.strains or not sets:
        return ""
    if len(sets) > 1:
        names = joined((" with ".join(each) if each[1:] else f"{each[0]} alone" for each in sets), "or")
        if all(len(each) == 1 for each in sets):
            return f"The first to arrive wins, {joined((each[0] for each in sets), 'or')},"
        return f"The start decides between {names}"
    (present,), absent = sets, [each for each in analysis.strains if each.name not in sets[0]]
    grid = np.empty(0) if analysis.r0_curve is None else analysis.r0_curve[0]
    places = np.linspace(*window.parameter, 9)[1:-1]
    able = [s.name for s in absent if s.r0_curve is not None and np.interp(places, grid, s.r0_curve).max() > 1]
    certain = "unknown" not in window.attractors
    if len(present) > 1 and "heteroclinic" in window.attractors:
        return f"{joined(present)} displace each other in turn"
    if len(present) > 1:
        return f"{joined(present)} coexist" + f" and exclude {joined(able)}" * bool(able and certain)
    if not certain:
        return f"{present[0]} can persist alone"
    return f"{present[0]} excludes {joined(able)}" if able else f"Only {present[0]} persists"


def strain_tables(analysis: Analysis) -> Iterator[Table]:
    if analysis.strains:
        rows = [
            [each.name, number(each.r0) if each.r0 is not None else "-", listed(each.states)]
            for each in analysis.strains
        ]
        notes = ["A strain has the name of a state that transmits it. The model's R0 is the largest of these."]
        yield Table("Strains", ["strain", "R0", "spreads through"], rows, notes)
    rows = [
        [joined(each.attractor.strains or ("none",)), _attractor(analysis, each.attractor), name, *_fares(invasion)]
        for each in analysis.residents
        for name, invasion in each.invasions.items()
    ]
    if rows:
        header = ["resident", "attractor", "invader", "invasion number", "growth rate", "invades"]
        yield Table(f"Invasions at the model's own {analysis.vary}", header, rows, [])


def _attractor(analysis: Analysis, attractor: Attractor) -> str:
    name = noun(analysis, attractor.motion or attractor.kind, attractor.period)
    if attractor.strains or attractor.motion != "equilibrium":
        return name
    others = [each.attractor.state or {} for each in analysis.residents if not each.attractor.strains]
    state = attractor.state or {}
    telling = [key for key, x in state.items() if any(number(x, 4) != number(other[key], 4) for other in others)]
    values = ", ".join(f"{key} = {number(state[key], 4)}" for key in telling[:_MOST_STATES])
    return noun(analysis, "disease-free") + f" ({values})" * bool(values)


def _fares(invasion: Invasion) -> list[str]:
    answer = "undecided" if invasion.invades is None else "yes" if invasion.invades else "no"
    return ["-" if invasion.number is None else number(invasion.number, 5), number(invasion.growth, 4), answer]
