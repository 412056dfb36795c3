"""An analysis as a record, and back. docs/record.md describes the keys."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bifsuite.studies.analysis import Analysis
from bifsuite.studies.fields import restored, written
from bifsuite.studies.parts import NamedBranch, Scan
from bifsuite.studies.record import header

_FIRST = (
    "r0",
    "persists",
    "direction",
    "shape",
    "type",
    "warnings",
    "points",
    "windows",
)  # what a person looks for in the file


def to_record(analysis: Analysis) -> dict[str, Any]:
    return {**header("analysis"), **dict.fromkeys(_FIRST), **written(analysis)}


def from_record(record: Mapping[str, Any]) -> Analysis:
    """Read a record, and check that its parts fit each other."""
    analysis = restored(Analysis, record)
    _require(analysis.vary in analysis.model.parameters, "vary: the model has no such parameter")
    _require(analysis.span[0] <= analysis.span[1], "span: the range is reversed")
    _require(analysis.axis == "parameter" or analysis.r0_curve is not None, "axis: there is no R0")
    _require(analysis.axis != "r1" or analysis.r1_curve is not None, "axis: there is no R1")
    for parameter, r0 in filter(None, (analysis.r0_curve, analysis.r1_curve)):
        _require(parameter.ndim == 1 and parameter.shape == r0.shape and r0.size > 0, "r0_curve: the lists differ")
    for branch in analysis.branches:
        _require(_is_whole(branch, analysis.states), "branches: the lists of a branch differ in length")
    if analysis.scan is not None:
        _require(_is_whole(analysis.scan, analysis.states), "scan: the lists differ in length")
    for point in analysis.points:
        _require(set(analysis.states) <= set(point.state), "points: a state is missing")
    for window in analysis.windows:
        _require(len(window.details) == len(window.attractors), "windows: attractors and details differ in number")
    for mark in analysis.marks:
        _require(0 <= mark.warning < len(analysis.warnings), "marks: there is no such warning")
    return analysis


def _is_whole(part: NamedBranch | Scan, states: Iterable[str]) -> bool:
    count = len(part.parameter)
    matrices: list[Any] = [part.states[name] for name in states]
    if isinstance(part, NamedBranch):
        matrices += [part.eigenvalues] * bool(part.eigenvalues.size)
        lengths = [(part.unstable, count - 1), (part.feasible, count - 1), (part.cycle_period, count)]
    else:
        lengths = [(part.lyapunov, count), (part.feasible, count)]
    lengths += [(part.parameter, count), (part.r0, count), (part.r1, count)]
    return (
        bool(np.isfinite(part.parameter).all())
        and all(array is None or array.shape == (length,) for array, length in lengths)
        and all(not count or (matrix.ndim == 2 and len(matrix) == count) for matrix in matrices)
    )


def _require(condition: bool, complaint: str) -> None:
    if not condition:
        raise ValueError(complaint)
