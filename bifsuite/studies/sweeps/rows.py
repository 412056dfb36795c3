"""One row for each set: what it holds, how a worker computes it, and the table that collects them."""

import math
import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bifsuite.diagnostics import remark
from bifsuite.errors import ModelError
from bifsuite.model.messages import printable
from bifsuite.studies.sweeps.request import Request

if TYPE_CHECKING:
    from bifsuite.output.sweep.journal import Journal
    from bifsuite.studies.analysis import Analysis
    from bifsuite.studies.sweeps.sets import Sets

STATUSES = ("ok", "truncated", "warning", "failed")
_LONGEST_REASON = 600  # characters


class Row(NamedTuple):
    """docs/sweeps.md describes the columns."""

    r0: float = math.nan
    direction: str | None = None
    shape: str | None = None
    type: str | None = None
    attractors: str | None = None
    threshold: float = math.nan
    eradication_r0: float = math.nan
    eradication_parameter: float = math.nan
    bistable_width: float = math.nan
    bistable_width_parameter: float = math.nan
    span_low: float = math.nan
    span_high: float = math.nan
    r0_low: float = math.nan
    r0_high: float = math.nan
    status: str | None = None
    reason: str | None = None
    persists: str | None = None  # last, since the first release's rows end before it


NUMERIC = frozenset(name for name, default in Row._field_defaults.items() if default is not None)
FIXED_HEADINGS = ("set", *Row._fields)
Columns = Mapping[str, NDArray[Any]]  # floats with NaN, or texts with None, for what is missing


def headings(names: tuple[str, ...]) -> list[str]:
    """Of the whole table. A parameter that is called like another column gets an underscore."""
    own: list[str] = []
    for name in names:
        taken = (*FIXED_HEADINGS, *names, *own) if name in FIXED_HEADINGS else ()
        while name in taken:
            name += "_"
        own.append(name)
    return ["set", *own, *Row._fields]


class Outcomes:
    """The rows so far, by column, in 8 bytes a cell."""

    def __init__(self, count: int) -> None:
        self.done = np.zeros(count, dtype=bool)
        self.columns: dict[str, NDArray[Any]] = {
            name: np.full(count, default, dtype=float if name in NUMERIC else object)
            for name, default in Row._field_defaults.items()
        }

    def put(self, index: int, row: Row) -> None:
        for column, value in zip(self.columns.values(), row, strict=True):
            column[index] = sys.intern(value) if isinstance(value, str) else value
        self.done[index] = True

    def keep_in(self, folder: str | os.PathLike[str], identity: Mapping[str, str], sets: "Sets") -> "Journal":
        """Take in the rows that an earlier run left in a folder, and open its file for more."""
        from bifsuite.output.sweep.journal import Journal

        return Journal(folder, identity, sets, self)


def failure(reason: str) -> Row:
    return Row(status="failed", reason=_one_line(reason))


def analysed(request: Request, values: Mapping[str, float]) -> "Analysis":
    from bifsuite.studies.analyze import analyze

    return analyze(request.model, request.vary, request.span, request.r0, values, settings=request.settings)


def row_of(request: Request, values: Mapping[str, float]) -> Row:
    """Never raises: whatever goes wrong with one set is its reason."""
    try:
        return _row(analysed(request, values), request)
    except ModelError as error:
        return failure(str(error).removeprefix(f"{request.model.origin}: "))
    except Exception as error:
        return failure(f"The computation failed ({type(error).__name__}: {error}).")


def _row(analysis: "Analysis", request: Request) -> Row:
    from bifsuite.epidemic.bifurcations import is_monotone

    row = Row(r0=_number(analysis.r0), direction=analysis.direction, shape=analysis.shape, type=analysis.type)
    row = row._replace(persists=analysis.persists)
    if analysis.no_diagram is not None:
        return row._replace(status="ok", reason=_one_line(analysis.no_diagram))
    own, (low, high) = analysis.model.parameters[analysis.vary], analysis.span
    here = next((window for window in analysis.windows if window.parameter[0] <= own <= window.parameter[1]), None)
    thresholds = analysis.growth.thresholds if analysis.growth else [each.parameter for each in analysis.thresholds]
    row = row._replace(
        attractors=None if here is None else " ".join(here.attractors) or "diverges",
        threshold=min(thresholds, key=lambda x: abs(x - own), default=math.nan),
        span_low=float(low),
        span_high=float(high),
    )
    if analysis.r0_curve is not None and is_monotone(analysis.r0_curve[1]):
        row = row._replace(r0_low=float(analysis.r0_curve[1].min()), r0_high=float(analysis.r0_curve[1].max()))
    measures, beyond = _measures(analysis)
    if analysis.model.infected and not analysis.thresholds and (request.span or request.r0):
        measures, beyond = {}, [str(remark("no-crossing"))]
    reasons = [*analysis.warnings, *beyond]
    reasons += [str(each) for each in analysis.diagnostics if each.code == "eradication-unknown"]
    if not reasons and any("unknown" in window.attractors for window in analysis.windows):
        reasons = [str(remark("equilibria-do-not-tell"))]
    if analysis.growth is not None:
        reasons.append(str(remark("row-of-proportions")))
    status = "warning" if analysis.warnings else "truncated" if beyond else "ok"
    return row._replace(**measures, status=status, reason=_one_line(" ".join(reasons)) or None)


def _measures(analysis: "Analysis") -> tuple[dict[str, Any], list[str]]:
    """The eradication threshold and the bistable width, but not where the range cuts them short; and what it cuts."""
    measures, beyond = dict[str, float](), []
    if (least := analysis.eradication) and least.at_edge:
        beyond.append(str(remark("persists-to-edge", r0=least.r0)))
    elif least:
        measures |= {"eradication_r0": least.r0, "eradication_parameter": least.parameter}
    several = [window for window in analysis.windows if sum(kind != "unknown" for kind in window.attractors) > 1]
    if any(end in analysis.span for window in several for end in window.parameter):
        beyond.append(str(remark("coexist-to-edge")))
    elif analysis.windows:
        measures["bistable_width_parameter"] = _length([window.parameter for window in several])
        if analysis.model.infected and all(window.r0 for window in several):
            measures["bistable_width"] = _length([window.r0 for window in several if window.r0])
    return measures, beyond


def _length(intervals: list[tuple[float, float]]) -> float:
    """Of their union: where R0 is not monotone in the parameter, windows overlap in it."""
    length, reached = 0.0, -math.inf
    for low, high in sorted(intervals):
        length += max(0.0, high - max(low, reached))
        reached = max(reached, high)
    return float(length)


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)


def _one_line(reason: str) -> str:
    """Also with no sign in front that a spreadsheet would take for a formula, so that it is stored as it is."""
    return printable(reason if len(reason) <= _LONGEST_REASON else reason[:_LONGEST_REASON] + "...").lstrip("=+-@ ")
