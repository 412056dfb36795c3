"""Branches, points and windows as tidy rows with every digit, for CSV files and pandas."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from bifsuite.output.frames import Listing, check_table, data_frame, header_with
from bifsuite.studies.analysis import Analysis


def points(analysis: Analysis) -> Listing:
    fields = ["kind", "parameter", "r0", "feasible", "period", "branch", "criticality", "frequency", "turns"]
    fields += ["cycle_period", "precision", "note"]
    coefficients = list(dict.fromkeys(name for point in analysis.points for name in point.coefficients))
    rows = (
        [
            *(getattr(point, field) for field in fields),
            *map(point.coefficients.get, coefficients),
            *(point.state[name] for name in analysis.states),
        ]
        for point in analysis.points
    )
    return header_with(fields + [f"coefficient_{name}" for name in coefficients], analysis.states), rows


def windows(analysis: Analysis) -> Listing:
    header = ["parameter_low", "parameter_high", "r0_low", "r0_high", "type", "attractors", "count", "feasible"]
    rows = (
        [
            *window.parameter,
            *(window.r0 or (None, None)),
            window.type,
            " ".join(window.attractors),
            len(window.attractors),
            all(attractor.feasible for attractor in window.details),
            window.resolution,
            window.basis,
        ]
        for window in analysis.windows
    )
    return [*header, "resolution", "basis"], rows


def branches(analysis: Analysis) -> Listing:
    """One row for each sample and part: an iterate of an orbit, or the min or max of a cycle.

    Stability and feasibility are those of the stretch from the sample to the next; at the last, from the one before.
    """
    fixed = ["branch", "kind", "period", "part", "parameter", "r0", "stable", "unstable_directions", "feasible"]
    return header_with([*fixed, "cycle_period", "leading_real", "leading_imag"], analysis.states), _branch_rows(
        analysis
    )


def _branch_rows(analysis: Analysis) -> Iterator[list[Any]]:
    for index, branch in enumerate(analysis.branches):
        count = len(branch.parameter)
        blank = np.full(count, math.nan)
        leading = branch.eigenvalues[:, 0] if branch.eigenvalues.size else blank * 1j
        stretch = np.minimum(np.arange(count), count - 2)
        unstable, feasible = (flags[stretch] if count > 1 else blank for flags in (branch.unstable, branch.feasible))
        r0, period = (blank if values is None else values for values in (branch.r0, branch.cycle_period))
        shared = [branch.parameter, r0, unstable == 0, unstable, feasible, period, leading.real, leading.imag]
        parts = {"cycle": ["min", "max"], "orbit": [str(k + 1) for k in range(branch.period)]}.get(branch.kind, [""])
        for column, part in enumerate(parts):
            values = [*shared, *(branch.states[name][:, column] for name in analysis.states)]
            for row in zip(*(array.tolist() for array in values), strict=True):
                yield [index, branch.kind, branch.period, part or None, *row]


LISTINGS: dict[str, Callable[[Analysis], Listing]] = {"branches": branches, "points": points, "windows": windows}


def frame(analysis: Analysis, table: str) -> Any:
    check_table(table, LISTINGS)
    return data_frame(*LISTINGS[table](analysis))
