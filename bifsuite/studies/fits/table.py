"""The data of a fit, from a table as people keep one. What could be read in two ways is refused, with its row."""

import math
import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import MISSING, SUMMARY, Line, bare_heading, cell_number, decimal_mark, readings
from bifsuite.model.laws import how_to_add
from bifsuite.model.messages import chosen, listed, nearest, quoted, remedy, spelled_out, within
from bifsuite.model.statistical import StatisticalModel, usual_law
from bifsuite.studies.fits.dates import DAYS_IN, elapsed, moments_in, natural_unit, read_moments
from bifsuite.studies.fits.sheets import cell_text, grid_of

_TIME = re.compile(r"t|(iso_?|epi_?|year_)?(time|date|day|week|month|year)s?(_ending|_number)?")
_LABELLED = re.compile(r"(?i)^(day|week|month|year) *(?=\d+$)")  # as in "Day 3"
_YEARS = 1000.0  # times above this, with no start, are calendar years


class Counts(NamedTuple):
    """In the order of time."""

    times: Floats
    columns: dict[str, Floats]  # NaN where a cell is empty
    labels: tuple[str, ...]  # the dates, if the times were given so
    unit: str | None  # in which those are counted
    notes: list[Diagnostic]


class Reading(NamedTuple):
    """The choices of `fit` on how a table is read."""

    since: Any = None
    unit: str | None = None
    ignore: Collection[str] = ()
    decimal: str | None = None


def read_counts(data: Any, statistical: StatisticalModel, stepwise: bool, reading: Reading) -> Counts:
    """A `stepwise` model is observed at whole steps only."""
    if reading.decimal not in (None, ".", ","):
        raise ModelError(f"decimal must be '.' or ',', not {quoted(reading.decimal)}.")
    if reading.unit is not None:
        reading = reading._replace(unit=str(reading.unit).lower().removesuffix("s"))
        chosen(str(reading.unit), DAYS_IN, "unit")
    table = _CountTable(data, statistical, reading)
    with within(table.grid.origin):
        return table.counts(stepwise)


def _folded(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", spelled_out(bare_heading(heading)).lower()).strip("_")


class _CountTable:
    def __init__(self, data: Any, statistical: StatisticalModel, reading: Reading) -> None:
        self._statistical, self._model, self._reading = statistical, statistical.written, reading
        self._laws, self._notes = {_folded(column): column for column in statistical.laws}, list[Diagnostic]()
        self.grid = grid_of(data, self._score)
        self._header, self._top = self.grid.header[1], self.grid.place(self.grid.header)

    def _column_of(self, heading: str) -> str | None:
        return heading if heading in self._statistical.laws else self._laws.get(_folded(heading) or "?")

    def _is_time(self, heading: str) -> bool:
        return bool(_TIME.fullmatch(_folded(heading))) and not self._column_of(heading)

    def _score(self, cells: list[str]) -> int:
        named = len({*map(self._column_of, cells)} - {None}) + any(map(self._is_time, cells))
        return named if sum(map(bool, cells)) > 1 and not any(map(readings, cells)) else 0

    def counts(self, stepwise: bool) -> Counts:
        clocks, places = self._places()
        rows = self._rows(clocks, places.values())
        names = [self.grid.place(row) for row in rows]
        cells = [row[1][place] for row in rows for place in (*clocks, *places.values())]
        mark = self._reading.decimal or decimal_mark(iter(cells), self.grid.delimiter == ";")
        texts = [self._time_text(row[1], clocks) for row in rows]
        times, unit = self._times(texts, rows, clocks[0], mark, stepwise)
        columns = {column: self._numbers(rows, column, place, mark) for column, place in places.items()}
        order = np.argsort(times, kind="stable").tolist()
        for earlier, later in zip(order, order[1:], strict=False):
            if times[earlier] == times[later]:
                cause = f"the time {quoted(texts[later])} is also in {names[earlier]}"
                raise ModelError(f"{names[later]}: {cause}; join the two rows, or correct one.")
        self._check_start(times[order], {column: values[order] for column, values in columns.items()}, names[order[0]])
        if stepwise and (uneven := np.flatnonzero((times - self._model.start) % 1)).size:
            cause = f"a map takes whole steps from its start, and the time {quoted(texts[uneven[0]])} is between two"
            raise ModelError(f"{names[uneven[0]]}: {cause}; correct it, or the unit of time.")
        labels = tuple(texts[index].removesuffix("T00:00:00") for index in order) if unit else ()
        return Counts(
            times[order], {name: values[order] for name, values in columns.items()}, labels, unit, self._notes
        )

    def _places(self) -> tuple[list[int], dict[str, int]]:
        """Of the columns that give the time, and of that of each law."""
        for name in self._reading.ignore:
            if name not in self._header:
                raise ModelError(f"ignore: there is no column {quoted(name)}; {remedy(name, self._header, 'columns')}")
        headings = {place: text for place, text in enumerate(self._header) if text not in self._reading.ignore}
        places: dict[str, int] = {}
        for place, heading in headings.items():
            if (column := self._column_of(heading)) and places.setdefault(column, place) != place:
                raise ModelError(f"{self._top}: two columns are headed {quoted(column)}; remove one.")
        others = {place: text for place, text in headings.items() if text and place not in places.values()}
        clocks = self._clocks(others, complete=0 < len(places) == len(self._laws))
        missing = [column for column in self._statistical.laws if column not in places]
        for place, heading in others.items():
            if place in clocks or _folded(heading).startswith("unnamed"):
                continue
            if self._is_time(heading) or not any(
                readings(cell) for _, cells in self.grid.body for cell in cells[place:][:1]
            ):
                self._notes.append(remark("column-unused", heading=quoted(heading)))
                continue
            match = nearest(heading, missing) or next(iter(missing), None)
            advice = f"if it is that of the law {quoted(match)}, rename one of them. Otherwise " * bool(match)
            advice += f"leave it out with --ignore or ignore=, or {how_to_add('observation', heading, usual_law(self._model))}"
            raise ModelError(f"{self._top}: no law names the column {quoted(heading)}; {advice}")
        if missing or not places:
            cause = f"no column is headed {quoted(missing[0])}, which has a law" if missing else "there are only times"
            raise ModelError(f"{self._top}: {cause}; the columns are {listed(map(quoted, self._header))}.")
        return clocks, places

    def _clocks(self, others: dict[int, str], complete: bool) -> list[int]:
        """One column, or that of the year and then that of the week or month."""
        timed = {
            _TIME.sub(r"\2", _folded(text)) or "time": place for place, text in others.items() if self._is_time(text)
        }
        if len(timed) < sum(map(self._is_time, others.values())):
            raise ModelError(f"{self._top}: two columns give the time; remove one, or leave it out with --ignore.")
        for kinds in (["time"], ["date"], ["year", "week"], ["year", "month"]):
            if timed.keys() >= set(kinds) and (len(kinds) == 1 or len(timed) == 2):
                return [timed[kind] for kind in kinds]
        if len(timed) == 1:
            return list(timed.values())
        if complete and len(others) == 1:
            self._notes.append(remark("column-is-time", heading=quoted(*others.values())))
            return list(others)
        cause = "several columns may give the time" if timed else "no column gives the time"
        raise ModelError(f"{self._top}: {cause}; head one of them time, date, week or year.")

    def _time_text(self, cells: list[str], clocks: list[int]) -> str:
        if len(clocks) == 1:
            return _LABELLED.sub("", cells[clocks[0]])
        year, part = (_LABELLED.sub("", cells[place]) for place in clocks)
        return f"{year}-{'W' * ('week' in self._header[clocks[1]].lower())}{part.lstrip('Ww').zfill(2)}"

    def _rows(self, clocks: list[int], places: Collection[int]) -> list[Line]:
        """Without a repeated header, a total, or the words above and below the numbers, such as units or a source."""
        width, rows, wordy = len(self._header), list[Line](), list[tuple[int, Line]]()
        for line in self.grid.body:
            number, cells = line[0], (line[1] + [""] * width)[:width]
            time = self._time_text(cells, clocks)
            has_time = bool(readings(time) or moments_in(time))
            if has_time and any(line[1][width:]):
                commas = ", and put quotation marks round a number with a comma" * (self.grid.delimiter == ",")
                cause = f"{self.grid.place(line)} has {len(line[1])} cells, but the header has {width}"
                raise ModelError(f"{cause}; give every column a heading{commas}.")
            if not has_time and (any(map(SUMMARY.fullmatch, cells)) or not any(readings(cells[at]) for at in places)):
                wordy += [(len(rows), (number, cells))] * (cells != self._header)
            else:
                rows.append((number, cells))
        if not rows:
            raise ModelError(f"there is no row of numbers below {self._top}; give one for each time.")
        for count, line in wordy:
            if 0 < count < len(rows) and self._score(line[1]) > 1:
                raise ModelError(f"{self.grid.place(line)} is a second header, unlike the first; keep one table.")
        if wordy:
            self._notes.append(remark("rows-passed-over", rows=listed(self.grid.place(line) for _, line in wordy)))
        return rows

    def _times(
        self, texts: list[str], rows: list[Line], clock: int, mark: str | None, stepwise: bool
    ) -> tuple[Floats, str | None]:
        """In the model's time; and the unit, if they are dates."""
        heading, (since, unit, *_) = _folded(self._header[clock]), self._reading
        if "week" in heading and all(re.fullmatch(r"(19|20)\d{4}|\d{4}-\d\d", text) for text in texts):
            texts = [f"{text[:4]}-W{text[-2:]}" for text in texts]
        dated = [bool(moments_in(text)) and (not readings(text) or len(text) == 8 and text.isdigit()) for text in texts]
        if not any(dated):
            if unit or not isinstance(since, float | None):
                raise ModelError(
                    "the times are numbers, which are the model's own; give no unit, and no date as since."
                )
            times = [cell_number(text, mark, row[0], "the time") for text, row in zip(texts, rows, strict=True)]
            for time, text, row in zip(times, texts, rows, strict=True):
                if math.isnan(time):
                    cause = f"the time {quoted(text)} is no number, date or week" if text else "the time is missing"
                    raise ModelError(f"{self.grid.place(row)}: {cause}; correct it, or remove the row.")
            return np.array(times), None
        moments = read_moments(texts, [self.grid.place(row) for row in rows])
        first = None if isinstance(since, float | None) else read_moments([cell_text(since)], ["since"])[0]
        unit = unit or natural_unit(moments, stepwise)
        times = self._model.start + elapsed(moments, unit, first)
        earliest = texts[times.argmin()].removesuffix("T00:00:00")
        self._notes.append(remark("dates-counted", unit=unit, date=earliest, time=float(times.min())))
        return times, unit

    def _numbers(self, rows: list[Line], column: str, place: int, mark: str | None) -> Floats:
        law, values = self._statistical.laws[column], []
        for row in rows:
            meanings = readings(cell := row[1][place])
            if (
                len(set(meanings.values())) > 1
                and not mark
                and (law.is_of_counts or self.grid.delimiter in (",", None))
            ):
                values.append(max(meanings.values(), key=abs) if law.is_of_counts else meanings["."])
                self._notes += [remark("thousands", column=quoted(column))] * ("," in cell and not law.is_of_counts)
            else:
                values.append(cell_number(cell, mark, row[0], column))
            if math.isnan(values[-1]):
                fault = None if MISSING.fullmatch(cell) else "is no number; write one, or NA if it is not known"
            else:
                fault = law.fault(values[-1])
            if fault:
                raise ModelError(f"{self.grid.place(row)}: {column} = {quoted(cell)} {fault}.")
        if np.isnan(values).all():
            raise ModelError(f"the column {quoted(column)} holds no number; fill it, or remove it and its law.")
        return np.array(values)

    def _check_start(self, times: Floats, columns: dict[str, Floats], first_row: str) -> None:
        start, gaps = self._model.start, np.diff(times)
        summed = [column for column in columns if self._statistical.counts_incidence(column)]
        earlier = times[0] - (gaps[0] if len(gaps) else 1) * bool(summed)
        advice = f"add a line such as start = {earlier:g} to the model, or give it with --since or since="
        if times[0] < start:
            raise ModelError(f"{first_row}: the time {times[0]:g} is before the start, which is {start:g}; {advice}.")
        if times[0] == start and (counted := [column for column in summed if not np.isnan(columns[column][0])]):
            cause = f"{counted[0]} is an incidence, but no time has passed since the start, which is {start:g}"
            raise ModelError(f"{first_row}: {cause}; {advice}.")
        if not start and self._reading.since is None and times[0] > max(_YEARS, times[-1] - times[0]):
            cause = f"the first time is {times[0]:g}, but the initial values hold at time 0, as no start is given"
            raise ModelError(f"{first_row}: {cause}; {advice}.")
        lengths = np.diff(times, prepend=start)[int(times[0] == start) :]
        if summed and lengths.max() > 1.5 * np.median(lengths):
            longest = len(times) - len(lengths) + lengths.argmax()
            self._notes.append(remark("long-interval", time=float(times[longest]), length=float(lengths.max())))
