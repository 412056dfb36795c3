"""The data of a fit, from a table as people keep one. What could be read in two ways is refused, with its row."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import MISSING, cell_number, decimal_mark, readings
from bifsuite.model.messages import quoted, within
from bifsuite.model.statistical import StatisticalModel
from bifsuite.studies.fits.dates import as_dates, elapsed, natural_unit, read_moments
from bifsuite.studies.fits.layout import Layout
from bifsuite.studies.fits.request import Reading
from bifsuite.studies.fits.sheets import cell_text

_YEARS = 1000.0  # times above this, with no start, are calendar years
_LONG = 1.5  # an interval, against the usual one


class Counts(NamedTuple):
    """In the order of time."""

    times: Floats
    columns: dict[str, Floats]  # NaN where a cell is empty
    dates: tuple[str, ...]  # if the times were given so
    unit: str | None  # in which those are counted
    notes: list[Diagnostic]


def read_counts(data: Any, statistical: StatisticalModel, stepwise: bool, reading: Reading) -> Counts:
    """A `stepwise` model is observed at whole steps only."""
    layout = Layout(data, statistical, reading.ignore)
    with within(layout.grid.origin):
        return _CountReader(layout, statistical, reading).counts(stepwise)


class _CountReader:
    def __init__(self, layout: Layout, statistical: StatisticalModel, reading: Reading) -> None:
        self._layout, self._statistical, self._reading = layout, statistical, reading
        self._rows, self._notes, self._start = layout.rows, list(layout.notes), statistical.written.start
        self._names = [layout.grid.place(row) for row in layout.rows]
        self._texts = [layout.time_in(cells) for _, cells in layout.rows]
        cells = (row[place] for _, row in layout.rows for place in (*layout.clocks.values(), *layout.places.values()))
        self._mark = reading.decimal or decimal_mark(cells, layout.grid.delimiter == ";")

    def counts(self, stepwise: bool) -> Counts:
        names, texts, dates = self._names, self._texts, as_dates(self._texts, self._layout.clocks)
        times, unit = self._counted(dates, stepwise) if dates else (self._times(), None)
        order = np.argsort(times, kind="stable").tolist()
        for earlier, later in pairwise(order):
            if times[earlier] == times[later]:
                cause = f"the time {quoted(texts[later])} is also in {names[earlier]}"
                raise ModelError(f"{names[later]}: {cause}; join the two rows, or correct one.")
        if stepwise and (uneven := np.flatnonzero((times - self._start) % 1)).size:
            cause = f"a map takes whole steps from its start, and the time {quoted(texts[uneven[0]])} is between two"
            raise ModelError(f"{names[uneven[0]]}: {cause}; correct it, or the unit of time.")
        columns = {column: self._numbers(column)[order] for column in self._layout.places}
        empty = [quoted(column) for column, values in columns.items() if np.isnan(values).all()]
        if len(empty) == len(columns):
            raise ModelError(f"the column {empty[0]} holds no number; fill it.")
        self._notes += [remark("column-empty", heading=column) for column in empty]
        with within(names[order[0]]):
            self._check_start(times[order], columns)
        return Counts(times[order], columns, tuple(dates[index] for index in order if dates), unit, self._notes)

    def _times(self) -> Floats:
        if self._reading.unit or not isinstance(self._reading.since, float | None):
            raise ModelError("the times are numbers, which are the model's own; give no unit, and no date as since.")
        times = []
        for text, name, (line, _) in zip(self._texts, self._names, self._rows, strict=True):
            times.append(cell_number(text, self._mark, line, "the time"))
            if math.isnan(times[-1]):
                cause = f"the time {quoted(text)} is no number, date or week" if text else "the time is missing"
                raise ModelError(f"{name}: {cause}; correct it, or remove the row.")
        return np.array(times)

    def _counted(self, dates: list[str], stepwise: bool) -> tuple[Floats, str]:
        """In the model's time, and the unit of that."""
        moments, since = read_moments(dates, self._names), self._reading.since
        first = None if isinstance(since, float | None) else read_moments([cell_text(since)], ["since"])[0]
        unit = self._reading.unit or natural_unit(moments, stepwise)
        times = self._start + elapsed(moments, unit, first)
        self._notes.append(remark("dates-counted", unit=unit, date=dates[times.argmin()], time=float(times.min())))
        return times, unit

    def _numbers(self, column: str) -> Floats:
        law, place, values = self._statistical.laws[column], self._layout.places[column], []
        for name, (line, cells) in zip(self._names, self._rows, strict=True):
            values.append(value := self._number(cell := cells[place], line, column))
            if not math.isnan(value):
                fault = law.fault(value)
            elif not MISSING.fullmatch(cell) or "inf" in cell.lower():
                fault = "is no number; write one, or NA if it is not known"
            else:
                continue
            if fault:
                raise ModelError(f"{name}: {column} = {quoted(cell)} {fault}.")
        return np.array(values)

    def _number(self, cell: str, line: int, column: str) -> float:
        """Where the table does not show what 1,234 means, a law of counts does, and so do commas between the cells."""
        if not self._mark and len(set((meanings := readings(cell)).values())) > 1:
            if self._statistical.laws[column].is_of_counts:
                return max(meanings.values(), key=abs)
            if self._layout.grid.delimiter in (",", None):
                self._notes += [remark("thousands", column=quoted(column))] * ("," in cell)
                return meanings["."]
        return cell_number(cell, self._mark, line, column)

    def _check_start(self, times: Floats, columns: dict[str, Floats]) -> None:
        start, first, gaps = self._start, times[0], np.diff(times)
        summed = [column for column in columns if self._statistical.counts_incidence(column)]
        earlier = first - (gaps[0] if len(gaps) else 1) * bool(summed)
        advice = f"add a line such as start = {earlier:g} to the model, or give it with --since or since="
        if first < start:
            raise ModelError(f"the time {first:g} is before the start, which is {start:g}; {advice}.")
        if first == start and (counted := [column for column in summed if not np.isnan(columns[column][0])]):
            cause = f"{counted[0]} is an incidence, but no time has passed since the start, which is {start:g}"
            raise ModelError(f"{cause}; {advice}.")
        if not start and self._reading.since is None and first > max(_YEARS, times[-1] - first):
            cause = f"the first time is {first:g}, but the initial values hold at time 0, as no start is given"
            raise ModelError(f"{cause}; {advice}.")
        lengths = np.diff(times, prepend=start)
        if summed and len(gaps) and lengths.max() > _LONG * np.median(gaps):
            self._notes.append(remark("long-interval", time=times.item(lengths.argmax()), length=lengths.max().item()))
