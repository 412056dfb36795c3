"""From what continuation found to what users see: within the range, by name, and with R0."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Arc, Diagram, End, Special
from bifsuite.studies.parts import Branch, Point

_PUBLIC_DETAILS = ("criticality", "frequency", "turns", "cycle_period", "coefficients", "note")


def collect(diagram: Diagram, r0: Callable[[Floats], Floats] | None) -> tuple[tuple[Branch, ...], tuple[Point, ...]]:
    stretches = [(arc, first, last) for arc in diagram.arcs for first, last in _within_range(diagram, arc)]
    specials = sorted((p for p in diagram.points if diagram.shows(p.parameter)), key=lambda p: p.parameter)
    values = [arc.parameter[first : last + 1] for arc, first, last in stretches]
    values.append(np.array([special.parameter for special in specials]))
    every = None if r0 is None else r0(np.concatenate(values))
    branches, taken = [], 0
    for (arc, first, last), parameter in zip(stretches, values, strict=False):
        own = None if every is None else every[taken : taken + len(parameter)]
        branches.append(_branch(diagram, arc, slice(first, last + 1), own))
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
    for arc in diagram.arcs:
        if arc.kind == "orbit":
            edges = arc.parameter[1:-1][arc.feasible[1:] != arc.feasible[:-1]].tolist()
            if shown := [f"{value:.10g}" for value in edges if diagram.shows(value)]:
                verb = (
                    "stops being feasible"
                    if arc.feasible[0] and len(edges) == 1
                    else "meets the edge of the feasible set"
                )
                yield f"The orbit of period {arc.period} {verb} at {diagram.system.free[0]} = {', '.join(shown)}."


def _within_range(diagram: Diagram, arc: Arc) -> list[tuple[int, int]]:
    """The first and last sample of each stretch. Arcs have samples on the edges of the range."""
    stretches: list[tuple[int, int]] = []
    for segment in diagram.segments(arc):
        if segment.entering < segment.leaving:
            joins = stretches and stretches[-1][1] == segment.entering
            stretches.append((stretches.pop()[0] if joins else segment.entering, segment.leaving))
    return stretches


def _branch(diagram: Diagram, arc: Arc, samples: slice, r0: Floats | None) -> Branch:
    system, intervals = diagram.system, slice(samples.start, samples.stop - 1)
    parameter = arc.parameter[samples]
    if arc.envelope is not None:
        values = arc.envelope[samples]
    else:
        values = arc.states[samples]
        if system.reduction.totals:
            points = np.column_stack([values.reshape(-1, system.size), np.repeat(parameter, arc.period)])
            values = system.full_states(points).reshape(len(parameter), arc.period, -1)
    states = {name: values[:, :, index] for index, name in enumerate(system.shown)}
    infected = system.model.infected
    free = arc.kind == "equilibrium" and infected and not any(np.count_nonzero(states[name]) for name in infected)
    return Branch(
        kind="disease-free" if free else arc.kind,
        period=arc.period,
        parameter=parameter,
        r0=r0,
        states=states,
        eigenvalues=arc.spectra[samples],
        unstable=arc.unstable[intervals],
        feasible=arc.feasible[intervals],
        ends=(
            (End.RANGE if samples.start else arc.ends[0]).value,
            (End.RANGE if samples.stop < len(arc.parameter) else arc.ends[1]).value,
        ),
        cycle_period=None if arc.durations is None else arc.durations[samples],
    )


def _holder(stretches: list[tuple[Arc, int, int]], special: Special) -> int:
    def distance(index: int) -> tuple[bool, int]:
        arc, first, last = stretches[index]
        return arc is not special.arc, max(first - special.sample, special.sample - last, 0)

    return min(range(len(stretches)), key=distance, default=0)


def _point(diagram: Diagram, special: Special, r0: float | None, branch: int) -> Point:
    details: dict[str, Any] = {key: special.details[key] for key in _PUBLIC_DETAILS if key in special.details}
    return Point(
        kind=special.kind,
        parameter=special.parameter,
        r0=r0,
        state=diagram.system.named(special.state, special.parameter),
        feasible=special.feasible,
        period=special.arc.period,
        branch=branch,
        precision=special.precision,
        eigenvalues=tuple(special.arc.spectra[special.sample].tolist()),
        **details,
    )
