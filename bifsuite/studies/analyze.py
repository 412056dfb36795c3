"""`analyze`: from a model to its diagram and verdict."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.equilibria.fixed_points import LARGEST_DENSE, LEADING
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.disease_free import no_state_error
from bifsuite.epidemic.growth import Demography
from bifsuite.epidemic.invasions import residents_of
from bifsuite.epidemic.notes import r0_notes, reduction_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Strain
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analysis_parts import collect, diagram_notes, finite, scan_of, trough_notes
from bifsuite.studies.arguments import checked_ranges, checked_settings
from bifsuite.studies.check import naming_slips, slips_of
from bifsuite.studies.parts import Mark
from bifsuite.studies.preview import offer_equilibria
from bifsuite.studies.ranges import chosen_span, plain_span, span_for_r0
from bifsuite.studies.second_process import start_second_process
from bifsuite.verification.completion import Completion


@showing("setting up the model")
def analyze(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    at: float | None = None,
    settings: Settings | None = None,
) -> Analysis:
    """Trace every branch of the model in one parameter, find its special points, and classify its attractors.

    Args:
        model: a Model, a path or a catalogue name.
        vary: the parameter to vary, if not the one that the model names.
        span: the range of that parameter.
        r0: a range of R0 instead. With neither, the range shows R0 = 1, the model's own value and every fold.
        parameters: values that replace the model's own.
        at: a time at which to freeze rates that change with it. Seasons and pulses need none.
        settings: steps, tolerances and a time budget. None is needed.

    Bad input raises ModelError. What could not be settled is in the result's `warnings`.

    >>> found = bifsuite.analyze("sis_exponential_treatment")
    >>> found.direction, round(found.thresholds[0].parameter, 9), found.persists
    ('backward', 0.22, 'yes')
    """
    settings, model = checked_settings(settings), load(model).with_parameters(parameters)
    model = model if at is None else model.at(at)
    start_second_process()
    with np.errstate(all="ignore"), naming_slips(model):
        problem = EpidemicProblem(model, [vary])
        given, wanted = checked_ranges(model, problem.vary[0], span, r0)
        with Clock(settings.time_budget) as clock:
            found, said = Bifurcations(problem, given or plain_span(problem), settings, clock), problem_notes(problem)
            completion = Completion(problem)
            try:
                if given is None:
                    chosen = span_for_r0(problem, wanted) if wanted else chosen_span(problem, settings, clock)
                    found, said = Bifurcations(problem, chosen[0], settings, clock), said + chosen[1]
                clock.doing("following equilibria")
                offer_equilibria(found.find_equilibria(completion))
                found.follow_cycles()
            except OutOfTime:
                found.diagram.diagnose("out-of-time", seconds=settings.time_budget)
            else:
                if obstacle := found.obstacle:
                    return _without_diagram(found, obstacle, said)
                said += _checked(found)
            return _classified(found, said, completion.verdict)


def problem_notes(problem: EpidemicProblem) -> list[Diagnostic]:
    notes = [*reduction_notes(problem), *[remark("thresholds-apart")] * problem.growing]
    notes += [remark("leading-only", count=LEADING)] * (problem.system.size > LARGEST_DENSE)
    notes += [
        remark("r0-namesake", name=name) for name in problem.vary if name.upper() == "R0" and problem.model.infected
    ]
    return notes + [remark("totals-held", name=name) for name in problem.vary if problem.sets_a_total(name)]


def _checked(found: Bifurcations) -> Iterator[Diagnostic]:
    problem, (low, high) = found.problem, found.diagram.span
    if found.epidemic and problem.is_continuum:
        yield remark("disease-free-continuum")
    elif found.epidemic and not found.disease_free:
        raise no_state_error(problem.system, f"for {problem.vary[0]} from {low:g} to {high:g}")
    elif not found.diagram.branches and problem.is_continuum:
        yield remark("singular")


def _result(found: Bifurcations, said: list[Diagnostic], **findings: Any) -> Analysis:
    problem, words = found.problem, reported([*slips_of(found.problem), *said])
    warnings = (each for each in words["diagnostics"] if each.severity == "warning")
    if found.epidemic:
        findings |= {
            f"{name}_curve": (found.grid, x) for name, x in found.curves.items() if found.windows or x[0] == x[0]
        }
        findings |= {**problem.own_numbers, "infection": problem.infection, "strains": _strains(found)}
    return Analysis(
        model=problem.model
        if problem.model.vary == problem.vary[0]
        else problem.model.with_options(vary=problem.vary[0]),
        vary=problem.vary[0],
        span=found.diagram.span,
        settings=found.diagram.settings,
        states=problem.system.coordinates.shown,
        forcing=problem.forcing,
        marks=tuple([Mark(warning=n, parameter=x.parameter, state=x.state) for n, x in enumerate(warnings) if x.place]),
        **words,
        **findings,
    )


def _strains(found: Bifurcations) -> tuple[Strain, ...]:
    if len((strains := found.problem.strains).cores) < 2:
        return ()
    curves = strains.r0(np.append(found.grid, found.own))
    return tuple(
        Strain(name=name, states=strains.states(name), r0=finite(curve[-1]), r0_curve=curve[:-1])
        for name, curve in curves.items()
    )


def _without_diagram(found: Bifurcations, obstacle: str, said: list[Diagnostic]) -> Analysis:
    problem, why = found.problem, [remark("no-diagram", why=obstacle)]
    if not found.epidemic:
        return _result(found, said, axis="parameter", no_diagram=str(why[0]))
    known = problem.own_numbers["r0"] is not None
    why += r0_notes(problem.fixed) if known else [remark("r0-infinite" if problem.infection else "r0-needs-start")]
    return _result(found, said, axis="parameter", no_diagram=" ".join(map(str, why)), persists=found.persists)


def _classified(found: Bifurcations, said: list[Diagnostic], completeness: str) -> Analysis:
    diagram, problem, own, findings = found.diagram, found.problem, found.own, dict[str, Any]()
    scan = scan_of(found.audit(), problem)
    branches, points = collect(diagram, problem)
    said += diagram_notes(diagram)
    if not any(branch.kind in ("equilibrium", "disease-free") for branch in branches) and not diagram.diagnostics:
        said.append(remark("no-equilibrium"))
    if found.epidemic:
        nearest, shape = min(found.thresholds, key=lambda entry: abs(entry[0].parameter - own), default=(None, None))
        eradication, unsettled = found.eradication()
        notes = list(found.r0_notes())
        residents, unfinished = residents_of(found, notes)
        said += [*notes, *unsettled, *unfinished, *trough_notes(problem, branches, scan)]
        findings = {
            "thresholds": tuple([threshold for threshold, _ in found.thresholds]),
            "direction": nearest.direction if nearest else None,
            "shape": shape,
            "residents": residents,
            "persists": found.persists,
            "persistence": found.persistence,
            "eradication": eradication,
            "growth": Demography(problem, diagram.span).growth(found.windows) if problem.growing else None,
        }
    return _result(
        found,
        diagram.diagnostics + said,
        axis=found.axis,
        type=next((each.type for each in found.windows if each.parameter[0] <= own <= each.parameter[1]), None),
        points=points,
        windows=found.windows,
        branches=branches,
        scan=scan,
        completeness=completeness,
        **findings,
    )
