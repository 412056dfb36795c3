"""From what continuation found to what users see: within the range, by name, and with R0."""

import math
from collections.abc import Iterator, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.attractors.limit_sets import APERIODIC
from bifsuite.attractors.survey import Survey
from bifsuite.continuation.cycles.branches import CycleBranch
from bifsuite.continuation.diagram import Branch, Diagram, End, SpecialPoint
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.studies.parts import NamedBranch, Point, Scan

_PUBLIC_DETAILS = ("criticality", "frequency", "turns", "cycle_period", "coefficients", "note")
_SCANNED = 128  # values kept of each state in each run of an orbit diagram


def collect(diagram: Diagram, problem: EpidemicProblem) -> tuple[tuple[NamedBranch, ...], tuple[Point, ...]]:
    stretches = [(branch, first, last) for branch in diagram.branches for first, last in _within_range(diagram, branch)]
    specials = sorted((p for p in diagram.points if diagram.shows(p.parameter)), key=lambda p: p.parameter)
    values = [branch.parameter[first : last + 1] for branch, first, last in stretches]
    numbers = problem.numbers(np.concatenate([*values, [special.parameter for special in specials]]))
    branches, taken = [], 0
    for branch, first, last in stretches:
        own = {name: each[taken : taken + last + 1 - first] for name, each in numbers.items()}
        branches.append(_branch(diagram, problem, branch, slice(first, last + 1), own))
        taken += last + 1 - first
    points = [
        _point(diagram, special, {name: finite(x[at]) for name, x in numbers.items()}, _holder(stretches, special))
        for at, special in enumerate(specials, taken)
    ]
    return tuple(branches), tuple(points)


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def scan_of(survey: Survey, problem: EpidemicProblem) -> Scan | None:
    """What the audit saw of attractors that no branch holds; None unless there is chaos or a torus."""
    system, shown = survey.diagram.system, survey.diagram.system.coordinates.shown
    runs = [(each, each.limit) for at in sorted(survey.seen) for each in survey.seen[at].discoveries if each.limit]
    if not any(limit.kind in APERIODIC for _, limit in runs):
        return None
    values = np.full((len(shown), len(runs), _SCANNED), np.nan)
    for row, (each, limit) in enumerate(runs):
        full = partial(lambda at, x: system.field.full_states(np.insert(x, system.size, at, axis=1)), each.parameter)
        for column, kept in enumerate(system.landmarks(limit, full, _SCANNED)):
            values[column, row, : len(kept)] = kept
    numbers = problem.numbers(parameter := np.array([each.parameter for each, _ in runs]))
    return Scan(
        parameter=parameter,
        r0=numbers.get("r0"),
        r1=numbers.get("r1"),
        states=dict(zip(shown, values, strict=True)),
        lyapunov=np.array([limit.exponent for _, limit in runs], dtype=float),
        feasible=np.array([each.feasible for each, _ in runs]),
    )


def diagram_notes(diagram: Diagram) -> Iterator[Diagnostic]:
    """Where orbits of a map cross the edge of the feasible set, and where the equilibria are not isolated."""
    name = diagram.system.free[0]
    for branch in (branch for branch in diagram.branches if branch.kind == "orbit"):
        edges = branch.parameter[1:-1][branch.feasible[1:] != branch.feasible[:-1]].tolist()
        if shown := ", ".join(f"{value:.10g}" for value in edges if diagram.shows(value)):
            code = "orbit-leaves" if branch.feasible[0] and len(edges) == 1 else "orbit-at-edge"
            yield remark(code, period=branch.period, name=name, values=shown)
    yield from (Diagnostic("continuum-at", place={name: value}) for value in diagram.continua if diagram.shows(value))


def trough_notes(problem: EpidemicProblem, branches: Sequence[NamedBranch], scan: Scan | None) -> Iterator[Diagnostic]:
    """Where a strain that counts individuals, to judge by its peaks, falls below one on an attractor."""
    moving = [(each, each.unstable == 0) for each in branches if each.kind in ("cycle", "orbit")]
    parts: list[tuple[NamedBranch | Scan, Flags]] = [(each, np.append(stable, False)) for each, stable in moving]
    parts += [(scan, scan.feasible)] if scan else []
    for name in problem.strains.cores if parts else ():
        values = np.concatenate([part.parameter[rows] for part, rows in parts])
        least, most = (
            np.concatenate([f(p.states[name][rows], axis=1) for p, rows in parts]) for f in (np.nanmin, np.nanmax)
        )
        if (deep := (least >= 0) & (least < 1) & (most > 1)).any():
            low, high = values[deep].min(), values[deep].max()
            yield remark("troughs-below-one", state=name, name=problem.vary[0], low=float(low), high=float(high))


def _within_range(diagram: Diagram, branch: Branch) -> list[tuple[int, int]]:
    """The first and last sample of each stretch. Branches have samples on the edges of the range."""
    stretches: list[tuple[int, int]] = []
    for segment in diagram.segments(branch):
        if segment.entering < segment.leaving:
            joins = stretches and stretches[-1][1] == segment.entering
            stretches.append((stretches.pop()[0] if joins else segment.entering, segment.leaving))
    return stretches


def _branch(
    diagram: Diagram, problem: EpidemicProblem, branch: Branch, samples: slice, numbers: dict[str, Floats]
) -> NamedBranch:
    system, intervals = diagram.system, slice(samples.start, samples.stop - 1)
    parameter = branch.parameter[samples]
    if isinstance(branch, CycleBranch):
        values = branch.envelope[samples]
    else:
        values = branch.states[samples]
        if system.coordinates.reduction.totals:
            points = np.column_stack([values.reshape(-1, system.size), np.repeat(parameter, branch.period)])
            values = system.field.full_states(points).reshape(len(parameter), branch.period, -1)
    states = {name: values[:, :, index] for index, name in enumerate(system.coordinates.shown)}
    present = reduce(or_, [each.present for each in diagram.segments(branch)], np.zeros(system.size, dtype=bool))
    label, infected = problem.label(branch.kind, present)
    return NamedBranch(
        kind=label if branch.kind == "equilibrium" else branch.kind,
        infected=infected if problem.model.infected else None,
        strains=problem.strains.among(infected) if problem.model.infected else None,
        period=branch.period,
        parameter=parameter,
        r0=numbers.get("r0"),
        r1=numbers.get("r1"),
        states=states,
        eigenvalues=branch.spectra[samples],
        unstable=branch.unstable[intervals],
        feasible=branch.feasible[intervals],
        ends=(
            (End.RANGE if samples.start else branch.ends[0]).value,
            (End.RANGE if samples.stop < len(branch.parameter) else branch.ends[1]).value,
        ),
        cycle_period=branch.durations[samples] if isinstance(branch, CycleBranch) else None,
    )


def _holder(stretches: list[tuple[Branch, int, int]], special: SpecialPoint) -> int:
    def distance(index: int) -> tuple[bool, int]:
        branch, first, last = stretches[index]
        return branch is not special.branch, max(first - special.sample, special.sample - last, 0)

    return min(range(len(stretches)), key=distance, default=0)


def _point(diagram: Diagram, special: SpecialPoint, numbers: dict[str, float | None], holder: int) -> Point:
    details: dict[str, Any] = {key: special.details[key] for key in _PUBLIC_DETAILS if key in special.details}
    details |= {"note": str(details["note"])} if "note" in details else {}
    return Point(
        kind=special.kind,
        parameter=special.parameter,
        r0=numbers.get("r0"),
        r1=numbers.get("r1"),
        state=diagram.system.coordinates.named(special.state, special.parameter),
        feasible=special.feasible,
        barren="barren" in special.details or None,
        period=special.branch.period,
        branch=holder,
        precision=special.precision,
        eigenvalues=tuple(special.branch.spectra[special.sample].tolist()),
        **details,
    )
