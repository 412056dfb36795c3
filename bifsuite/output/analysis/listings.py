"""Branches, points and windows as tidy rows with every digit, for CSV files and pandas."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted, remedy
from bifsuite.output.spreadsheets import distinct
from bifsuite.studies.analysis import Analysis

Listing = tuple[list[str], Iterable[list[Any]]]  # the header and the rows


def _with_states(fixed: list[str], analysis: Analysis) -> list[str]:
    header, names = list(fixed), set(analysis.states)
    return header + [distinct(name, {*fixed, *names}) if name in fixed else name for name in analysis.states]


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
    return _with_states(fields + [f"coefficient_{name}" for name in coefficients], analysis), rows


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
    return _with_states([*fixed, "cycle_period", "leading_real", "leading_imag"], analysis), _branch_rows(analysis)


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


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError('this needs pandas; install it with: pip install "bifsuite[tables]"') from None
    return pandas


def data_frame(header: list[str], rows: Iterable[list[Any]]) -> Any:
    return import_pandas().DataFrame(list(rows), columns=header)


def frame(analysis: Analysis, table: str) -> Any:
    if table not in LISTINGS:
        raise ModelError(f"there is no table {quoted(table)}; {remedy(table, LISTINGS, 'tables')}")
    return data_frame(*LISTINGS[table](analysis))
