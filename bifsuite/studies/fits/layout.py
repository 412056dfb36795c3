"""Which columns of a table hold the time and the observations, and which rows hold anything at all."""

import re
from collections.abc import Collection
from typing import Any

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.errors import ModelError
from bifsuite.model.formats.cells import SUMMARY, Line, bare_heading, readings
from bifsuite.model.laws import how_to_add
from bifsuite.model.messages import listed, nearest, quoted, remedy, spelled_out, within
from bifsuite.model.statistical import StatisticalModel, usual_law
from bifsuite.studies.fits.dates import moments_in
from bifsuite.studies.fits.sheets import grid_of

_TIME = re.compile(r"t|(?:iso_?|epi_?|year_)?(time|date|day|week|month|year)s?(?:_ending|_number)?")
_LABEL = re.compile(r"(?i)^(day|week|month|year) *(?=\d+$)")  # as in "Day 3"
_CLOCKS = (("time",), ("date",), ("year", "week"), ("year", "month"))  # in the order of preference


class Layout:
    """Of the table that `data` is or names.

    Attributes:
        clocks: by its kind, the place of the column of times; or of the year, and the week or month.
        places: that of the column of each law.
        rows: without a repeated header, a total, or the words round the numbers, such as units or a source.
    """

    def __init__(self, data: Any, statistical: StatisticalModel, ignore: Collection[str]) -> None:
        self._statistical, self.notes = statistical, list[Diagnostic]()
        self._laws = {_folded(column): column for column in statistical.laws}
        self.grid = grid = grid_of(data, self._score)
        self._header = header = grid.header[1]
        with within(grid.origin):
            with within(grid.place(grid.header)):
                if strays := [name for name in ignore if name not in header]:
                    raise ModelError(f"there is no column {quoted(strays[0])}; {remedy(strays[0], header, 'columns')}")
                headings = {place: text for place, text in enumerate(header) if text and text not in ignore}
                self.places = self._observed(headings)
                others = {place: text for place, text in headings.items() if place not in self.places.values()}
                self.clocks = self._clocks(others)
                self._check_rest({place: text for place, text in others.items() if place not in self.clocks.values()})
            self.rows = self._rows()

    def time_in(self, cells: list[str]) -> str:
        first, *part = (_LABEL.sub("", cells[place]) for place in self.clocks.values())
        return f"{first}-{'W' * ('week' in self.clocks)}{part[0].lstrip('Ww')}" if part else first

    def _law_of(self, heading: str) -> str | None:
        return heading if heading in self._statistical.laws else self._laws.get(_folded(heading) or heading)

    def _clock_of(self, heading: str) -> str | None:
        match = None if self._law_of(heading) else _TIME.fullmatch(_folded(heading))
        return (match[1] or "time") if match else None

    def _score(self, cells: list[str]) -> int:
        named = len({*map(self._law_of, cells)} - {None}) + any(map(self._clock_of, cells))
        return named if sum(map(bool, cells)) > 1 and not any(map(readings, cells)) else 0

    def _observed(self, headings: dict[int, str]) -> dict[str, int]:
        places: dict[str, int] = {}
        for place, heading in headings.items():
            if (column := self._law_of(heading)) and places.setdefault(column, place) != place:
                raise ModelError(f"two columns are headed {quoted(column)}; remove one.")
        return {column: places[column] for column in self._statistical.laws if column in places}

    def _clocks(self, others: dict[int, str]) -> dict[str, int]:
        timed: dict[str, int] = {}
        for place, heading in others.items():
            if (kind := self._clock_of(heading)) and timed.setdefault(kind, place) != place:
                raise ModelError(f"two columns give the {kind}; remove one, or leave it out with --ignore.")
        for kinds in _CLOCKS:
            if timed.keys() >= set(kinds) and (len(kinds) == 1 or "day" not in timed):
                return {kind: timed[kind] for kind in kinds}
        if len(timed) == 1:
            return timed
        if len(others) == 1 and 0 < len(self.places) == len(self._statistical.laws):
            self.notes.append(remark("column-is-time", heading=quoted(*others.values())))
            return {"time": min(others)}
        cause = "several columns may give the time" if timed else "no column gives the time"
        raise ModelError(f"{cause}; head one of them time, date, week or year.")

    def _check_rest(self, rest: dict[int, str]) -> None:
        """A misspelt heading must not leave its observations silently unused."""
        missing = [column for column in self._statistical.laws if column not in self.places]
        for place, heading in rest.items():
            cells = (cell for _, row in self.grid.body for cell in row[place : place + 1])
            if self._clock_of(heading) or heading.startswith("Unnamed: ") or not any(map(readings, cells)):
                self.notes.append(remark("column-unused", heading=quoted(heading)))
                continue
            match = nearest(heading, missing) or next(iter(missing), None)
            renaming = f"if it is that of the law {quoted(match)}, rename one of them. Otherwise " * bool(match)
            model = self._statistical.written
            adding = how_to_add(model, "observation", heading, usual_law(model))
            advice = f"{renaming}leave it out with --ignore or ignore=, or {adding}"
            raise ModelError(f"no law names the column {quoted(heading)}; {advice}")
        if missing or not self.places:
            cause = f"no column is headed {quoted(missing[0])}, which has a law" if missing else "there are only times"
            raise ModelError(f"{cause}; the columns are {listed(map(quoted, self._header))}.")

    def _rows(self) -> list[Line]:
        grid, width, rows, wordy = self.grid, len(self._header), list[Line](), list[tuple[int, Line]]()
        for line in grid.body:
            cells = (line[1] + [""] * width)[:width]
            has_time = bool(readings(time := self.time_in(cells)) or moments_in(time))
            has_counts = any(readings(cells[place]) for place in self.places.values())
            if has_time and any(line[1][width:]):
                commas = ", and put quotation marks round a number with a comma" * (grid.delimiter == ",")
                cause = f"{grid.place(line)} has {len(line[1])} cells, but the header has {width}"
                raise ModelError(f"{cause}; give every column a heading{commas}.")
            if has_time or (has_counts and not any(map(SUMMARY.fullmatch, cells))):
                rows.append((line[0], cells))
            elif cells != self._header:
                wordy.append((len(rows), line))
        if not rows:
            raise ModelError(f"there is no row of numbers below {grid.place(grid.header)}; give one for each time.")
        for above, line in wordy:
            if 0 < above < len(rows) and self._score(line[1]) > 1:
                raise ModelError(f"{grid.place(line)} is a second header, unlike the first; keep one table.")
        self.notes += [remark("rows-passed-over", rows=listed(grid.place(line) for _, line in wordy))] * bool(wordy)
        return rows


def _folded(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", spelled_out(bare_heading(heading)).lower()).strip("_")
