"""From what continuation found to what users see: within the range, by name, and with R0."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Branch, Diagram, End, SpecialPoint
from bifsuite.studies.parts import NamedBranch, Point

_PUBLIC_DETAILS = ("criticality", "frequency", "turns", "cycle_period", "coefficients", "note")


def collect(
    diagram: Diagram, r0: Callable[[Floats], Floats] | None
) -> tuple[tuple[NamedBranch, ...], tuple[Point, ...]]:
    stretches = [(branch, first, last) for branch in diagram.branches for first, last in _within_range(diagram, branch)]
    specials = sorted((p for p in diagram.points if diagram.shows(p.parameter)), key=lambda p: p.parameter)
    values = [branch.parameter[first : last + 1] for branch, first, last in stretches]
    values.append(np.array([special.parameter for special in specials]))
    every = None if r0 is None else r0(np.concatenate(values))
    branches, taken = [], 0
    for (branch, first, last), parameter in zip(stretches, values, strict=False):
        own = None if every is None else every[taken : taken + len(parameter)]
        branches.append(_branch(diagram, branch, slice(first, last + 1), own))
        taken += len(parameter)
    points = [
        _point(diagram, special, None if every is None else finite(every[taken + index]), _holder(stretches, special))
        for index, special in enumerate(specials)
    ]
    return tuple(branches), tuple(points)


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def leaving_remarks(diagram: Diagram) -> Iterator[str]:
    """Where orbits of a map cross the edge of the feasible set."""
    for branch in diagram.branches:
        if branch.kind == "orbit":
            edges = branch.parameter[1:-1][branch.feasible[1:] != branch.feasible[:-1]].tolist()
            if shown := [f"{value:.10g}" for value in edges if diagram.shows(value)]:
                verb = (
                    "stops being feasible"
                    if branch.feasible[0] and len(edges) == 1
                    else "meets the edge of the feasible set"
                )
                yield f"The orbit of period {branch.period} {verb} at {diagram.system.free[0]} = {', '.join(shown)}."


def _within_range(diagram: Diagram, branch: Branch) -> list[tuple[int, int]]:
    """The first and last sample of each stretch. Branches have samples on the edges of the range."""
    stretches: list[tuple[int, int]] = []
    for segment in diagram.segments(branch):
        if segment.entering < segment.leaving:
            joins = stretches and stretches[-1][1] == segment.entering
            stretches.append((stretches.pop()[0] if joins else segment.entering, segment.leaving))
    return stretches


def _branch(diagram: Diagram, branch: Branch, samples: slice, r0: Floats | None) -> NamedBranch:
    system, intervals = diagram.system, slice(samples.start, samples.stop - 1)
    parameter = branch.parameter[samples]
    if branch.envelope is not None:
        values = branch.envelope[samples]
    else:
        values = branch.states[samples]
        if system.reduction.totals:
            points = np.column_stack([values.reshape(-1, system.size), np.repeat(parameter, branch.period)])
            values = system.full_states(points).reshape(len(parameter), branch.period, -1)
    states = {name: values[:, :, index] for index, name in enumerate(system.shown)}
    infected = system.model.infected
    free = branch.kind == "equilibrium" and infected and not any(np.count_nonzero(states[name]) for name in infected)
    return NamedBranch(
        kind="disease-free" if free else branch.kind,
        period=branch.period,
        parameter=parameter,
        r0=r0,
        states=states,
        eigenvalues=branch.spectra[samples],
        unstable=branch.unstable[intervals],
        feasible=branch.feasible[intervals],
        ends=(
            (End.RANGE if samples.start else branch.ends[0]).value,
            (End.RANGE if samples.stop < len(branch.parameter) else branch.ends[1]).value,
        ),
        cycle_period=None if branch.durations is None else branch.durations[samples],
    )


def _holder(stretches: list[tuple[Branch, int, int]], special: SpecialPoint) -> int:
    def distance(index: int) -> tuple[bool, int]:
        branch, first, last = stretches[index]
        return branch is not special.branch, max(first - special.sample, special.sample - last, 0)

    return min(range(len(stretches)), key=distance, default=0)


def _point(diagram: Diagram, special: SpecialPoint, r0: float | None, holder: int) -> Point:
    details: dict[str, Any] = {key: special.details[key] for key in _PUBLIC_DETAILS if key in special.details}
    return Point(
        kind=special.kind,
        parameter=special.parameter,
        r0=r0,
        state=diagram.system.named(special.state, special.parameter),
        feasible=special.feasible,
        period=special.branch.period,
        branch=holder,
        precision=special.precision,
        eigenvalues=tuple(special.branch.spectra[special.sample].tolist()),
        **details,
    )
