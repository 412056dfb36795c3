"""`analyze`: from a model to its diagram and verdict."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.cycles.branch_switching import follow_hopf_points
from bifsuite.continuation.diagram import Diagram, Doubt
from bifsuite.continuation.equilibria.continua import drop_doubts_at_zero
from bifsuite.continuation.equilibria.fixed_points import LARGEST_DENSE, LEADING
from bifsuite.epidemic import disease_free
from bifsuite.epidemic.bifurcations import Invasion, find_equilibria
from bifsuite.epidemic.problem import in_proportions
from bifsuite.epidemic.windows import find_windows
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed
from bifsuite.model.printing import text
from bifsuite.settings import Settings
from bifsuite.studies import outbreaks
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analysis_parts import collect, finite, leaving_remarks
from bifsuite.studies.arguments import Span, checked_ranges, checked_settings
from bifsuite.studies.parts import Eradication, Infection, Mark, Window
from bifsuite.studies.proportions import analysis_of_shares
from bifsuite.studies.ranges import chosen_span, span_for_r0
from bifsuite.studies.second_process import start_second_process
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.reduction import describe_total, reduced_system


def analyze(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> Analysis:
    """Trace every branch of the model in one parameter, find its special points, and classify its attractors.

    Args:
        model: a Model, a path or a catalogue name.
        vary: the parameter to vary, if not the one that the model names.
        span: the range of that parameter.
        r0: a range of R0 instead. With neither, the range shows R0 = 1, the model's own value and every fold.
        parameters: values that replace the model's own.
        settings: steps, tolerances and a time budget. None is needed.

    Bad input raises ModelError. What could not be settled is in the result's `warnings`.
    """
    settings = checked_settings(settings)
    system = prepared_system(model, [vary], parameters)
    given, wanted = checked_ranges(system.model, system.free[0], span, r0)
    with Clock(settings.time_budget) as clock, np.errstate(all="ignore"):
        if (shares := in_proportions(system)) is None:
            return _analysis(system, given, wanted, settings, clock)
        return analysis_of_shares(
            system, not (given or wanted), lambda wider: _analysis(shares, wider or given, wanted, settings, clock)
        )


def prepared_system(given: ModelLike, vary: Sequence[str | None], parameters: Mapping[str, float] | None) -> Evolution:
    """The model, checked for analysis and reduced, with these parameters free; None is the one that it names."""
    model = load(given).with_parameters(parameters)
    if model.equations.uses_time:
        cause = "the equations depend on time (t), so there are no equilibria to follow"
        raise ModelError(f"{model.origin}: {cause}; such a model can be simulated.")
    names = [model.vary if name is None else name for name in vary]
    model = model.varying(*names)
    free = [model.spelled(str(name)) for name in names]
    start_second_process()
    with np.errstate(all="ignore"):
        system = reduced_system(model if free[0] == model.vary else model.with_options(vary=free[0]), free)
        if sinks := set(model.infected) & set(system.reduction.aside):  # they infect nobody
            carriers = [name for name in model.infected if name not in sinks]
            system = reduced_system(system.model.with_options(infected=carriers), free)
        if model.infected:
            disease_free.check_invariant(system)
    return system


def _analysis(system: Evolution, span: Span | None, wanted: Span | None, settings: Settings, clock: Clock) -> Analysis:
    epidemic, notes = bool(system.model.infected), list(reduction_remarks(system))
    continuum = epidemic and disease_free.is_degenerate(system, system.infected)
    if continuum and not disease_free.rests_on_continuum(system, system.infected):
        raise disease_free.no_state_error(system, "at all")
    own, size = float(system.inputs[system.size]), float(system.parameter_sizes[0])
    diagram = Diagram(system, span or ((own - size / 2, own + size / 2) if own else (0.0, size)), settings, clock)
    try:
        if span is None and not continuum:
            diagram.span, remarks = (
                span_for_r0(system, wanted, settings, clock) if wanted else chosen_span(system, settings, clock)
            )
            notes += remarks
        _follow(diagram)
    except OutOfTime:
        diagram.doubts.append(
            Doubt(f"The time budget of {settings.time_budget:g} s ran out: the diagram is incomplete.")
        )
        finished, continuum, epidemic = False, False, epidemic and bool(diagram.branches)
    else:
        finished = True
        _check_found(diagram, continuum)
    if continuum and not outbreaks.has_endemic_branch(diagram):
        return _without_diagram(diagram, outbreaks.CONTINUUM, notes)
    if not system.model.infected and finished and outbreaks.only_continuum(diagram):
        return _result(diagram, notes, no_diagram=outbreaks.UNNAMED)
    invasion = Invasion(diagram) if epidemic else None
    if invasion and invasion.disease_free.only_empty and len(diagram.branches) == 1 and not diagram.doubts:
        return _without_diagram(diagram, outbreaks.EMPTY, notes)
    return _classified(diagram, invasion, notes)


def _follow(diagram: Diagram) -> None:
    diagram.clock.doing("following equilibria")
    find_equilibria(diagram)
    if not diagram.settings.equilibria_only and any(point.kind == "hopf" for point in diagram.points):
        diagram.clock.doing("following cycles")
        follow_hopf_points(diagram)


def _check_found(diagram: Diagram, continuum: bool) -> None:
    system, (low, high) = diagram.system, diagram.span
    if system.reduction.totals and _moves_initial_state(system):
        diagram.doubts.append(
            Doubt(f"{system.free[0]} sets the initial state, but the conserved totals were held fixed.")
        )
    if continuum:
        diagram.doubts.append(Doubt("The disease-free states form a continuum, which the diagram does not show."))
    elif system.model.infected:
        infected = system.infected
        if not any(disease_free.is_disease_free(branch, infected) for branch in diagram.branches):
            raise disease_free.no_state_error(system, f"for {system.free[0]} from {low:g} to {high:g}")
    elif not diagram.branches and disease_free.is_degenerate(system, np.zeros(system.size, dtype=bool)):
        cause = "The Jacobian is singular everywhere, so no equilibrium is isolated and none could be followed"
        diagram.doubts.append(Doubt(f"{cause}; if a quantity is conserved, use it to eliminate a state."))


def _moves_initial_state(system: Evolution) -> bool:
    moved = system.model.with_parameters(
        {system.free[0]: system.inputs[system.size] + 1e-6 * system.parameter_sizes[0]}
    )
    return moved.ics != system.model.ics and not np.allclose(
        Evolution(moved, system.free, system.reduction).inputs[system.size + 1 :],
        system.inputs[system.size + 1 :],
        rtol=1e-13,
        atol=0,
    )


def _result(diagram: Diagram, notes: list[str], axis: str = "parameter", **findings: Any) -> Analysis:
    system = diagram.system
    return Analysis(
        model=system.model,
        vary=system.free[0],
        span=diagram.span,
        settings=diagram.settings,
        states=system.shown,
        axis=axis,
        notes=tuple(notes),
        **findings,
    )


def _without_diagram(diagram: Diagram, reason: str, notes: list[str]) -> Analysis:
    start, values = outbreaks.InitialState(diagram.system), np.linspace(*diagram.span, 33)
    return _result(
        diagram,
        notes,
        r0=start.own_r0,
        r0_curve=None if start.own_r0 is None else (values, start.r0(values)),
        infection=start.infection,
        no_diagram=f"{reason} {start.remark}",
    )


def _classified(diagram: Diagram, invasion: Invasion | None, notes: list[str]) -> Analysis:
    system, own, r0 = diagram.system, diagram.own, invasion.r0 if invasion else None
    windows, scan = find_windows(diagram, r0, [found.parameter for found, _ in invasion.thresholds] if invasion else [])
    drop_doubts_at_zero(diagram)
    branches, points = collect(diagram, r0)
    notes += leaving_remarks(diagram)
    for value in filter(diagram.shows, diagram.continua):
        notes.append(
            f"At {system.free[0]} = {value:.10g} exactly, the equilibria are not isolated but form a continuum."
        )
    if not any(branch.kind in ("equilibrium", "disease-free") for branch in branches) and not diagram.doubts:
        notes.append("The search found no feasible equilibrium in this range.")
    return _result(
        diagram,
        notes + list(invasion.remarks() if invasion else ()),
        type=next((window.type for window in windows if window.parameter[0] <= own <= window.parameter[1]), None),
        points=points,
        windows=windows,
        branches=branches,
        scan=scan,
        warnings=tuple(doubt.text for doubt in diagram.doubts),
        marks=tuple(_marks(diagram)),
        **(_about_r0(invasion, windows) if invasion else {}),
    )


def _about_r0(invasion: Invasion, windows: Sequence[Window]) -> dict[str, Any]:
    point, (terms, rule), found = invasion.own_point, invasion.generation.split, invasion.thresholds
    infection = None
    if not np.isnan(point[-1]):
        written = {name: text(term) for name, term in terms.items()}
        infection = Infection(disease_free=invasion.diagram.system.named(point), new_infections=written, rule=rule)
    own = invasion.diagram.own
    nearest, shape = min(found, key=lambda entry: abs(entry[0].parameter - own), default=(None, None))
    return {
        "axis": "r0" if invasion.is_monotone else "parameter",
        "r0": finite(invasion.own_r0),
        "r0_curve": invasion.curve,
        "infection": infection,
        "thresholds": tuple(threshold for threshold, _ in found),
        "direction": nearest.direction if nearest else None,
        "shape": shape,
        "eradication": _eradication(windows, invasion),
    }


def _eradication(windows: Sequence[Window], invasion: Invasion) -> Eradication | None:
    """An attractor that could not be settled counts, since it may hold the disease."""
    persistent = [window for window in windows if set(window.attractors) - {"disease-free"}]
    values = [end for window in persistent for end in window.parameter]
    if not invasion.is_monotone:
        spans = [window.parameter for window in persistent]
        values += [at for at in invasion.curve[0].tolist() if any(low < at < high for low, high in spans)]
    pairs = [pair for pair in zip(invasion.r0(np.array(values)).tolist(), values, strict=True) if pair[0] == pair[0]]
    if not pairs:
        return None
    least, where = min(pairs)
    return Eradication(parameter=where, r0=least, at_edge=where in invasion.diagram.span)


def _marks(diagram: Diagram) -> Iterator[Mark]:
    for index, (_, parameter, state) in enumerate(diagram.doubts):
        if parameter is not None:
            named = None if state is None else diagram.system.named(state, parameter)
            yield Mark(warning=index, parameter=parameter, state=named)


def reduction_remarks(system: Evolution) -> Iterator[str]:
    for total in system.reduction.totals:
        value = system.inputs[list(system.code.symbolic.symbols).index(total.state)]
        yield f"{describe_total(total)} never changes; it is held at {value:.10g}, its value in the initial state."
    if system.size > LARGEST_DENSE:
        yield f"In so large a model only the {LEADING} leading eigenvalues are watched, and deeper crossings left out."
    if aside := system.reduction.aside:
        yield f"Set aside, as nothing depends on what only accumulates: {listed(aside)}."
