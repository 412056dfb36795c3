"""The rows and numbers of a table, as a program writes it or a spreadsheet saves it in any country."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

from bifsuite.errors import ModelError
from bifsuite.model.messages import quoted

DELIMITERS = ";,\t|"  # and, if none of them gives a header, spaces
MISSING = re.compile(r"(?i)|\?|\.|n/?a|[-+]?(nan|inf|infinity)|null|none|#.*")
SUMMARY = re.compile(r"(?i)(grand |sub)?(total|sum|mean|average|median):?")
_COMMENT = re.compile(r"#(?![;,\t]|[A-Z/0]+[!?]|N/A)")  # #N/A is a cell
_CURLY_QUOTES = str.maketrans("“”„«»", '"""""')
_UNIT = re.compile(r"(?<=\S)(\s+[(\[].*[)\]]|\(.*[^\d)].*\))$")  # but not C[1,2] or I(0)
_GROUP_MARKS = "'’ _"  # between thousands, beside the point or comma that is not the decimal mark
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}{_GROUP_MARKS}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}

Line = tuple[int, list[str]]  # its number in the file, and its cells


def rows_in(text: str, delimiter: str) -> Iterator[Line]:
    """The rows that are neither empty nor comments, with the header where NumPy and R leave it out of line."""
    rows = _split(text, delimiter)
    for number, cells in islice(rows, 1):
        *above, own, below = [*text.split("\n", number + 1)[: number + 1], ""][: number + 1]
        if any(map(readings, cells)):  # numpy.savetxt writes the header as the last comment
            for comment in list(_split("\n".join(line.lstrip("# ") for line in above), delimiter))[-1:]:
                if len(comment[1]) == len(cells) and not any(map(readings, comment[1])):
                    yield comment
        elif own.startswith('"') and re.match(f'"[^"]*"{re.escape(delimiter)}', below):
            # write.table quotes the names of the rows, and gives them no heading
            cells = [""] * (len(next(_split(below, delimiter), (0, []))[1]) == len(cells) + 1) + cells
        yield number, cells
    yield from rows


def _split(text: str, delimiter: str) -> Iterator[Line]:
    lines = (match[0] for match in re.finditer(r".*\n?", text))
    plain = (line if line.isascii() or '"' in line else line.translate(_CURLY_QUOTES) for line in lines)
    reader = csv.reader(("" if _COMMENT.match(x) else x for x in plain), delimiter=delimiter, skipinitialspace=True)
    previous = 0
    for cells in reader:
        if reader.line_num > previous + 1 and any(cell.count(delimiter) and re.search(r"\n\d", cell) for cell in cells):
            raise csv.Error(f"a cell in line {previous + 1} runs on over other rows")
        previous = reader.line_num
        if any(cells := [cell.strip() for cell in cells]):
            yield reader.line_num, cells


def bare_heading(heading: str) -> str:
    """Without quotation marks, and without a unit in brackets: `alpha (1/day)` is `alpha`."""
    return _UNIT.sub("", heading.strip().strip("“”„‘’'\"")[:200]).strip()


def readings(cell: str) -> dict[str, float]:
    """What a cell means, for each decimal mark with which it is a number."""
    cell = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").removeprefix("'")
    digits, meanings = cell.removesuffix("%").rstrip(), {}
    for mark, form in _FORMS.items():
        if form.fullmatch(digits):
            plain = re.sub(rf"[^-+\deE{mark}]", "", digits).replace(",", ".")
            meanings[mark] = float(plain) / (100 if cell.endswith("%") else 1)
    return meanings


def cell_number(cell: str, mark: str | None, line: int, name: str, remedy: str = "") -> float:
    """NaN if the cell holds none. Without a decimal mark, a cell such as 1,234 is refused."""
    meanings = readings(cell)
    if len(set(meanings.values())) < 2:
        value = next(iter(meanings.values()), math.nan)
    elif mark is not None:
        value = meanings[mark]
    else:
        small, large = sorted(meanings.values(), key=abs)
        remedy = remedy or "say which is the decimal mark, '.' or ',', with --decimal or decimal="
        raise ModelError(f"line {line}: {name} is {quoted(cell)}, which may mean {small:g} or {large:g}; {remedy}.")
    return value if math.isfinite(value) else math.nan


def decimal_mark(cells: Iterator[str], semicolons: bool) -> str | None:
    """The mark that the cells show to be decimal, which settles what 1,234 and 1.234 mean."""
    marks, commas = set[str](), False
    for cell in cells:
        commas |= "," in cell
        if len(meanings := readings(cell)) == 1:
            marks.update(meanings)
    if marks:
        return marks.pop() if len(marks) == 1 else None
    return None if commas or semicolons else "."
