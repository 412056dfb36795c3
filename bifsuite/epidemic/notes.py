"""What a reader should know of a problem: where its R0 is taken, and what its states stand for."""

import numpy as np

from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.model.messages import listed
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.proportions import summed_states
from bifsuite.systems.reduction import describe_total
from bifsuite.tolerances import NEAR, SOLVED

_DRIFT_STEPS = 20_000


def r0_notes(problem: EpidemicProblem) -> list[Diagnostic]:
    if problem.at_start or problem.growing:
        return [remark("r0-at-start"), *_drift(problem)] if problem.at_start else [remark("r0-of-counts")]
    states = problem.disease_free.at(problem.own)[0]
    occupied = states[(states[:, : problem.system.size] > 0).any(axis=1)]
    notes = [remark("several-disease-free", count=len(occupied))] * (len(occupied) > 1)
    restless = len(occupied) > 0 and not problem.disease_free.are_stable(occupied).any()
    return notes + [remark("no-stable-disease-free")] * restless


def _drift(problem: EpidemicProblem) -> list[Diagnostic]:
    """Hosts move on even without infection, as when protection wanes, and R0 with them."""
    system, start = problem.generation.system, problem.points(problem.own)
    if np.isnan(start).any():
        return []
    integrator = Integrator(system, Clock(), absent=system.coordinates.infected)
    until = 1 / (SOLVED * system.coordinates.rate)
    states = integrator.record(start[0].copy(), integrator.no_traps, _DRIFT_STEPS, until=until).states
    r0 = problem.generation.r0(np.vstack([start, np.column_stack([states, np.tile(problem.own, (len(states), 1))])]))
    return [remark("r0-rises", most=float(np.nanmax(r0)))] if (r0 > r0[0] * (1 + NEAR)).any() else []


def state_notes(problem: EpidemicProblem) -> list[Diagnostic]:
    if forcing := problem.forcing:
        return [remark("period-map", period=forcing.period, year=", which is taken for a year" * forcing.annual)]
    return [remark("shares", total=" + ".join(summed_states(problem.counts)))] if problem.growing else []


def reduction_notes(problem: EpidemicProblem) -> list[Diagnostic]:
    reduction, values = problem.counts.coordinates.reduction, problem.counts.field.values
    notes = [remark("conserved", total=describe_total(each), value=values[each.state]) for each in reduction.totals]
    return [
        *state_notes(problem),
        *notes,
        *[remark("set-aside", states=listed(reduction.aside))] * bool(reduction.aside),
    ]
