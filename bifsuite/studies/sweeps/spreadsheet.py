"""Parameter sets from a CSV file, as a sampler writes it or a spreadsheet saves it in any country."""

import contextlib
import csv
import math
import re
import unicodedata
from array import array
from collections.abc import Collection, Iterator
from itertools import islice

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.model.decoding import read_text
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.model import Model
from bifsuite.studies.sweeps.headings import matched, parameter_named

_LARGEST_FILE = 1_000_000_000  # bytes
_DELIMITERS = ";,\t|"  # and, if none of them gives a header, spaces
_HEAD = 200  # rows among which the header is sought, and which show whether a column holds numbers
_MISSING = re.compile(r"(?i)|\?|\.|n/?a|[-+]?(nan|inf|infinity)|null|none|#.*")
_SUMMARY = re.compile(r"(?i)(grand |sub)?(total|sum|mean|average|median):?")
_GROUP_MARKS = "'’ _"  # between thousands, beside the point or comma that is not the decimal mark
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}{_GROUP_MARKS}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}

Line = tuple[int, list[str]]  # its number in the file, and its cells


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
        numeric = [any(_readings(cells[place]) for cells in head) for place in range(len(self._header))]
        self.places, notes = matched(self._header, numeric, model, ignore)
        self.notes = list(notes)

    def _body(self) -> Iterator[Line]:
        """The rows below the header, each as wide as it. Files joined end to end repeat the header."""
        width = len(self._header)
        for number, cells in _lines(self._text, self._delimiter):
            if number > self._start and cells != self._header:
                if any(cells[width:]) and any(map(_readings, cells)):
                    cause = f"line {number} has {len(cells)} cells, but the header has {width}"
                    commas = ", and with decimal commas put semicolons between the cells" * (self._delimiter == ",")
                    raise ModelError(f"{cause}; give every column a heading{commas}.")
                yield number, (cells + [""] * width)[:width]

    def decimal_mark(self) -> str | None:
        """The mark that the file shows to be decimal, which settles what 1,234 and 1.234 mean."""
        marks: set[str] = set()
        for _, cells in self._body():
            for place in self.places.values():
                if len(readings := _readings(cells[place])) == 1:
                    marks.update(readings)
        if marks:
            return marks.pop() if len(marks) == 1 else None
        commas = any("," in cells[place] for _, cells in self._body() for place in self.places.values())
        return None if commas or (self._delimiter == ";" and len(self._header) > 1) else "."

    def numbers(self, mark: str | None) -> tuple[Floats, dict[int, str]]:
        """Rows of words alone above or below the numbers, such as units or a footnote, are no sets."""
        values, faults, wordy = array("d"), dict[int, str](), dict[int, int]()
        for index, (line, cells) in enumerate(self._body()):
            if label := next((cell for cell in cells if _SUMMARY.fullmatch(cell)), None):
                raise ModelError(f"line {line} ({quoted(label)}) seems to sum up the others; remove or rename it.")
            for name, place in self.places.items():
                values.append(value := _number(cells[place], mark, line, name))
                if math.isnan(value):
                    held = f"is {quoted(cells[place])}, which is no finite number" if cells[place] else "is empty"
                    faults.setdefault(index, f"In line {line}, {name} {held}.")
            if index in faults and not any(map(_readings, cells)) and not all(map(_MISSING.fullmatch, cells)):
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


def _lines(text: str, delimiter: str) -> Iterator[Line]:
    """The rows that are neither empty nor comments."""
    lines = (match[0] for match in re.finditer(r".*\n?", text))
    reader = csv.reader(
        ("" if re.match(r"#(?![;,\t]|[A-Z/0]+[!?]|N/A)", line) else line for line in lines),  # #N/A is a cell
        delimiter=delimiter,
        skipinitialspace=True,
    )
    previous = 0
    for cells in reader:
        if reader.line_num > previous + 1 and any(cell.count(delimiter) and re.search(r"\n\d", cell) for cell in cells):
            raise csv.Error(f"a cell in line {previous + 1} runs on over other rows")
        previous = reader.line_num
        if any(cells := [cell.strip() for cell in cells]):
            yield reader.line_num, cells


def _header(text: str, model: Model) -> tuple[str, Line]:
    """The delimiter with which the header names the most parameters, and that header."""
    if not text.strip():
        raise ModelError("the file is empty; give a header of parameter names, and one set in each row below.")
    for delimiters in (_DELIMITERS, " "):
        found = [(line, delimiter) for delimiter in delimiters if (line := _first_header(text, delimiter, model))]
        if found:
            line, delimiter = max(found, key=lambda entry: len(_named(entry[0][1], model)))
            if any(map(_readings, line[1])) and 0 in _named(line[1], model):
                raise ModelError(f"line {line[0]} has a parameter in a row; give each parameter a column instead.")
            return delimiter, line
    raise ModelError(f"no header names a parameter; head the columns with any of {listed(model.parameters)}.")


def _first_header(text: str, delimiter: str, model: Model) -> Line | None:
    """The last row that names a parameter before a number stands under such a name."""
    header, places = None, list[int]()
    with contextlib.suppress(csv.Error):  # with the wrong delimiter, quotation marks need not pair up
        for number, cells in islice(_lines(text, delimiter), _HEAD):
            if any(_readings(cells[place]) for place in places if place < len(cells)):
                break
            if named := _named(cells, model):
                header, places = (number, cells), named
    return header


def _named(cells: list[str], model: Model) -> list[int]:
    return [place for place, cell in enumerate(cells) if cell and parameter_named(cell, model)]


def _readings(cell: str) -> dict[str, float]:
    """What a cell means, for each decimal mark with which it is a number."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").removeprefix("'")
    digits, readings = cell.removesuffix("%").rstrip(), {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits):
            plain = re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", ".")
            readings[mark] = float(plain) / (100 if cell.endswith("%") else 1)
    return readings


def _number(cell: str, mark: str | None, line: int, name: str) -> float:
    readings = _readings(cell)
    if len(set(readings.values())) < 2:
        value = next(iter(readings.values()), math.nan)
    elif mark is not None:
        value = readings[mark]
    else:
        small, large = sorted(readings.values(), key=abs)
        cause = f"line {line}: {name} is {quoted(cell)}, which may mean {small:g} or {large:g}"
        raise ModelError(f"{cause}; say which is the decimal mark, '.' or ',', with --decimal or decimal=.")
    return value if math.isfinite(value) else math.nan
