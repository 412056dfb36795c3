"""Growing populations: `proportions`, and the part of `analyze` that turns to them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from bifsuite.epidemic.fates import Growth, Regime
from bifsuite.epidemic.growth import Demography
from bifsuite.epidemic.problem import EpidemicProblem, split_of
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analysis_parts import finite
from bifsuite.studies.arguments import Span
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.proportions import is_homogeneous, model_of_shares
from bifsuite.systems.reduction import reduced_system

_REACH = 10.0  # a chosen range is widened by up to this factor, to show where the fate of the counts changes
_MARGIN, _CLEAR = 1.2, 1.05  # factors: the room left beyond such a change, and the least that needs no widening
_SAME = 1e-9  # of the range: two borders that are one


def proportions(model: ModelLike, parameters: Mapping[str, float] | None = None) -> Model:
    """The system of proportions of a model in counts that is homogeneous of degree one, f(c·x) = c·f(x).

    Each state keeps its name, and stands for its share of the total. States that only accumulate are left out.
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"):
        system = reduced_system(model.with_ics(None if model.ics else dict.fromkeys(model.states, 1.0)), [])
        system = Evolution(model, [], system.reduction._replace(totals=()))
        if model.equations.uses_time or not is_homogeneous(system):
            cause = (
                "doubling every state does not double every equation, so the proportions obey no system of their own"
            )
            raise ModelError(f"{model.origin}: {cause}; they do where births and incidence scale with the population.")
        return model_of_shares(system, split_of(system).terms if model.infected else {})


def analysis_of_shares(counts: Evolution, chosen: bool, analyse: Callable[[Span | None], Analysis]) -> Analysis:
    """`analyse` gives the analysis of the proportions, over a span or else as the caller asked.

    A range that was `chosen` for the user is widened to hold the nearest changes in the fate of the counts.
    """
    analysis = analyse(None)
    if analysis.no_diagram is not None:
        return analysis
    model, name, (low, high) = counts.model, counts.free[0], analysis.span
    own, (least, most) = model.parameters[name], model.pdomain.get(name, (-np.inf, np.inf))
    reach = (max(low / _REACH, least), min(high * _REACH, most)) if chosen and low >= 0 else (low, high)
    problem = EpidemicProblem(model, name, (min(reach[0], low, own), max(reach[1], high, own)))
    demography = Demography(problem)
    turns = [value for value in demography.turning_values() if reach[0] < value < reach[1]]
    if chosen and turns and not low * _CLEAR < turns[0] <= turns[-1] < high / _CLEAR:
        analysis = analyse((max(reach[0], min(low, turns[0] / _MARGIN)), min(reach[1], max(high, turns[-1] * _MARGIN))))
    growth = Growth(
        r0=finite(problem.r0(np.array([own]))[0]),
        r1=analysis.r0,
        fates=tuple(demography.fates(own)),
        regimes=tuple(_regimes(analysis, demography, turns)),
    )
    note = (
        "The model is homogeneous of degree one, so its population keeps no steady size. Its proportions were "
        f"analysed instead: each state is its share of {' + '.join(counts.names)}. The diagram's threshold is theirs, "
        "R1, and stands wherever the record says r0; R0 of the counts is under `growth`."
    )
    return replace(
        analysis,
        growth=growth,
        infection=analysis.infection and replace(analysis.infection, rule=split_of(counts).rule),
        notes=(note, *(text for text in analysis.notes if "never changes" not in text)),
    )


def _regimes(analysis: Analysis, demography: Demography, turns: list[float]) -> Iterator[Regime]:
    pieces, slack = [], _SAME * (analysis.span[1] - analysis.span[0])
    for window in analysis.windows:
        low, high = window.parameter
        others = [kind for kind in dict.fromkeys(window.attractors) if kind not in ("disease-free", "equilibrium")]
        for ends in pairwise([low, *(value for value in turns if low + slack < value < high - slack), high]):
            fates = [(fate.row, fate.outcome) for fate in demography.fates(sum(ends) / 2)]
            fates += [(None, "unknown" if kind == "unknown" else "proportions oscillate") for kind in others]
            pieces.append((ends, tuple(dict.fromkeys(fates or [(None, "unknown")]))))
    for found, run in groupby(pieces, lambda piece: piece[1]):
        intervals = [ends for ends, _ in run]
        rows, outcomes = zip(*found, strict=True)
        yield Regime(parameter=(intervals[0][0], intervals[-1][1]), rows=rows, outcomes=outcomes)
