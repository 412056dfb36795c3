"""Rows of text from a CSV file, an Excel workbook, a DataFrame or plain Python, and the header among them."""

import contextlib
import csv
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from datetime import date
from functools import partial
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

from bifsuite.errors import ModelError
from bifsuite.model.decoding import read_text
from bifsuite.model.formats.cells import DELIMITERS, Line, rows_in
from bifsuite.model.messages import quoted, within
from bifsuite.quiet import ignoring_warnings

_HEAD = 200  # rows among which the header is sought
_WORKBOOKS, _OTHER_WORKBOOKS = (".xlsx", ".xlsm"), (".xls", ".ods", ".numbers")

Score = Callable[[list[str]], int]  # how much a row looks like the header


class Grid(NamedTuple):
    origin: str  # for messages
    header: Line
    body: list[Line]
    delimiter: str | None  # of a file of text; the numbers of any other source have a decimal point

    def place(self, line: Line) -> str:
        return f"{'row' if self.delimiter is None else 'line'} {line[0]}" if line[0] else "the header"


def grid_of(data: Any, score: Score) -> Grid:
    if not isinstance(data, str | os.PathLike):
        with within("data"):
            header, *body = _rows_of(data)
        return Grid("data", header, body, None)
    path = os.path.expanduser(data)
    if path.lower().endswith(_OTHER_WORKBOOKS):
        raise ModelError(f"{quoted(path)}: this kind of workbook is not read; save the sheet as .xlsx or CSV.")
    text = None if path.lower().endswith(_WORKBOOKS) and os.path.isfile(path) else read_text(path)
    with within(path):
        if text is None:
            return _best_sheet(path, score)
        if not text.strip():
            raise ModelError("the file is empty; give a header such as time,cases and a row for each time.")
        delimiter = max(DELIMITERS + " ", key=lambda delimiter: _top_score(partial(rows_in, text, delimiter), score))
        try:
            return _headed(path, list(rows_in(text, delimiter)), delimiter, score)
        except csv.Error as error:
            raise ModelError(f"this cannot be read as CSV ({error}); look for a quotation mark left open.") from None


def _top_score(rows: Callable[[], Iterable[Line]], score: Score) -> int:
    top = 0
    with contextlib.suppress(csv.Error):  # with the wrong delimiter, quotation marks need not pair up
        for _, cells in islice(rows(), _HEAD):
            top = max(top, score(cells))
    return top


def _headed(origin: str, rows: list[Line], delimiter: str | None, score: Score) -> Grid:
    if not rows:
        raise ModelError("there is no row; give a header such as time,cases and a row for each time.")
    first = max(range(min(len(rows), _HEAD)), key=lambda index: score(rows[index][1]))
    return Grid(origin, rows[first], rows[first + 1 :], delimiter)


def _best_sheet(path: str, score: Score) -> Grid:
    import openpyxl

    try:
        with ignoring_warnings():  # of styles and charts that it does not know
            sheets = {
                sheet.title: list(_numbered(sheet.iter_rows(values_only=True)))
                for sheet in openpyxl.load_workbook(path, data_only=True).worksheets
            }
    except Exception as error:
        raise ModelError(f"this cannot be read as a workbook ({type(error).__name__}); save it again.") from None
    scores = {title: _top_score(rows.copy, score) for title, rows in sheets.items()}
    first, *others = [title for title in sheets if scores[title] == max(scores.values())]
    if others and scores[first]:
        raise ModelError(f"the sheets {quoted(first)} and {quoted(others[0])} both hold such data; keep one.")
    return _headed(path, sheets[first], None, score)


def _rows_of(table: Any) -> Iterator[Line]:
    """The header has the number 0."""
    if hasattr(table, "reset_index"):  # a DataFrame or a Series, whose index may be the time
        table = table.to_frame() if table.ndim == 1 else table
        if any(table.index.names) or table.index.dtype.kind == "M" or hasattr(table.index, "to_timestamp"):
            table = table.reset_index(names=[name or "date" for name in table.index.names], allow_duplicates=True)
    if fields := getattr(getattr(table, "dtype", None), "names", None):
        columns = [(name, table[name]) for name in fields]
    elif hasattr(table, "items"):
        columns = list(table.items())
    elif isinstance(table, Iterable) and (rows := list(table)) and all(isinstance(row, Mapping) for row in rows):
        columns = [(key, [row.get(key) for row in rows]) for key in dict.fromkeys(key for row in rows for key in row)]
    else:
        raise ModelError("give a CSV or Excel file, a DataFrame, a mapping from names to columns, or a list of rows.")
    if not all(isinstance(column, Sized) for _, column in columns) or len({len(each) for _, each in columns}) != 1:
        raise ModelError("the columns must be lists of one length.")
    yield 0, [cell_text(heading) for heading, _ in columns]
    yield from _numbered(zip(*(column for _, column in columns), strict=True))


def _numbered(rows: Iterable[Iterable[object]]) -> Iterator[Line]:
    return (line for line in enumerate(([*map(cell_text, row)] for row in rows), 1) if any(line[1]))


def cell_text(value: Any) -> str:
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, Real) and not isinstance(value, bool):
        return repr(float(value)).removesuffix(".0")
    if "/" in str(value) and hasattr(value, "end_time"):  # a week of pandas
        return "{}-W{:02}".format(*value.end_time.isocalendar())
    return value.isoformat() if isinstance(value, date) else str(value).strip()
