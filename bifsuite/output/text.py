"""Numbers, lists and tables as text for people."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from bifsuite.model.messages import printable
from bifsuite.tolerances import NOISE, ROUNDING

_MOST_DIGITS = 13
_NOISE = 10 * ROUNDING  # a number so much smaller than a neighbour is zero but for rounding
_SAME = 10 * NOISE  # numbers that differ by less, relatively, are one number computed twice


def number(value: float | None, digits: int = 6) -> str:
    """So many significant digits, as in 0.25, 12500 and 3.1e9. A dash stands for what is missing."""
    if value is None or math.isnan(value):
        return "-"
    rounded = float(f"{value:.{digits}g}") + 0.0
    mantissa, _, exponent = f"{rounded:.{max(digits, 6)}g}".partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def complex_number(value: complex, digits: int = 6) -> str:
    if not value.imag:
        return number(value.real, digits)
    return f"{number(value.real, digits)} {'-' if value.imag < 0 else '+'} {number(abs(value.imag), digits)}i"


class Digits:
    """Writes each number with `least` digits, or as many more as tell it from every one of its `neighbours`."""

    def __init__(self, neighbours: Iterable[float | None], least: int = 4) -> None:
        self._neighbours = {value for value in neighbours if value is not None and math.isfinite(value)}
        self._least = least
        self._zero = _NOISE * max(map(abs, self._neighbours), default=0)

    def __call__(self, value: float | None, least: int | None = None) -> str:
        if value is not None and abs(value) < self._zero:
            return "0"
        return number(value, self._needed(value, least or self._least))

    def pair(self, low: float, high: float) -> tuple[str, str]:
        """The ends of an interval, with as many digits each."""
        digits = max(self._needed(low, self._least), self._needed(high, self._least))
        return self(low, digits), self(high, digits)

    def _needed(self, value: float | None, digits: int) -> int:
        if value and math.isfinite(value):
            gaps = [abs(other / value - 1) for other in self._neighbours]
            gap = min((gap for gap in gaps if gap > _SAME), default=1.0) * abs(value)
            # The last digit is worth half the gap at most, so that rounding keeps the order.
            needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(max(gap / 2, 1e-320))) + 1
            digits = min(max(digits, needed), _MOST_DIGITS)
        return digits


def joined(words: Iterable[str], last: str = "and") -> str:
    """A list as in a sentence: "a, b and c"."""
    *others, final = list(words) or [""]
    return f"{', '.join(others)} {last} {final}" if others else final


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count} {noun if count == 1 else plural or noun + 's'}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


@dataclass(frozen=True)
class Table:
    """Cells as people read them. `str` aligns the columns; `markup.table` and `latex.table` typeset them."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    remarks: Sequence[str] = ()

    def __str__(self) -> str:
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)] if self.rows else []
        widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(c + " " * (w - _width(c)) for c, w in zip(row, widths, strict=True)) for row in rows]
        lines += map(printable, self.remarks)
        return "\n".join([printable(self.title), *(f"  {line.rstrip()}" for line in lines)])


Block = str | list[str] | Table  # of a report: a paragraph, several that stand together, or a table


def section(title: str, lines: Iterable[str]) -> list[Table]:
    """A block of sentences only, or none if there are none."""
    return [Table(title, (), (), said)] if (said := list(lines)) else []


def warning_section(warnings: Iterable[str]) -> list[Table]:
    return section("Warnings", (f"{index}. {text}" for index, text in enumerate(warnings, 1)))


def report_text(*blocks: Block) -> str:
    def shown(block: Block) -> str:
        if isinstance(block, Table):
            return str(block)
        return printable(block) if isinstance(block, str) else "\n".join(map(printable, block))

    return "\n\n".join(map(shown, filter(None, blocks)))


def _width(text: str) -> int:
    """In the cells of a terminal."""
    return sum(0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
