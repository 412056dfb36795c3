"""Branches, points and windows as tidy rows with every digit, for CSV files and pandas."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from bifsuite.output.names import strains_cell
from bifsuite.output.spreadsheets import Listing, header_with
from bifsuite.studies.analysis import Analysis


def _thresholds(analysis: Analysis) -> list[str]:
    """Only a growing population has columns for R1."""
    return ["r0"] if analysis.r1_curve is None else ["r0", "r1"]


def _of_strains(analysis: Analysis) -> list[str]:
    """Only a model with several has a column for them."""
    return ["strains"] * bool(analysis.strains)


def points(analysis: Analysis) -> Listing:
    fields = ["kind", "parameter", *_thresholds(analysis), "feasible", "period", "branch", "criticality", "frequency"]
    fields += ["turns", "cycle_period", "precision", "note"]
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
    ranges = ["parameter", *_thresholds(analysis)]
    header = [f"{name}_{end}" for name in ranges for end in ("low", "high")]
    rows = (
        [
            *(end for name in ranges for end in getattr(window, name) or (None, None)),
            window.type,
            " ".join(window.attractors),
            len(window.attractors),
            all(attractor.feasible for attractor in window.details),
            window.resolution,
            window.basis,
            *[strains_cell(each.strains for each in window.details)] * bool(analysis.strains),
        ]
        for window in analysis.windows
    )
    return [*header, "type", "attractors", "count", "feasible", "resolution", "basis", *_of_strains(analysis)], rows


def branches(analysis: Analysis) -> Listing:
    """One row for each sample and part: an iterate of an orbit, or the min or max of a cycle.

    Stability and feasibility are those of the stretch from the sample to the next; at the last, from the one before.
    """
    fixed = ["branch", "kind", "period", "part", "parameter", *_thresholds(analysis), "stable", "unstable_directions"]
    fixed += ["feasible", "cycle_period", "leading_real", "leading_imag", *_of_strains(analysis)]
    return header_with(fixed, analysis.states), _branch_rows(analysis)


def _branch_rows(analysis: Analysis) -> Iterator[list[Any]]:
    for index, branch in enumerate(analysis.branches):
        count = len(branch.parameter)
        blank = np.full(count, math.nan)
        leading = branch.eigenvalues[:, 0] if branch.eigenvalues.size else blank * 1j
        stretch = np.minimum(np.arange(count), count - 2)
        unstable, feasible = (flags[stretch] if count > 1 else blank for flags in (branch.unstable, branch.feasible))
        optional = (getattr(branch, name) for name in (*_thresholds(analysis), "cycle_period"))
        *numbers, period = (blank if values is None else values for values in optional)
        shared = [branch.parameter, *numbers, unstable == 0, unstable, feasible, period, leading.real, leading.imag]
        parts = {"cycle": ["min", "max"], "orbit": [str(k + 1) for k in range(branch.period)]}.get(branch.kind, [""])
        shared += [np.full(count, strains_cell([branch.strains]))] * bool(analysis.strains)
        for column, part in enumerate(parts):
            values = [*shared, *(branch.states[name][:, column] for name in analysis.states)]
            for row in zip(*(array.tolist() for array in values), strict=True):
                yield [index, branch.kind, branch.period, part or None, *row]


LISTINGS = {"branches": branches, "points": points, "windows": windows}
