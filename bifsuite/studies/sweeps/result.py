"""The result of `sweep`, and its record."""

import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.drawing import drawing
from bifsuite.model.messages import chosen
from bifsuite.model.model import Model
from bifsuite.settings import Settings
from bifsuite.studies.fields import require, restored, written
from bifsuite.studies.record import header, plain
from bifsuite.studies.result import Result
from bifsuite.studies.sweeps.band import Band
from bifsuite.studies.sweeps.rows import NUMERIC, STATUSES, Columns, Row, headings
from bifsuite.studies.sweeps.sets import METHODS
from bifsuite.studies.sweeps.statistics import Correlation, Share, Spread

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REASONS_NAMED = 5  # kinds of reason for each status
_BLOCK = 1000  # rows turned into Python objects at a time


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Summary(Result):
    """All of a sweep but its rows, which are too many to pass through `written`."""

    method: str  # grid, lhs, sobol or table
    swept: tuple[str, ...]  # the parameters that differ between the sets
    shares: tuple[Share, ...]
    spreads: tuple[Spread, ...]
    correlations: tuple[Correlation, ...]
    model: Model
    vary: str
    span: tuple[float, float] | None  # as given
    r0: tuple[float, float] | None  # likewise
    settings: Settings
    variables: tuple[str, ...]  # the states whose sum the band shows
    identity: Mapping[str, str]  # digests of what the rows depend on
    band: Band | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep(Summary):
    """One row for each parameter set, and what they add up to.

    `len(result)` is the number of sets, `result["r0"]` is a column, and iterating gives each row as a dict.
    """

    _kind, _shown_by = "sweep", "sweep.files"
    rows: Columns

    def __len__(self) -> int:
        return len(self.rows["set"])

    def __getitem__(self, heading: str) -> NDArray[Any]:
        return chosen(heading, self.rows, "column")

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for start in range(0, len(self), _BLOCK):
            for row in zip(*(column[start : start + _BLOCK].tolist() for column in self.rows.values()), strict=True):
                yield dict(zip(self.rows, row, strict=True))

    @drawing
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the diagram with its uncertainty band on `ax`, or on a new pyplot figure, and return its axes."""
        from bifsuite.output.sweep.figures import plot_band

        return plot_band(self, ax, shown=True)

    @drawing
    def plot_correlations(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the partial rank correlations with their intervals, likewise."""
        from bifsuite.output.sweep.figures import plot_correlations

        return plot_correlations(self, ax, shown=True)

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the rows, the record, the tables and the figures, all or none, and return their paths."""
        from bifsuite.output.sweep.journal import has_plan

        has_plan(folder, self.identity)  # refuses the folder of another sweep
        return self._save(folder)

    def to_dict(self) -> dict[str, Any]:
        """The record, ready for JSON. `bifsuite.reopen` reads it back."""
        return {**record_head(self), "rows": {heading: plain(column) for heading, column in self.rows.items()}}

    def to_pandas(self, table: str = "rows") -> Any:
        """The "rows", "shares", "spreads" or "correlations" as a DataFrame."""
        return self._output.frame(self, table)

    def __repr__(self) -> str:
        from bifsuite.output.sweep.report import summary

        return f"<Sweep of {self.model.name!r}: {summary(self)}>"

    @drawing
    def _repr_html_(self) -> str:
        return str(self._output.card(self))


def remarks(columns: Columns, status: str) -> Iterator[Diagnostic]:
    """One for each of the commonest reasons with this status. Those that differ only in numbers are one."""
    kinds: dict[str, list[int]] = {}
    for index in np.flatnonzero((columns["status"] == status) & columns["reason"].astype(bool)):
        kinds.setdefault(re.sub(r"-?\d[-+.e\d]*", "", columns["reason"][index]), [0, int(index)])[0] += 1
    ranked, total = sorted(kinds.values(), key=lambda kind: -kind[0]), len(columns["status"])
    for count, first in ranked[:_REASONS_NAMED]:
        yield remark(f"sets-{status}", count=count, total=total, first=first, reason=columns["reason"][first])
    if rest := sum(count for count, _ in ranked[_REASONS_NAMED:]):
        yield remark("more-remarks" if status == "ok" else "more-reasons", status=status, count=rest)


def record_head(result: Sweep) -> dict[str, Any]:
    """The record without the rows."""
    return {**header("sweep"), **{key: written(value) for key, value in vars(result).items() if key != "rows"}}


def from_record(record: Mapping[str, Any]) -> Sweep:
    summary, rows = restored(Summary, record), {}
    for heading in headings(summary.swept):
        values = ({"persists": [None] * len(record["rows"]["set"])} | record["rows"])[heading]
        if heading in NUMERIC or heading not in Row._fields:
            rows[heading] = np.array(values, dtype=int if heading == "set" else float)
        else:
            rows[heading] = np.array([value and sys.intern(value) for value in values], dtype=object)
    shapes = {column.shape for column in rows.values()}
    require(shapes == {(rows["set"].size or -1,)}, "rows: the columns differ in length")
    require(summary.method in METHODS and set(rows["status"]) <= set(STATUSES), "the method or a status is unknown")
    if band := summary.band:
        grid = band.under.ndim == 2 and (band.links is None or band.links.shape == band.under.shape)
        lists = [(band.stable, band.bistable), *((line.x, line.y) for line in band.lines)]
        fits = band.stable.shape == band.under.shape[:1] and all(x.shape == y.shape for x, y in lists)
        require(grid and fits, "band: the lists differ in length")
    return Sweep(**vars(summary), rows=rows)
