"""Vectors and contact matrices for a model's groups: nested lists, arrays, data frames and CSV files."""

import contextlib
import csv
import math
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from bifsuite.errors import ModelError
from bifsuite.model.decoding import read_text
from bifsuite.model.families import Labels, label_of
from bifsuite.model.formats.cells import (
    DELIMITERS,
    MISSING,
    SUMMARY,
    Line,
    bare_heading,
    cell_number,
    decimal_mark,
    readings,
    rows_in,
)
from bifsuite.model.messages import listed, quoted, within

_SUFFIXES = (".csv", ".tsv", ".txt")


def is_array(value: Any) -> bool:
    if isinstance(value, str):
        return value.strip().lower().endswith(_SUFFIXES)
    return isinstance(value, list | tuple | range) or bool(getattr(value, "shape", ()))


def entries_of(value: Any, name: str, groups: Collection[Labels], folder: Path) -> tuple[tuple[int, ...], list[Any]]:
    """The shape of an array, and its entries row by row. Rows and columns that name groups are put in their order."""
    if isinstance(value, str):
        path = folder / os.path.expanduser(value.strip())
        text = read_text(path)
        with within(os.fspath(path)):
            value = _read(text, name, groups)
    elif hasattr(value, "to_numpy"):  # of pandas
        rows = _in_order(list(map(str, value.index)), value.to_numpy().tolist(), groups)
        headings = list(map(str, getattr(value, "columns", ())))
        value = [_in_order(headings, row, groups) for row in rows] if headings else rows
    shape: list[int] = []
    entries = [value.tolist() if hasattr(value, "tolist") else value]
    while entries and all(is_array(entry) and not isinstance(entry, str) for entry in entries):
        if len(lengths := {len(entry) for entry in entries}) > 1:
            raise ModelError(f"its rows differ in length ({listed(map(str, sorted(lengths)))}); make them equal.")
        shape.append(lengths.pop())
        entries = [entry for row in entries for entry in row]
    if not entries:
        raise ModelError("the list is empty; give a value for each group.")
    return (len(entries),) if len(shape) == 2 and 1 in shape and len(entries) > 1 else tuple(shape), entries


def _in_order(headings: Sequence[str], entries: list[Any], groups: Collection[Labels]) -> list[Any]:
    named = [label_of(heading).lower() for heading in headings]
    for labels in ([label.lower() for label in labels] for labels in groups):
        if sorted(named) == sorted(labels):
            return [entries[named.index(label)] for label in labels]
    return entries


def _read(text: str, name: str, groups: Collection[Labels]) -> list[list[float]]:
    """The block of numbers in a file. Of a table with a column headed by `name`, that column."""
    delimiter, lines = _block(text)
    for number, cells in lines:
        if label := next(filter(SUMMARY.fullmatch, cells), None):
            raise ModelError(f"line {number} has {quoted(label)}, which seems to sum up the rest; remove those cells.")
    sizes = set(map(len, groups))
    headings = lines.pop(0)[1] if _is_margin(lines[0][1], len(lines), sizes) else []
    first = [cells[0] for _, cells in lines]
    margin = int(len(lines[0][1]) > 1 and (headings[:1] == [""] or _is_margin(first, len(lines[0][1]), sizes)))
    places = [place for place, heading in enumerate(headings) if bare_heading(heading) == name]
    places = [place for place in places if place >= margin] or list(range(margin, len(lines[0][1])))
    mark = decimal_mark((cells[place] for _, cells in lines for place in places), delimiter == ";")
    rows = [[_entry(cells[place], mark, number, place) for place in places] for number, cells in lines]
    rows = [_in_order([headings[place] for place in places], row, groups) for row in rows] if headings else rows
    return _in_order(first, rows, groups) if margin else rows


def _block(text: str) -> tuple[str, list[Line]]:
    """The delimiter that gives the most numbers; and the rows that hold them, with the one above if that is full."""
    found: dict[str, list[Line]] = {}
    for delimiter in ";\t|" if ";" in text or "\t" in text else "", DELIMITERS + " ":
        for each in delimiter:
            with contextlib.suppress(csv.Error):
                found[each] = list(rows_in(text, each))
        counts = {each: _count(lines) for each, lines in found.items()}
        if max(counts.values(), default=0) > max(map(len, found.values()), default=0):
            break  # several numbers in a row, between marks that cannot be decimal
    if not any(counts.values()):
        raise ModelError("there is no table of numbers here; give one row for each group.")
    lines = found[delimiter := max(counts, key=counts.__getitem__)]
    numeric = [index for index, (_, cells) in enumerate(lines) if any(map(readings, cells))]
    width = max(len(lines[index][1]) for index in numeric)
    padded = [(number, (cells + [""] * width)[:width]) for number, cells in lines]
    used = [place for place in range(width) if any(padded[index][1][place] for index in numeric)]
    padded = [(number, [cells[place] for place in used]) for number, cells in padded]
    headed = numeric[0] > 0 and all(padded[numeric[0] - 1][1][1:])
    return delimiter, padded[numeric[0] - headed : numeric[-1] + 1]


def _count(lines: list[Line]) -> int:
    return sum(bool(readings(cell)) for _, cells in lines for cell in cells)


def _is_margin(cells: Sequence[str], count: int, sizes: Collection[int]) -> bool:
    """Whether the first of `count` rows or columns holds headings: words, or rising numbers that are one too many."""
    if not any(map(readings, cells[1:] or cells)) or not (cells[0] or len(cells) == 1):
        return not all(map(MISSING.fullmatch, cells))
    numbers = [min(meanings.values()) for cell in cells if (meanings := readings(cell))]
    rising = all(x.is_integer() for x in numbers) and numbers == sorted(set(numbers))
    return rising and count - 1 in sizes and count not in sizes and (len(numbers) > 1 or numbers == [0])


def _entry(cell: str, mark: str | None, line: int, place: int) -> float:
    value = cell_number(cell, mark, line, f"cell {place + 1}", "write it without a mark between thousands")
    if math.isnan(value):
        raise ModelError(f"line {line}: cell {place + 1} is {quoted(cell) if cell else 'empty'}; give a number.")
    return value
