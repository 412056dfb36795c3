"""The report of an analysis: the verdict, then tables and remarks, for a terminal, a page or a paper."""

import math
from collections.abc import Iterator, Mapping
from itertools import groupby

from bifsuite.epidemic.results import Window
from bifsuite.model.messages import listed
from bifsuite.output.analysis.growth import by_threshold, growth_tables, symbol
from bifsuite.output.analysis.invasions import strain_tables
from bifsuite.output.analysis.strains import invasion
from bifsuite.output.analysis.verdict import verdict
from bifsuite.output.analysis.wording import LOOPS, attractor_list, intricacy, multiplicity, point_name
from bifsuite.output.names import tabled_states
from bifsuite.output.text import (
    Digits,
    Table,
    capitalised,
    counted,
    joined,
    number,
    report_text,
    section,
    warning_section,
)
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import Point
from bifsuite.tolerances import ROUNDING

_MOST_POINTS, _MOST_WINDOWS = 24, 14  # rows; the record has them all
_MOST_NAMES = 8  # states whose values or new infections are spelled out
_LONGEST_FORMULA = 200
_NOISE = 10 * ROUNDING  # of its usual size: a smaller value of a state is zero but for rounding
_PARAMETER_DIGITS = 11  # where the point is that precise
_COMPLETENESS = {
    "proved": "Proved complete: no feasible endemic equilibrium is missing from this range.",
    "searched": "Searched, not proved complete: a small closed branch could be missing.",
}


def report(analysis: Analysis) -> str:
    warnings = warning_section(analysis.warnings)
    return report_text(verdict(analysis), *warnings, subject(analysis), *tables(analysis), *remarks(analysis))


def subject(analysis: Analysis) -> str:
    """What was analysed, in a sentence."""
    model = analysis.model
    states = ", ".join(model.states) if len(model.states) <= _MOST_NAMES else counted(len(model.states), "state")
    words = f"Model {model.name}, in {model.time} time ({states})"
    if analysis.no_diagram is not None:
        return f"{words}."
    low, high = map(Digits(analysis.span, 6), analysis.span)
    return f"{words}, for {analysis.vary} from {low} to {high}."


def tables(analysis: Analysis) -> list[Table]:
    shown = by_threshold(analysis)
    diagram = (
        [] if analysis.no_diagram is not None else [point_table(shown), window_table(shown), *growth_tables(shown)]
    )
    return [*diagram, *strain_tables(analysis)]


def remarks(analysis: Analysis) -> list[Table]:
    """Sections that hold sentences only."""
    notes = dict.fromkeys((*analysis.model.notes, *analysis.notes))
    complete = [_COMPLETENESS[analysis.completeness]] if analysis.completeness in _COMPLETENESS else []
    return [*section("Equilibria", complete), *section("R0", _r0_lines(analysis)), *section("Notes", notes)]


def point_table(analysis: Analysis) -> Table:
    # In a long list, the points on orbits of high period give way.
    telling = [point for point in analysis.points if not point.barren]
    kept = sorted(telling, key=lambda point: (point.period, not point.feasible))[:_MOST_POINTS]
    points = sorted(kept, key=lambda point: point.parameter)
    states = tabled_states(analysis.model, analysis.states)
    parameter = Digits([*analysis.span, *(point.parameter for point in points)])
    r0 = Digits([1.0, *(point.r0 for point in points)], 7)
    noise = {name: _NOISE * _size(analysis, name) for name in states}
    has_r0 = any(point.r0 is not None for point in points)
    rows = [
        [
            point_name(point),
            parameter(point.parameter, _trusted_digits(point)),
            *[r0(point.r0)] * has_r0,
            *(number(point.state[name] * (abs(point.state[name]) > noise[name]), 5) for name in states),
            ", ".join(_point_remarks(analysis, point)),
        ]
        for point in points
    ]
    notes = [] if points else ["None was found." if analysis.warnings else "None in this range."]
    if left_out := len(telling) - len(points):
        notes.append(f"The record and points.csv hold {left_out} more.")
    if barren := len(analysis.points) - len(telling):
        notes.append(
            f"The record and points.csv also hold {counted(barren, 'point')} at which nothing feasible is born."
        )
    header = ["point", analysis.vary, *[symbol(analysis)] * has_r0, *states, "remarks" * any(row[-1] for row in rows)]
    return Table("Points", header, rows, notes)


def _size(analysis: Analysis, state: str) -> float:
    """The median size of a state on the diagram."""
    values = sorted(
        abs(value) for branch in analysis.branches for value in branch.states[state][:, -1].tolist() if value
    )
    return float(values[len(values) // 2]) if values else 0.0


def _trusted_digits(point: Point) -> int:
    digits = 1 - math.log10(point.precision) if 0 < point.precision < math.inf else math.inf
    return int(max(4, min(digits, _PARAMETER_DIGITS)))


def _point_remarks(analysis: Analysis, point: Point) -> Iterator[str]:
    if invading := invasion(analysis, point):
        yield invading[0].replace("R₀", "R0")
    if point.criticality:
        yield point.criticality
    if point.turns is not None:
        yield "the branch turns" if point.turns else "the branch goes on"
    if point.cycle_period is not None and point.kind not in LOOPS:
        yield f"period {number(point.cycle_period, 5)}"
    elif point.frequency:
        yield f"period {number(2 * math.pi / point.frequency, 5)}" + " T" * bool(analysis.forcing)
    if not point.feasible:
        yield "infeasible"
    if point.note:
        yield point.note


def window_table(analysis: Analysis) -> Table:
    groups = _grouped(analysis)
    own = analysis.model.parameters[analysis.vary]
    parameter = Digits((end for window in analysis.windows for end in window.parameter), 6)
    r0 = Digits([1.0, *(end for window in analysis.windows for end in window.r0 or ())], 5)
    has_r0, has_type = (any(getattr(window, key) for window in analysis.windows) for key in ("r0", "type"))
    falling = analysis.axis == "r0" and analysis.r0_curve and analysis.r0_curve[1][0] > analysis.r0_curve[1][-1]
    rows, bases, marked = [], dict[str, list[int]](), False
    for index, group in enumerate(groups, 1):
        low, high = group[0].parameter[0], group[-1].parameter[1]
        r0_ends = sorted((end for window in group for end in window.r0 or ()), reverse=bool(falling))
        here = low <= own <= high and not marked
        marked |= here
        rows.append(
            [
                f"{index}{'*' * here}",
                f"{parameter(low)} to {parameter(high)}",
                *[f"{r0(r0_ends[0])} to {r0(r0_ends[-1])}" if r0_ends else "-"] * has_r0,
                *[", ".join(dict.fromkeys(window.type for window in group if window.type)) or "-"] * has_type,
                _content(analysis, group),
            ]
        )
        if len(group) == 1:
            bases.setdefault(group[0].basis.rstrip("."), []).append(index)
    notes = [f"* holds the model's own {analysis.vary}."] * marked
    notes += [f"Basis of {joined(map(str, indices))}: {basis}." for basis, indices in bases.items() if basis]
    if resolutions := [window.resolution for group in groups if group[1:] for window in group if window.resolution]:
        finest = f"{number(max(resolutions), 2)} in {analysis.vary}"
        notes.append(f"Where simulation drew the borders, windows narrower than {finest} are not shown.")
    header = ["", analysis.vary, *[symbol(analysis)] * has_r0, *["type"] * has_type, "attractors"]
    return Table("Windows", header, rows, notes if rows else ["None was settled."])


def _grouped(analysis: Analysis) -> list[list[Window]]:
    """In a long list, a run of windows in a cascade or in chaos makes one row."""
    if len(analysis.windows) <= _MOST_WINDOWS:
        return [[window] for window in analysis.windows]

    runs = [(merged, list(run)) for merged, run in groupby(analysis.windows, intricacy(analysis))]
    return [group for merged, run in runs for group in ([run] if merged else [[window] for window in run])]


def _content(analysis: Analysis, group: list[Window]) -> str:
    if len(group) > 1:
        kinds = dict.fromkeys(kind for window in group for kind in window.attractors or ("divergence",))
        return f"{len(group)} windows, with {joined(kinds)}; see the record"
    several = multiplicity(group[0])
    return f"{several}: " * bool(several) + attractor_list(analysis, group[0])


def _r0_lines(analysis: Analysis) -> Iterator[str]:
    if (infection := analysis.infection) is not None:
        yield f"Infected states: {listed(analysis.model.infected)}."
        when = " at the start of a period" * bool(analysis.forcing)
        yield f"Disease-free state{when}: {_values(infection.disease_free)}."
        source = "as the model gives them" if infection.rule is None else f"inferred ({infection.rule.rstrip('.')})"
        yield f"New infections, {source}:"
        terms = [(name, text) for name, text in infection.new_infections.items() if text != "0"]
        for name, text in terms[:_MOST_NAMES]:
            yield f"  into {name}: {text[:_LONGEST_FORMULA]}{'...' * (len(text) > _LONGEST_FORMULA)}"
        if len(terms) > _MOST_NAMES:
            yield f"  and {len(terms) - _MOST_NAMES} more, which the record holds"
        if not terms:
            yield "  none"
    for threshold in analysis.thresholds:
        line = f"{symbol(analysis)} = 1 at {analysis.vary} = {number(threshold.parameter, 10)}"
        if threshold.a is not None and threshold.b is not None:
            line += f", with centre-manifold coefficients a = {number(threshold.a)} and b = {number(threshold.b)}"
        yield capitalised(f"{line}: {threshold.direction or 'the direction is undecided'}.")


def _values(state: Mapping[str, float]) -> str:
    if len(state) <= _MOST_NAMES:
        return ", ".join(f"{name} = {number(value)}" for name, value in state.items())
    nonzero = [f"{name} = {number(value)}" for name, value in state.items() if value]
    if len(nonzero) > _MOST_NAMES:
        return f"{', '.join(nonzero[:_MOST_NAMES])}; the record holds the rest"
    return f"{', '.join(nonzero)}; the rest are 0" if nonzero else "all states are 0"
