"""What the vertical axis of a diagram shows."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.model.model import states_named
from bifsuite.model.parsing import NAME
from bifsuite.output import colours
from bifsuite.output.names import MOST_NAMED
from bifsuite.output.text import number
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.observables import with_expression
from bifsuite.studies.parts import NamedBranch
from bifsuite.tolerances import ZERO

_RARE = 0.08  # of the height of the commonest strain: a lower one is magnified
_SUM = re.compile(rf"{NAME}(\s*[+,]\s*{NAME})*")


@dataclass(frozen=True)
class Series:
    """What gives a line its height: the sum of some states, or the state that a strain is named by."""

    states: tuple[str, ...]
    strain: str | None = None
    factor: float = 1.0
    colour: str = colours.INK

    @property
    def name(self) -> str:
        return " + ".join(self.states) + f" \N{MULTIPLICATION SIGN} {number(self.factor)}" * (self.factor != 1)

    def of(self, states: Mapping[str, Any]) -> Any:
        return self.factor * np.sum([states.get(name, np.nan) for name in self.states], axis=0)


def series_of(
    analysis: Analysis, variable: str | Sequence[str] | None, measure: str | None = None
) -> tuple[Analysis, list[Series]]:
    """The lines to draw, and an analysis that has their heights among its states."""
    if measure is not None:
        from bifsuite.studies.seasons import over_period  # which loads the kernels

        measured = []
        for each in series_of(analysis, variable)[1]:
            analysis, name = over_period(analysis, " + ".join(each.states), measure)
            measured.append(replace(each, states=(name,)))
        return analysis, measured
    if variable is None:
        return analysis, _default_series(analysis)
    model, equations = analysis.model, analysis.model.equations
    others = {*equations.definitions, *equations.auxiliaries, *equations.constraints, *model.parameters}
    text = (variable if isinstance(variable, str) else " + ".join(map(str, variable))).strip()
    if not text or (_SUM.fullmatch(text) and others.isdisjoint(map(model.spelled, re.findall(NAME, text)))):
        names = states_named(model, text, analysis.states, "a state of the diagram")
        if len(names) == 1 or _can_sum(analysis):
            return analysis, [Series(names)]
        text = " + ".join(names)
    return with_expression(analysis, text), [Series((text,))]


def extent(parts: list[Floats]) -> tuple[float, float]:
    values = np.concatenate(parts)
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)


def is_free(analysis: Analysis, branch: NamedBranch) -> bool:
    infected = [name for name in analysis.model.infected if name in branch.states]
    return bool(infected) and not any(branch.states[name].any() for name in infected)


def _can_sum(analysis: Analysis) -> bool:
    """Of a flow's oscillations only each state's extremes are kept, and those of a sum do not follow from them."""
    stepped = analysis.model.discrete or analysis.forcing is not None
    return stepped or (analysis.scan is None and all(b.kind != "cycle" for b in analysis.branches))


def _default_series(analysis: Analysis) -> list[Series]:
    """One for each strain that is anywhere present, magnified by a power of ten if it would hardly leave the axis."""
    names, heights = [strain.name for strain in analysis.strains], dict[str, float]()
    for name in names:
        if parts := [b.states[name].ravel() for b in analysis.branches if name in (b.strains or ())]:
            heights[name] = extent(parts)[1]
    if not heights:
        return [Series(_default_variables(analysis))]
    top = max(heights.values())
    factors = {name: 10.0 ** int(math.log10(top / y)) if 0 < y < _RARE * top else 1.0 for name, y in heights.items()}
    return [Series((name,), name, factor, colours.of_strain(names, name)) for name, factor in factors.items()]


def _default_variables(analysis: Analysis) -> tuple[str, ...]:
    """An infectious state that shows every endemic branch, or else the total; without infection, a state that moves."""
    branches = [b for b in analysis.branches if not is_free(analysis, b) and b.feasible.any()]
    infected = [name for name in analysis.states if name in analysis.model.infected]
    if not infected:
        values = {name: [b.states[name].ravel() for b in branches] for name in analysis.states}
        moving = [name for name, parts in values.items() if parts and np.ptp(np.concatenate(parts)) > 0]
        return tuple(moving or analysis.states)[:1]

    def hidden(name: str) -> int:
        sizes = [float(abs(branch.states[name]).max()) for branch in branches]
        return sum(size <= ZERO * max(sizes) for size in sizes)

    terms = {} if analysis.infection is None else analysis.infection.new_infections
    sources = set(re.findall(r"\w+", " ".join(terms.values())))
    best = min(infected, key=lambda name: (hidden(name), name not in sources, -infected.index(name)))
    many = len(infected) > 2 * MOST_NAMED
    return tuple(infected) if (hidden(best) or many) and _can_sum(analysis) else (best,)
