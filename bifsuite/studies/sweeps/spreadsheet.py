"""Parameter sets from a CSV file, as a sampler writes it or a spreadsheet saves it in any country."""

import contextlib
import csv
import math
from array import array
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.decoding import read_text
from bifsuite.model.formats.cells import (
    DELIMITERS,
    MISSING,
    SUMMARY,
    Line,
    cell_number,
    decimal_mark,
    readings,
    rows_in,
)
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.model import Model
from bifsuite.studies.sweeps.headings import matched, parameter_named

_LARGEST_FILE = 1_000_000_000  # bytes
_HEAD = 200  # rows among which the header is sought, and which show whether a column holds numbers


def read_table(
    path: str, model: Model, ignore: Collection[str], decimal: str | None
) -> tuple[tuple[str, ...], Floats, dict[int, str], tuple[str, ...]]:
    """The names, the values with one row a set, why some sets have none, and notes."""
    if decimal not in (None, ".", ","):
        raise ModelError(f"decimal must be '.' or ',', not {quoted(decimal)}.")
    if path.lower().endswith((".xlsx", ".xls", ".ods", ".numbers")):
        raise ModelError(f"{quoted(path)} is a workbook; save the sheet as CSV, and give that file.")
    text = read_text(path, _LARGEST_FILE)
    with within(path):
        try:
            sheet = _Sheet(text, model, ignore)
            values, faults = sheet.numbers(decimal or sheet.decimal_mark())
        except csv.Error as error:
            raise ModelError(f"this cannot be read as CSV ({error}); look for a quotation mark left open.") from None
    return tuple(sheet.places), values, faults, tuple(sheet.notes)


class _Sheet:
    def __init__(self, text: str, model: Model, ignore: Collection[str]) -> None:
        self._text, self._model = text, model
        self._delimiter, (self._start, self._header) = _header(text, model)
        head = [cells for _, cells in islice(self._body(), _HEAD)]
        if not head:
            raise ModelError(f"there is no set below the header in line {self._start}; give one set in each row.")
        numeric = [any(readings(cells[place]) for cells in head) for place in range(len(self._header))]
        self.places, notes = matched(self._header, numeric, model, ignore)
        self.notes = list(notes)

    def _body(self) -> Iterator[Line]:
        """The rows below the header, each as wide as it. Files joined end to end repeat the header."""
        width = len(self._header)
        for number, cells in rows_in(self._text, self._delimiter):
            if number > self._start and cells != self._header:
                if any(cells[width:]) and any(map(readings, cells)):
                    cause = f"line {number} has {len(cells)} cells, but the header has {width}"
                    commas = ", and with decimal commas put semicolons between the cells" * (self._delimiter == ",")
                    raise ModelError(f"{cause}; give every column a heading{commas}.")
                yield number, (cells + [""] * width)[:width]

    def decimal_mark(self) -> str | None:
        cells = (cells[place] for _, cells in self._body() for place in self.places.values())
        return decimal_mark(cells, self._delimiter == ";" and len(self._header) > 1)

    def numbers(self, mark: str | None) -> tuple[Floats, dict[int, str]]:
        """Rows of words alone above or below the numbers, such as units or a footnote, are no sets."""
        values, faults, wordy = array("d"), dict[int, str](), dict[int, int]()
        for index, (line, cells) in enumerate(self._body()):
            if label := next((cell for cell in cells if SUMMARY.fullmatch(cell)), None):
                raise ModelError(f"line {line} ({quoted(label)}) seems to sum up the others; remove or rename it.")
            for name, place in self.places.items():
                values.append(value := cell_number(cells[place], mark, line, name))
                if math.isnan(value):
                    held = f"is {quoted(cells[place])}, which is no finite number" if cells[place] else "is empty"
                    faults.setdefault(index, f"In line {line}, {name} {held}.")
            if index in faults and not any(map(readings, cells)) and not all(map(MISSING.fullmatch, cells)):
                wordy[index] = line
                if index >= len(wordy) and len(_named(cells, self._model)) >= len(self.places):
                    raise ModelError(
                        f"line {line} is a second header, unlike that in line {self._start}; keep one table."
                    )
        table = np.frombuffer(values).reshape(-1, len(self.places))
        if (empty := np.isnan(table).all(axis=0)).any():
            raise ModelError(f"the column {list(self.places)[empty.argmax()]} holds no number; fill or remove it.")
        first = next(index for index in range(len(table)) if index not in wordy)
        stop = next(index for index in range(len(table), 0, -1) if index - 1 not in wordy)
        if skipped := [str(line) for index, line in wordy.items() if not first <= index < stop]:
            self.notes.append(f"Lines without numbers were passed over: {listed(skipped)}.")
        return table[first:stop], {index - first: fault for index, fault in faults.items() if first <= index < stop}


def _header(text: str, model: Model) -> tuple[str, Line]:
    """The delimiter with which the header names the most parameters, and that header."""
    if not text.strip():
        raise ModelError("the file is empty; give a header of parameter names, and one set in each row below.")
    for delimiters in (DELIMITERS, " "):
        found = [(line, delimiter) for delimiter in delimiters if (line := _first_header(text, delimiter, model))]
        if found:
            line, delimiter = max(found, key=lambda entry: len(_named(entry[0][1], model)))
            if any(map(readings, line[1])) and 0 in _named(line[1], model):
                raise ModelError(f"line {line[0]} has a parameter in a row; give each parameter a column instead.")
            return delimiter, line
    raise ModelError(f"no header names a parameter; head the columns with any of {listed(model.parameters)}.")


def _first_header(text: str, delimiter: str, model: Model) -> Line | None:
    """The last row that names a parameter before a number stands under such a name."""
    header, places = None, list[int]()
    with contextlib.suppress(csv.Error):  # with the wrong delimiter, quotation marks need not pair up
        for number, cells in islice(rows_in(text, delimiter), _HEAD):
            if any(readings(cells[place]) for place in places if place < len(cells)):
                break
            if named := _named(cells, model):
                header, places = (number, cells), named
    return header


def _named(cells: list[str], model: Model) -> list[int]:
    return [place for place, cell in enumerate(cells) if cell and parameter_named(cell, model)]
