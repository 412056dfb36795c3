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
        names, headings = (list(map(str, getattr(value, axis, ()))) for axis in ("index", "columns"))
        rows = _in_order(names, value.to_numpy().tolist(), groups)
        value = [_across(headings, row, groups, [names]) for row in rows] if headings else rows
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
    named = [label_of(bare_heading(heading)).lower() for heading in headings]
    for labels in ([label.lower() for label in labels] for labels in groups if len(labels) == len(named)):
        if sorted(named) == sorted(labels):
            return [entries[named.index(label)] for label in labels]
        if any(
            name in labels and name != label and not name.isdigit() for name, label in zip(named, labels, strict=True)
        ):
            raise ModelError(
                f"the headings {listed(map(quoted, headings))} are not the groups {listed(labels)}; make them so."
            )
    return entries


def _across(
    headings: Sequence[str], row: list[Any], groups: Collection[Labels], margins: Sequence[Sequence[str]]
) -> list[Any]:
    """A row in the order of the groups; or if only the file names them, in that of its rows, which a margin heads."""
    if (ordered := _in_order(headings, row, groups)) is row and len(set(headings)) == len(headings):
        for names in margins:
            if sorted(names) == sorted(headings):
                return [row[headings.index(name)] for name in names]
    return ordered


def _read(text: str, name: str, groups: Collection[Labels]) -> list[list[float]]:
    """The block of numbers in a file. Of a table with a column headed by `name`, that column."""
    delimiter, above, lines = _block(text)
    for number, cells in lines:
        if label := next(filter(SUMMARY.fullmatch, cells), None):
            raise ModelError(f"line {number} has {quoted(label)}, which seems to sum up the rest; remove those cells.")
    sizes, wanted = set(map(len, groups)), {name.lower(), *(label.lower() for labels in groups for label in labels)}
    is_labelled = not all(map(readings, lines[0][1][1:])) and len(lines) - 1 in sizes  # as by 0-4, 5-9, 10
    if is_labelled or _are_counted(lines[0][1], len(lines), sizes):
        above.append(lines.pop(0)[1])
    headings = max(
        reversed(above), key=lambda cells: len(wanted & {bare_heading(x).lower() for x in cells}), default=[]
    )
    columns = list(zip(*(cells for _, cells in lines), strict=True))
    margins = [at for at, cells in enumerate(columns) if not any(readings(x) or MISSING.fullmatch(x) for x in cells)]
    if len(columns) > 1 and not margins and (headings[:1] == [""] or _are_counted(columns[0], len(columns), sizes)):
        margins = [0]
    margins += [0] * (len(columns) > 1 and any(x.lower() in wanted and not readings(x) for x in columns[0]))
    places = [at for at in range(len(columns)) if at not in margins]
    for fold in (str, str.lower):
        if own := [at for at in places if headings and fold(bare_heading(headings[at])) == fold(name)]:
            places = own[:1]
            break
    mark = decimal_mark((cell for at in places for cell in columns[at]), delimiter == ";")
    rows = [[_entry(cells[at], mark, number, at) for at in places] for number, cells in lines]
    if headings:
        rows = [_across([headings[at] for at in places], row, groups, [columns[at] for at in margins]) for row in rows]
    for at in margins:
        if (ordered := _in_order(columns[at], rows, groups)) is not rows:
            return ordered
    return rows


def _block(text: str) -> tuple[str, list[list[str]], list[Line]]:
    """The delimiter that gives the most numbers, the full rows above those, and the rows that hold them."""
    found: dict[str, list[Line]] = {}
    for delimiters in (";\t|", DELIMITERS + " "):
        for each in delimiters:
            with contextlib.suppress(csv.Error):
                found[each] = list(rows_in(text, each))
        counts = {each: sum(bool(readings(x)) for _, cells in lines for x in cells) for each, lines in found.items()}
        if any(count and each in text for each, count in counts.items()):
            break  # these marks cannot be decimal, as a comma can
    if not any(counts.values()):
        raise ModelError("there is no table of numbers here; give one row for each group.")
    lines = found[delimiter := max(counts, key=counts.__getitem__)]
    numeric = [index for index, (_, cells) in enumerate(lines) if any(map(readings, cells))]
    width = max(len(lines[index][1]) for index in numeric)
    padded = [(number, (cells + [""] * width)[:width]) for number, cells in lines]
    used = [place for place in range(width) if any(padded[index][1][place] for index in numeric)]
    padded = [(number, [cells[place] for place in used]) for number, cells in padded]
    above = [cells for _, cells in padded[: numeric[0]] if cells[-1]]
    return delimiter, above, padded[numeric[0] : numeric[-1] + 1]


def _are_counted(cells: Sequence[str], count: int, sizes: Collection[int]) -> bool:
    """Whether the first of `count` rows or columns is one too many, and only counts the groups."""
    numbers = [min(meanings.values()) for cell in cells if (meanings := readings(cell))]
    rising = all(x.is_integer() for x in numbers) and numbers == sorted(set(numbers))
    return rising and count - 1 in sizes and count not in sizes and (len(numbers) > 1 or numbers == [0])


def _entry(cell: str, mark: str | None, line: int, place: int) -> float:
    value = cell_number(cell, mark, line, f"cell {place + 1}", "write it without a mark between thousands")
    if math.isnan(value):
        raise ModelError(f"line {line}: cell {place + 1} is {quoted(cell) if cell else 'empty'}; give a number.")
    return value
