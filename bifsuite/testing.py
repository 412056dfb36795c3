"""Regression tests for one's own models. Each call fails with a table of what moved, appeared or vanished."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import bifsuite

__all__ = ["assert_points", "assert_same"]


def assert_same(
    analysis: "bifsuite.Analysis",
    record: "bifsuite.Analysis | str | os.PathLike[str] | Mapping[str, Any]",
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    update: bool = False,
) -> None:
    """Fail unless the verdict, the points and the windows are those of a stored record.

    With `update`, the analysis is first written to the file `record`. A file that is missing is never made otherwise,
    so that a test cannot pass for want of it.

    >>> found = bifsuite.analyze("sis_exponential_treatment")
    >>> bifsuite.testing.assert_same(found, found.to_dict())
    """
    __tracebackhide__ = True
    if isinstance(record, str | os.PathLike):
        if update:
            analysis.to_json(record)
        elif not Path(record).expanduser().exists():
            raise AssertionError(f"There is no record {record}; check the analysis, and store it with update=True.")
    if changes := bifsuite.compare(record, analysis, rtol=rtol, atol=atol):
        raise AssertionError(changes.report())


def assert_points(
    analysis: "bifsuite.Analysis",
    expected: Iterable[Any],
    *,
    rtol: float = 1e-6,
    atol: float = 0.0,
    others: bool = False,
) -> None:
    """Fail unless the analysis has these points, and unless `others` are allowed no more.

    Each is (kind, parameter), or a mapping with `kind` and any of `parameter`, `r0`, `period`, `state`, `criticality`
    and `feasible`.

    >>> found = bifsuite.analyze("sis_exponential_treatment")
    >>> bifsuite.testing.assert_points(found, [("fold", 0.031274), {"kind": "transcritical", "r0": 1}])
    """
    __tracebackhide__ = True
    changes = bifsuite.compare(list(expected), analysis, rtol=rtol, atol=atol)
    if changes := replace(changes, changes=tuple(x for x in changes.changes if not (others and x.what == "appeared"))):
        raise AssertionError(changes.report())
